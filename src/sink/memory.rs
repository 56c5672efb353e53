//! Rasters that are rendered into memory, and can be written from there.

use super::cog;
use crate::error::{Error, Result};
use crate::geometry::{Key, Rect, Window};
use crate::raster::{Band, Bands, RasterGrid};
use crate::runtime::Runtime;

/// Each band's cells row by row, with NaN for no value.
///
/// It is rendered in the tiles of a GeoTIFF, so that it has that file's values to the last bit.
pub fn render_in_memory(runtime: &Runtime, source: &dyn Bands, grid: &RasterGrid) -> Result<Vec<Vec<f32>>> {
    let all = grid.all();
    let image = cog::Image::new(runtime, *grid, all, super::wanted_windows(source, grid))?;
    let mut values: Vec<Vec<f32>> =
        source.bands().iter().map(|_| blank(runtime, all.len())).collect::<Result<_>>()?;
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
    Ok(values)
}

/// A budget may be larger than the machine, and a failed allocation would end the caller's whole process.
fn blank(runtime: &Runtime, cells: usize) -> Result<Vec<f32>> {
    /// The cells that are filled between two looks at the monitor.
    const STRETCH: usize = 1 << 24;
    let mut band = Vec::new();
    band.try_reserve_exact(cells).map_err(|_| {
        Error::Data("the machine has too little memory for the raster; write it to a file with --output, and lower --memory".into())
    })?;
    while band.len() < cells {
        runtime.check_cancelled()?;
        band.resize(cells.min(band.len() + STRETCH), f32::NAN);
    }
    Ok(band)
}

pub struct BandsInMemory<'a> {
    pub bands: Vec<Band>,
    pub values: &'a [&'a [f32]],
    pub regions: Option<Vec<Rect>>,
}

impl Bands for BandsInMemory<'_> {
    fn bands(&self) -> Vec<Band> {
        self.bands.clone()
    }

    fn regions(&self) -> Option<Vec<Rect>> {
        self.regions.clone()
    }

    fn render(&self, grid: &RasterGrid, window: &Window) -> Result<Vec<Vec<f32>>> {
        let cut = |band: &&[f32]| {
            let mut values = Vec::with_capacity(window.len());
            grid.all().shared_rows(window).for_each(|[ours, _]| values.extend_from_slice(&band[ours]));
            values
        };
        Ok(self.values.iter().map(cut).collect())
    }
}
