//! What a level starts from: the level above, sampled at its knots.
//!
//! A quadratic spline has one curvature in each cell. In a void, where no finer level changes it, a hillshade would
//! show those cells as rectangles. So there the coefficients are read as those of a quartic spline, which is a little
//! smoother and stays within their range too. That fades out towards the points, and before a breakline.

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
const FADE: [usize; 2] = [2, 5];

/// How far into a void each coefficient of a window is, from 0 to 1.
pub fn void_shares(window: &Window, ranges: &Ranges) -> Vec<f32> {
    const FAR: u8 = (FADE[1] * FADE[1]) as u8;
    let Window { cols, rows, .. } = *window;
    // Squared distances, in rows with a margin that keeps them apart. A cell is numbered like its first coefficient,
    // which is one to the south-west of its own.
    let stride = cols + FADE[1];
    let mut squares = vec![FAR; (rows + 1) * stride];
    for (row, squares) in squares[stride + 1..].chunks_mut(stride).enumerate() {
        let marks = squares.iter_mut().zip(ranges.occupancy(row));
        marks.for_each(|(square, has_points)| *square = if has_points { 0 } else { FAR });
    }
    for step in [1, stride] {
        let before = squares.clone();
        for by in (1..FADE[1]).filter(|by| by * step < before.len()) {
            let nearer = |(square, other): (&mut u8, &u8)| *square = (*square).min(other + (by * by) as u8);
            squares[by * step..].iter_mut().zip(&before).for_each(nearer);
            squares.iter_mut().zip(&before[by * step..]).for_each(nearer);
        }
    }
    let share = |square: usize| smoothstep((square as f64).sqrt(), FADE[0] as f64, FADE[1] as f64) as f32;
    let (table, mut shares) = (std::array::from_fn::<_, 32, _>(share), Vec::with_capacity(window.len()));
    for squares in squares.chunks(stride).take(rows) {
        shares.extend(squares[..cols].iter().map(|&square| table[usize::from(square) % table.len()]));
    }
    shares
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
        let mut net = self.resampled(lattice, window);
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
        let sampled = |net: &Self| net.resampled(below.lattice, below.window).coefficients;
        if let Some(cuts) = &self.cuts {
            let mut clear = Self::zeros(self.lattice, self.window);
            clear.coefficients.fill(1.0);
            for (original, _) in cuts.copied() {
                let near = self.window.key(original).cells(1).grown(CLEARANCE);
                self.window.shared_rows(&near).for_each(|[row, _]| clear.coefficients[row].fill(0.0));
            }
            shares.iter_mut().zip(sampled(&clear)).for_each(|(share, clear)| *share *= clear as f32);
        }
        let mut changes = self.upsampled(&below.lattice, &below.window, quartic_basis);
        for ((change, plain), share) in changes.iter_mut().zip(sampled(self)).zip(shares) {
            *change = (*change - plain) * f64::from(share);
        }
        below
            .coefficients
            .iter_mut()
            .zip(&changes[..below.window.len()])
            .for_each(|(value, change)| *value += change);
        for (original, copies) in below.cuts.iter().flat_map(|cuts| cuts.copied()) {
            below.coefficients[copies].iter_mut().for_each(|value| *value += changes[original]);
        }
    }

    /// [`Net::sampled`], and quicker where no cell is cut.
    fn resampled(&self, lattice: Lattice, window: Window) -> Self {
        match self.cuts {
            Some(_) => Self::sampled(self, lattice, window),
            None => Self::new(lattice, window, self.upsampled(&lattice, &window, basis)),
        }
    }

    /// The heights at the knots of a finer lattice, row by row and with a spare value, if these were the coefficients
    /// of a spline of this `basis`. Those beyond the window count as the last within it.
    fn upsampled<const TAPS: usize>(
        &self,
        lattice: &Lattice,
        window: &Window,
        basis: fn(f64) -> [f64; TAPS],
    ) -> Vec<f64> {
        let (Window { cols, rows, .. }, [xs, ys]) = (self.window, lattice.centres(window));
        let taps = |axis: usize, along: f64, count: usize| {
            let (cell, within) = self.locator.along(axis, along);
            let place = |tap: usize| (cell + 1 + tap).saturating_sub(TAPS / 2).min(count - 1);
            (std::array::from_fn::<_, TAPS, _>(place), basis(within))
        };
        let columns = Vec::from_iter(xs.iter().map(|&x| taps(0, x, cols)));
        let mut widened = Vec::with_capacity(rows * xs.len());
        for row in self.coefficients.chunks_exact(cols).take(rows) {
            widened.extend(
                columns
                    .iter()
                    .map(|(taps, weights)| (0..TAPS).map(|i| weights[i] * row[taps[i]]).sum::<f64>()),
            );
        }
        let mut heights = vec![0.0; window.len() + 1];
        simd(
            #[inline(always)]
            || {
                for (&y, heights) in ys.iter().zip(heights.chunks_exact_mut(xs.len())) {
                    let (taps, weights) = taps(1, y, rows);
                    for (row, weight) in taps.into_iter().zip(weights) {
                        for (height, value) in heights.iter_mut().zip(&widened[row * xs.len()..]) {
                            *height += weight * value;
                        }
                    }
                }
            },
        );
        heights
    }
}
