//! A window of the Bézier net, and its evaluation.

use super::mesh::{self, TRIANGLES, turned};
use crate::geometry::{Lattice, Locator, Point, Window};
use crate::numeric::polynomial::{MOST_TERMS, POWERS, term, terms};
use crate::surface::{Patch, Sample};

pub struct BezierNet {
    degree: usize,
    step: [f64; 2],
    locator: Locator,
    cols: usize,
    /// Cell by cell, with a further column and row for the east and north sides.
    coefficients: Vec<f64>,
    /// Where each triangle's coefficients are, from the first that its cell owns.
    places: [[usize; MOST_TERMS]; TRIANGLES],
    multinomials: [f64; MOST_TERMS],
}

/// The cells whose coefficients are needed to evaluate in `cells`.
pub fn owners(cells: &Window) -> Window {
    Window { cols: cells.cols + 1, rows: cells.rows + 1, ..*cells }
}

impl BezierNet {
    pub fn new(degree: usize, lattice: &Lattice, cells: &Window, coefficients: Vec<f64>) -> Self {
        let cols = cells.cols + 1;
        let (mut places, mut multinomials) = ([[0; MOST_TERMS]; TRIANGLES], [0.0; MOST_TERMS]);
        for (number, index) in mesh::indices(degree).enumerate() {
            multinomials[number] = mesh::multinomial(index);
            for (triangle, places) in places.iter_mut().enumerate() {
                let ([east, north], within) = mesh::owner(degree, mesh::spot(degree, triangle, index));
                places[number] = (north as usize * cols + east as usize) * mesh::owned(degree) + within;
            }
        }
        Self {
            degree,
            step: lattice.step,
            locator: lattice.locator(cells).with_row_length(cols),
            cols,
            coefficients,
            places,
            multinomials,
        }
    }

    /// The triangle of a place, its cell's coefficients, and the barycentric coordinates.
    #[inline(always)]
    fn find(&self, x: f64, y: f64) -> (usize, &[f64], [f64; 3]) {
        let ((col, u), (row, v)) = (self.locator.along(0, x), self.locator.along(1, y));
        self.within(row * self.cols + col, [u, v])
    }

    #[inline(always)]
    fn within(&self, cell: usize, [u, v]: [f64; 2]) -> (usize, &[f64], [f64; 3]) {
        let (sum, difference) = (u + v - 1.0, u - v);
        let triangle = 2 * usize::from(sum > 0.0) + usize::from((sum > 0.0) != (difference > 0.0));
        // Indexing instead of branching, since the branch on the triangle could not be predicted.
        let distances = [difference.abs(), sum.abs()];
        let weights =
            [1.0 - distances[0] - distances[1], distances[triangle % 2], distances[1 - triangle % 2]];
        (triangle, &self.coefficients[cell * mesh::owned(self.degree)..], weights)
    }

    /// Spelt out, because it is evaluated at every point of a survey.
    #[inline(always)]
    fn cubic(&self, (triangle, coefficients, [a, b, c]): (usize, &[f64], [f64; 3])) -> f64 {
        let at = |j: usize, k: usize| coefficients[self.places[triangle][term(j, k)]];
        let outer = b * b * (b * at(3, 0) + 3.0 * c * at(2, 1)) + c * c * (3.0 * b * at(1, 2) + c * at(0, 3));
        let middle = b * (b * at(2, 0) + 2.0 * c * at(1, 1)) + c * c * at(0, 2);
        outer + a * (3.0 * middle + a * (3.0 * (b * at(1, 0) + c * at(0, 1)) + a * at(0, 0)))
    }

    fn sextic_height(&self, x: f64, y: f64) -> f64 {
        let (triangle, coefficients, [a, b, c]) = self.find(x, y);
        let mut powers = [[1.0; 3]; 7];
        for power in 1..7 {
            let [first, second, third] = powers[power - 1];
            powers[power] = [first * a, second * b, third * c];
        }
        let terms = POWERS.iter().zip(self.multinomials).zip(&self.places[triangle]);
        terms
            .map(|((&(j, k), multinomial), &place)| {
                multinomial * powers[6 - j - k][0] * powers[j][1] * powers[k][2] * coefficients[place]
            })
            .sum()
    }
}

impl Patch for BezierNet {
    // De Casteljau's steps down to degree 2, whose differences are the derivatives.
    fn sample(&self, x: f64, y: f64) -> Sample {
        let (triangle, coefficients, weights) = self.find(x, y);
        let step = |values: &mut [f64; MOST_TERMS], degree: usize, [a, b, c]: [f64; 3]| {
            for (number, &(j, k)) in POWERS[..terms(degree)].iter().enumerate() {
                values[number] = a * values[number] + b * values[term(j + 1, k)] + c * values[term(j, k + 1)];
            }
        };
        let mut values = self.places[triangle].map(|place| coefficients[place]);
        (2..self.degree).rev().for_each(|degree| step(&mut values, degree, weights));
        let blossom = |first: [f64; 3], second: [f64; 3]| {
            let mut values = values;
            step(&mut values, 1, first);
            step(&mut values, 0, second);
            values[0]
        };
        let [east, north] = [[1.0, 0.0], [0.0, 1.0]]
            .map(|way| turned(way, TRIANGLES - triangle))
            .map(|[u, v]| [2.0 * u, v - u, -u - v]);
        let (once, twice) = (self.degree as f64, (self.degree * (self.degree - 1)) as f64);
        Sample {
            z: blossom(weights, weights),
            dx: once * blossom(weights, east),
            dy: once * blossom(weights, north),
            dxx: twice * blossom(east, east),
            dxy: twice * blossom(east, north),
            dyy: twice * blossom(north, north),
        }
        .per_unit(self.step)
    }

    fn height(&self, x: f64, y: f64) -> f64 {
        if self.degree == 3 { self.cubic(self.find(x, y)) } else { self.sextic_height(x, y) }
    }

    fn heights(&self, points: &[Point], heights: &mut Vec<f64>) {
        if self.degree != 3 {
            return heights.extend(points.iter().map(|point| self.sextic_height(point.x, point.y)));
        }
        let first = heights.len();
        heights.resize(first + points.len(), 0.0);
        let mut heights = heights[first..].iter_mut();
        self.locator.each_place(
            points,
            #[inline(always)]
            |cell, place, _| {
                if let Some(height) = heights.next() {
                    *height = self.cubic(self.within(cell, place));
                }
            },
        );
    }
}
