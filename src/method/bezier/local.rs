//! The first stage: a polynomial for each triangle, from the points around it.

use serde::{Deserialize, Serialize};

use super::hybrid::{self, Hybrid, LocalTriangle};
use super::mesh::{self, TRIANGLES, turned};
use crate::geometry::{Key, Lattice};
use crate::numeric::polynomial::{DegreeChooser, terms};
use crate::numeric::{Neighbourhood, smoothstep};
use crate::store::CellIndex;
use crate::surface::Patch;

/// Index cells along the side of a mesh cell.
pub const SUBDIVISION: usize = 2;
/// A circle with too few points grows until, at its present density, it would hold `SURPLUS` times enough. One
/// step widens it by at most `MOST_GROWTH`. The paper leaves the step open.
const SURPLUS: f64 = 1.6;
const MOST_GROWTH: f64 = 1.75;
/// The largest radius, in cells.
pub const REACH: usize = 6;
/// The backdrop takes over from a local fit between these distances to the nearest point, in cells: from a fit that
/// can be extrapolated, and from any fit without the guard.
const FAR_HANDOVER: [f64; 2] = [2.5, 4.0];
const UNGUARDED_HANDOVER: [f64; 2] = [4.5, REACH as f64];
/// From a fit that cannot be extrapolated, it takes over between these distances.
const NEAR_HANDOVER: [f64; 2] = [0.5, 1.3];
/// It also takes over from such a fit between these radii of the circle that holds its points.
const SPARSE_HANDOVER: [f64; 2] = [2.0, 3.5];
/// A fit that cannot be extrapolated may have coefficients this share of its points' range outside that range.
const OVERSHOOT: f64 = 0.05;

/// The parameters of the local fits, under the paper's names.
#[derive(Clone, Copy, Debug)]
pub struct Recipe {
    /// Of the spline: 3 or 6.
    pub degree: usize,
    pub averaged: bool,
    pub m_min: usize,
    pub m_max: usize,
    pub kappa_p: f64,
    /// Whether fits that overshoot or extrapolate noise give way to the backdrop, which the papers' do not.
    pub guard: bool,
    pub hybrid: Option<Hybrid>,
}

impl Recipe {
    /// For building from the backdrop alone, where the parameters of the local fits do not matter.
    pub fn without_points(degree: usize, averaged: bool) -> Self {
        Self { degree, averaged, m_min: 1, m_max: 1, kappa_p: 1.0, guard: false, hybrid: None }
    }

    fn far_handover(&self) -> [f64; 2] {
        if self.guard { FAR_HANDOVER } else { UNGUARDED_HANDOVER }
    }

    /// The highest degree of a pure polynomial fit.
    pub fn polynomial_degree(&self) -> usize {
        self.hybrid.map_or(self.degree, |hybrid| hybrid.degree)
    }
}

/// What kinds of local fit were made.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct FitCounts {
    /// How many of the pure polynomial fits had each degree.
    pub by_degree: [u64; 7],
    pub hybrid: u64,
    pub knots: u64,
}

impl FitCounts {
    pub fn merge(&mut self, other: &Self) {
        (self.hybrid, self.knots) = (self.hybrid + other.hybrid, self.knots + other.knots);
        self.by_degree.iter_mut().zip(other.by_degree).for_each(|(sum, count)| *sum += count);
    }
}

#[derive(Default)]
pub struct Scratch {
    near: Neighbourhood,
    hybrid: hybrid::Scratch,
    pub counts: FitCounts,
}

pub struct LocalFit {
    pub recipe: Recipe,
    pub lattice: Lattice,
    /// For each triangle, in index cells from its barycentre.
    gauges: [DegreeChooser; TRIANGLES],
    from_monomials: [Vec<Vec<f64>>; TRIANGLES],
    /// The domain points of twice the degree, and the weights that take values there to the Bernstein
    /// coefficients of their least-squares polynomial.
    sites: Vec<[f64; 2]>,
    from_sites: Vec<Vec<f64>>,
    frames: [LocalTriangle; TRIANGLES],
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
        let vertices: [_; TRIANGLES] =
            std::array::from_fn(|triangle| mesh::VERTICES.map(|vertex| in_index_cells(vertex, triangle)));
        Self {
            recipe,
            lattice,
            gauges: vertices.map(|vertices| {
                DegreeChooser::new(recipe.polynomial_degree(), recipe.kappa_p.recip(), |degree| {
                    mesh::from_monomials(degree, vertices)
                })
            }),
            from_monomials: vertices.map(|vertices| mesh::from_monomials(recipe.degree, vertices)),
            from_sites: inverse.row_iter().map(|row| row.iter().copied().collect()).collect(),
            frames: std::array::from_fn(|triangle| LocalTriangle {
                triangle,
                subdivision: SUBDIVISION as f64,
                metric: [1.0, (lattice.step[1] / lattice.step[0]).powi(2)],
                vertices: vertices[triangle],
                sites: [0, 1]
                    .map(|axis| sites.iter().map(|&site| in_index_cells(site, triangle)[axis]).collect()),
            }),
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
        let trust = self
            .select(&mut scratch.near, index, centre, triangle)
            .map_or(0.0, |circle| self.fit_points(scratch, circle, triangle, out));
        if trust < 1.0 {
            let mut heights = [0.0; terms(12)];
            heights
                .iter_mut()
                .zip(self.sites.iter().map(|&site| on_map(site)))
                .for_each(|(z, [x, y])| *z = backdrop.height(x, y));
            for (out, weights) in out.iter_mut().zip(&self.from_sites) {
                *out = if trust > 0.0 { trust * *out } else { 0.0 } + (1.0 - trust) * dot(weights, &heights);
            }
        }
    }

    /// Picks the triangle's points, unless there are none near enough to matter.
    fn select(
        &self,
        near: &mut Neighbourhood,
        index: &CellIndex,
        centre: [f64; 2],
        triangle: usize,
    ) -> Option<SearchCircle> {
        let (step, scale) = (self.lattice.step, SUBDIVISION as f64);
        // The paper starts from the triangle's diameter: its side of the cell, unless the cell is oblong.
        let diameter = step[1 - triangle % 2].max((step[0] * step[0] + step[1] * step[1]).sqrt() / 2.0);
        let radii = |cells: f64| step.map(|step| scale * cells * diameter / step);
        let (centre, farthest) =
            (centre.map(|along| scale * along), REACH as f64 * step[0].min(step[1]) / diameter);
        let mut radius = 1.0_f64.min(farthest);
        near.gather(index, centre, radii(radius));
        if near.len() == 0
            && index
                .rows_near(centre, radii(self.recipe.far_handover()[1].min(farthest)))
                .all(|row| row.is_empty())
        {
            return None;
        }
        while near.len() < self.recipe.m_min && radius < farthest {
            let shortfall = self.recipe.m_min as f64 / near.len() as f64;
            radius = (radius * (SURPLUS * shortfall).sqrt().min(MOST_GROWTH)).min(farthest);
            near.gather(index, centre, radii(radius));
        }
        let nearest = near.nearest(radii(1.0), NEAR_HANDOVER[0]);
        near.thin(self.recipe.m_max, radii(radius));
        (nearest < self.recipe.far_handover()[1]).then_some(SearchCircle { radius, nearest })
    }

    /// Writes the coefficients of the local fit, and returns how far to trust them, from 0 to 1.
    fn fit_points(
        &self,
        scratch: &mut Scratch,
        circle: SearchCircle,
        triangle: usize,
        out: &mut [f64],
    ) -> f64 {
        let (near, guard) = (&scratch.near, self.recipe.guard);
        let [low, high] = if guard { near.range() } else { [f64::NEG_INFINITY, f64::INFINITY] };
        let allowed = low - OVERSHOOT * (high - low)..=high + OVERSHOOT * (high - low);
        let mut convert = |weights: &[Vec<f64>], values: &[f64]| {
            out.iter_mut().zip(weights).for_each(|(out, weights)| *out = dot(weights, values));
            out.iter().all(|coefficient| allowed.contains(coefficient))
        };
        let fading = |value: f64, [from, to]: [f64; 2]| 1.0 - smoothstep(value, from, to);
        let (bold, cautious) = (
            fading(circle.nearest, self.recipe.far_handover()),
            fading(circle.nearest, NEAR_HANDOVER) * fading(circle.radius, SPARSE_HANDOVER),
        );

        if let Some(hybrid) = &self.recipe.hybrid {
            let heights = &mut [0.0; terms(12)][..self.sites.len()];
            if let Some(fit) = hybrid.fit(&mut scratch.hybrid, near, &self.frames[triangle], heights) {
                let is_faithful = !guard || near.is_fitted_by(fit.squares, fit.unknowns);
                if convert(&self.from_sites, heights) || is_faithful {
                    scratch.counts.merge(&FitCounts {
                        hybrid: 1,
                        knots: fit.knots as u64,
                        ..FitCounts::default()
                    });
                    return if is_faithful { bold } else { cautious };
                }
            }
        }
        let from_monomials = &self.from_monomials[triangle];
        let polynomial = self.gauges[triangle].fit(near, |polynomial| {
            convert(from_monomials, &polynomial.coefficients[..terms(polynomial.degree)])
                || polynomial.is_faithful_to(near)
        });
        scratch.counts.by_degree[polynomial.degree] += 1;
        if polynomial.degree == 0 {
            out.fill(polynomial.coefficients[0]);
        }
        match polynomial.degree {
            // A constant is not trusted: from points that fix no slope, such as one ship's track, it would make a
            // terrace.
            0 if guard => 0.0,
            _ if guard && (cautious == 1.0 || !polynomial.is_faithful_to(near)) => cautious,
            _ => bold,
        }
    }
}

/// The radius that held enough points, and the distance of the nearest, in cells.
#[derive(Clone, Copy)]
struct SearchCircle {
    radius: f64,
    nearest: f64,
}

/// A place on the west triangle, as it lies on `triangle`, in index cells from the barycentre.
fn in_index_cells(place: [f64; 2], triangle: usize) -> [f64; 2] {
    turned(place, triangle).map(|along| SUBDIVISION as f64 * along)
}

#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
