//! What a level starts from: the level above, sampled at its knots.
//!
//! A quadratic spline has one curvature in each cell. In a void, where no finer level changes it, a hillshade would
//! show those cells as rectangles. So the coefficients are read as those of a quartic spline, which is a little
//! smoother and stays within their range too. That would reach across a breakline, and fades out before one.

use std::sync::Arc;

use super::RATIO;
use super::cut::Cuts;
use super::net::{Net, basis};
use crate::geometry::{Lattice, Window};
use crate::simd::simd;
use crate::surface::Patch;

/// The quartic has no weight at coefficients within this many of one that has copies. It then never reads one
/// from across a line.
const CLEARANCE: usize = 2;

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
        let [xs, ys] = lattice.centres(&window);
        let mut heights = self.quartic_grid(&xs, &ys);
        if let Some(own) = &self.cuts {
            let mut shares = Net::zeros(self.lattice, self.window);
            shares.coefficients.fill(1.0);
            for (original, _) in own.copied() {
                let near = self.window.key(original).cells(1).grown(CLEARANCE);
                self.window.shared_rows(&near).for_each(|[row, _]| shares.coefficients[row].fill(0.0));
            }
            let [shares, plain] = [&shares, self].map(|net| Net::sampled(net, lattice, window).coefficients);
            for ((height, share), plain) in heights.iter_mut().zip(shares).zip(plain) {
                *height = plain + share * (*height - plain);
            }
        }
        for copy in cuts.iter().flat_map(|cuts| &cuts.copies) {
            let [x, y] = lattice.centre(window.key(copy.original));
            let (cell, [u, v]) = self.locate(copy.witness[0], copy.witness[1]);
            let [across, up] = [(0, u, x), (1, v, y)].map(|(axis, within, knot)| {
                basis(within + (knot - copy.witness[axis]) / self.lattice.step[axis])
            });
            let step = self.combine_at(cell, [u, v], across, up) - self.height(x, y);
            heights.push(heights[copy.original] + step);
        }
        Self::new(lattice, window, heights, cuts)
    }

    /// Row by row, with the spare value of a net. Coefficients beyond the window count as the last within it.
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
        let mut heights = vec![0.0; xs.len() * ys.len() + 1];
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
