//! Fits one block: takes the [sums](super::sums) of its points, adds the penalty, and solves.
//!
//! The unknown is a correction c to the net that the block starts from. It minimises Σ weight (residual − c)² plus
//! the [`penalty`](super::penalty). It is small, so `f32` is enough to solve for it.

use super::HALO;
use super::cut::{CutEquations, PlacedPoint};
use super::direction::Directions;
use super::net::Net;
use super::overshoot::Ranges;
use super::penalty::Fairness;
use super::stencil::System;
use super::sums::{BlockSums, NodeSums};
use super::sweeps::{Entries, Octet, from_the_west};
use crate::geometry::{Key, Point, Window};
use crate::simd::{Lanes, keep_steps_apart, simd};

/// The diagonal is multiplied by this, to keep the matrix definite in `f32` where a million points share one cell.
const RIDGE: f32 = 1.0 + 1e-6;
/// These iterations make a pilot that shows the directions as well as a finished fit does.
const PILOT_ITERATIONS: usize = 2;

/// A worker's buffers.
#[derive(Default)]
pub struct Solver {
    sums: BlockSums,
    pub(super) ranges: Ranges,
    /// The sums of one row with the penalty, on their way into the system.
    staged: Vec<[[f32; 4]; 3]>,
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
        let Self { sums, ranges, cut, .. } = self;
        match sums.is_crowded() {
            true => Self::deal_out(ranges, cut, net, points, |_| 1.0, sums.cell_by_cell(net)),
            false => Self::deal_out(ranges, cut, net, points, |_| 1.0, sums.point_by_point(net)),
        }
    }

    #[inline(always)]
    pub fn add_weighted(&mut self, net: &Net, points: &[Point], weight: impl Fn(usize) -> f64) {
        Self::deal_out(&mut self.ranges, &mut self.cut, net, points, weight, self.sums.point_by_point(net));
    }

    /// Hands each point to `add`, with its cell and its fractions within that, unless the cell is cut.
    #[inline(always)]
    fn deal_out(
        ranges: &mut Ranges,
        cut: &mut CutEquations,
        net: &Net,
        points: &[Point],
        weight: impl Fn(usize) -> f64,
        mut add: impl FnMut(usize, [f64; 2], f64, f64),
    ) {
        let (mut record, mut index) = (ranges.recorder(), 0);
        let (is_plain, waiting) = (net.cuts.as_ref().map(|cuts| cuts.plain_cells()), &mut cut.waiting);
        net.locator.each_place(
            points,
            #[inline(always)]
            move |cell, within, &Point { z, .. }| {
                let weight = weight(index);
                index += 1;
                record(cell, z);
                match is_plain.as_ref().is_none_or(|is_plain| is_plain(cell)) {
                    true => add(cell, within, z, weight),
                    false => waiting.push(PlacedPoint { cell, within, z, weight }),
                }
            },
        );
        net.cuts.iter().for_each(|cuts| cut.add_waiting(net, cuts));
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
            let first = system.matrix.entries.len();
            for step in 0..strips.steps {
                keep_steps_apart();
                let mut entries = Entries::default();
                let columns: [&[[f32; 4]; 3]; 8] =
                    std::array::from_fn(|strip| &staged[strip * strips.steps + step]);
                let across = |dx: usize, dy: usize| -> Octet {
                    let [a, b, c, d, e, f, g, h] = columns;
                    Lanes([
                        a[dy][dx], b[dy][dx], c[dy][dx], d[dy][dx], e[dy][dx], f[dy][dx], g[dy][dx],
                        h[dy][dx],
                    ])
                };
                for dy in 0..3 {
                    for dx in 0..3 {
                        entries.0[Entries::slot(dx as isize, dy)] = across(dx, dy);
                    }
                }
                system.matrix.entries.push(entries);
                system.right_side.push(across(3, 0));
            }
            // The entry with a coefficient to the north-west is that of the other diagonal of their rectangle.
            let entries = &mut system.matrix.entries[first..];
            for step in 0..strips.steps {
                keep_steps_apart();
                for (dx, dy) in [(1, 1), (2, 1), (1, 2), (2, 2)] {
                    let rising = Entries::slot(dx as isize, dy);
                    entries[step].0[Entries::slot(-(dx as isize), dy)] = match step.checked_sub(dx) {
                        Some(west) => entries[west].0[rising],
                        None => from_the_west(entries[step + strips.steps - dx].0[rising]),
                    };
                }
            }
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
