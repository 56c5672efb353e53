//! A curve as a short formula, in two steps (Majdisova, Skala and Smolik, 2019).
//!
//! A thin-plate spline through the ends and inflections takes out the trend. Radial functions at the
//! significant points of what is left, each as sharp as the curve there, fit the rest and keep the ends exact.

mod significant;

use faer::linalg::solvers::Solve;
use faer::{Col, Mat};
use serde::Serialize;
use significant::{PointRole, Significant};

use crate::numeric::{Errors, Kernel};

/// The kernels that are smooth enough at their centre, and the paper's ω for each.
pub const KERNELS: &[(Kernel, f64)] =
    &[(Kernel::Gaussian, 2.0), (Kernel::InverseQuadric, 2.0), (Kernel::Wendland(3, 2), 56.0)];
const THIN_PLATE: Kernel = Kernel::Polyharmonic(2);
/// The shape parameters are adjusted on about this many samples.
const TRIAL_SAMPLES: usize = 2000;

/// One term of a [`Curve`]: `weight` times the kernel at `alpha` times the distance from `centre`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Term {
    /// Where it is.
    pub centre: f64,
    /// Its shape parameter.
    pub alpha: f64,
    /// Its factor.
    pub weight: f64,
}

/// One column of a profile, as a function of the first: a line, plus the `trend`, plus the `detail`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Curve {
    /// The column's name.
    pub name: String,
    /// The first abscissa and the last.
    pub range: [f64; 2],
    /// The line's values there.
    pub line: [f64; 2],
    /// Terms of the kernel r² ln r.
    pub trend: Vec<Term>,
    /// The name of the kernel of the `detail`.
    #[serde(serialize_with = "by_name")]
    kernel: Kernel,
    /// Terms of the chosen kernel.
    pub detail: Vec<Term>,
    /// The mean absolute error at the samples.
    pub mean_error: f64,
    /// The root mean square error.
    pub rms_error: f64,
    /// The largest error.
    pub max_error: f64,
}

fn by_name<S: serde::Serializer>(kernel: &Kernel, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(kernel.name())
}

impl Term {
    fn basis(&self, kernel: Kernel, t: f64) -> f64 {
        let mut square = [(self.alpha * (t - self.centre)).powi(2)];
        kernel.apply(&mut square);
        square[0]
    }
}

impl Curve {
    /// The value at an abscissa.
    pub fn value(&self, t: f64) -> f64 {
        let sum = |terms: &[Term], kernel| {
            terms.iter().map(|term| term.weight * term.basis(kernel, t)).sum::<f64>()
        };
        let ([from, to], [first, last]) = (self.range, self.line);
        first
            + (last - first) * (t - from) / (to - from)
            + sum(&self.trend, THIN_PLATE)
            + sum(&self.detail, self.kernel)
    }

    /// `ts` rise, and are four or more. `most` bounds the terms of each step.
    pub(crate) fn fit(
        name: &str,
        ts: &[f64],
        values: &[f64],
        (kernel, omega): (Kernel, f64),
        most: usize,
    ) -> Self {
        let range = [ts[0], ts[ts.len() - 1]];
        let mut curve = Self {
            name: name.into(),
            range,
            line: [0.0; 2],
            trend: Vec::new(),
            kernel,
            detail: Vec::new(),
            mean_error: 0.0,
            rms_error: 0.0,
            max_error: 0.0,
        };
        // The paper's curvature mixes the two units. So both axes are first scaled to about the size of its examples.
        let size = values.iter().fold(1e-100, |largest, value| value.abs().max(largest));
        let (length, scale) = (range[1] - range[0], (spread(values) / 8.0).max(1e-6 * size));
        let shares: Vec<f64> = ts.iter().map(|t| (t - range[0]) / length).collect();
        let noise = 1e-10 * size / scale;
        let points_of = |values: &[f64]| {
            let scaled: Vec<f64> = values.iter().map(|value| value / scale).collect();
            let on_axes = |p: Significant| Significant {
                t: range[0] + p.t * length,
                value: p.value * scale,
                curvature: p.curvature * scale / (length * length),
                ..p
            };
            Vec::from_iter(at_most(most, &shares, &scaled, noise).into_iter().map(on_axes))
        };
        let residuals =
            |curve: &Self| Vec::from_iter(ts.iter().zip(values).map(|(&t, value)| value - curve.value(t)));

        let mut knots = points_of(values);
        knots.retain(|point| point.role != PointRole::Extremum);
        curve.interpolate(&knots);
        let shifted = residuals(&curve);
        if spread(&shifted) > noise * scale {
            let points = points_of(&shifted);
            curve.detail = shaped(&points, kernel.derivatives(0.0)[0] / (omega * spread(&shifted)));
            adjust(&mut curve.detail, &points, kernel, ts, &shifted);
            approximate(&mut curve.detail, kernel, ts, &shifted);
        }
        let mut errors = Errors::default();
        residuals(&curve).into_iter().for_each(|error| errors.add(error));
        Self {
            mean_error: errors.mean_absolute(),
            rms_error: errors.rms(),
            max_error: errors.largest,
            ..curve
        }
    }

    /// Sets the trend to the thin-plate spline through the `knots` (the paper's algorithm 2).
    fn interpolate(&mut self, knots: &[Significant]) {
        let (count, alpha) = (knots.len(), (self.range[1] - self.range[0]).recip());
        let mut terms: Vec<Term> =
            knots.iter().map(|knot| Term { centre: knot.t, alpha, weight: 0.0 }).collect();
        let entry = |i: usize, j: usize| match (knots.get(i.min(j)), terms.get(i.max(j))) {
            (Some(knot), Some(term)) => term.basis(THIN_PLATE, knot.t),
            (Some(knot), None) => alpha * (knot.t - self.range[count + 1 - i.max(j)]).abs(),
            (None, _) => 0.0,
        };
        let values = Col::from_fn(count + 2, |i| knots.get(i).map_or(0.0, |knot| knot.value));
        let solution = Mat::from_fn(count + 2, count + 2, entry).partial_piv_lu().solve(values);
        terms.iter_mut().zip(solution.iter()).for_each(|(term, &weight)| term.weight = weight);
        (self.trend, self.line) = (terms, [solution[count], solution[count + 1]]);
    }
}

fn spread(values: &[f64]) -> f64 {
    values.iter().fold(f64::MIN, |a, &b| a.max(b)) - values.iter().fold(f64::MAX, |a, &b| a.min(b))
}

/// The significant points, of a curve that is smoothed until they are few enough. Noise has one at every sample.
fn at_most(most: usize, ts: &[f64], values: &[f64], noise: f64) -> Vec<Significant> {
    let (mut found, last) = (significant::find(ts, values, noise), ts.len() - 1);
    let mut width = 1.0 / last as f64;
    while found.len() > most {
        // A local line with Gaussian weights, which keeps slopes at the ends; three samples to a width suffice.
        let count = ((3.0 / width) as usize).clamp(3, last);
        let places: Vec<f64> = (0..=count).map(|i| i as f64 / count as f64).collect();
        let smooth: Vec<f64> = places.iter().map(|&t| smoothed(ts, values, t, width)).collect();
        found = significant::find(&places, &smooth, noise);
        width *= 1.25;
    }
    let end = found.len() - 1;
    (found[0].value, found[end].value) = (values[0], values[last]);
    found
}

fn smoothed(ts: &[f64], values: &[f64], t: f64, width: f64) -> f64 {
    // One more sample on each side, with a weight that stays above 0, bridges a gap by a line.
    let first = ts.partition_point(|&other| other < t - 5.0 * width).saturating_sub(1);
    let end = (ts.partition_point(|&other| other <= t + 5.0 * width) + 1).min(ts.len());
    let [w, s, ss, z, sz] = (first..end).fold([0.0; 5], |sums, i| {
        let (s, z) = ((ts[i] - t) / width, values[i] - values[first]);
        let weight = (-0.5 * s * s).exp() + 1e-7;
        let terms = [1.0, s, s * s, z, s * z];
        std::array::from_fn(|k| sums[k] + weight * terms[k])
    });
    values[first] + (ss * z - s * sz) / (w * ss - s * s)
}

/// A term at each point, with a shape parameter from the curvature there (the paper's algorithm 3). An inflection has
/// no curvature, and a steep end next to none, so they follow their neighbours.
fn shaped(points: &[Significant], factor: f64) -> Vec<Term> {
    let extrema = points.iter().filter(|point| point.role == PointRole::Extremum && point.curvature > 0.0);
    let known: Vec<(f64, f64)> =
        extrema.map(|point| (point.t, 0.5 * (factor * point.curvature).sqrt())).collect();
    let term = |point: &Significant| {
        let next = known.partition_point(|&(t, _)| t < point.t);
        let alpha = match (next.checked_sub(1).map(|before| known[before]), known.get(next).copied()) {
            (Some((from, a)), Some((to, b))) => a + (b - a) * (point.t - from) / (to - from),
            (Some((_, alpha)), None) | (None, Some((_, alpha))) => alpha,
            (None, None) => (points[points.len() - 1].t - points[0].t).recip(),
        };
        Term { centre: point.t, alpha, weight: 0.0 }
    };
    points.iter().map(term).collect()
}

/// The paper leaves the ends' shape parameters open, and the error is sensitive to them. So each end's, the
/// inflections' and all together are scaled for as long as that lowers the error.
fn adjust(terms: &mut Vec<Term>, points: &[Significant], kernel: Kernel, ts: &[f64], values: &[f64]) {
    let (stride, last) = (ts.len().div_ceil(TRIAL_SAMPLES.max(4 * terms.len())), terms.len() - 1);
    let [ts, values] = [ts, values]
        .map(|all| Vec::from_iter(all[..all.len() - 1].iter().step_by(stride).chain(all.last()).copied()));
    let groups: [&dyn Fn(usize) -> bool; 4] =
        [&|i| i == 0, &|i| i == last, &|_| true, &|i| points[i].role == PointRole::Inflection];
    let mut least = approximate(terms, kernel, &ts, &values);
    for step in [4.0_f64, 2.0, 1.4, 1.15] {
        for (is_member, factor) in groups.iter().flat_map(|group| [(group, step), (group, step.recip())]) {
            let mut trial = terms.clone();
            trial
                .iter_mut()
                .enumerate()
                .filter(|(i, _)| is_member(*i))
                .for_each(|(_, term)| term.alpha *= factor);
            let squares = approximate(&mut trial, kernel, &ts, &values);
            if squares < 0.98 * least {
                (*terms, least) = (trial, squares);
            }
        }
    }
}

/// Sets the weights by least squares, with Lagrange multipliers that hold both ends. Returns the squared error.
fn approximate(terms: &mut [Term], kernel: Kernel, ts: &[f64], values: &[f64]) -> f64 {
    const CHUNK: usize = 1024;
    let count = terms.len();
    let (mut matrix, mut right_side) =
        (Mat::<f64>::zeros(count + 2, count + 2), Col::<f64>::zeros(count + 2));
    let design = |ts: &[f64]| {
        Mat::from_fn(ts.len(), count + 2, |i, j| terms.get(j).map_or(0.0, |term| term.basis(kernel, ts[i])))
    };
    for (ts, values) in ts.chunks(CHUNK).zip(values.chunks(CHUNK)) {
        let rows = design(ts);
        matrix += rows.transpose() * &rows;
        right_side += rows.transpose() * faer::ColRef::from_slice(values);
    }
    // A tiny ridge keeps the matrix regular where two neighbouring terms are almost the same function.
    (0..count).for_each(|j| matrix[(j, j)] = matrix[(j, j)] * (1.0 + 1e-11) + 1e-12);
    for (row, sample) in [(count, 0), (count + 1, ts.len() - 1)] {
        right_side[row] = values[sample];
        for (j, term) in terms.iter().enumerate() {
            let entry = term.basis(kernel, ts[sample]);
            (matrix[(row, j)], matrix[(j, row)]) = (entry, entry);
        }
    }
    let weights = matrix.partial_piv_lu().solve(right_side);
    let chunks = ts.chunks(CHUNK).zip(values.chunks(CHUNK));
    let squares = chunks
        .map(|(ts, values)| (design(ts) * &weights - faer::ColRef::from_slice(values)).squared_norm_l2())
        .sum();
    terms.iter_mut().zip(weights.iter()).for_each(|(term, &weight)| term.weight = weight);
    squares
}
