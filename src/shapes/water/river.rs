//! Water that is level from bank to bank, and falls along its channels.
//!
//! Each vertex of the shore gets the distance from the outlet of the place in midstream that it lies across from.
//! Each channel gets a [`Descent`] over those distances. The surface is linear on the triangles between the vertices.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::channels::{Channels, Pool, triangulate};
use super::levels::{Descent, ShoreHeight};
use crate::geometry::{Point, Rect};
use crate::outline::{Polygons, cross, distance, minus};
use crate::surface::Sample;

/// The ends of this many of the longest channels are tried as the outlet.
const OUTLETS: usize = 8;
/// The level is not known further than this many greatest widths beyond the readings.
const WIDTHS_BEYOND: f64 = 2.0;

type WaterTriangle = [Point; 3];

pub struct River {
    triangles: Vec<WaterTriangle>,
    tree: RTree<GeomWithData<Rectangle<[f64; 2]>, usize>>,
}

impl River {
    /// Also returns the shore at its level. The `rings` are not closed, and the readings count their vertices in one
    /// row. Nothing if the water does not fall.
    pub fn new(
        mut rings: Vec<Vec<Point>>,
        polygon: &Polygons,
        readings: &[ShoreHeight],
        metre: f64,
    ) -> Option<(Self, Vec<Vec<Point>>)> {
        let (mut vertices, mut spans) = (Vec::new(), Vec::new());
        for ring in &rings {
            spans.push(vertices.len()..vertices.len() + ring.len());
            vertices.extend(ring);
        }
        let sides = spans
            .iter()
            .flat_map(|span| span.clone().zip(span.clone().cycle().skip(1)).map(<[usize; 2]>::from));
        let pools = triangulate(&vertices, sides, polygon)?;
        let widest = (0..pools.len()).max_by(|&a, &b| pools[a].radius.total_cmp(&pools[b].radius))?;
        let channels = Channels::new(&pools, widest);
        let heads = channels.order.iter().rev().filter(|&&pool| channels.is_head(pool)).take(OUTLETS);
        let gauged = GaugedRiver {
            pools: &pools,
            vertices: &vertices,
            readings,
            metre,
            width: 2.0 * pools[widest].radius,
        };
        let tried = heads.chain([&widest]).filter_map(|&outlet| gauged.levels_from(outlet));
        let (_, levels) = tried.min_by(|a, b| a.0.total_cmp(&b.0))?;

        for (ring, span) in rings.iter_mut().zip(spans) {
            fill_bays(ring, &levels[span]);
        }
        let vertices = rings.concat();
        let triangles = pools.iter().map(|pool| pool.vertices.map(|vertex| vertices[vertex]));
        let river =
            Self::of(triangles.filter(|corners| corners.iter().all(|corner| !corner.z.is_nan())).collect());
        rings.iter_mut().for_each(|ring| ring.push(ring[0]));
        Some((river, rings))
    }

    fn of(triangles: Vec<WaterTriangle>) -> Self {
        let boxes = triangles.iter().map(|corners| Rect::around(corners).envelope().into());
        Self {
            tree: RTree::bulk_load(boxes.zip(0..).map(|(bounds, i)| GeomWithData::new(bounds, i)).collect()),
            triangles,
        }
    }

    /// The lowest and the highest level.
    pub fn range(&self) -> [f64; 2] {
        let levels = self.triangles.as_flattened().iter().map(|corner| corner.z);
        levels.fold([f64::MAX, f64::MIN], |[low, high], z| [low.min(z), high.max(z)])
    }

    /// For a place within the polygon. It takes the triangle that it is deepest in, or least outside of.
    pub fn sample(&self, x: f64, y: f64) -> Option<Sample> {
        let shares = |[a, b, c]: &WaterTriangle| {
            let [a, b, c] = [a, b, c].map(|corner| minus(corner.place(), [x, y]));
            let areas = [cross(b, c), cross(c, a), cross(a, b)];
            areas.map(|area| area / areas.iter().sum::<f64>())
        };
        let depth = |corners: &WaterTriangle| shares(corners).into_iter().fold(1.0, f64::min);
        let near = self.tree.locate_in_envelope_intersecting(Rect::at(x, y).envelope());
        let (_, number) = near
            .map(|entry| (depth(&self.triangles[entry.data]), entry.data))
            .max_by(|a, b| a.0.total_cmp(&b.0))?;
        let corners @ [a, b, c] = &self.triangles[number];
        let weights = shares(corners).map(|share| share.max(0.0));
        let ([to_b, to_c], [rise_b, rise_c]) =
            ([b, c].map(|corner| minus(corner.place(), a.place())), [b.z - a.z, c.z - a.z]);
        Some(Sample {
            z: a.z + (weights[1] * rise_b + weights[2] * rise_c) / weights.iter().sum::<f64>(),
            dx: (rise_b * to_c[1] - rise_c * to_b[1]) / cross(to_b, to_c),
            dy: (rise_c * to_b[0] - rise_b * to_c[0]) / cross(to_b, to_c),
            ..Sample::default()
        })
    }
}

/// What is known of a river before its outlet is.
struct GaugedRiver<'a> {
    pools: &'a [Pool],
    vertices: &'a [Point],
    readings: &'a [ShoreHeight],
    metre: f64,
    width: f64,
}

/// A river and its arms around islands, or one tributary. The first is the main stream.
struct Watercourse {
    /// The stream that it joins, and the distance at which it does.
    mouth: Option<(usize, f64)>,
    readings: Vec<ShoreHeight>,
}

impl GaugedRiver<'_> {
    /// The sum of the misses of the readings, and the level at each vertex that is not in a bay. It is NaN far from
    /// all readings.
    fn levels_from(&self, outlet: usize) -> Option<(f64, Vec<Option<f64>>)> {
        let channels = Channels::new(self.pools, outlet);
        let (mut streams, owners, distances) = self.streams(&channels);
        for reading in self.readings {
            owners[reading.vertex].into_iter().for_each(|stream| streams[stream].readings.push(*reading));
        }
        let mut profiles: Vec<Descent> = Vec::new();
        for Watercourse { mouth, readings } in &mut streams {
            let own = Descent::rising(readings, &distances, self.metre);
            profiles.push(match mouth.map(|(stream, distance)| [distance, profiles[stream].at(distance)]) {
                None => own?,
                Some(mouth) => own.map_or(Descent::flat(mouth[1]), |own| own.joining(mouth)),
            });
        }
        let [first, last] = profiles[0].span();
        let known = first - WIDTHS_BEYOND * self.width..last + WIDTHS_BEYOND * self.width;
        let on_main_stream = |(mut stream, mut distance): (usize, f64)| {
            while let Some(mouth) = streams[stream].mouth {
                (stream, distance) = mouth;
            }
            distance
        };
        let level = |(owner, &distance): (&Option<usize>, &f64)| {
            let is_known = |stream: usize| {
                !streams[stream].readings.is_empty() && stream > 0
                    || known.contains(&on_main_stream((stream, distance)))
            };
            owner.map(|stream| if is_known(stream) { profiles[stream].at(distance) } else { f64::NAN })
        };
        let levels = Vec::from_iter(owners.iter().zip(&distances).map(level));
        let miss = |reading: &ShoreHeight| levels[reading.vertex].map(|level| (level - reading.z).abs());
        Some((self.readings.iter().filter_map(miss).sum(), levels))
    }

    /// The streams, and for each vertex its stream, unless it is in a bay, and its distance from the outlet.
    fn streams(&self, channels: &Channels) -> (Vec<Watercourse>, Vec<Option<usize>>, Vec<f64>) {
        let Channels { order, below, above, is_channel, .. } = channels;
        let (mut streams, mut stream_of) =
            (vec![Watercourse { mouth: None, readings: Vec::new() }], vec![0; self.pools.len()]);
        // The pool of a channel that each pool lies behind.
        let mut anchors = Vec::from_iter(0..self.pools.len());
        for &pool in &order[1..] {
            let next = below[pool];
            stream_of[pool] = stream_of[next];
            if !is_channel[pool] {
                anchors[pool] = anchors[next];
            } else if above[next] != Some(pool) && !channels.is_in_loop[pool] {
                stream_of[pool] = streams.len();
                streams.push(Watercourse {
                    mouth: Some((stream_of[next], channels.distances[next])),
                    readings: Vec::new(),
                });
            }
        }
        // A vertex lies across from the middle of the stretch whose circles touch it.
        let mut spans: Vec<Option<(usize, [f64; 2])>> = vec![None; self.vertices.len()];
        for &pool in order.iter().filter(|&&pool| is_channel[pool]) {
            let (stream, distance) = (stream_of[pool], channels.distances[pool]);
            for vertex in self.pools[pool].vertices {
                match &mut spans[vertex] {
                    Some((owner, span)) if *owner == stream => span[1] = distance,
                    Some((owner, _)) if *owner < stream => {}
                    other => *other = Some((stream, [distance; 2])),
                }
            }
        }
        // Beyond the end of a channel, the distances go on in its direction.
        for &pool in order.iter().filter(|&&pool| !is_channel[pool]) {
            let Some(upstream) = self.direction_at_end(channels, anchors[pool]) else { continue };
            for vertex in self.pools[pool].vertices {
                let [x, y] = minus(self.vertices[vertex].place(), self.pools[anchors[pool]].centre);
                let distance = channels.distances[anchors[pool]] + x * upstream[0] + y * upstream[1];
                spans[vertex].get_or_insert((stream_of[pool], [distance; 2]));
            }
        }
        let distances =
            spans.iter().map(|span| span.map_or(0.0, |(_, [first, last])| first.midpoint(last))).collect();
        (streams, spans.into_iter().map(|span| span.map(|(stream, _)| stream)).collect(), distances)
    }

    /// The unit vector that points upstream, if a pool is the outlet or the head of a channel.
    fn direction_at_end(&self, channels: &Channels, end: usize) -> Option<[f64; 2]> {
        let (is_outlet, Pool { centre, radius, .. }) = (end == channels.order[0], &self.pools[end]);
        let inwards = |&pool: &usize| match is_outlet {
            true => channels.above[pool],
            false => Some(channels.below[pool]).filter(|&next| next != pool),
        };
        let mut way = std::iter::successors((is_outlet || channels.is_head(end)).then_some(end), inwards);
        let inner = way.find(|&pool| distance(self.pools[pool].centre, *centre) > radius / 2.0)?;
        let length = distance(self.pools[inner].centre, *centre) * if is_outlet { 1.0 } else { -1.0 };
        Some(minus(self.pools[inner].centre, *centre).map(|along| along / length))
    }
}

/// Sets the heights of a ring. The vertices of a bay go evenly from the level before its mouth to that after it.
fn fill_bays(ring: &mut [Point], levels: &[Option<f64>]) {
    let known =
        Vec::from_iter(levels.iter().enumerate().filter_map(|(vertex, level)| Some((vertex, (*level)?))));
    ring.iter_mut().for_each(|vertex| vertex.z = f64::NAN);
    for (&(from, low), &(to, high)) in known.iter().zip(known.iter().cycle().skip(1)) {
        let steps = (to + ring.len() - from - 1) % ring.len() + 1;
        ring[from].z = low;
        for step in 1..steps {
            ring[(from + step) % ring.len()].z = low + (high - low) * step as f64 / steps as f64;
        }
    }
}

/// Only the triangles are stored. The R-tree is built again.
impl Serialize for River {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.triangles.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for River {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(Self::of)
    }
}
