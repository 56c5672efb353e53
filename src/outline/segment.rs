//! The straight piece of a line between two vertices.

use crate::geometry::{Point, Rect};

#[derive(Clone, Copy, Debug)]
pub struct Segment {
    pub from: Point,
    pub to: Point,
    /// The number of its line, and its own along that.
    pub line: usize,
    pub number: usize,
}

#[inline(always)]
pub fn minus(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0] - b[0], a[1] - b[1]]
}

#[inline(always)]
pub fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    let [x, y] = minus(a, b);
    (x * x + y * y).sqrt()
}

#[inline(always)]
pub fn dot(a: [f64; 2], b: [f64; 2]) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

/// Positive if `b` points to the left of `a`.
#[inline(always)]
pub fn cross(a: [f64; 2], b: [f64; 2]) -> f64 {
    a[0] * b[1] - a[1] * b[0]
}

/// Whether the segment between `ends` crosses the way from the origin to `goal`. A vertex on the way counts as being
/// to its right, so a line that passes through the way at a vertex crosses it once.
#[inline(always)]
pub fn straddles([from, to]: [[f64; 2]; 2], goal: [f64; 2]) -> bool {
    let (from_side, to_side, origin_side) = (cross(goal, from), cross(goal, to), cross(from, to));
    ((from_side > 0.0) != (to_side > 0.0))
        & ((origin_side > 0.0) != (origin_side - to_side + from_side > 0.0))
}

impl Segment {
    /// One that belongs to no set of lines.
    pub fn between(from: Point, to: Point) -> Self {
        Self { from, to, line: 0, number: 0 }
    }

    pub fn bounds(&self) -> Rect {
        Rect::around(&[self.from, self.to])
    }

    pub fn vector(&self) -> [f64; 2] {
        minus(self.to.place(), self.from.place())
    }

    pub fn length(&self) -> f64 {
        distance(self.to.place(), self.from.place())
    }

    pub fn has_heights(&self) -> bool {
        !(self.from.z + self.to.z).is_nan()
    }

    /// The point at a share of the way along it.
    pub fn at(&self, share: f64) -> Point {
        let between = |from: f64, to: f64| from + share * (to - from);
        let Self { from, to, .. } = self;
        Point { x: between(from.x, to.x), y: between(from.y, to.y), z: between(from.z, to.z) }
    }

    /// The share of the way along it that is nearest to a place.
    #[inline]
    pub fn nearest_share(&self, place: [f64; 2]) -> f64 {
        let (along, to_place) = (self.vector(), minus(place, self.from.place()));
        (dot(to_place, along) / dot(along, along).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0)
    }

    #[inline]
    pub fn distance(&self, place: [f64; 2]) -> f64 {
        distance(self.at(self.nearest_share(place)).place(), place)
    }

    /// The shares of the way along each at which two segments cross or touch.
    pub fn meeting(&self, other: &Self) -> Option<[f64; 2]> {
        let (ours, theirs, between) =
            (self.vector(), other.vector(), minus(other.from.place(), self.from.place()));
        let shares = [cross(between, theirs), cross(between, ours)].map(|area| area / cross(ours, theirs));
        shares.iter().all(|share| (0.0..=1.0).contains(share)).then_some(shares)
    }

    /// The shares of the way along it between which it lies in `region`.
    pub fn span_within(&self, region: &Rect) -> Option<[f64; 2]> {
        let ([x, y], [mut first, mut last]) = (self.vector(), [0.0f64, 1.0f64]);
        for (start, step, low, high) in
            [(self.from.x, x, region.west, region.east), (self.from.y, y, region.south, region.north)]
        {
            if step != 0.0 {
                let [a, b] = [(low - start) / step, (high - start) / step];
                (first, last) = (first.max(a.min(b)), last.min(a.max(b)));
            } else if !(low..=high).contains(&start) {
                return None;
            }
        }
        (first <= last).then_some([first, last])
    }
}
