//! A sparse map of blocks on a lattice: the form that coefficients, summaries and coverage are kept in.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use bytemuck::Pod;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Blob, Runtime, Shelf, WithBlobs, locked};
use crate::error::Result;
use crate::geometry::Key;

/// A file that holds blocks, and gives them by number.
pub trait Archive: Send + Sync {
    /// The block's bytes, in words so that they are aligned for any type, and how many bytes they are.
    fn fetch(&self, number: usize) -> Result<(Arc<[u64]>, usize)>;
}

#[derive(Clone)]
enum BlockHome {
    Shelved(Blob),
    Archived(Arc<dyn Archive>, usize),
    Deferred(Arc<Deferred>),
}

/// Makes the blocks of other shards that this one turns out to need.
struct Deferred {
    make: Box<dyn Fn(Key) -> Result<Option<Blob>> + Send + Sync>,
    made: Mutex<BTreeMap<Key, Arc<Made>>>,
}

/// `None` until the block has been made, and `Some(None)` if it came out empty.
type Made = Mutex<Option<Option<Blob>>>;

impl Deferred {
    fn get(&self, key: Key) -> Result<Option<Blob>> {
        let made = Arc::clone(locked(&self.made).entry(key).or_default());
        match &mut *locked(&made) {
            Some(blob) => Ok(blob.clone()),
            none => Ok(none.insert((self.make)(key)?).clone()),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum BlockUse {
    Lasting,
    AsPoints,
    OnDemand,
}

fn shelve<T: Pod>(shelf: &Shelf, values: &[T]) -> Result<Option<Blob>> {
    (!values.is_empty()).then(|| shelf.put(&[bytemuck::cast_slice(values)])).transpose()
}

#[derive(Clone, Default)]
pub struct Blocks {
    places: BTreeMap<Key, BlockHome>,
    /// The bytes in one value, which compression wants to know.
    pub width: usize,
}

impl Blocks {
    /// Makes the block of each key, in parallel. A block that `make` leaves empty is not stored.
    pub fn build<Scratch: Default, T: Pod>(
        runtime: &Runtime,
        stage: &str,
        keys: &[Key],
        make: impl Fn(&mut Scratch, Key, &mut Vec<T>) -> Result<()> + Sync,
    ) -> Result<Self> {
        Self::build_with_figures(runtime, stage, keys, make, |_, ()| {})
    }

    /// The same, where making a block also yields some figures. Those are passed on in the order of the keys.
    pub fn build_with_figures<Scratch: Default, T: Pod, Figures: Serialize + DeserializeOwned + Send>(
        runtime: &Runtime,
        stage: &str,
        keys: &[Key],
        make: impl Fn(&mut Scratch, Key, &mut Vec<T>) -> Result<Figures> + Sync,
        take_figures: impl FnMut(Key, Figures),
    ) -> Result<Self> {
        Self::build_stage(runtime, stage, BlockUse::Lasting, keys, make, take_figures)
    }

    /// The same for blocks that stand for points, and are as large and as short-lived as a store of them. Like
    /// points, they may be read only within stages.
    pub fn build_of_points<Scratch: Default, T: Pod, Figures: Serialize + DeserializeOwned + Send>(
        runtime: &Runtime,
        stage: &str,
        keys: &[Key],
        make: impl Fn(&mut Scratch, Key, &mut Vec<T>) -> Result<Figures> + Sync,
        take_figures: impl FnMut(Key, Figures),
    ) -> Result<Self> {
        Self::build_stage(runtime, stage, BlockUse::AsPoints, keys, make, take_figures)
    }

    /// The same where `make` owns all that it needs, so that any block can also be made later, when it is first read.
    ///
    /// A machine that has built only some of the blocks can then use them all. It gets the figures of those alone, so
    /// no later stage may depend on the figures.
    pub fn build_on_demand<Scratch: Default, T: Pod, Figures: Serialize + DeserializeOwned + Send>(
        runtime: &Runtime,
        stage: &str,
        keys: &[Key],
        make: impl Fn(&mut Scratch, Key, &mut Vec<T>) -> Result<Figures> + Send + Sync + 'static,
        mut take_figures: impl FnMut(Figures),
    ) -> Result<Self> {
        let mut unbuilt = BTreeSet::from_iter(keys);
        let mut blocks =
            Self::build_stage(runtime, stage, BlockUse::OnDemand, keys, &make, |key, figures| {
                unbuilt.remove(&key);
                take_figures(figures);
            })?;
        let shelf = runtime.with_journal(None).shelf();
        let make = move |key| {
            let mut values = Vec::new();
            make(&mut Scratch::default(), key, &mut values).and_then(|_| shelve(&shelf, &values))
        };
        let deferred = Arc::new(Deferred { make: Box::new(make), made: Mutex::default() });
        blocks
            .places
            .extend(unbuilt.into_iter().map(|&key| (key, BlockHome::Deferred(Arc::clone(&deferred)))));
        Ok(blocks)
    }

    fn build_stage<Scratch: Default, T: Pod, Figures: Serialize + DeserializeOwned + Send>(
        runtime: &Runtime,
        stage: &str,
        kind: BlockUse,
        keys: &[Key],
        make: impl Fn(&mut Scratch, Key, &mut Vec<T>) -> Result<Figures> + Sync,
        mut take_figures: impl FnMut(Key, Figures),
    ) -> Result<Self> {
        runtime.budget().check_index(keys.len())?;
        let shelf = if kind == BlockUse::AsPoints { runtime.point_shelf() } else { runtime.shelf() };
        let mut places = BTreeMap::new();
        let build = |(scratch, values): &mut (Scratch, Vec<T>), &key| {
            values.clear();
            let figures = make(scratch, key, values)?;
            Ok(WithBlobs((key, figures), Vec::from_iter(shelve(&shelf, values)?)))
        };
        runtime.stage_of_tiles(
            stage,
            kind == BlockUse::OnDemand,
            keys.iter(),
            build,
            |WithBlobs((key, figures), blobs)| {
                places.extend(blobs.into_iter().map(|blob| (key, BlockHome::Shelved(blob))));
                take_figures(key, figures);
                Ok(())
            },
        )?;
        Ok(Self { places, width: size_of::<T>() })
    }

    pub fn archived(
        archive: &Arc<dyn Archive>,
        width: usize,
        numbers: impl Iterator<Item = (Key, usize)>,
    ) -> Self {
        Self {
            places: numbers
                .map(|(key, number)| (key, BlockHome::Archived(Arc::clone(archive), number)))
                .collect(),
            width,
        }
    }

    /// Takes in newer blocks, in place of any with the same keys.
    pub fn update(&mut self, newer: Self) {
        self.width = newer.width;
        self.places.extend(newer.places);
    }

    pub fn keys(&self) -> impl ExactSizeIterator<Item = Key> + Send {
        self.places.keys().copied()
    }

    pub fn contains(&self, key: Key) -> Result<bool> {
        match self.places.get(&key) {
            Some(BlockHome::Deferred(deferred)) => deferred.get(key).map(|blob| blob.is_some()),
            place => Ok(place.is_some()),
        }
    }

    /// Hands the block's values to `read`, if there is such a block.
    pub fn read<T: Pod, R>(&self, key: Key, read: impl FnOnce(&[T]) -> R) -> Result<Option<R>> {
        Ok(match self.places.get(&key) {
            None => None,
            Some(BlockHome::Shelved(blob)) => Some(read(blob.open()?.values())),
            Some(BlockHome::Deferred(deferred)) => match deferred.get(key)? {
                Some(blob) => Some(read(blob.open()?.values())),
                None => None,
            },
            Some(BlockHome::Archived(archive, number)) => {
                let (words, len) = archive.fetch(*number)?;
                Some(read(bytemuck::cast_slice(&bytemuck::cast_slice::<u64, u8>(&words)[..len])))
            }
        })
    }
}
