//! Writes the outputs. Each is prepared out of sight, and appears only when all of a job's are ready.

pub mod cloud;
mod cog;
mod geojson;
pub mod las;
mod mosaic;
mod pending;
mod preview;
mod raster;
mod tiff;

pub use geojson::GeoJson;
pub use mosaic::MOSAIC;
pub use pending::{Outputs, PendingFile, folder_of};
pub use preview::Picture;
pub use raster::{Band, Heights, Raster};

use std::path::Path;

use crate::crs::Crs;
use crate::error::Result;
use crate::runtime::Runtime;

/// Writes a band as one COG, or as a folder of them with `tile_size` cells along each side.
/// Returns how many cells have a value.
pub fn write_raster(
    runtime: &Runtime,
    outputs: &mut Outputs,
    path: &Path,
    band: &dyn Band,
    raster: &Raster,
    crs: &Crs,
    tile_size: Option<usize>,
) -> Result<u64> {
    if let Some(size) = tile_size {
        return mosaic::write(runtime, outputs, path, band, raster, crs, size);
    }
    let windows = band.regions().map(|regions| regions.iter().map(|region| raster.window(region)).collect());
    let image =
        cog::Image::new(runtime, *raster, raster.all(), windows.unwrap_or_else(|| vec![raster.all()]))?;
    let mut images = [image];
    cog::compress(runtime, band, &mut images, true)?;
    outputs
        .write(path, |out| tiff::write(out, &images[0], crs, band.unit(), &|| runtime.check_cancelled()))?;
    Ok(images[0].cells_with_value)
}

/// Text made safe for XML and HTML.
fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}
