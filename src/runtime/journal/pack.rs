//! The results of one process, in a folder.
//!
//! `log` lists them in checksummed frames. Their blobs are in `data`, but each store of points has a file of its
//! own, which is deleted once another store has taken its place. All are only appended to, so whatever a kill
//! leaves is good up to the last whole frame.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};

use crate::encoding;
use crate::error::{Error, Result};
use crate::runtime::locked;
use crate::runtime::memo::Memo;
use crate::runtime::shelf::{Address, Blob, Content, Spill, SpillFolder};
use crate::runtime::warnings::Note;

const LOG: &str = "log";
const DATA: &str = "data";
const POINTS_PREFIX: &str = "points-";
/// The number of `data` among the files of blobs. Those of points count from 1.
const DATA_FILE: u32 = 0;

fn blob_file(folder: &Path, number: u32) -> PathBuf {
    folder.join(if number == DATA_FILE { DATA.into() } else { format!("{POINTS_PREFIX}{number}") })
}

/// Whether a pack may have a file of this name.
pub fn has_file(name: &str) -> bool {
    name == LOG
        || name == DATA
        || name.strip_prefix(POINTS_PREFIX).is_some_and(|number| number.parse::<u32>().is_ok())
}

#[derive(Serialize, Deserialize)]
pub enum LogEntry {
    Piece {
        stage: String,
        piece: u64,
        blobs: Vec<Address>,
        bytes: Vec<u8>,
    },
    /// The pack has its whole share of a stage, whose work gave these warnings.
    Stage {
        stage: String,
        notes: Vec<Note>,
    },
    /// A file of points is deleted, because the entries before this hold all that was made from it.
    Freed {
        file: u32,
    },
    /// The pack is complete.
    Seal,
}

fn frame(entry: &LogEntry) -> Vec<u8> {
    let payload = encoding::encode(entry);
    [&(payload.len() as u32).to_le_bytes()[..], &crc32fast::hash(&payload).to_le_bytes(), &payload].concat()
}

/// The next entry and its length, if it is whole and sound.
fn read_frame(log: &mut impl Read) -> Option<(LogEntry, u64)> {
    let (mut head, mut payload) = ([[0; 4]; 2], Vec::new());
    log.read_exact(head.as_flattened_mut()).ok()?;
    let [len, checksum] = head.map(u32::from_le_bytes);
    log.take(len.into()).read_to_end(&mut payload).ok()?;
    let entry = (crc32fast::hash(&payload) == checksum).then(|| encoding::decode(&payload))??;
    Some((entry, 8 + u64::from(len)))
}

/// A pack, open for reading.
#[derive(Default)]
pub struct Pack {
    pub folder: PathBuf,
    /// Where the frame of each piece of each stage starts, and where the sound frames end.
    frames: BTreeMap<String, BTreeMap<u64, u64>>,
    log_bytes: u64,
    /// The stages that it has its whole share of.
    stages: BTreeMap<String, Vec<Note>>,
    pub(super) freed: BTreeSet<u32>,
    last_file: u32,
    pub(super) is_sealed: bool,
    /// The files that blobs have been handed out from. Each blob holds its file's path.
    in_use: Mutex<BTreeMap<u32, Arc<Path>>>,
}

impl Pack {
    /// Whatever cannot be read counts as not there.
    pub(super) fn open(folder: &Path) -> Self {
        let mut pack = Self { folder: folder.to_owned(), ..Self::default() };
        let Ok(mut log) = File::open(folder.join(LOG)).map(BufReader::new) else { return pack };
        while let Some((entry, len)) = read_frame(&mut log) {
            match entry {
                LogEntry::Piece { stage, piece, blobs, .. } => {
                    pack.frames.entry(stage).or_default().insert(piece, pack.log_bytes);
                    pack.last_file = blobs.iter().map(|address| address.file).fold(pack.last_file, u32::max);
                }
                LogEntry::Stage { stage, notes } => _ = pack.stages.insert(stage, notes),
                LogEntry::Freed { file } => {
                    pack.freed.insert(file);
                    pack.last_file = pack.last_file.max(file);
                }
                LogEntry::Seal => pack.is_sealed = true,
            }
            pack.log_bytes += len;
        }
        pack
    }

    pub(super) fn has_stage(&self, stage: &str) -> bool {
        self.stages.contains_key(stage)
    }

    pub fn notes(&self, stage: &str) -> &[Note] {
        self.stages.get(stage).map_or(&[], Vec::as_slice)
    }

    pub fn pieces(&self, stage: &str) -> impl Iterator<Item = u64> {
        self.frames.get(stage).into_iter().flat_map(BTreeMap::keys).copied()
    }

    /// Its blobs are checked when they are first opened.
    pub fn memo(&self, stage: &str, piece: u64) -> Option<Memo> {
        self.memo_if(stage, piece, |_, _| true)
    }

    /// The same, with its blobs checked now. Those that were freed are no longer needed.
    pub(super) fn sound_memo(&self, stage: &str, piece: u64) -> Option<Memo> {
        self.memo_if(stage, piece, |file, blob| self.freed.contains(&file) || blob.open().is_ok())
    }

    fn memo_if(&self, stage: &str, piece: u64, is_good: impl Fn(u32, &Blob) -> bool) -> Option<Memo> {
        let (start, mut log) =
            (*self.frames.get(stage)?.get(&piece)?, File::open(self.folder.join(LOG)).ok()?);
        log.seek(SeekFrom::Start(start)).ok()?;
        let (LogEntry::Piece { blobs, bytes, .. }, _) = read_frame(&mut log)? else { return None };
        let blob = |address: Address| {
            let (file, new_path) = (address.file, || blob_file(&self.folder, address.file).into());
            let path = Arc::clone(locked(&self.in_use).entry(file).or_insert_with(new_path));
            Some(Blob::kept(path, address)).filter(|blob| is_good(file, blob))
        };
        Some(Memo { bytes, blobs: blobs.into_iter().map(blob).collect::<Option<_>>()? })
    }

    /// Reads all of it.
    pub(super) fn has_sound_memos(&self) -> bool {
        self.frames
            .keys()
            .all(|stage| self.pieces(stage).all(|piece| self.sound_memo(stage, piece).is_some()))
    }

    /// The files of points that blobs were read from, and that the job has let go of since.
    pub(super) fn take_superseded(&self) -> Vec<u32> {
        let is_superseded =
            |&file: &u32, path: &mut Arc<Path>| file != DATA_FILE && Arc::strong_count(path) == 1;
        locked(&self.in_use).extract_if(.., is_superseded).map(|(file, _)| file).collect()
    }

    /// Deletes files of points. One that cannot be deleted only takes up room until its folder is.
    pub(super) fn delete(folder: &Path, files: &[u32]) {
        files.iter().for_each(|&file| _ = fs::remove_file(blob_file(folder, file)));
    }
}

/// Writes a pack, which is not created until it has to be.
pub struct PackWriter {
    pub folder: PathBuf,
    /// A file to put beside the others: its name and its bytes.
    label: Option<(&'static str, Vec<u8>)>,
    state: Mutex<State>,
}

enum State {
    /// The files do not exist yet. These frames wait until they do.
    Unopened(Vec<u8>),
    Open(Files),
}

struct Files {
    log: File,
    data: Arc<Spill>,
    points: BTreeMap<u32, Arc<Spill>>,
    last_file: u32,
}

impl PackWriter {
    pub fn new(folder: PathBuf, label: Option<(&'static str, Vec<u8>)>) -> Self {
        Self { folder, label, state: Mutex::new(State::Unopened(Vec::new())) }
    }

    /// Goes on after the sound part of a pack.
    pub fn continuing(pack: &Pack) -> Result<Self> {
        let files = Files::open(&pack.folder, pack.log_bytes, pack.last_file);
        let files = files.map_err(|cause| Error::unwritable(&pack.folder, cause))?;
        Ok(Self { folder: pack.folder.clone(), label: None, state: Mutex::new(State::Open(files)) })
    }

    pub fn is_open(&self) -> bool {
        matches!(*locked(&self.state), State::Open(_))
    }

    /// Whether any points have been written to it.
    pub fn has_had_points(&self) -> bool {
        matches!(&*locked(&self.state), State::Open(files) if files.last_file > DATA_FILE)
    }

    /// Creates the pack if it is not there yet.
    fn with_files<R>(&self, use_files: impl FnOnce(&mut Files) -> io::Result<R>) -> io::Result<R> {
        let mut state = locked(&self.state);
        if let State::Unopened(waiting) = &*state {
            fs::create_dir(&self.folder)?;
            let mut files = Files::open(&self.folder, 0, DATA_FILE)?;
            let written =
                self.label.iter().try_for_each(|(name, bytes)| fs::write(self.folder.join(name), bytes));
            let written = written.and_then(|()| files.log.write_all(waiting));
            // The state is set even if the write failed, so that the folder is known to be ours and is removed.
            *state = State::Open(files);
            written?;
        }
        let State::Open(files) = &mut *state else { unreachable!("it was opened above") };
        use_files(files)
    }

    /// An entry that `may_wait` stays in memory until there is one that is worth creating the pack for.
    pub fn append(&self, entry: &LogEntry, may_wait: bool) -> io::Result<()> {
        let frame = frame(entry);
        if let (State::Unopened(waiting), true) = (&mut *locked(&self.state), may_wait) {
            return waiting.write_all(&frame);
        }
        self.with_files(|files| files.log.write_all(&frame))
    }

    pub fn keep(
        &self,
        stage: &str,
        piece: u64,
        Memo { bytes, blobs }: Memo,
        may_wait: bool,
    ) -> io::Result<()> {
        let blobs = blobs.iter().map(|blob| blob.keep_in(self)).collect::<io::Result<_>>()?;
        self.append(&LogEntry::Piece { stage: stage.to_owned(), piece, blobs, bytes }, may_wait)
    }

    /// Its files of points whose shelves and blobs are all gone.
    pub fn take_superseded(&self) -> Vec<u32> {
        let State::Open(files) = &mut *locked(&self.state) else { return Vec::new() };
        files.points.extract_if(.., |_, spill| Arc::strong_count(spill) == 1).map(|(file, _)| file).collect()
    }

    /// Ends the pack, and sees it onto the disk.
    pub fn seal(&self) -> io::Result<()> {
        self.with_files(|Files { log, data, points, .. }| {
            points.values().chain([&*data]).try_for_each(|spill| spill.sync())?;
            log.write_all(&frame(&LogEntry::Seal)).and_then(|()| log.sync_data())
        })
    }
}

impl SpillFolder for PackWriter {
    fn spill(&self, content: Content) -> io::Result<Arc<Spill>> {
        self.with_files(|files| match content {
            Content::Other => Ok(Arc::clone(&files.data)),
            Content::Points => {
                files.last_file += 1;
                let file = open_file(&blob_file(&self.folder, files.last_file))?;
                // A killed run may have left a file of this name that its log does not list.
                file.set_len(0)?;
                let spill = Arc::new(Spill::new(file, Some(files.last_file))?);
                Ok(Arc::clone(files.points.entry(files.last_file).or_insert(spill)))
            }
        })
    }
}

impl Files {
    fn open(folder: &Path, log_bytes: u64, last_file: u32) -> io::Result<Self> {
        let mut log = open_file(&folder.join(LOG))?;
        // Where the file system has no locks, two runs of one job are not told apart.
        if let Err(fs::TryLockError::WouldBlock) = log.try_lock() {
            return Err(io::Error::other("another run is using it"));
        }
        log.set_len(log_bytes)?;
        log.seek(SeekFrom::End(0))?;
        let data = Arc::new(Spill::new(open_file(&blob_file(folder, DATA_FILE))?, Some(DATA_FILE))?);
        Ok(Self { log, data, points: BTreeMap::new(), last_file })
    }
}

fn open_file(path: &Path) -> io::Result<File> {
    File::options().read(true).write(true).create(true).truncate(false).open(path)
}
