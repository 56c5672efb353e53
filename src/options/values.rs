//! Reads the values of options from text, and writes them as JSON. An error says what was expected.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde_json::{Value, json};

use super::{FileUse, Options};
use crate::clean::{IhoOrder, Rule, Side};
use crate::layers::Layer;
use crate::sink::cloud::PointFormat;
use crate::source::Classes;

type Parsed<T> = Result<T, String>;

/// A type that an option can have.
pub trait OptionValue: Sized {
    const FILE: Option<FileUse> = None;

    fn parse(text: &str) -> Parsed<Self>;

    /// As a config has it; null for no value.
    fn to_json(&self) -> Value;

    /// Takes in one use of the flag.
    fn read(&mut self, text: &str) -> Parsed<()> {
        Self::parse(text).map(|value| *self = value)
    }
}

/// What is done by default with the file that a field names, if its type is a path.
pub const fn file_use<T: OptionValue>(_field: fn(&Options) -> &T) -> Option<FileUse> {
    T::FILE
}

impl<T: OptionValue> OptionValue for Option<T> {
    const FILE: Option<FileUse> = T::FILE;

    fn parse(text: &str) -> Parsed<Self> {
        T::parse(text).map(Some)
    }

    fn to_json(&self) -> Value {
        self.as_ref().map_or(Value::Null, T::to_json)
    }
}

/// A list keeps each item once.
impl<T: OptionValue + PartialEq> OptionValue for Vec<T> {
    fn parse(text: &str) -> Parsed<Self> {
        let mut items = Vec::new();
        for item in list(text).map(T::parse) {
            let item = item?;
            if !items.contains(&item) {
                items.push(item);
            }
        }
        Ok(items)
    }

    fn to_json(&self) -> Value {
        self.iter().map(T::to_json).collect()
    }
}

impl OptionValue for String {
    fn parse(text: &str) -> Parsed<Self> {
        if text.is_empty() { Err("a value".into()) } else { Ok(text.to_owned()) }
    }

    fn to_json(&self) -> Value {
        json!(self)
    }
}

impl OptionValue for PathBuf {
    const FILE: Option<FileUse> = Some(FileUse::Read);

    fn parse(text: &str) -> Parsed<Self> {
        String::parse(text).map(Self::from)
    }

    fn to_json(&self) -> Value {
        json!(self.to_string_lossy())
    }
}

impl OptionValue for bool {
    fn parse(text: &str) -> Parsed<Self> {
        match text.to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" | "1" => Ok(true),
            "false" | "no" | "off" | "0" => Ok(false),
            _ => Err("true or false".into()),
        }
    }

    fn to_json(&self) -> Value {
        json!(self)
    }
}

impl OptionValue for f64 {
    fn parse(text: &str) -> Parsed<Self> {
        let number = text.trim().parse().ok().filter(|number: &f64| !number.is_nan());
        number.ok_or_else(|| "a number, such as 0.5".into())
    }

    /// JSON has no infinity and no NaN, so those go as text.
    fn to_json(&self) -> Value {
        if self.is_finite() { json!(self) } else { json!(self.to_string()) }
    }
}

impl OptionValue for u64 {
    fn parse(text: &str) -> Parsed<Self> {
        let whole =
            f64::parse(text).ok().filter(|number| number.fract() == 0.0 && (0.0..1e18).contains(number));
        whole.map(|number| number as u64).ok_or_else(|| "a whole number".into())
    }

    fn to_json(&self) -> Value {
        json!(self)
    }
}

impl OptionValue for usize {
    fn parse(text: &str) -> Parsed<Self> {
        u64::parse(text).map(|count| count as usize)
    }

    fn to_json(&self) -> Value {
        json!(self)
    }
}

impl OptionValue for [f64; 4] {
    fn parse(text: &str) -> Parsed<Self> {
        let edges = list(text).map(f64::parse).collect::<Parsed<Vec<f64>>>().ok();
        edges
            .and_then(|edges| edges.try_into().ok())
            .ok_or_else(|| "four numbers: west,south,east,north".into())
    }

    fn to_json(&self) -> Value {
        json!(self)
    }
}

/// Each use of the flag adds one `key=value`.
impl OptionValue for BTreeMap<String, String> {
    fn parse(text: &str) -> Parsed<Self> {
        let (name, value) = text.split_once('=').ok_or("key=value")?;
        Ok([(key(name), value.trim().to_owned())].into())
    }

    fn to_json(&self) -> Value {
        json!(self)
    }

    fn read(&mut self, text: &str) -> Parsed<()> {
        Self::parse(text).map(|pair| self.extend(pair))
    }
}

impl OptionValue for Classes {
    fn parse(text: &str) -> Parsed<Self> {
        let listed = || {
            list(text).map(|class| u8::try_from(u64::parse(class).ok()?).ok()).collect::<Option<Vec<u8>>>()
        };
        match text.to_ascii_lowercase().as_str() {
            "all" => Ok(Self::All),
            "auto" => Ok(Self::Automatic),
            _ => listed()
                .filter(|listed| !listed.is_empty())
                .map(Self::Only)
                .ok_or_else(|| "`all`, `auto`, or classes from 0 to 255, such as 2,9".into()),
        }
    }

    fn to_json(&self) -> Value {
        match self {
            Self::All => json!("all"),
            Self::Only(listed) => json!(listed),
            Self::Automatic => Value::Null,
        }
    }
}

/// For enums that list their variants by name in `NAMES`.
macro_rules! choices {
    ($($type:ty),*) => {$(
        impl OptionValue for $type {
            fn parse(text: &str) -> Parsed<Self> {
                choice(&text.to_lowercase().replace('-', "_"), Self::NAMES)
            }

            fn to_json(&self) -> Value {
                json!(Self::NAMES.iter().find(|(_, choice)| choice == self).map(|(name, _)| name))
            }
        }
    )*};
}

choices!(IhoOrder, Layer, PointFormat, Rule, Side);

pub fn key(name: &str) -> String {
    name.trim().trim_start_matches('-').to_lowercase().replace(['-', ' '], "_")
}

pub fn number_or_nan(text: &str) -> Parsed<f64> {
    text.parse().map_err(|_| "a number, such as -9999, or nan".into())
}

fn list(text: &str) -> impl Iterator<Item = &str> {
    text.split([',', ' ']).filter(|item| !item.is_empty())
}

/// Multiples are of 1024, however they are spelt.
pub fn bytes(text: &str) -> Parsed<u64> {
    let text = text.to_ascii_uppercase();
    let unit = text.trim_end_matches('B').trim_end_matches('I');
    let power = unit.chars().last().and_then(|letter| "KMGT".find(letter)).map_or(0, |place| place + 1);
    let size = f64::parse(&unit[..unit.len() - usize::from(power > 0)])
        .ok()
        .filter(|size| (0.0..1e18).contains(size));
    size.map(|size| (size * 1024f64.powi(power as i32)) as u64)
        .ok_or_else(|| "a size, such as 512M or 4G".into())
}

fn choice<T: Copy>(text: &str, choices: &[(&str, T)]) -> Parsed<T> {
    let found = choices.iter().find(|(name, _)| *name == text);
    found
        .map(|(_, choice)| *choice)
        .ok_or_else(|| format!("one of {}", Vec::from_iter(choices.iter().map(|choice| choice.0)).join(", ")))
}
