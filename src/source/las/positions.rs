//! The four layers of a LAZ chunk that hold positions and classes, by the LAZ 1.4 specification.
//!
//! The `laz` crate's own reader builds the models of all nine layers five times for each chunk. That takes as long as
//! decoding 8,000 points, which is more than many tiles and nodes have. So its arithmetic decoder is driven from here,
//! with copies of models that are built once.

use std::io;
use std::sync::LazyLock;

use laz::decoders::ArithmeticDecoder;
use laz::decompressors::{IntegerDecompressor, IntegerDecompressorBuilder};
use laz::models::ArithmeticModel;

use super::decoding::{Fault, PADDING, RecordSink};
use super::position;

/// Records are cut short after their flight line. That, and all else that other layers hold, is 0.
const RECORD_BYTES: usize = 24;
const RECORDS_AT_ONCE: u64 = 2048;

/// What the first symbol of a point says has changed. Its lowest two bits tell how the return's number has.
const NEW_RETURN_COUNT: u32 = 1 << 2;
const NEW_TIME: u32 = 1 << 4;
const NEW_CHANNEL: u32 = 1 << 6;

/// The kind of a return, which has its own medians: a digit for each return's number, in a row for each count.
const RETURN_KINDS: [&[u8; 16]; 16] = [
    b"0123453445555555",
    b"1013333333333333",
    b"2124444444433333",
    b"3345444444444444",
    b"4344544444444444",
    b"5344454444444444",
    b"3344445444444444",
    b"4344444544444444",
    b"4344444454444444",
    b"5344444445444444",
    b"5344444444544444",
    b"5334444444455444",
    b"5334444444455544",
    b"5334444444445554",
    b"5334444444444555",
    b"5334444444444455",
];

type Decoder<'a> = ArithmeticDecoder<&'a [u8]>;

/// Decodes the `points` of a chunk, from its `first` record and its layers of x and y, z, classes and flags.
///
/// The format has no checksum. But a damaged layer all but never ends with the last point, so that is checked.
pub(super) fn decode(
    first: &[u8],
    mut layers: [Vec<u8>; 4],
    points: u64,
    sink: &mut RecordSink,
) -> Result<(), Fault> {
    // A field that never changes has an empty layer.
    let mut decoders = layers.each_mut().map(|layer| {
        (!layer.is_empty()).then(|| {
            layer.extend([0; PADDING as usize]);
            Decoder::new(layer)
        })
    });
    decoders.iter_mut().flatten().try_for_each(Decoder::read_init_bytes).map_err(|_| Fault::Damaged)?;
    let (mut scanner, mut records) = (Scanner::new(first), Vec::new());
    for start in (0..points).step_by(RECORDS_AT_ONCE as usize) {
        records.resize(RECORDS_AT_ONCE.min(points - start) as usize, [0; RECORD_BYTES]);
        for (record, number) in records.iter_mut().zip(start..) {
            let point = if number == 0 {
                scanner.first
            } else {
                scanner.next(&mut decoders).map_err(|_| Fault::Damaged)?
            };
            record[..12].copy_from_slice(bytemuck::bytes_of(&point.position.map(i32::to_le)));
            record[14..17].copy_from_slice(&[
                point.number | point.count << 4,
                point.flags & 0xf,
                point.class,
            ]);
        }
        sink(records.as_flattened(), RECORD_BYTES).map_err(Fault::Other)?;
    }
    let is_used_up = |decoder: &Decoder| decoder.get_ref().len() as u64 <= 2 * PADDING;
    if decoders.iter().flatten().all(is_used_up) { Ok(()) } else { Err(Fault::Damaged) }
}

#[derive(Clone, Copy)]
struct CorePoint {
    position: [i32; 3],
    /// Which return of its pulse it is, and of how many.
    number: u8,
    count: u8,
    /// The four flags of its class, then its scan's direction and edge.
    flags: u8,
    class: u8,
    has_new_time: bool,
}

/// Each of a scanner's four channels is predicted from its own last point.
struct Scanner {
    first: CorePoint,
    channels: [Option<Box<Channel>>; 4],
    current: usize,
}

impl Scanner {
    fn new(record: &[u8]) -> Self {
        let first = CorePoint {
            position: position(record),
            number: record[14] & 0xf,
            count: record[14] >> 4,
            flags: record[15] & 0xf | record[15] >> 6 << 4,
            class: record[16],
            has_new_time: false,
        };
        Self { first, channels: Default::default(), current: usize::from(record[15] >> 4 & 3) }
    }

    #[inline]
    fn next(
        &mut self,
        [places, heights, classes, flags]: &mut [Option<Decoder>; 4],
    ) -> io::Result<CorePoint> {
        let places = places.as_mut().ok_or(io::ErrorKind::UnexpectedEof)?;
        let mut channel = self.channels[self.current].get_or_insert_with(|| Channel::new(self.first));
        let CorePoint { number, count, has_new_time, .. } = channel.last;
        let context =
            usize::from(number == 1) + 2 * usize::from(number >= count) + 4 * usize::from(has_new_time);
        let changes = symbol(places, &mut channel.changes[context], 128)?;
        if changes & NEW_CHANNEL != 0 {
            let last = channel.last;
            self.current = (self.current + 1 + symbol(places, &mut channel.next_channel, 3)? as usize) % 4;
            channel = self.channels[self.current].get_or_insert_with(|| Channel::new(last));
        }
        channel.read_return(places, changes)?;
        channel.read_position(places, heights.as_mut())?;
        let last = &mut channel.last;
        if let Some(classes) = classes {
            let context =
                2 * usize::from(last.class & 0x1f) + usize::from(last.number == 1 && last.count <= 1);
            last.class = symbol(classes, &mut channel.classes[context], 256)? as u8;
        }
        if let Some(flags) = flags {
            last.flags = symbol(flags, &mut channel.flags[usize::from(last.flags)], 64)? as u8;
        }
        Ok(*last)
    }
}

/// A model that is built when it is first used.
type LazyModel = Option<ArithmeticModel>;

#[inline]
fn symbol(decoder: &mut Decoder, model: &mut LazyModel, symbols: u32) -> io::Result<u32> {
    decoder.decode_symbol(model.get_or_insert_with(|| ArithmeticModel::new(symbols, false, &[])))
}

struct Channel {
    last: CorePoint,
    /// By how far a return is from the last of its pulse.
    last_heights: [i32; 8],
    /// Of the steps in x and in y, by the kind of return and whether the time is new.
    medians: [[RunningMedian; 2]; 12],
    coordinates: [IntegerDecompressor; 3],
    changes: [LazyModel; 8],
    next_channel: LazyModel,
    counts: [LazyModel; 16],
    numbers: [LazyModel; 16],
    number_steps: LazyModel,
    classes: [LazyModel; 64],
    flags: [LazyModel; 64],
}

static COORDINATES: LazyLock<[IntegerDecompressor; 3]> = LazyLock::new(|| {
    [2, 22, 20]
        .map(|contexts| IntegerDecompressorBuilder::new().bits(32).contexts(contexts).build_initialized())
});

impl Channel {
    #[cold]
    fn new(last: CorePoint) -> Box<Self> {
        Box::new(Self {
            last: CorePoint { has_new_time: false, ..last },
            last_heights: [last.position[2]; 8],
            medians: Default::default(),
            coordinates: COORDINATES.clone(),
            changes: Default::default(),
            next_channel: None,
            counts: Default::default(),
            numbers: Default::default(),
            number_steps: None,
            classes: [const { None }; 64],
            flags: [const { None }; 64],
        })
    }

    #[inline]
    fn read_return(&mut self, decoder: &mut Decoder, changes: u32) -> io::Result<()> {
        let last = &mut self.last;
        last.has_new_time = changes & NEW_TIME != 0;
        if changes & NEW_RETURN_COUNT != 0 {
            last.count = symbol(decoder, &mut self.counts[usize::from(last.count)], 16)? as u8;
        }
        last.number = 0xf
            & match changes & 3 {
                3 if last.has_new_time => {
                    symbol(decoder, &mut self.numbers[usize::from(last.number)], 16)? as u8
                }
                3 => last.number + 2 + symbol(decoder, &mut self.number_steps, 13)? as u8,
                step => last.number + [0, 1, 15][step as usize],
            };
        Ok(())
    }

    /// How many bits one coordinate's correction had chooses the model for the next.
    #[inline]
    fn read_position(&mut self, places: &mut Decoder, heights: Option<&mut Decoder>) -> io::Result<()> {
        let (CorePoint { position, number, count, has_new_time, .. }, [x, y, z]) =
            (&mut self.last, &mut self.coordinates);
        let kind = usize::from(RETURN_KINDS[usize::from(*count)][usize::from(*number)] - b'0');
        let [across, up] = &mut self.medians[2 * kind + usize::from(*has_new_time)];
        let context = |bits: u32, most: u32| u32::from(*count == 1) + (bits & !1).min(most);
        let east = x.decompress(places, across.value(), context(0, 0))?;
        let north = y.decompress(places, up.value(), context(x.k(), 20))?;
        across.add(east);
        up.add(north);
        (position[0], position[1]) = (position[0].wrapping_add(east), position[1].wrapping_add(north));
        if let Some(heights) = heights {
            let last = &mut self.last_heights[usize::from(count.abs_diff(*number).min(7))];
            *last = z.decompress(heights, *last, context((x.k() + y.k()) / 2, 18))?;
            position[2] = *last;
        }
        Ok(())
    }
}

/// Five values in order. A new one takes the place of the highest until one is not under the middle, and then that of
/// the lowest until one is not over it.
#[derive(Clone, Copy, Default)]
struct RunningMedian {
    values: [i32; 5],
    drops_lowest: bool,
}

impl RunningMedian {
    #[inline]
    fn value(&self) -> i32 {
        self.values[2]
    }

    /// Without branches, which noise would make unpredictable.
    #[inline]
    fn add(&mut self, new: i32) {
        let ([a, b, middle, d, e], drops_lowest) = (self.values, self.drops_lowest);
        let pick = |without_lowest: i32, without_highest: i32| {
            std::hint::select_unpredictable(drops_lowest, without_lowest, without_highest)
        };
        let [a, b, c, d] = [pick(b, a), pick(middle, b), pick(d, middle), pick(e, d)];
        self.values = [a.min(new), a.max(new).min(b), b.max(new).min(c), c.max(new).min(d), d.max(new)];
        self.drops_lowest = (new > middle) | (new == middle) & !drops_lowest;
    }
}

#[cfg(test)]
mod tests {
    use laz::LazItemRecordBuilder;
    use laz::record::{LayeredPointRecordCompressor, RecordCompressor};

    use super::*;
    use crate::numeric::Random;

    #[test]
    fn whatever_the_crate_compresses_comes_back() {
        let mut random = Random::new(7);
        for (points, share_changed) in [(1, 0.0), (2, 1.0), (300, 0.0), (5000, 0.05), (20_000, 0.7)] {
            let mut compressor = LayeredPointRecordCompressor::new(Vec::new());
            compressor
                .set_fields_from(&LazItemRecordBuilder::default_for_point_format_id(6, 0).unwrap())
                .unwrap();
            let (mut record, mut expected) = ([0x5a_u8; 30], Vec::new());
            for _ in 0..points {
                for (place, byte) in record.iter_mut().enumerate() {
                    let rarity = if place < 12 { [1.0, 0.3, 0.02, 0.0][place % 4] } else { 1.0 };
                    if random.uniform() < share_changed * rarity {
                        *byte = (256.0 * random.uniform()) as u8;
                    }
                }
                compressor.compress_next(&record).unwrap();
                expected.push((position(&record), record[14], record[15] & 0xf, record[16]));
            }
            compressor.done().unwrap();
            let chunk = compressor.get();
            let mut rest = &chunk[30 + 4 * 10..];
            let sizes =
                [0, 1, 2, 3].map(|layer| u32::from_le_bytes(*chunk[34 + 4 * layer..].first_chunk().unwrap()));
            let layers = sizes.map(|size| rest.split_off(..size as usize).unwrap().to_vec());
            let mut found = Vec::new();
            let sink = &mut |records: &[u8], length: usize| {
                found.extend(
                    records
                        .chunks(length)
                        .map(|record| (position(record), record[14], record[15], record[16])),
                );
                Ok(())
            };
            assert!(decode(chunk, layers, points, sink).is_ok() && found == expected, "{points} points");
        }
    }
}
