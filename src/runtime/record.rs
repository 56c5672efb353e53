//! The result of one piece of work, in the form that a journal keeps: bytes, and blobs beside them.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::shelf::Blob;
use crate::encoding;

/// What a stage can give as a result: any plain value that serde knows, a [`Blob`], or a [`WithBlobs`].
pub trait Keep: Send + Sized {
    fn save(&self, record: &mut Record);
    fn load(record: &mut RecordReader) -> Option<Self>;
}

#[derive(Default)]
pub struct Record {
    pub(super) bytes: Vec<u8>,
    pub(super) blobs: Vec<Blob>,
}

/// What is left to read of a [`Record`].
pub struct RecordReader<'a> {
    bytes: &'a [u8],
    blobs: std::slice::Iter<'a, Blob>,
}

impl Record {
    pub(super) fn of(value: &impl Keep) -> Self {
        let mut record = Self::default();
        value.save(&mut record);
        record
    }

    /// Nothing if the record is not that of a `T`.
    pub(super) fn value<T: Keep>(&self) -> Option<T> {
        let mut reader = RecordReader { bytes: &self.bytes, blobs: self.blobs.iter() };
        T::load(&mut reader).filter(|_| reader.bytes.is_empty() && reader.blobs.len() == 0)
    }
}

impl<T: Serialize + DeserializeOwned + Send> Keep for T {
    fn save(&self, record: &mut Record) {
        record.bytes.extend(encoding::encode(self));
    }

    fn load(record: &mut RecordReader) -> Option<Self> {
        encoding::decode_next(&mut record.bytes)
    }
}

impl Keep for Blob {
    fn save(&self, record: &mut Record) {
        record.blobs.push(self.clone());
    }

    fn load(record: &mut RecordReader) -> Option<Self> {
        record.blobs.next().cloned()
    }
}

/// A value with a list of blobs, or of things that hold blobs.
pub struct WithBlobs<Value, Held = Blob>(pub Value, pub Vec<Held>);

impl<Value: Keep, Held: Keep> Keep for WithBlobs<Value, Held> {
    fn save(&self, record: &mut Record) {
        self.0.save(record);
        self.1.len().save(record);
        self.1.iter().for_each(|held| held.save(record));
    }

    fn load(record: &mut RecordReader) -> Option<Self> {
        let (value, count) = (Value::load(record)?, usize::load(record)?);
        Some(Self(value, (0..count).map(|_| Held::load(record)).collect::<Option<_>>()?))
    }
}
