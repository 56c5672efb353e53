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
/// A tapered weight ends at this many of its point's scales, where the paper's is a ninetieth of that at one.
pub const RADIUS_SCALES: f64 = 3.0;
/// No scale of the local form is more than this many point spacings.
pub const LARGEST_SCALE: f64 = 4.0;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Node {
    /// With its height in a block, and its residual in a [`Shepard`].
    pub point: Point,
    /// The paper's r: the square of the scale.
    pub r: f64,
}

impl Node {
    pub fn support(&self) -> Rect {
        Rect::at(self.point.x, self.point.y).grown(RADIUS_SCALES * self.r.sqrt())
    }
}

pub struct Shepard {
    nodes: Vec<Node>,
    /// In the local form: which nodes reach where, and the weight of the residual of 0.
    local: Option<(Bins, f64)>,
}

impl Shepard {
    pub fn global(nodes: Vec<Node>) -> Self {
        Self { nodes, local: None }
    }

    pub fn local(nodes: Vec<Node>, region: &Rect, spacing: f64) -> Self {
        // Cells as wide as a typical support, so that wide ones beside a dense patch do not fill the memory.
        let covered: f64 =
            nodes.iter().map(|node| node.support().intersection(region).extent().powi(2)).sum();
        let cells =
            (nodes.len() as f64).min(16.0 * nodes.len() as f64 * region.extent().powi(2) / covered) as usize;
        let bins = Bins::of_rects(region, cells, nodes.iter().map(Node::support));
        Self { nodes, local: Some((bins, 1e-3 / (spacing * spacing))) }
    }

    #[inline]
    pub fn correction<T: Real>(&self, [x, y]: [T; 2]) -> T {
        let (mut weights, mut sum) =
            (T::from(self.local.as_ref().map_or(f64::MIN_POSITIVE.sqrt(), |local| local.1)), T::from(0.0));
        let mut add = |&Node { point, r }: &Node, is_tapered: bool| {
            let d = (x - point.x) * (x - point.x) + (y - point.y) * (y - point.y);
            let taper = if is_tapered {
                d * -(RADIUS_SCALES * RADIUS_SCALES * r).recip() + 1.0
            } else {
                T::from(1.0)
            };
            if taper.value() > 0.0 {
                // The floor is below rounding in the height, and keeps the derivatives finite at the point.
                let weight = ((d + 1e-14 * r) * (d + r)).recip() * r * taper * taper * taper;
                (weights, sum) = (weights + weight, sum + weight * point.z);
            }
        };
        match &self.local {
            Some((bins, _)) => {
                bins.at(x.value(), y.value()).iter().for_each(|&i| add(&self.nodes[i as usize], true))
            }
            None => self.nodes.iter().for_each(|node| add(node, false)),
        }
        sum * weights.recip()
    }
}
