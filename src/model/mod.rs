//! The file that a surface is kept in.

mod format;
mod reader;
mod writer;

use std::collections::BTreeMap;

pub use reader::{is_model, open};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
pub use writer::write;

use crate::crs::Crs;
use crate::geometry::{Lattice, Rect};
use crate::survey::Unevenness;

/// What a model says of itself.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Description {
    pub method: String,
    pub parameters: Map<String, Value>,
    pub details: Map<String, Value>,
    pub crs: Crs,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tidal_datum: Option<String>,
    /// The bounds of the points. With `point_spacing`, they give a raster its default extent and cell.
    pub bounds: Rect,
    /// The range of the points that the surface shows.
    pub heights: [f64; 2],
    /// For a fit with bounds or shapes, the same with the points beyond them and the heights of the shapes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub all_heights: Option<[f64; 2]>,
    pub point_spacing: f64,
    /// The range of the spacing and the bounds of the densest part, if the survey is uneven.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unevenness: Option<Unevenness>,
    /// The bounds that the fit was limited to.
    pub domain: Option<Rect>,
    /// The pixels of the coverage, unless the surface is extrapolated.
    pub coverage: Option<Lattice>,
    /// The pixels of the further masks of the coverage, which an uneven survey has.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub further_coverage: Vec<Lattice>,
    /// Whether the surface is a blend of several.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub blend: bool,
    pub points_read: u64,
    pub points_used: u64,
    pub points_dropped: BTreeMap<String, u64>,
    pub classes: Vec<u8>,
    pub coefficients: u64,
    pub rms_error: f64,
    pub max_error: f64,
}

impl Description {
    /// The bounds that it was fitted for, or else those of its points.
    pub fn extent(&self) -> Rect {
        self.domain.unwrap_or(self.bounds)
    }
}
