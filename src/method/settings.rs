//! The `--set` values of a job, read by type.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use crate::error::{Error, Result};

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub values: BTreeMap<String, String>,
    pub tolerance: Option<f64>,
}

impl Settings {
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.values.keys().map(String::as_str)
    }

    pub fn at_most_one_of(&self, keys: &[&str]) -> Result<()> {
        match Vec::from_iter(self.keys().filter(|key| keys.contains(key)))[..] {
            [first, second, ..] => {
                Err(Error::Usage(format!("--set takes `{first}` or `{second}`, not both")))
            }
            _ => Ok(()),
        }
    }

    /// The value of `key` as `parse` reads it, if it is set.
    pub fn get<T>(
        &self,
        key: &str,
        expected: &str,
        parse: impl FnOnce(&str) -> Option<T>,
    ) -> Result<Option<T>> {
        let wrong = |text: &str| Error::Usage(format!("--set {key}={text}: expected {expected}"));
        self.values.get(key).map(|text| parse(text.trim()).ok_or_else(|| wrong(text))).transpose()
    }

    pub fn number(&self, key: &str, range: RangeInclusive<f64>) -> Result<Option<f64>> {
        let expected = match range.end().is_finite() {
            true => format!("a number from {:?} to {:?}", range.start(), range.end()),
            false => format!("a number of {} or more, or inf", range.start()),
        };
        self.get(key, &expected, |text| text.parse().ok().filter(|number| range.contains(number)))
    }

    pub fn length(&self, key: &str) -> Result<Option<f64>> {
        self.get(key, "a length above 0", |text| {
            text.parse().ok().filter(|length| (f64::MIN_POSITIVE..1e15).contains(length))
        })
    }

    pub fn count(&self, key: &str, range: RangeInclusive<usize>) -> Result<Option<usize>> {
        let expected = format!("a whole number from {} to {}", range.start(), range.end());
        let whole =
            |text: &str| text.parse::<f64>().ok().filter(|number| number.fract() == 0.0 && *number >= 0.0);
        self.get(key, &expected, |text| {
            whole(text).map(|number| number as usize).filter(|count| range.contains(count))
        })
    }

    /// `20x24`, or `20` for both.
    pub fn shape(&self, key: &str) -> Result<Option<[usize; 2]>> {
        self.get(key, "columns x rows, such as 20x24", |text| {
            let (cols, rows) = text.split_once(['x', 'X', ',']).unwrap_or((text, text));
            let count = |text: &str| text.trim().parse().ok().filter(|count| (1..1 << 24).contains(count));
            Some([count(cols)?, count(rows)?])
        })
    }

    pub fn choice<T: Copy>(&self, key: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
        let find = |text: &str| {
            choices.iter().find(|choice| choice.0.eq_ignore_ascii_case(text)).map(|choice| choice.1)
        };
        self.get(key, &format!("one of {}", names.join(", ")), find)
    }

    /// Every method's `guard` takes true for its default and false for none. This one takes a limit as well.
    pub fn guard(&self, least: f64) -> Result<Option<f64>> {
        match self.switch("guard") {
            Ok(on) => Ok((on == Some(false)).then_some(f64::INFINITY)),
            Err(_) => self.number("guard", least..=f64::INFINITY),
        }
    }

    pub fn switch(&self, key: &str) -> Result<Option<bool>> {
        self.choice(key, &[("true", true), ("false", false)])
    }
}
