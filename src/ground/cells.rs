//! Values on a window of square cells, and the plain image operations that the filter is made of.

use std::ops::{Index, IndexMut};

use bytemuck::Pod;

use crate::error::Result;
use crate::geometry::{Key, Window};
use crate::runtime::Blocks;

/// The empty cells around every window. A neighbour within this distance can be read without a check.
pub const RIM: usize = 12;

#[derive(Clone)]
pub struct Cells<T> {
    /// With the rim.
    pub window: Window,
    pub values: Vec<T>,
}

/// The way from a cell to one near it.
#[derive(Clone, Copy)]
pub struct Offset {
    shift: isize,
    /// East and north, in cells.
    pub way: [f32; 2],
    pub length: f32,
}

impl Offset {
    #[inline(always)]
    pub fn from(&self, cell: usize) -> usize {
        cell.wrapping_add_signed(self.shift)
    }

    /// The cell on the opposite side.
    #[inline(always)]
    pub fn back_from(&self, cell: usize) -> usize {
        cell.wrapping_add_signed(-self.shift)
    }

    /// True for one of each two opposite offsets.
    pub fn is_forward(&self) -> bool {
        self.shift > 0
    }
}

impl<T: Copy> Cells<T> {
    pub fn filled(inner: &Window, value: T) -> Self {
        let window = inner.grown(RIM);
        Self { window, values: vec![value; window.len()] }
    }

    /// The window without its rim.
    pub fn inner(&self) -> Window {
        self.window.shrunk(RIM)
    }

    /// The `inner` cells from `blocks` of `side` cells.
    pub fn read(blocks: &Blocks, side: usize, inner: &Window, empty: T) -> Result<Self>
    where
        T: Pod,
    {
        let mut cells = Self::filled(inner, empty);
        for key in inner.blocks(side).keys() {
            let (whole, shared) = (key.cells(side), key.cells(side).intersection(inner));
            blocks.read(key, |values: &[T]| {
                for ([ours, _], [theirs, _]) in
                    cells.window.shared_rows(&shared).zip(whole.shared_rows(&shared))
                {
                    cells.values[ours].copy_from_slice(&values[theirs]);
                }
            })?;
        }
        Ok(cells)
    }

    /// Makes `block` the values of the cells of `whole`, which are `empty` where this window has none.
    pub fn write(&self, whole: &Window, empty: T, block: &mut Vec<T>) {
        block.resize(whole.len(), empty);
        for [ours, theirs] in self.window.shared_rows(whole) {
            block[theirs].copy_from_slice(&self.values[ours]);
        }
    }

    #[inline(always)]
    pub fn map<U>(&self, change: impl Fn(T) -> U) -> Cells<U> {
        Cells { window: self.window, values: self.values.iter().map(|&value| change(value)).collect() }
    }

    #[inline(always)]
    pub fn zip<U: Copy, V>(&self, other: &Cells<U>, combine: impl Fn(T, U) -> V) -> Cells<V> {
        let values = self.values.iter().zip(&other.values).map(|(&ours, &theirs)| combine(ours, theirs));
        Cells { window: self.window, values: values.collect() }
    }

    /// The cells whose value passes a test.
    #[inline(always)]
    pub fn those(&self, test: impl Fn(T) -> bool) -> impl Iterator<Item = usize> {
        self.values.iter().enumerate().filter(move |(_, value)| test(**value)).map(|(cell, _)| cell)
    }

    /// The neighbours within a disc, from the nearest. The radius is at most [`RIM`].
    pub fn disc(&self, radius: usize) -> Vec<Offset> {
        let offset = |Key { col, row }| Offset {
            shift: (row * self.window.cols as i64 + col) as isize,
            way: [col as f32, row as f32],
            length: ((col * col + row * row) as f32).sqrt(),
        };
        let square = Key::default().cells(1).grown(radius).keys().map(offset);
        let mut disc = Vec::from_iter(square.filter(|to| to.shift != 0 && to.length < radius as f32 + 0.5));
        disc.sort_by(|a, b| a.length.total_cmp(&b.length));
        disc
    }
}

impl<T: Copy + Into<u32>> Cells<T> {
    /// The sum over the square that reaches `radius` cells from each.
    pub fn sums(&self, radius: usize) -> Cells<u32> {
        let Window { cols, rows, .. } = self.window;
        let row = |row: usize| self.values[row * cols..][..cols].iter().map(|&value| value.into());
        // The sums down each column, with zeros on both sides.
        let (mut columns, mut values) = (vec![0; cols + 2 * radius + 1], Vec::with_capacity(cols * rows));
        for ahead in 0..rows + radius {
            if ahead < rows {
                columns[radius + 1..].iter_mut().zip(row(ahead)).for_each(|(sum, value)| *sum += value);
            }
            if let Some(behind) = ahead.checked_sub(2 * radius + 1) {
                columns[radius + 1..].iter_mut().zip(row(behind)).for_each(|(sum, value)| *sum -= value);
            }
            if ahead >= radius {
                let mut sum: u32 = columns[..=2 * radius].iter().sum();
                values.extend(columns[2 * radius + 1..].iter().zip(&columns).map(|(entering, leaving)| {
                    sum = sum + entering - leaving;
                    sum
                }));
            }
        }
        Cells { window: self.window, values }
    }
}

impl<T> Index<usize> for Cells<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, cell: usize) -> &T {
        &self.values[cell]
    }
}

impl<T> IndexMut<usize> for Cells<T> {
    #[inline(always)]
    fn index_mut(&mut self, cell: usize) -> &mut T {
        &mut self.values[cell]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::hash;

    #[test]
    fn running_sums_equal_plain_ones() {
        let mut cells = Cells::filled(&Window { col: -3, row: 5, cols: 9, rows: 4 }, 0u8);
        cells.values.iter_mut().zip(0..).for_each(|(value, number)| *value = hash([number]) as u8);
        for radius in [0, 3, 40] {
            let plain = cells.window.keys().map(|key| {
                let near = key.cells(1).grown(radius).intersection(&cells.window);
                near.keys().map(|key| u32::from(cells[cells.window.index(key)])).sum::<u32>()
            });
            assert_eq!(cells.sums(radius).values, Vec::from_iter(plain));
        }
    }
}
