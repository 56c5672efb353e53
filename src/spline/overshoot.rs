//! Keeps cliffs and banks from ringing.
//!
//! A B-spline surface stays within the range of its coefficients. So a coefficient that leaves the range of
//! the heights around it is pinned to that range, and the others are solved for again.

use super::net::Net;
use super::stencil::System;
use super::trend::Trend;
use crate::geometry::{Key, Point, Rect, Window};
use crate::surface::Patch;

/// The heights that bound a coefficient come from this many cells around it: the fewest that give enough.
const REACHES: [usize; 3] = [2, 3, 5];
const ENOUGH_CELLS: usize = 14;
/// The coefficients of a smooth summit exceed its highest point by up to this share of that point's height
/// above the upper quartile around it. On the plateau above a cliff that height is nil.
const SUMMIT: f32 = 0.4;
/// Heights lie in a plane if they keep within about this share of their range of it. A step misses by 0.4.
const PLANAR: f32 = 0.24;
/// Pinning one lobe of a ripple can raise the next; after this many rounds what is left is cut off.
const ROUNDS: usize = 3;

/// The lowest and highest point of each cell, above a base height, stored at the cell's first coefficient.
#[derive(Default)]
pub struct Ranges {
    window: Window,
    base: f64,
    cells: Vec<[f32; 2]>,
}

const NONE: [f32; 2] = [f32::INFINITY, f32::NEG_INFINITY];

impl Ranges {
    pub fn reset(&mut self, net: &Net) {
        (self.window, self.base) = (net.window, net.coefficients[net.window.len() / 2]);
        self.cells.clear();
        self.cells.resize(net.window.len(), NONE);
    }

    /// Takes the index of a point's cell, and its height.
    #[inline(always)]
    pub fn recorder(&mut self) -> impl FnMut(usize, f64) {
        let (cells, base) = (&mut self.cells[..], self.base);
        #[inline(always)]
        move |first, z| {
            let ([low, high], z) = (cells[first], (z - base) as f32);
            cells[first] = [if z < low { z } else { low }, if z > high { z } else { high }];
        }
    }

    /// The smallest window around the cells that have points.
    pub fn occupied(&self) -> Option<Window> {
        let mut rows = self.cells.chunks(self.window.cols).enumerate().filter_map(|(row, cells)| {
            let has_points = |range: &[f32; 2]| range[0] <= range[1];
            Some((row, cells.iter().position(has_points)?, cells.iter().rposition(has_points)?))
        });
        let (south, west, east) = rows.next()?;
        let (north, west, east) =
            rows.fold((south, west, east), |all, row| (row.0, all.1.min(row.1), all.2.max(row.2)));
        let key = |col: usize, row: usize| {
            Key::new(self.window.col + 1 + col as i64, self.window.row + 1 + row as i64)
        };
        Some(Window::spanning(key(west, south), key(east, north)))
    }

    #[inline(always)]
    pub fn has_points(&self, cell: usize) -> bool {
        self.cells[cell][0] <= self.cells[cell][1]
    }

    /// Sets `rows` to 1 where a cell of `active` has points, and elsewhere to 0.
    #[inline(always)]
    pub fn mark_occupied<'a>(&self, active: &Window, rows: impl Iterator<Item = &'a mut [f32]>) {
        for ([cells, _], marks) in self.window.shared_rows(active).zip(rows) {
            for (mark, [low, high]) in marks.iter_mut().zip(&self.cells[cells]) {
                *mark = f32::from(low <= high);
            }
        }
    }

    /// `system` holds the corrections to `net` in the window `active`.
    pub fn restrain(&self, system: &mut System, net: &Net, active: &Window, slack: f64) {
        for round in 0..=ROUNDS {
            let mut pinned = false;
            let rows = system
                .solution
                .values_mut()
                .chunks_mut(system.stride)
                .zip(system.preconditioner.values_mut().chunks_mut(system.stride));
            for (row, (corrections, scales)) in rows.take(active.rows).enumerate() {
                // Only a correction larger than the slack needs a check, since the starting value is always
                // allowed.
                for (col, correction) in
                    corrections.iter_mut().enumerate().filter(|(_, value)| value.abs() > slack as f32)
                {
                    let key = Key::new(active.col + col as i64, active.row + row as i64);
                    let start = (net.coefficients[net.window.index(key)] - self.base) as f32;
                    if let Some(allowed) = self.limit(key, start, *correction, slack as f32) {
                        (*correction, scales[col], pinned) = (allowed, 0.0, true);
                    }
                }
            }
            if !pinned || round == ROUNDS {
                return;
            }
            system.solve();
        }
    }

    /// The correction to pin a coefficient to, if `correction` takes it too far.
    fn limit(&self, coefficient: Key, start: f32, correction: f32, slack: f32) -> Option<f32> {
        // `sign` flips the heights so that the correction points up, and one test serves both directions.
        let (sign, side) = if correction > 0.0 { (1.0, 1) } else { (-1.0, 0) };
        let bound = sign * (start + correction) - slack;
        let Window { col, row, cols, rows } = self.window;
        let (mut heights, mut count) = ([0.0; (2 * REACHES[2] + 1).pow(2)], 0);
        for reach in REACHES {
            let near = |along: i64, count: usize| {
                (along as usize).saturating_sub(1 + reach)..(along as usize + reach).min(count)
            };
            count = 0;
            for row in near(coefficient.row - row, rows) {
                for cell in &self.cells[row * cols..][near(coefficient.col - col, cols)] {
                    heights[count] = sign * cell[side];
                    if heights[count] >= bound {
                        return None;
                    }
                    count += usize::from(cell[0] <= cell[1]);
                }
            }
            if count >= ENOUGH_CELLS {
                break;
            }
        }
        let highest = heights[..count].iter().copied().reduce(f32::max)?;
        let quartile = *heights[..count].select_nth_unstable_by(3 * (count - 1) / 4, f32::total_cmp).1;
        let ceiling = highest.max(sign * start);
        let follows_a_slope = || {
            self.slope_at(coefficient).is_some_and(|(height, range)| bound <= sign * height + PLANAR * range)
        };
        (bound > ceiling + SUMMIT * (highest - quartile) && !follows_a_slope())
            .then_some(sign * ceiling - start)
    }

    /// If the cells around a coefficient lie in a plane: its height there, and their range. A slope that runs
    /// to the edge of the data must go on beyond it, or it would bend before it got there.
    fn slope_at(&self, coefficient: Key) -> Option<(f32, f32)> {
        let first = Key::new(coefficient.col - 1, coefficient.row - 1);
        let mut cells = Vec::new();
        for key in first.cells(1).grown(REACHES[2]).intersection(&self.window).keys() {
            let ([low, high], [x, y]) =
                (self.cells[self.window.index(key)], [key.col - first.col, key.row - first.row]);
            cells.extend((low <= high).then(|| Point {
                x: x as f64,
                y: y as f64,
                z: low.midpoint(high).into(),
            }));
        }
        let plane = Trend::of(&cells, &Rect::at(0.0, 0.0).grown(REACHES[2] as f64), 0.0);
        let (low, high) =
            cells.iter().fold((f64::MAX, f64::MIN), |(low, high), cell| (low.min(cell.z), high.max(cell.z)));
        let misfit = (cells.iter().map(|cell| (plane.height(cell.x, cell.y) - cell.z).powi(2)).sum::<f64>()
            / cells.len() as f64)
            .sqrt();
        (misfit as f32 <= PLANAR / 2.0 * (high - low) as f32)
            .then_some((plane.height(0.0, 0.0) as f32, (high - low) as f32))
    }
}
