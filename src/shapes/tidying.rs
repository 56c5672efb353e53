//! Brings lines and rings into one form, so that results do not depend on how a file happens to store them.

use std::cmp::Ordering;

use super::Role;
use crate::geometry::Point;
use crate::outline::{is_closed, length, signed_area};
use crate::vector::{FeaturePart, PartKind};

/// Gives the parts a direction and an order that follow from their shapes, and drops those that are drawn twice.
pub fn standardise(parts: &mut Vec<FeaturePart>, role: Role) {
    parts.iter_mut().for_each(|part| turn_to_standard(&mut part.vertices));
    parts.sort_by(|a, b| {
        let mut orders = a.vertices.iter().zip(&b.vertices).map(|(ours, theirs)| order(ours, theirs));
        orders.find(|order| order.is_ne()).unwrap_or_else(|| bits(&a.vertices).cmp(bits(&b.vertices)))
    });
    parts.dedup_by(|a, b| {
        // In a boundary, the hole of one feature may be the outer ring of another that fills it.
        let may_be_enclave =
            role == Role::Clip && a.feature != b.feature && [a.kind, b.kind] == [PartKind::Ring; 2];
        !may_be_enclave && bits(&a.vertices).eq(bits(&b.vertices))
    });
}

/// Orders vertices along a slanting direction. Regular shapes have vertices of equal x, between which the rounding of
/// a format would decide.
fn order(a: &Point, b: &Point) -> Ordering {
    let along = |vertex: &Point| vertex.x + 0.381_966_011 * vertex.y;
    along(a).total_cmp(&along(b))
}

fn bits(path: &[Point]) -> impl Iterator<Item = [u64; 3]> {
    path.iter().map(|vertex| [vertex.x, vertex.y, vertex.z].map(f64::to_bits))
}

/// Whether the gap between its ends is no longer than one of its sides.
pub fn lacks_last_side(path: &[Point]) -> bool {
    let gap = length(&[path[0], path[path.len() - 1]]);
    path.len() >= 3 && path.windows(2).any(|side| gap <= 1.001 * length(side))
}

/// A vertex that repeats a place at another height is a step along the line. It is moved a little towards the next,
/// so that every segment has a length.
pub fn drop_repeats(path: &mut Vec<Point>) {
    for i in 1..path.len().saturating_sub(1) {
        let (before, next, vertex) = (path[i - 1], path[i + 1], &mut path[i]);
        if vertex.place() == before.place() && (vertex.z - before.z).abs() > 0.0 {
            (vertex.x, vertex.y) =
                (vertex.x + 1e-4 * (next.x - vertex.x), vertex.y + 1e-4 * (next.y - vertex.y));
        }
    }
    path.dedup_by_key(|vertex| vertex.place());
}

/// Makes a ring run anticlockwise from its first vertex by [`order`], and a line start at its first end by that.
fn turn_to_standard(path: &mut Vec<Point>) {
    if is_closed(path) {
        if signed_area(path) < 0.0 {
            path.reverse();
        }
        path.pop();
        let first = (0..path.len()).min_by(|&a, &b| order(&path[a], &path[b])).unwrap_or(0);
        path.rotate_left(first);
        path.push(path[0]);
    } else if order(&path[0], &path[path.len() - 1]).is_gt() {
        path.reverse();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::area::Overlap;
    use crate::geometry::Rect;
    use crate::shapes::layer::Placed;

    #[test]
    fn a_polygon_that_fills_a_hole_is_inside_a_boundary_and_is_an_island_in_water() {
        let square = |(feature, half): (i64, f64)| {
            let corners = [[-half, -half], [half, -half], [half, half], [-half, half], [-half, -half]];
            let vertices = corners.map(|[x, y]| Point { x, y, z: f64::NAN }).to_vec();
            FeaturePart { feature, kind: PartKind::Ring, vertices }
        };
        for rings in [[(0, 40.0), (0, 10.0), (1, 10.0)], [(0, 10.0), (1, 40.0), (1, 10.0)]] {
            for (role, expected) in [(Role::Clip, Overlap::All), (Role::Water, Overlap::None)] {
                let mut parts = rings.map(square).to_vec();
                standardise(&mut parts, role);
                let (polygons, _) = Placed { path: Default::default(), parts }.polygons(role == Role::Water);
                assert_eq!(polygons.overlap(&Rect::at(0.0, 0.0).grown(1.0)), expected);
            }
        }
    }
}
