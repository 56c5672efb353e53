//! Sparse sets of cells and of functions, in square blocks, and the coefficients of a block.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::geometry::{Key, Window};

pub const SIDE: usize = 32;

/// A bit for each member of a block, row by row.
pub type BlockBits = [u32; SIDE];

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Set {
    pub blocks: BTreeMap<Key, BlockBits>,
}

impl Set {
    /// Adds the members of a window.
    pub fn insert(&mut self, window: &Window) {
        for key in window.blocks(SIDE).keys() {
            let (block, bits) = (key.cells(SIDE), self.blocks.entry(key).or_default());
            let part = window.intersection(&block);
            let row_bits = (u32::MAX >> (SIDE - part.cols)) << (part.col - block.col);
            bits[(part.row - block.row) as usize..][..part.rows].iter_mut().for_each(|row| *row |= row_bits);
        }
    }

    /// Adds the members of another set, and passes on the blocks that gained any.
    pub fn merge(&mut self, other: &Self, mut gained: impl FnMut(Key)) {
        for (&key, more) in &other.blocks {
            let bits = self.blocks.entry(key).or_default();
            let before = std::mem::replace(bits, std::array::from_fn(|row| bits[row] | more[row]));
            if before != *bits {
                gained(key);
            }
        }
    }

    /// Whether each key of a window is a member, row by row.
    pub fn members(&self, window: &Window) -> Vec<bool> {
        let mut members = vec![false; window.len()];
        for (key, bits) in window.blocks(SIDE).keys().filter_map(|key| Some((key, self.blocks.get(&key)?))) {
            for [ours, theirs] in window.shared_rows(&key.cells(SIDE)) {
                members[ours].iter_mut().zip(theirs).for_each(|(member, place)| *member = has(bits, place));
            }
        }
        members
    }

    /// The functions of a block whose support, `span` cells each way, is wholly (or if not `wholly`, at all)
    /// in this set of cells, which is `coarser` levels above theirs.
    pub fn holds_supports(&self, block: Key, span: usize, coarser: usize, wholly: bool) -> BlockBits {
        let cells = Window { cols: SIDE + span - 1, rows: SIDE + span - 1, ..block.cells(SIDE) };
        let ours = cells.blocks(1 << coarser);
        let members = self.members(&ours);
        let combine = |a: u64, b: u64| if wholly { a & b } else { a | b };
        let row_bits = |row: i64| {
            let is_member = |col: usize| {
                members[ours.index(Key::new((cells.col + col as i64) >> coarser, row >> coarser))]
            };
            let bits = (0..cells.cols).fold(0, |bits, col| bits | u64::from(is_member(col)) << col);
            (1..span).fold(bits, |all, shift| combine(all, bits >> shift))
        };
        let rows: Vec<u64> = (cells.row..).take(cells.rows).map(row_bits).collect();
        std::array::from_fn(|row| {
            rows[row + 1..row + span].iter().fold(rows[row], |all, &bits| combine(all, bits)) as u32
        })
    }
}

#[inline]
pub fn has(bits: &BlockBits, place: usize) -> bool {
    bits[place / SIDE] >> (place % SIDE) & 1 != 0
}

/// The functions of a block that are in the hierarchy, and their coefficients in whole quanta.
pub struct Coefficients {
    pub present: BlockBits,
    pub values: Vec<i64>,
}

impl Coefficients {
    pub fn none() -> Self {
        Self { present: BlockBits::default(), values: vec![0; SIDE * SIDE] }
    }
}
