//! Statistics of the differences between a surface and points, in fixed memory.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use serde::{Deserialize, Serialize};

use super::MEDIAN_TO_SIGMA;
use crate::geometry::Point;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Errors {
    pub count: u64,
    sum: f64,
    absolute: f64,
    squares: f64,
    pub largest: f64,
}

impl Errors {
    /// An error is the surface minus the point.
    #[inline]
    pub fn add(&mut self, error: f64) {
        self.merge(&Self {
            count: 1,
            sum: error,
            absolute: error.abs(),
            squares: error * error,
            largest: error.abs(),
        });
    }

    pub fn add_all(&mut self, points: &[Point], heights: &[f64]) {
        // Summed in a local copy, which stays in registers.
        let mut these = Self::default();
        points.iter().zip(heights).for_each(|(point, height)| these.add(height - point.z));
        self.merge(&these);
    }

    #[inline]
    pub fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.sum += other.sum;
        self.absolute += other.absolute;
        self.squares += other.squares;
        self.largest = if other.largest > self.largest { other.largest } else { self.largest };
    }

    fn mean(&self, sum: f64) -> f64 {
        sum / self.count.max(1) as f64
    }

    pub fn bias(&self) -> f64 {
        self.mean(self.sum)
    }

    pub fn mean_absolute(&self) -> f64 {
        self.mean(self.absolute)
    }

    pub fn rms(&self) -> f64 {
        self.mean(self.squares).sqrt()
    }
}

/// Counts every eighth absolute error in four classes to the octave, which is enough for their median. Unlike
/// [`Quantiles`], it is small enough to be kept for each tile.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Scatter(Vec<u64>);

impl Scatter {
    const DROPPED_BITS: u32 = 21;
    /// The first class is that of 1e-6. All smaller errors are counted in it.
    const FIRST: u32 = 1e-6f32.to_bits() >> Self::DROPPED_BITS;
    const CLASSES: usize = 128;

    pub fn add_all(&mut self, points: &[Point], heights: &[f64]) {
        self.0.resize(Self::CLASSES, 0);
        for (point, height) in points.iter().zip(heights).step_by(8) {
            let class = class_of(height - point.z, Self::DROPPED_BITS).saturating_sub(Self::FIRST);
            self.0[(class as usize).min(Self::CLASSES - 1)] += 1;
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.0.resize(Self::CLASSES, 0);
        self.0.iter_mut().zip(&other.0).for_each(|(count, more)| *count += more);
    }

    /// The standard deviation of normal errors that have this median.
    pub fn deviation(&self) -> f64 {
        let class = Self::FIRST + class_of_quantile(self.0.iter().copied(), 0.5);
        MEDIAN_TO_SIGMA * middle_of_class(class, Self::DROPPED_BITS)
    }
}

/// The lowest and the highest of some heights.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct HeightRange(f64, f64);

impl Default for HeightRange {
    fn default() -> Self {
        Self(f64::INFINITY, f64::NEG_INFINITY)
    }
}

impl HeightRange {
    /// NaN is no height.
    #[inline]
    pub fn add_all<T>(&mut self, items: &[T], height: impl Fn(&T) -> f64) {
        // Four running ranges, so that each comparison does not wait for the one before.
        let (mut ranges, (fours, rest)) = ([*self; 4], items.as_chunks::<4>());
        for four in fours {
            ranges.iter_mut().zip(four).for_each(|(range, item)| range.add(height(item)));
        }
        ranges.iter().for_each(|range| self.merge(range));
        rest.iter().for_each(|item| self.add(height(item)));
    }

    #[inline]
    pub fn add(&mut self, height: f64) {
        self.merge(&Self(height, height));
    }

    #[inline]
    pub fn merge(&mut self, other: &Self) {
        *self = Self(
            if other.0 < self.0 { other.0 } else { self.0 },
            if other.1 > self.1 { other.1 } else { self.1 },
        );
    }

    pub fn ends(&self) -> Option<[f64; 2]> {
        (self.0 <= self.1).then_some([self.0, self.1])
    }
}

/// Counts absolute errors by the leading bits of their `f32`, which gives quantiles to 0.1%.
pub struct Quantiles(Vec<AtomicU64>);

impl Quantiles {
    const DROPPED_BITS: u32 = 14;

    pub fn new() -> Self {
        Self((0..1 << (31 - Self::DROPPED_BITS)).map(|_| AtomicU64::new(0)).collect())
    }

    pub fn add(&self, error: f64) {
        self.0[class_of(error, Self::DROPPED_BITS) as usize].fetch_add(1, Relaxed);
    }

    pub fn get(&self, share: f64) -> f64 {
        let class = class_of_quantile(self.0.iter().map(|count| count.load(Relaxed)), share);
        middle_of_class(class, Self::DROPPED_BITS)
    }
}

/// Floats that are not negative order like their bits, so the leading bits make classes of even relative width.
#[inline]
fn class_of(error: f64, dropped_bits: u32) -> u32 {
    (error as f32).abs().to_bits() >> dropped_bits
}

fn middle_of_class(class: u32, dropped_bits: u32) -> f64 {
    f32::from_bits((2 * class + 1) << (dropped_bits - 1)).into()
}

/// The first class that, with those before it, holds this share of the counts.
fn class_of_quantile(mut counts: impl Iterator<Item = u64> + Clone, share: f64) -> u32 {
    let (wanted, mut passed) = ((share * counts.clone().sum::<u64>() as f64).ceil() as u64, 0);
    let class = counts.position(|count| {
        passed += count;
        passed >= wanted
    });
    class.unwrap_or(0) as u32
}
