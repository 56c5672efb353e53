//! Bare positions as a new LAS or text file, in the CRS that they were judged in, with heights for z.

use std::fmt::Write;

use super::{Rewriter, Subset, Target, lines, noise_class};
use crate::clean::Verdict;
use crate::error::Result;
use crate::geometry::Point;
use crate::runtime::Blob;
use crate::sink::PendingFile;
use crate::sink::las::{EncodedChunk, RecordEncoder, Template, Writer};
use crate::source::text::FLAG_COLUMN;
use crate::source::{Batch, Input, Label, PartDecoder, each_part};
use crate::store::attributes::RECORD;
use crate::store::{Run, Schema};

const UNCLASSIFIED: u8 = 1;
const LOW_NOISE: u8 = 7;

/// How points become bytes.
enum OutputForm {
    Las(Box<Template>),
    Text { gzip: bool, decimals: usize, has_flag: bool },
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
    subset: Subset,
    target: Target,
    file: PendingFile,
) -> Result<PendingFile> {
    let (form, mut destination) = begin(rewriter, target, subset == Subset::All, file)?;
    let convert_part = |batch: &mut Batch, decode: &PartDecoder| {
        let (mut encoded, mut reader) = (Vec::new(), rewriter.verdicts.reader());
        batch.expect(input.number, Schema::NONE.with(RECORD));
        decode(rewriter.runtime, batch, &mut |batch| {
            let (points, labels) = (&mut batch.coordinates.points, &batch.labels);
            let records = (0..points.len()).filter_map(|index| batch.attributes.row(index).get(RECORD));
            let verdicts = records.map(|record| reader.verdict(record)).collect::<Result<Vec<_>>>()?;
            // Point by point, because a stray may fail to project. It was never judged, and stays as it is.
            points.chunks_mut(1).for_each(|point| _ = rewriter.survey.placement.apply(point));
            let class = |index: usize| match labels.get(index) {
                None | Some(&Label::NONE) => input.usual_class,
                Some(&Label::OUTLIER) => LOW_NOISE,
                Some(label) if label.is_withheld() => LOW_NOISE,
                Some(label) => label.class(),
            };
            let all = points
                .iter()
                .zip(verdicts)
                .enumerate()
                .map(|(index, (point, verdict))| (point, verdict, class(index)));
            encoded.push(form.encode(rewriter, all.filter(|(_, verdict, _)| subset.has(*verdict)))?);
            Ok(())
        })?;
        Ok(encoded)
    };
    each_part(rewriter.runtime, input.decoders(), convert_part, |encoded| {
        encoded.into_iter().try_for_each(|some| destination.append(some))
    })?;
    destination.finish()
}

pub fn outliers(rewriter: &Rewriter, target: Target, file: PendingFile) -> Result<PendingFile> {
    let (form, mut destination) = begin(rewriter, target, false, file)?;
    for (store, verdict) in [(&rewriter.outliers.low, Verdict::Low), (&rewriter.outliers.high, Verdict::High)]
    {
        let encode_run = |points: &mut Vec<Point>, run: &Run| {
            points.clear();
            run.each_bucket(|bucket| bucket.visit(|some| points.extend_from_slice(some)))?;
            form.encode(rewriter, points.iter().map(|point| (point, verdict, UNCLASSIFIED)))
        };
        rewriter.runtime.stream(store.runs(), encode_run, |encoded| destination.append(encoded))?;
    }
    destination.finish()
}

fn begin(
    rewriter: &Rewriter,
    target: Target,
    has_flag: bool,
    mut file: PendingFile,
) -> Result<(OutputForm, FreshFile)> {
    let (bounds, crs) = (rewriter.survey.cloud.bounds(), &rewriter.survey.placement.crs);
    // Millimetres on the ground, or finer for points that are closer than a decimetre.
    let finest = (0.001 / crs.ground_unit()).min(rewriter.survey.cloud.spacing_range()[0] / 100.0);
    let decimals =
        (-finest.log10() - 1e-9).ceil().min((f64::from(i32::MAX) / bounds.extent()).log10().floor());
    Ok(match target {
        Target::Las { compressed } => {
            let ([x, y], step) = (bounds.centre(), 1.0 / 10f64.powf(decimals));
            let template = Template::new([step, step, 0.001], [x.round(), y.round(), 0.0], crs, compressed);
            (
                OutputForm::Las(Box::new(template.clone())),
                FreshFile::Las(Box::new(Writer::new(file, template)?)),
            )
        }
        Target::Text { gzip } => {
            let name = crs
                .identifier()
                .filter(|name| name.starts_with("EPSG"))
                .map_or(String::new(), |name| format!("# {name}\n"));
            let header =
                format!("{name}x,y,z{}\n", if has_flag { format!(",{FLAG_COLUMN}") } else { String::new() });
            lines::append(&mut file, &lines::shelve(rewriter.runtime, header.as_bytes(), gzip)?)?;
            (OutputForm::Text { gzip, decimals: decimals.max(0.0) as usize, has_flag }, FreshFile::Text(file))
        }
    })
}

impl OutputForm {
    fn encode<'p>(
        &self,
        rewriter: &Rewriter,
        points: impl Iterator<Item = (&'p Point, Verdict, u8)>,
    ) -> Result<Encoded> {
        match *self {
            Self::Las(ref template) => {
                let mut encoder = RecordEncoder::new(template, rewriter.runtime.shelf());
                for (point, verdict, class) in points {
                    encoder.push(
                        &template.record(bytemuck::cast(*point), noise_class(verdict, true).unwrap_or(class)),
                    )?;
                }
                encoder.finish().map(Encoded::Las)
            }
            Self::Text { gzip, decimals, has_flag } => {
                let mut text = String::new();
                for (Point { x, y, z }, verdict, _) in points {
                    let flag = [["", ""], [",0", ",1"]][usize::from(has_flag)]
                        [usize::from(verdict != Verdict::Kept)];
                    let _ = writeln!(text, "{x:.decimals$},{y:.decimals$},{z:.3}{flag}");
                }
                lines::shelve(rewriter.runtime, text.as_bytes(), gzip).map(Encoded::Text)
            }
        }
    }
}

impl FreshFile {
    fn append(&mut self, encoded: Encoded) -> Result<()> {
        match (self, encoded) {
            (Self::Las(writer), Encoded::Las(pieces)) => writer.append(pieces),
            (Self::Text(file), Encoded::Text(blob)) => lines::append(file, &blob),
            _ => unreachable!("a form and its destination are made together"),
        }
    }

    fn finish(self) -> Result<PendingFile> {
        match self {
            Self::Las(writer) => writer.finish(|_| Ok((0, None))),
            Self::Text(file) => Ok(file),
        }
    }
}
