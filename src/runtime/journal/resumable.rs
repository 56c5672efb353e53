//! The journal of a run on one machine, which keeps what is worth keeping in case the run is interrupted.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::pack::{self, LogEntry, Pack, PackWriter};
use super::{Duty, Journal, Shard, StageFacts};
use crate::error::{Error, Result};
use crate::runtime::memo::Memo;
use crate::runtime::shelf::{Blob, SpillFolder};

/// A run that is over sooner than this writes nothing, unless it spills.
const BRIEF: Duration = Duration::from_secs(1);
/// Points are many times the size of all other results, and quicker to make again. So they are kept only once
/// some have spilled, or after this long. That is also when what is kept starts to outlive an error.
const LONG: Duration = Duration::from_secs(60);

/// An empty file that says that the outputs were about to appear.
const FINISHING: &str = "finishing";

pub struct ResumableJournal {
    pub(super) started: Instant,
    /// What the interrupted run kept, if this one goes on from it.
    earlier: Option<Pack>,
    writer: Arc<PackWriter>,
    /// The run goes on without its journal if that cannot be written.
    has_failed: AtomicBool,
    is_interrupted: AtomicBool,
    is_finished: AtomicBool,
}

impl ResumableJournal {
    /// Removes what an earlier run left in `folder`, which gets the file `label` once it is created again.
    pub fn afresh(folder: PathBuf, label: (&'static str, Vec<u8>)) -> Result<Self> {
        discard(&folder, label.0)?;
        Ok(Self::new(None, PackWriter::new(folder, Some(label))))
    }

    pub fn resumed(folder: &Path) -> Result<Self> {
        let mut earlier = Pack::open(folder);
        let writer = PackWriter::continuing(&earlier)?;
        // A power cut may have damaged what was made from freed points. Those must then be made again as well.
        if !earlier.freed.is_empty() && !Pack::open(folder).has_sound_memos() {
            earlier.freed.clear();
        }
        Ok(Self::new(Some(earlier), writer))
    }

    fn new(earlier: Option<Pack>, writer: PackWriter) -> Self {
        let (has_failed, is_interrupted, is_finished) = Default::default();
        Self {
            started: Instant::now(),
            earlier,
            writer: Arc::new(writer),
            has_failed,
            is_interrupted,
            is_finished,
        }
    }

    /// Whether the run that kept `folder` may have left some of its outputs.
    pub fn was_finishing(folder: &Path) -> bool {
        folder.join(FINISHING).exists()
    }

    /// The user has stopped the run, so what it kept stays however short it was.
    pub fn interrupt(&self) {
        self.is_interrupted.store(true, Relaxed);
    }

    /// `commit` lets the outputs appear. What was kept is then no longer needed.
    pub fn finish(&self, commit: impl FnOnce() -> Result<()>) -> Result<()> {
        if self.writer.is_open() {
            // Failure is harmless: without the mark, a resumed run asks for --overwrite.
            let _ = std::fs::write(self.writer.folder.join(FINISHING), "");
        }
        commit().inspect(|()| self.is_finished.store(true, Relaxed))
    }
}

impl Journal for ResumableJournal {
    /// Frees the stores that the last stage has superseded. Every piece has been kept since the first of them was
    /// written, so a resumed run finds all that was made from them.
    fn begin(&self, _: StageFacts, _: &str) -> Result<Duty> {
        let superseded = [
            self.writer.take_superseded(),
            self.earlier.as_ref().map(Pack::take_superseded).unwrap_or_default(),
        ]
        .concat();
        for &file in superseded.iter().filter(|_| !self.has_failed.load(Relaxed)) {
            // Failure is harmless: without the entry, a resumed run makes those points again.
            let _ = self.writer.append(&LogEntry::Freed { file }, false);
        }
        Pack::delete(&self.writer.folder, &superseded);
        Ok(Duty::Keep { shard: Shard::WHOLE, is_used_here: true })
    }

    fn recall(&self, path: &str, piece: u64) -> Option<Memo> {
        self.earlier.as_ref()?.sound_memo(path, piece)
    }

    fn keep(&self, path: &str, piece: u64, memo: Memo, is_decision: bool) -> Result<Option<String>> {
        let is_brief = self.started.elapsed() < BRIEF && !self.writer.is_open();
        let is_worth_it = match memo.blobs.iter().any(Blob::holds_points_in_ram) {
            true => self.writer.has_had_points() || self.started.elapsed() >= LONG,
            false => is_decision || !is_brief,
        };
        if !is_worth_it || self.has_failed.load(Relaxed) {
            return Ok(None);
        }
        Ok(self.writer.keep(path, piece, memo, is_brief).err().map(|cause| {
            self.has_failed.store(true, Relaxed);
            format!("this run cannot be resumed: {}", Error::unwritable(&self.writer.folder, cause))
        }))
    }

    fn spill_folder(&self) -> Option<Arc<dyn SpillFolder>> {
        (!self.has_failed.load(Relaxed)).then(|| Arc::clone(&self.writer) as _)
    }
}

impl Drop for ResumableJournal {
    fn drop(&mut self) {
        let is_worth_resuming =
            self.earlier.is_some() || *self.is_interrupted.get_mut() || self.started.elapsed() >= LONG;
        if self.writer.is_open() && (*self.is_finished.get_mut() || !is_worth_resuming) {
            // The job's own result, or its error, matters more than a folder that stays.
            let _ = std::fs::remove_dir_all(&self.writer.folder);
        }
    }
}

/// Removes what an earlier run left, unless that is still running or the folder is not ours.
fn discard(folder: &Path, label: &str) -> Result<()> {
    let Ok(entries) = folder.read_dir() else { return Ok(()) };
    let is_ours = |name: &str| pack::has_file(name) || [FINISHING, label].contains(&name);
    if entries.flatten().any(|entry| !entry.file_name().to_str().is_some_and(is_ours)) {
        return Err(Error::output(
            folder,
            "this name is needed for scratch files; move the folder, or give --work-dir",
        ));
    }
    let _lock = PackWriter::continuing(&Pack::open(folder))?;
    std::fs::remove_dir_all(folder).map_err(|cause| Error::unwritable(folder, cause))
}
