//! Keeps the results of a job's stages, so that it can be resumed, or shared among machines.
//!
//! Every process runs the same code. At each stage it asks its journal, by the stage's name, whether to read the
//! results back, or to work out all of them or a share. So the result is that of one undisturbed run, to the byte.

mod folder;
mod pack;
mod planned;
mod resumable;
mod shard;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub use folder::{JobFolder, Round};
use pack::Pack;
pub use planned::{PlannedJournal, ProcessRole, Slot};
pub use resumable::ResumableJournal;
pub use shard::Shard;

use super::memo::Memo;
use super::shelf::SpillFolder;
use super::warnings::Note;
use crate::error::Result;

/// What is known of a stage before it runs.
#[derive(Clone, Copy, Debug)]
pub struct StageFacts<'a> {
    /// The scopes that it is in, such as `fit/zone 3`; empty at the top.
    pub scope: &'a str,
    pub name: &'a str,
    pub pieces: usize,
    /// Whether a process that lacks one of its results makes that when it is first read.
    pub is_on_demand: bool,
}

/// What a process does at one stage.
pub enum Duty {
    /// Works it all out, and keeps nothing.
    Unkept,
    /// Reads the results from the [packs](Journal::packs_with) of earlier steps.
    Replay,
    /// Works out a share and keeps it. A shard that ends with this stage has no use for the results itself.
    Keep { shard: Shard, is_used_here: bool },
}

/// A stage is known by its `path`: its scopes and its name.
pub trait Journal: Send + Sync {
    fn begin(&self, facts: StageFacts, path: &str) -> Result<Duty>;

    /// The packs of earlier steps that hold a share of the stage, in order.
    fn packs_with(&self, _path: &str) -> Vec<&Pack> {
        Vec::new()
    }

    /// The result of a piece, if an interrupted run has left it.
    fn recall(&self, _path: &str, _piece: u64) -> Option<Memo> {
        None
    }

    /// Keeps the result of a piece. Returns a warning if the run has to go on without a journal. A decision is a
    /// value that later results depend on, and that may come out differently with another budget.
    fn keep(&self, path: &str, piece: u64, memo: Memo, is_decision: bool) -> Result<Option<String>>;

    /// Follows the last piece of a stage that is kept. `notes` are the warnings that its work gave.
    fn end(&self, _path: &str, _notes: Vec<Note>) -> Result<()> {
        Ok(())
    }

    /// Where shelves spill, so that what is kept need not be written twice.
    fn spill_folder(&self) -> Option<Arc<dyn SpillFolder>>;

    /// Whether another process tells the user of this one's warnings.
    fn is_silent(&self) -> bool {
        false
    }
}
