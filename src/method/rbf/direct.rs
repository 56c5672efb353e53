//! Solves the normal equations by Cholesky, dense or sparse, if the factor fits in memory.
//!
//! AᵀA has the square of A's condition, and for wide kernels rounding leaves it indefinite. So the least ridge
//! that lets it factor is added, and a step of refinement takes most of that back.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::sparse::linalg::cholesky::{SymmetricOrdering, factorize_symbolic_cholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, Mat, MatMut, Par, Side};

use super::normal::Normal;
use crate::error::{Error, Result};
use crate::runtime::Runtime;

/// The ridges that are tried in turn, as shares of the diagonal. The first is about the rounding of its sums.
const RIDGES: [f64; 7] = [1e-15, 1e-14, 1e-13, 1e-12, 1e-10, 1e-7, 1e-3];
/// The ridge on the plane's two slopes. Points on one line do not determine the slope across it, and this leaves
/// that slope unchanged.
const SLOPE_RIDGE: f64 = 1e-9;
const LEAST_PIVOT: f64 = 1e-9;
/// Bytes for each entry of a sparse matrix: our copy, and those that ordering and factoring make.
const BYTES_PER_ENTRY: usize = 32;

/// What to add to each entry of the diagonal. The unknowns after the first `radial` are the plane's.
pub fn ridge(normal: &Normal, radial: usize, share: f64) -> Vec<f64> {
    let mean = normal.diagonal[..radial].iter().sum::<f64>() / radial as f64;
    let of = |(unknown, &entry): (usize, &f64)| match unknown > radial {
        true => share.max(SLOPE_RIDGE) * normal.diagonal[radial],
        // A centre without points has a diagonal entry of 0, so it takes the mean one. Its weight then comes out
        // as 0.
        false => share * entry.max(mean).max(1e-100),
    };
    normal.diagonal.iter().enumerate().map(of).collect()
}

/// Also returns whether every pivot kept some digits.
pub fn dense(runtime: &Runtime, normal: &Normal, radial: usize) -> Result<(Vec<f64>, bool)> {
    let size = normal.size();
    let mut factor = Mat::<f64>::zeros(size, size);
    let mut buffer =
        MemBuffer::new(llt::factor::cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default()));
    let stack = MemStack::new(&mut buffer);
    for share in RIDGES {
        factor.fill(0.0);
        normal.each_entry(|row, column, value| factor[(column as usize, row)] = value)?;
        ridge(normal, radial, share).iter().enumerate().for_each(|(i, ridge)| factor[(i, i)] += ridge);
        let settings = Default::default();
        if llt::factor::cholesky_in_place(factor.as_mut(), Default::default(), Par::Seq, stack, settings)
            .is_ok()
        {
            let is_sharp = (0..radial).all(|i| factor[(i, i)].powi(2) > LEAST_PIVOT * normal.diagonal[i]);
            let solve =
                |vector: MatMut<f64>| llt::solve::solve_in_place(factor.as_ref(), vector, Par::Seq, stack);
            return Ok((refined(runtime, normal, radial, solve)?, is_sharp));
        }
    }
    Err(unsolvable())
}

/// Returns nothing if the factor and its making need more than `bytes`.
pub fn sparse(runtime: &Runtime, normal: &Normal, radial: usize, bytes: usize) -> Result<Option<Vec<f64>>> {
    let (size, entries) = (normal.size(), normal.entries());
    if entries * BYTES_PER_ENTRY > bytes || entries >= 1 << 29 {
        return Ok(None);
    }
    // The rows of the upper triangle are the columns of the lower.
    let (mut starts, mut rows, mut values) =
        (vec![0u32; size + 1], Vec::with_capacity(entries), Vec::with_capacity(entries));
    normal.each_entry(|column, row, value| {
        rows.push(row);
        values.push(value);
        starts[column + 1] = rows.len() as u32;
    })?;
    let pattern = SymbolicSparseColMatRef::new_checked(size, size, &starts, None, &rows);
    let Ok(symbolic) =
        factorize_symbolic_cholesky(pattern, Side::Lower, SymmetricOrdering::Amd, Default::default())
    else {
        return Ok(None);
    };
    let scratch = symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
    let scratch = scratch.or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
    if 12 * entries + 9 * symbolic.len_val() + scratch.size_bytes() > bytes {
        return Ok(None);
    }
    let (mut factor, mut buffer) = (vec![0.0; symbolic.len_val()], MemBuffer::new(scratch));
    let stack = MemStack::new(&mut buffer);
    for share in RIDGES {
        for ((&start, entry), ridge) in starts.iter().zip(&normal.diagonal).zip(ridge(normal, radial, share))
        {
            values[start as usize] = entry + ridge;
        }
        let (matrix, plain) = (SparseColMatRef::new(pattern, &values), Default::default());
        if let Ok(llt) = symbolic.factorize_numeric_llt(
            &mut factor,
            matrix,
            Side::Lower,
            plain,
            Par::Seq,
            stack,
            Default::default(),
        ) {
            return refined(runtime, normal, radial, |vector| {
                llt.solve_in_place_with_conj(Conj::No, vector, Par::Seq, stack)
            })
            .map(Some);
        }
    }
    Err(unsolvable())
}

/// Takes back the ridge on the radial functions. That on the slopes stays, so that all the solvers solve the same system.
fn refined(
    runtime: &Runtime,
    normal: &Normal,
    radial: usize,
    mut solve: impl FnMut(MatMut<f64>),
) -> Result<Vec<f64>> {
    let mut solve = |vector: &mut [f64]| solve(MatMut::from_column_major_slice_mut(vector, normal.size(), 1));
    let mut solution = normal.right_side.clone();
    solve(&mut solution);
    let terms = ridge(normal, radial, 0.0).into_iter().zip(&solution).zip(&normal.right_side);
    let mut excess = Vec::from_iter(terms.map(|((ridge, value), wanted)| ridge * value - wanted));
    normal.multiply(runtime, &solution, &mut excess)?;
    solve(&mut excess);
    solution.iter_mut().zip(excess).for_each(|(value, excess)| *value -= excess);
    Ok(solution)
}

fn unsolvable() -> Error {
    Error::Data(
        "the radial functions overflow at this scale; choose an `alpha` nearer to 1 / the centres' spacing"
            .into(),
    )
}
