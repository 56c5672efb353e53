//! The commands for the Python module: points come from files or memory, and results go to memory, files or both.
//!
//! The module is released together with this crate, so none of this is part of the API.

use std::path::{Path, PathBuf};

pub use super::info::info_of;
use super::manifest::{Command, Request};
pub use super::rasters::{Georeference, Rendered};
pub use super::route::Origin;
pub use super::validate::validation_of;
use super::{Job, Model, Route};
use crate::error::{Error, Result};
pub use crate::model::is_model;
use crate::options::Options;
use crate::source::Inputs;
pub use crate::source::{RowSink, Rows};
use crate::surface::Sample;

/// As [`grid`](crate::grid()). A raster that is written keeps its values only if they fit in memory.
pub fn grid(origin: Origin, output: Option<&Path>, options: &Options) -> Result<Rendered> {
    carry_out(Command::Grid, origin, output, options, |job, inputs, route| Ok(job.grid(inputs, route)?.0))
}

/// As [`fit`](crate::fit()).
pub fn fit(origin: Origin, output: Option<&Path>, options: &Options) -> Result<Model> {
    carry_out(Command::Fit, origin, output, options, |job, inputs, route| {
        Ok(Model::of_job(job.fit_model(inputs, route)?, job))
    })
}

/// As [`find_outliers`](crate::find_outliers). Files give a verdict for each point, whatever its class.
pub fn outliers(origin: Origin, options: &Options) -> Result<Vec<bool>> {
    carry_out(Command::Clean, origin, None, options, |job, inputs, _| {
        let flags = job.outlier_flags(inputs)?;
        job.runtime.say_gathered();
        Ok(flags)
    })
}

/// As [`find_classes`](crate::find_classes). The points are read twice, so they are given `again`.
pub fn classes(origin: Origin, again: Origin, options: &Options) -> Result<Vec<u8>> {
    carry_out(Command::Classify, origin, None, options, |job, inputs, _| {
        let again = inputs.are_in_memory().then(|| job.open(again)).transpose()?;
        job.class_list(inputs, again.as_ref().unwrap_or(inputs)).inspect(|_| job.runtime.say_gathered())
    })
}

/// As [`render`](crate::render()), with the values kept as [`grid`] keeps them.
pub fn render(model: &Model, output: Option<&Path>, options: &Options) -> Result<Rendered> {
    model.render_with(&model.start_job(options, output)?, Route { output, ..Route::IN_MEMORY })
}

/// z, ∂z/∂x and ∂z/∂y at each place, or NaN outside the surface. Unlike [`Model::sample_all`], it uses all threads.
pub fn sample(model: &Model, places: &[[f64; 2]], options: &Options) -> Result<Vec<[f64; 3]>> {
    let (of_sample, outside) = (|Sample { z, dx, dy, .. }| [z, dx, dy], [f64::NAN; 3]);
    // One place is done sooner than threads are started.
    if let [[x, y]] = *places {
        return Ok(vec![model.sample(x, y)?.map_or(outside, of_sample)]);
    }
    let (job, mut values) = (model.start_job(options, None)?, vec![outside; places.len()]);
    model
        .terrain()
        .sample_on(&job.runtime, places, &mut |number, sample| values[number] = of_sample(sample))?;
    Ok(values)
}

/// A model's CRS in the form of [`Georeference::wkt`].
pub fn wkt_of(model: &Model) -> Option<String> {
    model.terrain().crs.wkt_or_codes()
}

fn carry_out<T>(
    command: Command,
    origin: Origin,
    output: Option<&Path>,
    options: &Options,
    work: impl FnOnce(&Job, &Inputs, Route) -> Result<T>,
) -> Result<T> {
    let paths: Vec<PathBuf> = origin.paths().to_vec();
    let mut job = Job::start(options, output)?;
    let inputs = job.check_route(command, origin, output)?;
    match output.filter(|_| !inputs.are_in_memory()) {
        Some(output) => job.open_journal(&Request::new(command, &paths, output), &inputs, None)?,
        None if options.resume => {
            return Err(Error::Usage("--resume needs points from files, and --output".into()));
        }
        None => {}
    }
    job.conclude(work(&job, &inputs, Route { inputs: &paths, output, keeps_values: true }))
}
