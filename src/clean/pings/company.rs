//! Whether other pings see what a sounding shows.

use super::swaths::{Beam, Witness};
use super::{BeamRole, PingJudge};
use crate::clean::neighbours::{NearbyPoint, PointCells};
use crate::clean::rules::Rules;

/// A witness shows a wall if it is steeper than this near a sounding.
const WALL_SLOPE: f64 = 1.0;
/// So many witnesses confirm a sounding. One might be another fault.
const CONFIRMING: usize = 2;
/// A sounding is spared if it is one of so many confirmed ones in an unbroken row. Fewer agree by chance in a burst.
const CONFIRMED_BEAMS: usize = 4;
/// Two steps are even if they differ by less than this share of their sum.
const EVEN_STEPS: f64 = 0.5;

impl PingJudge {
    /// Whether other pings come within `tolerance` of the height of a point, and of those beside it.
    pub fn confirms(&self, index: usize, tolerance: f64, cells: &PointCells, rules: &Rules) -> bool {
        let (Some(own), beams) = (self.beam(index), &self.swaths.beams) else { return false };
        let is_confirmed = |beam: usize| {
            beams[beam].is_with(&beams[own])
                && (self.roles[beam] == BeamRole::Ridge
                    || self.agreeing(beam, tolerance, cells.spacing, rules) >= CONFIRMING
                    || self
                        .of_other_lines(beam, cells)
                        .any(|(other, is_like)| is_like && other.rise.abs() <= tolerance))
        };
        let joins_next = |beam: usize| {
            (beams[beam + 1].point.z - beams[beam].point.z).abs() <= tolerance
                || self.steps_evenly(beam, tolerance)
                || self.steps_evenly(beam + 1, tolerance)
        };
        let after = (own + 1..beams.len()).take_while(|&beam| is_confirmed(beam) && joins_next(beam - 1));
        let before = (0..own).rev().take_while(|&beam| is_confirmed(beam) && joins_next(beam));
        is_confirmed(own) && after.chain(before).nth(CONFIRMED_BEAMS - 2).is_some()
    }

    /// Whether the next ping or another line stands off the bed with a beam, or shows a wall where it is.
    pub(super) fn is_seen(&self, beam: usize, cells: &PointCells, rules: &Rules) -> bool {
        let (z, stance, witnesses) =
            (self.swaths.beams[beam].point.z, self.stances[beam], &self.witnesses[beam]);
        let margin = f64::from(stance.offset.abs()) / 2.0;
        let mut walls = witnesses.all().iter().filter_map(|witness| self.wall(witness, cells.spacing, rules));
        // A line with many pings on an object takes the object for the bed, so its soundings there do not stand off.
        // The nearest of them counts all the same, if it is level with the beam.
        let is_seen_by = |(rank, (other, is_like)): (usize, (NearbyPoint, bool))| {
            other.rise.abs() < margin && (is_like || rank == 0 && other.distance < cells.spacing)
        };
        stance.has_company(witnesses)
            || walls.any(|(_, [foot, top])| (foot - margin..top + margin).contains(&z))
            || self.of_other_lines(beam, cells).enumerate().any(is_seen_by)
    }

    /// How many witnesses are within `tolerance` of the height of a beam.
    fn agreeing(&self, beam: usize, tolerance: f64, spacing: f64, rules: &Rules) -> usize {
        let is_level = |z: f64| (z - self.swaths.beams[beam].point.z).abs() <= tolerance;
        let shares_a_wall = |witness: &Witness| {
            self.wall(witness, spacing, rules).is_some_and(|(mut heights, _)| heights.any(is_level))
        };
        let agrees = |witness: &&Witness| {
            f64::from(self.stances[beam].above(witness).abs()) <= tolerance
                || self.steps_evenly(beam, tolerance) && shares_a_wall(witness)
        };
        self.witnesses[beam].all().iter().filter(agrees).count()
    }

    /// The soundings of other lines around a beam, from the nearest, and whether each stands off its bed alike.
    fn of_other_lines(&self, beam: usize, cells: &PointCells) -> impl Iterator<Item = (NearbyPoint, bool)> {
        let (Beam { line, index, .. }, mut near) = (self.swaths.beams[beam], Vec::new());
        cells.around(index as usize, &mut near);
        near.into_iter().filter_map(move |point| {
            let other = self.beam(point.index).filter(|&other| self.swaths.beams[other].line != line)?;
            Some((point, self.stances[beam].is_like(&self.stances[other])))
        })
    }

    /// Whether the step up to a beam is like that from it to the next, as it is along a wall and not in a burst.
    fn steps_evenly(&self, beam: usize, tolerance: f64) -> bool {
        let around = beam.checked_sub(1).and_then(|first| self.swaths.beams[first..].first_chunk());
        around.is_some_and(|[before, own, after]| {
            let (first, second) = (own.point.z - before.point.z, after.point.z - own.point.z);
            before.is_with(after)
                && (first - second).abs() <= tolerance.max(EVEN_STEPS * (first + second).abs())
        })
    }

    /// The heights of a witness near a sounding, with the least and the greatest, if they make a wall. A wall
    /// may slant across the track, so they reach as far along the witness as that is away.
    fn wall(
        &self,
        witness: &Witness,
        spacing: f64,
        rules: &Rules,
    ) -> Option<(impl Iterator<Item = f64>, [f64; 2])> {
        let reach = f64::from(witness.ahead.abs()).max(spacing);
        let near = self.swaths.points_near(witness, reach);
        let (heights, first, last) = (near.iter().map(|point| point.z), near.first()?, near.last()?);
        let [foot, top] =
            heights.clone().fold([f64::MAX, f64::MIN], |[foot, top], z| [foot.min(z), top.max(z)]);
        let extent = (last.along - first.along).max(2.0 * reach);
        (top - foot > WALL_SLOPE * extent * rules.z_per_xy).then_some((heights, [foot, top]))
    }
}
