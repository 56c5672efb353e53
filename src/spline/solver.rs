//! Fits one block: takes the [sums](super::sums) of its points, adds the penalty, and solves.
//!
//! The unknown is a correction c to the net that the block starts from. It minimises Σ weight (residual − c)² plus
//! the [`penalty`](super::penalty). It is small, so `f32` is enough to solve for it.

use super::HALO;
use super::cut::CutEquations;
use super::direction::Directions;
use super::net::Net;
use super::overshoot::Ranges;
use super::penalty::Fairness;
use super::stencil::{Equation, System};
use super::sums::{BlockSums, NodeSums, PlacedPoint};
use crate::geometry::{Key, Point, Window};
use crate::simd::{Lanes, keep_steps_apart, simd};

/// The diagonal is multiplied by this, to keep the matrix definite in `f32` where a million points share one cell.
const RIDGE: f32 = 1.0 + 1e-6;
/// These iterations make a pilot that shows the directions as well as a finished fit does.
const PILOT_ITERATIONS: usize = 2;

/// Points are placed in groups of this many, which stay in the fastest cache.
const GROUP: usize = 128;

/// A worker's buffers.
#[derive(Default)]
pub struct Solver {
    /// Points in cells that are not cut, on their way into the sums.
    placed: Vec<PlacedPoint>,
    sums: BlockSums,
    pub(super) ranges: Ranges,
    /// The sums of one row with the penalty, on their way into the system.
    staged: Vec<Equation>,
    system: System,
    directions: Directions,
    cut: CutEquations,
}

impl Solver {
    /// About so many `points` will be added.
    pub fn begin(&mut self, net: &Net, points: f64) {
        self.sums.begin(net, points);
        self.ranges.reset(net);
        net.cuts.iter().for_each(|cuts| self.cut.begin(cuts));
    }

    /// The points must lie in the net's cells.
    pub fn add(&mut self, net: &Net, points: &[Point]) {
        self.add_weighted(net, points, |_| 1.0);
    }

    /// `weight` takes the index of a point.
    #[inline(always)]
    pub(super) fn add_weighted(&mut self, net: &Net, points: &[Point], weight: impl Fn(usize) -> f64) {
        let Self { placed, sums, ranges, cut, .. } = self;
        placed.resize(GROUP, PlacedPoint::default());
        for (first, points) in (0..).step_by(GROUP).zip(points.chunks(GROUP)) {
            let (mut record, mut slots) = (ranges.recorder(), placed.iter_mut());
            net.locator.each_place(
                points,
                #[inline(always)]
                move |cell, within, &Point { z, .. }| {
                    record(cell, z);
                    if let Some(slot) = slots.next() {
                        *slot = PlacedPoint { cell, within, z, weight: 1.0 };
                    }
                },
            );
            let mut placed = &mut placed[..points.len()];
            (first..).zip(&mut *placed).for_each(|(index, point)| point.weight = weight(index));
            if let Some(cuts) = &net.cuts {
                placed = cut.take_points(net, cuts, placed);
            }
            sums.add(net, placed);
        }
    }

    /// Adds the correction to `net`. Returns the window that it covers, unless there were no points.
    pub fn solve(&mut self, net: &mut Net, fairness: &Fairness) -> Option<Window> {
        self.sums.finish(net);
        let active = self.ranges.occupied()?.grown(HALO).intersection(&net.window);
        let cuts = net.cuts.clone();
        let cut = cuts.as_ref().map_or(Vec::new(), |cuts| cuts.active_cells(&net.window, &active));
        if !cut.is_empty() {
            let penalty = fairness.cell_penalty();
            cut.iter().for_each(|&(cell, _)| self.sums.take_out(cell, net.window.cols, &penalty));
        }
        simd(
            #[inline(always)]
            || {
                self.assemble(&net.window, &active, fairness);
                self.system.complete(cuts.as_ref().map_or(0, |cuts| cuts.rows(active.cols)));
                if let Some(cuts) = &cuts {
                    self.cut.assemble(
                        &mut self.system,
                        net,
                        cuts,
                        &active,
                        &fairness.beside_lines().cell_penalty(),
                    );
                }
                self.system.precondition(RIDGE);
            },
        );
        if fairness.direction > 0.0 {
            self.system.improve(PILOT_ITERATIONS);
            simd(
                #[inline(always)]
                || self.directions.steer(&mut self.system, net, &active, &self.ranges, &cut, fairness),
            );
        }
        self.system.solve();
        self.ranges.restrain(&mut self.system, net, &active, fairness.overshoot);
        if let Some(cuts) = &cuts {
            self.cut.fill_empty_sides(&mut self.system, net, cuts, &active, &self.ranges);
            CutEquations::correct(&self.system, net, &active);
        }
        for (number, [row, _]) in net.window.shared_rows(&active).enumerate() {
            self.system.each_in_row(number, &mut net.coefficients[row], |value, correction| {
                *value += f64::from(correction)
            });
        }
        Some(active)
    }

    /// Whether the last solve that had points stopped short of its tolerance.
    pub fn has_stalled(&self) -> bool {
        self.system.has_stalled
    }

    /// Moves the sums into the system, with the penalty that holds everywhere.
    #[inline(always)]
    fn assemble(&mut self, window: &Window, active: &Window, fairness: &Fairness) {
        let Self { sums: BlockSums { nodes, .. }, staged, system, .. } = self;
        system.reset(active.cols);
        let (strips, void_penalty) = (system.strips(), fairness.void_penalty());
        let penalty = [0, 1, 2].map(|dy| {
            Lanes([fairness.penalty(0, dy), fairness.penalty(1, dy), fairness.penalty(2, dy), 0.0])
        });
        let mut in_void = penalty[0];
        in_void.0[0] += void_penalty;
        let own_row = [penalty[0], in_void];
        staged.clear();
        staged.resize(strips.stride(), Default::default());
        for row in 0..active.rows {
            let nodes =
                &mut nodes[window.index(Key::new(active.col, active.row + row as i64))..][..active.cols];
            for (staged, node) in staged.iter_mut().zip(nodes) {
                keep_steps_apart();
                let NodeSums(sums) = std::mem::take(node);
                let penalty = [own_row[usize::from(sums[0].0[0] == 0.0)], penalty[1], penalty[2]];
                for dy in 0..3 {
                    let Lanes([own, near, far, right_side]) = sums[dy] + penalty[dy];
                    staged[dy] = [own as f32, near as f32, far as f32, right_side as f32];
                }
            }
            system.push_row(staged);
        }
    }
}

#[cfg(test)]
mod tests {
    use faer::linalg::solvers::Solve;

    use super::*;
    use crate::geometry::Lattice;
    use crate::numeric::Random;
    use crate::surface::Patch;

    #[test]
    fn the_banded_solve_equals_a_dense_one() {
        let window = Window { col: -3, row: 2, cols: 43, rows: 6 };
        let mut net = Net::zeros(Lattice { origin: [0.0; 2], step: [1.0; 2] }, window);
        let (mut random, cells) = (Random::new(2), net.lattice.rect(&net.cells()));
        let points: Vec<Point> = (0..300)
            .map(|_| Point {
                x: cells.west + cells.width() * random.uniform(),
                y: cells.south + cells.height() * random.uniform(),
                z: random.normal(),
            })
            .collect();
        let fairness = Fairness { tension: 0.7, ..Fairness::plain(0.1) };

        let design = faer::Mat::from_fn(points.len(), window.len(), |i, j| {
            let mut single = net.clone();
            single.coefficients[j] = 1.0;
            single.height(points[i].x, points[i].y)
        });
        let penalty = faer::Mat::from_fn(window.len(), window.len(), |i, j| {
            let (dx, dy) =
                ((i % window.cols).abs_diff(j % window.cols), (i / window.cols).abs_diff(j / window.cols));
            if dx < 3 && dy < 3 { fairness.penalty(dx, dy) } else { 0.0 }
        });
        net.coefficients.iter_mut().for_each(|start| *start = random.normal());
        let heights =
            faer::Col::from_fn(points.len(), |i| points[i].z - net.height(points[i].x, points[i].y));
        let start = net.coefficients.clone();
        let expected =
            (design.transpose() * &design + penalty).partial_piv_lu().solve(design.transpose() * heights);

        let mut solver = Solver::default();
        // The second has the powers of each cell summed.
        for announced in [0.0, 1e6] {
            let mut net = net.clone();
            solver.begin(&net, announced);
            solver.add(&net, &points);
            assert!(solver.solve(&mut net, &fairness).is_some());
            let corrections = net.coefficients.iter().zip(&start).map(|(ours, start)| ours - start);
            assert!(corrections.zip(expected.iter()).all(|(ours, dense)| (ours - dense).abs() < 5e-3));
        }
    }
}
