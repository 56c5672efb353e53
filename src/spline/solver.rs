//! Fits one block: accumulates AᵀA cell by cell as the points stream past, adds the penalty, and solves.
//!
//! The unknown is a correction c to the net that the block starts from. It minimises Σ weight (residual − c)² plus
//! the [`penalty`](super::penalty). Sums are kept in `f64`, which makes their order all but irrelevant. The
//! correction is small, so `f32` is enough to solve for it.

use super::HALO;
use super::cut::{CutEquations, PlacedPoint};
use super::direction::Directions;
use super::net::{Net, basis, basis_lanes, blend};
use super::overshoot::Ranges;
use super::penalty::{CellMatrix, Fairness, pair};
use super::stencil::System;
use crate::geometry::{Key, Point, Window};
use crate::simd::{Lanes, simd};

/// The diagonal is multiplied by this, to keep the matrix definite in `f32` where a million points share one cell.
const RIDGE: f32 = 1.0 + 1e-6;
/// These iterations make a pilot that shows the directions as well as a finished fit does.
const PILOT_ITERATIONS: usize = 6;

/// The sums for one column of cells and one row of coefficients.
#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
struct ColumnSums {
    /// For this row and the one `dy` north of it: the products 00, 01, 02, 11, 12 and 22 of the three
    /// B-splines across the cell, and two lanes that fill the vector.
    products: [Lanes<f64, 8>; 3],
    right_side: Lanes<f64, 4>,
}

/// The lanes of [`ColumnSums::products`] at the fraction `t` of a cell.
#[inline(always)]
fn basis_products(t: f64) -> Lanes<f64, 8> {
    let [a, b, c, zero] = basis_lanes(t).0;
    Lanes([a, a, a, b, b, c, zero, zero]) * Lanes([a, b, c, b, c, c, zero, zero])
}

/// A worker's buffers.
#[derive(Default)]
pub struct Solver {
    /// All zero between fits.
    nodes: Vec<ColumnSums>,
    pub(super) ranges: Ranges,
    system: System,
    directions: Directions,
    cut: CutEquations,
}

impl Solver {
    pub fn begin(&mut self, net: &Net) {
        if self.nodes.len() < net.window.len() {
            self.nodes.resize(net.window.len(), ColumnSums::default());
        }
        self.ranges.reset(net);
        net.cuts.iter().for_each(|cuts| self.cut.begin(cuts));
    }

    /// The points must lie in the net's cells.
    pub fn add(&mut self, net: &Net, points: &[Point]) {
        self.add_weighted(net, points, |_| 1.0);
    }

    #[inline(always)]
    pub fn add_weighted(&mut self, net: &Net, points: &[Point], weight: impl Fn(usize) -> f64) {
        let Self { nodes, ranges, cut, .. } = self;
        let Some(cuts) = &net.cuts else {
            return Self::accumulate(nodes, ranges, net, points, weight, |_, _, _, _| false);
        };
        let (is_plain, waiting) = (cuts.plain_cells(), &mut cut.waiting);
        Self::accumulate(
            nodes,
            ranges,
            net,
            points,
            weight,
            #[inline(always)]
            move |cell, within, z, weight| {
                let is_taken = !is_plain(cell);
                if is_taken {
                    waiting.push(PlacedPoint { cell, within, z, weight });
                }
                is_taken
            },
        );
        cut.add_waiting(net, cuts);
    }

    /// `is_taken` is offered each point first: its cell, its fractions within that, its height and its weight.
    #[inline(always)]
    fn accumulate(
        nodes: &mut [ColumnSums],
        ranges: &mut Ranges,
        net: &Net,
        points: &[Point],
        weight: impl Fn(usize) -> f64,
        mut is_taken: impl FnMut(usize, [f64; 2], f64, f64) -> bool,
    ) {
        let (cols, mut index) = (net.window.cols, 0);
        let (coefficients, mut ranges) = (&net.coefficients[..], ranges.recorder());
        net.locator.each_place(
            points,
            #[inline(always)]
            move |first, [u, v], point| {
                let weight = weight(index);
                index += 1;
                ranges(first, point.z);
                if is_taken(first, [u, v], point.z, weight) {
                    return;
                }
                let (across, up) = (basis_lanes(u), basis(v));
                let residual = point.z - (blend(&coefficients[first..], cols, up) * across).sum();
                let (products, right_side) = (basis_products(u), across * residual);
                let [south, middle, north] = [weight * up[0], weight * up[1], weight * up[2]];
                let nodes = &mut nodes[first..][..2 * cols + 1];
                nodes[0].products[0] += products * (south * up[0]);
                nodes[0].products[1] += products * (south * up[1]);
                nodes[0].products[2] += products * (south * up[2]);
                nodes[0].right_side += right_side * south;
                nodes[cols].products[0] += products * (middle * up[1]);
                nodes[cols].products[1] += products * (middle * up[2]);
                nodes[cols].right_side += right_side * middle;
                nodes[2 * cols].products[0] += products * (north * up[2]);
                nodes[2 * cols].right_side += right_side * north;
            },
        );
    }

    /// Adds the correction to `net`. Returns the window that it covers, unless there were no points.
    pub fn solve(&mut self, net: &mut Net, fairness: &Fairness) -> Option<Window> {
        let active = self.ranges.occupied()?.grown(HALO).intersection(&net.window);
        let cuts = net.cuts.clone();
        self.system.reset(active.cols, active.rows, cuts.as_ref().map_or(0, |cuts| cuts.rows(active.cols)));
        let cut = cuts
            .as_ref()
            .map_or(Vec::new(), |cuts| cuts.active_cells(&net.window, &active, self.system.stride));
        simd(
            #[inline(always)]
            || {
                if !cut.is_empty() {
                    self.take_out(&cut, net.window.cols, &fairness.cell_penalty());
                }
                self.assemble(&net.window, &active, fairness);
                if let Some(cuts) = &cuts {
                    self.cut.assemble(
                        &mut self.system,
                        net,
                        cuts,
                        &active,
                        &fairness.beside_lines().cell_penalty(),
                    );
                }
                self.system.entries[0][0].values_mut().iter_mut().for_each(|entry| *entry *= RIDGE);
                self.system.precondition();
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
        let corrections = self.system.solution.values().chunks(self.system.stride);
        for ([row, _], corrections) in net.window.shared_rows(&active).zip(corrections) {
            net.coefficients[row]
                .iter_mut()
                .zip(corrections)
                .for_each(|(value, &correction)| *value += f64::from(correction));
        }
        Some(active)
    }

    /// Whether the last solve that had points stopped short of its tolerance.
    pub fn has_stalled(&self) -> bool {
        self.system.has_stalled
    }

    /// Cancels the `penalty` of the cells that are `cut`, whose elements each bring their own.
    fn take_out(&mut self, cut: &[[usize; 2]], cols: usize, penalty: &CellMatrix) {
        for &[cell, _] in cut {
            for (south, north) in (0..3).flat_map(|south| (south..3).map(move |north| (south, north))) {
                let sums = &mut self.nodes[cell + south * cols].products[north - south].0;
                sums.iter_mut().zip(penalty[pair(south, north)]).for_each(|(sum, entry)| *sum -= entry);
            }
        }
    }

    /// Gathers each coefficient's entries from the three columns of cells under it, and clears the sums.
    #[inline(always)]
    fn assemble(&mut self, window: &Window, active: &Window, fairness: &Fairness) {
        let system = &mut self.system;
        let penalty = [0, 1, 2].map(|dy| [0, 1, 2].map(|dx| fairness.penalty(dx, dy)));
        let void_penalty = fairness.void_penalty();
        for row in 0..active.rows {
            let nodes =
                &mut self.nodes[window.index(Key::new(active.col, active.row + row as i64))..][..active.cols];
            let span = row * system.stride..row * system.stride + active.cols;
            for (dy, penalty) in penalty.iter().enumerate() {
                let [own, near, far] = &mut system.entries[dy];
                let (own, near, far) = (
                    &mut own.values_mut()[span.clone()],
                    &mut near.values_mut()[span.clone()],
                    &mut far.values_mut()[span.clone()],
                );
                // What the cells to the west have left for this coefficient and the next.
                let (mut own_here, mut own_next, mut near_here) = (0.0, 0.0, 0.0);
                for i in 0..nodes.len() {
                    let sums = &nodes[i].products[dy].0;
                    let is_in_void = dy == 0 && sums[0] + own_here == 0.0;
                    own[i] = (penalty[0] + sums[0] + own_here + if is_in_void { void_penalty } else { 0.0 })
                        as f32;
                    near[i] = (penalty[1] + sums[1] + near_here) as f32;
                    far[i] = (penalty[2] + sums[2]) as f32;
                    (own_here, own_next, near_here) = (sums[3] + own_next, sums[5], sums[4]);
                }
            }
            let (mut here, mut next) = (0.0, 0.0);
            for (value, node) in system.right_side.values_mut()[span].iter_mut().zip(nodes) {
                let sums = std::mem::take(node).right_side.0;
                (*value, here, next) = ((sums[0] + here) as f32, sums[1] + next, sums[2]);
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
        let window = Window { col: -3, row: 2, cols: 19, rows: 11 };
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
        let heights = faer::Col::from_fn(points.len(), |i| points[i].z);
        let expected =
            (design.transpose() * &design + penalty).partial_piv_lu().solve(design.transpose() * heights);

        let mut solver = Solver::default();
        solver.begin(&net);
        solver.add(&net, &points);
        assert!(solver.solve(&mut net, &fairness).is_some());
        assert!(
            net.coefficients.iter().zip(expected.iter()).all(|(ours, dense)| (ours - dense).abs() < 5e-3)
        );
    }
}
