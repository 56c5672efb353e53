//! Solves tiny normal equations on the stack. Millions are solved in a job, which rules out the heap.

use crate::simd::{Lanes, keep_steps_apart};

/// A pivot that has lost this many digits to cancellation is rounding noise.
const SMALLEST_PIVOT: f64 = 1e-13;

/// Solves `matrix x = right_side`, provided that `matrix - bound` is positive definite. The two LDLᵀ
/// factorisations run side by side in two lanes. Only the lower triangles are asked for.
#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "indices keep the triangular loops legible")]
pub fn solve_if_above<const N: usize>(
    matrix: impl Fn(usize, usize) -> f64,
    bound: impl Fn(usize, usize) -> f64,
    right_side: &[f64],
) -> Option<[f64; N]> {
    let mut lower = [[Lanes([0.0; 2]); N]; N];
    let mut inverse_pivots = [Lanes([0.0; 2]); N];
    let mut solution = [0.0; N];
    for i in 0..N {
        let mut row = [Lanes([0.0; 2]); N];
        for j in 0..i + 1 {
            keep_steps_apart();
            row[j] = Lanes([matrix(i, j), matrix(i, j) - bound(i, j)]);
        }
        let mut forward = right_side[i];
        // Column j of the factor is kept as row j, so that this update runs along memory.
        for j in 0..i {
            let scaled = row[j];
            lower[j][i] = scaled * inverse_pivots[j];
            for k in j + 1..i + 1 {
                keep_steps_apart();
                row[k] = row[k] - scaled * lower[j][k];
            }
            forward -= lower[j][i].0[0] * solution[j];
        }
        let [pivot, shifted] = row[i].0;
        if shifted <= 0.0 || pivot <= SMALLEST_PIVOT * matrix(i, i) {
            return None;
        }
        (inverse_pivots[i], solution[i]) = (Lanes([pivot.recip(), shifted.recip()]), forward);
    }
    for i in (0..N).rev() {
        solution[i] *= inverse_pivots[i].0[0];
        for k in (i + 1..N).rev() {
            solution[i] -= lower[i][k].0[0] * solution[k];
        }
    }
    Some(solution)
}
