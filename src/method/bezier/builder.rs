//! Both stages for one window of cells.

use super::extension::{self, Contribution};
use super::local::{self, LocalFit, Recipe, SUBDIVISION};
use super::mesh::{self, TRIANGLES};
use crate::geometry::{Key, Lattice, Rect, Window};
use crate::numeric::polynomial::{MOST_TERMS, terms};
use crate::simd::simd;
use crate::store::CellIndex;
use crate::surface::Patch;

/// How many cells away from a coefficient a point can affect it.
pub const HALO: usize = extension::REACH + local::REACH;

pub struct NetBuilder {
    pub local: LocalFit,
    /// For each coefficient that a cell owns.
    contributions: Vec<Vec<Contribution>>,
    /// How many cells around a window have triangles that its coefficients depend on.
    rim: usize,
}

/// A worker's buffers.
#[derive(Default)]
pub struct Scratch {
    pub index: CellIndex,
    pub local: local::Scratch,
    /// A plane of cells for each coefficient of each triangle, so that the extension runs along rows.
    planes: Vec<f64>,
    row: Vec<f64>,
}

impl NetBuilder {
    pub fn new(recipe: Recipe, lattice: Lattice) -> Self {
        let contributions = extension::contributions(recipe.degree, recipe.averaged);
        let rim = contributions
            .iter()
            .flatten()
            .flat_map(|term| term.offset)
            .map(|along| along.unsigned_abs() as usize)
            .max()
            .unwrap_or(0);
        Self { local: LocalFit::new(recipe, lattice), contributions, rim }
    }

    /// The lattice and the window of the index that [`NetBuilder::build`] needs.
    pub fn index_for(&self, cells: &Window) -> (Lattice, Window) {
        (
            self.local.lattice.scaled((SUBDIVISION as f64).recip()),
            cells.grown(self.rim + local::REACH).split(SUBDIVISION),
        )
    }

    /// Where [`NetBuilder::build`] reads the backdrop.
    pub fn backdrop_for(&self, cells: &Window) -> Rect {
        self.local.lattice.rect(&cells.grown(self.rim))
    }

    /// The coefficients that `cells` own.
    pub fn build(&self, scratch: &mut Scratch, backdrop: &dyn Patch, cells: &Window, net: &mut Vec<f64>) {
        let Recipe { degree, averaged, .. } = self.local.recipe;
        let (fitted, per_triangle, owned) = (cells.grown(self.rim), terms(degree), mesh::owned(degree));
        let plane =
            |triangle: usize, coefficient: usize| (triangle * per_triangle + coefficient) * fitted.len();
        scratch.planes.clear();
        scratch.planes.resize(plane(TRIANGLES, 0), 0.0);
        let coefficients = &mut [0.0; MOST_TERMS][..per_triangle];
        for (number, cell) in fitted.keys().enumerate() {
            let determining = if averaged { TRIANGLES } else { usize::from((cell.col + cell.row) % 2 == 0) };
            for triangle in 0..determining {
                self.local.fit(&mut scratch.local, &scratch.index, backdrop, cell, triangle, coefficients);
                for (coefficient, &value) in coefficients.iter().enumerate() {
                    scratch.planes[plane(triangle, coefficient) + number] = value;
                }
            }
        }

        net.clear();
        net.resize(cells.len() * owned, 0.0);
        scratch.row.resize(cells.cols, 0.0);
        simd(
            #[inline(always)]
            || {
                for (row, out) in (cells.row..).zip(net.chunks_mut(cells.cols * owned)) {
                    for (number, contributions) in self.contributions.iter().enumerate() {
                        scratch.row.fill(0.0);
                        for term in contributions {
                            let first = Key::new(
                                cells.col + i64::from(term.offset[0]),
                                row + i64::from(term.offset[1]),
                            );
                            let values = &scratch.planes
                                [plane(term.triangle, term.coefficient) + fitted.index(first)..];
                            scratch
                                .row
                                .iter_mut()
                                .zip(values)
                                .for_each(|(sum, value)| *sum += term.weight * value);
                        }
                        out[number..]
                            .iter_mut()
                            .step_by(owned)
                            .zip(&scratch.row)
                            .for_each(|(out, &sum)| *out = sum);
                    }
                }
            },
        );
    }
}
