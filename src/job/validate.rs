//! How well each method predicts points that it has not seen.

use std::path::{Path, PathBuf};
use std::time::Instant;

use serde::Serialize;
use serde_json::{Map, Value};

use super::checkpoints;
use super::choice::MethodChoice;
use super::conformance::{Conformance, SectorCounts};
use super::fitting::Groundwork;
use super::manifest::Command;
use super::points::Points;
use super::{Job, Origin};
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::method::Method;
use crate::numeric::{Errors, Quantiles, hash};
use crate::options::Options;
use crate::source::{Inputs, Reading, Skipped};
use crate::store::Store;
use crate::survey::Cloud;
use crate::terrain::{self, Terrain};

/// What [`validate`] compares, and against which points.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Validator {
    /// The methods to put side by side. If there are none, the one in the options.
    pub methods: Vec<String>,
    /// The share of the points to withhold.
    pub holdout: f64,
    /// Decides which points those are.
    pub seed: u64,
    /// How many times to withhold such a share, each time of other points. The errors are pooled.
    pub folds: usize,
    /// A file of independent points to compare with. All the input is then fitted.
    pub checkpoints: Option<PathBuf>,
}

impl Default for Validator {
    fn default() -> Self {
        Self { methods: Vec::new(), holdout: 0.1, seed: 0, folds: 1, checkpoints: None }
    }
}

impl Validator {
    fn check(&self, has_checkpoints: bool) -> Result<()> {
        if !(self.holdout > 0.0 && self.holdout < 1.0) {
            return Err(Error::Usage("--holdout must be a share between 0 and 1, such as 0.1".into()));
        }
        // A share such as 0.3334 stands for a third.
        let most = (1.001 / self.holdout) as usize;
        if !(1..=most).contains(&self.folds) {
            let share = self.holdout;
            return Err(Error::Usage(format!(
                "--folds must be from 1 to {most} with --holdout {share}, because no point is withheld twice"
            )));
        }
        if has_checkpoints && self.folds > 1 {
            return Err(Error::Usage(
                "--folds has no effect with --checkpoints, which withholds nothing".into(),
            ));
        }
        Ok(())
    }
}

/// The result of [`validate`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Validation {
    /// `holdout` or `checkpoints`.
    pub against: &'static str,
    /// How many fits of each method the errors come from.
    pub folds: usize,
    /// The points that were fitted, in the first fold.
    pub points_used: u64,
    /// The points that the surfaces were compared with, in all folds.
    pub points_checked: u64,
    /// Points to compare with that lie where the surface has no value.
    pub points_outside: u64,
    /// What lay beyond the reach of the fit, and was not read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skipped: Option<Skipped>,
    /// The unit of the errors, such as `m`, if it is known.
    pub z_unit: Option<String>,
    /// One entry for each method, and last `tin` for linear interpolation on the Delaunay triangles.
    pub methods: Vec<Accuracy>,
    /// Whatever deserved attention.
    pub warnings: Vec<String>,
}

/// One method's errors: the surface minus the points, in the unit of z.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Accuracy {
    /// The method's name.
    pub method: String,
    /// The mean error.
    pub bias: f64,
    /// The root mean square error.
    pub rmse: f64,
    /// The mean absolute error.
    pub mae: f64,
    /// The 95th percentile of the absolute error.
    pub p95: f64,
    /// The largest absolute error.
    pub max: f64,
    /// The mean time that a fit took.
    pub seconds: f64,
    /// How many numbers describe the surface, in the first fold.
    pub coefficients: u64,
    /// The method's parameters, as chosen in the first fold.
    pub parameters: Map<String, Value>,
    /// How the errors meet the order of IHO S-44 in the options, if they have one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub iho: Option<Conformance>,
}

/// Fits without some of the points, or with checkpoints apart, and measures the errors there.
///
/// Withheld points share the survey's own noise and any bias that it has. Their error compares methods; it
/// is not a certified accuracy.
pub fn validate(inputs: &[impl AsRef<Path>], validator: &Validator, options: &Options) -> Result<Validation> {
    let checkpoints = validator.checkpoints.as_ref().map(|path| Origin::files(&[path]));
    validation_of(Origin::files(inputs), checkpoints, validator, options)
}

/// [`validate`] for files or for memory. `checkpoints` take the place of the validator's.
pub fn validation_of(
    origin: Origin,
    checkpoints: Option<Origin>,
    validator: &Validator,
    options: &Options,
) -> Result<Validation> {
    // The budget is laid out for the method that asks most of it.
    let is_global = |name: &&String| Method::named(Some(name)).is_ok_and(|method| method.is_global);
    let method = validator.methods.iter().find(is_global).or(options.method.as_ref()).cloned();
    let options = &Options { method, ..options.clone() };
    let job = Job::start(options, None)?;
    validator.check(checkpoints.is_some())?;
    let mut methods = job.choose_methods(&validator.methods)?;
    let reading = job.reading_with_tide()?;
    let inputs = job.open_as(origin, &Reading { may_prune: job.may_skip(), ..reading.clone() })?;
    job.check_vector_layers(Command::Fit)?;
    // --columns describes the input. A table of checkpoints with a header describes itself.
    let bare = Reading { columns: None, crs: None, ..reading.clone() };
    let checkpoints = checkpoints.map(|origin| job.open_as(origin, &bare)).transpose()?;
    Inputs::check_tides(&job.runtime, &Vec::from_iter([&inputs].into_iter().chain(&checkpoints)), &reading)?;

    let Points { mut survey, shaping, skipped, .. } = job.prepare(job.read(&inputs, &methods)?)?;
    methods.push(MethodChoice::tin()?);
    let mut contestants = Vec::from_iter(methods.iter().map(Contestant::new));
    let (mut points_used, mut points_offered) = (None, 0);
    // The last fold takes the whole cloud itself, so that it is freed before the fit.
    for (fold, whole) in std::iter::repeat_n(survey.cloud.clone(), validator.folds).enumerate() {
        let checked;
        match &checkpoints {
            Some(checkpoints) => checked = checkpoints::read(&job, checkpoints, &inputs, &survey.placement)?,
            None => (survey.cloud, checked) = withhold(&job, whole, validator, fold)?,
        }
        points_used.get_or_insert(survey.cloud.store.len());
        points_offered += checked.len();
        let groundwork = job.lay_groundwork(&survey, &shaping)?;
        contestants.iter_mut().try_for_each(|score| score.add_fold(&job, &groundwork, &checked))?;
    }
    let points_checked = contestants[0].errors.count;
    if points_checked == 0 {
        let problem = "none of the points to compare with lies on the surface; check the checkpoints' CRS and columns, or raise --holdout";
        return Err(Error::Data(problem.into()));
    }
    let mut rows = Vec::from_iter(contestants.into_iter().map(|score| score.accuracy(validator.folds)));
    if let Some(tin) = rows.last_mut() {
        (tin.method, tin.parameters) = ("tin".into(), Map::new());
    }
    let [_, z_unit] = survey.placement.crs.unit_symbols();
    Ok(Validation {
        against: if checkpoints.is_some() { "checkpoints" } else { "holdout" },
        folds: validator.folds,
        points_used: points_used.unwrap_or(0),
        points_checked,
        points_outside: points_offered - points_checked,
        skipped,
        z_unit,
        methods: rows,
        warnings: job.runtime.warnings(),
    })
}

/// Splits by position, so that the order of the points does not matter and duplicates stay together.
fn withhold(job: &Job, cloud: Cloud, validator: &Validator, fold: usize) -> Result<(Cloud, Store)> {
    // Cells so fine that only duplicates share one.
    let places = cloud.lattice(cloud.spacing_range()[0] / 997.0);
    let is_withheld = |point: &Point| {
        let place = places.key(point.x, point.y);
        let draw = hash([validator.seed, place.col as u64, place.row as u64]) as f64 / u64::MAX as f64;
        (draw / validator.holdout) as usize == fold
    };
    let side = |withheld: bool| {
        cloud.store.selected(&job.runtime, "withholding", |point| is_withheld(point) == withheld)
    };
    Ok((Cloud::new(&job.runtime, side(false)?)?, side(true)?))
}

/// One method's errors and time, over the folds so far.
struct Contestant<'a> {
    choice: &'a MethodChoice,
    errors: Errors,
    quantiles: Quantiles,
    sectors: SectorCounts,
    seconds: f64,
    /// Its coefficients and parameters.
    first_fit: Option<(u64, Map<String, Value>)>,
}

impl<'a> Contestant<'a> {
    fn new(choice: &'a MethodChoice) -> Self {
        Self {
            choice,
            errors: Errors::default(),
            quantiles: Quantiles::new(),
            sectors: SectorCounts::default(),
            seconds: 0.0,
            first_fit: None,
        }
    }

    fn add_fold(&mut self, job: &Job, groundwork: &Groundwork, checked: &Store) -> Result<()> {
        let started = Instant::now();
        let (terrain, fitted) = job.terrain(&job.runtime, groundwork, self.choice)?;
        self.seconds += started.elapsed().as_secs_f64();
        // The sectors must count the same points as the errors: those within the bounds.
        let terrain = Terrain { domain: job.bounds(), ..terrain };
        self.first_fit.get_or_insert((fitted.coefficients, fitted.parameters));
        if let Some(order) = job.options.cleaning.iho_order {
            self.sectors.add(&job.runtime, &terrain, checked, order)?;
        }
        let Self { errors, quantiles, .. } = self;
        let add = |sum: &mut Errors, points: &[Point], heights: &[f64]| {
            let covered = terrain.covers(points)?;
            for ((point, height), _) in
                points.iter().zip(heights).zip(covered).filter(|(_, covered)| *covered)
            {
                sum.add(height - point.z);
                quantiles.add(height - point.z);
            }
            Ok(())
        };
        let region = job.domain();
        let shown = (&region, terrain.shapes.clip.as_deref());
        terrain::compare(&job.runtime, &*terrain.surface, checked, shown, add, |sum| errors.merge(&sum))
    }

    fn accuracy(self, folds: usize) -> Accuracy {
        let (errors, (coefficients, parameters)) = (self.errors, self.first_fit.unwrap_or_default());
        Accuracy {
            method: self.choice.method.name.to_owned(),
            bias: errors.bias(),
            rmse: errors.rms(),
            mae: errors.mean_absolute(),
            p95: self.quantiles.get(0.95).min(errors.largest),
            max: errors.largest,
            seconds: self.seconds / folds as f64,
            coefficients,
            parameters,
            iho: self.sectors.conformance(),
        }
    }
}
