//! One LAZ chunk of point formats 6 to 10, where each field is a layer that can be skipped.
//!
//! A chunk is its first record, the number of points, the size of each layer, and the layers.
//!
//! The decoder does not say how much of a layer it used, so the test for damage is indirect. Heights are
//! predicted from x and y, and lose step if either layer is damaged. Then they either run out early, or
//! keep coming after the last point. Flat ground can do the latter honestly, so it is confirmed by
//! compressing the points again and comparing sizes.

use std::io::{Cursor, Read};
use std::ops::Range;

use laz::record::{
    LayeredPointRecordCompressor, LayeredPointRecordDecompressor, RecordCompressor, RecordDecompressor,
};
use laz::{DecompressionSelection, LazItem, LazItemType};

use super::decoding::{Fault, Fields, PADDING, RecordSink, pump};
use crate::source::location::OpenFile;

/// The fields that all these formats share: their length, and their layers.
const CORE_BYTES: usize = 30;
const CORE_LAYERS: usize = 9;
/// The first layers are x and y, z, class and flags.
const WANTED_LAYERS: usize = 4;
const XY: usize = 0;
const Z: usize = 1;
/// How many points past the end are tried, and bytes enough for the other layers to yield them.
const OVERRUN_POINTS: usize = 16;
const OVERRUN_BYTES: usize = 16 * OVERRUN_POINTS;

fn layer_count(item: &LazItem) -> usize {
    match item.item_type() {
        LazItemType::Point14 => CORE_LAYERS,
        LazItemType::RGBNIR14 => 2,
        LazItemType::Byte14(count) => count.into(),
        _ => 1,
    }
}

/// What a chunk starts with.
struct ChunkHead {
    bytes: Vec<u8>,
    points: u64,
    /// Those of its layers.
    sizes: Vec<usize>,
    /// Where the first layer starts in the file.
    layers_start: u64,
}

impl ChunkHead {
    fn read(file: &OpenFile, items: &[LazItem], chunk: &Range<u64>) -> Result<Self, Fault> {
        let length = items.iter().map(|item| usize::from(item.size())).sum();
        let mut bytes = vec![0; length + 4 + 4 * items.iter().map(layer_count).sum::<usize>()];
        let layers_start = chunk.start + bytes.len() as u64;
        file.reader(chunk.start..layers_start.min(chunk.end)).read_exact(&mut bytes)?;
        let mut sizes = Vec::from_iter(
            bytes[length..].as_chunks().0.iter().map(|&size| u32::from_le_bytes(size) as usize),
        );
        let head = Self { points: sizes.remove(0) as u64, sizes, bytes, layers_start };
        match head.layers(head.sizes.len()).end {
            end if end > chunk.end => Err(Fault::Ended),
            _ if head.points == 0 || head.sizes.len() < CORE_LAYERS => Err(Fault::Damaged),
            _ => Ok(head),
        }
    }

    /// Where the first `count` layers are in the file.
    fn layers(&self, count: usize) -> Range<u64> {
        self.layers_start..self.layers_start + self.sizes[..count].iter().sum::<usize>() as u64
    }
}

/// Where the layers of a chunk are that hold positions and classes.
pub(super) fn wanted_layers(file: &OpenFile, items: &[LazItem], chunk: &Range<u64>) -> Option<Range<u64>> {
    ChunkHead::read(file, items, chunk).ok().map(|head| head.layers(WANTED_LAYERS))
}

/// Decodes a chunk of at most `most_points` in `room` bytes of memory, and returns where it ends.
pub(super) fn decode(
    file: &OpenFile,
    items: &[LazItem],
    bytes: Range<u64>,
    most_points: u64,
    fields: Fields,
    room: u64,
    sink: &mut RecordSink,
) -> Result<u64, Fault> {
    let head = ChunkHead::read(file, items, &bytes)?;
    let (first, points, sizes, end) =
        (&head.bytes, head.points, &head.sizes, head.layers(head.sizes.len()).end);
    if points > most_points {
        return Err(Fault::Damaged);
    }
    let wanted = if fields == Fields::All { sizes } else { &sizes[..WANTED_LAYERS] };
    let mut reader = file.reader(head.layers(wanted.len()));
    // Decoding holds the layers twice, and a batch and its buckets beside them: about five times their size.
    if 5 * wanted.iter().sum::<usize>() as u64 > room {
        return Err(Fault::TooLarge(points));
    }
    if fields == Fields::All {
        let mut chunk = head.bytes.clone();
        reader.read_to_end(&mut chunk)?;
        pump(&mut decompressor(&chunk, items)?, points, sink)?;
        return Ok(end);
    }

    // A chunk of the core fields alone, with the unwanted layers empty and all but the tested one padded.
    let tested = if sizes[Z] > 0 { Z } else { XY };
    let padding = |layer: usize| if layer == tested || sizes[layer] == 0 { 0 } else { OVERRUN_BYTES };
    let mut chunk = [&first[..CORE_BYTES], &(points as u32).to_le_bytes()].concat();
    for layer in 0..CORE_LAYERS {
        chunk.extend((wanted.get(layer).map_or(0, |size| size + padding(layer)) as u32).to_le_bytes());
    }
    for (layer, &size) in wanted.iter().enumerate() {
        (&mut reader).take(size as u64).read_to_end(&mut chunk)?;
        chunk.resize(chunk.len() + padding(layer), 0);
    }
    let core = &items[..1];
    let mut decompressor = decompressor(&chunk, core)?;
    pump(&mut decompressor, points, sink)
        .map_err(|fault| if let Fault::Ended = fault { Fault::Damaged } else { fault })?;
    let runs_on = decompressor.decompress_many(&mut [0; OVERRUN_POINTS * CORE_BYTES]).is_ok();
    if runs_on
        && sizes[tested].abs_diff(size_when_recompressed(&chunk, core, points, tested)?) as u64 > PADDING
    {
        return Err(Fault::Damaged);
    }
    Ok(end)
}

type Decompressor<'a> = LayeredPointRecordDecompressor<'a, Cursor<&'a [u8]>>;

fn decompressor<'a>(chunk: &'a [u8], items: &[LazItem]) -> Result<Decompressor<'a>, Fault> {
    let mut decompressor = LayeredPointRecordDecompressor::new(Cursor::new(chunk));
    decompressor.set_fields_from(&items.to_vec()).map_err(|_| Fault::Damaged)?;
    decompressor.set_selection(DecompressionSelection::all());
    Ok(decompressor)
}

fn size_when_recompressed(chunk: &[u8], core: &[LazItem], points: u64, layer: usize) -> Result<usize, Fault> {
    let mut compressor = LayeredPointRecordCompressor::new(Vec::new());
    compressor.set_fields_from(&core.to_vec()).map_err(|_| Fault::Damaged)?;
    let mut decompressor = decompressor(chunk, core)?;
    let mut record = [0; CORE_BYTES];
    for _ in 0..points {
        decompressor.decompress_next(&mut record)?;
        compressor.compress_next(&record)?;
    }
    compressor.done()?;
    let size = compressor.get()[CORE_BYTES + 4 + 4 * layer..].first_chunk().ok_or(Fault::Damaged)?;
    Ok(u32::from_le_bytes(*size) as usize)
}
