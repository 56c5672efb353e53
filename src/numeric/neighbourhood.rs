//! The points around one place, picked from a cell index for a local fit.

use std::ops::Range;

use crate::simd::Lanes;
use crate::store::CellIndex;

const LANES: usize = CellIndex::PADDING;
pub type Vector = Lanes<f64, LANES>;
/// A little over 1, which keeps gridded points that lie on the circle from depending on rounding.
const ON_CIRCLE: f64 = 1.0 + 1e-6;

/// Offsets from the centre in index cells, and heights. A worker reuses one, so picking allocates nothing.
#[derive(Default)]
pub struct Neighbourhood {
    u: Vec<f64>,
    v: Vec<f64>,
    z: Vec<f64>,
    len: usize,
    /// For each square of the thinning grid, its most central place so far: the squared offset, u and v.
    /// Beside it, the sum of the heights at that place, and their number.
    squares: Vec<([f64; 3], f64, f64)>,
}

impl Neighbourhood {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn values(&self) -> [&[f64]; 3] {
        [&self.u[..self.len], &self.v[..self.len], &self.z[..self.len]]
    }

    /// The points in whole vectors: 1 for a point and 0 for a lane past the end, then u, v and z.
    #[inline(always)]
    pub fn vectors(&self) -> impl Iterator<Item = [Vector; 4]> {
        const PRESENT: [f64; 2 * LANES] = [1., 1., 1., 1., 1., 1., 1., 1., 0., 0., 0., 0., 0., 0., 0., 0.];
        (0..self.len).step_by(LANES).map(
            #[inline(always)]
            |at| {
                let present = Vector::load(&PRESENT[LANES.saturating_sub(self.len - at)..]);
                [
                    present,
                    Vector::load(&self.u[at..]),
                    Vector::load(&self.v[at..]),
                    Vector::load(&self.z[at..]),
                ]
            },
        )
    }

    #[cfg(test)]
    pub fn of(values: [&[f64]; 3]) -> Self {
        let [u, v, z] = values.map(|values| [values, &[0.0; LANES]].concat());
        Self { u, v, z, len: values[0].len(), squares: Vec::new() }
    }

    /// Picks the points within the ellipse of `radii` cells, which is a circle on the ground.
    pub fn gather(&mut self, index: &CellIndex, centre: [f64; 2], radii: [f64; 2]) {
        let per_cell = radii.map(f64::recip);
        self.len = 0;
        #[cfg(target_arch = "x86_64")]
        if let Some(avx512) = pulp::x86::V4::try_new() {
            return avx512.vectorize(
                #[inline(always)]
                || {
                    for row in index.rows_near(centre, radii) {
                        self.gather_compressing(avx512, index, row, centre, per_cell);
                    }
                },
            );
        }
        index.rows_near(centre, radii).for_each(|row| self.gather_singly(index, row, centre, per_cell));
    }

    #[inline(always)]
    fn make_room(&mut self, more: usize) {
        let room = self.len + more + 2 * LANES;
        if self.z.len() < room {
            [&mut self.u, &mut self.v, &mut self.z]
                .into_iter()
                .for_each(|values| values.resize(2 * room, 0.0));
        }
    }

    fn gather_singly(
        &mut self,
        index: &CellIndex,
        row: Range<usize>,
        centre: [f64; 2],
        [per_u, per_v]: [f64; 2],
    ) {
        self.make_room(row.len());
        for ((u, v), &z) in index.u[row.clone()].iter().zip(&index.v[row.clone()]).zip(&index.z[row]) {
            let (u, v) = (u - centre[0], v - centre[1]);
            (self.u[self.len], self.v[self.len], self.z[self.len]) = (u, v, z);
            self.len += usize::from((u * per_u) * (u * per_u) + (v * per_v) * (v * per_v) <= ON_CIRCLE);
        }
    }

    /// The same, with an instruction that no compiler finds by itself and that is five times as fast.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn gather_compressing(
        &mut self,
        simd: pulp::x86::V4,
        index: &CellIndex,
        row: Range<usize>,
        centre: [f64; 2],
        per_cell: [f64; 2],
    ) {
        self.make_room(row.len());
        for at in row.clone().step_by(LANES) {
            let u = Vector::load(&index.u[at..]) - Vector::splat(centre[0]);
            let v = Vector::load(&index.v[at..]) - Vector::splat(centre[1]);
            let squared = (u * per_cell[0]) * (u * per_cell[0]) + (v * per_cell[1]) * (v * per_cell[1]);
            let in_row = ((1u16 << (row.end - at).min(LANES)) - 1) as u8;
            let inside = in_row & simd.cmp_le_f64x8(pulp::cast(squared.0), pulp::cast([ON_CIRCLE; LANES])).0;
            for (out, values) in
                [(&mut self.u, u), (&mut self.v, v), (&mut self.z, Vector::load(&index.z[at..]))]
            {
                let packed: [f64; LANES] =
                    pulp::cast(simd.avx512f._mm512_maskz_compress_pd(inside, pulp::cast(values.0)));
                out[self.len..self.len + LANES].copy_from_slice(&packed);
            }
            self.len += inside.count_ones() as usize;
        }
    }

    /// Whether a fit with these squared residuals and this many unknowns follows the points so closely that it
    /// can be extrapolated: smooth data, and no noise or cliff.
    pub fn is_fitted_by(&self, squares: f64, unknowns: usize) -> bool {
        /// The largest RMS residual, as a share of the range of the points' heights.
        const SHARE: f64 = 0.004;
        let ([low, high], spare) = (self.range(), self.len as f64 - unknowns as f64);
        spare >= 2.0 && squares <= spare * (SHARE * (high - low)).powi(2)
    }

    /// The lowest and the highest height.
    pub fn range(&self) -> [f64; 2] {
        let (mut low, mut high) = ([f64::INFINITY; 4], [f64::NEG_INFINITY; 4]);
        let (fours, rest) = self.z[..self.len].as_chunks::<4>();
        for four in fours.iter().copied().chain(rest.iter().map(|&z| [z; 4])) {
            for lane in 0..4 {
                low[lane] = if four[lane] < low[lane] { four[lane] } else { low[lane] };
                high[lane] = if four[lane] > high[lane] { four[lane] } else { high[lane] };
            }
        }
        [low.into_iter().fold(f64::INFINITY, f64::min), high.into_iter().fold(f64::NEG_INFINITY, f64::max)]
    }

    /// The distance of the nearest point as a share of `radii`, or of any that is nearer than `enough`.
    pub fn nearest(&self, radii: [f64; 2], enough: f64) -> f64 {
        let ([u, v, _], [per_u, per_v], mut least) = (self.values(), radii.map(f64::recip), f64::INFINITY);
        // From the middle row on, where a near one is likeliest.
        for i in (self.len / 2..self.len).chain(0..self.len / 2) {
            least = least.min((u[i] * per_u).powi(2) + (v[i] * per_v).powi(2));
            if least < enough * enough {
                break;
            }
        }
        least.sqrt()
    }

    /// Thins to at most `most` points: lays a grid over them, and keeps the most central of each square.
    pub fn thin(&mut self, most: usize, radii: [f64; 2]) {
        if self.len <= most {
            return;
        }
        let side = most.isqrt();
        let per_cell = radii.map(|radius| side as f64 / (2.0 * radius));
        self.squares.clear();
        self.squares.resize(side * side, ([f64::INFINITY; 3], 0.0, 0.0));
        for i in 0..self.len {
            let point = [self.u[i], self.v[i], self.z[i]];
            let [(col, du), (row, dv)] = [0, 1].map(|axis| {
                let along = (point[axis] + radii[axis]) * per_cell[axis];
                let square = (along as u32).min(side as u32 - 1);
                (square as usize, along - f64::from(square) - 0.5)
            });
            let (place, best) =
                ([du * du + dv * dv, point[0], point[1]], &mut self.squares[row * side + col]);
            if place < best.0 {
                *best = (place, point[2], 1.0);
            } else if place == best.0 {
                *best = (place, best.1 + point[2], best.2 + 1.0);
            }
        }
        self.len = 0;
        for &([_, u, v], heights, count) in self.squares.iter().filter(|square| square.2 > 0.0) {
            (self.u[self.len], self.v[self.len], self.z[self.len]) = (u, v, heights / count);
            self.len += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{Lattice, Point, Window};
    use crate::numeric::Random;

    #[test]
    fn both_ways_of_gathering_find_what_a_plain_filter_does() {
        let mut random = Random::new(1);
        let points: Vec<_> = (0..3000)
            .map(|i| Point { x: 20.0 * random.uniform(), y: 20.0 * random.uniform(), z: i.into() })
            .collect();
        let (mut index, lattice) = (CellIndex::default(), Lattice { origin: [0.0; 2], step: [1.0; 2] });
        index.fill_from(&lattice, Window { col: 0, row: 0, cols: 20, rows: 20 }, &points);
        for (centre, radii) in
            [([7.3, 9.1], [2.0, 3.5]), ([-1.0, 19.5], [4.0, 4.0]), ([40.0, 3.0], [1.0, 1.0])]
        {
            let (mut widest, mut single) = (Neighbourhood::default(), Neighbourhood::default());
            widest.gather(&index, centre, radii);
            index
                .rows_near(centre, radii)
                .for_each(|row| single.gather_singly(&index, row, centre, radii.map(f64::recip)));
            assert_eq!(widest.values(), single.values());
            let inside = points
                .iter()
                .filter(|p| ((p.x - centre[0]) / radii[0]).hypot((p.y - centre[1]) / radii[1]) <= 1.0);
            assert_eq!(widest.values()[2].iter().sum::<f64>(), inside.map(|p| p.z).sum::<f64>());
        }
    }
}
