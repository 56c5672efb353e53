//! The main job: points in, a raster out.

use std::path::Path;

use super::finish::Scene;
use super::fitting::Fit;
use super::manifest::{Command, Request};
use super::points::Points;
use super::rasters::Rendered;
use super::{Job, Report, Route};
use crate::error::Result;
use crate::layers::Layers;
use crate::options::Options;
use crate::sink::Outputs;
use crate::source::Inputs;
use crate::terrain::Terrain;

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

impl Job<'_> {
    pub(super) fn grid(&self, inputs: &Inputs, route: Route) -> Result<(Rendered, Terrain)> {
        self.grid_points(self.read(inputs, &[self.choose_method()?])?, route)
    }

    pub(super) fn grid_points(&self, points: Points, route: Route) -> Result<(Rendered, Terrain)> {
        let (choice, layers) = (self.choose_method_for_shapes()?, &self.options.layers);
        // The ground is found before the grid is laid out, because its spacing sets the default cell.
        let points = self.ground_if_asked(self.keep_returns_if_asked(points)?)?;
        let grid = self.raster(&points.bounds_as_read, points.spacing_as_read)?;
        self.check_room(&grid, route)?;
        let points = self.prepare(points)?;
        let survey = &points.survey;
        self.hint_at_finer_cell(&grid, survey.cloud.unevenness(), &survey.placement.crs);
        let needs_calibration = layers.iter().any(|layer| layer.needs_calibration());
        let uncertainty = needs_calibration.then(|| self.calibrate(&points, &choice)).transpose()?;
        let Fit { terrain, description, report, quality, .. } = self.fit_with_hint(&points, &choice)?;

        // The points go as soon as nothing needs them, which leaves their memory to the raster.
        let cloud = layers.iter().any(|layer| layer.needs_points()).then(|| survey.cloud.clone());
        let returns = points.returns.clone().filter(|_| self.wants_returns());
        let (removed, mut outputs) = (points.into_removed(), Outputs::default());
        let source = Layers {
            terrain: &terrain,
            layers,
            cloud: cloud.as_ref(),
            returns: returns.as_ref(),
            uncertainty: uncertainty.as_ref(),
        };
        let rendered = self.deliver((&source, &description), grid, route, &mut outputs, report)?;
        drop((cloud, returns, uncertainty));

        let scene = Scene {
            terrain: &terrain,
            spacing: rendered.report.point_spacing,
            bounds: grid.bounds(),
            removed: &removed,
            quality,
        };
        let illustrations = self.draw(Command::Grid.name(), route, scene, &mut outputs)?;
        let report = self.finish(rendered.report, outputs, illustrations)?;
        Ok((Rendered { report, ..rendered }, terrain))
    }
}
