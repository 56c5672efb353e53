//! Lists of segments by cell, for inner loops.

use crate::geometry::{Key, Locator, Point, Window, floor};

/// Hands `visit` the index of each cell of `window` that a segment comes within `margin` of, along either axis. The
/// `ends` and the margin are in cells. Whether a cell is visited does not depend on the window.
#[inline]
pub fn each_cell_near([from, to]: [[f64; 2]; 2], margin: f64, window: &Window, mut visit: impl FnMut(usize)) {
    let is_within = |axis: usize, cell: i64| {
        from[axis].min(to[axis]) - margin > cell as f64
            && from[axis].max(to[axis]) + margin < (cell + 1) as f64
    };
    // Most segments are short beside a coarse cell.
    let home = Key::new(floor(from[0]), floor(from[1]));
    if is_within(0, home.col) & is_within(1, home.row) {
        return window.contains(home).then(|| window.index(home)).into_iter().for_each(visit);
    }
    let ([south, north], last) = (if from[1] <= to[1] { [from, to] } else { [to, from] }, window.last());
    let slant = (north[0] - south[0]) / (north[1] - south[1]);
    for row in floor(south[1] - margin).max(window.row)..=floor(north[1] + margin).min(last.row) {
        let [low, high] = [row as f64 - margin, (row + 1) as f64 + margin];
        let x_at = |y: f64| south[0] + (y - south[1]) * slant;
        let a = if low > south[1] && slant.is_finite() { x_at(low) } else { south[0] };
        let b = if high < north[1] && slant.is_finite() { x_at(high) } else { north[0] };
        let start = (row - window.row) * window.cols as i64 - window.col;
        for col in floor(a.min(b) - margin).max(window.col)..=floor(a.max(b) + margin).min(last.col) {
            visit((start + col) as usize);
        }
    }
}

/// Numbers that are sorted into bins. Within a bin they keep their order.
pub struct Binned {
    starts: Vec<u32>,
    members: Vec<u32>,
}

impl Binned {
    /// Each entry is a bin, and a number to put in it.
    pub fn new(bins: usize, entries: &[[u32; 2]]) -> Self {
        let (mut starts, mut members) = (vec![0; bins + 2], vec![0; entries.len()]);
        entries.iter().for_each(|&[bin, _]| starts[bin as usize + 2] += 1);
        (2..starts.len()).for_each(|bin| starts[bin] += starts[bin - 1]);
        for &[bin, member] in entries {
            let next = &mut starts[bin as usize + 1];
            members[*next as usize] = member;
            *next += 1;
        }
        Self { starts, members }
    }

    /// The segments with these ends, by their numbers, in each cell that [`each_cell_near`] finds.
    pub fn by_cell(ends: impl Iterator<Item = [[f64; 2]; 2]>, margin: f64, window: &Window) -> Self {
        let mut entries = Vec::new();
        for (ends, number) in ends.zip(0..) {
            each_cell_near(ends, margin, window, |cell| entries.push([cell as u32, number]));
        }
        Self::new(window.len(), &entries)
    }

    #[inline(always)]
    pub fn get(&self, bin: usize) -> &[u32] {
        &self.members[self.starts[bin] as usize..self.starts[bin + 1] as usize]
    }
}

/// The bins of a region in which something may be, to pass over the others quickly.
pub struct Sieve {
    pub locator: Locator,
    pub is_set: Vec<bool>,
}

impl Sieve {
    /// Sets the `marks` of the points that it lets through.
    pub fn mark_points(&self, points: &[Point], marks: &mut [bool]) {
        let (is_set, mut number) = (&self.is_set[..], 0);
        self.locator.each_cell(
            points,
            #[inline(always)]
            move |bin, _| {
                marks[number] |= is_set[bin];
                number += 1;
            },
        );
    }

    /// The same for the crossings of a grid, row by row.
    pub fn mark_grid(&self, xs: &[f64], ys: &[f64], marks: &mut [bool]) {
        self.locator.each_crossing(xs, ys, |number, bin| marks[number] |= self.is_set[bin]);
    }
}
