//! Two-pass outlier cleaning against a fitted surface, after Bracco, Giannelli and Sestini (2017).
//!
//! Each band of density is cut into tiles by its points alone, and each tile is judged in memory with a rim of
//! its neighbours' points. So the verdicts depend neither on threads and memory nor on how the input is split.
//!
//! The thresholds in this module are empirical, and not the paper's. Each states what it tells apart, and
//! `scripts/cleaning.py` measures what a change to one costs on real and synthetic ground.

mod neighbours;
mod noise;
mod passes;
mod pings;
mod rules;
mod support;
#[cfg(test)]
mod tests;
mod tiles;
mod verdicts;

pub use rules::{Cleaning, IhoOrder, Rule, Side};
use serde::{Deserialize, Serialize};
pub use verdicts::Verdicts;

use crate::error::Result;
use crate::numeric::{self, Errors};
use crate::outline::Lines;
use crate::runtime::{Runtime, Shelf, WithBlobs};
use crate::store::{BATCH_POINTS, Packer, PointList, Run, Store};
use crate::survey::Survey;
use passes::Judge;
use rules::Rules;
use tiles::CleaningTile;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Kept,
    Low,
    High,
}

/// What cleaning found.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CleaningSummary {
    /// The points that were judged.
    pub points: u64,
    /// Those that pass one set aside.
    pub set_aside: u64,
    /// Those of them that came back in pass two.
    pub restored: u64,
    /// Those that only pass two rejected.
    pub added: u64,
    /// The outliers that were found as runs along a ping, against the other pings.
    #[serde(default)]
    pub in_runs: u64,
    /// The outliers above the surface.
    pub high: u64,
    /// The outliers below it.
    pub low: u64,
    /// The typical standard deviation of the points about the surface of pass two, in the unit of z.
    pub noise: f64,
}

#[derive(Clone)]
pub struct Outliers {
    pub low: Store,
    pub high: Store,
    pub summary: CleaningSummary,
    /// The errors of the surface of pass two, at the points that were kept.
    pub errors: Errors,
    pub coefficients: u64,
}

/// The counts and errors of one tile, or of several together.
#[derive(Default, Serialize, Deserialize)]
struct TileTotals {
    summary: CleaningSummary,
    errors: Errors,
    coefficients: u64,
}

/// A run of points, with their [`Verdict`] as a number.
type RunOfVerdict = WithBlobs<usize, Run>;

#[derive(Default)]
struct Scratch {
    judge: Judge,
    packer: Packer,
    sorted: [PointList; 3],
}

impl Cleaning {
    /// The outliers and, if they are wanted, the other points.
    pub(crate) fn judge(
        &self,
        runtime: &Runtime,
        survey: &Survey,
        breaklines: &Lines,
        keep_survivors: bool,
    ) -> Result<(Outliers, Store)> {
        let (runtime, crs) = (&runtime.within("cleaning"), &survey.placement.crs);
        let bands = tiles::bands(runtime, &survey.cloud, breaklines)?;
        let mut tiles = Vec::new();
        for (number, band) in bands.iter().enumerate() {
            tiles.extend(tiles::cut(&runtime.within(format_args!("tiles of band {number}")), band)?);
        }
        let rules = |tile: &CleaningTile| Rules {
            cleaning: self,
            breaklines,
            spacing: tile.cloud.spacing,
            z_unit: crs.vertical_unit(),
            z_per_xy: crs.ground_unit() / crs.vertical_unit(),
        };
        let mut rms = None;
        if self.rule == Rule::Rms {
            let mut all = Errors::default();
            runtime.stage(
                "measuring errors",
                &tiles,
                |judge: &mut Judge, tile| judge.plain_errors(tile, breaklines),
                |errors| {
                    all.merge(&errors);
                    Ok(())
                },
            )?;
            rms = Some(all.rms() / self.strictness);
        }

        let shelves = [keep_survivors, true, true].map(|is_wanted| is_wanted.then(|| runtime.point_shelf()));
        let (mut total, mut noises, mut runs) =
            (TileTotals::default(), Vec::new(), <[Vec<Run>; 3]>::default());
        runtime.stage(
            "cleaning",
            &tiles,
            |scratch: &mut Scratch, tile| scratch.clean(tile, &rules(tile), rms, &shelves),
            |WithBlobs(outcome, found)| {
                noises.extend((outcome.summary.points > 0).then_some(outcome.summary.noise));
                total.merge(&outcome);
                found.into_iter().for_each(|WithBlobs(verdict, run)| runs[verdict].extend(run));
                Ok(())
            },
        )?;
        let (TileTotals { summary, errors, coefficients }, [kept, low, high]) = (total, runs.map(Store::new));
        let noise = numeric::median(&mut noises).unwrap_or(0.0);
        let summary = CleaningSummary { low: low.len(), high: high.len(), noise, ..summary };
        Ok((Outliers { low, high, summary, errors, coefficients }, kept))
    }
}

impl TileTotals {
    fn merge(&mut self, other: &Self) {
        self.summary.points += other.summary.points;
        self.summary.set_aside += other.summary.set_aside;
        self.summary.restored += other.summary.restored;
        self.summary.added += other.summary.added;
        self.summary.in_runs += other.summary.in_runs;
        self.errors.merge(&other.errors);
        self.coefficients += other.coefficients;
    }
}

impl Scratch {
    fn clean(
        &mut self,
        tile: &CleaningTile,
        rules: &Rules,
        rms: Option<f64>,
        shelves: &[Option<Shelf>; 3],
    ) -> Result<WithBlobs<TileTotals, RunOfVerdict>> {
        let Self { judge, packer, sorted } = self;
        let (mut outcome, mut runs) = (TileTotals::default(), Vec::new());
        sorted.iter_mut().for_each(|list| tile.cloud.store.prepare(list));
        let mut shelve = |list: &mut PointList, verdict: usize| -> Result<()> {
            if let Some(shelf) = &shelves[verdict] {
                runs.extend(packer.repack(list, shelf)?.map(|run| WithBlobs(verdict, vec![run])));
            }
            Ok(())
        };
        let (summary, errors) = (&mut outcome.summary, &mut outcome.errors);
        let fit = judge.judge(tile, rules, rms, &mut |point, row, finding| {
            let is_kept = finding.verdict == Verdict::Kept;
            summary.points += 1;
            summary.set_aside += u64::from(finding.set_aside);
            summary.restored += u64::from(finding.set_aside && is_kept);
            summary.added += u64::from(!finding.set_aside && !is_kept);
            summary.in_runs += u64::from(finding.is_in_run && !is_kept);
            if is_kept {
                errors.add(-finding.residual);
            }
            let (verdict, list) = (finding.verdict as usize, &mut sorted[finding.verdict as usize]);
            if shelves[verdict].is_some() {
                list.push(point, row);
            }
            if list.points.len() == BATCH_POINTS { shelve(list, verdict) } else { Ok(()) }
        })?;
        sorted.iter_mut().enumerate().try_for_each(|(verdict, list)| shelve(list, verdict))?;
        (outcome.summary.noise, outcome.coefficients) = (fit.noise, fit.coefficients);
        Ok(WithBlobs(outcome, runs))
    }
}

impl Outliers {
    pub fn count(&self) -> u64 {
        self.low.len() + self.high.len()
    }
}
