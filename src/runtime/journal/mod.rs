//! Keeps the results of a job's stages, so that it can be resumed, or shared among machines.
//!
//! A job is a fixed sequence of stages, each a list of independent pieces of work. Every process runs the same
//! code through the same sequence, and the journal says at each stage whether to read the results back, to
//! work out all or a share of them, or to stop. So the result is that of one undisturbed run, to the byte.
//!
//! A planned job goes in rounds. The plan runs until it meets a stage that it leaves to the shards; each shard
//! does its share of that stage and stops. The last round has several stages, whose results only the merge needs.

mod folder;
mod pack;
mod record;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

pub use folder::{JobFolder, Round, damaged};
pub use pack::Writer;
use pack::{Pack, Seal, Slot};
pub use record::{Keep, Record};

use super::locked;
use crate::error::{Error, Result};

/// A run on one machine keeps its results once it has lasted this long, or has had to spill.
const LONG_RUN: Duration = Duration::from_secs(1);
/// What it has kept outlives a failure only after this long.
const WORTH_RESUMING: Duration = Duration::from_secs(60);
/// A stage of no more pieces than this is not worth a round.
const SMALL_STAGE: usize = 32;

/// An empty file that says that the outputs were about to appear.
const FINISHING: &str = "finishing";

/// One of several equal shares of some work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

impl Shard {
    pub const WHOLE: Self = Self { index: 0, count: 1 };

    pub fn of(self, len: u64) -> Range<u64> {
        let edge = |index: usize| (u128::from(len) * index as u128 / self.count as u128) as u64;
        edge(self.index)..edge(self.index + 1)
    }
}

impl std::fmt::Display for Shard {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{}/{}", self.index, self.count)
    }
}

/// What a process does for a planned job.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Plan,
    Work(Shard),
    Merge,
}

enum Setting {
    Alone { started: Instant, earlier: Option<Pack> },
    Planned { folder: JobFolder, role: Role, in_rounds: bool, round: Option<Round> },
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Phase {
    #[default]
    Preparing,
    LastRound,
    Merging,
}

#[derive(Default)]
struct Progress {
    next: u32,
    phase: Phase,
    /// Whether a value that is kept as a whole is being worked out.
    is_nested: bool,
    /// Those that hold the current stage.
    packs: Arc<Vec<Pack>>,
    first_own: Option<u32>,
    has_stopped: bool,
}

pub struct Journal {
    setting: Setting,
    writer: Arc<Writer>,
    progress: Mutex<Progress>,
    /// A run on one machine goes on without its journal if that cannot be written.
    has_failed: AtomicBool,
    is_interrupted: AtomicBool,
    is_finished: AtomicBool,
}

/// What to do at one stage.
pub enum Turn {
    /// All of it, with nothing kept.
    Plain,
    Replay(u32, Arc<Vec<Pack>>),
    Compute {
        stage: u32,
        shard: Shard,
        is_needed_here: bool,
    },
}

impl Journal {
    /// For a run on one machine, in `folder`, which gets `label` once it is created.
    pub fn alone(folder: PathBuf, label: (&'static str, Vec<u8>)) -> Self {
        Self::new(Setting::Alone { started: Instant::now(), earlier: None }, Writer::new(folder, Some(label)))
    }

    pub fn resumed(folder: &Path) -> Result<Self> {
        let earlier = Pack::open(folder);
        let writer = Writer::continuing(&earlier)?;
        Ok(Self::new(Setting::Alone { started: Instant::now(), earlier: Some(earlier) }, writer))
    }

    /// Removes what an earlier run on one machine left, unless that is still running or the folder is not ours.
    pub fn discard(folder: &Path, label: &str) -> Result<()> {
        let Ok(mut entries) = folder.read_dir() else { return Ok(()) };
        if entries.any(|entry| {
            entry.is_ok_and(|entry| {
                ![pack::DATA, pack::LOG, FINISHING, label].iter().any(|name| entry.file_name() == *name)
            })
        }) {
            return Err(Error::output(
                folder,
                "this name is needed for scratch files; move the folder, or give --work-dir",
            ));
        }
        let _lock = Writer::continuing(&Pack::open(folder))?;
        std::fs::remove_dir_all(folder).map_err(|cause| Error::unwritable(folder, cause))
    }

    pub fn planned(folder: &JobFolder, role: Role, in_rounds: bool, round: Option<Round>) -> Result<Self> {
        let draft = if role == Role::Merge { PathBuf::new() } else { folder.draft(role.shard())? };
        Ok(Self::new(
            Setting::Planned { folder: folder.clone(), role, in_rounds, round },
            Writer::new(draft, None),
        ))
    }

    fn new(setting: Setting, writer: Writer) -> Self {
        let (progress, has_failed, is_interrupted, is_finished) = Default::default();
        Self { setting, writer: Arc::new(writer), progress, has_failed, is_interrupted, is_finished }
    }

    /// Whether a shard's share of a round is there and sound. One that is damaged is removed.
    pub fn is_done(folder: &JobFolder, round: &Round, shard: Shard) -> Result<bool> {
        let path = folder.pack(round.stage, Some(shard));
        let is_done = path.exists() && Pack::open(&path).is_sound();
        if path.exists() && !is_done {
            std::fs::remove_dir_all(&path).map_err(|cause| Error::unwritable(&path, cause))?;
        }
        Ok(is_done)
    }

    /// Reads all of a round's shards, and names those that are missing or damaged.
    pub fn check_round(folder: &JobFolder, round: &Round) -> Result<()> {
        match folder.packs(round.stage, Pack::is_sound)?.len() {
            0 => Err(folder.unfinished("every shard is missing")),
            _ => Ok(()),
        }
    }

    pub(super) fn role(&self) -> Option<Role> {
        if let Setting::Planned { role, .. } = self.setting { Some(role) } else { None }
    }

    /// Where the results of the next stage should spill.
    pub(super) fn writer(&self) -> Option<Arc<Writer>> {
        let is_kept = self.role() != Some(Role::Merge)
            && !locked(&self.progress).is_nested
            && !self.has_failed.load(Relaxed);
        is_kept.then(|| Arc::clone(&self.writer))
    }

    /// Moves on to a stage of `pieces`, or with none to a value that is worked out in one go. Packs that are
    /// opened pass their warnings to `warn`.
    pub(super) fn turn(
        &self,
        name: &str,
        pieces: Option<usize>,
        warnings: &dyn Fn() -> Vec<String>,
        warn: &dyn Fn(&str),
    ) -> Result<Turn> {
        let mut progress = locked(&self.progress);
        let (stage, phase) = (progress.next, progress.phase);
        if progress.is_nested || phase == Phase::Merging || phase == Phase::LastRound && pieces.is_none() {
            return Ok(Turn::Plain);
        }
        progress.next += 1;
        let Setting::Planned { folder, role, in_rounds, round } = &self.setting else {
            return Ok(Turn::Compute { stage, shard: Shard::WHOLE, is_needed_here: true });
        };
        let opened = round.as_ref().map(|round| round.stage);
        if let Role::Work(shard) = *role
            && opened.is_some_and(|opened| stage >= opened)
        {
            progress.first_own.get_or_insert(stage);
            return Ok(Turn::Compute { stage, shard, is_needed_here: phase == Phase::LastRound });
        }
        if progress.first_own.is_none() {
            if progress.packs.first().and_then(|pack| pack.seal.as_ref()).is_none_or(|seal| seal.end <= stage)
            {
                progress.packs = Arc::new(folder.packs(stage, |pack| pack.seal.is_some())?);
                progress
                    .packs
                    .iter()
                    .flat_map(|pack| &pack.seal)
                    .flat_map(|seal| &seal.warnings)
                    .for_each(|warning| warn(warning));
            }
            if !progress.packs.is_empty() {
                return Ok(Turn::Replay(stage, Arc::clone(&progress.packs)));
            } else if opened == Some(stage) {
                return Err(folder.unfinished("every shard is missing"));
            } else if *role != Role::Plan || opened.is_some_and(|opened| stage < opened) {
                return Err(damaged(&folder.pack(stage, None)));
            }
        }
        let is_last = phase == Phase::LastRound;
        if is_last || *in_rounds && pieces.is_some_and(|pieces| pieces > SMALL_STAGE) {
            self.commit(&progress, stage, warnings())?;
            let round = Round { name: name.to_owned(), is_last, stage };
            folder.open_round(&round).map_err(|cause| Error::unwritable(&folder.path, cause))?;
            progress.has_stopped = true;
            return Err(Error::Cancelled);
        }
        progress.first_own.get_or_insert(stage);
        Ok(Turn::Compute { stage, shard: Shard::WHOLE, is_needed_here: true })
    }

    /// Lets this process's results appear, if it has any. They end before the stage `end`.
    fn commit(&self, progress: &Progress, end: u32, warnings: Vec<String>) -> Result<()> {
        let (Setting::Planned { folder, role, .. }, Some(first)) = (&self.setting, progress.first_own) else {
            return Ok(());
        };
        let sealed = self.writer.seal(Seal { end, warnings });
        let committed = sealed.and_then(|()| folder.commit(&self.writer.folder, first, role.shard()));
        committed.map_err(|cause| Error::unwritable(&folder.path, cause))
    }

    /// Ends a shard's work. The error unwinds the job.
    pub(super) fn stop(&self, warnings: Vec<String>) -> Result<()> {
        let mut progress = locked(&self.progress);
        self.commit(&progress, progress.next, warnings)?;
        progress.has_stopped = true;
        Err(Error::Cancelled)
    }

    /// Whether the job ended with [`Error::Cancelled`] because this process has done its part.
    pub fn has_stopped(&self) -> bool {
        locked(&self.progress).has_stopped
    }

    pub(super) fn recall(&self, slot: Slot) -> Option<Record> {
        let Setting::Alone { earlier: Some(earlier), .. } = &self.setting else { return None };
        earlier.sound_record(slot)
    }

    pub(super) fn is_keeping(&self) -> bool {
        let Setting::Alone { started, .. } = self.setting else { return true };
        !self.has_failed.load(Relaxed) && (started.elapsed() >= LONG_RUN || self.writer.is_open())
    }

    /// Returns a warning if a run on one machine has to go on without.
    pub(super) fn keep(&self, slot: Slot, record: Record) -> Result<Option<String>> {
        let Err(cause) = self.writer.keep(slot, record, !self.is_keeping()) else { return Ok(None) };
        let error = Error::unwritable(&self.writer.folder, cause);
        if self.role().is_some() {
            return Err(error);
        }
        self.has_failed.store(true, Relaxed);
        Ok(Some(format!("this run cannot be resumed: {error}")))
    }

    pub(super) fn nested<R>(&self, work: impl FnOnce() -> R) -> R {
        let before = std::mem::replace(&mut locked(&self.progress).is_nested, true);
        let result = work();
        locked(&self.progress).is_nested = before;
        result
    }

    pub(super) fn is_in_rounds(&self) -> bool {
        matches!(self.setting, Setting::Planned { in_rounds: true, .. })
    }

    /// Returns whether this process is a shard that is now in the last round.
    pub(super) fn begin_last_round(&self) -> bool {
        let mut progress = locked(&self.progress);
        if self.role().is_some() && !progress.is_nested && progress.phase == Phase::Preparing {
            progress.phase = Phase::LastRound;
        }
        !progress.is_nested
            && progress.phase == Phase::LastRound
            && matches!(self.role(), Some(Role::Work(_)))
    }

    pub(super) fn end_last_round(&self, warnings: Vec<String>) -> Result<()> {
        let mut progress = locked(&self.progress);
        if progress.is_nested || progress.phase != Phase::LastRound {
            return Ok(());
        }
        progress.phase = Phase::Merging;
        drop(progress);
        if self.role() == Some(Role::Merge) { Ok(()) } else { self.stop(warnings) }
    }

    pub(super) fn interrupt(&self) {
        self.is_interrupted.store(true, Relaxed);
    }

    /// Whether the run that kept `folder` may have left some of its outputs.
    pub fn was_finishing(folder: &Path) -> bool {
        folder.join(FINISHING).exists()
    }

    /// `commit` lets the outputs appear. What was kept is then no longer needed.
    pub fn finish(&self, commit: impl FnOnce() -> Result<()>) -> Result<()> {
        if self.writer.is_open() {
            // Without the mark, a resumed run only asks for --overwrite.
            let _ = std::fs::write(self.writer.folder.join(FINISHING), "");
        }
        commit().inspect(|()| self.is_finished.store(true, Relaxed))
    }
}

impl Role {
    fn shard(self) -> Option<Shard> {
        if let Self::Work(shard) = self { Some(shard) } else { None }
    }
}

impl Drop for Journal {
    fn drop(&mut self) {
        let is_resumable = match &self.setting {
            Setting::Alone { started, earlier } => {
                !*self.is_finished.get_mut()
                    && (earlier.is_some()
                        || *self.is_interrupted.get_mut()
                        || started.elapsed() > WORTH_RESUMING)
            }
            Setting::Planned { .. } => false,
        };
        if self.writer.is_open() && !is_resumable {
            // A draft that was committed is gone already, and after a failure there is nothing more to report.
            let _ = std::fs::remove_dir_all(&self.writer.folder);
        }
    }
}
