//! The banded normal equations of one block, and conjugate gradients on them.
//!
//! A coefficient is coupled to the 5 x 5 around it. Data and penalty are both sums of tensor products, so the
//! entry for an offset of (dx, dy) is the same as for (dx, -dy) seen from the other corner of that rectangle.
//! Nine arrays then hold all 25 entries, and a block stays in the second-level cache.

use crate::simd::simd;

const LANES: usize = 16;
type Lanes = [f32; LANES];
/// The residual falls by this factor, which leaves errors far below the noise of the data.
const TOLERANCE: f32 = 3e-4;
const MOST_ITERATIONS: usize = 400;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct Line(Lanes);

/// Values in rows of whole cache lines, with zeros before and after for the stencil to reach into.
#[derive(Default)]
pub struct Plane {
    lines: Vec<Line>,
    margin: usize,
}

impl Plane {
    fn reset(&mut self, stride: usize, rows: usize) {
        self.margin = 2 * stride + LANES;
        self.lines.clear();
        self.lines.resize((rows * stride + 2 * self.margin) / LANES, Line([0.0; LANES]));
    }

    #[inline(always)]
    fn padded(&self) -> &[f32] {
        bytemuck::cast_slice(&self.lines)
    }

    #[inline(always)]
    pub fn values(&self) -> &[f32] {
        &self.padded()[self.margin..self.lines.len() * LANES - self.margin]
    }

    #[inline(always)]
    pub fn values_mut(&mut self) -> &mut [f32] {
        let end = self.lines.len() * LANES - self.margin;
        &mut bytemuck::cast_slice_mut(&mut self.lines)[self.margin..end]
    }
}

#[derive(Default)]
pub struct System {
    /// The length of a row, at least two more than is used.
    pub stride: usize,
    /// `entries[dy][dx]` at a coefficient couples it to the one `dx` east and `dy` north.
    pub entries: [[Plane; 3]; 3],
    pub right_side: Plane,
    /// One over the diagonal. Where it is 0 the solution keeps the value that it has.
    pub preconditioner: Plane,
    pub solution: Plane,
    residual: Plane,
    direction: Plane,
    product: Plane,
}

impl System {
    pub fn reset(&mut self, cols: usize, rows: usize) {
        self.stride = (cols + 2).next_multiple_of(LANES);
        let Self { entries, right_side, preconditioner, solution, residual, direction, product, stride } =
            self;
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
        let Self { entries, right_side, preconditioner, solution, residual, direction, product, stride } =
            self;
        let preconditioner = preconditioner.values();
        let goal = TOLERANCE * TOLERANCE * weighted_square(right_side.values(), preconditioner);
        multiply(entries, *stride, solution, product);
        for ((residual, wanted), found) in
            residual.values_mut().iter_mut().zip(right_side.values()).zip(product.values())
        {
            *residual = wanted - found;
        }
        let (mut size, mut carried) = (weighted_square(residual.values(), preconditioner), 0.0);
        for _ in 0..MOST_ITERATIONS {
            if size <= goal || !size.is_normal() {
                break;
            }
            for ((direction, residual), scale) in
                direction.values_mut().iter_mut().zip(residual.values()).zip(preconditioner)
            {
                *direction = carried * *direction + scale * residual;
            }
            let curvature = multiply(entries, *stride, direction, product);
            if curvature <= 0.0 || !curvature.is_normal() {
                break;
            }
            let step = size / curvature;
            for (solution, direction) in solution.values_mut().iter_mut().zip(direction.values()) {
                *solution += step * direction;
            }
            for (residual, product) in residual.values_mut().iter_mut().zip(product.values()) {
                *residual -= step * product;
            }
            let before = std::mem::replace(&mut size, weighted_square(residual.values(), preconditioner));
            carried = size / before;
            crate::spline::stencil::ITERATIONS
                .fetch_add(preconditioner.len() as u64, std::sync::atomic::Ordering::Relaxed);
        }
    }
}
pub static ITERATIONS: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(0);

#[inline(always)]
fn weighted_square(values: &[f32], weights: &[f32]) -> f32 {
    let mut sums = [0.0; LANES];
    for (values, weights) in values.as_chunks::<LANES>().0.iter().zip(weights.as_chunks::<LANES>().0) {
        for lane in 0..LANES {
            sums[lane] += values[lane] * values[lane] * weights[lane];
        }
    }
    sums.iter().sum()
}

/// Sets `product` to the matrix times `vector`, and returns their dot product.
#[inline(always)]
fn multiply(entries: &[[Plane; 3]; 3], stride: usize, vector: &Plane, product: &mut Plane) -> f32 {
    /// The five products along one row. Each slice starts two before the first coefficient.
    #[inline(always)]
    fn add_row(sums: &mut Lanes, entries: &[Plane; 3], at: usize, vector: &[f32]) {
        let [own, near, far] = [0, 1, 2].map(
            #[inline(always)]
            |dx| &entries[dx].padded()[at - 2..at + LANES],
        );
        for lane in 0..LANES {
            let west = far[lane] * vector[lane] + near[lane + 1] * vector[lane + 1];
            let east = near[lane + 2] * vector[lane + 3] + far[lane + 2] * vector[lane + 4];
            sums[lane] += own[lane + 2] * vector[lane + 2] + (west + east);
        }
    }
    let (margin, vector) = (vector.margin, vector.padded());
    let mut dots = [0.0; LANES];
    for (line, out) in product.values_mut().as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
        let at = margin + line * LANES;
        let around = |centre: usize| &vector[centre - 2..centre + LANES + 2];
        let mut sums = [0.0; LANES];
        add_row(&mut sums, &entries[2], at - 2 * stride, around(at - 2 * stride));
        add_row(&mut sums, &entries[1], at - stride, around(at - stride));
        add_row(&mut sums, &entries[0], at, around(at));
        add_row(&mut sums, &entries[1], at, around(at + stride));
        add_row(&mut sums, &entries[2], at, around(at + 2 * stride));
        *out = sums;
        let own = around(at);
        for lane in 0..LANES {
            dots[lane] += sums[lane] * own[lane + 2];
        }
    }
    dots.iter().sum()
}
