//! The places whose points a job needs, in the coordinates of its inputs.

use rstar::RTree;
use rstar::primitives::Rectangle;

use crate::geometry::Rect;

/// Some rectangles, with their edges.
#[derive(Clone)]
pub struct Vicinity {
    hull: Rect,
    parts: RTree<Rectangle<[f64; 2]>>,
}

impl Vicinity {
    pub fn new(parts: &[Rect]) -> Self {
        Self {
            hull: parts.iter().fold(Rect::EMPTY, |hull, part| hull.union(part)),
            parts: RTree::bulk_load(parts.iter().map(|part| part.envelope().into()).collect()),
        }
    }

    pub fn hull(&self) -> Rect {
        self.hull
    }

    #[inline]
    pub fn meets(&self, rect: &Rect) -> bool {
        self.hull.meets(rect) && (self.parts.size() == 1 || self.parts_meeting(rect).next().is_some())
    }

    /// It may answer no where two parts together cover all.
    pub fn encloses(&self, rect: &Rect) -> bool {
        self.parts_meeting(rect).any(|part| part.closed().encloses(rect))
    }

    fn parts_meeting(&self, rect: &Rect) -> impl Iterator<Item = Rect> {
        let hits = self.parts.locate_in_envelope_intersecting(rect.envelope());
        hits.map(|part| Rect::of_corners(part.lower(), part.upper()))
    }
}
