//! Finds the level of one body of water, from readings along its shore and on its surface.

use super::Level;
use super::levels::{HeightSource, ShoreHeight, level_of};
use super::river::River;
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::numeric::{hash, quantile, sample_by_hash};
use crate::outline::{Polygons, Segment, length, signed_area};
use crate::spline::Trend;
use crate::store::{Nearest, Neighbour, Query, Store};
use crate::surface::Patch;

/// A shore gets `VERTICES_PER_WIDTH` vertices along the water's mean width, at most `VERTEX_SPACINGS` point spacings
/// apart.
const VERTICES_PER_WIDTH: f64 = 8.0;
const VERTEX_SPACINGS: f64 = 2.0;
/// Limits that keep one body within a worker's memory.
const MOST_VERTICES: f64 = 40_000.0;
const MOST_RETURNS: usize = 1 << 14;
/// The height of the land at a vertex is that of the plane through this many points.
const NEIGHBOURS: usize = 6;
/// The land is read at a vertex if it is within this many point spacings, or within twice the lower quartile of that
/// distance over all the vertices.
const NEAR_SPACINGS: f64 = 3.0;
/// Water without heights may be a river if its squared perimeter is this many times its area, as that of a rectangle
/// five times as long as wide is.
const SLENDER: f64 = 28.8;

pub struct WaterGauge<'a> {
    pub land: &'a Store,
    /// The points on the water.
    pub returns: &'a Store,
    pub spacing: f64,
    pub gap: f64,
    /// In the unit of z.
    pub metre: f64,
}

impl WaterGauge<'_> {
    /// The level within `rings`, of which the first is the outer one, and for a river its rings at that level.
    pub fn measure(&self, nearest: &mut Nearest, rings: &[Vec<Point>]) -> Result<(Level, Vec<Vec<Point>>)> {
        let flat = |z: f64| (Level::Flat(z), Vec::new());
        if let Some(z) = stated_level(&rings[0]) {
            return Ok(flat(z));
        }
        let has_heights = rings[0].iter().any(|vertex| !vertex.z.is_nan());
        let perimeter: f64 = rings.iter().map(|ring| length(ring)).sum();
        let area = 2.0 * signed_area(&rings[0]).abs()
            - rings.iter().map(|ring| signed_area(ring).abs()).sum::<f64>();
        let step = (2.0 * area / perimeter / VERTICES_PER_WIDTH).min(VERTEX_SPACINGS * self.spacing);
        let dense =
            Vec::from_iter(rings.iter().map(|ring| divided(ring, step.max(perimeter / MOST_VERTICES))));
        let (vertices, polygon) = (dense.concat(), Polygons::single(rings.to_vec()));
        let may_fall = has_heights || length(&rings[0]).powi(2) >= SLENDER * area;
        let readings = match has_heights {
            true => read_vertices(&vertices),
            false => {
                let returns = self.returns_in(&polygon)?;
                // In a lake it does not matter where a return is.
                let anchors = if may_fall { &vertices[..] } else { &vertices[..1] };
                [self.read_land(nearest, &vertices)?, read_returns(nearest, anchors, &returns)].concat()
            }
        };
        let Some(level) = level_of(&readings, self.metre) else { return Ok((Level::Unknown, Vec::new())) };
        Ok(match may_fall.then(|| River::new(dense, &polygon, &readings, self.metre)).flatten() {
            Some((river, rings)) => (Level::Falling(river), rings),
            None => flat(level.z),
        })
    }

    fn read_land(&self, nearest: &mut Nearest, vertices: &[Point]) -> Result<Vec<ShoreHeight>> {
        let query = Query { count: NEIGHBOURS, reach: self.gap, usual: NEAR_SPACINGS * self.spacing };
        let (mut readings, mut distances) = (Vec::new(), Vec::new());
        nearest.each_along(self.land, vertices, query, |vertex, found| {
            if let Some(first) = found.first() {
                distances.push(first.squared_distance.sqrt());
                readings.push(ShoreHeight {
                    vertex,
                    z: land_at(&vertices[vertex], found),
                    source: HeightSource::Land,
                });
            }
        })?;
        let near =
            (2.0 * quantile(&mut distances.clone(), 0.25).unwrap_or(0.0)).max(NEAR_SPACINGS * self.spacing);
        Ok(readings
            .into_iter()
            .zip(distances)
            .filter(|&(_, distance)| distance <= near)
            .map(|pair| pair.0)
            .collect())
    }

    /// The points on the water in a fixed order. If there are too many, those with the lowest hashes.
    fn returns_in(&self, polygon: &Polygons) -> Result<Vec<Point>> {
        let region = polygon.bounds();
        let local = polygon.local(&region, MOST_RETURNS / 8);
        let hash_of = |point: &Point| hash(point.place_bits());
        let is_within = |point: &Point| local.at(point.x, point.y).is_some();
        let mut returns = sample_by_hash(self.returns, &region, MOST_RETURNS, hash_of, is_within)?;
        returns.sort_by_cached_key(|point| (hash_of(point), point.z.to_bits()));
        Ok(returns)
    }
}

/// A return counts for the vertex that is nearest to it, which is about level with it in a river.
fn read_returns(nearest: &mut Nearest, vertices: &[Point], returns: &[Point]) -> Vec<ShoreHeight> {
    // A neighbour comes back as a point, so its z carries its number.
    let numbered =
        Vec::from_iter(vertices.iter().zip(0..).map(|(&vertex, z)| Point { z: f64::from(z), ..vertex }));
    nearest.search_among(&numbered, &Vec::from_iter(returns.iter().map(Point::place)), 1);
    let read = |(number, point): (usize, &Point)| ShoreHeight {
        vertex: nearest.of(number)[0].point.z as usize,
        z: point.z,
        source: HeightSource::Return,
    };
    returns.iter().enumerate().map(read).collect()
}

/// The height of a ring, if it has only one.
pub fn stated_level(ring: &[Point]) -> Option<f64> {
    let mut heights = ring.iter().map(|vertex| vertex.z).filter(|z| !z.is_nan());
    heights.next().filter(|&z| heights.all(|other| other == z))
}

fn read_vertices(vertices: &[Point]) -> Vec<ShoreHeight> {
    let with_heights = vertices.iter().enumerate().filter(|(_, vertex)| !vertex.z.is_nan());
    with_heights
        .map(|(vertex, &Point { z, .. })| ShoreHeight { vertex, z, source: HeightSource::Given })
        .collect()
}

/// The plane of the points that were `found`, at the vertex. It may lie under them by no more than their range, and
/// not above them.
fn land_at(vertex: &Point, found: &[Neighbour]) -> f64 {
    let points = Vec::from_iter(found.iter().map(|neighbour| neighbour.point));
    let (low, high) =
        points.iter().fold((f64::MAX, f64::MIN), |(low, high), point| (low.min(point.z), high.max(point.z)));
    Trend::of(&points, &Rect::around(&points), 0.0).height(vertex.x, vertex.y).clamp(low - (high - low), high)
}

/// The vertices of a ring and more between them, at most `step` apart, without the one that closes it.
fn divided(ring: &[Point], step: f64) -> Vec<Point> {
    let parts = |side: &[Point]| {
        let segment = Segment::between(side[0], side[1]);
        let count = (segment.length() / step).ceil();
        std::iter::once(side[0]).chain((1..count as u32).map(move |part| segment.at(f64::from(part) / count)))
    };
    ring.windows(2).flat_map(parts).collect()
}
