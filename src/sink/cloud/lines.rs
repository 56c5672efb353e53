//! Text back as text: each line as it was, with a last column that is 1 for an outlier and 0 otherwise.
//!
//! A table that has such a column keeps it, and one without a header gains a comment that names its columns.

use std::io::Write;

use super::{Rewriter, Subset};
use crate::clean::Verdict;
use crate::error::{Error, Result};
use crate::runtime::{Blob, Runtime};
use crate::sink::PendingFile;
use crate::source::text::{FLAG_COLUMN, LineContent, TableLayout, TextFile, TextPart};
use crate::source::{Format, Input, each_part};
use crate::store::RecordId;

pub fn write(
    rewriter: &Rewriter,
    input: &Input,
    text: &TextFile,
    subset: Subset,
    gzip: bool,
    mut file: PendingFile,
) -> Result<PendingFile> {
    let rewrite_part = |out: &mut Vec<u8>, part: &TextPart| {
        let mut verdicts = rewriter.verdicts.reader();
        out.clear();
        text.each_line(part, |offset, line, content| {
            let verdict =
                content.point().map(|_| verdicts.verdict(RecordId::new(input.number, offset))).transpose()?;
            match (subset, content) {
                (Subset::All, content) => mark(&text.layout, offset, line, &content, verdict, out),
                (_, LineContent::Row(..) | LineContent::NoData(_))
                    if !subset.has(verdict.unwrap_or(Verdict::Kept)) => {}
                // A count of the points would be wrong once some are left out.
                (_, LineContent::Count | LineContent::Bad(_)) => {}
                _ => out.extend(line),
            }
            Ok(())
        })?;
        shelve(rewriter.runtime, out, gzip)
    };
    each_part(rewriter.runtime, text.parts()?, rewrite_part, |blob| append(&mut file, &blob))?;
    Ok(file)
}

/// Copies a line with its mark, which only rows have a `verdict` for.
fn mark(
    layout: &TableLayout,
    offset: u64,
    line: &[u8],
    content: &LineContent,
    verdict: Option<Verdict>,
    out: &mut Vec<u8>,
) {
    let is_outlier = verdict.is_some_and(|verdict| verdict != Verdict::Kept);
    let (text, ending) =
        line.split_at(line.iter().rposition(|byte| !b"\r\n\x1a".contains(byte)).map_or(0, |last| last + 1));
    if layout.has_outlier_column() {
        let field = layout.outlier_field(line).filter(|_| is_outlier);
        let (start, length) =
            field.map_or((0, 0), |field| (field.as_ptr().addr() - line.as_ptr().addr(), field.len()));
        out.extend(
            [&line[..start], if field.is_some() { b"1" } else { b"" }, &line[start + length..]].concat(),
        );
        return;
    }
    let mut text = text;
    if let Some(header) = (offset == layout.first_row).then(|| layout.missing_header()).flatten() {
        let rest = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
        out.extend(
            [
                &text[..text.len() - rest.len()],
                header.as_bytes(),
                if ending.is_empty() { b"\n" } else { ending },
            ]
            .concat(),
        );
        text = rest;
    }
    let flag = match content {
        LineContent::Row(..) | LineContent::NoData(_) => ["0", "1"][usize::from(is_outlier)],
        LineContent::Header => FLAG_COLUMN,
        _ => return out.extend([text, ending].into_iter().flatten()),
    };
    // Blanks at the end of a row would make an empty column before the mark.
    let text = if layout.dialect.separator == b' ' { text.trim_ascii_end() } else { text };
    out.extend([text, &[layout.dialect.separator], flag.as_bytes(), ending].into_iter().flatten());
}

/// A gzip file may be several streams end to end, so each piece is compressed by itself.
pub(super) fn shelve(runtime: &Runtime, text: &[u8], gzip: bool) -> Result<Blob> {
    if !gzip {
        return runtime.shelf().put(&[text]);
    }
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::new(3));
    let packed = encoder.write_all(text).and_then(|()| encoder.finish());
    runtime.shelf().put(&[&packed.map_err(|cause| Error::Data(format!("cannot compress text: {cause}")))?])
}

pub(super) fn append(file: &mut PendingFile, blob: &Blob) -> Result<()> {
    let view = blob.open()?;
    file.write_with(|out| out.write_all(view.values()))
}
