//! The columns of a table that say which line, ping and beam a sounding is of.

use super::columns::Columns;
use super::dialect::{self, Dialect};
use super::sample::LineSample;
use crate::store::Attributes;
use crate::store::attributes::{ANGLE, BEAM, LINE, PING, stored_angle};

/// The names that are written, and what may follow them in those that are read.
pub const PING_COLUMNS: [&str; 3] = ["line", "ping", "beam"];
const ENDINGS: [&str; 8] = ["", "number", "num", "no", "nr", "id", "counter", "name"];

/// Their positions, from 0.
#[derive(Clone, Copy, Debug)]
pub struct PingColumns {
    line: Option<usize>,
    ping: usize,
    beam: Option<usize>,
    angle: Option<usize>,
}

impl PingColumns {
    /// Nothing without a column of pings.
    pub fn of(
        sample: &LineSample,
        columns: &Columns,
        remarks: &mut Vec<(&'static str, String)>,
    ) -> Option<Self> {
        let named = |stem: &str| {
            let is_named =
                |letters: String| letters.strip_prefix(stem).is_some_and(|ending| ENDINGS.contains(&ending));
            (0..columns.names.len())
                .find(|place| is_named(columns.names[*place].letters()) && !columns.places.contains(place))
        };
        let [line, ping, beam] = PING_COLUMNS.map(named);
        // CARIS calls a ping a profile.
        let ping = ping.or(named("profile").filter(|_| beam.is_some()))?;
        if !sample.mostly(|row| row.get(ping).and_then(|field| whole(sample.dialect, field)).is_some()) {
            let name = &columns.names[ping].text;
            remarks.push((
                "unused column",
                format!("its column `{name}` is not applied, because it does not hold whole numbers"),
            ));
            return None;
        }
        Some(Self { line, ping, beam, angle: named("beamangle").or(named("angle")) })
    }

    /// Sets the attributes of the last point from its `row`. Without a column of lines, each `file` is one.
    pub fn read(self, dialect: Dialect, row: &[u8], file: usize, attributes: &mut Attributes) {
        attributes.set_last(LINE, file as u32);
        for (place, field) in dialect.fields(dialect::trim(row)).enumerate() {
            if place == self.ping {
                attributes.set_last(PING, whole(dialect, field).map_or(0, |ping| ping + 1));
            } else if Some(place) == self.beam {
                attributes.set_last(BEAM, whole(dialect, field).unwrap_or(0) as u16);
            } else if Some(place) == self.line {
                attributes.set_last(LINE, whole(dialect, field).unwrap_or_else(|| crc32fast::hash(field)));
            } else if Some(place) == self.angle {
                attributes.set_last(ANGLE, dialect.number(field).map_or(0, stored_angle));
            }
        }
    }
}

fn whole(dialect: Dialect, field: &[u8]) -> Option<u32> {
    let is_whole = |number: &f64| number.fract() == 0.0 && (0.0..f64::from(u32::MAX)).contains(number);
    dialect.number(field).filter(is_whole).map(|number| number as u32)
}
