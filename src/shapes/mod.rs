//! What users draw beside their points: breaklines, water and a boundary.
//!
//! A method knows little of them. Lines with heights and shores reach it as [`stations`], points along them, and
//! `bspline` is cut at the breaklines. Whatever surface it gives is then pinned to those heights, and flooded.

mod breaklines;
mod layer;
mod pins;
mod stations;
mod surface;
mod tidying;
mod water;

use std::sync::Arc;

pub use layer::{Role, VectorLayer};
use serde::{Deserialize, Serialize};
pub use water::Water;

use crate::area::Overlap;
use crate::geometry::Rect;
use crate::numeric::HeightRange;
use crate::outline::{Lines, Polygons};

/// All that a model keeps of them.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Shapes {
    pub breaklines: Arc<Lines>,
    pub water: Option<Arc<Water>>,
    pub clip: Option<Arc<Polygons>>,
    /// How far from a line its pins move the surface.
    pub reach: f64,
}

impl Shapes {
    pub fn is_empty(&self) -> bool {
        self.breaklines.is_empty() && self.water.is_none() && self.clip.is_none()
    }

    /// The range of the heights that the breaklines and the shores have.
    pub fn heights(&self) -> HeightRange {
        let mut range = HeightRange::default();
        let shores = self.water.iter().flat_map(|water| water.shore.segments());
        for segment in self.breaklines.segments().chain(shores) {
            range.add_all(&[segment.from, segment.to], |end| end.z);
        }
        range
    }

    /// Adds the water to what is `covered`, and cuts that to the boundary. The `places` lie in `region`.
    pub fn amend_coverage(
        &self,
        region: &Rect,
        places: impl Iterator<Item = [f64; 2]> + Clone,
        covered: &mut [bool],
    ) {
        if let Some(water) = self.water.as_ref().and_then(|water| water.local(region, covered.len())) {
            for (covered, [x, y]) in covered.iter_mut().zip(places.clone()).filter(|(covered, _)| !**covered)
            {
                *covered = water.sample(x, y).is_some();
            }
        }
        self.cut_to_boundary(region, places, covered);
    }

    pub fn cut_to_boundary(
        &self,
        region: &Rect,
        places: impl Iterator<Item = [f64; 2]>,
        covered: &mut [bool],
    ) {
        let Some(clip) = &self.clip else { return };
        match clip.overlap(region) {
            Overlap::All => {}
            Overlap::None => covered.fill(false),
            Overlap::Part => {
                let local = clip.local(region, covered.len());
                covered
                    .iter_mut()
                    .zip(places)
                    .for_each(|(covered, [x, y])| *covered &= local.at(x, y).is_some());
            }
        }
    }

    /// Rectangles that hold all that has a value, from those of the coverage. `None` stands for the whole plane.
    pub fn amend_regions(&self, mut regions: Option<Vec<Rect>>) -> Option<Vec<Rect>> {
        if let Some((regions, water)) = regions.as_mut().zip(self.water.as_ref()) {
            regions.extend(water.polygons.regions());
        }
        let Some(clip) = &self.clip else { return regions };
        let (regions, bounds) = (regions.unwrap_or_else(|| clip.regions().collect()), clip.bounds());
        let within = regions.into_iter().map(|region| region.intersection(&bounds));
        Some(within.filter(|region| !region.is_empty() && clip.overlap(region) != Overlap::None).collect())
    }
}
