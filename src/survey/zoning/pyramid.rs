//! A pyramid of counts: on lattices from the whole survey down, each half as fine as the next, which cells hold
//! at least some number of points.
//!
//! The points are counted in tiles whose size follows their density, so the cost follows the points and not the
//! extent. The result does not depend on those tiles.

use std::collections::BTreeMap;

use crate::area::{self, Area, Overlap, Territory};
use crate::error::Result;
use crate::geometry::{Key, Lattice, Rect};
use crate::runtime::Runtime;
use crate::store::{Run, Store, Tile};

/// A tile is counted on cells this many levels below it: 256 along a side.
const TILE_LEVELS: u32 = 8;
const TILE_SIDE: usize = 1 << TILE_LEVELS;
/// With up to twelve points for each cell, hardly any part of a tile has to be counted again on finer cells.
const TILE_POINTS: f64 = (12 * TILE_SIDE * TILE_SIDE) as f64;
/// Tiles stop here, where cells are a millimetre on a survey of 4,000 km.
const DEEPEST_TILE: u32 = 24;

pub struct Pyramid {
    root: Lattice,
    /// By depth, from the one cell that holds the survey.
    levels: Vec<Area>,
}

impl Pyramid {
    /// The lattice whose one cell holds the points. The odd margins keep gridded points off the cell borders.
    pub fn root(bounds: &Rect) -> Lattice {
        Lattice::anchored(bounds, 1.013_7 * bounds.extent(), 0.01 * bounds.extent())
    }

    /// Finds the cells that have at least `least` of the points in `territory`.
    pub fn count(runtime: &Runtime, store: &Store, territory: &Territory, least: u32) -> Result<Self> {
        let mut pyramid = Self { root: Self::root(&store.bounds()), levels: Vec::new() };
        let counter = Counter { store, territory, root: pyramid.root, least };
        let (mut tiles, mut totals) = (Vec::new(), BTreeMap::<Tile, u64>::new());
        counter.cut(Tile::root(Key::default()), &Vec::from_iter(store.runs()), &mut tiles);
        let count = |counts: &mut Vec<u32>, tile: Tile| {
            let mut filled = Vec::new();
            counter.count(tile, TILE_LEVELS, counts, &mut filled).map(|total| (tile, total, filled))
        };
        let mut bytes = 0;
        runtime.stage(
            "mapping density",
            tiles,
            count,
            |(tile, total, filled): (Tile, u64, Vec<(u32, Area)>)| {
                for up in 0..=tile.depth {
                    *totals
                        .entry(Tile { depth: tile.depth - up, key: tile.key.block(1 << up) })
                        .or_default() += total;
                }
                for (depth, area) in filled {
                    bytes += area.bytes();
                    pyramid.level_mut(depth).merge(&area);
                }
                runtime.budget().check_index_bytes(bytes)
            },
        )?;
        for (tile, _) in totals.into_iter().filter(|&(_, total)| total >= least.into()) {
            let level = pyramid.level_mut(tile.depth);
            level.merge(&Area::of_cells(level.lattice, [tile.key]));
        }
        pyramid.levels = pyramid.levels.into_iter().map(Area::without_specks).collect();
        Ok(pyramid)
    }

    fn level_mut(&mut self, depth: u32) -> &mut Area {
        for missing in self.levels.len() as u32..=depth {
            self.levels.push(Area::empty(lattice(&self.root, missing)));
        }
        &mut self.levels[depth as usize]
    }

    /// The first depth at which no cell is filled, nor at any below.
    pub fn depth(&self) -> u32 {
        self.levels.len() as u32
    }

    pub fn lattice(&self, depth: u32) -> Lattice {
        lattice(&self.root, depth)
    }

    /// The cells at a depth that hold enough points.
    pub fn filled(&self, depth: u32) -> Area {
        self.levels.get(depth as usize).cloned().unwrap_or_else(|| Area::empty(self.lattice(depth)))
    }
}

fn lattice(root: &Lattice, depth: u32) -> Lattice {
    root.scaled(0.5f64.powi(depth as i32))
}

struct Counter<'a> {
    store: &'a Store,
    territory: &'a Territory,
    root: Lattice,
    least: u32,
}

impl Counter<'_> {
    fn rect(&self, tile: Tile) -> Rect {
        lattice(&self.root, tile.depth).rect(&tile.key.cells(1))
    }

    /// Splits a tile by how many points the boxes of the runs suggest, which reads none of them.
    fn cut(&self, tile: Tile, runs: &[&Run], tiles: &mut Vec<Tile>) {
        let rect = self.rect(tile);
        let runs = Vec::from_iter(runs.iter().copied().filter(|run| run.bounds().meets(&rect)));
        let points_within = |run: &&Run| {
            let (whole, part) = (run.bounds(), run.bounds().intersection(&rect));
            let share = |part: f64, whole: f64| if whole > 0.0 { part / whole } else { 1.0 };
            run.len() as f64 * share(part.width(), whole.width()) * share(part.height(), whole.height())
        };
        if runs.is_empty() || self.territory.overlap(&rect) == Overlap::None {
        } else if tile.depth < DEEPEST_TILE && runs.iter().map(points_within).sum::<f64>() > TILE_POINTS {
            tile.quarters().for_each(|quarter| self.cut(quarter, &runs, tiles));
        } else {
            tiles.push(tile);
        }
    }

    /// Adds the filled cells of the finest `levels` of a tile, and of any finer ones, and counts its points.
    fn count(
        &self,
        tile: Tile,
        levels: u32,
        counts: &mut Vec<u32>,
        filled: &mut Vec<(u32, Area)>,
    ) -> Result<u64> {
        let locator = lattice(&self.root, tile.depth + TILE_LEVELS).locator(&tile.key.cells(TILE_SIDE));
        let mut total = 0;
        counts.clear();
        counts.resize(TILE_SIDE * TILE_SIDE, 0);
        self.store.visit_in(&self.rect(tile), self.territory, |points| {
            total += points.len() as u64;
            locator.each_cell(points, |cell, _| counts[cell] = counts[cell].saturating_add(1));
        })?;
        // A cell needs four times `least` points for all its quarters to be filled. Only then are finer cells counted.
        let is_crowded = |quarter: &Tile| {
            let (all, part) = (tile.key.cells(TILE_SIDE), quarter.key.cells(TILE_SIDE / 2));
            let mut rows = all.shared_rows(&part).map(|[row, _]| row);
            tile.depth < DEEPEST_TILE && rows.any(|row| counts[row].iter().max() >= Some(&(4 * self.least)))
        };
        let crowded = Vec::from_iter(tile.quarters().filter(is_crowded));

        for below in (TILE_LEVELS + 1 - levels..=TILE_LEVELS).rev() {
            let (depth, side) = (tile.depth + below, 1 << below);
            let (window, lattice) = (tile.key.cells(side), lattice(&self.root, depth));
            let area = Area::of_window(lattice, &window, |cell| counts[cell] >= self.least);
            // Specks are dropped at the end in any case. Dropping those of whole blocks now saves memory.
            filled.push((depth, if side >= area::SIDE { area.without_specks() } else { area }));
            halve(counts, side);
        }
        for quarter in crowded {
            self.count(quarter, 1, counts, filled)?;
        }
        Ok(total)
    }
}

/// Sums each four cells of a square of `side` into a square of half that, in place.
fn halve(counts: &mut [u32], side: usize) {
    for row in 0..side / 2 {
        for col in 0..side / 2 {
            let pair = |first: usize| counts[first].saturating_add(counts[first + 1]);
            let first = 2 * (row * side + col);
            counts[row * side / 2 + col] = pair(first).saturating_add(pair(first + side));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::method::testing::{scatter, uneven};

    #[test]
    fn the_filled_cells_are_those_of_a_plain_count() {
        let runtime = Runtime::for_tests(1 << 30);
        let speck = scatter(3000, 2, |_, _| 0.0).into_iter().map(|mut point| {
            (point.x, point.y) = (0.7 + point.x / 1e4, 0.1 + point.y / 1e4);
            point
        });
        let points = [uneven(|_, _| 0.0), scatter(900_000, 3, |_, _| 0.0), speck.collect()].concat();
        let pyramid =
            Pyramid::count(&runtime, &Store::of(&runtime, &points, 50_000), &Territory::EVERYWHERE, 8);
        let pyramid = pyramid.unwrap();
        assert!(!pyramid.filled(17).is_empty());
        for depth in 0..20 {
            let (lattice, mut counts) =
                (pyramid.lattice(depth), rustc_hash::FxHashMap::<Key, u32>::default());
            points.iter().for_each(|point| *counts.entry(lattice.key(point.x, point.y)).or_default() += 1);
            let filled = counts.into_iter().filter(|&(_, count)| count >= 8).map(|(key, _)| key);
            let expected = Area::of_cells(lattice, filled).without_specks();
            assert!(pyramid.filled(depth).cells().eq(expected.cells()), "depth {depth}");
        }
    }
}
