//! Points that the caller holds in memory, as one more input. They are read as rows of text would be.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use bytemuck::cast_slice;

use super::format::{AnyFormat, Parts};
use super::nodata::{HUGE, Marks};
use super::{Batch, Input, Inputs, PartDecoder, Reading, Tally};
use crate::error::Result;
use crate::geometry::Point;
use crate::runtime::{Runtime, locked};
use crate::store::{BATCH_POINTS, Frame};
use crate::web::RemoteFile;
use crate::wording::counted;

/// What stands for their file in a message.
const NAME: &str = "the list of points";
/// Rows are checked and stored this many at a time, so that they stay in the first-level cache.
const SLICE_ROWS: usize = 512;

/// Takes some rows of x, y and z.
pub type RowSink<'a> = dyn FnMut(&[[f64; 3]]) + Send + 'a;

/// Passes one part of some [`Rows`] to a sink, in slices of any length. It runs on a worker.
type RowFeeder = Box<dyn Fn(&mut RowSink) -> Result<()> + Send>;

/// Rows of x, y and z, which are fetched a part at a time. A point's record is the number of its row, from 0.
pub struct Rows {
    /// How many there are, as far as that is known beforehand.
    expected: usize,
    /// A few thousand of them, which show the marks for no data and how the others can be stored.
    sampled: Vec<[f64; 3]>,
    /// Each with its number of rows, which fit in one batch.
    parts: Box<dyn Iterator<Item = (usize, RowFeeder)> + Send>,
}

impl Rows {
    /// `sampled` are a few thousand of the rows. `fetch` passes on those of a range.
    pub fn indexed(
        count: usize,
        sampled: Vec<[f64; 3]>,
        fetch: impl Fn(Range<usize>, &mut RowSink) -> Result<()> + Clone + Send + 'static,
    ) -> Self {
        let part = move |first: usize| -> (usize, RowFeeder) {
            let (fetch, end) = (fetch.clone(), count.min(first + BATCH_POINTS));
            (end - first, Box::new(move |sink| fetch(first..end, sink)))
        };
        Self { expected: count, sampled, parts: Box::new((0..count).step_by(BATCH_POINTS).map(part)) }
    }

    /// Lends the rows of an iterator to `read`. An input cannot borrow, so a thread passes them on through a channel.
    pub(crate) fn lend<T>(
        rows: &mut (dyn Iterator<Item = [f64; 3]> + Send),
        read: impl FnOnce(Self) -> T,
    ) -> T {
        let (expected, (sender, parts)) = (rows.size_hint().0, crossbeam_channel::bounded(0));
        let next_part = || Some(Vec::from_iter(rows.take(BATCH_POINTS))).filter(|part| !part.is_empty());
        let part = |part: Vec<[f64; 3]>| -> (usize, RowFeeder) {
            let count = part.len();
            let feed = move |sink: &mut RowSink| {
                sink(&part);
                Ok(())
            };
            (count, Box::new(feed))
        };
        std::thread::scope(|scope| {
            scope.spawn(move || std::iter::from_fn(next_part).try_for_each(|part| sender.send(part)).is_ok());
            let mut parts = parts.into_iter().peekable();
            let start = parts.peek().map_or(&[][..], Vec::as_slice);
            // The step is odd, so that the sample does not keep to a few columns of a grid.
            let sampled = start.iter().step_by(1 + 2 * (start.len() / 8192)).copied().collect();
            read(Self { expected, sampled, parts: Box::new(parts.map(part)) })
        })
    }
}

impl std::fmt::Debug for Rows {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("Rows").field("expected", &self.expected).finish_non_exhaustive()
    }
}

impl Inputs {
    /// These inputs can be read only once, because reading consumes the rows.
    pub fn in_memory(runtime: &Runtime, Rows { expected, sampled, parts }: Rows, reading: &Reading) -> Self {
        if reading.columns.is_some() {
            runtime.warn(format!("--columns is for text, and {NAME} are read as x, y and z"));
        }
        let marks = Marks::new(reading.nodata, &Vec::from_iter(sampled.iter().map(|row| row[2])));
        let z_sign = reading.z_sign();
        let usable = sampled.iter().filter(|row| has_place(row) && !marks.has(row[2]));
        let frame = Frame::guess(&Vec::from_iter(usable.map(|&[x, y, z]| [x, y, z_sign * z])));
        let table = RowsInput {
            parts: Mutex::new(parts),
            marks,
            has_stated_mark: reading.nodata.is_some(),
            z_sign,
            frame,
        };
        // At least one row is counted, because an input of zero bytes falls in no shard's share and is never read.
        let bytes = (expected.max(1) as u64).saturating_mul(size_of::<Point>() as u64);
        let input = Input::new(PathBuf::from(NAME), bytes, std::sync::Arc::new(table));
        Self {
            may_be_pruned: reading.may_prune,
            ..Self::new(vec![input], reading.crs.clone().unwrap_or_default())
        }
    }

    pub fn are_in_memory(&self) -> bool {
        self.files.iter().any(|input| input.is::<RowsInput>())
    }
}

fn has_place(&[x, y, _]: &[f64; 3]) -> bool {
    (x.abs() < HUGE) & (y.abs() < HUGE)
}

struct RowsInput {
    parts: Mutex<Box<dyn Iterator<Item = (usize, RowFeeder)> + Send>>,
    marks: Marks,
    has_stated_mark: bool,
    z_sign: f64,
    frame: Option<Frame>,
}

impl AnyFormat for RowsInput {
    fn decoders(&self) -> Result<Parts<'_, PartDecoder<'_>>> {
        let decoder = move |next: &mut u64, (count, feed): (usize, RowFeeder)| {
            let first = std::mem::replace(next, *next + count as u64);
            let decoder = PartDecoder {
                decode: Box::new(move |_, batch, sink| {
                    self.fill(batch, first, &feed).and_then(|()| sink(batch))
                }),
                prefetch: None,
            };
            Some(Ok((decoder, (count * size_of::<Point>()) as u64)))
        };
        Ok(Box::new(std::iter::from_fn(|| locked(&self.parts).next()).scan(0, decoder)))
    }

    fn remote(&self) -> Option<&RemoteFile> {
        None
    }

    fn is_seekable(&self) -> bool {
        false
    }

    fn check(&self, runtime: &Runtime, tally: &Tally) -> Result<()> {
        // A mark that was assumed has a warning of its own, with the same count.
        if tally.nodata > 0 && tally.assumed_mark.is_none() && !self.has_stated_mark {
            let rows = counted(tally.nodata, "row");
            runtime.warn_about(
                Path::new(NAME),
                "nodata",
                format!("left out {rows} with a NaN or an infinity"),
            );
        }
        Ok(())
    }
}

impl RowsInput {
    fn fill(&self, batch: &mut Batch, mut first: u64, feed: &RowFeeder) -> Result<()> {
        batch.start(self.frame);
        let (mut kept, mut encoded) = (Vec::new(), Vec::new());
        feed(&mut |rows| {
            for rows in rows.chunks(SLICE_ROWS) {
                let points = self.usable(rows, first, batch, &mut kept);
                batch.coordinates.extend(points, &mut encoded);
                first += rows.len() as u64;
            }
        })
    }

    /// The points among some rows, which start with the record `first`. It gives `batch` their attributes and its tally.
    fn usable<'a>(
        &self,
        rows: &'a [[f64; 3]],
        first: u64,
        batch: &mut Batch,
        kept: &'a mut Vec<Point>,
    ) -> &'a [Point] {
        let is_plain = |all: bool, row: &[f64; 3]| all & has_place(row) & self.marks.rules_out(row[2]);
        // Most rows can be taken as they are, which is several times faster than one by one.
        if self.z_sign == 1.0 && !batch.has_attributes() && rows.iter().fold(true, is_plain) {
            return cast_slice(rows);
        }
        kept.clear();
        for (row @ &[x, y, z], record) in rows.iter().zip(first..) {
            if !has_place(row) || !z.is_finite() {
                batch.tally.nodata += 1;
            } else if self.marks.has(z) {
                batch.tally.count_nodata(z, &self.marks);
            } else {
                kept.push(Point { x, y, z: self.z_sign * z });
                batch.push_attributes(record, None);
            }
        }
        kept
    }
}
