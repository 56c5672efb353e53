//! Polygons with holes, and which of them a place lies in.
//!
//! A place is in a polygon if a ray from it crosses the rings an odd number of times. So a ring may run either way
//! round, and touch or cross itself.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Binned, Lines, Segment, Sieve, cross, each_cell_near, minus};
use crate::area::Overlap;
use crate::geometry::{Lattice, Point, Rect, Window};

/// The most bins along a side of [`LocalPolygons`].
const MOST_BINS: usize = 128;
const PLACES_PER_BIN: usize = 4;
/// One ring lies in another if all of about this many of its vertices do.
const PROBES: usize = 64;

pub struct Polygons {
    /// Polygon by polygon, each outer ring before its holes.
    pub rings: Lines,
    /// The number of each ring's polygon.
    owners: Vec<usize>,
    boxes: RTree<GeomWithData<Rectangle<[f64; 2]>, usize>>,
}

/// Positive for a ring that runs anticlockwise.
pub fn signed_area(ring: &[Point]) -> f64 {
    let from_start = |vertex: &Point| minus(vertex.place(), ring[0].place());
    ring.windows(2).map(|pair| cross(from_start(&pair[0]), from_start(&pair[1]))).sum::<f64>() / 2.0
}

/// Whether a ray from the place to the west crosses the segment.
#[inline(always)]
fn is_passed(Segment { from, to, .. }: &Segment, x: f64, y: f64) -> bool {
    // From its southern end, so that polygons which share the segment agree on it.
    let (south, north) = if from.y < to.y { (from, to) } else { (to, from) };
    ((from.y > y) != (to.y > y))
        & ((y - south.y) * (north.x - south.x) <= (x - south.x) * (north.y - south.y))
}

impl Polygons {
    fn new(rings: Vec<Vec<Point>>, owners: Vec<usize>) -> Self {
        let outer = (0..rings.len()).filter(|&ring| ring == 0 || owners[ring] != owners[ring - 1]);
        let boxes =
            outer.map(|ring| GeomWithData::new(Rect::around(&rings[ring]).envelope().into(), owners[ring]));
        Self { boxes: RTree::bulk_load(boxes.collect()), rings: Lines::new(rings), owners }
    }

    /// One polygon: an outer ring, and then its holes.
    pub fn single(rings: Vec<Vec<Point>>) -> Self {
        let owners = vec![0; rings.len()];
        Self::new(rings, owners)
    }

    /// Makes a hole of each ring that lies in a polygon, where `may_nest(outer, inner)` allows it. A ring in a hole
    /// starts another polygon. Also returns the number that each polygon's outer ring had.
    pub fn nested(rings: Vec<Vec<Point>>, may_nest: impl Fn(usize, usize) -> bool) -> (Self, Vec<usize>) {
        let areas = Vec::from_iter(rings.iter().map(|ring| signed_area(ring).abs()));
        let mut by_size = Vec::from_iter(0..rings.len());
        by_size.sort_by(|&a, &b| areas[b].total_cmp(&areas[a]));
        let apart = Self::new(rings, (0..areas.len()).collect());
        let mut outer_rings = Vec::from_iter(0..areas.len());
        for &ring in &by_size {
            let vertices = &apart.rings.paths()[ring];
            let candidates = apart.near(&Rect::around(vertices)).into_iter();
            let around = candidates
                .filter(|&outer| areas[outer] > areas[ring] && may_nest(outer, ring))
                .filter(|&outer| apart.encloses(outer, vertices))
                .min_by(|&a, &b| areas[a].total_cmp(&areas[b]));
            outer_rings[ring] = around.filter(|&outer| outer_rings[outer] == outer).unwrap_or(ring);
        }
        by_size.sort_by_key(|&ring| outer_rings[ring]);
        let firsts = Vec::from_iter(by_size.iter().copied().filter(|&ring| outer_rings[ring] == ring));
        let owners = by_size.iter().map(|&ring| firsts.partition_point(|&first| first < outer_rings[ring]));
        let (owners, mut paths) = (owners.collect(), apart.rings.paths);
        (Self::new(by_size.iter().map(|&ring| std::mem::take(&mut paths[ring])).collect(), owners), firsts)
    }

    /// Whether a ring lies in a polygon of one ring. It may touch that, but not run all along it.
    fn encloses(&self, polygon: usize, ring: &[Point]) -> bool {
        let touching = 1e-6 * Rect::around(ring).extent();
        let is_touching = |vertex: &Point| self.has_rim_within(polygon, touching, vertex.place());
        let mut probes =
            ring.iter().step_by(ring.len().div_ceil(PROBES)).filter(|vertex| !is_touching(vertex)).peekable();
        probes.peek().is_some() && probes.all(|vertex| self.has_within(polygon, vertex.place()))
    }

    pub fn len(&self) -> usize {
        self.boxes.size()
    }

    /// The outer ring of a polygon, and then its holes.
    pub fn rings_of(&self, polygon: usize) -> &[Vec<Point>] {
        let first_of = |polygon: usize| self.owners.partition_point(|&owner| owner < polygon);
        &self.rings.paths()[first_of(polygon)..first_of(polygon + 1)]
    }

    /// Whether a ring of the polygon comes within a distance of a place.
    pub fn has_rim_within(&self, polygon: usize, distance: f64, [x, y]: [f64; 2]) -> bool {
        let is_near =
            |segment: Segment| self.owners[segment.line] == polygon && segment.distance([x, y]) <= distance;
        self.rings.each_near(&Rect::at(x, y).grown(distance)).any(is_near)
    }

    /// The box around each polygon.
    pub fn regions(&self) -> impl Iterator<Item = Rect> {
        self.boxes.iter().map(|entry| Rect::of_corners(entry.geom().lower(), entry.geom().upper()))
    }

    pub fn bounds(&self) -> Rect {
        let envelope = self.boxes.root().envelope();
        Rect::of_corners(envelope.lower(), envelope.upper())
    }

    /// The polygons whose boxes meet `region`, in their order.
    pub fn near(&self, region: &Rect) -> Vec<usize> {
        let hits = self.boxes.locate_in_envelope_intersecting(region.envelope());
        let mut polygons = Vec::from_iter(hits.map(|entry| entry.data));
        polygons.sort_unstable();
        polygons
    }

    /// The segments of the polygons that meet `region`, as far as a ray from there to the west can cross them. The
    /// `line` of each is the number of its polygon.
    fn to_the_west(&self, region: &Rect) -> Vec<Segment> {
        let hits = self.boxes.locate_in_envelope_intersecting(region.envelope());
        let west = hits.map(|entry| entry.geom().lower()[0]).fold(region.west, f64::min);
        let (polygons, mut segments) = (self.near(region), self.rings.near(&Rect { west, ..*region }));
        segments.iter_mut().for_each(|segment| segment.line = self.owners[segment.line]);
        segments.retain(|segment| polygons.binary_search(&segment.line).is_ok());
        segments
    }

    fn has_within(&self, polygon: usize, [x, y]: [f64; 2]) -> bool {
        let segments = self.to_the_west(&Rect::at(x, y));
        segments.iter().filter(|segment| segment.line == polygon && is_passed(segment, x, y)).count() % 2 == 1
    }

    /// How much of a rectangle they cover. It may answer `Part` where two of them together cover all.
    pub fn overlap(&self, rect: &Rect) -> Overlap {
        let [x, y] = rect.centre();
        match self.rings.meet(rect) {
            true => Overlap::Part,
            false if first_around(self.to_the_west(&Rect::at(x, y)).iter(), x, y).is_some() => Overlap::All,
            false => Overlap::None,
        }
    }

    /// Prepares for about so many `places` in `region`.
    pub fn local(&self, region: &Rect, places: usize) -> LocalPolygons {
        let segments = self.to_the_west(region);
        let within = segments.iter().filter(|segment| segment.bounds().meets(region)).count();
        let side = (4 * within).min((places / PLACES_PER_BIN).isqrt()).clamp(1, MOST_BINS);
        let step = [region.width(), region.height()].map(|length| (length / side as f64).max(1e-9));
        let lattice = Lattice { origin: [region.west, region.south], step };
        let window = Window { col: 0, row: 0, cols: side, rows: side };
        let (mut bins, mut entries) = (vec![Bin::Whole(None); window.len()], Vec::new());
        for (segment, number) in segments.iter().zip(0..) {
            let ends = [segment.from, segment.to].map(|end| lattice.local(end.x, end.y));
            each_cell_near(ends, 1e-6, &window, |bin| bins[bin] = Bin::Crossed);
            let column = Window { cols: 1, ..window };
            each_cell_near(ends.map(|[_, v]| [0.5, v]), 1e-6, &column, |row| {
                entries.push([row as u32, number])
            });
        }
        let rows = Binned::new(side, &entries);
        for (row, bins) in bins.chunks_mut(side).enumerate() {
            let mut col = 0;
            for stretch in bins.chunk_by_mut(|a, b| a == b) {
                if stretch[0] != Bin::Crossed {
                    let [x, y] = lattice.position(col as f64 + 0.5, row as f64 + 0.5);
                    let in_row = rows.get(row).iter().map(|&number| &segments[number as usize]);
                    stretch.fill(Bin::Whole(first_around(in_row, x, y).map(|polygon| polygon as u32)));
                }
                col += stretch.len();
            }
        }
        let is_set = bins.iter().map(|bin| *bin != Bin::Whole(None)).collect();
        LocalPolygons { sieve: Sieve { locator: lattice.locator(&window), is_set }, bins, rows, segments }
    }
}

/// The first polygon that holds a place. The segments are sorted by `line`, which is the number of their polygon.
#[inline]
fn first_around<'a>(segments: impl Iterator<Item = &'a Segment>, x: f64, y: f64) -> Option<usize> {
    let mut inside = None;
    for segment in segments.filter(|segment| is_passed(segment, x, y)) {
        match inside {
            Some(polygon) if polygon != segment.line => break,
            Some(_) => inside = None,
            None => inside = Some(segment.line),
        }
    }
    inside
}

#[derive(Clone, Copy, PartialEq)]
enum Bin {
    /// All of it is in this polygon, or in none.
    Whole(Option<u32>),
    Crossed,
}

/// The polygons within one region.
pub struct LocalPolygons {
    pub sieve: Sieve,
    bins: Vec<Bin>,
    /// The segments that a ray from each row of bins may cross.
    rows: Binned,
    segments: Vec<Segment>,
}

impl LocalPolygons {
    /// The first polygon that holds a place of the region.
    #[inline(always)]
    pub fn at(&self, x: f64, y: f64) -> Option<usize> {
        match self.bins[self.sieve.locator.index(x, y)] {
            Bin::Whole(polygon) => polygon.map(|polygon| polygon as usize),
            Bin::Crossed => self.by_ray(x, y),
        }
    }

    fn by_ray(&self, x: f64, y: f64) -> Option<usize> {
        let in_row = self.rows.get(self.sieve.locator.along(1, y).0);
        first_around(in_row.iter().map(|&number| &self.segments[number as usize]), x, y)
    }
}

impl Serialize for Polygons {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (&self.rings, &self.owners).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Polygons {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Deserialize::deserialize(deserializer).map(|(rings, owners)| Self::new(rings, owners))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::Random;

    /// A wavy ring, and the distance of its outline from the centre in each direction.
    fn ring([x, y]: [f64; 2], size: f64) -> (Vec<Point>, impl Fn([f64; 2]) -> f64) {
        let radius = move |angle: f64| size * (1.0 + 0.2 * (5.0 * angle).sin());
        let angles = (0..=2000).map(|i| f64::from(i % 2000) / 2000.0 * std::f64::consts::TAU);
        let vertex = |angle: f64| Point {
            x: x + radius(angle) * angle.cos(),
            y: y + radius(angle) * angle.sin(),
            z: 0.0,
        };
        (angles.map(vertex).collect(), move |[u, v]: [f64; 2]| {
            (u - x).hypot(v - y) - radius((v - y).atan2(u - x))
        })
    }

    #[test]
    fn a_pond_on_an_island_in_a_lake_is_found_from_any_region() {
        let centre = [5e5, 4e6];
        let [(pond, to_pond), (lake, to_lake), (island, to_island), (beside, to_beside)] =
            [(centre, 10.0), (centre, 100.0), (centre, 40.0), ([5e5 + 110.0, 4e6], 30.0)]
                .map(|(centre, size)| ring(centre, size));
        let (polygons, firsts) = Polygons::nested(vec![pond, lake, island, beside], |_, _| true);
        assert_eq!(firsts, [0, 1, 3]);
        let mut random = Random::new(1);
        for _ in 0..200 {
            let [x, y] = centre.map(|along| along + 300.0 * (random.uniform() - 0.5));
            let region = Rect::at(x, y).grown(100.0 * random.uniform().powi(3));
            let (local, overlap) = (polygons.local(&region, 10_000), polygons.overlap(&region));
            for _ in 0..100 {
                let place = [region.west, region.south].map(|edge| edge + region.width() * random.uniform());
                let outside = [to_pond(place), to_lake(place).max(-to_island(place)), to_beside(place)];
                if outside.iter().all(|distance| distance.abs() > 0.01) {
                    let expected = outside.iter().position(|&distance| distance < 0.0);
                    assert_eq!(local.at(place[0], place[1]), expected);
                    assert!(overlap == Overlap::Part || (overlap == Overlap::All) == expected.is_some());
                }
            }
        }
    }
}
