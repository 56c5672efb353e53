//! Rasters that are rendered into memory, and can be written from there.

use super::cog;
use crate::error::{Error, Result};
use crate::geometry::{Key, Rect, Window};
use crate::raster::{Band, Bands, RasterGrid};
use crate::runtime::Runtime;

#[derive(Clone)]
pub struct BandsInMemory {
    bands: Vec<Band>,
    /// Each band's cells row by row, with NaN for no value.
    pub values: Vec<Vec<f32>>,
}

impl BandsInMemory {
    /// Refuses a raster that would not fit in what is left of the budget.
    pub fn check_size(runtime: &Runtime, grid: &RasterGrid, bands: usize) -> Result<()> {
        let bytes = (grid.all().len() * bands * size_of::<f32>()) as u64;
        if bytes <= runtime.free_bytes() {
            return Ok(());
        }
        Err(Error::Usage(format!(
            "a raster of {} x {} cells takes {} MiB, which does not fit in memory beside the job; \
             write it to a file instead, or choose a coarser --cell, smaller --bounds or more --memory",
            grid.cols,
            grid.rows,
            bytes.div_ceil(1 << 20)
        )))
    }

    /// It is rendered in the tiles of a GeoTIFF, so that it has that file's values to the last bit.
    pub fn render(runtime: &Runtime, source: &dyn Bands, grid: &RasterGrid) -> Result<Self> {
        let (bands, all) = (source.bands(), grid.all());
        Self::check_size(runtime, grid, bands.len())?;
        let image = cog::Image::new(runtime, *grid, all, super::wanted_windows(source, grid))?;
        let mut values = Vec::from_iter(bands.iter().map(|_| vec![f32::NAN; all.len()]));
        let of_tile = |(): &mut (), key: Key| {
            let window = key.cells(image.tile).intersection(&all);
            Ok((window, source.render(grid, &window)?))
        };
        runtime.run("rendering", image.tiles_to_render(), of_tile, |(window, tiles)| {
            for (band, tile) in values.iter_mut().zip(tiles) {
                all.shared_rows(&window).for_each(|[ours, theirs]| band[ours].copy_from_slice(&tile[theirs]));
            }
            Ok(())
        })?;
        Ok(Self { bands, values })
    }
}

impl Bands for BandsInMemory {
    fn bands(&self) -> Vec<Band> {
        self.bands.clone()
    }

    fn regions(&self) -> Option<Vec<Rect>> {
        None
    }

    fn render(&self, grid: &RasterGrid, window: &Window) -> Result<Vec<Vec<f32>>> {
        let cut = |band: &Vec<f32>| {
            Vec::from_iter(grid.all().shared_rows(window).flat_map(|[ours, _]| &band[ours]).copied())
        };
        Ok(self.values.iter().map(cut).collect())
    }
}
