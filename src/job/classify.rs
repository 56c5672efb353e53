//! Points in, the same points out with the ground marked; and the same step before a fit.

use std::path::Path;

use super::copies::Copies;
use super::finish::Scene;
use super::fitting::Fit;
use super::manifest::{Command, Request};
use super::points::Points;
use super::{Job, Report, Route};
use crate::error::{Error, Result};
use crate::ground::{Classifier, GroundFilter};
use crate::numeric::Errors;
use crate::options::Options;
use crate::sink::Outputs;
use crate::sink::cloud::{Marker, Subset};
use crate::source::label::UNCLASSIFIED;
use crate::source::{Classes, Inputs, Label, Selection};
use crate::store::Store;
use crate::survey::{Survey, SurveyScope};
use crate::terrain::Terrain;
use crate::wording::{rounded, with_unit};

/// Among points that are more metres apart than this, a house cannot be told from a knoll.
const WIDEST_SPACING: f64 = 5.0;
/// Even under a dense forest, more than this share of the returns are from the ground.
const LEAST_SHARE: f64 = 0.01;

/// Finds the ground in `inputs`, and writes the points to `output` as class 2, as low noise (7) or as neither (1).
///
/// Nothing else changes. Points of other classes than 0, 1 and ground keep theirs, unless `options.classes` names
/// them. Text gets a column `classification`. Several inputs are judged together; `output` is then a folder, in which
/// each keeps its name.
pub fn classify(inputs: &[impl AsRef<Path>], output: impl AsRef<Path>, options: &Options) -> Result<Report> {
    super::carry_out(&Request::new(Command::Classify, inputs, output), options, None)
}

impl Job<'_> {
    pub(super) fn classify(&self, request: &Request, inputs: &Inputs) -> Result<Report> {
        let copies = Copies::of(inputs, &request.output, None)?;
        let keeps_coordinates = copies.keep_coordinates(inputs);
        let scope = SurveyScope { finds_ground: true, keeps_coordinates, ..self.scope() };
        let mut points = self.points_of(Survey::read(&self.runtime, inputs, scope)?);
        let needs_terrain = self.options.heights || self.draws();
        let (classifier, ground) = self.find_ground(&mut points, needs_terrain)?;
        let points_used = points.removed.ground.as_ref().map_or(0, |found| found.summary.ground);
        let mut report = Report { points_used, ..points.report(&Errors::default()) };
        let rewriter = self.rewriter(&points.survey, inputs);

        let (mut outputs, mut illustrations, mut terrain) = (Outputs::default(), None, None);
        // `then_some` takes the points even if no terrain is needed, which frees their memory for writing the copies.
        if let Some(points) = needs_terrain.then_some(points) {
            let points = self.with_only_ground(points, ground)?;
            let Fit { terrain: fitted, quality, report: of_fit, .. } =
                self.fit(&points, &self.choose_method()?)?;
            let Report { method, coefficients, rms_error, max_error, .. } = of_fit;
            report = Report { method, coefficients, rms_error, max_error, ..report };
            let (bounds, spacing) = (points.bounds_as_read.grown(report.point_spacing), report.point_spacing);
            let scene = Scene { terrain: &fitted, spacing, bounds, removed: &points.removed, quality };
            illustrations = self.draw(request.command.name(), Route::of(request), scene, &mut outputs)?;
            // Points under the widest roof, and beyond the last ground, have a height too.
            terrain = self.options.heights.then_some(Terrain { coverage: None, ..fitted });
        }

        let selection = &Selection::to_judge(&self.options.classes);
        let marker = Marker::Classes { classifier: &classifier, selection, terrain: terrain.as_ref() };
        copies.write(inputs, &rewriter, (marker, Subset::All), &mut outputs)?;
        let written = rewriter.crs(keeps_coordinates);
        let report = Report {
            crs: written.identifier(),
            crs_name: written.name(),
            output: request.output.clone(),
            ..report
        };
        self.finish(report, outputs, illustrations)
    }

    pub(super) fn ground_if_asked(&self, mut points: Points) -> Result<Points> {
        if points.removed.ground.is_some() {
            return Ok(points);
        } else if !self.options.ground {
            self.options
                .largest_building
                .inspect(|_| self.runtime.warn("--largest-building has no effect without --ground"));
            return Ok(points);
        }
        let (_, ground) = self.find_ground(&mut points, true)?;
        points.parameters.insert("ground".into(), true.into());
        let mut points = self.with_only_ground(points, ground)?;
        points.spacing_as_read = points.survey.cloud.spacing;
        Ok(points)
    }

    fn with_only_ground(&self, points: Points, ground: Store) -> Result<Points> {
        points.with_only(&self.runtime.within("only ground"), ground)
    }

    /// Notes what was found in `points`, and returns those that are ground if they are wanted.
    fn find_ground(&self, points: &mut Points, wants_ground: bool) -> Result<(Classifier, Store)> {
        let classifier = self.classifier(&points.survey)?;
        let (found, ground) =
            classifier.sort(&self.runtime.within("ground"), &points.survey.cloud.store, wants_ground)?;
        if found.summary.ground == 0 {
            return Err(Error::Data(
                "none of the points lies on anything like ground; check the unit of the CRS, and --z-down"
                    .into(),
            ));
        }
        if (found.summary.ground as f64) < LEAST_SHARE * points.survey.cloud.store.len() as f64 {
            self.runtime.warn("hardly any of the points were taken for ground; look at the result with --preview before you use it");
        }
        points.survey.account.drop_points("not_ground", found.summary.other);
        points.survey.account.drop_points("low_noise", found.summary.low_noise);
        points.removed.ground = Some(found);
        Ok((classifier, ground))
    }

    pub(super) fn classifier(&self, Survey { cloud, placement, .. }: &Survey) -> Result<Classifier> {
        let (crs, [symbol, _]) = (&placement.crs, placement.crs.unit_symbols());
        if symbol.is_none() {
            self.runtime.warn("no CRS is stated, so the ground is sought as if all lengths were in metres; if they are not, give --crs");
        }
        if cloud.spacing * crs.ground_unit() > WIDEST_SPACING {
            let spacing = with_unit(rounded(cloud.spacing), &symbol);
            self.runtime.warn(format!("the points are {spacing} apart, which is too far to tell the ground surely from what stands on it"));
        }
        GroundFilter::new(crs, self.options.largest_building)
            .classifier(&self.runtime.within("ground"), cloud)
    }

    /// Suggests `--ground` if points without a ground class are about to be fitted, and seem to hold trees or roofs.
    pub(super) fn hint_at_ground(&self, Points { survey, removed, .. }: &Points) -> Result<()> {
        let Survey { cloud, placement, account, .. } = survey;
        let has =
            |test: fn(Label) -> bool| account.classes.iter().any(|&class| test(Label::new(class, false)));
        let is_chosen =
            self.options.classes != Classes::Automatic && has(|label| label.class() > UNCLASSIFIED);
        let is_stated = is_chosen || has(Label::is_ground);
        let is_under_water =
            self.options.z_down.is_some() || account.heights[1] <= 0.0 || account.has_soundings;
        if removed.ground.is_some() || is_stated || is_under_water {
            return Ok(());
        }
        let filter = GroundFilter::new(&placement.crs, None);
        if self.runtime.remember("trees or roofs", |runtime| filter.sees_trees_or_roofs(runtime, cloud))? {
            self.runtime.warn("the points have no ground class, and seem to hold trees or roofs, which the surface runs over; --ground leaves those out");
        }
        Ok(())
    }
}
