//! Options from TOML, from the `parameters` of a JSON report, and from the built-in presets.

use std::path::Path;

use serde_json::{Map, Value};

use super::{Effect, OPTIONS, Options, values};
use crate::error::{Error, Result};
use crate::source::read_small;

/// Options by name, as a config, a report or a plan has them.
pub type Config = Map<String, Value>;

/// The name and the commented TOML of each preset.
const PRESETS: &[(&str, &str)] = &[
    ("lidar", include_str!("../../config/lidar.toml")),
    ("multibeam", include_str!("../../config/multibeam.toml")),
    ("sparse", include_str!("../../config/sparse.toml")),
];

impl Options {
    /// Takes in the options of a preset: `lidar`, `multibeam` or `sparse`.
    pub fn load_preset(&mut self, name: &str) -> Result<()> {
        let Some((_, text)) = PRESETS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)) else {
            return Err(Error::unknown(
                "preset",
                name,
                &PRESETS.iter().map(|(known, _)| *known).collect::<Vec<_>>(),
            ));
        };
        self.load(text)
    }

    /// Takes in the options of a config file. That is TOML with the names of the flags as keys and the
    /// method's parameters under `[set]`, or the same as JSON, or a JSON report.
    pub fn load_config(&mut self, path: &Path) -> Result<()> {
        let text = read_small(path).map_err(|cause| Error::Usage(format!("cannot be read: {cause}")));
        text.and_then(|text| self.load(&text))
            .map_err(|problem| Error::Usage(format!("{}: {problem}", path.display())))
    }

    /// The options whose effect is `wanted`, where they have a value.
    pub(crate) fn values(&self, wanted: impl Fn(Effect) -> bool) -> Config {
        let options = OPTIONS.iter().filter(|option| wanted(option.effect));
        let entries = options.map(|option| (option.name.to_owned(), (option.field.get)(self)));
        entries.filter(|(_, value)| !value.is_null()).collect()
    }

    /// The same without those that have their default value.
    pub(crate) fn given(&self, wanted: impl Fn(Effect) -> bool) -> Config {
        let (mut given, defaults) = (self.values(&wanted), Self::default().values(&wanted));
        given.retain(|name, value| defaults.get(name) != Some(value));
        given
    }

    fn load(&mut self, text: &str) -> Result<()> {
        let table = match text.trim_start().starts_with('{') {
            true => serde_json::from_str(text).map_err(|cause| cause.to_string()),
            false => toml::from_str(text)
                .map(|table| from_toml(toml::Value::Table(table)))
                .map_err(|cause| cause.to_string()),
        };
        let mut table: Value = table.map_err(Error::Usage)?;
        // A JSON report has its options under `parameters`.
        if table.get("points_read").is_some() {
            table = table["parameters"].take();
        }
        table.as_object().map_or(Ok(()), |config| self.apply(config))
    }

    pub(crate) fn apply(&mut self, config: &Config) -> Result<()> {
        let mut entries = Vec::from_iter(config.iter().map(|(name, value)| (values::key(name), value)));
        // In the order of the table, since some options reset later ones. A preset is not in it, and comes first.
        entries.sort_by_key(|(key, _)| OPTIONS.iter().position(|option| option.name == key));
        for (key, value) in entries.into_iter().filter(|(_, value)| !value.is_null()) {
            match (key.as_str(), value) {
                ("preset", _) => self.load_preset(&as_text(value))?,
                ("set", Value::Object(pairs)) => pairs
                    .iter()
                    .try_for_each(|(name, value)| self.set("set", &format!("{name}={}", as_text(value))))?,
                ("set", Value::Array(pairs)) => {
                    pairs.iter().try_for_each(|pair| self.set("set", &as_text(pair)))?
                }
                _ => self.set(&key, &as_text(value))?,
            }
        }
        Ok(())
    }
}

/// JSON has no infinity, so floats go through as text.
fn from_toml(value: toml::Value) -> Value {
    match value {
        toml::Value::String(text) => Value::String(text),
        toml::Value::Array(items) => items.into_iter().map(from_toml).collect(),
        toml::Value::Table(table) => {
            Value::Object(table.into_iter().map(|(key, value)| (key, from_toml(value))).collect())
        }
        toml::Value::Float(number) => Value::String(number.to_string()),
        toml::Value::Integer(number) => number.into(),
        toml::Value::Boolean(switch) => switch.into(),
        toml::Value::Datetime(time) => Value::String(time.to_string()),
    }
}

/// What the command line would have had.
pub fn as_text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(as_text).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}
