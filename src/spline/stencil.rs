//! The banded normal equations of one block, and conjugate gradients on them.
//!
//! A coefficient is coupled to the 5 x 5 around it. Two coefficients span a rectangle, and their entry is stored at its
//! south-west corner. The data and an even penalty are sums of tensor products, so both diagonals of a rectangle have
//! the same entry. Nine arrays then hold all 25, and a block stays in the second-level cache. A penalty with a
//! direction needs four more.

use super::cut::ElementBatch;
use super::rows::{LANES, PaddedRows, Vector};
use crate::simd::{Lanes, keep_steps_apart, simd};

/// The residual falls by this factor, which leaves errors far below the noise of the data.
const TOLERANCE: f32 = 3e-4;
/// A squared residual below this is what rounding leaves of level ground, and cannot be brought down further.
const ROUNDING: f32 = 1e-20;
const MOST_ITERATIONS: usize = 400;

#[derive(Default)]
pub struct System {
    /// The length of a row, at least two more than is used.
    pub stride: usize,
    /// `entries[dy][dx]` at a coefficient couples it to the one `dx` east and `dy` north.
    pub entries: [[PaddedRows; 3]; 3],
    /// Once the system is skewed, `falling[dy - 1][dx - 1]` has the entries of the other diagonals.
    falling: [[PaddedRows; 2]; 2],
    is_skewed: bool,
    /// How many cache lines of a vector the lattice fills.
    lattice_lines: usize,
    /// The entries of the cells beside breaklines, which the stencil cannot hold.
    pub batches: Vec<ElementBatch>,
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
    /// The unknowns in the `further` rows have only a diagonal, and what the batches add.
    pub fn reset(&mut self, cols: usize, rows: usize, further: usize) {
        self.stride = (cols + 2).next_multiple_of(LANES);
        (self.lattice_lines, self.has_stalled, self.is_skewed) = (rows * self.stride / LANES, false, false);
        self.batches.clear();
        let Self {
            entries, right_side, preconditioner, solution, residual, direction, product, stride, ..
        } = self;
        let vectors = [right_side, preconditioner, solution, residual, direction, product];
        entries
            .as_flattened_mut()
            .iter_mut()
            .chain(vectors)
            .for_each(|plane| plane.reset(*stride, rows + further));
    }

    /// Lets the two diagonals of a rectangle differ from now on.
    pub fn skew(&mut self) {
        for (falling, rising) in self.falling.iter_mut().zip(&self.entries[1..]) {
            falling.iter_mut().zip(&rising[1..]).for_each(|(falling, rising)| falling.copy_from(rising));
        }
        self.is_skewed = true;
    }

    /// In a skewed system, the entry of the coefficients at two columns and rows, and then those of the pairs further
    /// east. The second is not south of the first.
    #[inline(always)]
    pub fn couplings_mut(&mut self, south: [usize; 2], north: [usize; 2]) -> &mut [f32] {
        let (dx, dy) = (south[0].abs_diff(north[0]), north[1] - south[1]);
        let is_falling = dy > 0 && north[0] < south[0];
        let entries = if is_falling { &mut self.falling[dy - 1][dx - 1] } else { &mut self.entries[dy][dx] };
        let corner = entries.margin + south[1] * self.stride + south[0].min(north[0]);
        &mut entries.padded_mut()[corner..]
    }

    /// Scales by the diagonal as it now is.
    #[inline(always)]
    pub fn precondition(&mut self) {
        for (scale, &entry) in self.preconditioner.values_mut().iter_mut().zip(self.entries[0][0].values()) {
            *scale = if entry > 0.0 { entry.recip() } else { 0.0 };
        }
    }

    /// Sets an unknown to a value that later solves keep.
    pub fn fix(&mut self, unknown: usize, value: f32) {
        (self.solution.values_mut()[unknown], self.preconditioner.values_mut()[unknown]) = (value, 0.0);
    }

    /// The solution times the skewed matrix times the solution.
    #[cfg(test)]
    pub fn energy(&mut self) -> f32 {
        multiply::<true>(
            &self.entries,
            &self.falling,
            &self.batches,
            (self.stride, self.lattice_lines),
            &self.solution,
            &mut self.product,
        )
    }

    /// Improves the solution from where it stands.
    pub fn solve(&mut self) {
        self.has_stalled |= !self.improve(MOST_ITERATIONS);
    }

    /// The same for at most so many iterations. Returns whether they were enough.
    pub fn improve(&mut self, iterations: usize) -> bool {
        simd(
            #[inline(always)]
            || {
                if self.is_skewed {
                    self.iterate::<true>(iterations)
                } else {
                    self.iterate::<false>(iterations)
                }
            },
        )
    }

    #[inline(always)]
    fn iterate<const IS_SKEWED: bool>(&mut self, iterations: usize) -> bool {
        let Self {
            entries,
            falling,
            batches,
            right_side,
            preconditioner,
            solution,
            residual,
            direction,
            product,
            stride,
            lattice_lines,
            ..
        } = self;
        let (scales, lines) = (preconditioner.lines(), preconditioner.lines().len());
        multiply::<IS_SKEWED>(entries, falling, batches, (*stride, *lattice_lines), solution, product);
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
        for _ in 0..iterations {
            if size <= goal || !size.is_normal() {
                break;
            }
            let directions = &mut direction.lines_mut()[..lines];
            for i in 0..lines {
                keep_steps_apart();
                directions[i].0 =
                    (Lanes(directions[i].0) * carried + Lanes(scales[i].0) * Lanes(residual[i].0)).0;
            }
            let curvature = multiply::<IS_SKEWED>(
                entries,
                falling,
                batches,
                (*stride, *lattice_lines),
                direction,
                product,
            );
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
        !(size > goal && size > ROUNDING)
    }
}

/// Sets `product` to the matrix times `vector`, and returns their dot product.
#[inline(always)]
fn multiply<const IS_SKEWED: bool>(
    entries: &[[PaddedRows; 3]; 3],
    falling: &[[PaddedRows; 2]; 2],
    batches: &[ElementBatch],
    (stride, lattice_lines): (usize, usize),
    vector: &PaddedRows,
    product: &mut PaddedRows,
) -> f32 {
    /// The entries that couple a row to another: straight across, and one and two columns to either side.
    #[derive(Clone, Copy)]
    struct Couplings<'a> {
        own: &'a [f32],
        west: [&'a [f32]; 2],
        east: [&'a [f32]; 2],
    }
    /// The five products along one row, with the entries at `at` and the vector around `centre`.
    #[inline(always)]
    fn along_row(
        Couplings { own, west, east }: Couplings,
        at: usize,
        vector: &[f32],
        centre: usize,
    ) -> Vector {
        let vector = &vector[centre - 2..centre + LANES + 2];
        let west = Vector::load(&west[1][at - 2..]) * Vector::load(vector)
            + Vector::load(&west[0][at - 1..]) * Vector::load(&vector[1..]);
        let east = Vector::load(&east[0][at..]) * Vector::load(&vector[3..])
            + Vector::load(&east[1][at..]) * Vector::load(&vector[4..]);
        Vector::load(&own[at..]) * Vector::load(&vector[2..]) + (west + east)
    }
    let (margin, vector) = (vector.margin, vector.padded());
    let len = vector.len();
    let northward = |dy: usize| {
        let [own, near, far] = &entries[dy];
        let [west_near, west_far] =
            if IS_SKEWED && dy > 0 { falling[dy - 1].each_ref() } else { [near, far] };
        Couplings {
            own: &own.padded()[..len],
            west: [&west_near.padded()[..len], &west_far.padded()[..len]],
            east: [&near.padded()[..len], &far.padded()[..len]],
        }
    };
    let (level, one, two) = (northward(0), northward(1), northward(2));
    let southward = |Couplings { own, west, east }| Couplings { own, west: east, east: west };
    let mut dots = Vector::default();
    for (line, out) in product.lines_mut()[..lattice_lines].iter_mut().enumerate() {
        keep_steps_apart();
        let at = margin + line * LANES;
        let south = along_row(southward(two), at - 2 * stride, vector, at - 2 * stride)
            + along_row(southward(one), at - stride, vector, at - stride);
        let north = along_row(one, at, vector, at + stride) + along_row(two, at, vector, at + 2 * stride);
        let sums = along_row(level, at, vector, at) + (south + north);
        out.0 = sums.0;
        dots += sums * Vector::load(&vector[at..]);
    }
    for (line, out) in product.lines_mut().iter_mut().enumerate().skip(lattice_lines) {
        keep_steps_apart();
        let values = Vector::load(&vector[margin + line * LANES..]);
        let sums = entries[0][0].load(line * LANES) * values;
        out.0 = sums.0;
        dots += sums * values;
    }
    for batch in batches {
        keep_steps_apart();
        dots += batch.multiply(&vector[margin..], product.values_mut());
    }
    dots.total()
}
