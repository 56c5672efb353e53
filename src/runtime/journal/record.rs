//! A job's result as bytes, with its blobs beside them.
//!
//! Serde gives a value no context to be written or read in. So a blob writes nothing, and goes through a list
//! that belongs to the thread instead.

use std::cell::RefCell;
use std::collections::VecDeque;

use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::encoding;
use crate::runtime::Blob;

thread_local! {
    static BLOBS: RefCell<VecDeque<Blob>> = RefCell::default();
}

/// What can be kept in a journal.
pub trait Keep: Serialize + DeserializeOwned + Send {}
impl<T: Serialize + DeserializeOwned + Send> Keep for T {}

pub struct Record {
    pub bytes: Vec<u8>,
    pub blobs: Vec<Blob>,
}

impl Record {
    pub fn of(value: &impl Keep) -> Self {
        Self { bytes: encoding::encode(value), blobs: BLOBS.take().into() }
    }

    pub fn value<T: Keep>(self) -> Option<T> {
        BLOBS.set(self.blobs.into());
        let value = encoding::decode(&self.bytes);
        BLOBS.take().is_empty().then_some(value).flatten()
    }
}

impl Serialize for Blob {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        BLOBS.with_borrow_mut(|blobs| blobs.push_back(self.clone()));
        serializer.serialize_unit()
    }
}

impl<'de> Deserialize<'de> for Blob {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        <()>::deserialize(deserializer)?;
        BLOBS.with_borrow_mut(VecDeque::pop_front).ok_or_else(|| D::Error::custom("a blob is missing"))
    }
}
