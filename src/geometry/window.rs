//! Cells by their column and row, and rectangles of cells.

use serde::{Deserialize, Serialize};

/// The address of a cell, or of a block of cells. Keys sort row by row.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Key {
    pub row: i64,
    pub col: i64,
}

impl Key {
    pub const fn new(col: i64, row: i64) -> Self {
        Self { row, col }
    }

    /// The block of `side` x `side` cells that holds this cell.
    pub fn block(self, side: usize) -> Self {
        Self::new(self.col.div_euclid(side as i64), self.row.div_euclid(side as i64))
    }

    /// The cells of this block.
    pub fn cells(self, side: usize) -> Window {
        Window { col: self.col * side as i64, row: self.row * side as i64, cols: side, rows: side }
    }
}

/// A rectangle of cells. Values on a window are stored row by row.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Window {
    pub col: i64,
    pub row: i64,
    pub cols: usize,
    pub rows: usize,
}

impl Window {
    /// From `first` to `last`, both included.
    pub fn spanning(first: Key, last: Key) -> Self {
        let count = |first: i64, last: i64| last.saturating_sub(first).saturating_add(1).max(0) as usize;
        let (cols, rows) = (count(first.col, last.col), count(first.row, last.row));
        Self { col: first.col, row: first.row, cols, rows }
    }

    /// The smallest window that holds the keys, if there are any.
    pub fn around(keys: impl Iterator<Item = Key>) -> Option<Self> {
        let widen = |(first, last): (Key, Key), (key, _): (Key, Key)| {
            (
                Key::new(first.col.min(key.col), first.row.min(key.row)),
                Key::new(last.col.max(key.col), last.row.max(key.row)),
            )
        };
        keys.map(|key| (key, key)).reduce(widen).map(|(first, last)| Self::spanning(first, last))
    }

    pub fn first(&self) -> Key {
        Key::new(self.col, self.row)
    }

    pub fn last(&self) -> Key {
        Key::new(self.col + self.cols as i64 - 1, self.row + self.rows as i64 - 1)
    }

    pub fn len(&self) -> usize {
        self.cols.saturating_mul(self.rows)
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn contains(&self, key: Key) -> bool {
        ((key.col - self.col) as usize) < self.cols && ((key.row - self.row) as usize) < self.rows
    }

    /// Where the value of a cell inside the window is stored.
    #[inline(always)]
    pub fn index(&self, key: Key) -> usize {
        (key.row - self.row) as usize * self.cols + (key.col - self.col) as usize
    }

    /// The inverse of [`Window::index`].
    #[inline(always)]
    pub fn key(&self, index: usize) -> Key {
        Key::new(self.col + (index % self.cols) as i64, self.row + (index / self.cols) as i64)
    }

    pub fn shrunk(&self, by: usize) -> Self {
        let (col, row) = (self.col + by as i64, self.row + by as i64);
        Self { col, row, cols: self.cols - 2 * by, rows: self.rows - 2 * by }
    }

    pub fn grown(&self, by: usize) -> Self {
        let (col, row) = (self.col - by as i64, self.row - by as i64);
        Self { col, row, cols: self.cols + 2 * by, rows: self.rows + 2 * by }
    }

    pub fn intersection(&self, other: &Self) -> Self {
        let (ours, theirs) = (self.last(), other.last());
        Self::spanning(
            Key::new(self.col.max(other.col), self.row.max(other.row)),
            Key::new(ours.col.min(theirs.col), ours.row.min(theirs.row)),
        )
    }

    /// Its parts to the south, north, west and east of an `inner` window, where it has any.
    pub fn parts_around(&self, inner: &Self) -> Vec<Self> {
        let (first, last, low, high) = (self.first(), self.last(), inner.first(), inner.last());
        let parts = [
            (first, Key::new(last.col, low.row - 1)),
            (Key::new(first.col, high.row + 1), last),
            (Key::new(first.col, low.row), Key::new(low.col - 1, high.row)),
            (Key::new(high.col + 1, low.row), Key::new(last.col, high.row)),
        ];
        parts
            .into_iter()
            .map(|(first, last)| Self::spanning(first, last))
            .filter(|part| !part.is_empty())
            .collect()
    }

    /// The blocks of `side` x `side` cells that this window touches.
    pub fn blocks(&self, side: usize) -> Self {
        if self.is_empty() {
            return Self::default();
        }
        Self::spanning(self.first().block(side), self.last().block(side))
    }

    /// The same area in cells that are `by` times smaller.
    pub fn split(&self, by: usize) -> Self {
        Self { cols: by * self.cols, rows: by * self.rows, ..self.first().cells(by) }
    }

    pub fn keys(self) -> impl Iterator<Item = Key> {
        (self.row..self.row + self.rows as i64)
            .flat_map(move |row| (self.col..self.col + self.cols as i64).map(move |col| Key::new(col, row)))
    }

    /// Row by row, where the cells shared with `other` are stored here and there.
    pub fn shared_rows(&self, other: &Self) -> impl Iterator<Item = [std::ops::Range<usize>; 2]> {
        let shared = self.intersection(other);
        let rows = if shared.is_empty() { 0 } else { shared.rows as i64 };
        (shared.row..shared.row + rows).map(move |row| {
            [self, other].map(|window| {
                let start = window.index(Key::new(shared.col, row));
                start..start + shared.cols
            })
        })
    }
}
