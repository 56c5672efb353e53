//! Tiles that are split in four, again and again, until their points fit in a worker's memory.
//!
//! The splits follow exact counts, so they depend neither on the order of the points nor on the budget.

use serde::{Deserialize, Serialize};

use super::Store;
use crate::error::Result;
use crate::geometry::{Key, Lattice, Rect};
use crate::runtime::Runtime;

/// Points that are still too many after this many splits are as good as on one spot.
const DEEPEST: u32 = 15;
/// The rim that counts towards a tile's points, as a share of its side.
pub const RIM: f64 = 1.0 / 20.0;

/// A cell of the lattice that `depth` splits give.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Tile {
    pub depth: u32,
    pub key: Key,
}

impl Tile {
    pub fn root(key: Key) -> Self {
        Self { depth: 0, key }
    }

    pub fn quarters(self) -> impl Iterator<Item = Self> {
        self.key.cells(2).keys().map(move |key| Self { depth: self.depth + 1, key })
    }

    /// A key that no tile of any depth shares. Tiles sort by their roots.
    pub fn address(self) -> Key {
        let root = self.key.block(1 << self.depth);
        let within = root.cells(1 << self.depth).index(self.key) as i64;
        Key::new((root.col << 32) + (1 << (2 * self.depth)) + within, root.row)
    }

    pub fn at_address(address: Key) -> Self {
        let depth = (address.col as u32).max(1).ilog2() / 2;
        let (side, within) = (1 << depth, i64::from(address.col as u32) - (1 << (2 * depth)));
        Self {
            depth,
            key: Key::new((address.col >> 32) * side + within % side, address.row * side + within / side),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tiling {
    pub roots: Lattice,
    /// The tiles that are split, in order.
    split: Vec<Tile>,
}

impl From<Lattice> for Tiling {
    fn from(roots: Lattice) -> Self {
        Self { roots, split: Vec::new() }
    }
}

impl Tiling {
    /// Splits each tile that has more than `most` points with its rim. Also returns the leaves that may have points.
    pub fn cut(runtime: &Runtime, store: &Store, roots: Lattice, most: u64) -> Result<(Self, Vec<Tile>)> {
        let occupied = store.tiles(runtime, "roots", &roots)?;
        let (whole, mut split) = (Self::from(roots), Vec::new());
        let splits_in = |(): &mut (), root: Key| {
            let (mut open, mut split) = (vec![Tile::root(root)], Vec::new());
            while let Some(tile) = open.pop() {
                if tile.depth < DEEPEST && store.count(&whole.with_rim(tile))? > most {
                    split.push(tile);
                    open.extend(tile.quarters());
                }
            }
            Ok(split)
        };
        runtime.stage("tiling", occupied.iter().copied(), splits_in, |more| {
            split.extend(more);
            runtime.budget().check_index(4 * split.len())
        })?;
        split.sort_unstable();
        let tiling = Self { roots, split };
        let leaves = tiling.leaves(occupied, &Rect::EVERYWHERE);
        Ok((tiling, leaves))
    }

    /// Splits some roots for as long as `is_too_large` says so of a tile.
    pub fn splitting(
        roots: Lattice,
        keys: impl IntoIterator<Item = Key>,
        is_too_large: impl Fn(&Rect) -> bool,
    ) -> Self {
        let (mut tiling, mut open) = (Self::from(roots), Vec::from_iter(keys.into_iter().map(Tile::root)));
        while let Some(tile) = open.pop() {
            if is_too_large(&tiling.rect(tile)) {
                tiling.split.push(tile);
                open.extend(tile.quarters());
            }
        }
        tiling.split.sort_unstable();
        tiling
    }

    pub fn split_roots(&self) -> impl Iterator<Item = Key> {
        self.split.iter().take_while(|tile| tile.depth == 0).map(|tile| tile.key)
    }

    /// Whether a tile that is narrower than `width` meets `region`, which is not much wider than that.
    pub fn has_tile_below(&self, width: f64, region: &Rect) -> bool {
        let is_narrower = |depth: u32| self.lattice(depth).step[0] < width;
        is_narrower(0) || self.meeting(region).iter().any(|tile| is_narrower(tile.depth))
    }

    pub fn lattice(&self, depth: u32) -> Lattice {
        self.roots.scaled(0.5f64.powi(depth as i32))
    }

    pub fn rect(&self, tile: Tile) -> Rect {
        self.lattice(tile.depth).rect(&tile.key.cells(1))
    }

    pub fn with_rim(&self, tile: Tile) -> Rect {
        self.rect(tile).grown(RIM * self.lattice(tile.depth).step[0])
    }

    pub fn is_split(&self, tile: Tile) -> bool {
        self.split.binary_search(&tile).is_ok()
    }

    /// The leaf, or tile that is not split, that holds a place.
    pub fn at(&self, x: f64, y: f64) -> Tile {
        let mut tile = Tile::root(self.roots.key(x, y));
        while self.is_split(tile) {
            tile = Tile { depth: tile.depth + 1, key: self.lattice(tile.depth + 1).key(x, y) };
        }
        tile
    }

    /// The leaves within some roots that meet `region`.
    pub fn leaves(&self, roots: impl IntoIterator<Item = Key>, region: &Rect) -> Vec<Tile> {
        let mut leaves = Vec::new();
        roots.into_iter().for_each(|root| self.add_leaves(Tile::root(root), region, &mut leaves));
        leaves
    }

    /// The leaves that meet a small region.
    pub fn meeting(&self, region: &Rect) -> Vec<Tile> {
        self.leaves(self.roots.window(region).keys(), region)
    }

    fn add_leaves(&self, tile: Tile, region: &Rect, leaves: &mut Vec<Tile>) {
        match self.is_split(tile) {
            _ if !self.rect(tile).meets(region) => {}
            true => tile.quarters().for_each(|quarter| self.add_leaves(quarter, region, leaves)),
            false => leaves.push(tile),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_gives_its_tile_back() {
        for depth in [0, 1, 7, DEEPEST] {
            for key in [Key::new(0, 0), Key::new(-3, 70_001), Key::new(1 << 29, -1)] {
                assert_eq!(Tile::at_address(Tile { depth, key }.address()), Tile { depth, key });
            }
        }
    }
}
