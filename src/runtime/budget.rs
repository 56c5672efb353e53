//! How `--memory` is shared out.
//!
//! The budget decides how many workers run and how much stays in RAM. It never decides the size of a tile
//! or the order of a sum, so it cannot change a result.

use std::num::NonZero;

use sysinfo::{MemoryRefreshKind, ProcessRefreshKind, ProcessesToUpdate, System};

use crate::error::{Error, Result};

pub const MIB: u64 = 1 << 20;
const FLOOR: u64 = 128 * MIB;
/// The program, the CRS tables, and what the collecting thread holds (the preview is the largest).
const FIXED: u64 = 32 * MIB;
/// Every tile job is sized to fit in this, with its mapped pages and its results in flight.
const PER_WORKER: u64 = 24 * MIB;
/// The bytes for one tile in an index: its key and blob handle, and its share of the job lists.
const PER_INDEX_ENTRY: u64 = 128;

#[derive(Clone, Copy, Debug)]
pub struct Budget {
    pub workers: usize,
    /// What one worker may hold.
    pub worker_bytes: u64,
    /// Points, coefficients and tiles beyond this are spilled.
    pub shelf_bytes: u64,
    /// What a global method may hold for its one system. It does not depend on the threads.
    pub solver_bytes: u64,
    pub(super) index_bytes: u64,
}

impl Budget {
    pub fn new(memory: Option<u64>, threads: Option<usize>, has_solver: bool) -> Result<Self> {
        let memory = memory.unwrap_or_else(|| (available_memory() / 2).max(FLOOR));
        if memory < FLOOR {
            let given = memory as f64 / MIB as f64;
            return Err(Error::Usage(format!(
                "--memory {given:.0}M is too little; the least that will do is 128M"
            )));
        }
        let threads = threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, NonZero::get));
        let index_bytes = memory / 8;
        let solver_bytes = if has_solver { (memory - FIXED) / 2 } else { 0 };
        let free = memory - FIXED - index_bytes - solver_bytes;
        // Workers get their memory before the shelves do, because spilling costs less than an idle core.
        let workers = (threads as u64).clamp(1, free * 3 / 4 / PER_WORKER);
        let worker_bytes = PER_WORKER.max(free / 4 / workers);
        Ok(Self {
            workers: workers as usize,
            worker_bytes,
            shelf_bytes: free - workers * worker_bytes,
            solver_bytes,
            index_bytes,
        })
    }

    /// The memory in MiB that a solver of `bytes` needs, if that is more than there is.
    pub fn memory_for_solver(&self, bytes: u64) -> Option<u64> {
        (bytes > self.solver_bytes).then(|| Self::memory_of_solver(bytes))
    }

    /// The least memory in MiB that has a solver's share of `bytes`.
    pub fn memory_of_solver(bytes: u64) -> u64 {
        (FIXED + 2 * bytes).div_ceil(MIB)
    }

    /// The memory in MiB that an index of `bytes` needs, if that is more than there is.
    pub fn memory_for_index(&self, bytes: usize) -> Option<u64> {
        (bytes as u64 > self.index_bytes).then(|| (bytes as u64).saturating_mul(8).div_ceil(MIB))
    }

    /// The same memory, for workers that each need twice the usual share. There may then be fewer of them.
    pub fn with_double_shares(self) -> Self {
        let free = self.shelf_bytes + self.workers as u64 * self.worker_bytes;
        let workers = (self.workers as u64).min(free * 3 / 4 / (2 * PER_WORKER)).max(1);
        let worker_bytes = self.worker_bytes.max(2 * PER_WORKER).min(free);
        Self { workers: workers as usize, worker_bytes, shelf_bytes: free - workers * worker_bytes, ..self }
    }

    /// [`Budget::check_index`] for an index of `bytes`.
    pub fn check_index_bytes(&self, bytes: usize) -> Result<()> {
        self.check_index(bytes / PER_INDEX_ENTRY as usize)
    }

    /// Refuses a stage whose list of tiles alone would break the budget.
    pub fn check_index(&self, tiles: usize) -> Result<()> {
        let Some(least) = self.memory_for_index(tiles.saturating_mul(PER_INDEX_ENTRY as usize)) else {
            return Ok(());
        };
        Err(Error::Data(format!(
            "the job has at least {tiles} tiles, whose index needs --memory {least}M or more; \
             raise it, or choose a coarser --cell or smaller --bounds"
        )))
    }
}

/// The RAM that is free for us: on the machine, and within the control group if there is one.
fn available_memory() -> u64 {
    let Ok(mut system) = System::new() else { return 0 };
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    let group = sysinfo::get_current_pid().ok().and_then(|pid| {
        let only_the_process = ProcessRefreshKind::nothing().without_tasks();
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&[pid]), false, only_the_process);
        system.process(pid)?.cgroup_limits()
    });
    // The group's own free figure counts the page cache as used.
    let in_group = group.map_or(u64::MAX, |limits| limits.total_memory.saturating_sub(limits.rss));
    system.available_memory().min(in_group)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shares_never_exceed_the_budget() {
        for memory in [128, 129, 256, 1000, 64_000].map(|mib| mib * MIB) {
            for (threads, has_solver) in [1, 2, 32, 500].into_iter().flat_map(|n| [(n, false), (n, true)]) {
                let budget = Budget::new(Some(memory), Some(threads), has_solver).unwrap();
                let working = budget.workers as u64 * budget.worker_bytes;
                assert!(
                    FIXED + budget.index_bytes + budget.shelf_bytes + budget.solver_bytes + working <= memory
                );
                assert!((if has_solver { 1 } else { threads.min(2) }..=threads).contains(&budget.workers));
            }
        }
    }
}
