//! The `terraspline` command: parses its arguments, calls the library, and reports.
//!
//! The Python module compiles this folder too, as a module of its own. So its files import from `super`, not `crate`.

mod arguments;
mod commands;
pub(crate) mod crash;
mod flags;
mod manual;
mod planning;
mod progress;
mod sampling;
mod summary;
// Compiled into both crates, so that summaries and warnings agree without these becoming public API.
#[path = "../../wording.rs"]
mod wording;

use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use clap::ArgMatches;
use progress::{Progress, printed, say};
use summary::Outcome;
use terraspline::{Error, Options, Result};

const FAILURE: u8 = 1;
const USAGE: u8 = 2;
const INTERRUPTED: u8 = 130;

fn main() -> ExitCode {
    ExitCode::from(exit_status_of(std::env::args_os().collect()))
}

/// Does what a command line says. The first of the `words` is the program's name.
pub fn exit_status_of(words: Vec<OsString>) -> u8 {
    let matches = commands::definition().get_matches_from(words);
    let Err(error) = crash::caught(|| run(&matches)) else { return 0 };
    say(&format!("error: {error}"));
    match error {
        Error::Usage(_) => USAGE,
        Error::Cancelled => INTERRUPTED,
        _ => FAILURE,
    }
}

fn run(matches: &ArgMatches) -> Result<()> {
    let (name, args) = matches.subcommand().expect("a command is required");
    let (command, mut options) = (commands::named(name), Options::default());
    // `plan` has a command within it.
    if let Some((name, args)) = args.subcommand() {
        flags::read(&mut options, args, name)?;
    }
    flags::read(&mut options, args, name)?;
    let progress = Arc::new(Progress::new(options.quiet));
    options.monitor = Some(progress.clone());
    stop_on_signal(Arc::clone(&progress));

    let outcome = (command.run)(args, &options);
    progress.clear();
    match outcome? {
        Outcome::Summary(_) if options.quiet => {}
        Outcome::Summary(lines) => say(&lines),
        Outcome::Answer(text) => printed(writeln!(std::io::stdout(), "{text}"))?,
        Outcome::Printed => {}
    }
    Ok(())
}

/// The first Ctrl-C lets the job tidy up; the second does not wait.
fn stop_on_signal(progress: Arc<Progress>) {
    // Without a handler the signal kills the process, which leaves no partial output either.
    let _ = ctrlc::set_handler(move || {
        if progress.cancelled.swap(true, Relaxed) {
            std::process::exit(INTERRUPTED.into());
        }
    });
}
