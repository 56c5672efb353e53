//! Finds the line before the rows that names the columns.

use super::columns::{Columns, Preference};
use super::dialect;
use super::guards::ASK;
use super::names::{ColumnRole, Name};
use super::sample::{LineSample, Sampled};

pub struct HeaderLine<'a> {
    pub line: Sampled<'a>,
    pub names: Vec<Name>,
    /// Whether it has a name for each column, and is no remark that merely mentions some.
    pub is_whole: bool,
    /// What the names say: nothing if none is known, or why they cannot be followed.
    pub columns: Result<Option<Columns>, String>,
}

impl<'a> HeaderLine<'a> {
    /// The last line of the preamble with known names, or else the last that has a word for each column.
    pub fn find(sample: &LineSample<'a>, preference: Preference) -> Option<Self> {
        let (mut unknown, mut units) = (None, Vec::<Name>::new());
        for &line in sample.preamble.iter().rev() {
            let text = dialect::comment(line.text).unwrap_or(line.text);
            let mut names = split(sample, text);
            if names.iter().any(Name::is_only_a_unit) && !names.iter().any(Name::is_coordinate) {
                units = names;
                continue;
            }
            let is_whole = (sample.filled_width..=sample.width).contains(&names.len())
                || sample.dialect.separator != b' ' && names.len() > sample.filled_width;
            if is_whole {
                add_units(&mut names, &units, sample.dialect.separator == b' ');
            } else {
                names = names_in_remark(text);
            }
            let coordinates = names.iter().filter(|name| !name.is(ColumnRole::Outlier)).count();
            let lines_up = is_whole || coordinates == 3 && names.len() == sample.filled_width;
            let is_plain = lines_up
                && dialect::comment(line.text).is_none()
                && names.iter().all(|name| !name.text.is_empty());
            let columns = match Columns::from_names(&names, preference) {
                Ok(Some(_)) if !lines_up => {
                    Err(format!("the names do not line up with the {} columns", sample.width))
                }
                Ok(None) | Err(_) if !is_plain => continue,
                columns => columns,
            };
            let names = if lines_up { names } else { Vec::new() };
            let header = Self {
                line,
                names,
                is_whole,
                columns: columns.map_err(|problem| format!("line {}: {problem}; {ASK}", line.number)),
            };
            match header.columns {
                Ok(None) => _ = unknown.get_or_insert(header),
                _ => return Some(header),
            }
        }
        unknown
    }
}

/// Gives the `names` the `units` of the line below them. Between blanks, a column without a unit leaves no gap, so
/// units then apply only if there is one for each name, or all are the same.
fn add_units(names: &mut [Name], units: &[Name], is_split_at_blanks: bool) {
    let first = units.first().and_then(|first| first.unit);
    let shared = first.filter(|_| units.iter().all(|other| other.unit == first));
    let lines_up = !is_split_at_blanks || units.len() == names.len();
    for (place, name) in names.iter_mut().enumerate() {
        let below = if lines_up { units.get(place).and_then(|below| below.unit) } else { shared };
        name.unit = name.unit.or(below);
    }
}

/// A remark such as `columns: lat lon depth` still tells the order of a table of three.
fn names_in_remark(line: &[u8]) -> Vec<Name> {
    let text = String::from_utf8_lossy(line);
    let words = text.split([' ', '\t', ',', ';', ':', '=']).filter(|word| !word.is_empty());
    let mut names = joined_in_brackets(words.map(str::to_owned), true);
    names.retain(|name| name.is_coordinate() && !name.is_misspelt() || name.is(ColumnRole::Outlier));
    names
}

fn split(sample: &LineSample, line: &[u8]) -> Vec<Name> {
    let fields =
        sample.dialect.fields(line.trim_ascii_end()).map(|field| String::from_utf8_lossy(field).into_owned());
    joined_in_brackets(fields, sample.dialect.separator == b' ')
}

/// A separator in brackets is part of the name, and so is a blank before them: `Depth (m, LAT)`.
fn joined_in_brackets(fields: impl Iterator<Item = String>, is_split_at_blanks: bool) -> Vec<Name> {
    let mut names: Vec<String> = Vec::new();
    for field in fields {
        let is_open = |name: &str| name.matches(['(', '[']).count() > name.matches([')', ']']).count();
        let follows =
            |name: &str| is_split_at_blanks && field.starts_with(['(', '[']) && !name.starts_with(['(', '[']);
        match names.last_mut() {
            Some(last) if is_open(last) || follows(last) => *last = format!("{last} {field}"),
            _ => names.push(field),
        }
    }
    names.iter().map(|name| Name::new(name)).collect()
}
