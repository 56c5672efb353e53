//! Soundings as delimited text, plain or gzipped, in UTF-8, a single-byte code page or UTF-16.
//!
//! The first lines decide the dialect and the columns; from there on every row must fit them. Plain files
//! are mapped and cut at line ends. The others are inflated in order, and parsed in parallel all the same.

mod columns;
mod dialect;
mod layout;
mod stream;
mod table;

use std::ops::Range;
use std::path::{Path, PathBuf};

pub use columns::Columns;
pub use layout::{FLAG_COLUMN, Layout, Line};
pub use stream::read_small;
pub use table::Table;

use super::{Batch, BatchSink, Parts, Reading};
use crate::error::{Error, Result};
use crate::runtime::{MappedFile, Runtime};
use stream::{LONGEST_LINE, Stream, lines};

/// About a batch of ordinary rows.
const PART_BYTES: usize = 3 << 20;
/// How much is looked at to decide the layout.
const SAMPLE_BYTES: usize = 1 << 20;

pub struct TextFile {
    path: PathBuf,
    pub layout: Layout,
    /// Whether the bytes on disk are the text itself.
    pub(super) is_plain: bool,
    skip_bad_rows: bool,
}

/// Whole lines. Offsets count the decoded text, which for a plain file is the file.
pub enum Part {
    Mapped(Range<u64>),
    Inflated { start: u64, text: Vec<u8> },
}

impl TextFile {
    /// The inner error is for a file without rows of numbers, which may be no input at all.
    pub(super) fn open(runtime: &Runtime, path: &Path, reading: &Reading) -> Result<Result<Self>> {
        let mut stream = Stream::open(path).map_err(|cause| Error::unreadable(path, cause))?;
        let (start, sample) =
            stream.next_lines(SAMPLE_BYTES).map_err(|cause| stream::failure(path, cause))?;
        let warn = |problem: &str| runtime.warn(format!("{}: {problem}", path.display()));
        let layout =
            Layout::detect(start, &sample, reading, warn).map_err(|problem| Error::input(path, problem))?;
        let (path, is_plain, skip_bad_rows) = (path.to_owned(), stream.is_plain(), reading.skip_bad_rows);
        let Some(layout) = layout else { return Ok(Err(Error::input(&path, no_rows(&sample)))) };
        Ok(Ok(Self { path, layout, is_plain, skip_bad_rows }))
    }

    pub(super) fn parts(&self) -> Result<Parts<'_, Part>> {
        let failure = |cause| stream::failure(&self.path, cause);
        if self.is_plain {
            let file = MappedFile::open(&self.path).map_err(failure)?;
            let mut start = 0;
            return Ok(Box::new(std::iter::from_fn(move || {
                (start < file.len()).then(|| {
                    let first = std::mem::replace(&mut start, file.len());
                    start = stream::line_end_after(&file, first + PART_BYTES as u64).map_err(failure)?;
                    Ok((Part::Mapped(first..start), start - first))
                })
            })));
        }
        let mut stream = Some(Stream::open(&self.path).map_err(failure)?);
        Ok(Box::new(std::iter::from_fn(move || {
            let mut open = stream.take()?;
            let before = open.file_position();
            let next = open.next_lines(PART_BYTES).map_err(failure);
            let bytes = open.file_position() - before;
            if next.as_ref().is_ok_and(|(_, text)| !text.is_empty()) {
                stream = Some(open);
            }
            Some(next.map(|(start, text)| (Part::Inflated { start, text }, bytes)))
        })))
    }

    /// Passes on each line with its line end, and what it holds. Bad rows come only if they may be skipped.
    pub fn each_line(
        &self,
        part: &Part,
        mut visitor: impl FnMut(u64, &[u8], Line) -> Result<()>,
    ) -> Result<()> {
        let map;
        let (mut offset, text) = match part {
            Part::Inflated { start, text } => (*start, &text[..]),
            Part::Mapped(range) => {
                let mapped = MappedFile::open(&self.path).and_then(|file| file.map(range.clone()));
                map = mapped.map_err(|cause| Error::unreadable(&self.path, cause))?;
                (range.start, &map[..])
            }
        };
        for line in lines(text) {
            let content = match self.layout.read(offset, line) {
                _ if line.len() > LONGEST_LINE => {
                    return Err(self.error_at(offset, &stream::too_long().to_string()));
                }
                Line::Bad(flaw) if !self.skip_bad_rows => {
                    let remedy = "mend the row, or pass over such rows with --skip-bad-rows";
                    return Err(self.error_at(offset, &format!("{flaw}; {remedy}")));
                }
                content => content,
            };
            visitor(offset, line, content)?;
            offset += line.len() as u64;
        }
        Ok(())
    }

    pub(super) fn decode(&self, part: &Part, batch: &mut Batch, sink: &mut BatchSink) -> Result<()> {
        batch.start(None);
        self.each_line(part, |offset, _, content| {
            match content {
                Line::Row(point) => {
                    batch.make_room(1, sink)?;
                    batch.coordinates.points.push(point);
                }
                Line::Bad(flaw) => {
                    batch.tally.bad_rows += 1;
                    batch.tally.first_bad_row.get_or_insert((offset, flaw));
                }
                Line::Header | Line::Count | Line::Other => {}
            }
            Ok(())
        })?;
        sink(batch)
    }

    /// `line N: flaw`. Lines are counted only when there is something to report.
    pub(super) fn locate(&self, offset: u64, flaw: &str) -> String {
        match stream::line_number(&self.path, offset) {
            Ok(line) => format!("line {line}: {flaw}"),
            Err(_) => format!("byte {offset}: {flaw}"),
        }
    }

    fn error_at(&self, offset: u64, flaw: &str) -> Error {
        Error::input(&self.path, self.locate(offset, flaw))
    }
}

fn no_rows(sample: &[u8]) -> String {
    let with_digits = (1..).zip(lines(sample)).find(|(_, line)| line.iter().any(u8::is_ascii_digit));
    match with_digits.filter(|_| !sample.contains(&0)) {
        Some((number, line)) => {
            let text: String = String::from_utf8_lossy(line.trim_ascii()).chars().take(60).collect();
            format!(
                "has no rows of x, y and z: line {number} is `{text}`; a row needs three numbers, without thousands separators"
            )
        }
        None => "has no rows of x, y and z; terraspline reads LAS, LAZ, GSF and delimited text".into(),
    }
}
