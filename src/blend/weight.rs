//! The weight of a sheet: 1 on its area, 0 far from it, and twice differentiable between.
//!
//! It is a cubic B-spline with a coefficient on each corner of the cells: 1 within a cell of the area, and otherwise 0,
//! so that it falls within three cells. On the skirt, the coefficients fall slowly from one side to the other.

use crate::area::Area;
use crate::geometry::{Key, Locator, Rect, Window};
use crate::numeric::{Real, smoothstep};
use crate::survey::SKIRT;

pub struct Weight {
    locator: Locator,
    per_step: f64,
    /// Row by row, from the corner that is one cell to the south-west of the first cell's own.
    coefficients: Vec<f64>,
    /// For each cell, whether the 4 x 4 coefficients that bear on it are all the same.
    is_level: Vec<bool>,
    cols: usize,
}

impl Weight {
    pub fn new(area: &Area, skirt: &Area, region: &Rect) -> Self {
        let window = area.lattice.window(region);
        let corners =
            Window { col: window.col - 1, row: window.row - 1, cols: window.cols + 3, rows: window.rows + 3 };
        let coefficients = coefficients(area, skirt, &corners);
        let is_level = |cell: Key| {
            let block = &coefficients[corners.index(Key::new(cell.col - 1, cell.row - 1))..];
            (0..4).all(|row| block[row * corners.cols..][..4] == [block[0]; 4])
        };
        Self {
            locator: area.lattice.locator(&window),
            per_step: area.lattice.step[0].recip(),
            is_level: window.keys().map(is_level).collect(),
            coefficients,
            cols: window.cols,
        }
    }

    #[inline]
    pub fn at<T: Real>(&self, [x, y]: [T; 2]) -> T {
        let ((col, u), (row, v)) = (self.locator.along(0, x.value()), self.locator.along(1, y.value()));
        let stride = self.cols + 3;
        let block = &self.coefficients[row * stride + col..];
        if self.is_level[row * self.cols + col] {
            return T::from(block[0]);
        }
        let [across, up] = [(x, u), (y, v)]
            .map(|(along, fraction)| basis((along - along.value()) * self.per_step + fraction));
        let of_row =
            |row: usize| (0..4).fold(T::from(0.0), |sum, col| sum + across[col] * block[row * stride + col]);
        (0..4).fold(T::from(0.0), |sum, row| sum + up[row] * of_row(row))
    }
}

/// The coefficient of each of the `corners`. A corner has the key of the cell to its north-east.
fn coefficients(area: &Area, skirt: &Area, corners: &Window) -> Vec<f64> {
    if !touching(skirt, corners, 1).contains(&true) {
        return touching(area, corners, 2).into_iter().map(f64::from).collect();
    }
    let around = corners.grown(SKIRT);
    let (is_inner, is_on_skirt) = (touching(area, &around, 2), touching(skirt, &around, 1));
    let is_outer = Vec::from_iter(
        is_inner.iter().zip(is_on_skirt).map(|(is_inner, is_on_skirt)| !is_inner && !is_on_skirt),
    );
    let [to_inner, to_outer] = [is_inner, is_outer].map(|marks| distances(&marks, corners));
    to_inner.into_iter().zip(to_outer).map(|(inner, outer)| smoothstep(outer, 0.0, inner + outer)).collect()
}

/// For each corner, whether the `cells` include one of those that lie within `by` columns and rows around it.
fn touching(cells: &Area, corners: &Window, by: usize) -> Vec<bool> {
    let near = corners.grown(by);
    let is_in = Vec::from_iter(near.keys().map(|key| cells.has(key)));
    let touches = |corner: Key| {
        let first = near.index(Key::new(corner.col - by as i64, corner.row - by as i64));
        (0..2 * by).any(|row| is_in[first + row * near.cols..][..2 * by].contains(&true))
    };
    corners.keys().map(touches).collect()
}

/// From each corner to the nearest that is marked, but at most [`SKIRT`]. The marks reach that far around the corners.
fn distances(marks: &[bool], corners: &Window) -> Vec<f64> {
    let (span, square) = (2 * SKIRT + 1, |place: usize| place.abs_diff(SKIRT).pow(2));
    let in_row =
        |near: &[bool]| (0..span).filter(|&place| near[place]).map(square).fold(SKIRT * SKIRT, usize::min);
    let in_rows =
        Vec::from_iter(marks.chunks(corners.cols + 2 * SKIRT).flat_map(|row| row.windows(span).map(in_row)));
    let least =
        |corner: usize| (0..span).map(|place| in_rows[corner + place * corners.cols] + square(place)).min();
    (0..corners.len()).map(|corner| (least(corner).unwrap_or(0) as f64).sqrt()).collect()
}

/// The four cubic B-splines that are not zero in a cell, at the fraction `t` of it.
#[inline]
fn basis<T: Real>(t: T) -> [T; 4] {
    let rest = T::from(1.0) - t;
    let middle = |t: T| t * t * (t * 0.5 - 1.0) + 2.0 / 3.0;
    [rest * rest * rest * (1.0 / 6.0), middle(t), middle(rest), t * t * t * (1.0 / 6.0)]
}
