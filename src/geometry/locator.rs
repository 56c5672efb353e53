//! The quick way from points to the cells that hold them.

use super::{Lattice, Point, Window};
use crate::simd::{Lanes, keep_steps_apart, simd};

/// Finds the cell of a window that holds a point, without dividing: for inner loops.
/// A point that rounding puts just outside goes to the nearest cell.
#[derive(Clone, Copy, Debug)]
pub struct Locator {
    corner: [f64; 2],
    per_step: [f64; 2],
    last: [f64; 2],
    cols: usize,
}

impl Lattice {
    pub fn locator(&self, window: &Window) -> Locator {
        Locator {
            corner: self.position(window.col as f64, window.row as f64),
            per_step: self.step.map(f64::recip),
            last: [window.cols, window.rows].map(|count| count.saturating_sub(1) as f64),
            cols: window.cols,
        }
    }
}

impl Locator {
    /// For values stored in rows that are longer than the window's.
    pub fn with_row_length(self, cols: usize) -> Self {
        Self { cols, ..self }
    }

    /// The cell's number along `axis`, from the window's corner, and the fraction within that cell.
    #[inline(always)]
    pub fn along(&self, axis: usize, coordinate: f64) -> (usize, f64) {
        let local = (coordinate - self.corner[axis]) * self.per_step[axis];
        let cell = (local as u32).min(self.last[axis] as u32);
        (cell as usize, local - f64::from(cell))
    }

    #[inline(always)]
    pub fn index(&self, x: f64, y: f64) -> usize {
        self.along(1, y).0 * self.cols + self.along(0, x).0
    }

    /// Passes on the number of each crossing of `xs` and `ys`, row by row, with the index of its cell.
    #[inline(always)]
    pub fn each_crossing(&self, xs: &[f64], ys: &[f64], mut visitor: impl FnMut(usize, usize)) {
        let cols = Vec::from_iter(xs.iter().map(|&x| self.along(0, x).0));
        for (row, &y) in ys.iter().enumerate() {
            let first = self.along(1, y).0 * self.cols;
            cols.iter().enumerate().for_each(|(number, col)| visitor(row * xs.len() + number, first + col));
        }
    }

    /// Passes on each point with the index of its cell.
    #[inline(always)]
    pub fn each_cell(&self, points: &[Point], mut visitor: impl FnMut(usize, &Point)) {
        self.each_place(
            points,
            #[inline(always)]
            move |cell, _, point| visitor(cell, point),
        );
    }

    /// Passes on each point with the index of its cell and its fractions within the cell. Those are worked
    /// out for many points at once, in SIMD, which a loop that scatters could not do.
    #[inline(always)]
    pub fn each_place(&self, points: &[Point], visitor: impl FnMut(usize, [f64; 2], &Point)) {
        const GROUP: usize = 64;
        // Interleaved like the points, so that both axes are worked on at once and nothing is shuffled.
        let pairs = |[x, y]: [f64; 2]| Lanes([x, y, x, y, x, y, x, y]);
        let (corner, per_step, last, cols) =
            (pairs(self.corner), pairs(self.per_step), pairs(self.last), self.cols);
        simd(
            #[inline(always)]
            move || {
                // Copied into locals, these stay in registers. As captures of the closure they would be read again
                // for each point.
                let (mut visitor, corner, per_step, last, cols) = (visitor, corner, per_step, last, cols);
                let (mut cells, mut fractions) = ([[0.0; 8]; GROUP / 4], [[0.0; 8]; GROUP / 4]);
                for group in points.chunks(GROUP) {
                    for (i, four) in group.chunks(4).enumerate().take(GROUP / 4) {
                        keep_steps_apart();
                        let [a, b, c, d] = match four {
                            [a, b, c, d] => [a, b, c, d],
                            _ => [&four[0], &four[1.min(four.len() - 1)], &four[four.len() - 1], &four[0]],
                        };
                        let local = (Lanes([a.x, a.y, b.x, b.y, c.x, c.y, d.x, d.y]) - corner) * per_step;
                        let mut whole = local;
                        for lane in 0..8 {
                            whole.0[lane] = floor_within(local.0[lane], last.0[lane]);
                        }
                        (cells[i], fractions[i]) = ((whole + Lanes::splat(LOW_BITS)).0, (local - whole).0);
                    }
                    let (cells, fractions) = (
                        cells.as_flattened().as_chunks::<2>().0,
                        fractions.as_flattened().as_chunks::<2>().0,
                    );
                    for i in 0..group.len().min(GROUP) {
                        let [col, row] = cells[i];
                        visitor(
                            row.to_bits() as u32 as usize * cols + col.to_bits() as u32 as usize,
                            fractions[i],
                            &group[i],
                        );
                    }
                }
            },
        );
    }
}

/// Adding this to a whole number leaves it in the low bits of the float. That vectorises, which the
/// saturating `as` does not.
const LOW_BITS: f64 = (1u64 << 52) as f64;

#[inline(always)]
fn floor_within(value: f64, last: f64) -> f64 {
    let raised = if value > 0.0 { value } else { 0.0 };
    if raised < last { raised } else { last }.floor()
}

/// `value` held to `0..=last` and rounded down, for loops that run in [`simd`].
#[inline(always)]
pub fn whole_part(value: f64, last: f64) -> u32 {
    (floor_within(value, last) + LOW_BITS).to_bits() as u32
}
