//! Some of a table's lines, from its start and from all through it, and what the bulk of them shows.

use super::dialect::{self, Dialect};
use super::records::records;
use crate::source::stream::lines;

/// How many lines from the start are looked at, and how many in each of some stretches of the rest.
const FIRST_LINES: usize = 1000;
pub const STRETCHES: usize = 25;
const STRETCH_LINES: usize = 40;

/// A line that is not blank.
#[derive(Clone, Copy)]
pub struct Sampled<'a> {
    /// Its line number, from 1.
    pub number: usize,
    pub offset: u64,
    /// The line without its line end and trailing blanks.
    pub text: &'a [u8],
}

pub struct LineSample<'a> {
    pub dialect: Dialect,
    /// Titles, comments and the header.
    pub preamble: Vec<Sampled<'a>>,
    /// Where the first row starts.
    pub first_row: u64,
    /// The lines from there on, without comments.
    pub body: Vec<&'a [u8]>,
    /// The fields of those that have enough numbers to be rows.
    pub rows: Vec<Vec<&'a [u8]>>,
    /// How many fields the median row has, and how many without the empty ones at its end.
    pub width: usize,
    pub filled_width: usize,
}

/// Whether `count` is nearly all of `total`, so that a few odd rows change nothing.
pub fn is_bulk(count: usize, total: usize) -> bool {
    2 * count > total && total - count <= (total / 10).max(1)
}

impl<'a> LineSample<'a> {
    /// `head` is the start of the text, and `probes` are whole lines from further on. Returns nothing if no line has
    /// the numbers that are `needed`.
    pub fn take(head: &'a [u8], probes: &'a [u8], needed: usize) -> Option<Self> {
        let placed = records(head).scan((1, 0), |(number, offset), record| {
            let line = Sampled { number: *number, offset: *offset, text: dialect::trim(record) };
            (*number, *offset) = (*number + lines(record).count(), *offset + record.len() as u64);
            Some(line)
        });
        let start = Vec::from_iter(placed.filter(|line| !dialect::is_blank(line.text)));
        let is_content = |line: &&[u8]| dialect::comment(line).is_none() && !dialect::is_blank(line);
        let from = |first: usize| {
            let all = start[first..].iter().map(|line| line.text).chain(records(probes).map(dialect::trim));
            spread(&Vec::from_iter(all.filter(is_content)))
        };
        let content = from(0);
        if content.iter().take(3).any(|line| line.contains(&0)) {
            return None;
        }
        let dialect = Dialect::of(&content, needed)?;
        let is_row = |line: &&&[u8]| dialect.count_numbers(line) >= needed;
        let rows =
            Vec::from_iter(content.iter().filter(is_row).map(|line| Vec::from_iter(dialect.fields(line))));
        let median = |count: &dyn Fn(&Vec<&[u8]>) -> usize| {
            *Vec::from_iter(rows.iter().map(count)).select_nth_unstable(rows.len() / 2).1
        };
        let width = median(&|row| row.len());
        let filled_width =
            median(&|row| row.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1));
        let mut sample =
            Self { dialect, preamble: Vec::new(), first_row: 0, body: Vec::new(), rows, width, filled_width };
        let numeric = Vec::from_iter((0..width).map(|place| sample.is_numeric(place)));
        let first = start.iter().position(|line| starts_the_rows(dialect, line.text, &numeric)).unwrap_or(0);
        (sample.first_row, sample.body) = (start.get(first)?.offset, from(first));
        sample.preamble = start[..first].to_vec();
        Some(sample)
    }

    pub fn column(&self, place: usize) -> impl Iterator<Item = &'a [u8]> {
        self.rows.iter().filter_map(move |row| row.get(place).copied())
    }

    /// Whether nearly all rows are like this.
    pub fn mostly(&self, holds: impl Fn(&[&[u8]]) -> bool) -> bool {
        is_bulk(self.rows.iter().filter(|row| holds(row)).count(), self.rows.len())
    }

    /// By how much the first column goes up from most rows to the next, if the second changes too. In a grid it does not.
    pub fn first_column_step(&self) -> Option<f64> {
        let step = |pair: &[Vec<&[u8]>]| {
            let [before, after] = [0, 1].map(|row| self.dialect.number(pair[row][0]));
            Some(after? - before?).filter(|&step| step > 0.0 && pair[0].get(1) != pair[1].get(1))
        };
        let mut steps = Vec::from_iter(self.rows.windows(2).filter_map(step));
        let usual = crate::numeric::median(&mut steps)?;
        let alike = steps.iter().filter(|&&step| (step / usual - 1.0).abs() < 1e-3).count();
        (2 * alike > self.rows.len()).then_some(usual)
    }

    pub fn is_numeric(&self, place: usize) -> bool {
        2 * self.column(place).filter(|field| self.dialect.is_numeric(field)).count() > self.rows.len()
    }

    /// Whether most rows have a number there. Loggers write zeros or NaN for what they did not measure.
    pub fn is_filled(&self, place: usize) -> bool {
        self.is_numeric(place)
            && self.column(place).any(|field| self.dialect.number(field).is_some_and(|value| value != 0.0))
    }
}

/// The first lines, and stretches from all through the rest.
fn spread<'a>(lines: &[&'a [u8]]) -> Vec<&'a [u8]> {
    let (first, rest) = lines.split_at(lines.len().min(FIRST_LINES));
    let stretches = rest
        .chunks(rest.len().div_ceil(STRETCHES).max(1))
        .flat_map(|stretch| stretch.iter().take(STRETCH_LINES));
    first.iter().chain(stretches).copied().collect()
}

/// Whether the line is a row, or so like one that passing over it as a title would hide a bad row.
fn starts_the_rows(dialect: Dialect, line: &[u8], numeric: &[bool]) -> bool {
    let in_numeric_columns =
        || dialect.fields(line).zip(numeric).filter(|(_, numeric)| **numeric).map(|(field, _)| field);
    let numbers = in_numeric_columns().filter(|field| dialect.is_numeric(field)).count();
    let words = in_numeric_columns().count() - numbers;
    let is_all_digits = line.iter().all(|byte| b"0123456789+-.,;| \t\"".contains(byte))
        && line.iter().any(u8::is_ascii_digit);
    dialect::comment(line).is_none()
        && (numbers >= 2 && words < numbers || is_all_digits && !dialect::is_count(line))
}
