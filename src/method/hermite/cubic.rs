//! The patch on one triangle. The paper's formulas 6 and 9 are garbled; this form reproduces quadratics.

use bytemuck::{Pod, Zeroable};

use crate::geometry::Point;
use crate::numeric::Real;

/// A point with its gradient.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Corner {
    pub point: Point,
    pub gradient: [f64; 2],
}

impl Corner {
    /// How far this corner's tangent plane passes above another point.
    #[inline]
    pub fn miss(&self, other: &Point) -> f64 {
        (other.x - self.point.x) * self.gradient[0] + (other.y - self.point.y) * self.gradient[1]
            - (other.z - self.point.z)
    }
}

/// Twice the area of a triangle whose corners run anticlockwise.
#[inline]
pub fn doubled_area([a, b, c]: [&Point; 3]) -> f64 {
    (b.x - a.x) * (c.y - a.y) - (b.y - a.y) * (c.x - a.x)
}

/// The barycentric coordinates of a place, times the doubled area.
#[inline(always)]
pub fn areas<T: Real>([a, b, c]: [&Point; 3], [x, y]: [T; 2]) -> [T; 3] {
    let beside = |from: &Point, to: &Point| (y - from.y) * (to.x - from.x) - (x - from.x) * (to.y - from.y);
    [beside(b, c), beside(c, a), beside(a, b)]
}

/// The plane through the corners, and unless `is_linear` the cubic that gives it their gradients.
#[inline]
pub fn height<T: Real>(corners: [&Corner; 3], place: [T; 2], is_linear: bool) -> T {
    let points = corners.map(|corner| &corner.point);
    let per_area = doubled_area(points).recip();
    let l = areas(points, place).map(|area| area * per_area);
    let mut sum = l[1] * (points[1].z - points[0].z) + l[2] * (points[2].z - points[0].z);
    if !is_linear {
        let half_product = l[0] * l[1] * l[2] * 0.5;
        for (i, j) in [(0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1)] {
            sum = sum + (l[i] * l[i] * l[j] + half_product) * corners[i].miss(points[j]);
        }
    }
    sum + points[0].z
}
