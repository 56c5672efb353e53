//! What a job did, and how well.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde_json::{Map, Value};

use crate::clean::CleaningSummary;
use crate::ground::GroundSummary;
use crate::model::Description;
use crate::raster::RasterGrid;
use crate::source::Skipped;

/// What a job did, and how well. `--report F.json` holds the same fields.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Where the result is.
    #[serde(serialize_with = "lossy")]
    pub output: PathBuf,
    /// Every point in the inputs but those that were skipped: those used and those dropped.
    pub points_read: u64,
    /// The points that the surface stands on.
    pub points_used: u64,
    /// How many were dropped for each reason, such as `class_7`, `withheld` or `stray`.
    pub points_dropped: BTreeMap<String, u64>,
    /// What lay beyond the reach of the fit, and was not read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skipped: Option<Skipped>,
    /// The LAS classes that were used.
    pub classes: Vec<u8>,
    /// The side of the square that each point has to itself, on average.
    pub point_spacing: f64,
    /// The same in the densest part of the survey and in the sparsest.
    pub point_spacing_range: [f64; 2],
    /// The output's CRS, as EPSG codes or WKT.
    pub crs: Option<String>,
    /// The same, by name.
    pub crs_name: Option<String>,
    /// What the heights count from, such as `MLLW`, if the lines of a sonar name that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tidal_datum: Option<String>,
    /// The unit of lengths along x and y, such as `m` or `US ft`, if it is known.
    pub xy_unit: Option<String>,
    /// The unit of heights and of their errors, if it is known.
    pub z_unit: Option<String>,
    /// The method's name.
    pub method: String,
    /// The options as they were chosen. As a config, they give the same result again.
    pub parameters: Map<String, Value>,
    /// How many numbers describe the surface.
    pub coefficients: u64,
    /// The root mean square of the surface minus the points used.
    pub rms_error: f64,
    /// The largest such difference.
    pub max_error: f64,
    /// Figures that only this method has.
    pub details: Map<String, Value>,
    /// What cleaning found, if it was done.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cleaning: Option<CleaningSummary>,
    /// What classifying found, if it was done.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ground: Option<GroundSummary>,
    /// The raster, if one was written.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub raster: Option<RasterSummary>,
    /// Where each further layer is, by its name.
    #[serde(skip_serializing_if = "BTreeMap::is_empty", serialize_with = "lossy_each")]
    pub layers: BTreeMap<String, PathBuf>,
    /// The size of the model, if one was written.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub model_bytes: Option<u64>,
    /// Whatever deserved attention.
    pub warnings: Vec<String>,
    /// The time that the job took.
    pub seconds: f64,
}

impl Report {
    pub(super) fn of_model(description: Description) -> Self {
        let Description {
            method,
            parameters,
            details,
            crs,
            tidal_datum,
            point_spacing,
            unevenness,
            points_read,
            points_used,
            points_dropped,
            classes,
            coefficients,
            rms_error,
            max_error,
            ..
        } = description;
        let [xy_unit, z_unit] = crs.unit_symbols();
        let (crs_name, crs) = (crs.name(), crs.identifier());
        Self {
            points_read,
            points_used,
            points_dropped,
            classes,
            point_spacing,
            point_spacing_range: unevenness.map_or([point_spacing; 2], |unevenness| unevenness.spacing_range),
            crs,
            crs_name,
            tidal_datum,
            xy_unit,
            z_unit,
            method,
            parameters,
            coefficients,
            rms_error,
            max_error,
            details,
            ..Self::default()
        }
    }
}

/// The grid that was written.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RasterSummary {
    /// The size of a cell.
    pub cell: f64,
    /// The number of columns.
    pub columns: usize,
    /// The number of rows.
    pub rows: usize,
    /// The west, south, east and north edges.
    pub bounds: [f64; 4],
    /// How many cells are not nodata.
    pub cells_with_value: u64,
}

impl RasterSummary {
    pub(super) fn new(raster: &RasterGrid, cells_with_value: u64) -> Self {
        Self {
            cell: raster.cell,
            columns: raster.cols,
            rows: raster.rows,
            bounds: raster.bounds().edges(),
            cells_with_value,
        }
    }
}

/// JSON cannot hold a path that is not Unicode, and that is no reason to fail.
fn lossy<S: serde::Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&path.to_string_lossy())
}

fn lossy_each<S: serde::Serializer>(
    paths: &BTreeMap<String, PathBuf>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(paths.iter().map(|(name, path)| (name, path.to_string_lossy())))
}
