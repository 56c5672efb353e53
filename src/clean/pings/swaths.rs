//! The soundings of a tile by ping, and what the other pings of its line measured at the place of each.

use std::ops::Range;

use crate::geometry::Point;
use crate::outline::{cross, dot, minus};

/// A sounding is compared with this many pings at most, so that two bad ones are outvoted.
pub const WITNESSES: usize = 6;
/// They are sought among so many pings before and after. A sonar with two heads and two swaths logs four at a time.
const FARTHEST_PINGS: usize = 16;
/// A ping covers a place if it has a sounding within this many point spacings along it, or within its own step.
const COVERED: f64 = 1.5;

#[derive(Clone, Copy)]
pub struct Beam {
    pub line: u32,
    pub ping: u32,
    pub number: u16,
    pub point: Point,
    /// Its place among the points of the tile.
    pub index: u32,
}

impl Beam {
    /// Whether the two are of one ping.
    pub fn is_with(&self, other: &Self) -> bool {
        (self.line, self.ping) == (other.line, other.ping)
    }
}

/// The beams of one ping.
pub struct Swath {
    pub beams: Range<usize>,
    /// The direction in which they run.
    axis: [f64; 2],
}

impl Swath {
    /// The part of a vector along it.
    pub fn along(&self, vector: [f64; 2]) -> f64 {
        dot(vector, self.axis)
    }
}

/// A beam in the frame of its swath.
#[derive(Clone, Copy)]
pub struct SwathPoint {
    pub along: f64,
    aside: f64,
    pub z: f64,
    beam: u32,
}

/// Another ping at the place of a sounding.
#[derive(Clone, Copy, Default)]
pub struct Witness {
    /// How far ahead of the sounding it passes, or behind if that is negative, and how much higher.
    pub ahead: f32,
    pub rise: f32,
    pub swath: u32,
    /// Its point nearest to the sounding.
    point: u32,
}

#[derive(Clone, Copy, Default)]
pub struct Witnesses {
    list: [Witness; WITNESSES],
    count: u8,
}

impl Witnesses {
    pub fn all(&self) -> &[Witness] {
        &self.list[..usize::from(self.count)]
    }

    /// The nearest behind, and the nearest ahead.
    pub fn next(&self) -> [Option<&Witness>; 2] {
        [false, true].map(|is_ahead| {
            let side = self.all().iter().filter(|witness| (witness.ahead > 0.0) == is_ahead);
            side.min_by(|a, b| a.ahead.abs().total_cmp(&b.ahead.abs()))
        })
    }
}

#[derive(Default)]
pub struct Swaths {
    /// By line, by ping, and from one end of a ping to the other.
    pub beams: Vec<Beam>,
    pub swaths: Vec<Swath>,
    /// The same ranges, each in the order along its axis. That differs from the beams' on a wall, and at outliers.
    points: Vec<SwathPoint>,
}

impl Swaths {
    pub fn fill(&mut self, unsorted: impl Iterator<Item = Beam>) {
        let Self { beams, swaths, points } = self;
        beams.clear();
        beams.extend(unsorted);
        beams.sort_unstable_by_key(|beam| (beam.line, beam.ping, beam.number, beam.index));
        swaths.clear();
        points.clear();
        for ping in beams.chunk_by_mut(Beam::is_with) {
            let (first, axis) = (points.len(), axis_of(ping));
            // A table may have no beam numbers, or the same for both heads.
            if ping.windows(2).any(|pair| pair[0].number == pair[1].number) {
                ping.sort_by(|a, b| dot(a.point.place(), axis).total_cmp(&dot(b.point.place(), axis)));
            }
            points.extend(ping.iter().zip(first as u32..).map(|(&Beam { point, .. }, beam)| SwathPoint {
                along: dot(point.place(), axis),
                aside: cross(axis, point.place()),
                z: point.z,
                beam,
            }));
            points[first..].sort_by(|a, b| a.along.total_cmp(&b.along));
            swaths.push(Swath { beams: first..points.len(), axis });
        }
    }

    /// Those of each beam of a swath, from the pings that are nearest in time.
    pub fn find_witnesses(&self, own: usize, spacing: f64, found: &mut [Witnesses]) {
        let Swath { beams, axis: own_axis } = &self.swaths[own];
        let beams = &self.beams[beams.clone()];
        let others =
            (1..=FARTHEST_PINGS).flat_map(|apart| [own.checked_sub(apart), Some(own + apart)]).flatten();
        for (swath, Swath { beams: range, axis }) in
            others.filter_map(|other| Some((other, self.swaths.get(other)?)))
        {
            if range.len() < 2 || self.beams[range.start].line != beams[0].line {
                continue;
            }
            let (points, forward, mut next) =
                (&self.points[range.clone()], dot(*axis, *own_axis).signum(), 1);
            let last = points.len() - 1;
            let reach = (COVERED * spacing).max((points[last].along - points[0].along) / last as f64);
            let open =
                beams.iter().zip(&mut *found).filter(|(_, found)| usize::from(found.count) < WITNESSES);
            for (&Beam { point, .. }, found) in open {
                let along = dot(point.place(), *axis);
                while next < last && points[next].along < along {
                    next += 1;
                }
                while next > 1 && points[next - 1].along >= along {
                    next -= 1;
                }
                let (from, to) = (points[next - 1], points[next]);
                let share =
                    ((along - from.along) / (to.along - from.along).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
                let nearest = next - usize::from(share < 0.5);
                if (points[nearest].along - along).abs() <= reach {
                    let aside = from.aside + share * (to.aside - from.aside) - cross(*axis, point.place());
                    found.list[usize::from(found.count)] = Witness {
                        ahead: (forward * aside) as f32,
                        rise: (from.z + share * (to.z - from.z) - point.z) as f32,
                        swath: swath as u32,
                        point: (range.start + nearest) as u32,
                    };
                    found.count += 1;
                }
            }
        }
    }

    /// The number of a witness's nearest beam among all the beams.
    pub fn beam_of(&self, witness: &Witness) -> usize {
        self.points[witness.point as usize].beam as usize
    }

    /// The points of a witness within `reach` along it, and the next beyond on either side.
    pub fn points_near(&self, witness: &Witness, reach: f64) -> &[SwathPoint] {
        let points = &self.points[self.swaths[witness.swath as usize].beams.clone()];
        let middle = self.points[witness.point as usize].along;
        let [first, end] =
            [-reach, reach].map(|offset| points.partition_point(|point| point.along < middle + offset));
        &points[first.saturating_sub(1)..points.len().min(end + 1)]
    }
}

/// The direction in which the beams of a ping are spread the most.
fn axis_of(ping: &[Beam]) -> [f64; 2] {
    let offsets = || ping.iter().map(|beam| minus(beam.point.place(), ping[0].point.place()));
    let mean = |term: fn([f64; 2]) -> f64| offsets().map(term).sum::<f64>() / ping.len() as f64;
    let (x, y) = (mean(|[x, _]| x), mean(|[_, y]| y));
    let (excess, product) = (mean(|[x, y]| x * x - y * y) - x * x + y * y, mean(|[x, y]| x * y) - x * y);
    let (sin, cos) = ((2.0 * product).atan2(excess) / 2.0).sin_cos();
    [cos, sin]
}
