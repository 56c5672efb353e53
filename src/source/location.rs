//! The bytes of a file that is read in any order, from a disk or from a server.

use std::io::{self, Read};
use std::ops::{Deref, Range};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use memmap2::Mmap;

use crate::error::{Error, Result};
use crate::runtime::MappedFile;
use crate::web::RemoteFile;

/// Up to this many bytes are copied, which costs less than mapping them. A [`RangeReader`] takes as many at a time.
const COPIED_BYTES: u64 = 1 << 18;
/// Enough for a LAS header and the usual records of its CRS.
const HEADER_BYTES: u64 = 1 << 12;

/// Where a file is. It holds no descriptor, so a job may have any number.
#[derive(Clone)]
pub struct Location {
    /// As messages show it.
    pub path: PathBuf,
    pub remote: Option<Arc<RemoteFile>>,
}

impl Location {
    pub fn local(path: &Path) -> Self {
        Self { path: path.to_owned(), remote: None }
    }

    pub fn open(&self) -> Result<OpenFile> {
        match &self.remote {
            Some(remote) => Ok(OpenFile::Remote(Arc::clone(remote))),
            None => MappedFile::open(&self.path).map(OpenFile::Local).map_err(|cause| self.unreadable(cause)),
        }
    }

    /// For reading a header, which takes many small copies. On disk they then cost one call to the system.
    pub fn open_at_start(&self) -> Result<OpenFile> {
        let mut file = self.open()?;
        if let OpenFile::Local(file) = &mut file {
            file.keep_start(HEADER_BYTES).map_err(|cause| self.unreadable(cause))?;
        }
        Ok(file)
    }

    pub fn unreadable(&self, cause: io::Error) -> Error {
        self.check().err().unwrap_or_else(|| Error::unreadable(&self.path, cause))
    }

    /// Passes on what came of reading the file, unless a request for its bytes has failed.
    pub fn unless_fetch_failed<T>(&self, outcome: Result<T>) -> Result<T> {
        self.check().and(outcome)
    }

    fn check(&self) -> Result<()> {
        self.remote.as_ref().map_or(Ok(()), |remote| remote.check())
    }
}

pub enum OpenFile {
    Local(MappedFile),
    Remote(Arc<RemoteFile>),
}

pub enum FileBytes {
    Mapped(Mmap),
    Copied(Vec<u8>),
}

impl Deref for FileBytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Mapped(map) => map,
            Self::Copied(bytes) => bytes,
        }
    }
}

impl OpenFile {
    pub fn len(&self) -> u64 {
        match self {
            Self::Local(file) => file.len(),
            Self::Remote(file) => file.len(),
        }
    }

    /// The part of `range` that the file has.
    pub fn copy(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        match self {
            Self::Local(file) => file.copy(range),
            Self::Remote(file) => file.read(range),
        }
    }

    /// The same, for a range that may be long.
    pub fn bytes(&self, range: Range<u64>) -> io::Result<FileBytes> {
        match self {
            Self::Local(file) if range.end - range.start > COPIED_BYTES => {
                file.map(range).map(FileBytes::Mapped)
            }
            _ => self.copy(range).map(FileBytes::Copied),
        }
    }

    /// The `N` bytes from `start` on, if they can be had.
    pub fn array<const N: usize>(&self, start: u64) -> Option<[u8; N]> {
        self.copy(start..start.checked_add(N as u64)?).ok()?.try_into().ok()
    }

    pub fn reader(&self, range: Range<u64>) -> RangeReader<'_> {
        RangeReader {
            file: self,
            window: Vec::new(),
            offset: 0,
            rest: range.start..range.end.min(self.len()),
        }
    }
}

/// Reads a range of any length through one small window after another.
pub struct RangeReader<'a> {
    file: &'a OpenFile,
    window: Vec<u8>,
    offset: usize,
    rest: Range<u64>,
}

impl RangeReader<'_> {
    /// The place in the file of the next byte.
    pub fn position(&self) -> u64 {
        self.rest.start - (self.window.len() - self.offset) as u64
    }

    #[cold]
    fn read_across_windows(&mut self, mut out: &mut [u8]) -> io::Result<()> {
        while !out.is_empty() {
            match self.read(out)? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                count => out = &mut out[count..],
            }
        }
        Ok(())
    }
}

impl Read for RangeReader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.offset == self.window.len() && !self.rest.is_empty() {
            let end = self.rest.end.min(self.rest.start + COPIED_BYTES);
            (self.window, self.offset) = (self.file.copy(self.rest.start..end)?, 0);
            self.rest.start = end;
        }
        let count = (&self.window[self.offset..]).read(out)?;
        self.offset += count;
        Ok(count)
    }

    // Specialised, because the LAZ decoder asks for one byte at a time.
    #[inline]
    fn read_exact(&mut self, out: &mut [u8]) -> io::Result<()> {
        let Some(bytes) = self.window.get(self.offset..self.offset + out.len()) else {
            return self.read_across_windows(out);
        };
        out.copy_from_slice(bytes);
        self.offset += out.len();
        Ok(())
    }
}
