//! The first stage: the value at a place of a polynomial through its nearest points, by least squares with weights of
//! 1 / distance². The paper's is the quadratic through seven. A cubic through sixteen suits smooth, exact data better.
//!
//! The paper takes a lower degree where the fit has many solutions. In floating point that needs a limit, and
//! here it is on the sum of the magnitudes of the points' factors in the value: how much it amplifies noise.

use serde::{Deserialize, Serialize};

use crate::numeric::polynomial::terms;
use crate::numeric::smoothstep;
use crate::simd::{Lanes, keep_steps_apart, simd};
use crate::store::{Nearest, Neighbour};

/// The terms of a cubic besides the constant, and the points that it is fitted to.
const MOST_TERMS: usize = 9;
const MOST_POINTS: usize = 16;
/// A plane may always amplify this much, or none could reach past the outermost points.
const PLANE_KAPPA: f64 = 8.0;
/// A column that has this little left of its square after the others is rounding noise.
const DEPENDENT: f64 = 1e-14;

/// A value may leave the range of its points by this share of that range. Points that lie in a plane may be
/// extrapolated further: fully if their scatter about it is below `PLANAR[0]` of their spread, and not at all
/// above `PLANAR[1]`. So may those on a cubic, which must fit this much more closely, since it can nearly follow a step.
const OVERSHOOT: f64 = 0.05;
const PLANAR: [f64; 2] = [0.1, 0.25];
const CUBIC_CLOSENESS: f64 = 5.0;

/// Places are fitted this many at a time, one in each lane.
const LANES: usize = 8;

type Vector = Lanes<f64, LANES>;
type Column = [Vector; MOST_POINTS];

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct FirstStage {
    /// The highest that is tried: 2 or 3.
    pub degree: usize,
    /// A degree gives way to the next lower if it amplifies noise by more than this.
    pub kappa: f64,
}

pub struct Estimate {
    pub height: f64,
    /// Whether the points could not even fix a plane there, so that this is their weighted mean.
    pub is_mean: bool,
    /// The lowest and the highest of its points.
    pub range: [f64; 2],
}

/// The polynomial of one degree at each place.
#[derive(Clone, Copy, Default)]
struct LaneFit {
    /// The fitted height above the nearest point.
    rise: Vector,
    amplification: Vector,
    /// The least share of a column that has survived the orthogonalisation so far. Near 0, the fit is singular.
    independence: Vector,
    /// The weighted sum of the squared residuals.
    squares: Vector,
}

impl FirstStage {
    /// How many points it takes.
    pub fn neighbours(self) -> usize {
        if self.degree == 2 { 7 } else { MOST_POINTS }
    }

    /// Passes on the number and the estimate of each place that `nearest` has found a neighbour of.
    pub fn estimate(self, nearest: &Nearest, places: &[[f64; 2]], mut found: impl FnMut(usize, Estimate)) {
        let (count, mut columns) = (self.neighbours(), [Column::default(); MOST_TERMS + 2]);
        // Whether there is a point, its offsets, and its rise above the nearest.
        let mut points = [Column::default(); 4];
        for (first, places) in (0..).step_by(LANES).zip(places.chunks(LANES)) {
            points.iter_mut().for_each(|column| column[..count].fill(Vector::default()));
            for (lane, [x, y]) in places.iter().enumerate() {
                let neighbours = nearest.of(first + lane);
                for (i, Neighbour { point, .. }) in neighbours.iter().enumerate().take(count) {
                    let values = [1.0, point.x - x, point.y - y, point.z - neighbours[0].point.z];
                    points.iter_mut().zip(values).for_each(|(column, value)| column[i].0[lane] = value);
                }
            }
            let (fits, [low, high]) = simd(
                #[inline(always)]
                || {
                    let widen = |[low, high]: [Vector; 2], &rise| [low.min(rise), high.max(rise)];
                    let range = points[3][..count].iter().fold([Vector::default(); 2], widen);
                    (self.least_squares(&points, &mut columns), range)
                },
            );
            for lane in 0..places.len() {
                if let Some(Neighbour { point, .. }) = nearest.of(first + lane).first() {
                    let rises = [low.0[lane], high.0[lane]];
                    let (rise, is_mean) = self.choose(&fits, rises, lane);
                    let range = rises.map(|rise| point.z + rise);
                    found(first + lane, Estimate { height: point.z + rise, is_mean, range });
                }
            }
        }
    }

    /// The rise of the highest degree that is well determined, held near the points' range, and whether it is the mean.
    #[inline]
    fn choose(self, fits: &[LaneFit; 4], [low, high]: [f64; 2], lane: usize) -> (f64, bool) {
        let holds = |degree: usize, limit: f64| {
            fits[degree].independence.0[lane] > DEPENDENT && fits[degree].amplification.0[lane] <= limit
        };
        if !holds(1, self.kappa.max(PLANE_KAPPA)) {
            return (fits[0].rise.0[lane], true);
        }
        let degree = (2..=self.degree).rfind(|&degree| holds(degree, self.kappa)).unwrap_or(1);
        let (rise, slack) = (fits[degree].rise.0[lane], OVERSHOOT * (high - low));
        if self.kappa.is_infinite() || (low - slack..=high + slack).contains(&rise) {
            return (rise, false);
        }
        let spread = fits[0].squares.0[lane].max(f64::MIN_POSITIVE);
        let misfit_of = |degree: usize| (fits[degree].squares.0[lane].max(0.0) / spread).sqrt();
        let misfit =
            if degree == 3 { misfit_of(1).min(CUBIC_CLOSENESS * misfit_of(3)) } else { misfit_of(1) };
        (
            rise + smoothstep(misfit, PLANAR[0], PLANAR[1]) * (rise.clamp(low - slack, high + slack) - rise),
            false,
        )
    }

    /// The value's factors are what is left of the constant column when the others are projected out of it, so one
    /// Gram-Schmidt pass gives the degrees in turn. `columns` is room for the weighted constant, heights and terms.
    #[inline(always)]
    fn least_squares(self, [present, us, vs, rises]: &[Column; 4], columns: &mut [Column]) -> [LaneFit; 4] {
        let count = self.neighbours().min(MOST_POINTS);
        let columns = &mut columns[..terms(self.degree) + 1];
        let mut farthest = Vector::splat(f64::MIN_POSITIVE.sqrt());
        for i in 0..count {
            keep_steps_apart();
            farthest = farthest.max(us[i] * us[i] + vs[i] * vs[i]);
        }
        for i in 0..count {
            keep_steps_apart();
            let (u, v) = (us[i], vs[i]);
            let [uu, uv, vv] = [u * u, u * v, v * v];
            // The floor keeps a point at the place itself from drowning the others in rounding.
            let root = present[i] / (uu + vv + farthest * 1e-10).map(f64::sqrt);
            let values = [present[i], rises[i], u, v, uu, uv, vv, uu * u, uu * v, vv * u, vv * v];
            for (column, value) in columns.iter_mut().zip(values) {
                keep_steps_apart();
                column[i] = root * value;
            }
        }
        let (roots, mut whole_sizes) = (columns[0], [Vector::default(); MOST_TERMS + 2]);
        for (size, column) in whole_sizes.iter_mut().zip(&*columns) {
            *size = dot(&column[..count], column);
        }
        let (mut fits, mut independence, mut done) = ([LaneFit::default(); 4], Vector::splat(1.0), 2);
        for (degree, fit) in fits.iter_mut().enumerate().take(self.degree + 1) {
            let first = std::mem::replace(&mut done, terms(degree) + 1);
            for (term, &whole_size) in (first..).zip(&whole_sizes[first..done]) {
                let (before, [column, after @ ..]) = columns.split_at_mut(term) else { break };
                let (column, size) = (&column[..count], dot(&column[..count], column));
                let per_size = Vector::splat(1.0) / size;
                independence = independence.min(size / whole_size);
                for other in before[..2].iter_mut().chain(after) {
                    let share = dot(column, other) * per_size;
                    for (other, &value) in other.iter_mut().zip(column) {
                        keep_steps_apart();
                        *other = *other - share * value;
                    }
                }
            }
            *fit = LaneFit::of(&columns[0][..count], &columns[1], &roots[..count], rises);
            fit.independence = fit.independence.min(independence);
        }
        fits
    }
}

impl LaneFit {
    /// From what is left of the constant column and of the heights.
    #[inline(always)]
    fn of(rest: &[Vector], heights: &Column, roots: &[Vector], rises: &Column) -> Self {
        let (mut total, mut magnitudes, mut rise) = (Vector::default(), Vector::default(), Vector::default());
        for ((&rest, &root), &own_rise) in rest.iter().zip(roots).zip(rises) {
            keep_steps_apart();
            let factor = rest * root;
            (total, magnitudes, rise) =
                (total + factor, magnitudes + factor.map(f64::abs), rise + factor * own_rise);
        }
        let (size, along) = (dot(rest, rest), dot(rest, heights));
        Self {
            rise: rise / total,
            amplification: magnitudes / total.map(f64::abs),
            independence: size / dot(roots, roots),
            squares: dot(&heights[..rest.len()], heights) - along * along / size,
        }
    }
}

/// Over the length of the shorter.
#[inline(always)]
fn dot(a: &[Vector], b: &[Vector]) -> Vector {
    let mut sum = Vector::default();
    for (&a, &b) in a.iter().zip(b) {
        keep_steps_apart();
        sum += a * b;
    }
    sum
}
