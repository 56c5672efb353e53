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

/// Plain comparisons: `min` and `max` also look for NaN, and are several times slower.
#[inline(always)]
fn lower(a: f32, b: f32) -> f32 {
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
    let from = |first: usize| &cells.values[first..][..count];
    let (south, middle, north) =
        [0, cols, 2 * cols].map(|row| [from(row), from(row + 1), from(row + 2)]).into();
    let (before, rest) = spare.split_at_mut(cols + 1);
    let (results, after) = rest.split_at_mut(count);
    simd(
        #[inline(always)]
        || {
            let along = |[west, own, east]: [&[f32]; 3], i: usize| extreme(extreme(west[i], own[i]), east[i]);
            if step.is_multiple_of(2) {
                for (i, result) in results.iter_mut().enumerate() {
                    *result = extreme(extreme(along(south, i), along(middle, i)), along(north, i));
                }
            } else {
                for (i, result) in results.iter_mut().enumerate() {
                    *result = extreme(extreme(south[1][i], along(middle, i)), north[1][i]);
                }
            }
        },
    );
    before.fill(none);
    after.fill(none);
    // The rows lie end to end, and this keeps one from reaching into the next.
    spare.iter_mut().step_by(cols).for_each(|first| *first = none);
    std::mem::swap(&mut cells.values, spare);
}
