//! Outputs that appear whole or not at all.
//!
//! On Linux a pending file has no name until it is committed, so nothing is left of it however the process
//! ends. A pending folder is hidden beside its place, under a fixed name that the next run clears.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};

use atomic_write_file::AtomicWriteFile;

use crate::error::{Error, Result};
use crate::runtime::Blob;

/// The names in a folder of tiles, which is replaced as a whole.
pub const MOSAIC: &str = "mosaic.vrt";
pub(super) const TILE_PREFIX: &str = "tile_";

const BUFFER_BYTES: usize = 1 << 16;

/// What GDAL and QGIS keep beside a file: statistics, overviews and masks. They would show the old content.
const SIDECARS: [&str; 6] = ["aux", "aux.xml", "ovr", "ovr.aux.xml", "msk", "msk.ovr"];

pub trait WriteSeek: Write + Seek {}
impl<T: Write + Seek> WriteSeek for T {}

/// The folder that `path` is in.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A job's own error, such as being cancelled, may travel inside an I/O error.
fn failure(path: &Path, cause: io::Error) -> Error {
    cause.downcast::<Error>().unwrap_or_else(|cause| Error::unwritable(path, cause))
}

fn remove_if_there(path: &Path) -> io::Result<()> {
    if path.is_file() { fs::remove_file(path) } else { Ok(()) }
}

fn remove_sidecars(path: &Path) -> io::Result<()> {
    // Erdas pyramids are named by the stem, which `dem.tif` shares with `dem.img`. They are removed only if they
    // name this raster.
    let (pyramids, mut start) = (path.with_extension("aux"), Vec::new());
    let is_read = File::open(&pyramids).and_then(|file| file.take(1 << 16).read_to_end(&mut start)).is_ok();
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    if is_read && start.starts_with(b"EHFA_HEADER_TAG") && memchr::memmem::find(&start, name).is_some() {
        fs::remove_file(pyramids)?;
    }
    SIDECARS.iter().try_for_each(|sidecar| remove_if_there(&path.with_added_extension(sidecar)))
}

pub struct PendingFile {
    path: PathBuf,
    file: BufWriter<Backing>,
}

enum Backing {
    Atomic(AtomicWriteFile),
    /// In a pending folder, which is what hides it.
    Plain(File),
}

impl Backing {
    fn file(&mut self) -> &mut File {
        match self {
            Self::Atomic(atomic) => atomic.as_file_mut(),
            Self::Plain(file) => file,
        }
    }
}

impl Write for Backing {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file().flush()
    }
}

impl Seek for Backing {
    fn seek(&mut self, place: io::SeekFrom) -> io::Result<u64> {
        self.file().seek(place)
    }
}

impl PendingFile {
    pub fn create(path: &Path) -> Result<Self> {
        let file = AtomicWriteFile::open(path).map_err(|cause| Error::unwritable(path, cause))?;
        Ok(Self {
            path: path.to_owned(),
            file: BufWriter::with_capacity(BUFFER_BYTES, Backing::Atomic(file)),
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn write_with<R>(&mut self, write: impl FnOnce(&mut dyn WriteSeek) -> io::Result<R>) -> Result<R> {
        write(&mut self.file).map_err(|cause| failure(&self.path, cause))
    }

    pub fn append(&mut self, blob: &Blob) -> Result<()> {
        let view = blob.open()?;
        self.write_with(|out| out.write_all(view.values()))
    }

    pub fn flush(&mut self) -> Result<()> {
        self.write_with(|out| out.flush())
    }

    fn commit(self) -> Result<()> {
        let committed = match self.file.into_inner() {
            Ok(Backing::Atomic(file)) => remove_sidecars(&self.path).and_then(|()| file.commit()),
            Ok(Backing::Plain(_)) => Ok(()),
            Err(cause) => Err(cause.into_error()),
        };
        committed.map_err(|cause| Error::unwritable(&self.path, cause))
    }
}

pub struct PendingFolder {
    path: PathBuf,
    hidden: PathBuf,
}

impl PendingFolder {
    fn create(path: &Path) -> Result<Self> {
        let unwritable = |cause| Error::unwritable(path, cause);
        let path = if path.exists() { path.canonicalize().map_err(unwritable)? } else { path.to_owned() };
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let hidden = folder_of(&path).join(format!(".{name}.partial"));
        if hidden.exists() {
            fs::remove_dir_all(&hidden).map_err(unwritable)?;
        }
        fs::create_dir(&hidden).map_err(unwritable)?;
        Ok(Self { path, hidden })
    }

    /// A file in the folder. It must be flushed.
    pub fn file(&self, name: &Path) -> Result<PendingFile> {
        let path = self.path.join(name);
        let file = File::create(self.hidden.join(name)).map_err(|cause| Error::unwritable(&path, cause))?;
        Ok(PendingFile { path, file: BufWriter::with_capacity(BUFFER_BYTES, Backing::Plain(file)) })
    }

    pub fn write(&self, name: &str, write: impl FnOnce(&mut dyn WriteSeek) -> io::Result<()>) -> Result<()> {
        let mut file = self.file(Path::new(name))?;
        file.write_with(write)?;
        file.commit()
    }

    /// Files that we did not write stay in a folder that exists. The old mosaic is removed first and the new
    /// one appears last, so neither names a mix of old and new tiles.
    fn commit(&self) -> io::Result<()> {
        if !self.path.exists() {
            return fs::rename(&self.hidden, &self.path);
        }
        let names = |folder: &Path| {
            folder.read_dir()?.map(|entry| Ok(entry?.file_name())).collect::<io::Result<Vec<_>>>()
        };
        let mut new = names(&self.hidden)?;
        if new.iter().any(|name| name == MOSAIC) {
            let mut old = names(&self.path)?;
            old.retain(|name| name == MOSAIC || name.to_str().is_some_and(is_tile));
            old.sort_by_key(|name| name != MOSAIC);
            for path in old.iter().map(|name| self.path.join(name)) {
                fs::remove_file(&path).and_then(|()| remove_sidecars(&path))?;
            }
        }
        new.iter().try_for_each(|name| remove_sidecars(&self.path.join(name)))?;
        new.sort_by_key(|name| name == MOSAIC);
        new.iter().try_for_each(|name| fs::rename(self.hidden.join(name), self.path.join(name)))
    }
}

fn is_tile(name: &str) -> bool {
    let numbers = name
        .strip_prefix(TILE_PREFIX)
        .and_then(|rest| rest.strip_prefix('r')?.strip_suffix(".tif")?.split_once("_c"));
    numbers.is_some_and(|(row, col)| row.parse::<u64>().is_ok() && col.parse::<u64>().is_ok())
}

impl Drop for PendingFolder {
    fn drop(&mut self) {
        // After a commit there is nothing left to remove, and after a failure nothing more to report.
        let _ = fs::remove_dir_all(&self.hidden);
    }
}

/// All that a job writes.
#[derive(Default)]
pub struct Outputs {
    files: Vec<PendingFile>,
    folders: Vec<PendingFolder>,
    outdated: Vec<PathBuf>,
}

impl Outputs {
    pub fn add(&mut self, file: PendingFile) {
        self.files.push(file);
    }

    pub fn write(
        &mut self,
        path: &Path,
        write: impl FnOnce(&mut dyn WriteSeek) -> io::Result<()>,
    ) -> Result<()> {
        let mut file = PendingFile::create(path)?;
        file.write_with(write)?;
        self.add(file);
        Ok(())
    }

    pub fn folder(&mut self, path: &Path) -> Result<&PendingFolder> {
        self.folders.push(PendingFolder::create(path)?);
        Ok(&self.folders[self.folders.len() - 1])
    }

    /// Removes a file that describes what an output replaces, if it is there.
    pub fn outdate(&mut self, path: PathBuf) {
        self.outdated.push(path);
    }

    pub fn commit(mut self) -> Result<()> {
        // Flushing first reveals a full disk before any output has appeared.
        self.files.iter_mut().try_for_each(PendingFile::flush)?;
        self.outdated
            .iter()
            .try_for_each(|path| remove_if_there(path).map_err(|cause| Error::unwritable(path, cause)))?;
        self.folders
            .iter()
            .try_for_each(|folder| folder.commit().map_err(|cause| Error::unwritable(&folder.path, cause)))?;
        self.files.into_iter().try_for_each(PendingFile::commit)
    }
}
