//! The ways of fitting a surface. A method is a folder here and a line in [`METHODS`].
//!
//! A method reads points by region from a [`Cloud`], builds its coefficients in blocks of one global
//! lattice, and returns a [`Surface`]. It knows nothing of files, rasters or the command line.

mod bezier;
mod bspline;
mod search;
mod settings;
#[cfg(test)]
pub(crate) mod testing;

use serde_json::{Map, Value};
pub use settings::Settings;

use crate::error::{Error, Result};
use crate::geometry::{Lattice, Rect};
use crate::runtime::Runtime;
use crate::spline::{self, Fairness, Spline};
use crate::surface::Surface;
use crate::survey::Cloud;

/// Every method; the first is the default.
pub const METHODS: &[Method] = &[bspline::METHOD, bezier::METHOD];

/// A way of fitting a surface, and the parameters that it takes.
#[derive(Debug)]
pub struct Method {
    /// What `--method` calls it.
    pub name: &'static str,
    /// What it is, in a line.
    pub summary: &'static str,
    /// What `--set` may give it.
    pub parameters: &'static [Parameter],
    /// Checks the parameters, before any point is read.
    configure: fn(&Settings) -> Result<Box<dyn Fitter>>,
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
        (self.configure)(settings)
    }
}

/// What a method is asked to fit.
pub(crate) struct Task<'a> {
    pub runtime: &'a Runtime,
    pub cloud: &'a Cloud,
    /// The bounds that the user gave. The surface may be rough outside them.
    pub bounds: Option<Rect>,
}

impl Task<'_> {
    fn domain(&self) -> Rect {
        // A raster's last column and row may reach past the bounds.
        self.bounds.map_or(Rect::EVERYWHERE, |bounds| bounds.grown(bounds.extent() / 2.0))
    }

    /// The lattice that cuts the bounds, or else the data, into columns and rows as the papers do.
    fn lattice_of(&self, [cols, rows]: [usize; 2]) -> Lattice {
        let rect = self.bounds.unwrap_or(self.cloud.bounds());
        let side = |length: f64| length.max(self.cloud.spacing);
        Lattice {
            origin: [rect.west, rect.south],
            step: [side(rect.width()) / cols as f64, side(rect.height()) / rows as f64],
        }
    }

    /// A smooth surface through the means of cells of `step`, for where a method has no points to go by.
    fn backdrop(&self, step: f64) -> Result<Spline> {
        Spline::backdrop(self.runtime, self.cloud, step / spline::RATIO as f64, &Fairness::BACKDROP)
    }

    /// Refuses a lattice finer than `finest` point spacings: a slip of the unit, which would take for ever.
    fn check_step(&self, step: f64, finest: f64) -> Result<()> {
        let (spacing, least) = (self.cloud.spacing, finest * self.cloud.spacing);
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
    fn fit(&self, task: &Task) -> Result<Fitted>;
}

pub(crate) struct Fitted {
    pub surface: Box<dyn Surface>,
    pub coefficients: u64,
    /// Every parameter as it was used. Setting them gives the same surface again.
    pub parameters: Map<String, Value>,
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
