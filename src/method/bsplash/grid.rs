//! The lines of the bicubic spline's grid.

use serde::{Deserialize, Serialize};

use crate::geometry::{Key, Lattice, Point, Rect, Window};

/// A value's effect on a cubic spline falls to 0.27 of itself at each line, and so to rounding at this many.
const HALO: usize = 24;

#[derive(Clone, Serialize, Deserialize)]
pub enum GridLines {
    /// The paper's: the x of each column and the y of each row.
    Global([Vec<f64>; 2]),
    /// Through the corners of the cells of a lattice.
    Local(Lattice),
}

impl GridLines {
    pub fn automatic(points: &[Point], spacing: f64) -> Self {
        let along =
            |coordinate: fn(&Point) -> f64| automatic_lines(points.iter().map(coordinate).collect(), spacing);
        Self::Global([along(|point| point.x), along(|point| point.y)])
    }

    pub fn is_global(&self) -> bool {
        matches!(self, Self::Global(_))
    }

    /// The largest distance between neighbouring lines, which the paper calls U.
    pub fn widest_step(&self) -> f64 {
        match self {
            Self::Global(lines) => lines
                .iter()
                .map(|lines| (lines[lines.len() - 1] - lines[0]) / (lines.len() - 1) as f64)
                .fold(0.0, f64::max),
            Self::Local(lattice) => lattice.step[0],
        }
    }

    /// The nodes that the spline in `region` depends on.
    pub fn window(&self, region: &Rect) -> Window {
        match self {
            Self::Global([xs, ys]) => Window { col: 0, row: 0, cols: xs.len(), rows: ys.len() },
            Self::Local(lattice) => lattice.window(region).grown(HALO),
        }
    }

    pub fn node(&self, key: Key) -> [f64; 2] {
        match self {
            Self::Global([xs, ys]) => {
                [xs[(key.col as usize).min(xs.len() - 1)], ys[(key.row as usize).min(ys.len() - 1)]]
            }
            Self::Local(lattice) => lattice.position(key.col as f64, key.row as f64),
        }
    }

    /// The x of each column of a window and the y of each row.
    pub fn lines(&self, window: &Window) -> [Vec<f64>; 2] {
        [
            (window.col..).take(window.cols).map(|col| self.node(Key::new(col, 0))[0]).collect(),
            (window.row..).take(window.rows).map(|row| self.node(Key::new(0, row))[1]).collect(),
        ]
    }

    pub fn rect(&self, window: &Window) -> Rect {
        let ([west, south], [east, north]) = (self.node(window.first()), self.node(window.last()));
        Rect { west, south, east, north }
    }
}

/// The means of √N groups of the sorted coordinates; close lines merged, wide gaps halved, and one more line
/// beyond each end.
fn automatic_lines(mut values: Vec<f64>, spacing: f64) -> Vec<f64> {
    values.sort_unstable_by(f64::total_cmp);
    let (count, groups) = (values.len(), ((values.len() as f64).sqrt().round() as usize).max(2));
    let size = ((count as f64 / groups as f64).round() as usize).max(1);
    let mean = |group: usize| {
        let start = if group + 1 == groups { count - size } else { (group * size).min(count - size) };
        values[0]
            + values[start..start + size].iter().map(|value| value - values[0]).sum::<f64>() / size as f64
    };
    // If all the points share this coordinate, the groups give a step of 0, so the point spacing is the least
    // step.
    let step = ((mean(groups - 1) - mean(0)) / (groups - 1) as f64).max(spacing / 16.0);
    let mut lines = vec![values[0] - step, mean(0)];
    for next in (1..groups).map(mean) {
        let last = lines.len() - 1;
        match next - lines[last] {
            gap if gap < step / 2.0 => lines[last] += gap / 2.0,
            gap if gap > 3.0 * step => lines.extend([next - gap / 2.0, next]),
            _ => lines.push(next),
        }
    }
    lines.push(values[count - 1] + step);
    lines
}
