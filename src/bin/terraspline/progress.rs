//! Progress on stderr: a bar on a terminal, and plain lines in a log.

use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressDrawTarget, ProgressStyle};
use terraspline::{Monitor, Stage, Unit};

/// How often a log gets a line.
const LOG_INTERVAL: Duration = Duration::from_secs(5);

pub struct Progress {
    bar: ProgressBar,
    /// When the last line was logged, if lines are logged.
    logged: Option<Mutex<Instant>>,
    pub cancelled: AtomicBool,
}

/// A line on stderr. If that is closed there is nobody left to tell.
pub fn say(line: &str) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

impl Progress {
    pub fn new(quiet: bool) -> Self {
        let target = if quiet { ProgressDrawTarget::hidden() } else { ProgressDrawTarget::stderr() };
        let logged = (!quiet && !std::io::stderr().is_terminal()).then(|| Mutex::new(Instant::now()));
        Self { bar: ProgressBar::with_draw_target(None, target), logged, cancelled: AtomicBool::new(false) }
    }

    pub fn clear(&self) {
        self.bar.finish_and_clear();
    }
}

impl Monitor for Progress {
    fn stage(&self, stage: &Stage) {
        let template = match (stage.total, stage.unit) {
            (0, _) => "{msg}",
            (_, Unit::Bytes) => "{msg:<14} {bar:28} {percent:>3}%  {binary_bytes_per_sec}, {eta} left",
            _ => "{msg:<14} {bar:28} {percent:>3}%  {per_sec:0} tiles, {eta} left",
        };
        self.bar.set_style(ProgressStyle::with_template(template).expect("the templates are valid"));
        self.bar.set_message(stage.name.to_owned());
        self.bar.set_length(stage.total);
        self.bar.reset();
    }

    fn advance(&self, amount: u64) {
        self.bar.inc(amount);
        let Some(logged) = &self.logged else { return };
        let mut logged = logged.lock().unwrap_or_else(PoisonError::into_inner);
        if logged.elapsed() >= LOG_INTERVAL {
            *logged = Instant::now();
            let percent = (100 * self.bar.position() / self.bar.length().unwrap_or(1).max(1)).min(100);
            say(&format!("{}: {percent}%, {} left", self.bar.message(), HumanDuration(self.bar.eta())));
        }
    }

    fn warning(&self, message: &str) {
        self.bar.suspend(|| say(&format!("warning: {message}")));
    }

    fn is_cancelled(&self) -> bool {
        self.cancelled.load(Relaxed)
    }
}
