//! One LAZ chunk of point formats 6 to 10, where each field is a layer that can be skipped.
//!
//! A chunk is its first record, the number of points, the size of each layer, and the layers.

use std::io::{Cursor, Read};
use std::ops::Range;

use laz::record::{LayeredPointRecordDecompressor, RecordDecompressor};
use laz::{DecompressionSelection, LazItem, LazItemType};

use super::decoding::{Fault, Fields, RecordSink, pump};
use super::positions;
use crate::source::location::OpenFile;

/// The layers of the fields that all these formats share.
const CORE_LAYERS: usize = 9;
/// The first layers are x and y, z, class and flags.
const WANTED_LAYERS: usize = 4;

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
    /// The bytes in each of its layers.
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
    let (points, sizes, end) = (head.points, &head.sizes, head.layers(head.sizes.len()).end);
    if points > most_points {
        return Err(Fault::Damaged);
    }
    let wanted = if fields == Fields::All { sizes } else { &sizes[..WANTED_LAYERS] };
    // Decoding holds the layers twice, and a batch and its buckets beside them: about five times their size.
    if 5 * wanted.iter().sum::<usize>() as u64 > room {
        return Err(Fault::TooLarge(points));
    }
    let layers = file.copy(head.layers(wanted.len()))?;
    if layers.len() < wanted.iter().sum() {
        return Err(Fault::Ended);
    } else if fields == Fields::PositionAndClass {
        let mut rest = &layers[..];
        let layers = std::array::from_fn(|layer| rest.split_off(..sizes[layer]).unwrap_or_default().to_vec());
        return positions::decode(&head.bytes, layers, points, sink).map(|()| end);
    }
    let mut decompressor =
        LayeredPointRecordDecompressor::new(Cursor::new([&head.bytes[..], &{ layers }].concat()));
    decompressor.set_fields_from(&items.to_vec()).map_err(|_| Fault::Damaged)?;
    decompressor.set_selection(DecompressionSelection::all());
    pump(&mut decompressor, points, sink).map(|()| end)
}
