//! Penalised least-squares quadratic B-splines, solved coarse to fine in blocks of a fixed lattice.
//!
//! The top is a plane. Each level below has knots a quarter as far apart, starts from the level above, and
//! fits what that left. Coarse levels fit the means of their cells; the finest fits the points. The penalty
//! makes a level's correction die away within a few knots of its data. So blocks that overlap by a halo
//! agree, each keeps its own core of one single spline, and voids are filled by the level that spans them.
//!
//! This is the `bspline` method, and without its finest level the backdrop that other methods fall back on.

mod direction;
mod means;
mod net;
mod overshoot;
mod penalty;
mod rows;
mod solver;
mod stencil;
mod trend;

use std::borrow::Cow;

pub use net::Net;
pub use penalty::Fairness;
use serde::{Deserialize, Serialize};
pub use solver::Solver;
pub use trend::Trend;

use crate::error::Result;
use crate::geometry::{Key, Lattice, Point, Rect, Window};
use crate::runtime::{Blocks, Runtime};
use crate::store::Tiling;
use crate::surface::{Patch, Saved, Surface};
use crate::survey::{Cloud, Trial};
use means::Means;

/// The ratio of the knot spacings of neighbouring levels.
pub const RATIO: usize = 4;
/// The coefficients that a block owns, along a side.
pub const CORE: usize = 102;
/// Over this many knots a correction falls below a hundredth. With the core it fills 128-wide rows.
const HALO: usize = 12;
/// A level with no more cells than this across the data needs only the plane above it.
const TOP_CELLS: f64 = 8.0;

/// All of a spline but its coefficients.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SplineShape {
    /// The knots of the finest level.
    pub knots: Lattice,
    pub trend: Trend,
}

impl SplineShape {
    fn lattice(&self, level: usize) -> Lattice {
        self.knots.scaled((RATIO as f64).powi(level as i32))
    }
}

#[derive(Clone)]
pub struct Spline {
    pub shape: SplineShape,
    /// From the finest. A block is `f32`: a base height; the column, row, width and height of a window within
    /// the block; and that window's coefficients above the base. Elsewhere a level adds nothing to the one above.
    pub levels: Vec<Blocks>,
}

impl Spline {
    /// The coarse levels for knots `knots` apart: a smooth surface through the means of cells four times that.
    pub fn backdrop(runtime: &Runtime, cloud: &Cloud, knots: f64, fairness: &Fairness) -> Result<Self> {
        let (runtime, knots) = (&runtime.within("backdrop"), cloud.lattice(knots));
        let on_level = |level: usize| runtime.within(format_args!("level {level}"));
        let depth = coarse_levels(&cloud.bounds(), &knots);
        let (means, moments) = Means::of_points(runtime, cloud, &knots.scaled(RATIO as f64))?;
        let mut pyramid = vec![means];
        while pyramid.len() < depth {
            pyramid.push(pyramid[pyramid.len() - 1].coarsened(&on_level(pyramid.len() + 1))?);
        }
        let trend = moments.trend(
            &cloud.bounds(),
            cloud.spacing,
            knots.step[0] * (RATIO as f64).powi(depth.max(1) as i32),
        );
        let mut spline =
            Self { shape: SplineShape { knots, trend }, levels: vec![Blocks::default(); depth + 1] };
        for (level, means) in (1..depth + 1).zip(pyramid).rev() {
            let keys = means.blocks_near(CORE, HALO);
            let fit = |solver: &mut Solver, key, block: &mut Vec<f32>| {
                let feed = |solver: &mut Solver, net: &Net| {
                    means.visit(&net.cells(), |some| means::add_to(solver, net, some))
                };
                spline.fit_block(solver, level, key, &fairness.coarser(level), feed, block)
            };
            spline.levels[level] =
                Blocks::build_with_figures(&on_level(level), "filling voids", &keys, fit, |_, solved| {
                    solved.report(runtime)
                })?;
        }
        Ok(spline)
    }

    /// Fits the finest level to the points, in the blocks that `domain` needs. Returns how many of its
    /// coefficients bear on the points' bounds there.
    pub fn fit_points(
        &mut self,
        runtime: &Runtime,
        cloud: &Cloud,
        fairness: &Fairness,
        domain: &Rect,
    ) -> Result<u64> {
        let knots = self.shape.knots;
        let mut keys = cloud.store.blocks(runtime, "blocks to fit", &knots, CORE, HALO)?;
        keys.retain(|key| knots.rect(&key.cells(CORE).grown(2)).meets(domain));
        let (coarse, store, fairness) = (self.clone(), cloud.store.clone(), *fairness);
        let fit = move |solver: &mut Solver, key, block: &mut Vec<f32>| {
            let feed = |solver: &mut Solver, net: &Net| {
                store.visit(&knots.rect(&net.cells()), |points| solver.add(net, points))
            };
            coarse.fit_block(solver, 0, key, &fairness, feed, block)
        };
        let (needed, mut count) = (knots.window(&cloud.bounds().intersection(domain)).grown(1), 0);
        self.levels[0] = Blocks::build_on_demand(runtime, "fitting", &keys, fit, |solved: Solved| {
            solved.report(runtime);
            count += solved.kept.intersection(&needed).len() as u64;
        })?;
        Ok(count)
    }

    /// `feed` gives the solver its data.
    fn fit_block(
        &self,
        solver: &mut Solver,
        level: usize,
        key: Key,
        fairness: &Fairness,
        feed: impl FnOnce(&mut Solver, &Net) -> Result<()>,
        block: &mut Vec<f32>,
    ) -> Result<Solved> {
        let core = key.cells(CORE);
        let mut net = self.inherited(level, core.grown(HALO))?;
        solver.begin(&net);
        feed(solver, &net)?;
        let kept = solver.solve(&mut net, fairness).map(|active| active.intersection(&core));
        let kept = kept.unwrap_or_default();
        if !kept.is_empty() {
            let base = net.coefficients[net.window.index(kept.first())] as f32;
            block.extend([
                base,
                (kept.col - core.col) as f32,
                (kept.row - core.row) as f32,
                kept.cols as f32,
                kept.rows as f32,
            ]);
            for [row, _] in net.window.shared_rows(&kept) {
                block.extend(net.coefficients[row].iter().map(|value| (value - f64::from(base)) as f32));
            }
        }
        Ok(Solved { kept, has_stalled: !kept.is_empty() && solver.has_stalled() })
    }

    pub fn load(saved: Saved) -> Option<Self> {
        Some(Self { shape: saved.shape()?, levels: Some(saved.layers).filter(|levels| !levels.is_empty())? })
    }

    /// The backdrop that another surface was saved with.
    pub fn take_from(saved: &mut Saved) -> Option<Self> {
        Self::load(saved.take_part()?)
    }

    /// The finest level's coefficients under `region`.
    pub fn net(&self, region: &Rect) -> Result<Net> {
        self.level_net(0, self.shape.knots.window(region).grown(1))
    }

    pub fn gradient(&self, x: f64, y: f64) -> Result<[f64; 2]> {
        self.net(&Rect::at(x, y)).map(|net| net.sample(x, y)).map(|sample| [sample.dx, sample.dy])
    }

    fn level_net(&self, level: usize, window: Window) -> Result<Net> {
        let mut net = Net::zeros(self.shape.lattice(level), window);
        if self.paste(level, &mut net)? < window.len() {
            net = self.inherited(level, window)?;
            self.paste(level, &mut net)?;
        }
        Ok(net)
    }

    /// Copies in the coefficients that a level has stored, and counts them.
    fn paste(&self, level: usize, net: &mut Net) -> Result<usize> {
        let (window, mut pasted) = (net.window, 0);
        for key in window.blocks(CORE).keys() {
            self.levels[level].read(key, |block: &[f32]| {
                let Some((&[base, col, row, cols, rows], values)) = block.split_first_chunk() else { return };
                let core = key.cells(CORE);
                let kept = Window {
                    col: core.col + col as i64,
                    row: core.row + row as i64,
                    cols: cols as usize,
                    rows: rows as usize,
                };
                for [ours, theirs] in window.shared_rows(&kept) {
                    pasted += ours.len();
                    net.coefficients[ours]
                        .iter_mut()
                        .zip(&values[theirs])
                        .for_each(|(value, &stored)| *value = f64::from(base) + f64::from(stored));
                }
            })?;
        }
        Ok(pasted)
    }

    /// What a level starts from: the level above, sampled at its knots.
    fn inherited(&self, level: usize, window: Window) -> Result<Net> {
        let lattice = self.shape.lattice(level);
        if level + 1 == self.levels.len() {
            return Ok(Net::sampled(&self.shape.trend, lattice, window));
        }
        Ok(Net::sampled(&self.level_net(level + 1, window.blocks(RATIO).grown(1))?, lattice, window))
    }
}

impl Surface for Spline {
    fn tiling(&self) -> Cow<'_, Tiling> {
        Cow::Owned(self.shape.knots.scaled(2.0 * CORE as f64).into())
    }

    fn patch(&self, region: &Rect) -> Result<Box<dyn Patch + '_>> {
        Ok(Box::new(self.net(region)?))
    }

    fn save(&self) -> Saved {
        Saved::new(&self.shape, self.levels.clone())
    }
}

/// How the fit of one block went.
#[derive(Serialize, Deserialize)]
struct Solved {
    /// The coefficients that the block stores.
    kept: Window,
    has_stalled: bool,
}

impl Solved {
    fn report(&self, runtime: &Runtime) {
        if self.has_stalled {
            runtime.warn(
                "conjugate gradients did not converge everywhere, so the surface may be off or show blocks; \
                 with bspline, raise `smoothing` or leave it to be chosen",
            );
        }
    }
}

fn coarse_levels(bounds: &Rect, knots: &Lattice) -> usize {
    (bounds.extent() / knots.step[0] / TOP_CELLS).log(RATIO as f64).ceil().max(0.0) as usize
}

/// The same fit in one piece, for a few points in memory. The net covers `region`.
pub fn fit_in_memory(
    solver: &mut Solver,
    points: &[Point],
    region: &Rect,
    knots: Lattice,
    fairness: &Fairness,
) -> Net {
    fit_under(solver, points, region, knots, fairness, |trend| trend)
}

fn fit_under(
    solver: &mut Solver,
    points: &[Point],
    region: &Rect,
    knots: Lattice,
    fairness: &Fairness,
    top: fn(Trend) -> Trend,
) -> Net {
    // Enough that holding the correction to 0 at the rim hardly matters within the region.
    const RIM: usize = 4;
    let depth = coarse_levels(region, &knots);
    let top_step = knots.step[0] * (RATIO as f64).powi(depth as i32);
    let shape = SplineShape { knots, trend: top(Trend::of(points, region, top_step)) };
    let window = |level: usize| shape.lattice(level).window(region).grown(RIM);
    let mut net = Net::sampled(&shape.trend, shape.lattice(depth), window(depth));
    for level in (1..=depth).rev() {
        solver.begin(&net);
        means::add_to(solver, &net, &means::of_slice(points, &net.lattice, &net.cells()));
        solver.solve(&mut net, &fairness.coarser(level));
        net = Net::sampled(&net, shape.lattice(level - 1), window(level - 1));
    }
    solver.begin(&net);
    solver.add(&net, points);
    solver.solve(&mut net, fairness);
    net
}

/// The heights at a trial's withheld points, from a fit to its others.
pub fn predict(solver: &mut Solver, trial: &Trial, knots: Lattice, fairness: &Fairness) -> Vec<f64> {
    let mut heights = Vec::new();
    // Start from a level plane. A plane fitted to this trial would absorb its slope, and make high tension look
    // better than it is on the whole survey.
    fit_under(solver, &trial.fitted, &trial.region, knots, fairness, Trend::levelled)
        .heights(&trial.withheld, &mut heights);
    heights
}
