//! One `f32` for each coefficient or cell of a block, laid out for SIMD.

use crate::simd::{Lanes, keep_steps_apart};

pub const LANES: usize = 16;
pub type Vector = Lanes<f32, LANES>;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct CacheLine(pub [f32; LANES]);

/// Values in rows of whole cache lines, with zeros before and after for a stencil to reach into.
#[derive(Default)]
pub struct PaddedRows {
    lines: Vec<CacheLine>,
    /// How many zeros there are on each side.
    pub margin: usize,
}

impl PaddedRows {
    pub fn reset(&mut self, stride: usize, rows: usize) {
        self.margin = 2 * stride + LANES;
        self.lines.clear();
        self.lines.resize((rows * stride + 2 * self.margin) / LANES, CacheLine([0.0; LANES]));
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.lines.clone_from(&other.lines);
        self.margin = other.margin;
    }

    #[inline(always)]
    pub fn padded(&self) -> &[f32] {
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

    #[inline(always)]
    pub fn values(&self) -> &[f32] {
        bytemuck::cast_slice(self.lines())
    }

    #[inline(always)]
    pub fn values_mut(&mut self) -> &mut [f32] {
        bytemuck::cast_slice_mut(self.lines_mut())
    }

    /// The values from the index `at` on.
    #[inline(always)]
    pub fn load(&self, at: usize) -> Vector {
        Vector::load(&self.padded()[self.margin + at..])
    }

    /// `at` is a multiple of [`LANES`].
    #[inline(always)]
    pub fn store(&mut self, at: usize, values: Vector) {
        self.lines[(self.margin + at) / LANES].0 = values.0;
    }
}

/// How far a [`Blur`] reaches.
const RADIUS: usize = 7;

/// A weighted mean of the values around each, over a tent that ends at [`RADIUS`]. Along each axis that is three means
/// with the weights 1, 2 and 1, of values that are 1, 2 and 4 apart.
#[derive(Default)]
pub struct Blur {
    cols: usize,
    rows: usize,
    stride: usize,
    /// A row with its rims, before and after a mean.
    lines: [Vec<f32>; 2],
    /// The rows that are blurred along their length, with a rim of rows.
    tall: Vec<CacheLine>,
}

impl Blur {
    pub fn reset(&mut self, cols: usize, rows: usize, stride: usize) {
        (self.cols, self.rows, self.stride) = (cols, rows, stride);
        self.lines.iter_mut().for_each(|line| line.resize(stride + 2 * LANES, 0.0));
        self.tall.resize((rows + 2 * RADIUS) * stride / LANES, CacheLine([0.0; LANES]));
    }

    /// Takes the values at the rim to go on beyond it. The unused end of each row becomes 0.
    #[inline(always)]
    pub fn apply(&mut self, values: &mut PaddedRows) {
        let Self { cols, rows, stride, lines: [line, other], tall } = self;
        let (cols, rows, stride, tall) = (*cols, *rows, *stride, bytemuck::cast_slice_mut::<_, f32>(tall));
        for (row, blurred) in
            values.values().chunks_exact(stride).zip(tall[RADIUS * stride..].chunks_exact_mut(stride))
        {
            line[RADIUS..][..stride].copy_from_slice(row);
            line[..RADIUS].fill(row[0]);
            line[RADIUS + cols..].fill(row[cols - 1]);
            mean_of_three(line, 1, &mut other[..stride + LANES]);
            mean_of_three(other, 2, &mut line[..stride + LANES]);
            mean_of_three(line, 4, blurred);
            blurred[cols..].fill(0.0);
        }
        for rim in 0..RADIUS {
            let [first, last] = [RADIUS * stride, (RADIUS + rows - 1) * stride];
            tall.copy_within(first..first + stride, rim * stride);
            tall.copy_within(last..last + stride, last + (rim + 1) * stride);
        }
        for apart in [stride, 2 * stride] {
            let tall = tall.as_chunks_mut::<LANES>().0;
            for at in 0..tall.len() - 2 * apart / LANES {
                keep_steps_apart();
                let [before, own, after] = [tall[at], tall[at + apart / LANES], tall[at + 2 * apart / LANES]];
                tall[at] = weighted(Lanes(before), Lanes(own), Lanes(after)).0;
            }
        }
        mean_of_three(tall, 4 * stride, values.values_mut());
    }
}

#[inline(always)]
fn weighted(before: Vector, own: Vector, after: Vector) -> Vector {
    ((before + after) + (own + own)) * 0.25
}

/// Each of the `means` is that of the value at its place and the next two that are so far `apart`.
#[inline(always)]
fn mean_of_three(values: &[f32], apart: usize, means: &mut [f32]) {
    let from = |start: usize| values[start..].as_chunks::<LANES>().0;
    let triples = from(0).iter().zip(from(apart)).zip(from(2 * apart));
    for (mean, ((&before, &own), &after)) in means.as_chunks_mut::<LANES>().0.iter_mut().zip(triples) {
        keep_steps_apart();
        *mean = weighted(Lanes(before), Lanes(own), Lanes(after)).0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_blur_keeps_a_constant_and_spreads_a_spike_evenly() {
        let (cols, rows, stride) = (30, 21, 32);
        let (mut blur, mut values) = (Blur::default(), PaddedRows::default());
        blur.reset(cols, rows, stride);
        values.reset(stride, rows);
        values.values_mut().chunks_mut(stride).for_each(|row| row[..cols].fill(1.0));
        values.values_mut()[10 * stride + 15] += 1000.0;
        blur.apply(&mut values);
        let excess = |col: usize, row: usize| values.values()[row * stride + col] - 1.0;
        let total: f32 = (0..cols * rows).map(|i| excess(i % cols, i / cols)).sum();
        assert!((total - 1000.0).abs() < 0.01 && excess(0, 0).abs() < 1e-6 && excess(29, 20).abs() < 1e-6);
        for other in [excess(8, 10), excess(15, 3), excess(15, 17)] {
            assert!(other > 0.1 && (other - excess(22, 10)).abs() < 1e-5);
        }
        assert!(excess(23, 10).abs() < 1e-6 && excess(30, 10) == -1.0);
    }
}
