//! Points in, a model out.

use std::path::Path;

use super::checks::Kind;
use super::{Job, Report};
use crate::error::Result;
use crate::geometry::Rect;
use crate::model::{self, Description};
use crate::options::Options;
use crate::sink::{Outputs, PendingFile};
use crate::store::Store;

pub(super) const MODEL: Kind = Kind::File(&["tspl"]);

/// Fits a surface to the points in `inputs` and keeps it as a model, for [`render`](crate::render) and
/// [`Model`](crate::Model).
pub fn fit(inputs: &[impl AsRef<Path>], output: impl AsRef<Path>, options: &Options) -> Result<Report> {
    let output = output.as_ref();
    let job = Job::start(options, Some(output))?;
    let chosen = job.choose_method()?;
    let inputs = job.open(inputs)?;
    job.check_outputs(inputs.paths(), &[(output, MODEL)])?;

    let mut survey = job.survey_for(&inputs, std::slice::from_ref(&chosen))?;
    let (bounds, point_spacing) = (survey.cloud.bounds(), survey.cloud.spacing);
    let outliers = job.remove_outliers(&mut survey)?;
    let (terrain, mut report) = job.fit(&survey, &chosen, outliers.as_ref())?;
    let Report {
        method,
        parameters,
        details,
        points_read,
        points_used,
        points_dropped,
        classes,
        coefficients,
        rms_error,
        max_error,
        ..
    } = report.clone();
    let description = Description {
        crs: terrain.crs.clone(),
        heights: height_range(&survey.cloud.store, &job.bounds().unwrap_or(bounds))?,
        domain: job.bounds(),
        coverage: terrain.coverage.as_ref().map(|coverage| coverage.pixels),
        method,
        parameters,
        details,
        bounds,
        point_spacing,
        points_read,
        points_used,
        points_dropped,
        classes,
        coefficients,
        rms_error,
        max_error,
    };
    drop(survey);

    let (mut outputs, mut file) = (Outputs::default(), PendingFile::create(output)?);
    report.model_bytes = Some(model::write(&job.runtime, &terrain, &description, &mut file)?);
    report.output = output.to_owned();
    outputs.add(file);
    job.write_preview(
        &terrain,
        &job.bounds().unwrap_or(bounds.grown(point_spacing)),
        outliers.as_ref(),
        &mut outputs,
    )?;
    job.finish(report, outputs)
}

fn height_range(store: &Store, region: &Rect) -> Result<[f64; 2]> {
    let [mut low, mut high] = [f64::MAX, f64::MIN];
    store.visit(&region.closed(), |points| {
        for point in points {
            (low, high) =
                (if point.z < low { point.z } else { low }, if point.z > high { point.z } else { high });
        }
    })?;
    Ok(if low <= high { [low, high] } else { [0.0; 2] })
}
