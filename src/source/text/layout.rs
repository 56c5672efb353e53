//! Works out how a table is laid out from its first lines, and reads rows by that layout.
//!
//! Wherever two readings are possible and would give different points, it stops and asks.

use super::columns::{self, Columns};
use super::dialect::{self, Dialect};
use super::stream::lines;
use crate::geometry::Point;
use crate::source::Reading;

/// How many lines vote on the dialect and on the shape of a row.
const SAMPLE_LINES: usize = 2000;
/// The name of the column that cleaning adds.
pub const FLAG_COLUMN: &str = "outlier";
const ASK: &str = "name the columns in order with --columns, such as `_,y,x,z`";

#[derive(Clone, Debug)]
pub struct Layout {
    pub dialect: Dialect,
    columns: Columns,
    z_sign: f64,
    /// Where the first row starts. All before it is titles, comments and the header.
    first_row: u64,
    /// Where the header is, and its text, which files that were joined together repeat.
    header: Option<(u64, Vec<u8>)>,
    /// Whether the file starts with a count of its points, as each scan of a `.pts` file does.
    has_counts: bool,
    /// How many fields a row has, if the table is regular.
    width: Option<usize>,
}

/// What a line holds.
#[derive(Debug, PartialEq)]
pub enum Line {
    Row(Point),
    Header,
    /// The number of points that follow.
    Count,
    Other,
    /// What is wrong with it.
    Bad(String),
}

/// A line of the sample: its number from 1, its offset, and its trimmed text.
type Sampled<'a> = (usize, u64, &'a [u8]);

impl Layout {
    /// Returns nothing if the sample has no rows of numbers.
    pub(super) fn detect(
        start: u64,
        sample: &[u8],
        reading: &Reading,
        warn: impl Fn(&str),
    ) -> Result<Option<Self>, String> {
        let offsets = lines(sample)
            .scan(start, |offset, line| Some(std::mem::replace(offset, *offset + line.len() as u64)));
        let numbered = (1..)
            .zip(offsets)
            .zip(lines(sample))
            .map(|((number, offset), line)| (number, offset, dialect::trim(line)));
        let sample: Vec<Sampled> = numbered.filter(|line| !dialect::is_blank(line.2)).collect();
        let content = || sample.iter().filter(|line| dialect::comment(line.2).is_none()).take(SAMPLE_LINES);

        let needed = reading.needed_columns();
        let votes =
            |dialect: &Dialect| content().filter(|line| dialect.count_numbers(line.2) >= needed).count();
        let numbers = |dialect: &Dialect| content().map(|line| dialect.count_numbers(line.2)).sum::<usize>();
        let best = Dialect::all().min_by_key(|dialect| std::cmp::Reverse((votes(dialect), numbers(dialect))));
        let Some(dialect) =
            best.filter(|dialect| votes(dialect) > 0 && !content().take(3).any(|line| line.2.contains(&0)))
        else {
            return Ok(None);
        };
        let rows: Vec<&[u8]> =
            content().map(|line| line.2).filter(|line| dialect.count_numbers(line) >= needed).collect();
        let mut widths: Vec<usize> = rows.iter().map(|row| dialect.fields(row).count()).collect();
        widths.sort_unstable();
        let width = widths[widths.len() / 2];
        let typical = rows.iter().find(|row| dialect.fields(row).count() == width).unwrap_or(&rows[0]);

        let first = sample.iter().position(|line| starts_the_rows(dialect, line.2, typical)).unwrap_or(0);
        let preamble = &sample[..first];
        let header = find_header(dialect, preamble, typical, reading)?;
        let columns = match (&reading.columns, &header) {
            (Some(columns), _) | (None, Some((_, Some(columns)))) => columns.clone(),
            (None, header) => {
                refuse_ambiguous(dialect, &rows, width)?;
                if let Some((line, _)) = header {
                    warn(&format!(
                        "line {}: the column names are not known, so the columns are read as x, y, z",
                        line.0
                    ));
                }
                let names_depth = header
                    .as_ref()
                    .is_some_and(|(line, _)| columns::mentions_depth(&String::from_utf8_lossy(line.2)));
                Columns { is_depth: names_depth, ..Columns::default() }
            }
        };
        if columns.is_depth && reading.z_down.is_none() && needed > 2 {
            return Err(
                "has a column of depths, whose sign is not guessed; give --z-down if they grow downwards, \
                        or --z-down=false if they are heights, negative under water"
                    .into(),
            );
        }
        if header.as_ref().is_some_and(|(line, _)| line.2.ends_with(FLAG_COLUMN.as_bytes())) {
            warn("its outlier column is not applied; clean with --drop to leave those rows out");
        }
        let is_regular = 10 * widths.iter().filter(|&&other| other == width).count() >= 7 * widths.len();
        // Blanks within a trailing remark change the count of fields, and harm nothing.
        let ends_in_text = dialect.separator == b' '
            && dialect.fields(typical).last().and_then(|last| dialect.number(last)).is_none();
        Ok(Some(Self {
            dialect,
            columns: columns.of(reading.quantity),
            z_sign: if reading.z_down == Some(true) { -1.0 } else { 1.0 },
            first_row: sample[first].1,
            header: header.map(|(line, _)| (line.1, line.2.to_vec())),
            has_counts: preamble.iter().any(|line| is_count(line.2)),
            width: (is_regular && !ends_in_text).then_some(width),
        }))
    }

    pub fn names_gradients(&self) -> bool {
        self.columns.gradients.is_some()
    }

    #[inline]
    pub(super) fn read(&self, offset: u64, whole_line: &[u8]) -> Line {
        let line = dialect::trim(whole_line);
        let is_header = || self.header.as_ref().is_some_and(|header| header.1 == line);
        if offset < self.first_row || dialect::comment(line).is_some() {
            return if is_header() {
                Line::Header
            } else if is_count(line) {
                Line::Count
            } else {
                Line::Other
            };
        }
        match self.row(line) {
            Ok(point) => Line::Row(point),
            Err(_) if is_header() => Line::Header,
            Err(_) if dialect::is_blank(line) => Line::Other,
            // Without a line end it is a last row that was cut short.
            Err(_) if self.has_counts && is_count(line) && line.len() < whole_line.len() => Line::Count,
            Err(flaw) => Line::Bad(flaw),
        }
    }

    #[inline]
    fn row(&self, line: &[u8]) -> Result<Point, String> {
        let mut values = [0.0; 3];
        let (mut count, mut filled) = (0, 0);
        for field in self.dialect.fields(line) {
            for (axis, value) in
                values.iter_mut().enumerate().filter(|(axis, _)| self.columns.places[*axis] == count)
            {
                *value =
                    (self.dialect.number(field).filter(|value| value.abs() < 1e15)).ok_or_else(|| {
                        let text: String = String::from_utf8_lossy(field).chars().take(40).collect();
                        format!(
                            "`{text}` in column {} is not a number for {}",
                            count + 1,
                            ["x", "y", "z"][axis]
                        )
                    })?;
            }
            count += 1;
            filled = if field.is_empty() { filled } else { count };
        }
        let needed = self.columns.places.into_iter().max().unwrap_or(0) + 1;
        match self.width {
            _ if count < needed => Err(format!("the row has {count} columns, and {needed} are needed")),
            // A lost value shifts the columns between blanks, and a stray separator those between separators.
            Some(width) if if self.dialect.separator == b' ' { count < width } else { filled > width } => {
                Err(format!("the row has {count} columns, where the others have {width}"))
            }
            _ => Ok(Point { x: values[0], y: values[1], z: self.z_sign * values[2] }),
        }
    }
}

fn is_count(line: &[u8]) -> bool {
    let digits = line.trim_ascii_start();
    let end = digits.iter().position(|byte| !byte.is_ascii_digit()).unwrap_or(digits.len());
    end > 0 && dialect::is_blank(&digits[end..])
}

/// Whether the line is a row, or so like one that passing over it as a title would hide a bad row.
fn starts_the_rows(dialect: Dialect, line: &[u8], typical: &[u8]) -> bool {
    let is_number = |field: &[u8]| dialect.number(field).is_some();
    let pairs: Vec<_> = dialect
        .fields(line)
        .zip(dialect.fields(typical))
        .map(|(ours, theirs)| (is_number(ours), is_number(theirs)))
        .collect();
    let in_common = pairs.iter().filter(|(ours, theirs)| *ours && *theirs).count();
    let words = pairs.iter().filter(|(ours, theirs)| !*ours && *theirs).count();
    let is_all_digits = line.iter().all(|byte| b"0123456789+-.,;| \t\"".contains(byte));
    dialect::comment(line).is_none()
        && (in_common >= 2 && words < in_common || is_all_digits && !is_count(line))
}

/// The line of the preamble that names the columns, and what it says if the names are known.
fn find_header<'a>(
    dialect: Dialect,
    preamble: &[Sampled<'a>],
    typical: &[u8],
    reading: &Reading,
) -> Result<Option<(Sampled<'a>, Option<Columns>)>, String> {
    let width = dialect.fields(typical).count();
    let filled = dialect
        .fields(typical)
        .enumerate()
        .filter(|(_, field)| !field.is_empty())
        .last()
        .map_or(0, |(place, _)| place + 1);
    let mut unknown = None;
    for line in preamble.iter().rev() {
        let text =
            columns::without_units(&String::from_utf8_lossy(dialect::comment(line.2).unwrap_or(line.2)));
        let text = text.trim_end().as_bytes();
        let mut names: Vec<String> =
            dialect.fields(text).map(|name| String::from_utf8_lossy(name).into_owned()).collect();
        let mut lines_up =
            (filled..=width).contains(&names.len()) || dialect.separator != b' ' && names.len() > filled;
        if !lines_up {
            // A remark such as `columns: lat lon depth` still tells the order of a table of three.
            let words = String::from_utf8_lossy(text).into_owned();
            names = words
                .split([' ', '\t', ',', ';', ':', '='])
                .filter(|word| columns::is_known(word))
                .map(str::to_owned)
                .collect();
            lines_up = names.len() == 3 && filled == 3;
        }
        let is_plain_header =
            lines_up && dialect::comment(line.2).is_none() && names.iter().all(|name| !name.is_empty());
        let problem = match Columns::from_names(&names, reading.z_down == Some(true)) {
            Ok(Some(columns)) if lines_up => return Ok(Some((*line, Some(columns)))),
            Ok(Some(_)) => format!("the names do not line up with the {width} columns"),
            Err(problem) if is_plain_header => problem,
            Ok(None) if is_plain_header => {
                unknown.get_or_insert(*line);
                continue;
            }
            Ok(None) | Err(_) => continue,
        };
        return match reading.columns {
            Some(_) => Ok(Some((*line, None))),
            None => Err(format!("line {}: {problem}; {ASK}", line.0)),
        };
    }
    match unknown {
        Some(line) if reading.columns.is_none() && filled > 3 && dialect.separator != b' ' => {
            Err(format!("line {}: none of the column names is known; {ASK}", line.0))
        }
        unknown => Ok(unknown.map(|line| (line, None))),
    }
}

/// Refuses the tables without a header that are well known not to start with x, y, z.
fn refuse_ambiguous(dialect: Dialect, rows: &[&[u8]], width: usize) -> Result<(), String> {
    let is_whole = |field: &[u8]| field.strip_prefix(b"-").unwrap_or(field).iter().all(u8::is_ascii_digit);
    if dialect.separator == b',' && width >= 5 && rows.iter().all(|row| dialect.fields(row).all(is_whole)) {
        return Err(format!(
            "the commas may be separators or decimal marks; save it with semicolons, or {ASK}"
        ));
    }
    let first = |row: &&[u8]| {
        dialect.fields(row).next().filter(|field| is_whole(field)).and_then(|field| dialect.number(field))
    };
    let has_fourth_number =
        dialect.fields(rows[0]).nth(3).is_some_and(|field| dialect.number(field).is_some());
    let numbers: Option<Vec<f64>> = rows.iter().map(first).collect();
    let counts_up = numbers.is_some_and(|mut numbers| {
        numbers.sort_by(f64::total_cmp);
        numbers.len() > 1 && numbers.windows(2).all(|pair| pair[0] < pair[1])
    });
    if has_fourth_number && counts_up {
        return Err(format!(
            "the first column looks like point numbers, and northing may come before easting; {ASK}"
        ));
    }
    Ok(())
}
