//! The plane of the ground at a cell: from a spline through the lowest points, or from the nearest of them alone.

use super::cells::{Cells, Offset};
use super::lowest::Lowest;
use crate::geometry::{Key, Lattice, Point, Window};
use crate::numeric::plane_slope;
use crate::outline::Lines;
use crate::simd::Lanes;
use crate::spline::{Fairness, Solver, fit_in_memory};
use crate::surface::Patch;

/// The cells between two knots.
const KNOT_CELLS: f64 = 2.0;
/// A spline is fitted to a square of this many cells at a time, with this many more around it.
const SIDE: usize = 200;
pub const SPLINE_HALO: usize = 16;
/// Holds a plane level where its points are nearly in line. It is a variance of their places, in square cells.
const LEVELLING: f32 = 0.08;

#[derive(Clone, Copy)]
pub struct Plane {
    /// At the centre of the cell.
    pub z: f32,
    /// How much it rises in a cell, to the east and to the north.
    pub rises: [f32; 2],
}

impl Plane {
    /// How far a cell's lowest point is above it.
    #[inline(always)]
    pub fn residual(&self, point: Lowest) -> f32 {
        let [east, north] = point.offset();
        point.z - self.z - self.rises[0] * east - self.rises[1] * north
    }

    /// How much it rises in a cell, straight uphill.
    #[inline(always)]
    pub fn rise(&self) -> f32 {
        (self.rises[0] * self.rises[0] + self.rises[1] * self.rises[1]).sqrt()
    }
}

/// Fits a spline to the lowest points of the cells that are ground, and gives `visit` its plane at each cell of `core`
/// that has any of them near.
pub fn of_spline(
    solver: &mut Solver,
    (lowest, is_ground): (&Cells<Lowest>, &Cells<bool>),
    core: &Window,
    smoothing: f64,
    mut visit: impl FnMut(usize, Plane),
) {
    let (cells, whole) = (Lattice { origin: [0.0; 2], step: [1.0; 2] }, lowest.window);
    let (mut points, mut corners) = (Vec::new(), Vec::new());
    for key in (Window { col: 0, row: 0, ..*core }).blocks(SIDE).keys() {
        let Window { col, row, .. } = key.cells(SIDE);
        let part =
            Window { col: core.col + col, row: core.row + row, cols: SIDE, rows: SIDE }.intersection(core);
        let around = part.grown(SPLINE_HALO).intersection(&lowest.inner());
        points.clear();
        points.extend(around.keys().filter(|&key| is_ground[whole.index(key)]).map(|key| {
            let (point, [x, y]) = (lowest[whole.index(key)], cells.centre(key));
            Point {
                x: x + f64::from(point.offset()[0]),
                y: y + f64::from(point.offset()[1]),
                z: point.z.into(),
            }
        }));
        if points.is_empty() {
            continue;
        }
        let (knots, fairness) = (cells.scaled(KNOT_CELLS), Fairness::plain(smoothing));
        let net = fit_in_memory(solver, &points, &cells.rect(&around), knots, &fairness, &Lines::default());
        let edges =
            |first: i64, count: usize| Vec::from_iter((first..=first + count as i64).map(|edge| edge as f64));
        corners.clear();
        net.grid(&edges(part.col, part.cols), &edges(part.row, part.rows), &mut corners);
        let rows = corners.chunks(part.cols + 1);
        for ((south, north), row) in rows.clone().zip(rows.skip(1)).zip(part.row..) {
            let first = whole.index(Key::new(part.col, row));
            for col in 0..part.cols {
                let [a, b, c, d] = [south[col], south[col + 1], north[col], north[col + 1]];
                let rises = [b + d - a - c, c + d - a - b].map(|sum| (0.5 * sum) as f32);
                visit(first + col, Plane { z: (0.25 * (a + b + c + d)) as f32, rises });
            }
        }
    }
}

/// The least-squares plane through some neighbours of a cell's lowest point, as seen from that point.
pub struct LocalPlane {
    /// How far the point is above it.
    pub residual: f32,
    /// How much it rises in a cell.
    pub rise: f32,
    /// From the point to the middle of the neighbours, in cells.
    pub distance: f32,
    /// The RMS of the neighbours about it.
    pub scatter: f32,
}

impl LocalPlane {
    /// Fits those of up to 64 `neighbours` that are ground and that `counts` accepts, given their height above the
    /// point and their distance from it in cells. Nothing if there are fewer than `fewest`.
    #[inline(always)]
    pub fn around(
        cell: usize,
        (lowest, is_ground): (&Cells<Lowest>, &Cells<bool>),
        neighbours: &[Offset],
        fewest: usize,
        counts: impl Fn(f32, f32) -> bool,
    ) -> Option<Self> {
        let (own, [own_x, own_y]) = (lowest[cell].z, lowest[cell].offset());
        // Gathered without a branch, which could not be predicted.
        let mut on_ground = (neighbours.iter().enumerate())
            .fold(0u64, |bits, (bit, to)| bits | u64::from(is_ground[to.from(cell)]) << bit);
        if (on_ground.count_ones() as usize) < fewest {
            return None;
        }
        let [mut plain, mut by_x, mut by_yz] = [Lanes::<f32, 4>::default(); 3];
        while on_ground != 0 {
            let to = &neighbours[on_ground.trailing_zeros() as usize];
            let other = lowest[to.from(cell)];
            let (x, y, z) =
                (to.way[0] + other.offset()[0] - own_x, to.way[1] + other.offset()[1] - own_y, other.z - own);
            let terms = Lanes([1.0, x, y, z]) * f32::from(u8::from(counts(z, (x * x + y * y).sqrt())));
            plain += terms;
            by_x += terms * x;
            by_yz += Lanes([y, y, z, 0.0]) * Lanes([terms.0[2], terms.0[3], terms.0[3], 0.0]);
            on_ground &= on_ground - 1;
        }
        if plain.0[0] < fewest as f32 {
            return None;
        }
        let per_point = plain.0[0].recip();
        let ([_, x, y, z], [_, xx, xy, xz], [yy, yz, zz, _]) =
            ((plain * per_point).0, (by_x * per_point).0, (by_yz * per_point).0);
        let [xx, xy, yy, xz, yz] =
            [xx - x * x + LEVELLING, xy - x * y, yy - y * y + LEVELLING, xz - x * z, yz - y * z];
        let [east, north] = plane_slope([xx, xy, yy], [xz, yz]);
        Some(Self {
            residual: east * x + north * y - z,
            rise: (east * east + north * north).sqrt(),
            distance: (x * x + y * y).sqrt(),
            scatter: (zz - z * z - east * xz - north * yz).max(0.0).sqrt(),
        })
    }
}
