//! Circular arcs as short straight segments.

use std::f64::consts::TAU;

use crate::geometry::Point;
use crate::outline::{cross, minus};

/// The widest angle of one segment, in radians. It then strays from the arc by a 26,000th of the radius.
const STEP: f64 = TAU / 360.0;

/// Appends the arc from the last vertex to `to`, which turns left by `angle` radians.
pub fn turn_to(vertices: &mut Vec<Point>, to: Point, angle: f64) {
    if let Some(&from) = vertices.last().filter(|_| angle.abs() > STEP && angle.abs() < TAU) {
        let ([x, y], steps) = (minus(to.place(), from.place()), (angle.abs() / STEP).ceil());
        for share in (1..steps as u32).map(|step| f64::from(step) / steps) {
            // The chord to this vertex is the whole chord, shortened and turned back.
            let length = (share * angle / 2.0).sin() / (angle / 2.0).sin();
            let (sin, cos) = ((share - 1.0) * angle / 2.0).sin_cos();
            vertices.push(Point {
                x: from.x + length * (x * cos - y * sin),
                y: from.y + length * (x * sin + y * cos),
                z: from.z + share * (to.z - from.z),
            });
        }
    }
    vertices.push(to);
}

/// Appends the arc from `from`, the last vertex, through `middle` to `to`.
pub fn pass_through(vertices: &mut Vec<Point>, [from, middle, to]: [Point; 3]) {
    // An arc turns by twice the angle under which it is seen from any other point of its circle.
    let seen = |eye: Point, first: Point, second: Point| {
        let (a, b) = (minus(first.place(), eye.place()), minus(second.place(), eye.place()));
        match from.place() == to.place() {
            true => TAU / 2.0,
            false => 2.0 * cross(a, b).atan2(a[0] * b[0] + a[1] * b[1]),
        }
    };
    turn_to(vertices, middle, seen(to, from, middle));
    turn_to(vertices, to, seen(from, middle, to));
}

/// The arc around `centre` that starts at the angle `start`, and turns left by `angle`.
pub fn around(centre: Point, radius: f64, start: f64, angle: f64) -> Vec<Point> {
    let at = |angle: f64| Point {
        x: centre.x + radius * angle.cos(),
        y: centre.y + radius * angle.sin(),
        ..centre
    };
    let mut vertices = vec![at(start)];
    turn_to(&mut vertices, at(start + angle / 2.0), angle / 2.0);
    turn_to(&mut vertices, at(if angle.abs() < TAU { start + angle } else { start }), angle / 2.0);
    vertices
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::outline::length;

    #[test]
    fn an_arc_through_three_points_lies_on_their_circle() {
        let at = |angle: f64| Point { x: 3.0 + 2.0 * angle.cos(), y: 2.0 * angle.sin() - 1.0, z: angle };
        for angles in [[0.2, 0.9, 2.0], [1.0, -3.0, -4.5], [0.0, 0.1, 6.0]] {
            let mut vertices = vec![at(angles[0])];
            pass_through(&mut vertices, angles.map(at));
            assert!(
                vertices
                    .iter()
                    .all(|vertex| (vertex.x - at(vertex.z).x).hypot(vertex.y - at(vertex.z).y) < 1e-9)
            );
            assert!((length(&vertices) / (2.0 * (angles[2] - angles[0]).abs()) - 1.0).abs() < 1e-4);
        }
    }
}
