//! How many centres a survey gets, unless it is told.

use super::BYTES_PER_COMPACT_CENTRE;
use super::layout::CentreRegion;
use crate::error::Result;
use crate::method::Task;
use crate::method::search::Search;
use crate::numeric::Kernel;
use crate::runtime::Budget;
use crate::spline::{self, Fairness};
use crate::survey::{Trials, Zone};

/// The points for each centre that are tried in turn. On real ground, fewer than the last let the sum follow the noise.
const POINTS_PER_CENTRE: [f64; 4] = [10.0, 6.7, 4.5, 3.0];
/// The share by which each must lower the error.
const LEAST_GAIN: f64 = 0.02;
/// With more centres than these, a fit takes minutes.
const MOST_COMPACT: usize = 250_000;
const MOST_DENSE: usize = 1000;
/// An uneven survey gets more centres if up to this many times the usual resolve the bulk of its points.
const MOST_RAISED: usize = 6;

pub struct CentreDensity {
    points_per_centre: f64,
    is_compact: bool,
}

impl CentreDensity {
    pub fn sparsest(kernel: Kernel) -> Self {
        Self { points_per_centre: POINTS_PER_CENTRE[0], is_compact: kernel.is_compact() }
    }

    /// For a compact kernel. B-splines with a knot for each centre stand in for the sum: they resolve about as much, and
    /// are fitted in a moment.
    pub fn by_holdout(task: &Task) -> Result<Self> {
        let points_per_centre = task.choose("density", |Task { runtime, cloud, .. }| {
            let (trials, fairness) = (Trials::draw(runtime, cloud, Trials::USUAL)?, Fairness::plain(0.01));
            let mut search = Search::new([0], [0..=POINTS_PER_CENTRE.len() as i32 - 1], |[rung]| {
                let knots = cloud.lattice(POINTS_PER_CENTRE[rung as usize].sqrt() * cloud.spacing);
                trials.score(|solver, trial| Ok(spline::predict(solver, trial, knots, &fairness)))
            });
            search.walk([1], LEAST_GAIN).map(|_| POINTS_PER_CENTRE[search.rungs[0] as usize])
        })?;
        Ok(Self { points_per_centre, is_compact: true })
    }

    /// The centres for so many `points` that are evenly spread.
    fn count_if_even(&self, points: u64) -> usize {
        let most = if self.is_compact { MOST_COMPACT } else { MOST_DENSE };
        ((points as f64 / self.points_per_centre) as usize).max(points.min(100) as usize).min(most)
    }

    /// How far apart the centres would be if a band were the whole survey.
    pub fn spacing_alone(&self, band: &Zone) -> f64 {
        band.spacing * (band.points as f64 / self.count_if_even(band.points) as f64).sqrt()
    }

    /// Warns if the budget holds fewer than the points call for.
    pub fn count(&self, task: &Task, region: &CentreRegion) -> Result<usize> {
        let mut wanted = self.count_if_even(task.cloud.store.len());
        if let Some(bulk) = task.bulk().filter(|_| self.is_compact) {
            let needed = (region.spacing(wanted) / self.spacing_alone(bulk)).powi(2) * wanted as f64;
            if needed <= (MOST_RAISED * wanted) as f64 {
                wanted = wanted.max(MOST_COMPACT.min(needed as usize));
            }
        }
        // Another machine of the same job may have another budget.
        let count = task.choose("count", |task| {
            Ok(wanted.min(task.runtime.budget().solver_bytes as usize / BYTES_PER_COMPACT_CENTRE))
        })?;
        if count < wanted {
            let memory = Budget::memory_of_solver((wanted * BYTES_PER_COMPACT_CENTRE) as u64);
            task.runtime.warn(format!(
                "--memory holds only {count} of the {wanted} centres that rbf would choose, so the surface has less detail; \
                 --memory {memory}M holds them all, and --set centres fixes their number for any budget"
            ));
        }
        Ok(count)
    }
}
