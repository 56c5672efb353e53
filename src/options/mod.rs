//! The options of every job, set in code, by name, or from a config file.

mod config;
mod definition;
mod table;
mod values;

pub use config::{Config, as_text};
pub use definition::{Effect, FileUse, OptionSpec};
pub use table::{OPTIONS, Options};

use crate::error::{Error, Result};

impl Options {
    /// Sets an option from the text that the command line takes for it. `max-gap` and `max_gap` are the same.
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        let Some(option) = OptionSpec::find(&values::key(name)) else {
            return Err(Error::unknown(
                "option",
                name,
                &Vec::from_iter(OPTIONS.iter().map(|known| known.name)),
            ));
        };
        (option.field.set)(self, value.trim())
            .map_err(|expected| Error::Usage(format!("--{} `{value}`: expected {expected}", option.flag())))
    }

    /// The parameters of one method mean nothing to another, so they go when it is replaced.
    fn replace_method(&mut self, name: &str) {
        let name = name.to_ascii_lowercase();
        if self.method.as_ref().is_some_and(|before| *before != name) {
            (self.parameters, self.tolerance) = Default::default();
        }
        self.method = Some(name);
    }

    /// Refuses values that no job can use.
    pub(crate) fn check(&self) -> Result<()> {
        OPTIONS.iter().try_for_each(|option| match option.limit {
            Some((holds, rule)) if !holds(self) => Err(Error::Usage(format!("--{} {rule}", option.flag()))),
            _ => Ok(()),
        })
    }
}

impl OptionSpec {
    pub(crate) fn find(name: &str) -> Option<&'static Self> {
        OPTIONS.iter().find(|option| option.name == name)
    }
}

/// Shows the options that differ from their defaults.
impl std::fmt::Debug for Options {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let mut fields = out.debug_struct("Options");
        for (name, value) in self.given(|_| true) {
            fields.field(&name, &format_args!("{value}"));
        }
        fields.finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A value that is not the default, for each kind of value that the help names.
    fn sample(option: &OptionSpec) -> &'static str {
        match option.value_name {
            _ if option.name == "format" => "gsf",
            "" => "true",
            "D" | "V" | "SECONDS" | "F" | "N" | "LIST" | "ORDER" => "2",
            "KEY=VALUE" => "knots_x=1,2",
            "W,S,E,N" => "-1,2,3,4.5",
            "RULE" => "rms",
            "SIDE" => "below",
            "SIZE" => "1G",
            _ => "slope",
        }
    }

    /// This is how a planned job gets its options.
    #[test]
    fn every_option_comes_back_from_a_config() {
        for option in OPTIONS {
            let (mut given, mut loaded) = (Options::default(), Options::default());
            given.set(&option.flag(), sample(option)).unwrap();
            let config = given.given(|_| true);
            assert_eq!(Vec::from_iter(config.keys()), [option.name]);
            loaded.apply(&config).unwrap();
            assert_eq!(loaded.given(|_| true), config);
        }
    }
}
