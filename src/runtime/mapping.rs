//! Read-only memory maps: the only `unsafe` in the crate.
//!
//! Touched pages count as resident, so a file is never mapped whole. Each caller maps the range that it
//! works on, and dropping the map releases the pages.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;

use memmap2::{Mmap, MmapOptions};

/// How much a [`MappedReader`] maps at a time.
const READER_WINDOW: u64 = 2 << 20;

#[allow(unsafe_code)]
pub(super) fn map(file: &File, start: u64, len: usize) -> io::Result<Mmap> {
    // SAFETY: the bytes must not change while they are mapped. Spill files have no name and are only
    // appended to. Inputs are opened read-only; that no other program rewrites them during a job is a
    // documented limit.
    unsafe { MmapOptions::new().offset(start).len(len).map(file) }
}

/// An input file, read through maps.
pub struct MappedFile {
    file: File,
    len: u64,
}

impl MappedFile {
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        Ok(Self { len: file.metadata()?.len(), file })
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// The part of `range` that the file has.
    pub fn map(&self, range: Range<u64>) -> io::Result<Mmap> {
        // If the file has shrunk, touching a page past its end kills the process. So its length is checked again.
        if self.file.metadata()?.len() < self.len {
            return Err(io::Error::other("the file shrank while it was being read"));
        }
        let end = range.end.min(self.len);
        let start = range.start.min(end);
        map(&self.file, start, (end - start) as usize)
    }

    pub fn reader(&self, range: Range<u64>) -> MappedReader<'_> {
        MappedReader { file: self, window: None, offset: 0, rest: range.start..range.end.min(self.len) }
    }
}

/// Reads a range of any length through one small map after another.
pub struct MappedReader<'a> {
    file: &'a MappedFile,
    window: Option<Mmap>,
    offset: usize,
    rest: Range<u64>,
}

impl MappedReader<'_> {
    /// The place in the file of the next byte.
    pub fn position(&self) -> u64 {
        self.rest.start - self.unread().len() as u64
    }

    #[inline]
    fn unread(&self) -> &[u8] {
        self.window.as_ref().map_or(&[], |window| &window[self.offset..])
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

impl Read for MappedReader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.unread().is_empty() && !self.rest.is_empty() {
            let end = self.rest.end.min(self.rest.start + READER_WINDOW);
            (self.window, self.offset) = (Some(self.file.map(self.rest.start..end)?), 0);
            self.rest.start = end;
        }
        let count = self.unread().read(out)?;
        self.offset += count;
        Ok(count)
    }

    // Specialised, because the LAZ decoder asks for one byte at a time.
    #[inline]
    fn read_exact(&mut self, out: &mut [u8]) -> io::Result<()> {
        let Some(bytes) = self.unread().get(..out.len()) else { return self.read_across_windows(out) };
        out.copy_from_slice(bytes);
        self.offset += out.len();
        Ok(())
    }
}
