//! Parts of the plane of any shape: sets of cells, and territories that combine such sets.

mod territory;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, LazyLock};

use serde::{Deserialize, Serialize};
pub use territory::Territory;

use crate::geometry::{Key, Lattice, Point, Rect, Window};
use crate::simd::simd;

/// Cells along a block's side.
pub const SIDE: usize = 64;

/// A bit for each cell of a block, row by row.
type Bits = [u64; SIDE];

/// Full blocks share this one, so an area takes room along its outline only.
static FULL: LazyLock<Arc<Bits>> = LazyLock::new(|| Arc::new([u64::MAX; SIDE]));

/// How much of a rectangle lies in an area.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Overlap {
    None,
    Part,
    All,
}

/// A set of cells of a lattice. Areas that are combined have lattices with one origin, whose steps differ by
/// powers of two.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub struct Area {
    pub lattice: Lattice,
    /// Only blocks that have a cell in the area are listed.
    blocks: BTreeMap<Key, Arc<Bits>>,
}

/// The form that an area is saved in: each block's rows, or an empty list for a full block.
#[derive(Serialize, Deserialize)]
struct Stored(Lattice, Vec<(Key, Vec<u64>)>);

impl From<Area> for Stored {
    fn from(area: Area) -> Self {
        let rows = |bits: Arc<Bits>| if is_full(&bits) { Vec::new() } else { bits.to_vec() };
        Self(area.lattice, area.blocks.into_iter().map(|(key, bits)| (key, rows(bits))).collect())
    }
}

impl From<Stored> for Area {
    fn from(Stored(lattice, blocks): Stored) -> Self {
        Self::of_blocks(
            lattice,
            blocks.into_iter().map(|(key, rows)| (key, rows.try_into().unwrap_or(**FULL))),
        )
    }
}

fn is_full(bits: &Arc<Bits>) -> bool {
    Arc::ptr_eq(bits, &FULL)
}

/// A cell's column and row within its block.
#[inline]
fn place(cell: Key) -> [usize; 2] {
    [cell.col, cell.row].map(|along| along.rem_euclid(SIDE as i64) as usize)
}

impl Area {
    pub fn empty(lattice: Lattice) -> Self {
        Self { lattice, blocks: BTreeMap::new() }
    }

    pub fn of_cells(lattice: Lattice, cells: impl IntoIterator<Item = Key>) -> Self {
        let mut blocks = BTreeMap::<Key, Bits>::new();
        for cell in cells {
            let [col, row] = place(cell);
            blocks.entry(cell.block(SIDE)).or_insert([0; SIDE])[row] |= 1 << col;
        }
        Self::of_blocks(lattice, blocks)
    }

    /// The cells of a window that `has` picks by their index in it.
    pub fn of_window(lattice: Lattice, window: &Window, has: impl Fn(usize) -> bool) -> Self {
        let block = |key: Key| {
            let mut bits = [0; SIDE];
            for [cells, places] in window.shared_rows(&key.cells(SIDE)) {
                let row = cells.rev().fold(0, |row, cell| row << 1 | u64::from(has(cell)));
                bits[places.start / SIDE] = row << (places.start % SIDE);
            }
            (key, bits)
        };
        Self::of_blocks(lattice, window.blocks(SIDE).keys().map(block))
    }

    /// The cells of some squares of `side` cells.
    pub fn of_squares(lattice: Lattice, side: usize, squares: impl IntoIterator<Item = Key>) -> Self {
        let mut area = Self::empty(lattice);
        squares.into_iter().for_each(|key| area.merge(&Self::of_window(lattice, &key.cells(side), |_| true)));
        area
    }

    fn of_blocks(lattice: Lattice, blocks: impl IntoIterator<Item = (Key, Bits)>) -> Self {
        let mut area = Self::empty(lattice);
        blocks.into_iter().for_each(|(key, bits)| area.add_block(key, bits));
        area
    }

    fn add_block(&mut self, key: Key, mut bits: Bits) {
        bits.iter_mut().zip(self.bits(key)).for_each(|(row, known)| *row |= known);
        if bits != [0; SIDE] {
            self.blocks.insert(key, if bits == **FULL { Arc::clone(&FULL) } else { Arc::new(bits) });
        }
    }

    fn bits(&self, block: Key) -> &Bits {
        self.blocks.get(&block).map_or(&[0; SIDE], |bits| bits)
    }

    pub fn is_empty(&self) -> bool {
        self.blocks.is_empty()
    }

    /// The number of cells.
    pub fn len(&self) -> u64 {
        self.blocks.values().flat_map(|bits| bits.iter()).map(|row| u64::from(row.count_ones())).sum()
    }

    /// The memory that it takes, roughly.
    pub fn bytes(&self) -> usize {
        self.blocks.values().map(|bits| 48 + if is_full(bits) { 0 } else { size_of::<Bits>() }).sum()
    }

    #[inline]
    pub fn has(&self, cell: Key) -> bool {
        let [col, row] = place(cell);
        self.bits(cell.block(SIDE))[row] >> col & 1 != 0
    }

    #[inline]
    pub fn contains(&self, x: f64, y: f64) -> bool {
        self.has(self.lattice.key(x, y))
    }

    pub fn cells(&self) -> impl Iterator<Item = Key> {
        self.blocks.iter().flat_map(|(key, bits)| {
            key.cells(SIDE).keys().filter(|&cell| bits[place(cell)[1]] >> place(cell)[0] & 1 != 0)
        })
    }

    /// Rectangles that together hold the area.
    pub fn regions(&self) -> impl Iterator<Item = Rect> {
        self.blocks.keys().map(|key| self.lattice.rect(&key.cells(SIDE)))
    }

    /// [`Area::contains`] for many points. It is quickest if they lie close together.
    pub fn contains_each(&self, points: &[Point]) -> Vec<bool> {
        let (mut marks, mut last) = (vec![false; points.len()], None);
        simd(
            #[inline(always)]
            || {
                for (point, mark) in points.iter().zip(&mut marks) {
                    let cell = self.lattice.key(point.x, point.y);
                    let ([col, row], block) = (place(cell), cell.block(SIDE));
                    let bits = last
                        .filter(|&(known, _)| known == block)
                        .unwrap_or_else(|| (block, self.bits(block)));
                    (*mark, last) = (bits.1[row] >> col & 1 != 0, Some(bits));
                }
            },
        );
        marks
    }

    /// How many of the cells that `rect` touches are in the area.
    pub fn overlap(&self, rect: &Rect) -> Overlap {
        let window = self.lattice.window(rect);
        let within = |(key, bits): (&Key, &Arc<Bits>)| {
            let part = window.intersection(&key.cells(SIDE));
            let [col, row] = place(part.first());
            let wanted = (u64::MAX >> (SIDE - part.cols)) << col;
            bits[row..row + part.rows].iter().map(|row| (row & wanted).count_ones() as usize).sum::<usize>()
        };
        let keys = window.blocks(SIDE);
        let count: usize = match keys.len() <= self.blocks.len() {
            true => keys.keys().filter_map(|key| self.blocks.get_key_value(&key)).map(within).sum(),
            false => self.blocks.iter().filter(|(key, _)| keys.contains(**key)).map(within).sum(),
        };
        match count {
            0 => Overlap::None,
            _ if count == window.len() => Overlap::All,
            _ => Overlap::Part,
        }
    }

    /// Takes in an area on the same lattice.
    pub fn merge(&mut self, other: &Self) {
        other.blocks.iter().for_each(|(&key, bits)| self.add_block(key, **bits));
    }

    /// The cells that are also in `other`, which has the same lattice.
    pub fn intersection(&self, other: &Self) -> Self {
        self.combined(other, |ours, theirs| ours & theirs)
    }

    /// The cells that are not in `other`, which has the same lattice.
    pub fn difference(&self, other: &Self) -> Self {
        self.combined(other, |ours, theirs| ours & !theirs)
    }

    fn combined(&self, other: &Self, combine: fn(u64, u64) -> u64) -> Self {
        let block = |(&key, ours): (&Key, &Arc<Bits>)| {
            let theirs = other.bits(key);
            (key, std::array::from_fn(|row| combine(ours[row], theirs[row])))
        };
        Self::of_blocks(self.lattice, self.blocks.iter().map(block))
    }

    /// With every cell within `by` columns and rows of one of its own, for `by` up to 63.
    pub fn grown(&self, by: usize) -> Self {
        let near = self.blocks.keys().flat_map(|key| key.cells(1).grown(1).keys());
        self.filtered(BTreeSet::from_iter(near), by, |a, b| a | b)
    }

    /// Without the cells within `by` columns and rows of its outside, for `by` up to 63.
    pub fn shrunk(&self, by: usize) -> Self {
        self.filtered(self.blocks.keys().copied(), by, |a, b| a & b)
    }

    /// Combines the square of cells within `by` around each cell of some blocks.
    fn filtered(
        &self,
        keys: impl IntoIterator<Item = Key>,
        by: usize,
        combine: impl Fn(u64, u64) -> u64 + Copy,
    ) -> Self {
        let along_rows = |key: Key| -> Bits {
            let [west, own, east] = [-1, 0, 1].map(|step| self.bits(Key::new(key.col + step, key.row)));
            (1..=by).fold(*own, |all, shift| {
                std::array::from_fn(|row| {
                    let from_west = own[row] << shift | west[row] >> (SIDE - shift);
                    let from_east = own[row] >> shift | east[row] << (SIDE - shift);
                    combine(all[row], combine(from_west, from_east))
                })
            })
        };
        let block = |key: Key| {
            let rows = [-1, 0, 1].map(|step| along_rows(Key::new(key.col, key.row + step)));
            let near = |row: usize| rows.as_flattened()[SIDE + row - by..=SIDE + row + by].iter().copied();
            (key, std::array::from_fn(|row| near(row).fold(rows[1][row], combine)))
        };
        Self::of_blocks(self.lattice, keys.into_iter().map(block))
    }

    /// The cells of a lattice at least as coarse that hold any of its cells.
    pub fn touched(&self, lattice: &Lattice) -> Self {
        self.coarsened(lattice, |a, b| a | b)
    }

    /// The cells of a lattice at least as coarse that it fills.
    pub fn filled(&self, lattice: &Lattice) -> Self {
        self.coarsened(lattice, |a, b| a & b)
    }

    fn coarsened(&self, lattice: &Lattice, combine: fn(u64, u64) -> u64) -> Self {
        if lattice.step[0] < 1.5 * self.lattice.step[0] {
            return self.clone();
        }
        let quarter = |(key, bits): (&Key, &Arc<Bits>)| {
            let ([east, north], mut halved) =
                ([key.col, key.row].map(|along| (along & 1) as usize), [0; SIDE]);
            for (row, &[lower, upper]) in halved[north * SIDE / 2..].iter_mut().zip(bits.as_chunks().0) {
                let pairs = combine(lower, upper);
                *row = even_bits(combine(pairs, pairs >> 1)) << (east * SIDE / 2);
            }
            (key.block(2), halved)
        };
        Self::of_blocks(self.lattice.scaled(2.0), self.blocks.iter().map(quarter)).coarsened(lattice, combine)
    }

    /// Without the blocks in which no four cells fill a cell of the next coarser lattice.
    pub fn without_specks(mut self) -> Self {
        let has_square = |&[lower, upper]: &[u64; 2]| even_bits(lower & upper & (lower & upper) >> 1) != 0;
        self.blocks.retain(|_, bits| bits.as_chunks().0.iter().any(has_square));
        self
    }
}

/// Bits 0, 2, 4 and so on, moved together into the lower half.
fn even_bits(word: u64) -> u64 {
    const MASKS: [u64; 5] = [
        0x3333_3333_3333_3333,
        0x0f0f_0f0f_0f0f_0f0f,
        0x00ff_00ff_00ff_00ff,
        0x0000_ffff_0000_ffff,
        0xffff_ffff,
    ];
    (0..5).fold(word & 0x5555_5555_5555_5555, |word, step| (word | word >> (1 << step)) & MASKS[step])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::Random;

    const UNIT: Lattice = Lattice { origin: [0.0; 2], step: [1.0; 2] };
    const WINDOW: Window = Window { col: -100, row: -80, cols: 250, rows: 230 };

    /// Full blocks, a ragged disc and specks.
    fn ragged() -> (Area, BTreeSet<Key>) {
        let mut random = Random::new(3);
        let is_in = |key: &Key| {
            let distance = (key.col as f64 - 30.0).hypot(key.row as f64 - 30.0);
            random.uniform()
                < if distance < 60.0 {
                    1.0
                } else if distance < 90.0 {
                    0.9
                } else {
                    0.01
                }
        };
        let cells = BTreeSet::from_iter(WINDOW.keys().filter(is_in));
        (Area::of_cells(UNIT, cells.iter().copied()), cells)
    }

    #[test]
    fn the_word_operations_equal_those_on_single_cells() {
        let (area, cells) = ragged();
        let stored: Area = crate::encoding::decode(&crate::encoding::encode(&area)).unwrap();
        assert!(BTreeSet::from_iter(stored.cells()) == cells && area.len() == cells.len() as u64);
        let (grown, shrunk, coarse) = (area.grown(3), area.shrunk(2), UNIT.scaled(4.0));
        let (touched, filled) = (area.touched(&coarse), area.filled(&coarse));
        for key in WINDOW.grown(5).keys() {
            let members = |window: Window| window.keys().map(|key| cells.contains(&key));
            assert_eq!(grown.has(key), members(key.cells(1).grown(3)).any(|is_in| is_in));
            assert_eq!(shrunk.has(key), members(key.cells(1).grown(2)).all(|is_in| is_in));
            assert_eq!(touched.has(key.block(4)), members(key.block(4).cells(4)).any(|is_in| is_in));
            assert_eq!(filled.has(key.block(4)), members(key.block(4).cells(4)).all(|is_in| is_in));
        }
    }

    #[test]
    fn the_overlap_counts_every_cell() {
        let ((area, cells), mut random, mut seen) = (ragged(), Random::new(8), Vec::new());
        for _ in 0..500 {
            let mut along = || 400.0 * random.uniform() - 170.0;
            let rect = Rect::at(along(), along()).grown(100.0 * random.uniform().powi(3));
            let count = UNIT.window(&rect).keys().filter(|key| cells.contains(key)).count();
            let expected = match count {
                0 => Overlap::None,
                _ if count == UNIT.window(&rect).len() => Overlap::All,
                _ => Overlap::Part,
            };
            assert_eq!(area.overlap(&rect), expected);
            seen.push(expected);
        }
        assert!([Overlap::None, Overlap::Part, Overlap::All].iter().all(|kind| seen.contains(kind)));
    }
}
