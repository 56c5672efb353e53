//! The parameters of `bezier`: as they are given, or else by cross-validation on a sample.

use std::ops::RangeInclusive;

use serde_json::{Map, Value, json};

use super::builder::{NetBuilder, Scratch};
use super::hybrid::Hybrid;
use super::local::Recipe;
use super::net::{BezierNet, owners};
use super::surface::SIDE;
use crate::error::{Error, Result};
use crate::geometry::{Lattice, Rect};
use crate::method::search::{Search, ladder};
use crate::method::{Settings, Task, entries};
use crate::numeric::Kernel;
use crate::spline::{self, Fairness, Solver};
use crate::surface::Patch;
use crate::survey::{Trial, Trials, Zone};

/// The share by which a costlier choice must lower the error, and the share that a cheaper one may raise it.
const COSTLIER_GAIN: f64 = 0.01;
const CHEAPER_LOSS: f64 = 0.004;
const FINEST_SPACINGS: f64 = 1.0 / 8.0;
/// The search for the mesh starts at this many point spacings.
const USUAL_SPACINGS: f64 = 4.0;
/// On an uneven survey, the finest mesh that is tried has at most this many cells for each point, or in all.
const CELLS_PER_POINT: f64 = 2.0;
const AFFORDABLE_CELLS: f64 = 1e6;
const USUAL_M_MAX: usize = 200;
const MOST_POINTS: usize = 2000;
/// Local fits cost far more than B-splines do, so they get fewer trials.
const POLYNOMIAL_TRIALS: usize = 32;
const HYBRID_TRIALS: usize = 12;
const HYBRID_KEYS: [&str; 5] = ["kernel", "q", "delta", "kappa_h", "n_max"];

pub struct Choices {
    spacing: Option<f64>,
    mesh: Option<[usize; 2]>,
    degree: usize,
    averaged: bool,
    guard: bool,
    m_min: Option<usize>,
    m_max: Option<usize>,
    kappa_p: Option<f64>,
    /// For hybrid fits; its `delta` and `kappa_h` are only where the search starts.
    hybrid: Option<Hybrid>,
    delta: Option<f64>,
    kappa_h: Option<f64>,
}

impl Choices {
    pub fn read(settings: &Settings) -> Result<Self> {
        settings.at_most_one_of(&["spacing", "mesh"])?;
        let is_hybrid =
            settings.choice("local", &[("polynomial", false), ("hybrid", true)])?.unwrap_or(false);
        if let Some(key) = settings.keys().find(|key| !is_hybrid && HYBRID_KEYS.contains(key)) {
            return Err(Error::Usage(format!("`{key}` belongs to hybrid fits; add --set local=hybrid")));
        }
        let kernel = settings.choice("kernel", Kernel::NAMES)?.unwrap_or(Kernel::Multiquadric);
        let hybrid = Hybrid {
            kernel,
            degree: settings.count("q", 0..=3)?.unwrap_or(kernel.least_degree()),
            // The paper's values: compact and polyharmonic kernels want to span all the points.
            delta: if kernel.is_compact() || kernel.least_degree() > 0 { 2.0 } else { 0.4 },
            kappa_h: 1e3,
            n_max: settings.count("n_max", 3..=400)?.unwrap_or(400),
        };
        let choices = Self {
            spacing: settings.length("spacing")?,
            mesh: settings.shape("mesh")?,
            degree: 3 * settings.count("smoothness", 1..=2)?.unwrap_or(1),
            averaged: settings.switch("averaged")?.unwrap_or(true),
            guard: settings.switch("guard")?.unwrap_or(true),
            m_min: settings.count("m_min", 1..=MOST_POINTS)?,
            m_max: settings.count("m_max", 1..=MOST_POINTS)?,
            kappa_p: settings.number("kappa_p", 1e-3..=1e15)?,
            hybrid: is_hybrid.then_some(hybrid),
            delta: settings.number("delta", 1e-3..=1e3)?,
            kappa_h: settings.number("kappa_h", 1e-3..=1e18)?,
        };
        if choices.m_min.zip(choices.m_max).is_some_and(|(fewest, most)| fewest > most) {
            return Err(Error::Usage("`m_min` must not exceed `m_max`".into()));
        }
        Ok(choices)
    }

    /// The parameters at these rungs of the [`Search`]. `kappa` sets `kappa_h` for hybrid fits, else `kappa_p`.
    fn at(&self, task: &Task, [spacing, m_min, kappa, delta]: [i32; 4]) -> (Recipe, Lattice) {
        let octaves = |rung: i32, rungs: f64| (f64::from(rung) / rungs).exp2();
        let (lattice, _) =
            task.mesh(self.mesh, self.spacing.unwrap_or(task.cloud.spacing * octaves(spacing, 2.0)));
        let m_min = self
            .m_min
            .unwrap_or((octaves(m_min, 2.0).round() as usize).min(self.m_max.unwrap_or(usize::MAX)));
        let hybrid = self.hybrid.map(|start| Hybrid {
            delta: self.delta.unwrap_or(start.delta * octaves(delta, 1.0)),
            kappa_h: self.kappa_h.unwrap_or(start.kappa_h * 10f64.powi(kappa)),
            ..start
        });
        let recipe = Recipe {
            degree: self.degree,
            averaged: self.averaged,
            guard: self.guard,
            m_min,
            m_max: self.m_max.unwrap_or((2 * m_min).clamp(USUAL_M_MAX, MOST_POINTS)),
            kappa_p: self.kappa_p.unwrap_or(4.0 * if hybrid.is_some() { 1.0 } else { octaves(kappa, 0.5) }),
            hybrid,
        };
        (recipe, lattice)
    }

    /// On an uneven survey, the parameters that suit the bulk of the points, on as fine a mesh as is affordable.
    pub fn complete_for_bulk(&self, task: &Task) -> Result<(Recipe, Lattice)> {
        let Some(bulk) = task.bulk().filter(|_| self.spacing.is_none() && self.mesh.is_none()) else {
            return self.complete(task);
        };
        // A cell is kept if it is in a block that a point reaches.
        let cells = |step: f64| {
            let of_band = |band: &Zone| band.points as f64 * (band.spacing / step).min(SIDE as f64).powi(2);
            task.cloud.bands().iter().map(of_band).sum::<f64>()
        };
        let most = (CELLS_PER_POINT * task.cloud.store.len() as f64).max(AFFORDABLE_CELLS);
        let steps = std::iter::successors(Some(bulk.spacing), |step| Some(step * std::f64::consts::SQRT_2));
        let finest = steps.into_iter().find(|&step| cells(step) <= most).unwrap_or(bulk.spacing);
        let cloud = task.cloud.as_band(task.runtime, bulk, finest)?;
        let (recipe, lattice) = self.complete(&Task { cloud: &cloud, ..*task })?;
        task.check_resolution("bezier", lattice.step[0], |band| USUAL_SPACINGS * band.spacing);
        Ok((recipe, lattice))
    }

    fn complete(&self, task: &Task) -> Result<(Recipe, Lattice)> {
        let (kappas, deltas) = match self.hybrid {
            Some(_) => (ladder(&self.kappa_h, -2..=10), ladder(&self.delta, -3..=2)),
            None => (ladder(&self.kappa_p, -1..=11), 0..=0),
        };
        let limits = [
            ladder(&self.spacing.or(self.mesh.map(|_| 0.0)), 0..=6),
            ladder(&self.m_min, 6..=13),
            kappas,
            deltas,
        ];
        let start = [4, 8, 0, 0];
        let step = self.at(task, start).1.step;
        task.check_step(step[0].min(step[1]), FINEST_SPACINGS)?;
        if limits.iter().all(|rungs| rungs.start() == rungs.end()) {
            return Ok(self.at(task, start));
        }
        Ok(self.at(task, task.choose("parameters", |task| self.search(task, start, limits))?))
    }

    /// The rungs with which withheld points are predicted best.
    fn search(&self, task: &Task, start: [i32; 4], limits: [RangeInclusive<i32>; 4]) -> Result<[i32; 4]> {
        let count = if self.hybrid.is_some() { HYBRID_TRIALS } else { POLYNOMIAL_TRIALS };
        let trials = Trials::draw(task.runtime, task.cloud, count)?;
        let mut search = Search::new(start, limits, |rungs| {
            let (recipe, lattice) = self.at(task, rungs);
            let builder = NetBuilder::new(recipe, lattice);
            trials.score(|scratch, trial| Ok(predict(&builder, scratch, trial)))
        });
        let _ = search.walk([-1, 0, 0, 0], COSTLIER_GAIN)? || search.walk([1, 0, 0, 0], -CHEAPER_LOSS)?;
        // The best of each depends on the others, so after any move they are tried once more.
        for _ in 0..2 {
            let steps = [[0, 0, 1, 0], [0, 0, 0, -1], [0, 1, 0, 0]];
            let moves = steps
                .map(|step| search.walk_either_way(step, CHEAPER_LOSS))
                .into_iter()
                .collect::<Result<Vec<bool>>>()?;
            if !(moves.contains(&true)
                && (search.walk([-1, 0, 0, 0], COSTLIER_GAIN)? || moves[1..].contains(&true)))
            {
                break;
            }
        }
        Ok(search.rungs)
    }

    pub fn parameters(&self, task: &Task, recipe: &Recipe, lattice: &Lattice) -> Map<String, Value> {
        let Recipe { degree, averaged, m_min, m_max, kappa_p, guard, hybrid } = *recipe;
        let mut parameters = entries(task.mesh(self.mesh, lattice.step[0]).1);
        parameters.extend(entries(json!({
            "smoothness": degree / 3, "averaged": averaged, "guard": guard, "m_min": m_min, "m_max": m_max, "kappa_p": kappa_p,
        })));
        parameters.extend(entries(match hybrid {
            Some(Hybrid { kernel, degree, delta, kappa_h, n_max }) => {
                json!({ "local": "hybrid", "kernel": kernel.name(), "q": degree, "delta": delta, "kappa_h": kappa_h, "n_max": n_max })
            }
            None => json!({ "local": "polynomial" }),
        }));
        parameters
    }
}

/// The backdrop's finest fitted level has a knot for each mesh cell.
pub fn backdrop_knots(lattice: &Lattice) -> f64 {
    lattice.step[0].max(lattice.step[1])
}

fn predict(builder: &NetBuilder, (scratch, solver): &mut (Scratch, Solver), trial: &Trial) -> Vec<f64> {
    let lattice = builder.local.lattice;
    let cells = lattice.window(&Rect::around(&trial.withheld));
    let needed = owners(&cells);
    let (index_lattice, index_window) = builder.index_for(&needed);
    scratch.index.fill_from(&index_lattice, index_window, &trial.fitted);
    let knots = Lattice { step: [backdrop_knots(&lattice); 2], ..lattice };
    let region = builder.backdrop_for(&needed).union(&trial.region);
    let backdrop = spline::fit_in_memory(
        solver,
        &trial.fitted,
        &region,
        knots,
        &Fairness::BACKDROP,
        &Default::default(),
    );
    let (mut net, mut heights) = (Vec::new(), Vec::new());
    builder.build(scratch, &backdrop, &needed, &mut net);
    BezierNet::new(builder.local.recipe.degree, &lattice, &cells, net).heights(&trial.withheld, &mut heights);
    heights
}
