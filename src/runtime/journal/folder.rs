//! The folder of a planned job: which round is open, and which packs it has.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use atomic_write_file::AtomicWriteFile;
use serde::{Deserialize, Serialize};

use super::Shard;
use super::pack::Pack;
use crate::error::{Error, Result};
use crate::runtime::shelf::damaged;

const ROUND: &str = "round.json";
const PACKS: &str = "parts";
const MOST_NAMED: usize = 20;

/// Work that [`Plan::work`](crate::Plan::work) can share out.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Round {
    /// What it starts with, such as `reading`. For display only.
    pub name: String,
    /// Whether the job is ready to be merged after it.
    pub is_last: bool,
    /// Rounds are numbered from 0.
    #[serde(default)]
    pub(crate) number: u32,
    /// The path of the stage that it starts with.
    #[serde(default)]
    pub(crate) first_stage: String,
}

#[derive(Clone)]
pub struct JobFolder {
    pub path: PathBuf,
    /// A digest of the job. Packs are named by it, so that a shard of an earlier plan cannot pass for one of this.
    pub id: u32,
}

impl JobFolder {
    pub fn round(&self) -> Option<Round> {
        serde_json::from_slice(&fs::read(self.path.join(ROUND)).ok()?).ok()
    }

    pub(super) fn open_round(&self, round: &Round) -> io::Result<()> {
        let mut file = AtomicWriteFile::open(self.path.join(ROUND))?;
        serde_json::to_writer(&mut file, round)?;
        writeln!(file).and_then(|()| file.commit())
    }

    /// Forgets all that has been done.
    pub fn clear(&self) -> Result<()> {
        let ignoring_absence = |outcome: io::Result<()>| match outcome {
            Err(cause) if cause.kind() != io::ErrorKind::NotFound => {
                Err(Error::unwritable(&self.path, cause))
            }
            _ => Ok(()),
        };
        ignoring_absence(fs::remove_file(self.path.join(ROUND)))?;
        ignoring_absence(fs::remove_dir_all(self.path.join(PACKS)))
    }

    /// A shard's pack of a round, or without a shard that of the plan which opened the round.
    pub(super) fn pack(&self, round: u32, shard: Option<Shard>) -> PathBuf {
        let owner = shard.map_or("plan".into(), |Shard { index, count }| format!("shard-{index}-of-{count}"));
        self.path.join(PACKS).join(format!("{:08x}-{round:04}-{owner}", self.id))
    }

    /// A name of its own for a pack in the making, which no other process shares.
    pub(super) fn draft(&self, shard: Option<Shard>) -> Result<PathBuf> {
        let unwritable = |cause| Error::unwritable(&self.path, cause);
        fs::create_dir_all(self.path.join(PACKS)).map_err(unwritable)?;
        let reserved = tempfile::Builder::new()
            .prefix(&draft_prefix(shard))
            .rand_bytes(12)
            .make_in(self.path.join(PACKS), |_| Ok(()));
        Ok(reserved.map_err(unwritable)?.path().to_owned())
    }

    /// Lets a draft appear under its name, unless another run of the shard was first, and clears away the drafts
    /// of runs that were killed.
    pub(super) fn commit(&self, draft: &Path, round: u32, shard: Option<Shard>) -> io::Result<()> {
        let pack = self.pack(round, shard);
        fs::rename(draft, &pack).or_else(|cause| if pack.exists() { Ok(()) } else { Err(cause) })?;
        for name in self.names().filter(|name| name.starts_with(&draft_prefix(shard))) {
            // A draft that is still being written may resist removal. Its own run then removes it.
            let _ = fs::remove_dir_all(self.path.join(PACKS).join(name));
        }
        Ok(())
    }

    fn names(&self) -> impl Iterator<Item = String> {
        let entries = self.path.join(PACKS).read_dir().into_iter().flatten();
        entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok())
    }

    /// The packs of the plan and of the shards in order, up to a round. Those of that round's shards only if wanted.
    pub(super) fn packs_until(&self, last: u32, with_last_shards: bool) -> Result<Vec<Pack>> {
        let mut packs = Vec::new();
        for round in 0..=last {
            let plan = Pack::open(&self.pack(round, None));
            if !plan.is_sealed {
                return Err(damaged(&plan.folder));
            }
            packs.push(plan);
            if round < last || with_last_shards {
                packs.extend(self.whole_set(round, |pack| pack.is_sealed)?);
            }
        }
        Ok(packs)
    }

    /// Reads all of a round's shards, and names those that are missing or damaged.
    pub fn check_round(&self, round: &Round) -> Result<()> {
        self.whole_set(round.number, is_sound).map(drop)
    }

    /// Whether a shard's share of a round is there and sound, or no longer needed. One that is damaged is removed.
    pub fn is_done(&self, round: &Round, shard: Shard) -> Result<bool> {
        let path = self.pack(round.number, Some(shard));
        // The open round is read after the pack. A plan that opens the next round frees this pack's points, which
        // must not pass for damage.
        let is_there = path.exists();
        let is_done = is_there && is_sound(&Pack::open(&path))
            || self.round().is_some_and(|open| open.number > round.number);
        if is_there && !is_done {
            fs::remove_dir_all(&path).map_err(|cause| Error::unwritable(&path, cause))?;
        }
        Ok(is_done)
    }

    /// The packs of a round's shards, each of which `is_sound` judges.
    fn whole_set(&self, round: u32, is_sound: fn(&Pack) -> bool) -> Result<Vec<Pack>> {
        let (prefix, mut present) =
            (format!("{:08x}-{round:04}-shard-", self.id), BTreeMap::<usize, usize>::new());
        for name in self.names() {
            let count = name.strip_prefix(&prefix).and_then(|rest| rest.split_once("-of-")?.1.parse().ok());
            count.into_iter().for_each(|count| *present.entry(count).or_default() += 1);
        }
        // The round may have been run with different numbers of shards. Any complete set will do; otherwise the
        // error names what the most complete one lacks.
        let mut counts = Vec::from_iter(present.keys().copied());
        counts.sort_by_key(|count| count.saturating_sub(present[count]));
        let mut sets = counts.into_iter().map(|count| self.shards(round, count, is_sound));
        match sets.next() {
            Some(Err(nearest)) => sets.find(Result::is_ok).unwrap_or(Err(nearest)),
            first => first.unwrap_or_else(|| Err(self.unfinished("every shard is missing"))),
        }
    }

    fn shards(&self, round: u32, count: usize, is_sound: fn(&Pack) -> bool) -> Result<Vec<Pack>> {
        let shards = || (0..count).map(|index| Shard { index, count });
        let packs = Vec::from_iter(shards().map(|shard| Pack::open(&self.pack(round, Some(shard)))));
        let flaw = |(shard, pack): (Shard, &Pack)| match pack.folder.exists() {
            true => (!is_sound(pack)).then(|| format!("shard {shard} is damaged")),
            false => Some(format!("shard {shard} is missing")),
        };
        let flaws = Vec::from_iter(shards().zip(&packs).filter_map(flaw));
        if flaws.is_empty() {
            return Ok(packs);
        }
        let more = if flaws.len() > MOST_NAMED {
            format!(" and {} more", flaws.len() - MOST_NAMED)
        } else {
            String::new()
        };
        Err(self.unfinished(&(flaws[..flaws.len().min(MOST_NAMED)].join(", ") + &more)))
    }

    fn unfinished(&self, flaws: &str) -> Error {
        Error::input(
            &self.path,
            format!("{flaws}; run `terraspline work {} --shard i/n` for each", self.path.display()),
        )
    }
}

fn draft_prefix(shard: Option<Shard>) -> String {
    shard.map_or(".plan.".into(), |Shard { index, count }| format!(".shard-{index}-of-{count}."))
}

fn is_sound(pack: &Pack) -> bool {
    pack.is_sealed && pack.has_sound_memos()
}
