//! Runs the filter on one lattice of cells, block by block.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::ops::Range;

use bytemuck::Pod;
use rustc_hash::FxHashMap;

use super::cells::Cells;
use super::lowest::{Lowest, Stacks};
use super::planes::SPLINE_HALO;
use super::slab::{self, Slab};
use super::{GROUND, GroundFilter, OTHER, judging, walls};
use crate::area::{Overlap, Territory};
use crate::error::Result;
use crate::geometry::{Key, Lattice, Point, Window};
use crate::runtime::{Blocks, Runtime};
use crate::spline::Solver;
use crate::store::Store;
use crate::survey::Cloud;

/// A cell is this many metres, or this many point spacings if that is more.
const LEAST_CELL: f64 = 1.0;
const CELL_SPACINGS: f64 = 0.65;
/// A band shares the cells of one with more points, if its own would be within these multiples of them.
const SHARED_SIZES: Range<f64> = 0.6..2.0;
/// Cells belong to bands in squares of this many.
const SQUARE: usize = 8;
/// The cells along a side of a block. With its halo, its spline fills the solver's rows.
pub const BLOCK: usize = 192;
/// The cells are judged in tiles of this many blocks each way, because their halo is wide.
const TILE_BLOCKS: usize = 2;
pub const TILE: usize = TILE_BLOCKS * BLOCK;
/// Low noise is told from the points within about this many cells.
const NOISE_HALO: usize = 12;

/// The part of a survey that is filtered with cells of one size.
#[derive(Clone)]
pub struct CellScale {
    pub cells: Lattice,
    /// The bands of density that make it up, each with its point spacing in map units.
    bands: Vec<(Territory, f64)>,
}

/// What the filter leaves of a scale.
#[derive(Clone)]
pub struct Filtered {
    pub scale: CellScale,
    /// The class of each cell's lowest point, or 0, in tiles.
    pub classes: Blocks,
    pub slabs: Blocks,
}

impl CellScale {
    /// Between them they own every point. That with the most comes last, and has the last word along its borders.
    pub fn all_of(cloud: &Cloud, xy_unit: f64) -> Vec<Self> {
        let mut bands = Vec::from_iter(cloud.bands().iter().filter(|band| band.points > 0));
        bands.sort_by_key(|band| Reverse(band.points));
        let whole = bands.is_empty().then_some((Territory::EVERYWHERE, cloud.spacing));
        let mut scales = Vec::<Self>::new();
        for (own, spacing) in bands.into_iter().map(|band| (band.own.clone(), band.spacing)).chain(whole) {
            let size = (LEAST_CELL / xy_unit).max(CELL_SPACINGS * spacing);
            match scales.iter_mut().find(|scale| SHARED_SIZES.contains(&(size / scale.cells.step[0]))) {
                Some(scale) => scale.bands.push((own, spacing)),
                None => scales.push(Self { cells: cloud.lattice(size), bands: vec![(own, spacing)] }),
            }
        }
        scales.reverse();
        scales
    }

    /// Filters the blocks with these `keys`, as far as they are its own. The others inform them.
    pub fn filter(
        self,
        runtime: &Runtime,
        store: &Store,
        keys: &[Key],
        filter: &GroundFilter,
    ) -> Result<Filtered> {
        let (size, largest) = ((self.cells.step[0] * filter.xy_unit) as f32, filter.largest_building as f32);
        let own = Territory::Union(self.bands.iter().map(|(own, _)| own.clone()).collect());
        let near_own = |reach: usize| {
            let is_near =
                |key: &Key| own.overlap(&self.cells.rect(&key.cells(BLOCK).grown(reach))) != Overlap::None;
            Vec::from_iter(keys.iter().copied().filter(is_near))
        };
        let data = self.cells.window(&store.bounds());
        let gather = |(): &mut (), key: Key, block: &mut Vec<Lowest>| {
            let window = key.cells(BLOCK).grown(NOISE_HALO).intersection(&data);
            if window.is_empty() {
                return Ok(());
            }
            let stacks = Stacks::gather(store, &self.cells, &window, filter.z_unit)?;
            stacks.lowest(size).write(&key.cells(BLOCK), Lowest::NONE, block);
            Ok(())
        };
        let informing = near_own(judging::HALO + (largest / size) as usize);
        let lowest = Blocks::build_of_points(runtime, "lowest points", &informing, gather, |_, ()| {})?;
        // Beyond the blocks that have points there is nothing to work on.
        let occupied = |window: Window| {
            let blocks = window.blocks(BLOCK).keys().filter(|key| informing.binary_search(key).is_ok());
            Window::around(blocks).unwrap_or_default().split(BLOCK).intersection(&window).intersection(&data)
        };

        let judge = |solver: &mut Solver, key: Key, block: &mut Vec<u8>| {
            let window = occupied(key.cells(TILE).grown(judging::HALO));
            if window.is_empty() {
                return Ok(());
            }
            let walls = walls::count(&lowest, BLOCK, [&window, &data], size, largest)?;
            let points = Cells::read(&lowest, BLOCK, &window, Lowest::NONE)?;
            let is_ground = judging::find_ground(solver, &points, &walls, size, largest);
            let class =
                |point: Lowest, is_ground| if is_ground { GROUND } else { OTHER * u8::from(point.exists()) };
            points.zip(&is_ground, class).write(&key.cells(TILE), 0, block);
            Ok(())
        };
        let tiles = BTreeSet::from_iter(near_own(SPLINE_HALO).iter().map(|key| key.block(TILE_BLOCKS)));
        let classes = Blocks::build(runtime, "finding ground", &Vec::from_iter(tiles), judge)?;

        let enclose = |solver: &mut Solver, key: Key, block: &mut Vec<Slab>| {
            let (core, window) =
                (key.cells(BLOCK).intersection(&data), occupied(key.cells(BLOCK).grown(SPLINE_HALO)));
            if core.is_empty() {
                return Ok(());
            }
            let points = Cells::read(&lowest, BLOCK, &window, Lowest::NONE)?;
            let is_ground = Cells::read(&classes, TILE, &window, 0)?.map(|class| class == GROUND);
            let spacing = self.spacing_in(key, filter.xy_unit);
            slab::around_ground(solver, (&points, &is_ground), &core, size, spacing).write(
                &key.cells(BLOCK),
                Slab::NONE,
                block,
            );
            Ok(())
        };
        let slabs = Blocks::build(runtime, "enclosing ground", &near_own(0), enclose)?;
        Ok(Filtered { scale: self, classes, slabs })
    }

    /// The point spacing at each cell of a block, in metres, if any of its bands is there.
    fn spacing_in(&self, block: Key, xy_unit: f64) -> impl Fn(Key) -> Option<f32> {
        let (lattice, squares) = (self.cells.scaled(SQUARE as f64), block.cells(BLOCK / SQUARE));
        let bands = Vec::from_iter(
            self.bands.iter().map(|(own, spacing)| (own.simplified(&lattice.rect(&squares)), spacing)),
        );
        let of_square = |key: Key| {
            let band =
                bands.iter().find(|(own, _)| own.overlap(&lattice.rect(&key.cells(1))) != Overlap::None);
            band.map(|&(_, spacing)| (spacing * xy_unit) as f32)
        };
        let spacings = Vec::from_iter(squares.keys().map(of_square));
        move |key| spacings[squares.index(key.block(SQUARE))]
    }

    /// Hands `visit` the number of each point that `blocks` of `side` cells hold, the value of its cell, and its
    /// offset from the centre of that cell. Each block is opened once, in whatever order the points come.
    pub fn each_in<T: Pod>(
        &self,
        blocks: &Blocks,
        side: usize,
        points: &[Point],
        mut visit: impl FnMut(usize, T, [f32; 2]),
    ) -> Result<()> {
        let (squares, mut stretches) = (self.cells.scaled(side as f64), FxHashMap::<Key, Vec<_>>::default());
        let mut start = 0;
        while let Some(first) = points.get(start) {
            // Block numbers must stay far from overflowing.
            let key = squares.key(first.x.clamp(-1e12, 1e12), first.y.clamp(-1e12, 1e12));
            let square = squares.rect(&key.cells(1));
            let end = start
                + 1
                + points[start + 1..].iter().take_while(|point| square.contains(point.x, point.y)).count();
            stretches.entry(key).or_default().push(std::mem::replace(&mut start, end)..end);
        }
        for (key, stretches) in stretches {
            let locator = self.cells.locator(&key.cells(side));
            blocks.read(key, |values: &[T]| {
                for number in stretches.into_iter().flatten() {
                    let ((col, u), (row, v)) =
                        (locator.along(0, points[number].x), locator.along(1, points[number].y));
                    visit(number, values[row * side + col], [u as f32 - 0.5, v as f32 - 0.5]);
                }
            })?;
        }
        Ok(())
    }
}
