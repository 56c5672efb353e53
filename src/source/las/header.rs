//! The public header block, checked.

use std::io::Read;
use std::ops::Range;

use crate::source::batch::Limits;
use crate::source::location::OpenFile;

pub const SIGNATURE: &[u8] = b"LASF";
/// The length of the standard fields of each point format.
const RECORD_LENGTHS: [usize; 11] = [20, 28, 26, 34, 57, 63, 30, 36, 38, 59, 67];
const SMALLEST_HEADER: u16 = 227;
/// That of LAS 1.5. A longer one is padded.
const USUAL_HEADER: u16 = 393;

/// The fields of the header, which the `las` crate reads and writes.
#[derive(Clone)]
pub struct LasHeader {
    /// Their version is the latest whose fields the crate knows and the header has room for. The rest is padding.
    pub fields: las::raw::Header,
    /// As the file states it. The crate knows none past 4, and would skip the fields that 1.5 shares with 1.4.
    pub minor_version: u8,
}

impl LasHeader {
    const MINOR_VERSION: usize = 25;
    const SIZE: usize = 94;

    pub fn read(file: &OpenFile) -> Result<Self, String> {
        let up_to = |end: u16| file.copy(0..end.into()).map_err(|cause| cause.to_string());
        let start = up_to(USUAL_HEADER)?;
        if !start.starts_with(SIGNATURE) {
            return Err(
                "not a LAS or LAZ file: it does not start with `LASF`; check that the copy is complete"
                    .into(),
            );
        }
        let cut_short = || damaged("the file ends inside it".into());
        let size =
            u16::from_le_bytes(*start.get(Self::SIZE..).and_then(<[u8]>::first_chunk).ok_or_else(cut_short)?);
        let start = if size > USUAL_HEADER { up_to(size)? } else { start };
        let fitting = (3..=4).rfind(|&minor| las::Version::new(1, minor).header_size() <= size).unwrap_or(2);
        let minor_version = start[Self::MINOR_VERSION];
        let known_version = [minor_version.min(fitting)];
        let bytes =
            start[..Self::MINOR_VERSION].chain(&known_version[..]).chain(&start[Self::MINOR_VERSION + 1..]);
        Ok(Self { fields: las::raw::Header::read_from(bytes).map_err(|_| cut_short())?, minor_version })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.fields.write_to(&mut bytes).expect("writing to memory cannot fail");
        bytes[Self::MINOR_VERSION] = self.minor_version;
        bytes
    }
}

fn damaged(flaw: String) -> String {
    format!("the header is damaged: {flaw}; export the file again")
}

/// Where things are in a file, and how its records are to be read.
#[derive(Clone, Debug)]
pub struct LasLayout {
    pub format: u8,
    pub record_length: usize,
    pub compressed: bool,
    pub count: u64,
    /// The 64-bit count of LAS 1.4, where it differs from the legacy one.
    pub other_count: Option<u64>,
    pub scale: [f64; 3],
    pub offset: [f64; 3],
    /// As the header has them.
    pub limits: Limits,
    pub prefers_wkt: bool,
    pub has_waveform_file: bool,
    pub header_bytes: u64,
    pub vlr_count: u32,
    pub points_start: u64,
    /// Extended records and waveforms, from the end of the points to the end of the file.
    pub trailer: Range<u64>,
    /// Where the first extended record is, and how many there are.
    pub evlrs: Option<(u64, u32)>,
    /// Where the record of waveforms is, if the file holds them itself.
    pub waveforms: Option<u64>,
}

impl LasLayout {
    pub(super) fn read(file: &OpenFile) -> Result<Self, String> {
        let LasHeader { fields: header, minor_version } = LasHeader::read(file)?;
        if header.version.major != 1 {
            return Err(damaged(format!("there is no LAS version {}.{minor_version}", header.version.major)));
        }
        // Compressors set the two high bits.
        let format = header.point_data_record_format & 0x3f;
        let record_length = usize::from(header.point_data_record_length);
        match RECORD_LENGTHS.get(usize::from(format)) {
            None => return Err(damaged(format!("there is no point format {format}"))),
            Some(&least) if record_length < least => {
                return Err(damaged(format!(
                    "records of {record_length} bytes are too short for point format {format}"
                )));
            }
            Some(_) => {}
        }
        let scale = [header.x_scale_factor, header.y_scale_factor, header.z_scale_factor];
        let offset = [header.x_offset, header.y_offset, header.z_offset];
        if !(scale.iter().all(|scale| (1e-30..1e12).contains(&scale.abs()))
            && offset.iter().all(|offset| offset.abs() < 1e15))
        {
            return Err(damaged(format!("the scale {scale:?} and offset {offset:?} are not usable")));
        }
        let points_start = u64::from(header.offset_to_point_data);
        if header.header_size < SMALLEST_HEADER || points_start < u64::from(header.header_size) {
            return Err(damaged(format!("the points cannot start at byte {points_start}")));
        }

        let evlrs = header
            .evlr
            .map(|evlr| (evlr.start_of_first_evlr, evlr.number_of_evlrs))
            .filter(|evlrs| evlrs.1 > 0);
        let waveforms =
            header.start_of_waveform_data_packet_record.filter(|_| header.global_encoding & 0b10 != 0);
        let trailers = [evlrs.map(|evlrs| evlrs.0), waveforms];
        let trailer_start =
            trailers.into_iter().flatten().filter(|&start| start >= points_start).fold(file.len(), u64::min);
        let wide_count =
            header.large_file.map(|large| large.number_of_point_records).filter(|&count| count > 0);
        // The specification has readers go by the legacy count wherever there is one.
        let legacy_count = Some(u64::from(header.number_of_point_records)).filter(|&count| count > 0);
        let count = legacy_count.or(wide_count).unwrap_or(0);
        Ok(Self {
            format,
            record_length,
            compressed: header.point_data_record_format != format,
            count,
            other_count: wide_count.filter(|&wide| wide != count),
            scale,
            offset,
            limits: [[header.min_x, header.min_y, header.min_z], [header.max_x, header.max_y, header.max_z]],
            prefers_wkt: header.global_encoding & 0b1_0000 != 0,
            has_waveform_file: header.global_encoding & 0b100 != 0,
            header_bytes: header.header_size.into(),
            vlr_count: header.number_of_variable_length_records,
            points_start,
            trailer: trailer_start..file.len(),
            evlrs,
            waveforms,
        })
    }

    /// Whether the records are those of LAS 1.4, with a whole byte for the class.
    #[inline(always)]
    pub fn is_extended(&self) -> bool {
        self.format >= 6
    }

    /// How many plain records fit between the header and the trailer.
    pub(super) fn room_for_records(&self) -> u64 {
        self.trailer.start.saturating_sub(self.points_start) / self.record_length as u64
    }
}
