//! How well each method predicts points that it has not seen.

use std::path::{Path, PathBuf};
use std::time::Instant;

use serde::Serialize;
use serde_json::{Map, Value};

use super::choice::MethodChoice;
use super::{Job, Origin};
use crate::crs::{Crs, Vertical};
use crate::error::{Error, Result};
use crate::geometry::{Point, Rect};
use crate::method::{Method, Settings};
use crate::numeric::hash;
use crate::numeric::{Errors, Quantiles};
use crate::options::Options;
use crate::source::{Inputs, Reading};
use crate::store::{Schema, Store};
use crate::survey::{self, Cloud, Coverage, Placement, Survey};
use crate::terrain;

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
    /// A file of independent points to compare with. All the input is then fitted.
    pub checkpoints: Option<PathBuf>,
}

impl Default for Validator {
    fn default() -> Self {
        Self { methods: Vec::new(), holdout: 0.1, seed: 0, checkpoints: None }
    }
}

/// The result of [`validate`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Validation {
    /// `holdout` or `checkpoints`.
    pub against: &'static str,
    /// The points that were fitted.
    pub points_used: u64,
    /// The points that the surfaces were compared with.
    pub points_checked: u64,
    /// Points to compare with that lie where the surface has no value.
    pub points_outside: u64,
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
    /// The time that the fit took.
    pub seconds: f64,
    /// How many numbers describe the surface.
    pub coefficients: u64,
    /// The method's parameters, as chosen.
    pub parameters: Map<String, Value>,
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
    if !(validator.holdout > 0.0 && validator.holdout < 1.0) {
        return Err(Error::Usage("--holdout must be a share between 0 and 1, such as 0.1".into()));
    }
    let methods = choose_methods(&job, &validator.methods)?;
    let inputs = job.open(origin)?;
    // --columns describes the input. A table of checkpoints with a header describes itself.
    let reading = Reading { columns: None, crs: None, ..job.reading.clone() };
    let checkpoints = checkpoints.map(|origin| job.open_as(origin, &reading)).transpose()?;

    let mut survey = job.clean_if_asked(job.read(&inputs, &methods)?)?.survey;
    let checked;
    match &checkpoints {
        Some(checkpoints) => checked = read_checkpoints(&job, checkpoints, &inputs, &survey.placement)?,
        None => (survey.cloud, checked) = withhold(&job, &survey.cloud, validator)?,
    }
    let coverage = job.coverage(&survey)?;
    let mut rows = Vec::new();
    let mut points_checked = 0;
    for choice in &methods {
        let (accuracy, count) = measure(&job, choice, &survey, coverage.as_ref(), &checked)?;
        rows.push(accuracy);
        points_checked = count;
    }
    let (tin, _) = measure(&job, &tin()?, &survey, coverage.as_ref(), &checked)?;
    rows.push(Accuracy { method: "tin".into(), parameters: Map::new(), ..tin });
    let [_, z_unit] = survey.placement.crs.unit_symbols();
    Ok(Validation {
        against: if checkpoints.is_some() { "checkpoints" } else { "holdout" },
        points_used: survey.cloud.store.len(),
        points_checked,
        points_outside: checked.len() - points_checked,
        z_unit,
        methods: rows,
        warnings: job.runtime.warnings(),
    })
}

fn tin() -> Result<MethodChoice> {
    let (method, values) = (Method::named(Some("hermite"))?, [("degree".into(), "1".into())].into());
    Ok(MethodChoice { method, fitter: method.fitter(&Settings { values, tolerance: None })? })
}

/// Each method gets those of the parameters that it takes.
fn choose_methods(job: &Job, names: &[String]) -> Result<Vec<MethodChoice>> {
    if names.is_empty() {
        return Ok(vec![job.choose_method()?]);
    }
    let methods = names.iter().map(|name| Method::named(Some(name))).collect::<Result<Vec<_>>>()?;
    let choose = |&method: &&'static Method| {
        let mut values = job.options.parameters.clone();
        values.retain(|key, _| method.takes(key) || !methods.iter().any(|other| other.takes(key)));
        let tolerance = job
            .options
            .tolerance
            .filter(|_| method.is_adaptive || !methods.iter().any(|other| other.is_adaptive));
        Ok(MethodChoice { method, fitter: method.fitter(&Settings { values, tolerance })? })
    };
    methods.iter().map(choose).collect()
}

/// Splits by position, so that the order of the points does not matter and duplicates stay together.
fn withhold(job: &Job, cloud: &Cloud, validator: &Validator) -> Result<(Cloud, Store)> {
    let places = cloud.lattice(cloud.spacing_range()[0] / 997.0);
    let is_withheld = |point: &Point| {
        let place = places.key(point.x, point.y);
        (hash([validator.seed, place.col as u64, place.row as u64]) as f64)
            < validator.holdout * u64::MAX as f64
    };
    let side = |withheld: bool| {
        cloud.store.selected(&job.runtime, "withholding", |point| is_withheld(point) == withheld)
    };
    Ok((Cloud::new(&job.runtime, side(false)?)?, side(true)?))
}

/// Checkpoints without a CRS of their own are in that of the input.
fn read_checkpoints(
    job: &Job,
    checkpoints: &Inputs,
    inputs: &Inputs,
    placement: &Placement,
) -> Result<Store> {
    let (store, account) = survey::ingest(&job.runtime, checkpoints, &job.options.classes, Schema::NONE)?;
    let has_own_crs = checkpoints.crs.horizontal.is_some() && inputs.crs.horizontal.is_some();
    // With the unit of z spelt out, so that checkpoints in another are refused.
    let unit = Crs { vertical: Some(Vertical::in_unit(placement.crs.vertical_unit())), ..Crs::default() };
    let target = placement.crs.clone().or(unit);
    let mut own = has_own_crs.then(|| Placement::between(&checkpoints.crs, &target)).transpose()?;
    if let Some(own) =
        own.as_mut().filter(|_| checkpoints.crs.counts_depths() && job.options.z_down.is_none())
    {
        own.follow_depths(&job.runtime, account.heights, checkpoints.names_heights())?;
    }
    store.moved(&job.runtime, "projecting", |points| own.as_ref().unwrap_or(placement).apply(points))
}

fn measure(
    job: &Job,
    choice: &MethodChoice,
    survey: &Survey,
    coverage: Option<&Coverage>,
    checked: &Store,
) -> Result<(Accuracy, u64)> {
    let started = Instant::now();
    let fitted = choice.fitter.fit(&job.task(survey, &survey.cloud))?;
    let seconds = started.elapsed().as_secs_f64();
    let (mut errors, quantiles) = (Errors::default(), Quantiles::new());
    let add = |sum: &mut Errors, points: &[Point], heights: &[f64]| {
        let covered =
            coverage.map_or_else(|| Ok(vec![true; points.len()]), |coverage| coverage.covers(points))?;
        for ((point, height), _) in points.iter().zip(heights).zip(covered).filter(|(_, covered)| *covered) {
            sum.add(height - point.z);
            quantiles.add(height - point.z);
        }
        Ok(())
    };
    let region = job.bounds().map_or(Rect::EVERYWHERE, |bounds| bounds.closed());
    terrain::compare(&job.runtime, &*fitted.surface, checked, &region, add, |sum| errors.merge(&sum))?;
    if errors.count == 0 {
        let problem = "none of the points to compare with lies on the surface; check the checkpoints' CRS and columns, or raise --holdout";
        return Err(Error::Data(problem.into()));
    }
    let accuracy = Accuracy {
        method: choice.method.name.to_owned(),
        bias: errors.bias(),
        rmse: errors.rms(),
        mae: errors.mean_absolute(),
        p95: quantiles.get(0.95).min(errors.largest),
        max: errors.largest,
        seconds,
        coefficients: fitted.coefficients,
        parameters: fitted.parameters,
    };
    Ok((accuracy, errors.count))
}
