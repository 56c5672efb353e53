//! Morphological openings by octagons of growing radius, as in the filter of Pingel, Clarke and McBride (2013).
//!
//! An opening cuts off whatever is too narrow to hold the octagon. Empty cells are ignored and not filled.

use super::cells::Cells;
use crate::simd::simd;

/// An octagon may have its centre in a gap between points of up to twice this many cells, but not beyond the data.
/// Out there it would rest on a roof at the edge, and keep it.
const GAP: usize = 2;

pub struct Openings {
    radius: usize,
    eroded: Cells<f32>,
    is_within: Cells<bool>,
    spare: Vec<f32>,
}

/// Plain comparisons: `min` and `max` also look for NaN, and are several times slower. A NaN in `a` gives `b`.
#[inline(always)]
pub fn lower(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

#[inline(always)]
pub fn higher(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

impl Openings {
    pub fn new(heights: &Cells<f32>) -> Self {
        let near_points = heights.map(|z| !z.is_nan()).sums(GAP);
        let is_within = near_points.map(|count| count == 0).sums(GAP).map(|count| count == 0);
        let eroded = heights.map(|z| if z.is_nan() { f32::INFINITY } else { z });
        Self { radius: 0, spare: eroded.values.clone(), eroded, is_within }
    }

    /// The opening of a radius that is larger than the last.
    pub fn of_radius(&mut self, radius: usize) -> Cells<f32> {
        for step in self.radius..radius {
            spread(&mut self.eroded, &mut self.spare, step, f32::INFINITY, lower);
        }
        self.radius = radius;
        let rests =
            |z: f32, is_within: bool| if is_within & (z < f32::INFINITY) { z } else { f32::NEG_INFINITY };
        let mut opened = self.eroded.zip(&self.is_within, rests);
        (0..radius).for_each(|step| spread(&mut opened, &mut self.spare, step, f32::NEG_INFINITY, higher));
        opened
    }
}

/// Gives each cell the `extreme` of itself and its neighbours. Steps over eight and over four in turn make an octagon.
fn spread(
    cells: &mut Cells<f32>,
    spare: &mut Vec<f32>,
    step: usize,
    none: f32,
    extreme: impl Fn(f32, f32) -> f32,
) {
    let (cols, count) = (cells.window.cols, cells.values.len() - 2 * cells.window.cols - 2);
    let (before, rest) = spare.split_at_mut(cols + 1);
    let (results, after) = rest.split_at_mut(count);
    let values = &cells.values[..];
    simd(
        #[inline(always)]
        move || {
            // Slices of one length, so that the loops need no checks.
            let from = |row: usize, col: usize| &values[row * cols + col..][..count];
            let (west, own, east, south, north) =
                (from(1, 0), from(1, 1), from(1, 2), from(0, 1), from(2, 1));
            let corners = [from(0, 0), from(0, 2), from(2, 0), from(2, 2)];
            let cross =
                |i: usize| extreme(extreme(extreme(west[i], east[i]), extreme(south[i], north[i])), own[i]);
            let diagonals = |i: usize| {
                extreme(extreme(corners[0][i], corners[1][i]), extreme(corners[2][i], corners[3][i]))
            };
            for (i, result) in (0..count).zip(results) {
                *result = if step.is_multiple_of(2) { extreme(cross(i), diagonals(i)) } else { cross(i) };
            }
        },
    );
    before.fill(none);
    after.fill(none);
    // The rows lie end to end, and this keeps one from reaching into the next.
    spare.iter_mut().step_by(cols).for_each(|first| *first = none);
    std::mem::swap(&mut cells.values, spare);
}
