//! `bsplash`: three-stage interpolation (Foley, 1984), which passes through every point and is C2.
//!
//! Local quadratics give the values at the nodes of a grid, the natural bicubic spline joins those, and a
//! Shepard interpolant of what is left takes the surface through the points. The global form is the paper's.
//! The local form has an even grid, and weights that end after a few points, so that it is made tile by tile.

mod bicubic;
mod grid;
mod quadratic;
mod shepard;
mod surface;
#[cfg(test)]
mod tests;

use serde_json::json;

use super::nodes::{DUPLICATES, Duplicates, Nodes};
use super::search::Search;
use super::{BY_PLACE, Fitted, Fitter, Method, Settings, Task, entries, parameter};
use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::store::Nearest;
use crate::survey::Trials;
use crate::texture::Sensitivity;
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
            "kappa",
            "a quadratic gives way to a plane if it amplifies the heights by more than this; inf also lets values leave their points' range [default: 8 if global, else by hold-out]",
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

struct Choices {
    is_global: Option<bool>,
    spacing: Option<f64>,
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
}

/// The limit with which the first stage predicts withheld points best. Noise wants a low one.
fn choose_kappa(task: &Task) -> Result<f64> {
    let (trials, kappa) =
        (Trials::draw(task.runtime, task.cloud, Trials::USUAL)?, |rung: i32| 1.0 + f64::from(rung).exp2());
    let mut search = Search::new([0], [-3..=4], |[rung]| {
        trials.score(|nearest: &mut Nearest, trial| {
            let places = Vec::from_iter(trial.withheld.iter().map(|point| [point.x, point.y]));
            nearest.search_among(&trial.fitted, &places, quadratic::NEIGHBOURS);
            let mut heights = Vec::new();
            quadratic::fit(nearest, &places, kappa(rung), |_, estimate| heights.push(estimate.height));
            Ok(heights)
        })
    });
    search.walk_either_way([1], 0.002)?;
    Ok(kappa(search.rungs[0]))
}

impl Fitter for Choices {
    fn sensitivity(&self) -> Option<Sensitivity> {
        Some(Sensitivity::Smoothing)
    }

    fn fit(&self, task: &Task) -> Result<Fitted> {
        let nodes = Nodes::of(task, self.duplicates)?;
        let grid = task.choose("grid", |task| self.grid(task, &nodes))?;
        let kappa = match self.kappa {
            Some(kappa) => kappa,
            None if grid.is_global() => PAPERS_KAPPA,
            None => task.choose("kappa", choose_kappa)?,
        };
        let mut parameters = entries(match grid.is_global() {
            true => json!({ "form": "global" }),
            false => json!({ "form": "local", "spacing": grid.widest_step() }),
        });
        parameters
            .extend(entries(json!({ "kappa": super::number(kappa), "duplicates": self.duplicates.name() })));
        let (details, count) = (nodes.details(task)?, nodes.store.len());
        let shape = BsplashShape { grid, tiling: nodes.tiling.clone(), spacing: task.cloud.spacing };
        let surface = BsplashSurface::fit(task, shape, nodes, kappa)?;
        Ok(Fitted {
            coefficients: count + surface.grid_nodes(&task.cloud.bounds().intersection(&task.domain())),
            surface: Box::new(surface),
            parameters,
            tolerance: None,
            details,
        })
    }
}
