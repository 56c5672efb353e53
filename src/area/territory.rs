//! Areas on any lattices, combined by and, or and not.

use std::sync::Arc;

use super::{Area, Overlap};
use crate::geometry::{Point, Rect};

#[derive(Clone)]
pub enum Territory {
    Within(Arc<Area>),
    Outside(Box<Self>),
    Union(Vec<Self>),
    Intersection(Vec<Self>),
}

impl From<Area> for Territory {
    fn from(area: Area) -> Self {
        Self::Within(Arc::new(area))
    }
}

impl Territory {
    pub const EVERYWHERE: Self = Self::Intersection(Vec::new());
    pub const NOWHERE: Self = Self::Union(Vec::new());

    pub fn any_of<'a>(areas: impl IntoIterator<Item = &'a Arc<Area>>) -> Self {
        Self::Union(areas.into_iter().cloned().map(Self::Within).collect())
    }

    pub fn and(self, other: Self) -> Self {
        Self::Intersection(vec![self, other])
    }

    pub fn or(self, other: Self) -> Self {
        Self::Union(vec![self, other])
    }

    pub fn except(self, other: Self) -> Self {
        self.and(Self::Outside(Box::new(other)))
    }

    pub fn contains(&self, x: f64, y: f64) -> bool {
        match self {
            Self::Within(area) => area.contains(x, y),
            Self::Outside(other) => !other.contains(x, y),
            Self::Union(parts) => parts.iter().any(|part| part.contains(x, y)),
            Self::Intersection(parts) => parts.iter().all(|part| part.contains(x, y)),
        }
    }

    /// The same for many points, area by area.
    pub fn contains_each(&self, points: &[Point]) -> Vec<bool> {
        let combined = |parts: &[Self], is_union: bool| {
            let combine = |mut all: Vec<bool>, more: Vec<bool>| {
                all.iter_mut()
                    .zip(more)
                    .for_each(|(all, more)| *all = if is_union { *all | more } else { *all & more });
                all
            };
            let marks = parts.iter().map(|part| part.contains_each(points));
            marks.reduce(combine).unwrap_or_else(|| vec![!is_union; points.len()])
        };
        match self {
            Self::Within(area) => area.contains_each(points),
            Self::Outside(other) => {
                other.contains_each(points).into_iter().map(|is_within| !is_within).collect()
            }
            Self::Union(parts) => combined(parts, true),
            Self::Intersection(parts) => combined(parts, false),
        }
    }

    /// It may answer `Part` for a rectangle that is wholly in or out, if several areas together make it so.
    pub fn overlap(&self, rect: &Rect) -> Overlap {
        self.simplified(rect).plain_overlap()
    }

    /// Keeps the points that it contains. They lie within `bounds`.
    pub fn retain(&self, bounds: &Rect, points: &mut Vec<Point>) {
        let simple = self.simplified(bounds);
        match simple.plain_overlap() {
            Overlap::None => points.clear(),
            Overlap::Part => {
                let mut marks = simple.contains_each(points).into_iter();
                points.retain(|_| marks.next() == Some(true));
            }
            Overlap::All => {}
        }
    }

    fn plain_overlap(&self) -> Overlap {
        match self {
            Self::Union(parts) if parts.is_empty() => Overlap::None,
            Self::Intersection(parts) if parts.is_empty() => Overlap::All,
            _ => Overlap::Part,
        }
    }

    /// A territory that agrees with this one within `rect`, and keeps only the areas whose outlines cross `rect`.
    pub fn simplified(&self, rect: &Rect) -> Self {
        let plain = |overlap| if overlap == Overlap::All { Self::EVERYWHERE } else { Self::NOWHERE };
        // One part that covers all of `rect` decides a union, and one that misses it decides an intersection.
        let combined = |parts: &[Self], deciding: Overlap, combine: fn(Vec<Self>) -> Self| {
            let mut crossing = Vec::new();
            for part in parts.iter().map(|part| part.simplified(rect)) {
                match part.plain_overlap() {
                    Overlap::Part => crossing.push(part),
                    overlap if overlap == deciding => return part,
                    _ => {}
                }
            }
            combine(crossing)
        };
        match self {
            Self::Within(area) => match area.overlap(rect) {
                Overlap::Part => self.clone(),
                overlap => plain(overlap),
            },
            Self::Outside(other) => match other.simplified(rect) {
                other if other.plain_overlap() == Overlap::Part => Self::Outside(Box::new(other)),
                other if other.plain_overlap() == Overlap::All => Self::NOWHERE,
                _ => Self::EVERYWHERE,
            },
            Self::Union(parts) => combined(parts, Overlap::All, Self::Union),
            Self::Intersection(parts) => combined(parts, Overlap::None, Self::Intersection),
        }
    }
}
