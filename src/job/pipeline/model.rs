//! A fitted surface, from a cloud or from a file.

use std::path::{Path, PathBuf};

use super::{History, Raster};
use crate::error::Result;
use crate::job::fit::MODEL;
use crate::job::fitting::Fit;
use crate::job::rasters::Rendered;
use crate::job::{Job, Report, Route};
use crate::model::{self, Description};
use crate::options::Options;
use crate::sink::Outputs;
use crate::surface::Sample;
use crate::terrain::Terrain;

/// A surface from [`PointCloud::fit`](crate::PointCloud::fit), or from a file that [`fit`](crate::fit) or
/// [`Model::save`] wrote. A file's tiles are read when they are needed. It may be shared between threads.
///
/// ```
/// # use terraspline::{Options, PointCloud};
/// # let slope = (0..2500).map(|i| [f64::from(i % 50), f64::from(i / 50), 0.1 * f64::from(i % 50)]);
/// let options = Options::default();
/// let model = PointCloud::from_points(slope, &options)?.fit(&options)?;
/// let sample = model.sample(20.5, 30.0)?.expect("the place is on the surface");
/// assert!((sample.z - 2.05).abs() < 1e-4 && (sample.dx - 0.1).abs() < 1e-4);
/// assert!(model.sample(900.0, 900.0)?.is_none());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Model {
    terrain: Terrain,
    description: Description,
    report: Report,
    history: History,
}

impl Model {
    /// Reads the model's directory, and checks it.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let (terrain, description) = model::open(path.as_ref())?;
        Ok(Self {
            terrain,
            report: Report::of_model(description.clone()),
            description,
            history: History::default(),
        })
    }

    pub(super) fn of_fit(Fit { terrain, description, report, .. }: Fit, history: History) -> Self {
        let (terrain, warnings) =
            (Terrain { domain: description.domain, ..terrain }, history.warnings.clone());
        Self { terrain, description, report: Report { warnings, ..report }, history }
    }

    pub(in crate::job) fn of_job(fit: Fit, job: &Job) -> Self {
        let history = History { shelved: job.runtime.shelved(), warnings: fit.report.warnings.clone() };
        Self::of_fit(fit, history)
    }

    /// How it was fitted, and how well.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The name of the method that it was fitted with.
    pub fn method(&self) -> &str {
        &self.description.method
    }

    /// Its CRS, as EPSG codes or WKT.
    pub fn crs(&self) -> Option<String> {
        self.description.crs.identifier()
    }

    /// The west, south, east and north edges of its points, or of the bounds that it was fitted in.
    pub fn bounds(&self) -> [f64; 4] {
        self.description.extent().edges()
    }

    /// The height and its derivatives at a place; nothing outside the surface.
    pub fn sample(&self, x: f64, y: f64) -> Result<Option<Sample>> {
        Ok(self.sample_all(&[[x, y]])?[0])
    }

    /// The same for many places, which is much faster than one by one.
    pub fn sample_all(&self, places: &[[f64; 2]]) -> Result<Vec<Option<Sample>>> {
        self.terrain.sample(places)
    }

    /// Renders it into memory, with the values that [`render`](crate::render) would write.
    ///
    /// ```
    /// # use terraspline::{Options, PointCloud};
    /// # let slope = (0..2500).map(|i| [f64::from(i % 50), f64::from(i / 50), 0.1 * f64::from(i % 50)]);
    /// let mut options = Options::default();
    /// let model = PointCloud::from_points(slope, &options)?.fit(&options)?;
    /// (options.cell, options.bounds) = (Some(2.0), Some([10.0, 10.0, 30.0, 20.0]));
    /// let raster = model.render(&options)?;
    /// assert_eq!((raster.columns(), raster.rows()), (10, 5));
    /// assert!((raster.values()[0] - 1.1).abs() < 1e-4);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn render(&self, options: &Options) -> Result<Raster> {
        let (rendered, history) =
            self.history.step(options, None, |job| self.render_with(job, Route::IN_MEMORY))?;
        Ok(Raster::new(rendered, options, history))
    }

    pub(in crate::job) fn render_with(&self, job: &Job, route: Route) -> Result<Rendered> {
        let report = Report { output: PathBuf::new(), model_bytes: None, ..self.report.clone() };
        job.render(self.terrain.clone(), &self.description, report, route)
    }

    /// A job whose budget counts what the model holds.
    pub(in crate::job) fn start_job<'a>(
        &self,
        options: &'a Options,
        output: Option<&Path>,
    ) -> Result<Job<'a>> {
        Job::start_beside(options, output, self.history.shelved.clone())
    }

    pub(in crate::job) fn terrain(&self) -> &Terrain {
        &self.terrain
    }

    /// Writes it as a `.tspl` file, which replaces another only with `options.overwrite`.
    ///
    /// ```
    /// # use terraspline::{Options, PointCloud};
    /// # let slope = (0..2500).map(|i| [f64::from(i % 50), f64::from(i / 50), 0.1 * f64::from(i % 50)]);
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("slope.tspl");
    /// let options = Options::default();
    /// let model = PointCloud::from_points(slope, &options)?.fit(&options)?;
    /// model.save(&path, &options)?;
    /// assert_eq!(terraspline::Model::open(&path)?.sample(5.0, 7.0)?, model.sample(5.0, 7.0)?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn save(&self, path: impl AsRef<Path>, options: &Options) -> Result<()> {
        let (path, mut outputs) = (path.as_ref(), Outputs::default());
        self.history.step(options, Some(path), |job| {
            job.check_outputs([], &[(path, MODEL)])?;
            model::write(&job.runtime, &self.terrain, self.description.clone(), path, &mut outputs)
        })?;
        outputs.commit()
    }
}

impl std::fmt::Debug for Model {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let mut fields = out.debug_struct("Model");
        fields.field("method", &self.method()).field("bounds", &self.bounds()).field("crs", &self.crs());
        fields.finish_non_exhaustive()
    }
}
