//! The four-directional mesh: each cell is cut by its diagonals into four triangles, numbered anticlockwise
//! from the west. A triangle's vertices are the cell's centre and then two corners, anticlockwise.
//!
//! At degree d, a domain point has whole coordinates from 0 to 2d within its cell, both even or both odd.

use crate::numeric::binomial;
use crate::numeric::polynomial::{POWERS, terms};

pub const TRIANGLES: usize = 4;
/// The vertices of the west triangle, in cells from its barycentre.
pub const VERTICES: [[f64; 2]; 3] = [[1.0 / 3.0, 0.0], [-1.0 / 6.0, 0.5], [-1.0 / 6.0, -0.5]];

/// A domain point, from a cell's south-west corner.
pub type Spot = [i32; 2];

/// A quarter turn anticlockwise, `quarters` times.
#[inline(always)]
pub fn turned<T: Copy + std::ops::Neg<Output = T>>([u, v]: [T; 2], quarters: usize) -> [T; 2] {
    [[u, v], [-v, u], [-u, -v], [v, -u]][quarters % 4]
}

/// In cells from the cell's south-west corner.
pub fn barycentre(triangle: usize) -> [f64; 2] {
    turned([-VERTICES[0][0], 0.0], triangle).map(|offset| 0.5 + offset)
}

/// The powers of the three barycentric coordinates in each Bernstein polynomial. The first falls.
pub fn indices(degree: usize) -> impl Iterator<Item = [usize; 3]> {
    POWERS[..terms(degree)].iter().map(move |&(j, k)| [degree - j - k, j, k])
}

pub fn spot(degree: usize, triangle: usize, [_, j, k]: [usize; 3]) -> Spot {
    let (j, k) = (j as i32, k as i32);
    turned([-j - k, j - k], triangle).map(|offset| degree as i32 + offset)
}

/// The number of coefficients that a cell owns: all of its own but those on its east and north sides.
pub const fn owned(degree: usize) -> usize {
    2 * degree * degree
}

/// The cell that owns a spot, as an offset, and the spot's number there.
pub fn owner(degree: usize, spot: Spot) -> ([i32; 2], usize) {
    let side = 2 * degree as i32;
    let [across, up] = spot.map(|along| along.rem_euclid(side) as usize);
    (spot.map(|along| along.div_euclid(side)), up * degree + across / 2)
}

/// The place of a domain point of the west triangle, in cells from its barycentre.
pub fn domain_point(index: [usize; 3]) -> [f64; 2] {
    let degree = index.iter().sum::<usize>() as f64;
    [0, 1]
        .map(|axis| (0..3).map(|vertex| index[vertex] as f64 * VERTICES[vertex][axis]).sum::<f64>() / degree)
}

/// The barycentric coordinates in the west triangle of a place, in cells from its barycentre.
#[inline(always)]
pub fn barycentric([u, v]: [f64; 2]) -> [f64; 3] {
    [1.0 / 3.0 + 2.0 * u, 1.0 / 3.0 - u + v, 1.0 / 3.0 - u - v]
}

pub fn multinomial([i, j, k]: [usize; 3]) -> f64 {
    binomial(i + j + k, i) * binomial(j + k, j)
}

pub fn bernstein(index: [usize; 3], place: [f64; 2]) -> f64 {
    barycentric(place)
        .iter()
        .zip(index)
        .fold(multinomial(index), |value, (weight, power)| value * weight.powi(power as i32))
}

/// For each Bernstein polynomial, its coefficient in each monomial: the blossom of the monomial at the
/// triangle's vertices.
pub fn from_monomials(degree: usize, vertices: [[f64; 2]; 3]) -> Vec<Vec<f64>> {
    let row = |index: [usize; 3]| {
        // The product of (1 + s u + t v) over the vertices lists the sums that the blossom averages.
        let mut product = vec![vec![0.0; degree + 1]; degree + 1];
        product[0][0] = 1.0;
        for [u, v] in (0..3).flat_map(|vertex| std::iter::repeat_n(vertices[vertex], index[vertex])) {
            for &(a, b) in POWERS[1..terms(degree)].iter().rev() {
                product[a][b] += if a > 0 { u * product[a - 1][b] } else { 0.0 }
                    + if b > 0 { v * product[a][b - 1] } else { 0.0 };
            }
        }
        POWERS[..terms(degree)]
            .iter()
            .map(|&(a, b)| product[a][b] / multinomial([degree - a - b, a, b]))
            .collect()
    };
    indices(degree).map(row).collect()
}
