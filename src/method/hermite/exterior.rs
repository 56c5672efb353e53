//! The surface outside the triangles: a weighted blend of the patches at their border (the paper's section 3.2).
//!
//! The paper blends the points' patches, which leaves a step at the border and nothing beyond their radius.
//! Here the border's edges join the blend, which closes the step, and the backdrop takes over farther out.

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::block::Border;
use super::cubic::{self, Corner};
use super::reach::Reach;
use crate::error::Result;
use crate::geometry::Rect;
use crate::numeric::Real;
use crate::spline::Spline;

/// The backdrop starts to count where the weights are less than one point's at this share of its radius.
const HANDOVER: f64 = 0.75;

/// What one edge or point of the border adds to the blend.
pub struct BorderElement {
    ends: [Corner; 2],
    /// How far each end's tangent passes above the other end.
    misses: [f64; 2],
    radius: f64,
    /// Its triangle, if that patch stays tame out to the radius.
    patch: Option<[Corner; 3]>,
    /// Otherwise its own heights go on along the backdrop's gradient at each end.
    slopes: [[f64; 2]; 2],
}

impl BorderElement {
    pub fn new(border: &Border, corners: &[Corner], reach: &Reach) -> Self {
        let (ends, triangle) =
            (border.ends.map(|end| corners[end as usize]), border.triangle.map(|i| corners[i as usize]));
        let [from, to] = ends.map(|end| end.point);
        let radius =
            ((to.x - from.x).hypot(to.y - from.y) / 2.0).clamp(reach.blend_radius, reach.widest_blend());
        let is_tame =
            !reach.is_linear && border.triangle[0] != border.triangle[1] && is_tame(&triangle, radius);
        let misses = if reach.is_linear { [0.0; 2] } else { [ends[0].miss(&to), ends[1].miss(&from)] };
        Self { ends, misses, radius, patch: is_tame.then_some(triangle), slopes: Default::default() }
    }

    pub fn follow(&mut self, backdrop: &Spline) -> Result<()> {
        for (slope, Corner { point, .. }) in
            self.slopes.iter_mut().zip(self.ends).filter(|_| self.patch.is_none())
        {
            *slope = backdrop.gradient(point.x, point.y)?;
        }
        Ok(())
    }

    pub fn bounds(&self) -> Rect {
        Rect::around(&self.ends.map(|end| end.point)).grown(self.radius)
    }

    /// The weight (formulas 16 and 17) and the height that this gives a place within its radius.
    fn share<T: Real>(&self, [x, y]: [T; 2]) -> Option<(T, T)> {
        let [from, to] = self.ends.map(|end| end.point);
        let (east, north) = (to.x - from.x, to.y - from.y);
        let along = ((x - from.x) * east + (y - from.y) * north) * (east * east + north * north).recip();
        let t = if along.value() >= 1.0 {
            T::from(1.0)
        } else if along.value() > 0.0 {
            along
        } else {
            T::from(0.0)
        };
        let (off_x, off_y) = (x - from.x - t * east, y - from.y - t * north);
        let distance = (off_x * off_x + off_y * off_y + (1e-12 * self.radius).powi(2)).sqrt();
        let closeness =
            Some(distance.recip() - self.radius.recip()).filter(|closeness| closeness.value() > 0.0)?;
        let height = match &self.patch {
            Some(triangle) => cubic::height(triangle.each_ref(), [x, y], false),
            None => {
                let rest = T::from(1.0) - t;
                let bend = t * rest * (rest * self.misses[0] + t * self.misses[1]);
                let slope = |axis: usize| rest * self.slopes[0][axis] + t * self.slopes[1][axis];
                t * (to.z - from.z) + bend + slope(0) * off_x + slope(1) * off_y + from.z
            }
        };
        Some((closeness * closeness, height))
    }
}

/// Whether the patch's terms of third degree, at `radius` from a corner, are no larger than its own bend.
/// A quadratic has none; noise on a small triangle gives huge ones.
fn is_tame(triangle: &[Corner; 3], radius: f64) -> bool {
    let misses = triangle.iter().flat_map(|from| triangle.iter().map(|to| from.miss(&to.point).abs()));
    let (bend, Corner { point, gradient }) = (misses.fold(0.0, f64::max), triangle[0]);
    [[1.0, 0.0], [0.0, 1.0], [0.7, 0.7], [0.7, -0.7]].into_iter().all(|[east, north]: [f64; 2]| {
        let at =
            |by: f64| cubic::height(triangle.each_ref(), [point.x + by * east, point.y + by * north], false);
        ((at(radius) - at(-radius)) / 2.0 - radius * (gradient[0] * east + gradient[1] * north)).abs() <= bend
    })
}

pub struct Exterior {
    elements: Vec<BorderElement>,
    tree: RTree<GeomWithData<Rectangle<[f64; 2]>, usize>>,
    handover: f64,
}

impl Exterior {
    pub fn new(elements: Vec<BorderElement>, reach: &Reach) -> Self {
        let boxed = |(number, element): (usize, &BorderElement)| {
            GeomWithData::new(element.bounds().envelope().into(), number)
        };
        let handover = ((HANDOVER.recip() - 1.0) / reach.blend_radius).powi(2);
        Self { tree: RTree::bulk_load(elements.iter().enumerate().map(boxed).collect()), elements, handover }
    }

    pub fn height<T: Real>(&self, place: [T; 2], backdrop: T) -> T {
        let hits = self.tree.locate_in_envelope_intersecting(AABB::from_point(place.map(T::value)));
        let mut near = Vec::from_iter(hits.map(|hit| hit.data));
        near.sort_unstable();
        let (mut weights, mut sum) = (T::from(0.0), T::from(0.0));
        for (weight, height) in near.into_iter().filter_map(|number| self.elements[number].share(place)) {
            (weights, sum) = (weights + weight, sum + weight * (height - backdrop));
        }
        if weights.value() < self.handover {
            let lack = weights - self.handover;
            weights = weights + lack * lack * self.handover.recip();
        }
        backdrop + sum * weights.recip()
    }
}
