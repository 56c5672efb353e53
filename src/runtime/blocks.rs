//! A sparse map of blocks on a lattice: the form that coefficients, summaries and coverage are kept in.

use std::collections::BTreeMap;

use bytemuck::Pod;

use super::{Blob, Runtime};
use crate::error::Result;
use crate::geometry::Key;

#[derive(Clone, Default)]
pub struct Blocks {
    blobs: BTreeMap<Key, Blob>,
}

impl Blocks {
    /// Makes the block of each key, in parallel. A block that `make` leaves empty is not stored.
    pub fn build<Scratch: Default, T: Pod>(
        runtime: &Runtime,
        stage: &str,
        keys: &[Key],
        make: impl Fn(&mut Scratch, Key, &mut Vec<T>) -> Result<()> + Sync,
    ) -> Result<Self> {
        runtime.budget().check_index(keys.len())?;
        let shelf = runtime.shelf();
        let mut blobs = BTreeMap::new();
        runtime.run(
            stage,
            keys,
            |(scratch, values): &mut (Scratch, Vec<T>), &key| {
                values.clear();
                make(scratch, key, values)?;
                if values.is_empty() {
                    return Ok(None);
                }
                Ok(Some((key, shelf.put(&[bytemuck::cast_slice(values)])?)))
            },
            |block| {
                blobs.extend(block);
                Ok(())
            },
        )?;
        Ok(Self { blobs })
    }

    pub fn keys(&self) -> impl ExactSizeIterator<Item = Key> {
        self.blobs.keys().copied()
    }

    /// Hands the block's values to `read`, if there is such a block.
    pub fn read<T: Pod, R>(&self, key: Key, read: impl FnOnce(&[T]) -> R) -> Result<Option<R>> {
        self.blobs.get(&key).map(|blob| Ok(read(blob.open()?.values()))).transpose()
    }
}
