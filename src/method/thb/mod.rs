//! `thb`: local polynomials extended to truncated hierarchical B-splines, refined until a tolerance holds
//! (Bracco, Giannelli and Sestini, 2017).
//!
//! Where the paper stops with a failure, this keeps the best surface so far and says what it misses.

mod axis;
mod block;
mod coding;
mod functional;
mod hierarchy;
mod refinement;
#[cfg(test)]
mod tests;

use serde_json::{Value, json};

use super::{BY_PLACE, Fitted, Fitter, Method, Settings, Task, entries, parameter};
use crate::error::{Error, Result};
use crate::spline::{RATIO, Spline};
use crate::texture::Sensitivity;
use crate::wording::{counted, rounded};
use axis::{Axis, HIGHEST_DEGREE};
use hierarchy::{Hierarchy, Space};
use refinement::{Goal, RefinementStep, Refiner};

pub const METHOD: Method = Method {
    name: "thb",
    summary: "adaptive hierarchical B-splines, refined until --tolerance holds: the smallest models",
    parameters: &[
        parameter("degree", "of the B-splines, 2 to 4 [default: 2]"),
        parameter("spacing", "side of a cell of the start mesh, in map units [default: 16 point spacings]"),
        parameter("mesh", "instead of spacing: columns x rows of cells over the bounds, such as 16x16"),
        parameter(
            "knots_x",
            "instead of either: the x of each line of an uneven start mesh, such as 0,4,5,9",
        ),
        parameter("knots_y", "the y of each line of that mesh"),
        parameter("levels", "most levels [default: down to cells of a quarter of the point spacing]"),
        parameter(
            "exceed",
            "share of the points that may miss the tolerance [default: 0; 0.001 without --tolerance]",
        ),
        parameter(
            "sigma",
            "a polynomial's degree falls until its smallest singular value is at least this [default: 0.05]",
        ),
        parameter(
            "guard",
            "the degree also falls if the fit leaves the points' range by this many times that range; false for never [default: 2]",
        ),
        parameter(
            "precision",
            "largest error from rounding the coefficients, in z units; it counts against the tolerance [default: tolerance / 8]",
        ),
        BY_PLACE,
    ],
    is_adaptive: true,
    is_global: false,
    takes_breaklines: false,
    configure: |settings| Ok(Box::new(Choices::read(settings)?)),
    load: Hierarchy::load,
};

/// In point spacings: the default start mesh, the default finest cell, and the finest that may be asked for.
const START_SPACINGS: f64 = 16.0;
const FINEST_SPACINGS: f64 = 0.25;
const LEAST_SPACINGS: f64 = 1.0 / 128.0;
/// Without a tolerance, it is this many times the noise, and this share of the points may miss it.
const NOISE_SIGMAS: f64 = 5.0;
const NOISE_EXCEED: f64 = 0.001;
/// As a share of the tolerance. Twice this would save a bit for each coefficient, but show in a hillshade.
const USUAL_PRECISION: f64 = 1.0 / 8.0;
/// Fewer points say nothing of their noise, and are followed closely.
const FEWEST_FOR_NOISE: u64 = 30;

struct Choices {
    tolerance: Option<f64>,
    degree: usize,
    spacing: Option<f64>,
    mesh: Option<[usize; 2]>,
    knots: Option<[Vec<f64>; 2]>,
    levels: Option<usize>,
    exceed: Option<f64>,
    sigma: f64,
    guard: f64,
    precision: Option<f64>,
}

impl Choices {
    fn read(settings: &Settings) -> Result<Self> {
        let knots = |key: &str| {
            settings.get(key, "two or more rising numbers", |text| {
                let knots: Vec<f64> = text
                    .split(',')
                    .map(|knot| knot.trim().parse().ok().filter(|knot: &f64| knot.is_finite()))
                    .collect::<Option<_>>()?;
                (knots.len() > 1 && knots.is_sorted_by(|a, b| a < b)).then_some(knots)
            })
        };
        let (xs, ys) = (knots("knots_x")?, knots("knots_y")?);
        if xs.is_some() != ys.is_some() {
            return Err(Error::Usage("give both `knots_x` and `knots_y`, or neither".into()));
        }
        settings.at_most_one_of(&["spacing", "mesh", "knots_x"])?;
        Ok(Self {
            tolerance: settings.tolerance,
            degree: settings.count("degree", 2..=HIGHEST_DEGREE)?.unwrap_or(2),
            spacing: settings.length("spacing")?,
            mesh: settings.shape("mesh")?,
            knots: xs.zip(ys).map(<[_; 2]>::from),
            levels: settings.count("levels", 1..=24)?,
            exceed: settings.number("exceed", 0.0..=1.0)?,
            sigma: settings.number("sigma", 1e-12..=1.0)?.unwrap_or(0.05),
            guard: settings.guard(0.0)?.unwrap_or(2.0),
            precision: settings.length("precision")?,
        })
    }

    /// The axes of the start mesh, and the parameters that say the same.
    fn start_mesh(&self, task: &Task) -> ([Axis; 2], Value) {
        if let Some(knots) = &self.knots {
            return (knots.clone().map(Axis::through), json!({ "knots_x": knots[0], "knots_y": knots[1] }));
        }
        let default = (START_SPACINGS * task.cloud.spacing).min(task.cloud.bounds().extent() / 2.0);
        let (lattice, parameters) = task.mesh(self.mesh, self.spacing.unwrap_or(default));
        ([0, 1].map(|axis| Axis::uniform(lattice.origin[axis], lattice.step[axis])), parameters)
    }

    fn precision(&self, tolerance: f64) -> f64 {
        self.precision.unwrap_or(USUAL_PRECISION * tolerance)
    }

    fn prepare(&self, task: &Task) -> Result<(Space, Spline, Goal, Value)> {
        let (axes, mesh) = self.start_mesh(task);
        let [narrowest, widest] = [0, 1].map(|end| axes.each_ref().map(|axis| axis.widths()[end]));
        let (narrowest, widest, spacing) =
            (narrowest[0].min(narrowest[1]), widest[0].max(widest[1]), task.cloud.spacing);
        let levels = self
            .levels
            .unwrap_or(1 + (narrowest / (FINEST_SPACINGS * spacing)).log2().round().max(0.0) as usize);
        task.check_step(narrowest / (1u64 << (levels - 1)) as f64, LEAST_SPACINGS)?;
        let tolerance = match self.tolerance {
            Some(tolerance) => tolerance,
            None if task.cloud.store.len() < FEWEST_FOR_NOISE => 1e-3 * spacing,
            // Rounded to eighths of an octave. The coefficients' quantum follows the tolerance, and must not
            // change with the last bits of the noise estimate.
            None => {
                spacing
                    * ((8.0 * (NOISE_SIGMAS * task.noise()? / spacing).max(1e-6).log2()).round() / 8.0).exp2()
            }
        };
        let exceed = self.exceed.unwrap_or(if self.tolerance.is_some() { 0.0 } else { NOISE_EXCEED });
        let precision = self.precision(tolerance);
        if precision >= tolerance {
            return Err(Error::Usage(format!(
                "`precision` must be less than the tolerance, which is {tolerance}"
            )));
        }
        // With a quantum below 1e-13, a 64-bit count of quanta would overflow on a mountain's height in feet.
        let space = Space { axes, degree: self.degree, quantum: (2.0 * precision).max(1e-13) };
        let backdrop = task.backdrop((widest / RATIO as f64).max(2.0 * spacing))?;
        Ok((space, backdrop, Goal { tolerance, exceed, levels, sigma: self.sigma, guard: self.guard }, mesh))
    }
}

impl Fitter for Choices {
    fn sensitivity(&self) -> Option<Sensitivity> {
        Some(if self.tolerance.is_some() { Sensitivity::Nothing } else { Sensitivity::Noise })
    }

    fn fit(&self, task: &Task) -> Result<Fitted> {
        let (space, backdrop, goal, mesh) = self.prepare(task)?;
        let mut refiner = Refiner::new(task, &goal, space, backdrop)?;
        let rounds = refiner.run()?;
        let Goal { tolerance, exceed, levels, sigma, guard } = goal;
        let (space, last) = (&refiner.hierarchy.space, &rounds[rounds.len() - 1]);
        let row = |round: &RefinementStep| {
            let cells = space.cells(round.levels - 1, &task.bounds.unwrap_or(task.cloud.bounds()));
            let errors = round.misfit.errors;
            json!({ "levels": round.levels, "mesh": [cells.cols, cells.rows], "coefficients": round.coefficients, "max_error": errors.largest, "rms_error": errors.rms() })
        };
        let mut details = entries(json!({
            "levels": Vec::from_iter(rounds.iter().map(row)),
            "local_degree_shares": super::shares(&refiner.degrees[..=self.degree]),
            "points_over_tolerance": last.misfit.misses,
        }));
        if let Some(region) = last.misfit.region {
            let (misses, worst, largest) = (last.misfit.misses, last.misfit.worst, last.misfit.worst_error);
            details.extend(entries(json!({ "over_tolerance_within": region.edges(), "worst_point": [worst.x, worst.y, worst.z] })));
            if misses as f64 > exceed * last.misfit.errors.count as f64 {
                let [west, south, east, north] = region.edges();
                task.runtime.warn(format!(
                    "{} {} the tolerance of {} after {}, within {west:.2},{south:.2},{east:.2},{north:.2}; \
                     the worst by {largest:.3} at ({:.2}, {:.2}). Raise --tolerance, use --clean, or --set levels or exceed",
                    counted(misses, "point"), if misses == 1 { "misses" } else { "miss" }, rounded(tolerance),
                    counted(levels as u64, "level"), worst.x, worst.y));
            }
        }
        let mut parameters = entries(mesh);
        let precision = self.precision(tolerance);
        parameters.extend(entries(json!({ "degree": self.degree, "levels": levels, "exceed": exceed, "sigma": sigma, "guard": super::number(guard), "precision": precision })));
        Ok(Fitted {
            coefficients: last.coefficients,
            parameters,
            details,
            tolerance: Some(tolerance),
            surface: Box::new(refiner.hierarchy),
        })
    }
}
