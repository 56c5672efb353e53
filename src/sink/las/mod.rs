//! Writes LAS and LAZ from whole records, which workers encode in parallel.

pub mod extra_bytes;
mod template;
mod totals;

use std::io::{self, SeekFrom};

use las::raw::header::Evlr;
use laz::laszip::{ChunkTable, ChunkTableEntry};
use laz::record::{LayeredPointRecordCompressor, RecordCompressor, SequentialPointRecordCompressor};
pub use template::Template;
use template::Trailer;
use totals::Totals;

use super::PendingFile;
use crate::error::{Error, Result};
use crate::runtime::{Blob, Shelf};
use crate::source::las::{CHUNK_POINTS, position};

/// Records that are ready for the file: one LAZ chunk, or as many plain ones.
pub struct EncodedChunk {
    bytes: Blob,
    totals: Totals,
}

/// Turns the records of one job into [`EncodedChunk`]s.
pub struct RecordEncoder<'a> {
    template: &'a Template,
    shelf: Shelf,
    records: Vec<u8>,
    pieces: Vec<EncodedChunk>,
}

impl<'a> RecordEncoder<'a> {
    /// Bounds the buffer where records have thousands of extra bytes.
    const MOST_BYTES: usize = 4 << 20;

    pub fn new(template: &'a Template, shelf: Shelf) -> Self {
        Self { template, shelf, records: Vec::new(), pieces: Vec::new() }
    }

    /// Returns the copy, to be amended. Extra bytes that the record lacks are zero.
    pub fn push(&mut self, record: &[u8]) -> Result<&mut [u8]> {
        if self.records.len() >= Self::MOST_BYTES.min(CHUNK_POINTS * self.template.record_length) {
            self.encode()?;
        }
        let start = self.records.len();
        self.records.extend_from_slice(record);
        self.records.resize(start + self.template.record_length, 0);
        Ok(&mut self.records[start..])
    }

    pub fn finish(mut self) -> Result<Vec<EncodedChunk>> {
        if !self.records.is_empty() {
            self.encode()?;
        }
        Ok(self.pieces)
    }

    fn encode(&mut self) -> Result<()> {
        let (mut totals, return_bits) =
            (Totals::NONE, if self.template.is_extended() { 0b1111 } else { 0b111 });
        for record in self.records.chunks_exact(self.template.record_length) {
            totals.include([position(record); 2]);
            if self.template.has_times() {
                totals.include_times([f64::from_le_bytes(bytemuck::pod_read_unaligned(&record[22..30])); 2]);
            }
            totals.counts[usize::from(record[14] & return_bits)] += 1;
        }
        totals.counts[0] = (self.records.len() / self.template.record_length) as u64;
        let bytes = match self.template.compressed {
            false => self.shelf.put(&[&self.records])?,
            true => self.shelf.put(&[&self
                .compress()
                .map_err(|cause| Error::Data(format!("cannot compress points: {cause}")))?])?,
        };
        self.pieces.push(EncodedChunk { bytes, totals });
        self.records.clear();
        Ok(())
    }

    fn compress(&self) -> io::Result<Vec<u8>> {
        let mut compressor: Box<dyn RecordCompressor<Vec<u8>>> = match self.template.is_extended() {
            false => Box::new(SequentialPointRecordCompressor::new(Vec::new())),
            true => Box::new(LayeredPointRecordCompressor::new(Vec::new())),
        };
        compressor.set_fields_from(&self.template.items()?).map_err(io::Error::other)?;
        compressor.compress_many(&self.records)?;
        compressor.done()?;
        Ok(compressor.box_into_inner())
    }
}

pub struct Writer {
    file: PendingFile,
    template: Template,
    totals: Totals,
    chunks: ChunkTable,
}

impl Writer {
    pub fn new(mut file: PendingFile, template: Template) -> Result<Self> {
        file.write_with(|out| {
            out.write_all(&template.head(
                &Totals::NONE,
                template.laszip(None)?.as_ref(),
                Trailer::default(),
            )?)?;
            // The place of the chunk table.
            out.write_all(if template.compressed { &[0; 8] } else { &[] })
        })?;
        Ok(Self { file, template, totals: Totals::NONE, chunks: ChunkTable::default() })
    }

    pub fn append(&mut self, pieces: Vec<EncodedChunk>) -> Result<()> {
        for EncodedChunk { bytes, totals } in pieces {
            self.file.append(&bytes)?;
            self.chunks
                .push(ChunkTableEntry { point_count: totals.counts[0], byte_count: bytes.len() as u64 });
            self.totals.counts.iter_mut().zip(totals.counts).for_each(|(sum, count)| *sum += count);
            self.totals.include(totals.limits);
            self.totals.include_times(totals.times);
        }
        Ok(())
    }

    /// Whether a coordinate is at an end of the 32-bit range, where [`Template::record`] puts those beyond it.
    pub fn has_clamped_points(&self) -> bool {
        let [least, greatest] = self.totals.limits;
        least.contains(&i32::MIN) || greatest.contains(&i32::MAX)
    }

    /// `trailer` writes the extended records, and says how many they are and where among them the waveforms start.
    pub fn finish(
        mut self,
        trailer: impl FnOnce(&mut dyn io::Write) -> io::Result<(u32, Option<u64>)>,
    ) -> Result<PendingFile> {
        // Chunks of one size are read by more programs than chunks of many.
        let sizes: Vec<u64> = self.chunks.as_ref().iter().map(|chunk| chunk.point_count).collect();
        let usual = if sizes.len() > 1 { sizes[0] } else { CHUNK_POINTS as u64 };
        let is_regular = sizes
            .split_last()
            .is_none_or(|(&last, others)| last <= usual && others.iter().all(|&size| size == usual));
        self.file.write_with(|mut out| {
            let (laszip, table_start) =
                (self.template.laszip(is_regular.then_some(usual as u32))?, out.stream_position()?);
            laszip.iter().try_for_each(|laszip| self.chunks.write_to(&mut out, laszip))?;
            let start = out.stream_position()?;
            let (count, waveforms) = trailer(out)?;
            let evlrs = (count > 0).then_some(Evlr { start_of_first_evlr: start, number_of_evlrs: count });
            let trailer = Trailer { evlrs, waveforms: waveforms.map(|offset| start + offset) };
            out.seek(SeekFrom::Start(0))?;
            out.write_all(&self.template.head(&self.totals, laszip.as_ref(), trailer)?)?;
            laszip.iter().try_for_each(|_| out.write_all(&table_start.to_le_bytes()))?;
            out.flush()
        })?;
        Ok(self.file)
    }
}
