//! Write-once storage that stays in RAM while the budget allows, then spills and is mapped back.
//!
//! A spill file has no name, so it vanishes however the process ends, unless it is a journal's. It is
//! written with plain I/O, because a full disk under a writable map is a signal instead of an error.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, RwLock, RwLockReadGuard};

use bytemuck::Pod;
use memmap2::{Mmap, MmapMut};
use serde::{Deserialize, Serialize};

use super::{MappedFile, locked, mapping};
use crate::error::{Error, Result};

/// Arenas double from the first size to the last, so that a small job takes little.
const ARENA_BYTES: Range<usize> = 1 << 18..1 << 24;
/// Enough for any type that a blob holds.
const ALIGNMENT: usize = 8;

/// The RAM that shelves may take. Steps of a pipeline that hold each other's results count theirs together.
pub(super) struct Allowance {
    pub limit: u64,
    pub used: Arc<AtomicU64>,
}

/// A part of an [`Allowance`], which is given back when this is dropped.
pub struct Reservation {
    bytes: u64,
    used: Arc<AtomicU64>,
}

impl Reservation {
    pub(super) fn new(Allowance { limit, used }: &Allowance, bytes: u64) -> Option<Self> {
        let taken = used.fetch_update(Relaxed, Relaxed, |used| Some(used + bytes).filter(|sum| sum <= limit));
        taken.ok().map(|_| Self { bytes, used: Arc::clone(used) })
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.used.fetch_sub(self.bytes, Relaxed);
    }
}

/// What a shelf is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    /// One store of points. A journal gives each its own file, so that it can be freed.
    Points,
    Other,
}

/// A folder whose files outlive the process, so that a later one can read the blobs in them.
pub trait SpillFolder: Send + Sync {
    /// A numbered file to append to.
    fn spill(&self, content: Content) -> io::Result<Arc<Spill>>;
}

/// Where one shelf spills. Its arenas hold on to this, so its file is in use for as long as any of its blobs is.
struct Overflow {
    content: Content,
    /// Without a `folder`, the file has no name and is in `work_dir`.
    folder: Option<Arc<dyn SpillFolder>>,
    work_dir: PathBuf,
    spill: Mutex<Option<Arc<Spill>>>,
}

impl Overflow {
    fn spill(&self) -> io::Result<Arc<Spill>> {
        Ok(Arc::clone(match (&mut *locked(&self.spill), &self.folder) {
            (Some(spill), _) => spill,
            (none, Some(folder)) => none.insert(folder.spill(self.content)?),
            (none, None) => none.insert(Arc::new(Spill::new(tempfile::tempfile_in(&self.work_dir)?, None)?)),
        }))
    }
}

/// The RAM that a shelf appends blobs to. Unlike the heap, anonymous pages are certain to go back to the system when
/// dropped.
struct Arena {
    bytes: RwLock<MmapMut>,
    len: usize,
    _reservation: Reservation,
    overflow: Arc<Overflow>,
}

impl Arena {
    fn new(len: usize, Shelf { allowance, overflow, .. }: &Shelf) -> Option<Arc<Self>> {
        let (_reservation, bytes) = (Reservation::new(allowance, len as u64)?, MmapMut::map_anon(len).ok()?);
        // Only a hint: it saves most of the page faults where the system honours it.
        #[cfg(target_os = "linux")]
        let _ = bytes.advise(memmap2::Advice::HugePage);
        Some(Arc::new(Self { bytes: RwLock::new(bytes), len, _reservation, overflow: Arc::clone(overflow) }))
    }
}

/// A place to put blobs. Their space is freed when the shelf and all its blobs are gone.
pub struct Shelf {
    allowance: Arc<Allowance>,
    /// Arenas with room, and how much of each is used. A writer takes one out, so writers never wait.
    open: Mutex<Vec<(Arc<Arena>, usize)>>,
    overflow: Arc<Overflow>,
}

impl Shelf {
    pub(super) fn new(
        allowance: Arc<Allowance>,
        content: Content,
        folder: Option<Arc<dyn SpillFolder>>,
        work_dir: PathBuf,
    ) -> Self {
        let overflow = Arc::new(Overflow { content, folder, work_dir, spill: Mutex::default() });
        Self { allowance, open: Mutex::default(), overflow }
    }

    /// Stores `parts` end to end as one blob.
    pub fn put(&self, parts: &[&[u8]]) -> Result<Blob> {
        let len = parts.iter().map(|part| part.len()).sum();
        match self.put_in_ram(parts, len) {
            Some(blob) => Ok(blob),
            None => self
                .put_on_disk(parts, len)
                .map_err(|cause| Error::unwritable(&self.overflow.work_dir, cause)),
        }
    }

    fn put_in_ram(&self, parts: &[&[u8]], len: usize) -> Option<Blob> {
        let open = locked(&self.open).pop();
        let (arena, start) = match open {
            Some((arena, used)) if used + len <= arena.len => (arena, used),
            full => {
                let doubled = full.map_or(ARENA_BYTES.start, |(arena, _)| 2 * arena.len).min(ARENA_BYTES.end);
                (Arena::new(doubled.max(len.next_power_of_two()), self)?, 0)
            }
        };
        let mut bytes = arena.bytes.write().unwrap_or_else(PoisonError::into_inner);
        let mut end = start;
        for part in parts {
            bytes[end..end + part.len()].copy_from_slice(part);
            end += part.len();
        }
        drop(bytes);
        let reopened = (Arc::clone(&arena), end.next_multiple_of(ALIGNMENT));
        locked(&self.open).push(reopened);
        Some(Blob { home: Home::Ram(arena), start: start as u64, len })
    }

    fn put_on_disk(&self, parts: &[&[u8]], len: usize) -> io::Result<Blob> {
        let spill = self.overflow.spill()?;
        Ok(Blob { start: spill.append(parts)?, len, home: Home::Spilled(spill) })
    }
}

/// A file that blobs are appended to.
pub struct Spill {
    file: File,
    end: Mutex<u64>,
    /// Within its [`SpillFolder`], if it is in one.
    number: Option<u32>,
}

impl Spill {
    pub(super) fn new(file: File, number: Option<u32>) -> io::Result<Self> {
        Ok(Self { end: Mutex::new(file.metadata()?.len()), file, number })
    }

    /// Returns where the parts start.
    fn append(&self, parts: &[&[u8]]) -> io::Result<u64> {
        let (mut end, mut file) = (locked(&self.end), &self.file);
        let start = file.seek(SeekFrom::Start(end.next_multiple_of(ALIGNMENT as u64)))?;
        parts.iter().try_for_each(|part| file.write_all(part))?;
        *end = start + parts.iter().map(|part| part.len() as u64).sum::<u64>();
        Ok(start)
    }

    pub(super) fn sync(&self) -> io::Result<()> {
        self.file.sync_data()
    }
}

/// Where a blob is among the files of a [`SpillFolder`].
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Address {
    pub file: u32,
    start: u64,
    len: usize,
    /// CRC-32.
    checksum: u32,
}

/// A blob that another process wrote. There may be thousands of such files, so none is held open.
struct Kept {
    path: Arc<Path>,
    checksum: u32,
    is_checked: AtomicBool,
}

#[derive(Clone)]
enum Home {
    Ram(Arc<Arena>),
    Spilled(Arc<Spill>),
    Kept(Arc<Kept>),
}

/// Bytes on a [`Shelf`].
#[derive(Clone)]
pub struct Blob {
    home: Home,
    start: u64,
    len: usize,
}

impl Blob {
    pub fn len(&self) -> usize {
        self.len
    }

    pub(super) fn kept(path: Arc<Path>, Address { start, len, checksum, .. }: Address) -> Self {
        Self {
            home: Home::Kept(Arc::new(Kept { path, checksum, is_checked: AtomicBool::default() })),
            start,
            len,
        }
    }

    /// Whether it is a run of points in RAM, which would have to be copied to be kept.
    pub(super) fn holds_points_in_ram(&self) -> bool {
        matches!(&self.home, Home::Ram(arena) if arena.overflow.content == Content::Points)
    }

    /// Copies the blob into a file of `folder`, unless it has spilled into one.
    pub(super) fn keep_in(&self, folder: &dyn SpillFolder) -> io::Result<Address> {
        let view = self.open().map_err(io::Error::other)?;
        let copy_to = |spill: Arc<Spill>| spill.append(&[view.values()]).map(|start| (spill.number, start));
        let (file, start) = match &self.home {
            Home::Spilled(spill) if spill.number.is_some() => (spill.number, self.start),
            Home::Ram(arena) if arena.overflow.folder.is_some() => copy_to(arena.overflow.spill()?)?,
            _ => copy_to(folder.spill(Content::Other)?)?,
        };
        let file = file.expect("the files of a folder are numbered");
        Ok(Address { file, start, len: self.len, checksum: crc32fast::hash(view.values()) })
    }

    /// Do not add to the blob's shelf while holding the view: the writer would wait for it.
    pub fn open(&self) -> Result<View<'_>> {
        let view = self.open_unchecked()?;
        if let Home::Kept(kept) = &self.home
            && !kept.is_checked.load(Relaxed)
        {
            self.check(view.values(), kept.checksum)?;
            kept.is_checked.store(true, Relaxed);
        }
        Ok(view)
    }

    /// The same for a reader of its first `len` bytes alone, which have this CRC-32.
    pub fn open_start(&self, len: usize, checksum: u32) -> Result<View<'_>> {
        let view = self.open_unchecked()?;
        self.check(&view.values()[..len], checksum).map(|()| view)
    }

    fn check(&self, bytes: &[u8], checksum: u32) -> Result<()> {
        match &self.home {
            Home::Kept(kept) if crc32fast::hash(bytes) != checksum => Err(damaged(&kept.path)),
            _ => Ok(()),
        }
    }

    fn open_unchecked(&self) -> Result<View<'_>> {
        Ok(match &self.home {
            Home::Ram(arena) => {
                let start = self.start as usize;
                View::Ram(arena.bytes.read().unwrap_or_else(PoisonError::into_inner), start..start + self.len)
            }
            Home::Spilled(spill) => {
                View::Mapped(mapping::map(&spill.file, self.start, self.len).map_err(|cause| {
                    Error::Data(format!("cannot map a scratch file: {cause}; choose another --work-dir"))
                })?)
            }
            Home::Kept(kept) => {
                let map = MappedFile::open(&kept.path)
                    .and_then(|file| file.map(self.start..self.start + self.len as u64));
                View::Mapped(map.ok().filter(|map| map.len() == self.len).ok_or_else(|| damaged(&kept.path))?)
            }
        })
    }
}

pub fn damaged(path: &Path) -> Error {
    Error::input(path, "this part of the job is damaged; delete the job's folder, and plan it again")
}

/// A blob, open for reading.
pub enum View<'a> {
    Ram(RwLockReadGuard<'a, MmapMut>, Range<usize>),
    Mapped(Mmap),
}

impl View<'_> {
    pub fn values<T: Pod>(&self) -> &[T] {
        bytemuck::cast_slice(match self {
            Self::Ram(arena, range) => &arena[range.clone()],
            Self::Mapped(map) => map,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::Runtime;

    #[test]
    fn blobs_come_back_from_ram_and_from_disk() {
        let shelf = Runtime::for_tests(1 << 20).shelf();
        let contents = |i: usize| vec![i as u8; 30_001 + i];
        let blobs: Vec<_> = (0..60).map(|i| shelf.put(&[&contents(i)]).unwrap()).collect();
        assert!(matches!((&blobs[0].home, &blobs[59].home), (Home::Ram(_), Home::Spilled(_))));
        for (i, blob) in blobs.iter().enumerate() {
            assert_eq!(blob.open().unwrap().values::<u8>(), contents(i));
        }
    }
}
