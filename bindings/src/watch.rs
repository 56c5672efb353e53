//! What a running job shows of itself. Python polls it, so the workers never wait for the GIL to report.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use terraspline::{Monitor, Stage};

#[derive(Debug, Default)]
pub struct Watch {
    news: Mutex<News>,
    is_cancelled: AtomicBool,
}

#[derive(Debug, Default)]
pub struct News {
    pub stage: String,
    pub done: u64,
    pub total: u64,
    /// Those that Python has yet to take.
    pub warnings: Vec<String>,
}

impl Watch {
    pub fn news(&self) -> MutexGuard<'_, News> {
        self.news.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn cancel(&self) {
        self.is_cancelled.store(true, Relaxed);
    }
}

impl Monitor for Watch {
    fn stage(&self, stage: &Stage) {
        let mut news = self.news();
        (news.stage, news.done, news.total) = (stage.name.to_owned(), 0, stage.total);
    }

    fn advance(&self, amount: u64) {
        self.news().done += amount;
    }

    fn warning(&self, message: &str) {
        self.news().warnings.push(message.to_owned());
    }

    fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Relaxed)
    }
}
