//! Reads point files of every supported format as one stream of batches, decoded in parallel.

mod agreement;
mod applied;
mod batch;
mod classes;
mod companion;
mod discover;
mod esri_grid;
mod foreign;
mod format;
pub mod label;
pub mod las;
mod listing;
mod location;
mod memory;
mod nodata;
mod octree;
mod opening;
mod paths;
mod ply;
mod pruning;
mod registry;
mod sidecar;
pub mod sonar;
mod stream;
#[cfg(test)]
mod tests;
pub mod text;
mod vicinity;
mod whereabouts;
mod words;

use std::collections::VecDeque;
use std::ops::{ControlFlow, Range};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub use applied::Applied;
pub use batch::{Batch, Tally};
pub use classes::{Classes, Selection};
pub use format::{Format, Input, PartDecoder, each_part};
pub use label::Label;
pub use listing::is_node;
pub use memory::{RowSink, Rows};
pub use paths::{extension, own_sidecar};
pub use pruning::{Excerpt, Skipped};
pub use stream::{read_small, without_bom};
pub use text::Columns;
pub use vicinity::Vicinity;

use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::runtime::{Keep, Runtime, Shard, Unit, WithBlobs};
use crate::store::attributes::RECORD;
use crate::store::{RecordId, Schema};
use crate::web::{CONNECTIONS, Web};
use listing::Listing;
use text::TextFile;

/// How files are to be understood, where they do not say so themselves.
#[derive(Clone, Default)]
pub struct Reading {
    pub crs: Option<Crs>,
    pub columns: Option<Columns>,
    pub z_down: Option<bool>,
    pub nodata: Option<f64>,
    pub allow_truncated: bool,
    pub skip_bad_rows: bool,
    /// Whether only places are wanted, so that text needs no third column.
    pub ignores_z: bool,
    pub tide: Option<Arc<sonar::Tide>>,
    pub web: Arc<Web>,
    /// Whether a list on disk may name files on the web.
    pub follows_urls: bool,
    /// Whether only a part of the inputs may be needed. The files that a list places are then left for [`Inputs::near`]
    /// to open.
    pub may_prune: bool,
}

impl Reading {
    fn z_sign(&self) -> f64 {
        if self.z_down == Some(true) { -1.0 } else { 1.0 }
    }

    fn needed_columns(&self) -> usize {
        if self.ignores_z { 2 } else { 3 }
    }

    /// Takes a quick `look` at many files at once: on the workers, or if they `are_remote`, on the connections.
    fn look_at_each<File: Sync, Output: Send>(
        &self,
        runtime: &Runtime,
        (files, are_remote): (&[File], bool),
        look: &(dyn Fn(&File) -> Result<Output> + Sync),
    ) -> Result<Vec<Output>> {
        /// Handing a job to a worker takes longer than reading one header, so each job has several.
        const FILES_PER_JOB: usize = 64;
        if are_remote {
            return self.web.map(runtime, files, look);
        }
        let look_at_some = |(): &mut (), files: &[File]| files.iter().map(look).collect::<Result<Vec<_>>>();
        Ok(runtime.map(files.chunks(FILES_PER_JOB), look_at_some)?.into_iter().flatten().collect())
    }
}

/// Takes each batch of a part as it is filled.
pub type BatchSink<'a> = dyn FnMut(&mut Batch) -> Result<()> + 'a;

/// All the inputs of a job, with their headers checked.
pub struct Inputs {
    pub files: Vec<Input>,
    pub crs: Crs,
    listings: Vec<Listing>,
    /// If some of what was given has been left out.
    pub excerpt: Option<Excerpt>,
    /// Whether they were opened to be narrowed by [`Inputs::near`], which they must then be before they are read.
    pub may_be_pruned: bool,
}

impl Inputs {
    fn new(mut files: Vec<Input>, crs: Crs) -> Self {
        files.iter_mut().enumerate().for_each(|(number, input)| input.number = number);
        Self { files, crs, listings: Vec::new(), excerpt: None, may_be_pruned: false }
    }

    /// The lists among what was given, as paths or URLs.
    pub fn lists(&self) -> impl Iterator<Item = &Path> {
        self.listings.iter().map(|listing| listing.address.as_path())
    }

    /// Whether a table among them calls its z an elevation or the like, which no depth is.
    pub fn names_heights(&self) -> bool {
        self.files
            .iter()
            .any(|input| input.as_format::<TextFile>().is_some_and(|text| text.layout.names_heights()))
    }

    /// Whether any is a file of a sonar.
    pub fn has_soundings(&self) -> bool {
        self.files.iter().any(Input::is_of_a_sonar)
    }

    /// Whether all are files of sonars, so that z is a height whatever the CRS counts.
    pub fn has_only_soundings(&self) -> bool {
        self.files.iter().all(Input::is_of_a_sonar)
    }

    /// These attributes, and those of pings if any input has them.
    pub fn with_pings(&self, attributes: Schema) -> Schema {
        if self.files.iter().any(Input::has_pings) { attributes.with_pings() } else { attributes }
    }

    /// The paths of the files and of the lists.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().map(|input| input.path.as_path()).chain(self.lists())
    }

    /// Decodes everything. `work` sees each batch on a worker, with the `attributes` of its points, and `collect`
    /// its results in file order. Returns what each file held; only those that were read whole, if `collect` broke off.
    pub fn read<Scratch: Default, Output: Keep>(
        &self,
        runtime: &Runtime,
        attributes: Schema,
        work: impl Fn(&mut Scratch, &mut Batch) -> Result<Output> + Sync,
        mut collect: impl FnMut(Output) -> Result<ControlFlow<()>>,
    ) -> Result<Vec<Tally>> {
        let is_too_large =
            |input: &&Input| input.number >= RecordId::MOST_FILES || input.bytes >= RecordId::MOST_RECORDS;
        if let Some(input) = self.files.iter().find(is_too_large).filter(|_| attributes.has(RECORD)) {
            return Err(Error::input(
                &input.path,
                "is past the limit of 2^21 files, or of 4 TiB a file; split the job",
            ));
        }
        let mut tallies = Tallies { inputs: self, runtime, current: Tally::default(), done: Vec::new() };
        let is_broken_off = AtomicBool::new(false);
        let wanted_parts =
            |shard| prefetched(self.parts(runtime, shard)).take_while(|_| !is_broken_off.load(Relaxed));
        let read_part = |(scratch, batch): &mut (Scratch, Batch), (file, part): NumberedPart| {
            let ((PartDecoder { decode, .. }, bytes), mut tally, mut outputs) =
                (part?, Tally::default(), Vec::new());
            batch.expect(file, attributes);
            decode(runtime, batch, &mut |batch| {
                runtime.check_cancelled()?;
                tally.merge(batch.complete_tally());
                outputs.push(work(scratch, batch)?);
                Ok(())
            })?;
            runtime.advance(bytes);
            Ok(WithBlobs((file, tally), outputs))
        };
        let read = runtime.stage_of_unknown_length(
            "reading",
            wanted_parts,
            read_part,
            |WithBlobs((file, tally), outputs)| {
                if !is_broken_off.load(Relaxed) {
                    tallies.move_to(file)?;
                    tallies.current.merge(&tally);
                }
                for output in outputs.into_iter().take_while(|_| !is_broken_off.load(Relaxed)) {
                    is_broken_off.store(collect(output)?.is_break(), Relaxed);
                }
                Ok(())
            },
        );
        // After a break, an error can only come from a part that was read ahead and is not wanted.
        let read = if is_broken_off.into_inner() {
            Ok(())
        } else {
            read.and_then(|()| tallies.move_to(self.files.len()))
        };
        runtime.say_gathered();
        read.map(|()| tallies.done)
    }

    /// The parts that start in a shard's share of the bytes, each with the number of its file.
    fn parts(&self, runtime: &Runtime, shard: Shard) -> impl Iterator<Item = NumberedPart<'_>> + Send {
        let Range { start: first, end } = shard.of(self.files.iter().map(|input| input.bytes).sum());
        runtime.begin("reading", end - first, Unit::Bytes);
        let starts =
            self.files.iter().scan(0, |next, input| Some(std::mem::replace(next, *next + input.bytes)));
        // Where a file can only be read from its start, all its parts count as starting there.
        let last_start = |input: &Input| if input.is_seekable() { input.bytes - 1 } else { 0 };
        let files = self.files.iter().enumerate().zip(starts);
        let files =
            files.filter(move |&((_, input), start)| start < end && start + last_start(input) >= first);
        files.flat_map(move |((file, input), start)| {
            let placed = input.decoders().scan(0, move |passed, part| {
                let place = start + last_start(input).min(*passed);
                *passed += part.as_ref().map_or(0, |part| part.1);
                Some((place, part))
            });
            placed
                .take_while(move |(place, _)| *place < end)
                .filter(move |(place, part)| *place >= first || part.is_err())
                .map(move |(_, part)| (file, part))
        })
    }
}

/// A part with its bytes, after the number of its file.
type NumberedPart<'a> = (usize, Result<(PartDecoder<'a>, u64)>);

/// The same parts. Fetching those on a server starts some parts ahead of the one that is handed out.
fn prefetched<'a>(
    parts: impl Iterator<Item = NumberedPart<'a>> + Send,
) -> impl Iterator<Item = NumberedPart<'a>> + Send {
    let (mut parts, mut waiting) = (parts.fuse(), VecDeque::new());
    let mut is_last_remote = false;
    std::iter::from_fn(move || {
        while waiting.is_empty() || is_last_remote && waiting.len() < 2 * CONNECTIONS {
            let Some((file, mut part)) = parts.next() else { break };
            let prefetch = part.as_mut().ok().and_then(|(decoder, _)| decoder.prefetch.take());
            is_last_remote = prefetch.map(|prefetch| prefetch()).is_some();
            waiting.push_back((file, part));
        }
        waiting.pop_front()
    })
}

/// Sums the tallies of each file, and checks them against its header once the file is done.
struct Tallies<'a> {
    inputs: &'a Inputs,
    runtime: &'a Runtime,
    current: Tally,
    done: Vec<Tally>,
}

impl Tallies<'_> {
    fn move_to(&mut self, file: usize) -> Result<()> {
        for input in &self.inputs.files[self.done.len()..file] {
            let tally = std::mem::take(&mut self.current);
            input.check(self.runtime, &tally)?;
            tally.warn_of_assumed_mark(self.runtime, &input.path);
            if tally.points() == 0 && self.inputs.files.len() > 1 {
                self.runtime.warn_about(&input.path, "no points", "has no points");
            }
            self.done.push(tally);
        }
        Ok(())
    }
}

/// Stops at a file that ends early, unless what there is may be used.
fn cut_short(runtime: &Runtime, path: &Path, problem: &str, is_allowed: bool) -> Result<()> {
    if !is_allowed {
        return Err(Error::input(
            path,
            format!("{problem}; copy it again, or use what is there with --allow-truncated"),
        ));
    }
    runtime.warn_about(path, "cut short", format!("{problem}; using what is there"));
    Ok(())
}
