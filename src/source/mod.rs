//! Reads point files of every supported format as one stream of batches, decoded in parallel.
//!
//! A format cuts its file into parts that decode independently, and decodes one part into batches. Parts
//! depend on the file alone, never on the threads or the budget.

mod batch;
mod classes;
mod discover;
pub mod gsf;
pub mod las;
pub mod text;

use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

pub use batch::{Batch, Label, Tally};
pub use classes::{Classes, Selection};
pub use discover::extension;
pub use text::Columns;

use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::runtime::{Keep, Runtime, Shard, Unit};
use gsf::GsfFile;
use las::LasFile;
use text::TextFile;

/// How files are to be understood, where they do not say so themselves.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    pub crs: Option<Crs>,
    pub columns: Option<Columns>,
    pub z_down: Option<bool>,
    pub allow_truncated: bool,
    pub skip_bad_rows: bool,
    pub quantity: Quantity,
}

/// What is read from text as a point's z.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Quantity {
    #[default]
    Height,
    Nothing,
    /// The derivative along an axis.
    Gradient(usize),
}

impl Reading {
    fn needed_columns(&self) -> usize {
        if self.quantity == Quantity::Nothing { 2 } else { 3 }
    }
}

pub struct Input {
    pub path: PathBuf,
    pub bytes: u64,
    pub format: Format,
}

#[expect(clippy::large_enum_variant, reason = "there is one for each file, and most are LAS")]
pub enum Format {
    Las(LasFile),
    Text(TextFile),
    Gsf(GsfFile),
}

/// A piece of one input that decodes on its own.
pub enum Part<'a> {
    Las(&'a LasFile, las::Part),
    Text(&'a TextFile, text::Part),
    Gsf(&'a GsfFile, gsf::Part),
}

/// The parts of one input, each with the number of the file's bytes that it stands for.
type Parts<'a, P> = Box<dyn Iterator<Item = Result<(P, u64)>> + Send + 'a>;

/// Takes each batch of a part as it is filled.
pub type BatchSink<'a> = dyn FnMut(&mut Batch) -> Result<()> + 'a;

/// All the inputs of a job, with their headers checked.
pub struct Inputs {
    pub files: Vec<Input>,
    pub crs: Crs,
}

impl Inputs {
    pub fn open(runtime: &Runtime, paths: &[PathBuf], reading: &Reading) -> Result<Self> {
        let mut files = Vec::new();
        let mut stated = Agreement::default();
        let mut passed_over = None;
        for found in discover::point_files(paths)? {
            match Input::open(runtime, &found.path, reading)? {
                Opened::Points(input, crs) => {
                    if reading.crs.is_none() {
                        stated.add(&input.path, crs)?;
                    }
                    files.push(input);
                }
                Opened::Prose(error) if found.named => return Err(error),
                Opened::Prose(error) | Opened::Empty(error) => {
                    runtime.warn(format!("{error} (skipped)"));
                    passed_over = Some(error);
                }
            }
        }
        if files.is_empty() {
            return Err(passed_over.unwrap_or_else(|| Error::Usage("no input was given".into())));
        }
        let crs = reading.crs.clone().unwrap_or_else(|| stated.conclude(runtime));
        Ok(Self { files, crs })
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().map(|input| input.path.as_path())
    }

    /// Decodes everything. `work` sees each batch on a worker, and `collect` its results in file order.
    pub fn read<Scratch: Default, Output: Keep>(
        &self,
        runtime: &Runtime,
        work: impl Fn(&mut Scratch, &mut Batch) -> Result<Output> + Sync,
        mut collect: impl FnMut(Output) -> Result<()>,
    ) -> Result<Tally> {
        let mut tallies =
            Tallies { inputs: self, runtime, file: 0, current: Tally::default(), total: Tally::default() };
        runtime.share_by(
            "reading",
            usize::MAX,
            |shard| self.parts(runtime, shard),
            0,
            |(scratch, batch): &mut (Scratch, Batch), (file, part)| {
                let ((part, bytes), mut tally, mut outputs) = (part?, Tally::default(), Vec::new());
                part.decode(runtime, batch, &mut |batch| {
                    runtime.check_cancelled()?;
                    tally.merge(batch.take_stock());
                    outputs.push(work(scratch, batch)?);
                    Ok(())
                })?;
                runtime.advance(bytes);
                Ok((file, tally, outputs))
            },
            &mut |(file, tally, outputs): (usize, Tally, Vec<Output>)| {
                tallies.move_to(file)?;
                tallies.current.merge(&tally);
                outputs.into_iter().try_for_each(&mut collect)
            },
        )?;
        tallies.move_to(self.files.len())?;
        Ok(tallies.total)
    }

    /// The parts that start in a shard's share of the bytes, each with the number of its file.
    fn parts(
        &self,
        runtime: &Runtime,
        shard: Shard,
    ) -> impl Iterator<Item = (usize, Result<(Part<'_>, u64)>)> + Send {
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
            let placed = input.parts().scan(0, move |passed, part| {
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

/// Sums the tallies, and checks each file's against its header once the file is done.
struct Tallies<'a> {
    inputs: &'a Inputs,
    runtime: &'a Runtime,
    file: usize,
    current: Tally,
    total: Tally,
}

impl Tallies<'_> {
    fn move_to(&mut self, file: usize) -> Result<()> {
        for input in &self.inputs.files[self.file..file] {
            let (tally, path) = (std::mem::take(&mut self.current), input.path.display());
            if let Format::Las(file) = &input.format {
                file.check(self.runtime, &tally)?;
            }
            if let (Format::Text(file), Some((offset, flaw))) = (&input.format, &tally.first_bad_row) {
                let problem = file.locate(*offset, flaw);
                self.runtime
                    .warn(format!("{path}: skipped {} bad rows; the first is {problem}", tally.bad_rows));
            }
            if tally.points() == 0 && self.inputs.files.len() > 1 {
                self.runtime.warn(format!("{path}: has no points"));
            }
            self.total.merge(&tally);
        }
        self.file = file;
        Ok(())
    }
}

#[expect(clippy::large_enum_variant, reason = "nearly every file has points")]
enum Opened {
    Points(Input, Crs),
    Empty(Error),
    /// Text without rows of numbers, such as the notes in a folder of data.
    Prose(Error),
}

impl Input {
    fn open(runtime: &Runtime, path: &Path, reading: &Reading) -> Result<Opened> {
        let mut start = Vec::new();
        let bytes = std::fs::File::open(path)
            .and_then(|file| (&file).take(32).read_to_end(&mut start).and_then(|_| file.metadata()))
            .map_err(|cause| Error::unreadable(path, cause))?
            .len();
        if bytes == 0 {
            return Ok(Opened::Empty(Error::input(path, "the file is empty")));
        }
        let extension = discover::extension(path);
        let (format, own_crs) = if start.starts_with(las::SIGNATURE) || ["las", "laz"].contains(&&*extension)
        {
            let (file, crs) = LasFile::open(runtime, path, reading)?;
            (Format::Las(file), crs)
        } else if gsf::has_signature(&start) || extension == "gsf" {
            let (file, crs) = GsfFile::open(runtime, path, reading)?;
            (Format::Gsf(file), crs)
        } else {
            match TextFile::open(runtime, path, reading)? {
                Ok(file) => (Format::Text(file), Crs::default()),
                Err(error) => return Ok(Opened::Prose(error)),
            }
        };
        let crs = match own_crs.horizontal.is_some() || reading.crs.is_some() {
            true => own_crs,
            false => discover::sidecar_crs(runtime, path).or(own_crs),
        };
        Ok(Opened::Points(Self { path: path.to_owned(), bytes, format }, crs))
    }

    /// Does `work` for each part, and passes the results to `collect` in order.
    pub fn each_part<Scratch: Default, Output: Send>(
        &self,
        runtime: &Runtime,
        work: impl Fn(&mut Scratch, &Part) -> Result<Output> + Sync,
        collect: impl FnMut(Output) -> Result<()>,
    ) -> Result<()> {
        let tracked = |scratch: &mut Scratch, part: Result<(Part, u64)>| {
            let (part, bytes) = part?;
            work(scratch, &part).inspect(|_| runtime.advance(bytes))
        };
        runtime.stream(self.parts(), tracked, collect)
    }

    fn is_seekable(&self) -> bool {
        match &self.format {
            Format::Las(_) => true,
            Format::Text(file) => file.is_plain,
            Format::Gsf(_) => false,
        }
    }

    fn parts(&self) -> Parts<'_, Part<'_>> {
        fn wrap<'a, P: 'a>(
            parts: Result<Parts<'a, P>>,
            part: impl Fn(P) -> Part<'a> + Send + 'a,
        ) -> Parts<'a, Part<'a>> {
            match parts {
                Ok(parts) => Box::new(parts.map(move |next| next.map(|(own, bytes)| (part(own), bytes)))),
                Err(error) => Box::new(std::iter::once(Err(error))),
            }
        }
        match &self.format {
            Format::Las(file) => wrap(file.parts(), move |part| Part::Las(file, part)),
            Format::Text(file) => wrap(file.parts(), move |part| Part::Text(file, part)),
            Format::Gsf(file) => wrap(file.parts(), move |part| Part::Gsf(file, part)),
        }
    }
}

impl Part<'_> {
    pub fn decode(&self, runtime: &Runtime, batch: &mut Batch, sink: &mut BatchSink) -> Result<()> {
        match self {
            Self::Las(file, part) => file.decode(runtime, part, batch, sink),
            Self::Text(file, part) => file.decode(part, batch, sink),
            Self::Gsf(file, part) => file.decode(runtime, part, batch, sink),
        }
    }
}

/// The CRS that the files so far agree on.
#[derive(Default)]
struct Agreement {
    /// Each different statement, and the first file that made it.
    statements: Vec<(PathBuf, Crs)>,
    silent: Option<PathBuf>,
}

impl Agreement {
    fn add(&mut self, path: &Path, crs: Crs) -> Result<()> {
        if crs.horizontal.is_none() {
            self.silent.get_or_insert_with(|| path.to_owned());
        }
        if let Some((other, theirs)) = self.statements.iter().find(|(_, theirs)| !theirs.agrees_with(&crs)) {
            return Err(Error::Data(format!(
                "the inputs disagree on their CRS: {} is in {theirs}, but {} is in {crs}; \
                 process them apart, or give --crs if one of them is mislabelled",
                other.display(),
                path.display()
            )));
        }
        if self.statements.iter().all(|(_, theirs)| *theirs != crs) {
            self.statements.push((path.to_owned(), crs));
        }
        Ok(())
    }

    fn conclude(self, runtime: &Runtime) -> Crs {
        let crs = self.statements.into_iter().fold(Crs::default(), |all, (_, crs)| all.or(crs));
        if let Some(path) = self.silent.filter(|_| crs.horizontal.is_some()) {
            runtime.warn(format!(
                "{}: states no CRS, and is taken to be in {crs} like the others",
                path.display()
            ));
        }
        crs
    }
}
