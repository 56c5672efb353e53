//! Keeps cliffs and banks from ringing.
//!
//! A B-spline surface stays within the range of its coefficients. So a coefficient that leaves the range of
//! the heights around it is pinned to that range, and the others are solved for again.

use super::net::Net;
use super::stencil::System;
use crate::geometry::{Key, Window};

/// Heights within this many cells of a coefficient bound it.
const REACH: usize = 2;
/// The share of the local range by which the coefficients of a smooth summit exceed its points.
const SUMMIT: f32 = 0.06;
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

    #[inline(always)]
    pub fn add(&mut self, first: usize, z: f64) {
        let ([low, high], z) = (&mut self.cells[first], (z - self.base) as f32);
        *low = if z < *low { z } else { *low };
        *high = if z > *high { z } else { *high };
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

    /// `system` holds the corrections to `net` in the window `active`.
    pub fn restrain(&self, system: &mut System, net: &Net, active: &Window, slack: f64) {
        for round in 0..=ROUNDS {
            let mut pinned = false;
            let rows = system
                .solution
                .values_mut()
                .chunks_mut(system.stride)
                .zip(system.preconditioner.values_mut().chunks_mut(system.stride));
            for (row, (corrections, scales)) in rows.enumerate() {
                // The starting value is always allowed, so only a correction beyond the slack can offend.
                for (col, correction) in
                    corrections.iter_mut().enumerate().filter(|(_, value)| value.abs() > slack as f32)
                {
                    let key = Key::new(active.col + col as i64, active.row + row as i64);
                    let start = (net.coefficients[net.window.index(key)] - self.base) as f32;
                    let Some([low, high]) = self.around(key) else { continue };
                    let allowed = (start + *correction).clamp(low.min(start), high.max(start)) - start;
                    if (*correction - allowed).abs() > slack as f32 + SUMMIT * (high - low) {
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

    fn around(&self, coefficient: Key) -> Option<[f32; 2]> {
        let near = Key::new(coefficient.col - 1, coefficient.row - 1).cells(1).grown(REACH);
        let cells = self.window.shared_rows(&near).flat_map(|[row, _]| &self.cells[row]);
        let [low, high] = cells.fold(NONE, |all, cell| [all[0].min(cell[0]), all[1].max(cell[1])]);
        (low <= high).then_some([low, high])
    }
}
