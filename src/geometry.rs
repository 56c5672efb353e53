//! Points, rectangles and the regular lattices that tiles, knots and raster cells lie on.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use crate::simd::{Lanes, keep_steps_apart, simd};

/// A position and its height.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    pub z: f64,
}

impl Point {
    #[inline(always)]
    pub fn place(&self) -> [f64; 2] {
        [self.x, self.y]
    }

    /// A key that is equal for points with exactly the same x and y.
    #[inline]
    pub fn place_bits(&self) -> [u64; 2] {
        [self.x.to_bits(), self.y.to_bits()]
    }
}

/// A rectangle in map coordinates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct Rect {
    pub west: f64,
    pub south: f64,
    pub east: f64,
    pub north: f64,
}

impl Rect {
    /// The identity of [`Rect::union`].
    pub const EMPTY: Self = Self::from_edges([f64::MAX, f64::MAX, f64::MIN, f64::MIN]);
    pub const EVERYWHERE: Self = Self::from_edges([f64::MIN, f64::MIN, f64::MAX, f64::MAX]);

    pub const fn from_edges([west, south, east, north]: [f64; 4]) -> Self {
        Self { west, south, east, north }
    }

    pub fn edges(&self) -> [f64; 4] {
        [self.west, self.south, self.east, self.north]
    }

    pub fn of_corners([west, south]: [f64; 2], [east, north]: [f64; 2]) -> Self {
        Self { west, south, east, north }
    }

    /// As an R-tree takes it.
    pub fn envelope(&self) -> rstar::AABB<[f64; 2]> {
        rstar::AABB::from_corners([self.west, self.south], [self.east, self.north])
    }

    pub fn at(x: f64, y: f64) -> Self {
        Self::from_edges([x, y, x, y])
    }

    pub fn around(points: &[Point]) -> Self {
        // Plain comparisons: `min` and `max` also look for NaN, and are several times slower.
        let (least, greatest) =
            (|a: f64, b: f64| if b < a { b } else { a }, |a: f64, b: f64| if b > a { b } else { a });
        points.iter().fold(Self::EMPTY, |Self { west, south, east, north }, &Point { x, y, .. }| {
            Self::from_edges([least(west, x), least(south, y), greatest(east, x), greatest(north, y)])
        })
    }

    pub fn is_empty(&self) -> bool {
        self.west > self.east || self.south > self.north
    }

    pub fn width(&self) -> f64 {
        self.east - self.west
    }

    pub fn height(&self) -> f64 {
        self.north - self.south
    }

    /// The longer side.
    pub fn extent(&self) -> f64 {
        self.width().max(self.height())
    }

    /// How far a place is along a Z-curve through the rectangle.
    #[inline]
    pub fn z_order(&self, [x, y]: [f64; 2]) -> u64 {
        let last = f64::from(u32::MAX);
        let scale = last / self.extent();
        // Puts a zero before each bit. The mask for a shift of s has s ones and s zeros in turn.
        let spread = |offset: f64| {
            let step = |bits: u64, shift: u32| (bits | bits << shift) & (u64::MAX / ((1 << shift) + 1));
            [16, 8, 4, 2, 1].into_iter().fold(u64::from(whole_part(offset * scale, last)), step)
        };
        spread(x - self.west) | spread(y - self.south) << 1
    }

    pub fn centre(&self) -> [f64; 2] {
        [self.west.midpoint(self.east), self.south.midpoint(self.north)]
    }

    /// Leaves out the east and north edges, so that adjoining rectangles share no point.
    #[inline(always)]
    pub fn contains(&self, x: f64, y: f64) -> bool {
        (x >= self.west) & (x < self.east) & (y >= self.south) & (y < self.north)
    }

    pub fn encloses(&self, other: &Self) -> bool {
        self.contains(other.west, other.south) && self.contains(other.east, other.north)
    }

    pub fn meets(&self, other: &Self) -> bool {
        !self.intersection(other).is_empty()
    }

    /// The least distance from a place in this rectangle to one in `other`.
    pub fn distance(&self, other: &Self) -> f64 {
        let between = self.intersection(other);
        (between.width().min(0.0).powi(2) + between.height().min(0.0).powi(2)).sqrt()
    }

    /// The greatest such distance.
    pub fn farthest(&self, other: &Self) -> f64 {
        let across = (self.east - other.west).max(other.east - self.west);
        let up = (self.north - other.south).max(other.north - self.south);
        (across * across + up * up).sqrt()
    }

    /// The rectangle whose [`Rect::contains`] takes in all four edges of this one.
    pub fn closed(&self) -> Self {
        Self { east: self.east.next_up(), north: self.north.next_up(), ..*self }
    }

    pub fn grown(&self, by: f64) -> Self {
        Self::from_edges([self.west - by, self.south - by, self.east + by, self.north + by])
    }

    #[inline(always)]
    pub fn union(&self, other: &Self) -> Self {
        Self {
            west: self.west.min(other.west),
            south: self.south.min(other.south),
            east: self.east.max(other.east),
            north: self.north.max(other.north),
        }
    }

    pub fn intersection(&self, other: &Self) -> Self {
        Self {
            west: self.west.max(other.west),
            south: self.south.max(other.south),
            east: self.east.min(other.east),
            north: self.north.min(other.north),
        }
    }
}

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

/// An endless grid of cells. Cell (0, 0) has its south-west corner at the origin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Lattice {
    pub origin: [f64; 2],
    pub step: [f64; 2],
}

impl Lattice {
    /// A square lattice tied to the data, so that moving or rescaling the data moves it too. The odd
    /// offset keeps gridded points off the cell borders, where rounding would decide their cell.
    pub fn anchored(data: &Rect, step: f64, spacing: f64) -> Self {
        let offset = 0.381_966_011 * spacing;
        Self { origin: [data.west - offset, data.south - offset], step: [step; 2] }
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Self { origin: self.origin, step: self.step.map(|step| step * factor) }
    }

    /// A position in cells from the origin.
    #[inline(always)]
    pub fn local(&self, x: f64, y: f64) -> [f64; 2] {
        [(x - self.origin[0]) / self.step[0], (y - self.origin[1]) / self.step[1]]
    }

    /// The inverse of [`Lattice::local`].
    #[inline(always)]
    pub fn position(&self, u: f64, v: f64) -> [f64; 2] {
        [self.origin[0] + u * self.step[0], self.origin[1] + v * self.step[1]]
    }

    #[inline(always)]
    pub fn key(&self, x: f64, y: f64) -> Key {
        let [u, v] = self.local(x, y);
        Key::new(floor(u), floor(v))
    }

    pub fn centre(&self, key: Key) -> [f64; 2] {
        self.position(key.col as f64 + 0.5, key.row as f64 + 0.5)
    }

    /// The x of each column's centre and the y of each row's.
    pub fn centres(&self, window: &Window) -> [Vec<f64>; 2] {
        [
            (0..window.cols as i64).map(|i| self.centre(Key::new(window.col + i, 0))[0]).collect(),
            (0..window.rows as i64).map(|j| self.centre(Key::new(0, window.row + j))[1]).collect(),
        ]
    }

    /// The cells that `rect` touches.
    pub fn window(&self, rect: &Rect) -> Window {
        if rect.is_empty() {
            return Window::default();
        }
        Window::spanning(self.key(rect.west, rect.south), self.key(rect.east, rect.north))
    }

    pub fn rect(&self, window: &Window) -> Rect {
        let last = window.last();
        let [west, south] = self.position(window.col as f64, window.row as f64);
        let [east, north] = self.position((last.col + 1) as f64, (last.row + 1) as f64);
        Rect { west, south, east, north }
    }

    pub fn locator(&self, window: &Window) -> Locator {
        Locator {
            corner: self.position(window.col as f64, window.row as f64),
            per_step: self.step.map(f64::recip),
            last: [window.cols, window.rows].map(|count| count.saturating_sub(1) as f64),
            cols: window.cols,
        }
    }
}

/// Finds the cell of a window that holds a point, without dividing: for inner loops.
/// A point that rounding puts just outside goes to the nearest cell.
#[derive(Clone, Copy, Debug)]
pub struct Locator {
    corner: [f64; 2],
    per_step: [f64; 2],
    last: [f64; 2],
    cols: usize,
}

impl Locator {
    /// For values stored in rows that are longer than the window's.
    pub fn with_row_length(self, cols: usize) -> Self {
        Self { cols, ..self }
    }

    /// The cell's number along `axis`, from the window's corner, and the fraction within that cell.
    #[inline(always)]
    pub fn along(&self, axis: usize, coordinate: f64) -> (usize, f64) {
        let local = (coordinate - self.corner[axis]) * self.per_step[axis];
        let cell = (local as u32).min(self.last[axis] as u32);
        (cell as usize, local - f64::from(cell))
    }

    #[inline(always)]
    pub fn index(&self, x: f64, y: f64) -> usize {
        self.along(1, y).0 * self.cols + self.along(0, x).0
    }

    /// Passes on the number of each crossing of `xs` and `ys`, row by row, with the index of its cell.
    #[inline(always)]
    pub fn each_crossing(&self, xs: &[f64], ys: &[f64], mut visitor: impl FnMut(usize, usize)) {
        let cols = Vec::from_iter(xs.iter().map(|&x| self.along(0, x).0));
        for (row, &y) in ys.iter().enumerate() {
            let first = self.along(1, y).0 * self.cols;
            cols.iter().enumerate().for_each(|(number, col)| visitor(row * xs.len() + number, first + col));
        }
    }

    /// Passes on each point with the index of its cell.
    #[inline(always)]
    pub fn each_cell(&self, points: &[Point], mut visitor: impl FnMut(usize, &Point)) {
        self.each_place(
            points,
            #[inline(always)]
            move |cell, _, point| visitor(cell, point),
        );
    }

    /// Passes on each point with the index of its cell and its fractions within the cell. Those are worked
    /// out for many points at once, in SIMD, which a loop that scatters could not do.
    #[inline(always)]
    pub fn each_place(&self, points: &[Point], visitor: impl FnMut(usize, [f64; 2], &Point)) {
        const GROUP: usize = 64;
        // Interleaved like the points, so that both axes are worked on at once and nothing is shuffled.
        let pairs = |[x, y]: [f64; 2]| Lanes([x, y, x, y, x, y, x, y]);
        let (corner, per_step, last, cols) =
            (pairs(self.corner), pairs(self.per_step), pairs(self.last), self.cols);
        simd(
            #[inline(always)]
            move || {
                // Copied into locals, these stay in registers. As captures of the closure they would be read again
                // for each point.
                let (mut visitor, corner, per_step, last, cols) = (visitor, corner, per_step, last, cols);
                let (mut cells, mut fractions) = ([[0.0; 8]; GROUP / 4], [[0.0; 8]; GROUP / 4]);
                for group in points.chunks(GROUP) {
                    for (i, four) in group.chunks(4).enumerate().take(GROUP / 4) {
                        keep_steps_apart();
                        let [a, b, c, d] = match four {
                            [a, b, c, d] => [a, b, c, d],
                            _ => [&four[0], &four[1.min(four.len() - 1)], &four[four.len() - 1], &four[0]],
                        };
                        let local = (Lanes([a.x, a.y, b.x, b.y, c.x, c.y, d.x, d.y]) - corner) * per_step;
                        let mut whole = local;
                        for lane in 0..8 {
                            whole.0[lane] = floor_within(local.0[lane], last.0[lane]);
                        }
                        (cells[i], fractions[i]) = ((whole + Lanes::splat(LOW_BITS)).0, (local - whole).0);
                    }
                    let (cells, fractions) = (
                        cells.as_flattened().as_chunks::<2>().0,
                        fractions.as_flattened().as_chunks::<2>().0,
                    );
                    for i in 0..group.len().min(GROUP) {
                        let [col, row] = cells[i];
                        visitor(
                            row.to_bits() as u32 as usize * cols + col.to_bits() as u32 as usize,
                            fractions[i],
                            &group[i],
                        );
                    }
                }
            },
        );
    }
}

/// Without the library call that `f64::floor` is on plain x86-64.
#[inline(always)]
pub fn floor(value: f64) -> i64 {
    let truncated = value as i64;
    truncated.saturating_sub(i64::from(value < truncated as f64))
}

/// Adding this to a whole number leaves it in the low bits of the float. That vectorises, which the
/// saturating `as` does not.
const LOW_BITS: f64 = (1u64 << 52) as f64;

#[inline(always)]
fn floor_within(value: f64, last: f64) -> f64 {
    let raised = if value > 0.0 { value } else { 0.0 };
    if raised < last { raised } else { last }.floor()
}

/// `value` held to `0..=last` and rounded down, for loops that run in [`simd`].
#[inline(always)]
pub fn whole_part(value: f64, last: f64) -> u32 {
    (floor_within(value, last) + LOW_BITS).to_bits() as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_of_negative_cells_round_down() {
        assert_eq!(Key::new(-1, 7).block(4), Key::new(-1, 1));
        assert_eq!(Key::new(-1, 1).cells(4).grown(1).blocks(4), Window { col: -2, row: 0, cols: 3, rows: 3 });
    }

    #[test]
    fn a_locator_holds_points_to_its_window() {
        let lattice = Lattice { origin: [10.0, 20.0], step: [2.0, 4.0] };
        let locator = lattice.locator(&Window { col: -1, row: 0, cols: 3, rows: 2 });
        assert_eq!(locator.along(0, 11.0), (1, 0.5));
        assert_eq!((locator.along(0, 7.9).0, locator.along(1, 28.0).0), (0, 1));
    }
}
