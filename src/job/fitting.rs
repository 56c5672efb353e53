//! From a survey to a terrain: the part that all the jobs that fit have in common.

use serde_json::{Map, Value, json};

use super::errors::Errors;
use super::{Job, Report};
use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::method::{Fitter, Method, Settings, Task};
use crate::source::Classes;
use crate::survey::{Cloud, Coverage, Survey};
use crate::terrain::{self, Terrain};

/// A method, with its parameters checked.
pub struct Chosen {
    pub method: &'static Method,
    pub fitter: Box<dyn Fitter>,
}

impl Job<'_> {
    pub(super) fn choose_method(&self) -> Result<Chosen> {
        let method = Method::named(self.options.method.as_deref())?;
        Ok(Chosen { method, fitter: method.fitter(&Settings { values: self.options.parameters.clone() })? })
    }

    pub(super) fn task<'t>(&'t self, cloud: &'t Cloud) -> Task<'t> {
        Task { runtime: &self.runtime, cloud, bounds: self.bounds() }
    }

    /// The gap as given or chosen, and the coverage unless the surface is to be extrapolated.
    /// `unit` is the metres in a unit of x and y.
    pub(super) fn coverage(&self, cloud: &Cloud, unit: f64) -> Result<(f64, Option<Coverage>)> {
        let widest = 2.0 * cloud.bounds().extent();
        let max_gap = self.options.max_gap.unwrap_or_else(|| Coverage::default_gap(cloud, unit)).min(widest);
        // A last column of cells may reach past the bounds.
        let domain = self.bounds().map_or(Rect::EVERYWHERE, |bounds| {
            bounds.grown(self.options.cell.unwrap_or(2.0 * cloud.spacing))
        });
        let coverage =
            (!self.options.extrapolate).then(|| Coverage::trace(&self.runtime, cloud, max_gap, &domain));
        Ok((max_gap, coverage.transpose()?))
    }

    /// Fits the survey, and reports all that does not depend on the kind of output.
    pub(super) fn fit(&self, survey: &Survey, chosen: &Chosen) -> Result<(Terrain, Report)> {
        let (cloud, crs) = (&survey.cloud, &survey.placement.crs);
        let (max_gap, coverage) = self.coverage(cloud, crs.ground_unit())?;
        let domain = self.bounds().map_or(Rect::EVERYWHERE, |bounds| bounds.closed());
        if coverage.as_ref().is_some_and(|coverage| !coverage.regions().any(|region| region.meets(&domain))) {
            let [west, south, east, north] = cloud.bounds().edges();
            return Err(Error::Data(format!(
                "no points lie within --bounds; they span {west},{south},{east},{north} in {crs}"
            )));
        }
        let fitted = chosen.fitter.fit(&self.task(cloud))?;

        let mut errors = Errors::default();
        let add = |sum: &mut Errors, points: &[_], heights: &[f64]| {
            sum.add_all(points, heights);
            Ok(())
        };
        terrain::compare(&self.runtime, &*fitted.surface, &cloud.store, &domain, add, |sum| {
            errors.merge(&sum)
        })?;
        let mut account = survey.account.clone();
        account.drop_points("outside_bounds", cloud.store.len() - errors.count);

        let mut parameters = self.given_parameters(&account.classes);
        parameters.extend(
            [
                ("max_gap", json!(max_gap)),
                ("method", json!(chosen.method.name)),
                ("set", fitted.parameters.into()),
            ]
            .map(named),
        );
        let report = Report {
            points_read: account.points_read,
            points_used: errors.count,
            points_dropped: account.dropped,
            classes: account.classes,
            point_spacing: cloud.spacing,
            crs: crs.identifier(),
            crs_name: crs.horizontal.is_some().then(|| crs.to_string()),
            method: chosen.method.name.to_owned(),
            parameters,
            coefficients: fitted.coefficients,
            rms_error: errors.rms(),
            max_error: errors.largest,
            details: fitted.details,
            ..Report::default()
        };
        Ok((Terrain { surface: fitted.surface, coverage, crs: crs.clone() }, report))
    }

    /// The options that bear on the surface and that are not chosen from the data, where they were given.
    pub(super) fn given_parameters(&self, classes_used: &[u8]) -> Map<String, Value> {
        let options = self.options;
        let switch = |on: bool| json!(on.then_some(true));
        let classes = match &options.classes {
            Classes::All => json!("all"),
            Classes::Only(listed) => json!(listed),
            Classes::Automatic => json!((!classes_used.is_empty()).then_some(classes_used)),
        };
        let all = [
            ("classes", classes),
            ("crs", json!(options.crs)),
            ("to_crs", json!(options.to_crs)),
            ("columns", json!(options.columns)),
            ("z_down", json!(options.z_down)),
            ("allow_truncated", switch(options.allow_truncated)),
            ("skip_bad_rows", switch(options.skip_bad_rows)),
            ("bounds", json!(options.bounds)),
            ("extrapolate", switch(options.extrapolate)),
        ];
        all.into_iter().filter(|(_, value)| !value.is_null()).map(named).collect()
    }
}

fn named((name, value): (&str, Value)) -> (String, Value) {
    (name.to_owned(), value)
}
