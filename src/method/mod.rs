//! The ways of fitting a surface. A method is a folder here and a line in [`METHODS`].
//!
//! A method reads points by region from a [`Cloud`], builds its coefficients in blocks of one global
//! lattice, and returns a [`Surface`]. It knows nothing of files, rasters or the command line.

mod bezier;
mod bsplash;
mod bspline;
mod hermite;
mod nodes;
mod one_mesh;
mod rbf;
mod search;
mod settings;
#[cfg(test)]
pub(crate) mod testing;
mod thb;
mod zoned;

use std::sync::Arc;

use serde_json::{Map, Value, json};
pub use settings::Settings;
use zoned::{BY_PLACE, Zoned};

use crate::area::Overlap;
use crate::blend::Blend;
use crate::error::{Error, Result};
use crate::geometry::{Lattice, Rect};
use crate::outline::{Lines, Polygons};
use crate::runtime::{Keep, Runtime};
use crate::spline::{self, Fairness, Spline};
use crate::surface::{Saved, Surface};
use crate::survey::{Cloud, Gap, Trials};
use crate::texture::Sensitivity;

/// Every method; the first is the default.
pub const METHODS: &[Method] =
    &[bspline::METHOD, bezier::METHOD, thb::METHOD, rbf::METHOD, hermite::METHOD, bsplash::METHOD];

/// A way of fitting a surface, and the parameters that it takes.
#[derive(Debug)]
pub struct Method {
    /// What `--method` calls it.
    pub name: &'static str,
    /// What it is, in a line.
    pub summary: &'static str,
    /// What `--set` may give it.
    pub parameters: &'static [Parameter],
    /// Whether it refines until `--tolerance` holds.
    pub is_adaptive: bool,
    /// Whether it solves one system for the whole survey, which needs a share of the memory.
    pub(crate) is_global: bool,
    /// Whether its surface can step and kink at lines.
    pub(crate) takes_breaklines: bool,
    /// Checks the parameters, before any point is read.
    configure: fn(&Settings) -> Result<Box<dyn Fitter>>,
    /// Makes a surface again from what it saved.
    load: fn(Saved) -> Option<Box<dyn Surface>>,
}

/// One parameter of a [`Method`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Parameter {
    /// Its key.
    pub name: &'static str,
    /// Its meaning, unit and default.
    pub help: &'static str,
}

const fn parameter(name: &'static str, help: &'static str) -> Parameter {
    Parameter { name, help }
}

impl Method {
    pub(crate) fn named(name: Option<&str>) -> Result<&'static Self> {
        let Some(name) = name else { return Ok(&METHODS[0]) };
        (METHODS.iter().find(|method| method.name.eq_ignore_ascii_case(name))).ok_or_else(|| {
            Error::unknown("method", name, &METHODS.iter().map(|method| method.name).collect::<Vec<_>>())
        })
    }

    pub(crate) fn takes(&self, key: &str) -> bool {
        self.parameters.iter().any(|parameter| parameter.name == key)
    }

    pub(crate) fn fitter(&self, settings: &Settings) -> Result<Box<dyn Fitter>> {
        if let Some(key) = settings.keys().find(|key| !self.takes(key)) {
            let known: Vec<_> = self.parameters.iter().map(|parameter| parameter.name).collect();
            return Err(Error::unknown(&format!("{} parameter", self.name), key, &known));
        }
        if settings.tolerance.is_some() && !self.is_adaptive {
            return Err(Error::Usage(format!(
                "--tolerance has no effect on {}; use it with --method thb",
                self.name
            )));
        }
        Zoned::fitter(self, settings)
    }

    pub(crate) fn load(&self, saved: Saved) -> Option<Box<dyn Surface>> {
        match saved.is_blend {
            true => Some(Box::new(Blend::load(saved, self.load)?)),
            false => (self.load)(saved),
        }
    }
}

/// What a method is asked to fit.
pub(crate) struct Task<'a> {
    pub runtime: &'a Runtime,
    pub cloud: &'a Cloud,
    /// The bounds that the user gave. The surface may be rough outside them.
    pub bounds: Option<Rect>,
    /// The polygons that the output is cut to. It may be rough outside them too.
    pub clip: Option<&'a Polygons>,
    /// The widest void that will be shown.
    pub max_gap: Gap,
    /// Empty for a method that does not take them.
    pub breaklines: &'a Arc<Lines>,
}

impl Task<'_> {
    fn domain(&self) -> Rect {
        // A raster's last column and row may reach past the bounds.
        let limits = self.bounds.into_iter().chain(self.clip.map(Polygons::bounds));
        limits.fold(Rect::EVERYWHERE, |domain, limit| domain.intersection(&limit.grown(limit.extent() / 2.0)))
    }

    /// Whether any of a region may be shown.
    fn shows(&self, region: &Rect) -> bool {
        region.meets(&self.domain()) && self.clip.is_none_or(|clip| clip.overlap(region) != Overlap::None)
    }

    /// Works out a parameter from the points as a stage of its own, so that only one machine has to.
    fn choose<T: Keep>(&self, name: &str, choose: impl FnOnce(&Task) -> Result<T>) -> Result<T> {
        self.runtime.remember(name, |runtime| choose(&Task { runtime, ..*self }))
    }

    /// The lattice of `spacing`, or the one that cuts the bounds or the data into a `shape` as the papers do;
    /// and the parameter that says so.
    fn mesh(&self, shape: Option<[usize; 2]>, spacing: f64) -> (Lattice, Value) {
        let Some([cols, rows]) = shape else {
            return (self.cloud.lattice(spacing), json!({ "spacing": spacing }));
        };
        let rect = self.bounds.unwrap_or(self.cloud.bounds());
        // The lattice is slightly longer than the data, so that the points on the far edges are in the last cells.
        let side = |length: f64| length.max(self.cloud.spacing) * (1.0 + 1e-7);
        let step = [side(rect.width()) / cols as f64, side(rect.height()) / rows as f64];
        (Lattice { origin: [rect.west, rect.south], step }, json!({ "mesh": format!("{cols}x{rows}") }))
    }

    /// The standard deviation of the points about a smooth surface, on ordinary ground.
    fn noise(&self) -> Result<f64> {
        let (knots, fairness) = (
            self.cloud.lattice(1.5 * self.cloud.spacing),
            Fairness { overshoot: f64::INFINITY, ..Fairness::BACKDROP },
        );
        self.choose("noise", |task| {
            let trials = Trials::draw(task.runtime, task.cloud, Trials::USUAL)?;
            Ok(trials.score(|solver, trial| Ok(spline::predict(solver, trial, knots, &fairness)))?.noise)
        })
    }

    /// A smooth surface through the means of cells of `step`, for where a method has no points to go by.
    fn backdrop(&self, step: f64) -> Result<Spline> {
        Spline::backdrop(
            self.runtime,
            self.cloud,
            step / spline::RATIO as f64,
            &Fairness::BACKDROP,
            self.breaklines,
        )
    }

    /// Refuses a lattice finer than `finest` point spacings. That is a mistaken unit, and would run for days.
    fn check_step(&self, step: f64, finest: f64) -> Result<()> {
        let spacing = self.cloud.spacing_range()[0].min(self.cloud.spacing);
        let least = finest * spacing;
        if step < least {
            return Err(Error::Usage(format!(
                "a spacing of {step} is too fine for points {spacing:.3} apart; the least is {least:.3e}"
            )));
        }
        Ok(())
    }
}

/// A method with its parameters checked.
pub(crate) trait Fitter: Sync {
    /// Whether gradients are to be read from the input; nothing if only where its columns are so named.
    fn wants_gradients(&self) -> Option<bool> {
        Some(false)
    }

    /// A parameter that was not given but follows from those that were, with its value. It holds in every zone.
    fn implied(&self) -> Option<(&'static str, &'static str)> {
        None
    }

    /// How far a point bears on the surface, if the parameters that were given make that far.
    fn reach(&self) -> f64 {
        0.0
    }

    fn fit(&self, task: &Task) -> Result<Fitted>;

    /// What its parameters depend on, if it fits an uneven survey zone by zone. Its method then takes [`BY_PLACE`].
    fn sensitivity(&self) -> Option<Sensitivity> {
        None
    }
}

pub(crate) struct Fitted<S = Box<dyn Surface>> {
    pub surface: S,
    pub coefficients: u64,
    /// Every parameter as it was used. Setting them gives the same surface again.
    pub parameters: Map<String, Value>,
    /// For an adaptive method, the tolerance as given or chosen.
    pub tolerance: Option<f64>,
    /// Whatever else the method has to tell.
    pub details: Map<String, Value>,
}

/// The entries of a `json!` object.
fn entries(object: Value) -> Map<String, Value> {
    match object {
        Value::Object(entries) => entries,
        _ => Map::new(),
    }
}

/// Each count as a share of them all.
fn shares(counts: &[u64]) -> Vec<f64> {
    counts.iter().map(|&count| count as f64 / counts.iter().sum::<u64>().max(1) as f64).collect()
}

/// JSON has no infinity, so that goes as the text that `--set` takes.
fn number(value: f64) -> Value {
    if value.is_finite() { json!(value) } else { json!("inf") }
}
