//! Runs that go on from ping to ping, as those on a pipeline or a trench do where it slants across the track.
//!
//! No two of them need overlap, so no single sounding of theirs has company.

use std::ops::Range;

use super::PingJudge;
use crate::outline::{distance, minus};

/// Runs are alike if their offsets and their lengths differ by less than these factors.
const OFFSET_FACTOR: f64 = 2.0;
const LENGTH_FACTOR: f64 = 3.0;
/// The next run is at most this many lengths further along its ping.
const FARTHEST: f64 = 3.0;
/// The middle one of three may miss the middle between the others by this share of their distance.
const STRAIGHT: f64 = 0.2;

pub struct BeamRun {
    pub swath: usize,
    pub beams: Range<usize>,
    /// The mean of their offsets.
    pub offset: f64,
    middle: [f64; 2],
    length: f64,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Chain {
    None,
    /// One of three alike runs in line, in three pings in a row.
    Straight,
    /// The same, where each lies well to one side of the last. A burst has no such direction.
    Slanting,
}

impl PingJudge {
    pub(super) fn run_of(&self, swath: usize, beams: Range<usize>, spacing: f64) -> BeamRun {
        let [first, last] = [beams.start, beams.end - 1].map(|beam| self.swaths.beams[beam].point.place());
        let sum = self.stances[beams.clone()].iter().map(|stance| f64::from(stance.offset)).sum::<f64>();
        let middle = [0, 1].map(|axis| first[axis].midpoint(last[axis]));
        BeamRun {
            swath,
            offset: sum / beams.len() as f64,
            beams,
            middle,
            length: distance(first, last) + spacing,
        }
    }

    /// One for each of the `runs`, which are in the order of their swaths.
    pub(super) fn chains(&self, runs: &[BeamRun]) -> Vec<Chain> {
        let mut chains = vec![Chain::None; runs.len()];
        for (number, run) in runs.iter().enumerate() {
            let shift =
                |other: &BeamRun| self.swaths.swaths[run.swath].along(minus(other.middle, run.middle)).abs();
            let follows = |other: &BeamRun| {
                let is_within = |ratio: f64, factor: f64| (factor.recip()..factor).contains(&ratio);
                is_within(other.offset / run.offset, OFFSET_FACTOR)
                    && is_within(other.length / run.length, LENGTH_FACTOR)
                    && shift(other) < FARTHEST * run.length
            };
            let witnesses = &self.witnesses[run.beams.start.midpoint(run.beams.end)];
            let [behind, ahead] = witnesses.next().map(|next| {
                let first_from = |swath: usize| runs.partition_point(|other| other.swath < swath);
                let of_next = next.map_or(0..0, |next| {
                    first_from(next.swath as usize)..first_from(next.swath as usize + 1)
                });
                of_next.filter(|&other| follows(&runs[other]))
            });
            for (before, after) in behind.flat_map(|before| ahead.clone().map(move |after| (before, after))) {
                let (from, to) = (runs[before].middle, runs[after].middle);
                if distance(run.middle, [0, 1].map(|axis| from[axis].midpoint(to[axis])))
                    <= STRAIGHT * distance(from, to)
                {
                    let is_slanting = shift(&runs[before]).min(shift(&runs[after])) > run.length / 2.0;
                    let chain = if is_slanting { Chain::Slanting } else { Chain::Straight };
                    [before, number, after]
                        .into_iter()
                        .for_each(|member| chains[member] = chains[member].max(chain));
                }
            }
        }
        chains
    }
}
