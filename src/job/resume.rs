//! Gives a job its journal: that of a plan, or one of its own to be resumed from.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Job;
use super::manifest::{self, Manifest, Request};
use crate::error::{Error, Result};
use crate::runtime::{PlannedJournal, ResumableJournal};
use crate::source::Inputs;

/// The manifest of a planned job, and the journal of this process.
pub type Planned<'a> = (&'a Manifest, PlannedJournal);

impl Job<'_> {
    /// Where a run that writes `output` keeps its results.
    pub(super) fn resume_folder(&self, output: &Path) -> PathBuf {
        let output = manifest::absolute(output);
        let name = output.file_name().unwrap_or_default().to_string_lossy();
        // Outputs of the same name in different folders may share a `--work-dir`, so a hash of the path tells them
        // apart.
        let place = self
            .options
            .work_dir
            .as_ref()
            .map(|_| format!(".{:08x}", crc32fast::hash(output.as_os_str().as_encoded_bytes())));
        self.runtime.work_dir().join(format!("{name}{}.resume", place.unwrap_or_default()))
    }

    /// Call this after the checks, because a run that is not resumed discards what the last one kept.
    pub(super) fn open_journal(
        &mut self,
        request: &Request,
        inputs: &Inputs,
        planned: Option<Planned>,
    ) -> Result<()> {
        let (manifest, folder) =
            (Manifest::of(request, self.options, inputs)?, self.resume_folder(&request.output));
        if let Some((earlier, journal)) = planned {
            self.runtime = self.runtime.with_journal(Some(Arc::new(journal)));
            let refuse = |change| {
                Err(Error::Data(format!(
                    "{change} since the job was planned; plan it again with --overwrite"
                )))
            };
            return manifest.changed_input(earlier).map_or(Ok(()), refuse);
        }
        let journal = match Manifest::read(&folder).ok().filter(|_| self.options.resume) {
            Some(earlier) => {
                if let Some(change) = manifest.change(&earlier) {
                    return Err(Error::input(
                        &folder,
                        format!("cannot be resumed: {change}; run without --resume to start afresh"),
                    ));
                }
                ResumableJournal::resumed(&folder)?
            }
            None => {
                if self.options.resume {
                    self.runtime.warn("there is nothing to resume, so the job starts afresh");
                }
                ResumableJournal::afresh(folder, (manifest::FILE, manifest.bytes()))?
            }
        };
        let journal = self.resumable.insert(Arc::new(journal));
        self.runtime = self.runtime.with_journal(Some(journal.clone()));
        Ok(())
    }
}
