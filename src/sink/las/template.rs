//! The header of a LAS file, and the records before its points.
//!
//! Only what the new points change is set in the header, and the variable-length records are copied as bytes. So a
//! rewritten file keeps even the fields and records that this program does not understand.

use std::io;
use std::time::SystemTime;

use chrono::{DateTime, Datelike, Utc};
use las::raw::header::{Evlr, LargeFile};
use las::raw::vlr::RecordLength;
use laz::{LazItem, LazItemRecordBuilder, LazVlr, LazVlrBuilder};

use super::extra_bytes::{self, ExtraField};
use super::totals::Totals;
use crate::crs::{Crs, GeoKeys};
use crate::source::las::{KEYS, LasHeader, PROJECTION, WKT};

/// Bits of the global encoding.
const EXTERNAL_WAVEFORMS: u16 = 0b100;
const WKT_CRS: u16 = 0b1_0000;
/// LAS 1.5 has the greatest and the least GPS time after the fields of 1.4.
const TIME_BYTES: usize = 16;
const FORMAT_6_BYTES: usize = 30;
const COMPRESSED: u8 = 0x80;
/// The type of a LASzip item.
const WAVE_PACKET_13: u16 = 9;

/// All of a file but its points and what follows them.
#[derive(Clone)]
pub struct Template {
    pub header: LasHeader,
    /// Each with its own header.
    pub vlrs: Vec<Vec<u8>>,
    /// Whatever lies between the last of them and the points.
    pub padding: Vec<u8>,
    pub format: u8,
    pub record_length: usize,
    pub scale: [f64; 3],
    pub offset: [f64; 3],
    pub compressed: bool,
}

impl Template {
    /// A new LAS 1.4 file of point format 6.
    pub fn new(scale: [f64; 3], offset: [f64; 3], crs: &Crs, compressed: bool) -> Self {
        let version = las::Version::new(1, 4);
        let fields = las::raw::Header {
            version,
            system_identifier: padded("OTHER"),
            generating_software: padded("terraspline"),
            header_size: version.header_size(),
            point_data_record_length: FORMAT_6_BYTES as u16,
            x_scale_factor: scale[0],
            y_scale_factor: scale[1],
            z_scale_factor: scale[2],
            x_offset: offset[0],
            y_offset: offset[1],
            z_offset: offset[2],
            ..Default::default()
        };
        let header = LasHeader { fields, minor_version: version.minor };
        let mut template = Self {
            header,
            vlrs: Vec::new(),
            padding: Vec::new(),
            format: 6,
            record_length: FORMAT_6_BYTES,
            scale,
            offset,
            compressed,
        };
        template.state_crs(crs);
        template.date();
        template
    }

    /// A record for a file from [`Template::new`]: the only return of its pulse.
    pub fn record(&self, position: [f64; 3], class: u8) -> [u8; FORMAT_6_BYTES] {
        let mut record = [0; FORMAT_6_BYTES];
        for axis in 0..3 {
            let integer = ((position[axis] - self.offset[axis]) / self.scale[axis]).round() as i32;
            record[4 * axis..][..4].copy_from_slice(&integer.to_le_bytes());
        }
        (record[14], record[16]) = (0x11, class);
        record
    }

    /// Adds the records of `crs`, as WKT where the point format or the file asks for it, and otherwise as keys.
    pub fn state_crs(&mut self, crs: &Crs) {
        let (wkt, mut keys) = (crs.wkt(), GeoKeys::of(crs));
        let is_wkt =
            wkt.is_some() && (self.is_extended() || self.header.fields.global_encoding & WKT_CRS != 0);
        let has_code = crs.horizontal.as_ref().is_some_and(|horizontal| horizontal.epsg.is_some());
        if let Some(wkt) = wkt.filter(|_| is_wkt || !has_code) {
            self.vlrs.push(vlr(PROJECTION, WKT, format!("{wkt}\0").as_bytes()));
        }
        if !is_wkt && !keys.is_empty() {
            // LAS asks for GeoTIFF 1.0, so the keys' minor revision is 0.
            keys.directory[2] = 0;
            self.vlrs.push(vlr(
                PROJECTION,
                KEYS[0],
                &Vec::from_iter(keys.directory.iter().flat_map(|key| key.to_le_bytes())),
            ));
            self.vlrs.extend(
                (!keys.ascii.is_empty()).then(|| vlr(PROJECTION, KEYS[2], &[&keys.ascii[..], &[0]].concat())),
            );
            self.header.fields.global_encoding &= !WKT_CRS;
        } else if self.is_extended() {
            self.header.fields.global_encoding |= WKT_CRS;
        }
    }

    pub fn add_record(&mut self, user: &str, id: u16, payload: &[u8]) {
        self.vlrs.push(vlr(user, id, payload));
    }

    /// Gives today's date to a file that has none.
    pub fn date(&mut self) {
        let fields = &mut self.header.fields;
        if fields.file_creation_year == 0 {
            let today = DateTime::<Utc>::from(SystemTime::now());
            fields.file_creation_day_of_year = today.ordinal() as u16;
            fields.file_creation_year = today.year() as u16;
        }
    }

    pub fn disown_waveform_file(&mut self) {
        self.header.fields.global_encoding &= !EXTERNAL_WAVEFORMS;
    }

    /// The field of this name in each record, which is added if the `descriptors` of the extra bytes lack it.
    /// They must not be among the records of the header yet.
    pub fn extra_field(&mut self, name: &str, mut descriptors: Vec<u8>) -> Result<ExtraField, String> {
        let standard = self.standard_length().map_err(|cause| cause.to_string())?;
        let field = ExtraField::find_or_add(name, &mut descriptors, standard..self.record_length)?;
        self.record_length = self.record_length.max(field.end());
        let fits = u16::try_from(descriptors.len()).and(u16::try_from(self.record_length));
        self.header.fields.point_data_record_length =
            fits.map_err(|_| "its records have no room for more")?;
        self.vlrs.push(vlr(extra_bytes::USER, extra_bytes::RECORD_ID, &descriptors));
        Ok(field)
    }

    fn items_with(&self, extra: usize) -> io::Result<Vec<LazItem>> {
        LazItemRecordBuilder::default_for_point_format_id(self.format, extra as u16).map_err(io::Error::other)
    }

    /// The length of a record without its extra bytes.
    fn standard_length(&self) -> io::Result<usize> {
        Ok(self.items_with(0)?.iter().map(|item| usize::from(item.size())).sum())
    }

    pub(super) fn items(&self) -> io::Result<Vec<LazItem>> {
        self.items_with(self.record_length - self.standard_length()?)
    }

    /// The LASzip record, if the file is compressed. `chunk_points` is the size of all chunks but the last, if they have one.
    pub(super) fn laszip(&self, chunk_points: Option<u32>) -> io::Result<Option<LazVlr>> {
        let record = |items| match chunk_points {
            Some(size) => LazVlrBuilder::new(items).with_fixed_chunk_size(size).build(),
            None => LazVlrBuilder::new(items).with_variable_chunk_size().build(),
        };
        self.compressed.then(|| self.items().map(record)).transpose()
    }

    /// Everything before the points.
    pub(super) fn head(
        &self,
        totals: &Totals,
        laszip: Option<&LazVlr>,
        trailer: Trailer,
    ) -> io::Result<Vec<u8>> {
        let vlrs = [
            self.vlrs.concat(),
            laszip.map(laszip_vlr).transpose()?.unwrap_or_default(),
            self.padding.clone(),
        ]
        .concat();
        let mut header = self.header.clone();
        let fields = &mut header.fields;
        fields.offset_to_point_data = u32::from(fields.header_size) + vlrs.len() as u32;
        fields.number_of_variable_length_records = self.vlrs.len() as u32 + u32::from(self.compressed);
        fields.point_data_record_format = self.format | if self.compressed { COMPRESSED } else { 0 };
        (fields.evlr, fields.start_of_waveform_data_packet_record) = (trailer.evlrs, trailer.waveforms);

        let [count, by_return @ ..] = totals.counts;
        let legacy =
            |some: u64| if !self.is_extended() && u32::try_from(count).is_ok() { some as u32 } else { 0 };
        fields.number_of_point_records = legacy(count);
        fields.number_of_points_by_return = std::array::from_fn(|number| legacy(by_return[number]));
        fields.large_file =
            Some(LargeFile { number_of_point_records: count, number_of_points_by_return: by_return });

        let falling = |[a, b]: [f64; 2]| if count > 0 { [a.max(b), a.min(b)] } else { [0.0; 2] };
        let ends = |axis: usize| {
            falling(
                totals.limits.map(|corner| f64::from(corner[axis]) * self.scale[axis] + self.offset[axis]),
            )
        };
        [[fields.max_x, fields.min_x], [fields.max_y, fields.min_y], [fields.max_z, fields.min_z]] =
            [0, 1, 2].map(ends);
        if self.has_times() {
            fields.padding[..TIME_BYTES]
                .copy_from_slice(falling(totals.times).map(f64::to_le_bytes).as_flattened());
        }
        Ok([header.to_bytes(), vlrs].concat())
    }

    /// Whether the records are those of LAS 1.4.
    pub(super) fn is_extended(&self) -> bool {
        self.format >= 6
    }

    /// Whether the header has the range of GPS times that LAS 1.5 adds.
    pub(super) fn has_times(&self) -> bool {
        let LasHeader { fields, minor_version } = &self.header;
        *minor_version >= 5
            && fields.version.minor == 4
            && self.is_extended()
            && fields.padding.len() >= TIME_BYTES
    }
}

/// Where the records after the points are.
#[derive(Clone, Copy, Default)]
pub(super) struct Trailer {
    pub evlrs: Option<Evlr>,
    pub waveforms: Option<u64>,
}

fn laszip_vlr(record: &LazVlr) -> io::Result<Vec<u8>> {
    let mut payload = Vec::new();
    record.write_to(&mut payload)?;
    // The crate gives the old wave packets a version 2, which LASzip does not know. They are coded as version 1.
    let items = payload[34..].as_chunks_mut::<6>().0;
    for item in items.iter_mut().filter(|item| item[..2] == WAVE_PACKET_13.to_le_bytes()) {
        item[4..].copy_from_slice(&1u16.to_le_bytes());
    }
    Ok(vlr(LazVlr::USER_ID, LazVlr::RECORD_ID, &payload))
}

fn padded<const N: usize>(text: &str) -> [u8; N] {
    std::array::from_fn(|i| text.as_bytes().get(i).copied().unwrap_or(0))
}

fn vlr(user: &str, id: u16, payload: &[u8]) -> Vec<u8> {
    let (length, mut bytes) = (RecordLength::Vlr(payload.len() as u16), Vec::new());
    let record = las::raw::Vlr {
        user_id: padded(user),
        record_id: id,
        record_length_after_header: length,
        data: payload.to_vec(),
        ..Default::default()
    };
    record.write_to(&mut bytes).expect("writing to memory cannot fail");
    bytes
}
