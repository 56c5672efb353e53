//! Least squares whose columns come one at a time, each only if the problem stays well conditioned.
//!
//! A new column is orthogonalised against the others, and extends R⁻¹ by one column. The norm of R⁻¹ is one
//! over the smallest singular value, so no SVD is needed.

use super::neighbourhood::Vector;
use crate::simd::keep_steps_apart;

const LANES: usize = 8;
/// A column that loses this much of its squared length to the others is orthogonalised once more.
const CANCELLATION: f64 = 1e-6;
/// The singular values of kernel matrices fall fast, so a few power iterations find the smallest.
const POWER_STEPS: usize = 3;

/// Columns have a length that is a multiple of eight, with zeros after their values.
#[derive(Default)]
pub struct GrowingQr {
    orthonormal: Vec<f64>,
    /// The columns of R and of R⁻¹ down to the diagonal, one after another.
    triangle: Vec<f64>,
    inverse: Vec<f64>,
    inverse_squares: f64,
    /// Qᵀ times the right side.
    projections: Vec<f64>,
    pub residual: Vec<f64>,
    work: [Vec<f64>; 2],
}

impl GrowingQr {
    #[inline(always)]
    pub fn begin(&mut self, right_side: &[f64]) {
        [
            &mut self.orthonormal,
            &mut self.triangle,
            &mut self.inverse,
            &mut self.projections,
            &mut self.residual,
        ]
        .into_iter()
        .for_each(Vec::clear);
        self.inverse_squares = 0.0;
        self.residual.extend_from_slice(right_side);
        self.residual.resize(right_side.len().next_multiple_of(LANES), 0.0);
    }

    pub fn columns(&self) -> usize {
        self.projections.len()
    }

    /// Adds `column`, which is used up, unless one over the smallest singular value would exceed `kappa`.
    #[inline(always)]
    pub fn try_add(&mut self, column: &mut [f64], kappa: f64) -> bool {
        let (count, start) = (self.columns(), self.inverse.len());
        let overlaps = &mut self.work[0];
        overlaps.clear();
        overlaps.resize(count, 0.0);
        let mut square = dot(column, column);
        for _ in 0..2 {
            for (overlap, other) in overlaps.iter_mut().zip(self.orthonormal.chunks_exact(column.len())) {
                let share = dot(column, other);
                subtract(column, share, other);
                *overlap += share;
            }
            let before = std::mem::replace(&mut square, dot(column, column));
            if square > CANCELLATION * before {
                break;
            }
        }
        let reciprocal = square.sqrt().recip();
        self.inverse.resize(start + count + 1, 0.0);
        let (known, new) = self.inverse.split_at_mut(start);
        multiply(known, overlaps, new);
        new.iter_mut().for_each(|entry| *entry *= -reciprocal);
        new[count] = reciprocal;
        self.triangle.truncate(start);
        self.triangle.extend(overlaps.iter().chain([&square.sqrt()]));
        let own = new.iter().map(|entry| entry * entry).sum::<f64>();
        // The spectral norm of R⁻¹ lies between its new column's norm and its Frobenius norm. Those two bounds
        // mostly settle the test.
        let limit = kappa * kappa;
        if !(own <= limit && (self.inverse_squares + own <= limit || self.squared_norm(start) <= limit)) {
            self.inverse.truncate(start);
            return false;
        }
        self.inverse_squares += own;
        column.iter_mut().for_each(|value| *value *= reciprocal);
        self.orthonormal.extend_from_slice(column);
        let projection = dot(&self.residual, column);
        subtract(&mut self.residual, projection, column);
        self.projections.push(projection);
        true
    }

    /// Estimates the squared spectral norm of R⁻¹, by power iteration from its last column, which starts at
    /// `last`.
    fn squared_norm(&mut self, last: usize) -> f64 {
        let [vector, image] = &mut self.work;
        image.clear();
        image.extend_from_slice(&self.inverse[last..]);
        let mut norm = 0.0;
        for _ in 0..POWER_STEPS {
            let length = image.iter().map(|value| value * value).sum::<f64>().sqrt();
            vector.clear();
            vector.extend(
                columns(&self.inverse)
                    .map(|column| column.iter().zip(&*image).map(|(a, b)| a * b).sum::<f64>() / length),
            );
            norm = vector.iter().map(|value| value * value).sum();
            multiply(&self.inverse, vector, image);
        }
        norm
    }

    /// The coefficient of each column. Multiplying by R⁻¹ would lose digits that back-substitution keeps.
    pub fn solve(&self, coefficients: &mut Vec<f64>) {
        coefficients.clone_from(&self.projections);
        for j in (0..self.columns()).rev() {
            let column = &self.triangle[j * (j + 1) / 2..][..=j];
            let coefficient = coefficients[j] / column[j];
            coefficients.iter_mut().zip(column).for_each(|(other, entry)| *other -= coefficient * entry);
            coefficients[j] = coefficient;
        }
    }
}

fn columns(mut triangle: &[f64]) -> impl Iterator<Item = &[f64]> {
    (1..).map_while(move |length| triangle.split_off(..length))
}

#[inline(always)]
fn multiply(triangle: &[f64], vector: &[f64], product: &mut [f64]) {
    product.fill(0.0);
    for (column, factor) in columns(triangle).zip(vector) {
        for (sum, entry) in product.iter_mut().zip(column) {
            keep_steps_apart();
            *sum += factor * entry;
        }
    }
}

#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let mut sum = Vector::default();
    for (a, b) in a.as_chunks::<LANES>().0.iter().zip(b.as_chunks::<LANES>().0) {
        keep_steps_apart();
        sum += Vector::load(a) * Vector::load(b);
    }
    sum.total()
}

#[inline(always)]
fn subtract(values: &mut [f64], factor: f64, other: &[f64]) {
    for (values, other) in values.as_chunks_mut::<LANES>().0.iter_mut().zip(other.as_chunks::<LANES>().0) {
        keep_steps_apart();
        *values = (Vector::load(values) - Vector::load(other) * factor).0;
    }
}

#[cfg(test)]
mod tests {
    use faer::linalg::solvers::SolveLstsq;

    use super::*;
    use crate::numeric::Random;

    #[test]
    fn it_stops_where_an_svd_would_and_solves_as_qr_does() {
        let mut random = Random::new(1);
        let sites: Vec<f64> = (0..24).map(|_| random.uniform()).collect();
        let matrix = faer::Mat::from_fn(24, 8, |i, j| (0.2 + (sites[i] - sites[j]).powi(2)).sqrt());
        let heights: Vec<f64> = sites.iter().map(|site| (5.0 * site).sin()).collect();
        let kappa = matrix.singular_values().unwrap()[7].recip();
        let grow = |kappa: f64| {
            let mut qr = GrowingQr::default();
            qr.begin(&heights);
            matrix
                .col_iter()
                .for_each(|column| _ = qr.try_add(&mut Vec::from_iter(column.iter().copied()), kappa));
            qr
        };
        assert_eq!((grow(0.99 * kappa).columns(), grow(1.01 * kappa).columns()), (7, 8));
        let mut found = Vec::new();
        grow(2.0 * kappa).solve(&mut found);
        let expected = matrix.qr().solve_lstsq(faer::Col::from_fn(24, |i| heights[i]));
        assert!(found.iter().zip(expected.iter()).all(|(a, b)| (a - b).abs() < 1e-7 * expected.norm_max()));
    }
}
