//! The third stage: the modified Shepard interpolant of the points' residuals.
//!
//! The paper's products overflow, so the weights are their quotients 1 / p. In the local form each weight is
//! tapered to end at a radius, and a small weight for a residual of 0 takes over where all have ended.

use bytemuck::{Pod, Zeroable};

use crate::geometry::{Point, Rect};
use crate::numeric::Real;
use crate::store::Bins;

/// A point's scale is half the distance to this nearest other.
pub const NEIGHBOUR: usize = 5;
/// A tapered weight ends at this many of its point's scales. The paper's weight there is 1/45 of its value at one
/// scale.
pub const RADIUS_SCALES: f64 = 3.0;
/// No scale of the local form is more than this many point spacings.
pub const LARGEST_SCALE: f64 = 4.0;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct ShepardNode {
    /// Its z is the height while it is stored in a block, and the residual once it is in a [`Shepard`].
    pub point: Point,
    /// The paper's r: the square of the scale.
    pub r: f64,
}

impl ShepardNode {
    pub fn support(&self) -> Rect {
        Rect::at(self.point.x, self.point.y).grown(RADIUS_SCALES * self.r.sqrt())
    }
}

pub struct Shepard {
    nodes: Vec<ShepardNode>,
    /// In the local form: which nodes reach where, and the weight of the residual of 0.
    local: Option<(Bins, f64)>,
}

impl Shepard {
    pub fn global(nodes: Vec<ShepardNode>) -> Self {
        Self { nodes, local: None }
    }

    pub fn local(nodes: Vec<ShepardNode>, region: &Rect, spacing: f64) -> Self {
        // Cells half as wide as a typical support, so that wide ones beside a dense patch do not fill the memory.
        let covered: f64 =
            nodes.iter().map(|node| node.support().intersection(region).extent().powi(2)).sum();
        let cells = (nodes.len() as f64 / 2.0)
            .min(4.0 * nodes.len() as f64 * region.extent().powi(2) / covered) as usize;
        let bins = Bins::of_rects(region, cells, nodes.iter().map(ShepardNode::support));
        Self { nodes, local: Some((bins, 1e-3 / (spacing * spacing))) }
    }

    /// Visits the nodes whose weight reaches a place, in their order.
    #[inline(always)]
    fn each_near(&self, x: f64, y: f64, mut visit: impl FnMut(&ShepardNode)) {
        let Some((bins, _)) = &self.local else { return self.nodes.iter().for_each(visit) };
        let mut near = [0; 64];
        for candidates in bins.at(x, y).chunks(near.len()) {
            // Without a branch: about half of a bin's nodes reach the place, in no order that could be predicted.
            let mut count = 0;
            for &number in candidates {
                let ShepardNode { point, r } = self.nodes[number as usize];
                near[count % near.len()] = number;
                let squared = (x - point.x) * (x - point.x) + (y - point.y) * (y - point.y);
                count += usize::from(squared < RADIUS_SCALES * RADIUS_SCALES * r);
            }
            near[..count].iter().for_each(|&number| visit(&self.nodes[number as usize]));
        }
    }

    /// The residual of the nearest node that reaches a place. It is subtracted as `base`, or that node's huge
    /// weight would cancel in the derivatives and cost digits.
    pub fn nearest_residual(&self, x: f64, y: f64) -> f64 {
        let mut nearest = (f64::INFINITY, 0.0);
        self.each_near(x, y, |ShepardNode { point, .. }| {
            let candidate = ((point.x - x).powi(2) + (point.y - y).powi(2), point.z);
            nearest = if candidate < nearest { candidate } else { nearest };
        });
        nearest.1
    }

    /// The result does not depend on `base`, but its rounding does.
    #[inline]
    pub fn correction<T: Real>(&self, [x, y]: [T; 2], base: f64) -> T {
        let background = self.local.as_ref().map_or(f64::MIN_POSITIVE.sqrt(), |local| local.1);
        let (mut weights, mut sum) = (T::from(background), T::from(-background * base));
        self.each_near(x.value(), y.value(), |&ShepardNode { point, r }| {
            let d = (x - point.x) * (x - point.x) + (y - point.y) * (y - point.y);
            // The taper's cube, and the weight, share one division.
            let reach = RADIUS_SCALES * RADIUS_SCALES * r;
            let (taper, whole) =
                if self.local.is_some() { (T::from(reach) - d, reach) } else { (T::from(1.0), 1.0) };
            // The floor keeps the weight finite at the point itself.
            let weight = ((d + 1e-26 * r) * (d + r) * whole.powi(3)).recip() * r * taper * taper * taper;
            (weights, sum) = (weights + weight, sum + weight * (point.z - base));
        });
        sum * weights.recip() + base
    }
}
