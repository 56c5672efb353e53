//! The files of echo sounders: sequences of records, some of which are pings.
//!
//! A [`SonarFormat`] knows its records. [`SonarFile`] does what all have in common: it cuts a file into parts between
//! records, applies the tide, and gives each sounding its line, ping and beam.

mod all;
mod datums;
mod fields;
pub mod gsf;
mod kmall;
mod tangent;
mod tide;
mod track;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use all::All;
pub use datums::TideState;
pub use gsf::Gsf;
pub use kmall::Kmall;
pub use tide::Tide;

use self::datums::Datums;
use super::companion::Standing;
use super::format::{Format, Opened, Parts};
use super::label::BATHYMETRIC;
use super::sidecar::Sidecar;
use super::{Batch, BatchSink, Reading, Tally};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::runtime::{MappedFile, Runtime};
use crate::store::RecordId;
use crate::store::attributes::{ANGLE, BEAM, LINE, PING, stored_angle};
use crate::wording::counted;

const PART_BYTES: u64 = 4 << 20;
/// The bits of a record's number that its beam takes. The ping has the others.
const BEAM_BITS: u32 = u16::BITS;

/// What is wrong with a record.
type Flaw = String;

pub trait SonarFormat: Send + Sync + Sized + 'static {
    /// What a ping needs from other records.
    type Context: Clone + Send;

    const NAME: &str;
    const EXTENSIONS: &[&str];
    const LONGEST_RECORD: u64;

    fn has_signature(start: &[u8]) -> bool;

    /// From the first part of a file that has the signature.
    fn open(start: &[u8]) -> Result<(Self, Datums), String>;

    /// The length of the record that `bytes` starts with, unless they end within its header.
    fn record_length(&self, bytes: &[u8]) -> Result<Option<usize>, Flaw>;

    fn first_context(file: &SonarFile<Self>) -> Result<Self::Context>;

    /// Whether a record is a ping. Takes in what it says for itself and for those after it.
    fn pass(&self, record: &[u8], context: &mut Self::Context) -> Result<bool, Flaw>;

    /// Adds the usable beams of a ping to `soundings`.
    fn read(
        &self,
        record: &[u8],
        context: &Self::Context,
        soundings: &mut Vec<Sounding>,
    ) -> Result<Ping, Flaw>;
}

/// What a ping says besides its soundings.
#[derive(Default)]
pub struct Ping {
    /// In seconds since 1970, in UTC.
    time: f64,
    /// How many it has, the unusable ones included.
    beams: usize,
    lacks_position: bool,
    holds_tide: bool,
}

pub struct Sounding {
    beam: u16,
    /// Longitude, latitude and height.
    point: Point,
    /// How far it is to starboard of the sonar, and how far below.
    from_sonar: [f64; 2],
}

pub struct SonarFile<F> {
    pub format: F,
    path: PathBuf,
    tide_state: TideState,
    tide: Option<Arc<Tide>>,
    allow_truncated: bool,
}

/// A part of a file: whole records, the number of their first ping, and the context from the records before them.
pub struct Pings<Context> {
    bytes: Range<u64>,
    first: u64,
    context: Context,
}

/// The number that a beam has among the records of its file.
pub fn record_number(ping: u64, beam: u16) -> u64 {
    ping << BEAM_BITS | u64::from(beam)
}

impl<F: SonarFormat> Format for SonarFile<F> {
    type Part = Pings<F::Context>;

    const EXTENSIONS: &[&str] = F::EXTENSIONS;
    const USUAL_CLASS: u8 = BATHYMETRIC;

    fn has_signature(start: &[u8]) -> bool {
        F::has_signature(start)
    }

    fn open(runtime: &Runtime, path: &Path, reading: &Reading, _: &Sidecar) -> Result<Opened<Self>> {
        let (start, name) = (MappedFile::open(path).and_then(|file| file.map(0..PART_BYTES)), F::NAME);
        let start = start.map_err(|cause| Error::unreadable(path, cause))?;
        if !F::has_signature(&start) {
            return Err(Error::input(path, format!("not a {name} file: it does not start like one")));
        }
        let (format, datums) = F::open(&start).map_err(|problem| Error::input(path, problem))?;
        if let Some(given) = reading.crs.as_ref().filter(|given| !given.is_geographic()) {
            let problem = format!(
                "{name} holds longitude and latitude, and cannot be in {given}; to write that, give it as --to-crs"
            );
            return Err(Error::input(path, problem));
        }
        if let Some(datum) = datums.horizontal.filter(|_| reading.crs.is_none()) {
            let problem =
                format!("names its datum `{datum}`, and is read as WGS 84; give --crs if that matters");
            runtime.warn_about(path, "other datum", problem);
        }
        let file = Self {
            format,
            path: path.to_owned(),
            tide: reading.tide.clone().filter(|_| datums.tide == TideState::Lacking),
            tide_state: datums.tide,
            allow_truncated: reading.allow_truncated,
        };
        Ok(Opened {
            file: Ok(file),
            crs: Crs::from_epsg(4326).unwrap_or_default(),
            standing: Standing::Points,
        })
    }

    fn tide_state(&self) -> Option<TideState> {
        Some(self.tide_state.clone())
    }

    /// A shard has to pass over the records before its own, but decodes none of them.
    fn is_seekable(&self) -> bool {
        true
    }

    fn parts(&self) -> Result<Parts<'_, Self::Part>> {
        let (file, mut context) = (self.map()?, F::first_context(self)?);
        let (mut next, mut pings) = (0, 0);
        Ok(Box::new(std::iter::from_fn(move || {
            (next < file.len()).then(|| {
                let (start, first, before) =
                    (std::mem::replace(&mut next, file.len()), pings, context.clone());
                let count = |record: &[u8]| {
                    pings += u64::from(self.format.pass(record, &mut context)?);
                    Ok(())
                };
                next = self.skim(&file, start, count)?;
                if record_number(pings, 0) > RecordId::MOST_RECORDS {
                    return Err(Error::input(&self.path, "is past the limit of 2^26 pings; split it"));
                }
                Ok((Pings { bytes: start..next, first, context: before }, next - start))
            })
        })))
    }

    fn decode(
        &self,
        runtime: &Runtime,
        part: &Self::Part,
        batch: &mut Batch,
        sink: &mut BatchSink,
    ) -> Result<()> {
        let (mut soundings, wants_angles) = (Vec::new(), batch.attributes.schema().has(ANGLE));
        batch.start(None);
        self.each_record(runtime, part, |place, record, ping| {
            let Some((number, context)) = ping else { return Ok(()) };
            let ping = self
                .format
                .read(record, context, &mut soundings)
                .map_err(|flaw| self.damaged(place, flaw))?;
            batch.tally.flagged_beams += (ping.beams - soundings.len()) as u64;
            batch.tally.unplaced_pings += u64::from(ping.lacks_position);
            let water_level = if soundings.is_empty() { 0.0 } else { self.water_level(&ping, number)? };
            for Sounding { beam, point, from_sonar: [starboard, down] } in soundings.drain(..) {
                batch.push(
                    record_number(number, beam),
                    Point { z: point.z + water_level, ..point },
                    None,
                    sink,
                )?;
                batch.attributes.set_last(LINE, batch.file as u32);
                batch.attributes.set_last(PING, number as u32 + 1);
                batch.attributes.set_last(BEAM, beam);
                if wants_angles {
                    batch.attributes.set_last(ANGLE, stored_angle(starboard.atan2(down).to_degrees()));
                }
            }
            Ok(())
        })?;
        sink(batch)
    }

    fn check(&self, runtime: &Runtime, tally: &Tally) -> Result<()> {
        let pings = counted(tally.unplaced_pings, "ping");
        match (tally.unplaced_pings, tally.points()) {
            (0, _) => {}
            (_, 0) => {
                return Err(Error::input(&self.path, format!("has no position for its {pings}; {MERGE}")));
            }
            _ => {
                runtime.warn_about(&self.path, "no position", format!("left out {pings} without a position"))
            }
        }
        Ok(())
    }
}

/// The remedy for a file without positions.
const MERGE: &str = "merge the navigation in the sonar's own software, and export it as GSF";

impl<F: SonarFormat> SonarFile<F> {
    /// Hands `visit` each record of a part with its place in the file, and a ping also with its number and context.
    pub fn each_record(
        &self,
        runtime: &Runtime,
        part: &Pings<F::Context>,
        mut visit: impl FnMut(u64, &[u8], Option<(u64, &F::Context)>) -> Result<()>,
    ) -> Result<()> {
        let map =
            self.map()?.map(part.bytes.clone()).map_err(|cause| Error::unreadable(&self.path, cause))?;
        let (mut offset, mut number, mut context) = (0, part.first, part.context.clone());
        while offset < map.len() {
            let place = part.bytes.start + offset as u64;
            let damaged = |flaw| self.damaged(place, flaw);
            let Some(record) = self.record(&map[offset..]).map_err(damaged)? else {
                let problem = format!("cut short inside the record at byte {place}");
                return super::cut_short(runtime, &self.path, &problem, self.allow_truncated);
            };
            let is_ping = self.format.pass(record, &mut context).map_err(damaged)?;
            visit(place, record, is_ping.then_some((number, &context)))?;
            (offset, number) = (offset + record.len(), number + u64::from(is_ping));
        }
        Ok(())
    }

    pub fn damaged(&self, place: u64, flaw: Flaw) -> Error {
        let problem =
            format!("the record at byte {place} cannot be read: {flaw}; copy or export the file again");
        Error::input(&self.path, problem)
    }

    fn map(&self) -> Result<MappedFile> {
        MappedFile::open(&self.path).map_err(|cause| Error::unreadable(&self.path, cause))
    }

    /// The record that `bytes` starts with, unless they end before it does.
    fn record<'a>(&self, bytes: &'a [u8]) -> Result<Option<&'a [u8]>, Flaw> {
        match self.format.record_length(bytes)? {
            Some(length) if length as u64 > F::LONGEST_RECORD => {
                Err(format!("it claims {length} bytes, and the limit is {}", F::LONGEST_RECORD))
            }
            length => Ok(length.and_then(|length| bytes.get(..length))),
        }
    }

    /// Hands `visit` the records of the part that begins at `start`, and returns where that ends.
    fn skim(
        &self,
        file: &MappedFile,
        start: u64,
        mut visit: impl FnMut(&[u8]) -> Result<(), Flaw>,
    ) -> Result<u64> {
        let map = file.map(start..start + PART_BYTES + F::LONGEST_RECORD);
        let (map, mut offset) = (map.map_err(|cause| Error::unreadable(&self.path, cause))?, 0);
        while (offset as u64) < PART_BYTES {
            let damaged = |flaw| self.damaged(start + offset as u64, flaw);
            // A record that is cut short goes with this part, whose decoding reports it.
            let Some(record) = self.record(&map[offset..]).map_err(damaged)? else { return Ok(file.len()) };
            visit(record).map_err(damaged)?;
            offset += record.len();
        }
        Ok(start + offset as u64)
    }

    /// What the tide adds to the heights of a ping.
    fn water_level(&self, ping: &Ping, number: u64) -> Result<f64> {
        let level = match &self.tide {
            None => Ok(0.0),
            Some(_) if ping.holds_tide => {
                Err("already holds a tide, unlike the first; leave out --tide".into())
            }
            Some(tide) => tide.at(ping.time),
        };
        level.map_err(|problem| Error::input(&self.path, format!("ping {number} {problem}")))
    }
}
