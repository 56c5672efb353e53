//! Solves the normal equations by conjugate gradients, when their factor would not fit.
//!
//! The preconditioner is a sparse factor G with GᵀG near the inverse (Kolotilina and Yeremin, 1993). Each of
//! its rows comes from one centre and the nearest of those before it, in a random order.

use faer::linalg::solvers::Solve;
use faer::{Col, Mat, Side};
use rustc_hash::FxHashMap;

use super::basis::Basis;
use super::direct::ridge;
use super::normal::Normal;
use crate::error::Result;
use crate::numeric::hash;
use crate::runtime::{Runtime, Unit};

const RIDGE: f64 = 1e-13;
/// Entries in a row of G, and the nearest centres that they are sought among.
const MOST_NEIGHBOURS: usize = 24;
const CANDIDATES: usize = 96;
/// The iteration ends when a step gains this many decimal digits less than the first step did.
const DIGITS: f64 = 8.0;
const MOST_STEPS: usize = 5000;

/// The rows of G, each padded to `width`.
struct Factor {
    width: usize,
    entries: Vec<(u32, f32)>,
}

impl Factor {
    fn new(runtime: &Runtime, normal: &Normal, basis: &Basis, ridge: &[f64], width: usize) -> Result<Self> {
        let rank = |centre: u32| hash([u64::from(centre)]);
        let of_block = |(): &mut (), number: usize| {
            let (mut open, mut entries) = (FxHashMap::default(), Vec::new());
            for row in normal.blocks[number].rows.clone() {
                let mut members = vec![row as u32];
                if row < basis.centres.len() {
                    let earlier =
                        basis.nearest(row).take(CANDIDATES).filter(|&other| rank(other) < rank(row as u32));
                    members.extend(earlier.take(width - 1));
                }
                members.sort_unstable();
                let mut matrix = Mat::<f64>::zeros(members.len(), members.len());
                for (i, first) in members.iter().map(|&member| member as usize).enumerate() {
                    let block = normal.blocks.partition_point(|block| block.rows.end <= first);
                    if let std::collections::hash_map::Entry::Vacant(slot) = open.entry(block) {
                        slot.insert(normal.blocks[block].open()?);
                    }
                    let rows = &open[&block];
                    (i..members.len()).for_each(|j| matrix[(j, i)] = rows.entry(first, members[j]));
                    matrix[(i, i)] += ridge[first];
                }
                let own = members.partition_point(|&member| (member as usize) < row);
                let unit = Col::from_fn(members.len(), |i| f64::from(i == own));
                let weights = match matrix.llt(Side::Lower) {
                    Ok(factor) => factor.solve(&unit),
                    Err(_) => unit * faer::Scale(matrix[(own, own)].recip()),
                };
                let scaled = weights.iter().map(|weight| (weight / weights[own].sqrt()) as f32);
                entries
                    .extend(members.into_iter().zip(scaled).chain(std::iter::repeat((0, 0.0))).take(width));
            }
            Ok(entries)
        };
        let mut entries = Vec::with_capacity(width * normal.size());
        runtime.run("preconditioning", 0..normal.blocks.len(), of_block, |more| {
            entries.extend(more);
            Ok(())
        })?;
        Ok(Self { width, entries })
    }

    fn apply(&self, vector: &[f64], product: &mut [f64]) {
        product.fill(0.0);
        for row in self.entries.chunks(self.width) {
            let sum: f64 = row.iter().map(|&(at, weight)| f64::from(weight) * vector[at as usize]).sum();
            row.iter().for_each(|&(at, weight)| product[at as usize] += f64::from(weight) * sum);
        }
    }
}

/// Returns the solution and the number of steps. The preconditioner takes at most half of `bytes`.
pub fn solve(runtime: &Runtime, normal: &Normal, basis: &Basis, bytes: usize) -> Result<(Vec<f64>, usize)> {
    let (size, ridge) = (normal.size(), ridge(normal, basis.centres.len(), RIDGE));
    let width = (bytes / 2 / size_of::<(u32, f32)>() / size).clamp(1, MOST_NEIGHBOURS);
    let factor = Factor::new(runtime, normal, basis, &ridge, width)?;
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let (mut solution, mut residual) = (vec![0.0; size], normal.right_side.clone());
    let (mut direction, mut image) = (vec![0.0; size], vec![0.0; size]);
    factor.apply(&residual, &mut direction);
    let first = dot(&residual, &direction);
    let (mut energy, mut shown) = (first, 0);
    runtime.begin("solving", 100, Unit::Tiles);
    for step in 0..MOST_STEPS {
        let progress = (first / energy).log10() / (2.0 * DIGITS);
        if energy <= 0.0 || progress >= 1.0 {
            return Ok((solution, step));
        }
        let percent = shown.max((100.0 * progress) as u64);
        runtime.advance(percent - std::mem::replace(&mut shown, percent));
        image
            .iter_mut()
            .zip(&ridge)
            .zip(&direction)
            .for_each(|((image, ridge), along)| *image = ridge * along);
        normal.multiply(runtime, &direction, &mut image)?;
        let length = energy / dot(&direction, &image);
        solution.iter_mut().zip(&direction).for_each(|(value, along)| *value += length * along);
        residual.iter_mut().zip(&image).for_each(|(value, along)| *value -= length * along);
        factor.apply(&residual, &mut image);
        let before = std::mem::replace(&mut energy, dot(&residual, &image));
        direction.iter_mut().zip(&image).for_each(|(along, fresh)| *along = fresh + energy / before * *along);
    }
    runtime.warn(format!(
        "the iterative solve stopped short after {MOST_STEPS} steps; raise `alpha`, or --memory for a direct one"
    ));
    Ok((solution, MOST_STEPS))
}
