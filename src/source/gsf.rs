//! Multibeam soundings in the Generic Sensor Format, versions 2 and 3 (GSF specification 03.06).
//!
//! A file is a sequence of records, all big-endian. A ping record is a header and then subrecords, of which
//! the arrays hold one scaled integer for each beam. Scale factors hold until the next ones come.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::companion::Standing;
use super::format::{Format, Opened, Parts};
use super::{Batch, BatchSink, Reading};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::runtime::{MappedFile, Runtime};
use crate::store::attributes::{BEAM, LINE, PING};

const PART_BYTES: u64 = 4 << 20;
/// Sixteen times the largest record that the format's own library writes.
const LONGEST_RECORD: u64 = 8 << 20;

const SWATH_PING: u32 = 2;
const PROCESSING_PARAMETERS: u32 = 4;
const SINGLE_BEAM: u32 = 10;

/// Subrecords 1 to 3 are these arrays.
const ARRAYS: [&str; 3] = ["depth", "across-track", "along-track"];
const BEAM_FLAGS: u8 = 16;
const SCALE_FACTORS: u8 = 100;

const WGS84_SEMI_MAJOR: f64 = 6_378_137.0;
const WGS84_ECCENTRICITY_SQUARED: f64 = 6.694_379_990_14e-3;

/// The multiplier and the offset of each of [`ARRAYS`]. A multiplier of 0 means none has come yet.
type Scales = [[f64; 2]; 3];

pub struct GsfFile {
    path: PathBuf,
    ping_header_bytes: usize,
    allow_truncated: bool,
}

/// Whole records, and what those before them have left.
pub struct Pings {
    bytes: Range<u64>,
    before: Context,
}

/// What a record takes over from those before it.
#[derive(Clone, Copy, Default)]
struct Context {
    scales: Scales,
    pings: u32,
}

impl Context {
    fn pass(&mut self, record: &GsfRecord) {
        self.pings += u32::from([SWATH_PING, SINGLE_BEAM].contains(&record.kind));
    }
}

struct GsfRecord<'a> {
    kind: u32,
    data: &'a [u8],
    /// Its length with its header.
    bytes: usize,
}

/// The major and minor version in the header record, which may have a checksum before it.
fn version(start: &[u8]) -> Option<(u8, u8)> {
    let text = [8, 12].into_iter().find_map(|place| start.get(place..)?.strip_prefix(b"GSF-v"))?;
    let (major, minor) = std::str::from_utf8(text.get(..5)?).ok()?.split_once('.')?;
    major.parse().ok().zip(minor.parse().ok())
}

impl Format for GsfFile {
    type Part = Pings;

    const EXTENSIONS: &[&str] = &["gsf", "mb121"];
    /// The bathymetric bottom.
    const USUAL_CLASS: u8 = 40;

    fn has_signature(start: &[u8]) -> bool {
        version(start).is_some()
    }

    fn open(runtime: &Runtime, path: &Path, reading: &Reading) -> Result<Opened<Self>> {
        let start = MappedFile::open(path).and_then(|file| file.map(0..1 << 16));
        let start = start.map_err(|cause| Error::unreadable(path, cause))?;
        let version = version(&start)
            .ok_or_else(|| Error::input(path, "not a GSF file: it does not start with `GSF-v`"))?;
        if version.0 > 3 {
            return Err(Error::input(
                path,
                format!("GSF version {} is not supported; export it as version 3", version.0),
            ));
        }
        if let Some(given) = reading.crs.as_ref().filter(|given| !given.is_geographic()) {
            let problem = format!(
                "GSF holds longitude and latitude, and cannot be in {given}; to write that, give it as --to-crs"
            );
            return Err(Error::input(path, problem));
        }
        if let Some(datum) = other_datum(&start).filter(|_| reading.crs.is_none()) {
            let problem =
                format!("names its datum `{datum}`, and is read as WGS 84; give --crs if that matters");
            runtime.warn_about(path, "other datum", problem);
        }
        let ping_header_bytes = if version >= (3, 1) { 56 } else { 42 };
        let file =
            Self { path: path.to_owned(), ping_header_bytes, allow_truncated: reading.allow_truncated };
        Ok(Opened {
            file: Ok(file),
            crs: Crs::from_epsg(4326).unwrap_or_default(),
            standing: Standing::Points,
        })
    }

    fn parts(&self) -> Result<Parts<'_, Pings>> {
        let file = self.map()?;
        let (mut start, mut context) = (0, Context::default());
        Ok(Box::new(std::iter::from_fn(move || {
            (start < file.len()).then(|| {
                let (first, before) = (std::mem::replace(&mut start, file.len()), context);
                start = self.skim(&file, first, &mut context)?;
                Ok((Pings { bytes: first..start, before }, start - first))
            })
        })))
    }

    fn decode(&self, runtime: &Runtime, part: &Pings, batch: &mut Batch, sink: &mut BatchSink) -> Result<()> {
        let map =
            self.map()?.map(part.bytes.clone()).map_err(|cause| Error::unreadable(&self.path, cause))?;
        let (mut offset, mut context, mut soundings) = (0, part.before, Vec::new());
        batch.start(None);
        while offset < map.len() {
            let place = part.bytes.start + offset as u64;
            let Some(record) = record(&map[offset..]).map_err(|flaw| self.damaged(place, flaw))? else {
                let problem = format!("cut short inside the record at byte {place}");
                super::cut_short(runtime, &self.path, &problem, self.allow_truncated)?;
                break;
            };
            batch.make_room(record.data.len().min(u16::MAX.into()), sink)?;
            let flagged = match record.kind {
                SWATH_PING => self.ping(record.data, &mut context.scales, &mut soundings),
                SINGLE_BEAM => single_beam(record.data, &mut soundings),
                _ => Ok(0),
            };
            batch.tally.flagged_beams += flagged.map_err(|flaw| self.damaged(place, flaw))? as u64;
            for (beam, point) in soundings.drain(..) {
                // A beam takes at least a byte of its record, so these numbers rise through the file.
                batch.push(place + beam as u64, point, None, sink)?;
                batch.attributes.set_last(LINE, batch.file as u32);
                batch.attributes.set_last(PING, context.pings);
                batch.attributes.set_last(BEAM, beam as u16);
            }
            context.pass(&record);
            offset += record.bytes;
        }
        sink(batch)
    }
}

impl GsfFile {
    fn map(&self) -> Result<MappedFile> {
        MappedFile::open(&self.path).map_err(|cause| Error::unreadable(&self.path, cause))
    }

    /// Follows the records of one part for their scale factors and to count the pings, and returns where the part ends.
    fn skim(&self, file: &MappedFile, start: u64, context: &mut Context) -> Result<u64> {
        let map = file.map(start..start + PART_BYTES + LONGEST_RECORD + 12);
        let map = map.map_err(|cause| Error::unreadable(&self.path, cause))?;
        let mut offset = 0;
        while (offset as u64) < PART_BYTES {
            let place = start + offset as u64;
            // A record that is cut short goes with this part, whose decoding reports it.
            let Some(record) = record(&map[offset..]).map_err(|flaw| self.damaged(place, flaw))? else {
                return Ok(file.len());
            };
            if record.kind == SWATH_PING {
                self.arrays(record.data, &mut context.scales).map_err(|flaw| self.damaged(place, flaw))?;
            }
            context.pass(&record);
            offset += record.bytes;
        }
        Ok(start + offset as u64)
    }

    /// The three arrays and the beam flags of a ping, each empty if absent. Takes in new scale factors.
    fn arrays<'a>(&self, ping: &'a [u8], scales: &mut Scales) -> Result<[&'a [u8]; 4], String> {
        let mut rest = ping.get(self.ping_header_bytes..).ok_or("the ping is shorter than its header")?;
        let mut arrays: [&[u8]; 4] = [&[]; 4];
        while let Some((&[id, high, middle, low], after)) = rest.split_first_chunk() {
            // Writers overstate the size of the last subrecord, the imagery, by a few bytes.
            let size = (u32::from_be_bytes([0, high, middle, low]) as usize).min(after.len());
            let data = &after[..size];
            match id {
                1..=3 => arrays[usize::from(id) - 1] = data,
                BEAM_FLAGS => arrays[3] = data,
                SCALE_FACTORS => {
                    for factor in data.get(4..).unwrap_or_default().as_chunks::<12>().0 {
                        if let 1..=3 = factor[0] {
                            scales[usize::from(factor[0]) - 1] =
                                [unsigned(&factor[4..8]), signed(&factor[8..])];
                        }
                    }
                }
                _ => {}
            }
            rest = &after[size..];
        }
        Ok(arrays)
    }

    /// Adds the usable beams with their numbers, and returns how many others there are.
    fn ping(
        &self,
        ping: &[u8],
        scales: &mut Scales,
        soundings: &mut Vec<(usize, Point)>,
    ) -> Result<usize, String> {
        let arrays = self.arrays(ping, scales)?;
        let (beams, flags) = (unsigned(&ping[16..18]) as usize, arrays[3]);
        let place = position(ping);
        // A ping without depths, a fix or a heading has nothing to place. The null heading is 361 degrees.
        let heading = unsigned(&ping[30..32]) / 100.0;
        let Some(place) = place.filter(|_| ping[21] & 1 == 0 && !arrays[0].is_empty() && heading <= 360.0)
        else {
            return Ok(beams);
        };
        for ((array, name), [multiplier, _]) in
            arrays.iter().zip(ARRAYS).zip(*scales).filter(|((array, _), _)| !array.is_empty())
        {
            if ![beams, 2 * beams, 4 * beams].contains(&array.len()) {
                return Err(format!("the {name} array does not match the {beams} beams, or is compressed"));
            } else if multiplier == 0.0 {
                return Err(format!("the {name} array has no scale factor"));
            }
        }
        if !flags.is_empty() && flags.len() != beams {
            return Err(format!("the beam flags do not match the {beams} beams"));
        }
        let value = |array: usize, beam: usize, integer: fn(&[u8]) -> f64| match arrays[array].len() / beams {
            0 => 0.0,
            width => integer(&arrays[array][beam * width..][..width]) / scales[array][0] - scales[array][1],
        };
        let (sin, cos) = heading.to_radians().sin_cos();
        let ship = Tangent::at(place);
        for beam in (0..beams).filter(|&beam| flags.get(beam).is_none_or(|flag| flag & 1 == 0)) {
            let (starboard, forward) = (value(1, beam, signed), value(2, beam, signed));
            let [x, y] = ship.offset(forward * sin + starboard * cos, forward * cos - starboard * sin);
            soundings.push((beam, Point { x, y, z: -value(0, beam, unsigned) }));
        }
        Ok(beams - soundings.len())
    }

    fn damaged(&self, place: u64, flaw: String) -> Error {
        Error::input(
            &self.path,
            format!("the record at byte {place} cannot be read: {flaw}; export the file again"),
        )
    }
}

/// The record that `bytes` starts with, unless they end before it does.
fn record(bytes: &[u8]) -> Result<Option<GsfRecord<'_>>, String> {
    let Some(header) = bytes.first_chunk::<8>() else { return Ok(None) };
    let (size, identifier) = (unsigned(&header[..4]) as usize, unsigned(&header[4..]) as u32);
    if size as u64 > LONGEST_RECORD {
        return Err(format!("it claims {size} bytes, and the limit is {LONGEST_RECORD}"));
    }
    let start = if identifier >> 31 == 1 { 12 } else { 8 };
    let Some(data) = bytes.get(start..start + size) else { return Ok(None) };
    if start == 12 && data.iter().map(|&byte| f64::from(byte)).sum::<f64>() != unsigned(&bytes[8..12]) {
        return Err("its checksum is wrong".into());
    }
    // The kind keeps its registry bits, so that a private record never matches a standard one.
    Ok(Some(GsfRecord { kind: identifier & 0x3f_ffff, data, bytes: start + size }))
}

/// The same as [`GsfFile::ping`] for a record with one beam.
fn single_beam(sounding: &[u8], soundings: &mut Vec<(usize, Point)>) -> Result<usize, String> {
    let depth = signed(sounding.get(30..34).ok_or("the sounding is too short")?) / 100.0;
    soundings.extend(position(sounding).map(|[x, y]| (0, Point { x, y, z: -depth })));
    Ok(1 - soundings.len())
}

/// Longitude and latitude, unless they hold the out-of-range values that stand for no fix.
fn position(record: &[u8]) -> Option<[f64; 2]> {
    let [longitude, latitude] = [8, 12].map(|place| signed(&record[place..place + 4]) / 1e7);
    (longitude.abs() <= 180.0 && latitude.abs() <= 90.0).then_some([longitude, latitude])
}

/// The horizontal datum among the processing parameters, if it is known and not WGS 84.
fn other_datum(mut bytes: &[u8]) -> Option<String> {
    loop {
        let record = record(bytes).ok()??;
        if record.kind == PROCESSING_PARAMETERS {
            let value = &record.data[memchr::memmem::find(record.data, b"GEOID=")? + 6..];
            let name = String::from_utf8_lossy(&value[..memchr::memchr(0, value)?]).into_owned();
            return (!name.starts_with("WGS") && !name.starts_with("UNK") && !name.is_empty())
                .then_some(name);
        }
        bytes = &bytes[record.bytes..];
    }
}

fn unsigned(bytes: &[u8]) -> f64 {
    bytes.iter().fold(0u32, |value, &byte| value << 8 | u32::from(byte)).into()
}

fn signed(bytes: &[u8]) -> f64 {
    bytes[1..].iter().fold(i32::from(bytes[0] as i8), |value, &byte| value << 8 | i32::from(byte)).into()
}

/// The plane that touches the WGS 84 ellipsoid at the ship.
///
/// A point on it is dropped to the ellipsoid, which holds at the poles too. That falls short of the
/// geodesic by d³ / 3R²: 1 mm at 5 km.
struct Tangent {
    longitude: f64,
    sin: f64,
    cos: f64,
    /// The radius of curvature across the meridian.
    radius: f64,
}

impl Tangent {
    fn at([longitude, latitude]: [f64; 2]) -> Self {
        let (sin, cos) = latitude.to_radians().sin_cos();
        Self {
            longitude,
            sin,
            cos,
            radius: WGS84_SEMI_MAJOR / (1.0 - WGS84_ECCENTRICITY_SQUARED * sin * sin).sqrt(),
        }
    }

    fn offset(&self, east: f64, north: f64) -> [f64; 2] {
        let flattened = 1.0 - WGS84_ECCENTRICITY_SQUARED;
        let drop = (east * east + north * north) / (2.0 * self.radius);
        // Earth-centred coordinates, turned so that the ship is on the prime meridian.
        let outward = (self.radius - drop) * self.cos - north * self.sin;
        let polar = (self.radius * flattened - drop) * self.sin + north * self.cos;
        let longitude = self.longitude + east.atan2(outward).to_degrees();
        [longitude, polar.atan2(flattened * outward.hypot(east)).to_degrees()]
    }
}
