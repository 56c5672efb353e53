//! Text back as text: each line as it was, with last columns for what was found.
//!
//! A table that has such a column keeps it, and one without a header gains a comment that names its columns.

use std::borrow::Cow;
use std::io::Write;

use super::marker::Marking;
use super::{Marker, Rewriter, Subset, Unmarked};
use crate::error::{Error, Result};
use crate::runtime::{Blob, Runtime};
use crate::sink::PendingFile;
use crate::source::label::UNCLASSIFIED;
use crate::source::text::{
    CLASS_COLUMN, FLAG_COLUMN, HEIGHT_NAME, LineContent, TableLayout, TextFile, TextPart,
};
use crate::source::{Format, Input, each_part, without_bom};
use crate::store::RecordId;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum AddedColumn {
    /// 1 for an outlier, and 0 otherwise.
    Outlier,
    Class,
    Height,
}

impl AddedColumn {
    pub fn of(marker: Marker, subset: Subset) -> Vec<Self> {
        match marker {
            Marker::Outliers(_) => Vec::from_iter((subset == Subset::All).then_some(Self::Outlier)),
            Marker::Classes { terrain, .. } => {
                [Self::Class].into_iter().chain(terrain.map(|_| Self::Height)).collect()
            }
        }
    }

    pub fn name(self) -> &'static str {
        [FLAG_COLUMN, CLASS_COLUMN, HEIGHT_NAME][self as usize]
    }

    /// For a point that had this `class`.
    pub fn value(self, marking: Marking, class: u8) -> Cow<'static, str> {
        match self {
            Self::Outlier => ["0", "1"][usize::from(marking.class.is_some())].into(),
            Self::Class => marking.class.unwrap_or(class).to_string().into(),
            Self::Height => format!("{:.3}", marking.height.unwrap_or(f64::NAN)).into(),
        }
    }

    fn is_changed_by(self, marking: Marking) -> bool {
        match self {
            Self::Outlier | Self::Class => marking.class.is_some(),
            Self::Height => marking.height.is_some(),
        }
    }

    /// Where a table has it already.
    fn place_in(self, layout: &TableLayout) -> Option<usize> {
        match self {
            Self::Outlier => layout.tags.outlier,
            Self::Class => layout.tags.class,
            Self::Height => layout.column_named(HEIGHT_NAME),
        }
    }
}

pub fn write(
    rewriter: &Rewriter,
    input: &Input,
    text: &TextFile,
    (marker, subset): (Marker, Subset),
    gzip: bool,
    mut file: PendingFile,
) -> Result<PendingFile> {
    let (layout, columns) = (&text.layout, AddedColumn::of(marker, subset));
    let edits = LineEdits {
        layout,
        present: columns.iter().filter_map(|&column| Some((column, column.place_in(layout)?))).collect(),
        added: columns.into_iter().filter(|column| column.place_in(layout).is_none()).collect(),
    };
    let rewrite_part = |Scratch { kinds, unmarked, out }: &mut Scratch, part: &TextPart| {
        kinds.clear();
        unmarked.clear();
        text.each_line(part, |offset, _, content| {
            kinds.push(LineKind::of(&content));
            if let LineContent::Row(point, label) = content {
                unmarked.push(RecordId::new(input.number, offset), point, label);
            }
            Ok(())
        })?;
        let markings = marker.mark(&rewriter.placement, unmarked)?;
        let classes = unmarked.labels.iter().map(|label| label.class_or(UNCLASSIFIED));
        let (mut kinds, mut points) = (kinds.iter().copied(), markings.into_iter().zip(classes));
        out.clear();
        text.each_raw_line(part, |offset, line| {
            let kind = kinds.next().unwrap_or(LineKind::Other);
            let point = if kind == LineKind::Point { points.next() } else { None };
            let (marking, class) = point.unwrap_or((Marking::default(), UNCLASSIFIED));
            match kind {
                _ if subset == Subset::All => edits.copy(offset, line, kind, (marking, class), out),
                LineKind::Point | LineKind::NoData if !subset.has(marking) => {}
                // A count of the points would be wrong once some are left out.
                LineKind::CountOrBad => {}
                _ => out.extend(line),
            }
            Ok(())
        })?;
        shelve(&rewriter.runtime, out, gzip)
    };
    each_part(&rewriter.runtime, text.parts()?, rewrite_part, |blob| file.append(&blob))?;
    Ok(file)
}

#[derive(Default)]
struct Scratch {
    kinds: Vec<LineKind>,
    unmarked: Unmarked,
    out: Vec<u8>,
}

/// A [`LineContent`] in one byte, kept for each line while the points of a part are marked.
#[derive(Clone, Copy, PartialEq)]
enum LineKind {
    Point,
    NoData,
    Header,
    CountOrBad,
    Other,
}

impl LineKind {
    fn of(content: &LineContent) -> Self {
        match content {
            LineContent::Row(..) => Self::Point,
            LineContent::NoData(_) => Self::NoData,
            LineContent::Header => Self::Header,
            LineContent::Count | LineContent::Bad(_) => Self::CountOrBad,
            LineContent::Other => Self::Other,
        }
    }
}

struct LineEdits<'a> {
    layout: &'a TableLayout,
    /// The columns that the table has already, with their places, and those that it gains.
    present: Vec<(AddedColumn, usize)>,
    added: Vec<AddedColumn>,
}

impl LineEdits<'_> {
    /// `class` is the one that the point had.
    fn copy(
        &self,
        offset: u64,
        line: &[u8],
        kind: LineKind,
        (marking, class): (Marking, u8),
        out: &mut Vec<u8>,
    ) {
        let (layout, separator) = (self.layout, self.layout.dialect.separator);
        let end = line.iter().rposition(|byte| !b"\r\n\x1a".contains(byte)).map_or(0, |last| last + 1);
        let (mut text, ending) = line.split_at(end);
        let names = || self.added.iter().map(|column| column.name());
        if offset == layout.first_row
            && !self.added.is_empty()
            && let Some(header) = layout.missing_header(names())
        {
            let rest = without_bom(text);
            let line_end = if ending.is_empty() { b"\n" } else { ending };
            out.extend([&text[..text.len() - rest.len()], header.as_bytes(), line_end].concat());
            text = rest;
        }
        if matches!(kind, LineKind::CountOrBad | LineKind::Other) {
            return out.extend([text, ending].into_iter().flatten());
        }
        let value = |column: AddedColumn| match column.value(marking, class) {
            _ if kind == LineKind::Header => column.name().into(),
            value if layout.dialect.decimal_comma => value.replace('.', ",").into(),
            value => value,
        };
        // Blanks at the end of a row would make an empty column before the new ones.
        let is_trimmed = separator == b' ' && !self.added.is_empty();
        let start = out.len();
        out.extend(if is_trimmed { text.trim_ascii_end() } else { text });
        for &(column, place) in self.present.iter().filter(|(column, _)| column.is_changed_by(marking)) {
            layout.pad(out, start, place + 1);
            let field = layout.field(&out[start..], place).unwrap_or_default();
            let first = field.as_ptr().addr() - out.as_ptr().addr();
            out.splice(first..first + field.len(), value(column).bytes());
        }
        // The mark of an outlier is read from the end of a row, but a class from its column. A header may be
        // shorter than rows that end in a separator.
        let is_placed = |&column: &AddedColumn| column != AddedColumn::Outlier || kind == LineKind::Header;
        if self.added.iter().any(is_placed) {
            layout.pad(out, start, layout.column_count());
        }
        self.added
            .iter()
            .for_each(|&column| out.extend([separator].into_iter().chain(value(column).bytes())));
        out.extend(ending);
    }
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
