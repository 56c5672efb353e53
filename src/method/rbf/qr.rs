//! Least squares by a QR factorisation that takes in the rows of A a chunk at a time.
//!
//! It is several times slower than the normal equations, and needed where those lose all their digits:
//! for a few wide, smooth functions.

use faer::Mat;
use faer::linalg::triangular_solve::solve_upper_triangular_in_place;

use super::direct::ridge;
use super::normal::{Normal, Problem};
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::runtime::Runtime;

const CHUNK: usize = 512;
/// The ridge, as a share of AᵀA's diagonal. It keeps the weights small enough to be summed without harmful
/// cancellation.
const RIDGE: f64 = 1e-21;

/// Whether it fits in the least budget, and takes no more than some seconds.
pub fn is_affordable(problem: &Problem) -> bool {
    let count = problem.basis.centres.len();
    count <= 600 && problem.cloud.store.len() as f64 * (count * count) as f64 <= 5e10
}

pub fn solve(runtime: &Runtime, problem: &Problem, normal: &Normal) -> Result<Vec<f64>> {
    let (size, basis) = (normal.size(), problem.basis);
    // R and Qᵀz so far, and under them the rows that wait.
    let (mut stack, mut waiting) = (Mat::<f64>::zeros(size + CHUNK, size + 1), 0);
    ridge(normal, basis.centres.len(), RIDGE)
        .iter()
        .enumerate()
        .for_each(|(i, ridge)| stack[(i, i)] = ridge.sqrt());
    let reduce = |stack: &mut Mat<f64>| {
        let factors = stack.qr();
        stack.fill(0.0);
        stack.subrows_mut(0, size).copy_from_triangular_upper(factors.thin_R().subrows(0, size));
    };
    let ([xs, ys], mut row) =
        ([0, 1].map(|axis| Vec::from_iter(basis.centres.iter().map(|centre| centre[axis]))), Vec::new());
    let mut add = |point: &Point, weight: f64| {
        row.resize(xs.len(), 0.0);
        basis.radial.squares([&xs, &ys], [point.x, point.y], &mut row);
        basis.radial.kernel.apply(&mut row);
        let last = problem.last_columns(point);
        row.extend(&last[last.len() - (size + 1 - xs.len())..]);
        row.iter().enumerate().for_each(|(j, value)| stack[(size + waiting, j)] = weight.sqrt() * value);
        waiting = (waiting + 1) % CHUNK;
        if waiting == 0 {
            reduce(&mut stack);
        }
    };
    problem.cloud.store.visit(&Rect::EVERYWHERE, |points| points.iter().for_each(|point| add(point, 1.0)))?;
    problem.anchors.iter().for_each(|anchor| add(&anchor.point, anchor.weight));
    runtime.check_cancelled()?;
    reduce(&mut stack);
    let mut solution = stack.submatrix(0, size, size, 1).to_owned();
    solve_upper_triangular_in_place(stack.submatrix(0, 0, size, size), solution.as_mut(), faer::Par::Seq);
    Ok(solution.col(0).iter().copied().collect())
}
