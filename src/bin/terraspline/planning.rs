//! The commands `plan`, `work` and `merge`.

use clap::ArgMatches;
use terraspline::{Command, Error, Options, Plan, Result};

use super::arguments::{path, paths, value};
use super::summary::{self, Outcome};

pub const PLANNED: [(&str, Command); 4] = [
    ("grid", Command::Grid),
    ("fit", Command::Fit),
    ("classify", Command::Classify),
    ("clean", Command::Clean),
];

pub fn shard(text: &str) -> Result<[usize; 2], &'static str> {
    let numbers = text
        .split_once('/')
        .and_then(|(index, count)| Some([index.trim().parse().ok()?, count.trim().parse().ok()?]));
    numbers.filter(|[index, count]| index < count).ok_or("expected i/n with i from 0 to n - 1, such as 0/8")
}

pub fn plan(args: &ArgMatches, options: &Options) -> Result<Outcome> {
    let folder = path(args, "job");
    let plan = match PLANNED
        .iter()
        .find_map(|&(name, command)| Some((command, args.subcommand_matches(name)?)))
    {
        Some((command, args)) => Plan::create(folder, command, &paths(args), path(args, "output"), options)?,
        None if options.rounds => {
            return Err(Error::Usage(
                "--rounds is chosen with the command, when the job is first planned".into(),
            ));
        }
        None => Plan::open(folder)?,
    };
    let (round, folder) = (plan.next_round(options)?, folder.display());
    if args.get_flag("json") {
        return Ok(Outcome::Answer(
            serde_json::json!({ "name": round.name, "is_last": round.is_last }).to_string(),
        ));
    }
    let then = if round.is_last { "merge" } else { "plan" };
    Ok(Outcome::Summary(summary::table([
        ("round", format!("{}{}", round.name, if round.is_last { ", the last" } else { "" })),
        ("now", format!("terraspline work {folder} --shard i/n, for each i from 0 to n - 1")),
        ("then", format!("terraspline {then} {folder}")),
    ])))
}

pub fn work(args: &ArgMatches, options: &Options) -> Result<Outcome> {
    let &[index, count] = value::<[usize; 2]>(args, "shard");
    let was_left = Plan::open(path(args, "job"))?.work(index, count, options)?;
    Ok(Outcome::Summary(format!(
        "shard {index}/{count} {}",
        if was_left { "is done" } else { "was done already" }
    )))
}

pub fn merge(args: &ArgMatches, options: &Options) -> Result<Outcome> {
    Ok(Outcome::Summary(summary::report(&Plan::open(path(args, "job"))?.merge(options)?)))
}
