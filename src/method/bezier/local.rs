//! The first stage: a polynomial for each triangle, from the points around it.

use serde::{Deserialize, Serialize};

use super::mesh::{self, TRIANGLES, turned};
use crate::geometry::{Key, Lattice};
use crate::numeric::polynomial::{Gauge, Polynomial, terms};
use crate::numeric::{Neighbourhood, smoothstep};
use crate::store::CellIndex;
use crate::surface::Patch;

/// Index cells along the side of a mesh cell.
pub const SUBDIVISION: usize = 2;
/// The circle of points grows by this factor until it has enough, up to this many cells.
const GROWTH: f64 = 1.25;
pub const REACH: usize = 6;
/// As the nearest point recedes over this range of cells, the backdrop takes over from the local fit.
const HANDOVER: [f64; 2] = [2.0, 3.5];

/// The parameters of the local fits, under the paper's names.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Recipe {
    /// Of the spline: 3 or 6.
    pub degree: usize,
    pub averaged: bool,
    pub m_min: usize,
    pub m_max: usize,
    pub kappa_p: f64,
}

/// What kinds of local fit were made.
#[derive(Clone, Copy, Default)]
pub struct FitCounts {
    pub by_degree: [u64; 7],
}

impl FitCounts {
    pub fn merge(&mut self, other: &Self) {
        self.by_degree.iter_mut().zip(other.by_degree).for_each(|(sum, count)| *sum += count);
    }
}

#[derive(Default)]
pub struct Scratch {
    near: Neighbourhood,
    pub counts: FitCounts,
}

pub struct LocalFit {
    pub recipe: Recipe,
    pub lattice: Lattice,
    gauge: Gauge,
    from_monomials: Vec<Vec<f64>>,
    /// The domain points of twice the degree, and the weights that take values there to the Bernstein
    /// coefficients of their least-squares polynomial.
    sites: Vec<[f64; 2]>,
    from_sites: Vec<Vec<f64>>,
}

impl LocalFit {
    pub fn new(recipe: Recipe, lattice: Lattice) -> Self {
        use faer::linalg::solvers::SolveLstsq;
        let indices: Vec<_> = mesh::indices(recipe.degree).collect();
        let sites: Vec<_> = mesh::indices(2 * recipe.degree).map(mesh::domain_point).collect();
        let collocation = faer::Mat::from_fn(sites.len(), indices.len(), |site, term| {
            mesh::bernstein(indices[term], sites[site])
        });
        let inverse = collocation.qr().solve_lstsq(faer::Mat::<f64>::identity(sites.len(), sites.len()));
        Self {
            recipe,
            lattice,
            gauge: Gauge::new(recipe.degree, recipe.kappa_p.recip(), mesh::from_monomials),
            from_monomials: mesh::from_monomials(recipe.degree),
            from_sites: inverse.row_iter().map(|row| row.iter().copied().collect()).collect(),
            sites,
        }
    }

    /// Writes the Bernstein coefficients of one triangle.
    pub fn fit(
        &self,
        scratch: &mut Scratch,
        index: &CellIndex,
        backdrop: &dyn Patch,
        cell: Key,
        triangle: usize,
        out: &mut [f64],
    ) {
        let [u, v] = mesh::barycentre(triangle);
        let centre = [cell.col as f64 + u, cell.row as f64 + v];
        let on_map = |place: [f64; 2]| {
            let [u, v] = turned(place, triangle);
            self.lattice.position(centre[0] + u, centre[1] + v)
        };
        let trust = self.select(&mut scratch.near, index, centre, triangle);
        out.fill(0.0);
        if trust > 0.0 {
            let mut polynomial = self.gauge.fit(scratch.near.values(), |_| true);
            scratch.counts.by_degree[polynomial.degree] += 1;
            if polynomial.degree == 0 {
                let [x, y] = on_map([0.0; 2]);
                let sample = backdrop.sample(x, y);
                let slope = [sample.dx * self.lattice.step[0], sample.dy * self.lattice.step[1]];
                tilt(&mut polynomial, turned(slope, TRIANGLES - triangle), &scratch.near);
            }
            let used = &polynomial.coefficients[..terms(polynomial.degree)];
            out.iter_mut()
                .zip(&self.from_monomials)
                .for_each(|(out, weights)| *out = trust * dot(weights, used));
        }
        if trust < 1.0 {
            let mut heights = [0.0; terms(12)];
            heights
                .iter_mut()
                .zip(self.sites.iter().map(|&site| on_map(site)))
                .for_each(|(z, [x, y])| *z = backdrop.height(x, y));
            out.iter_mut()
                .zip(&self.from_sites)
                .for_each(|(out, weights)| *out += (1.0 - trust) * dot(weights, &heights));
        }
    }

    /// Picks the triangle's points, in the coordinates of the west triangle. Returns how far to trust them.
    fn select(&self, near: &mut Neighbourhood, index: &CellIndex, centre: [f64; 2], triangle: usize) -> f64 {
        let (step, scale) = (self.lattice.step, SUBDIVISION as f64);
        // The paper starts from the triangle's diameter: its side of the cell, unless the cell is oblong.
        let diameter = step[1 - triangle % 2].max(step[0].hypot(step[1]) / 2.0);
        let radii = |cells: f64| step.map(|step| scale * cells * diameter / step);
        let (centre, farthest) =
            (centre.map(|along| scale * along), REACH as f64 * step[0].min(step[1]) / diameter);
        let mut cells = 1.0_f64.min(farthest);
        near.gather(index, centre, radii(cells));
        let is_close = near.len() > 0;
        if !is_close && index.rows_near(centre, radii(HANDOVER[1].min(farthest))).all(|row| row.is_empty()) {
            return 0.0;
        }
        while near.len() < self.recipe.m_min && cells < farthest {
            cells = (cells * GROWTH).min(farthest);
            near.gather(index, centre, radii(cells));
        }
        let trust =
            if is_close { 1.0 } else { 1.0 - smoothstep(near.nearest(radii(1.0)), HANDOVER[0], HANDOVER[1]) };
        near.thin(self.recipe.m_max, radii(cells));
        let ([cos, sin], [us, vs, _]) = (turned([scale.recip(), 0.0], triangle), near.values_mut());
        us.iter_mut().zip(vs).for_each(|(u, v)| (*u, *v) = (cos * *u + sin * *v, cos * *v - sin * *u));
        trust
    }
}

/// Points that fix no slope, such as one ship's track, would give a terrace. They get the backdrop's.
fn tilt(constant: &mut Polynomial, slope: [f64; 2], near: &Neighbourhood) {
    let [u, v, _] = near.values().map(|values| values.iter().sum::<f64>() / values.len() as f64);
    constant.degree = 1;
    constant.coefficients[0] -= slope[0] * u + slope[1] * v;
    constant.coefficients[1..3].copy_from_slice(&slope);
}

#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
