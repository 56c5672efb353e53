//! Rectangles whose sides run north and east.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::{Point, whole_part};

/// A rectangle in map coordinates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct Rect {
    pub west: f64,
    pub south: f64,
    pub east: f64,
    pub north: f64,
}

impl Rect {
    /// The identity of [`Rect::union`].
    pub const EMPTY: Self = Self::from_edges([f64::MAX, f64::MAX, f64::MIN, f64::MIN]);
    pub const EVERYWHERE: Self = Self::from_edges([f64::MIN, f64::MIN, f64::MAX, f64::MAX]);

    pub const fn from_edges([west, south, east, north]: [f64; 4]) -> Self {
        Self { west, south, east, north }
    }

    pub fn edges(&self) -> [f64; 4] {
        [self.west, self.south, self.east, self.north]
    }

    pub fn of_corners([west, south]: [f64; 2], [east, north]: [f64; 2]) -> Self {
        Self { west, south, east, north }
    }

    /// As an R-tree takes it.
    pub fn envelope(&self) -> rstar::AABB<[f64; 2]> {
        rstar::AABB::from_corners([self.west, self.south], [self.east, self.north])
    }

    pub fn at(x: f64, y: f64) -> Self {
        Self::from_edges([x, y, x, y])
    }

    pub fn around(points: &[Point]) -> Self {
        // Plain comparisons: `min` and `max` also look for NaN, and are several times slower.
        let (least, greatest) =
            (|a: f64, b: f64| if b < a { b } else { a }, |a: f64, b: f64| if b > a { b } else { a });
        points.iter().fold(Self::EMPTY, |Self { west, south, east, north }, &Point { x, y, .. }| {
            Self::from_edges([least(west, x), least(south, y), greatest(east, x), greatest(north, y)])
        })
    }

    pub fn is_empty(&self) -> bool {
        self.west > self.east || self.south > self.north
    }

    pub fn width(&self) -> f64 {
        self.east - self.west
    }

    pub fn height(&self) -> f64 {
        self.north - self.south
    }

    /// The longer side.
    pub fn extent(&self) -> f64 {
        self.width().max(self.height())
    }

    /// How far a place is along a Z-curve through the rectangle.
    #[inline]
    pub fn z_order(&self, [x, y]: [f64; 2]) -> u64 {
        let last = f64::from(u32::MAX);
        let scale = last / self.extent();
        // Puts a zero before each bit. The mask for a shift of s has s ones and s zeros in turn.
        let spread = |offset: f64| {
            let step = |bits: u64, shift: u32| (bits | bits << shift) & (u64::MAX / ((1 << shift) + 1));
            [16, 8, 4, 2, 1].into_iter().fold(u64::from(whole_part(offset * scale, last)), step)
        };
        spread(x - self.west) | spread(y - self.south) << 1
    }

    pub fn centre(&self) -> [f64; 2] {
        [self.west.midpoint(self.east), self.south.midpoint(self.north)]
    }

    /// Leaves out the east and north edges, so that adjoining rectangles share no point.
    #[inline(always)]
    pub fn contains(&self, x: f64, y: f64) -> bool {
        (x >= self.west) & (x < self.east) & (y >= self.south) & (y < self.north)
    }

    pub fn encloses(&self, other: &Self) -> bool {
        self.contains(other.west, other.south) && self.contains(other.east, other.north)
    }

    pub fn meets(&self, other: &Self) -> bool {
        !self.intersection(other).is_empty()
    }

    /// The least distance from a place in this rectangle to one in `other`.
    pub fn distance(&self, other: &Self) -> f64 {
        let between = self.intersection(other);
        (between.width().min(0.0).powi(2) + between.height().min(0.0).powi(2)).sqrt()
    }

    /// The greatest distance from a place in this rectangle to one in `other`.
    pub fn farthest(&self, other: &Self) -> f64 {
        let across = (self.east - other.west).max(other.east - self.west);
        let up = (self.north - other.south).max(other.north - self.south);
        (across * across + up * up).sqrt()
    }

    /// The rectangle whose [`Rect::contains`] takes in all four edges of this one.
    pub fn closed(&self) -> Self {
        Self { east: self.east.next_up(), north: self.north.next_up(), ..*self }
    }

    pub fn grown(&self, by: f64) -> Self {
        Self::from_edges([self.west - by, self.south - by, self.east + by, self.north + by])
    }

    #[inline(always)]
    pub fn union(&self, other: &Self) -> Self {
        Self {
            west: self.west.min(other.west),
            south: self.south.min(other.south),
            east: self.east.max(other.east),
            north: self.north.max(other.north),
        }
    }

    pub fn intersection(&self, other: &Self) -> Self {
        Self {
            west: self.west.max(other.west),
            south: self.south.max(other.south),
            east: self.east.min(other.east),
            north: self.north.min(other.north),
        }
    }
}
