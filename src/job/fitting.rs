//! From a survey to a terrain: the part that all the jobs that fit have in common.

use serde_json::{Map, Value, json};

use super::{Job, Report};
use crate::clean::Outliers;
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::{Point, Rect};
use crate::layers::Uncertainty;
use crate::method::{Fitter, Method, Settings, Task};
use crate::numeric::{Errors, Range, Scatter, rounded};
use crate::options::Effect;
use crate::quality::{Quality, Tally};
use crate::runtime::Runtime;
use crate::source::text::TextFile;
use crate::source::{Input, Inputs};
use crate::store::Schema;
use crate::store::attributes::GRADIENT;
use crate::surface::Surface;
use crate::survey::{Cloud, Coverage, Gap, Scope, Survey, Zone};
use crate::terrain::{self, Terrain};
use crate::wording::with_unit;

/// A method, with its parameters checked.
pub struct Chosen {
    pub method: &'static Method,
    pub fitter: Box<dyn Fitter>,
}

/// How a surface lies to its points.
pub struct Findings {
    errors: Errors,
    /// The scatter of the points about it, which outliers do not widen.
    noise: f64,
    /// Of the lowest and the highest point.
    pub heights: [f64; 2],
    /// If the report is a page.
    pub quality: Option<Quality>,
}

impl Job<'_> {
    pub(super) fn choose_method(&self) -> Result<Chosen> {
        // A tolerance asks for the method that has one.
        let method = Method::named(self.options.method.as_deref().or(self.options.tolerance.map(|_| "thb")))?;
        Ok(Chosen {
            method,
            fitter: method.fitter(&Settings {
                values: self.options.parameters.clone(),
                tolerance: self.options.tolerance,
            })?,
        })
    }

    /// The survey, with gradients if one of the `methods` wants them.
    pub(super) fn survey_for(&self, inputs: &Inputs, methods: &[Chosen]) -> Result<Survey> {
        let is_named =
            |input: &Input| input.as_format::<TextFile>().is_some_and(|text| text.layout.names_gradients());
        let are_named = inputs.files.iter().all(is_named);
        if !methods.iter().any(|chosen| chosen.fitter.wants_gradients().unwrap_or(are_named)) {
            return Survey::read(&self.runtime, inputs, self.scope());
        } else if let Some(input) = inputs.files.iter().find(|input| !input.is::<TextFile>()) {
            return Err(Error::input(
                &input.path,
                "has no gradients, which only text can give; use --set gradients=estimated",
            ));
        } else if inputs.crs.is_geographic() || self.to_crs.is_some() {
            return Err(Error::Usage(
                "given gradients cannot be projected; use --set gradients=estimated".into(),
            ));
        } else if inputs.crs.counts_depths() && self.options.z_down.is_none() {
            return Err(Error::Usage(
                "the vertical CRS counts depths; give --z-down or --z-down=false for the gradients".into(),
            ));
        }
        Survey::read(&self.runtime, inputs, Scope { attributes: Schema::NONE.with(GRADIENT), ..self.scope() })
    }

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

    /// Fits the survey, and reports all that does not depend on the kind of output.
    pub(super) fn fit(
        &self,
        survey: &Survey,
        chosen: &Chosen,
        outliers: Option<&Outliers>,
    ) -> Result<(Terrain, Report, Findings)> {
        let (cloud, crs) = (&survey.cloud, &survey.placement.crs);
        let coverage = self.coverage(survey)?;
        let domain = self.bounds().map_or(Rect::EVERYWHERE, |bounds| bounds.closed());
        if coverage.as_ref().is_some_and(|coverage| !coverage.regions().any(|region| region.meets(&domain))) {
            let [west, south, east, north] = cloud.bounds().edges();
            return Err(Error::Data(format!(
                "no points lie within --bounds; they span {west},{south},{east},{north} in {crs}"
            )));
        }
        let fitted =
            chosen.fitter.fit(&Task { runtime: &self.runtime.within("fit"), ..self.task(survey, cloud) })?;
        let findings = self.examine(&*fitted.surface, cloud, &domain)?;
        let errors = findings.errors;
        if outliers.is_none() {
            self.hint_at_cleaning(&findings, crs);
        }
        let mut report = Report {
            method: chosen.method.name.to_owned(),
            coefficients: fitted.coefficients,
            details: fitted.details,
            ..self.report_of(survey, &errors, outliers)
        };
        if errors.count < cloud.store.len() {
            report.points_dropped.insert("outside_bounds".into(), cloud.store.len() - errors.count);
        }
        let (gap, bulk) = (self.max_gap(survey), cloud.bands().get(Zone::bulk(cloud.bands())));
        let chosen = [
            ("max_gap", json!(gap.among(bulk.map_or(cloud.spacing, |bulk| bulk.spacing)))),
            ("local_gap", json!(matches!(gap, Gap::Local { .. }).then_some(true))),
            ("method", json!(chosen.method.name)),
            ("set", fitted.parameters.into()),
        ];
        report.parameters.extend(fitted.tolerance.map(|tolerance| named(("tolerance", json!(tolerance)))));
        report.parameters.extend(chosen.into_iter().filter(|(_, value)| !value.is_null()).map(named));
        Ok((Terrain { surface: fitted.surface, coverage, crs: crs.clone(), domain: None }, report, findings))
    }

    fn hint_at_cleaning(&self, Findings { errors, noise, .. }: &Findings, crs: &Crs) {
        /// In metres: points are rarely finer than the first, and a smaller miss than the second harms no map.
        const LEAST: [f64; 2] = [0.002, 1.0];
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
            (quality.as_ref().map(|quality| quality.raster), Errors::default(), Range::default());
        let mut scatter = Scatter::default();
        type Sums = (Errors, Range, Scatter, Tally);
        let add = |(errors, range, scatter, tally): &mut Sums, points: &[Point], heights: &[f64]| {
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
    pub(super) fn calibrate(&self, survey: &Survey, chosen: &Chosen) -> Result<Uncertainty> {
        let fit = |runtime: &Runtime, cloud: &Cloud| {
            let task =
                Task { runtime: &runtime.without_warnings(), bounds: None, ..self.task(survey, cloud) };
            Ok(chosen.fitter.fit(&task)?.surface)
        };
        let (sensitivity, is_global) = (chosen.fitter.sensitivity(), chosen.method.is_global);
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

    /// What a report says of the points. `errors` are those at the points used.
    pub(super) fn report_of(&self, survey: &Survey, errors: &Errors, outliers: Option<&Outliers>) -> Report {
        let (account, crs) = (survey.account.clone(), &survey.placement.crs);
        let mut parameters = self.given_parameters(&account.classes);
        if outliers.is_some() {
            parameters.insert("clean".into(), true.into());
            parameters.extend(self.options.values(|effect| effect == Effect::Cleaning));
        }
        let [xy_unit, z_unit] = crs.unit_symbols();
        Report {
            xy_unit,
            z_unit,
            points_read: account.points_read,
            points_used: errors.count,
            points_dropped: account.dropped,
            classes: account.classes,
            point_spacing: survey.cloud.spacing,
            point_spacing_range: survey.cloud.spacing_range(),
            crs: crs.identifier(),
            crs_name: crs.name(),
            parameters,
            rms_error: errors.rms(),
            max_error: errors.largest,
            cleaning: outliers.map(|outliers| outliers.summary.clone()),
            ..Report::default()
        }
    }

    /// With `--clean`, takes the outliers out of the survey and returns them.
    pub(super) fn remove_outliers(&self, survey: &mut Survey) -> Result<Option<Outliers>> {
        if !self.options.clean {
            return Ok(None);
        }
        let (outliers, survivors) = self.options.cleaning.judge(&self.runtime, survey, true)?;
        survey.account.drop_points("outlier", outliers.count());
        survey.cloud = Cloud::new(&self.runtime.within("survivors"), survivors)?;
        Ok(Some(outliers))
    }

    /// The options that bear on the surface and that are not chosen from the data, where they were given.
    fn given_parameters(&self, classes_used: &[u8]) -> Map<String, Value> {
        let mut given =
            Map::from_iter((!classes_used.is_empty()).then(|| named(("classes", json!(classes_used)))));
        given.extend(self.options.given(|effect| effect == Effect::Surface));
        given
    }
}

fn named((name, value): (&str, Value)) -> (String, Value) {
    (name.to_owned(), value)
}
