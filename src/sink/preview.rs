//! Small pictures of a survey.

use std::io::{self, Write};
use std::iter::repeat_n;

use crate::clean::Outliers;
use crate::crs::Crs;
use crate::error::Result;
use crate::geometry::{Point, Rect, Window};
use crate::ground::Ground;
use crate::raster::RasterGrid;
use crate::runtime::Runtime;
use crate::terrain::{Terrain, crossings};

/// The least and the most pixels along the longer side, and the pixels in a point spacing between those.
const SIDE: [f64; 2] = [600.0, 1400.0];
const PIXELS_PER_SPACING: f64 = 8.0;
/// Pixels along the longer side of a small map.
const MAP_SIDE: f64 = 500.0;
const STRIP_ROWS: usize = 64;
/// Flat country is exaggerated until its typical slope is this, so that its relief shows.
const SHOWN_SLOPE: f32 = 0.15;
/// Where z is in another unit than x and y, slopes are flattened to this, or half would be black.
const STEEPEST_SHOWN: f32 = 0.6;
const MOST_EXAGGERATION: f32 = 50.0;
/// Before they are paled and shaded: where there is ground, and where it is hidden.
const GROUND_COLOURS: [[u8; 3]; 2] = [[255, 220, 160], [0, 150, 10]];
const WIDE_ROOF: [u8; 4] = [87, 165, 93, 255];

pub struct Picture {
    pub raster: RasterGrid,
    /// Red, green, blue and opacity.
    pixels: Vec<[u8; 4]>,
    /// None if the colours stand for no values.
    pub scale: Option<Scale>,
}

/// The colours of a picture, and the values at their ends.
pub struct Scale {
    pub gradient: colorous::Gradient,
    pub range: [f32; 2],
}

impl Picture {
    /// Heights in colour, lit from the north-west. If the `ground` was sought, the colour shows that instead.
    pub fn relief(
        runtime: &Runtime,
        terrain: &Terrain,
        bounds: &Rect,
        spacing: f64,
        ground: Option<&Ground>,
    ) -> Result<Self> {
        let side = (PIXELS_PER_SPACING * bounds.extent() / spacing).round().clamp(SIDE[0], SIDE[1]);
        let raster = RasterGrid::within(bounds, bounds.extent() / side)?;
        let heights = sampled(runtime, &raster, |xs, ys| terrain.heights(xs, ys))?;
        let Some(ground) = ground else { return Ok(Self::shaded(raster, &heights, &terrain.crs, None)) };
        let hidden = sampled(runtime, &raster, |xs, ys| {
            ground.is_hidden(&Vec::from_iter(crossings(xs, ys).1.map(|[x, y]| Point { x, y, z: 0.0 })))
        })?;
        Ok(Self::shaded(raster, &heights, &terrain.crs, Some(&hidden)))
    }

    /// The same for the heights of a raster, which is thinned or enlarged to the size of a picture.
    pub fn of_cells(grid: &RasterGrid, heights: &[f32], crs: &Crs) -> Self {
        let longest = grid.cols.max(grid.rows);
        let (step, zoom) = (longest.div_ceil(SIDE[1] as usize), (SIDE[0] as usize / longest).max(1));
        let resized = |grid: &RasterGrid, cols, rows| RasterGrid {
            cell: grid.cell * grid.cols as f64 / cols as f64,
            cols,
            rows,
            ..*grid
        };
        let small = resized(grid, grid.cols.div_ceil(step), grid.rows.div_ceil(step));
        let rows = heights.chunks(grid.cols).step_by(step);
        let picture = Self::shaded(
            small,
            &Vec::from_iter(rows.flat_map(|row| row.iter().step_by(step)).copied()),
            crs,
            None,
        );
        let rows = picture.pixels.chunks(small.cols).flat_map(|row| repeat_n(row, zoom));
        let pixels = rows.flatten().flat_map(|&pixel| repeat_n(pixel, zoom)).collect();
        Self { raster: resized(&small, zoom * small.cols, zoom * small.rows), pixels, ..picture }
    }

    fn shaded(raster: RasterGrid, heights: &[f32], crs: &Crs, is_hidden: Option<&[bool]>) -> Self {
        let per_cell = (crs.vertical_unit() / crs.ground_unit() / raster.cell) as f32;
        let slope = |i: usize| {
            let (col, cols) = (i % raster.cols, raster.cols);
            let height = |other: Option<usize>| {
                other.and_then(|other| heights.get(other).copied()).filter(|height| !height.is_nan())
            };
            let rise = |from: Option<usize>, to: Option<usize>| match (height(from), height(to)) {
                (Some(from), Some(to)) => (to - from) / 2.0,
                (from, to) => to.unwrap_or(heights[i]) - from.unwrap_or(heights[i]),
            };
            let east = rise((col > 0).then(|| i - 1), (col + 1 < cols).then_some(i + 1));
            [per_cell * east, per_cell * rise(Some(i + cols), i.checked_sub(cols))]
        };
        let some = || (0..heights.len()).step_by(17).filter(|&i| !heights[i].is_nan());
        let [low, high] = quantiles(some().map(|i| heights[i]), [0.01, 0.99]);
        let [typical] = quantiles(some().map(slope).map(|[east, north]| east.hypot(north)), [0.7]);
        let exaggeration =
            (SHOWN_SLOPE / typical).clamp(1.0, MOST_EXAGGERATION).min(STEEPEST_SHOWN / typical);
        let palette = palette(colorous::VIRIDIS);
        let pixel = |i: usize| {
            let [east, north] = slope(i).map(|rise| exaggeration * rise);
            let light =
                ((0.5 * east - 0.5 * north + 0.707) / (1.0 + east * east + north * north).sqrt()).max(0.0);
            let by_height = || palette[(255.0 * (heights[i] - low) / (high - low)) as u8 as usize];
            let colour =
                is_hidden.map_or_else(by_height, |is_hidden| GROUND_COLOURS[usize::from(is_hidden[i])]);
            // Paled, so that shading shows on the dark end of the scale too.
            let [red, green, blue] =
                colour.map(|level| ((0.6 * f32::from(level) + 102.0) * (0.15 + light)) as u8);
            [red, green, blue, u8::MAX]
        };
        // The widest roofs have no terrain under them.
        let without_height =
            |i: usize| if is_hidden.is_some_and(|is_hidden| is_hidden[i]) { WIDE_ROOF } else { [0; 4] };
        Self {
            raster,
            pixels: (0..heights.len())
                .map(|i| if heights[i].is_nan() { without_height(i) } else { pixel(i) })
                .collect(),
            scale: is_hidden.is_none().then_some(Scale { gradient: colorous::VIRIDIS, range: [low, high] }),
        }
    }

    /// Values from 0 up in the colours of `gradient`, and NaN clear.
    pub fn map(raster: RasterGrid, values: &[f32], gradient: colorous::Gradient) -> Self {
        let [high] = quantiles(values.iter().copied().filter(|value| !value.is_nan()), [0.99]);
        // Differences this small are rounding, and should not look like a pattern.
        let high = high.max(1e-6);
        let pixels = coloured(gradient, values.iter().map(|value| value / high));
        Self { raster, pixels, scale: Some(Scale { gradient, range: [0.0, high] }) }
    }

    /// The distance between the knots on a logarithmic scale, unless the surface has none.
    pub fn knot_spacings(runtime: &Runtime, terrain: &Terrain, bounds: &Rect) -> Result<Option<Self>> {
        let raster = RasterGrid::within(bounds, bounds.extent() / MAP_SIDE)?;
        let spacings = sampled(runtime, &raster, |xs, ys| terrain.knot_spacings(xs, ys))?;
        let [low, high] = [f32::min, f32::max].map(|end| spacings.iter().copied().fold(f32::NAN, end));
        let (gradient, octaves) = (colorous::PLASMA, (high / low).log2().max(f32::MIN_POSITIVE));
        let pixels = coloured(gradient, spacings.iter().map(|spacing| (spacing / low).log2() / octaves));
        Ok((!low.is_nan()).then_some(Self {
            raster,
            pixels,
            scale: Some(Scale { gradient, range: [low, high] }),
        }))
    }

    /// Puts a red dot on each high outlier, and a blue one on each low.
    pub fn mark(&mut self, outliers: &Outliers) -> Result<()> {
        let raster = self.raster;
        // Dots shrink to a pixel where they would hide the ground.
        let is_crowded = outliers.summary.high + outliers.summary.low > raster.all().len() as u64 / 400;
        let radius = if is_crowded { 0.0 } else { raster.cell };
        for (store, colour) in [(&outliers.low, [20, 60, 255, 255]), (&outliers.high, [235, 20, 20, 255])] {
            store.visit(&raster.bounds(), |points| {
                let dots = points
                    .iter()
                    .flat_map(|point| raster.window(&Rect::at(point.x, point.y).grown(radius)).keys());
                dots.for_each(|pixel| self.pixels[raster.all().index(pixel)] = colour);
            })?;
        }
        Ok(())
    }

    pub fn write_png(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut encoder = png::Encoder::new(out, self.raster.cols as u32, self.raster.rows as u32);
        encoder.set_color(png::ColorType::Rgba);
        encoder.set_compression(png::Compression::Fast);
        let mut writer = encoder.write_header()?;
        let mut stream = writer.stream_writer()?;
        stream.write_all(self.pixels.as_flattened())?;
        stream.finish()?;
        Ok(writer.finish()?)
    }
}

/// The `values` at the crossings of each strip's columns and rows, for all of a raster.
fn sampled<T: Send>(
    runtime: &Runtime,
    raster: &RasterGrid,
    values: impl Fn(&[f64], &[f64]) -> Result<Vec<T>> + Sync,
) -> Result<Vec<T>> {
    let strips = (0..raster.rows).step_by(STRIP_ROWS).map(|row| Window {
        row: row as i64,
        rows: STRIP_ROWS.min(raster.rows - row),
        ..raster.all()
    });
    let of_strip = |(): &mut (), strip: Window| {
        let [xs, ys] = raster.centres(&strip);
        values(&xs, &ys)
    };
    let mut all = Vec::with_capacity(raster.all().len());
    runtime.run("drawing", strips, of_strip, |strip| {
        all.extend(strip);
        Ok(())
    })?;
    Ok(all)
}

/// Shares from 0 to 1 in the colours of `gradient`, and NaN clear.
fn coloured(gradient: colorous::Gradient, shares: impl Iterator<Item = f32>) -> Vec<[u8; 4]> {
    let palette = palette(gradient);
    let pixel = |share: f32| {
        let [red, green, blue] = palette[(255.0 * share) as u8 as usize];
        [red, green, blue, if share.is_nan() { 0 } else { u8::MAX }]
    };
    shares.map(pixel).collect()
}

fn palette(gradient: colorous::Gradient) -> Vec<[u8; 3]> {
    (0..256).map(|level| gradient.eval_rational(level, 256).into_array()).collect()
}

fn quantiles<const N: usize>(values: impl Iterator<Item = f32>, shares: [f32; N]) -> [f32; N] {
    let mut values: Vec<f32> = values.collect();
    values.sort_unstable_by(f32::total_cmp);
    shares.map(|share| values.get((share * values.len() as f32) as usize).copied().unwrap_or(1.0))
}
