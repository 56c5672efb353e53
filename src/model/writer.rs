//! Writes a model as a stream: the tiles as they are compressed, then the directory.

use std::path::Path;

use super::Description;
use super::format::{self, Directory, Extent, HEADER_BYTES, MAGIC, StoredLayer, VERSION};
use crate::encoding;
use crate::error::Result;
use crate::runtime::{Blocks, Runtime, Unit};
use crate::sink::{Outputs, PendingFile};
use crate::terrain::Terrain;

/// Returns the size of the file.
pub fn write(
    runtime: &Runtime,
    terrain: &Terrain,
    mut description: Description,
    path: &Path,
    outputs: &mut Outputs,
) -> Result<u64> {
    let (saved, mut file) = (terrain.surface.save(), PendingFile::create(path)?);
    let masks = terrain.coverage.as_ref().map_or(&[][..], |coverage| &coverage.masks);
    description.coverage = masks.first().map(|mask| mask.pixels);
    description.further_coverage = masks.iter().skip(1).map(|mask| mask.pixels).collect();
    description.blend = saved.is_blend;
    let shape = [encoding::encode(&terrain.shapes), saved.shape].concat();
    let mut all = Vec::from_iter(masks.iter().map(|mask| mask.blocks.clone()));
    all.resize(masks.len().max(1), Blocks::default());
    let coverage_layers = all.len();
    all.extend(saved.layers);
    runtime.begin("saving", all.iter().map(|blocks| blocks.keys().len() as u64).sum(), Unit::Tiles);

    file.write_with(|out| out.write_all(&[&MAGIC[..], &VERSION.to_le_bytes()].concat()))?;
    let mut offset = HEADER_BYTES;
    let mut append = |(stored, bytes): (Vec<u8>, usize)| {
        let extent = Extent::of(offset, &stored, bytes);
        offset = extent.range().end;
        file.write_with(|out| out.write_all(&stored)).map(|()| extent)
    };
    let mut layers = Vec::new();
    for (number, blocks) in all.iter().enumerate() {
        let width = match blocks.width {
            _ if number < coverage_layers => format::COVERAGE_WIDTH,
            0 | 1 => format::AS_THEY_ARE,
            width => width.min(8),
        };
        let mut tiles = Vec::new();
        let pack = |(): &mut (), key| {
            Ok((key, blocks.read(key, |bytes: &[u8]| (format::pack(bytes, width), bytes.len()))?))
        };
        runtime.stream(blocks.keys(), pack, |(key, packed)| {
            runtime.advance(1);
            tiles.extend(
                packed.map(&mut append).transpose()?.map(|extent| (key, Extent { offset: 0, ..extent })),
            );
            Ok(())
        })?;
        layers.push(StoredLayer { width: width as u8, tiles });
    }
    let description = serde_json::to_string(&description).expect("a description has text keys only");
    let directory = encoding::encode(&Directory { description, shape, layers });
    let extent = append((format::pack(&directory, 1), directory.len()))?;
    file.write_with(|out| out.write_all(&extent.as_trailer()))?;
    outputs.add(file);
    Ok(extent.range().end + format::TRAILER_BYTES)
}
