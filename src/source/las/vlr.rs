//! Variable-length records, ordinary and extended, and the CRS that they state.
//!
//! The `las` crate is not used to list them. It loads every payload at whatever length is claimed, and one may hold
//! gigabytes of waveforms.

use std::cell::RefCell;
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

/// The payloads that state the CRS of a file.
#[derive(PartialEq)]
struct CrsRecords {
    /// The standard one, and that of libLAS.
    wkt: [Option<Vec<u8>>; 2],
    keys: [Option<Vec<u8>>; 3],
    prefers_wkt: bool,
}

/// A CRS, and the kind and the text of each warning about it.
type CrsReading = (Crs, Vec<(&'static str, String)>);

pub fn crs(file: &OpenFile, layout: &LasLayout, vlrs: &[Vlr]) -> CrsReading {
    thread_local! {
        /// The tiles of a survey repeat the same records, and identifying a CRS takes longer than opening a file.
        static LAST: RefCell<Option<(CrsRecords, CrsReading)>> = const { RefCell::new(None) };
    }
    // A later record supersedes an earlier one.
    let payload = |user: &str, id: u16| vlrs.iter().rfind(|vlr| vlr.is(user, id))?.read(file);
    let records = CrsRecords {
        wkt: [PROJECTION, "liblas"].map(|user| payload(user, WKT)),
        keys: KEYS.map(|id| payload(PROJECTION, id)),
        prefers_wkt: layout.prefers_wkt,
    };
    LAST.with_borrow_mut(|last| {
        last.take_if(|(known, _)| *known != records);
        let (_, reading) = last.get_or_insert_with(|| {
            let reading = records.interpret();
            (records, reading)
        });
        reading.clone()
    })
}

impl CrsRecords {
    /// The one of the WKT and the GeoTIFF keys that the header names comes first, and the other fills in what that one
    /// leaves open.
    fn interpret(&self) -> CrsReading {
        let wkt = |payload: &Vec<u8>| {
            let text = String::from_utf8_lossy(until_nul(payload));
            (!text.trim_matches([' ', '\'', '"']).is_empty()).then(|| {
                Crs::from_wkt(&text).map_or_else(|flaw| (Crs::default(), Some(flaw)), |crs| (crs, None))
            })
        };
        let [directory, doubles, ascii] = self.keys.clone().map(Option::unwrap_or_default);
        let keys = (!directory.is_empty()).then(|| {
            let directory = directory.as_chunks().0.iter().map(|&bytes| u16::from_le_bytes(bytes)).collect();
            let doubles = doubles.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect();
            GeoKeys { directory, doubles, ascii }.crs()
        });
        let keys_have_code = keys.as_ref().and_then(|(crs, _)| crs.horizontal.as_ref()?.epsg).is_some();
        let (mut statements, mut warnings) = ([self.wkt.iter().flatten().find_map(wkt), keys], Vec::new());
        if keys_have_code && !self.prefers_wkt {
            statements.reverse();
        }
        let [(first, flaw), (second, other_flaw)] = statements.map(Option::unwrap_or_default);
        if first.horizontal.is_some() && second.horizontal.is_some() && !first.agrees_with(&second) {
            let problem = format!(
                "its WKT and its GeoTIFF keys define two systems; {first} is taken and not {second}, unless --crs says otherwise"
            );
            warnings.push(("two systems", problem));
        }
        let crs = if first.horizontal.is_some() || second.horizontal.is_none() {
            first.or(second)
        } else {
            second.or(first)
        };
        if let Some(problem) = other_flaw.or(flaw).filter(|_| crs.horizontal.is_none()) {
            warnings.push((
                "bad CRS",
                format!("its CRS record is ignored, because {problem}; state the CRS with --crs"),
            ));
        }
        warnings.extend(crs.misquotation().map(|problem| ("misquoted code", problem)));
        (crs, warnings)
    }
}

fn until_nul(bytes: &[u8]) -> &[u8] {
    &bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())]
}
