//! How a table is laid out, worked out from a sample of its lines.
//!
//! Wherever two readings are possible and would give different points, it stops and asks.

use super::columns::Columns;
use super::dialect::{self, Dialect};
use super::guards::{self, ASK};
use super::header::HeaderLine;
use super::names::{ColumnRole, Name};
use super::pings::PingColumns;
use super::sample::LineSample;
use super::tags::Tags;
use crate::crs::Crs;
use crate::geometry::Point;
use crate::source::agreement::ColumnUnits;
use crate::source::batch::{Limits, united};
use crate::source::nodata::Marks;
use crate::source::{Applied, Reading};

#[derive(Clone, Debug)]
pub struct TableLayout {
    pub dialect: Dialect,
    pub(super) columns: Columns,
    pub tags: Tags,
    pub pings: Option<PingColumns>,
    pub marks: Marks,
    /// What x, y and z are multiplied by.
    pub(super) signs: [f64; 3],
    /// Where the first row starts. All before it is titles, comments and the header.
    pub first_row: u64,
    /// The text of the header, which files that were joined together repeat.
    pub(super) header: Option<Vec<u8>>,
    /// Whether the file starts with a count of its points, as each scan of a `.pts` file does.
    pub(super) has_counts: bool,
    /// How many fields the median row has, and whether a row with others is wrong.
    pub(super) width: usize,
    pub(super) is_regular: bool,
    /// The codes in a comment such as `# EPSG:32633`.
    crs_comment: Option<String>,
    pub(super) applied: Applied,
    /// Whether over a tenth of the sampled rows can be read. If not, errors suggest --columns, not --skip-bad-rows.
    pub is_readable: bool,
    /// The least and the greatest x, y and z among the sampled rows.
    pub sampled_limits: Option<Limits>,
    /// A few dozen of their points.
    pub sampled_points: Vec<Point>,
    /// What the user should know, each with its kind.
    pub remarks: Vec<(&'static str, String)>,
}

impl TableLayout {
    pub(super) fn new(
        sample: &LineSample,
        header: Option<HeaderLine>,
        reading: &Reading,
    ) -> Result<Self, String> {
        let (dialect, width, mut remarks) = (sample.dialect, sample.width, Vec::new());
        let columns = choose_columns(sample, header.as_ref(), reading, &mut remarks)?;
        if columns.is_depth && reading.z_down.is_none() && !reading.ignores_z {
            return Err(
                "has a column of depths, whose sign is not guessed; give --z-down if they grow downwards, \
                        or --z-down=false if they are heights, negative under water"
                    .into(),
            );
        }
        let tags = if reading.ignores_z { Tags::default() } else { Tags::of(sample, &columns, &mut remarks) };
        let pings = PingColumns::of(sample, &columns, &mut remarks);
        let is_regular =
            10 * sample.rows.iter().filter(|row| row.len() == width).count() >= 7 * sample.rows.len();
        // If the rows end in a remark, its blanks change the number of fields, which is then no error.
        let last = width - 1 - usize::from(tags.outlier == Some(width - 1));
        let ends_in_text = dialect.separator == b' ' && !sample.is_numeric(last);
        let columns = if reading.ignores_z { columns.without_z() } else { columns };
        let heights =
            Vec::from_iter(sample.column(columns.places[2]).filter_map(|field| dialect.number(field)));
        let marks = if reading.ignores_z {
            Marks::new([f64::NAN], &[])
        } else {
            Marks::new(reading.nodata, &heights)
        };
        remarks.extend(marks.suspect(&heights).map(|mark| {
            ("suspect mark", format!("many rows have the one height {mark}, and are used; if it means no data, give --nodata {mark}"))
        }));
        // `Longitude (W)` may hold 123 or -123 for the same place.
        let [x_sign, y_sign] = [0, 1].map(|axis| {
            let place = columns.places[axis];
            let is_positive =
                || sample.mostly(|row| row.get(place).and_then(|field| dialect.number(field)) > Some(0.0));
            if columns.names.get(place).is_some_and(Name::counts_backwards) && is_positive() {
                -1.0
            } else {
                1.0
            }
        });
        let comments = sample.preamble.iter().filter_map(|line| dialect::comment(line.text));
        let applied = comments.clone().find_map(Applied::from_note).unwrap_or_default();
        let mut layout = Self {
            dialect,
            columns,
            tags,
            pings,
            marks,
            signs: [x_sign, y_sign, applied.z_sign(reading)],
            first_row: sample.first_row,
            header: header.filter(|header| header.is_whole).map(|header| header.line.text.to_vec()),
            has_counts: sample.preamble.iter().any(|line| dialect::is_count(line.text)),
            width,
            is_regular: is_regular && !ends_in_text,
            crs_comment: comments
                .map(|text| String::from_utf8_lossy(text.trim_ascii()).into_owned())
                .find(|text| text.starts_with("EPSG:")),
            applied,
            is_readable: true,
            sampled_limits: None,
            sampled_points: Vec::new(),
            remarks,
        };
        let read = Vec::from_iter(sample.body.iter().filter_map(|line| layout.row(line).ok()));
        layout.is_readable = 10 * read.len() > sample.body.len();
        let points = Vec::from_iter(read.iter().filter_map(|row| row.point()));
        layout.sampled_limits = points.iter().map(|point| [[point.x, point.y, point.z]; 2]).reduce(united);
        layout.sampled_points = points.iter().copied().step_by(1 + points.len() / 32).collect();
        Ok(layout)
    }

    pub fn names_gradients(&self) -> bool {
        self.columns.gradients.is_some()
    }

    /// Whether z is called by a word such as `elevation`.
    pub fn names_heights(&self) -> bool {
        let name = self.columns.names.get(self.columns.places[2]);
        name.is_some_and(|name| {
            matches!(name.role, Some((ColumnRole::Height, 1..) | (ColumnRole::OtherHeight, _)))
        })
    }

    /// The name of the column of classes, if that does not say that they are those of LAS.
    pub fn doubtful_class_column(&self) -> Option<&str> {
        Some(&self.columns.names[self.tags.class?])
            .filter(|name| name.is_bare_class())
            .map(|name| name.text.as_str())
    }

    pub fn crs(&self) -> Option<Crs> {
        Crs::parse(self.crs_comment.as_ref()?).ok()
    }

    pub fn units(&self) -> ColumnUnits {
        let [x, y, z] =
            self.columns.places.map(|place| self.columns.names.get(place).and_then(|name| name.unit));
        [x.or(y), z.filter(|_| self.columns.places[2] != self.columns.places[1])]
    }

    /// The field of a row in one column.
    pub fn field<'a>(&self, row: &'a [u8], place: usize) -> Option<&'a [u8]> {
        if self.is_last_mark(place) {
            self.dialect.fields(dialect::trim(row)).last()
        } else {
            self.all_fields(row).nth(place)
        }
    }

    /// With the empty ones at the end of a row between tabs, which trimming would lose.
    fn all_fields<'a>(&self, row: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
        self.dialect.fields(if self.dialect.separator == b'\t' { row } else { dialect::trim(row) })
    }

    /// Cleaning adds its mark to the end of a row, however many fields that has.
    fn is_last_mark(&self, place: usize) -> bool {
        self.tags.outlier == Some(place) && place + 1 == self.columns.names.len()
    }

    pub fn column_named(&self, name: &str) -> Option<usize> {
        self.columns.names.iter().position(|own| own.text == name)
    }

    /// By its header or by its rows, whichever has more.
    pub fn column_count(&self) -> usize {
        self.width.max(self.columns.names.len())
    }

    /// Whether a column that is added to each row would be in the same place in all.
    pub fn takes_columns(&self) -> bool {
        self.is_regular || self.dialect.separator != b' '
    }

    /// Gives the row that `text` has from `start` on at least `count` fields.
    pub fn pad(&self, text: &mut Vec<u8>, start: usize, count: usize) {
        let present = self.all_fields(&text[start..]).count();
        let filler: &[u8] = if self.dialect.separator == b' ' { b" _" } else { &[self.dialect.separator] };
        if !self.is_last_mark(count - 1) {
            (present..count).for_each(|_| text.extend(filler));
        }
    }

    /// For a table without a header: a comment that names its columns, and those that are `added`.
    pub fn missing_header<'a>(&self, added: impl Iterator<Item = &'a str>) -> Option<String> {
        let z = if self.signs[2] < 0.0 { "depth" } else { "z" };
        let name = |place: usize| match self.columns.names.get(place) {
            Some(name) if name.role.is_some() && (name.unit.is_some() || !name.is_coordinate()) => {
                name.text.replace(' ', "")
            }
            _ => self
                .columns
                .places
                .iter()
                .position(|&own| own == place)
                .map_or("_", |axis| ["x", "y", z][axis])
                .to_owned(),
        };
        let names = Vec::from_iter((0..self.width).map(name).chain(added.map(str::to_owned)));
        self.header
            .is_none()
            .then(|| format!("# {}", names.join(&char::from(self.dialect.separator).to_string())))
    }
}

fn choose_columns(
    sample: &LineSample,
    header: Option<&HeaderLine>,
    reading: &Reading,
    remarks: &mut Vec<(&'static str, String)>,
) -> Result<Columns, String> {
    let names = header.map_or(&[][..], |header| &header.names);
    if let Some(given) = &reading.columns {
        return Ok(given.clone().completed(names));
    }
    if let Some(columns) = header.map(|header| header.columns.clone()).transpose()?.flatten() {
        for (place, axis) in columns.places.into_iter().zip(["x", "y", "z"]) {
            let misspelt = names.get(place).filter(|name| name.is_misspelt());
            remarks.extend(misspelt.map(|name| {
                (axis, format!("its column `{}` is read as {axis}; --columns says otherwise", name.text))
            }));
        }
        let is_z = |name: &Name| {
            [ColumnRole::Height, ColumnRole::OtherHeight, ColumnRole::Depth]
                .into_iter()
                .any(|role| name.is(role))
        };
        let other = (0..names.len())
            .find(|&place| place != columns.places[2] && is_z(&names[place]) && sample.is_filled(place));
        if let Some((chosen, other)) = names.get(columns.places[2]).zip(other).filter(|_| !reading.ignores_z)
        {
            remarks.push((
                "other z",
                format!(
                    "z is read from `{}`, not `{}`; --columns chooses another",
                    chosen.text, names[other].text
                ),
            ));
        }
        return Ok(columns);
    }
    let added = names.iter().rev().take_while(|name| name.is_added()).count();
    let unknown = sample.filled_width.saturating_sub(added);
    if let Some(HeaderLine { line, .. }) = header {
        if unknown > 3 && sample.dialect.separator != b' ' {
            return Err(format!("line {}: none of the column names is known; {ASK}", line.number));
        }
        let remark = format!(
            "line {}: the column names are not known, so the columns are read as x, y, z",
            line.number
        );
        remarks.push(("unknown names", remark));
    }
    guards::refuse_ambiguous(sample, unknown)?;
    let is_depth = names.iter().any(|name| name.mentions_depth());
    Ok(Columns { is_depth, ..Columns::default() }.completed(names))
}
