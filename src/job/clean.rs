//! Points in, the same points out with their outliers marked.

use std::path::Path;

use super::copies::{self, Copies};
use super::finish::Scene;
use super::fitting::Fit;
use super::manifest::{Command, Request};
use super::{Job, Report, Route};
use crate::clean::{Outliers, Verdicts};
use crate::error::Result;
use crate::method::METHODS;
use crate::options::Options;
use crate::runtime::Unit;
use crate::sink::Outputs;
use crate::sink::cloud::{Marker, Rewriter, Subset, Target};
use crate::source::Inputs;
use crate::store::Schema;
use crate::store::attributes::RECORD;
use crate::survey::{Survey, SurveyScope};

/// Finds the outliers in `inputs`, and writes the points to `output` with those marked or left out.
///
/// LAS records keep their place and all their fields, and outliers become class 7 (low) or 18 (high). Text
/// gains a last column that is 1 for an outlier, and a `.prj` file if its CRS is known. GSF as GSF gains beam flags.
/// Several inputs are judged together; `output` is then a folder, in which each keeps its name.
pub fn clean(inputs: &[impl AsRef<Path>], output: impl AsRef<Path>, options: &Options) -> Result<Report> {
    super::carry_out(&Request::new(Command::Clean, inputs, output), options, None)
}

impl Job<'_> {
    pub(super) fn clean(&self, request: &Request, inputs: &Inputs) -> Result<Report> {
        let copies = Copies::of(inputs, &request.output, self.options.format)?;
        let keeps_coordinates = copies.keep_coordinates(inputs);
        let scope = SurveyScope {
            attributes: inputs.with_pings(Schema::NONE.with(RECORD)),
            keeps_coordinates,
            ..self.scope()
        };
        let mut points = self.points_of(Survey::read(&self.runtime, inputs, scope)?);
        let survivors = self.find_outliers(&mut points, self.draws())?;
        let outliers = points.removed.outliers.as_ref().expect("they were just found");

        let (rewriter, mut outputs) = (self.rewriter(&points.survey, inputs), Outputs::default());
        let verdicts = Verdicts::of(&rewriter.runtime, outliers)?;
        let (marker, subset) =
            (Marker::Outliers(&verdicts), if self.options.drop { Subset::Kept } else { Subset::All });
        copies.write(inputs, &rewriter, (marker, subset), &mut outputs)?;
        if let Some(path) = &self.options.rejected {
            write_rejected(path, inputs, &rewriter, (marker, outliers), &mut outputs)?;
        }

        let written = rewriter.crs(keeps_coordinates);
        let report = Report {
            crs: written.identifier(),
            crs_name: written.name(),
            output: request.output.clone(),
            method: METHODS[0].name.to_owned(),
            coefficients: outliers.coefficients,
            ..points.report(&outliers.errors)
        };
        let mut illustrations = None;
        if self.draws() {
            // The picture shows a surface through the points that are left, with the outliers marked on it.
            let points = points.with_only(&self.runtime.within("survivors"), survivors)?;
            let (Fit { terrain, quality, .. }, cloud) =
                (self.fit(&points, &self.choose_method()?)?, &points.survey.cloud);
            let (bounds, removed) = (cloud.bounds().grown(cloud.spacing), &points.removed);
            let scene = Scene { terrain: &terrain, spacing: report.point_spacing, bounds, removed, quality };
            illustrations = self.draw(request.command.name(), Route::of(request), scene, &mut outputs)?;
        }
        self.finish(report, outputs, illustrations)
    }
}

fn write_rejected(
    path: &Path,
    inputs: &Inputs,
    rewriter: &Rewriter,
    (marker, outliers): (Marker, &Outliers),
    outputs: &mut Outputs,
) -> Result<()> {
    let target = Target::of(path);
    let only =
        inputs.files.first().filter(|only| inputs.files.len() == 1 && Target::check(path, only).is_ok());
    let crs = rewriter.crs(only.is_some_and(|only| target.keeps_coordinates(only)));
    copies::write_beside(path, crs, outputs, |file| match only {
        Some(only) => {
            rewriter.runtime.begin("writing outliers", only.bytes, Unit::Bytes);
            rewriter.write(only, (marker, Subset::Rejected), target, file)
        }
        None => rewriter.write_outliers(&inputs.files, outliers, target, file),
    })
}
