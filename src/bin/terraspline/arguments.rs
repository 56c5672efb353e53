//! The arguments that several commands have and that are no options of the library, and their values.

use std::path::PathBuf;

use clap::{Arg, ArgAction, ArgMatches, value_parser};

pub fn inputs() -> Arg {
    file(
        "inputs",
        "INPUT",
        "LAS, LAZ, COPC, GSF, Kongsberg .all or .kmall, PLY, text or Esri ASCII grid files, or folders of them; an ept.json or a .vpc. LAS, LAZ, COPC and those two may be URLs",
    )
    .num_args(1..)
}

pub fn file(name: &'static str, value: &'static str, help: &'static str) -> Arg {
    Arg::new(name).value_name(value).help(help).required(true).value_parser(value_parser!(PathBuf))
}

pub fn job() -> Arg {
    file("job", "JOB", "The job's folder, on storage that all the machines share")
}

pub fn model() -> Arg {
    file("model", "site.tspl", "A model from `terraspline fit`")
}

pub fn option(name: &'static str, value: &'static str, help: &'static str) -> Arg {
    Arg::new(name).long(name).value_name(value).help(help)
}

pub fn output(value: &'static str, help: &'static str) -> Arg {
    option("output", value, help).short('o').required(true).value_parser(value_parser!(PathBuf))
}

pub fn json() -> Arg {
    Arg::new("json").long("json").help("Print JSON [default: a table]").action(ArgAction::SetTrue)
}

pub fn value<'a, T: Clone + Send + Sync + 'static>(args: &'a ArgMatches, name: &str) -> &'a T {
    args.get_one(name).expect("the argument is required or has a default")
}

pub fn path<'a>(args: &'a ArgMatches, name: &str) -> &'a PathBuf {
    value(args, name)
}

pub fn paths(args: &ArgMatches) -> Vec<&PathBuf> {
    args.get_many("inputs").into_iter().flatten().collect()
}
