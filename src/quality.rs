//! Where the points are and how far the surface misses them, gathered in fixed memory for the report.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::raster::RasterGrid;

/// A map has at most this many pixels along a side, and each is at least this many point spacings wide.
const SIDE: f64 = 500.0;
const PIXEL_SPACINGS: f64 = 3.0;
/// Residuals are counted by the leading bits of their `f32`: 64 classes in each octave.
const DROPPED_BITS: u32 = 17;

/// The number of points in a pixel, and the sum of their squared residuals.
type Pixel = (u64, f64);

/// One tile's part of a [`Quality`].
#[derive(Default, Serialize, Deserialize)]
pub struct TileQuality {
    pixels: FxHashMap<usize, Pixel>,
    classes: FxHashMap<u32, u64>,
}

impl TileQuality {
    pub fn add(&mut self, raster: &RasterGrid, points: &[Point], heights: &[f64]) {
        for (point, height) in points.iter().zip(heights) {
            let residual = height - point.z;
            *self.classes.entry((residual as f32).to_bits() >> DROPPED_BITS).or_default() += 1;
            if let Some(key) = raster.key(point.x, point.y) {
                let (count, squares) = self.pixels.entry(raster.all().index(key)).or_default();
                (*count, *squares) = (*count + 1, *squares + residual * residual);
            }
        }
    }
}

pub struct Quality {
    pub raster: RasterGrid,
    pixels: Vec<Pixel>,
    classes: BTreeMap<u32, u64>,
}

/// Bars of one width from `-reach` to `reach`, and the residuals beyond.
pub struct Histogram {
    pub reach: f64,
    pub bars: Vec<f64>,
    pub beyond: u64,
}

impl Quality {
    pub fn new(bounds: &Rect, spacing: f64) -> Result<Self> {
        let raster = RasterGrid::within(bounds, (bounds.extent() / SIDE).max(PIXEL_SPACINGS * spacing))?;
        Ok(Self { raster, pixels: vec![Pixel::default(); raster.all().len()], classes: BTreeMap::new() })
    }

    pub fn merge(&mut self, tile: TileQuality) {
        for (pixel, (count, squares)) in tile.pixels {
            self.pixels[pixel] = (self.pixels[pixel].0 + count, self.pixels[pixel].1 + squares);
        }
        tile.classes.into_iter().for_each(|(class, count)| *self.classes.entry(class).or_default() += count);
    }

    /// Points for each unit of area, and NaN where there are none.
    pub fn densities(&self) -> Vec<f32> {
        let density = |&(count, _): &Pixel| {
            if count > 0 { (count as f64 / self.raster.cell.powi(2)) as f32 } else { f32::NAN }
        };
        self.pixels.iter().map(density).collect()
    }

    pub fn rms_residuals(&self) -> Vec<f32> {
        self.pixels.iter().map(|&(count, squares)| (squares / count as f64).sqrt() as f32).collect()
    }

    /// The bars hold about 99.5% of the residuals.
    pub fn histogram(&self, bars: usize) -> Histogram {
        let edge = |class: u32| f64::from(f32::from_bits(class << DROPPED_BITS));
        let mut classes =
            Vec::from_iter(self.classes.iter().map(|(&class, &count)| (edge(class), edge(class + 1), count)));
        classes.sort_unstable_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        let (total, mut passed) = (classes.iter().map(|class| class.2).sum::<u64>(), 0);
        let last = classes.iter().find(|class| {
            passed += class.2;
            passed as f64 >= 0.995 * total as f64
        });
        let reach = crate::numeric::round_number(last.map_or(0.0, |class| 1.3 * class.1.abs()).max(1e-6));
        let mut histogram = Histogram { reach, bars: vec![0.0; bars], beyond: 0 };
        for (from, to, count) in classes {
            if from.abs() >= reach {
                histogram.beyond += count;
                continue;
            }
            // A class may straddle two bars, and is then shared out, or the bars would ripple.
            let [low, high] = [from.min(to), from.max(to)]
                .map(|edge| ((edge / reach + 1.0) / 2.0 * bars as f64).clamp(0.0, bars as f64 - 1e-9));
            let first = if high as usize > low as usize { (high.floor() - low) / (high - low) } else { 1.0 };
            histogram.bars[low as usize] += first * count as f64;
            histogram.bars[high as usize] += (1.0 - first) * count as f64;
        }
        histogram
    }
}
