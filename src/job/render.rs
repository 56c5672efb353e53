//! A model in, a raster out.

use std::path::Path;

use super::report::Scene;
use super::{Job, Report};
use crate::error::{Error, Result};
use crate::layers::{Layer, Layers};
use crate::model::{self, Description};
use crate::options::Options;
use crate::raster::RasterGrid;
use crate::sink::Outputs;
use crate::terrain::Terrain;

/// Writes a model as a raster of any cell size and window. With the same options, the values are those
/// that [`grid`](crate::grid()) gives.
pub fn render(model: impl AsRef<Path>, output: impl AsRef<Path>, options: &Options) -> Result<Report> {
    let (path, output) = (model.as_ref(), output.as_ref());
    let (terrain, description) = model::open(path)?;
    // So that the page's command has the bounds that were used.
    let options = &Options {
        bounds: options.bounds.or(description.domain.map(|domain| domain.edges())),
        ..options.clone()
    };
    let job = Job::start(options, Some(output))?;
    let rendering = Rendering::of(&job, terrain, &description)?;
    job.check_rasters([path], output)?;

    let (mut outputs, mut report) = (Outputs::default(), Report::of_model(description));
    let Rendering { terrain, grid } = &rendering;
    job.write_rasters(
        &rendering.layers(&options.layers),
        &terrain.crs,
        grid,
        output,
        &mut outputs,
        &mut report,
    )?;
    let scene = Scene {
        terrain,
        spacing: report.point_spacing,
        bounds: grid.bounds(),
        outliers: None,
        quality: None,
    };
    let illustrations = job.draw("render", &[path.to_owned()], output, scene, &mut outputs)?;
    job.finish(report, outputs, illustrations)
}

/// A model as a job's options would have it rendered.
pub struct Rendering {
    terrain: Terrain,
    pub grid: RasterGrid,
}

impl Rendering {
    pub(super) fn of(job: &Job, mut terrain: Terrain, description: &Description) -> Result<Self> {
        if let Some(layer) = job.options.layers.iter().find(|layer| layer.needs_points()) {
            return Err(Error::Usage(format!(
                "the layer `{}` needs the points, which a model does not keep; use `grid`",
                layer.name()
            )));
        }
        let grid = job.raster_within(
            job.bounds().or(description.domain),
            &description.bounds,
            description.point_spacing,
        )?;
        job.hint_at_finer_cell(&grid, description.unevenness, &description.crs);
        terrain.coverage.take_if(|_| job.options.extrapolate);
        // The centres of the last column and row may lie up to half a cell past the domain.
        terrain.domain = terrain
            .domain
            .map(|domain| domain.grown((grid.cell / 2.0).min(domain.extent() / 2.0) * 0.999_999));
        Ok(Self { terrain, grid })
    }

    pub fn layers<'a>(&'a self, layers: &'a [Layer]) -> Layers<'a> {
        Layers { terrain: &self.terrain, layers, cloud: None, uncertainty: None }
    }
}

impl Report {
    pub(super) fn of_model(description: Description) -> Self {
        let Description {
            method,
            parameters,
            details,
            crs,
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
