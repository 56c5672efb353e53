//! The columns of a table that decide whether a point is used: its class, and its marks as withheld or as an outlier.

use super::columns::Columns;
use super::dialect::{self, Dialect};
use super::names::ColumnRole;
use super::sample::LineSample;

/// The positions of those columns, from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tags {
    pub class: Option<usize>,
    pub withheld: Option<usize>,
    pub outlier: Option<usize>,
}

impl Tags {
    /// A column of other values than LAS has, such as the names of features, is no filter.
    pub fn of(sample: &LineSample, columns: &Columns, remarks: &mut Vec<(&'static str, String)>) -> Self {
        let mut find = |role: ColumnRole, is_valid: &dyn Fn(&[u8]) -> bool, values: &str| {
            let place = columns.find(role)?;
            let is_last = role == ColumnRole::Outlier && place + 1 == columns.names.len();
            let usable = sample.rows.iter().filter(|row| {
                if is_last { row.last() } else { row.get(place) }.is_some_and(|field| is_valid(field))
            });
            let is_usable = 2 * usable.count() > sample.rows.len();
            let remark = || {
                format!(
                    "its column `{}` is not applied, because it does not hold {values}",
                    columns.names[place].text
                )
            };
            remarks.extend((!is_usable).then(|| ("unused column", remark())));
            is_usable.then_some(place)
        };
        let is_flag = |field: &[u8]| flag(sample.dialect, field).is_some();
        Self {
            class: find(
                ColumnRole::Class,
                &|field| !field.is_empty() && class(sample.dialect, field).is_some(),
                "LAS classes",
            ),
            withheld: find(ColumnRole::Withheld, &is_flag, "0 and 1"),
            outlier: find(ColumnRole::Outlier, &is_flag, "0 and 1"),
        }
    }
}

/// An empty cell is a point that was never classified.
pub fn class(dialect: Dialect, field: &[u8]) -> Option<u8> {
    let value = if field.is_empty() || dialect::is_nan(field) { 0.0 } else { dialect.number(field)? };
    (value.fract() == 0.0 && (0.0..=255.0).contains(&value)).then_some(value as u8)
}

/// Spreadsheets turn 0 and 1 into words.
pub fn flag(dialect: Dialect, field: &[u8]) -> Option<bool> {
    let is_any = |words: &[&str]| words.iter().any(|word| field.eq_ignore_ascii_case(word.as_bytes()));
    match dialect.number(field) {
        Some(value) => (value == 0.0 || value == 1.0).then_some(value == 1.0),
        None if is_any(&["true", "yes"]) => Some(true),
        None => is_any(&["", "false", "no"]).then_some(false),
    }
}
