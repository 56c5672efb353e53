//! The points of one tile in a flat array sorted by cell, for neighbour searches.

use std::convert::Infallible;

use super::Store;
use crate::error::Result;
use crate::geometry::{Key, Lattice, Point, Window, floor};

/// A cell with more points than this squared keeps one for each of as many subcells, which bounds the
/// memory of a tile whatever its density.
const SUBCELLS: usize = 6;
const CAPACITY: u32 = (SUBCELLS * SUBCELLS) as u32;

/// Positions are in cells from the lattice's origin. Which points a cell keeps depends on that cell alone,
/// so tiles agree wherever they overlap.
#[derive(Default)]
pub struct CellIndex {
    window: Window,
    /// Where each cell starts in the arrays, and where the last one ends.
    starts: Vec<u32>,
    /// While filling, the points that each cell has yet to get. Only a cell that is thinned keeps its count.
    counts: Vec<u32>,
    /// In cells that are thinned, how many points at one place each slot is the mean of.
    repeats: Vec<u32>,
    pub u: Vec<f64>,
    pub v: Vec<f64>,
    pub z: Vec<f64>,
}

impl CellIndex {
    /// The arrays go on for this many values, so that a whole vector can be read at any point.
    pub const PADDING: usize = 8;

    pub fn load(&mut self, store: &Store, lattice: &Lattice, window: Window) -> Result<()> {
        // Half a cell more, so that the cell's number decides who is in and not the rounding of an edge.
        let region = lattice.rect(&window).grown(lattice.step[0].max(lattice.step[1]) / 2.0);
        self.fill(lattice, window, |visitor| store.visit(&region, visitor))
    }

    pub fn fill_from(&mut self, lattice: &Lattice, window: Window, points: &[Point]) {
        let replay = |visitor: &mut dyn FnMut(&[Point])| {
            visitor(points);
            Ok::<(), Infallible>(())
        };
        let Ok(()) = self.fill(lattice, window, replay);
    }

    /// Indexes the points that `replay` passes on; it is called twice.
    fn fill<E>(
        &mut self,
        lattice: &Lattice,
        window: Window,
        replay: impl Fn(&mut dyn FnMut(&[Point])) -> Result<(), E>,
    ) -> Result<(), E> {
        let (origin, per_step) = (lattice.origin, lattice.step.map(f64::recip));
        let place = |point: &Point| {
            let (u, v) = ((point.x - origin[0]) * per_step[0], (point.y - origin[1]) * per_step[1]);
            let key = Key::new(floor(u), floor(v));
            window.contains(key).then(|| (window.index(key), [u, v, point.z]))
        };
        self.window = window;
        self.counts.clear();
        self.counts.resize(window.len(), 0);
        replay(&mut |points| {
            for (cell, _) in points.iter().filter_map(place) {
                self.counts[cell] = self.counts[cell].saturating_add(1);
            }
        })?;

        self.starts.clear();
        let mut total = 0;
        for count in &self.counts {
            self.starts.push(total);
            total += count.min(&CAPACITY);
        }
        self.starts.push(total);
        if self.counts.iter().any(|&count| count > CAPACITY) {
            self.repeats.resize(total as usize, 0);
        }
        for values in [&mut self.u, &mut self.v, &mut self.z] {
            values.clear();
            values.reserve_exact(total as usize + Self::PADDING);
            values.resize(total as usize, f64::NAN);
        }
        replay(&mut |points| {
            points.iter().filter_map(place).for_each(|(cell, point)| self.insert(cell, point))
        })?;
        self.close_gaps();
        [&mut self.u, &mut self.v, &mut self.z]
            .into_iter()
            .for_each(|values| values.extend([0.0; Self::PADDING]));
        Ok(())
    }

    #[inline]
    fn insert(&mut self, cell: usize, [u, v, z]: [f64; 3]) {
        let start = self.starts[cell] as usize;
        let slot = if self.counts[cell] <= CAPACITY {
            self.counts[cell] -= 1;
            start + self.counts[cell] as usize
        } else {
            let (subcell, [centre_u, centre_v]) = subcell(u, v);
            let from_centre =
                |u: f64, v: f64| (u - centre_u) * (u - centre_u) + (v - centre_v) * (v - centre_v);
            let slot = start + subcell;
            let (held_u, held_v) = (self.u[slot], self.v[slot]);
            let held = (from_centre(held_u, held_v), held_u, held_v);
            let offset = from_centre(u, v);
            // The most central place wins, and ties go by value, so the order of arrival does not matter.
            if held == (offset, u, v) {
                self.repeats[slot] += 1;
                self.z[slot] += (z - self.z[slot]) / f64::from(self.repeats[slot]);
            }
            if held <= (offset, u, v) {
                return;
            }
            self.repeats[slot] = 1;
            slot
        };
        (self.u[slot], self.v[slot], self.z[slot]) = (u, v, z);
    }

    /// Removes the subcells that stayed empty.
    fn close_gaps(&mut self) {
        if self.counts.iter().all(|&count| count == 0) {
            return;
        }
        let mut kept = 0;
        for cell in 0..self.window.len() {
            let slots = self.starts[cell] as usize..self.starts[cell + 1] as usize;
            self.starts[cell] = kept as u32;
            for slot in slots {
                (self.u[kept], self.v[kept], self.z[kept]) = (self.u[slot], self.v[slot], self.z[slot]);
                kept += usize::from(!self.u[slot].is_nan());
            }
        }
        self.starts[self.window.len()] = kept as u32;
        [&mut self.u, &mut self.v, &mut self.z].into_iter().for_each(|values| values.truncate(kept));
    }

    pub fn is_empty(&self) -> bool {
        self.z.len() <= Self::PADDING
    }

    /// Stretches of the arrays that together hold every point in the ellipse of `radii` cells around `centre`.
    #[inline(always)]
    pub fn rows_near(
        &self,
        centre: [f64; 2],
        radii: [f64; 2],
    ) -> impl Iterator<Item = std::ops::Range<usize>> {
        let Window { col, row, cols, rows } = self.window;
        let (u, v, radii) =
            (centre[0] - col as f64, centre[1] - row as f64, radii.map(|radius| 1.001 * radius));
        let span = |centre: f64, half: f64, count: usize| {
            ((centre - half) as u32 as usize).min(count)..((centre + half + 1.0) as u32 as usize).min(count)
        };
        let per_v = radii[1].recip();
        span(v, radii[1], rows).map(move |row| {
            let gap = ((row as f64 + 0.5 - v).abs() - 0.5).max(0.0) * per_v;
            let across = span(u, radii[0] * (1.0 - gap * gap).max(0.0).sqrt(), cols);
            self.starts[row * cols + across.start] as usize..self.starts[row * cols + across.end] as usize
        })
    }
}

/// The subcell of a position, and that subcell's centre.
#[inline(always)]
fn subcell(u: f64, v: f64) -> (usize, [f64; 2]) {
    let along = |value: f64| {
        let corner = floor(value) as f64;
        let index = (((value - corner) * SUBCELLS as f64) as i64).min(SUBCELLS as i64 - 1);
        (index as usize, corner + (index as f64 + 0.5) * (SUBCELLS as f64).recip())
    };
    let ((col, centre_u), (row, centre_v)) = (along(u), along(v));
    (row * SUBCELLS + col, [centre_u, centre_v])
}
