//! Renders and compresses the tiles of Cloud-Optimized GeoTIFFs and their overviews, in parallel.
//!
//! A COG stores its smallest overview first and that is known last, so the compressed tiles wait on a shelf.
//! Each tile also leaves a half-size copy of itself there, and four of those make a tile of the next level.

use std::collections::{BTreeMap, BTreeSet};

use libdeflater::{CompressionLvl, Compressor};

use crate::error::{Error, Result};
use crate::geometry::{Key, Window};
use crate::raster::{Bands, CellTally, Overview, RasterGrid};
use crate::runtime::{Blob, Runtime, Shelf, WithBlobs};
use crate::simd::simd;

pub const NODATA: f32 = -999_999.0;
/// Large tiles keep the index of a large, sparse raster small. Small ones share a small raster out evenly.
const LARGE_TILE: usize = 512;
const SMALL_TILE: usize = 256;
const SMALL_RASTER: usize = 4096;

/// One GeoTIFF in the making: a window of a raster.
#[derive(Clone)]
pub struct Image {
    pub raster: RasterGrid,
    pub window: Window,
    pub tile: usize,
    /// The compressed tiles of the full image and of each overview. Tiles without values are left out.
    pub levels: Vec<BTreeMap<Key, Blob>>,
    /// The tiles that the next level may have.
    next: BTreeSet<Key>,
    /// The half-size copies of the tiles of the last level.
    halves: BTreeMap<Key, Blob>,
}

impl Image {
    /// Only cells in the `wanted` windows of the raster may have values.
    pub fn new(runtime: &Runtime, raster: RasterGrid, window: Window, wanted: Vec<Window>) -> Result<Self> {
        let side = window.cols.max(window.rows);
        let tile = if side > SMALL_RASTER { LARGE_TILE } else { SMALL_TILE.min(side.next_multiple_of(16)) };
        let mut next = BTreeSet::new();
        for wanted in wanted.iter().map(|wanted| wanted.intersection(&window)) {
            let tiles =
                Window { col: wanted.col - window.col, row: wanted.row - window.row, ..wanted }.blocks(tile);
            runtime.budget().check_index(next.len().max(tiles.len()))?;
            next.extend(tiles.keys());
        }
        Ok(Self { raster, window, tile, levels: Vec::new(), next, halves: BTreeMap::new() })
    }

    /// The tiles that the next level may have.
    pub fn tiles_to_render(&self) -> impl ExactSizeIterator<Item = Key> + Send {
        self.next.iter().copied()
    }

    pub fn has_values(&self) -> bool {
        self.levels.iter().any(|tiles| !tiles.is_empty())
    }

    /// The columns and rows of a level.
    pub fn size(&self, level: usize) -> [usize; 2] {
        [self.window.cols, self.window.rows].map(|count| count.div_ceil(1 << level))
    }

    fn has_level(&self, level: usize) -> bool {
        level == 0 || self.size(level - 1).iter().any(|&count| count > self.tile)
    }

    fn begin_level(&mut self) {
        self.levels.push(BTreeMap::new());
        (self.next, self.halves) = Default::default();
    }

    fn add(&mut self, key: Key, WithBlobs((), blobs): EncodedTile) {
        let (level, mut blobs) = (self.levels.len() - 1, blobs.into_iter());
        let Some(compressed) = blobs.next() else { return };
        self.levels[level].insert(key, compressed);
        self.halves.extend(blobs.next().map(|half| (key, half)));
        self.next.insert(key.block(2));
    }
}

/// The tiles that `level` may have, each with the number of its image.
fn jobs(images: &[Image], level: usize) -> Vec<(usize, Key)> {
    let unfinished = images.iter().enumerate().filter(|(_, image)| image.has_level(level));
    unfinished.flat_map(|(number, image)| image.tiles_to_render().map(move |key| (number, key))).collect()
}

/// For each band, a copy of the `blanks` with its full-size level; and the tally of the first band.
pub fn render(
    runtime: &Runtime,
    source: &dyn Bands,
    mut blanks: Vec<Image>,
) -> Result<(Vec<Vec<Image>>, CellTally)> {
    let (bands, mut jobs) = (source.bands(), jobs(&blanks, 0));
    runtime.budget().check_index(jobs.len() * bands.len())?;
    // From the south, as the blocks of a fit go, so that a shard renders mostly what it has fitted.
    jobs.reverse();
    blanks.iter_mut().for_each(Image::begin_level);
    let (mut images, shelves) = (vec![blanks.clone(); bands.len()], [runtime.shelf(), runtime.shelf()]);
    let of_tile = |encoder: &mut TileEncoder, (number, key): (usize, Key)| {
        let (image, cells) = (&blanks[number], key.cells(blanks[number].tile));
        let whole = Window { col: image.window.col + cells.col, row: image.window.row + cells.row, ..cells };
        let (part, mut tiles) = (whole.intersection(&image.window), Vec::new());
        let rendered = source.render(&image.raster, &part)?;
        let tally = CellTally::of(&rendered[0]);
        for (values, band) in rendered.into_iter().zip(&bands) {
            if values.iter().all(|value| value.is_nan()) {
                tiles.push(WithBlobs((), Vec::new()));
                continue;
            }
            encoder.blank(image.tile);
            encoder.paste(&whole, &part, &values);
            tiles.push(encoder.finish(image, 0, band.overview, &shelves)?);
        }
        Ok(WithBlobs((number, key, tally), tiles))
    };
    let mut all = CellTally::default();
    runtime.stage("rendering", jobs, of_tile, |WithBlobs((number, key, tally), tiles)| {
        all = all.merged(tally);
        images.iter_mut().zip(tiles).for_each(|(images, tile)| images[number].add(key, tile));
        Ok(())
    })?;
    Ok((images, all))
}

pub fn add_overviews(runtime: &Runtime, images: &mut [Image], overview: Overview) -> Result<()> {
    for level in 1.. {
        if !images.iter().any(|image| image.has_level(level)) {
            break;
        }
        let (shelves, mut tiles) = ([runtime.shelf(), runtime.shelf()], Vec::new());
        let of_tile = |encoder: &mut TileEncoder, (number, key): (usize, Key)| {
            let image = &images[number];
            encoder.blank(image.tile);
            for (child, half) in
                key.cells(2).keys().filter_map(|child| Some((child, image.halves.get(&child)?)))
            {
                encoder.paste(&key.cells(image.tile), &child.cells(image.tile / 2), half.open()?.values());
            }
            Ok((number, key, encoder.finish(image, level, overview, &shelves)?))
        };
        runtime.run("overviews", jobs(images, level), of_tile, |tile| {
            tiles.push(tile);
            Ok(())
        })?;
        images.iter_mut().filter(|image| image.has_level(level)).for_each(Image::begin_level);
        tiles.into_iter().for_each(|(number, key, tile)| images[number].add(key, tile));
    }
    Ok(())
}

/// The compressed tile, and its half-size copy if a level follows. A tile without values has neither.
type EncodedTile = WithBlobs<()>;

/// A worker's buffers.
struct TileEncoder {
    /// A whole tile, with NaN for no value.
    values: Vec<f32>,
    half: Vec<f32>,
    shuffled: Vec<u8>,
    predicted: Vec<u8>,
    compressed: Vec<u8>,
    compressor: Compressor,
}

impl Default for TileEncoder {
    fn default() -> Self {
        // The low bytes of heights are noise, so higher levels take twice the time to save 1% of the size.
        let compressor = Compressor::new(CompressionLvl::new(1).unwrap_or_default());
        let (values, half, shuffled, predicted, compressed) = Default::default();
        Self { values, half, shuffled, predicted, compressed, compressor }
    }
}

impl TileEncoder {
    fn paste(&mut self, whole: &Window, part: &Window, from: &[f32]) {
        whole.shared_rows(part).for_each(|[ours, theirs]| self.values[ours].copy_from_slice(&from[theirs]));
    }

    fn blank(&mut self, side: usize) {
        self.values.clear();
        self.values.resize(side * side, f32::NAN);
    }

    /// The half-size copy goes on a shelf of its own, which is freed as soon as the next level is made.
    fn finish(
        &mut self,
        image: &Image,
        level: usize,
        overview: Overview,
        [shelf, half_shelf]: &[Shelf; 2],
    ) -> Result<EncodedTile> {
        let (side, half_shelf) = (image.tile, image.has_level(level + 1).then_some(half_shelf));
        simd(
            #[inline(always)]
            || {
                match overview {
                    Overview::Mean => halve(&self.values, side, &mut self.half, mean),
                    Overview::RoundedMean => {
                        halve(&self.values, side, &mut self.half, |four| mean(four).round())
                    }
                    Overview::Highest => {
                        halve(&self.values, side, &mut self.half, |[a, b, c, d]| a.max(b).max(c).max(d))
                    }
                    Overview::First => halve(&self.values, side, &mut self.half, |four| {
                        four.into_iter().find(|value| !value.is_nan()).unwrap_or(f32::NAN)
                    }),
                }
                predict(&self.values, side, &mut self.shuffled, &mut self.predicted);
            },
        );
        self.compressed.resize(self.compressor.zlib_compress_bound(self.predicted.len()), 0);
        let length = self.compressor.zlib_compress(&self.predicted, &mut self.compressed);
        let length = length.map_err(|cause| Error::Data(format!("cannot compress a tile: {cause}")))?;
        let half = half_shelf.map(|shelf| shelf.put(&[bytemuck::cast_slice(&self.half)])).transpose()?;
        Ok(WithBlobs((), std::iter::once(shelf.put(&[&self.compressed[..length]])?).chain(half).collect()))
    }
}

/// One value for each square of four cells.
#[inline(always)]
fn halve(values: &[f32], side: usize, half: &mut Vec<f32>, combine: impl Fn([f32; 4]) -> f32) {
    half.resize(values.len() / 4, 0.0);
    for (out, rows) in half.chunks_exact_mut(side / 2).zip(values.chunks_exact(2 * side)) {
        let (upper, lower) = rows.split_at(side);
        for ((out, &[a, b]), &[c, d]) in out.iter_mut().zip(upper.as_chunks().0).zip(lower.as_chunks().0) {
            *out = combine([a, b, c, d]);
        }
    }
}

#[inline(always)]
fn mean(four: [f32; 4]) -> f32 {
    let (mut sum, mut count) = (0.0, 0.0);
    for value in four {
        sum += if value.is_nan() { 0.0 } else { value };
        count += if value.is_nan() { 0.0 } else { 1.0 };
    }
    sum / count
}

/// TIFF's floating-point predictor (Adobe technical note 3): each row's bytes by falling significance, differenced.
#[inline(always)]
fn predict(values: &[f32], side: usize, shuffled: &mut Vec<u8>, predicted: &mut Vec<u8>) {
    shuffled.resize(4 * side, 0);
    predicted.resize(4 * values.len(), 0);
    for (row, out) in values.chunks_exact(side).zip(predicted.chunks_exact_mut(4 * side)) {
        for (plane, shift) in shuffled.chunks_exact_mut(side).zip([24, 16, 8, 0]) {
            for (byte, &value) in plane.iter_mut().zip(row) {
                *byte = (if value.is_nan() { NODATA } else { value }.to_bits() >> shift) as u8;
            }
        }
        out[0] = shuffled[0];
        for ((out, byte), before) in out[1..].iter_mut().zip(&shuffled[1..]).zip(&*shuffled) {
            *out = byte.wrapping_sub(*before);
        }
    }
}
