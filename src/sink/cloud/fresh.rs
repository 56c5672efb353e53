//! Bare positions as a new LAS or text file, in the CRS that they were judged in, with heights for z.

use std::fmt::Write;

use super::lines::{self, AddedColumn};
use super::marker::{Marking, noise_class};
use super::{Marker, Rewriter, Subset, Target, Unmarked};
use crate::clean::{Outliers, Verdict};
use crate::crs::is_same_unit;
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::runtime::{Blob, Runtime};
use crate::sink::PendingFile;
use crate::sink::las::extra_bytes::ExtraField;
use crate::sink::las::{EncodedChunk, RecordEncoder, Template, Writer};
use crate::source::label::UNCLASSIFIED;
use crate::source::text::{HEIGHT_NAME, PING_COLUMNS};
use crate::source::{Applied, Batch, Input, PartDecoder, each_part};
use crate::store::attributes::{BEAM, LINE, PING, RECORD};
use crate::store::{PointList, Row, Run, Schema};

const CLAMPED: &str = "some coordinates are beyond the range of its 32-bit integers, and are moved to the edge of \
                       that range; write text to keep them";

/// How points become bytes.
enum OutputForm {
    /// With the field for heights above the ground.
    Las(Box<Template>, Option<ExtraField>),
    Text {
        gzip: bool,
        decimals: usize,
        has_pings: bool,
        added: Vec<AddedColumn>,
    },
}

enum Encoded {
    Las(Vec<EncodedChunk>),
    Text(Blob),
}

enum FreshFile {
    Las(Box<Writer>),
    Text(PendingFile),
}

pub fn convert(
    rewriter: &Rewriter,
    input: &Input,
    (marker, subset): (Marker, Subset),
    target: Target,
    file: PendingFile,
) -> Result<PendingFile> {
    let attributes = if input.has_pings() { Schema::NONE.with_pings() } else { Schema::NONE }.with(RECORD);
    let mut added = AddedColumn::of(marker, subset);
    if input.has_class_field && !added.contains(&AddedColumn::Class) {
        added.insert(0, AddedColumn::Class);
    }
    let applied = rewriter.applied.after(&input.applied);
    let (form, mut destination) = begin(rewriter, target, (attributes, added), &applied, file)?;
    let convert_part = |batch: &mut Batch, PartDecoder { decode, .. }: &PartDecoder| {
        let mut encoded = Vec::new();
        batch.expect(input.number, attributes);
        decode(&rewriter.runtime, batch, &mut |batch| {
            let unmarked = Unmarked::of(batch);
            let points = rewriter.placement.applied_where_possible(&unmarked.points);
            let markings = marker.mark_placed(&unmarked, &points)?;
            let all =
                points.iter().zip(markings).enumerate().filter(|(_, (_, marking))| subset.has(*marking));
            let described = all.map(|(index, (point, marking))| {
                (
                    point,
                    batch.attributes.row(index),
                    marking,
                    unmarked.labels[index].class_or(input.usual_class),
                )
            });
            encoded.push(form.encode(rewriter, described)?);
            Ok(())
        })?;
        Ok(encoded)
    };
    each_part(&rewriter.runtime, input.decoders(), convert_part, |encoded| {
        encoded.into_iter().try_for_each(|some| destination.append(some))
    })?;
    destination.finish(&rewriter.runtime)
}

pub fn outliers(
    rewriter: &Rewriter,
    (inputs, outliers): (&[Input], &Outliers),
    target: Target,
    file: PendingFile,
) -> Result<PendingFile> {
    let attributes = rewriter.attributes;
    let applied =
        inputs.iter().fold(rewriter.applied.clone(), |applied, input| applied.after(&input.applied));
    let (form, mut destination) = begin(rewriter, target, (attributes, Vec::new()), &applied, file)?;
    for (store, verdict) in [(&outliers.low, Verdict::Low), (&outliers.high, Verdict::High)] {
        let marking = Marking { class: noise_class(verdict), height: None };
        let encode_run = |list: &mut PointList, run: &Run| {
            store.prepare(list);
            run.add_to(list)?;
            let rows =
                list.points.iter().enumerate().map(|(index, point)| (point, list.attributes.row(index)));
            form.encode(rewriter, rows.map(|(point, row)| (point, row, marking, UNCLASSIFIED)))
        };
        rewriter.runtime.stream(store.runs(), encode_run, |encoded| destination.append(encoded))?;
    }
    destination.finish(&rewriter.runtime)
}

fn begin(
    rewriter: &Rewriter,
    target: Target,
    (attributes, added): (Schema, Vec<AddedColumn>),
    applied: &Applied,
    mut file: PendingFile,
) -> Result<(OutputForm, FreshFile)> {
    let (bounds, crs) = (rewriter.bounds, &rewriter.placement.crs);
    // Millimetres on the ground, or finer for points that are closer than a decimetre.
    let finest = (0.001 / crs.ground_unit()).min(rewriter.spacing / 100.0);
    let decimals =
        (-finest.log10() - 1e-9).ceil().min((f64::from(i32::MAX) / bounds.extent()).log10().floor());
    Ok(match target {
        Target::Las { compressed } => {
            let ([x, y], step) = (bounds.centre(), 1.0 / 10f64.powf(decimals));
            // In steps of 0.001, heights in millimetres would overflow 32 bits at 2,147 m.
            let z_step = if is_same_unit(crs.vertical_unit(), 0.001) { 0.01 } else { 0.001 };
            let mut template =
                Template::new([step, step, z_step], [x.round(), y.round(), 0.0], crs, compressed);
            applied
                .note()
                .into_iter()
                .for_each(|note| template.add_record(Applied::USER, Applied::RECORD_ID, note.as_bytes()));
            let heights =
                added.contains(&AddedColumn::Height).then(|| template.extra_field(HEIGHT_NAME, Vec::new()));
            (
                OutputForm::Las(Box::new(template.clone()), heights.transpose().map_err(Error::Data)?),
                FreshFile::Las(Box::new(Writer::new(file, template)?)),
            )
        }
        Target::Text { gzip } => {
            let code = crs.identifier().filter(|name| name.starts_with("EPSG"));
            let comments =
                String::from_iter(code.into_iter().chain(applied.note()).map(|text| format!("# {text}\n")));
            let has_pings = attributes.has(PING);
            let further = PING_COLUMNS
                .into_iter()
                .filter(|_| has_pings)
                .chain(added.iter().map(|column| column.name()));
            let header =
                format!("{comments}x,y,z{}\n", String::from_iter(further.flat_map(|name| [",", name])));
            file.append(&lines::shelve(&rewriter.runtime, header.as_bytes(), gzip)?)?;
            (
                OutputForm::Text { gzip, decimals: decimals.max(0.0) as usize, has_pings, added },
                FreshFile::Text(file),
            )
        }
        Target::Gsf => return Err(Error::Usage("GSF is written only as a cleaned copy of GSF".into())),
    })
}

impl OutputForm {
    /// Each point comes with the class that it had.
    fn encode<'p>(
        &self,
        rewriter: &Rewriter,
        points: impl Iterator<Item = (&'p Point, Row<'p>, Marking, u8)>,
    ) -> Result<Encoded> {
        match *self {
            Self::Las(ref template, heights) => {
                let mut encoder = RecordEncoder::new(template, rewriter.runtime.shelf());
                for (point, _, marking, class) in points {
                    let record = encoder
                        .push(&template.record(bytemuck::cast(*point), marking.class.unwrap_or(class)))?;
                    heights
                        .zip(marking.height)
                        .into_iter()
                        .for_each(|(field, height)| field.set(record, height));
                }
                encoder.finish().map(Encoded::Las)
            }
            Self::Text { gzip, decimals, has_pings, ref added } => {
                let mut text = String::new();
                for (Point { x, y, z }, row, marking, class) in points {
                    let _ = write!(text, "{x:.decimals$},{y:.decimals$},{z:.3}");
                    if has_pings {
                        write_ping(&mut text, row);
                    }
                    added.iter().for_each(|column| text.extend([",", &column.value(marking, class)]));
                    text.push('\n');
                }
                lines::shelve(&rewriter.runtime, text.as_bytes(), gzip).map(Encoded::Text)
            }
        }
    }
}

/// The fields are empty for a point that is of no ping.
fn write_ping(text: &mut String, row: Row) {
    _ = match (row.get(LINE), row.get(PING).and_then(|ping| ping.checked_sub(1)), row.get(BEAM)) {
        (Some(line), Some(ping), Some(beam)) => write!(text, ",{line},{ping},{beam}"),
        _ => write!(text, ",,,"),
    };
}

impl FreshFile {
    fn append(&mut self, encoded: Encoded) -> Result<()> {
        match (self, encoded) {
            (Self::Las(writer), Encoded::Las(pieces)) => writer.append(pieces),
            (Self::Text(file), Encoded::Text(blob)) => file.append(&blob),
            _ => unreachable!("a form and its destination are made together"),
        }
    }

    fn finish(self, runtime: &Runtime) -> Result<PendingFile> {
        match self {
            Self::Las(writer) => {
                let is_clamped = writer.has_clamped_points();
                let file = writer.finish(|_| Ok((0, None)))?;
                if is_clamped {
                    runtime.warn(format!("{}: {CLAMPED}", file.path().display()));
                }
                Ok(file)
            }
            Self::Text(file) => Ok(file),
        }
    }
}
