//! Points in, a model out.

use std::path::Path;

use super::checks::OutputKind;
use super::fitting::Fit;
use super::manifest::{Command, Request};
use super::report::Scene;
use super::{Job, Report};
use crate::error::Result;
use crate::model;
use crate::options::Options;
use crate::sink::Outputs;
use crate::source::Inputs;

pub(super) const MODEL: OutputKind = OutputKind::File(&["tspl"]);

/// Fits a surface to the points in `inputs` and keeps it as a model, for [`render`](crate::render) and
/// [`Model`](crate::Model).
pub fn fit(inputs: &[impl AsRef<Path>], output: impl AsRef<Path>, options: &Options) -> Result<Report> {
    super::carry_out(&Request::new(Command::Fit, inputs, output), options, None)
}

impl Job<'_> {
    pub(super) fn fit_model(&self, request: &Request, inputs: &Inputs) -> Result<Report> {
        let choice = self.choose_method()?;
        let points = self.clean_if_asked(self.read(inputs, std::slice::from_ref(&choice))?)?;
        let Fit { terrain, description, mut report, quality } = self.fit(&points, &choice)?;
        let outliers = points.into_outliers();

        let bounds = self.bounds().unwrap_or(description.bounds.grown(description.point_spacing));
        let mut outputs = Outputs::default();
        report.model_bytes =
            Some(model::write(&self.runtime, &terrain, description, &request.output, &mut outputs)?);
        report.output.clone_from(&request.output);
        let scene = Scene {
            terrain: &terrain,
            spacing: report.point_spacing,
            bounds,
            outliers: outliers.as_ref(),
            quality,
        };
        let illustrations =
            self.draw(request.command.name(), &request.inputs, &request.output, scene, &mut outputs)?;
        self.finish(report, outputs, illustrations)
    }
}
