//! Heights and their layers on a grid, in memory.

use std::path::Path;

use super::History;
use crate::crs::Crs;
use crate::error::Result;
use crate::job::{Job, Report};
use crate::layers::{Layer, Layers};
use crate::options::Options;
use crate::raster::RasterGrid;
use crate::sink::{BandsInMemory, Outputs};

/// Heights at the centres of square cells, north up, from [`Model::render`](crate::Model::render) or
/// [`PointCloud::grid`](crate::PointCloud::grid).
#[derive(Clone)]
pub struct Raster {
    grid: RasterGrid,
    crs: Crs,
    layers: Vec<Layer>,
    /// The heights, and then the layers.
    bands: BandsInMemory,
    report: Report,
}

impl Raster {
    pub(super) fn render(job: &Job, source: &Layers, grid: &RasterGrid, mut report: Report) -> Result<Self> {
        let bands = BandsInMemory::render(&job.runtime, source, grid)?;
        job.report_raster(
            grid,
            bands.values[0].iter().filter(|height| !height.is_nan()).count() as u64,
            &mut report,
        );
        report.seconds = job.started.elapsed().as_secs_f64();
        Ok(Self {
            grid: *grid,
            crs: source.terrain.crs.clone(),
            layers: source.layers.to_vec(),
            bands,
            report,
        })
    }

    pub(super) fn after(mut self, history: History) -> Self {
        self.report.warnings = history.warnings;
        self
    }

    /// The heights row by row from the north-west corner, with NaN where there is no surface.
    pub fn values(&self) -> &[f32] {
        &self.bands.values[0]
    }

    /// The same for one of `options.layers`.
    pub fn layer(&self, layer: Layer) -> Option<&[f32]> {
        Some(&self.bands.values[1 + self.layers.iter().position(|&rendered| rendered == layer)?])
    }

    /// The number of cells from west to east.
    pub fn columns(&self) -> usize {
        self.grid.cols
    }

    /// The number of cells from north to south.
    pub fn rows(&self) -> usize {
        self.grid.rows
    }

    /// GDAL's six numbers: the west edge, the cell size, 0, the north edge, 0, and minus the cell size.
    pub fn transform(&self) -> [f64; 6] {
        let RasterGrid { west, north, cell, .. } = self.grid;
        [west, cell, 0.0, north, 0.0, -cell]
    }

    /// Its CRS, as EPSG codes or WKT.
    pub fn crs(&self) -> Option<String> {
        self.crs.identifier()
    }

    /// How it was made, and how well the surface fits.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// Writes it and its layers as [`grid`](crate::grid()) does, heeding `options.tile_size` and `options.overwrite`.
    ///
    /// ```
    /// # use terraspline::{Options, PointCloud};
    /// # let slope = (0..2500).map(|i| [f64::from(i % 50), f64::from(i / 50), 0.1 * f64::from(i % 50)]);
    /// # let folder = tempfile::tempdir()?;
    /// let mut options = Options::default();
    /// options.layers = vec![terraspline::Layer::Slope];
    /// let raster = PointCloud::from_points(slope, &options)?.grid(&options)?;
    /// raster.save(folder.path().join("dem.tif"), &options)?;
    /// assert!(folder.path().join("dem.slope.tif").exists());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn save(&self, path: impl AsRef<Path>, options: &Options) -> Result<()> {
        let (path, mut outputs) = (path.as_ref(), Outputs::default());
        History::default().step(
            &Options { layers: self.layers.clone(), ..options.clone() },
            Some(path),
            |job| {
                job.check_rasters([], path)?;
                job.write_rasters(
                    &self.bands,
                    &self.crs,
                    &self.grid,
                    path,
                    &mut outputs,
                    &mut Report::default(),
                )
            },
        )?;
        outputs.commit()
    }
}

impl std::fmt::Debug for Raster {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let mut fields = out.debug_struct("Raster");
        fields.field("grid", &self.grid).field("crs", &self.crs()).field("layers", &self.layers);
        fields.finish_non_exhaustive()
    }
}
