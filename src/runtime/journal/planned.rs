//! The journal of one process of a planned job.
//!
//! The job goes in rounds. The plan works until it meets a stage that is for the shards, and opens a round with
//! it. Each shard does its share of the round's stages. After the last round, the merge goes on to the end.
//! A process that needs results which only the shards can give stops with [`Error::AwaitingShards`].

use std::io;
use std::sync::{Arc, Mutex};

use super::folder::{JobFolder, Round};
use super::pack::{LogEntry, Pack, PackWriter};
use super::{Duty, Journal, Shard, StageFacts};
use crate::error::{Error, Result};
use crate::runtime::locked;
use crate::runtime::memo::Memo;
use crate::runtime::shelf::{SpillFolder, damaged};
use crate::runtime::warnings::Note;

/// What a process does for a planned job.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ProcessRole {
    Plan,
    Work(Shard),
    Merge,
}

/// When a stage is done, and by whom.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Slot {
    /// By the plan. If it comes after the last round has begun, by every process that gets to it.
    Plan,
    /// By the shards, in a round of its own.
    OwnRound,
    /// By the shards in the last round. Each goes on with its own share of the results alone.
    LastRound,
    /// The same, but what follows needs all the results, and is left to the merge.
    EndOfLastRound,
}

type Schedule = Box<dyn Fn(StageFacts) -> Slot + Send + Sync>;

pub struct PlannedJournal {
    folder: JobFolder,
    role: ProcessRole,
    schedule: Schedule,
    /// The round that was open when the process began.
    round: Option<Round>,
    /// All that was done before this process, in order.
    earlier: Vec<Pack>,
    /// The merge keeps nothing.
    writer: Option<Arc<PackWriter>>,
    /// For a shard, the slot of the last stage that it took a share of.
    current: Mutex<Option<Slot>>,
}

impl PlannedJournal {
    pub fn open(
        folder: &JobFolder,
        role: ProcessRole,
        round: Option<Round>,
        schedule: impl Fn(StageFacts) -> Slot + Send + Sync + 'static,
    ) -> Result<Self> {
        let is_shard = matches!(role, ProcessRole::Work(_));
        let earlier =
            round.as_ref().map_or(Ok(Vec::new()), |round| folder.packs_until(round.number, !is_shard))?;
        let draft = (role != ProcessRole::Merge).then(|| folder.draft(role.shard())).transpose()?;
        let writer = draft.map(|draft| Arc::new(PackWriter::new(draft, None)));
        Ok(Self {
            folder: folder.clone(),
            role,
            schedule: Box::new(schedule),
            round,
            earlier,
            writer,
            current: Mutex::default(),
        })
    }

    fn write(&self, write: impl FnOnce(&PackWriter) -> io::Result<()>) -> Result<()> {
        self.writer
            .as_deref()
            .map_or(Ok(()), write)
            .map_err(|cause| Error::unwritable(&self.folder.path, cause))
    }

    /// Lets this process's results appear, as those of a round.
    fn commit(&self, round: u32) -> Result<()> {
        self.write(|writer| {
            writer.seal().and_then(|()| self.folder.commit(&writer.folder, round, self.role.shard()))
        })
    }

    fn begin_as_plan(&self, facts: StageFacts, path: &str) -> Result<Duty> {
        // Every later process replays what was made from a superseded store, and never opens the store itself.
        self.writer.iter().for_each(|writer| Pack::delete(&writer.folder, &writer.take_superseded()));
        let slot = (self.schedule)(facts);
        if slot == Slot::Plan {
            return Ok(Duty::Keep { shard: Shard::WHOLE, is_used_here: true });
        }
        let number = self.round.as_ref().map_or(0, |round| round.number + 1);
        self.commit(number)?;
        let round = Round {
            name: facts.name.into(),
            is_last: slot != Slot::OwnRound,
            number,
            first_stage: path.into(),
        };
        self.write(|_| self.folder.open_round(&round))?;
        // Earlier packs lose their points only after the commit. Before it, a plan that is killed needs them to
        // run again.
        self.earlier.iter().for_each(|pack| Pack::delete(&pack.folder, &pack.take_superseded()));
        Err(Error::AwaitingShards)
    }

    fn begin_as_shard(&self, shard: Shard, facts: StageFacts, path: &str) -> Result<Duty> {
        let (slot, mut current) = ((self.schedule)(facts), locked(&self.current));
        match *current {
            // A shard must start at the stage where the plan stopped. If it meets another first, a pack has been
            // lost.
            None if self.round.as_ref().is_none_or(|round| round.first_stage != path) => {
                Err(damaged(&self.folder.path))
            }
            Some(_) if matches!(slot, Slot::Plan | Slot::OwnRound) => Ok(Duty::Unkept),
            _ => {
                *current = Some(slot);
                Ok(Duty::Keep { shard, is_used_here: slot == Slot::LastRound })
            }
        }
    }
}

impl Journal for PlannedJournal {
    fn begin(&self, facts: StageFacts, path: &str) -> Result<Duty> {
        match self.role {
            _ if self.earlier.iter().any(|pack| pack.has_stage(path)) => Ok(Duty::Replay),
            ProcessRole::Plan => self.begin_as_plan(facts, path),
            ProcessRole::Work(shard) => self.begin_as_shard(shard, facts, path),
            ProcessRole::Merge => Ok(Duty::Unkept),
        }
    }

    fn packs_with(&self, path: &str) -> Vec<&Pack> {
        self.earlier.iter().filter(|pack| pack.has_stage(path)).collect()
    }

    fn keep(&self, path: &str, piece: u64, memo: Memo, _: bool) -> Result<Option<String>> {
        self.write(|writer| writer.keep(path, piece, memo, false)).map(|()| None)
    }

    fn end(&self, path: &str, notes: Vec<Note>) -> Result<()> {
        self.write(|writer| writer.append(&LogEntry::Stage { stage: path.into(), notes }, false))?;
        match (*locked(&self.current), &self.round) {
            (Some(Slot::OwnRound | Slot::EndOfLastRound), Some(round)) => {
                self.commit(round.number).and(Err(Error::AwaitingShards))
            }
            _ => Ok(()),
        }
    }

    fn spill_folder(&self) -> Option<Arc<dyn SpillFolder>> {
        self.writer.clone().map(|writer| writer as _)
    }

    fn is_silent(&self) -> bool {
        self.role.shard().is_some()
    }
}

impl ProcessRole {
    fn shard(self) -> Option<Shard> {
        if let Self::Work(shard) = self { Some(shard) } else { None }
    }
}

impl Drop for PlannedJournal {
    fn drop(&mut self) {
        // A draft that was committed is gone already, and after a failure there is nothing more to report.
        self.writer.iter().for_each(|writer| _ = std::fs::remove_dir_all(&writer.folder));
    }
}
