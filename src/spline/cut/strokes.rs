//! The segments of breaklines, in cells of a lattice.

use std::f64::consts::SQRT_2;

use crate::geometry::{Key, Lattice, Window, floor};
use crate::outline::{Lines, is_closed, minus};

pub struct Stroke {
    pub ends: [[f64; 2]; 2],
    /// Whether the stroke before it in the list leads up to it.
    pub goes_on: bool,
    /// Whether it is the first of its line, and whether the last.
    pub is_outermost: [bool; 2],
    pub is_in_ring: bool,
    pub has_heights: bool,
}

impl Stroke {
    /// All that may run through the window, in the order of their lines and along each.
    pub fn all_in(lines: &Lines, lattice: &Lattice, window: &Window) -> Vec<Self> {
        let stretches = lines.stretches_near(&lattice.rect(&window.grown(2)));
        let mut strokes = Vec::with_capacity(stretches.iter().map(|(_, numbers)| numbers.len()).sum());
        let mut last_end = None;
        for (line, numbers) in stretches {
            let path = &lines.paths()[line];
            let (local, is_in_ring) =
                (|vertex: usize| lattice.local(path[vertex].x, path[vertex].y), is_closed(path));
            let mut from = local(numbers.start);
            for number in numbers {
                let to = local(number + 1);
                let goes_on = last_end.replace((line, number + 1)) == Some((line, number));
                let is_outermost = [number == 0, number + 2 == path.len()];
                strokes.push(
                    Self {
                        ends: [from, to],
                        goes_on,
                        is_outermost,
                        is_in_ring,
                        has_heights: !path[number].z.is_nan(),
                    }
                    .drawn_out(),
                );
                from = to;
            }
        }
        strokes
    }

    /// A line does not cut the cell that it ends in. So its ends are drawn out into the next cell, which also closes
    /// the gap where it stops just short of another line.
    #[inline]
    fn drawn_out(mut self) -> Self {
        let [x, y] = minus(self.ends[1], self.ends[0]);
        for (end, sign) in [(0, -1.0), (1, 1.0)] {
            if self.is_outermost[end] && !self.is_in_ring {
                let by = sign * SQRT_2 / (x * x + y * y).sqrt().max(f64::MIN_POSITIVE);
                self.ends[end] = [self.ends[end][0] + by * x, self.ends[end][1] + by * y];
            }
        }
        self
    }

    #[inline]
    pub fn has_end_in(&self, end: usize, cell: Key) -> bool {
        Key::new(floor(self.ends[end][0]), floor(self.ends[end][1])) == cell
    }
}
