//! The result of one piece of work, in the form that a journal keeps: bytes, and blobs beside them.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::shelf::Blob;
use crate::encoding;

/// What a stage can give as a result: any plain value that serde knows, a [`Blob`], or a [`WithBlobs`].
pub trait Keep: Send + Sized {
    fn save(&self, memo: &mut Memo);
    fn load(memo: &mut MemoReader) -> Option<Self>;
}

#[derive(Default)]
pub struct Memo {
    pub(super) bytes: Vec<u8>,
    pub(super) blobs: Vec<Blob>,
}

/// What is left to read of a [`Memo`].
pub struct MemoReader<'a> {
    bytes: &'a [u8],
    blobs: std::slice::Iter<'a, Blob>,
}

impl Memo {
    pub(super) fn of(value: &impl Keep) -> Self {
        let mut memo = Self::default();
        value.save(&mut memo);
        memo
    }

    /// Nothing if the memo is not that of a `T`.
    pub(super) fn value<T: Keep>(&self) -> Option<T> {
        let mut reader = MemoReader { bytes: &self.bytes, blobs: self.blobs.iter() };
        T::load(&mut reader).filter(|_| reader.bytes.is_empty() && reader.blobs.len() == 0)
    }
}

impl<T: Serialize + DeserializeOwned + Send> Keep for T {
    fn save(&self, memo: &mut Memo) {
        memo.bytes.extend(encoding::encode(self));
    }

    fn load(memo: &mut MemoReader) -> Option<Self> {
        encoding::decode_next(&mut memo.bytes)
    }
}

impl Keep for Blob {
    fn save(&self, memo: &mut Memo) {
        memo.blobs.push(self.clone());
    }

    fn load(memo: &mut MemoReader) -> Option<Self> {
        memo.blobs.next().cloned()
    }
}

/// A value with a list of blobs, or of things that hold blobs.
pub struct WithBlobs<Value, Held = Blob>(pub Value, pub Vec<Held>);

impl<Value: Keep, Held: Keep> Keep for WithBlobs<Value, Held> {
    fn save(&self, memo: &mut Memo) {
        self.0.save(memo);
        self.1.len().save(memo);
        self.1.iter().for_each(|held| held.save(memo));
    }

    fn load(memo: &mut MemoReader) -> Option<Self> {
        let (value, count) = (Value::load(memo)?, usize::load(memo)?);
        Some(Self(value, (0..count).map(|_| Held::load(memo)).collect::<Option<_>>()?))
    }
}
