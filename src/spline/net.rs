//! A window of uniform quadratic B-spline coefficients. Each sits at the centre of its cell, and reaches
//! over the eight cells around it.

use std::sync::Arc;

use super::cut::{CutElement, Cuts};
use crate::geometry::{Lattice, Locator, Point, Window};
use crate::simd::{Lanes, simd};
use crate::surface::{Patch, Sample};

#[derive(Clone)]
pub struct Net {
    pub lattice: Lattice,
    pub window: Window,
    /// Row by row, with one spare value so that the last coefficient can be read as part of a vector. The further
    /// copies of the `cuts` follow.
    pub coefficients: Vec<f64>,
    pub(super) cuts: Option<Arc<Cuts>>,
    /// Over the cells, but with the row length of the coefficients: a cell's index is its first coefficient's.
    pub(super) locator: Locator,
}

/// The coefficients of the powers in the three B-splines that are not zero in a cell.
pub(super) const POLYNOMIALS: [[f64; 3]; 3] = [[0.5, -1.0, 0.5], [0.5, 1.0, -1.0], [0.0, 0.0, 0.5]];

/// Those B-splines at the fraction `t` of the cell.
#[inline(always)]
pub fn basis(t: f64) -> [f64; 3] {
    let rest = 1.0 - t;
    [0.5 * rest * rest, 0.5 + t * rest, 0.5 * t * t]
}

/// [`basis`] as a vector, whose fourth lane is 0.
#[inline(always)]
pub(super) fn basis_lanes(t: f64) -> Lanes<f64, 4> {
    (Lanes([0.5, -1.0, 0.5, 0.0]) * t + Lanes([-1.0, 1.0, 0.0, 0.0])) * t + Lanes([0.5, 0.5, 0.0, 0.0])
}

#[inline(always)]
fn dot(weights: [f64; 3], values: &[f64]) -> f64 {
    weights[0] * values[0] + weights[1] * values[1] + weights[2] * values[2]
}

impl Net {
    pub fn zeros(lattice: Lattice, window: Window) -> Self {
        Self::new(lattice, window, vec![0.0; window.len() + 1])
    }

    /// Takes the heights of `surface` at the knots as coefficients: exact for planes, a little smoother otherwise.
    pub fn sampled(surface: &impl Patch, lattice: Lattice, window: Window) -> Self {
        let [xs, ys] = lattice.centres(&window);
        let mut coefficients = Vec::with_capacity(window.len() + 1);
        surface.grid(&xs, &ys, &mut coefficients);
        coefficients.push(0.0);
        Self::new(lattice, window, coefficients)
    }

    pub(super) fn new(lattice: Lattice, window: Window, coefficients: Vec<f64>) -> Self {
        Self {
            lattice,
            window,
            coefficients,
            cuts: None,
            locator: lattice.locator(&window.shrunk(1)).with_row_length(window.cols),
        }
    }

    /// Adds further copies, which have the values of their originals.
    pub(super) fn cut(mut self, cuts: Option<Arc<Cuts>>) -> Self {
        for copy in cuts.iter().flat_map(|cuts| &cuts.copies) {
            self.coefficients.push(self.coefficients[copy.original]);
        }
        Self { cuts, ..self }
    }

    /// The cell of a place, and the fractions within it.
    #[inline(always)]
    pub(super) fn locate(&self, x: f64, y: f64) -> (usize, [f64; 2]) {
        let ((col, u), (row, v)) = (self.locator.along(0, x), self.locator.along(1, y));
        (row * self.window.cols + col, [u, v])
    }

    #[inline(always)]
    fn element_at(&self, cell: usize, within: [f64; 2]) -> Option<&CutElement> {
        let cuts = self.cuts.as_ref()?;
        Some(&cuts.elements[cuts.element_at(cell, within)?])
    }

    /// The height at the fractions of a cell, as if it were not cut.
    #[inline(always)]
    pub(super) fn plain_height(&self) -> impl Fn(usize, [f64; 2]) -> f64 {
        let (coefficients, cols) = (&self.coefficients[..], self.window.cols);
        #[inline(always)]
        move |first, [u, v]| {
            let (near, up) = (&coefficients[first..][..2 * cols + 4], basis(v));
            let blended = Lanes::load(near) * up[0]
                + Lanes::load(&near[cols..]) * up[1]
                + Lanes::load(&near[2 * cols..]) * up[2];
            (blended * basis_lanes(u)).sum()
        }
    }

    /// The `heights` under the points as if no cell were cut. `note` gets the index, the cell and the fractions of each.
    #[inline(always)]
    fn fill_plain(
        &self,
        points: &[Point],
        heights: &mut [f64],
        mut note: impl FnMut(usize, usize, [f64; 2]),
    ) {
        let (plain_height, mut index) = (self.plain_height(), 0);
        self.locator.each_place(
            points,
            #[inline(always)]
            move |first, [u, v], _| {
                heights[index] = plain_height(first, [u, v]);
                note(index, first, [u, v]);
                index += 1;
            },
        );
    }

    /// Combines the coefficients that hold at the fractions `within` of a cell.
    #[inline(always)]
    pub(super) fn combine_at(&self, cell: usize, within: [f64; 2], across: [f64; 3], up: [f64; 3]) -> f64 {
        match self.element_at(cell, within) {
            Some(element) => self.combine_in(element, across, up),
            None => self.combine(cell, across, up),
        }
    }

    #[inline(always)]
    pub(super) fn combine_in(&self, element: &CutElement, across: [f64; 3], up: [f64; 3]) -> f64 {
        let value = |i: usize| self.coefficients[element.coefficients[i] as usize];
        let row = |first: usize| dot(across, &[value(first), value(first + 1), value(first + 2)]);
        dot(up, &[row(0), row(3), row(6)])
    }

    /// The cells in which the surface is defined: all but the rim.
    pub fn cells(&self) -> Window {
        self.window.shrunk(1)
    }

    /// Combines the nine coefficients from `first` on.
    #[inline(always)]
    fn combine(&self, first: usize, across: [f64; 3], up: [f64; 3]) -> f64 {
        let cols = self.window.cols;
        let near = &self.coefficients[first..][..2 * cols + 3];
        dot(
            up,
            &[dot(across, &near[..3]), dot(across, &near[cols..cols + 3]), dot(across, &near[2 * cols..])],
        )
    }
}

impl Patch for Net {
    fn sample(&self, x: f64, y: f64) -> Sample {
        let (cell, within) = self.locate(x, y);
        let [across, up] = within.map(|t| [basis(t), [t - 1.0, 1.0 - 2.0 * t, t], [1.0, -2.0, 1.0]]);
        let element = self.element_at(cell, within);
        let order = |i: usize, j: usize| match element {
            Some(element) => self.combine_in(element, across[i], up[j]),
            None => self.combine(cell, across[i], up[j]),
        };
        Sample::from_derivatives(order).per_unit(self.lattice.step)
    }

    fn height(&self, x: f64, y: f64) -> f64 {
        let (cell, [u, v]) = self.locate(x, y);
        self.combine_at(cell, [u, v], basis(u), basis(v))
    }

    fn knot_spacing(&self, _x: f64, _y: f64) -> Option<f64> {
        Some(self.lattice.step[0])
    }

    fn heights(&self, points: &[Point], heights: &mut Vec<f64>) {
        let start = heights.len();
        heights.resize(start + points.len(), 0.0);
        let heights = &mut heights[start..];
        let Some(cuts) = &self.cuts else { return self.fill_plain(points, heights, |_, _, _| {}) };
        let (is_plain, mut others) = (cuts.plain_cells(), Vec::new());
        self.fill_plain(
            points,
            heights,
            #[inline(always)]
            |index, cell, within| {
                if !is_plain(cell) {
                    others.push((index, cell, within));
                }
            },
        );
        for (index, cell, [u, v]) in others {
            heights[index] = self.combine_at(cell, [u, v], basis(u), basis(v));
        }
    }

    // The tensor product lets each row of the grid share one blend of three rows of coefficients.
    fn grid(&self, xs: &[f64], ys: &[f64], heights: &mut Vec<f64>) {
        let (cols, start) = (self.window.cols, heights.len());
        let columns: Vec<(usize, [f64; 3])> =
            xs.iter().map(|&x| self.locator.along(0, x)).map(|(col, u)| (col, basis(u))).collect();
        let mut blended = vec![0.0; cols];
        simd(
            #[inline(always)]
            || {
                for &y in ys {
                    let (row, v) = self.locator.along(1, y);
                    let (up, rows) = (basis(v), &self.coefficients[row * cols..][..3 * cols]);
                    for (i, value) in blended.iter_mut().enumerate() {
                        *value = dot(up, &[rows[i], rows[cols + i], rows[2 * cols + i]]);
                    }
                    heights.extend(columns.iter().map(|&(col, across)| dot(across, &blended[col..col + 3])));
                }
            },
        );
        let Some(cuts) = &self.cuts else { return };
        for (&y, heights) in ys.iter().zip(heights[start..].chunks_mut(xs.len())) {
            let (row, v) = self.locator.along(1, y);
            let up = basis(v);
            for ((&x, height), &(col, across)) in xs.iter().zip(heights).zip(&columns) {
                if !cuts.is_plain(row * cols + col) {
                    *height = self.combine_at(row * cols + col, [self.locator.along(0, x).1, v], across, up);
                }
            }
        }
    }
}
