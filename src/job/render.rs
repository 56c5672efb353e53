//! A model in, a raster out.

use std::path::{Path, PathBuf};

use super::finish::Scene;
use super::points::Removed;
use super::rasters::Rendered;
use super::{Job, Report, Route};
use crate::error::{Error, Result};
use crate::layers::Layers;
use crate::model::{self, Description};
use crate::options::Options;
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
    let route = Route { inputs: &[path.to_owned()], output: Some(output), keeps_values: false };
    let report = Report::of_model(description.clone());
    Ok(Job::start(options, Some(output))?.render(terrain, &description, report, route)?.report)
}

impl Job<'_> {
    /// `report` is that of the model's fit.
    pub(super) fn render(
        &self,
        mut terrain: Terrain,
        description: &Description,
        report: Report,
        route: Route,
    ) -> Result<Rendered> {
        let layers = &self.options.layers;
        if let Some(layer) = layers.iter().find(|layer| layer.needs_points()) {
            return Err(Error::Usage(format!(
                "the layer `{}` needs the points, which a model does not keep; use `grid`",
                layer.name()
            )));
        }
        let (bounds, spacing) = (self.bounds().or(description.domain), description.point_spacing);
        let grid = self.raster_within(bounds, &description.bounds, spacing)?;
        self.hint_at_finer_cell(&grid, description.unevenness, &description.crs);
        self.check_rasters(route.inputs.iter().map(PathBuf::as_path), route.output)?;
        terrain.coverage.take_if(|_| self.options.extrapolate);
        // The centres of the last column and row may lie up to half a cell past the domain.
        terrain.domain = terrain
            .domain
            .map(|domain| domain.grown((grid.cell / 2.0).min(domain.extent() / 2.0) * 0.999_999));

        let (source, mut outputs) = (
            Layers { terrain: &terrain, layers, cloud: None, returns: None, uncertainty: None },
            Outputs::default(),
        );
        let rendered = self.deliver((&source, description), grid, route, &mut outputs, report)?;
        let scene = Scene {
            terrain: &terrain,
            spacing,
            bounds: grid.bounds(),
            removed: &Removed::default(),
            quality: None,
        };
        let illustrations = self.draw("render", route, scene, &mut outputs)?;
        Ok(Rendered { report: self.finish(rendered.report, outputs, illustrations)?, ..rendered })
    }
}
