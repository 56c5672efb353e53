//! What the processing parameters of a GSF file say of its datums.

use super::{Gsf, GsfRecord, PROCESSING_PARAMETERS};
use crate::source::sonar::fields::RecordFields;
use crate::source::sonar::{Datums, SonarFormat, TideState};

/// From the `start` of a file, with the tide as its parameters alone state it. Damage is reported when the file is read.
pub fn datums(format: &Gsf, mut start: &[u8]) -> (Datums, TideState) {
    let records = std::iter::from_fn(move || {
        let record = start.split_off(..format.record_length(start).ok()??)?;
        GsfRecord::of(record).ok()
    });
    let is_parameters = |record: &GsfRecord| record.kind() == PROCESSING_PARAMETERS;
    let in_force = records.clone().take_while(|record| !record.is_ping()).filter(is_parameters).last();
    let parameters =
        in_force.or_else(|| records.clone().find(is_parameters)).map_or(&[][..], |record| record.data);
    // Some writers apply a tide and leave the parameter as it was.
    let held = match records.clone().find(GsfRecord::is_ping).is_some_and(|ping| ping.holds_tide()) {
        true => TideState::Held(known(parameters, "TIDAL_DATUM")),
        false => tide(parameters),
    };
    let horizontal = known(parameters, "GEOID").filter(|name| !name.starts_with("WGS"));
    (Datums { horizontal, tide: held }, tide(parameters))
}

pub fn tide(parameters: &[u8]) -> TideState {
    match known(parameters, "TIDE_COMPENSATED").is_some_and(|value| value.eq_ignore_ascii_case("YES")) {
        true => TideState::Held(known(parameters, "TIDAL_DATUM")),
        false => TideState::Lacking,
    }
}

fn known(parameters: &[u8], name: &str) -> Option<String> {
    value(parameters, name).filter(|value| !value.is_empty() && !value.starts_with("UNK"))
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
