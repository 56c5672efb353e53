//! What every stage runs on: threads, the memory budget, scratch space and progress.

mod blocks;
mod budget;
mod journal;
mod mapping;
mod memo;
mod monitor;
mod shelf;
mod stages;
mod warnings;
mod workers;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use blocks::{Archive, Blocks};
pub use budget::Budget;
pub use journal::{
    JobFolder, Journal, PlannedJournal, ProcessRole, ResumableJournal, Round, Shard, Slot, StageFacts,
};
pub use mapping::MappedFile;
pub use memo::{Keep, Memo, MemoReader, WithBlobs};
pub use monitor::{Monitor, Stage, Unit};
use shelf::{Allowance, Content};
pub use shelf::{Blob, Reservation, Shelf, View};

use crate::error::{Error, Result};

/// A handle on the resources of one job, for one part of that job.
#[derive(Clone)]
pub struct Runtime {
    resources: Arc<Resources>,
    /// Comes before the names of the stages that are run through this handle.
    scope: String,
    journal: Option<Arc<dyn Journal>>,
    drops_warnings: bool,
}

struct Resources {
    pool: rayon::ThreadPool,
    budget: Budget,
    allowance: Arc<Allowance>,
    work_dir: PathBuf,
    monitor: Option<Arc<dyn Monitor>>,
    warnings: Mutex<warnings::Warnings>,
    /// The paths of the stages that have begun.
    stages: Mutex<BTreeSet<String>>,
}

/// How much RAM the shelves of a job hold. A later job that uses its results goes on with the same count.
#[derive(Clone, Default)]
pub struct ShelvedBytes(Arc<AtomicU64>);

impl Runtime {
    pub fn new(
        budget: Budget,
        shelved: ShelvedBytes,
        work_dir: &Path,
        monitor: Option<Arc<dyn Monitor>>,
    ) -> Result<Self> {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(budget.workers)
            .build()
            .map_err(|cause| Error::Data(format!("cannot start threads: {cause}; lower --threads")))?;
        let allowance = Arc::new(Allowance { limit: budget.shelf_bytes, used: shelved.0 });
        let (work_dir, warnings, stages) = (work_dir.to_owned(), Mutex::default(), Mutex::default());
        let resources = Arc::new(Resources { pool, budget, allowance, work_dir, monitor, warnings, stages });
        Ok(Self { resources, scope: String::new(), journal: None, drops_warnings: false })
    }

    /// The same resources, with the results of stages kept in `journal`, or in none.
    pub fn with_journal(&self, journal: Option<Arc<dyn Journal>>) -> Self {
        Self { journal, ..self.clone() }
    }

    pub fn budget(&self) -> &Budget {
        &self.resources.budget
    }

    pub fn work_dir(&self) -> &Path {
        &self.resources.work_dir
    }

    /// The part of the budget that neither the workers nor the shelves have taken.
    pub fn free_bytes(&self) -> u64 {
        let Allowance { limit, used } = &*self.resources.allowance;
        limit.saturating_sub(used.load(Relaxed))
    }

    /// Keeps `bytes` of that from the shelves for as long as the result lives; nothing if there are not so many.
    pub fn reserve(&self, bytes: u64) -> Option<Reservation> {
        Reservation::new(&self.resources.allowance, bytes)
    }

    pub fn shelved(&self) -> ShelvedBytes {
        ShelvedBytes(Arc::clone(&self.resources.allowance.used))
    }

    /// A shelf for anything but a store of points.
    pub fn shelf(&self) -> Shelf {
        self.shelf_for(Content::Other)
    }

    /// A shelf for one store of points.
    pub fn point_shelf(&self) -> Shelf {
        self.shelf_for(Content::Points)
    }

    fn shelf_for(&self, content: Content) -> Shelf {
        let folder = self.journal.as_ref().and_then(|journal| journal.spill_folder());
        Shelf::new(Arc::clone(&self.resources.allowance), content, folder, self.work_dir().to_owned())
    }

    pub fn begin(&self, name: &str, total: u64, unit: Unit) {
        self.notify(|monitor| monitor.stage(&Stage { name, total, unit }));
    }

    pub fn advance(&self, amount: u64) {
        self.notify(|monitor| monitor.advance(amount));
    }

    pub fn check_cancelled(&self) -> Result<()> {
        let is_cancelled = self.resources.monitor.as_ref().is_some_and(|monitor| monitor.is_cancelled());
        if is_cancelled { Err(Error::Cancelled) } else { Ok(()) }
    }

    fn notify(&self, event: impl FnOnce(&dyn Monitor)) {
        self.resources.monitor.as_deref().map(event);
    }

    /// Two workers that keep `shelf_bytes` in RAM and spill the rest.
    #[cfg(test)]
    pub fn for_tests(shelf_bytes: u64) -> Self {
        let budget = Budget { shelf_bytes, ..Budget::new(Some(256 * budget::MIB), Some(2), true).unwrap() };
        Self::new(budget, ShelvedBytes::default(), &std::env::temp_dir(), None).unwrap()
    }
}

/// A panic under a lock ends the job anyway, so poisoning needs no handling of its own.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
