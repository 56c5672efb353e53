//! `rbf`: least squares with radial functions at fewer centres than points (Majdisova, Skala and Smolik, 2016–2019).
//!
//! It is the one global method: its system is solved in one piece, in a share of the memory kept for that.
//! The plane of linear reproduction has no side conditions, which is the papers' consistent form.

mod anchors;
mod basis;
mod density;
mod direct;
mod incremental;
mod iterative;
mod layout;
mod normal;
mod qr;
mod surface;
#[cfg(test)]
mod tests;

use std::path::Path;

use basis::{Basis, Place, Radial};
use density::CentreDensity;
use layout::{CentreLayout, CentreRegion};
use normal::{Normal, Problem};
use serde_json::{Map, Value, json};
use surface::{LinearPart, RbfSurface};

use super::{Fitted, Fitter, Method, Settings, Task, entries, parameter};
use crate::error::{Error, Result};
use crate::geometry::Lattice;
use crate::numeric::Kernel;
use crate::runtime::Runtime;
use crate::source::text::Table;
use crate::spline::Spline;
use crate::surface::Patch;

pub const METHOD: Method = Method {
    name: "rbf",
    summary: "least squares with radial functions: one formula for the whole survey",
    parameters: &[
        parameter(
            "centres",
            "how many; a grid rounds it [default: a tenth to a third of the points by hold-out, up to 250,000 and to what --memory holds; with a dense kernel a tenth, up to 1,000]",
        ),
        parameter(
            "layout",
            "grid, jittered, halton, subset, or incremental to follow the terrain's features [default: grid; incremental with --tolerance]",
        ),
        parameter("file", "instead of both: a text file with the x and y of each centre"),
        parameter("corners", "whether to add the corners of the points' bounds [default: false]"),
        parameter(
            "kernel",
            "compact: wendland_D_K for D = 1, 3, 5 and K = 0, 1, 2, or wendland_3_3; dense: gaussian, inverse_quadric, multiquadric, inverse_multiquadric, thin_plate [default: wendland_3_1; thin_plate for up to 2,000 incremental centres]",
        ),
        parameter(
            "alpha",
            "shape parameter, in 1 / map units; a compact kernel reaches 1 / alpha [default: from the centres' spacing]",
        ),
        parameter("linear", "whether to add a plane, which reproduces planes [default: true]"),
        parameter(
            "anchor",
            "pull of each centre to a smooth backdrop, as a share of its points, and 1000 times that in voids; the papers have 0 [default: 0.001]",
        ),
        parameter(
            "filter_width",
            "incremental: first width of the Gaussian filter, in map units [default: 1/24 of the extent]",
        ),
        parameter("block", "most rows of the normal equations in one block [default: from --memory]"),
    ],
    is_adaptive: true,
    is_global: true,
    takes_breaklines: false,
    configure: |settings| Ok(Box::new(Choices::read(settings)?)),
    load: RbfSurface::load,
};

const MOST_CENTRES: usize = 20_000_000;
/// Up to this many centres, a dense solve is the quicker.
const DENSE_CENTRES: usize = 2000;
/// A job that needs more arithmetic operations than this is refused. They take one core some hours.
const MOST_OPERATIONS: f64 = 2e14;
/// The memory for one centre: its place, its node of the R-tree, its anchor, its columns and the solver's vectors.
const BYTES_PER_CENTRE: usize = 280;
/// With as much again for the preconditioner.
const BYTES_PER_COMPACT_CENTRE: usize = 2 * BYTES_PER_CENTRE;
/// The most bytes for one block's sums. It leaves room in a worker's share for the block's points and packed rows.
const MOST_BLOCK_BYTES: usize = 6 << 20;

struct Choices {
    centres: Option<usize>,
    layout: CentreLayout,
    file: Option<(String, Vec<Place>)>,
    corners: bool,
    kernel: Kernel,
    alpha: Option<f64>,
    linear: bool,
    anchor: f64,
    sigma: Option<f64>,
    block: Option<usize>,
    tolerance: Option<f64>,
}

struct Solution {
    surface: RbfSurface,
    centres: usize,
    alpha: f64,
    details: Map<String, Value>,
}

impl Choices {
    fn read(settings: &Settings) -> Result<Self> {
        ["centres", "layout"].iter().try_for_each(|other| settings.at_most_one_of(&["file", other]))?;
        let usual = if settings.tolerance.is_some() { CentreLayout::Incremental } else { CentreLayout::Grid };
        let (layout, sigma) = (
            settings.choice("layout", CentreLayout::NAMES)?.unwrap_or(usual),
            settings.length("filter_width")?,
        );
        let is_incremental = layout == CentreLayout::Incremental && !settings.values.contains_key("file");
        if !is_incremental && (settings.tolerance.is_some() || sigma.is_some()) {
            return Err(Error::Usage(
                "rbf takes --tolerance and `filter_width` only with layout=incremental".into(),
            ));
        }
        let centres = settings.count("centres", 1..=MOST_CENTRES)?;
        let is_small = is_incremental && centres.is_none_or(|count| count <= DENSE_CENTRES);
        let usual = if is_small { Kernel::Polyharmonic(2) } else { Kernel::Wendland(3, 1) };
        Ok(Self {
            centres,
            layout,
            file: settings.values.get("file").map(|path| read_centres(path)).transpose()?,
            corners: settings.switch("corners")?.unwrap_or(false),
            kernel: settings.choice("kernel", Kernel::NAMES)?.unwrap_or(usual),
            alpha: settings.number("alpha", 1e-12..=1e12)?,
            linear: settings.switch("linear")?.unwrap_or(true),
            anchor: settings.number("anchor", 0.0..=1e3)?.unwrap_or(1e-3),
            sigma,
            block: settings.count("block", 1..=MOST_CENTRES)?,
            tolerance: settings.tolerance,
        })
    }

    fn radial(&self, region: &CentreRegion, count: usize) -> Radial {
        let scale = match self.kernel {
            // Wider support is more accurate, and more than a large system can afford.
            kernel if kernel.is_compact() => {
                (6.0 * (2e4 / count as f64).powf(0.25)).clamp(3.5, 6.0) * region.spacing(count)
            }
            Kernel::Polyharmonic(_) => region.bounds.extent(),
            Kernel::Gaussian | Kernel::Multiquadric => 1.5 * region.spacing(count),
            _ => 2.5 * region.spacing(count),
        };
        Radial { kernel: self.kernel, alpha: self.alpha.unwrap_or(scale.recip()) }
    }

    /// Refuses a job that would not fit or would take hours, before any of it is done.
    fn check_cost(&self, task: &Task, region: &CentreRegion, count: usize) -> Result<()> {
        let (reach, is_compact) = (self.radial(region, count).reach(), self.kernel.is_compact());
        let remedy = if is_compact { "raise `alpha`" } else { "use a compact kernel such as wendland_3_1" };
        let bytes = count * if is_compact { BYTES_PER_COMPACT_CENTRE } else { BYTES_PER_CENTRE + 8 * count };
        if let Some(memory) = task.runtime.budget().memory_for_solver(bytes as u64) {
            let remedy = if is_compact { String::new() } else { format!(", or {remedy}") };
            return Err(Error::Usage(format!(
                "{count} centres need --memory {memory}M; give that or fewer `centres`{remedy}"
            )));
        }
        let overlapping = (4.6 * (reach / region.spacing(count)).powi(2)).min(count as f64);
        if task.cloud.store.len() as f64 * overlapping.powi(2) > MOST_OPERATIONS {
            return Err(Error::Usage(format!(
                "with {overlapping:.0} functions over each point, this fit would take hours; use fewer `centres`, or {remedy}"
            )));
        }
        Ok(())
    }

    fn solve(
        &self,
        task: &Task,
        region: &CentreRegion,
        backdrop: &Spline,
        centres: Vec<Place>,
    ) -> Result<Solution> {
        let (runtime, cloud, count) = (task.runtime, task.cloud, centres.len());
        let basis = Basis::new(self.radial(region, count), centres);
        let weight = self.anchor * cloud.store.len() as f64 / count as f64;
        let anchors = match weight > 0.0 {
            true => anchors::drop_onto(backdrop, task, &basis, region.spacing(count), weight)?,
            false => Vec::new(),
        };
        let mut plane = self.linear.then(|| {
            let (frame, [x, y]) = (
                Lattice { origin: region.bounds.centre(), step: [region.bounds.extent(); 2] },
                region.bounds.centre(),
            );
            let trend = backdrop.shape.trend.sample(x, y);
            LinearPart { frame, coefficients: [trend.z, trend.dx * frame.step[0], trend.dy * frame.step[1]] }
        });
        let bytes = (runtime.budget().solver_bytes as usize).saturating_sub(count * BYTES_PER_CENTRE);
        // The budget decides the blocks and the solver, and another machine's may differ.
        let most_sums = (bytes / 16).min(MOST_BLOCK_BYTES) / size_of::<f64>();
        let blocks =
            runtime.remember("blocks of rows", |_| Ok(basis.blocks(self.block.unwrap_or(512), most_sums)))?;
        let problem = Problem { cloud, basis: &basis, plane, anchors: &anchors };
        let normal = problem.accumulate(runtime, blocks)?;
        let (weights, solver, steps) =
            runtime.remember("weights", |runtime| solve_normal(runtime, &problem, &normal, bytes))?;
        let mut details = entries(
            json!({ "centres": count, "blocks": normal.blocks.len(), "matrix_entries": normal.entries(), "solver": solver }),
        );
        details.extend(steps.map(|steps| ("steps".into(), steps.into())));
        let coefficients = plane.iter_mut().flat_map(|plane| &mut plane.coefficients);
        coefficients.zip(&weights[count..]).for_each(|(coefficient, more)| *coefficient += more);
        let side = (4.0 * basis.radial.reach()).min(region.bounds.extent() / 4.0).max(cloud.spacing);
        let surface = RbfSurface::new(runtime, &basis, &weights, plane, cloud.lattice(side))?;
        Ok(Solution { surface, centres: count, alpha: basis.radial.alpha, details })
    }
}

impl Fitter for Choices {
    fn fit(&self, task: &Task) -> Result<Fitted> {
        let region = CentreRegion::of(task)?;
        let given = self.file.as_ref().map(|file| file.1.len()).or(self.centres);
        let density = match given.is_none() && self.kernel.is_compact() {
            true => CentreDensity::by_holdout(task)?,
            false => CentreDensity::sparsest(self.kernel),
        };
        let count = given.map_or_else(|| density.count(task, &region), Ok)?;
        self.check_cost(task, &region, count)?;
        if self.file.is_none()
            && [CentreLayout::Grid, CentreLayout::Jittered, CentreLayout::Halton].contains(&self.layout)
        {
            task.check_resolution("rbf", region.spacing(count), |band| density.spacing_alone(band));
        }
        let backdrop = task.backdrop(region.spacing(count).max(2.0 * task.cloud.spacing))?;
        let solve = |task: &Task, mut centres: Vec<Place>| {
            centres.extend(region.corners().into_iter().filter(|_| self.corners));
            self.solve(task, &region, &backdrop, distinct(centres))
        };
        let mut parameters = entries(match &self.file {
            Some((path, _)) => json!({ "file": path }),
            None => json!({ "centres": count, "layout": self.layout.name() }),
        });
        let mut alpha = self.alpha;
        let solution = match (&self.file, self.layout) {
            (Some((_, centres)), _) => solve(task, centres.clone())?,
            (_, CentreLayout::Grid) => solve(task, region.grid(count, 0.0))?,
            (_, CentreLayout::Jittered) => solve(task, region.grid(count, 0.25))?,
            (_, CentreLayout::Halton) => solve(task, region.halton(count))?,
            (_, CentreLayout::Subset) => {
                solve(task, task.choose("centres", |task| layout::subset(task.cloud, count))?)?
            }
            (_, CentreLayout::Incremental) => {
                let goal = incremental::GrowthLimits {
                    centres: count,
                    tolerance: self.tolerance,
                    sigma: self.sigma,
                };
                let (mut solution, levels, sigma) = incremental::grow(task, &region, &goal, solve)?;
                solution.details.insert("levels".into(), levels.into());
                parameters.insert("filter_width".into(), sigma.into());
                solution
            }
        };
        // Each incremental level has an alpha of its own, unless one is given.
        if self.layout != CentreLayout::Incremental {
            alpha = Some(solution.alpha);
        }
        parameters.extend(entries(json!({ "kernel": self.kernel.name(), "corners": self.corners, "linear": self.linear, "anchor": self.anchor })));
        parameters.extend(alpha.map(|alpha| ("alpha".into(), alpha.into())));
        parameters.extend(self.block.map(|block| ("block".into(), block.into())));
        Ok(Fitted {
            coefficients: solution.centres as u64 + if self.linear { 3 } else { 0 },
            surface: Box::new(solution.surface),
            parameters,
            tolerance: self.tolerance,
            details: solution.details,
        })
    }
}

/// The weights, the name of the solver that could give them in `bytes`, and its steps if it iterates.
fn solve_normal(
    runtime: &Runtime,
    problem: &Problem,
    normal: &Normal,
    bytes: usize,
) -> Result<(Vec<f64>, String, Option<usize>)> {
    let count = problem.basis.centres.len();
    let (weights, solver, steps) = if count <= DENSE_CENTRES || !problem.basis.radial.kernel.is_compact() {
        match direct::dense(runtime, normal, count)? {
            (_, false) if qr::is_affordable(problem) => (qr::solve(runtime, problem, normal)?, "qr", None),
            (weights, _) => (weights, "dense", None),
        }
    } else if let Some(weights) = direct::sparse(runtime, normal, count, bytes)? {
        (weights, "sparse", None)
    } else {
        let (weights, steps) = iterative::solve(runtime, normal, problem.basis, bytes)?;
        (weights, "iterative", Some(steps))
    };
    Ok((weights, solver.to_owned(), steps))
}

fn read_centres(path: &str) -> Result<(String, Vec<Place>)> {
    let columns = Table::read(Path::new(path))?.columns;
    Ok((path.to_owned(), columns[0].iter().zip(&columns[1]).map(|(&x, &y)| [x, y]).collect()))
}

fn distinct(mut places: Vec<Place>) -> Vec<Place> {
    places.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
    places.dedup();
    places
}
