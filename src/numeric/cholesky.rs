//! Factorises tiny symmetric matrices on the stack. Millions are solved in a job, which rules out the heap.

/// Uᵀ D⁻¹ U of the leading part of a matrix, as far as that is positive definite.
pub struct Cholesky<const N: usize> {
    upper: [[f64; N]; N],
    inverse_pivots: [f64; N],
    /// The size of the largest leading submatrix that is positive definite.
    pub rank: usize,
}

/// A pivot that has lost this many digits to cancellation is rounding noise.
const SMALLEST_PIVOT: f64 = 1e-13;

impl<const N: usize> Cholesky<N> {
    #[inline(always)]
    pub fn new(matrix: &[[f64; N]; N], size: usize) -> Self {
        let mut factor = Self { upper: *matrix, inverse_pivots: [0.0; N], rank: 0 };
        for k in 0..size.min(N) {
            let pivot_row = factor.upper[k];
            if pivot_row[k] <= SMALLEST_PIVOT * matrix[k][k].abs() {
                break;
            }
            (factor.inverse_pivots[k], factor.rank) = (pivot_row[k].recip(), k + 1);
            for i in k + 1..size.min(N) {
                let multiple = pivot_row[i] * factor.inverse_pivots[k];
                // Whole rows, because a fixed length vectorises and a triangle does not.
                for (entry, above) in factor.upper[i].iter_mut().zip(&pivot_row) {
                    *entry -= multiple * above;
                }
            }
        }
        factor
    }

    /// Solves the leading system of `size`, which is at most the rank. The other unknowns are 0.
    #[inline(always)]
    pub fn solve(&self, mut values: [f64; N], size: usize) -> [f64; N] {
        let size = size.min(N);
        for k in 0..size {
            let multiple = values[k] * self.inverse_pivots[k];
            for i in k + 1..size {
                values[i] -= multiple * self.upper[k][i];
            }
        }
        values[size..].fill(0.0);
        for k in (0..size).rev() {
            values[k] *= self.inverse_pivots[k];
            for i in 0..k {
                values[i] -= values[k] * self.upper[i][k];
            }
        }
        values
    }
}
