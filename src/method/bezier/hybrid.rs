//! Procedure LHA: a polynomial of low degree plus radial functions, whose knots are added one by one where
//! the error is worst for as long as the fit stays well conditioned.
//!
//! The kernel is taken without the paper's factor of a length, so that `kappa_h` means the same in any unit.

use super::mesh::{self, TRIANGLES, turned};
use crate::numeric::polynomial::terms;
use crate::numeric::{GrowingQr, Kernel, Neighbourhood};
use crate::simd::simd;

/// Above this `kappa_h`, the rounding of the kernel's values shows in the fit. A more precise form is then used,
/// which costs a division.
const NEAR_ROUNDING: f64 = 1e10;

#[derive(Clone, Copy, Debug)]
pub struct Hybrid {
    pub kernel: Kernel,
    /// Of the polynomial part: the paper's q.
    pub degree: usize,
    pub delta: f64,
    pub kappa_h: f64,
    pub n_max: usize,
}

#[derive(Default)]
pub struct Scratch {
    qr: GrowingQr,
    column: Vec<f64>,
    /// 1 for a point that may still become a knot, 0 for one that is.
    is_free: Vec<f64>,
    knots: Vec<[f64; 2]>,
    coefficients: Vec<f64>,
}

/// One triangle, in the index cells that its points' offsets are in.
pub struct LocalTriangle {
    pub triangle: usize,
    /// Index cells in a mesh cell.
    pub subdivision: f64,
    /// What makes distances true where cells are oblong: the squared size of a cell along each axis.
    pub metric: [f64; 2],
    pub vertices: [[f64; 2]; 3],
    /// The places at which the fit is wanted: their u, and their v.
    pub sites: [Vec<f64>; 2],
}

pub struct HybridFit {
    pub knots: usize,
    /// The sum of the squared residuals, and the number of unknowns.
    pub squares: f64,
    pub unknowns: usize,
}

impl LocalTriangle {
    #[inline(always)]
    fn squared_distances(&self, [u, v]: [&[f64]; 2], from: [f64; 2], scale: f64, out: &mut [f64]) {
        let [along_u, along_v] = self.metric.map(|size| size * scale);
        for ((out, u), v) in out.iter_mut().zip(u).zip(v) {
            *out = (u - from[0]) * (u - from[0]) * along_u + (v - from[1]) * (v - from[1]) * along_v;
        }
    }

    #[inline(always)]
    fn bernstein(&self, index: [usize; 3], [u, v]: [&[f64]; 2], out: &mut [f64]) {
        out[..u.len()].fill(mesh::multinomial(index));
        let [cos, sin] = turned([self.subdivision.recip(), 0.0], TRIANGLES - self.triangle);
        for vertex in (0..3).flat_map(|vertex| std::iter::repeat_n(vertex, index[vertex])) {
            for ((out, u), v) in out.iter_mut().zip(u).zip(v) {
                let [a, b, c] = mesh::barycentric([cos * u - sin * v, sin * u + cos * v]);
                *out *= if vertex == 0 {
                    a
                } else if vertex == 1 {
                    b
                } else {
                    c
                };
            }
        }
    }
}

impl Hybrid {
    /// Writes the fit's heights at the frame's sites. Returns nothing if a pure polynomial must do instead.
    pub fn fit(
        &self,
        scratch: &mut Scratch,
        near: &Neighbourhood,
        frame: &LocalTriangle,
        heights: &mut [f64],
    ) -> Option<HybridFit> {
        simd(
            #[inline(always)]
            || {
                let (scale, base) = self.grow(scratch, near, frame)?;
                let Scratch { qr, column, knots, coefficients, .. } = scratch;
                qr.solve(coefficients);
                let (sites, (polynomial, radial)) =
                    (frame.sites.each_ref().map(Vec::as_slice), coefficients.split_at(terms(self.degree)));
                column.resize(heights.len(), 0.0);
                heights.fill(base);
                for (index, coefficient) in mesh::indices(self.degree).zip(polynomial) {
                    frame.bernstein(index, sites, column);
                    heights
                        .iter_mut()
                        .zip(&*column)
                        .for_each(|(height, value)| *height += coefficient * value);
                }
                for (&knot, coefficient) in knots.iter().zip(radial) {
                    frame.squared_distances(sites, knot, scale, column);
                    self.apply_kernel(column);
                    heights
                        .iter_mut()
                        .zip(&*column)
                        .for_each(|(height, value)| *height += coefficient * value);
                }
                Some(HybridFit {
                    knots: knots.len(),
                    squares: qr.residual.iter().map(|value| value * value).sum(),
                    unknowns: qr.columns(),
                })
            },
        )
    }

    #[inline(always)]
    fn apply_kernel(&self, squares: &mut [f64]) {
        if self.kappa_h > NEAR_ROUNDING {
            self.kernel.apply_less_constant(squares)
        } else {
            self.kernel.apply(squares)
        }
    }

    /// Chooses the knots. Returns what squared distances are multiplied by, and the height that was taken off.
    #[inline(always)]
    fn grow(&self, scratch: &mut Scratch, near: &Neighbourhood, frame: &LocalTriangle) -> Option<(f64, f64)> {
        let Scratch { qr, column, is_free, knots, .. } = scratch;
        let ([u, v, z], count) = (near.values(), near.len());
        let most_knots = count.checked_sub(terms(self.degree)).filter(|&spare| spare >= 3)?.min(self.n_max);
        // The lowest height is subtracted, because a large common height only costs digits.
        let base = near.range()[0];
        qr.begin(z);
        qr.residual[..count].iter_mut().for_each(|height| *height -= base);
        column.clear();
        column.resize(qr.residual.len(), 0.0);
        is_free.clear();
        is_free.resize(count, 1.0);
        knots.clear();

        // The diameter to within a few percent: from the point farthest from the centre to the point farthest from
        // that one.
        let (mut end, mut squared_diameter) = ([0.0; 2], 0.0);
        for _ in 0..3 {
            frame.squared_distances([u, v], end, 1.0, column);
            let farthest = best(&column[..count], [u, v]);
            (end, squared_diameter) = ([u[farthest], v[farthest]], column[farthest]);
        }
        let scale = (self.delta * self.delta * squared_diameter).recip();
        for index in mesh::indices(self.degree) {
            frame.bernstein(index, [u, v], column);
            (scale.is_finite() && qr.try_add(column, self.kappa_h)).then_some(())?;
        }
        while knots.len() < most_knots {
            // The first three are the nearest to the vertices, and the others the worst fitted.
            if let Some(&vertex) = frame.vertices.get(knots.len()) {
                frame.squared_distances([u, v], vertex, 1.0, column);
                column.iter_mut().zip(&*is_free).for_each(|(merit, free)| *merit = free / (1.0 + *merit));
            } else {
                column
                    .iter_mut()
                    .zip(&qr.residual)
                    .zip(&*is_free)
                    .for_each(|((merit, residual), free)| *merit = residual.abs() * free + (free - 1.0));
            }
            let chosen = best(&column[..count], [u, v]);
            let knot = [u[chosen], v[chosen]];
            frame.squared_distances([u, v], knot, scale, column);
            self.apply_kernel(&mut column[..count]);
            if !qr.try_add(column, self.kappa_h) {
                break;
            }
            knots.push(knot);
            // Points that repeat the knot's place could add nothing.
            is_free.iter_mut().zip(u).zip(v).for_each(|((free, &u), &v)| {
                *free = if (u == knot[0]) & (v == knot[1]) { 0.0 } else { *free }
            });
        }
        (knots.len() >= 3).then_some((scale, base))
    }
}

/// The point with the highest merit. Ties, as on gridded data, go by place and not by order.
#[inline(always)]
fn best(merits: &[f64], [u, v]: [&[f64]; 2]) -> usize {
    // Floats that are not negative order like their bits, whose maximum vectorises.
    let highest = merits
        .iter()
        .map(|merit| merit.to_bits() as i64)
        .max()
        .map_or(0.0, |bits| f64::from_bits(bits as u64));
    let least = highest - 1e-9 * highest.abs();
    let mut chosen = merits.iter().position(|&merit| merit >= least).unwrap_or(0);
    if merits.iter().filter(|&&merit| merit >= least).count() > 1 {
        (0..merits.len())
            .filter(|&i| merits[i] >= least)
            .for_each(|i| chosen = if (v[i], u[i]) < (v[chosen], u[chosen]) { i } else { chosen });
    }
    chosen
}
