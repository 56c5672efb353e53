//! What a file format must do to be read, and one input of any format.

use std::any::Any;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::companion::Standing;
use super::label::UNCLASSIFIED;
use super::sidecar::Sidecar;
use super::sonar::TideState;
use super::{Applied, Batch, BatchSink, Reading, Tally};
use crate::crs::Crs;
use crate::error::Result;
use crate::runtime::Runtime;
use crate::web::RemoteFile;

/// A file of one format, with its header checked. The formats that are read are listed in `registry.rs`.
///
/// A file is cut into parts that decode independently, on any thread. The parts depend on the file alone, never
/// on the threads or the budget.
pub trait Format: Any + Send + Sync + Sized {
    type Part: Send;

    /// In lower case. A file in a folder is looked at if it has one of them.
    const EXTENSIONS: &[&str];
    /// Whether it is read through a `Stream`, which undoes gzip and UTF-16.
    const IS_STREAMED: bool = false;
    /// The LAS class that its points get when they are written as LAS and have none.
    const USUAL_CLASS: u8 = UNCLASSIFIED;

    /// Whether a file that starts with these bytes is of this format, whatever its name.
    fn has_signature(start: &[u8]) -> bool;

    fn open(runtime: &Runtime, path: &Path, reading: &Reading, sidecar: &Sidecar) -> Result<Opened<Self>>;

    fn parts(&self) -> Result<Parts<'_, Self::Part>>;

    /// Fills `batch` with the part's points by [`Batch::push`], and passes it to `sink` at the end.
    fn decode(
        &self,
        runtime: &Runtime,
        part: &Self::Part,
        batch: &mut Batch,
        sink: &mut BatchSink,
    ) -> Result<()>;

    /// Nothing for a file on disk.
    fn remote(&self) -> Option<&RemoteFile> {
        None
    }

    /// What starts to fetch a part of a file that is on a server.
    fn prefetch(&self, _part: &Self::Part) -> Option<Prefetch> {
        None
    }

    /// What the depths of a sonar's file count from. Other files have none.
    fn tide_state(&self) -> Option<TideState> {
        None
    }

    /// What its note says was done to its heights, if we wrote it.
    fn applied(&self) -> Applied {
        Applied::default()
    }

    /// Whether it is a table that gives the ping of each point.
    fn has_ping_column(&self) -> bool {
        false
    }

    /// Whether its points have classes that a copy as text must keep, in a column that it adds.
    fn has_class_field(&self) -> bool {
        false
    }

    /// Whether a part can be reached without reading those before it. Only then do shards share the file.
    fn is_seekable(&self) -> bool {
        false
    }

    /// Compares what the whole file held with what its header promised.
    fn check(&self, _runtime: &Runtime, _tally: &Tally) -> Result<()> {
        Ok(())
    }
}

/// The parts of a file in order, each with the number of the file's bytes that it stands for.
pub type Parts<'a, Part> = Box<dyn Iterator<Item = Result<(Part, u64)>> + Send + 'a>;

/// A file after a first look.
pub struct Opened<File> {
    /// An error here stops the job only if the file turns out to be needed.
    pub file: Result<File>,
    /// As the file states it, or the `.prj` file beside it.
    pub crs: Crs,
    pub standing: Standing,
}

/// Starts work in the background, and returns at once.
pub type Prefetch = Box<dyn FnOnce() + Send>;

/// One input of a job.
#[derive(Clone)]
pub struct Input {
    pub path: PathBuf,
    pub bytes: u64,
    /// Its place among the inputs.
    pub number: usize,
    pub usual_class: u8,
    pub applied: Applied,
    pub has_class_field: bool,
    has_ping_column: bool,
    pub(super) tide_state: Option<TideState>,
    file: Arc<dyn AnyFormat>,
}

/// Decodes one part of an [`Input`].
pub struct PartDecoder<'a> {
    pub decode: Decode<'a>,
    pub(super) prefetch: Option<Prefetch>,
}

type Decode<'a> = Box<dyn Fn(&Runtime, &mut Batch, &mut BatchSink) -> Result<()> + Send + 'a>;

impl Input {
    pub(super) fn new(path: PathBuf, bytes: u64, file: Arc<dyn AnyFormat>) -> Self {
        Self {
            path,
            bytes,
            number: 0,
            usual_class: UNCLASSIFIED,
            applied: Applied::default(),
            has_class_field: false,
            has_ping_column: false,
            tide_state: None,
            file,
        }
    }

    pub(super) fn open<F: Format>(
        runtime: &Runtime,
        path: &Path,
        bytes: u64,
        reading: &Reading,
        sidecar: &Sidecar,
    ) -> Result<Opened<Self>> {
        F::open(runtime, path, reading, sidecar).map(|opened| Self::of(opened, path, bytes))
    }

    pub(super) fn of<F: Format>(
        Opened { file, crs, standing }: Opened<F>,
        path: &Path,
        bytes: u64,
    ) -> Opened<Self> {
        let input = |file: F| Self {
            usual_class: F::USUAL_CLASS,
            applied: file.applied(),
            has_class_field: file.has_class_field(),
            has_ping_column: file.has_ping_column(),
            tide_state: file.tide_state(),
            ..Self::new(path.to_owned(), bytes, Arc::new(file))
        };
        Opened { file: file.map(input), crs, standing }
    }

    /// The same input, of which only `bytes` are read.
    pub(super) fn with_file(&self, file: Arc<dyn AnyFormat>, bytes: u64) -> Self {
        Self { file, bytes, ..self.clone() }
    }

    pub fn remote(&self) -> Option<&RemoteFile> {
        self.file.remote()
    }

    /// For what only one format can do, such as being written back record by record.
    pub fn as_format<F: Any>(&self) -> Option<&F> {
        (&*self.file as &dyn Any).downcast_ref()
    }

    pub fn is<F: Any>(&self) -> bool {
        self.as_format::<F>().is_some()
    }

    pub(super) fn is_of_a_sonar(&self) -> bool {
        self.tide_state.is_some()
    }

    /// Whether its points have a line, a ping and a beam.
    pub fn has_pings(&self) -> bool {
        self.is_of_a_sonar() || self.has_ping_column
    }

    pub fn decoders(&self) -> Parts<'_, PartDecoder<'_>> {
        self.file.decoders().unwrap_or_else(|error| Box::new(std::iter::once(Err(error))))
    }

    pub(super) fn is_seekable(&self) -> bool {
        self.file.is_seekable()
    }

    pub(super) fn check(&self, runtime: &Runtime, tally: &Tally) -> Result<()> {
        self.file.check(runtime, tally)
    }
}

/// [`Format`] without the type of its parts, so that files of several formats go in one list.
pub(super) trait AnyFormat: Any + Send + Sync {
    fn decoders(&self) -> Result<Parts<'_, PartDecoder<'_>>>;
    fn remote(&self) -> Option<&RemoteFile>;
    fn is_seekable(&self) -> bool;
    fn check(&self, runtime: &Runtime, tally: &Tally) -> Result<()>;
}

impl<F: Format> AnyFormat for F {
    fn decoders(&self) -> Result<Parts<'_, PartDecoder<'_>>> {
        let decoder = move |(part, bytes)| -> (PartDecoder, u64) {
            let prefetch = self.prefetch(&part);
            let decode: Decode =
                Box::new(move |runtime, batch, sink| self.decode(runtime, &part, batch, sink));
            (PartDecoder { decode, prefetch }, bytes)
        };
        Ok(Box::new(self.parts()?.map(move |part| part.map(decoder))))
    }

    fn remote(&self) -> Option<&RemoteFile> {
        Format::remote(self)
    }

    fn is_seekable(&self) -> bool {
        Format::is_seekable(self)
    }

    fn check(&self, runtime: &Runtime, tally: &Tally) -> Result<()> {
        Format::check(self, runtime, tally)
    }
}

/// Does `work` for each part of one file, and passes the results to `collect` in order.
pub fn each_part<Part: Send, Scratch: Default, Output: Send>(
    runtime: &Runtime,
    parts: Parts<Part>,
    work: impl Fn(&mut Scratch, &Part) -> Result<Output> + Sync,
    collect: impl FnMut(Output) -> Result<()>,
) -> Result<()> {
    let tracked = |scratch: &mut Scratch, part: Result<(Part, u64)>| {
        let (part, bytes) = part?;
        work(scratch, &part).inspect(|_| runtime.advance(bytes))
    };
    runtime.stream(parts, tracked, collect)
}
