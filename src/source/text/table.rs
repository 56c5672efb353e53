//! A small table of numbers with any number of columns, read whole.

use std::path::Path;

use super::dialect::{self, Dialect};
use crate::error::{Error, Result};
use crate::source::stream::{lines, read_whole};

pub struct Table {
    /// From the line before the numbers, if it has a field for each column; else their numbers from 1.
    pub names: Vec<String>,
    /// Two or more.
    pub columns: Vec<Vec<f64>>,
}

impl Table {
    pub fn read(path: &Path) -> Result<Self> {
        let text = read_whole(path)?;
        let numbered =
            || (1..).zip(lines(&text).map(dialect::trim)).filter(|line| !dialect::is_blank(line.1));
        let content = || numbered().filter(|line| dialect::comment(line.1).is_none());
        let is_row = |dialect: Dialect, line: &[u8]| {
            dialect.fields(line).take(2).filter_map(|field| dialect.number(field)).count() == 2
        };
        let votes = |&dialect: &Dialect| content().take(2000).filter(|line| is_row(dialect, line.1)).count();
        let best = Dialect::all().min_by_key(|dialect| std::cmp::Reverse(votes(dialect)));
        let first = best.and_then(|dialect| Some((dialect, content().find(|line| is_row(dialect, line.1))?)));
        let Some((dialect, (first, row))) = first else {
            return Err(Error::input(path, "has no rows of two or more numbers"));
        };

        let fields = |line| dialect.fields(line).filter(|field| !field.is_empty());
        let mut columns = vec![Vec::new(); fields(row).count()];
        for (number, line) in content().filter(|line| line.0 >= first) {
            let values: Option<Vec<f64>> = fields(line).map(|field| dialect.number(field)).collect();
            let Some(values) = values.filter(|values| values.len() == columns.len()) else {
                return Err(Error::input(
                    path,
                    format!("line {number}: expected {} numbers; mend or remove the line", columns.len()),
                ));
            };
            columns.iter_mut().zip(values).for_each(|(column, value)| column.push(value));
        }
        let header = numbered().take_while(|line: &(usize, _)| line.0 < first).last();
        let header = header.map(|(_, line)| dialect::comment(line).map_or(line, dialect::trim));
        let mut names: Vec<String> = header
            .into_iter()
            .flat_map(fields)
            .map(|name| String::from_utf8_lossy(name).into_owned())
            .collect();
        if names.len() != columns.len() {
            names = (1..=columns.len()).map(|number| format!("column_{number}")).collect();
        }
        Ok(Self { names, columns })
    }
}
