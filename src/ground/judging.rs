//! Decides which of the lowest points are ground.
//!
//! Openings and walls leave seeds that are nearly all ground, and a stiff spline weeds out the rest. That loses the
//! crests and the edges of the terrain, which then grow back from the seeds, a few cells at a time.

use super::cells::Cells;
use super::lowest::Lowest;
use super::opening::{Openings, higher};
use super::planes::{self, LocalPlane};
use super::walls::{LIKELY_ROOF, ROOF, WALLED};
use crate::spline::Solver;

/// What lies further away than this many cells has next to no bearing on a cell, walls apart.
pub const HALO: usize = 64;

/// The radius of the largest opening.
const OPENING_RADIUS: f32 = 20.0;
/// From one opening to the next, the ground may drop by `DROP` plus `DROP_PER_RADIUS` times the radius, up to
/// `LARGEST_DROP`. A cell's *excess* is its largest drop, as a multiple of that.
const DROP: f32 = 0.08;
const DROP_PER_RADIUS: f32 = 0.17;
const LARGEST_DROP: f32 = 2.0;

/// A cell has a tree or the like if an opening with a radius of `NARROW_CELLS` takes `TALL` off its top.
const NARROW_CELLS: usize = 2;
const TALL: f32 = 2.4;
/// Ground is wholly bare if no cell within `BARE_RADIUS` has one, and not bare at all if `WOODED_SHARE` of them do.
const BARE_RADIUS: f32 = 24.0;
const WOODED_SHARE: f32 = 0.05;
/// What stands out of bare ground is mostly rock. So there the limits on drops and steps grow by `BARE_STEP_LEEWAY`
/// times themselves, and those on what counts as level by `BARE_LEVEL_LEEWAY` times.
const BARE_STEP_LEEWAY: f32 = 2.2;
const BARE_LEVEL_LEEWAY: f32 = 0.7;

/// The smoothing of the stiff spline.
const STIFF: f64 = 1.1;
/// A seed may be above that spline by `ABOVE_STIFF`, plus `ABOVE_STIFF_PER_RISE` times its rise in a cell.
const ABOVE_STIFF: f32 = 0.2;
const ABOVE_STIFF_PER_RISE: f32 = 0.42;

/// A point is compared with the ground within this many cells of it.
const NEIGHBOURHOOD: usize = 3;
const GROWTH_ROUNDS: u8 = 20;
/// To join the ground, a point needs `FEWEST_AT_LEVEL` ground points at its own level: within `LEVEL_HEIGHT`, plus
/// `LEVEL_SLOPE` times their distance.
const FEWEST_AT_LEVEL: usize = 3;
const LEVEL_HEIGHT: f32 = 0.5;
const LEVEL_SLOPE: f32 = 0.5;
/// It may be above their plane by `STEP`, plus shares of the plane's rise in a cell and of its distance from them.
const STEP: f32 = 0.25;
const STEP_PER_RISE: f32 = 0.25;
const STEP_PER_DISTANCE: f32 = 0.09;
/// That step is lower by `STEP_PER_EXCESS` times the cell's excess, which counts up to `LARGEST_EXCESS`.
const STEP_PER_EXCESS: f32 = 0.09;
const LARGEST_EXCESS: f32 = 5.0;

/// Ground is noise if it lies under the plane of `FEWEST_AROUND_PIT` neighbours or more by `PIT_DEPTH`, plus
/// `PIT_SCATTERS` times their scatter.
const FEWEST_AROUND_PIT: usize = 5;
const PIT_DEPTH: f32 = 0.5;
const PIT_SCATTERS: f32 = 2.25;

/// `walls` is from [`super::walls::count`], `size` is that of a cell, and `largest` that of a building.
pub fn find_ground(
    solver: &mut Solver,
    lowest: &Cells<Lowest>,
    walls: &Cells<f32>,
    size: f32,
    largest: f32,
) -> Cells<bool> {
    let (bareness, excess) =
        (bareness(lowest, size), excess(lowest, size, OPENING_RADIUS.min(largest / 2.0)));
    let step_leeway = |cell: usize| 1.0 + BARE_STEP_LEEWAY * bareness[cell];
    let level_leeway = |cell: usize| 1.0 + BARE_LEVEL_LEEWAY * bareness[cell];
    let mut seeds = lowest.map(|_| false);
    for cell in lowest.those(Lowest::exists) {
        seeds[cell] = walls[cell] < LIKELY_ROOF
            && excess[cell] < if walls[cell] < WALLED { step_leeway(cell) } else { 1.0 };
    }
    let mut is_ground = seeds.clone();
    planes::of_spline(solver, (lowest, &seeds), &lowest.inner(), STIFF, |cell, plane| {
        is_ground[cell] &= plane.residual(lowest[cell]) < ABOVE_STIFF + ABOVE_STIFF_PER_RISE * plane.rise();
    });
    let may_join = lowest.zip(walls, |point, walls| point.exists() && walls < ROOF);
    let neighbours = lowest.disc(NEIGHBOURHOOD);
    // Only the ground at a point's own level is consulted, so that the top of a cliff grows from above.
    grow(&mut is_ground, &may_join, |cell, is_ground| {
        let [height, slope] = [LEVEL_HEIGHT * level_leeway(cell), LEVEL_SLOPE * size * level_leeway(cell)];
        let is_level = |above: f32, distance: f32| above.abs() <= height + slope * distance;
        LocalPlane::around(cell, (lowest, is_ground), &neighbours, FEWEST_AT_LEVEL, is_level).is_some_and(
            |plane| {
                let step = STEP + STEP_PER_RISE * plane.rise + STEP_PER_DISTANCE * size * plane.distance;
                plane.residual
                    < step_leeway(cell) * (step - STEP_PER_EXCESS * excess[cell].min(LARGEST_EXCESS))
            },
        )
    });
    drop_pits(lowest, &mut is_ground);
    is_ground
}

/// From 0 among trees and houses to 1 far from them.
fn bareness(lowest: &Cells<Lowest>, size: f32) -> Cells<f32> {
    let (tops, radius) = (lowest.map(|point| point.top), (BARE_RADIUS / size).round() as usize);
    let is_tall = tops.zip(&Openings::new(&tops).of_radius(NARROW_CELLS), |top, opened| top - opened > TALL);
    is_tall.sums(radius).zip(&lowest.map(Lowest::exists).sums(radius), |tall, all| {
        higher(1.0 - tall as f32 / all.max(1) as f32 / WOODED_SHARE, 0.0)
    })
}

/// The largest drop from one opening to the next, as a multiple of what the ground may drop.
fn excess(lowest: &Cells<Lowest>, size: f32, largest_radius: f32) -> Cells<f32> {
    let (mut last, mut excess) = (lowest.map(|point| point.z), lowest.map(|_| 0.0));
    let mut openings = Openings::new(&last);
    for radius in 1..=(largest_radius / size).round() as usize {
        let (opened, per_drop) = (
            openings.of_radius(radius),
            LARGEST_DROP.min(DROP + DROP_PER_RADIUS * size * radius as f32).recip(),
        );
        for ((excess, before), after) in excess.values.iter_mut().zip(&last.values).zip(&opened.values) {
            *excess = higher((before - after) * per_drop, *excess);
        }
        last = opened;
    }
    excess
}

/// Lets the cells join that `fit` the ground as it is, and then asks those around them again.
fn grow(is_ground: &mut Cells<bool>, may_join: &Cells<bool>, fits: impl Fn(usize, &Cells<bool>) -> bool) {
    let neighbours = may_join.disc(NEIGHBOURHOOD);
    let mut open = Vec::from_iter(may_join.those(|may| may).filter(|&cell| !is_ground[cell]));
    // The last round in which each cell was put in `open`. `u8::MAX` keeps it out for good.
    let mut listed = may_join.zip(is_ground, |may, is_ground| if may && !is_ground { 0 } else { u8::MAX });
    for round in 1..=GROWTH_ROUNDS {
        open.retain(|&cell| fits(cell, is_ground));
        open.iter().for_each(|&cell| (is_ground[cell], listed[cell]) = (true, u8::MAX));
        for joined in std::mem::take(&mut open) {
            for cell in neighbours.iter().map(|to| to.from(joined)) {
                if listed[cell] < round {
                    listed[cell] = round;
                    open.push(cell);
                }
            }
        }
    }
}

/// Shallow noise on a slope, or among plants, shows only once the ground around it is known.
fn drop_pits(lowest: &Cells<Lowest>, is_ground: &mut Cells<bool>) {
    let (adjoining, neighbours) = (lowest.disc(1), lowest.disc(NEIGHBOURHOOD));
    let is_pit = |&cell: &usize| {
        let as_low =
            adjoining.iter().filter(|to| lowest[to.from(cell)].z < lowest[cell].z + PIT_DEPTH).count();
        2 * as_low <= adjoining.len()
            && LocalPlane::around(cell, (lowest, is_ground), &neighbours, FEWEST_AROUND_PIT, |_, _| true)
                .is_some_and(|plane| -plane.residual > PIT_DEPTH + PIT_SCATTERS * plane.scatter)
    };
    let pits = Vec::from_iter(is_ground.those(|is_ground| is_ground).filter(is_pit));
    pits.into_iter().for_each(|cell| is_ground[cell] = false);
}
