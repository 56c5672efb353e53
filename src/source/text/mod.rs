//! Soundings as delimited text, plain or gzipped, in UTF-8, a single-byte code page or UTF-16.
//!
//! A sample of the lines decides the dialect and the columns; from there on every row must fit them. Plain files
//! are mapped and cut after rows. The others are inflated in order, and parsed in parallel all the same.

mod columns;
mod content;
mod dialect;
mod guards;
mod header;
mod layout;
mod names;
mod pings;
mod records;
mod rows;
mod sample;
mod table;
mod tags;

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

pub use columns::Columns;
use columns::Preference;
use header::HeaderLine;
pub use layout::TableLayout;
pub use names::{CLASS_COLUMN, ColumnRole, FLAG_COLUMN, HEIGHT_NAME, Name};
pub use pings::PING_COLUMNS;
pub use rows::LineContent;
use sample::LineSample;
pub use table::Table;

use super::companion::Standing;
use super::format::{Format, Opened, Parts};
use super::paths::{extension, without_gz};
use super::sidecar::Sidecar;
use super::stream::{self, LONGEST_LINE, Stream, StreamPiece, failure, lines};
use super::words::shortened;
use super::{Applied, Batch, BatchSink, Reading, Tally};
use crate::error::{Error, Result};
use crate::runtime::{MappedFile, Runtime};
use crate::store::attributes::{GRADIENT, PING};
use crate::wording::counted;

/// About a batch of ordinary rows.
const PART_BYTES: usize = 3 << 20;
/// How much is looked at to decide the layout: at the start, and at each of some places further on.
const HEAD_BYTES: usize = 1 << 20;
const PROBE_BYTES: u64 = 1 << 16;

pub struct TextFile {
    path: PathBuf,
    pub layout: TableLayout,
    /// Whether the bytes on disk are the text itself.
    is_plain: bool,
    skip_bad_rows: bool,
}

/// Whole lines. Offsets count the decoded text, which for a plain file is the file.
pub enum TextPart {
    Mapped(Range<u64>),
    Inflated(StreamPiece),
}

impl Format for TextFile {
    type Part = TextPart;

    const EXTENSIONS: &[&str] = &["xyz", "csv", "tsv", "txt", "pts"];
    const IS_STREAMED: bool = true;

    fn has_signature(_: &[u8]) -> bool {
        false
    }

    fn has_ping_column(&self) -> bool {
        self.layout.pings.is_some()
    }

    fn applied(&self) -> Applied {
        self.layout.applied.clone()
    }

    fn is_seekable(&self) -> bool {
        self.is_plain
    }

    fn open(_: &Runtime, path: &Path, reading: &Reading, sidecar: &Sidecar) -> Result<Opened<Self>> {
        let crs = sidecar();
        let mut stream = Stream::open(path).map_err(|cause| Error::unreadable(path, cause))?;
        let (_, head) = stream.next_lines(HEAD_BYTES).map_err(|cause| failure(path, cause))?;
        let is_plain = stream.is_plain();
        let probes = if is_plain { probes(path).map_err(|cause| failure(path, cause))? } else { Vec::new() };
        let Some(sample) = LineSample::take(&head, &probes, reading.needed_columns()) else {
            return Ok(Opened {
                file: Err(Error::input(path, no_rows(&head))),
                crs,
                standing: Standing::Unusable("prose"),
            });
        };
        let preference = Preference {
            depths: reading.z_down == Some(true),
            degrees: reading.crs.as_ref().unwrap_or(&crs).is_geographic(),
            is_filled: &|place| sample.is_filled(place),
        };
        let header = HeaderLine::find(&sample, preference);
        let companion =
            content::companion(path, &sample, header.as_ref().map_or(&[], |header| &header.names));
        let file = TableLayout::new(&sample, header, reading).map(|layout| Self {
            path: path.to_owned(),
            layout,
            is_plain,
            skip_bad_rows: reading.skip_bad_rows,
        });
        let is_usual = Self::EXTENSIONS.contains(&&*extension(&without_gz(path)));
        let plain = if is_usual { Standing::Points } else { Standing::Derived("a table of another kind") };
        Ok(Opened {
            crs: crs.or(file.as_ref().ok().and_then(|file| file.layout.crs()).unwrap_or_default()),
            file: file.map_err(|problem| Error::input(path, problem)),
            standing: companion.map_or(plain, Standing::Companion),
        })
    }

    fn parts(&self) -> Result<Parts<'_, TextPart>> {
        // A line end may lie within a quoted cell, but not that of a line which is a row by itself.
        let may_end = |line: &[u8]| self.layout.is_whole_row(line);
        if !self.is_plain {
            let pieces = Stream::pieces(&self.path, move |stream| {
                stream.next_rows(PART_BYTES, may_end).map(|(first, bytes)| StreamPiece { first, bytes })
            })?;
            return Ok(Box::new(
                pieces.map(|piece| piece.map(|(piece, bytes)| (TextPart::Inflated(piece), bytes))),
            ));
        }
        let failure = |cause| failure(&self.path, cause);
        let (file, mut start) = (MappedFile::open(&self.path).map_err(failure)?, 0);
        let end_after = move |file: &MappedFile, place: u64| {
            let ahead = file.map(place..place + LONGEST_LINE as u64 + 2)?;
            match stream::whole_lines(&ahead).and_then(|length| stream::row_end(&ahead[..length], may_end)) {
                _ if ahead.len() <= LONGEST_LINE => Ok(file.len()),
                length => Ok(place + length.ok_or_else(stream::too_long)? as u64),
            }
        };
        Ok(Box::new(std::iter::from_fn(move || {
            (start < file.len()).then(|| {
                let first = std::mem::replace(&mut start, file.len());
                start = end_after(&file, first + PART_BYTES as u64).map_err(failure)?;
                Ok((TextPart::Mapped(first..start), start - first))
            })
        })))
    }

    fn decode(&self, _: &Runtime, part: &TextPart, batch: &mut Batch, sink: &mut BatchSink) -> Result<()> {
        let pings = self.layout.pings.filter(|_| batch.attributes.schema().has(PING));
        batch.start(None);
        self.each_line(part, |offset, line, content| {
            match content {
                LineContent::Row(point, label) => {
                    batch.push(offset, point, label, sink)?;
                    if batch.attributes.schema().has(GRADIENT) {
                        batch.attributes.set_last(GRADIENT, self.gradient(offset, line)?);
                    }
                    if let Some(pings) = pings {
                        pings.read(self.layout.dialect, line, batch.file, &mut batch.attributes);
                    }
                }
                LineContent::NoData(mark) => batch.tally.count_nodata(mark, &self.layout.marks),
                LineContent::Bad(flaw) => {
                    batch.tally.bad_rows += 1;
                    batch.tally.first_bad_row.get_or_insert((offset, flaw));
                }
                LineContent::Header | LineContent::Count | LineContent::Other => {}
            }
            Ok(())
        })?;
        sink(batch)
    }

    fn check(&self, runtime: &Runtime, tally: &Tally) -> Result<()> {
        if let Some((offset, flaw)) = &tally.first_bad_row {
            let (rows, first) = (counted(tally.bad_rows, "bad row"), self.locate(*offset, flaw));
            runtime.warn_about(&self.path, "bad rows", format!("skipped {rows}; the first is {first}"));
        }
        Ok(())
    }
}

impl TextFile {
    /// Passes on each line with its offset and its line end, unparsed.
    #[inline]
    pub fn each_raw_line(
        &self,
        part: &TextPart,
        mut visitor: impl FnMut(u64, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let map;
        let (mut offset, text) = match part {
            TextPart::Inflated(piece) => (piece.first, &piece.bytes[..]),
            TextPart::Mapped(range) => {
                let mapped = MappedFile::open(&self.path).and_then(|file| file.map(range.clone()));
                map = mapped.map_err(|cause| Error::unreadable(&self.path, cause))?;
                (range.start, &map[..])
            }
        };
        for line in records::records(text) {
            visitor(offset, line)?;
            offset += line.len() as u64;
        }
        Ok(())
    }

    /// The same, with what each line holds. Bad rows come only if they may be skipped.
    pub fn each_line(
        &self,
        part: &TextPart,
        mut visitor: impl FnMut(u64, &[u8], LineContent) -> Result<()>,
    ) -> Result<()> {
        self.each_raw_line(
            part,
            #[inline(always)]
            |offset, line| match self.layout.read(offset, line) {
                _ if line.len() > LONGEST_LINE => Err(self.error_at(offset, &stream::too_long().to_string())),
                LineContent::Bad(flaw) if !self.skip_bad_rows => {
                    let remedy = match self.layout.is_readable {
                        true => "mend the row, or pass over such rows with --skip-bad-rows".to_owned(),
                        false => format!("hardly any row can be read, so {}", guards::ASK),
                    };
                    Err(self.error_at(offset, &format!("{flaw}; {remedy}")))
                }
                content => visitor(offset, line, content),
            },
        )
    }

    /// If bad rows may be skipped, a row with a bad gradient keeps its point, and the method estimates the gradient.
    fn gradient(&self, offset: u64, line: &[u8]) -> Result<[f64; 2]> {
        self.layout.gradient(line).or_else(|flaw| match self.skip_bad_rows {
            true => Ok([f64::NAN; 2]),
            false => {
                Err(self.error_at(offset, &format!("{flaw}; mend the row, or use --set gradients=estimated")))
            }
        })
    }

    /// `line N: flaw`. Lines are counted only when there is something to report.
    fn locate(&self, offset: u64, flaw: &str) -> String {
        match stream::line_number(&self.path, offset) {
            Ok(line) => format!("line {line}: {flaw}"),
            Err(_) => format!("byte {offset}: {flaw}"),
        }
    }

    fn error_at(&self, offset: u64, flaw: &str) -> Error {
        Error::input(&self.path, self.locate(offset, flaw))
    }
}

/// Whole lines from all through a plain file, past its head.
fn probes(path: &Path) -> io::Result<Vec<u8>> {
    let (file, mut text) = (MappedFile::open(path)?, Vec::new());
    let step = (file.len().saturating_sub(HEAD_BYTES as u64) / sample::STRETCHES as u64).max(PROBE_BYTES);
    for place in (HEAD_BYTES as u64..file.len()).step_by(step as usize) {
        let probe = file.map(place..place + PROBE_BYTES)?;
        let range = stream::first_line_length(&probe).zip(stream::whole_lines(&probe));
        text.extend(range.map_or(&[][..], |(start, end)| &probe[start..end]));
    }
    Ok(text)
}

fn no_rows(sample: &[u8]) -> String {
    let with_digits = (1..).zip(lines(sample)).find(|(_, line)| line.iter().any(u8::is_ascii_digit));
    match with_digits.filter(|_| !sample.contains(&0)) {
        Some((number, line)) => {
            let text = shortened(line.trim_ascii(), 60);
            format!(
                "has no rows of x, y and z: line {number} is `{text}`; a row needs three numbers, with one kind of decimal mark"
            )
        }
        None if sample.contains(&0) => "has NUL bytes, so it is not text, nor any other format that is read".into(),
        None => "has no rows of x, y and z; terraspline reads LAS, LAZ, GSF, .all, .kmall, PLY, Esri ASCII grids and delimited text".into(),
    }
}
