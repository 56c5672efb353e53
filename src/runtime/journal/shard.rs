//! One of several equal shares of some work.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

impl Shard {
    pub const WHOLE: Self = Self { index: 0, count: 1 };

    /// Its share of `len` things.
    pub fn of(self, len: u64) -> Range<u64> {
        let edge = |index: usize| (u128::from(len) * index as u128 / self.count as u128) as u64;
        edge(self.index)..edge(self.index + 1)
    }
}

impl std::fmt::Display for Shard {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{}/{}", self.index, self.count)
    }
}
