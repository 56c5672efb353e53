//! Kongsberg's `.kmall` files (KMALL datagram description, 410224), all little-endian.
//!
//! An `#MRZ` datagram has the soundings of one head and swath, with its own position. Its blocks grow from one
//! revision to the next, so each is found by the stored sizes of those before it.

use super::fields::RecordFields;
use super::tangent::on_earth;
use super::{Datums, Flaw, Ping, SonarFile, SonarFormat, Sounding};
use crate::error::Result;
use crate::geometry::Point;

const SOUNDINGS: &[u8] = b"#MRZ";
/// The type of a detection that is neither extra nor rejected, and the method of a beam without one.
const NORMAL: u8 = 0;
const NO_METHOD: u8 = 0;

pub struct Kmall;

impl SonarFormat for Kmall {
    type Context = ();

    const NAME: &str = "Kongsberg .kmall";
    const EXTENSIONS: &[&str] = &["kmall", "mb261"];
    /// A ping's water column takes up to a few megabytes.
    const LONGEST_RECORD: u64 = 64 << 20;

    /// Text has no zero in the place of the length's highest byte.
    fn has_signature(start: &[u8]) -> bool {
        matches!(start, [_, _, _, 0, b'#', b'A'..=b'Z', b'A'..=b'Z', b'A'..=b'Z', ..])
    }

    fn open(_: &[u8]) -> Result<(Self, Datums), String> {
        Ok((Self, Datums::default()))
    }

    fn record_length(&self, bytes: &[u8]) -> Result<Option<usize>, Flaw> {
        RecordFields::little_endian(bytes).datagram_length(b'#', 0)
    }

    fn first_context(_: &SonarFile<Self>) -> Result<()> {
        Ok(())
    }

    fn pass(&self, record: &[u8], (): &mut ()) -> Result<bool, Flaw> {
        Ok(&record[4..8] == SOUNDINGS)
    }

    fn read(&self, record: &[u8], (): &(), soundings: &mut Vec<Sounding>) -> Result<Ping, Flaw> {
        let fields = RecordFields::little_endian(record);
        if fields.get::<u32>(record.len() - 4)? as usize != record.len() {
            return Err("its length is not repeated at its end".into());
        } else if fields.count(20)? > 1 {
            return Err("it is one part of a ping, as the sonar sends them, and parts are not joined".into());
        }
        let block_at = |offset: usize| Ok::<_, Flaw>((offset, fields.within(offset, fields.count(offset)?)?));
        let (offset, common) = block_at(24)?;
        let (offset, ping) = block_at(offset + common.bytes.len())?;
        let sectors = ping.count(92)? * ping.count(94)?;
        let (offset, receiver) = block_at(offset + ping.bytes.len() + sectors)?;
        let first = offset + receiver.bytes.len() + receiver.count(28)? * receiver.count(30)?;
        let (main, width, extra) = (receiver.count(2)?, receiver.count(6)?, receiver.count(26)?);

        let place = on_earth([ping.get(132)?, ping.get(124)?]).filter(|&place| place != [0.0; 2]);
        let (waterline, mut lacks_position) = (ping.number::<f32>(108)?, false);
        for beam in 0..main {
            let fields = fields.within(first + beam * width, width)?;
            let [north, east, down, starboard] = [88, 92, 96, 100].map(|offset| fields.number::<f32>(offset));
            let (north, east, depth) = (north?, east?, down? - waterline);
            let is_valid = fields.get::<u8>(3)? == NORMAL && fields.get::<u8>(4)? != NO_METHOD;
            if !is_valid || !(north + east + depth).is_finite() {
                continue;
            }
            lacks_position = place.is_none();
            if let Some([longitude, latitude]) = place {
                let point = Point { x: longitude + east, y: latitude + north, z: -depth };
                soundings.push(Sounding { beam: beam as u16, point, from_sonar: [starboard?, depth] });
            }
        }
        let time = fields.number::<u32>(12)? + fields.number::<u32>(16)? / 1e9;
        Ok(Ping { time, beams: main + extra, lacks_position, ..Ping::default() })
    }
}
