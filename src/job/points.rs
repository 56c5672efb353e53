//! The points of a job: read, cleaned, and accounted for.

use serde_json::json;

use super::choice::MethodChoice;
use super::shaping::Shaping;
use super::{Job, Report};
use crate::clean::Outliers;
use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::ground::Ground;
use crate::layers::Returns;
use crate::numeric::Errors;
use crate::options::{Config, Effect};
use crate::runtime::Runtime;
use crate::source::text::TextFile;
use crate::source::{Input, Inputs, Skipped};
use crate::store::attributes::GRADIENT;
use crate::store::{Schema, Store};
use crate::survey::{Cloud, Survey, SurveyScope};

/// A survey, and what a job has done to it.
#[derive(Clone)]
pub struct Points {
    pub survey: Survey,
    pub removed: Removed,
    /// The points of all classes but noise, once a layer has asked for them.
    pub returns: Option<Returns>,
    /// Empty until the points are prepared for a fit.
    pub shaping: Shaping,
    /// The bounds before cleaning. They set the default raster, so that cleaning does not change it.
    pub bounds_as_read: Rect,
    pub spacing_as_read: f64,
    /// The options that it was read and cleaned with.
    pub parameters: Config,
    /// What was not read.
    pub skipped: Option<Skipped>,
}

/// What a job has taken out of a survey.
#[derive(Clone, Default)]
pub struct Removed {
    /// If it has been cleaned.
    pub outliers: Option<Outliers>,
    /// If its ground has been sought.
    pub ground: Option<Ground>,
}

impl Job<'_> {
    /// Reads the inputs, with gradients if one of the `methods` wants them.
    pub(super) fn read(&self, inputs: &Inputs, methods: &[MethodChoice]) -> Result<Points> {
        self.read_with(inputs, methods, self.options.clean)
    }

    /// The same, and with pings if the points `may_be_cleaned`.
    pub(super) fn read_with(
        &self,
        inputs: &Inputs,
        methods: &[MethodChoice],
        may_be_cleaned: bool,
    ) -> Result<Points> {
        let is_named =
            |input: &Input| input.as_format::<TextFile>().is_some_and(|text| text.layout.names_gradients());
        let are_named = inputs.files.iter().all(is_named);
        let mut scope = SurveyScope {
            attributes: if may_be_cleaned { inputs.with_pings(Schema::NONE) } else { Schema::NONE },
            finds_ground: self.options.ground,
            wants_others: self.wants_returns(),
            ..self.scope()
        };
        if methods.iter().any(|choice| choice.fitter.wants_gradients().unwrap_or(are_named)) {
            self.check_gradients(inputs)?;
            scope.attributes = scope.attributes.with(GRADIENT);
        }
        let may_skip = inputs.may_be_pruned;
        if self.options.reach.is_some() && !may_skip {
            self.runtime.warn("--reach has no effect with --read-all, or without --bounds or --clip");
        }
        let is_windowed = self.options.bounds.is_some() || self.options.clip.is_some();
        let is_remote = inputs.files.iter().any(|input| input.remote().is_some());
        if is_windowed && is_remote && self.options.extrapolate && !may_skip && !self.options.read_all {
            self.runtime
                .warn("with --extrapolate all the points are fetched, however far; --reach sets a limit");
        }
        match may_skip {
            true => self.read_what_is_needed(inputs, scope, methods),
            false => Ok(self.points_of(Survey::read(&self.runtime, inputs, scope)?)),
        }
    }

    fn check_gradients(&self, inputs: &Inputs) -> Result<()> {
        if let Some(input) = inputs.files.iter().find(|input| !input.is::<TextFile>()) {
            Err(Error::input(
                &input.path,
                "has no gradients, which only text can give; use --set gradients=estimated",
            ))
        } else if inputs.crs.is_geographic() || self.to_crs.is_some() {
            Err(Error::Usage("given gradients cannot be projected; use --set gradients=estimated".into()))
        } else if inputs.crs.counts_depths() && self.options.z_down.is_none() {
            Err(Error::Usage(
                "the vertical CRS counts depths; give --z-down or --z-down=false for the gradients".into(),
            ))
        } else {
            Ok(())
        }
    }

    pub(super) fn points_of(&self, survey: Survey) -> Points {
        let classes = &survey.account.classes;
        let mut parameters =
            Config::from_iter((!classes.is_empty()).then(|| ("classes".into(), json!(classes))));
        parameters.extend(self.options.given(|effect| effect == Effect::Surface));
        let (bounds_as_read, spacing_as_read) = (survey.cloud.bounds(), survey.cloud.spacing);
        Points {
            survey,
            removed: Removed::default(),
            returns: None,
            shaping: Shaping::default(),
            bounds_as_read,
            spacing_as_read,
            parameters,
            skipped: None,
        }
    }

    pub(super) fn wants_returns(&self) -> bool {
        self.options.layers.iter().any(|layer| layer.needs_all_returns())
    }

    /// Keeps all the returns for the layers `dsm` and `chm`. Call this before any points are taken out.
    pub(super) fn keep_returns_if_asked(&self, points: Points) -> Result<Points> {
        let Points { survey: Survey { cloud, others, .. }, removed, .. } = &points;
        if !self.wants_returns() || points.returns.is_some() {
            return Ok(points);
        }
        let Some(others) = others.clone().filter(|_| removed.ground.is_none() && removed.outliers.is_none())
        else {
            return Err(Error::Usage(
                "the layers dsm and chm need points that an earlier step left out; give every step the options of this grid".into(),
            ));
        };
        let store = cloud.store.with(others.regrouped(&self.runtime.within("others"))?);
        let ([densest, sparsest], share) =
            (cloud.spacing_range(), cloud.store.len() as f64 / store.len() as f64);
        Ok(Points {
            returns: Some(Returns { store, spacing_range: [densest * share.sqrt(), sparsest] }),
            ..points
        })
    }

    pub(super) fn clean_if_asked(&self, points: Points) -> Result<Points> {
        if self.options.clean && points.removed.outliers.is_none() {
            self.remove_outliers(points)
        } else {
            Ok(points)
        }
    }

    pub(super) fn remove_outliers(&self, mut points: Points) -> Result<Points> {
        let survivors = self.find_outliers(&mut points, true)?;
        points.with_only(&self.runtime.within("survivors"), survivors)
    }

    /// Notes the outliers in `points`, and returns the other points if those are wanted.
    pub(super) fn find_outliers(&self, points: &mut Points, wants_survivors: bool) -> Result<Store> {
        let breaklines = self.breaklines(&points.survey)?;
        let (outliers, survivors) =
            self.options.cleaning.judge(&self.runtime, &points.survey, &breaklines, wants_survivors)?;
        points.survey.account.drop_points("outlier", outliers.count());
        points.parameters.insert("clean".into(), true.into());
        points.parameters.extend(self.options.values(|effect| effect == Effect::Cleaning));
        points.removed.outliers = Some(outliers);
        Ok(survivors)
    }
}

impl Points {
    pub(super) fn with_only(self, runtime: &Runtime, left: Store) -> Result<Self> {
        // The old cloud is dropped first, so that its memory is free for sorting the new one.
        drop(self.survey.cloud);
        let cloud = Cloud::new(runtime, left)?;
        Ok(Self { survey: Survey { cloud, ..self.survey }, ..self })
    }

    /// Drops the survey to free its memory, and keeps what the preview marks.
    pub(super) fn into_removed(self) -> Removed {
        self.removed
    }

    /// What a report says of them. `errors` are those at the points used.
    pub(super) fn report(&self, errors: &Errors) -> Report {
        let (survey, parameters, outliers) =
            (&self.survey, self.parameters.clone(), self.removed.outliers.as_ref());
        let (account, crs) = (survey.account.clone(), &survey.placement.crs);
        let [xy_unit, z_unit] = crs.unit_symbols();
        Report {
            xy_unit,
            z_unit,
            points_read: account.points_read,
            points_used: errors.count,
            points_dropped: account.dropped,
            skipped: self.skipped,
            classes: account.classes,
            point_spacing: survey.cloud.spacing,
            point_spacing_range: survey.cloud.spacing_range(),
            crs: crs.identifier(),
            crs_name: crs.name(),
            tidal_datum: account.tidal_datum,
            parameters,
            rms_error: errors.rms(),
            max_error: errors.largest,
            cleaning: outliers.map(|outliers| outliers.summary.clone()),
            ground: self.removed.ground.as_ref().map(|ground| ground.summary.clone()),
            ..Report::default()
        }
    }
}
