//! Variable-length records, ordinary and extended, and the CRS that they state.
//!
//! The `las` crate is not used to list them. It loads every payload at whatever length is claimed, and one may hold
//! gigabytes of waveforms.

use std::io;
use std::ops::Range;

use super::LasLayout;
use crate::crs::{Crs, GeoKeys};
use crate::source::location::OpenFile;
use crate::wording::counted;

/// Far more than any real file has; a damaged count must not keep us busy.
const MOST_RECORDS: u32 = 100_000;
/// The longest payload that is read. A CRS takes a few kilobytes.
const LONGEST_PAYLOAD: u64 = 1 << 20;
pub const PROJECTION: &str = "LASF_Projection";
pub const WKT: u16 = 2112;
/// The three arrays of GeoTIFF keys.
pub const KEYS: [u16; 3] = [34735, 34736, 34737];

#[derive(Clone, Debug)]
pub struct Vlr {
    user: String,
    id: u16,
    pub extended: bool,
    /// Where its own header starts.
    pub start: u64,
    pub payload: Range<u64>,
}

impl Vlr {
    pub fn is(&self, user: &str, id: u16) -> bool {
        self.id == id && self.is_of(user)
    }

    pub fn is_of(&self, user: &str) -> bool {
        self.user.eq_ignore_ascii_case(user)
    }

    pub fn states_crs(&self) -> bool {
        self.is_of(PROJECTION) || self.is("liblas", WKT)
    }

    pub(super) fn read(&self, file: &OpenFile) -> Option<Vec<u8>> {
        let end = self.payload.end.min(self.payload.start + LONGEST_PAYLOAD);
        file.copy(self.payload.start..end).ok()
    }
}

pub fn list(file: &OpenFile, layout: &LasLayout, warn: impl Fn(&'static str, &str)) -> io::Result<Vec<Vlr>> {
    let (evlr_start, evlr_count) = layout.evlrs.unwrap_or_default();
    let mut records = Vec::new();
    for (extended, mut start, count, limit) in [
        (false, layout.header_bytes, layout.vlr_count, layout.points_start.min(file.len())),
        (true, evlr_start, evlr_count, file.len()),
    ] {
        let (header_bytes, length_bytes) = if extended { (60, 8) } else { (54, 2) };
        for number in 0..count.min(MOST_RECORDS) {
            let header = file.copy(start..start.saturating_add(header_bytes).min(limit))?;
            let payload = (header.len() as u64 == header_bytes).then(|| {
                let length = header[20..20 + length_bytes]
                    .iter()
                    .rfold(0, |length, &byte| length << 8 | u64::from(byte));
                start + header_bytes..(start + header_bytes).saturating_add(length)
            });
            let Some(payload) = payload.filter(|payload| payload.end <= limit) else {
                let kind = if extended { "extended record" } else { "variable-length record" };
                warn(
                    "missing records",
                    &format!("the header counts {}, but the file has {number}", counted(count.into(), kind)),
                );
                break;
            };
            let user = String::from_utf8_lossy(until_nul(&header[2..18])).trim().to_owned();
            let next = payload.end;
            records.push(Vlr {
                user,
                id: u16::from_le_bytes([header[18], header[19]]),
                extended,
                start,
                payload,
            });
            start = next;
        }
    }
    Ok(records)
}

/// The CRS from the WKT and the GeoTIFF keys. The one that the header names comes first, and the other fills
/// in what that one leaves open.
pub fn crs(file: &OpenFile, layout: &LasLayout, vlrs: &[Vlr], warn: impl Fn(&'static str, &str)) -> Crs {
    // A later record supersedes an earlier one.
    let payload = |user: &str, id: u16| vlrs.iter().rfind(|vlr| vlr.is(user, id))?.read(file);
    let wkt = |user: &str| {
        let text = String::from_utf8_lossy(until_nul(&payload(user, WKT)?)).into_owned();
        (!text.trim_matches([' ', '\'', '"']).is_empty())
            .then(|| Crs::from_wkt(&text).map_or_else(|flaw| (Crs::default(), Some(flaw)), |crs| (crs, None)))
    };
    let keys = payload(PROJECTION, KEYS[0]).filter(|directory| !directory.is_empty()).map(|directory| {
        let doubles = payload(PROJECTION, KEYS[1]).unwrap_or_default();
        let keys = GeoKeys {
            directory: directory.as_chunks().0.iter().map(|&bytes| u16::from_le_bytes(bytes)).collect(),
            doubles: doubles.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect(),
            ascii: payload(PROJECTION, KEYS[2]).unwrap_or_default(),
        };
        keys.crs()
    });
    let keys_have_code = keys.as_ref().and_then(|(crs, _)| crs.horizontal.as_ref()?.epsg).is_some();
    let mut statements = [wkt(PROJECTION).or_else(|| wkt("liblas")), keys];
    if keys_have_code && !layout.prefers_wkt {
        statements.reverse();
    }
    let [(first, flaw), (second, other_flaw)] = statements.map(Option::unwrap_or_default);
    if first.horizontal.is_some() && second.horizontal.is_some() && !first.agrees_with(&second) {
        warn(
            "two systems",
            &format!(
                "its WKT and its GeoTIFF keys define two systems; {first} is taken and not {second}, unless --crs says otherwise"
            ),
        );
    }
    let crs = if first.horizontal.is_some() || second.horizontal.is_none() {
        first.or(second)
    } else {
        second.or(first)
    };
    if let Some(problem) = other_flaw.or(flaw).filter(|_| crs.horizontal.is_none()) {
        warn("bad CRS", &format!("its CRS record is ignored, because {problem}; state the CRS with --crs"));
    }
    crs.misquotation().into_iter().for_each(|problem| warn("misquoted code", &problem));
    crs
}

fn until_nul(bytes: &[u8]) -> &[u8] {
    &bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())]
}
