//! Finds roofs of any size by their walls.
//!
//! The cells are walked through in eight directions. A walk that climbs a wall is on top of something, until it comes
//! down again or has gone further than the largest building. On a roof all eight are. On a terrace or a bank, only the
//! three or so that come from below.

use super::cells::Cells;
use super::lowest::Lowest;
use super::opening::{Openings, higher, lower};
use crate::error::Result;
use crate::geometry::{Key, Window};
use crate::runtime::Blocks;

/// The least height of a wall. Cells that are wider than 4 m need a higher one, since a slope rises more in each.
const WALL: f32 = 1.7;
const WALL_PER_CELL: f32 = 0.5;
/// A steep slope is no wall. A walk expects to rise as it last did, less a little with each step.
const MEMORY: f32 = 0.9;
/// A roof may fall with the slope `ROOF_SLOPE` for up to `ROOF_SLOPE_LENGTH`, and still count as on top of its wall.
const ROOF_SLOPE: f32 = 0.05;
const ROOF_SLOPE_LENGTH: f32 = 100.0;
/// The ground may rise this steeply across a gap between points.
const SLOPE_IN_GAPS: f32 = 0.1;
/// A walk that comes from the edge of the data may have missed the wall. It counts for this much, within this share of
/// the largest building.
const FROM_EDGE: f32 = 0.45;
const EDGE_SHARE: f32 = 2.0 / 3.0;
/// A roof that the edge cuts off has this many walks on top, or two opposite ones, and all the others from the edge.
const IN_CORNER: u32 = 3;
/// A walk has crossed a ditch or a canal, and climbed no roof, if within `DITCH_WIDTH` of going down it comes up a wall
/// lower than `DITCH_DEPTH`, to within `DITCH_BANKS_APART` of its former height.
const DITCH_WIDTH: f32 = 30.0;
const DITCH_DEPTH: f32 = 4.0;
const DITCH_BANKS_APART: f32 = 1.0;

/// The numbers of walks on top from which a cell counts as among walls, as likely a roof, and as surely one.
pub const WALLED: f32 = 4.0;
pub const LIKELY_ROOF: f32 = 6.2;
pub const ROOF: f32 = 7.6;

/// The walks go over squares of this many cells each way, each at its lowest height. That closes the gaps, and looks
/// under most trees.
const POOLED: usize = 2;
/// The squares are made larger if the largest building would span more than this many, which bounds the memory.
const LONGEST_WALK: usize = 400;
const WAYS: [[i32; 2]; 4] = [[1, 0], [0, 1], [1, 1], [-1, 1]];

/// For each cell of `window`, how many walks are on top of a wall there. `size` is that of a cell.
pub fn count(
    lowest: &Blocks,
    side: usize,
    [window, data]: [&Window; 2],
    size: f32,
    largest: f32,
) -> Result<Cells<f32>> {
    let reach = (largest / size).ceil() as usize;
    let pooled = POOLED.max(reach.div_ceil(LONGEST_WALK));
    let heights = pool(lowest, side, &window.grown(reach).intersection(data), pooled)?;
    // What is narrower than three of these cells, such as a chimney, would only confuse the walks.
    let heights =
        heights.zip(&Openings::new(&heights).of_radius(1), |z, opened| if z.is_nan() { z } else { opened });
    let (mut walls, step) = (heights.map(|_| Walks::default()), pooled as f32 * size);
    for (number, way) in WAYS.into_iter().enumerate() {
        let step = step * (way[0] as f32).hypot(way[1] as f32);
        let wall = WALL.max(WALL_PER_CELL * step);
        for is_back in [false, true] {
            let bit = 1 << (2 * number + usize::from(is_back));
            walk(&heights, way, is_back, WalkRules { step, wall, largest, bit }, &mut walls);
        }
    }
    let mut counts = Cells::filled(window, 0.0);
    let (outer, cols) = (
        counts.window,
        Vec::from_iter((window.col..).take(window.cols).map(|col| col.div_euclid(pooled as i64))),
    );
    for ([cells, _], row) in outer.shared_rows(window).zip(window.row..) {
        let row = row.div_euclid(pooled as i64);
        for (count, &col) in counts.values[cells].iter_mut().zip(&cols) {
            *count = walls[walls.window.index(Key::new(col, row))].count();
        }
    }
    Ok(counts)
}

/// The least height in each square of `pooled` cells, or NaN.
fn pool(lowest: &Blocks, side: usize, window: &Window, pooled: usize) -> Result<Cells<f32>> {
    let mut heights = Cells::filled(&window.blocks(pooled), f32::INFINITY);
    for key in window.blocks(side).keys() {
        let (whole, shared) = (key.cells(side), key.cells(side).intersection(window));
        let first = shared.first().block(pooled).col;
        let cols = Vec::from_iter(
            (shared.col..).take(shared.cols).map(|col| (col.div_euclid(pooled as i64) - first) as usize),
        );
        lowest.read(key, |block: &[Lowest]| {
            for ([cells, _], row) in whole.shared_rows(&shared).zip(shared.row..) {
                let start = heights.window.index(Key::new(first, row.div_euclid(pooled as i64)));
                for (&col, &Lowest { z, .. }) in cols.iter().zip(&block[cells]) {
                    let least = &mut heights[start + col];
                    *least = lower(z, *least);
                }
            }
        })?;
    }
    Ok(heights.map(|z| if z < f32::INFINITY { z } else { f32::NAN }))
}

/// Which walks through a cell are on top of a wall, and which others have come from the edge of the data. Opposite
/// directions have adjoining bits.
#[derive(Clone, Copy, Default)]
struct Walks {
    on_top: u8,
    from_edge: u8,
}

impl Walks {
    fn count(self) -> f32 {
        let count = self.on_top.count_ones() as f32 + FROM_EDGE * self.from_edge.count_ones() as f32;
        let is_between_walls = self.on_top & (self.on_top >> 1) & 0b0101_0101 != 0;
        match self.on_top | self.from_edge {
            u8::MAX if self.on_top.count_ones() >= IN_CORNER || is_between_walls => {
                higher(count + 1.0, LIKELY_ROOF)
            }
            _ => count,
        }
    }
}

#[derive(Clone, Copy)]
struct WalkRules {
    step: f32,
    wall: f32,
    largest: f32,
    /// That of the direction in [`Walks`].
    bit: u8,
}

/// All the walks of one direction. They go side by side, so that the cells are read in their order.
fn walk(heights: &Cells<f32>, way: [i32; 2], is_back: bool, rules: WalkRules, walls: &mut Cells<Walks>) {
    let Window { cols, rows, .. } = heights.window;
    let mut walkers = vec![None::<Walker>; cols + rows];
    let in_order = |number: usize, count: usize| if is_back { count - 1 - number } else { number };
    for (row, down) in (0..rows).map(|number| (in_order(number, rows), number)) {
        for (col, across) in (0..cols).map(|number| (in_order(number, cols), number)) {
            let z = heights[row * cols + col];
            if !z.is_nan() {
                let (line, along) = match way {
                    [_, 0] => (row, across),
                    [0, _] => (col, down),
                    [1, _] => (col + rows - row, down),
                    _ => (col + row, down),
                };
                let at = along as f32;
                walkers[line].get_or_insert(Walker::new(at, z)).step_to(
                    at,
                    z,
                    rules,
                    &mut walls[row * cols + col],
                );
            }
        }
    }
}

#[derive(Clone, Copy)]
struct Walker {
    /// Where it is and where it began, in steps.
    at: f32,
    start: f32,
    z: f32,
    /// How much it expects to rise in a step.
    rise: f32,
    /// The sum of all the walls that it has gone up and down.
    climbed: f32,
    /// How high on top of walls it is, or 0; and where the foot of the first of them was, and at what height.
    lift: f32,
    foot: [f32; 2],
    /// Where it last went down a wall from the ground, at what height, and what it had climbed by then.
    brink: [f32; 3],
}

impl Walker {
    fn new(at: f32, z: f32) -> Self {
        Self { at, start: at, z, rise: 0.0, climbed: 0.0, lift: 0.0, foot: [at, z], brink: [f32::MIN; 3] }
    }

    fn pass_wall(&mut self, at: f32, z: f32, step: f32) {
        let (change, [brink_at, brink_z, climbed]) = (z - self.z, self.brink);
        let is_in_dip = (at - brink_at) * step < DITCH_WIDTH;
        if change > 0.0 && is_in_dip && change < DITCH_DEPTH && (z - brink_z).abs() < DITCH_BANKS_APART {
            *self = Self { rise: 0.0, lift: 0.0, climbed, brink: [f32::MIN; 3], ..*self };
            return;
        }
        if self.lift == 0.0 && change > 0.0 {
            self.foot = [at, self.z];
        } else if self.lift == 0.0 && !is_in_dip {
            self.brink = [at, self.z, self.climbed];
        }
        (self.lift, self.climbed, self.rise) = (self.lift + change, self.climbed + change, 0.0);
    }

    /// Adds itself to the `walks` at the new place.
    #[inline(always)]
    fn step_to(
        &mut self,
        at: f32,
        z: f32,
        WalkRules { step, wall, largest, bit }: WalkRules,
        walks: &mut Walks,
    ) {
        let (steps, change) = (higher(at - self.at, 1.0), z - self.z);
        let is_up = change - self.rise * steps - SLOPE_IN_GAPS * step * (steps - 1.0) > wall;
        if is_up || change < -wall {
            self.pass_wall(at, z, step);
        } else {
            self.rise = higher(change / steps, MEMORY * self.rise);
        }
        let lift = lower(
            self.lift,
            z - self.foot[1] + ROOF_SLOPE * lower((at - self.foot[0]) * step, ROOF_SLOPE_LENGTH),
        );
        let is_on_top = lift >= wall && (at - self.foot[0]) * step <= largest;
        (self.at, self.z, self.lift) = (at, z, if is_on_top { lift } else { 0.0 });
        let is_from_edge = (at - self.start) * step < EDGE_SHARE * largest && self.climbed > -wall;
        walks.on_top |= bit * u8::from(is_on_top);
        walks.from_edge |= bit * u8::from(is_from_edge && !is_on_top);
    }
}
