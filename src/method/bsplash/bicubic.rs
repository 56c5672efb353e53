//! The natural bicubic spline through values on a rectangular grid (de Boor, 1978).

use crate::numeric::Real;

pub struct Bicubic {
    lines: [Vec<f64>; 2],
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
        Self { lines, nodes }
    }

    /// Beyond the outer lines it keeps its value on them.
    #[inline]
    pub fn height<T: Real>(&self, [x, y]: [T; 2]) -> T {
        let ((col, across), (row, up)) = (basis(&self.lines[0], x), basis(&self.lines[1], y));
        let along_row = |row: usize, part: usize| {
            let first = row * self.lines[0].len() + col;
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

/// The interval of a coordinate, and the weights of the rise over it and of the second derivatives at its ends.
#[inline]
fn basis<T: Real>(lines: &[f64], at: T) -> (usize, [T; 3]) {
    let (last, value) = (lines.len() - 1, at.value());
    // Exact for even lines, and a good start for others.
    let mut cell = (((value - lines[0]) / (lines[last] - lines[0]) * last as f64) as usize).min(last - 1);
    while cell > 0 && value < lines[cell] {
        cell -= 1;
    }
    while cell + 1 < last && value >= lines[cell + 1] {
        cell += 1;
    }
    let step = lines[cell + 1] - lines[cell];
    let t = (at - lines[cell]) * step.recip();
    let t = if (0.0..=1.0).contains(&t.value()) { t } else { T::from(t.value().clamp(0.0, 1.0)) };
    let bend = |share: T| (share * share - 1.0) * share * (step * step / 6.0);
    (cell, [t, bend(T::from(1.0) - t), bend(t)])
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
