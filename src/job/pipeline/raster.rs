//! Heights and their layers on a grid, in memory.

use std::path::Path;

use super::{History, without_side_outputs};
use crate::error::Result;
use crate::job::Report;
use crate::job::rasters::{Georeference, Rendered};
use crate::layers::Layer;
use crate::options::Options;

/// Heights at the centres of square cells, north up, from [`Model::render`](crate::Model::render) or
/// [`PointCloud::grid`](crate::PointCloud::grid).
#[derive(Clone)]
pub struct Raster {
    georeference: Georeference,
    layers: Vec<Layer>,
    /// The heights, and then the layers.
    values: Vec<Vec<f32>>,
    report: Report,
}

impl Raster {
    pub(super) fn new(rendered: Rendered, options: &Options, history: History) -> Self {
        let Rendered { georeference, values, report } = rendered;
        let report = Report { warnings: history.warnings, ..report };
        Self { georeference, layers: options.layers.clone(), values, report }
    }

    /// The heights row by row from the north-west corner, with NaN where there is no surface.
    pub fn values(&self) -> &[f32] {
        &self.values[0]
    }

    /// The same for one of `options.layers`.
    pub fn layer(&self, layer: Layer) -> Option<&[f32]> {
        Some(&self.values[1 + self.layers.iter().position(|&rendered| rendered == layer)?])
    }

    /// The number of cells from west to east.
    pub fn columns(&self) -> usize {
        self.georeference.grid.cols
    }

    /// The number of cells from north to south.
    pub fn rows(&self) -> usize {
        self.georeference.grid.rows
    }

    /// GDAL's six numbers: the west edge, the cell size, 0, the north edge, 0, and minus the cell size.
    pub fn transform(&self) -> [f64; 6] {
        self.georeference.transform()
    }

    /// Its CRS, as EPSG codes or WKT.
    pub fn crs(&self) -> Option<String> {
        self.georeference.crs.identifier()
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
        let options = Options { layers: self.layers.clone(), ..without_side_outputs(options) };
        self.georeference.save(
            &Vec::from_iter(self.values.iter().map(Vec::as_slice)),
            path.as_ref(),
            &options,
        )
    }
}

impl std::fmt::Debug for Raster {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let mut fields = out.debug_struct("Raster");
        fields.field("grid", &self.georeference.grid).field("crs", &self.crs()).field("layers", &self.layers);
        fields.finish_non_exhaustive()
    }
}
