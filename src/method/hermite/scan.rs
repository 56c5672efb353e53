//! Finds the triangles under the cells of a raster by going through the triangles once.
//!
//! Where there are more triangles than cells, that is several times faster than sorting them into bins.

use std::ops::Range;

use super::cubic;
use crate::geometry::{Point, Rect};

/// The scan gives up after this many tests for each triangle and cell, since the boxes of slivers hold many cells.
const MOST_TESTS: usize = 4;

/// The first triangle that holds each crossing of `xs` and `ys`, row by row. An entry may be `None` though a triangle
/// holds it, and the list is empty where a scan would not pay.
pub fn triangles_under(
    triangles: impl ExactSizeIterator<Item = [Point; 3]>,
    xs: &[f64],
    ys: &[f64],
) -> Vec<Option<u32>> {
    let (cells, southwards) = (xs.len() * ys.len(), Vec::from_iter(ys.iter().map(|y| -y)));
    let axes = Centres::of(xs).zip(Centres::of(&southwards));
    let Some((columns, rows)) = axes.filter(|_| cells < triangles.len()) else { return Vec::new() };
    let (mut found, mut tests_left) = (vec![None; cells], MOST_TESTS * (cells + triangles.len()));
    for (corners, number) in triangles.zip(0..) {
        let Rect { west, south, east, north } = Rect::around(&corners);
        let (columns, rows) = (columns.between(west, east), rows.between(-north, -south));
        let Some(left) = tests_left.checked_sub(columns.len() * rows.len()) else { break };
        tests_left = left;
        for row in rows {
            for column in columns.clone() {
                let [a, b, c] = cubic::areas(corners.each_ref(), [xs[column], ys[row]]);
                if (a >= 0.0) & (b >= 0.0) & (c >= 0.0) {
                    found[row * xs.len() + column].get_or_insert(number);
                }
            }
        }
    }
    found
}

/// Rising values at even steps.
struct Centres {
    first: f64,
    per_step: f64,
    count: f64,
}

impl Centres {
    /// A value may be off its place by half this share of a step.
    const SLACK: f64 = 1e-3;

    fn of(values: &[f64]) -> Option<Self> {
        let (first, count) = (*values.first()?, values.len() as f64);
        let per_step = (count - 1.0) / (values.last()? - first);
        let is_in_place = |(value, place): (&f64, u32)| {
            ((value - first) * per_step - f64::from(place)).abs() < Self::SLACK / 2.0
        };
        (per_step > 0.0 && values.iter().zip(0..).all(is_in_place)).then_some(Self { first, per_step, count })
    }

    /// The places of the values from `low` to `high`, and maybe of one just outside.
    #[inline]
    fn between(&self, low: f64, high: f64) -> Range<usize> {
        let count_below = |value: f64, slack: f64| {
            ((value - self.first) * self.per_step + 1.0 + slack).clamp(0.0, self.count) as u32 as usize
        };
        count_below(low, -Self::SLACK)..count_below(high, Self::SLACK)
    }
}
