//! Soundings in the Generic Sensor Format, versions 2 and 3 (GSF specification 03.09), all big-endian.
//!
//! A ping record is a header and then subrecords, of which the arrays hold one scaled integer for each beam. Scale
//! factors hold until the next ones come.

mod compression;
mod parameters;

use std::ops::Range;

use super::fields::RecordFields;
use super::tangent::{Tangent, on_earth};
use super::{Datums, Flaw, Ping, SonarFile, SonarFormat, Sounding, TideState};
use crate::error::Result;
use crate::geometry::Point;

pub const SWATH_PING: u32 = 2;
const PROCESSING_PARAMETERS: u32 = 4;
const SINGLE_BEAM: u32 = 10;
/// The bit of a record's identifier that says that a checksum follows it.
const HAS_CHECKSUM: u32 = 1 << 31;

/// Subrecords 1 to 3 are these arrays.
const ARRAYS: [&str; 3] = ["depth", "across-track", "along-track"];
pub const BEAM_FLAGS: u8 = 16;
const SCALE_FACTORS: u8 = 100;
/// The bit of a ping's or a beam's flags that says that it is to be ignored.
const IGNORE: u8 = 1;
/// What a corrector is where none is known, in centimetres.
const NULL_CORRECTOR: f64 = 9999.0;

/// How one of [`ARRAYS`] is stored.
#[derive(Clone, Copy, Default)]
pub struct ArrayScale {
    /// 0 until one has come.
    multiplier: f64,
    offset: f64,
    is_compressed: bool,
}

pub struct Gsf {
    ping_header_bytes: usize,
    /// As the parameters at its start state it.
    stated_tide: TideState,
}

/// What a ping takes over from the records before it.
#[derive(Clone, Default)]
pub struct GsfContext {
    scales: [ArrayScale; 3],
    has_other_tide: bool,
}

pub struct GsfRecord<'a> {
    pub identifier: u32,
    checksum: Option<u32>,
    pub data: &'a [u8],
}

/// Where the subrecords of a ping are in its data. Each is empty if absent.
#[derive(Default)]
pub struct PingLayout {
    pub beams: usize,
    /// Depths, and distances across and along the track.
    pub arrays: [Range<usize>; 3],
    pub flags: Range<usize>,
    scale_factors: Range<usize>,
    /// Where the last ends, and the padding begins.
    pub end: usize,
}

/// The major and minor version in the header record, which may have a checksum before it.
fn version(start: &[u8]) -> Option<(u8, u8)> {
    let text = [8, 12].into_iter().find_map(|place| start.get(place..)?.strip_prefix(b"GSF-v"))?;
    let (major, minor) = std::str::from_utf8(text.get(..5)?).ok()?.split_once('.')?;
    major.parse().ok().zip(minor.parse().ok())
}

impl SonarFormat for Gsf {
    type Context = GsfContext;

    const NAME: &str = "GSF";
    const EXTENSIONS: &[&str] = &["gsf", "mb121"];
    /// Sixteen times the largest record that the format's own library writes.
    const LONGEST_RECORD: u64 = 8 << 20;

    fn has_signature(start: &[u8]) -> bool {
        version(start).is_some()
    }

    fn open(start: &[u8]) -> Result<(Self, Datums), String> {
        let version = version(start).unwrap_or_default();
        if version.0 > 3 {
            return Err(format!("GSF version {} is not supported; export it as version 3", version.0));
        }
        let format = Self {
            ping_header_bytes: if version >= (3, 1) { 56 } else { 42 },
            stated_tide: TideState::Lacking,
        };
        let (datums, stated_tide) = parameters::datums(&format, start);
        Ok((Self { stated_tide, ..format }, datums))
    }

    fn record_length(&self, bytes: &[u8]) -> Result<Option<usize>, Flaw> {
        let Some(header) = bytes.get(..8).map(RecordFields::big_endian) else { return Ok(None) };
        let header_bytes = if header.get::<u32>(4)? & HAS_CHECKSUM == 0 { 8 } else { 12 };
        Ok(Some(header_bytes + header.get::<u32>(0)? as usize))
    }

    fn first_context(_: &SonarFile<Self>) -> Result<Self::Context> {
        Ok(Default::default())
    }

    fn pass(&self, record: &[u8], context: &mut GsfContext) -> Result<bool, Flaw> {
        let (record, GsfContext { scales, has_other_tide }) = (GsfRecord::of(record)?, context);
        // A ping is checked when it is read, which one worker does.
        if !record.is_ping() {
            record.check()?;
        }
        if record.kind() == PROCESSING_PARAMETERS {
            *has_other_tide = parameters::tide(record.data) != self.stated_tide;
        } else if *has_other_tide && record.is_ping() {
            return Err(
                "it has another tide or tidal datum than the first ping, as if two lines were joined".into(),
            );
        } else if record.kind() == SWATH_PING {
            let factors = &record.data[self.layout(record.data)?.scale_factors];
            for factor in factors.get(4..).unwrap_or_default().chunks_exact(12).map(RecordFields::big_endian)
            {
                if let [array @ 1..=3, storage, ..] = *factor.bytes {
                    let (multiplier, offset) = (factor.number::<u32>(4)?, factor.number::<i32>(8)?);
                    scales[usize::from(array) - 1] =
                        ArrayScale { multiplier, offset, is_compressed: storage & 0x0f != 0 };
                }
            }
        }
        Ok(record.is_ping())
    }

    fn read(&self, record: &[u8], context: &GsfContext, soundings: &mut Vec<Sounding>) -> Result<Ping, Flaw> {
        let record = GsfRecord::of(record)?;
        let fields = RecordFields::big_endian(record.data);
        record.check()?;
        let time = fields.number::<u32>(0)? + fields.number::<u32>(4)? / 1e9;
        let place = on_earth([fields.number::<i32>(8)? / 1e7, fields.number::<i32>(12)? / 1e7]);
        let ping = Ping { time, beams: 1, holds_tide: record.holds_tide(), ..Ping::default() };
        if record.kind() == SINGLE_BEAM {
            let depth = fields.number::<i32>(30)? / 100.0;
            let sounding = |[x, y]: [f64; 2]| Sounding {
                beam: 0,
                point: Point { x, y, z: -depth },
                from_sonar: [0.0, 1.0],
            };
            soundings.extend(place.map(sounding));
            return Ok(ping);
        }
        let (layout, heading) = (self.layout(record.data)?, fields.number::<u16>(30)? / 100.0);
        // A ping without depths, a fix or a heading has nothing to place. The null heading is 361 degrees.
        let is_usable =
            fields.get::<u8>(21)? & IGNORE == 0 && !layout.arrays[0].is_empty() && heading <= 360.0;
        if let Some(place) = place.filter(|_| is_usable) {
            layout.add_soundings(record.data, &context.scales, &Tangent::at(place, heading), soundings)?;
        }
        Ok(Ping { beams: layout.beams, ..ping })
    }
}

impl Gsf {
    pub fn layout(&self, ping: &[u8]) -> Result<PingLayout, Flaw> {
        let header = RecordFields::big_endian(ping).within(0, self.ping_header_bytes)?;
        let (mut layout, mut end) =
            (PingLayout { beams: header.count(16)?, ..Default::default() }, header.bytes.len());
        while let Some(&[id, high, middle, low]) = ping[end..].first_chunk() {
            // Writers overstate the size of the last subrecord, the imagery, by a few bytes.
            let data =
                end + 4..(end + 4 + u32::from_be_bytes([0, high, middle, low]) as usize).min(ping.len());
            end = data.end;
            match id {
                1..=3 => layout.arrays[usize::from(id) - 1] = data,
                BEAM_FLAGS => layout.flags = data,
                SCALE_FACTORS => layout.scale_factors = data,
                _ => {}
            }
        }
        Ok(PingLayout { end, ..layout })
    }
}

impl<'a> GsfRecord<'a> {
    /// From all its bytes.
    pub fn of(record: &'a [u8]) -> Result<Self, Flaw> {
        let fields = RecordFields::big_endian(record);
        let identifier = fields.get::<u32>(4)?;
        let checksum = (identifier & HAS_CHECKSUM != 0).then(|| fields.get(8)).transpose()?;
        Ok(Self { identifier, checksum, data: &record[if checksum.is_some() { 12 } else { 8 }..] })
    }

    /// It keeps its registry bits, so that a private record never matches a standard one.
    pub fn kind(&self) -> u32 {
        self.identifier & 0x3f_ffff
    }

    fn check(&self) -> Result<(), Flaw> {
        match self.checksum.is_none_or(|checksum| checksum == RecordFields::big_endian(self.data).sum()) {
            true => Ok(()),
            false => Err("its checksum is wrong".into()),
        }
    }

    fn is_ping(&self) -> bool {
        [SWATH_PING, SINGLE_BEAM].contains(&self.kind())
    }

    /// Whether a ping has a corrector for the tide, which its depths then include.
    fn holds_tide(&self) -> bool {
        let corrector = RecordFields::big_endian(self.data).number::<i16>(if self.kind() == SWATH_PING {
            24
        } else {
            16
        });
        corrector.is_ok_and(|corrector| corrector != 0.0 && corrector != NULL_CORRECTOR)
    }
}

/// The reverse of [`GsfRecord::of`].
pub fn add_record(identifier: u32, data: &[u8], out: &mut Vec<u8>) {
    let checksum = (identifier & HAS_CHECKSUM != 0).then(|| RecordFields::big_endian(data).sum());
    out.extend([data.len() as u32, identifier].into_iter().chain(checksum).flat_map(u32::to_be_bytes));
    out.extend(data);
}

impl PingLayout {
    fn add_soundings(
        &self,
        ping: &[u8],
        scales: &[ArrayScale; 3],
        ship: &Tangent,
        soundings: &mut Vec<Sounding>,
    ) -> Result<(), Flaw> {
        let [depths, across, along] = [0, 1, 2].map(|array| {
            let values = scales[array].values(&ping[self.arrays[array].clone()], self.beams, array > 0);
            values.map_err(|flaw| format!("the {} array {flaw}", ARRAYS[array]))
        });
        let (depths, across, along, flags) = (depths?, across?, along?, &ping[self.flags.clone()]);
        if !flags.is_empty() && flags.len() != self.beams {
            return Err(format!("the beam flags do not match the {} beams", self.beams));
        }
        // The corrector of depth is the draught of a ship, or the depth of a vehicle.
        let corrector = RecordFields::big_endian(ping).number::<i32>(26)?;
        let sonar_depth = if corrector == NULL_CORRECTOR { 0.0 } else { corrector.abs() / 100.0 };
        for beam in (0..self.beams).filter(|&beam| flags.get(beam).is_none_or(|flag| flag & IGNORE == 0)) {
            let ([x, y], depth) = (ship.offset(across[beam], along[beam]), depths[beam]);
            let from_sonar = [across[beam], depth - sonar_depth];
            soundings.push(Sounding { beam: beam as u16, point: Point { x, y, z: -depth }, from_sonar });
        }
        Ok(())
    }
}

impl ArrayScale {
    /// Zeros if the array is absent.
    fn values(self, array: &[u8], beams: usize, is_signed: bool) -> Result<Vec<f64>, Flaw> {
        let scaled = |integer: f64| integer / self.multiplier - self.offset;
        let integer = |bytes: &[u8]| {
            let first = if is_signed { i64::from(bytes[0] as i8) } else { i64::from(bytes[0]) };
            bytes[1..].iter().fold(first, |value, &byte| value << 8 | i64::from(byte)) as f64
        };
        if array.is_empty() {
            Ok(vec![0.0; beams])
        } else if self.multiplier == 0.0 {
            Err("has no scale factor".into())
        } else if self.is_compressed && array.len() % 4 == 1 {
            Ok(compression::expand(array, beams)?.into_iter().map(|integer| scaled(integer.into())).collect())
        } else if [beams, 2 * beams, 4 * beams].contains(&array.len()) {
            Ok(array.chunks_exact(array.len() / beams).map(|bytes| scaled(integer(bytes))).collect())
        } else {
            Err(format!("does not match the {beams} beams"))
        }
    }
}
