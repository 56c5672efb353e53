//! Whether other pings see what a sounding shows.

use super::PingJudge;
use super::swaths::{Beam, Witness};
use crate::clean::neighbours::{NearbyPoint, PointCells};
use crate::clean::rules::Rules;

/// A witness shows a wall if it is steeper than this near a sounding.
const WALL_SLOPE: f64 = 1.0;
/// So many witnesses confirm a sounding. One might be another fault.
const CONFIRMING: usize = 2;
/// A sounding is spared if it is one of this many in an unbroken row that are confirmed. Fewer agree by chance in a burst.
const CONFIRMED_BEAMS: usize = 4;
/// Two steps are even if they differ by less than this share of their sum.
const EVEN_STEPS: f64 = 0.5;

impl PingJudge {
    /// Whether other pings come within `tolerance` of the height of a point, and of those beside it.
    pub fn confirms(&self, index: usize, tolerance: f64, spacing: f64, rules: &Rules) -> bool {
        let (Some(own), beams) = (self.beam(index), &self.swaths.beams) else { return false };
        let is_confirmed = |beam: usize| {
            let is_level = |z: f64| (z - beams[beam].point.z).abs() <= tolerance;
            let shares_a_wall = |witness| {
                self.wall(witness, spacing, rules).is_some_and(|(mut heights, _)| heights.any(is_level))
            };
            let agreeing = self.witnesses[beam].all().iter().filter(|witness| {
                f64::from(self.stances[beam].above(witness).abs()) <= tolerance
                    || self.steps_evenly(beam, tolerance) && shares_a_wall(witness)
            });
            beams[beam].is_with(&beams[own]) && agreeing.count() >= CONFIRMING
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
    pub(super) fn is_seen(
        &self,
        beam: usize,
        cells: &PointCells,
        rules: &Rules,
        near: &mut Vec<NearbyPoint>,
    ) -> bool {
        let (Beam { line, point, index, .. }, stance) = (self.swaths.beams[beam], self.stances[beam]);
        let margin = f64::from(stance.offset.abs()) / 2.0;
        let mut walls =
            self.witnesses[beam].all().iter().filter_map(|witness| self.wall(witness, cells.spacing, rules));
        if stance.has_company(self.witnesses[beam].all())
            || walls.any(|(_, [foot, top])| (foot - margin..top + margin).contains(&point.z))
        {
            return true;
        }
        let spacing = cells.around(index as usize, near);
        let is_of_other_line = |other: &&NearbyPoint| {
            self.beam(other.index).is_some_and(|other| self.swaths.beams[other].line != line)
        };
        near.iter()
            .find(is_of_other_line)
            .is_some_and(|other| other.distance < spacing && other.rise.abs() < margin)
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

    /// The heights of a witness near a sounding, with the least and the greatest, if they make a wall. A wall may
    /// slant across the track, so they reach as far along the witness as that is away.
    fn wall(
        &self,
        witness: &Witness,
        spacing: f64,
        rules: &Rules,
    ) -> Option<(impl Iterator<Item = f64>, [f64; 2])> {
        let reach = f64::from(witness.ahead.abs()).max(spacing);
        let heights = self.swaths.heights_near(witness, reach);
        let [foot, top] =
            heights.clone().fold([f64::MAX, f64::MIN], |[foot, top], z| [foot.min(z), top.max(z)]);
        (top - foot > WALL_SLOPE * 2.0 * reach * rules.z_per_xy).then_some((heights, [foot, top]))
    }
}
