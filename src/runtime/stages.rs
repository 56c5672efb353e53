//! Stages: the steps of a job that read points or take long, and whose results a [journal](super::journal) can keep.
//!
//! Each has a name that is unique within its [scope](Runtime::within). Between stages a job must be quick and
//! read no points, because that code runs on every machine, and the points may have been freed by then.

use std::fmt::Display;

use super::journal::{Duty, Shard, StageFacts};
use super::memo::{Keep, Memo};
use super::shelf::damaged;
use super::{Runtime, Unit, locked};
use crate::error::{Error, Result};

impl Runtime {
    /// The same resources, for stages that belong to one part of the job, such as `zone 3` or `round 2`.
    pub fn within(&self, scope: impl Display) -> Self {
        Self { scope: self.path_to(scope), ..self.clone() }
    }

    fn path_to(&self, name: impl Display) -> String {
        if self.scope.is_empty() { name.to_string() } else { format!("{}/{name}", self.scope) }
    }

    /// [`Runtime::run`] as a stage, with a piece for each job.
    pub fn stage<Job: Send, Scratch: Default, Output: Keep>(
        &self,
        name: &str,
        jobs: impl IntoIterator<Item = Job, IntoIter: Send + ExactSizeIterator>,
        work: impl Fn(&mut Scratch, Job) -> Result<Output> + Sync,
        collect: impl FnMut(Output) -> Result<()>,
    ) -> Result<()> {
        self.stage_of_tiles(name, false, jobs.into_iter(), work, collect)
    }

    pub(super) fn stage_of_tiles<Job: Send, Scratch: Default, Output: Keep>(
        &self,
        name: &str,
        is_on_demand: bool,
        jobs: impl ExactSizeIterator<Item = Job> + Send,
        work: impl Fn(&mut Scratch, Job) -> Result<Output> + Sync,
        mut collect: impl FnMut(Output) -> Result<()>,
    ) -> Result<()> {
        let pieces = jobs.len();
        let own_jobs = |shard: Shard| {
            let share = shard.of(pieces as u64);
            self.begin(name, share.end - share.start, Unit::Tiles);
            jobs.take(share.end as usize).skip(share.start as usize)
        };
        let tracked = |scratch: &mut Scratch, job| work(scratch, job).inspect(|_| self.advance(1));
        let facts = StageFacts { scope: &self.scope, name, pieces, is_on_demand };
        self.run_pieces(facts, own_jobs, tracked, &mut collect)
    }

    /// A stage with too many pieces to list. `jobs` finds those of one share, and the caller reports the progress.
    pub fn stage_of_unknown_length<Jobs: Iterator<Item: Send> + Send, Scratch: Default, Output: Keep>(
        &self,
        name: &str,
        jobs: impl FnOnce(Shard) -> Jobs,
        work: impl Fn(&mut Scratch, Jobs::Item) -> Result<Output> + Sync,
        mut collect: impl FnMut(Output) -> Result<()>,
    ) -> Result<()> {
        let facts = StageFacts { scope: &self.scope, name, pieces: usize::MAX, is_on_demand: false };
        self.run_pieces(facts, jobs, work, &mut collect)
    }

    /// A stage whose result is one small value. What `work` does with the runtime that it is given is not kept.
    pub fn remember<T: Keep>(&self, name: &str, work: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        let (path, inner) = (self.path_to(name), Self { journal: None, ..self.clone() });
        match self.duty(StageFacts { scope: &self.scope, name, pieces: 1, is_on_demand: false }, &path)? {
            Duty::Unkept => work(&inner),
            Duty::Replay => {
                let mut value = None;
                self.replay(&path, &mut |memo| memo.value().map(|found| value = Some(found)).map(Ok))?;
                value.ok_or_else(|| damaged(self.work_dir()))
            }
            Duty::Keep { .. } => {
                let first_note = self.notes_so_far();
                let value = self.recalled_or_kept(&path, 0, true, || work(&inner))?;
                self.end_stage(&path, first_note).map(|()| value)
            }
        }
    }

    fn run_pieces<Jobs: Iterator<Item: Send> + Send, Scratch: Default, Output: Keep>(
        &self,
        facts: StageFacts,
        jobs: impl FnOnce(Shard) -> Jobs,
        work: impl Fn(&mut Scratch, Jobs::Item) -> Result<Output> + Sync,
        collect: &mut dyn FnMut(Output) -> Result<()>,
    ) -> Result<()> {
        let (path, first_note) = (self.path_to(facts.name), self.notes_so_far());
        let (shard, is_kept, is_used_here) = match self.duty(facts, &path)? {
            Duty::Replay => return self.replay(&path, &mut |memo| memo.value().map(&mut *collect)),
            Duty::Unkept => (Shard::WHOLE, false, true),
            Duty::Keep { shard, is_used_here } => (shard, true, is_used_here),
        };
        let piece = |scratch: &mut Scratch, (job, number)| match is_kept {
            true => self.recalled_or_kept(&path, number, false, || work(scratch, job)),
            false => work(scratch, job),
        };
        self.stream(
            jobs(shard).zip(0..),
            piece,
            |output| if is_used_here { collect(output) } else { Ok(()) },
        )?;
        if is_kept { self.end_stage(&path, first_note) } else { Ok(()) }
    }

    fn duty(&self, facts: StageFacts, path: &str) -> Result<Duty> {
        let Some(journal) = &self.journal else { return Ok(Duty::Unkept) };
        // A second stage of the same path would be handed the journal's results for the first.
        if !locked(&self.resources.stages).insert(path.to_owned()) {
            return Err(Error::Data(format!(
                "two stages are named `{path}`, which is a bug in terraspline; please report it"
            )));
        }
        journal.begin(facts, path)
    }

    fn recalled_or_kept<T: Keep>(
        &self,
        path: &str,
        piece: u64,
        is_decision: bool,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let Some(journal) = &self.journal else { return work() };
        if let Some(value) = journal.recall(path, piece).and_then(|memo| memo.value()) {
            return Ok(value);
        }
        let value = work()?;
        journal
            .keep(path, piece, Memo::of(&value), is_decision)?
            .into_iter()
            .for_each(|warning| self.warn(warning));
        Ok(value)
    }

    fn end_stage(&self, path: &str, first_note: usize) -> Result<()> {
        self.journal.as_ref().map_or(Ok(()), |journal| journal.end(path, self.notes_since(first_note)))
    }

    /// `collect` gives nothing for a memo that it cannot read.
    fn replay(&self, path: &str, collect: &mut dyn FnMut(Memo) -> Option<Result<()>>) -> Result<()> {
        for pack in self.journal.iter().flat_map(|journal| journal.packs_with(path)) {
            self.check_cancelled()?;
            pack.notes(path).iter().cloned().for_each(|note| self.note(note));
            for piece in pack.pieces(path) {
                pack.memo(path, piece).and_then(&mut *collect).ok_or_else(|| damaged(&pack.folder))??;
            }
        }
        Ok(())
    }
}
