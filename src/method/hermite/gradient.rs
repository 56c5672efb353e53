//! The gradient at a point, from multiquadric interpolation on its ring (the paper's section 4).
//!
//! The ring's plane is taken off first, so that planes are reproduced. Interpolation amplifies noise, without
//! bound where two points nearly coincide, and overshoots at cliffs. So the gradient is drawn back to that plane until
//! its tangent plane misses the ring by at most `guard` times as much, and then flattened until the edges'
//! Bézier points stay near the ring's range of heights.

use rustc_hash::FxHashMap;

use super::cubic::Corner;
use super::mesh::Mesh;
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::numeric::plane_slope;
use crate::outline::Binned;
use crate::simd::{Lanes, keep_steps_apart, simd};
use crate::store::Store;
use crate::store::attributes::GRADIENT;

/// Of a larger ring, only this many nearest points are interpolated.
const MOST_POINTS: usize = 16;
/// Ring points very near the centre say more of the noise than of the slope. They are left out within this share
/// of the ring's mean distance, divided by `guard` squared.
const NEAREST: f64 = 0.05;
/// Across a ring that is thinner than about this share of its length, the slope is the backdrop's.
const THINNEST: f64 = 0.1;
/// For each unit of `guard`, a Bézier point may leave the ring's range by this share of it.
const OVERSHOOT: f64 = 0.08;
/// Added to the diagonal, as a share of it, so that rounding cannot decide the gradient.
const NUGGET: f64 = 1e-10;

const LANES: usize = 8;

type Vector = Lanes<f64, LANES>;
/// The x, y and z from a point to one of its *ring*: the points that share a triangle with it.
type Spoke = [Vector; 3];
type Triangular = [[Vector; MOST_POINTS]; MOST_POINTS];
/// Gives the backdrop's gradient at a point.
pub type Backdrop<'a> = dyn FnMut(&Point) -> [f64; 2] + 'a;

pub enum Gradients {
    Unused,
    /// The points as they were read, before those at one place were merged.
    Given(Store),
    Estimated {
        shape: f64,
        guard: f64,
    },
}

/// Gives each corner the mean of the gradients that were given at its place. Returns the numbers of the
/// corners that have none.
pub fn look_up(store: &Store, corners: &mut [Corner]) -> Result<Vec<usize>> {
    let numbers: FxHashMap<_, _> = corners.iter().map(|corner| corner.point.place_bits()).zip(0..).collect();
    let region = corners
        .iter()
        .fold(Rect::EMPTY, |rect, corner| rect.union(&Rect::at(corner.point.x, corner.point.y)));
    let mut counts = vec![0.0; corners.len()];
    store.each_point(&region.closed(), |point, row| {
        let given = row.get(GRADIENT).filter(|gradient| !gradient.iter().any(|slope| slope.is_nan()));
        if let Some((given, &number)) = given.zip(numbers.get(&point.place_bits())) {
            let corner: &mut Corner = &mut corners[number];
            counts[number] += 1.0;
            corner.gradient = [0, 1]
                .map(|axis| corner.gradient[axis] + (given[axis] - corner.gradient[axis]) / counts[number]);
        }
    })?;
    Ok((0..corners.len()).filter(|&number| counts[number] == 0.0).collect())
}

/// The gradient at each of the `nodes`. Those with rings of one size go together, one in each lane.
pub fn estimate(
    mesh: &Mesh,
    nodes: &[u32],
    backdrop: &mut Backdrop,
    shape: f64,
    guard: f64,
) -> Vec<[f64; 2]> {
    let rings = mesh.rings();
    let sizes = Vec::from_iter(
        nodes.iter().zip(0..).map(|(&node, number)| [rings.get(node as usize).len() as u32, number]),
    );
    let largest = sizes.iter().map(|&[size, _]| size as usize).max().unwrap_or(0);
    let (by_size, mut gradients) = (Binned::new(largest + 1, &sizes), vec![[0.0; 2]; nodes.len()]);
    let (mut ring, mut nearest_first, mut lower) =
        (Vec::new(), Vec::new(), [[Vector::default(); MOST_POINTS]; MOST_POINTS]);
    for (size, group) in
        (0..=largest).flat_map(|size| by_size.get(size).chunks(LANES).map(move |group| (size, group)))
    {
        ring.clear();
        ring.resize(size, [Vector::default(); 3]);
        for (lane, node) in group.iter().map(|&number| nodes[number as usize] as usize).enumerate() {
            let (from, mut others) = (mesh.nodes[node], rings.get(node));
            if size > MOST_POINTS {
                let distance = |&other: &u32| {
                    (mesh.nodes[other as usize].x - from.x).hypot(mesh.nodes[other as usize].y - from.y)
                };
                others.clone_into(&mut nearest_first);
                nearest_first.select_nth_unstable_by(MOST_POINTS, |a, b| distance(a).total_cmp(&distance(b)));
                others = &nearest_first;
            }
            for ([x, y, z], to) in
                ring.iter_mut().zip(others.iter().map(|&other| &mesh.nodes[other as usize]))
            {
                (x.0[lane], y.0[lane], z.0[lane]) = (to.x - from.x, to.y - from.y, to.z - from.z);
            }
        }
        let point = |lane: usize| &mesh.nodes[nodes[group[lane] as usize] as usize];
        let plane = plane(&ring, group.len(), &mut |lane| backdrop(point(lane)));
        let [east, north] = simd(
            #[inline(always)]
            || if size == 0 { plane } else { guarded(&mut ring, plane, &mut lower, shape, guard) },
        );
        group
            .iter()
            .enumerate()
            .for_each(|(lane, &number)| gradients[number as usize] = [east.0[lane], north.0[lane]]);
    }
    gradients
}

/// The slope of the least-squares plane through the point, in the first `lanes`.
fn plane(ring: &[Spoke], lanes: usize, backdrop: &mut dyn FnMut(usize) -> [f64; 2]) -> [Vector; 2] {
    let [xx, xy, yy, xz, yz] = simd(
        #[inline(always)]
        || {
            let mut sums = [Vector::default(); 5];
            for &[x, y, z] in ring {
                keep_steps_apart();
                sums = [sums[0] + x * x, sums[1] + x * y, sums[2] + y * y, sums[3] + x * z, sums[4] + y * z];
            }
            sums
        },
    );
    let mut slope = [Vector::default(); 2];
    for lane in 0..lanes {
        let (mut xx, xy, mut yy, mut xz, mut yz) =
            (xx.0[lane], xy.0[lane], yy.0[lane], xz.0[lane], yz.0[lane]);
        let lack = (THINNEST * (xx + yy)).powi(2) - (xx * yy - xy * xy);
        if lack >= 0.0 {
            let ([east, north], pull) =
                (backdrop(lane), if ring.is_empty() { 1.0 } else { lack / (xx + yy) });
            (xx, yy, xz, yz) = (xx + pull, yy + pull, xz + pull * east, yz + pull * north);
        }
        [slope[0].0[lane], slope[1].0[lane]] = plane_slope([xx, xy, yy], [xz, yz]);
    }
    slope
}

#[inline(always)]
fn guarded(
    ring: &mut [Spoke],
    plane: [Vector; 2],
    lower: &mut Triangular,
    shape: f64,
    guard: f64,
) -> [Vector; 2] {
    let [mut low, mut high, mut misfit, mut distances] = [Vector::default(); 4];
    for [x, y, z] in ring.iter_mut() {
        keep_steps_apart();
        (low, high) = (low.min(*z), high.max(*z));
        *z = *z - plane[0] * *x - plane[1] * *y;
        (misfit, distances) = (misfit.max(z.map(f64::abs)), distances + (*x * *x + *y * *y).map(f64::sqrt));
    }
    let mean = distances * (ring.len() as f64).recip();
    let [east, north] = multiquadric(
        &ring[..ring.len().min(MOST_POINTS)],
        mean * shape,
        mean * (NEAREST / (guard * guard)),
        lower,
    );

    // A rise of 0, or an infinite guard, gives NaN, which `min` ignores.
    let mut share = Vector::splat(1.0);
    for &[x, y, z] in ring.iter() {
        keep_steps_apart();
        let rise = east * x + north * y;
        share = ((misfit * guard + z * rise.map(f64::signum)) / rise.map(f64::abs)).min(share);
    }
    let (gradient, slack) =
        ([plane[0] + share * east, plane[1] + share * north], (high - low) * (OVERSHOOT * guard));
    let [mut least, mut greatest] = [Vector::default(); 2];
    for &[x, y, _] in ring.iter() {
        keep_steps_apart();
        let rise = (gradient[0] * x + gradient[1] * y) * (1.0 / 3.0);
        (least, greatest) = (least.min(rise), greatest.max(rise));
    }
    let share = ((high + slack) / greatest.map(f64::abs))
        .min(((slack - low) / least.map(f64::abs)).min(Vector::splat(1.0)));
    [gradient[0] * share, gradient[1] * share]
}

/// The slope at the origin of the interpolant through `ring` and a height of 0 there. Points within `nearest` of
/// the origin are left out.
///
/// Eliminating the origin's weight leaves a negative definite system, whose LDLᵀ needs no pivoting.
#[inline(always)]
fn multiquadric(ring: &[Spoke], c: Vector, nearest: Vector, lower: &mut Triangular) -> [Vector; 2] {
    let [mut to_origin, mut per_pivot, mut weights, mut row] = [[Vector::default(); MOST_POINTS]; 4];
    let per_c = Vector::splat(1.0) / c;
    for (i, &[x, y, z]) in ring.iter().enumerate() {
        (to_origin[i], weights[i]) = ((x * x + y * y + c * c).map(f64::sqrt), z);
        for j in 0..=i {
            keep_steps_apart();
            let (across, up) = (x - ring[j][0], y - ring[j][1]);
            row[j] = (across * across + up * up + c * c).map(f64::sqrt) - to_origin[i] * to_origin[j] * per_c;
            for k in 0..j {
                keep_steps_apart();
                row[j] = row[j] - row[k] * lower[j][k];
            }
            lower[i][j] = row[j] * per_pivot[j];
            weights[i] = weights[i] - lower[i][j] * weights[j];
        }
        let is_used = (x * x + y * y)
            .combine(nearest * nearest, |squared, least| if squared >= least { 1.0 } else { 0.0 });
        per_pivot[i] = is_used / (row[i].min(Vector::default()) - c * NUGGET);
    }
    let mut slope = [Vector::default(); 2];
    for (i, &[x, y, _]) in ring.iter().enumerate().rev() {
        weights[i] = weights[i] * per_pivot[i];
        for k in i + 1..ring.len() {
            keep_steps_apart();
            weights[i] = weights[i] - lower[k][i] * weights[k];
        }
        let scaled = weights[i] / to_origin[i];
        slope = [slope[0] - scaled * x, slope[1] - scaled * y];
    }
    slope
}
