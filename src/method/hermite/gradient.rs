//! The gradient at a point, from multiquadric interpolation on its ring (the paper's section 4).
//!
//! The ring's plane is taken off first, so that planes are reproduced. Interpolation amplifies noise, without
//! bound where two points nearly coincide, and rings at cliffs. So the gradient is drawn back to that plane until
//! its tangent plane misses the ring by at most `guard` times as much, and then flattened until the edges'
//! Bézier points stay near the ring's range of heights.

use rustc_hash::FxHashMap;

use super::cubic::Corner;
use super::mesh::bits;
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::store::Store;

/// Of a larger ring, only this many nearest points are interpolated.
const MOST_POINTS: usize = 12;
/// Points nearer than this share of the ring's mean distance say more of the noise than of the slope.
const NEAREST: f64 = 0.05;
/// Across a ring that is thinner than about this share of its length, the slope is the backdrop's.
const THINNEST: f64 = 0.1;
/// For each unit of `guard`, a Bézier point may leave the ring's range by this share of it.
const OVERSHOOT: f64 = 0.08;
/// Added to the diagonal, as a share of it, so that rounding cannot decide the gradient.
const NUGGET: f64 = 1e-10;

pub enum Gradients {
    Unused,
    /// The points again, with ∂z/∂x and with ∂z/∂y in place of z.
    Given([Store; 2]),
    Estimated {
        shape: f64,
        guard: f64,
    },
}

/// Gives each corner the mean of the gradients that were given at its place.
pub fn look_up(stores: &[Store; 2], corners: &mut [Corner]) -> Result<()> {
    let numbers: FxHashMap<_, _> = corners.iter().map(|corner| bits(&corner.point)).zip(0..).collect();
    let region = corners
        .iter()
        .fold(Rect::EMPTY, |rect, corner| rect.union(&Rect::at(corner.point.x, corner.point.y)));
    for (axis, store) in stores.iter().enumerate().filter(|_| !region.is_empty()) {
        let mut counts = vec![0.0; corners.len()];
        store.visit(&region.closed(), |points| {
            for (point, number) in
                points.iter().filter_map(|point| Some((point, *numbers.get(&bits(point))?)))
            {
                let mean: &mut Corner = &mut corners[number];
                counts[number] += 1.0;
                mean.gradient[axis] += (point.z - mean.gradient[axis]) / counts[number];
            }
        })?;
    }
    Ok(())
}

/// `ring` holds the neighbours as offsets from the point, and is used as scratch.
pub fn estimate(ring: &mut [Point], backdrop: impl FnOnce() -> [f64; 2], shape: f64, guard: f64) -> [f64; 2] {
    let squared = |offset: &Point| offset.x * offset.x + offset.y * offset.y;
    // A fixed order gives the same bits in every tile that has the point.
    ring.sort_unstable_by(|a, b| {
        squared(a).total_cmp(&squared(b)).then(a.x.total_cmp(&b.x)).then(a.y.total_cmp(&b.y))
    });
    let plane = plane(ring, backdrop);
    let [low, high] =
        ring.iter().fold([0.0f64; 2], |[low, high], offset| [low.min(offset.z), high.max(offset.z)]);
    ring.iter_mut().for_each(|offset| offset.z -= plane[0] * offset.x + plane[1] * offset.y);

    let mean = ring.iter().map(|offset| squared(offset).sqrt()).sum::<f64>() / ring.len() as f64;
    let apart = &ring
        [ring.partition_point(|offset| guard.is_finite() && squared(offset) < (NEAREST * mean).powi(2))..];
    let [east, north] = multiquadric(&apart[..apart.len().min(MOST_POINTS)], shape * mean);
    let allowed = guard * ring.iter().map(|offset| offset.z.abs()).fold(0.0, f64::max);
    let share = |offset: &Point| {
        let rise = east * offset.x + north * offset.y;
        (allowed + offset.z * rise.signum()) / rise.abs()
    };
    let share = ring.iter().map(share).fold(1.0, f64::min);
    let gradient = [plane[0] + share * east, plane[1] + share * north];

    let slack = OVERSHOOT * guard * (high - low);
    let share = |offset: &Point| match (gradient[0] * offset.x + gradient[1] * offset.y) / 3.0 {
        rise if rise > 0.0 => (high + slack) / rise,
        fall => (slack - low) / fall.abs(),
    };
    let share = ring.iter().map(share).fold(1.0, f64::min);
    gradient.map(|slope| share * slope)
}

/// The slope of the least-squares plane through the point.
fn plane(ring: &[Point], backdrop: impl FnOnce() -> [f64; 2]) -> [f64; 2] {
    let sum = |term: fn(&Point) -> f64| ring.iter().map(term).sum::<f64>();
    let (mut xx, xy, mut yy) = (sum(|p| p.x * p.x), sum(|p| p.x * p.y), sum(|p| p.y * p.y));
    let (mut xz, mut yz) = (sum(|p| p.x * p.z), sum(|p| p.y * p.z));
    let pull = THINNEST.powi(2) * (xx + yy) - (xx * yy - xy * xy) / (xx + yy);
    if ring.is_empty() {
        return backdrop();
    } else if pull > 0.0 {
        let [east, north] = backdrop();
        (xx, yy, xz, yz) = (xx + pull, yy + pull, xz + pull * east, yz + pull * north);
    }
    let determinant = xx * yy - xy * xy;
    [(yy * xz - xy * yz) / determinant, (xx * yz - xy * xz) / determinant]
}

/// The slope at the origin of the interpolant through `ring` and a height of 0 there.
///
/// Eliminating the origin's weight leaves a negative definite system, which needs no pivoting.
fn multiquadric(ring: &[Point], c: f64) -> [f64; 2] {
    let (count, kernel) = (ring.len(), |x: f64, y: f64| (x * x + y * y + c * c).sqrt());
    let mut to_origin = [0.0; MOST_POINTS];
    let (mut lower, mut pivots, mut weights) =
        ([[0.0; MOST_POINTS]; MOST_POINTS], [0.0; MOST_POINTS], [0.0; MOST_POINTS]);
    for (i, offset) in ring.iter().enumerate() {
        to_origin[i] = kernel(offset.x, offset.y);
        let mut row = [0.0; MOST_POINTS];
        for j in 0..=i {
            let entry = kernel(offset.x - ring[j].x, offset.y - ring[j].y) - to_origin[i] * to_origin[j] / c;
            row[j] = entry - (0..j).map(|k| row[k] * lower[j][k]).sum::<f64>();
            lower[i][j] = row[j] * pivots[j];
        }
        pivots[i] = (row[i].min(0.0) - NUGGET * c).recip();
        weights[i] = offset.z - (0..i).map(|k| lower[i][k] * weights[k]).sum::<f64>();
    }
    let mut slope = [0.0; 2];
    for i in (0..count).rev() {
        weights[i] = weights[i] * pivots[i] - (i + 1..count).map(|k| lower[k][i] * weights[k]).sum::<f64>();
        let scaled = weights[i] / to_origin[i];
        slope = [slope[0] - scaled * ring[i].x, slope[1] - scaled * ring[i].y];
    }
    slope
}
