//! Whether a point that stands off the surface belongs to something real.
//!
//! Real things hide the ground under them and are seen from more than one line. Bad pings are a single line,
//! and returns from the water column hang over ground that was measured all the same.

use super::neighbours::NearbyPoint;
use crate::numeric::plane_slope;
use crate::outline::{cross, distance, dot, minus};

/// The fewest points that make an object. Fewer are too often a chance cluster of outliers.
const FEWEST_POINTS: usize = 5;
/// Its points are joined if they are within this many point spacings, which bridges one missing point.
const JOINED: f64 = 2.0;
/// This many of them must lie off any one line. One might be another outlier beside a bad ping.
const OFF_LINE: usize = 2;
/// A point is off a line beyond this many point spacings: more than a ping wavers, and less than to the next ping.
const LINE_WIDTH: f64 = 0.35;
/// The ground must keep this many point spacings from an object's middle. Where it is sounded at the full density,
/// no place is more than about 0.7 from a point of it.
const CLEARANCE: f64 = 0.75;
/// The least width of an object, as a share of its length within one neighbourhood. A ping that wavers has 0.1.
const THINNEST: f64 = 0.25;
/// The other points of an object stand off between this share of the point's residual and its inverse, as the flanks
/// and the top of a boulder do. Points that stand off less are ground.
const LIKENESS: f64 = 0.3;
/// An object is no taller than this many times its width. What is taller hangs in the water or the air.
const SLENDEREST: f64 = 3.0;
/// An object replaces the ground's points, so it may have only this many times as many as the ground would in its
/// place. A burst comes on top of them, and is denser.
const MOST_CROWDING: f64 = 1.3;
/// One ground point for this many of an object's may lie within its outline, as happens at a ragged edge. With more,
/// the ground was seen through it.
const POINTS_PER_HOLE: usize = 8;
/// A body is a ridge if its standard deviation along it is over this many point spacings, so that it runs right across
/// the neighbourhood, and over `RIDGE_ELONGATION` times that across it. A ridge must be no taller than it is wide. So
/// a pipeline stays, and two bad pings in a row go.
const RIDGE_LENGTH: f64 = 1.3;
const RIDGE_ELONGATION: f64 = 2.0;
/// The least standard deviation across a ridge, in point spacings. Two rows of points have 0.5.
const RIDGE_WIDTH: f64 = 0.4;
/// The steepest slope of the ground beside a step. A bad ping and the next good one lie in a plane too, but a steep one.
const STEEPEST: f64 = 0.4;
/// How many points on one side must lie in a plane with a point at the edge of a step: three to fix the plane, and
/// four to measure their scatter about it.
const PLANE_POINTS: usize = 7;
/// A neighbour is on one side if its direction is within this cosine, or 73°, of that side's. A full half plane would
/// take in points from across a step that runs between two of the eight directions that are tried.
const ON_ONE_SIDE: f64 = 0.3;
/// The threshold must be this many times the scatter about that plane, or the plane proves nothing, and
/// `PLANE_MISSES` times the point's distance from it.
const PLANE_SCATTERS: f64 = 3.0;
const PLANE_MISSES: f64 = 2.0;
/// The level neighbours that a point beside a breakline needs. One might be another outlier.
const WALL_POINTS: usize = 2;

pub struct Suspect<'a> {
    pub near: &'a [NearbyPoint],
    /// The residuals of all the points of the tile, and the suspect's own.
    pub residuals: &'a [f64],
    pub residual: f64,
    pub threshold: f64,
    pub spacing: f64,
    /// Units of z in one of x and y.
    pub z_per_xy: f64,
    /// Whether a breakline runs beside it.
    pub is_by_line: bool,
}

impl Suspect<'_> {
    pub fn is_supported(&self) -> bool {
        self.is_on_a_wall() || self.is_on_an_object() || self.continues_a_plane()
    }

    /// Beside a breakline, the company of a few level neighbours is enough. The top of a wall may be a single row of
    /// points, and a line that is drawn a little off leaves some on its wrong side.
    fn is_on_a_wall(&self) -> bool {
        self.is_by_line
            && self.near.iter().filter(|neighbour| self.is_level(neighbour)).count() >= WALL_POINTS
    }

    fn is_level(&self, neighbour: &NearbyPoint) -> bool {
        neighbour.rise.abs() < self.threshold + STEEPEST * neighbour.distance * self.z_per_xy
    }

    /// A neighbour's residual, as a share of the suspect's.
    fn likeness(&self, neighbour: &NearbyPoint) -> f64 {
        self.residuals[neighbour.index] / self.residual
    }

    /// The offsets of the suspect and of the points that stand off with it, unless they are too few or in one line.
    fn body(&self) -> Option<Vec<[f64; 2]>> {
        let is_alike =
            |neighbour: &&NearbyPoint| (LIKENESS..LIKENESS.recip()).contains(&self.likeness(neighbour));
        if self.near.iter().filter(is_alike).count() + 1 < FEWEST_POINTS {
            return None;
        }
        // Joined from neighbour to neighbour, so that a stray outlier nearby does not count.
        let mut body = vec![[0.0; 2]];
        for neighbour in self.near.iter().filter(is_alike) {
            if body.iter().any(|&member| distance(member, neighbour.offset) < JOINED * self.spacing) {
                body.push(neighbour.offset);
            }
        }
        let off_line = |&way: &[f64; 2]| {
            let width = LINE_WIDTH * self.spacing * distance(way, [0.0; 2]);
            body.iter().filter(|&&member| cross(member, way).abs() > width).count()
        };
        let is_enough = body.len() >= FEWEST_POINTS
            && body.iter().filter(|&&member| member != [0.0; 2]).map(off_line).min() >= Some(OFF_LINE);
        is_enough.then_some(body)
    }

    /// A boulder, a wreck, a pit: a patch of points that stand off together, with no ground among them.
    fn is_on_an_object(&self) -> bool {
        let Some(body) = self.body() else { return false };
        let middle =
            [0, 1].map(|axis| body.iter().map(|member| member[axis]).sum::<f64>() / body.len() as f64);
        let moment = |a: usize, b: usize| {
            body.iter().map(|member| (member[a] - middle[a]) * (member[b] - middle[b])).sum::<f64>()
        };
        // The moments along the body and across it are `mean + excess` and `mean - excess`.
        let (mean, excess) =
            ((moment(0, 0) + moment(1, 1)) / 2.0, ((moment(0, 0) - moment(1, 1)) / 2.0).hypot(moment(0, 1)));
        if mean - excess < THINNEST.powi(2) * (mean + excess) {
            return false;
        }
        let ground = || {
            self.near
                .iter()
                .filter(|neighbour| self.likeness(neighbour) < LIKENESS)
                .map(|neighbour| neighbour.offset)
        };
        let clearance = ground().map(|place| distance(place, middle)).fold(f64::INFINITY, f64::min);
        let is_ridge = mean + excess > body.len() as f64 * (RIDGE_LENGTH * self.spacing).powi(2)
            && RIDGE_ELONGATION.powi(2) * (mean - excess) < mean + excess;
        // How many points of the ground would lie within the clearance, with half a spacing for those on its rim.
        let room = std::f64::consts::PI * (clearance / self.spacing + 0.5).powi(2);
        clearance >= CLEARANCE * self.spacing
            && (!is_ridge || mean - excess > body.len() as f64 * (RIDGE_WIDTH * self.spacing).powi(2))
            && self.residual.abs()
                <= if is_ridge { 1.0 } else { SLENDEREST } * 2.0 * clearance * self.z_per_xy
            && body.iter().filter(|&&member| distance(member, middle) < clearance).count() as f64
                <= MOST_CROWDING * room
            && POINTS_PER_HOLE * ground().filter(|&place| is_surrounded(place, &body)).count() <= body.len()
    }

    /// The top or the foot of a cliff: the points on one side lie in a plane that this one is in too.
    fn continues_a_plane(&self) -> bool {
        const DIAGONAL: f64 = std::f64::consts::FRAC_1_SQRT_2;
        let is_level = |neighbour: &&NearbyPoint| self.is_level(neighbour);
        if self.near.iter().filter(is_level).count() < PLANE_POINTS {
            return false;
        }
        let ways = [[1.0, 0.0], [DIAGONAL, DIAGONAL], [0.0, 1.0], [-DIAGONAL, DIAGONAL]];
        ways.into_iter().flat_map(|[x, y]| [[x, y], [-x, -y]]).any(|way| {
            let is_ahead =
                |neighbour: &&NearbyPoint| dot(neighbour.offset, way) > ON_ONE_SIDE * neighbour.distance;
            let side = || self.near.iter().filter(is_ahead).take(PLANE_POINTS);
            side().all(|neighbour| is_level(&neighbour))
                && FittedPlane::through(side(), self.spacing).is_some_and(|plane| {
                    plane.scatter < self.threshold / PLANE_SCATTERS
                        && plane.miss.abs() < self.threshold / PLANE_MISSES
                })
        })
    }
}

/// The least-squares plane through some neighbours, as seen from the point.
pub struct FittedPlane {
    /// Its height above the point.
    pub miss: f64,
    /// The standard deviation of the neighbours about it.
    pub scatter: f64,
}

impl FittedPlane {
    /// There is none for too few neighbours, or for those in one line.
    pub fn through<'n>(neighbours: impl Iterator<Item = &'n NearbyPoint>, spacing: f64) -> Option<Self> {
        let mut sums = [0.0; 10];
        for &NearbyPoint { offset: [x, y], rise: z, .. } in neighbours {
            sums.iter_mut()
                .zip([1.0, x, y, z, x * x, x * y, y * y, x * z, y * z, z * z])
                .for_each(|(sum, term)| *sum += term);
        }
        let (count, [_, x, y, z, xx, xy, yy, xz, yz, zz]) = (sums[0], sums.map(|sum| sum / sums[0]));
        let [xx, xy, yy, xz, yz, zz] =
            [xx - x * x, xy - x * y, yy - y * y, xz - x * z, yz - y * z, zz - z * z];
        let is_wide = xx * yy - xy * xy > (LINE_WIDTH * spacing).powi(2) * (xx + yy);
        (count >= PLANE_POINTS as f64 && is_wide).then(|| {
            let [east, north] = plane_slope([xx, xy, yy], [xz, yz]);
            let variance = (zz - east * xz - north * yz).max(0.0) * count / (count - 3.0);
            Self { miss: z - east * x - north * y, scatter: variance.sqrt() }
        })
    }
}

/// Whether a place is strictly inside the convex hull of `body`: no member has all the others to its left.
fn is_surrounded(place: [f64; 2], body: &[[f64; 2]]) -> bool {
    let towards = |&member: &[f64; 2]| minus(member, place);
    body.iter().map(towards).all(|way| body.iter().map(towards).any(|other| cross(way, other) < 0.0))
}
