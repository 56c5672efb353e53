//! The `terraspline` command: parses its arguments, calls the library, and reports.

mod arguments;
mod commands;
mod flags;
mod manual;
mod planning;
mod progress;
mod sampling;
mod summary;
// Compiled into both crates, so that summaries and warnings agree without these becoming public API.
#[path = "../../wording.rs"]
mod wording;

use std::io::Write;
use std::panic::{self, AssertUnwindSafe};
use std::process::ExitCode;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use clap::ArgMatches;
use progress::{Progress, printed, say};
use summary::Outcome;
use terraspline::{Error, Options, Result};

const FAILURE: u8 = 1;
const USAGE: u8 = 2;
const INTERRUPTED: u8 = 130;

fn main() -> ExitCode {
    // The LAZ decoder may panic on damaged data, which the library turns into an error of its own.
    static LAST_PANIC: Mutex<String> = Mutex::new(String::new());
    panic::set_hook(Box::new(|panic| _ = LAST_PANIC.lock().map(|mut last| *last = panic.to_string())));

    let matches = commands::definition().get_matches();
    let outcome = panic::catch_unwind(AssertUnwindSafe(|| run(&matches))).unwrap_or_else(|_| {
        let panic = LAST_PANIC.lock().map(|last| last.clone()).unwrap_or_default();
        Err(Error::Data(format!("a bug in terraspline stopped the job; please report it: {panic}")))
    });
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    say(&format!("error: {error}"));
    ExitCode::from(match error {
        Error::Usage(_) => USAGE,
        Error::Cancelled => INTERRUPTED,
        _ => FAILURE,
    })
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
