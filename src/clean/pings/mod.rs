//! Judges soundings against the other pings of their line.
//!
//! A sonar's faults come in runs along one ping, and bend a fitted surface towards themselves. What is really there
//! is seen by other pings too, even where it is no surface at all, as a wall is not. So this finds runs that the two
//! passes miss, and spares walls and objects that they would take.

mod chains;
mod company;
mod runs;
mod standing;
mod swaths;

use self::chains::{BeamRun, Chain};
use self::standing::Stance;
use self::swaths::{Beam, Swath, Swaths, Witnesses};
use super::neighbours::PointCells;
use super::rules::Rules;
use crate::numeric::{median, robust_sigma};
use crate::store::Attributes;
use crate::store::attributes::{BEAM, LINE, PING};

/// The noise is measured over about this many beams of a ping, and its median is taken over the witnesses. It changes
/// across a swath, and hardly along the track.
const NOISE_BEAMS: usize = 48;
/// The noise is at least this share of the floor, or a little heave would be an outlier on a smooth bed.
const LEAST_NOISE: f64 = 0.1;
/// A run stays if other pings see this share of its beams.
const SEEN_SHARE: f64 = 0.5;
const NO_BEAM: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq)]
enum BeamRole {
    Ordinary,
    /// In a run that no other ping sees.
    Fault,
    /// In one that goes on, to one side, in the pings before and after.
    Ridge,
}

/// A worker's buffers. They are empty for a tile without soundings.
#[derive(Default)]
pub struct PingJudge {
    swaths: Swaths,
    /// For each point of the tile, its number among the beams.
    beam_at: Vec<u32>,
    /// One for each beam.
    witnesses: Vec<Witnesses>,
    stances: Vec<Stance>,
    noises: Vec<f64>,
    roles: Vec<BeamRole>,
}

impl PingJudge {
    pub fn clear(&mut self) {
        self.beam_at.clear();
        self.roles.clear();
    }

    /// `attributes` are those of the points as they were given to the `cells`.
    pub fn judge(&mut self, cells: &PointCells, attributes: &Attributes, rules: &Rules) {
        if !attributes.schema().has(PING) {
            return;
        }
        self.swaths.fill(cells.points.iter().zip(0..).filter_map(|(&point, index)| {
            let row = attributes.row(cells.source(index as usize));
            let ping = row.get(PING).filter(|&ping| ping > 0)?;
            Some(Beam { line: row.get(LINE)?, ping, number: row.get(BEAM)?, point, index })
        }));
        self.beam_at.resize(cells.points.len(), NO_BEAM);
        self.swaths
            .beams
            .iter()
            .zip(0..)
            .for_each(|(beam, number)| self.beam_at[beam.index as usize] = number);
        self.compare(cells.spacing);
        self.measure_noise();
        self.find_runs(cells, rules);
    }

    /// The points in runs that no other ping sees.
    pub fn in_runs(&self) -> impl Iterator<Item = usize> {
        let beams = self.swaths.beams.iter().zip(&self.roles);
        beams.filter(|(_, role)| **role == BeamRole::Fault).map(|(beam, _)| beam.index as usize)
    }

    /// How far one of those stands above the other pings.
    pub fn offset_in_run(&self, index: usize) -> Option<f64> {
        self.beam(index)
            .filter(|&beam| self.roles[beam] == BeamRole::Fault)
            .map(|beam| self.stances[beam].offset.into())
    }

    fn beam(&self, index: usize) -> Option<usize> {
        self.beam_at.get(index).filter(|&&beam| beam != NO_BEAM).map(|&beam| beam as usize)
    }

    fn compare(&mut self, spacing: f64) {
        let Self { swaths, witnesses, stances, .. } = self;
        witnesses.clear();
        witnesses.resize(swaths.beams.len(), Witnesses::default());
        for (number, swath) in swaths.swaths.iter().enumerate() {
            swaths.find_witnesses(number, spacing, &mut witnesses[swath.beams.clone()]);
        }
        stances.clear();
        Stance::of_all(witnesses, spacing as f32, stances);
    }

    fn measure_noise(&mut self) {
        let Self { swaths, witnesses, stances, noises, .. } = self;
        let stretches = Vec::from_iter(swaths.swaths.iter().flat_map(|Swath { beams, .. }| {
            let count = ((beams.len() + NOISE_BEAMS / 2) / NOISE_BEAMS).max(1);
            (0..count).map(move |part| {
                beams.start + beams.len() * part / count..beams.start + beams.len() * (part + 1) / count
            })
        }));
        let (mut own, mut values) = (vec![0.0; stances.len()], Vec::new());
        for stretch in &stretches {
            let compared = stances[stretch.clone()].iter().filter(|stance| stance.doubt > 0.0);
            values.clear();
            values.extend(compared.map(|stance| f64::from(stance.offset.abs() / stance.doubt)));
            own[stretch.clone()].fill(robust_sigma(&mut values));
        }
        noises.clear();
        for stretch in stretches {
            let middle = stretch.start.midpoint(stretch.end);
            values.clear();
            values.extend(
                witnesses[middle]
                    .all()
                    .iter()
                    .map(|witness| own[swaths.beam_of(witness)])
                    .chain([own[middle]]),
            );
            noises.resize(stretch.end, median(&mut values).unwrap_or(0.0));
        }
    }

    fn find_runs(&mut self, cells: &PointCells, rules: &Rules) {
        let (floor, mut scores, mut found, mut runs) =
            (rules.floor(cells.spacing), Vec::new(), Vec::new(), Vec::new());
        for (swath, Swath { beams, .. }) in self.swaths.swaths.iter().enumerate() {
            scores.clear();
            scores.extend(beams.clone().map(|beam| self.score(beam, floor, rules)));
            for _side in 0..2 {
                runs::find(&scores, &mut found);
                scores.iter_mut().for_each(|score| *score = -*score);
            }
            runs.extend(found.drain(..).map(|run| {
                self.run_of(swath, beams.start + run.start..beams.start + run.end, cells.spacing)
            }));
        }
        self.roles.resize(self.stances.len(), BeamRole::Ordinary);
        for (run, chain) in runs.iter().zip(self.chains(&runs)) {
            let role = match chain {
                Chain::Slanting => BeamRole::Ridge,
                Chain::None if self.is_fault(run, cells, floor, rules) => BeamRole::Fault,
                _ => BeamRole::Ordinary,
            };
            self.roles[run.beams.clone()].fill(role);
        }
    }

    /// The offset of a beam in standard deviations, times the strictness.
    fn score(&self, beam: usize, floor: f64, rules: &Rules) -> f32 {
        const LARGEST: f64 = 1e6;
        let Stance { offset, scatter, doubt, .. } = self.stances[beam];
        let noise = (self.noises[beam] * f64::from(doubt)).max(scatter.into()) / rules.cleaning.strictness;
        (f64::from(offset) / noise.max(LEAST_NOISE * floor).max(f64::MIN_POSITIVE)).clamp(-LARGEST, LARGEST)
            as f32
    }

    /// The floor spares stones that one ping happens to hit. A long run is no stone, so its floor is lower.
    fn is_fault(
        &self,
        BeamRun { beams, offset, .. }: &BeamRun,
        cells: &PointCells,
        floor: f64,
        rules: &Rules,
    ) -> bool {
        let (count, seen) =
            (beams.len() as f64, beams.clone().filter(|&beam| self.is_seen(beam, cells, rules)));
        offset.abs() > floor / count.sqrt() && (seen.count() as f64) < SEEN_SHARE * count
    }
}
