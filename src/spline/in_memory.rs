//! The same fit in one piece, for a few points in memory.

use super::{Fairness, Net, RATIO, Solver, SplineShape, Trend, coarse_levels, cutting, means};
use crate::geometry::{Lattice, Point, Rect};
use crate::outline::Lines;
use crate::surface::Patch;
use crate::survey::Trial;

/// Enough knots that holding the correction to 0 at the rim hardly matters within the region.
const RIM: usize = 4;

/// The net covers `region`.
pub fn fit_in_memory(
    solver: &mut Solver,
    points: &[Point],
    region: &Rect,
    knots: Lattice,
    fairness: &Fairness,
    breaklines: &Lines,
) -> Net {
    let shape = SplineShape { knots, trend: plane(points, region, &knots) };
    fit_under(solver, points, region, &shape, fairness, breaklines)
}

/// The heights at a trial's withheld points, from a fit to its others.
pub fn predict(solver: &mut Solver, trial: &Trial, knots: Lattice, fairness: &Fairness) -> Vec<f64> {
    // Start from a level plane. A plane fitted to this trial would absorb its slope, and make high tension look
    // better than it is on the whole survey.
    let shape = SplineShape { knots, trend: plane(&trial.fitted, &trial.region, &knots).levelled() };
    let mut heights = Vec::new();
    fit_under(solver, &trial.fitted, &trial.region, &shape, fairness, &Lines::default())
        .heights(&trial.withheld, &mut heights);
    heights
}

fn plane(points: &[Point], region: &Rect, knots: &Lattice) -> Trend {
    Trend::of(points, region, knots.step[0] * (RATIO as f64).powi(coarse_levels(region, knots) as i32))
}

fn fit_under(
    solver: &mut Solver,
    points: &[Point],
    region: &Rect,
    shape: &SplineShape,
    fairness: &Fairness,
    breaklines: &Lines,
) -> Net {
    let depth = coarse_levels(region, &shape.knots);
    let window = |level: usize| shape.lattice(level).window(region).grown(RIM);
    let cuts = |level: usize| shape.cuts(breaklines, level, &window(level));
    let mut net = shape.top(depth, window(depth), cuts(depth));
    for level in (1..=depth).rev() {
        solver.begin(&net, 0.0);
        let means = means::of_slice(points, &net.lattice, &net.cells(), cutting(breaklines, level));
        means::add_to(solver, &net, &means);
        solver.solve(&mut net, &fairness.coarser(level));
        net = net.refined(shape.lattice(level - 1), window(level - 1), cuts(level - 1));
    }
    solver.begin(&net, points.len() as f64);
    solver.add(&net, points);
    solver.solve(&mut net, fairness);
    net
}
