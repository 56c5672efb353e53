//! Kongsberg's `.all` files (EM Series datagram formats, 850-160692), in either byte order.
//!
//! An XYZ88 datagram has the soundings of one head and swath, relative to the ship. The ship's position comes in
//! datagrams of its own, at other times.

use std::sync::Arc;

use chrono::NaiveDate;

use super::fields::RecordFields;
use super::tangent::{Tangent, on_earth};
use super::track::{Fix, Track};
use super::{Datums, Flaw, MERGE, Ping, SonarFile, SonarFormat, Sounding};
use crate::error::{Error, Result};
use crate::geometry::Point;

/// The bytes that start and end a datagram.
const STX: u8 = 2;
const ETX: u8 = 3;

const POSITION: u8 = b'P';
const XYZ_88: u8 = b'X';
/// The soundings of the sonars before the EM 710.
const OLD_DEPTHS: u8 = b'D';

const BEAM_BYTES: usize = 20;
/// The bit of a fix's descriptor that marks the system in use, and that of a beam without a detection.
const IS_ACTIVE: u8 = 0x80;
const IS_INVALID: u8 = 0x80;

/// A ping may be this many seconds from a fix, and this many more for each metre of depth. In deep water a ping is
/// logged long after it was sent, and its footprint is wide.
const PATIENCE: [f64; 2] = [10.0, 0.01];

pub struct All {
    is_big_endian: bool,
}

impl All {
    /// The byte order is that in which the first datagram is short and has a date.
    fn of(start: &[u8]) -> Option<Self> {
        [false, true].map(|is_big_endian| Self { is_big_endian }).into_iter().find(|format| {
            let is_short = |length: usize| length as u64 <= Self::LONGEST_RECORD;
            format.record_length(start).is_ok_and(|length| length.is_some_and(is_short))
                && time(format.fields(start)).is_ok()
        })
    }

    fn fields<'a>(&self, bytes: &'a [u8]) -> RecordFields<'a> {
        RecordFields { bytes, is_big_endian: self.is_big_endian }
    }

    /// The fields of a datagram whose checksum is right.
    fn checked<'a>(&self, record: &'a [u8]) -> Result<RecordFields<'a>, Flaw> {
        let (fields, end) = (self.fields(record), record.len() - 3);
        match record[end] == ETX && fields.within(5, end - 5)?.sum() as u16 == fields.get::<u16>(end + 1)? {
            true => fields.within(0, end),
            false => Err("its checksum is wrong".into()),
        }
    }

    /// A ship may log several positioning systems, each for another point on it.
    fn fix(&self, record: &[u8]) -> Result<Option<Fix>, Flaw> {
        let fields = self.checked(record)?;
        let place = on_earth([fields.number::<i32>(24)? / 1e7, fields.number::<i32>(20)? / 2e7]);
        let is_active = fields.get::<u8>(36)? & IS_ACTIVE != 0;
        let place = place.filter(|&place| is_active && place != [0.0; 2]);
        place.map(|place| Ok(Fix { time: time(fields)?, place })).transpose()
    }
}

impl SonarFormat for All {
    type Context = Arc<Track>;

    const NAME: &str = "Kongsberg .all";
    const EXTENSIONS: &[&str] = &["all", "mb58"];
    const LONGEST_RECORD: u64 = 8 << 20;

    fn has_signature(start: &[u8]) -> bool {
        Self::of(start).is_some()
    }

    fn open(start: &[u8]) -> Result<(Self, Datums), String> {
        Ok((Self::of(start).ok_or("its byte order is not known")?, Datums::default()))
    }

    fn record_length(&self, bytes: &[u8]) -> Result<Option<usize>, Flaw> {
        self.fields(bytes).datagram_length(STX, 4)
    }

    fn first_context(file: &SonarFile<Self>) -> Result<Arc<Track>> {
        let (map, mut track, mut is_present, mut start) = (file.map()?, Track::default(), [false; 256], 0);
        while start < map.len() {
            start = file.skim(&map, start, |record| {
                is_present[usize::from(record[5])] = true;
                let fix = if record[5] == POSITION { file.format.fix(record)? } else { None };
                fix.map_or(Ok(()), |fix| track.add(fix))
            })?;
        }
        let problem = match [XYZ_88, OLD_DEPTHS].map(|kind| is_present[usize::from(kind)]) {
            [false, true] => {
                "has only the old `D` datagrams of depths, which are not read; export it as GSF".into()
            }
            [true, _] if !track.is_known() => {
                format!("has no position for its pings, which takes two fixes of the active system; {MERGE}")
            }
            _ => return Ok(Arc::new(track)),
        };
        Err(Error::input(&file.path, problem))
    }

    fn pass(&self, record: &[u8], _: &mut Arc<Track>) -> Result<bool, Flaw> {
        Ok(record[5] == XYZ_88)
    }

    fn read(&self, record: &[u8], track: &Arc<Track>, soundings: &mut Vec<Sounding>) -> Result<Ping, Flaw> {
        let fields = self.checked(record)?;
        let (time, beams) = (time(fields)?, fields.count(28)?);
        let (heading, draught) = (fields.number::<u16>(20)? / 100.0, fields.number::<f32>(24)?);
        let mut usable = Vec::with_capacity(beams);
        for beam in 0..beams {
            let fields = fields.within(40 + beam * BEAM_BYTES, BEAM_BYTES)?;
            let offsets = [fields.number::<f32>(0)?, fields.number::<f32>(4)?, fields.number::<f32>(8)?];
            // The second is negative where the sonar's own cleaning has rejected the beam.
            let is_valid = fields.get::<u8>(16)? & IS_INVALID == 0 && fields.get::<i8>(17)? >= 0;
            if is_valid && (draught + offsets.iter().sum::<f64>()).is_finite() {
                usable.push((beam as u16, offsets));
            }
        }
        let depth = usable.get(usable.len() / 2).map_or(0.0, |(_, [down, ..])| down.max(0.0));
        let place = track.at(time, PATIENCE[0] + PATIENCE[1] * depth).filter(|_| heading <= 360.0);
        if let Some(ship) = place.map(|place| Tangent::at(place, heading)) {
            soundings.extend(usable.iter().map(|&(beam, [down, starboard, forward])| {
                let [x, y] = ship.offset(starboard, forward);
                Sounding { beam, point: Point { x, y, z: -(down + draught) }, from_sonar: [starboard, down] }
            }));
        }
        Ok(Ping { time, beams, lacks_position: place.is_none() && !usable.is_empty(), ..Ping::default() })
    }
}

/// From a date such as 20200107 and the milliseconds of the day.
fn time(fields: RecordFields) -> Result<f64, Flaw> {
    let (date, milliseconds) = (fields.get::<u32>(8)?, fields.number::<u32>(12)?);
    let day = NaiveDate::from_ymd_opt((date / 10_000) as i32, date / 100 % 100, date % 100);
    let day =
        day.filter(|_| (1970_0000..2200_0000).contains(&date)).ok_or_else(|| format!("{date} is no date"))?;
    Ok(86_400.0 * f64::from(day.to_epoch_days()) + milliseconds / 1e3)
}
