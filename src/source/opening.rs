//! Opens the files of a job, and sets aside those that only lie beside the points.

use std::path::PathBuf;
use std::sync::Arc;

use super::agreement::Agreement;
use super::companion::Standing;
use super::discover::{self, Found, FoundFile};
use super::format::{Input, Opened};
use super::las::LasFile;
use super::listing::{Listing, Member};
use super::registry::{self, EMPTY};
use super::text::TextFile;
use super::{Inputs, Reading, whereabouts};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::runtime::{Runtime, Unit};
use crate::web::{Url, shown};

/// The place of a table is compared with that of all the LAS files of its folder, and this many of the largest tables.
const COMPARED_TABLES: usize = 16;

/// A file after a first look.
struct Candidate {
    path: PathBuf,
    /// Its points and its CRS; or why it has none, or cannot be read.
    content: Result<Input>,
    crs: Crs,
    standing: Standing,
}

impl Inputs {
    pub fn open(runtime: &Runtime, paths: &[PathBuf], reading: &Reading) -> Result<Self> {
        let (mut opening, mut listings) = (Opening::new(runtime, reading), Vec::new());
        let opened = discover::point_files(runtime, paths, reading).and_then(|groups| {
            let is_alone = groups.len() == 1;
            let mut looks =
                first_looks(runtime, reading, groups.iter().flat_map(|found| &found.files))?.into_iter();
            for Found { files, is_named, listings: more } in groups {
                opening.take(looks.by_ref().take(files.len()), is_named, is_alone)?;
                listings.extend(more);
            }
            Ok(())
        });
        let Opening { files, agreement, passed_over, .. } = opening;
        for input in files.iter().filter(|input| input.applied.z_down && reading.z_down == Some(true)) {
            let problem =
                "--z-down is not applied, because its depths were turned into heights when it was written";
            runtime.warn_about(&input.path, "flipped already", problem);
        }
        let has_no_marks = |input: &Input| input.is::<LasFile>() || input.is_of_a_sonar();
        if reading.nodata.is_some_and(|mark| !mark.is_nan())
            && !files.is_empty()
            && files.iter().all(has_no_marks)
        {
            runtime.warn("--nodata has no effect on LAS, LAZ or a sonar's files, whose heights are all used");
        }
        let crs = opened.and_then(|()| match files.is_empty() {
            true => Err(passed_over.unwrap_or_else(|| Error::Usage("no input was given".into()))),
            false => agreement.conclude(runtime),
        });
        runtime.say_gathered();
        Ok(Self { listings, may_be_pruned: reading.may_prune, ..Self::new(files, crs?) })
    }

    /// These files, and further members of a list. Their CRS must be that of the others.
    pub(super) fn with_members(
        self,
        runtime: &Runtime,
        reading: &Reading,
        listing: &Listing,
        members: Vec<Member>,
    ) -> Result<Self> {
        let (mut opening, crs) = (Opening::new(runtime, reading), Arc::new(listing.crs.clone()));
        let found = |member: Member| FoundFile::named(&member.address, Some(&crs));
        let looks = first_looks(runtime, reading, &Vec::from_iter(members.into_iter().map(found)))?;
        opening.agreement.add(&self.files[0].path, self.crs.clone(), [None; 2], None)?;
        opening.take(looks.into_iter(), true, true)?;
        opening.agreement.conclude(runtime)?;
        Ok(Self::new(self.files.into_iter().chain(opening.files).collect(), self.crs))
    }
}

/// Opens many files at once.
fn first_looks<'f>(
    runtime: &Runtime,
    reading: &Reading,
    files: impl IntoIterator<Item = &'f FoundFile>,
) -> Result<Vec<Result<Candidate>>> {
    let look = |found: &FoundFile| {
        let Opened { file: content, crs, standing } = registry::open(runtime, found, reading)?;
        let crs = found.listed_crs.iter().fold(crs, |own, listed| Crs::clone(listed).or(own));
        Ok(Candidate { path: shown(&found.address), content, crs, standing })
    };
    let files = Vec::from_iter(files);
    let are_remote = files.iter().any(|file| Url::of(&file.address).is_some());
    if are_remote {
        runtime.begin("opening", files.len() as u64, Unit::Tiles);
    }
    // The error of a file on disk is kept, to be reported in the order of the files. That of a server stops the
    // opening at once, since each further file would wait for its own retries.
    let look = |file: &&FoundFile| match are_remote {
        true => look(file).map(Ok).inspect(|_| runtime.advance(1)),
        false => Ok(look(file)),
    };
    runtime.in_any_order(|| reading.look_at_each(runtime, (&files, are_remote), &look))
}

struct Opening<'a> {
    runtime: &'a Runtime,
    reading: &'a Reading,
    files: Vec<Input>,
    agreement: Agreement,
    /// Why the last file that had no points had none.
    passed_over: Option<Error>,
}

impl<'a> Opening<'a> {
    fn new(runtime: &'a Runtime, reading: &'a Reading) -> Self {
        Self { runtime, reading, files: Vec::new(), agreement: Agreement::default(), passed_over: None }
    }

    /// Takes a file that was named, or all that is in a folder.
    fn take(
        &mut self,
        candidates: impl Iterator<Item = Result<Candidate>>,
        is_named: bool,
        is_alone: bool,
    ) -> Result<()> {
        let (first, mut waiting) = (self.files.len(), Vec::new());
        for candidate in candidates {
            let candidate = candidate?;
            let path = candidate.path.clone();
            match candidate.standing {
                Standing::Unusable(kind) if kind == EMPTY || !is_named => {
                    if let Err(Error::Input { problem, .. }) = &candidate.content {
                        self.runtime.warn_about(&path, kind, format!("{problem} (skipped)"));
                    }
                    self.passed_over = candidate.content.err();
                }
                Standing::Companion(companion) if is_named && !is_alone => {
                    let what = companion.name();
                    self.runtime.warn_about(
                        &path,
                        "named companion",
                        format!("looks like {what}, and is used as ground because it was named"),
                    );
                    self.accept(candidate)?;
                }
                _ if is_named => self.accept(candidate)?,
                // Text is judged beside all the LAS files of its folder, which may come after it.
                Standing::Points if !candidate.content.as_ref().is_ok_and(Input::is::<TextFile>) => {
                    self.accept(candidate)?
                }
                _ => waiting.push(candidate),
            }
        }
        judge_by_place(&self.files[first..], &mut waiting);
        let has_points =
            self.files.len() > first || waiting.iter().any(|other| other.standing == Standing::Points);
        let has_derived = waiting.iter().any(|other| matches!(other.standing, Standing::Derived(_)));
        for candidate in waiting {
            let what = match candidate.standing {
                Standing::Derived(what) if has_points => what,
                Standing::Companion(companion) if has_points || has_derived => companion.name(),
                _ => {
                    self.accept(candidate)?;
                    continue;
                }
            };
            let problem =
                format!("looks like {what} beside the points, and is passed over; name it to use it");
            self.runtime.warn_about(&candidate.path, what, problem);
        }
        self.files[first..].sort_by(|a, b| a.path.cmp(&b.path));
        Ok(())
    }

    fn accept(&mut self, Candidate { content, crs, .. }: Candidate) -> Result<()> {
        let (input, mut units) = (content?, [None; 2]);
        if let Some(text) = input.as_format::<TextFile>() {
            text.layout
                .remarks
                .iter()
                .for_each(|(kind, remark)| self.runtime.warn_about(&input.path, kind, remark));
            units = text.layout.units();
        }
        self.agreement.add(&input.path, crs, units, self.reading.crs.as_ref())?;
        self.files.push(input);
        Ok(())
    }
}

/// Finds the tables among the `waiting` that do not lie where the other points of their folder do.
fn judge_by_place(accepted: &[Input], waiting: &mut [Candidate]) {
    fn table(candidate: &Candidate) -> Option<&Input> {
        candidate.content.as_ref().ok().filter(|_| candidate.standing == Standing::Points)
    }
    let mut tables = Vec::from_iter(waiting.iter().filter_map(table));
    tables.sort_by_key(|table| std::cmp::Reverse(table.bytes));
    let others = Vec::from_iter(accepted.iter().chain(tables.into_iter().take(COMPARED_TABLES)));
    let found =
        Vec::from_iter(waiting.iter().map(|candidate| whereabouts::companion(table(candidate)?, &others)));
    for (candidate, companion) in waiting.iter_mut().zip(found) {
        candidate.standing = companion.map_or(candidate.standing, Standing::Companion);
    }
}
