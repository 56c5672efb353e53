//! A raster as a folder of COG tiles, with a GDAL virtual mosaic over them.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;

use super::cog::{self, Image, NODATA};
use super::{Band, Outputs, Raster, tiff};
use crate::crs::Crs;
use crate::error::Result;
use crate::geometry::{Key, Window};
use crate::runtime::{Runtime, Unit};

pub const MOSAIC: &str = "mosaic.vrt";
pub(super) const TILE_PREFIX: &str = "tile_";
/// Tiles are made in groups of about this many cells, which keeps every worker busy and the shelves small.
const CELLS_AT_ONCE: usize = 1 << 26;
const TILES_AT_ONCE: usize = 1024;

pub(super) fn write(
    runtime: &Runtime,
    outputs: &mut Outputs,
    path: &Path,
    band: &dyn Band,
    raster: &Raster,
    crs: &Crs,
    size: usize,
) -> Result<u64> {
    let wanted = band.regions().map_or_else(
        || vec![raster.all()],
        |regions| regions.iter().map(|region| raster.window(region)).collect(),
    );
    let mut tiles: BTreeMap<Key, Vec<Window>> = BTreeMap::new();
    for window in wanted {
        runtime.budget().check_index(2 * tiles.len().max(window.blocks(size).len()))?;
        window.blocks(size).keys().for_each(|key| tiles.entry(key).or_default().push(window));
    }
    runtime.begin("rendering", tiles.len() as u64, Unit::Tiles);

    let folder = outputs.folder(path)?;
    let cells = |key: Key| key.cells(size).intersection(&raster.all());
    let (mut written, mut cells_with_value) = (Vec::new(), 0);
    let group_size = (CELLS_AT_ONCE / size / size).clamp(1, TILES_AT_ONCE);
    while !tiles.is_empty() {
        let group = std::iter::from_fn(|| tiles.pop_first()).take(group_size);
        let mut images = group
            .map(|(key, wanted)| Image::new(runtime, *raster, cells(key), wanted))
            .collect::<Result<Vec<_>>>()?;
        cog::compress(runtime, band, &mut images, false)?;
        for image in images.iter().filter(|image| image.cells_with_value > 0) {
            let key = image.window.first().block(size);
            folder.write(&name(key), |out| {
                tiff::write(out, image, crs, band.unit(), &|| runtime.check_cancelled())
            })?;
            written.push(key);
            cells_with_value += image.cells_with_value;
        }
        runtime.advance(images.len() as u64);
    }
    folder.write(MOSAIC, |out| {
        write_vrt(out, raster, crs, written.iter().map(|&key| (name(key), cells(key))))
    })?;
    Ok(cells_with_value)
}

/// Rows count from the north.
fn name(key: Key) -> String {
    format!("{TILE_PREFIX}r{:04}_c{:04}.tif", key.row, key.col)
}

fn write_vrt(
    out: &mut dyn Write,
    raster: &Raster,
    crs: &Crs,
    tiles: impl Iterator<Item = (String, Window)>,
) -> io::Result<()> {
    let Raster { west, north, cell, cols, rows } = *raster;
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
