//! Whether a point that stands off the surface belongs to something real.
//!
//! Real things hide the ground under them and are seen from more than one line. Bad pings are a single line,
//! and returns from the water column hang over ground that was measured all the same.

use super::neighbours::Neighbour;

/// The fewest points that make an object, and how many of them must lie off any one line.
const FEWEST_POINTS: usize = 5;
const OFF_LINE: usize = 2;
/// In point spacings: how far off a line that is, and how far the ground must keep from an object's middle.
const LINE_WIDTH: f64 = 0.35;
const CLEARANCE: f64 = 0.75;
/// The least width of an object, as a share of its length within one neighbourhood. A ping that wavers has 0.1.
const THINNEST: f64 = 0.25;
/// The steepest ground beside a step. Any two lines lie in a plane, a bad ping and the next too, but a steep one.
const STEEPEST: f64 = 0.4;
/// The other points of an object stand off between this share of the point's residual and its inverse.
const LIKENESS: f64 = 0.3;
/// An object is no taller than this many times its width.
const SLENDEREST: f64 = 3.0;
/// A ridge that runs right across the neighbourhood, with a standard deviation along it of this many
/// spacings, is no taller than it is wide. So a pipeline stays, and two bad pings in a row go.
const RIDGE_LENGTH: f64 = 1.3;
/// Across it, the standard deviation is that of two rows of points at least.
const RIDGE_WIDTH: f64 = 0.4;
/// The points on one side that must lie in a plane with a point at the edge of a step.
const PLANE_POINTS: usize = 7;

pub struct Suspect<'a> {
    pub near: &'a [Neighbour],
    /// The residuals of all the points of the tile, and the suspect's own.
    pub residuals: &'a [f64],
    pub residual: f64,
    pub threshold: f64,
    pub spacing: f64,
    /// Units of z in one of x and y.
    pub z_per_xy: f64,
}

impl Suspect<'_> {
    pub fn is_supported(&self) -> bool {
        self.is_on_an_object() || self.continues_a_plane()
    }

    /// A boulder, a wreck, a pit: a patch of points that stand off together, with no ground among them.
    fn is_on_an_object(&self) -> bool {
        let share = |neighbour: &Neighbour| self.residuals[neighbour.index] / self.residual;
        let is_alike = |neighbour: &&Neighbour| (LIKENESS..LIKENESS.recip()).contains(&share(neighbour));
        if self.near.iter().filter(is_alike).count() + 1 < FEWEST_POINTS {
            return false;
        }
        // Joined from neighbour to neighbour, so that a stray outlier nearby does not count.
        let mut body = vec![[0.0; 2]];
        for neighbour in self.near.iter().filter(is_alike) {
            if body.iter().any(|&member| distance(member, neighbour.offset) < 2.0 * self.spacing) {
                body.push(neighbour.offset);
            }
        }
        let off_line = |&[x, y]: &[f64; 2]| {
            let width = LINE_WIDTH * self.spacing * distance([x, y], [0.0; 2]);
            body.iter().filter(|member| (member[0] * y - member[1] * x).abs() > width).count()
        };
        if body.len() < FEWEST_POINTS
            || body.iter().filter(|&&member| member != [0.0; 2]).map(off_line).min() < Some(OFF_LINE)
        {
            return false;
        }
        let middle =
            [0, 1].map(|axis| body.iter().map(|member| member[axis]).sum::<f64>() / body.len() as f64);
        let moment = |a: usize, b: usize| {
            body.iter().map(|member| (member[a] - middle[a]) * (member[b] - middle[b])).sum::<f64>()
        };
        let (mean, excess) =
            ((moment(0, 0) + moment(1, 1)) / 2.0, ((moment(0, 0) - moment(1, 1)) / 2.0).hypot(moment(0, 1)));
        if mean - excess < THINNEST.powi(2) * (mean + excess) {
            return false;
        }
        let ground = || {
            self.near.iter().filter(|neighbour| share(neighbour) < LIKENESS).map(|neighbour| neighbour.offset)
        };
        let clearance = ground().map(|place| distance(place, middle)).fold(f64::INFINITY, f64::min);
        let is_ridge = mean + excess > body.len() as f64 * (RIDGE_LENGTH * self.spacing).powi(2)
            && 4.0 * (mean - excess) < mean + excess;
        // The points near the middle must be no more crowded than soundings of the ground would be.
        let room = std::f64::consts::PI * (clearance / self.spacing + 0.5).powi(2);
        clearance >= CLEARANCE * self.spacing
            && (!is_ridge || mean - excess > body.len() as f64 * (RIDGE_WIDTH * self.spacing).powi(2))
            && self.residual.abs()
                <= if is_ridge { 1.0 } else { SLENDEREST } * 2.0 * clearance * self.z_per_xy
            && body.iter().filter(|&&member| distance(member, middle) < clearance).count() as f64
                <= 1.3 * room
            && 8 * ground().filter(|&place| is_surrounded(place, &body)).count() <= body.len()
    }

    /// The top or the foot of a cliff: the points on one side lie in a plane that this one is in too.
    fn continues_a_plane(&self) -> bool {
        const DIAGONAL: f64 = std::f64::consts::FRAC_1_SQRT_2;
        let is_level = |neighbour: &&Neighbour| {
            neighbour.rise.abs() < self.threshold + STEEPEST * neighbour.distance * self.z_per_xy
        };
        if self.near.iter().filter(is_level).count() < PLANE_POINTS {
            return false;
        }
        let ways = [[1.0, 0.0], [DIAGONAL, DIAGONAL], [0.0, 1.0], [-DIAGONAL, DIAGONAL]];
        ways.into_iter().flat_map(|[x, y]| [[x, y], [-x, -y]]).any(|[x, y]| {
            let is_ahead = |neighbour: &&Neighbour| {
                neighbour.offset[0] * x + neighbour.offset[1] * y > 0.3 * neighbour.distance
            };
            let side = || self.near.iter().filter(is_ahead).take(PLANE_POINTS);
            side().all(|neighbour| is_level(&neighbour))
                && Plane::through(side(), self.spacing).is_some_and(|plane| {
                    plane.scatter < self.threshold / 3.0 && plane.miss.abs() < self.threshold / 2.0
                })
        })
    }
}

/// The least-squares plane through some neighbours, as seen from the point.
pub struct Plane {
    /// Its height above the point.
    pub miss: f64,
    /// The standard deviation of the neighbours about it.
    pub scatter: f64,
}

impl Plane {
    /// There is none for too few neighbours, or for those in one line.
    pub fn through<'n>(neighbours: impl Iterator<Item = &'n Neighbour>, spacing: f64) -> Option<Self> {
        let mut sums = [0.0; 10];
        for &Neighbour { offset: [x, y], rise: z, .. } in neighbours {
            sums.iter_mut()
                .zip([1.0, x, y, z, x * x, x * y, y * y, x * z, y * z, z * z])
                .for_each(|(sum, term)| *sum += term);
        }
        let (count, [_, x, y, z, xx, xy, yy, xz, yz, zz]) = (sums[0], sums.map(|sum| sum / sums[0]));
        let [xx, xy, yy, xz, yz, zz] =
            [xx - x * x, xy - x * y, yy - y * y, xz - x * z, yz - y * z, zz - z * z];
        let determinant = xx * yy - xy * xy;
        (count >= PLANE_POINTS as f64 && determinant > (LINE_WIDTH * spacing).powi(2) * (xx + yy)).then(
            || {
                let (along_x, along_y) =
                    ((xz * yy - yz * xy) / determinant, (yz * xx - xz * xy) / determinant);
                let variance = (zz - along_x * xz - along_y * yz).max(0.0) * count / (count - 3.0);
                Self { miss: z - along_x * x - along_y * y, scatter: variance.sqrt() }
            },
        )
    }
}

fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

/// Whether a place is strictly inside the convex hull of `body`: no member has all the others to its left.
fn is_surrounded(place: [f64; 2], body: &[[f64; 2]]) -> bool {
    let towards = |member: &[f64; 2]| [member[0] - place[0], member[1] - place[1]];
    body.iter()
        .map(towards)
        .all(|[x, y]| body.iter().map(towards).any(|other| x * other[1] - y * other[0] < 0.0))
}
