//! Points that are ready to be cleaned or fitted.

use std::path::Path;

use super::{History, Model, Raster};
use crate::clean::CleaningSummary;
use crate::error::Result;
use crate::job::points::Points;
use crate::job::{Job, Origin, Route};
use crate::options::Options;
use crate::source::Rows;

/// The usable points of a survey, in the CRS of the output: the first step of the pipeline.
///
/// Every step takes [`Options`], and uses those that bear on it. No step writes a `preview` or a `report`.
/// Points that do not fit in `memory` spill to `work_dir`; if all fit, no file is written. What earlier steps hold
/// counts towards the budget of later ones, so give all the same `memory` and `method`. A clone shares the points.
#[derive(Clone)]
pub struct PointCloud {
    points: Points,
    history: History,
}

impl PointCloud {
    /// Takes x, y and z from memory. `options.crs` says what they are in.
    ///
    /// A point with a NaN or a mark for no data is dropped and counted, as a stray is.
    ///
    /// ```
    /// use terraspline::{Options, PointCloud};
    ///
    /// let slope = (0..2500).map(|i| [f64::from(i % 50), f64::from(i / 50), 0.1 * f64::from(i % 50)]);
    /// let cloud = PointCloud::from_points(slope.chain([[1.0, 2.0, f64::NAN]]), &Options::default())?;
    /// assert_eq!((cloud.point_count(), cloud.bounds()), (2500, [0.0, 0.0, 49.0, 49.0]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn from_points(
        points: impl IntoIterator<Item = [f64; 3], IntoIter: Send>,
        options: &Options,
    ) -> Result<Self> {
        Rows::lend(&mut points.into_iter(), |rows| Self::of(Origin::Memory(rows), options))
    }

    /// Reads files, folders and URLs as [`grid`](crate::grid()) does. It skips what lies beyond `options.bounds` only
    /// if `options.reach` is set.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let soundings = folder.path().join("soundings.csv");
    /// std::fs::write(&soundings, "x,y,depth\n0,0,12.1\n10,0,12.4\n0,10,13.0\n")?;
    /// let mut options = terraspline::Options::default();
    /// options.z_down = Some(true);
    /// assert_eq!(terraspline::PointCloud::read(&[soundings], &options)?.point_count(), 3);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn read(inputs: &[impl AsRef<Path>], options: &Options) -> Result<Self> {
        Self::of(Origin::files(inputs), options)
    }

    fn of(origin: Origin, options: &Options) -> Result<Self> {
        let (points, history) = History::default().step(options, None, |job| {
            let method = job.choose_method()?;
            // A later step may have other bounds, so all is read unless the reach is stated.
            job.read_with(&job.open_for(origin, options.reach.is_some())?, &[method], true)
        })?;
        Ok(Self { points, history })
    }

    /// Takes out the outliers, as `options.cleaning` tells them. With `options.ground`, the ground is found first.
    ///
    /// ```
    /// # use terraspline::{Options, PointCloud};
    /// # let slope = (0..2500).map(|i| [f64::from(i % 50), f64::from(i / 50), 0.1 * f64::from(i % 50)]);
    /// let options = Options::default();
    /// let cloud = PointCloud::from_points(slope.chain([[20.5, 20.5, 35.0]]), &options)?.clean(&options)?;
    /// assert_eq!((cloud.point_count(), cloud.cleaning().unwrap().high), (2500, 1));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn clean(self, options: &Options) -> Result<Self> {
        let (points, history) = self.history.step(options, None, |job| {
            job.remove_outliers(job.ground_if_asked(job.keep_returns_if_asked(self.points)?)?)
        })?;
        Ok(Self { points, history })
    }

    /// Fits a surface. What `options.ground` and `options.clean` ask for is done first, unless it has been.
    ///
    /// ```
    /// # use terraspline::{Options, PointCloud};
    /// # let slope = (0..2500).map(|i| [f64::from(i % 50), f64::from(i / 50), 0.1 * f64::from(i % 50)]);
    /// let options = Options::default();
    /// let model = PointCloud::from_points(slope, &options)?.fit(&options)?;
    /// assert!(model.report().max_error < 1e-3);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn fit(&self, options: &Options) -> Result<Model> {
        let (fit, history) = self.history.step(options, None, |job| {
            let method = job.choose_method_for_shapes()?;
            job.fit_with_hint(&job.prepare(self.points.clone())?, &method)
        })?;
        Ok(Model::of_fit(fit, history))
    }

    /// Fits a surface and renders it. Unlike [`Model::render`], this can give the layers that need the points.
    ///
    /// ```
    /// # use terraspline::{Options, PointCloud};
    /// # let slope = (0..2500).map(|i| [f64::from(i % 50), f64::from(i / 50), 0.1 * f64::from(i % 50)]);
    /// let mut options = Options::default();
    /// options.layers = vec![terraspline::Layer::Count];
    /// let raster = PointCloud::from_points(slope, &options)?.grid(&options)?;
    /// assert_eq!(raster.layer(terraspline::Layer::Count).unwrap().iter().sum::<f32>(), 2500.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn grid(&self, options: &Options) -> Result<Raster> {
        let ((rendered, _), history) =
            self.history.step(options, None, |job| job.grid_points(self.points.clone(), Route::IN_MEMORY))?;
        Ok(Raster::new(rendered, options, history))
    }

    /// How many points are used.
    pub fn point_count(&self) -> u64 {
        self.points.survey.cloud.store.len()
    }

    /// Their west, south, east and north edges.
    pub fn bounds(&self) -> [f64; 4] {
        self.points.survey.cloud.bounds().edges()
    }

    /// Their CRS, as EPSG codes or WKT. Points in degrees have been projected.
    pub fn crs(&self) -> Option<String> {
        self.points.survey.placement.crs.identifier()
    }

    /// What cleaning found, if it was done.
    pub fn cleaning(&self) -> Option<&CleaningSummary> {
        self.points.removed.outliers.as_ref().map(|outliers| &outliers.summary)
    }

    /// Whatever has deserved attention so far. The reports of later steps repeat it.
    pub fn warnings(&self) -> &[String] {
        &self.history.warnings
    }
}

impl std::fmt::Debug for PointCloud {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let mut fields = out.debug_struct("PointCloud");
        fields.field("points", &self.point_count()).field("bounds", &self.bounds()).field("crs", &self.crs());
        fields.finish_non_exhaustive()
    }
}

/// Whether each point is an outlier, in the order given. Strays and points without a height are not judged, and are `false`.
///
/// ```
/// let mut points = Vec::from_iter((0..2500).map(|i| [f64::from(i % 50), f64::from(i / 50), 10.0]));
/// points[1234][2] = -20.0;
/// let is_outlier = terraspline::find_outliers(points, &terraspline::Options::default())?;
/// assert_eq!(Vec::from_iter((0..2500).filter(|&i| is_outlier[i])), [1234]);
/// # Ok::<(), terraspline::Error>(())
/// ```
pub fn find_outliers(
    points: impl IntoIterator<Item = [f64; 3], IntoIter: Send>,
    options: &Options,
) -> Result<Vec<bool>> {
    Rows::lend(&mut points.into_iter(), |rows| outlier_flags(rows, options))
}

fn outlier_flags(rows: Rows, options: &Options) -> Result<Vec<bool>> {
    let step = |job: &Job| job.outlier_flags(&job.open(Origin::Memory(rows))?);
    Ok(History::default().step(options, None, step)?.0)
}

/// The LAS class of each point, in the order given: 2 for ground, 7 for low noise, and 1 for all else.
///
/// ```
/// let mut points = Vec::from_iter((0..2500).map(|i| [f64::from(i % 50), f64::from(i / 50), 10.0]));
/// (points[1234][2], points[321][2]) = (25.0, 4.0);
/// let classes = terraspline::find_classes(&points, &terraspline::Options::default())?;
/// assert_eq!([classes[0], classes[1234], classes[321]], [2, 1, 7]);
/// # Ok::<(), terraspline::Error>(())
/// ```
pub fn find_classes(points: &[[f64; 3]], options: &Options) -> Result<Vec<u8>> {
    let classes = |rows, again| {
        let step =
            |job: &Job| job.class_list(&job.open(Origin::Memory(rows))?, &job.open(Origin::Memory(again))?);
        Ok(History::default().step(options, None, step)?.0)
    };
    Rows::lend(&mut points.iter().copied(), |rows| {
        Rows::lend(&mut points.iter().copied(), |again| classes(rows, again))
    })
}
