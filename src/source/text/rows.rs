//! Reads the lines of a table by its layout.

use super::dialect::{self, Scanned};
use super::layout::TableLayout;
use super::tags::{Tags, class, flag};
use crate::geometry::Point;
use crate::source::Label;
use crate::source::nodata::HUGE;
use crate::source::words::shortened;

/// What a line holds.
#[derive(Debug, PartialEq)]
pub enum LineContent {
    /// With a label if the table has columns for one.
    Row(Point, Option<Label>),
    /// A row with this mark for its height.
    NoData(f64),
    Header,
    /// The number of points that follow.
    Count,
    Other,
    /// What is wrong with it.
    Bad(String),
}

impl LineContent {
    pub fn point(&self) -> Option<Point> {
        if let Self::Row(point, _) = self { Some(*point) } else { None }
    }
}

impl TableLayout {
    /// Whether a line is a whole row by itself, so that the text may be cut after it.
    pub(super) fn is_whole_row(&self, line: &[u8]) -> bool {
        super::records::open_quote(line).is_none() && self.row(dialect::trim(line)).is_ok()
    }

    /// Inlined, so that a row's point reaches its batch without a detour through memory.
    #[inline(always)]
    pub(super) fn read(&self, offset: u64, whole_line: &[u8]) -> LineContent {
        let line = dialect::trim(whole_line);
        let is_header = || self.header.as_deref() == Some(line);
        if offset < self.first_row || dialect::comment(line).is_some() {
            return if is_header() {
                LineContent::Header
            } else if dialect::is_count(line) {
                LineContent::Count
            } else {
                LineContent::Other
            };
        }
        match self.row(line) {
            Ok(row) => row,
            Err(_) if is_header() => LineContent::Header,
            Err(_) if dialect::is_blank(line) => LineContent::Other,
            // A lone number without a line end is no count of points, but a last row that was cut short.
            Err(_) if self.has_counts && dialect::is_count(line) && line.len() < whole_line.len() => {
                LineContent::Count
            }
            Err(flaw) => LineContent::Bad(flaw),
        }
    }

    /// For any row, however it is spelt.
    fn scan(&self, line: &[u8]) -> Result<Scanned, String> {
        let mut values = [0.0; 3];
        let (mut count, mut filled) = (0, 0);
        for field in self.dialect.fields(line) {
            for (axis, value) in
                values.iter_mut().enumerate().filter(|(axis, _)| self.columns.places[*axis] == count)
            {
                *value = match self.dialect.number(field) {
                    Some(value) if axis == 2 || value.abs() < HUGE => value,
                    None if axis == 2 && dialect::is_nan(field) => f64::NAN,
                    _ => return Err(flaw(field, count, &format!("a number for {}", ["x", "y", "z"][axis]))),
                };
            }
            count += 1;
            filled = if field.is_empty() { filled } else { count };
        }
        Ok(Scanned { values, count, filled })
    }

    #[inline(always)]
    pub(super) fn row(&self, line: &[u8]) -> Result<LineContent, String> {
        let Scanned { values, count, filled } = match self.dialect.scan_plain(line, self.columns.places) {
            Some(plain) => plain,
            None => self.scan(line)?,
        };
        let needed = self.columns.places.into_iter().max().unwrap_or(0) + 1;
        // Empty fields between tabs are trimmed off the end of a row, so most rows may be shorter than the header.
        let width = if self.dialect.separator == b'\t' { self.column_count() } else { self.width };
        // A lost value shifts the columns between blanks, and a stray separator those between separators.
        let is_shifted =
            self.is_regular && if self.dialect.separator == b' ' { count < width } else { filled > width };
        if count < needed || is_shifted {
            let expected = if count < needed {
                format!("and {needed} are needed")
            } else {
                format!("where the others have {width}")
            };
            return Err(format!(
                "the row has {}, {expected}",
                crate::wording::counted(count as u64, "column")
            ));
        }
        let [x, y, z] = values;
        if self.marks.has(z) {
            return Ok(LineContent::NoData(z));
        }
        let label = if self.tags == Tags::default() { None } else { Some(self.label(line)?) };
        Ok(LineContent::Row(
            Point { x: self.signs[0] * x, y: self.signs[1] * y, z: self.signs[2] * z },
            label,
        ))
    }

    fn label(&self, line: &[u8]) -> Result<Label, String> {
        let field = |place: usize| self.dialect.fields(line).nth(place).unwrap_or_default();
        let is_set = |field: &[u8], place: usize| {
            flag(self.dialect, field).ok_or_else(|| flaw(field, place, "0 or 1"))
        };
        if let Some(place) = self.tags.outlier
            && let Some(field) = self.field(line, place)
            && is_set(field, place)?
        {
            return Ok(Label::OUTLIER);
        }
        let withheld = self.tags.withheld.map_or(Ok(false), |place| is_set(field(place), place))?;
        let Some(place) = self.tags.class else {
            return Ok(if withheld { Label::new(0, true) } else { Label::NONE });
        };
        let class = class(self.dialect, field(place))
            .ok_or_else(|| flaw(field(place), place, "a class from 0 to 255"))?;
        Ok(Label::new(class, withheld))
    }

    /// The gradient of the heights in a row; NaN where the row has NaN or a huge mark for no data.
    pub(super) fn gradient(&self, line: &[u8]) -> Result<[f64; 2], String> {
        let slope = |place: usize| {
            let field = self.dialect.fields(dialect::trim(line)).nth(place);
            let field = field.ok_or_else(|| format!("the row has no column {} for a gradient", place + 1))?;
            match self.dialect.number(field) {
                Some(slope) if slope.abs() < HUGE => Ok(self.signs[2] * slope),
                None if !dialect::is_nan(field) => Err(flaw(field, place, "a number for a gradient")),
                _ => Ok(f64::NAN),
            }
        };
        let [east, north] = self.columns.gradient_places();
        Ok([slope(east)?, slope(north)?])
    }
}

#[cold]
fn flaw(field: &[u8], place: usize, expected: &str) -> String {
    let text = shortened(field, 40);
    format!("`{text}` in column {} is not {expected}", place + 1)
}
