//! `bsplash`: three-stage interpolation (Foley, 1984), which passes through every point and is C2.
//!
//! Local polynomials give the values at the nodes of a grid, the natural bicubic spline joins those, and a
//! Shepard interpolant of what is left takes the surface through the points. The global form is the paper's.
//! The local form has an even grid, and weights that end after a few points, so that it is made tile by tile.

mod bicubic;
mod first_stage;
mod grid;
mod shepard;
mod surface;
#[cfg(test)]
mod tests;

use serde_json::json;

use super::nodes::{DUPLICATES, Duplicates, Nodes};
use super::search::{Search, ladder};
use super::{BY_PLACE, Fitted, Fitter, Method, Settings, Task, entries, parameter};
use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::store::Nearest;
use crate::survey::{Score, Trials};
use crate::texture::Sensitivity;
use first_stage::FirstStage;
use grid::GridLines;
use surface::{BsplashShape, BsplashSurface};

pub const METHOD: Method = Method {
    name: "bsplash",
    summary: "a bicubic spline with a Shepard correction: passes through every point, and is C2",
    parameters: &[
        parameter(
            "form",
            "global as in the paper, or local [default: global for up to 2,000 evenly spread points]",
        ),
        parameter("spacing", "local: distance between grid lines, in map units [default: the point spacing]"),
        parameter(
            "degree",
            "of the local fits: 2 as in the paper, or 3 [default: 3 if hold-out shows smooth, exact data; 2 if kappa or form=global is given]",
        ),
        parameter(
            "kappa",
            "a local fit gives way to a lower degree if it amplifies the heights by more than this; inf also lets values leave their points' range [default: 100 for degree 3; else 8 if global, or by hold-out]",
        ),
        DUPLICATES,
        BY_PLACE,
    ],
    is_adaptive: false,
    is_global: false,
    takes_breaklines: false,
    configure: |settings| Ok(Box::new(Choices::read(settings)?)),
    load: BsplashSurface::load,
};

/// Every point of the global form counts at every place. It is the default up to the first count, and
/// refused above the second.
const GLOBAL_NODES: [u64; 2] = [2000, 20_000];
/// Where the paper's grid is coarser than this many point spacings, the points are too uneven for it.
const COARSEST_SPACINGS: f64 = 3.0;
const FINEST_SPACINGS: f64 = 1.0 / 4.0;
/// The limit on noise amplification in the global form. The paper does not state its test for a singular fit, so
/// this value was fitted to reproduce Foley's table of errors.
const PAPERS_KAPPA: f64 = 8.0;
/// Cubics are for data with next to no noise, and must reach the grid's outer lines, a step beyond the points.
const CUBIC_KAPPA: f64 = 100.0;
/// They take several times as long, so they must lower the error by this share. Among noisy points they never do.
const CUBIC_GAIN: f64 = 0.3;
/// Fewer points withhold too few to show that. Only a zone's own count, since no others are withheld.
const FEWEST_FOR_CUBICS: u64 = 150;

struct Choices {
    is_global: Option<bool>,
    spacing: Option<f64>,
    degree: Option<usize>,
    kappa: Option<f64>,
    duplicates: Duplicates,
}

impl Choices {
    fn read(settings: &Settings) -> Result<Self> {
        let (is_global, spacing) =
            (settings.choice("form", &[("global", true), ("local", false)])?, settings.length("spacing")?);
        if is_global == Some(true) && spacing.is_some() {
            return Err(Error::Usage("bsplash takes `spacing` only with form=local".into()));
        }
        Ok(Self {
            is_global: is_global.or(spacing.map(|_| false)),
            spacing,
            degree: settings.count("degree", 2..=3)?,
            kappa: settings.number("kappa", 1.0..=f64::INFINITY)?,
            duplicates: Duplicates::read(settings)?,
        })
    }

    fn grid(&self, task: &Task, nodes: &Nodes) -> Result<GridLines> {
        let (count, spacing) = (nodes.store.len(), task.cloud.spacing);
        if self.is_global == Some(true) && count > GLOBAL_NODES[1] {
            return Err(Error::Usage(format!(
                "form=global takes up to {} points, and there are {count}; use form=local",
                GLOBAL_NODES[1]
            )));
        }
        if self.is_global.unwrap_or(count <= GLOBAL_NODES[0]) {
            let mut points = Vec::new();
            nodes.store.visit(&Rect::EVERYWHERE, |some| points.extend_from_slice(some))?;
            let grid = GridLines::automatic(&points, spacing);
            if self.is_global.is_some() || grid.widest_step() <= COARSEST_SPACINGS * spacing {
                return Ok(grid);
            }
        }
        let step = self.spacing.unwrap_or(spacing);
        task.check_step(step, FINEST_SPACINGS)?;
        Ok(GridLines::Local(task.cloud.lattice(step)))
    }

    /// As given, or else what predicts withheld points best. Noise wants a low degree and a low limit.
    fn first_stage(&self, task: &Task, is_global: bool) -> Result<FirstStage> {
        let cubic = FirstStage { degree: 3, kappa: self.kappa.unwrap_or(CUBIC_KAPPA) };
        let kappa = self.kappa.or(is_global.then_some(PAPERS_KAPPA));
        let degree = self.degree.or((task.cloud.points_owned < FEWEST_FOR_CUBICS).then_some(2));
        match (degree, kappa) {
            (Some(3), _) => return Ok(cubic),
            (Some(degree), Some(kappa)) => return Ok(FirstStage { degree, kappa }),
            _ => {}
        }
        let trials = Trials::draw(task.runtime, task.cloud, Trials::USUAL)?;
        let quadratic =
            |[rung]: [i32; 1]| FirstStage { degree: 2, kappa: kappa.unwrap_or(1.0 + f64::from(rung).exp2()) };
        let mut search = Search::new([0], [ladder(&kappa, -3..=4)], |rungs| score(&trials, quadratic(rungs)));
        search.walk_either_way([1], 0.002)?;
        let is_smooth =
            degree.is_none() && score(&trials, cubic)?.rms < (1.0 - CUBIC_GAIN) * search.best()?.rms;
        Ok(if is_smooth { cubic } else { quadratic(search.rungs) })
    }
}

/// How well the first stage alone predicts the withheld points.
fn score(trials: &Trials, first_stage: FirstStage) -> Result<Score> {
    trials.score(|nearest: &mut Nearest, trial| {
        let places = Vec::from_iter(trial.withheld.iter().map(|point| point.place()));
        nearest.search_among(&trial.fitted, &places, first_stage.neighbours());
        let mut heights = Vec::new();
        first_stage.estimate(nearest, &places, |_, estimate| heights.push(estimate.height));
        Ok(heights)
    })
}

impl Fitter for Choices {
    fn sensitivity(&self) -> Option<Sensitivity> {
        Some(Sensitivity::Smoothing)
    }

    /// Whoever asks for the paper's form, or gives the parameters of a report of 0.1.0, expects quadratics.
    fn implied(&self) -> Option<(&'static str, &'static str)> {
        (self.degree.is_none() && (self.kappa.is_some() || self.is_global == Some(true)))
            .then_some(("degree", "2"))
    }

    fn fit(&self, task: &Task) -> Result<Fitted> {
        let nodes = Nodes::of(task, self.duplicates)?;
        let grid = task.choose("grid", |task| self.grid(task, &nodes))?;
        let first_stage = task.choose("first stage", |task| self.first_stage(task, grid.is_global()))?;
        let mut parameters = entries(match grid.is_global() {
            true => json!({ "form": "global" }),
            false => json!({ "form": "local", "spacing": grid.widest_step() }),
        });
        parameters
            .extend(entries(json!({ "degree": first_stage.degree, "kappa": super::number(first_stage.kappa), "duplicates": self.duplicates.name() })));
        let (details, count) = (nodes.details(task)?, nodes.store.len());
        let shape = BsplashShape { grid, tiling: nodes.tiling.clone(), spacing: task.cloud.spacing };
        let surface = BsplashSurface::fit(task, shape, nodes, first_stage)?;
        Ok(Fitted {
            coefficients: count + surface.grid_nodes(&task.cloud.bounds().intersection(&task.domain())),
            surface: Box::new(surface),
            parameters,
            tolerance: None,
            details,
        })
    }
}
