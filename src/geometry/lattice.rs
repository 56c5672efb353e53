//! Regular grids, which turn map coordinates into cells and back.

use serde::{Deserialize, Serialize};

use super::{Key, Rect, Window};

/// An endless grid of cells. Cell (0, 0) has its south-west corner at the origin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Lattice {
    pub origin: [f64; 2],
    pub step: [f64; 2],
}

impl Lattice {
    /// A square lattice tied to the data, so that moving or rescaling the data moves it too. The odd
    /// offset keeps gridded points off the cell borders, where rounding would decide their cell.
    pub fn anchored(data: &Rect, step: f64, spacing: f64) -> Self {
        let offset = 0.381_966_011 * spacing;
        Self { origin: [data.west - offset, data.south - offset], step: [step; 2] }
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Self { origin: self.origin, step: self.step.map(|step| step * factor) }
    }

    /// A position in cells from the origin.
    #[inline(always)]
    pub fn local(&self, x: f64, y: f64) -> [f64; 2] {
        [(x - self.origin[0]) / self.step[0], (y - self.origin[1]) / self.step[1]]
    }

    /// The inverse of [`Lattice::local`].
    #[inline(always)]
    pub fn position(&self, u: f64, v: f64) -> [f64; 2] {
        [self.origin[0] + u * self.step[0], self.origin[1] + v * self.step[1]]
    }

    #[inline(always)]
    pub fn key(&self, x: f64, y: f64) -> Key {
        let [u, v] = self.local(x, y);
        Key::new(floor(u), floor(v))
    }

    pub fn centre(&self, key: Key) -> [f64; 2] {
        self.position(key.col as f64 + 0.5, key.row as f64 + 0.5)
    }

    /// The x of each column's centre and the y of each row's.
    pub fn centres(&self, window: &Window) -> [Vec<f64>; 2] {
        [
            (0..window.cols as i64).map(|i| self.centre(Key::new(window.col + i, 0))[0]).collect(),
            (0..window.rows as i64).map(|j| self.centre(Key::new(0, window.row + j))[1]).collect(),
        ]
    }

    /// The cells that `rect` touches.
    pub fn window(&self, rect: &Rect) -> Window {
        if rect.is_empty() {
            return Window::default();
        }
        Window::spanning(self.key(rect.west, rect.south), self.key(rect.east, rect.north))
    }

    pub fn rect(&self, window: &Window) -> Rect {
        let last = window.last();
        let [west, south] = self.position(window.col as f64, window.row as f64);
        let [east, north] = self.position((last.col + 1) as f64, (last.row + 1) as f64);
        Rect { west, south, east, north }
    }
}

/// Rounds down, without the library call that `f64::floor` is on plain x86-64.
#[inline(always)]
pub fn floor(value: f64) -> i64 {
    let truncated = value as i64;
    truncated.saturating_sub(i64::from(value < truncated as f64))
}
