//! Lines and polygons on the map, indexed so that any tile can ask for its own segments.

mod bins;
mod polygons;
mod segment;

use std::ops::Range;

pub use bins::{Binned, Sieve, each_cell_near};
pub use polygons::{LocalPolygons, Polygons, signed_area};
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};
pub use segment::{Segment, cross, distance, dot, minus, straddles};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::geometry::{Point, Rect};

/// The segments in one entry of the R-tree.
const STRETCH: usize = 8;

/// The number of a line, and those of some of its segments in a row.
type IndexedStretch = GeomWithData<Rectangle<[f64; 2]>, (usize, Range<usize>)>;

/// Lines of two vertices or more. A vertex without a height has NaN for z, and a ring ends where it starts.
#[derive(Default)]
pub struct Lines {
    paths: Vec<Vec<Point>>,
    tree: RTree<IndexedStretch>,
}

impl Lines {
    pub fn new(paths: Vec<Vec<Point>>) -> Self {
        let mut stretches = Vec::new();
        for (line, path) in paths.iter().enumerate() {
            for first in (0..path.len().saturating_sub(1)).step_by(STRETCH) {
                let last = (first + STRETCH).min(path.len() - 1);
                let bounds = Rect::around(&path[first..=last]);
                stretches.push(IndexedStretch::new(bounds.envelope().into(), (line, first..last)));
            }
        }
        Self { paths, tree: RTree::bulk_load(stretches) }
    }

    pub fn paths(&self) -> &[Vec<Point>] {
        &self.paths
    }

    pub fn into_paths(self) -> Vec<Vec<Point>> {
        self.paths
    }

    pub fn is_empty(&self) -> bool {
        self.paths.is_empty()
    }

    pub fn segments(&self) -> impl Iterator<Item = Segment> {
        self.paths.iter().enumerate().flat_map(|(line, path)| self.segments_of(line, 0..path.len() - 1))
    }

    fn segments_of(&self, line: usize, numbers: Range<usize>) -> impl Iterator<Item = Segment> + use<'_> {
        let path = &self.paths[line];
        numbers.map(move |number| Segment { from: path[number], to: path[number + 1], line, number })
    }

    /// The segments whose boxes meet `region`, in no order.
    fn each_near(&self, region: &Rect) -> impl Iterator<Item = Segment> {
        let stretches = self.tree.locate_in_envelope_intersecting(region.envelope());
        let segments = stretches.flat_map(|stretch| self.segments_of(stretch.data.0, stretch.data.1.clone()));
        segments.filter(|segment| segment.bounds().meets(region))
    }

    /// The numbers of lines, each with those of some of its segments. They are in order, and hold all the segments
    /// whose boxes meet `region`.
    pub fn stretches_near(&self, region: &Rect) -> Vec<(usize, Range<usize>)> {
        let hits = self.tree.locate_in_envelope_intersecting(region.envelope());
        let mut stretches = Vec::from_iter(hits.map(|stretch| stretch.data.clone()));
        stretches.sort_unstable_by_key(|(line, numbers)| (*line, numbers.start));
        stretches
    }

    /// The segments whose boxes meet `region`, in the order of their lines and along each.
    pub fn near(&self, region: &Rect) -> Vec<Segment> {
        let mut segments = Vec::new();
        for (line, numbers) in self.stretches_near(region) {
            segments.extend(self.segments_of(line, numbers).filter(|segment| segment.bounds().meets(region)));
        }
        segments
    }

    /// Whether any segment runs through `region`.
    pub fn meet(&self, region: &Rect) -> bool {
        self.each_near(region).any(|segment| segment.span_within(region).is_some())
    }

    pub fn come_within(&self, distance: f64, [x, y]: [f64; 2]) -> bool {
        self.each_near(&Rect::at(x, y).grown(distance)).any(|segment| segment.distance([x, y]) <= distance)
    }

    /// Hands `visit` each pair of segments whose boxes meet, once.
    pub fn each_close_pair(&self, mut visit: impl FnMut(&Segment, &Segment)) {
        for (ours, theirs) in self.tree.intersection_candidates_with_other_tree(&self.tree) {
            for first in self.segments_of(ours.data.0, ours.data.1.clone()) {
                let bounds = first.bounds();
                self.segments_of(theirs.data.0, theirs.data.1.clone())
                    .filter(|second| (first.line, first.number) < (second.line, second.number))
                    .filter(|second| second.bounds().meets(&bounds))
                    .for_each(|second| visit(&first, &second));
            }
        }
    }
}

pub fn is_closed(path: &[Point]) -> bool {
    path.len() > 2 && path[0].place() == path[path.len() - 1].place()
}

pub fn length(path: &[Point]) -> f64 {
    path.windows(2).map(|pair| (pair[1].x - pair[0].x).hypot(pair[1].y - pair[0].y)).sum()
}

/// Only the vertices are stored. The R-tree is built again.
impl Serialize for Lines {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.paths.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Lines {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(Self::new)
    }
}
