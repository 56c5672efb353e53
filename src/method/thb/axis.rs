//! The knots along one axis at every level, and the B-splines on them.
//!
//! Level 0 has the start mesh, which goes on evenly beyond its ends. Each level halves the cells of the last.
//! A function is numbered by the first of the `degree + 1` cells of its support.

use serde::{Deserialize, Serialize};

use crate::numeric::binomial;

pub const HIGHEST_DEGREE: usize = 4;
/// One value for each B-spline that is not zero in a cell, or for each power. Those beyond the degree are 0.
pub type CellValues = [f64; HIGHEST_DEGREE + 1];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Axis {
    /// Two or more, rising.
    breaks: Vec<f64>,
    /// The width of the cells before the first break and after the last.
    outer: [f64; 2],
}

impl Axis {
    pub fn uniform(origin: f64, step: f64) -> Self {
        Self { breaks: vec![origin, origin + step], outer: [step; 2] }
    }

    pub fn through(breaks: Vec<f64>) -> Self {
        let last = breaks.len() - 1;
        Self { outer: [breaks[1] - breaks[0], breaks[last] - breaks[last - 1]], breaks }
    }

    /// The least and the greatest width of a cell of level 0.
    pub fn widths(&self) -> [f64; 2] {
        let widths = self.breaks.windows(2).map(|pair| pair[1] - pair[0]);
        widths.fold(self.outer, |[least, greatest], width| {
            [least.min(width).min(greatest), greatest.max(width).max(least)]
        })
    }

    /// A coordinate in cells of level 0.
    #[inline]
    pub fn parameter(&self, coordinate: f64) -> f64 {
        let last = self.breaks.len() - 1;
        if last == 1 || coordinate < self.breaks[0] {
            (coordinate - self.breaks[0]) / self.outer[0]
        } else if coordinate >= self.breaks[last] {
            last as f64 + (coordinate - self.breaks[last]) / self.outer[1]
        } else {
            let cell = self.breaks.partition_point(|&knot| knot <= coordinate) - 1;
            cell as f64 + (coordinate - self.breaks[cell]) / (self.breaks[cell + 1] - self.breaks[cell])
        }
    }

    pub fn cell(&self, level: usize, coordinate: f64) -> i64 {
        (self.parameter(coordinate) * (1u64 << level) as f64).floor() as i64
    }

    pub fn knot(&self, level: usize, number: i64) -> f64 {
        self.breaks[0] + self.offset(level, number)
    }

    /// From the first break, which keeps differences exact at any distance from the origin.
    fn offset(&self, level: usize, number: i64) -> f64 {
        let (parameter, last) = (number as f64 / (1u64 << level) as f64, self.breaks.len() - 1);
        let from_first = |cell: usize| self.breaks[cell] - self.breaks[0];
        if last == 1 || parameter < 0.0 {
            parameter * self.outer[0]
        } else if parameter >= last as f64 {
            from_first(last) + (parameter - last as f64) * self.outer[1]
        } else {
            let cell = parameter as usize;
            from_first(cell) + parameter.fract() * (self.breaks[cell + 1] - self.breaks[cell])
        }
    }

    pub fn width(&self, level: usize, cell: i64) -> f64 {
        self.offset(level, cell + 1) - self.offset(level, cell)
    }

    /// [`Axis::basis`] for `count` cells. On an even mesh they are all alike.
    pub fn bases(
        &self,
        degree: usize,
        level: usize,
        first: i64,
        count: usize,
    ) -> Vec<[CellValues; HIGHEST_DEGREE + 1]> {
        match self.breaks.len() {
            2 => vec![self.basis(degree, level, 0); count],
            _ => (first..).take(count).map(|cell| self.basis(degree, level, cell)).collect(),
        }
    }

    /// The B-splines of a cell as polynomials in the fraction of it: `[power][function]`.
    fn basis(&self, degree: usize, level: usize, cell: i64) -> [CellValues; HIGHEST_DEGREE + 1] {
        let (start, width) = (self.offset(level, cell), self.width(level, cell));
        // A blossom at 0 and 1 gives Bernstein coefficients, whose differences are those of the powers.
        let mut rows = [CellValues::default(); HIGHEST_DEGREE + 1];
        for (ones, row) in rows.iter_mut().enumerate().take(degree + 1) {
            *row = self.blossom(degree, level, cell, |step| start + if step < ones { width } else { 0.0 });
        }
        for power in 1..=degree {
            (power..=degree)
                .rev()
                .for_each(|row| rows[row] = std::array::from_fn(|i| rows[row][i] - rows[row - 1][i]));
        }
        std::array::from_fn(|power| rows[power].map(|value| value * binomial(degree, power)))
    }

    /// The weights of the functions of `cell` in a function of the next level that overlaps that cell.
    pub fn refinement(&self, degree: usize, level: usize, cell: i64, child: i64) -> CellValues {
        self.blossom(degree, level, cell, |step| self.offset(level + 1, child + 1 + step as i64))
    }

    /// De Boor's recurrence with a new argument at each step.
    fn blossom(&self, degree: usize, level: usize, cell: i64, argument: impl Fn(usize) -> f64) -> CellValues {
        let mut weights: CellValues = [1.0, 0.0, 0.0, 0.0, 0.0];
        for step in 0..degree {
            let (at, mut carried) = (argument(step), 0.0);
            for (i, weight) in (0..).zip(&mut weights[..=step]) {
                let (left, right) =
                    (self.offset(level, cell + i - step as i64), self.offset(level, cell + i + 1));
                let share = *weight / (right - left);
                (*weight, carried) = (carried + (right - at) * share, (at - left) * share);
            }
            weights[step + 1] = carried;
        }
        weights
    }

    /// The middle of a function's support, and its width.
    pub fn support(&self, degree: usize, level: usize, function: i64) -> (f64, f64) {
        let (start, end) = (self.offset(level, function), self.offset(level, function + degree as i64 + 1));
        (self.breaks[0] + start.midpoint(end), end - start)
    }

    /// A function's coefficient in each power of the distance from the middle of its support, in `unit`s.
    pub fn power_coefficients(&self, degree: usize, level: usize, function: i64, unit: f64) -> CellValues {
        let middle = self.offset(level, function).midpoint(self.offset(level, function + degree as i64 + 1));
        let mut symmetric: CellValues = [1.0, 0.0, 0.0, 0.0, 0.0];
        for knot in (1..=degree as i64).map(|i| (self.offset(level, function + i) - middle) / unit) {
            (1..=degree).rev().for_each(|power| symmetric[power] += knot * symmetric[power - 1]);
        }
        std::array::from_fn(
            |power| if power <= degree { symmetric[power] / binomial(degree, power) } else { 0.0 },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quadratic_basis_is_the_textbook_one() {
        let [constant, linear, square, ..] = Axis::uniform(7.0, 3.0).basis(2, 2, -5);
        let expected = [[0.5, 0.5, 0.0], [-1.0, 1.0, 0.0], [0.5, -1.0, 0.5]];
        for (found, expected) in [constant, linear, square].iter().zip(expected) {
            assert!(found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-12));
        }
    }
}
