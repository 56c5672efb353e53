//! What a level starts from: the level above, sampled at its knots.
//!
//! A quadratic spline has one curvature in each cell. In a void, where no finer level changes it, a hillshade would
//! show those cells as rectangles. So there the coefficients are read as those of a quartic spline, which is a little
//! smoother and stays within their range too. That fades out towards the points, and before a breakline.

use std::f32::consts::SQRT_2;
use std::sync::Arc;

use super::RATIO;
use super::cut::Cuts;
use super::net::{Net, basis};
use super::overshoot::Ranges;
use crate::geometry::{Lattice, Window};
use crate::numeric::smoothstep;
use crate::simd::simd;

/// The quartic has no weight at coefficients within this many of one that has copies. It then never reads one
/// from across a line.
const CLEARANCE: usize = 2;

/// The quartic takes over between these distances from the points, in knots.
const FADE: [f32; 2] = [2.0, 5.0];

/// How far into a void each coefficient of a window is, from 0 to 1.
pub fn void_shares(window: &Window, ranges: &Ranges) -> Vec<f32> {
    let Window { cols, rows, .. } = *window;
    let mut distances = vec![FADE[1]; window.len()];
    // A cell is numbered like its first coefficient, which is one to the south-west of its own.
    for cell in (0..window.len() - cols - 1).filter(|&cell| ranges.has_points(cell)) {
        distances[cell + cols + 1] = 0.0;
    }
    // A chamfer transform. Reversed, the values are those of the window turned half round.
    for _pass in 0..2 {
        for row in 0..rows {
            let (before, line) = distances[..(row + 1) * cols].split_at_mut(row * cols);
            let south = &before[before.len().saturating_sub(cols)..];
            for (shift, step) in [(0, 1.0), (1, SQRT_2)].into_iter().filter(|_| row > 0) {
                let nearer = |(distance, other): (&mut f32, &f32)| *distance = distance.min(other + step);
                line[shift..].iter_mut().zip(south).for_each(nearer);
                line.iter_mut().zip(&south[shift..]).for_each(nearer);
            }
            line.iter_mut().fold(FADE[1], |west, distance| {
                *distance = if *distance > west + 1.0 { west + 1.0 } else { *distance };
                *distance
            });
        }
        distances.reverse();
    }
    let share = |distance: f32| smoothstep(distance.into(), FADE[0].into(), FADE[1].into()) as f32;
    distances.into_iter().map(|distance| if distance > FADE[0] { share(distance) } else { 0.0 }).collect()
}

/// The coefficients that [`Net::refined`] needs for a window of the level below.
pub fn window_above(window: &Window) -> Window {
    window.blocks(RATIO).grown(CLEARANCE + 1)
}

/// The five quartic B-splines that are not zero in a cell, at the fraction `t` of it.
fn quartic_basis(t: f64) -> [f64; 5] {
    let second = |t: f64| 1.0 + t * (4.0 + t * (6.0 + t * (4.0 - 4.0 * t)));
    let middle = 11.0 + t * (1.0 - t) * (12.0 + 6.0 * t * (1.0 - t));
    [(1.0 - t).powi(4), second(1.0 - t), middle, second(t), t.powi(4)].map(|weight| weight / 24.0)
}

impl Net {
    /// Each further copy of the `cuts` is sampled from its own side of the lines.
    pub(super) fn refined(&self, lattice: Lattice, window: Window, cuts: Option<Arc<Cuts>>) -> Self {
        let mut net = Self::sampled(self, lattice, window);
        for copy in cuts.iter().flat_map(|cuts| &cuts.copies) {
            let [x, y] = lattice.centre(window.key(copy.original));
            let (cell, [u, v]) = self.locate(copy.witness[0], copy.witness[1]);
            let [across, up] = [(0, u, x), (1, v, y)].map(|(axis, within, knot)| {
                basis(within + (knot - copy.witness[axis]) / self.lattice.step[axis])
            });
            net.coefficients.push(self.combine_at(cell, [u, v], across, up));
        }
        Self { cuts, ..net }
    }

    /// Adds to each coefficient of the net `below` its share of what the quartic differs by there.
    pub(super) fn smooth_into(&self, below: &mut Self, mut shares: Vec<f32>) {
        if shares.iter().all(|&share| share == 0.0) {
            return;
        }
        let sampled = |net: &Self| Self::sampled(net, below.lattice, below.window).coefficients;
        if let Some(cuts) = &self.cuts {
            let mut clear = Self::zeros(self.lattice, self.window);
            clear.coefficients.fill(1.0);
            for (original, _) in cuts.copied() {
                let near = self.window.key(original).cells(1).grown(CLEARANCE);
                self.window.shared_rows(&near).for_each(|[row, _]| clear.coefficients[row].fill(0.0));
            }
            shares.iter_mut().zip(sampled(&clear)).for_each(|(share, clear)| *share *= clear as f32);
        }
        let [xs, ys] = below.lattice.centres(&below.window);
        let mut changes = self.quartic_grid(&xs, &ys);
        for ((change, plain), share) in changes.iter_mut().zip(sampled(self)).zip(shares) {
            *change = (*change - plain) * f64::from(share);
        }
        below.coefficients.iter_mut().zip(&changes).for_each(|(value, change)| *value += change);
        for (original, copies) in below.cuts.iter().flat_map(|cuts| cuts.copied()) {
            below.coefficients[copies].iter_mut().for_each(|value| *value += changes[original]);
        }
    }

    /// Row by row. Coefficients beyond the window count as the last within it.
    fn quartic_grid(&self, xs: &[f64], ys: &[f64]) -> Vec<f64> {
        let Window { cols, rows, .. } = self.window;
        let taps = |axis: usize, along: f64, count: usize| {
            let (cell, within) = self.locator.along(axis, along);
            (std::array::from_fn::<_, 5, _>(|tap| (cell + tap).clamp(1, count) - 1), quartic_basis(within))
        };
        let columns = Vec::from_iter(xs.iter().map(|&x| taps(0, x, cols)));
        let along_row = |row: &[f64]| {
            let sum = |(taps, weights): &([usize; 5], [f64; 5])| {
                (0..5).map(|i| weights[i] * row[taps[i]]).sum::<f64>()
            };
            Vec::from_iter(columns.iter().map(sum))
        };
        let widened = Vec::from_iter(self.coefficients.chunks_exact(cols).take(rows).map(along_row));
        let mut heights = vec![0.0; xs.len() * ys.len()];
        simd(
            #[inline(always)]
            || {
                for (&y, heights) in ys.iter().zip(heights.chunks_mut(xs.len())) {
                    let (taps, weights) = taps(1, y, rows);
                    for (row, weight) in taps.into_iter().zip(weights) {
                        heights
                            .iter_mut()
                            .zip(&widened[row])
                            .for_each(|(height, value)| *height += weight * value);
                    }
                }
            },
        );
        heights
    }
}
