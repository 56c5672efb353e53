//! How the Hermite surface is tiled, and how far its triangles and its border reach.

use serde::{Deserialize, Serialize};

use crate::store::Tiling;

#[derive(Clone, Serialize, Deserialize)]
pub struct Reach {
    pub tiling: Tiling,
    pub is_linear: bool,
    /// The largest circumradius of a triangle that is kept.
    pub largest_radius: f64,
    /// The distance at which a point's weight ends, outside the triangles.
    pub blend_radius: f64,
}

impl Reach {
    /// The radius of the longest edges' weights.
    pub fn widest_blend(&self) -> f64 {
        8.0 * self.blend_radius
    }

    /// How far from its middle an edge of the border counts.
    pub fn influence(&self) -> f64 {
        self.largest_radius + self.widest_blend()
    }
}
