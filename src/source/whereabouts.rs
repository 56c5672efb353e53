//! Tells a table of points from a flight path or a log in other coordinates, by where it lies.

use super::batch::footprint;
use super::companion::Companion;
use super::format::Input;
use super::las::LasFile;
use super::text::TextFile;
use crate::geometry::{Point, Rect};

/// A table that lies this far above the highest point of the files under it is a flight path, in the unit of z.
/// The highest point of another table is only sampled, so the second figure holds for those.
const FLYING_HEIGHT: [f64; 2] = [10.0, 25.0];
/// Coordinates below the first value cannot be in a map projection, and those above the second surely are.
const PROJECTED: [f64; 2] = [1e4, 1e5];

/// What a table is if it is not points, by where it lies beside the `others` in its folder.
pub fn companion(input: &Input, others: &[&Input]) -> Option<Companion> {
    let text = input.as_format::<TextFile>()?;
    // The plan of each other file, and the height above which nothing over it is ground.
    let outline = |other: &&Input| {
        let (limits, clearance) = match (other.as_format::<LasFile>(), other.as_format::<TextFile>()) {
            (Some(las), _) => (las.layout.limits, FLYING_HEIGHT[0]),
            (_, Some(text)) if other.path != input.path => (text.layout.sampled_limits?, FLYING_HEIGHT[1]),
            _ => return None,
        };
        Some((footprint(limits), (limits[1][2] + clearance).max(0.0)))
    };
    let outlines = Vec::from_iter(others.iter().filter_map(outline));
    let is_flying = |point: &Point| {
        let under = outlines.iter().filter(|(plan, _)| plan.contains(point.x, point.y));
        under.map(|(_, ceiling)| *ceiling).reduce(f64::max).map(|ceiling| point.z > ceiling)
    };
    let points = &text.layout.sampled_points;
    let over_others = Vec::from_iter(points.iter().filter_map(is_flying));
    let flying = over_others.iter().filter(|&&is_flying| is_flying).count();
    let is_elsewhere = !points.is_empty()
        && points.iter().all(|point| point.x.abs().max(point.y.abs()) < PROJECTED[0])
        && outlines.iter().any(|(plan, _)| plan.distance(&Rect::at(0.0, 0.0)) > PROJECTED[1]);
    if flying >= 3 && 2 * flying > over_others.len() {
        Some(Companion::Trajectory)
    } else {
        is_elsewhere.then_some(Companion::Elsewhere)
    }
}
