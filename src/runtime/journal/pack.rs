//! The results of one process, in a folder: `data` holds their blobs, and `log` the rest, in checksummed frames.
//!
//! Both are only appended to, so whatever a kill leaves is good up to the last whole frame.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};

use super::record::Record;
use crate::encoding;
use crate::error::{Error, Result};
use crate::runtime::shelf::{Address, Spill};
use crate::runtime::{Blob, locked};

pub const DATA: &str = "data";
pub const LOG: &str = "log";

/// A stage's number, and a job's within the stage.
pub type Slot = (u32, u64);

#[derive(Serialize, Deserialize)]
enum Entry {
    Result { slot: Slot, blobs: Vec<Address>, bytes: Vec<u8> },
    Seal(Seal),
}

/// The last entry of a pack that is complete.
#[derive(Serialize, Deserialize)]
pub struct Seal {
    /// The first stage that it does not hold.
    pub end: u32,
    pub warnings: Vec<String>,
}

fn frame(entry: &Entry) -> Vec<u8> {
    let payload = encoding::encode(entry);
    [&(payload.len() as u32).to_le_bytes()[..], &crc32fast::hash(&payload).to_le_bytes(), &payload].concat()
}

/// The next entry and its length, if it is whole and sound.
fn read_frame(log: &mut impl Read) -> Option<(Entry, u64)> {
    let (mut head, mut payload) = ([[0; 4]; 2], Vec::new());
    log.read_exact(head.as_flattened_mut()).ok()?;
    let [len, checksum] = head.map(u32::from_le_bytes);
    log.take(len.into()).read_to_end(&mut payload).ok()?;
    let entry = (crc32fast::hash(&payload) == checksum).then(|| encoding::decode(&payload))??;
    Some((entry, 8 + u64::from(len)))
}

pub struct Pack {
    pub folder: PathBuf,
    data: Arc<Path>,
    /// Where each result's frame starts, and where the sound frames end.
    frames: BTreeMap<Slot, u64>,
    log_bytes: u64,
    pub seal: Option<Seal>,
}

impl Pack {
    /// Whatever cannot be read counts as not there.
    pub fn open(folder: &Path) -> Self {
        let mut pack = Self {
            folder: folder.to_owned(),
            data: folder.join(DATA).into(),
            frames: BTreeMap::new(),
            log_bytes: 0,
            seal: None,
        };
        let Ok(mut log) = File::open(folder.join(LOG)).map(BufReader::new) else { return pack };
        while let Some((entry, len)) = read_frame(&mut log) {
            match entry {
                Entry::Result { slot, .. } => _ = pack.frames.insert(slot, pack.log_bytes),
                Entry::Seal(seal) => pack.seal = Some(seal),
            }
            pack.log_bytes += len;
        }
        pack
    }

    pub fn slots(&self, stage: u32) -> impl Iterator<Item = Slot> {
        self.frames.range((stage, 0)..=(stage, u64::MAX)).map(|(&slot, _)| slot)
    }

    /// Its blobs are checked when they are first opened.
    pub fn record(&self, slot: Slot) -> Option<Record> {
        let (start, mut log) = (*self.frames.get(&slot)?, File::open(self.folder.join(LOG)).ok()?);
        log.seek(SeekFrom::Start(start)).ok()?;
        let (Entry::Result { blobs, bytes, .. }, _) = read_frame(&mut log)? else { return None };
        Some(Record {
            bytes,
            blobs: blobs.into_iter().map(|address| Blob::kept(&self.data, address)).collect(),
        })
    }

    /// The same, with its blobs checked now.
    pub fn sound_record(&self, slot: Slot) -> Option<Record> {
        self.record(slot).filter(|record| record.blobs.iter().all(|blob| blob.open().is_ok()))
    }

    /// Reads all of it.
    pub fn is_sound(&self) -> bool {
        self.seal.is_some() && self.frames.keys().all(|&slot| self.sound_record(slot).is_some())
    }
}

/// Writes a pack, which is not created until it has to be.
pub struct Writer {
    pub folder: PathBuf,
    /// A file to put beside the others: its name and its bytes.
    label: Option<(&'static str, Vec<u8>)>,
    state: Mutex<State>,
}

enum State {
    /// With the frames that wait for the files.
    Unopened(Vec<u8>),
    Open {
        log: File,
        data: Arc<Spill>,
    },
}

impl Writer {
    pub fn new(folder: PathBuf, label: Option<(&'static str, Vec<u8>)>) -> Self {
        Self { folder, label, state: Mutex::new(State::Unopened(Vec::new())) }
    }

    /// Goes on after the sound part of a pack.
    pub fn continuing(pack: &Pack) -> Result<Self> {
        let state = open_files(&pack.folder, pack.log_bytes)
            .map_err(|cause| Error::unwritable(&pack.folder, cause))?;
        Ok(Self { folder: pack.folder.clone(), label: None, state: Mutex::new(state) })
    }

    pub fn is_open(&self) -> bool {
        matches!(*locked(&self.state), State::Open { .. })
    }

    /// The file of blobs. Shelves may spill straight into it, so that nothing is written twice.
    pub fn data(&self) -> io::Result<Arc<Spill>> {
        let mut state = locked(&self.state);
        loop {
            let waiting = match &mut *state {
                State::Open { data, .. } => return Ok(Arc::clone(data)),
                State::Unopened(waiting) => std::mem::take(waiting),
            };
            fs::create_dir(&self.folder)?;
            *state = open_files(&self.folder, 0)?;
            self.label.iter().try_for_each(|(name, bytes)| fs::write(self.folder.join(name), bytes))?;
            state.append(&waiting)?;
        }
    }

    /// A record without blobs may wait in memory for one that is worth opening the pack.
    pub fn keep(&self, slot: Slot, record: Record, may_wait: bool) -> io::Result<()> {
        let data = (!may_wait || !record.blobs.is_empty()).then(|| self.data()).transpose()?;
        let blobs = data
            .iter()
            .flat_map(|data| record.blobs.iter().map(|blob| blob.keep_in(data)))
            .collect::<io::Result<_>>()?;
        let frame = frame(&Entry::Result { slot, blobs, bytes: record.bytes });
        locked(&self.state).append(&frame)
    }

    /// Ends the pack, and sees it onto the disk.
    pub fn seal(&self, seal: Seal) -> io::Result<()> {
        self.data()?.sync()?;
        let mut state = locked(&self.state);
        state.append(&frame(&Entry::Seal(seal)))?;
        if let State::Open { log, .. } = &*state { log.sync_data() } else { Ok(()) }
    }
}

impl State {
    fn append(&mut self, frames: &[u8]) -> io::Result<()> {
        match self {
            Self::Unopened(waiting) => waiting.write_all(frames),
            Self::Open { log, .. } => log.write_all(frames),
        }
    }
}

fn open_files(folder: &Path, log_bytes: u64) -> io::Result<State> {
    let open = |name: &str| {
        File::options().read(true).write(true).create(true).truncate(false).open(folder.join(name))
    };
    let mut log = open(LOG)?;
    // Where the file system has no locks, two runs of one job are not told apart.
    if let Err(fs::TryLockError::WouldBlock) = log.try_lock() {
        return Err(io::Error::other("another run is using it"));
    }
    log.set_len(log_bytes)?;
    log.seek(SeekFrom::End(0))?;
    Ok(State::Open { log, data: Arc::new(Spill::new(open(DATA)?)?) })
}
