//! The main job: points in, a raster out.

use std::path::{Path, PathBuf};

use super::checks::{GEOTIFF, OutputKind};
use super::fitting::Fit;
use super::manifest::{Command, Request};
use super::points::Points;
use super::report::Scene;
use super::{Job, RasterSummary, Report};
use crate::clean::Outliers;
use crate::crs::Crs;
use crate::error::Result;
use crate::geometry::Rect;
use crate::layers::{Layer, Layers, Uncertainty};
use crate::numeric::round_number;
use crate::options::Options;
use crate::raster::{Bands, RasterGrid};
use crate::sink::{self, Outputs};
use crate::source::Inputs;
use crate::survey::{Cloud, Unevenness};
use crate::terrain::Terrain;
use crate::wording::{rounded, with_unit};

/// A cell of this many point spacings shows little of what the points hold.
const COARSE_CELL: f64 = 3.0;

/// Fits a surface to the points in `inputs`, files or folders, and writes it as a Cloud-Optimized GeoTIFF.
///
/// The output appears whole or not at all, and has the same bytes for any number of threads and any memory.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let soundings = folder.path().join("soundings.xyz");
/// # let rows = (0..2500).map(|i| format!("{} {} {}\n", i % 50, i / 50, 0.1 * f64::from(i % 50)));
/// # std::fs::write(&soundings, rows.collect::<String>())?;
/// let mut options = terraspline::Options::default();
/// options.cell = Some(0.5);
/// let report = terraspline::grid(&[soundings], folder.path().join("dem.tif"), &options)?;
/// assert_eq!(report.points_used, 2500);
/// assert!(report.max_error < 1e-3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn grid(inputs: &[impl AsRef<Path>], output: impl AsRef<Path>, options: &Options) -> Result<Report> {
    super::carry_out(&Request::new(Command::Grid, inputs, output), options, None)
}

/// A fit, with what its raster and layers are rendered from.
pub struct Gridding {
    pub fit: Fit,
    pub grid: RasterGrid,
    outliers: Option<Outliers>,
    /// The points, if a layer needs them.
    cloud: Option<Cloud>,
    uncertainty: Option<Uncertainty>,
}

impl Gridding {
    pub fn layers<'a>(&'a self, layers: &'a [Layer]) -> Layers<'a> {
        Layers {
            terrain: &self.fit.terrain,
            layers,
            cloud: self.cloud.as_ref(),
            uncertainty: self.uncertainty.as_ref(),
        }
    }
}

impl Job<'_> {
    pub(super) fn grid(&self, request: &Request, inputs: &Inputs) -> Result<(Report, Terrain)> {
        let gridding = self.fit_for_raster(self.read(inputs, &[self.choose_method()?])?)?;
        let (mut outputs, mut report) = (Outputs::default(), gridding.fit.report.clone());
        let source = gridding.layers(&self.options.layers);
        self.write_rasters(
            &source,
            &source.terrain.crs,
            &gridding.grid,
            &request.output,
            &mut outputs,
            &mut report,
        )?;

        let Gridding { fit: Fit { terrain, quality, .. }, grid, outliers, cloud, .. } = gridding;
        drop(cloud);
        let scene = Scene {
            terrain: &terrain,
            spacing: report.point_spacing,
            bounds: grid.bounds(),
            outliers: outliers.as_ref(),
            quality,
        };
        let illustrations =
            self.draw(request.command.name(), &request.inputs, &request.output, scene, &mut outputs)?;
        Ok((self.finish(report, outputs, illustrations)?, terrain))
    }

    pub(super) fn fit_for_raster(&self, points: Points) -> Result<Gridding> {
        let (choice, layers) = (self.choose_method()?, &self.options.layers);
        let grid = self.raster(&points.bounds_as_read, points.spacing_as_read)?;
        let points = self.clean_if_asked(points)?;
        let survey = &points.survey;
        self.hint_at_finer_cell(&grid, survey.cloud.unevenness(), &survey.placement.crs);
        let needs_calibration = layers.iter().any(|layer| layer.needs_calibration());
        let uncertainty = needs_calibration.then(|| self.calibrate(survey, &choice)).transpose()?;
        let fit = self.fit(&points, &choice)?;
        let cloud = layers.iter().any(|layer| layer.needs_points()).then(|| survey.cloud.clone());
        Ok(Gridding { fit, grid, outliers: points.into_outliers(), cloud, uncertainty })
    }

    /// The heights' and each layer's: `dem.slope.tif` beside `dem.tif`, or `tiles.slope` beside the folder `tiles`.
    fn raster_paths(&self, output: &Path, layers: &[Layer]) -> Vec<PathBuf> {
        let beside = |name: &str| match (self.options.tile_size, output.file_name()) {
            (None, _) => {
                output.with_extension(name).with_added_extension(output.extension().unwrap_or_default())
            }
            (Some(_), Some(_)) => output.components().as_path().with_added_extension(name),
            (Some(_), None) => {
                output.canonicalize().unwrap_or_else(|_| output.to_owned()).with_added_extension(name)
            }
        };
        std::iter::once(output.to_owned()).chain(layers.iter().map(|layer| beside(layer.name()))).collect()
    }

    pub(super) fn check_rasters<'p>(
        &self,
        inputs: impl IntoIterator<Item = &'p Path>,
        output: &Path,
    ) -> Result<()> {
        let (paths, kind) = (
            self.raster_paths(output, &self.options.layers),
            if self.options.tile_size.is_some() { OutputKind::Folder } else { GEOTIFF },
        );
        self.check_outputs(inputs, &Vec::from_iter(paths.iter().map(|path| (path.as_path(), kind))))
    }

    /// Refuses a raster past the limits at once, if the options alone decide its size.
    pub(super) fn check_size(&self) -> Result<()> {
        self.bounds()
            .zip(self.options.cell)
            .map_or(Ok(()), |(bounds, cell)| RasterGrid::within(&bounds, cell).map(drop))
    }

    pub(super) fn raster(&self, data: &Rect, spacing: f64) -> Result<RasterGrid> {
        self.raster_within(self.bounds(), data, spacing)
    }

    pub(super) fn raster_within(
        &self,
        bounds: Option<Rect>,
        data: &Rect,
        spacing: f64,
    ) -> Result<RasterGrid> {
        let cell = self.options.cell.unwrap_or_else(|| round_number(spacing));
        bounds.map_or_else(|| RasterGrid::around(data, cell), |bounds| RasterGrid::within(&bounds, cell))
    }

    /// Says how to see the densest part of a survey, if a cell that the user did not choose hides its detail.
    pub(super) fn hint_at_finer_cell(&self, raster: &RasterGrid, unevenness: Option<Unevenness>, crs: &Crs) {
        let Some(Unevenness { spacing_range: [spacing, _], densest }) = unevenness else { return };
        let (cell, shown) = (round_number(spacing), densest.intersection(&raster.bounds()));
        if self.options.cell.is_some() || raster.cell < COARSE_CELL * spacing || shown.is_empty() {
            return;
        }
        let Ok(finer) = RasterGrid::around(&shown, cell) else { return };
        // The edges are multiples of the cell. Rounding to three more digits than the cell has prints them without
        // float noise.
        let scale = 10f64.powi(3 - cell.log10().floor().min(3.0) as i32);
        let [west, south, east, north] = finer.bounds().edges().map(|edge| (edge * scale).round() / scale);
        let [unit, _] = crs.unit_symbols();
        self.runtime.warn(format!(
            "cells of {} hide the detail of the densest part, where points are {} apart; \
             --cell {cell} --bounds {west},{south},{east},{north} shows it",
            with_unit(raster.cell, &unit),
            with_unit(rounded(spacing), &unit)
        ));
    }

    pub(super) fn write_rasters(
        &self,
        source: &dyn Bands,
        crs: &Crs,
        raster: &RasterGrid,
        output: &Path,
        outputs: &mut Outputs,
        report: &mut Report,
    ) -> Result<()> {
        let (paths, tile_size) = (self.raster_paths(output, &self.options.layers), self.options.tile_size);
        let cells = sink::write_rasters(&self.runtime, outputs, &paths, source, raster, crs, tile_size)?;
        self.report_raster(raster, cells, report);
        let others = Vec::from_iter(
            Layer::NAMES.iter().map(|named| named.1).filter(|layer| !self.options.layers.contains(layer)),
        );
        for path in self.raster_paths(output, &others).iter().skip(1).filter(|path| path.exists()) {
            self.runtime.warn_about(
                path,
                "stale layer",
                "is from an earlier run, and is not renewed; add it to --layers, or delete it",
            );
        }
        let mut to_open =
            paths.into_iter().map(|path| if tile_size.is_some() { path.join(sink::MOSAIC) } else { path });
        report.output = to_open.next().unwrap_or_default();
        report.layers =
            self.options.layers.iter().map(|layer| layer.name().to_owned()).zip(to_open).collect();
        Ok(())
    }

    pub(super) fn report_raster(&self, grid: &RasterGrid, cells_with_value: u64, report: &mut Report) {
        if cells_with_value == 0 {
            self.runtime.warn("no cell centre lies on the surface, so the raster is empty; try a finer --cell, or --extrapolate");
        }
        report.parameters.shift_insert(0, "cell".into(), grid.cell.into());
        report.raster = Some(RasterSummary::new(grid, cells_with_value));
    }
}
