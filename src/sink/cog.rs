//! Renders and compresses the tiles of Cloud-Optimized GeoTIFFs and their overviews, in parallel.
//!
//! A COG stores its smallest overview first and that is known last, so the compressed tiles wait on a shelf.
//! Each tile also leaves a half-size copy of itself there, and four of those make a tile of the next level.

use std::collections::{BTreeMap, BTreeSet};

use libdeflater::{CompressionLvl, Compressor};

use super::{Band, Raster};
use crate::error::{Error, Result};
use crate::geometry::{Key, Window};
use crate::runtime::{Blob, Runtime, Shelf, Unit};
use crate::simd::simd;

pub const NODATA: f32 = -999_999.0;
/// Large tiles keep the index of a large, sparse raster small. Small ones share a small raster out evenly.
const LARGE_TILE: usize = 512;
const SMALL_TILE: usize = 256;
const SMALL_RASTER: usize = 4096;

/// One GeoTIFF in the making: a window of a raster.
pub struct Image {
    pub raster: Raster,
    pub window: Window,
    pub tile: usize,
    /// The compressed tiles of the full image and of each overview. Tiles without values are left out.
    pub levels: Vec<BTreeMap<Key, Blob>>,
    pub cells_with_value: u64,
    /// The tiles that the next level may have.
    next: BTreeSet<Key>,
    halves: BTreeMap<Key, Blob>,
}

impl Image {
    /// Only cells in the `wanted` windows of the raster may have values.
    pub fn new(runtime: &Runtime, raster: Raster, window: Window, wanted: Vec<Window>) -> Result<Self> {
        let side = window.cols.max(window.rows);
        let tile = if side > SMALL_RASTER { LARGE_TILE } else { SMALL_TILE.min(side.next_multiple_of(16)) };
        let mut next = BTreeSet::new();
        for wanted in wanted.iter().map(|wanted| wanted.intersection(&window)) {
            let tiles =
                Window { col: wanted.col - window.col, row: wanted.row - window.row, ..wanted }.blocks(tile);
            runtime.budget().check_index(next.len().max(tiles.len()))?;
            next.extend(tiles.keys());
        }
        Ok(Self {
            raster,
            window,
            tile,
            levels: Vec::new(),
            cells_with_value: 0,
            next,
            halves: BTreeMap::new(),
        })
    }

    /// The columns and rows of a level.
    pub fn size(&self, level: usize) -> [usize; 2] {
        [self.window.cols, self.window.rows].map(|count| count.div_ceil(1 << level))
    }

    fn has_level(&self, level: usize) -> bool {
        level == 0 || self.size(level - 1).iter().any(|&count| count > self.tile)
    }
}

/// Makes every level of every image.
pub fn compress(runtime: &Runtime, band: &dyn Band, images: &mut [Image], show_progress: bool) -> Result<()> {
    let shelf = runtime.shelf();
    for level in 0.. {
        let unfinished: Vec<usize> =
            (0..images.len()).filter(|&number| images[number].has_level(level)).collect();
        if unfinished.is_empty() {
            break;
        }
        let jobs: Vec<(usize, Key)> = unfinished
            .iter()
            .flat_map(|&number| images[number].next.iter().map(move |&key| (number, key)))
            .collect();
        if show_progress && level <= 1 {
            runtime.begin(
                ["rendering", "overviews"][level],
                (jobs.len() + level * jobs.len() / 3) as u64,
                Unit::Tiles,
            );
        }
        let half_shelf = runtime.shelf();
        let tiles = runtime.map(jobs, |encoder: &mut Encoder, (number, key)| {
            let image = &images[number];
            runtime.advance(show_progress.into());
            let has_values =
                if level == 0 { encoder.render(band, image, key)? } else { encoder.assemble(image, key)? };
            let half_shelf = image.has_level(level + 1).then_some(&half_shelf);
            has_values.then(|| Ok((number, key, encoder.finish(image.tile, &shelf, half_shelf)?))).transpose()
        })?;
        for &number in &unfinished {
            let image = &mut images[number];
            image.levels.push(BTreeMap::new());
            (image.next, image.halves) = Default::default();
        }
        for (number, key, tile) in tiles.into_iter().flatten() {
            let image = &mut images[number];
            image.levels[level].insert(key, tile.compressed);
            image.halves.extend(tile.half.map(|half| (key, half)));
            image.next.insert(key.block(2));
            image.cells_with_value += if level == 0 { tile.cells_with_value } else { 0 };
        }
    }
    Ok(())
}

struct Tile {
    compressed: Blob,
    half: Option<Blob>,
    cells_with_value: u64,
}

/// A worker's buffers.
struct Encoder {
    rendered: Vec<f32>,
    /// A whole tile, with NaN for no value.
    values: Vec<f32>,
    half: Vec<f32>,
    shuffled: Vec<u8>,
    predicted: Vec<u8>,
    compressed: Vec<u8>,
    compressor: Compressor,
}

impl Default for Encoder {
    fn default() -> Self {
        // The low bytes of heights are noise, so higher levels take twice the time for 1% of the size.
        let compressor = Compressor::new(CompressionLvl::new(1).unwrap_or_default());
        let (rendered, values, half, shuffled, predicted, compressed) = Default::default();
        Self { rendered, values, half, shuffled, predicted, compressed, compressor }
    }
}

impl Encoder {
    fn paste(values: &mut [f32], whole: &Window, part: &Window, from: &[f32]) {
        whole.shared_rows(part).for_each(|[ours, theirs]| values[ours].copy_from_slice(&from[theirs]));
    }

    fn blank(&mut self, side: usize) {
        self.values.clear();
        self.values.resize(side * side, f32::NAN);
    }

    fn render(&mut self, band: &dyn Band, image: &Image, key: Key) -> Result<bool> {
        let cells = key.cells(image.tile);
        let whole = Window { col: image.window.col + cells.col, row: image.window.row + cells.row, ..cells };
        let part = whole.intersection(&image.window);
        let has_values = band.render(&image.raster, &part, &mut self.rendered)?;
        if has_values {
            self.blank(image.tile);
            Self::paste(&mut self.values, &whole, &part, &self.rendered);
        }
        Ok(has_values)
    }

    fn assemble(&mut self, image: &Image, key: Key) -> Result<bool> {
        self.blank(image.tile);
        for (child, half) in key.cells(2).keys().filter_map(|child| Some((child, image.halves.get(&child)?)))
        {
            Self::paste(
                &mut self.values,
                &key.cells(image.tile),
                &child.cells(image.tile / 2),
                half.open()?.values(),
            );
        }
        Ok(true)
    }

    fn finish(&mut self, side: usize, shelf: &Shelf, half_shelf: Option<&Shelf>) -> Result<Tile> {
        let cells_with_value = self.values.iter().filter(|value| !value.is_nan()).count() as u64;
        simd(
            #[inline(always)]
            || {
                halve(&self.values, side, &mut self.half);
                predict(&self.values, side, &mut self.shuffled, &mut self.predicted);
            },
        );
        self.compressed.resize(self.compressor.zlib_compress_bound(self.predicted.len()), 0);
        let length = self.compressor.zlib_compress(&self.predicted, &mut self.compressed);
        let length = length.map_err(|cause| Error::Data(format!("cannot compress a tile: {cause}")))?;
        let half = half_shelf.map(|shelf| shelf.put(&[bytemuck::cast_slice(&self.half)])).transpose()?;
        Ok(Tile { compressed: shelf.put(&[&self.compressed[..length]])?, half, cells_with_value })
    }
}

/// The mean of the values in each square of four cells.
#[inline(always)]
fn halve(values: &[f32], side: usize, half: &mut Vec<f32>) {
    half.resize(values.len() / 4, 0.0);
    for (out, rows) in half.chunks_exact_mut(side / 2).zip(values.chunks_exact(2 * side)) {
        let (upper, lower) = rows.split_at(side);
        for ((out, &[a, b]), &[c, d]) in out.iter_mut().zip(upper.as_chunks().0).zip(lower.as_chunks().0) {
            let (mut sum, mut count) = (0.0, 0.0);
            for value in [a, b, c, d] {
                sum += if value.is_nan() { 0.0 } else { value };
                count += if value.is_nan() { 0.0 } else { 1.0 };
            }
            *out = sum / count;
        }
    }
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
