//! Refuses tables without known column names whose first columns are evidently not x, y and z.
//!
//! Each rule goes by the bulk of the rows, so that one odd row does not turn it off.

use std::collections::BTreeSet;

use super::sample::{LineSample, is_bulk};

pub const ASK: &str = "name the columns in order with --columns, such as `_,y,x,z`";
/// Rows with this many numbers are those of a raster.
const MATRIX_WIDTH: usize = 32;
/// A value above this is no height: it is ten times the highest mountain in metres, and three times in feet.
const NO_HEIGHT: f64 = 1e5;

/// `width` is the number of columns without a known name.
pub fn refuse_ambiguous(sample: &LineSample, width: usize) -> Result<(), String> {
    let separator = sample.dialect.separator;
    let value = |row: &[&[u8]], place: usize| sample.dialect.number(row.get(place)?);
    let has_fourth_number = width > 3 && sample.is_numeric(3);
    let problem = if separator == b','
        && width >= 5
        && sample.mostly(|row| row.iter().all(|field| is_whole(field)))
    {
        "the commas may be separators or decimal marks; save it with semicolons, or"
    } else if b", ".contains(&separator) && width >= 5 && sample.mostly(starts_with_two_grouped_numbers) {
        "the numbers seem to have thousands separators that also part the columns; save it without them, or"
    } else if width >= MATRIX_WIDTH && sample.is_numeric(width - 1) {
        "it looks like a matrix of heights, which has no x and y; export it as an Esri ASCII grid, or"
    } else if has_fourth_number && starts_with_point_numbers(sample) {
        "the first column looks like point numbers, and northing may come before easting;"
    } else if has_fourth_number
        && sample.mostly(|row| value(row, 2).is_some_and(|z| z.abs() > NO_HEIGHT && z.fract() != 0.0))
    {
        "the third column looks like a northing or an easting, not like heights;"
    } else {
        return Ok(());
    };
    Err(format!("{problem} {ASK}"))
}

fn is_whole(field: &[u8]) -> bool {
    field.strip_prefix(b"-").unwrap_or(field).iter().all(u8::is_ascii_digit)
}

/// As in `500,000.25,5,000,000.75`.
fn starts_with_two_grouped_numbers(row: &[&[u8]]) -> bool {
    let digits = |field: &[u8]| field.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let mut numbers = row.split_inclusive(|field| !is_whole(field));
    let is_grouped = |groups: &[&[u8]]| {
        groups.len() > 1
            && (1..=4).contains(&groups[0].len())
            && groups[1..].iter().all(|group| digits(group) == 3)
    };
    numbers.next().is_some_and(is_grouped) && numbers.next().is_some_and(is_grouped)
}

/// Whether the first column holds point numbers or names: nearly all different, or counting up. A grid has whole
/// numbers for x too, but repeats them in each row.
fn starts_with_point_numbers(sample: &LineSample) -> bool {
    let (dialect, total) = (sample.dialect, sample.rows.len());
    let is_label = |field: &[u8]| is_whole(field) || dialect.number(field).is_none();
    let distinct = BTreeSet::from_iter(sample.column(0)).len();
    let counts_up = sample.first_column_step().is_some();
    let is_unlike_the_next = !sample.mostly(|row| row.get(1).is_some_and(|field| is_whole(field)));
    let are_distinct = total - distinct <= 1 + total / 500 || is_bulk(distinct, total) && is_unlike_the_next;
    total > 1 && sample.mostly(|row| is_label(row[0])) && (counts_up || are_distinct || !sample.is_numeric(0))
}
