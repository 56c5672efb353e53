//! From a survey to a terrain: the part that all the jobs that fit have in common.

use serde_json::{Value, json};

use super::choice::MethodChoice;
use super::points::Points;
use super::shaping::Shaping;
use super::{Job, Report};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::{Point, Rect};
use crate::layers::Uncertainty;
use crate::method::{Fitted, Task};
use crate::model::Description;
use crate::numeric::{Errors, HeightRange, Scatter};
use crate::options::Effect;
use crate::quality::{Quality, TileQuality};
use crate::runtime::Runtime;
use crate::shapes::Shapes;
use crate::store::Run;
use crate::store::attributes::GRADIENT;
use crate::survey::{Cloud, Coverage, Gap, Survey, Zone};
use crate::terrain::{self, Terrain};
use crate::wording::{rounded, with_unit};

/// A fitted terrain, and all that is said of it whatever the kind of output.
pub struct Fit {
    pub terrain: Terrain,
    pub description: Description,
    pub report: Report,
    /// The scatter of the points about the surface, which outliers do not widen.
    pub noise: f64,
    /// The figures for the report's maps, if the report is an HTML page.
    pub quality: Option<Quality>,
}

/// What a method is given, and where its surface will be shown.
pub struct Groundwork {
    /// With the stations of the shapes.
    cloud: Cloud,
    max_gap: Gap,
    /// None if the surface is to be extrapolated.
    coverage: Option<Coverage>,
    shapes: Shapes,
    crs: Crs,
}

/// How a surface lies to its points.
struct Findings {
    errors: Errors,
    noise: f64,
    /// The lowest and the highest z of the points.
    heights: [f64; 2],
    quality: Option<Quality>,
}

impl Job<'_> {
    pub(super) fn max_gap(&self, Survey { cloud, placement, .. }: &Survey) -> Gap {
        let local = Gap::Local { unit: placement.crs.ground_unit() };
        match self.options.max_gap.filter(|_| !self.options.local_gap) {
            None if !cloud.bands().is_empty() => local,
            given => {
                Gap::Fixed(given.unwrap_or(local.among(cloud.spacing)).min(2.0 * cloud.bounds().extent()))
            }
        }
    }

    pub(super) fn lay_groundwork(&self, survey: &Survey, shaping: &Shaping) -> Result<Groundwork> {
        let (cloud, max_gap) = (survey.cloud.with_more(&shaping.stations), self.max_gap(survey));
        // A last column of cells may reach past the bounds.
        let margin = self.options.cell.unwrap_or(2.0 * cloud.spacing);
        let limits = self.bounds().into_iter().chain(shaping.shapes.clip.as_ref().map(|clip| clip.bounds()));
        let domain = limits.fold(Rect::EVERYWHERE, |domain, limit| domain.intersection(&limit.grown(margin)));
        let coverage =
            (!self.options.extrapolate).then(|| Coverage::trace(&self.runtime, &cloud, max_gap, &domain));
        let (coverage, bounds) = (coverage.transpose()?, cloud.bounds());
        // Coverage is traced only within the domain. Beyond it, any place within the points' bounds counts as covered.
        let covers = |places: &[Point]| {
            let mut covered =
                coverage.as_ref().map_or(Ok(vec![true; places.len()]), |coverage| coverage.covers(places))?;
            for (covered, &Point { x, y, .. }) in covered.iter_mut().zip(places) {
                *covered = bounds.contains(x, y) && (*covered || !domain.contains(x, y));
            }
            Ok(covered)
        };
        let shapes = shaping.shapes.drawn_out(cloud.spacing, covers)?;
        Ok(Groundwork { cloud, max_gap, coverage, shapes, crs: survey.placement.crs.clone() })
    }

    /// The terrain, and what else the method has to say of its fit.
    pub(super) fn terrain(
        &self,
        runtime: &Runtime,
        groundwork: &Groundwork,
        choice: &MethodChoice,
    ) -> Result<(Terrain, Fitted<()>)> {
        let Groundwork { cloud, max_gap, coverage, shapes, crs } = groundwork;
        let breaklines =
            if choice.method.takes_breaklines { &shapes.breaklines } else { &Default::default() };
        let task = Task {
            runtime,
            cloud,
            bounds: self.bounds(),
            clip: shapes.clip.as_deref(),
            max_gap: *max_gap,
            breaklines,
        };
        let Fitted { surface, coefficients, parameters, tolerance, details } = choice.fitter.fit(&task)?;
        let (surface, coverage, shapes) =
            (shapes.applied_to(surface).into(), coverage.clone(), shapes.clone());
        Ok((
            Terrain { surface, coverage, shapes, crs: crs.clone(), domain: None },
            Fitted { surface: (), coefficients, parameters, tolerance, details },
        ))
    }

    /// [`Job::fit`] for the commands that have `--clean`: it suggests that if a point lies far off.
    pub(super) fn fit_with_hint(&self, points: &Points, choice: &MethodChoice) -> Result<Fit> {
        let fit = self.fit(points, choice)?;
        if points.removed.outliers.is_none() {
            self.hint_at_cleaning(fit.report.max_error, fit.noise, &fit.terrain.crs);
        }
        Ok(fit)
    }

    pub(super) fn fit(&self, points: &Points, choice: &MethodChoice) -> Result<Fit> {
        let survey = &points.survey;
        let (cloud, crs) = (&survey.cloud, &survey.placement.crs);
        if choice.fitter.wants_gradients() == Some(true) && !cloud.store.schema().has(GRADIENT) {
            return Err(Error::Usage(
                "the points were read without gradients; read them from text with the options of this fit"
                    .into(),
            ));
        }
        let groundwork = self.lay_groundwork(survey, &points.shaping)?;
        let domain = self.domain();
        let regions = groundwork.coverage.as_ref().map(|coverage| coverage.regions().collect());
        if groundwork
            .shapes
            .amend_regions(regions)
            .is_some_and(|regions| !regions.iter().any(|region| region.meets(&domain)))
        {
            return Err(self.no_points_within(&survey.extent(), crs));
        }
        let (terrain, fitted) = self.terrain(&self.runtime.within("fit"), &groundwork, choice)?;
        let Findings { errors, noise, heights, quality } = self.examine(&terrain, cloud, &domain)?;
        let report = self.report_fit(points, choice, fitted, &errors);
        let all_heights = self.all_heights(cloud, &terrain.shapes)?;
        let description = Description { all_heights, ..self.describe(points, &report, heights) };
        Ok(Fit { terrain, description, report, noise, quality })
    }

    /// The range of all that shapes the surface, if that is more than the points that it shows.
    fn all_heights(&self, cloud: &Cloud, shapes: &Shapes) -> Result<Option<[f64; 2]>> {
        if self.options.bounds.is_none() && shapes.is_empty() {
            return Ok(None);
        }
        let mut range = shapes.heights();
        let of_run = |(): &mut (), run: &Run| {
            let mut range = HeightRange::default();
            run.each_bucket(|bucket| bucket.visit(|points| range.add_all(points, |point| point.z)))?;
            Ok(range)
        };
        self.runtime.stage("measuring heights", cloud.store.runs(), of_run, |more: HeightRange| {
            range.merge(&more);
            Ok(())
        })?;
        Ok(range.ends())
    }

    fn report_fit(
        &self,
        points: &Points,
        choice: &MethodChoice,
        fitted: Fitted<()>,
        errors: &Errors,
    ) -> Report {
        let Points { survey, shaping, .. } = points;
        let cloud = &survey.cloud;
        let mut report = Report {
            method: choice.method.name.to_owned(),
            coefficients: fitted.coefficients,
            details: fitted.details.into_iter().chain(shaping.details.clone()).collect(),
            seconds: self.started.elapsed().as_secs_f64(),
            ..points.report(errors)
        };
        report.parameters.extend(self.options.given(|effect| effect == Effect::Surface));
        let outside = cloud.store.len() - errors.count + survey.account.points_beyond;
        if outside > 0 {
            let reason = if shaping.shapes.clip.is_some() { "outside_clip" } else { "outside_bounds" };
            report.points_dropped.insert(reason.into(), outside);
        }
        let (gap, bulk) = (self.max_gap(survey), cloud.bands().get(Zone::bulk(cloud.bands())));
        let chosen = [
            ("max_gap", json!(gap.among(bulk.map_or(cloud.spacing, |bulk| bulk.spacing)))),
            ("local_gap", json!(matches!(gap, Gap::Local { .. }).then_some(true))),
            ("method", json!(choice.method.name)),
            ("set", fitted.parameters.into()),
        ];
        report.parameters.extend(fitted.tolerance.map(|tolerance| named(("tolerance", json!(tolerance)))));
        report.parameters.extend(chosen.into_iter().filter(|(_, value)| !value.is_null()).map(named));
        report
    }

    /// `extent` is that of all the points.
    pub(super) fn no_points_within(&self, extent: &Rect, crs: &Crs) -> Error {
        let limits = [(self.options.bounds.is_some(), "--bounds"), (self.options.clip.is_some(), "--clip")];
        let limits =
            Vec::from_iter(limits.into_iter().filter_map(|(is_given, flag)| is_given.then_some(flag)));
        let ([west, south, east, north], limits) =
            (extent.edges().map(|edge| (edge * 1e3).round() / 1e3), limits.join(" and "));
        Error::Data(format!(
            "no points lie within {limits}; they span {west},{south},{east},{north} in {crs}"
        ))
    }

    /// The coverage and `blend` are left for the model's writer to fill in.
    fn describe(&self, points: &Points, report: &Report, heights: [f64; 2]) -> Description {
        Description {
            crs: points.survey.placement.crs.clone(),
            tidal_datum: report.tidal_datum.clone(),
            heights,
            all_heights: None,
            domain: self.bounds(),
            coverage: None,
            further_coverage: Vec::new(),
            blend: false,
            unevenness: points.survey.cloud.unevenness(),
            bounds: points.bounds_as_read,
            point_spacing: points.spacing_as_read,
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
        }
    }

    fn hint_at_cleaning(&self, largest: f64, noise: f64, crs: &Crs) {
        /// In metres. Points are rarely more precise than this.
        const LEAST_NOISE: f64 = 0.002;
        /// In metres. A smaller miss harms no map.
        const LEAST_MISS: f64 = 1.0;
        /// A point that misses the surface by this many times the noise gets a warning.
        const SPIKE: f64 = 150.0;
        let (unit, [_, symbol]) = (crs.vertical_unit(), crs.unit_symbols());
        if largest > (SPIKE * noise.max(LEAST_NOISE / unit)).max(LEAST_MISS / unit) {
            let [largest, noise] = [largest, noise].map(|figure| with_unit(rounded(figure), &symbol));
            self.runtime.warn(format!(
                "a point lies {largest} from the surface, where the noise is {noise}; unless that is a cliff, --clean removes such outliers"
            ));
        }
    }

    fn examine(&self, terrain: &Terrain, cloud: &Cloud, domain: &Rect) -> Result<Findings> {
        let mapped = self.bounds().unwrap_or(cloud.bounds());
        let mut quality = self.writes_page().then(|| Quality::new(&mapped, cloud.spacing)).transpose()?;
        let (pixels, mut errors, mut range) =
            (quality.as_ref().map(|quality| quality.raster), Errors::default(), HeightRange::default());
        let mut scatter = Scatter::default();
        type Measured = (Errors, HeightRange, Scatter, TileQuality);
        let add = |(errors, range, scatter, of_tile): &mut Measured, points: &[Point], heights: &[f64]| {
            errors.add_all(points, heights);
            range.add_all(points, |point| point.z);
            scatter.add_all(points, heights);
            pixels.iter().for_each(|pixels| of_tile.add(pixels, points, heights));
            Ok(())
        };
        terrain::compare(
            &self.runtime,
            &*terrain.surface,
            &cloud.store,
            (domain, terrain.shapes.clip.as_deref()),
            add,
            |(more, heights, sizes, of_tile)| {
                errors.merge(&more);
                range.merge(&heights);
                scatter.merge(&sizes);
                if let Some(quality) = &mut quality {
                    quality.merge(of_tile);
                }
            },
        )?;
        Ok(Findings {
            errors,
            noise: scatter.deviation(),
            heights: range.ends().unwrap_or_default(),
            quality,
        })
    }

    /// Fits the survey, or a sample of it, once more without some of its points.
    pub(super) fn calibrate(
        &self,
        Points { survey, shaping, .. }: &Points,
        choice: &MethodChoice,
    ) -> Result<Uncertainty> {
        let (max_gap, breaklines) = (self.max_gap(survey), &shaping.shapes.breaklines);
        let fit = |runtime: &Runtime, cloud: &Cloud| {
            let task = Task {
                runtime: &runtime.without_warnings(),
                cloud,
                bounds: None,
                clip: None,
                max_gap,
                breaklines,
            };
            Ok(choice.fitter.fit(&task)?.surface)
        };
        let (sensitivity, is_global) = (choice.fitter.sensitivity(), choice.method.is_global);
        let uncertainty = Uncertainty::calibrate(
            &self.runtime.within("uncertainty"),
            &survey.cloud,
            breaklines,
            sensitivity,
            is_global,
            fit,
        )?;
        if !uncertainty.is_calibrated() {
            self.runtime
                .warn("there are too few points to calibrate the uncertainty, so it is a rough guide only");
        }
        Ok(uncertainty)
    }
}

fn named((name, value): (&str, Value)) -> (String, Value) {
    (name.to_owned(), value)
}
