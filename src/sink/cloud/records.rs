//! LAS back as LAS: nothing changes but the class, any height above the ground, and what the header must say to stay true.

use std::io;

use laz::LazVlr;

use super::{Marker, Rewriter, Subset, Unmarked};
use crate::error::{Error, Result};
use crate::sink::PendingFile;
use crate::sink::las::extra_bytes::ExtraField;
use crate::sink::las::{RecordEncoder, Template, Writer, extra_bytes};
use crate::source::label::{HIGH_NOISE, LOW_NOISE};
use crate::source::las::{CHUNK_POINTS, Fields, LasFile, LasHeader, Stretch, Vlr, position};
use crate::source::text::HEIGHT_NAME;
use crate::source::{Format, Input, each_part};
use crate::store::RecordId;

/// The most bytes of records that wait to be marked.
const MOST_WAITING: usize = 2 << 20;

pub fn write(
    rewriter: &Rewriter,
    input: &Input,
    las: &LasFile,
    (marker, subset): (Marker, Subset),
    compressed: bool,
    file: PendingFile,
) -> Result<PendingFile> {
    let (runtime, layout) = (&rewriter.runtime, &las.layout);
    let Framing { template, evlrs, height_field } = Framing::of(rewriter, las, (marker, subset), compressed)?;
    let mut writer = Writer::new(file, template.clone())?;
    let rewrite_part = |(waiting, unmarked): &mut (Vec<u8>, Unmarked), part: &Stretch| {
        let (mut encoder, mut numbers) = (RecordEncoder::new(&template, runtime.shelf()), part.first()..);
        let mut pass_on = |records: &[u8]| -> Result<()> {
            let records = records.chunks_exact(layout.record_length);
            unmarked.clear();
            for (record, number) in records.clone().zip(&mut numbers) {
                unmarked.push(
                    RecordId::new(input.number, number),
                    las.frame.point(position(record)),
                    Some(las.label(record)),
                );
            }
            for (record, marking) in records.zip(marker.mark(&rewriter.placement, unmarked)?) {
                if subset.has(marking) {
                    let copy = encoder.push(record)?;
                    marking.class.into_iter().for_each(|class| set_class(copy, class, layout.is_extended()));
                    height_field
                        .zip(marking.height)
                        .into_iter()
                        .for_each(|(field, height)| field.set(copy, height));
                }
            }
            Ok(())
        };
        // LAZ comes a few records at a time. Marking many at once opens each block of the ground less often.
        let at_once = layout.record_length * CHUNK_POINTS.min(MOST_WAITING / layout.record_length);
        waiting.clear();
        las.records(runtime, part, Fields::All, &mut |records, _| {
            if waiting.is_empty() && records.len() >= at_once {
                return records.chunks(at_once).try_for_each(&mut pass_on);
            }
            waiting.extend_from_slice(records);
            if waiting.len() >= at_once {
                pass_on(waiting)?;
                waiting.clear();
            }
            Ok(())
        })?;
        pass_on(waiting)?;
        encoder.finish()
    };
    each_part(runtime, las.parts()?, rewrite_part, |pieces| writer.append(pieces))?;

    let source = las.location.open()?;
    las.location.unless_fetch_failed(writer.finish(|out| {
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
    }))
}

/// All of the copy but its points.
struct Framing {
    template: Template,
    /// The extended records to copy after the points.
    evlrs: Vec<Vlr>,
    height_field: Option<ExtraField>,
}

impl Framing {
    fn of(
        rewriter: &Rewriter,
        las: &LasFile,
        (marker, subset): (Marker, Subset),
        compressed: bool,
    ) -> Result<Self> {
        let (runtime, layout, source) = (&rewriter.runtime, &las.layout, las.location.open()?);
        let bytes = |range| source.copy(range).map_err(|cause| las.location.unreadable(cause));
        let all = las.vlrs()?;
        if all.iter().any(is_copc) {
            runtime.warn_about(
                &las.location.path,
                "no COPC",
                "its copy is plain LAZ, without the COPC index",
            );
        }
        let vlrs_end =
            all.iter().rfind(|vlr| !vlr.extended).map_or(layout.header_bytes, |vlr| vlr.payload.end);
        let keeps_crs = las.crs(&all)?.says_all_of(rewriter.input_crs);
        let is_renewed =
            |vlr: &Vlr| (!keeps_crs && vlr.states_crs()) || (marker.gives_heights() && is_extra_bytes(vlr));
        let is_kept = |vlr: &&Vlr| !describes_the_old_bytes(vlr) && !is_renewed(vlr);
        let (evlrs, vlrs): (Vec<Vlr>, Vec<Vlr>) =
            all.iter().filter(is_kept).cloned().partition(|vlr| vlr.extended);
        let copy = |vlr: &Vlr| {
            let mut copy = bytes(vlr.start..vlr.payload.end)?;
            if subset != Subset::All && is_extra_bytes(vlr) {
                extra_bytes::withdraw_ranges(&mut copy[(vlr.payload.start - vlr.start) as usize..]);
            }
            Ok(copy)
        };
        let mut template = Template {
            header: LasHeader::read(&source).map_err(|problem| Error::input(&las.location.path, problem))?,
            vlrs: vlrs.iter().map(copy).collect::<Result<_>>()?,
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

        let descriptors = all.iter().find(|vlr| is_extra_bytes(vlr)).filter(|_| marker.gives_heights());
        let descriptors = descriptors.map_or(Ok(Vec::new()), |vlr| bytes(vlr.payload.clone()))?;
        let height_field =
            marker.gives_heights().then(|| template.extra_field(HEIGHT_NAME, descriptors)).transpose();
        let height_field = height_field.map_err(|problem| {
            Error::input(&las.location.path, format!("{problem}, so --heights cannot be written"))
        })?;
        Ok(Self { template, evlrs, height_field })
    }
}

fn is_copc(vlr: &Vlr) -> bool {
    vlr.is_of("copc")
}

fn is_extra_bytes(vlr: &Vlr) -> bool {
    vlr.is(extra_bytes::USER, extra_bytes::RECORD_ID)
}

/// Records that say how the points were compressed and where they lay.
fn describes_the_old_bytes(vlr: &Vlr) -> bool {
    is_copc(vlr) || vlr.is(LazVlr::USER_ID, LazVlr::RECORD_ID) || vlr.is("LAStools", 30)
}

/// Formats before 6 have one class for all noise, and keep three flags in the same byte.
fn set_class(record: &mut [u8], class: u8, is_extended: bool) {
    match is_extended {
        true => record[16] = class,
        false => record[15] = record[15] & 0xe0 | if class == HIGH_NOISE { LOW_NOISE } else { class },
    }
}
