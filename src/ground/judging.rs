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

/// The largest opening.
const OPENING_RADIUS: f32 = 20.0;
/// From one opening to the next, the ground may drop by the first height, plus the second for each metre of the radius,
/// but by no more than the third.
const DROP: [f32; 3] = [0.08, 0.17, 2.0];

/// Something is tall and narrow if an opening of this many cells takes this height off it.
const TALL: (usize, f32) = (2, 2.4);
/// Ground is bare if no such thing stands within this distance, and not at all if this share of the cells has one.
const BARE_RADIUS: f32 = 24.0;
const WOODED_SHARE: f32 = 0.05;
/// What stands out of bare ground is mostly rock. There, drops and steps may be larger by this many times themselves,
/// and a level by this many.
const BARE_LEEWAY: [f32; 2] = [2.2, 0.7];

/// The smoothing of the stiff spline. A seed may be above it by this height, plus this share of its rise in a cell.
const STIFF: f64 = 1.1;
const ABOVE_STIFF: [f32; 2] = [0.2, 0.42];

/// A point is compared with the ground within this many cells of it.
const NEIGHBOURHOOD: usize = 3;
const GROWTH_ROUNDS: u8 = 20;
/// It needs this many of those at its own level: within this height, plus this slope over their distance.
const FEWEST_AT_LEVEL: usize = 3;
const LEVEL: [f32; 2] = [0.5, 0.5];
/// It may be above their plane by this height, plus this share of the plane's rise in a cell, plus this slope over its
/// distance from them.
const STEP: [f32; 3] = [0.25, 0.25, 0.09];
/// That is less by this height for each time that an opening exceeded its drop, up to so many times.
const PER_EXCESS: [f32; 2] = [0.09, 5.0];

/// Ground that is below the plane of so many neighbours by this height, plus this many times their scatter, is noise.
const FEWEST_AROUND_PIT: usize = 5;
const PIT: [f32; 2] = [0.5, 2.25];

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
    let leeway = |cell: usize, kind: usize| 1.0 + BARE_LEEWAY[kind] * bareness[cell];
    let mut seeds = lowest.map(|_| false);
    for cell in lowest.those(Lowest::exists) {
        seeds[cell] = walls[cell] < LIKELY_ROOF
            && excess[cell] < if walls[cell] < WALLED { leeway(cell, 0) } else { 1.0 };
    }
    let mut is_ground = seeds.clone();
    planes::of_spline(solver, (lowest, &seeds), &lowest.inner(), STIFF, |cell, plane| {
        is_ground[cell] &= plane.residual(lowest[cell]) < ABOVE_STIFF[0] + ABOVE_STIFF[1] * plane.rise();
    });
    let may_join = lowest.zip(walls, |point, walls| point.exists() && walls < ROOF);
    let neighbours = lowest.disc(NEIGHBOURHOOD);
    // By the ground at a point's own level alone, so that the top of a cliff grows from above.
    grow(&mut is_ground, &may_join, |cell, is_ground| {
        let [height, slope] = [LEVEL[0] * leeway(cell, 1), LEVEL[1] * size * leeway(cell, 1)];
        let is_level = |above: f32, distance: f32| above.abs() <= height + slope * distance;
        LocalPlane::around(cell, (lowest, is_ground), &neighbours, FEWEST_AT_LEVEL, is_level).is_some_and(
            |plane| {
                let step = STEP[0] + STEP[1] * plane.rise + STEP[2] * size * plane.distance;
                plane.residual < leeway(cell, 0) * (step - PER_EXCESS[0] * excess[cell].min(PER_EXCESS[1]))
            },
        )
    });
    drop_pits(lowest, &mut is_ground);
    is_ground
}

/// From 0 among trees and houses to 1 far from them.
fn bareness(lowest: &Cells<Lowest>, size: f32) -> Cells<f32> {
    let (tops, radius) = (lowest.map(|point| point.top), (BARE_RADIUS / size).round() as usize);
    let is_tall = tops.zip(&Openings::new(&tops).of_radius(TALL.0), |top, opened| top - opened > TALL.1);
    is_tall.sums(radius).zip(&lowest.map(Lowest::exists).sums(radius), |tall, all| {
        higher(1.0 - tall as f32 / all.max(1) as f32 / WOODED_SHARE, 0.0)
    })
}

/// The largest drop from one opening to the next, as a multiple of what the ground may drop.
fn excess(lowest: &Cells<Lowest>, size: f32, largest_radius: f32) -> Cells<f32> {
    let (mut last, mut excess) = (lowest.map(|point| point.z), lowest.map(|_| 0.0));
    let mut openings = Openings::new(&last);
    for radius in 1..=(largest_radius / size).round() as usize {
        let (opened, per_drop) =
            (openings.of_radius(radius), DROP[2].min(DROP[0] + DROP[1] * size * radius as f32).recip());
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
    // The last round in which each cell was listed, or never again.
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
        let as_low = adjoining.iter().filter(|to| lowest[to.from(cell)].z < lowest[cell].z + PIT[0]).count();
        2 * as_low <= adjoining.len()
            && LocalPlane::around(cell, (lowest, is_ground), &neighbours, FEWEST_AROUND_PIT, |_, _| true)
                .is_some_and(|plane| -plane.residual > PIT[0] + PIT[1] * plane.scatter)
    };
    let pits = Vec::from_iter(is_ground.those(|is_ground| is_ground).filter(is_pit));
    pits.into_iter().for_each(|cell| is_ground[cell] = false);
}
