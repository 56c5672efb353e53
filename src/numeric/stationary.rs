//! The stationary points of a raster, by piecewise RBF interpolation (Majdisova, Skala and Smolik, 2019).
//!
//! Every 4 x 4 values are interpolated with Gaussians, and the interpolant's stationary point is sought in
//! their middle. Gaussians are products of one factor for each axis, so the work is done axis by axis.
//! A quadratic is taken off first: Gaussians alone would put false summits on a level crest.

use std::sync::LazyLock;

use faer::linalg::solvers::Solve;

/// The paper's ω / 3d, squared, where ω is 1 / √2 and the diagonal d is √2 steps.
const ALPHA_SQUARED: f64 = 1.0 / 36.0;
/// A point may lie on a level crest or trough if the ground bends along it by under `FLAT_BEND` of the bend across, and
/// slopes along it by under `FLAT_SLOPE` of the slope one step to the side.
const FLAT_BEND: f64 = 0.12;
const FLAT_SLOPE: f64 = 0.06;
/// How far a result depends on the values, in steps.
pub const REACH: usize = 6;

const NODES: [f64; 4] = [-1.5, -0.5, 0.5, 1.5];
/// The part of four values that no quadratic can follow, and then the Gaussians' weights that interpolate it.
const WAVE: [f64; 4] = [-1.0, 3.0, -3.0, 1.0];
static WAVE_WEIGHTS: LazyLock<faer::Col<f64>> = LazyLock::new(|| {
    let matrix = faer::Mat::from_fn(4, 4, |i, j| (-ALPHA_SQUARED * (NODES[i] - NODES[j]).powi(2)).exp());
    matrix.partial_piv_lu().solve(faer::ColRef::from_slice(&WAVE))
});

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum StationaryKind {
    Peak,
    Pit,
    Saddle,
}

#[derive(Clone, Copy, Debug)]
pub struct Ridge {
    pub tangent: [f64; 2],
    /// Whether it is a crest. If not, it is a trough.
    pub is_crest: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Stationary {
    /// Its column and row, with fractions. The raster's values lie at whole numbers.
    pub place: [f64; 2],
    pub z: f64,
    pub kind: StationaryKind,
    /// The crest or trough, if the ground is nearly level in one direction.
    pub ridge: Option<Ridge>,
    /// The column and row of the south-west value of the cell that found it.
    pub cell: [usize; 2],
}

/// `values` has rows of `cols`, with NaN for none. Ground whose second differences are below `least_bend` is flat.
pub fn find(values: &[f64], cols: usize, least_bend: f64) -> Vec<Stationary> {
    let mut found = Vec::new();
    for row in 1..(values.len() / cols).saturating_sub(2) {
        for col in 1..cols.saturating_sub(2) {
            let stencil =
                [0, 1, 2, 3].map(|j| [0, 1, 2, 3].map(|i| values[(row + j - 1) * cols + col + i - 1]));
            let (point, node) =
                (within(&stencil, [col, row], least_bend), extreme_node(&stencil, [col, row], least_bend));
            found.extend(
                point
                    .into_iter()
                    .chain(node.filter(|node| point.is_none_or(|point| point.kind != node.kind))),
            );
        }
    }
    // Neighbouring cells find the same point. The one that has it nearest to its middle knows it best, and
    // unlike the paper's centroid that rule is local, so tiles agree.
    let offset = |point: &Stationary| {
        [0, 1].map(|axis| (point.place[axis] - point.cell[axis] as f64 - 0.5).powi(2)).iter().sum::<f64>()
    };
    let is_best = |&(number, point): &(usize, &Stationary)| {
        let (first, last) = (
            found.partition_point(|other| other.cell[1] + 4 < point.cell[1]),
            found.partition_point(|other| other.cell[1] <= point.cell[1] + 4),
        );
        let squared_distance = |rival: &Stationary| {
            (rival.place[0] - point.place[0]).powi(2) + (rival.place[1] - point.place[1]).powi(2)
        };
        let beats = |other: usize| {
            let rival = &found[other];
            rival.ridge.is_none()
                && squared_distance(rival) <= 2.0
                && rival.kind == point.kind
                && (offset(rival), other) < (offset(point), number)
        };
        // A point beside points of a curve is part of that curve, and is dropped. An extreme node is dropped only
        // beside three or more.
        let on_curves =
            found[first..last].iter().filter(|rival| rival.ridge.is_some() && squared_distance(rival) <= 6.0);
        let is_node = point.place == point.cell.map(|along| along as f64);
        point.ridge.is_some() || on_curves.count() < if is_node { 3 } else { 1 } && !(first..last).any(beats)
    };
    found.iter().enumerate().filter(is_best).map(|(_, point)| *point).collect()
}

/// The cell's own node, if it stands clearly above or below all eight around it. A bump as narrow as one value
/// bends the other way in the middle of a cell, where Newton's method loses it.
fn extreme_node(stencil: &[[f64; 4]; 4], cell: [usize; 2], least_bend: f64) -> Option<Stationary> {
    let (z, around) = (stencil[1][1], [0, 1, 2, 3, 5, 6, 7, 8].map(|i| stencil[i / 3][i % 3]));
    let (kind, sign) = if z > around[0] { (StationaryKind::Peak, 1.0) } else { (StationaryKind::Pit, -1.0) };
    // On a level crest, the ground falls on both sides but not along it.
    let falls = [0, 1, 2, 3].map(|i| sign * (2.0 * z - around[i] - around[7 - i]));
    let least = least_bend.max(FLAT_BEND * falls.into_iter().fold(0.0, f64::max));
    let is_clear =
        around.iter().all(|other| sign * (z - other) > 0.0) && falls.iter().all(|&fall| fall > least);
    is_clear.then_some(Stationary { place: cell.map(|along| along as f64), z, kind, ridge: None, cell })
}

/// Newton's method from the middle, along each axis of the Hessian that bends enough to have an extremum.
fn within(stencil: &[[f64; 4]; 4], cell: [usize; 2], least_bend: f64) -> Option<Stationary> {
    // A stationary point needs the differences to change sign both ways, or to be next to nothing.
    let turns = |difference: &dyn Fn(usize, usize) -> f64| {
        let differences = (0..12).map(|i| difference(i / 3, i % 3));
        let [low, high] = differences.fold([f64::MAX, f64::MIN], |[low, high], d| [low.min(d), high.max(d)]);
        [low.max(-high), high - low]
    };
    let [east, north] =
        [turns(&|j, i| stencil[j][i + 1] - stencil[j][i]), turns(&|i, j| stencil[j + 1][i] - stencil[j][i])];
    let mean = stencil.as_flattened().iter().sum::<f64>() / 16.0;
    if east[0].max(north[0]) > FLAT_BEND * east[1].max(north[1]) || !mean.is_finite() {
        return None;
    }
    let mut at = [0.0f64; 2];
    for _ in 0..12 {
        let [across, up] = at.map(cardinals);
        let rows = stencil
            .map(|row| across.map(|weights| (0..4).map(|i| weights[i] * (row[i] - mean)).sum::<f64>()));
        let derivative = |by_u: usize, by_v: usize| (0..4).map(|j| up[by_v][j] * rows[j][by_u]).sum::<f64>();
        let (uu, uv, vv) = (derivative(2, 0), derivative(1, 1), derivative(0, 2));
        let (sin, cos) = (0.5 * (2.0 * uv).atan2(uu - vv)).sin_cos();
        let mut axes = [[cos, sin], [-sin, cos]].map(|[a, b]| {
            ([a, b], a * derivative(1, 0) + b * derivative(0, 1), a * a * uu + 2.0 * a * b * uv + b * b * vv)
        });
        axes.sort_by(|a, b| b.2.abs().total_cmp(&a.2.abs()));
        let [(_, _, bend), (along, slope_along, bend_along)] = axes;
        let is_level = bend_along.abs() <= FLAT_BEND * bend.abs();
        let moves = axes[..if is_level { 1 } else { 2 }]
            .iter()
            .map(|&(axis, slope, bend)| axis.map(|part| -part * slope / bend));
        let step = moves.fold([0.0; 2], |sum, more| [sum[0] + more[0], sum[1] + more[1]]);
        at = [at[0] + step[0], at[1] + step[1]];
        let offset = at[0].abs().max(at[1].abs());
        if bend.abs() <= least_bend || offset > 1.5 {
            return None;
        }
        if step[0].abs().max(step[1].abs()) < 1e-5 {
            let is_near = slope_along.abs() < 0.75 * bend_along.abs();
            let is_found = offset <= 1.0
                && (!is_level || offset <= 0.55 && (is_near || slope_along.abs() <= FLAT_SLOPE * bend.abs()));
            let kind = match (bend > 0.0, bend_along > 0.0) {
                (true, true) => StationaryKind::Pit,
                (false, false) => StationaryKind::Peak,
                _ => StationaryKind::Saddle,
            };
            let rest = if is_near { -slope_along / bend_along } else { 0.0 };
            let place = [0, 1].map(|axis| cell[axis] as f64 + 0.5 + at[axis] + rest * along[axis]);
            let ridge = is_level.then_some(Ridge { tangent: along, is_crest: bend < 0.0 });
            return is_found.then_some(Stationary { place, z: mean + derivative(0, 0), kind, ridge, cell });
        }
    }
    None
}

/// The weights of the four values in the interpolant at `t` from their middle, and in its two derivatives.
fn cardinals(t: f64) -> [[f64; 4]; 3] {
    let gaussians = NODES.map(|centre| {
        let (value, rate) =
            ((-ALPHA_SQUARED * (t - centre).powi(2)).exp(), -2.0 * ALPHA_SQUARED * (t - centre));
        [value, rate * value, (rate * rate - 2.0 * ALPHA_SQUARED) * value]
    });
    let quadratics = [[1.0, t, t * t - 1.25], [0.0, 1.0, 2.0 * t], [0.0, 0.0, 2.0]];
    [0, 1, 2].map(|order| {
        let ([a, b, c], wave) =
            (quadratics[order], (0..4).map(|i| WAVE_WEIGHTS[i] * gaussians[i][order]).sum::<f64>());
        // The four shapes are orthogonal on the nodes; the divisors are their squared lengths.
        [0, 1, 2, 3].map(|i| {
            a / 4.0 + b * NODES[i] / 5.0 + c * (NODES[i] * NODES[i] - 1.25) / 4.0 + wave * WAVE[i] / 20.0
        })
    })
}
