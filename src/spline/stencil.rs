//! The banded normal equations of one block, and conjugate gradients on them.
//!
//! A coefficient is coupled to the 5 x 5 around it. Data and penalty are both sums of tensor products, so the
//! entry for an offset of (dx, dy) is the same as for (dx, -dy) seen from the other corner of that rectangle.
//! Nine arrays then hold all 25 entries, and a block stays in the second-level cache.

use crate::simd::{Lanes, keep_steps_apart, simd};

const LANES: usize = 16;
type Vector = Lanes<f32, LANES>;
/// The residual falls by this factor, which leaves errors far below the noise of the data.
const TOLERANCE: f32 = 3e-4;
/// A squared residual below this is what rounding leaves of level ground, and cannot be brought down further.
const ROUNDING: f32 = 1e-20;
const MOST_ITERATIONS: usize = 400;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct CacheLine([f32; LANES]);

/// Values in rows of whole cache lines, with zeros before and after for the stencil to reach into.
#[derive(Default)]
pub struct PaddedRows {
    lines: Vec<CacheLine>,
    margin: usize,
}

impl PaddedRows {
    fn reset(&mut self, stride: usize, rows: usize) {
        self.margin = 2 * stride + LANES;
        self.lines.clear();
        self.lines.resize((rows * stride + 2 * self.margin) / LANES, CacheLine([0.0; LANES]));
    }

    #[inline(always)]
    fn padded(&self) -> &[f32] {
        bytemuck::cast_slice(&self.lines)
    }

    #[inline(always)]
    fn lines(&self) -> &[CacheLine] {
        &self.lines[self.margin / LANES..self.lines.len() - self.margin / LANES]
    }

    #[inline(always)]
    fn lines_mut(&mut self) -> &mut [CacheLine] {
        let end = self.lines.len() - self.margin / LANES;
        &mut self.lines[self.margin / LANES..end]
    }

    pub fn values(&self) -> &[f32] {
        bytemuck::cast_slice(self.lines())
    }

    #[inline(always)]
    pub fn values_mut(&mut self) -> &mut [f32] {
        bytemuck::cast_slice_mut(self.lines_mut())
    }
}

#[derive(Default)]
pub struct System {
    /// The length of a row, at least two more than is used.
    pub stride: usize,
    /// `entries[dy][dx]` at a coefficient couples it to the one `dx` east and `dy` north.
    pub entries: [[PaddedRows; 3]; 3],
    pub right_side: PaddedRows,
    /// One over the diagonal. Where it is 0 the solution keeps the value that it has.
    pub preconditioner: PaddedRows,
    pub solution: PaddedRows,
    /// Whether a solve since the last reset ran out of iterations.
    pub has_stalled: bool,
    residual: PaddedRows,
    direction: PaddedRows,
    product: PaddedRows,
}

impl System {
    pub fn reset(&mut self, cols: usize, rows: usize) {
        self.stride = (cols + 2).next_multiple_of(LANES);
        self.has_stalled = false;
        let Self {
            entries, right_side, preconditioner, solution, residual, direction, product, stride, ..
        } = self;
        let vectors = [right_side, preconditioner, solution, residual, direction, product];
        entries.as_flattened_mut().iter_mut().chain(vectors).for_each(|plane| plane.reset(*stride, rows));
    }

    /// Improves the solution from where it stands.
    pub fn solve(&mut self) {
        simd(
            #[inline(always)]
            || self.iterate(),
        );
    }

    #[inline(always)]
    fn iterate(&mut self) {
        let Self {
            entries, right_side, preconditioner, solution, residual, direction, product, stride, ..
        } = self;
        let (scales, lines) = (preconditioner.lines(), preconditioner.lines().len());
        multiply(entries, *stride, solution, product);
        let (solution, residual) = (&mut solution.lines_mut()[..lines], &mut residual.lines_mut()[..lines]);
        let (mut goal, mut size) = (Vector::default(), Vector::default());
        for i in 0..lines {
            keep_steps_apart();
            let wanted = Lanes(right_side.lines()[i].0);
            let left = wanted - Lanes(product.lines()[i].0);
            residual[i].0 = left.0;
            goal += wanted * wanted * Lanes(scales[i].0);
            size += left * left * Lanes(scales[i].0);
        }
        let (goal, mut size, mut carried) = (TOLERANCE * TOLERANCE * goal.total(), size.total(), 0.0);
        for _ in 0..MOST_ITERATIONS {
            if size <= goal || !size.is_normal() {
                break;
            }
            let directions = &mut direction.lines_mut()[..lines];
            for i in 0..lines {
                keep_steps_apart();
                directions[i].0 =
                    (Lanes(directions[i].0) * carried + Lanes(scales[i].0) * Lanes(residual[i].0)).0;
            }
            let curvature = multiply(entries, *stride, direction, product);
            if curvature <= 0.0 || !curvature.is_normal() {
                break;
            }
            let (step, mut sizes) = (size / curvature, Vector::default());
            let (directions, products) = (&direction.lines()[..lines], &product.lines()[..lines]);
            for i in 0..lines {
                keep_steps_apart();
                solution[i].0 = (Lanes(solution[i].0) + Lanes(directions[i].0) * step).0;
                let left = Lanes(residual[i].0) - Lanes(products[i].0) * step;
                residual[i].0 = left.0;
                sizes += left * left * Lanes(scales[i].0);
            }
            let before = std::mem::replace(&mut size, sizes.total());
            carried = size / before;
        }
        self.has_stalled |= size > goal && size > ROUNDING;
    }
}

/// Sets `product` to the matrix times `vector`, and returns their dot product.
#[inline(always)]
fn multiply(
    entries: &[[PaddedRows; 3]; 3],
    stride: usize,
    vector: &PaddedRows,
    product: &mut PaddedRows,
) -> f32 {
    /// The five products along one row, with the entries at `at` and the vector around `centre`.
    #[inline(always)]
    fn along_row([own, near, far]: [&[f32]; 3], at: usize, vector: &[f32], centre: usize) -> Vector {
        let (near, far, vector) =
            (&near[at - 1..at + LANES], &far[at - 2..at + LANES], &vector[centre - 2..centre + LANES + 2]);
        let west = Vector::load(far) * Vector::load(vector) + Vector::load(near) * Vector::load(&vector[1..]);
        let east = Vector::load(&near[1..]) * Vector::load(&vector[3..])
            + Vector::load(&far[2..]) * Vector::load(&vector[4..]);
        Vector::load(&own[at..]) * Vector::load(&vector[2..]) + (west + east)
    }
    #[inline(always)]
    fn planes([own, near, far]: &[PaddedRows; 3], len: usize) -> [&[f32]; 3] {
        [&own.padded()[..len], &near.padded()[..len], &far.padded()[..len]]
    }
    let (margin, vector) = (vector.margin, vector.padded());
    let (level, one, two) = (
        planes(&entries[0], vector.len()),
        planes(&entries[1], vector.len()),
        planes(&entries[2], vector.len()),
    );
    let mut dots = Vector::default();
    for (line, out) in product.lines_mut().iter_mut().enumerate() {
        keep_steps_apart();
        let at = margin + line * LANES;
        let south = along_row(two, at - 2 * stride, vector, at - 2 * stride)
            + along_row(one, at - stride, vector, at - stride);
        let north = along_row(one, at, vector, at + stride) + along_row(two, at, vector, at + 2 * stride);
        let sums = along_row(level, at, vector, at) + (south + north);
        out.0 = sums.0;
        dots += sums * Vector::load(&vector[at..]);
    }
    dots.total()
}
