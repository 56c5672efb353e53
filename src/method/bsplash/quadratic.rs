//! The first stage: the value at a place of the quadratic through its seven nearest points, by least squares
//! with weights of 1 / distance².
//!
//! The paper takes a lower degree where the fit has many solutions. In floating point that needs a limit, and
//! here it is on the sum of the magnitudes of the points' factors in the value: how much it amplifies noise.

use crate::numeric::smoothstep;
use crate::store::Neighbour;

pub const NEIGHBOURS: usize = 7;
/// A plane may always amplify this much, or none could reach past the outermost points.
const PLANE_KAPPA: f64 = 8.0;
/// A column that has this little left of its square after the others is rounding noise.
const DEPENDENT: f64 = 1e-14;

/// A value may leave the range of its points by this share of it, or further where they lie in a plane: where
/// that leaves less than the first of these shares of their spread, and not at all beyond the second.
const OVERSHOOT: f64 = 0.05;
const PLANAR: [f64; 2] = [0.1, 0.25];

type Column = [f64; NEIGHBOURS];

pub struct Estimate {
    pub height: f64,
    /// Whether the points could not even fix a plane there, so that this is their weighted mean.
    pub is_mean: bool,
}

fn dot(a: &Column, b: &Column) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// There must be a neighbour.
///
/// The value's factors are what is left of the constant column when the others are projected out of it, so one
/// Gram-Schmidt pass gives the mean, the plane and the quadratic in turn.
pub fn fit(neighbours: &[Neighbour], [x, y]: [f64; 2], kappa: f64) -> Estimate {
    let (base, farthest) = (neighbours[0].point.z, neighbours[neighbours.len() - 1].squared_distance);
    let (mut roots, mut rises, mut columns) = (Column::default(), Column::default(), [Column::default(); 5]);
    for (i, Neighbour { point, .. }) in neighbours.iter().enumerate() {
        let (u, v) = (point.x - x, point.y - y);
        // The floor keeps a point at the place itself from drowning the others in rounding.
        let root = (u * u + v * v + 1e-10 * farthest + f64::MIN_POSITIVE.sqrt()).sqrt().recip();
        (roots[i], rises[i]) = (root, point.z - base);
        columns
            .iter_mut()
            .zip([u, v, u * u, u * v, v * v])
            .for_each(|(column, term)| column[i] = root * term);
    }
    let value = |rest: &Column| {
        let factors: Column = std::array::from_fn(|i| rest[i] * roots[i]);
        let total: f64 = factors.iter().sum();
        (
            base + dot(&factors, &rises) / total,
            factors.iter().map(|factor| factor.abs()).sum::<f64>() / total.abs(),
        )
    };
    let (mut rest, mut estimate) = (roots, Estimate { height: value(&roots).0, is_mean: true });
    let (sizes, whole) = (columns.map(|column| dot(&column, &column)), dot(&roots, &roots));
    let mut heights: Column = std::array::from_fn(|i| roots[i] * rises[i]);
    let about_mean = left_over(&heights, &roots);
    let mut misfit = 0.0;
    for term in 0..columns.len().min(neighbours.len() - 1) {
        let (column, size) = (columns[term], dot(&columns[term], &columns[term]));
        for other in columns[term + 1..].iter_mut().chain([&mut rest, &mut heights]) {
            let share = dot(other, &column) / size;
            other.iter_mut().zip(column).for_each(|(value, along)| *value -= share * along);
        }
        if size <= DEPENDENT * sizes[term] || dot(&rest, &rest) <= DEPENDENT * whole {
            break;
        }
        let limit = match term {
            1 => {
                misfit = (left_over(&heights, &rest) / about_mean.max(f64::MIN_POSITIVE)).sqrt();
                kappa.max(PLANE_KAPPA)
            }
            4 => kappa,
            _ => continue,
        };
        match value(&rest) {
            (height, amplification) if amplification <= limit => {
                estimate = Estimate { height, is_mean: false }
            }
            _ => break,
        }
    }
    if kappa.is_finite() {
        let [low, high] =
            rises.iter().fold([0.0f64; 2], |[low, high], &rise| [low.min(rise), high.max(rise)]);
        let slack = OVERSHOOT * (high - low);
        let held = estimate.height.clamp(base + low - slack, base + high + slack);
        estimate.height += smoothstep(misfit, PLANAR[0], PLANAR[1]) * (held - estimate.height);
    }
    estimate
}

/// The square of what is left of `column` when `other` is projected out of it.
fn left_over(column: &Column, other: &Column) -> f64 {
    (dot(column, column) - dot(column, other).powi(2) / dot(other, other)).max(0.0)
}
