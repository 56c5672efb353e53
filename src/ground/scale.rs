//! The lattices of cells that a survey is filtered on: one for most surveys, and more where densities differ widely.

use std::cmp::Reverse;
use std::ops::Range;

use bytemuck::Pod;
use rustc_hash::FxHashMap;

use crate::area::{Overlap, Territory};
use crate::error::Result;
use crate::geometry::{Key, Lattice, Point};
use crate::runtime::Blocks;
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

/// The part of a survey that is filtered with cells of one size.
#[derive(Clone)]
pub struct CellScale {
    pub cells: Lattice,
    /// The bands of density that make it up, each with its point spacing in map units.
    bands: Vec<(Territory, f64)>,
}

impl CellScale {
    /// Between them they own every point. The one with the most points comes last, so its classes win where scales
    /// overlap.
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

    /// Those of the `blocks` that come within `reach` cells of its bands.
    pub fn near(&self, blocks: &[Key], reach: usize) -> Vec<Key> {
        let meets = |key: &Key, own: &Territory| {
            own.overlap(&self.cells.rect(&key.cells(BLOCK).grown(reach))) != Overlap::None
        };
        blocks.iter().copied().filter(|key| self.bands.iter().any(|(own, _)| meets(key, own))).collect()
    }

    /// The point spacing at each cell of a block, in metres, if any of its bands is there.
    pub fn spacing_in(&self, block: Key, xy_unit: f64) -> impl Fn(Key) -> Option<f32> {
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
