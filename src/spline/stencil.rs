//! The banded normal equations of one block, and conjugate gradients on them.
//!
//! The preconditioner is symmetric Gauss-Seidel, in the form of Eisenstat (1981), where its two sweeps also give the
//! product with the matrix. An iteration then costs about what one with the diagonal alone does, and a third as many
//! are needed. With the matrix split as L + D + Lᵀ, the residual and the direction are kept times (D + L)⁻¹.

use super::cut::ElementBatch;
use super::sweeps::{Entries, Matrix, Octet, STRIPS, Strips, from_the_west};
use crate::simd::{Lanes, keep_steps_apart, simd};

/// The residual falls by this factor, which leaves errors far below the noise of the data.
const TOLERANCE: f32 = 3e-4;
/// A squared residual below this is what rounding leaves of level ground, and cannot be brought down further.
const ROUNDING: f32 = 1e-20;
const MOST_ITERATIONS: usize = 160;

/// What is known of the unknowns of one step.
#[derive(Clone, Copy, Default)]
#[repr(C, align(32))]
pub struct Iterate {
    pub solution: Octet,
    /// One over the diagonal. Where it is 0 the solution keeps the value that it has.
    scale: Octet,
    residual: Octet,
    direction: Octet,
    /// The direction as the solution moves along it.
    change: Octet,
}

/// The entries of one unknown with those 0, 1 and 2 to the east, in its own row and the two north of it. Its right side
/// ends the first row.
pub type Equation = [[f32; 4]; 3];

#[derive(Default)]
pub struct System {
    pub matrix: Matrix,
    /// The entries of the cells beside breaklines, which the stencil cannot hold. They are not preconditioned.
    pub batches: Vec<ElementBatch>,
    pub right_side: Vec<Octet>,
    pub progress: Vec<Iterate>,
    /// Whether a solve since the last reset ran out of iterations.
    pub has_stalled: bool,
    /// The product of the batches with some vector; empty if there are none.
    beside: Vec<Octet>,
}

impl System {
    /// Empties it. Its rows are then pushed, and it is [completed](System::complete).
    pub fn reset(&mut self, cols: usize) {
        (self.matrix.strips, self.has_stalled) = (Strips::of(cols), false);
        self.matrix.entries.clear();
        self.right_side.clear();
        self.batches.clear();
    }

    /// Takes the equations of a whole stride.
    #[inline(always)]
    pub fn push_row(&mut self, equations: &[Equation]) {
        let (steps, first) = (self.strips().steps, self.matrix.entries.len());
        for step in 0..steps {
            keep_steps_apart();
            let mut entries = Entries::default();
            let columns: [&Equation; STRIPS] = std::array::from_fn(|strip| &equations[strip * steps + step]);
            let across = |dx: usize, dy: usize| -> Octet {
                let [a, b, c, d, e, f, g, h] = columns;
                Lanes([
                    a[dy][dx], b[dy][dx], c[dy][dx], d[dy][dx], e[dy][dx], f[dy][dx], g[dy][dx], h[dy][dx],
                ])
            };
            for dy in 0..3 {
                for dx in 0..3 {
                    entries.0[Entries::slot(dx as isize, dy)] = across(dx, dy);
                }
            }
            self.matrix.entries.push(entries);
            self.right_side.push(across(3, 0));
        }
        // The entry with an unknown to the north-west is that of the other diagonal of their rectangle.
        let entries = &mut self.matrix.entries[first..];
        for step in 0..steps {
            keep_steps_apart();
            for (dx, dy) in [(1, 1), (2, 1), (1, 2), (2, 2)] {
                let rising = Entries::slot(dx as isize, dy);
                entries[step].0[Entries::slot(-(dx as isize), dy)] = match step.checked_sub(dx) {
                    Some(west) => entries[west].0[rising],
                    None => from_the_west(entries[step + steps - dx].0[rising]),
                };
            }
        }
    }

    /// Adds `further` rows, whose unknowns have only a diagonal and what the batches add.
    pub fn complete(&mut self, further: usize) {
        let steps = self.right_side.len() + further * self.strips().steps;
        self.matrix.entries.resize(steps, Entries::default());
        self.right_side.resize(steps, Octet::default());
        self.progress.clear();
        self.progress.resize(steps, Iterate::default());
    }

    #[inline(always)]
    pub fn strips(&self) -> Strips {
        self.matrix.strips
    }

    #[inline(always)]
    pub fn add_to_equation(&mut self, unknown: usize, diagonal: f32, right_side: f32) {
        self.matrix.entries[unknown / STRIPS].0[Entries::DIAGONAL].0[unknown % STRIPS] += diagonal;
        self.right_side[unknown / STRIPS].0[unknown % STRIPS] += right_side;
    }

    /// Multiplies the diagonal by `ridge`, and takes it as it then is.
    #[inline(always)]
    pub fn precondition(&mut self, ridge: f32) {
        for (Entries(entries), progress) in self.matrix.entries.iter_mut().zip(&mut self.progress) {
            keep_steps_apart();
            let diagonal = entries[Entries::DIAGONAL] * ridge;
            entries[Entries::DIAGONAL] = diagonal;
            progress.scale = (Octet::splat(1.0) / diagonal)
                .combine(diagonal, |scale, entry| if entry > 0.0 { scale } else { 0.0 });
        }
    }

    #[inline(always)]
    pub fn value(&self, unknown: usize) -> f32 {
        self.progress[unknown / STRIPS].solution.0[unknown % STRIPS]
    }

    /// Sets an unknown to a value that later solves keep.
    pub fn fix(&mut self, unknown: usize, value: f32) {
        let Iterate { solution, scale, .. } = &mut self.progress[unknown / STRIPS];
        (solution.0[unknown % STRIPS], scale.0[unknown % STRIPS]) = (value, 0.0);
    }

    /// Hands `visitor` each item of a row with the solution in its column.
    #[inline(always)]
    pub fn each_in_row<T>(&self, row: usize, items: &mut [T], visitor: impl Fn(&mut T, f32)) {
        let steps = self.strips().steps;
        let row = &self.progress[row * steps..][..steps];
        for (strip, items) in items.chunks_mut(steps).take(STRIPS).enumerate() {
            items.iter_mut().zip(row).for_each(|(item, progress)| visitor(item, progress.solution.0[strip]));
        }
    }

    /// The solution times the matrix times the solution.
    #[cfg(test)]
    pub fn energy(&mut self) -> f32 {
        let mut energy = Octet::default();
        self.matrix.sweep_backward(&mut self.progress, |_, diagonal, Iterate { solution, .. }, later| {
            energy += *solution * (diagonal * *solution + later * 2.0);
            *solution
        });
        energy.sum()
    }

    /// Improves the solution from where it stands.
    pub fn solve(&mut self) {
        self.has_stalled |= !self.improve(MOST_ITERATIONS);
    }

    /// The same for at most so many iterations. Returns whether they were enough.
    pub fn improve(&mut self, iterations: usize) -> bool {
        let (mut size, goal) = self.measure_residual();
        let (goal, mut carried) = (TOLERANCE * TOLERANCE * goal, 0.0);
        for _ in 0..iterations {
            if size <= goal || !size.is_normal() {
                break;
            }
            let curvature = self.turn(carried) + self.multiply_batches(|progress| &progress.change);
            if curvature <= 0.0 || !curvature.is_normal() {
                break;
            }
            let before = size;
            size = self.advance(size / curvature);
            carried = size / before;
        }
        !(size > goal && size > ROUNDING)
    }

    /// Works out the residual by one Gauss-Seidel step. Returns its squared size, and that of the right side.
    fn measure_residual(&mut self) -> (f32, f32) {
        self.multiply_batches(|progress| &progress.solution);
        let Self { matrix, progress, right_side, beside, .. } = self;
        simd(
            #[inline(always)]
            move || {
                let (mut size, mut goal) = (Octet::default(), Octet::default());
                let (right_side, beside) = (&right_side[..], &beside[..]);
                matrix.sweep_backward(
                    progress,
                    #[inline(always)]
                    |step, diagonal, own, later| {
                        let wanted = right_side[step];
                        goal += wanted * wanted * own.scale;
                        own.residual = wanted - or_zero(beside, step) - later - diagonal * own.solution;
                        own.solution
                    },
                );
                matrix.sweep_forward(
                    progress,
                    #[inline(always)]
                    |_, diagonal, own, earlier| {
                        let residual = (own.residual - earlier) * own.scale;
                        own.residual = residual;
                        size += residual * residual * diagonal;
                        own.solution + residual
                    },
                );
                (size.total(), goal.total())
            },
        )
    }

    /// Finds the next direction, which has `carried` times the last in it. Returns the stencil's curvature along it.
    fn turn(&mut self, carried: f32) -> f32 {
        let Self { matrix, progress, .. } = self;
        simd(
            #[inline(always)]
            move || {
                let (mut curvature, carried) = (Octet::default(), Octet::splat(carried));
                matrix.sweep_backward(
                    progress,
                    #[inline(always)]
                    |_, diagonal, own, later| {
                        let direction = own.residual + own.direction * carried;
                        let change = direction - later * own.scale;
                        (own.direction, own.change) = (direction, change);
                        curvature += change * (diagonal * change + (later + later));
                        change
                    },
                );
                curvature.total()
            },
        )
    }

    /// Moves `length` along the direction, and returns the squared size of the residual there.
    fn advance(&mut self, length: f32) -> f32 {
        let Self { matrix, progress, beside, .. } = self;
        simd(
            #[inline(always)]
            move || {
                let (mut size, length, beside) = (Octet::default(), Octet::splat(length), &beside[..]);
                matrix.sweep_forward(
                    progress,
                    #[inline(always)]
                    |step, diagonal, own, earlier| {
                        let Iterate { solution, scale, residual, direction, change } = *own;
                        let rest = (direction - change + or_zero(beside, step) * scale) - earlier * scale;
                        let residual = residual - (change + rest) * length;
                        (own.solution, own.residual) = (solution + change * length, residual);
                        size += residual * residual * diagonal;
                        rest
                    },
                );
                size.total()
            },
        )
    }

    /// Sets `beside` to the batches times a vector, and returns its dot product with that.
    fn multiply_batches(&mut self, vector: impl Fn(&Iterate) -> &Octet) -> f32 {
        let Self { batches, progress, beside, .. } = self;
        beside.clear();
        beside.resize(if batches.is_empty() { 0 } else { progress.len() }, Octet::default());
        simd(
            #[inline(always)]
            || {
                let mut dots = Lanes::default();
                for batch in batches {
                    keep_steps_apart();
                    dots += batch.multiply(
                        |unknown| vector(&progress[unknown / STRIPS]).0[unknown % STRIPS],
                        |unknown, product| beside[unknown / STRIPS].0[unknown % STRIPS] += product,
                    );
                }
                dots.total()
            },
        )
    }
}

#[inline(always)]
fn or_zero(values: &[Octet], step: usize) -> Octet {
    if step < values.len() { values[step] } else { Octet::default() }
}
