//! What the processing parameters of a GSF file say of its datums.

use super::{Gsf, GsfRecord, PROCESSING_PARAMETERS};
use crate::source::sonar::fields::RecordFields;
use crate::source::sonar::{Datums, SonarFormat, TideState};

/// From the `start` of a file. Damage is reported when the file is read.
pub fn datums(format: &Gsf, mut start: &[u8]) -> Datums {
    let records = std::iter::from_fn(move || {
        let record = start.split_off(..format.record_length(start).ok()??)?;
        GsfRecord::of(record).ok()
    });
    let first = |is_wanted: fn(&GsfRecord) -> bool| records.clone().find(is_wanted);
    let parameters =
        first(|record| record.kind() == PROCESSING_PARAMETERS).map_or(&[][..], |record| record.data);
    let known = |name| value(parameters, name).filter(|value| !value.is_empty() && !value.starts_with("UNK"));
    // Some writers apply a tide and leave the parameter as it was.
    let holds_tide = known("TIDE_COMPENSATED").is_some_and(|value| value.eq_ignore_ascii_case("YES"))
        || first(|record| record.is_ping()).is_some_and(|ping| ping.holds_tide());
    Datums {
        horizontal: known("GEOID").filter(|name| !name.starts_with("WGS")),
        tide: if holds_tide { TideState::Held(known("TIDAL_DATUM")) } else { TideState::Lacking },
    }
}

/// After a time and a count, each parameter is its length and `NAME=value`.
fn value(parameters: &[u8], name: &str) -> Option<String> {
    let (fields, mut offset) = (RecordFields::big_endian(parameters), 10);
    loop {
        let text = fields.within(offset + 2, fields.count(offset).ok()?).ok()?.bytes;
        if let Some([b'=', value @ ..]) = text.strip_prefix(name.as_bytes()) {
            return Some(String::from_utf8_lossy(value).split('\0').next()?.trim().to_owned());
        }
        offset += 2 + text.len();
    }
}
