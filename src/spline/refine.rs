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

/// A coefficient by its column and row in a net, and how far into a void it is, up to 1.
pub type VoidShare = ([usize; 2], f32);

/// Those of the coefficients in the part `kept` of a `window` that are in a void at all.
pub fn void_shares(window: &Window, kept: &Window, ranges: &Ranges) -> Vec<VoidShare> {
    const FAR: u8 = (FADE[1] * FADE[1]) as u8;
    let Window { cols, rows, .. } = *window;
    // Squared distances, in rows with a margin that keeps them apart. A cell is numbered like its first coefficient,
    // which is one to the south-west of its own.
    let stride = cols + FADE[1];
    let mut squares = vec![FAR; (rows + 1) * stride];
    simd(
        #[inline(always)]
        || {
            for (row, squares) in squares[stride + 1..].chunks_mut(stride).enumerate() {
                let marks = squares.iter_mut().zip(ranges.occupancy(row));
                marks.for_each(|(square, has_points)| *square = if has_points { 0 } else { FAR });
            }
            for step in [1, stride] {
                let before = squares.clone();
                for by in (1..FADE[1]).filter(|by| by * step < before.len()) {
                    let nearer =
                        |(square, other): (&mut u8, &u8)| *square = (*square).min(other + (by * by) as u8);
                    squares[by * step..].iter_mut().zip(&before).for_each(nearer);
                    squares.iter_mut().zip(&before[by * step..]).for_each(nearer);
                }
            }
        },
    );
    let share = |square: usize| smoothstep((square as f64).sqrt(), FADE[0] as f64, FADE[1] as f64) as f32;
    let (table, mut shares) = (std::array::from_fn::<_, { FAR as usize + 1 }, _>(share), Vec::new());
    let (west, south) = ((kept.col - window.col) as usize, (kept.row - window.row) as usize);
    let is_void = |square: u8| usize::from(square) > FADE[0] * FADE[0];
    for row in south..south + kept.rows {
        let squares = &squares[row * stride + west..][..kept.cols];
        if is_void(squares.iter().copied().fold(0, u8::max)) {
            let voids = (west..).zip(squares).filter(|&(_, &square)| is_void(square));
            shares.extend(voids.map(|(col, &square)| ([col, row], table[usize::from(square)])));
        }
    }
    shares
}

/// The shares of a window that is far from all the points.
pub fn all_void(window: &Window) -> impl Iterator<Item = VoidShare> {
    (0..window.rows).flat_map(|row| (0..window.cols).map(move |col| ([col, row], 1.0)))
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

    /// Adds to coefficients of the net `below` their share of what the quartic differs by there.
    pub(super) fn smooth_into(&self, below: &mut Self, shares: impl IntoIterator<Item = VoidShare>) {
        let mut shares = shares.into_iter().peekable();
        if shares.peek().is_none() {
            return;
        }
        let (lattice, window) = (below.lattice, below.window);
        let clear = self.cuts.as_ref().map(|cuts| {
            let mut clear = Self::zeros(self.lattice, self.window);
            clear.coefficients.fill(1.0);
            for (original, _) in cuts.copied() {
                let near = self.window.key(original).cells(1).grown(CLEARANCE);
                self.window.shared_rows(&near).for_each(|[row, _]| clear.coefficients[row].fill(0.0));
            }
            Upsampled::new(&clear, &lattice, &window, basis)
        });
        let quartic = Upsampled::new(self, &lattice, &window, quartic_basis);
        let quadratic = Upsampled::new(self, &lattice, &window, basis);
        let copied = || below.cuts.iter().flat_map(|cuts| cuts.copied());
        let originals = Vec::from_iter(copied().map(|(original, _)| below.coefficients[original]));
        shares.for_each(|(at @ [col, row], share)| {
            let share = f64::from(share) * clear.as_ref().map_or(1.0, |clear| clear.at(at));
            below.coefficients[row * window.cols + col] += (quartic.at(at) - quadratic.at(at)) * share;
        });
        for ((original, copies), before) in copied().zip(originals) {
            let change = below.coefficients[original] - before;
            below.coefficients[copies].iter_mut().for_each(|value| *value += change);
        }
    }

    /// [`Net::sampled`], and quicker where no cell is cut.
    fn resampled(&self, lattice: Lattice, window: Window) -> Self {
        match self.cuts {
            Some(_) => Self::sampled(self, lattice, window),
            None => Self::new(lattice, window, Upsampled::new(self, &lattice, &window, basis).heights()),
        }
    }
}

/// The heights at the knots of a finer lattice, if the coefficients of a net were those of a spline of some basis.
/// Those beyond the net count as the last within it.
struct Upsampled<const TAPS: usize> {
    cols: usize,
    /// The net's rows, at the finer columns.
    widened: Vec<f64>,
    /// For each finer row: where those of them start that make it up, and their weights.
    rows: Vec<([usize; TAPS], [f64; TAPS])>,
}

impl<const TAPS: usize> Upsampled<TAPS> {
    fn new(net: &Net, lattice: &Lattice, window: &Window, basis: fn(f64) -> [f64; TAPS]) -> Self {
        let (Window { cols, rows, .. }, [xs, ys]) = (net.window, lattice.centres(window));
        let taps = |axis: usize, along: f64, count: usize, apart: usize| {
            let (cell, within) = net.locator.along(axis, along);
            let place = |tap: usize| (cell + 1 + tap).saturating_sub(TAPS / 2).min(count - 1) * apart;
            (std::array::from_fn(place), basis(within))
        };
        let columns = Vec::from_iter(xs.iter().map(|&x| taps(0, x, cols, 1)));
        let mut widened = Vec::with_capacity(rows * xs.len());
        for row in net.coefficients.chunks_exact(cols).take(rows) {
            widened.extend(columns.iter().map(|taps| weighted_sum(taps, row)));
        }
        Self { cols: xs.len(), widened, rows: ys.iter().map(|&y| taps(1, y, rows, xs.len())).collect() }
    }

    #[inline(always)]
    fn at(&self, [col, row]: [usize; 2]) -> f64 {
        weighted_sum(&self.rows[row], &self.widened[col..])
    }
}

impl Upsampled<3> {
    /// All of them, row by row and with a spare value.
    fn heights(&self) -> Vec<f64> {
        let mut heights = Vec::with_capacity(self.rows.len() * self.cols + 1);
        for &(starts, [a, b, c]) in &self.rows {
            let [south, middle, north] = starts.map(|start| &self.widened[start..][..self.cols]);
            let columns = south.iter().zip(middle).zip(north);
            heights.extend(columns.map(|((south, middle), north)| a * south + b * middle + c * north));
        }
        heights.push(0.0);
        heights
    }
}

#[inline(always)]
fn weighted_sum<const TAPS: usize>((places, weights): &([usize; TAPS], [f64; TAPS]), values: &[f64]) -> f64 {
    (1..TAPS).fold(weights[0] * values[places[0]], |sum, tap| sum + weights[tap] * values[places[tap]])
}
