//! LAS 1.0 to 1.5 and LAZ, point formats 0 to 10 (ASPRS LAS specification 1.4 R15).
//!
//! Plain records are read straight from the map. Nothing in the header is trusted beyond the layout: bounds
//! are measured, and the count is checked against what is there.

mod chunks;
mod copc;
mod decoding;
mod excerpt;
mod header;
mod layered;
mod positions;
mod vlr;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use decoding::Fields;
pub use header::{LasHeader, LasLayout};
pub use vlr::{KEYS, PROJECTION, Vlr, WKT};

use super::companion::{Companion, Standing};
use super::format::{Format, Opened, Parts, Prefetch};
use super::location::{Location, OpenFile};
use super::sidecar::Sidecar;
use super::{Applied, Batch, BatchSink, Label, Reading, Tally, cut_short};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::runtime::Runtime;
use crate::store::attributes::{LINE, RETURNS};
use crate::store::{BATCH_POINTS, Frame};
use crate::web::RemoteFile;
use crate::wording::counted;
use chunks::{Chunk, Compression};
use copc::CopcIndex;
use decoding::RecordSink;

/// How much of a plain file is mapped at a time.
const MAPPED_BYTES: usize = 4 << 20;
/// The usual size of a LAZ chunk. Plain files are cut at its multiples, so that they compress into such chunks.
pub const CHUNK_POINTS: usize = 50_000;

#[derive(Clone)]
pub struct LasFile {
    pub location: Location,
    pub layout: LasLayout,
    pub frame: Frame,
    compression: Option<Compression>,
    index: Option<CopcIndex>,
    /// The chunks to read, if not all.
    chosen: Option<Arc<[Chunk]>>,
    /// The number of its records.
    count: u64,
    allow_truncated: bool,
    applied: Applied,
}

/// Records that follow each other in the file, and decode on their own.
pub enum Stretch {
    /// Plain records, by number.
    Records(Range<u64>),
    Chunks(Vec<Chunk>),
    /// A compressed file without a chunk table, which can only be read from its start.
    Unindexed,
}

impl Stretch {
    /// The number of its first record in the file.
    pub fn first(&self) -> u64 {
        match self {
            Self::Records(numbers) => numbers.start,
            Self::Chunks(chunks) => chunks[0].first,
            Self::Unindexed => 0,
        }
    }
}

impl Format for LasFile {
    type Part = Stretch;

    const EXTENSIONS: &[&str] = &["las", "laz"];

    fn has_signature(start: &[u8]) -> bool {
        start.starts_with(header::SIGNATURE)
    }

    fn remote(&self) -> Option<&RemoteFile> {
        self.location.remote.as_deref()
    }

    fn applied(&self) -> Applied {
        self.applied.clone()
    }

    fn is_seekable(&self) -> bool {
        true
    }

    fn open(runtime: &Runtime, path: &Path, reading: &Reading, sidecar: &Sidecar) -> Result<Opened<Self>> {
        let location = Location::local(path);
        Self::read_header(runtime, &location, &location.open()?, reading, sidecar)
    }

    fn parts(&self) -> Result<Parts<'_, Stretch>> {
        if let Some(compression) = &self.compression {
            let file = self.location.open()?;
            let chunks =
                self.chosen.as_deref().map(<[_]>::to_vec).or_else(|| compression.chunks(&file, &self.layout));
            let parts = chunks.map_or_else(|| vec![(Stretch::Unindexed, file.len())], Compression::parts);
            return self.location.unless_fetch_failed(Ok(Box::new(parts.into_iter().map(Ok))));
        }
        let length = self.layout.record_length;
        let fitting = (MAPPED_BYTES / length).min(BATCH_POINTS);
        let per_part = if fitting < CHUNK_POINTS { fitting } else { fitting - fitting % CHUNK_POINTS };
        Ok(Box::new((0..self.count).step_by(per_part).map(move |first| {
            let end = self.count.min(first + per_part as u64);
            Ok((Stretch::Records(first..end), (end - first) * length as u64))
        })))
    }

    fn prefetch(&self, part: &Stretch) -> Option<Prefetch> {
        let file = Arc::clone(self.location.remote.as_ref()?);
        match (part, self.compression.clone()) {
            (Stretch::Records(numbers), _) => {
                let bytes = self.place_of(numbers.start)..self.place_of(numbers.end);
                Some(Box::new(move || file.prefetch(bytes)))
            }
            (Stretch::Chunks(chunks), Some(compression)) => {
                let chunks = chunks.clone();
                Some(Box::new(move || compression.prefetch(&file, &chunks)))
            }
            _ => None,
        }
    }

    fn decode(
        &self,
        runtime: &Runtime,
        part: &Stretch,
        batch: &mut Batch,
        sink: &mut BatchSink,
    ) -> Result<()> {
        batch.start(Some(self.frame));
        // The flight line has a layer of its own.
        let fields = if batch.attributes.schema().has(LINE) { Fields::All } else { Fields::PositionAndClass };
        let mut number = part.first();
        self.records(runtime, part, fields, &mut |records, length| {
            batch.make_room(records.len() / length, sink)?;
            // In slices that stay in the cache from the first loop to the second.
            for slice in records.chunks(512 * length) {
                batch.coordinates.integers.extend(slice.chunks_exact(length).map(position));
                batch.labels.extend(slice.chunks_exact(length).map(|record| self.label(record)));
            }
            if batch.has_attributes() {
                for record in records.chunks_exact(length) {
                    self.push_attributes(batch, number, record);
                    number += 1;
                }
            }
            Ok(())
        })?;
        sink(batch)
    }

    fn check(&self, runtime: &Runtime, tally: &Tally) -> Result<()> {
        self.location.remote.iter().try_for_each(|file| file.check_start_again())?;
        if let Some(chosen) = &self.chosen {
            let lacking = chosen.iter().map(|chunk| chunk.points).sum::<u64>().saturating_sub(tally.points());
            if lacking > 0 {
                self.refuse_shortfall(runtime, self.count - lacking)?;
            }
        } else if tally.points() < self.layout.count {
            self.refuse_shortfall(runtime, tally.points())?;
        } else if let Some([low, high]) = tally.limits {
            let [stated_low, stated_high] = self.layout.limits;
            let is_near = |axis: usize| {
                let slack = 2.0 * self.layout.scale[axis].abs() + 0.01 * (high[axis] - low[axis]);
                (low[axis] - stated_low[axis]).abs() <= slack
                    && (high[axis] - stated_high[axis]).abs() <= slack
            };
            if !(is_near(0) && is_near(1)) {
                let problem = "the bounds in its header are wrong; the measured ones are used";
                runtime.warn_about(&self.location.path, "wrong bounds", problem);
            }
        }
        Ok(())
    }
}

impl LasFile {
    /// [`Format::open`] for a `file` that is open already, and may be on a server.
    pub(super) fn read_header(
        runtime: &Runtime,
        location: &Location,
        file: &OpenFile,
        reading: &Reading,
        sidecar: &Sidecar,
    ) -> Result<Opened<Self>> {
        let path = &*location.path;
        let warn = |kind, problem: &str| runtime.warn_about(path, kind, problem);
        let layout = LasLayout::read(file).map_err(|problem| Error::input(path, problem))?;
        let vlrs = vlr::list(file, &layout, warn).map_err(|cause| Error::unreadable(path, cause))?;
        let (crs, flaws) = vlr::crs(file, &layout, &vlrs);
        flaws.iter().filter(|_| reading.crs.is_none()).for_each(|(kind, problem)| warn(kind, problem));
        let compression =
            Compression::read(file, &layout, &vlrs).map_err(|problem| Error::input(path, problem))?;

        let (mut scale, mut offset) = (layout.scale, layout.offset);
        let note = vlrs.iter().find(|vlr| vlr.is(Applied::USER, Applied::RECORD_ID));
        let applied = note.and_then(|vlr| Applied::from_note(&vlr.read(file)?)).unwrap_or_default();
        if applied.z_sign(reading) < 0.0 {
            (scale[2], offset[2]) = (-scale[2], -offset[2]);
        }
        let frame = Frame::new(scale, offset);
        let (count, allow_truncated) = (layout.count, reading.allow_truncated);
        let (location, index) = (location.clone(), CopcIndex::read(file, &vlrs));
        let mut las = Self {
            location,
            layout,
            frame,
            compression,
            index,
            chosen: None,
            count,
            allow_truncated,
            applied,
        };
        // Files are opened in parallel but read in turn, so fetching the chunk table here saves a wait for each.
        if let Some(compression) = las.compression.as_ref().filter(|_| las.location.remote.is_some()) {
            compression.chunks(file, &las.layout);
        }
        las.settle_count(runtime, file)?;
        let crs = if crs.horizontal.is_some() { crs } else { sidecar().or(crs) };
        Ok(Opened {
            file: Ok(las),
            crs,
            standing: Companion::by_path(path).map_or(Standing::Points, Standing::Companion),
        })
    }

    /// Decides how many records are read, where the header has two counts or one that does not fit the file.
    fn settle_count(&mut self, runtime: &Runtime, file: &OpenFile) -> Result<()> {
        if let Some(other) = self.layout.other_count {
            let count = self.count;
            let holds = |count| self.holds_exactly(runtime, file, count);
            let chosen = if holds(other) && !holds(count) { other } else { count };
            (self.count, self.layout.count) = (chosen, chosen);
            runtime.warn_about(
                &self.location.path,
                "two counts",
                format!("its header counts both {count} and {other} points, and {chosen} are read"),
            );
        }
        if self.compression.is_none() {
            let count = self.count;
            let present = self.layout.room_for_records();
            if present < count && !self.allow_truncated {
                self.refuse_shortfall(runtime, present)?;
            }
            // A writer that is stopped before it closes the file leaves a count of zero.
            self.count = if count == 0 { present } else { count.min(present) };
            if present > count && self.layout.other_count.is_none() {
                let (count, read) = (counted(count, "point"), self.count);
                runtime.warn_about(
                    &self.location.path,
                    "spare room",
                    format!("the header counts {count}, but there is room for {present}; reading {read}"),
                );
            }
        }
        Ok(())
    }

    /// Whether the size of the file, or of its chunks, shows that it has `count` points.
    fn holds_exactly(&self, runtime: &Runtime, file: &OpenFile, count: u64) -> bool {
        let Some(compression) = &self.compression else { return self.layout.room_for_records() == count };
        let room = runtime.budget().worker_bytes;
        chunks::ChunkDecoder { las: self, compression, file, fields: Fields::PositionAndClass, room }
            .ends_with(count)
    }

    /// The CRS that its `vlrs` state.
    pub fn crs(&self, vlrs: &[Vlr]) -> Result<Crs> {
        self.location.unless_fetch_failed(Ok(vlr::crs(&self.location.open()?, &self.layout, vlrs).0))
    }

    /// The `.wdp` file beside it, if it says that its waveforms are in one.
    pub fn waveform_file(&self) -> Option<PathBuf> {
        let candidates = ["wdp", "WDP"].map(|extension| self.location.path.with_extension(extension));
        candidates.into_iter().find(|candidate| self.layout.has_waveform_file && candidate.is_file())
    }

    pub fn vlrs(&self) -> Result<Vec<Vlr>> {
        vlr::list(&self.location.open()?, &self.layout, |_, _| {})
            .map_err(|cause| self.location.unreadable(cause))
    }

    /// Where the plain record with this number starts.
    fn place_of(&self, number: u64) -> u64 {
        self.layout.points_start + number * self.layout.record_length as u64
    }

    pub fn records(
        &self,
        runtime: &Runtime,
        part: &Stretch,
        fields: Fields,
        sink: &mut RecordSink,
    ) -> Result<()> {
        let file = self.location.open()?;
        self.location.unless_fetch_failed(match (part, &self.compression) {
            (Stretch::Records(numbers), _) => {
                let records = file.bytes(self.place_of(numbers.start)..self.place_of(numbers.end));
                sink(&records.map_err(|cause| self.location.unreadable(cause))?, self.layout.record_length)
            }
            (_, Some(compression)) => {
                let room = runtime.budget().worker_bytes;
                chunks::ChunkDecoder { las: self, compression, file: &file, fields, room }.decode(part, sink)
            }
            (_, None) => Ok(()),
        })
    }

    #[inline]
    fn push_attributes(&self, batch: &mut Batch, number: u64, record: &[u8]) {
        let (returns, line) = match self.layout.is_extended() {
            true => ([record[14] & 0xf, record[14] >> 4], 20),
            false => ([record[14] & 0b111, record[14] >> 3 & 0b111], 18),
        };
        batch.push_attributes(number, Some(self.label(record)));
        batch.attributes.set_last(RETURNS, returns);
        batch.attributes.set_last(LINE, u16::from_le_bytes([record[line], record[line + 1]]).into());
    }

    #[inline(always)]
    pub fn label(&self, record: &[u8]) -> Label {
        match self.layout.is_extended() {
            true => Label::new(record[16], record[15] & 0b100 != 0),
            false => Label::new(record[15] & 0x1f, record[15] & 0x80 != 0),
        }
    }

    fn refuse_shortfall(&self, runtime: &Runtime, present: u64) -> Result<()> {
        let problem =
            format!("cut short: its header promises {} points, but it holds {present}", self.layout.count);
        cut_short(runtime, &self.location.path, &problem, self.allow_truncated)
    }
}

/// The integers that every record starts with.
#[inline(always)]
pub fn position(record: &[u8]) -> [i32; 3] {
    bytemuck::pod_read_unaligned::<[i32; 3]>(&record[..12]).map(i32::from_le)
}
