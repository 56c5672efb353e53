//! The main job: points in, a raster out.

use std::path::Path;

use super::checks::{GEOTIFF, Kind};
use super::{Job, RasterSummary, Report};
use crate::error::Result;
use crate::geometry::Rect;
use crate::numeric::round_number;
use crate::options::Options;
use crate::sink::{self, Heights, Outputs, Raster};
use crate::terrain::Terrain;

/// Fits a surface to the points in `inputs`, files or folders, and writes it as a Cloud-Optimized GeoTIFF.
///
/// The output appears whole or not at all, and has the same bytes for any number of threads and any memory.
/// The [crate's first page](crate) has an example.
pub fn grid(inputs: &[impl AsRef<Path>], output: impl AsRef<Path>, options: &Options) -> Result<Report> {
    grid_keeping_terrain(inputs, output.as_ref(), options).map(|(report, _)| report)
}

pub(super) fn grid_keeping_terrain(
    inputs: &[impl AsRef<Path>],
    output: &Path,
    options: &Options,
) -> Result<(Report, Terrain)> {
    let job = Job::start(options, Some(output))?;
    let chosen = job.choose_method()?;
    job.check_size()?;
    let inputs = job.open(inputs)?;
    job.check_rasters(inputs.paths(), output)?;

    let mut survey = job.survey_for(&inputs, std::slice::from_ref(&chosen))?;
    let raster = job.raster(&survey.cloud.bounds(), survey.cloud.spacing)?;
    let outliers = job.remove_outliers(&mut survey)?;
    let (terrain, mut report) = job.fit(&survey, &chosen, outliers.as_ref())?;
    drop(survey);
    let mut outputs = Outputs::default();
    job.write_rasters(&terrain, &raster, output, &mut outputs, &mut report)?;
    job.write_preview(&terrain, &raster.bounds(), outliers.as_ref(), &mut outputs)?;
    Ok((job.finish(report, outputs)?, terrain))
}

impl Job<'_> {
    pub(super) fn check_rasters<'p>(
        &self,
        inputs: impl IntoIterator<Item = &'p Path>,
        output: &Path,
    ) -> Result<()> {
        self.check_outputs(
            inputs,
            &[(output, if self.options.tile_size.is_some() { Kind::Folder } else { GEOTIFF })],
        )
    }

    /// Refuses a raster past the limits at once, if the options alone decide its size.
    pub(super) fn check_size(&self) -> Result<()> {
        self.bounds()
            .zip(self.options.cell)
            .map_or(Ok(()), |(bounds, cell)| Raster::within(&bounds, cell).map(drop))
    }

    pub(super) fn raster(&self, data: &Rect, spacing: f64) -> Result<Raster> {
        let cell = self.options.cell.unwrap_or_else(|| round_number(spacing));
        self.bounds().map_or_else(|| Raster::around(data, cell), |bounds| Raster::within(&bounds, cell))
    }

    pub(super) fn write_rasters(
        &self,
        terrain: &Terrain,
        raster: &Raster,
        output: &Path,
        outputs: &mut Outputs,
        report: &mut Report,
    ) -> Result<()> {
        let cells = sink::write_raster(
            &self.runtime,
            outputs,
            output,
            &Heights(terrain),
            raster,
            &terrain.crs,
            self.options.tile_size,
        )?;
        if cells == 0 {
            self.runtime.warn("no cell centre lies on the surface, so the raster is empty; try a finer --cell, or --extrapolate");
        }
        report.output =
            if self.options.tile_size.is_some() { output.join(sink::MOSAIC) } else { output.to_owned() };
        report.parameters.shift_insert(0, "cell".into(), raster.cell.into());
        report.raster = Some(RasterSummary::new(raster, cells));
        Ok(())
    }
}
