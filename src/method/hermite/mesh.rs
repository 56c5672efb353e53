//! The part of the global Delaunay triangulation that one tile needs.
//!
//! The tile is triangulated with a rim. A triangle whose circumcircle stays within that is the global one.
//! The other circles are looked up in the store, and the point deepest in each is inserted, until all are
//! empty. So a void costs only the points on its edge.

use rustc_hash::FxHashSet;
use spade::handles::{FaceHandle, InnerTag, VertexHandle};
use spade::{DelaunayTriangulation, HasPosition, Point2, PositionInTriangulation, Triangulation};

use crate::error::{Error, Result};
use crate::geometry::{Point, Rect};
use crate::store::{RIM, Store};

/// Gridded points lie on common circles, where each tile might choose another diagonal. A shear of this much,
/// and a stretch, decide those ties alike everywhere, and are far above the rounding of coordinates.
const SKEW: f64 = 1e-5;
const STRETCH: f64 = 1.0 + 0.618 * SKEW;

pub struct Site {
    skewed: Point2<f64>,
    /// None for the four far corners, which make the outside triangles like any others.
    pub node: Option<Point>,
}

impl HasPosition for Site {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        self.skewed
    }
}

pub type Face<'a> = FaceHandle<'a, InnerTag, Site, (), (), ()>;
pub type Vertex<'a> = VertexHandle<'a, Site>;

pub struct Mesh {
    pub triangulation: DelaunayTriangulation<Site>,
    origin: [f64; 2],
    /// The tile, skewed.
    core: Rect,
    largest_radius: f64,
}

/// A circumcircle as a point on it and the way from there to the centre, which keeps huge ones accurate.
struct Circle {
    on: Point2<f64>,
    to_centre: [f64; 2],
}

impl Circle {
    fn of(face: Face) -> Self {
        let [a, b, c] = face.positions();
        let (bx, by, cx, cy) = (b.x - a.x, b.y - a.y, c.x - a.x, c.y - a.y);
        let (bb, cc, half) = (bx * bx + by * by, cx * cx + cy * cy, 0.5 / (bx * cy - by * cx));
        Self { on: a, to_centre: [(cy * bb - by * cc) * half, (bx * cc - cx * bb) * half] }
    }

    fn radius(&self) -> f64 {
        (self.to_centre[0].powi(2) + self.to_centre[1].powi(2)).sqrt()
    }

    fn bounds(&self) -> Rect {
        Rect::at(self.on.x + self.to_centre[0], self.on.y + self.to_centre[1]).grown(self.radius())
    }

    /// Below 0 inside the circle, and least at its centre.
    fn power(&self, place: Point2<f64>) -> f64 {
        let (x, y) = (place.x - self.on.x, place.y - self.on.y);
        x * (x - 2.0 * self.to_centre[0]) + y * (y - 2.0 * self.to_centre[1])
    }

    fn least_power(&self, rect: &Rect) -> f64 {
        let [x, y] = [self.on.x + self.to_centre[0], self.on.y + self.to_centre[1]];
        self.power(Point2::new(x.clamp(rect.west, rect.east), y.clamp(rect.south, rect.north)))
    }
}

impl Mesh {
    /// `loaded` is the tile `core` with its rim.
    pub fn of_tile(store: &Store, core: &Rect, loaded: &Rect, largest_radius: f64) -> Result<Self> {
        let mut points = Vec::new();
        store.visit(loaded, |some| points.extend_from_slice(some))?;
        let (mut mesh, farthest) =
            (Self::of_points(points, core, largest_radius)?, farthest(core, largest_radius));

        // Near points first: they shrink the circles before those are searched far out.
        let (mut known, mut rim) = (*loaded, loaded.extent() - core.extent());
        let mut inserted = FxHashSet::default();
        while known != farthest && !known.encloses(&store.bounds()) {
            let window = known.grown(rim).intersection(&farthest);
            if !mesh.settle(store, &known, &window, &mut inserted)? {
                break;
            }
            (known, rim) = (window, 3.0 * rim);
        }
        Ok(mesh)
    }

    /// The triangulation of just these points, which lie in or near `core`.
    pub fn of_points(points: Vec<Point>, core: &Rect, largest_radius: f64) -> Result<Self> {
        let mut mesh =
            Self { triangulation: Default::default(), origin: core.centre(), core: *core, largest_radius };
        mesh.core = mesh.skewed_bounds(core);
        let Rect { west, south, east, north } = farthest(core, largest_radius).grown(largest_radius);
        let corners = [[west, south], [east, south], [west, north], [east, north]];
        let corners = corners.map(|[x, y]| Site { skewed: mesh.skewed(x, y), node: None });
        let sites = points.into_iter().map(|point| mesh.site(&point)).chain(corners);
        mesh.triangulation = DelaunayTriangulation::bulk_load(sites.collect()).map_err(failure)?;
        Ok(mesh)
    }

    /// The kept triangle under a place.
    pub fn locate(&self, x: f64, y: f64) -> Option<Face<'_>> {
        let PositionInTriangulation::OnFace(face) = self.triangulation.locate(self.skewed(x, y)) else {
            return None;
        };
        Some(self.triangulation.face(face)).filter(|&face| self.keeps(face))
    }

    fn skewed(&self, x: f64, y: f64) -> Point2<f64> {
        let (x, y) = (x - self.origin[0], y - self.origin[1]);
        spade::mitigate_underflow(Point2::new(STRETCH * x + SKEW * y, y))
    }

    fn skewed_bounds(&self, rect: &Rect) -> Rect {
        let (first, last) = (self.skewed(rect.west, rect.south), self.skewed(rect.east, rect.north));
        Rect::from_edges([first.x, first.y, last.x, last.y])
    }

    fn site(&self, point: &Point) -> Site {
        Site { skewed: self.skewed(point.x, point.y), node: Some(*point) }
    }

    /// Whether a triangle is part of the surface.
    pub fn keeps(&self, face: Face) -> bool {
        Circle::of(face).radius() <= self.largest_radius
            && face.vertices().iter().all(|vertex| vertex.data().node.is_some())
    }

    pub fn meets_core(&self, face: Face) -> bool {
        let ([a, b, c], core) = (face.positions(), &self.core);
        let bounds = Rect::at(a.x, a.y).union(&Rect::at(b.x, b.y)).union(&Rect::at(c.x, c.y));
        // The corner of the tile that is farthest to the left of an edge.
        let is_left_of = |from: Point2<f64>, to: Point2<f64>| {
            let x = if to.y > from.y { core.west } else { core.east };
            let y = if to.x > from.x { core.north } else { core.south };
            (to.x - from.x) * (y - from.y) >= (to.y - from.y) * (x - from.x)
        };
        core.contains(a.x, a.y)
            || bounds.meets(core) && is_left_of(a, b) && is_left_of(b, c) && is_left_of(c, a)
    }

    /// Whether a triangle is on the tile, or in the ring of a corner of one that is kept there.
    fn matters(&self, face: Face) -> bool {
        let is_needed = |vertex: &Vertex| {
            let mut around = vertex.out_edges().filter_map(|edge| edge.face().as_inner());
            vertex.data().node.is_some() && around.any(|face| self.meets_core(face) && self.keeps(face))
        };
        self.meets_core(face) || face.vertices().iter().any(is_needed)
    }

    /// Inserts points of `window` until no circle that matters holds one. Returns whether any may reach past it.
    fn settle(
        &mut self,
        store: &Store,
        known: &Rect,
        window: &Rect,
        inserted: &mut FxHashSet<[u64; 2]>,
    ) -> Result<bool> {
        let inner = |rect: &Rect| self.skewed_bounds(rect).grown(-2.0 * SKEW * rect.extent());
        let loaded = self.core.grown(0.98 * RIM * self.core.extent()).intersection(&inner(known));
        let (inner_window, mut empty) = (inner(window), FxHashSet::default());
        loop {
            let (mut circles, mut reaches_past) = (Vec::new(), false);
            for face in self.triangulation.inner_faces() {
                let circle = Circle::of(face);
                if !loaded.encloses(&circle.bounds()) && self.matters(face) {
                    reaches_past |= !inner_window.encloses(&circle.bounds());
                    let mut corners = face.vertices().map(|vertex| vertex.index());
                    corners.sort_unstable();
                    circles.extend(empty.insert(corners).then_some(circle));
                }
            }
            let intruders = self.intruders(store, window, &loaded, &circles, inserted)?;

            for point in intruders.iter().filter(|point| inserted.insert(bits(point))) {
                self.triangulation.insert(self.site(point)).map_err(failure)?;
            }
            if intruders.is_empty() {
                return Ok(reaches_past);
            }
        }
    }

    /// The point deepest within each circle that has any.
    fn intruders(
        &self,
        store: &Store,
        window: &Rect,
        loaded: &Rect,
        circles: &[Circle],
        inserted: &FxHashSet<[u64; 2]>,
    ) -> Result<Vec<Point>> {
        let mut deepest: Vec<(f64, Option<Point>)> = vec![(0.0, None); circles.len()];
        let mut near = Vec::new();
        if !circles.is_empty() {
            store.each_bucket(window, |bucket| {
                let bounds = self.skewed_bounds(&bucket.bounds());
                near.clear();
                near.extend((0..circles.len()).filter(|&i| circles[i].least_power(&bounds) < deepest[i].0));
                if near.is_empty() || loaded.encloses(&bounds) {
                    return;
                }
                bucket.visit_within(window, |points| {
                    for (point, place) in points.iter().map(|point| (point, self.skewed(point.x, point.y))) {
                        for &i in &near {
                            let power = circles[i].power(place);
                            if power < deepest[i].0
                                && !loaded.contains(place.x, place.y)
                                && !inserted.contains(&bits(point))
                            {
                                deepest[i] = (power, Some(*point));
                            }
                        }
                    }
                });
            })?;
        }
        Ok(deepest.into_iter().filter_map(|(_, point)| point).collect())
    }
}

/// A kept triangle's far corner is two radii from the tile, and that corner's ring two more.
fn farthest(core: &Rect, largest_radius: f64) -> Rect {
    core.grown(RIM * core.extent() + 4.0 * largest_radius)
}

pub fn node(vertex: Vertex) -> Point {
    vertex.data().node.unwrap_or_default()
}

/// Fills `ring` with the offsets to the points that share a kept triangle with `vertex`.
pub fn ring(vertex: Vertex, is_kept: impl Fn(Face) -> bool, ring: &mut Vec<Point>) {
    let edges = vertex.out_edges().filter(|edge| {
        [edge.face(), edge.rev().face()].iter().any(|face| face.as_inner().is_some_and(&is_kept))
    });
    let from = node(vertex);
    ring.clear();
    ring.extend(edges.map(|edge| node(edge.to())).map(|to| Point {
        x: to.x - from.x,
        y: to.y - from.y,
        z: to.z - from.z,
    }));
}

pub fn bits(point: &Point) -> [u64; 2] {
    [point.x.to_bits(), point.y.to_bits()]
}

fn failure(cause: spade::InsertionError) -> Error {
    Error::Data(format!("the points cannot be triangulated: {cause}; use --method bspline"))
}
