//! What a job did, and how well.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde_json::{Map, Value};

use super::page::{self, Illustrations};
use super::points::Removed;
use super::{Job, Route};
use crate::clean::CleaningSummary;
use crate::error::Result;
use crate::geometry::Rect;
use crate::ground::GroundSummary;
use crate::quality::Quality;
use crate::raster::RasterGrid;
use crate::sink::{Outputs, Picture};
use crate::source::Skipped;
use crate::terrain::Terrain;
use crate::web::shown;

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

/// What the preview and the page are drawn from.
pub struct Scene<'a> {
    pub terrain: &'a Terrain,
    pub bounds: Rect,
    /// The point spacing.
    pub spacing: f64,
    pub removed: &'a Removed,
    pub quality: Option<Quality>,
}

impl Job<'_> {
    pub(super) fn writes_page(&self) -> bool {
        self.options.report.as_deref().is_some_and(|path| crate::source::extension(path).starts_with("htm"))
    }

    pub(super) fn draws(&self) -> bool {
        self.options.preview.is_some() || self.writes_page()
    }

    /// Writes the preview if it is wanted, and returns what the page shows if that is.
    pub(super) fn draw(
        &self,
        command: &'static str,
        route: Route,
        scene: Scene,
        outputs: &mut Outputs,
    ) -> Result<Option<Illustrations>> {
        if !self.draws() {
            return Ok(None);
        }
        let mut relief = Picture::relief(
            &self.runtime,
            scene.terrain,
            &scene.bounds,
            scene.spacing,
            scene.removed.ground.as_ref(),
        )?;
        scene.removed.outliers.iter().try_for_each(|outliers| relief.mark(outliers))?;
        self.options.preview.iter().try_for_each(|path| outputs.write(path, |out| relief.write_png(out)))?;
        let (inputs, output) =
            (route.inputs.iter().map(|input| shown(input)).collect(), route.output.map(Path::to_owned));
        if !self.writes_page() {
            return Ok(None);
        }
        let knots = Picture::knot_spacings(&self.runtime, scene.terrain, &scene.bounds)?;
        Ok(Some(Illustrations { command, inputs, output, relief, knots, quality: scene.quality }))
    }

    /// Completes the report, writes it if asked, and lets all the outputs appear.
    pub(super) fn finish(
        &self,
        mut report: Report,
        mut outputs: Outputs,
        illustrations: Option<Illustrations>,
    ) -> Result<Report> {
        (report.warnings, report.seconds) = (self.runtime.warnings(), self.started.elapsed().as_secs_f64());
        if let Some(path) =
            self.options.report.as_ref().filter(|_| illustrations.is_some() || !self.writes_page())
        {
            outputs.write(path, |out| match &illustrations {
                Some(illustrations) => page::write(out, &report, self.options, illustrations),
                None => serde_json::to_writer_pretty(&mut *out, &report)
                    .map_err(Into::into)
                    .and_then(|()| writeln!(out)),
            })?;
        }
        self.runtime.check_cancelled()?;
        match &self.resumable {
            Some(journal) => journal.finish(|| outputs.commit())?,
            None => outputs.commit()?,
        }
        Ok(report)
    }
}
