//! What deserves the user's attention, with one line for each kind however many files share it.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::{Runtime, locked};

/// How many files a line names after the first.
const MOST_NAMED: usize = 9;

/// A warning as it was given, before it is gathered with others of its kind.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub enum Note {
    Plain(String),
    About { path: String, kind: String, problem: String },
}

#[derive(Default)]
pub(super) struct Warnings {
    notes: Vec<Note>,
    said: Vec<String>,
    /// The kinds that are not said yet, each with its files and their problems.
    gathered: Vec<(String, BTreeMap<PathBuf, String>)>,
}

impl Runtime {
    pub fn warn(&self, message: impl Into<String>) {
        self.note(Note::Plain(message.into()));
    }

    /// Gathers a file's problem with the others of its `kind`, until they are [said](Self::say_gathered).
    pub fn warn_about(&self, path: &Path, kind: &str, problem: impl Display) {
        self.note(Note::About {
            path: path.to_string_lossy().into(),
            kind: kind.into(),
            problem: problem.to_string(),
        });
    }

    /// The same resources, for work whose warnings would only repeat or mislead, such as a trial fit.
    pub fn without_warnings(&self) -> Self {
        Self { drops_warnings: true, ..self.clone() }
    }

    pub(super) fn note(&self, note: Note) {
        let Warnings { notes, said, gathered } = &mut *locked(&self.resources.warnings);
        match &note {
            _ if self.drops_warnings => return,
            Note::Plain(message) if said.contains(message) => return,
            Note::Plain(message) => {
                if !self.journal.as_ref().is_some_and(|journal| journal.is_silent()) {
                    self.notify(|monitor| monitor.warning(message));
                }
                said.push(message.clone());
            }
            Note::About { path, kind, problem } => {
                let place = gathered.iter().position(|(known, _)| known == kind).unwrap_or_else(|| {
                    gathered.push((kind.clone(), BTreeMap::new()));
                    gathered.len() - 1
                });
                gathered[place].1.insert(path.into(), problem.clone());
            }
        }
        notes.push(note);
    }

    pub(super) fn notes_so_far(&self) -> usize {
        locked(&self.resources.warnings).notes.len()
    }

    pub(super) fn notes_since(&self, first: usize) -> Vec<Note> {
        locked(&self.resources.warnings).notes[first..].to_vec()
    }

    /// Does `work` on many files at once. Their problems are then gathered as if it had taken them in turn.
    pub fn in_any_order<T>(&self, work: impl FnOnce() -> T) -> T {
        let first = locked(&self.resources.warnings).gathered.len();
        let outcome = work();
        let gathered = &mut locked(&self.resources.warnings).gathered[first..];
        gathered.sort_by_cached_key(|(kind, files)| (files.keys().next().cloned(), kind.clone()));
        outcome
    }

    pub fn say_gathered(&self) {
        let gathered = std::mem::take(&mut locked(&self.resources.warnings).gathered);
        for (_, mut files) in gathered {
            let Some((first, problem)) = files.pop_first() else { continue };
            let names = files
                .keys()
                .take(MOST_NAMED)
                .map(|path| path.file_name().unwrap_or_default().to_string_lossy());
            let names =
                Vec::from_iter(names).join(", ") + if files.len() > MOST_NAMED { ", ..." } else { "" };
            let others = match files.len() {
                0 => String::new(),
                more => format!(" ({} files in all; the same goes for {names})", more + 1),
            };
            self.warn(format!("{}: {problem}{others}", first.display()));
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        self.say_gathered();
        locked(&self.resources.warnings).said.clone()
    }
}
