//! LAZ: finds the chunks of a file, and decodes each once.
//!
//! The format has no checksum, and an arithmetic decoder turns damaged bytes into plausible points. But it
//! then all but never stops at the chunk's last byte, so that is what is checked.

use std::io::{self, Read};
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use laz::LazVlr;
use laz::laszip::ChunkTable;
use laz::record::{RecordDecompressor, SequentialPointRecordDecompressor};

use super::decoding::{Fault, Fields, PADDING, RecordSink, pump};
use super::{LasFile, LasLayout, Stretch, Vlr, layered};
use crate::error::{Error, Result};
use crate::source::location::OpenFile;
use crate::store::BATCH_POINTS;
use crate::web::RemoteFile;

/// The table of a file with 200 billion points in chunks of the usual size.
const MOST_CHUNKS: u64 = 1 << 22;

/// Of a smaller chunk all is fetched, since asking first where its layers are would take longer.
const PARTED_CHUNK_BYTES: u64 = 32 << 10;

const CONVERT: &str = "convert it with `laszip -i FILE -o new.las` or `pdal translate`";

#[derive(Clone, Copy, PartialEq)]
enum Scheme {
    /// One stream for the whole file, from before LASzip 2.0.
    Unchunked,
    Pointwise,
    Layered,
}

#[derive(Clone)]
pub(super) struct Compression {
    pub vlr: LazVlr,
    scheme: Scheme,
}

#[derive(Clone)]
pub struct Chunk {
    pub(super) bytes: Range<u64>,
    /// The number of its first record.
    pub first: u64,
    pub(super) points: u64,
}

impl Compression {
    pub fn read(file: &OpenFile, layout: &LasLayout, vlrs: &[Vlr]) -> Result<Option<Self>, String> {
        if !layout.compressed {
            return Ok(None);
        }
        let record =
            vlrs.iter().find(|vlr| vlr.is(LazVlr::USER_ID, LazVlr::RECORD_ID)).and_then(|vlr| vlr.read(file));
        let record = record.ok_or("compressed, but its LASzip record is missing; export the file again")?;
        let unsupported = |cause: &dyn std::fmt::Display| {
            format!("this kind of LAZ cannot be decoded ({cause}); {CONVERT}")
        };
        let vlr = LazVlr::from_buffer(&record).map_err(|cause| unsupported(&cause))?;
        let scheme = match (record[0], layout.is_extended()) {
            (1, false) => Scheme::Unchunked,
            (2, false) => Scheme::Pointwise,
            (2 | 3, true) if vlr.items().first().is_some_and(|item| (3..=4).contains(&item.version())) => {
                Scheme::Layered
            }
            (other, _) => {
                return Err(unsupported(&format!("compressor {other} with point format {}", layout.format)));
            }
        };
        if vlr.items().iter().map(|item| usize::from(item.size())).sum::<usize>() != layout.record_length {
            return Err("the LASzip record does not match the header; export the file again".into());
        }
        if scheme != Scheme::Layered {
            let mut trial = SequentialPointRecordDecompressor::new(io::empty());
            trial.set_fields_from(vlr.items()).map_err(|cause| unsupported(&cause))?;
        }
        Ok(Some(Self { vlr, scheme }))
    }

    /// Chunks that follow each other go together until they fill a batch.
    pub fn parts(chunks: Vec<Chunk>) -> Vec<(Stretch, u64)> {
        let mut groups: Vec<(Vec<Chunk>, u64)> = Vec::new();
        for chunk in chunks {
            match groups.last_mut() {
                Some((group, points))
                    if *points + chunk.points <= BATCH_POINTS as u64
                        && group[0].first + *points == chunk.first =>
                {
                    *points += chunk.points;
                    group.push(chunk);
                }
                _ => {
                    let points = chunk.points;
                    groups.push((vec![chunk], points));
                }
            }
        }
        let part = |(group, _): (Vec<Chunk>, u64)| {
            let bytes = group.iter().map(|chunk| chunk.bytes.end - chunk.bytes.start).sum();
            (Stretch::Chunks(group), bytes)
        };
        groups.into_iter().map(part).collect()
    }

    /// Starts to fetch what is needed of some chunks that follow each other.
    pub fn prefetch(&self, file: &Arc<RemoteFile>, chunks: &[Chunk]) {
        let is_worth_parting = |chunk: &Chunk| {
            self.scheme == Scheme::Layered && chunk.bytes.end - chunk.bytes.start >= PARTED_CHUNK_BYTES
        };
        for alike in chunks.chunk_by(|a, b| !is_worth_parting(a) && !is_worth_parting(b)) {
            let (bytes, items) =
                (alike[0].bytes.start..alike[alike.len() - 1].bytes.end, self.vlr.items().clone());
            match is_worth_parting(&alike[0]) {
                false => file.prefetch(bytes),
                true => file.in_background(move |file| {
                    let wanted = layered::wanted_layers(&OpenFile::Remote(Arc::clone(file)), &items, &bytes);
                    file.prefetch(wanted.unwrap_or_default());
                }),
            }
        }
    }

    /// The chunk table, if there is one that fits the file.
    pub fn chunks(&self, file: &OpenFile, layout: &LasLayout) -> Option<Vec<Chunk>> {
        let integer = |place: u64| file.array(place).map(u64::from_le_bytes);
        let mut start = layout.points_start + 8;
        // A writer that cannot seek puts the table's place at the very end.
        let places =
            [layout.points_start, file.len() - 8].into_iter().filter(|_| self.scheme != Scheme::Unchunked);
        let table_start = places.filter_map(integer).find(|place| (start..file.len()).contains(place))?;
        // The crate reserves room for the count before it reads a single entry.
        if integer(table_start)? >> 32 > MOST_CHUNKS.min((table_start - start) / 16 + 1) {
            return None;
        }
        let variable = self.vlr.uses_variable_size_chunks();
        let table_end = if table_start < layout.trailer.start { layout.trailer.start } else { file.len() };
        let read = || ChunkTable::read(&mut Unseekable(file.reader(table_start..table_end)), variable);
        let table = catch_unwind(AssertUnwindSafe(read)).ok()?.ok()?;

        let mut chunks = Vec::new();
        let mut left = layout.count;
        for entry in &table {
            let points = left.min(if variable { entry.point_count } else { self.vlr.chunk_size().into() });
            let end = start.checked_add(entry.byte_count).filter(|&end| end <= table_start)?;
            chunks.extend((points > 0).then_some(Chunk {
                bytes: start..end,
                first: layout.count - left,
                points,
            }));
            (start, left) = (end, left - points);
        }
        Some(chunks)
    }
}

/// The table reader asks for `Seek` and never uses it.
struct Unseekable<R>(R);

impl<R: Read> Read for Unseekable<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out)
    }
}

impl<R> io::Seek for Unseekable<R> {
    fn seek(&mut self, _: io::SeekFrom) -> io::Result<u64> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

pub(super) struct ChunkDecoder<'a> {
    pub las: &'a LasFile,
    pub compression: &'a Compression,
    pub file: &'a OpenFile,
    pub fields: Fields,
    /// The memory that decoding may take.
    pub room: u64,
}

impl ChunkDecoder<'_> {
    pub fn decode(&self, part: &Stretch, sink: &mut RecordSink) -> Result<()> {
        let Stretch::Chunks(chunks) = part else { return self.decode_unindexed(sink) };
        chunks.iter().try_for_each(|chunk| match self.decode_chunk(chunk, sink) {
            Ok(end) if end.abs_diff(chunk.bytes.end) <= PADDING => Ok(()),
            // The last chunk of a file whose header counts too many points, which `check` then reports.
            Err(Fault::Ended) if self.las.allow_truncated && self.is_last(chunk) => Ok(()),
            Err(fault) => Err(self.explain(fault, chunk)),
            Ok(_) => Err(self.explain(Fault::Damaged, chunk)),
        })
    }

    /// Whether `count` points fill the chunks to the end of the last.
    pub fn ends_with(&self, count: u64) -> bool {
        let layout = &self.las.layout;
        let [all, counted] = [u64::MAX, count].map(|count| {
            self.compression.chunks(self.file, &LasLayout { count, ..layout.clone() }).unwrap_or_default()
        });
        let Some(last) = counted.last().filter(|_| counted.len() == all.len()) else { return false };
        let mut points = counted.iter().map(|chunk| chunk.points).sum::<u64>() - last.points;
        let end = self.decode_chunk(last, &mut |records, length| {
            points += (records.len() / length) as u64;
            Ok(())
        });
        end.is_ok_and(|end| end.abs_diff(last.bytes.end) <= PADDING) && points == count
    }

    fn is_last(&self, chunk: &Chunk) -> bool {
        let chunks = self.compression.chunks(self.file, &self.las.layout).unwrap_or_default();
        chunks.last().is_some_and(|last| last.bytes == chunk.bytes)
    }

    /// Each chunk starts where the last one stopped. A file that ends early leaves the count short.
    fn decode_unindexed(&self, sink: &mut RecordSink) -> Result<()> {
        let (layout, scheme) = (&self.las.layout, self.compression.scheme);
        let variable = self.compression.vlr.uses_variable_size_chunks();
        let (mut start, per_chunk) = match scheme {
            Scheme::Unchunked => (layout.points_start, layout.count),
            Scheme::Pointwise if variable => {
                return Err(Error::input(&self.las.location.path, "its chunk table is lost; copy it again"));
            }
            _ => (layout.points_start + 8, self.compression.vlr.chunk_size().into()),
        };
        let mut left = layout.count;
        while left > 0 {
            let chunk = Chunk {
                bytes: start..self.file.len(),
                first: layout.count - left,
                points: left.min(per_chunk),
            };
            let counted = &mut |records: &[u8], length: usize| {
                left -= (records.len() / length) as u64;
                sink(records, length)
            };
            match self.decode_chunk(&chunk, counted) {
                Ok(end) => start = end,
                Err(Fault::Ended) => break,
                Err(fault) => return Err(self.explain(fault, &chunk)),
            }
        }
        Ok(())
    }

    /// Returns where the chunk's data ends.
    fn decode_chunk(&self, chunk: &Chunk, sink: &mut RecordSink) -> Result<u64, Fault> {
        let decode = || {
            if self.compression.scheme == Scheme::Layered {
                return layered::decode(
                    self.file,
                    self.compression.vlr.items(),
                    chunk.bytes.clone(),
                    chunk.points,
                    self.fields,
                    self.room,
                    sink,
                );
            }
            let mut decompressor =
                SequentialPointRecordDecompressor::new(self.file.reader(chunk.bytes.clone()));
            decompressor.set_fields_from(self.compression.vlr.items()).map_err(|_| Fault::Damaged)?;
            pump(&mut decompressor, chunk.points, sink)?;
            Ok(decompressor.get().position())
        };
        catch_unwind(AssertUnwindSafe(decode)).unwrap_or(Err(Fault::Damaged))
    }

    fn explain(&self, fault: Fault, chunk: &Chunk) -> Error {
        let (start, count) = (chunk.bytes.start, self.las.layout.count);
        let problem = match fault {
            Fault::Other(error) => return error,
            Fault::TooLarge(points) => format!(
                "has a chunk of {points} points, too large to decode within --memory; \
                 raise that, lower --threads, or compress the file again with the usual chunk size"
            ),
            Fault::Ended | Fault::Damaged => format!(
                "the compressed chunk at byte {start} is damaged, or the header's count of {count} points is wrong; \
                 copy the file again, or if other programs read it, {CONVERT}"
            ),
        };
        Error::input(&self.las.location.path, problem)
    }
}
