//! `bezier`: local fits extended to a smooth spline on the four-directional mesh (Davydov and Zeilfelder,
//! 2004; Davydov, Morandi and Sestini, 2006).
//!
//! No system is solved beyond the local ones, and each coefficient follows from the points within eight
//! cells. Where there are none, the triangles take their polynomials from the backdrop.

mod builder;
mod extension;
mod local;
mod mesh;
mod net;
mod surface;
#[cfg(test)]
mod tests;

use serde_json::json;

use super::search::{Search, ladder};
use super::{Fitted, Fitter, Method, Settings, Task, entries, parameter};
use crate::error::{Error, Result};
use crate::geometry::{Lattice, Rect};
use crate::spline::{self, Fairness, Solver};
use crate::surface::Patch;
use crate::survey::{Trial, Trials};
use builder::{Builder, Scratch};
use local::Recipe;
use net::{BezierNet, owners};
use surface::BezierSurface;

pub const METHOD: Method = Method {
    name: "bezier",
    summary: "local fits joined into a smooth Bezier surface: for sparse, uneven data and very smooth results",
    parameters: &[
        parameter("spacing", "side of a mesh cell, in map units [default: by hold-out]"),
        parameter("mesh", "instead of spacing: columns x rows of cells over the bounds, such as 20x24"),
        parameter("smoothness", "1 for the C1 cubic, 2 for the C2 sextic [default: 1]"),
        parameter("averaged", "whether to average the eight variants of the spline [default: true]"),
        parameter("m_min", "fewest points in a local fit [default: by hold-out]"),
        parameter("m_max", "most points in a local fit; more are thinned [default: 200, or twice m_min]"),
        parameter(
            "kappa_p",
            "a polynomial's degree falls until 1 / its smallest singular value is at most this [default: by hold-out]",
        ),
        parameter(
            "guard",
            "whether fits that overshoot or extrapolate noise give way to a smooth backdrop; the papers have no guard [default: true]",
        ),
    ],
    configure: |settings| Ok(Box::new(Choices::read(settings)?)),
};

/// The share by which a costlier choice must lower the error, and the share that a cheaper one may raise it.
const COSTLIER_GAIN: f64 = 0.01;
const CHEAPER_LOSS: f64 = 0.004;
const FINEST_SPACINGS: f64 = 1.0 / 8.0;
const USUAL_M_MAX: usize = 200;
const MOST_POINTS: usize = 2000;
/// The backdrop's knots are this many mesh cells apart on its finest fitted level.
const BACKDROP_CELLS: f64 = 1.0;

struct Choices {
    spacing: Option<f64>,
    mesh: Option<[usize; 2]>,
    degree: usize,
    averaged: bool,
    m_min: Option<usize>,
    m_max: Option<usize>,
    kappa_p: Option<f64>,
    guard: bool,
}

impl Choices {
    fn read(settings: &Settings) -> Result<Self> {
        let choices = Self {
            spacing: settings.length("spacing")?,
            mesh: settings.shape("mesh")?,
            degree: 3 * settings.count("smoothness", 1..=2)?.unwrap_or(1),
            averaged: settings.switch("averaged")?.unwrap_or(true),
            m_min: settings.count("m_min", 1..=MOST_POINTS)?,
            m_max: settings.count("m_max", 1..=MOST_POINTS)?,
            kappa_p: settings.number("kappa_p", 1e-3..=1e15)?,
            guard: settings.switch("guard")?.unwrap_or(true),
        };
        if choices.spacing.is_some() && choices.mesh.is_some() {
            return Err(Error::Usage("give either `spacing` or `mesh`, not both".into()));
        } else if choices.m_min.zip(choices.m_max).is_some_and(|(fewest, most)| fewest > most) {
            return Err(Error::Usage("`m_min` must not exceed `m_max`".into()));
        }
        Ok(choices)
    }

    fn at(&self, task: &Task, [spacing, m_min, kappa_p]: [i32; 3]) -> (Recipe, Lattice) {
        let half_octaves = |rung: i32| (f64::from(rung) / 2.0).exp2();
        let lattice = match self.mesh {
            Some(shape) => task.lattice_of(shape),
            None => task.cloud.lattice(self.spacing.unwrap_or(task.cloud.spacing * half_octaves(spacing))),
        };
        let m_min = self
            .m_min
            .unwrap_or((half_octaves(m_min).round() as usize).min(self.m_max.unwrap_or(usize::MAX)));
        let m_max = self.m_max.unwrap_or((2 * m_min).clamp(USUAL_M_MAX, MOST_POINTS));
        let kappa_p = self.kappa_p.unwrap_or(f64::from(kappa_p).exp2());
        (
            Recipe { degree: self.degree, averaged: self.averaged, m_min, m_max, kappa_p, guard: self.guard },
            lattice,
        )
    }

    /// The parameters as given, or else those that predict withheld points best.
    fn complete(&self, task: &Task) -> Result<(Recipe, Lattice)> {
        let given_mesh = self.spacing.or(self.mesh.map(|_| 0.0));
        let limits =
            [ladder(&given_mesh, 1..=8), ladder(&self.m_min, 6..=13), ladder(&self.kappa_p, -1..=24)];
        let start = [4, 8, 2];
        let step = self.at(task, start).1.step;
        task.check_step(step[0].min(step[1]), FINEST_SPACINGS)?;
        if limits.iter().all(|rungs| rungs.start() == rungs.end()) {
            return Ok(self.at(task, start));
        }
        let trials = Trials::draw(task.runtime, task.cloud)?;
        let mut search = Search::new(start, limits, |rungs| {
            let (recipe, lattice) = self.at(task, rungs);
            let builder = Builder::new(recipe, lattice);
            trials.score(|scratch, trial| predict(&builder, scratch, trial))
        });
        let _ = search.walk([-1, 0, 0], COSTLIER_GAIN)? || search.walk([1, 0, 0], -CHEAPER_LOSS)?;
        search.walk_either_way([0, 0, 2], CHEAPER_LOSS)?;
        if search.walk_either_way([0, 1, 0], CHEAPER_LOSS)? {
            search.walk([-1, 0, 0], COSTLIER_GAIN)?;
        }
        Ok(self.at(task, search.rungs))
    }
}

fn backdrop_knots(lattice: &Lattice) -> f64 {
    BACKDROP_CELLS * lattice.step[0].max(lattice.step[1])
}

fn predict(builder: &Builder, (scratch, solver): &mut (Scratch, Solver), trial: &Trial) -> Result<Vec<f64>> {
    let lattice = builder.local.lattice;
    let cells = lattice.window(&Rect::around(&trial.withheld));
    let (index_lattice, index_window) = builder.index_for(&owners(&cells));
    scratch.index.fill_from(&index_lattice, index_window, &trial.fitted);
    let knots = Lattice { step: [backdrop_knots(&lattice); 2], ..lattice };
    let region = builder.backdrop_for(&owners(&cells)).union(&trial.region);
    let backdrop = spline::fit_in_memory(solver, &trial.fitted, &region, knots, &Fairness::BACKDROP);
    let (mut net, mut heights) = (Vec::new(), Vec::new());
    builder.build(scratch, &backdrop, &owners(&cells), &mut net);
    BezierNet::new(builder.local.recipe.degree, &lattice, &cells, net).heights(&trial.withheld, &mut heights);
    Ok(heights)
}

impl Fitter for Choices {
    fn fit(&self, task: &Task) -> Result<Fitted> {
        let (recipe, lattice) = self.complete(task)?;
        let backdrop = task.backdrop(backdrop_knots(&lattice))?;
        let (surface, counts) = BezierSurface::fit(task, Builder::new(recipe, lattice), backdrop)?;
        let mut parameters = entries(match self.mesh {
            Some([cols, rows]) => json!({ "mesh": format!("{cols}x{rows}") }),
            None => json!({ "spacing": lattice.step[0] }),
        });
        let Recipe { degree, averaged, m_min, m_max, kappa_p, guard } = recipe;
        parameters.extend(entries(json!({ "smoothness": degree / 3, "averaged": averaged, "m_min": m_min, "m_max": m_max, "kappa_p": kappa_p, "guard": guard })));
        Ok(Fitted {
            coefficients: surface.coefficient_count(&task.cloud.bounds().intersection(&task.domain())),
            parameters,
            details: entries(json!({ "local_degree_shares": super::shares(&counts.by_degree[..=degree]) })),
            surface: Box::new(surface),
        })
    }
}
