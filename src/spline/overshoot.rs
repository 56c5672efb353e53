//! Keeps cliffs and banks from ringing.
//!
//! A B-spline surface stays within the range of its coefficients. So a coefficient that leaves the range of
//! the heights around it is pinned to that range, and the others are solved for again.

use super::net::Net;
use super::stencil::System;
use super::sweeps::{Octet, STRIPS, Strips};
use super::trend::Trend;
use super::void_pins::{VoidPin, VoidPins};
use crate::geometry::{Key, Point, Rect, Window};
use crate::simd::{Lanes, keep_steps_apart, simd};
use crate::surface::Patch;

/// The heights that bound a coefficient come from this many cells around it: the fewest that give enough.
const REACHES: [usize; 3] = [2, 3, 5];
const ENOUGH_CELLS: usize = 14;
const MOST_CELLS: usize = (2 * REACHES[2] + 1).pow(2);
/// The coefficients of a smooth summit exceed its highest point by up to this share of that point's height
/// above the upper quartile around it. On the plateau above a cliff that height is nil.
const SUMMIT: f32 = 0.4;
/// Heights lie in a plane if they keep within about this share of their range of it. A step misses by 0.4.
const PLANAR: f32 = 0.24;
/// Pinning one lobe of a ripple can raise the next; after this many rounds what is left is cut off.
const ROUNDS: usize = 3;

/// How far the points of each cell go below a base height and above it, stored at the cell's first coefficient. Both
/// widen by taking the larger, so they go through the same vector instructions.
#[derive(Default)]
pub struct Ranges {
    window: Window,
    base: f64,
    cells: Vec<[f32; 2]>,
    /// For each step of the system, how far down and up the corrections may go without a closer look.
    safe: Vec<[Octet; 2]>,
}

const NONE: [f32; 2] = [f32::NEG_INFINITY; 2];

#[inline(always)]
fn has_points(&[_, up]: &[f32; 2]) -> bool {
    up > f32::NEG_INFINITY
}

/// A plain comparison: `f32::max` also looks for NaN.
#[inline(always)]
fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

#[inline(always)]
fn widest(into: &mut [f32], [a, b, c, d, e]: [&[f32]; 2 * REACHES[0] + 1]) {
    let len = into.len();
    let [a, b, c, d, e] = [&a[..len], &b[..len], &c[..len], &d[..len], &e[..len]];
    for i in 0..len {
        into[i] = larger(larger(larger(a[i], b[i]), larger(c[i], d[i])), e[i]);
    }
}

enum Leeway {
    /// The correction may stay, and could be at least this much larger. That spares later rounds the check.
    Spare(f32),
    PinTo(f32),
}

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
            let z = (z - base) as f32;
            cells[first] = Lanes([-z, z]).max(Lanes(cells[first])).0;
        }
    }

    /// The smallest window around the cells that have points.
    pub fn occupied(&self) -> Option<Window> {
        let mut rows = self.cells.chunks(self.window.cols).enumerate().filter_map(|(row, cells)| {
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
        has_points(&self.cells[cell])
    }

    /// Whether two of some `cells` that lie side by side have no points.
    pub fn has_void(&self, cells: &Window) -> bool {
        let firsts = Window { col: cells.col - 1, row: cells.row - 1, ..*cells };
        let is_void = |pair: &[[f32; 2]]| !pair.iter().any(has_points);
        self.window.shared_rows(&firsts).any(|[row, _]| self.cells[row].windows(2).any(is_void))
    }

    /// Whether each cell of a row has points.
    #[inline(always)]
    pub fn occupancy(&self, row: usize) -> impl Iterator<Item = bool> {
        self.cells[row * self.window.cols..][..self.window.cols].iter().map(has_points)
    }

    /// Sets `rows` to 1 where a cell of `active` has points, and elsewhere to 0.
    #[inline(always)]
    pub fn mark_occupied<'a>(&self, active: &Window, rows: impl Iterator<Item = &'a mut [f32]>) {
        for ([cells, _], marks) in self.window.shared_rows(active).zip(rows) {
            for (mark, cell) in marks.iter_mut().zip(&self.cells[cells]) {
                *mark = f32::from(has_points(cell));
            }
        }
    }

    /// `system` holds the corrections to `net` in the window `active`.
    pub fn restrain(&mut self, system: &mut System, net: &Net, active: &Window, slack: f64) {
        let (strips, slack) = (system.strips(), slack as f32);
        // The starting value is always allowed, so only a correction larger than the slack needs a check.
        let sizes = system.progress.iter().map(|progress| progress.solution.map(f32::abs));
        if !Octet::splat(slack).is_anywhere_below(sizes.fold(Octet::default(), Octet::max)) {
            return;
        }
        simd(
            #[inline(always)]
            || self.find_safe(net, active, strips, slack),
        );
        let mut safe = std::mem::take(&mut self.safe);
        let mut in_voids = VoidPins::default();
        for round in 0..=ROUNDS {
            let mut has_pinned = false;
            for (number, [down, up]) in safe.iter_mut().enumerate() {
                let corrections = system.progress[number].solution;
                if !(*up - corrections).min(*down + corrections).is_anywhere_below(Octet::default()) {
                    continue;
                }
                for (strip, correction) in corrections.0.into_iter().enumerate() {
                    let safe = if correction > 0.0 { &mut up.0[strip] } else { &mut down.0[strip] };
                    if correction.abs() <= *safe {
                        continue;
                    }
                    let (col, row) = (strip * strips.steps + number % strips.steps, number / strips.steps);
                    let key = Key::new(active.col + col as i64, active.row + row as i64);
                    let start = (net.coefficients[self.window.index(key)] - self.base) as f32;
                    match self.limit(key, start, correction, slack) {
                        Leeway::Spare(spare) => *safe = correction.abs() + spare,
                        Leeway::PinTo(allowed) => {
                            let unknown = number * STRIPS + strip;
                            match self.has_points_under(key) {
                                true => system.fix(unknown, allowed),
                                false => {
                                    in_voids.add(VoidPin { key, unknown, start, wanted: correction }, allowed)
                                }
                            }
                            (down.0[strip], up.0[strip], has_pinned) = (f32::INFINITY, f32::INFINITY, true);
                        }
                    }
                }
            }
            in_voids.apply(system);
            if !has_pinned || round == ROUNDS {
                break;
            }
            system.solve();
        }
        self.safe = safe;
    }

    /// Works out `safe`, from the cells within the first of the [`REACHES`]. As in [`Ranges::limit`], they centre on the
    /// cell whose first coefficient is one to the south-west.
    #[inline(always)]
    fn find_safe(&mut self, net: &Net, active: &Window, strips: Strips, slack: f32) {
        const REACH: usize = REACHES[0];
        let Self { window, base, cells, safe, .. } = self;
        let (cols, first_col) = (window.cols, (active.col - window.col) as usize);
        let mut columns = vec![NONE; first_col + cols.max(strips.stride()) + 2 * REACH + 1];
        let mut safe_row = vec![[0.0; 2]; strips.stride()];
        safe.clear();
        for [starts, _] in window.shared_rows(active) {
            // A row that is taken twice does no harm.
            let line = |by: usize| {
                let row = (starts.start / cols + by).saturating_sub(1 + REACH).min(window.rows - 1);
                cells[row * cols..][..cols].as_flattened()
            };
            widest(
                columns[1 + REACH..][..cols].as_flattened_mut(),
                [line(0), line(1), line(2), line(3), line(4)],
            );
            let shifted = |by: usize| columns[first_col + by..].as_flattened();
            widest(safe_row.as_flattened_mut(), [shifted(0), shifted(1), shifted(2), shifted(3), shifted(4)]);
            for ([down, up], start) in safe_row.iter_mut().zip(&net.coefficients[starts]) {
                let start = (start - *base) as f32;
                (*down, *up) = (larger(*down + start, 0.0) + slack, larger(*up - start, 0.0) + slack);
            }
            safe_row[active.cols..].fill([0.0; 2]);
            for step in 0..strips.steps {
                keep_steps_apart();
                safe.push([
                    strips.gather(step, |col| safe_row[col][0]),
                    strips.gather(step, |col| safe_row[col][1]),
                ]);
            }
        }
    }

    /// Whether any of the nine cells that a coefficient bears on has points.
    fn has_points_under(&self, coefficient: Key) -> bool {
        let cells = Key::new(coefficient.col - 1, coefficient.row - 1).cells(1).grown(1);
        self.window.shared_rows(&cells).any(|[row, _]| self.cells[row].iter().any(has_points))
    }

    /// Whether `correction` takes a coefficient too far.
    fn limit(&self, coefficient: Key, start: f32, correction: f32, slack: f32) -> Leeway {
        // `sign` flips the heights so that the correction points up, and one test serves both directions.
        let (sign, side) = if correction > 0.0 { (1.0, 1) } else { (-1.0, 0) };
        let bound = sign * (start + correction) - slack;
        let Window { col, row, cols, rows } = self.window;
        let (mut heights, mut count, mut highest) = ([0.0; MOST_CELLS], 0, f32::NEG_INFINITY);
        for reach in REACHES {
            let near = |along: i64, count: usize| {
                (along as usize).saturating_sub(1 + reach)..(along as usize + reach).min(count)
            };
            count = 0;
            for row in near(coefficient.row - row, rows) {
                for cell in &self.cells[row * cols..][near(coefficient.col - col, cols)] {
                    heights[count] = cell[side];
                    count += usize::from(has_points(cell));
                }
            }
            highest = heights[..count].iter().copied().fold(highest, larger);
            if highest >= bound {
                return Leeway::Spare(highest - bound);
            } else if count >= ENOUGH_CELLS {
                break;
            }
        }
        if count == 0 {
            return Leeway::Spare(f32::INFINITY);
        }
        let ceiling = highest.max(sign * start);
        // It passes for a summit if the upper quartile is this low.
        let low = highest - (bound - ceiling) / SUMMIT;
        if heights[..count].iter().filter(|&&height| height <= low).count() > 3 * (count - 1) / 4 {
            return Leeway::Spare((ceiling - bound).max(0.0));
        }
        let on_a_slope =
            self.slope_at(coefficient).map(|(height, range)| sign * height + PLANAR * range - bound);
        on_a_slope.filter(|&spare| spare >= 0.0).map_or(Leeway::PinTo(sign * ceiling - start), Leeway::Spare)
    }

    /// If the cells around a coefficient lie in a plane: its height there, and their range. A slope that runs
    /// to the edge of the data must go on beyond it, or it would bend before it got there.
    fn slope_at(&self, coefficient: Key) -> Option<(f32, f32)> {
        let first = Key::new(coefficient.col - 1, coefficient.row - 1);
        let near = first.cells(1).grown(REACHES[2]).intersection(&self.window);
        // Every cell is written and only some are kept, since a branch would be mispredicted.
        let (mut cells, mut count) = ([Point::default(); MOST_CELLS], 0);
        for (y, [row, _]) in (near.row - first.row..).zip(self.window.shared_rows(&near)) {
            for (x, cell @ [down, up]) in (near.col - first.col..).zip(&self.cells[row]) {
                cells[count] = Point { x: x as f64, y: y as f64, z: (0.5 * (up - down)).into() };
                count += usize::from(has_points(cell));
            }
        }
        let cells = &cells[..count];
        let plane = Trend::of(cells, &Rect::at(0.0, 0.0).grown(REACHES[2] as f64), 0.0);
        let (low, high) =
            cells.iter().fold((f64::MAX, f64::MIN), |(low, high), cell| (low.min(cell.z), high.max(cell.z)));
        let misfit = (cells.iter().map(|cell| (plane.height(cell.x, cell.y) - cell.z).powi(2)).sum::<f64>()
            / cells.len() as f64)
            .sqrt();
        (misfit as f32 <= PLANAR / 2.0 * (high - low) as f32)
            .then_some((plane.height(0.0, 0.0) as f32, (high - low) as f32))
    }
}
