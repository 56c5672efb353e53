//! Points in, a model out.

use std::path::Path;

use super::checks::Kind;
use super::manifest::{Command, Order};
use super::report::Scene;
use super::{Job, Report};
use crate::error::Result;
use crate::model::{self, Description};
use crate::options::Options;
use crate::sink::{Outputs, PendingFile};
use crate::source::Inputs;

pub(super) const MODEL: Kind = Kind::File(&["tspl"]);

/// Fits a surface to the points in `inputs` and keeps it as a model, for [`render`](crate::render) and
/// [`Model`](crate::Model).
pub fn fit(inputs: &[impl AsRef<Path>], output: impl AsRef<Path>, options: &Options) -> Result<Report> {
    super::carry_out(&Order::new(Command::Fit, inputs, output), options, None)
}

impl Job<'_> {
    pub(super) fn fit_model(&self, order: &Order, inputs: &Inputs) -> Result<Report> {
        let chosen = self.choose_method()?;
        let mut survey = self.survey_for(inputs, std::slice::from_ref(&chosen))?;
        let (bounds, point_spacing) = (survey.cloud.bounds(), survey.cloud.spacing);
        let outliers = self.remove_outliers(&mut survey)?;
        let (terrain, mut report, findings) = self.fit(&survey, &chosen, outliers.as_ref())?;
        let unevenness = survey.cloud.unevenness();
        drop(survey);
        let description = Description {
            crs: terrain.crs.clone(),
            heights: findings.heights,
            domain: self.bounds(),
            coverage: None,
            further_coverage: Vec::new(),
            blend: false,
            unevenness,
            bounds,
            point_spacing,
            method: report.method.clone(),
            parameters: report.parameters.clone(),
            details: report.details.clone(),
            points_read: report.points_read,
            points_used: report.points_used,
            points_dropped: report.points_dropped.clone(),
            classes: report.classes.clone(),
            coefficients: report.coefficients,
            rms_error: report.rms_error,
            max_error: report.max_error,
        };

        let (mut outputs, mut file) = (Outputs::default(), PendingFile::create(&order.output)?);
        report.model_bytes = Some(model::write(&self.runtime, &terrain, description, &mut file)?);
        report.output.clone_from(&order.output);
        outputs.add(file);
        let bounds = self.bounds().unwrap_or(bounds.grown(point_spacing));
        let scene = Scene {
            terrain: &terrain,
            spacing: report.point_spacing,
            bounds,
            outliers: outliers.as_ref(),
            quality: findings.quality,
        };
        let exhibits = self.draw(order.command.name(), &order.inputs, &order.output, scene, &mut outputs)?;
        self.finish(report, outputs, exhibits)
    }
}
