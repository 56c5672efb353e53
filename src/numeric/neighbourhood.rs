//! The points around one place, picked from a cell index for a local fit.

use crate::geometry::whole_part;
use crate::store::CellIndex;

/// Offsets from the centre in index cells, and heights. A worker reuses one, so picking allocates nothing.
#[derive(Default)]
pub struct Neighbourhood {
    u: Vec<f64>,
    v: Vec<f64>,
    z: Vec<f64>,
    len: usize,
    /// For each square of the thinning grid, its best point so far and that point's offset.
    squares: Vec<(f64, [f64; 3])>,
}

impl Neighbourhood {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn values(&self) -> [&[f64]; 3] {
        [&self.u[..self.len], &self.v[..self.len], &self.z[..self.len]]
    }

    pub fn values_mut(&mut self) -> [&mut [f64]; 3] {
        [&mut self.u[..self.len], &mut self.v[..self.len], &mut self.z[..self.len]]
    }

    /// Picks the points within the ellipse of `radii` cells, which is a circle on the ground.
    pub fn gather(&mut self, index: &CellIndex, centre: [f64; 2], radii: [f64; 2]) {
        let [per_u, per_v] = radii.map(f64::recip);
        let mut len = 0;
        for row in index.rows_near(centre, radii) {
            if self.z.len() < len + row.len() {
                [&mut self.u, &mut self.v, &mut self.z]
                    .into_iter()
                    .for_each(|values| values.resize(2 * (len + row.len()), 0.0));
            }
            let room = self.z.len();
            let (out_u, out_v, out_z) = (&mut self.u[..room], &mut self.v[..room], &mut self.z[..room]);
            for ((u, v), &z) in index.u[row.clone()].iter().zip(&index.v[row.clone()]).zip(&index.z[row]) {
                let (u, v) = (u - centre[0], v - centre[1]);
                (out_u[len], out_v[len], out_z[len]) = (u, v, z);
                // The slack keeps gridded points that lie on the circle from depending on rounding.
                len += usize::from((u * per_u).powi(2) + (v * per_v).powi(2) <= 1.0 + 1e-6);
            }
        }
        self.len = len;
    }

    /// The distance of the nearest point, as a share of `radii`.
    pub fn nearest(&self, radii: [f64; 2]) -> f64 {
        let [u, v, _] = self.values();
        let squared = u.iter().zip(v).map(|(u, v)| (u / radii[0]).powi(2) + (v / radii[1]).powi(2));
        squared.fold(f64::INFINITY, f64::min).sqrt()
    }

    /// Thins to at most `most` points: lays a grid over them, and keeps the most central of each square.
    pub fn thin(&mut self, most: usize, radii: [f64; 2]) {
        // The corners of the grid lie outside the circle, so it starts with more squares than `most`.
        let mut side = (1.2 * most as f64).sqrt().ceil() as usize;
        while self.len > most && side > 0 {
            self.squares.clear();
            self.squares.resize(side * side, (f64::INFINITY, [0.0; 3]));
            for i in 0..self.len {
                let point = [self.u[i], self.v[i], self.z[i]];
                let [(col, du), (row, dv)] = [0, 1].map(|axis| {
                    let along = (point[axis] / radii[axis] + 1.0) / 2.0 * side as f64;
                    let square = whole_part(along, (side - 1) as f64);
                    (square as usize, along - f64::from(square) - 0.5)
                });
                let (candidate, best) = ((du * du + dv * dv, point), &mut self.squares[row * side + col]);
                if candidate < *best {
                    *best = candidate;
                }
            }
            let taken = || self.squares.iter().filter(|square| square.0.is_finite());
            if taken().count() <= most {
                self.len = 0;
                for (_, point) in taken() {
                    [self.u[self.len], self.v[self.len], self.z[self.len]] = *point;
                    self.len += 1;
                }
            }
            side -= 1;
        }
    }
}
