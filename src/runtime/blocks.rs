//! A sparse map of blocks on a lattice: the form that coefficients, summaries and coverage are kept in.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytemuck::Pod;

use super::{Blob, Runtime};
use crate::error::Result;
use crate::geometry::Key;

/// A file that holds blocks, and gives them by number.
pub trait Archive: Send + Sync {
    /// The block's bytes, in words so that they are aligned for any type, and how many bytes they are.
    fn fetch(&self, number: usize) -> Result<(Arc<[u64]>, usize)>;
}

#[derive(Clone)]
enum Place {
    Shelved(Blob),
    Archived(Arc<dyn Archive>, usize),
}

#[derive(Clone, Default)]
pub struct Blocks {
    places: BTreeMap<Key, Place>,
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
        Self::build_noting(runtime, stage, keys, make, |_, ()| {})
    }

    /// The same, where making a block also yields a note. The notes are passed on in the order of the keys.
    pub fn build_noting<Scratch: Default, T: Pod, Note: Send>(
        runtime: &Runtime,
        stage: &str,
        keys: &[Key],
        make: impl Fn(&mut Scratch, Key, &mut Vec<T>) -> Result<Note> + Sync,
        mut take_note: impl FnMut(Key, Note),
    ) -> Result<Self> {
        runtime.budget().check_index(keys.len())?;
        let shelf = runtime.shelf();
        let mut places = BTreeMap::new();
        runtime.run(
            stage,
            keys,
            |(scratch, values): &mut (Scratch, Vec<T>), &key| {
                values.clear();
                let note = make(scratch, key, values)?;
                let blob = (!values.is_empty()).then(|| shelf.put(&[bytemuck::cast_slice(values)]));
                Ok((key, blob.transpose()?, note))
            },
            |(key, blob, note)| {
                places.extend(blob.map(|blob| (key, Place::Shelved(blob))));
                take_note(key, note);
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
                .map(|(key, number)| (key, Place::Archived(Arc::clone(archive), number)))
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

    pub fn contains(&self, key: Key) -> bool {
        self.places.contains_key(&key)
    }

    /// Hands the block's values to `read`, if there is such a block.
    pub fn read<T: Pod, R>(&self, key: Key, read: impl FnOnce(&[T]) -> R) -> Result<Option<R>> {
        Ok(match self.places.get(&key) {
            None => None,
            Some(Place::Shelved(blob)) => Some(read(blob.open()?.values())),
            Some(Place::Archived(archive, number)) => {
                let (words, len) = archive.fetch(*number)?;
                Some(read(bytemuck::cast_slice(&bytemuck::cast_slice::<u64, u8>(&words)[..len])))
            }
        })
    }
}
