//! LAS back as LAS: nothing changes but the class of the outliers, and what the header must say to stay true.

use std::io;

use laz::LazVlr;

use super::{Rewriter, Subset, noise_class};
use crate::clean::Verdict;
use crate::error::{Error, Result};
use crate::sink::PendingFile;
use crate::sink::las::{RecordEncoder, Template, Writer, withdraw_ranges};
use crate::source::las::{Fields, LasFile, LasHeader, Stretch, Vlr};
use crate::source::{Format, Input, each_part};
use crate::store::RecordId;

pub fn write(
    rewriter: &Rewriter,
    input: &Input,
    las: &LasFile,
    subset: Subset,
    compressed: bool,
    file: PendingFile,
) -> Result<PendingFile> {
    let (runtime, layout, source) = (rewriter.runtime, &las.layout, las.map()?);
    let unreadable = |cause| Error::unreadable(&las.path, cause);
    let bytes = |range| source.map(range).map(|map| map.to_vec()).map_err(unreadable);
    let all = las.vlrs()?;
    if all.iter().any(is_copc) {
        runtime.warn_about(&las.path, "no COPC", "its cleaned copy is plain LAZ, without the COPC index");
    }
    let vlrs_end = all.iter().rfind(|vlr| !vlr.extended).map_or(layout.header_bytes, |vlr| vlr.payload.end);
    let keeps_crs = las.crs(&all)?.says_all_of(rewriter.input_crs);
    let is_kept = |vlr: &&Vlr| !describes_the_old_bytes(vlr) && (keeps_crs || !vlr.states_crs());
    let (evlrs, vlrs): (Vec<&Vlr>, Vec<&Vlr>) = all.iter().filter(is_kept).partition(|vlr| vlr.extended);
    let copy = |vlr: &Vlr| {
        let mut copy = bytes(vlr.start..vlr.payload.end)?;
        if subset != Subset::All && is_extra_bytes(vlr) {
            withdraw_ranges(&mut copy[(vlr.payload.start - vlr.start) as usize..]);
        }
        Ok(copy)
    };
    let mut template = Template {
        header: LasHeader::read(&source).map_err(|problem| Error::input(&las.path, problem))?,
        vlrs: vlrs.into_iter().map(copy).collect::<Result<_>>()?,
        padding: bytes(vlrs_end..layout.points_start)?,
        format: layout.format,
        record_length: layout.record_length,
        scale: layout.scale,
        offset: layout.offset,
        compressed,
    };
    template.date();
    if !keeps_crs {
        template.state_crs(rewriter.input_crs);
    }
    // The rejected points by themselves are not worth a copy of all the waveforms.
    if subset == Subset::Rejected || las.waveform_file().is_none() {
        template.disown_waveform_file();
    }

    let mut writer = Writer::new(file, template.clone())?;
    let rewrite_part = |(): &mut (), part: &Stretch| {
        let (mut encoder, mut verdicts) =
            (RecordEncoder::new(&template, runtime.shelf()), rewriter.verdicts.reader());
        let mut numbers = part.first()..;
        las.records(runtime, part, Fields::All, &mut |records, length| {
            for (record, number) in records.chunks_exact(length).zip(&mut numbers) {
                let verdict = verdicts.verdict(RecordId::new(input.number, number))?;
                if subset.has(verdict) {
                    mark(encoder.push(record)?, verdict, layout.is_extended());
                }
            }
            Ok(())
        })?;
        encoder.finish()
    };
    each_part(runtime, las.parts()?, rewrite_part, |pieces| writer.append(pieces))?;

    writer.finish(|out| {
        // LAS 1.3 has waveforms after the points, and no list of extended records.
        let unlisted = layout
            .waveforms
            .filter(|&start| evlrs.is_empty() && layout.trailer.contains(&start))
            .map(|start| start..layout.trailer.end);
        let (mut written, mut waveforms) = (0, None);
        for range in evlrs.iter().map(|vlr| vlr.start..vlr.payload.end).chain(unlisted) {
            waveforms = waveforms.or((Some(range.start) == layout.waveforms).then_some(written));
            written += io::copy(&mut source.reader(range), out)?;
        }
        Ok((evlrs.len() as u32, waveforms))
    })
}

fn is_copc(vlr: &Vlr) -> bool {
    vlr.is_of("copc")
}

fn is_extra_bytes(vlr: &Vlr) -> bool {
    vlr.is("LASF_Spec", 4)
}

/// Records that say how the points were compressed and where they lay.
fn describes_the_old_bytes(vlr: &Vlr) -> bool {
    is_copc(vlr) || vlr.is(LazVlr::USER_ID, LazVlr::RECORD_ID) || vlr.is("LAStools", 30)
}

/// Gives an outlier's record its class. Formats before 6 keep three flags in the same byte.
fn mark(record: &mut [u8], verdict: Verdict, is_extended: bool) {
    match noise_class(verdict, is_extended) {
        Some(class) if is_extended => record[16] = class,
        Some(class) => record[15] = record[15] & 0xe0 | class,
        None => {}
    }
}
