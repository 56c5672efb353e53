//! A raster as a folder of COG tiles, with a GDAL virtual mosaic over them.

use std::collections::BTreeMap;
use std::io::{self, Write};

use super::cog::{Image, NODATA};
use super::pending::{MOSAIC, PendingFolder, TILE_PREFIX};
use crate::crs::Crs;
use crate::error::Result;
use crate::geometry::{Key, Window};
use crate::raster::RasterGrid;
use crate::runtime::Runtime;

/// An image takes the room of about this many entries of a tile index.
const INDEX_ENTRIES: usize = 8;

/// An image for each tile of `size` that has any of the `wanted` cells.
pub(super) fn images(
    runtime: &Runtime,
    raster: &RasterGrid,
    wanted: Vec<Window>,
    size: usize,
) -> Result<Vec<Image>> {
    let mut tiles: BTreeMap<Key, Vec<Window>> = BTreeMap::new();
    for window in wanted {
        runtime
            .budget()
            .check_index(tiles.len().max(window.blocks(size).len()).saturating_mul(INDEX_ENTRIES))?;
        window.blocks(size).keys().for_each(|key| tiles.entry(key).or_default().push(window));
    }
    let image = |(key, wanted): (Key, _)| {
        Image::new(runtime, *raster, key.cells(size).intersection(&raster.all()), wanted)
    };
    tiles.into_iter().map(image).collect()
}

pub(super) fn write(
    folder: &PendingFolder,
    raster: &RasterGrid,
    crs: &Crs,
    size: usize,
    images: &[Image],
    write_tiff: &dyn Fn(&mut dyn Write, &Image) -> io::Result<()>,
) -> Result<()> {
    let named = || {
        images
            .iter()
            .filter(|image| image.has_values())
            .map(|image| (name(image.window.first().block(size)), image))
    };
    named().try_for_each(|(name, image)| folder.write(&name, |out| write_tiff(out, image)))?;
    folder.write(MOSAIC, |out| write_vrt(out, raster, crs, named().map(|(name, image)| (name, image.window))))
}

/// Rows count from the north.
fn name(key: Key) -> String {
    format!("{TILE_PREFIX}r{:04}_c{:04}.tif", key.row, key.col)
}

fn write_vrt(
    out: &mut dyn Write,
    raster: &RasterGrid,
    crs: &Crs,
    tiles: impl Iterator<Item = (String, Window)>,
) -> io::Result<()> {
    let RasterGrid { west, north, cell, cols, rows } = *raster;
    writeln!(out, "<VRTDataset rasterXSize=\"{cols}\" rasterYSize=\"{rows}\">")?;
    if let Some(definition) = crs.definition() {
        writeln!(out, "  <SRS>{}</SRS>", super::escaped(&definition))?;
    }
    writeln!(out, "  <GeoTransform>{west}, {cell}, 0, {north}, 0, -{cell}</GeoTransform>")?;
    writeln!(
        out,
        "  <VRTRasterBand dataType=\"Float32\" band=\"1\">\n    <NoDataValue>{NODATA}</NoDataValue>"
    )?;
    for (name, Window { col, row, cols, rows }) in tiles {
        let size = format!("xSize=\"{cols}\" ySize=\"{rows}\"");
        writeln!(
            out,
            "    <SimpleSource>\n      <SourceFilename relativeToVRT=\"1\">{name}</SourceFilename>"
        )?;
        writeln!(out, "      <SourceBand>1</SourceBand>\n      <SrcRect xOff=\"0\" yOff=\"0\" {size}/>")?;
        writeln!(out, "      <DstRect xOff=\"{col}\" yOff=\"{row}\" {size}/>\n    </SimpleSource>")?;
    }
    writeln!(out, "  </VRTRasterBand>\n</VRTDataset>")
}
