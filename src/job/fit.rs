//! Points in, a model out.

use std::path::Path;

use super::checks::OutputKind;
use super::finish::Scene;
use super::fitting::Fit;
use super::manifest::{Command, Request};
use super::{Job, Report, Route};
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
    pub(super) fn fit_model(&self, inputs: &Inputs, route: Route) -> Result<Fit> {
        let choice = self.choose_method()?;
        let points = self.prepare(self.read(inputs, std::slice::from_ref(&choice))?)?;
        let Fit { terrain, description, mut report, noise, quality } =
            self.fit_with_hint(&points, &choice)?;
        let (removed, mut outputs) = (points.into_removed(), Outputs::default());

        if let Some(output) = route.output {
            report.model_bytes =
                Some(model::write(&self.runtime, &terrain, description.clone(), output, &mut outputs)?);
            report.output = output.to_owned();
        }
        let scene = Scene {
            terrain: &terrain,
            spacing: report.point_spacing,
            bounds: self.bounds().unwrap_or(description.bounds.grown(description.point_spacing)),
            removed: &removed,
            quality,
        };
        let illustrations = self.draw(Command::Fit.name(), route, scene, &mut outputs)?;
        let report = self.finish(report, outputs, illustrations)?;
        Ok(Fit { terrain, description, report, noise, quality: None })
    }
}
