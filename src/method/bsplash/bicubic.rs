//! The natural bicubic spline through values on a rectangular grid (de Boor, 1978).

use crate::geometry::whole_part;
use crate::numeric::Real;

pub struct Bicubic {
    axes: [Intervals; 2],
    /// Row by row: z, z_xx, z_yy and z_xxyy.
    nodes: Vec<[f64; 4]>,
}

impl Bicubic {
    /// `heights` go row by row.
    pub fn through(lines: [Vec<f64>; 2], heights: &[f64]) -> Self {
        let (cols, mut nodes) = (lines[0].len(), Vec::from_iter(heights.iter().map(|&z| [z, 0.0, 0.0, 0.0])));
        solve(&lines[0], &mut nodes, [1, cols], 0, 1);
        solve(&lines[1], &mut nodes, [cols, 1], 0, 2);
        solve(&lines[1], &mut nodes, [cols, 1], 1, 3);
        Self { axes: lines.map(Intervals::between), nodes }
    }

    /// Beyond the outer lines it keeps its value on them.
    #[inline]
    pub fn height<T: Real>(&self, [x, y]: [T; 2]) -> T {
        let ((col, across), (row, up)) = (self.axes[0].basis(x), self.axes[1].basis(y));
        let along_row = |row: usize, part: usize| {
            let first = row * self.axes[0].lines.len() + col;
            let (west, east) = (&self.nodes[first][part..], &self.nodes[first + 1][part..]);
            across[0] * (east[0] - west[0]) + across[1] * west[1] + across[2] * east[1] + west[0]
        };
        let south = along_row(row, 0);
        up[0] * (along_row(row + 1, 0) - south)
            + up[1] * along_row(row, 2)
            + up[2] * along_row(row + 1, 2)
            + south
    }
}

/// The lines along one axis, with what would take a division at every place.
struct Intervals {
    lines: Vec<f64>,
    /// For each interval of length h: 1 / h, and h² / 6.
    factors: Vec<[f64; 2]>,
    /// The intervals in a unit of length, on average.
    per_length: f64,
}

impl Intervals {
    fn between(lines: Vec<f64>) -> Self {
        let steps = lines.windows(2).map(|ends| ends[1] - ends[0]);
        let factors = Vec::from_iter(steps.map(|step| [step.recip(), step * step / 6.0]));
        Self { per_length: factors.len() as f64 / (lines[factors.len()] - lines[0]), lines, factors }
    }

    /// The interval of a coordinate, and the weights of the rise over it and of the second derivatives at its ends.
    #[inline(always)]
    fn basis<T: Real>(&self, at: T) -> (usize, [T; 3]) {
        let (lines, last, value) = (&self.lines, self.factors.len() - 1, at.value());
        // Exact for even lines, and a good start for others.
        let mut cell = whole_part((value - lines[0]) * self.per_length, last as f64) as usize;
        while cell > 0 && value < lines[cell] {
            cell -= 1;
        }
        while cell < last && value >= lines[cell + 1] {
            cell += 1;
        }
        let [per_step, bending] = self.factors[cell];
        let t = (at - lines[cell]) * per_step;
        let t = if (0.0..=1.0).contains(&t.value()) { t } else { T::from(t.value().clamp(0.0, 1.0)) };
        let bend = |share: T| (share * share - 1.0) * share * bending;
        (cell, [t, bend(T::from(1.0) - t), bend(t)])
    }
}

/// Sets part `to` of the nodes to the second derivatives of part `from` along `lines`, which are 0 at the ends.
/// The strides go from line to line, and from one spline to the next.
fn solve(lines: &[f64], nodes: &mut [[f64; 4]], [along, beside]: [usize; 2], from: usize, to: usize) {
    let (splines, mut ratios) = (nodes.len() / lines.len(), vec![0.0; lines.len()]);
    for i in 1..lines.len() - 1 {
        let (before, after) = (lines[i] - lines[i - 1], lines[i + 1] - lines[i]);
        let per_pivot = (2.0 * (before + after) - before * ratios[i - 1]).recip();
        ratios[i] = after * per_pivot;
        let (per_before, per_after) = (6.0 / before, 6.0 / after);
        for at in (0..splines).map(|spline| i * along + spline * beside) {
            let (last, here, next) = (nodes[at - along], nodes[at][from], nodes[at + along][from]);
            nodes[at][to] =
                ((next - here) * per_after - (here - last[from]) * per_before - before * last[to])
                    * per_pivot;
        }
    }
    for i in (1..lines.len() - 1).rev() {
        for at in (0..splines).map(|spline| i * along + spline * beside) {
            nodes[at][to] -= ratios[i] * nodes[at + along][to];
        }
    }
}
