//! Writes the outputs. Each is prepared out of sight, and appears only when all of a job's are ready.

pub mod cloud;
mod cog;
mod flatgeobuf;
mod geojson;
pub mod html;
pub mod las;
mod memory;
mod mosaic;
mod pending;
mod preview;
mod tiff;

use std::path::PathBuf;

pub use self::flatgeobuf::FlatGeobuf;
pub use geojson::GeoJson;
pub use memory::{BandsInMemory, render_in_memory};
pub use pending::{MOSAIC, Outputs, PendingFile, PendingFolder, folder_of};
pub use preview::Picture;

use crate::crs::Crs;
use crate::error::Result;
use crate::geometry::Window;
use crate::raster::{Bands, CellTally, RasterGrid};
use crate::runtime::Runtime;

/// Writes each band to its path as one COG, or as a folder of them with `tile_size` cells along each side.
/// Returns the tally of the first.
pub fn write_rasters(
    runtime: &Runtime,
    outputs: &mut Outputs,
    paths: &[PathBuf],
    source: &dyn Bands,
    raster: &RasterGrid,
    crs: &Crs,
    tile_size: Option<usize>,
) -> Result<CellTally> {
    let wanted = wanted_windows(source, raster);
    let blanks = match tile_size {
        Some(size) => mosaic::images(runtime, raster, wanted, size)?,
        None => vec![cog::Image::new(runtime, *raster, raster.all(), wanted)?],
    };
    let (rendered, cells) = cog::render(runtime, source, blanks)?;
    for ((mut images, band), path) in rendered.into_iter().zip(source.bands()).zip(paths) {
        cog::add_overviews(runtime, &mut images, band.overview)?;
        let crs = &if band.has_heights { crs.clone() } else { crs.horizontal_part() };
        let write = |out: &mut dyn std::io::Write, image: &cog::Image| {
            tiff::write(out, image, crs, band.unit, &|| runtime.check_cancelled())
        };
        match tile_size {
            Some(size) => mosaic::write(outputs.folder(path)?, raster, crs, size, &images, &write)?,
            None => outputs.write(path, |out| write(out, &images[0]))?,
        }
    }
    Ok(cells)
}

/// Windows that hold all the cells with a value.
fn wanted_windows(source: &dyn Bands, grid: &RasterGrid) -> Vec<Window> {
    source
        .regions()
        .map_or(vec![grid.all()], |regions| regions.iter().map(|region| grid.window(region)).collect())
}

/// Text made safe for XML and HTML.
pub fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}
