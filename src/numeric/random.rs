//! Seeded randomness that stays the same in every release, because results depend on it.
//! The generator is SplitMix64 (Steele, Lea and Flood, 2014).

use crate::error::Result;
use crate::geometry::{Key, Point, Rect};
use crate::store::Store;

const GOLDEN_GAMMA: u64 = 0x9e37_79b9_7f4a_7c15;

fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}

/// Evenly spread bits that depend on every word.
#[inline]
pub fn hash<const N: usize>(words: [u64; N]) -> u64 {
    words.into_iter().fold(0, |state, word| mix((state ^ word).wrapping_add(GOLDEN_GAMMA)))
}

#[inline]
pub fn hash_cell(cell: Key) -> u64 {
    hash([cell.col as u64, cell.row as u64])
}

/// Cells get unrelated hashes under each `salt`.
#[inline]
pub fn hash_cell_with(cell: Key, salt: u64) -> u64 {
    hash([cell.col as u64, cell.row as u64, salt])
}

/// The points of a region that are wanted. Of more than `most`, those with the lowest hashes are kept, so the sample
/// does not depend on the order of the points. Its own order does.
pub fn sample_by_hash(
    store: &Store,
    region: &Rect,
    most: usize,
    hash_of: impl Fn(&Point) -> u64,
    is_wanted: impl Fn(&Point) -> bool,
) -> Result<Vec<Point>> {
    let (mut sample, mut limit) = (Vec::<Point>::new(), u64::MAX);
    store.visit(region, |points| {
        let drawn = points.iter().filter(|point| limit == u64::MAX || hash_of(point) < limit);
        sample.extend(drawn.filter(|point| is_wanted(point)));
        while sample.len() > most {
            limit /= 2;
            sample.retain(|point| hash_of(point) < limit);
        }
    })?;
    Ok(sample)
}

pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(hash([seed]))
    }

    /// From 0 up to 1.
    pub fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(GOLDEN_GAMMA);
        (mix(self.0) >> 11) as f64 / (1u64 << 53) as f64
    }

    pub fn normal(&mut self) -> f64 {
        (-2.0 * (1.0 - self.uniform()).ln()).sqrt() * (std::f64::consts::TAU * self.uniform()).cos()
    }
}
