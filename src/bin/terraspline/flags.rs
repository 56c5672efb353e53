//! The flags that stand for the library's options.

use std::path::PathBuf;

use clap::{Arg, ArgAction, ArgMatches, value_parser};
use terraspline::{OPTIONS, Options, Result};

/// The flag of each option that `command` takes.
pub fn of(command: &str) -> impl Iterator<Item = Arg> {
    OPTIONS.iter().filter_map(move |option| {
        let (heading, help) = option.help(command)?;
        let arg = Arg::new(option.name)
            .long(option.flag())
            .help(help)
            .help_heading(heading)
            .value_name(option.value_name);
        Some(match (option.name, option.value_name) {
            // `--switch=false` undoes a config.
            (_, "") => {
                arg.num_args(0..=1).require_equals(true).default_missing_value("true").value_name("BOOL")
            }
            (_, "KEY=VALUE") => arg.action(ArgAction::Append),
            ("interval", _) => arg.allow_negative_numbers(true).conflicts_with("levels"),
            // Clap knows a plain negative number from a flag, but not `-5,0` or `-3.4e+38`.
            ("bounds" | "levels" | "nodata", _) => arg.allow_hyphen_values(true),
            _ => arg.allow_negative_numbers(true),
        })
    })
}

pub fn config_args() -> [Arg; 2] {
    let config = Arg::new("config").value_name("F.toml").value_parser(value_parser!(PathBuf));
    [
        config.help("Read options from a TOML file or a JSON report; flags win [default: none]"),
        Arg::new("preset")
            .value_name("NAME")
            .help("Start from the options for lidar, multibeam or sparse data [default: none]"),
    ]
    .map(|arg| arg.clone().long(arg.get_id().to_string()).help_heading("Running"))
}

/// Takes in the preset, then the config over it, then the flags over both.
pub fn read(options: &mut Options, matches: &ArgMatches, command: &str) -> Result<()> {
    if let Ok(Some(name)) = matches.try_get_one::<String>("preset") {
        options.load_preset(name)?;
    }
    if let Ok(Some(path)) = matches.try_get_one::<PathBuf>("config") {
        options.load_config(path)?;
    }
    for option in OPTIONS.iter().filter(|option| option.help(command).is_some()) {
        let mut values = matches.get_many::<String>(option.name).into_iter().flatten();
        values.try_for_each(|value| options.set(option.name, value))?;
    }
    Ok(())
}
