//! Opens a model lazily: the directory at once, and each tile when it is first needed.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::Description;
use super::format::{Directory, Extent, HEADER_BYTES, MAGIC, TRAILER_BYTES, VERSION};
use crate::encoding;
use crate::error::{Error, Result};
use crate::method::Method;
use crate::runtime::{Archive, Blocks, MappedFile, locked};
use crate::shapes::Shapes;
use crate::surface::Saved;
use crate::survey::{Coverage, Mask};
use crate::terrain::Terrain;

/// The tiles that were read last are kept, up to this many bytes and tiles.
const CACHE_BYTES: usize = 6 << 20;
const CACHE_TILES: usize = 256;

const BAD_DIRECTORY: &str = "its directory cannot be read";

struct ModelFile {
    path: PathBuf,
    file: MappedFile,
    /// Each tile's extent, and the width of its values.
    tiles: Vec<(Extent, u8)>,
    recent: Mutex<VecDeque<(usize, Arc<[u64]>)>>,
}

/// Whether the file starts as a model does.
pub fn is_model(path: &Path) -> bool {
    path.is_file()
        && MappedFile::open(path)
            .and_then(|file| file.map(0..HEADER_BYTES))
            .is_ok_and(|start| start.starts_with(MAGIC))
}

pub fn open(path: &Path) -> Result<(Terrain, Description)> {
    let file = MappedFile::open(path).map_err(|cause| Error::unreadable(path, cause))?;
    let (version, directory) = read_directory(path, &file)?;
    let bad_directory = || damaged(path, BAD_DIRECTORY);
    let description: Description =
        serde_json::from_str(&directory.description).map_err(|_| bad_directory())?;
    let method = Method::named(Some(&description.method)).map_err(|_| {
        Error::input(
            path,
            format!(
                "was fitted with `{}`, which this release lacks; upgrade terraspline",
                description.method
            ),
        )
    })?;

    let (mut tiles, mut next) = (Vec::new(), HEADER_BYTES);
    for layer in &directory.layers {
        for &(_, extent) in &layer.tiles {
            let extent = if version >= 4 { Extent { offset: next, ..extent } } else { extent };
            tiles.push((extent, layer.width));
            next = extent.range().end;
        }
    }
    let archive: Arc<dyn Archive> =
        Arc::new(ModelFile { path: path.to_owned(), file, tiles, recent: Mutex::default() });
    let mut numbers = 0..;
    let mut layers = (directory.layers.iter()).map(|layer| {
        Blocks::archived(
            &archive,
            layer.width.into(),
            layer.tiles.iter().map(|tile| tile.0).zip(&mut numbers),
        )
    });
    let first = layers.next().ok_or_else(bad_directory)?;
    let further = Vec::from_iter(
        description.further_coverage.iter().zip(&mut layers).map(|(&pixels, blocks)| Mask { pixels, blocks }),
    );
    let coverage = description
        .coverage
        .map(|pixels| Coverage { masks: [vec![Mask { pixels, blocks: first }], further].concat() });
    let mut shape = &directory.shape[..];
    let shapes: Shapes = if version >= 3 {
        encoding::decode_next(&mut shape).ok_or_else(bad_directory)?
    } else {
        Shapes::default()
    };
    let breaklines = Arc::clone(&shapes.breaklines);
    let saved =
        Saved { shape: shape.to_vec(), layers: layers.collect(), is_blend: description.blend, breaklines };
    let surface = shapes.applied_to(method.load(saved).ok_or_else(bad_directory)?);
    Ok((
        Terrain {
            surface: surface.into(),
            coverage,
            shapes,
            crs: description.crs.clone(),
            domain: description.domain,
        },
        description,
    ))
}

/// With the version of the format.
fn read_directory(path: &Path, file: &MappedFile) -> Result<(u32, Directory)> {
    let unreadable = |cause| Error::unreadable(path, cause);
    let header = file.map(0..HEADER_BYTES).map_err(unreadable)?;
    let Some(&version) = header.strip_prefix(MAGIC).and_then(<[u8]>::first_chunk) else {
        return Err(Error::input(path, "not a terraspline model; make one with `terraspline fit`"));
    };
    let version = u32::from_le_bytes(version);
    if version > VERSION {
        return Err(Error::input(
            path,
            format!(
                "has format version {version}, and this release reads up to {VERSION}; upgrade terraspline"
            ),
        ));
    }
    let trailer = file.map(file.len().saturating_sub(TRAILER_BYTES)..file.len()).map_err(unreadable)?;
    let extent = Extent::from_trailer(&trailer).ok_or_else(|| damaged(path, "it is cut short"))?;
    let words = extent.unpack(&file.map(extent.range()).map_err(unreadable)?, 1);
    let directory: Option<Directory> = words.and_then(|words| encoding::decode(bytemuck::cast_slice(&words)));
    Ok((version, directory.filter(|_| version > 0).ok_or_else(|| damaged(path, BAD_DIRECTORY))?))
}

fn damaged(path: &Path, flaw: &str) -> Error {
    Error::input(path, format!("the model is damaged: {flaw}; copy it again, or fit it again"))
}

impl Archive for ModelFile {
    fn fetch(&self, number: usize) -> Result<(Arc<[u64]>, usize)> {
        let ((extent, width), lock) = (self.tiles[number], || locked(&self.recent));
        if let Some((_, words)) = lock().iter().rfind(|recent| recent.0 == number) {
            return Ok((Arc::clone(words), extent.bytes as usize));
        }
        let stored = self.file.map(extent.range()).map_err(|cause| Error::unreadable(&self.path, cause))?;
        let flaw = || damaged(&self.path, &format!("the tile at byte {} fails its checksum", extent.offset));
        let words: Arc<[u64]> = extent.unpack(&stored, width.into()).ok_or_else(flaw)?.into();
        let mut recent = lock();
        recent.push_back((number, Arc::clone(&words)));
        while recent.len() > CACHE_TILES
            || recent.iter().map(|tile| 8 * tile.1.len()).sum::<usize>() > CACHE_BYTES
        {
            recent.pop_front();
        }
        Ok((words, extent.bytes as usize))
    }
}
