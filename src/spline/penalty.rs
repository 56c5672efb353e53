//! What a correction c to a level costs, apart from its misfit. With lengths in knot spacings, that is
//!
//! ```text
//! smoothing ∫ (c_xx² + 2 c_xy² + c_yy²) + tension |∇c|² + DECAY c²
//! ```
//!
//! everywhere, and in each cell an [`Energy`] more, which may be negative.

use std::sync::LazyLock;

use super::RATIO;
use super::net::POLYNOMIALS;
use super::sweeps::{Entries, Matrix, Octet};
use crate::simd::keep_steps_apart;

/// The weight of the penalty on a correction's own size. It makes the correction fade over about two knots, where
/// the level above takes over.
const DECAY: f64 = 1.0 / 16.0;
/// The smoothing of the coarse levels. They fit means, which have little noise, so it only tames their slopes at
/// edges.
const COARSE_SMOOTHING: f64 = 0.02;
/// The least tension in the cells along a breakline.
const LINE_TENSION: f64 = 1.5;

/// The integrals of the products of two B-splines 0, 1 and 2 knots apart: of their values, slopes and bends.
const VALUES: [f64; 3] = [66.0 / 120.0, 26.0 / 120.0, 1.0 / 120.0];
const SLOPES: [f64; 3] = [1.0, -1.0 / 3.0, -1.0 / 6.0];
const BENDS: [f64; 3] = [6.0, -4.0, 1.0];

/// How a surface trades closeness to the points for smoothness.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct Fairness {
    pub smoothing: f64,
    pub tension: f64,
    /// How strongly the smoothing follows linear features; 0 for the same in every direction.
    pub direction: f64,
    /// How far a coefficient may leave the range of the heights around it; infinite for no limit.
    pub overshoot: f64,
}

impl Fairness {
    /// For levels that only carry means.
    pub const BACKDROP: Self = Self { overshoot: 0.0, ..Self::plain(COARSE_SMOOTHING) };

    /// With the tension that suits most ground, no direction and no limit.
    pub const fn plain(smoothing: f64) -> Self {
        Self { smoothing, tension: 0.5, direction: 0.0, overshoot: f64::INFINITY }
    }

    pub(super) fn coarser(&self, level: usize) -> Self {
        // A cell is 16 times as large, and its one mean stands for 16 times as many points.
        let equivalent = self.smoothing / (RATIO as f64).powi(4 * level as i32);
        Self { smoothing: equivalent.max(COARSE_SMOOTHING), ..Self::BACKDROP }
    }

    /// Beyond its last points, a side of a breakline is held by the penalty alone. With little tension it would swing
    /// with their noise, and take many iterations to settle.
    pub(super) fn beside_lines(&self) -> Self {
        Self { tension: self.tension.max(LINE_TENSION), ..*self }
    }

    /// What the penalty that holds everywhere adds to the entry of two coefficients so far apart.
    pub(super) fn penalty(&self, dx: usize, dy: usize) -> f64 {
        let integrals = |apart: usize| [VALUES[apart], SLOPES[apart], BENDS[apart]];
        self.energy(integrals(dx), integrals(dy))
    }

    /// What a coefficient with no point under it has on its diagonal besides. A high tension would carry a correction
    /// far into a void, past the halo, and the blocks would show. This lets it fade as it does at the usual tension.
    pub(super) fn void_penalty(&self) -> f64 {
        self.smoothing * DECAY * (self.tension / Self::BACKDROP.tension - 1.0).max(0.0)
    }

    /// The share of one cell in that penalty.
    pub(super) fn cell_penalty(&self) -> CellMatrix {
        let of_pair = |splines| [0, 1, 2].map(|order| integral(splines, [order; 2]));
        let integrals = [[0, 0], [0, 1], [0, 2], [1, 1], [1, 2], [2, 2]].map(of_pair);
        integrals.map(|up| integrals.map(|across| self.energy(across, up)))
    }

    /// From the integrals of the values, the slopes and the bends of two B-splines, along x and along y.
    fn energy(&self, [value_x, slope_x, bend_x]: [f64; 3], [value_y, slope_y, bend_y]: [f64; 3]) -> f64 {
        let bending = bend_x * value_y + 2.0 * slope_x * slope_y + value_x * bend_y;
        let stretching = slope_x * value_y + value_x * slope_y;
        self.smoothing * (bending + self.tension * stretching + DECAY * value_x * value_y)
    }
}

/// The entries of the nine coefficients over a cell, by the [`pair`] of their rows and then that of their columns.
pub type CellMatrix = [[f64; 6]; 6];

/// The number of a pair of a cell's three B-splines, in the order 00, 01, 02, 11, 12, 22.
#[inline(always)]
pub const fn pair(a: usize, b: usize) -> usize {
    [[0, 1, 2], [1, 3, 4], [2, 4, 5]][a][b]
}

/// A derivative, by its order in x and in y.
type Order = [usize; 2];
const XX: Order = [2, 0];
const YY: Order = [0, 2];
const XY: Order = [1, 1];
const X: Order = [1, 0];
const Y: Order = [0, 1];

/// The terms that an [`Energy`] weighs: sums of products of two derivatives, each with a factor. In a mirror image of a
/// cell the first kind stay as they are, and the second change their sign.
type EnergyTerm = &'static [(f64, Order, Order)];
const EVEN_TERMS: [EnergyTerm; 5] =
    [&[(1.0, XX, XX)], &[(1.0, YY, YY)], &[(1.0, XY, XY), (0.5, XX, YY)], &[(1.0, X, X)], &[(1.0, Y, Y)]];
const ODD_TERMS: [EnergyTerm; 3] = [&[(2.0, XX, XY)], &[(2.0, YY, XY)], &[(1.0, X, Y)]];

/// A direction without a sign, as the cosine and the sine of twice its angle.
#[derive(Clone, Copy)]
pub struct Bearing(pub [Octet; 2]);

/// For the cells of one step, the weight of each term.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct Energy {
    even: [Octet; EVEN_TERMS.len()],
    odd: [Octet; ODD_TERMS.len()],
}

impl Energy {
    /// Weighs the squares of the bend along `axis`, of the slope along it, and of the slope at right angles to it.
    #[inline(always)]
    pub fn along(Bearing([cos, sin]): Bearing, bend: Octet, slope: Octet, side_slope: Octet) -> Self {
        // The bend along the axis is xx · c_xx + yy · c_yy + sin · c_xy, where sin² = 4 · xx · yy.
        let (xx, yy) = ((Octet::splat(1.0) + cos) * 0.5, (Octet::splat(1.0) - cos) * 0.5);
        let (bend_xx, bend_yy) = (bend * xx, bend * yy);
        Self {
            even: [
                bend_xx * xx,
                bend_yy * yy,
                bend_xx * yy * 4.0,
                slope * xx + side_slope * yy,
                slope * yy + side_slope * xx,
            ],
            odd: [bend_xx * sin, bend_yy * sin, (slope - side_slope) * sin],
        }
    }
}

/// Pairs of the nine coefficients over a cell that are mirror images of each other, and so share their integrals.
struct LikePairs {
    even: [f32; EVEN_TERMS.len()],
    odd: [f32; ODD_TERMS.len()],
    /// Those where the odd terms are added, and those where they are taken away. A place is the column and the row of
    /// the coefficient that has the entry, from the cell's first, and the entry's slot.
    places: [Vec<[usize; 3]>; 2],
}

static PAIRS: LazyLock<Vec<LikePairs>> = LazyLock::new(|| {
    let mut all: Vec<LikePairs> = Vec::new();
    for (south, north) in (0..9).flat_map(|i| (i..9).map(move |j| ([i % 3, i / 3], [j % 3, j / 3]))) {
        let product = |a: Order, b: Order| {
            let along = |axis: usize| integral([south[axis], north[axis]], [a[axis], b[axis]]);
            along(0) * along(1)
        };
        let integrate = |term: EnergyTerm| {
            term.iter().map(|&(factor, a, b)| factor * product(a, b).midpoint(product(b, a))).sum::<f64>()
                as f32
        };
        let (even, odd) = (EVEN_TERMS.map(integrate), ODD_TERMS.map(integrate));
        let place =
            [south[0], south[1], Entries::slot(north[0] as isize - south[0] as isize, north[1] - south[1])];
        let agree = |ours: &[f32], theirs: &[f32]| ours.iter().zip(theirs).all(|(a, b)| (a - b).abs() < 1e-9);
        let places = all.iter_mut().filter(|like| agree(&like.even, &even)).find_map(|like| {
            let side = [odd, odd.map(|integral| -integral)].iter().position(|odd| agree(&like.odd, odd))?;
            Some(&mut like.places[side])
        });
        match places {
            Some(places) => places.push(place),
            None => all.push(LikePairs { even, odd, places: [vec![place], Vec::new()] }),
        }
    }
    all
});

/// Over one cell, of the product of two of its three B-splines, each differentiated so many times.
fn integral(splines: [usize; 2], orders: [usize; 2]) -> f64 {
    let derivative = |[_, linear, square]: [f64; 3], _| [linear, 2.0 * square, 0.0];
    let [a, b] = [0, 1].map(|i| (0..orders[i]).fold(POLYNOMIALS[splines[i]], derivative));
    (0..3).flat_map(|i| (0..3).map(move |j| a[i] * b[j] / (i + j + 1) as f64)).sum()
}

/// Adds the `energies` of one row of cells, which start two steps before the first. A cell is numbered like its first
/// coefficient, so the last two of a row do not exist and must have no energy.
#[inline(always)]
pub fn add_row(matrix: &mut Matrix, row: usize, energies: &[Energy], sums: &mut Vec<[Octet; 2]>) {
    let steps = matrix.strips.steps;
    sums.resize(energies.len(), Default::default());
    let rows = &mut matrix.entries[row * steps..][..3 * steps];
    for &LikePairs { even, odd, ref places } in PAIRS.iter() {
        // A pair that is its own mirror image has no odd terms.
        let has_odd = !places[1].is_empty();
        for (sums, energy) in sums.iter_mut().zip(energies) {
            keep_steps_apart();
            let term = |i: usize| energy.even[i] * even[i];
            sums[0] = (term(0) + term(1)) + (term(2) + term(3)) + term(4);
            if has_odd {
                let odd = energy.odd[0] * odd[0] + energy.odd[1] * odd[1] + energy.odd[2] * odd[2];
                *sums = [sums[0] + odd, sums[0] - odd];
            }
        }
        for (side, places) in places.iter().enumerate() {
            for &[east, north, slot] in places {
                let (entries, sums) = (&mut rows[north * steps..][..steps], &sums[2 - east..][..steps]);
                for (entries, sums) in entries.iter_mut().zip(sums) {
                    entries.0[slot] += sums[side];
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{Lattice, Window};
    use crate::numeric::Random;
    use crate::spline::Net;
    use crate::spline::stencil::System;
    use crate::surface::Patch;

    /// Gauss's three points and weights, which integrate the products of two quadratics exactly.
    const GAUSS: [(f64, f64); 3] =
        [(0.112_701_665_379_258_3, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.887_298_334_620_741_7, 5.0 / 18.0)];

    #[test]
    fn the_matrix_gives_the_integral_of_an_energy_that_differs_in_every_cell() {
        let (cols, rows, mut random) = (21, 6, Random::new(4));
        let window = Window { col: 0, row: 0, cols, rows };
        let mut net = Net::zeros(Lattice { origin: [-1.0; 2], step: [1.0; 2] }, window);
        net.coefficients.iter_mut().for_each(|value| *value = random.normal());
        let (mut system, mut expected) = (System::default(), 0.0);
        system.reset(cols);
        system.complete(rows);
        let strips = system.strips();
        for row in 0..rows - 2 {
            let mut cells = vec![[0.0; 5]; strips.stride() + 2];
            for col in 0..cols - 2 {
                let [angle, bend, slope, side_slope] =
                    [7.0, 1.0, 2.0, 3.0].map(|most| most * random.uniform());
                cells[col + 2] = [(2.0 * angle).cos(), (2.0 * angle).sin(), bend, slope, side_slope];
                let (sin, cos) = angle.sin_cos();
                for ((u, across), (v, up)) in GAUSS.into_iter().flat_map(|u| GAUSS.map(|v| (u, v))) {
                    let at = net.sample(col as f64 + u, row as f64 + v);
                    let squares = bend
                        * (cos * cos * at.dxx + 2.0 * cos * sin * at.dxy + sin * sin * at.dyy).powi(2)
                        + slope * (cos * at.dx + sin * at.dy).powi(2)
                        + side_slope * (cos * at.dy - sin * at.dx).powi(2);
                    expected += across * up * squares;
                }
            }
            let energy = |step| {
                let [cos, sin, bend, slope, side] =
                    [0, 1, 2, 3, 4].map(|i| strips.gather(step, |col| cells[col][i] as f32));
                Energy::along(Bearing([cos, sin]), bend, slope, side)
            };
            add_row(
                &mut system.matrix,
                row,
                &Vec::from_iter((0..strips.steps + 2).map(energy)),
                &mut Vec::new(),
            );
        }
        for (i, &coefficient) in net.coefficients[..cols * rows].iter().enumerate() {
            system.fix(strips.unknown(i % cols, i / cols), coefficient as f32);
        }
        assert!(
            (f64::from(system.energy()) / expected - 1.0).abs() < 1e-5,
            "{} against {expected}",
            system.energy()
        );
    }
}
