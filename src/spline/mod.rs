//! Penalised least-squares quadratic B-splines, solved coarse to fine in blocks of a fixed lattice.
//!
//! The top is a plane. Each level below has knots a quarter as far apart, starts from the level above, and
//! fits what that left. Coarse levels fit the means of their cells; the finest fits the points. The penalty
//! makes a level's correction die away within a few knots of its data. So blocks that overlap by a halo
//! agree, each keeps its own core of one single spline, and voids are filled by the level that spans them.
//!
//! This is the `bspline` method, and without its finest level the backdrop that other methods fall back on.

mod block;
mod cut;
mod direction;
mod in_memory;
mod means;
mod net;
mod overshoot;
mod penalty;
mod refine;
mod rows;
mod solver;
mod stencil;
mod sums;
mod sweeps;
mod trend;
mod void_pins;

use std::borrow::Cow;
use std::sync::Arc;

pub use in_memory::{fit_in_memory, predict};
pub use net::Net;
pub use penalty::Fairness;
use serde::{Deserialize, Serialize};
pub use solver::Solver;
pub use trend::Trend;

use crate::error::Result;
use crate::geometry::{Key, Lattice, Rect, Window};
use crate::outline::Lines;
use crate::runtime::{Blocks, Runtime};
use crate::store::Tiling;
use crate::surface::{Patch, Saved, Surface};
use crate::survey::Cloud;
use cut::Cuts;
use means::Means;

/// The ratio of the knot spacings of neighbouring levels.
pub const RATIO: usize = 4;
/// The coefficients that a block owns, along a side.
pub const CORE: usize = 102;
/// Over this many knots a correction falls below a hundredth. With the core it fills 128-wide rows.
pub const HALO: usize = 12;
/// It falls as far over this many where every cell has points: so many for each unit of the penalty, and at least half
/// as many. Points beyond are then left out.
const NARROW_HALO: usize = 6;
const HOLDING_POINTS: f64 = 12.0;
/// A level with no more cells than this across the data needs only the plane above it.
const TOP_CELLS: f64 = 8.0;
/// Breaklines cut this many of the finest levels. The last spans the widest void that is filled by default.
const CUT_LEVELS: usize = 4;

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

    fn cuts(&self, breaklines: &Lines, level: usize, window: &Window) -> Option<Arc<Cuts>> {
        Cuts::new(cutting(breaklines, level)?, &self.lattice(level), window).map(Arc::new)
    }

    /// What the coarsest level starts from.
    fn top(&self, level: usize, window: Window, cuts: Option<Arc<Cuts>>) -> Net {
        Net::sampled(&self.trend, self.lattice(level), window).cut(cuts)
    }
}

/// The lines, if they cut a level.
fn cutting(breaklines: &Lines, level: usize) -> Option<&Lines> {
    (level < CUT_LEVELS).then_some(breaklines)
}

#[derive(Clone)]
pub struct Spline {
    pub shape: SplineShape,
    /// From the finest, in the form of [`block`]. Where a level has no coefficients, it adds nothing to the one above.
    pub levels: Vec<Blocks>,
    breaklines: Arc<Lines>,
    /// Whether voids are smoothed as [`refine`] has it. Before model format 3 they were not.
    is_smoothed: bool,
    /// What the stored values count: 1, unless it is [compacted](Spline::compacted).
    unit: f64,
}

impl Spline {
    /// The coarse levels for knots `knots` apart: a smooth surface through the means of cells four times that.
    pub fn backdrop(
        runtime: &Runtime,
        cloud: &Cloud,
        knots: f64,
        fairness: &Fairness,
        breaklines: &Arc<Lines>,
    ) -> Result<Self> {
        let (runtime, knots) = (&runtime.within("backdrop"), cloud.lattice(knots));
        let on_level = |level: usize| runtime.within(format_args!("level {level}"));
        let depth = coarse_levels(&cloud.bounds(), &knots);
        let (means, moments) = Means::of_points(runtime, cloud, &knots.scaled(RATIO as f64), breaklines)?;
        let mut pyramid = vec![means];
        while pyramid.len() < depth {
            let level = pyramid.len() + 1;
            pyramid.push(pyramid[level - 2].coarsened(&on_level(level), cutting(breaklines, level))?);
        }
        let trend = moments.trend(
            &cloud.bounds(),
            cloud.spacing,
            knots.step[0] * (RATIO as f64).powi(depth.max(1) as i32),
        );
        let mut spline = Self {
            shape: SplineShape { knots, trend },
            levels: vec![Blocks::default(); depth + 1],
            breaklines: Arc::clone(breaklines),
            is_smoothed: true,
            unit: 1.0,
        };
        for (level, means) in (1..depth + 1).zip(pyramid).rev() {
            let keys = means.blocks_near(CORE, HALO);
            let fit = |solver: &mut Solver, key, block: &mut Vec<f32>| {
                let feed = |solver: &mut Solver, net: &Net| {
                    solver.begin(net, 0.0);
                    means.visit(&net.cells(), |some| means::add_to(solver, net, some))
                };
                spline.fit_block(solver, (level, key), &cloud.bounds(), &fairness.coarser(level), feed, block)
            };
            spline.levels[level] =
                Blocks::build_with_figures(&on_level(level), "filling voids", &keys, fit, |_, solved| {
                    solved.report(runtime)
                })?;
        }
        Ok(spline)
    }

    /// A backdrop for a model that is to be small. It lacks the finest of these levels, unless that is the only one,
    /// and its coefficients are whole multiples of `quantum`.
    pub fn compacted(&self, runtime: &Runtime, quantum: f64) -> Result<Self> {
        let dropped = usize::from(self.levels.len() > 2);
        let mut levels = vec![Blocks::default()];
        for (level, blocks) in self.levels.iter().enumerate().skip(1 + dropped) {
            let round = |(): &mut (), key, rounded: &mut Vec<f32>| {
                blocks.read(key, |stored| block::in_quanta(stored, quantum / self.unit, rounded)).map(drop)
            };
            let stage = format!("rounding level {level}");
            levels.push(Blocks::build(runtime, &stage, &Vec::from_iter(blocks.keys()), round)?);
        }
        let shape = SplineShape { knots: self.shape.lattice(dropped), ..self.shape.clone() };
        Ok(Self { shape, levels, unit: quantum, ..self.clone() })
    }

    /// Fits the finest level to the points, in the blocks that are wanted. Returns how many of its coefficients bear on
    /// the points' bounds within `domain`.
    pub fn fit_points(
        &mut self,
        runtime: &Runtime,
        cloud: &Cloud,
        fairness: &Fairness,
        domain: &Rect,
        is_wanted: impl Fn(&Rect) -> bool,
    ) -> Result<u64> {
        let knots = self.shape.knots;
        let mut keys = cloud.store.blocks(runtime, "blocks to fit", &knots, CORE, HALO)?;
        keys.retain(|key| is_wanted(&knots.rect(&key.cells(CORE).grown(2))));
        let (coarse, store, fairness) = (self.clone(), cloud.store.clone(), *fairness);
        let crowding = (knots.step[0] / cloud.spacing).powi(2);
        // A direction looks farther around a cell than the points' pull reaches.
        let is_held_by_points = fairness.direction == 0.0
            && crowding >= HOLDING_POINTS * (fairness.smoothing * (1.0 + fairness.tension)).max(0.5);
        let fit = move |solver: &mut Solver, key: Key, block: &mut Vec<f32>| {
            let feed = |solver: &mut Solver, net: &Net| {
                solver.begin(net, crowding * net.cells().len() as f64);
                let add = |solver: &mut Solver, cells: &Window| {
                    store.visit(&knots.rect(cells), |points| solver.add(net, points))
                };
                let near = key.cells(CORE).grown(NARROW_HALO).intersection(&net.cells());
                if !is_held_by_points || net.cuts.is_some() || near.is_empty() {
                    return add(solver, &net.cells());
                }
                add(solver, &near)?;
                match solver.ranges.has_void(&near) {
                    true => net.cells().parts_around(&near).iter().try_for_each(|rim| add(solver, rim)),
                    false => Ok(()),
                }
            };
            coarse.fit_block(solver, (0, key), &store.bounds(), &fairness, feed, block)
        };
        let (needed, mut count) = (knots.window(&cloud.bounds().intersection(domain)).grown(1), 0);
        self.levels[0] = Blocks::build_on_demand(runtime, "fitting", &keys, fit, |solved: Solved| {
            solved.report(runtime);
            count += solved.kept.intersection(&needed).len() as u64;
        })?;
        Ok(count)
    }

    /// `feed` starts the solver and gives it its data, which lie within `bounds`.
    fn fit_block(
        &self,
        solver: &mut Solver,
        (level, key): (usize, Key),
        bounds: &Rect,
        fairness: &Fairness,
        feed: impl FnOnce(&mut Solver, &Net) -> Result<()>,
        block: &mut Vec<f32>,
    ) -> Result<Solved> {
        let core = key.cells(CORE);
        // No correction reaches further from the data, and the levels above would have to be made up there.
        let window = core.grown(HALO).intersection(&self.shape.lattice(level).window(bounds).grown(HALO + 1));
        if window.intersection(&core).is_empty() {
            return Ok(Solved::default());
        }
        let (mut net, above) =
            self.inherited(level, window, self.shape.cuts(&self.breaklines, level, &window))?;
        feed(solver, &net)?;
        let kept = solver.solve(&mut net, fairness).map(|active| active.intersection(&core));
        let kept = kept.unwrap_or_default();
        if let Some(above) = above.filter(|_| !kept.is_empty()) {
            above.smooth_into(&mut net, refine::void_shares(&window, &kept, &solver.ranges));
        }
        block::store(&net, &core, &kept, block);
        Ok(Solved { kept, has_stalled: !kept.is_empty() && solver.has_stalled() })
    }

    pub fn load(saved: Saved) -> Option<Self> {
        // Model formats 3 and 4 each added a field.
        let earlier = || saved.shape().or_else(|| Some((saved.shape()?, false)));
        let ((shape, is_smoothed), unit) = saved.shape().or_else(|| Some((earlier()?, 1.0)))?;
        let levels = Some(saved.layers).filter(|levels| !levels.is_empty())?;
        Some(Self { shape, levels, breaklines: saved.breaklines, is_smoothed, unit })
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
        let cuts = self.shape.cuts(&self.breaklines, level, &window);
        let mut net = Net::zeros(self.shape.lattice(level), window).cut(cuts.clone());
        if self.paste(level, &mut net)? < window.len() {
            let above;
            (net, above) = self.inherited(level, window, cuts)?;
            // What a level has not stored is far from all the points.
            if let Some(above) = above.filter(|_| self.is_smoothed) {
                above.smooth_into(&mut net, refine::all_void(&window));
            }
            self.paste(level, &mut net)?;
        }
        Ok(net)
    }

    /// Copies in the coefficients that a level has stored, and counts them.
    fn paste(&self, level: usize, net: &mut Net) -> Result<usize> {
        let mut pasted = 0;
        for key in net.window.blocks(CORE).keys() {
            pasted += self.levels[level]
                .read(key, |stored| block::paste(stored, self.unit, &key.cells(CORE), net))?
                .unwrap_or(0);
        }
        Ok(pasted)
    }

    /// What a level starts from, and the level above that this is sampled from, unless it is the top.
    fn inherited(&self, level: usize, window: Window, cuts: Option<Arc<Cuts>>) -> Result<(Net, Option<Net>)> {
        if level + 1 == self.levels.len() {
            return Ok((self.shape.top(level, window, cuts), None));
        }
        let above = self.level_net(level + 1, refine::window_above(&window))?;
        Ok((above.refined(self.shape.lattice(level), window, cuts), Some(above)))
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
        Saved::new(&(&self.shape, self.is_smoothed, self.unit), self.levels.clone())
    }
}

/// How the fit of one block went.
#[derive(Default, Serialize, Deserialize)]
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
