//! GSF back as GSF: the same bytes but for the flags of the outliers and the checksums, and a record of history.

use super::Rewriter;
use crate::clean::{Verdict, Verdicts};
use crate::error::{Error, Result};
use crate::sink::PendingFile;
use crate::source::sonar::gsf::{BEAM_FLAGS, GsfRecord, PingLayout, SWATH_PING, add_record};
use crate::source::sonar::{Gsf, SonarFile, record_number};
use crate::source::{Format, Input, each_part};
use crate::store::RecordId;
use crate::wording::counted;

const HISTORY: u32 = 7;
/// To be ignored, because a filter has rejected it.
const FILTER_EDITED: u8 = 0x09;

pub fn write(
    rewriter: &Rewriter,
    input: &Input,
    gsf: &SonarFile<Gsf>,
    verdicts: &Verdicts,
    mut file: PendingFile,
) -> Result<PendingFile> {
    let (runtime, mut last_time, mut flagged) = (&rewriter.runtime, [0; 8], 0);
    let rewrite_part = |out: &mut Vec<u8>, part: &_| {
        let (mut reader, mut time, mut count) = (verdicts.reader(), None, 0);
        out.clear();
        gsf.each_record(runtime, part, |place, bytes, ping| {
            let Some((number, _)) = ping else {
                out.extend(bytes);
                return Ok(());
            };
            let damaged = |flaw| gsf.damaged(place, flaw);
            let record = GsfRecord::of(bytes).map_err(damaged)?;
            let layout = (record.kind() == SWATH_PING)
                .then(|| gsf.format.layout(record.data))
                .transpose()
                .map_err(damaged)?;
            let mut outliers = Vec::new();
            for beam in 0..layout.as_ref().map_or(1, |layout| layout.beams) {
                let verdict =
                    reader.verdict(RecordId::new(input.number, record_number(number, beam as u16)))?;
                outliers.extend((verdict != Verdict::Kept).then_some(beam));
            }
            (time, count) = (record.data.first_chunk().copied(), count + outliers.len());
            match layout {
                _ if outliers.is_empty() => out.extend(bytes),
                Some(layout) => {
                    add_record(record.identifier, &with_flags(record.data, &layout, &outliers), out)
                }
                None => {
                    return Err(Error::input(
                        &input.path,
                        "its single-beam records have no flags to set; write it as LAZ or text",
                    ));
                }
            }
            Ok(())
        })?;
        Ok((runtime.shelf().put(&[out])?, time, count))
    };
    each_part(runtime, gsf.parts()?, rewrite_part, |(blob, time, count)| {
        (last_time, flagged) = (time.unwrap_or(last_time), flagged + count);
        file.append(&blob)
    })?;
    file.write_with(|out| out.write_all(&history(last_time, flagged)))?;
    Ok(file)
}

/// The data of a ping with some beams flagged. One without an array of flags gains it.
fn with_flags(ping: &[u8], layout: &PingLayout, outliers: &[usize]) -> Vec<u8> {
    let (mut data, mut first) = (ping.to_vec(), layout.flags.start);
    if layout.flags.is_empty() {
        let (header, place) =
            ((u32::from(BEAM_FLAGS) << 24 | layout.beams as u32).to_be_bytes(), layout.arrays[0].end);
        data.truncate(layout.end);
        data.splice(place..place, header.into_iter().chain(std::iter::repeat_n(0, layout.beams)));
        data.resize(data.len().next_multiple_of(4), 0);
        first = place + header.len();
    }
    outliers.iter().for_each(|beam| data[first + beam] = FILTER_EDITED);
    data
}

/// It has the time of the last ping, and names no host or operator, so that the same job gives the same bytes.
fn history(time: [u8; 8], flagged: usize) -> Vec<u8> {
    let comment = format!(
        "version {}: flagged {} to be ignored",
        env!("CARGO_PKG_VERSION"),
        counted(flagged as u64, "beam")
    );
    let (mut data, mut record) = (time.to_vec(), Vec::new());
    for text in ["\0", "\0", "terraspline clean\0", &comment] {
        data.extend((text.len() as u16).to_be_bytes().into_iter().chain(text.bytes()));
    }
    data.resize(data.len().next_multiple_of(4), 0);
    add_record(HISTORY, &data, &mut record);
    record
}
