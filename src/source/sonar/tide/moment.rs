//! The time at the start of a row.

use chrono::{DateTime, NaiveDateTime};

/// A smaller number is no count of the seconds since 1970, but one of the day or of the week.
const EARLIEST: f64 = 1e8;
/// With slashes, day and month could be either way round unless the year comes first.
const DATES: [&str; 3] = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y"];
const CLOCKS: [&str; 4] = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p"];
/// A date, a clock, `PM` and a zone.
const MOST_FIELDS: usize = 4;

pub struct Moment {
    /// Since 1970, in UTC if it states its zone.
    pub seconds: f64,
    pub states_zone: bool,
    /// How many fields of its row it takes.
    pub fields: usize,
}

impl Moment {
    pub fn of(fields: &[&str]) -> Option<Self> {
        if let Ok(seconds) = fields.first()?.parse::<f64>() {
            return (EARLIEST..100.0 * EARLIEST).contains(&seconds).then_some(Self {
                seconds,
                states_zone: true,
                fields: 1,
            });
        }
        // A level such as -10 could pass for an offset from UTC, and one such as -0800 hardly.
        let is_zone = |field: &str| {
            field.len() >= 5
                && field.starts_with(['+', '-'])
                && !field.contains(['.', ','])
                && field[1..].starts_with(['0', '1'])
        };
        let goes_on = |field: &&&str| {
            ["AM", "PM", "UTC", "GMT", "Z"].contains(field) || field.contains(':') || is_zone(field)
        };
        let count = 1 + fields[1..].iter().take(MOST_FIELDS - 1).take_while(goes_on).count();
        let stamp = fields[..count].join(" ").replace("UTC", "Z").replace("GMT", "Z").replace('T', " ");
        let (moment, states_zone) =
            DATES.iter().flat_map(|date| CLOCKS.map(|clock| format!("{date} {clock}"))).find_map(|form| {
                let zoned = DateTime::parse_from_str(&stamp, &format!("{form} %#z"))
                    .map(|zoned| (zoned.to_utc(), true));
                zoned
                    .or_else(|_| {
                        NaiveDateTime::parse_from_str(&stamp, &form).map(|plain| (plain.and_utc(), false))
                    })
                    .ok()
            })?;
        // A year of two digits is read as one of the first century.
        let seconds =
            Some(moment.timestamp_millis() as f64 / 1e3).filter(|&seconds| seconds > -100.0 * EARLIEST)?;
        Some(Self { seconds, states_zone, fields: count })
    }
}

pub fn spelt(seconds: f64) -> String {
    DateTime::from_timestamp(seconds as i64, 0).map_or(format!("{seconds} s"), |moment| moment.to_string())
}
