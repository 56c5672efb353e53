//! Small numerical tools that the methods share.

mod cholesky;
mod errors;
mod growing_qr;
mod jet;
mod kernel;
mod neighbourhood;
pub mod polynomial;
mod random;
pub mod stationary;

use std::ops::{Div, Mul, Sub};

pub use errors::{Errors, HeightRange, Quantiles, Scatter};
pub use growing_qr::GrowingQr;
pub use jet::{Jet, Real};
pub use kernel::Kernel;
pub use neighbourhood::Neighbourhood;
pub use random::{Random, hash, hash_cell, hash_cell_with, sample_by_hash};

/// Turns the median absolute value of centred Gaussian noise into its standard deviation.
const MEDIAN_TO_SIGMA: f64 = 1.4826;

/// The upper of the middle values. Reorders them.
pub fn median(values: &mut [f64]) -> Option<f64> {
    quantile(values, 0.5)
}

/// The value that `share` of the values lie under. The share must be below 1. Reorders them.
pub fn quantile(values: &mut [f64], share: f64) -> Option<f64> {
    let rank = (share * values.len() as f64) as usize;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(rank, f64::total_cmp).1)
}

/// The standard deviation of errors, from the median of their absolute values, so that outliers do not count.
pub fn robust_sigma(absolute_errors: &mut [f64]) -> f64 {
    median(absolute_errors).map_or(0.0, |median| MEDIAN_TO_SIGMA * median)
}

/// Rises smoothly from 0 at `from` to 1 at `to`.
pub fn smoothstep(value: f64, from: f64, to: f64) -> f64 {
    let t = ((value - from) / (to - from)).clamp(0.0, 1.0);
    t * t * (3.0 - 2.0 * t)
}

/// The slope of a least-squares plane along x and y, from the sums of products of its points about their mean.
#[inline(always)]
pub fn plane_slope<T>([xx, xy, yy]: [T; 3], [xz, yz]: [T; 2]) -> [T; 2]
where
    T: Copy + Sub<Output = T> + Mul<Output = T> + Div<Output = T>,
{
    let determinant = xx * yy - xy * xy;
    [(xz * yy - yz * xy) / determinant, (yz * xx - xz * xy) / determinant]
}

pub fn binomial(n: usize, k: usize) -> f64 {
    (0..k).fold(1.0, |product, i| product * (n as f64 - i as f64) / (i + 1) as f64)
}

/// The nearest of 1, 2, 2.5 and 5 times a power of ten.
pub fn round_number(value: f64) -> f64 {
    let exponent = value.log10().floor() as i32;
    // Dividing by a whole power gives the float that the decimal would be read as.
    let scaled = |digits: f64| {
        if exponent < 0 { digits / 10f64.powi(-exponent) } else { digits * 10f64.powi(exponent) }
    };
    let distance = |candidate: &f64| (candidate / value).ln().abs();
    [1.0, 2.0, 2.5, 5.0, 10.0]
        .map(scaled)
        .into_iter()
        .min_by(|a, b| distance(a).total_cmp(&distance(b)))
        .unwrap_or(value)
}

#[cfg(test)]
mod tests {
    #[test]
    fn round_numbers_are_the_decimals_that_people_type() {
        assert_eq!([0.47, 0.021, 0.27, 1.3, 830.0].map(super::round_number), [0.5, 0.02, 0.25, 1.0, 1000.0]);
    }
}
