//! The first stage: the value at a place of the quadratic through its seven nearest points, by least squares
//! with weights of 1 / distance².
//!
//! The paper takes a lower degree where the fit has many solutions. In floating point that needs a limit, and
//! here it is on the sum of the magnitudes of the points' factors in the value: how much it amplifies noise.

use crate::numeric::smoothstep;
use crate::simd::{Lanes, keep_steps_apart, simd};
use crate::store::{Nearest, Neighbour};

pub const NEIGHBOURS: usize = 7;
/// A plane may always amplify this much, or none could reach past the outermost points.
const PLANE_KAPPA: f64 = 8.0;
/// A column that has this little left of its square after the others is rounding noise.
const DEPENDENT: f64 = 1e-14;

/// A value may leave the range of its points by this share of that range. Points that lie in a plane may be
/// extrapolated further: fully if their scatter about it is below `PLANAR[0]` of their spread, and not at all
/// above `PLANAR[1]`.
const OVERSHOOT: f64 = 0.05;
const PLANAR: [f64; 2] = [0.1, 0.25];

/// Places are fitted this many at a time, one in each lane.
const LANES: usize = 8;

type Vector = Lanes<f64, LANES>;
type Column = [Vector; NEIGHBOURS];

pub struct Estimate {
    pub height: f64,
    /// Whether the points could not even fix a plane there, so that this is their weighted mean.
    pub is_mean: bool,
}

/// The mean, the plane or the quadratic at each place.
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

/// Passes on the number and the estimate of each place that `nearest` has found a neighbour of.
pub fn fit(nearest: &Nearest, places: &[[f64; 2]], kappa: f64, mut found: impl FnMut(usize, Estimate)) {
    for (first, places) in (0..).step_by(LANES).zip(places.chunks(LANES)) {
        // Whether there is a point, its offsets, and its rise above the nearest.
        let mut points = [Column::default(); 4];
        for (lane, [x, y]) in places.iter().enumerate() {
            let neighbours = nearest.of(first + lane);
            for (i, Neighbour { point, .. }) in neighbours.iter().enumerate().take(NEIGHBOURS) {
                let values = [1.0, point.x - x, point.y - y, point.z - neighbours[0].point.z];
                points.iter_mut().zip(values).for_each(|(column, value)| column[i].0[lane] = value);
            }
        }
        let (fits, range) = simd(
            #[inline(always)]
            || {
                (
                    least_squares(&points),
                    points[3]
                        .iter()
                        .fold([Vector::default(); 2], |[low, high], &rise| [low.min(rise), high.max(rise)]),
                )
            },
        );
        for lane in 0..places.len() {
            if let Some(Neighbour { point, .. }) = nearest.of(first + lane).first() {
                let (rise, is_mean) = choose(&fits, [range[0].0[lane], range[1].0[lane]], lane, kappa);
                found(first + lane, Estimate { height: point.z + rise, is_mean });
            }
        }
    }
}

/// The rise of the highest degree that is well determined, held near the points' range, and whether it is the mean.
#[inline]
fn choose(
    [mean, plane, quadratic]: &[LaneFit; 3],
    [low, high]: [f64; 2],
    lane: usize,
    kappa: f64,
) -> (f64, bool) {
    let holds = |fit: &LaneFit, limit: f64| {
        fit.independence.0[lane] > DEPENDENT && fit.amplification.0[lane] <= limit
    };
    if !holds(plane, kappa.max(PLANE_KAPPA)) {
        return (mean.rise.0[lane], true);
    }
    let (rise, slack) =
        (if holds(quadratic, kappa) { quadratic } else { plane }.rise.0[lane], OVERSHOOT * (high - low));
    if kappa.is_infinite() || (low - slack..=high + slack).contains(&rise) {
        return (rise, false);
    }
    let misfit = (plane.squares.0[lane].max(0.0) / mean.squares.0[lane].max(f64::MIN_POSITIVE)).sqrt();
    (rise + smoothstep(misfit, PLANAR[0], PLANAR[1]) * (rise.clamp(low - slack, high + slack) - rise), false)
}

/// The value's factors are what is left of the constant column when the others are projected out of it, so one
/// Gram-Schmidt pass gives the three degrees in turn.
#[inline(always)]
fn least_squares([present, us, vs, rises]: &[Column; 4]) -> [LaneFit; 3] {
    let mut farthest = Vector::splat(f64::MIN_POSITIVE.sqrt());
    for i in 0..NEIGHBOURS {
        farthest = farthest.max(us[i] * us[i] + vs[i] * vs[i]);
    }
    // Weighted: the five terms, the constant, and the heights.
    let mut columns = [Column::default(); 7];
    for i in 0..NEIGHBOURS {
        keep_steps_apart();
        let (u, v) = (us[i], vs[i]);
        // The floor keeps a point at the place itself from drowning the others in rounding.
        let root = present[i] / (u * u + v * v + farthest * 1e-10).map(f64::sqrt);
        for (column, term) in columns.iter_mut().zip([u, v, u * u, u * v, v * v, present[i], rises[i]]) {
            column[i] = root * term;
        }
    }
    let (whole, mut fits, mut independence) = (columns, [LaneFit::default(); 3], Vector::splat(1.0));
    fits[0] = fit_of(&columns, &whole[5], rises, independence);
    for term in 0..5 {
        let (column, size) = (columns[term], dot(&columns[term], &columns[term]));
        let per_size = Vector::splat(1.0) / size;
        independence = independence.min(size / dot(&whole[term], &whole[term]));
        for other in &mut columns[term + 1..] {
            keep_steps_apart();
            let share = dot(other, &column) * per_size;
            for i in 0..NEIGHBOURS {
                other[i] = other[i] - share * column[i];
            }
        }
        if term == 1 || term == 4 {
            fits[1 + term / 4] = fit_of(&columns, &whole[5], rises, independence);
        }
    }
    fits
}

#[inline(always)]
fn fit_of(
    [.., rest, heights]: &[Column; 7],
    roots: &Column,
    rises: &Column,
    independence: Vector,
) -> LaneFit {
    let (mut total, mut magnitudes, mut rise) = (Vector::default(), Vector::default(), Vector::default());
    for i in 0..NEIGHBOURS {
        keep_steps_apart();
        let factor = rest[i] * roots[i];
        (total, magnitudes, rise) =
            (total + factor, magnitudes + factor.map(f64::abs), rise + factor * rises[i]);
    }
    let (size, along) = (dot(rest, rest), dot(rest, heights));
    LaneFit {
        rise: rise / total,
        amplification: magnitudes / total.map(f64::abs),
        independence: independence.min(size / dot(roots, roots)),
        squares: dot(heights, heights) - along * along / size,
    }
}

#[inline(always)]
fn dot(a: &Column, b: &Column) -> Vector {
    let mut sum = Vector::default();
    for i in 0..NEIGHBOURS {
        keep_steps_apart();
        sum += a[i] * b[i];
    }
    sum
}
