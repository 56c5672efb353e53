//! The middle line of a polygon, as a tree of channels that grows from an outlet.
//!
//! The shore's vertices lie close together, so the centres of the circles through its Delaunay triangles trace the
//! medial axis. Each circle touches both banks, at places that lie across the river from each other.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use spade::{ConstrainedDelaunayTriangulation, HasPosition, Point2, Triangulation};

use crate::geometry::{Point, Rect};
use crate::outline::{Polygons, distance, minus};

/// A triangle within the polygon.
pub struct Pool {
    pub vertices: [usize; 3],
    pub centre: [f64; 2],
    pub radius: f64,
    neighbours: Vec<usize>,
}

struct Vertex(Point2<f64>, usize);

impl HasPosition for Vertex {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        self.0
    }
}

/// `sides` are the pairs of `vertices` that the shore joins. A side that crosses another is left out.
pub fn triangulate(
    vertices: &[Point],
    sides: impl Iterator<Item = [usize; 2]>,
    polygon: &Polygons,
) -> Option<Vec<Pool>> {
    let (origin, bounds) = (vertices[0].place(), Rect::around(vertices));
    let vertex = |(number, vertex): (usize, &Point)| {
        Vertex(spade::mitigate_underflow(minus(vertex.place(), origin).into()), number)
    };
    let mut mesh = ConstrainedDelaunayTriangulation::<Vertex>::bulk_load(
        vertices.iter().enumerate().map(vertex).collect(),
    )
    .ok()?;
    let handles: HashMap<_, _> =
        mesh.vertices().map(|handle| (vertices[handle.data().1].place_bits(), handle.fix())).collect();
    for [from, to] in sides.map(|side| side.map(|end| handles.get(&vertices[end].place_bits()))) {
        if let Some((&from, &to)) = from.zip(to).filter(|(from, to)| from != to) {
            mesh.try_add_constraint(from, to);
        }
    }
    let (local, on_map) = (polygon.local(&bounds, vertices.len()), |place: Point2<f64>| {
        [place.x + origin[0], place.y + origin[1]]
    });
    let is_within = |&[x, y]: &[f64; 2]| bounds.contains(x, y) && local.at(x, y).is_some();
    // Three vertices of one straight side may make a triangle through rounding alone.
    let has_area = |face: &spade::handles::FaceHandle<_, Vertex, _, _, _>| {
        face.area() > 1e-7 * face.adjacent_edge().length_2()
    };
    let faces =
        Vec::from_iter(mesh.inner_faces().filter(|face| has_area(face) && is_within(&on_map(face.center()))));
    let numbers: HashMap<_, _> =
        faces.iter().enumerate().map(|(number, face)| (face.fix(), number)).collect();
    let pools = faces.iter().map(|face| {
        let corners = face.vertices().map(|corner| corner.data().1);
        let centre = Some(on_map(face.circumcenter())).filter(is_within).unwrap_or(on_map(face.center()));
        let across = face.adjacent_edges().into_iter().filter(|edge| !edge.is_constraint_edge());
        Pool {
            vertices: corners,
            centre,
            radius: corners
                .map(|corner| distance(centre, vertices[corner].place()))
                .into_iter()
                .fold(f64::MAX, f64::min),
            neighbours: across
                .filter_map(|edge| numbers.get(&edge.rev().face().as_inner()?.fix()).copied())
                .collect(),
        }
    });
    Some(pools.collect())
}

/// The shortest ways from an outlet to all the pools.
pub struct Channels {
    /// The pools that can be reached, from the outlet on.
    pub order: Vec<usize>,
    pub distances: Vec<f64>,
    /// The next pool downstream. The outlet has itself.
    pub below: Vec<usize>,
    /// The next pool upstream on the channel with the most water, if there is a channel.
    pub above: Vec<Option<usize>>,
    /// Whether a pool is in a channel, and not in a bay or a corner.
    pub is_channel: Vec<bool>,
    /// Whether it is on a way around an island.
    pub is_in_loop: Vec<bool>,
}

impl Channels {
    pub fn new(pools: &[Pool], outlet: usize) -> Self {
        let (mut distances, mut below) = (vec![f64::INFINITY; pools.len()], Vec::from_iter(0..pools.len()));
        // The bits of positive floats sort as the floats do.
        let (mut order, mut open) = (Vec::new(), BinaryHeap::from([Reverse((0, outlet, outlet))]));
        while let Some(Reverse((bits, pool, from))) = open.pop() {
            if distances[pool].is_infinite() {
                (distances[pool], below[pool]) = (f64::from_bits(bits), from);
                order.push(pool);
                let further =
                    |next: usize| distances[pool] + distance(pools[pool].centre, pools[next].centre);
                open.extend(
                    pools[pool].neighbours.iter().map(|&next| Reverse((further(next).to_bits(), next, pool))),
                );
            }
        }
        let is_in_loop = loops(pools, &order, &below);

        // A pool is in a channel, and not a bay, if the water goes on upstream for more than a radius beyond its circle.
        let mut farthest =
            Vec::from_iter(pools.iter().zip(&distances).map(|(pool, distance)| distance + pool.radius));
        let (mut is_channel, mut above) = (is_in_loop.clone(), vec![None::<usize>; pools.len()]);
        let mut water = vec![0.0; pools.len()];
        for &pool in order[1..].iter().rev() {
            let next = below[pool];
            is_channel[pool] |= farthest[pool] > distances[pool] + 2.0 * pools[pool].radius;
            water[pool] += (distances[pool] - distances[next]) * pools[pool].radius;
            if is_channel[pool] && above[next].is_none_or(|other| water[other] < water[pool]) {
                (is_channel[next], above[next]) = (true, Some(pool));
            }
            water[next] += water[pool];
            farthest[next] = farthest[next].max(farthest[pool]);
        }
        Self { order, distances, below, above, is_channel, is_in_loop }
    }

    /// Whether a channel ends here, and does not just meet another behind an island.
    pub fn is_head(&self, pool: usize) -> bool {
        self.is_channel[pool] && self.above[pool].is_none() && !self.is_in_loop[pool]
    }
}

/// Where two ways meet, both are followed downstream to where they parted.
fn loops(pools: &[Pool], order: &[usize], below: &[usize]) -> Vec<bool> {
    let (mut ranks, mut is_in_loop) = (vec![0; pools.len()], vec![false; pools.len()]);
    order.iter().enumerate().for_each(|(rank, &pool)| ranks[pool] = rank);
    for &pool in order {
        for &other in
            pools[pool].neighbours.iter().filter(|&&other| ranks[other] < ranks[pool] && below[pool] != other)
        {
            let mut ends = [pool, other];
            while ends[0] != ends[1] {
                let upper = usize::from(ranks[ends[1]] > ranks[ends[0]]);
                is_in_loop[ends[upper]] = true;
                ends[upper] = below[ends[upper]];
            }
        }
    }
    is_in_loop
}
