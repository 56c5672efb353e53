//! The least-squares plane through all the points: what the surface tends to far from them.

use serde::{Deserialize, Serialize};

use crate::geometry::{Point, Rect};
use crate::surface::{Patch, Sample};

/// The plane goes on for this many knots of the coarsest level, which is as far as they affect the data,
/// or for the extent of the data if that is more.
const REACH: f64 = 3.0;
/// Points that spread less across their line than both of these say nothing of the slope across it: a share
/// of their spread along it, and a share of the point spacing.
const THINNEST: [f64; 2] = [0.05, 0.25];

/// A plane within `reach`, and level beyond it, so that extrapolation stays bounded.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trend {
    centre: [f64; 3],
    slope: [f64; 2],
    reach: Rect,
}

impl Trend {
    pub fn of(points: &[Point], region: &Rect, top_step: f64) -> Self {
        let mut moments = Moments::about(region.centre());
        moments.add(points);
        moments.trend(region, region.extent() / (points.len() as f64).sqrt(), top_step)
    }

    pub fn levelled(self) -> Self {
        Self { slope: [0.0; 2], ..self }
    }
}

impl Patch for Trend {
    fn sample(&self, x: f64, y: f64) -> Sample {
        let (x, y) = (x.clamp(self.reach.west, self.reach.east), y.clamp(self.reach.south, self.reach.north));
        let ([dx, dy], [x0, y0, z0]) = (self.slope, self.centre);
        Sample { z: z0 + dx * (x - x0) + dy * (y - y0), dx, dy, ..Sample::default() }
    }
}

/// The sums of 1, x, y, z, xx, xy, yy, xz and yz.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Moments {
    origin: [f64; 2],
    sums: [f64; 9],
}

impl Moments {
    pub fn about(origin: [f64; 2]) -> Self {
        Self { origin, sums: [0.0; 9] }
    }

    pub fn add(&mut self, points: &[Point]) {
        points.iter().for_each(|point| self.add_weighted(point, 1.0));
    }

    #[inline]
    pub fn add_weighted(&mut self, point: &Point, weight: f64) {
        let (x, y, z) = (point.x - self.origin[0], point.y - self.origin[1], point.z);
        let terms = [1.0, x, y, z, x * x, x * y, y * y, x * z, y * z];
        self.sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term);
    }

    pub fn merge(&mut self, other: &Self) {
        self.sums.iter_mut().zip(other.sums).for_each(|(sum, more)| *sum += more);
    }

    pub fn trend(&self, bounds: &Rect, spacing: f64, top_step: f64) -> Trend {
        let [_, x, y, z, xx, xy, yy, xz, yz] = self.sums.map(|sum| sum / self.sums[0]);
        let [xx, xy, yy, xz, yz] = [xx - x * x, xy - x * y, yy - y * y, xz - x * z, yz - y * z];
        let (sin, cos) = (0.5 * (2.0 * xy).atan2(xx - yy)).sin_cos();
        let variance = |[a, b]: [f64; 2]| a * a * xx + 2.0 * a * b * xy + b * b * yy;
        let least = (THINNEST[0].powi(2) * variance([cos, sin]))
            .min((THINNEST[1] * spacing).powi(2))
            .max(1e-12 * spacing * spacing);
        let mut slope = [0.0; 2];
        for axis in [[cos, sin], [-sin, cos]].into_iter().filter(|&axis| variance(axis) > least) {
            let along = (axis[0] * xz + axis[1] * yz) / variance(axis);
            slope = [slope[0] + along * axis[0], slope[1] + along * axis[1]];
        }
        Trend {
            centre: [self.origin[0] + x, self.origin[1] + y, z],
            slope,
            reach: bounds.grown((REACH * top_step).max(bounds.extent())),
        }
    }
}
