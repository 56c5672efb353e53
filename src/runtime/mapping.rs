//! Read-only memory maps: the only `unsafe` in the crate.
//!
//! Touched pages count as resident, so a file is never mapped whole. Each caller maps the range that it
//! works on, and dropping the map releases the pages.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::Path;

use memmap2::{Mmap, MmapOptions};

#[allow(unsafe_code)]
pub(super) fn map(file: &File, start: u64, len: usize) -> io::Result<Mmap> {
    // SAFETY: the bytes must not change while they are mapped. Spill files are only appended to.
    // Inputs are opened read-only; that no other program rewrites them during a job is a
    // documented limit.
    unsafe { MmapOptions::new().offset(start).len(len).map(file) }
}

/// An input file, read through maps.
pub struct MappedFile {
    file: File,
    len: u64,
    /// Its first bytes, if they are kept.
    start: Vec<u8>,
}

impl MappedFile {
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        Ok(Self { len: file.metadata()?.len(), file, start: Vec::new() })
    }

    /// Reads so many `bytes` at once, and takes later copies from those.
    pub fn keep_start(&mut self, bytes: u64) -> io::Result<()> {
        self.start = self.read(0..bytes)?;
        Ok(())
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// The part of `range` that the file has.
    pub fn map(&self, range: Range<u64>) -> io::Result<Mmap> {
        // If the file has shrunk, touching a page past its end kills the process. So its length is checked again.
        if self.file.metadata()?.len() < self.len {
            return Err(shrunk());
        }
        let end = range.end.min(self.len);
        let start = range.start.min(end);
        map(&self.file, start, (end - start) as usize)
    }

    /// The same as a copy, which costs less than a map for a few pages.
    pub fn copy(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let kept = self.start.get(range.start as usize..range.end as usize);
        kept.map_or_else(|| self.read(range), |kept| Ok(kept.to_vec()))
    }

    #[cfg(unix)]
    fn read(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; range.end.min(self.len).saturating_sub(range.start) as usize];
        let read = std::os::unix::fs::FileExt::read_exact_at(&self.file, &mut bytes, range.start);
        read.map(|()| bytes)
            .map_err(|cause| if cause.kind() == io::ErrorKind::UnexpectedEof { shrunk() } else { cause })
    }

    #[cfg(not(unix))]
    fn read(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        self.map(range).map(|map| map.to_vec())
    }
}

fn shrunk() -> io::Error {
    io::Error::other("the file shrank while it was being read")
}
