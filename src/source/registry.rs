//! The formats that are read, and how a file's first bytes and its name tell which it has.

use std::path::Path;

use super::Reading;
use super::companion::Standing;
use super::discover::FoundFile;
use super::esri_grid::GridFile;
use super::foreign::{self, Foreign};
use super::format::{Format, Input, Opened};
use super::las::LasFile;
use super::location::Location;
use super::paths::{extension, without_gz};
use super::ply::PlyFile;
use super::sidecar::{Sidecar, sidecar_crs};
use super::sonar::{All, Gsf, Kmall, SonarFile};
use super::stream::{Stream, without_bom};
use super::text::TextFile;
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::runtime::Runtime;
use crate::web::Url;

/// Every format that is read. A file of no other format is taken for [`TEXT`].
const FORMATS: &[KnownFormat] = &[
    entry::<LasFile>(),
    entry::<SonarFile<Gsf>>(),
    entry::<SonarFile<All>>(),
    entry::<SonarFile<Kmall>>(),
    TEXT,
    entry::<GridFile>(),
    entry::<PlyFile>(),
];
const TEXT: KnownFormat = entry::<TextFile>();

/// How much of a file is looked at to tell its format.
const START_BYTES: usize = 1 << 11;

/// The kind of warning for a file without a byte.
pub const EMPTY: &str = "empty";

/// What is known of a [`Format`] before a file is opened.
struct KnownFormat {
    extensions: &'static [&'static str],
    is_streamed: bool,
    has_signature: fn(&[u8]) -> bool,
    open: fn(&Runtime, &Path, u64, &Reading, &Sidecar) -> Result<Opened<Input>>,
}

const fn entry<F: Format>() -> KnownFormat {
    KnownFormat {
        extensions: F::EXTENSIONS,
        is_streamed: F::IS_STREAMED,
        has_signature: F::has_signature,
        open: Input::open::<F>,
    }
}

pub fn extensions() -> impl Iterator<Item = &'static str> {
    FORMATS.iter().flat_map(|format| format.extensions).copied()
}

/// Whether a file that is met in a folder is to be read, or else named in a warning.
pub fn is_of_interest(path: &Path) -> bool {
    let inner = extension(&without_gz(path));
    let holds_a_table = || path.is_file() && foreign::is_table(&decoded_start(path));
    extensions().any(|known| known == inner)
        || foreign::by_extension(path).map_or_else(holds_a_table, |foreign| foreign.is_missed)
}

/// Opens the file at a path or a URL.
pub fn open(runtime: &Runtime, found: &FoundFile, reading: &Reading) -> Result<Opened<Input>> {
    let path = &*found.address;
    let sidecar = || if found.lacks_sidecar { Crs::default() } else { sidecar_crs(runtime, path, reading) };
    let location = match Url::of(path) {
        Some(url) => Location { path: url.shown(), remote: Some(reading.web.open(runtime, &url)?) },
        None => Location::local(path),
    };
    let file = location.open_at_start()?;
    let (start, bytes) =
        (file.copy(0..START_BYTES as u64).map_err(|cause| location.unreadable(cause))?, file.len());
    if LasFile::has_signature(&start) {
        let opened = location
            .unless_fetch_failed(LasFile::read_header(runtime, &location, &file, reading, &sidecar))?;
        return Ok(Input::of(opened, &location.path, bytes));
    } else if location.remote.is_some() {
        let problem = "is no LAS, LAZ or COPC file; only those, an ept.json and a .vpc are read from a URL, so download any other";
        return Err(Error::input(&location.path, problem));
    }
    let (kind, problem) = match identify(path, &start) {
        _ if bytes == 0 => (EMPTY, "the file is empty".into()),
        Ok(format) => return (format.open)(runtime, path, bytes, reading, &sidecar),
        Err(foreign) => (foreign.name, format!("is {}, which is not read; {}", foreign.name, foreign.remedy)),
    };
    Ok(Opened {
        file: Err(Error::input(path, problem)),
        crs: Crs::default(),
        standing: Standing::Unusable(kind),
    })
}

/// A signature counts for more than a name.
fn identify(path: &Path, start: &[u8]) -> Result<&'static KnownFormat, &'static Foreign> {
    let mapped = || FORMATS.iter().filter(|format| !format.is_streamed);
    if let Some(format) = mapped().find(|format| (format.has_signature)(start)) {
        return Ok(format);
    }
    let decoded = decoded_start(path);
    let text = without_bom(&decoded);
    if let Some(format) = FORMATS.iter().find(|format| (format.has_signature)(text)) {
        return if format.is_streamed { Ok(format) } else { Err(&foreign::PACKED) };
    }
    let named = mapped().find(|format| format.extensions.contains(&&*extension(&without_gz(path))));
    let is_packed = extension(path) == "gz";
    let named_foreign =
        if named.is_some() && is_packed { Some(&foreign::PACKED) } else { foreign::by_extension(path) };
    let signed_foreign = || foreign::by_signature(start).or_else(|| foreign::by_signature(text));
    match (named_foreign.filter(|_| !foreign::is_table(text)).or_else(signed_foreign), named) {
        (Some(foreign), _) => Err(foreign),
        // The name says which format it is, and that format's reader gives the best account of the damage.
        (None, Some(format)) if !is_packed => Ok(format),
        _ if foreign::is_ptx(text) => Err(&foreign::PTX),
        _ => Ok(&TEXT),
    }
}

/// The first lines, inflated and decoded. Damage is reported when the file is read.
fn decoded_start(path: &Path) -> Vec<u8> {
    Stream::open(path).and_then(|mut stream| stream.next_bytes(START_BYTES)).unwrap_or_default()
}
