//! Progress on stderr: a bar on a terminal, and plain lines in a log.

use std::io::{ErrorKind, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressDrawTarget, ProgressState, ProgressStyle};
use terraspline::{Error, Monitor, Result, Stage, Unit};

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

/// A reader that has seen enough and closed the pipe is no failure.
pub fn printed(outcome: std::io::Result<()>) -> Result<()> {
    match outcome {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::Data(format!("cannot print the result: {cause}")))
        }
        _ => Ok(()),
    }
}

/// `, 5 minutes left` or the like. Empty until enough is `done`, and enough time has passed, for an estimate.
fn time_left(done: f64, elapsed: Duration) -> String {
    let seconds = elapsed.as_secs_f64();
    let left = seconds * (1.0 - done) / done;
    if done < 0.02 || seconds < 1.0 || left < 1.0 {
        return String::new();
    }
    format!(", {} left", HumanDuration(Duration::from_secs_f64(left)))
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
            (_, Unit::Bytes) => "{msg:<14} {bar:28} {percent:>3}%  {binary_bytes_per_sec}{left}",
            _ => "{msg:<14} {bar:28} {percent:>3}%  {per_sec:0} tiles{left}",
        };
        let style = ProgressStyle::with_template(template).expect("the templates are valid");
        let left = |state: &ProgressState, out: &mut dyn std::fmt::Write| {
            _ = out.write_str(&time_left(state.fraction().into(), state.elapsed()))
        };
        self.bar.set_style(style.with_key("left", left));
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
            let done = (self.bar.position() as f64 / self.bar.length().unwrap_or(1).max(1) as f64).min(1.0);
            say(&format!(
                "{}: {:.0}%{}",
                self.bar.message(),
                (100.0 * done).floor(),
                time_left(done, self.bar.elapsed())
            ));
        }
    }

    fn warning(&self, message: &str) {
        self.bar.suspend(|| say(&format!("warning: {message}")));
    }

    fn is_cancelled(&self) -> bool {
        self.cancelled.load(Relaxed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn there_is_no_estimate_without_grounds_and_none_of_nothing() {
        let left = |done, seconds| time_left(done, Duration::from_secs_f64(seconds));
        assert_eq!(
            [left(0.0, 9.0), left(0.004, 9.0), left(0.5, 0.1), left(0.99, 9.0), left(1.0, 9.0)],
            [""; 5]
        );
        assert_eq!(left(0.25, 10.0), ", 30 seconds left");
    }
}
