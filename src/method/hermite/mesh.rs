//! The part of the global Delaunay triangulation that one tile needs.
//!
//! The tile is triangulated with a rim. A triangle whose circumcircle stays within that is the global one.
//! The other circles are looked up in the store, and the point deepest in each is inserted, until all are
//! empty. So a void costs only the points on its edge.

use rustc_hash::FxHashSet;
use spade::handles::{FaceHandle, FixedVertexHandle, InnerTag};
use spade::{DelaunayTriangulation, HasPosition, Point2, PositionInTriangulation, Triangulation};

use crate::error::{Error, Result};
use crate::geometry::{Point, Rect};
use crate::outline::Binned;
use crate::store::{RIM, Store};

/// Gridded points lie on common circles, where each tile might choose another diagonal. A shear of this much,
/// and a stretch, decide those ties alike everywhere, and are far above the rounding of coordinates.
const SKEW: f64 = 1e-5;
const STRETCH: f64 = 1.0 + 0.618 * SKEW;

/// The share of its side by which a tile is loaded beyond itself: about four point spacings.
const LOADED_RIM: f64 = 0.7 * RIM;

#[derive(Clone, Copy)]
struct Site {
    skewed: Point2<f64>,
    /// Its place among the points that the mesh started from.
    number: usize,
}

impl HasPosition for Site {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        self.skewed
    }
}

/// The numbers of three nodes, anticlockwise.
pub type Triangle = [u32; 3];

/// What is known of a triangle. Walking the triangulation costs far more than reading this.
#[derive(Clone, Copy, Default)]
pub struct Facet {
    pub corners: Triangle,
    /// Whether it is part of the surface.
    pub is_kept: bool,
    pub meets_core: bool,
    /// Whether its circle reaches past the rim.
    is_doubtful: bool,
}

pub struct Mesh {
    triangulation: DelaunayTriangulation<Site>,
    /// By the triangulation's numbers. Four far nodes without a height make the outside triangles like any others.
    pub nodes: Vec<Point>,
    pub facets: Vec<Facet>,
    origin: [f64; 2],
    /// The tile, and the region whose points are all in, both skewed.
    core: Rect,
    loaded: Rect,
    largest_radius: f64,
}

/// A circumcircle as a point on it and the way from there to the centre, which keeps huge ones accurate.
struct Circumcircle {
    on: Point2<f64>,
    to_centre: [f64; 2],
}

impl Circumcircle {
    fn through([a, b, c]: [Point2<f64>; 3]) -> Self {
        let (bx, by, cx, cy) = (b.x - a.x, b.y - a.y, c.x - a.x, c.y - a.y);
        let (bb, cc, half) = (bx * bx + by * by, cx * cx + cy * cy, 0.5 / (bx * cy - by * cx));
        Self { on: a, to_centre: [(cy * bb - by * cc) * half, (bx * cc - cx * bb) * half] }
    }

    fn squared_radius(&self) -> f64 {
        self.to_centre[0].powi(2) + self.to_centre[1].powi(2)
    }

    fn is_within(&self, rect: &Rect) -> bool {
        let (x, y, squared) =
            (self.on.x + self.to_centre[0], self.on.y + self.to_centre[1], self.squared_radius());
        let is_clear = |gap: f64| gap * gap.abs() > squared;
        is_clear(x - rect.west)
            & is_clear(rect.east - x)
            & is_clear(y - rect.south)
            & is_clear(rect.north - y)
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
    pub fn of_tile(store: &Store, core: &Rect, largest_radius: f64) -> Result<Self> {
        let (mut points, mut known) = (Vec::new(), core.grown(LOADED_RIM * core.extent()));
        store.visit(&known, |some| points.extend_from_slice(some))?;
        let (mut mesh, farthest) =
            (Self::of_points(points, core, largest_radius)?, farthest(core, largest_radius));

        // Near points first: they shrink the circles before those are searched far out.
        let (mut step, mut inserted) = (2.0 * RIM * core.extent(), FxHashSet::default());
        while known != farthest && !known.encloses(&store.bounds()) {
            (known, step) = (known.grown(step).intersection(&farthest), 3.0 * step);
            if !mesh.settle(store, &known, &mut inserted)? {
                break;
            }
        }
        Ok(mesh)
    }

    /// The triangulation of just these points, which lie in `core` or on its rim.
    pub fn of_points(mut points: Vec<Point>, core: &Rect, largest_radius: f64) -> Result<Self> {
        let (triangulation, nodes, facets) = Default::default();
        let mut mesh = Self {
            triangulation,
            nodes,
            facets,
            origin: core.centre(),
            core: *core,
            loaded: *core,
            largest_radius,
        };
        (mesh.core, mesh.loaded) =
            (mesh.skewed_bounds(core), mesh.skewed_within(&core.grown(LOADED_RIM * core.extent())));
        let Rect { west, south, east, north } = farthest(core, largest_radius).grown(largest_radius);
        points.extend([[west, south], [east, south], [west, north], [east, north]].map(|[x, y]| Point {
            x,
            y,
            z: f64::NAN,
        }));
        let sites = Vec::from_iter(
            points
                .iter()
                .enumerate()
                .map(|(number, point)| Site { skewed: mesh.skewed(point.x, point.y), number }),
        );
        mesh.triangulation = DelaunayTriangulation::bulk_load(farthest_first(sites)).map_err(failure)?;
        mesh.nodes = mesh.triangulation.vertices().map(|vertex| points[vertex.data().number]).collect();
        // Face 0 is the outside of the four far nodes.
        let mut facets = vec![Facet::default(); mesh.triangulation.num_all_faces()];
        mesh.triangulation.inner_faces().for_each(|face| facets[face.index()] = mesh.facet(face));
        mesh.facets = facets;
        Ok(mesh)
    }

    /// The kept triangle under a place.
    pub fn locate(&self, x: f64, y: f64) -> Option<Triangle> {
        let PositionInTriangulation::OnFace(face) = self.triangulation.locate(self.skewed(x, y)) else {
            return None;
        };
        Some(self.facets[face.index()]).filter(|facet| facet.is_kept).map(|facet| facet.corners)
    }

    /// Each edge's two nodes, and the triangles on its left and right.
    pub fn edges(&self) -> impl Iterator<Item = ([u32; 2], [&Facet; 2])> {
        self.triangulation.undirected_edges().map(|edge| {
            let (ahead, back) = (edge.as_directed(), edge.as_directed().rev());
            (
                [ahead.from().index() as u32, back.from().index() as u32],
                [&self.facets[ahead.face().index()], &self.facets[back.face().index()]],
            )
        })
    }

    /// For each node, those that share a kept triangle with it.
    pub fn rings(&self) -> Binned {
        let mut pairs = Vec::with_capacity(6 * self.nodes.len());
        for ([from, to], _) in self.edges().filter(|(_, [left, right])| left.is_kept | right.is_kept) {
            pairs.extend_from_slice(&[[from, to], [to, from]]);
        }
        Binned::new(self.nodes.len(), &pairs)
    }

    /// The triangles at a node.
    pub fn around(&self, node: u32) -> impl Iterator<Item = &Facet> {
        let vertex = self.triangulation.vertex(FixedVertexHandle::from_index(node as usize));
        vertex.out_edges().map(|edge| &self.facets[edge.face().index()])
    }

    fn skewed(&self, x: f64, y: f64) -> Point2<f64> {
        let (x, y) = (x - self.origin[0], y - self.origin[1]);
        spade::mitigate_underflow(Point2::new(STRETCH * x + SKEW * y, y))
    }

    fn skewed_bounds(&self, rect: &Rect) -> Rect {
        let (first, last) = (self.skewed(rect.west, rect.south), self.skewed(rect.east, rect.north));
        Rect::from_edges([first.x, first.y, last.x, last.y])
    }

    /// A rectangle that lies within `rect` after the skew.
    fn skewed_within(&self, rect: &Rect) -> Rect {
        self.skewed_bounds(rect).grown(-2.0 * SKEW * rect.extent())
    }

    fn skewed_corners(&self, corners: Triangle) -> [Point2<f64>; 3] {
        let skewed =
            |node: u32| self.triangulation.vertex(FixedVertexHandle::from_index(node as usize)).position();
        [skewed(corners[0]), skewed(corners[1]), skewed(corners[2])]
    }

    #[inline]
    fn facet(&self, face: FaceHandle<InnerTag, Site, (), (), ()>) -> Facet {
        let [a, b, c] = face.vertices();
        let (corners, places) = (
            [a.index() as u32, b.index() as u32, c.index() as u32],
            [a.position(), b.position(), c.position()],
        );
        let circle = Circumcircle::through(places);
        let is_doubtful = !circle.is_within(&self.loaded);
        let is_real = !is_doubtful || corners.iter().all(|&node| !self.nodes[node as usize].z.is_nan());
        let is_kept = is_real && circle.squared_radius() <= self.largest_radius.powi(2);
        Facet {
            corners,
            is_kept,
            meets_core: self.core.contains(places[0].x, places[0].y) || meets(places, &self.core),
            is_doubtful,
        }
    }

    /// Whether a triangle is on the tile, or in the ring of a corner of one that is kept there.
    fn matters(&self, facet: &Facet) -> bool {
        let is_needed = |&node: &u32| {
            !self.nodes[node as usize].z.is_nan()
                && self.around(node).any(|facet| facet.meets_core && facet.is_kept)
        };
        facet.meets_core || facet.corners.iter().any(is_needed)
    }

    fn insert(&mut self, point: Point) -> Result<()> {
        let vertex = self
            .triangulation
            .insert(Site { skewed: self.skewed(point.x, point.y), number: 0 })
            .map_err(failure)?;
        self.nodes.resize(self.triangulation.num_vertices(), point);
        self.facets.resize(self.triangulation.num_all_faces(), Facet::default());
        for face in self.triangulation.vertex(vertex).out_edges().filter_map(|edge| edge.face().as_inner()) {
            self.facets[face.index()] = self.facet(face);
        }
        Ok(())
    }

    /// Inserts points of `window` until no circle that matters holds one. Returns whether any may reach past it.
    fn settle(&mut self, store: &Store, window: &Rect, inserted: &mut FxHashSet<[u64; 2]>) -> Result<bool> {
        let (within, mut searched) = (self.skewed_within(window), FxHashSet::default());
        loop {
            let (mut circles, mut reaches_past) = (Vec::new(), false);
            for facet in self.facets.iter().filter(|facet| facet.is_doubtful && self.matters(facet)) {
                let circle = Circumcircle::through(self.skewed_corners(facet.corners));
                reaches_past |= !circle.is_within(&within);
                circles.extend(searched.insert(facet.corners).then_some(circle));
            }
            let intruders = self.intruders(store, window, &circles, inserted)?;
            if intruders.is_empty() {
                return Ok(reaches_past);
            }
            intruders
                .into_iter()
                .filter(|point| inserted.insert(point.place_bits()))
                .try_for_each(|point| self.insert(point))?;
        }
    }

    /// The point deepest within each circle that has any.
    fn intruders(
        &self,
        store: &Store,
        window: &Rect,
        circles: &[Circumcircle],
        inserted: &FxHashSet<[u64; 2]>,
    ) -> Result<Vec<Point>> {
        let mut deepest: Vec<(f64, Option<Point>)> = vec![(0.0, None); circles.len()];
        let mut near = Vec::new();
        if !circles.is_empty() {
            store.each_bucket(window, |bucket| {
                let bounds = self.skewed_bounds(&bucket.bounds());
                near.clear();
                near.extend((0..circles.len()).filter(|&i| circles[i].least_power(&bounds) < deepest[i].0));
                if near.is_empty() || self.loaded.encloses(&bounds) {
                    return;
                }
                bucket.visit_within(window, |points| {
                    for (point, place) in points.iter().map(|point| (point, self.skewed(point.x, point.y))) {
                        for &i in &near {
                            let power = circles[i].power(place);
                            if power < deepest[i].0
                                && !self.loaded.contains(place.x, place.y)
                                && !inserted.contains(&point.place_bits())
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

/// All that can affect a tile. A kept triangle's far corner is up to two radii from it, and that corner's ring two
/// more.
fn farthest(core: &Rect, largest_radius: f64) -> Rect {
    core.grown(RIM * core.extent() + 4.0 * largest_radius)
}

/// Sorts the sites as spade's bulk load does. Its own sort takes ten times as long, but is quick on sorted input.
fn farthest_first(sites: Vec<Site>) -> Vec<Site> {
    const NUMBER_MASK: u64 = (1 << 16) - 1;
    let [x, y] = sites
        .iter()
        .fold([0.0; 2], |[x, y], site| [x + site.skewed.x, y + site.skewed.y])
        .map(|sum| sum / sites.len() as f64);
    let key = |site: &Site| {
        ((site.skewed.x - x).powi(2) + (site.skewed.y - y).powi(2)).to_bits() & !NUMBER_MASK
            | site.number as u64
    };
    if sites.len() as u64 > NUMBER_MASK {
        return sites;
    }
    let mut keys = Vec::from_iter(sites.iter().map(key));
    keys.sort_unstable();
    keys.into_iter().rev().map(|key| sites[(key & NUMBER_MASK) as usize]).collect()
}

fn meets([a, b, c]: [Point2<f64>; 3], rect: &Rect) -> bool {
    // The rectangle's corner that is farthest to the left of an edge.
    let is_left_of = |from: Point2<f64>, to: Point2<f64>| {
        let x = if to.y > from.y { rect.west } else { rect.east };
        let y = if to.x > from.x { rect.north } else { rect.south };
        (to.x - from.x) * (y - from.y) >= (to.y - from.y) * (x - from.x)
    };
    let bounds = Rect::at(a.x, a.y).union(&Rect::at(b.x, b.y)).union(&Rect::at(c.x, c.y));
    bounds.meets(rect) && is_left_of(a, b) && is_left_of(b, c) && is_left_of(c, a)
}

fn failure(cause: spade::InsertionError) -> Error {
    Error::Data(format!("the points cannot be triangulated: {cause}; use --method bspline"))
}
