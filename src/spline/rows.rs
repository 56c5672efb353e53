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
    pub fn padded_mut(&mut self) -> &mut [f32] {
        bytemuck::cast_slice_mut(&mut self.lines)
    }

    #[inline(always)]
    pub fn lines(&self) -> &[CacheLine] {
        &self.lines[self.margin / LANES..self.lines.len() - self.margin / LANES]
    }

    #[inline(always)]
    pub fn lines_mut(&mut self) -> &mut [CacheLine] {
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
const RADIUS: usize = 8;

/// A weighted mean of the values around each, over a bell that ends at [`RADIUS`].
#[derive(Default)]
pub struct Blur {
    cols: usize,
    rows: usize,
    stride: usize,
    /// The weights from the centre outwards.
    bell: [f32; RADIUS + 1],
    row: PaddedRows,
    result: PaddedRows,
}

impl Blur {
    pub fn reset(&mut self, cols: usize, rows: usize, stride: usize) {
        let height = |distance: usize| (1.0 - (distance as f32 / (RADIUS + 1) as f32).powi(2)).powi(2);
        let total = 1.0 + 2.0 * (1..=RADIUS).map(height).sum::<f32>();
        self.bell = std::array::from_fn(|distance| height(distance) / total);
        (self.cols, self.rows, self.stride) = (cols, rows, stride);
        self.row.reset(stride, 1);
        self.result.reset(stride, rows);
    }

    /// Takes the values at the rim to go on beyond it. The unused end of each row becomes 0.
    #[inline(always)]
    pub fn apply(&mut self, values: &mut PaddedRows) {
        let Self { cols, rows, stride, bell, .. } = *self;
        for row in 0..rows {
            for col in (0..stride).step_by(LANES) {
                keep_steps_apart();
                let mut sum = values.load(row * stride + col) * bell[0];
                for (by, weight) in bell.into_iter().enumerate().skip(1) {
                    let (south, north) = (row.saturating_sub(by), (row + by).min(rows - 1));
                    sum += (values.load(south * stride + col) + values.load(north * stride + col)) * weight;
                }
                self.row.store(col, sum);
            }
            let start = self.row.margin - RADIUS;
            let line = &mut self.row.padded_mut()[start..][..stride + 2 * RADIUS];
            let (first, last) = (line[RADIUS], line[RADIUS + cols - 1]);
            line[..RADIUS].fill(first);
            line[RADIUS + cols..].fill(last);
            for col in (0..stride).step_by(LANES) {
                keep_steps_apart();
                let near = &line[col..][..LANES + 2 * RADIUS];
                let mut sum = Vector::load(&near[RADIUS..]) * bell[0];
                for (by, weight) in bell.into_iter().enumerate().skip(1) {
                    sum += (Vector::load(&near[RADIUS - by..]) + Vector::load(&near[RADIUS + by..])) * weight;
                }
                self.result.store(row * stride + col, sum);
            }
            self.result.values_mut()[row * stride..][cols..stride].fill(0.0);
        }
        std::mem::swap(values, &mut self.result);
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
        for other in [excess(7, 10), excess(15, 2), excess(15, 18)] {
            assert!(other > 0.1 && (other - excess(23, 10)).abs() < 1e-5);
        }
        assert!(excess(24, 10).abs() < 1e-6 && excess(30, 10) == -1.0);
    }
}
