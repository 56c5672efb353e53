//! What a job did, and how well.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Serialize;
use serde_json::{Map, Value};

use super::Job;
use crate::clean::{CleaningSummary, Outliers};
use crate::error::Result;
use crate::geometry::Rect;
use crate::sink::{Outputs, Picture, Raster};
use crate::terrain::Terrain;

/// What a job did, and how well. `--report F.json` holds the same fields.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Where the result is.
    #[serde(serialize_with = "lossy")]
    pub output: PathBuf,
    /// Every point in the inputs: those used and those dropped.
    pub points_read: u64,
    /// The points that the surface stands on.
    pub points_used: u64,
    /// How many were dropped for each reason, such as `class_7`, `withheld` or `stray`.
    pub points_dropped: BTreeMap<String, u64>,
    /// The LAS classes that were used.
    pub classes: Vec<u8>,
    /// The side of the square that each point has to itself, on average.
    pub point_spacing: f64,
    /// The output's CRS, as EPSG codes or WKT.
    pub crs: Option<String>,
    /// The same, by name.
    pub crs_name: Option<String>,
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
    /// The raster, if one was written.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub raster: Option<RasterSummary>,
    /// The size of the model, if one was written.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub model_bytes: Option<u64>,
    /// Whatever deserved attention.
    pub warnings: Vec<String>,
    /// The time that the job took.
    pub seconds: f64,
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
    pub(super) fn new(raster: &Raster, cells_with_value: u64) -> Self {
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
fn lossy<S: serde::Serializer>(path: &std::path::Path, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&path.to_string_lossy())
}

impl Job<'_> {
    pub(super) fn write_preview(
        &self,
        terrain: &Terrain,
        bounds: &Rect,
        outliers: Option<&Outliers>,
        outputs: &mut Outputs,
    ) -> Result<()> {
        let Some(path) = &self.options.preview else { return Ok(()) };
        let mut picture = Picture::relief(&self.runtime, terrain, bounds)?;
        outliers.map_or(Ok(()), |outliers| picture.mark(outliers))?;
        outputs.write(path, |out| picture.write_png(out))
    }

    /// Completes the report, writes it if asked, and lets all the outputs appear.
    pub(super) fn finish(&self, mut report: Report, mut outputs: Outputs) -> Result<Report> {
        (report.warnings, report.seconds) = (self.runtime.warnings(), self.started.elapsed().as_secs_f64());
        if let Some(path) = &self.options.report {
            outputs.write(path, |out| {
                serde_json::to_writer_pretty(&mut *out, &report)
                    .map_err(Into::into)
                    .and_then(|()| writeln!(out))
            })?;
        }
        self.runtime.check_cancelled()?;
        outputs.commit()?;
        Ok(report)
    }
}
