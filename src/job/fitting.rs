//! From a survey to a terrain: the part that all the jobs that fit have in common.

use serde_json::{Value, json};

use super::choice::MethodChoice;
use super::points::Points;
use super::{Job, Report};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::{Point, Rect};
use crate::layers::Uncertainty;
use crate::method::Task;
use crate::model::Description;
use crate::numeric::{Errors, HeightRange, Scatter};
use crate::options::Effect;
use crate::quality::{Quality, TileQuality};
use crate::runtime::Runtime;
use crate::store::attributes::GRADIENT;
use crate::surface::Surface;
use crate::survey::{Cloud, Coverage, Gap, Survey, Zone};
use crate::terrain::{self, Terrain};
use crate::wording::{rounded, with_unit};

/// A fitted terrain, and all that is said of it whatever the kind of output.
pub struct Fit {
    pub terrain: Terrain,
    pub description: Description,
    pub report: Report,
    /// The figures for the report's maps, if the report is an HTML page.
    pub quality: Option<Quality>,
}

/// How a surface lies to its points.
struct Findings {
    errors: Errors,
    /// The scatter of the points about it, which outliers do not widen.
    noise: f64,
    /// The lowest and the highest z of the points.
    heights: [f64; 2],
    quality: Option<Quality>,
}

impl Job<'_> {
    /// The task of fitting `cloud`, which is the survey's or a part of it.
    pub(super) fn task<'t>(&'t self, survey: &'t Survey, cloud: &'t Cloud) -> Task<'t> {
        Task { runtime: &self.runtime, cloud, bounds: self.bounds(), max_gap: self.max_gap(survey) }
    }

    fn max_gap(&self, Survey { cloud, placement, .. }: &Survey) -> Gap {
        let local = Gap::Local { unit: placement.crs.ground_unit() };
        match self.options.max_gap.filter(|_| !self.options.local_gap) {
            None if !cloud.bands().is_empty() => local,
            given => {
                Gap::Fixed(given.unwrap_or(local.among(cloud.spacing)).min(2.0 * cloud.bounds().extent()))
            }
        }
    }

    /// The coverage, unless the surface is to be extrapolated.
    pub(super) fn coverage(&self, survey: &Survey) -> Result<Option<Coverage>> {
        let (cloud, max_gap) = (&survey.cloud, self.max_gap(survey));
        // A last column of cells may reach past the bounds.
        let domain = self.bounds().map_or(Rect::EVERYWHERE, |bounds| {
            bounds.grown(self.options.cell.unwrap_or(2.0 * cloud.spacing))
        });
        let coverage =
            (!self.options.extrapolate).then(|| Coverage::trace(&self.runtime, cloud, max_gap, &domain));
        coverage.transpose()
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
        let coverage = self.coverage(survey)?;
        let domain = self.bounds().map_or(Rect::EVERYWHERE, |bounds| bounds.closed());
        if coverage.as_ref().is_some_and(|coverage| !coverage.regions().any(|region| region.meets(&domain))) {
            let [west, south, east, north] = cloud.bounds().edges();
            return Err(Error::Data(format!(
                "no points lie within --bounds; they span {west},{south},{east},{north} in {crs}"
            )));
        }
        let fitted =
            choice.fitter.fit(&Task { runtime: &self.runtime.within("fit"), ..self.task(survey, cloud) })?;
        let findings = self.examine(&*fitted.surface, cloud, &domain)?;
        let errors = findings.errors;
        if points.outliers.is_none() {
            self.hint_at_cleaning(&findings, crs);
        }
        let mut report = Report {
            method: choice.method.name.to_owned(),
            coefficients: fitted.coefficients,
            details: fitted.details,
            seconds: self.started.elapsed().as_secs_f64(),
            ..points.report(&errors)
        };
        report.parameters.extend(self.options.given(|effect| effect == Effect::Surface));
        if errors.count < cloud.store.len() {
            report.points_dropped.insert("outside_bounds".into(), cloud.store.len() - errors.count);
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
        Ok(Fit {
            terrain: Terrain { surface: fitted.surface.into(), coverage, crs: crs.clone(), domain: None },
            description: self.describe(points, &report, findings.heights),
            report,
            quality: findings.quality,
        })
    }

    /// The coverage and `blend` are left for the model's writer to fill in.
    fn describe(&self, points: &Points, report: &Report, heights: [f64; 2]) -> Description {
        Description {
            crs: points.survey.placement.crs.clone(),
            heights,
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

    fn hint_at_cleaning(&self, Findings { errors, noise, .. }: &Findings, crs: &Crs) {
        /// Floors in metres: on the noise, since points are rarely more precise, and on the miss, since a smaller
        /// one harms no map.
        const LEAST: [f64; 2] = [0.002, 1.0];
        /// A point that misses the surface by this many times the noise gets a warning.
        const SPIKE: f64 = 150.0;
        let (unit, [_, symbol]) = (crs.vertical_unit(), crs.unit_symbols());
        if errors.largest > (SPIKE * noise.max(LEAST[0] / unit)).max(LEAST[1] / unit) {
            let [largest, noise] = [errors.largest, *noise].map(|figure| with_unit(rounded(figure), &symbol));
            self.runtime.warn(format!(
                "a point lies {largest} from the surface, where the noise is {noise}; unless that is a cliff, --clean removes such outliers"
            ));
        }
    }

    fn examine(&self, surface: &dyn Surface, cloud: &Cloud, domain: &Rect) -> Result<Findings> {
        let mapped = self.bounds().unwrap_or(cloud.bounds());
        let mut quality = self.writes_page().then(|| Quality::new(&mapped, cloud.spacing)).transpose()?;
        let (pixels, mut errors, mut range) =
            (quality.as_ref().map(|quality| quality.raster), Errors::default(), HeightRange::default());
        let mut scatter = Scatter::default();
        type Measured = (Errors, HeightRange, Scatter, TileQuality);
        let add = |(errors, range, scatter, tally): &mut Measured, points: &[Point], heights: &[f64]| {
            errors.add_all(points, heights);
            range.add_all(points);
            scatter.add_all(points, heights);
            pixels.iter().for_each(|pixels| tally.add(pixels, points, heights));
            Ok(())
        };
        terrain::compare(
            &self.runtime,
            surface,
            &cloud.store,
            domain,
            add,
            |(more, heights, sizes, tally)| {
                errors.merge(&more);
                range.merge(&heights);
                scatter.merge(&sizes);
                if let Some(quality) = &mut quality {
                    quality.merge(tally);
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
    pub(super) fn calibrate(&self, survey: &Survey, choice: &MethodChoice) -> Result<Uncertainty> {
        let fit = |runtime: &Runtime, cloud: &Cloud| {
            let task =
                Task { runtime: &runtime.without_warnings(), bounds: None, ..self.task(survey, cloud) };
            Ok(choice.fitter.fit(&task)?.surface)
        };
        let (sensitivity, is_global) = (choice.fitter.sensitivity(), choice.method.is_global);
        let uncertainty = Uncertainty::calibrate(
            &self.runtime.within("uncertainty"),
            &survey.cloud,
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
