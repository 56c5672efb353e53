//! AᵀA and its right side as the points stream past, in `f64`, which makes their order all but irrelevant.
//!
//! A point adds to the sums of nine coefficients. Where many share a cell, it is cheaper to sum the powers of their
//! places, and to turn those into products of B-splines once for the cell.

use super::net::{Net, POLYNOMIALS, basis};
use super::penalty::{CellMatrix, pair};
use crate::simd::{Lanes, keep_steps_apart, simd};

type Quad = Lanes<f64, 4>;

/// With this many points in a cell, their powers are summed.
const CROWDED: f64 = 10.0;
/// So many cells have their powers summed at a time. Points come in buckets that span far fewer rows of a block.
const OPEN_CELLS: usize = 1 << 11;

/// The pairs of a cell's three B-splines.
const PAIRS: [(usize, usize); 6] = [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)];

struct Constants {
    /// The coefficients of each B-spline and those east of it, by the power.
    splines: [[Quad; 3]; 3],
    /// Those of its products with all three.
    products: [[Quad; 5]; 3],
    /// 1 in the last lane, and 1 in the others.
    last: Quad,
    others: Quad,
    /// A lane has a further factor where `from[i]` is 1 and `before[i]` is 0.
    from: [Quad; 3],
    before: [Quad; 3],
}

/// They are hidden from the compiler, which would save a multiplication by 0 or 1 at the cost of several shuffles.
#[inline(always)]
fn constants() -> &'static Constants {
    static CONSTANTS: Constants = {
        let (mut splines, mut products, mut term) = ([[Lanes([0.0; 4]); 3]; 3], [[Lanes([0.0; 4]); 5]; 3], 0);
        while term < 81 {
            let [first, second, i, j] = [term / 27, term / 9 % 3, term / 3 % 3, term % 3];
            products[first][i + j].0[second] += POLYNOMIALS[first][i] * POLYNOMIALS[second][j];
            if second >= first {
                splines[first][j].0[second - first] = POLYNOMIALS[second][j];
            }
            term += 1;
        }
        let from = [Lanes([0.0, 1.0, 1.0, 1.0]), Lanes([0.0, 0.0, 1.0, 1.0]), Lanes([0.0, 0.0, 0.0, 1.0])];
        let before = [Lanes([1.0, 0.0, 0.0, 0.0]), Lanes([1.0, 1.0, 0.0, 0.0]), Lanes([1.0, 1.0, 1.0, 0.0])];
        Constants { splines, products, last: from[2], others: before[2], from, before }
    };
    std::hint::black_box(&CONSTANTS)
}

/// A point with its place in a net.
#[derive(Clone, Copy, Default)]
pub struct PlacedPoint {
    pub cell: usize,
    /// Its fractions of the cell.
    pub within: [f64; 2],
    pub z: f64,
    pub weight: f64,
}

/// The sums of one coefficient. For its own row and the two north of it, they are its products with the coefficients
/// 0, 1 and 2 to the east. The last lane of the first has its right side.
///
/// The data and an even penalty are sums of tensor products, so both diagonals of a rectangle have the same entry.
#[derive(Clone, Copy, Default)]
#[repr(C, align(32))]
pub struct NodeSums(pub [Quad; 3]);

/// The sums over the points of one cell, at the fractions u and v of it.
#[derive(Clone, Copy, Default)]
#[repr(C, align(32))]
struct CellPowers {
    /// For each power of v up to the fourth: its products with 1, u, u² and u³.
    low: [Quad; 5],
    /// Those of u⁴ with 1, v, v² and v³.
    high: Quad,
    /// For each power of v up to the second: its products with z, zu and zu². The very last lane has u⁴v⁴.
    heights: [Quad; 3],
}

#[derive(Default)]
pub struct BlockSums {
    /// All zero between fits.
    pub nodes: Vec<NodeSums>,
    /// A cell has the place of its number modulo [`OPEN_CELLS`]. Empty unless the cells are crowded.
    open: Vec<CellPowers>,
    owners: Vec<u32>,
}

const NOBODY: u32 = u32::MAX;

impl BlockSums {
    /// About so many `points` will come.
    pub fn begin(&mut self, net: &Net, points: f64) {
        self.nodes.resize(self.nodes.len().max(net.window.len()), NodeSums::default());
        let open =
            if points >= CROWDED * net.cells().len() as f64 { OPEN_CELLS.min(net.window.len()) } else { 0 };
        self.open.resize(self.open.len().max(open), CellPowers::default());
        self.owners.clear();
        self.owners.resize(open, NOBODY);
    }

    /// Where cells are crowded, all weights must be 1.
    pub fn add(&mut self, net: &Net, points: &mut [PlacedPoint]) {
        simd(
            #[inline(always)]
            || match self.owners.is_empty() {
                true => self.add_point_by_point(net, points),
                false => self.add_cell_by_cell(net, points),
            },
        );
    }

    #[inline(always)]
    fn add_point_by_point(&mut self, net: &Net, points: &mut [PlacedPoint]) {
        let (nodes, cols, plain_height) = (&mut self.nodes[..], net.window.cols, net.plain_height());
        let Constants { splines, last, others, .. } = constants();
        // The residuals get a loop of their own. In the next one, all the sums would wait for each of them.
        for point in &mut *points {
            keep_steps_apart();
            point.z -= plain_height(point.cell, point.within);
        }
        for &PlacedPoint { cell: first, within: [u, v], z: residual, weight } in &*points {
            keep_steps_apart();
            // Each B-spline across, followed by those east of it.
            let from = |west: usize| (splines[west][2] * u + splines[west][1]) * u + splines[west][0];
            let (across, up) = ([from(0), from(1), from(2)], basis(v));
            let residual = *last * residual;
            let column = |west: usize| (across[west] + residual) * across[west].0[0];
            let columns = [column(0), column(1), column(2)];
            let nodes = &mut nodes[first..][..2 * cols + 3];
            let [south, middle, north] = [weight * up[0], weight * up[1], weight * up[2]];
            add_to_row(nodes, 0, columns, (*others * up[0] + *last) * south);
            add_to_row(nodes, 1, columns, Quad::splat(south * up[1]));
            add_to_row(nodes, 2, columns, Quad::splat(south * up[2]));
            add_to_row(&mut nodes[cols..], 0, columns, (*others * up[1] + *last) * middle);
            add_to_row(&mut nodes[cols..], 1, columns, Quad::splat(middle * up[2]));
            add_to_row(&mut nodes[2 * cols..], 0, columns, (*others * up[2] + *last) * north);
        }
    }

    #[inline(always)]
    fn add_cell_by_cell(&mut self, net: &Net, points: &[PlacedPoint]) {
        let (nodes, owners) = (&mut self.nodes[..], &mut self.owners[..]);
        let (open, base) = (&mut self.open[..owners.len()], base_height(net));
        let Constants { last, others, from, before, .. } = constants();
        for &PlacedPoint { cell: first, within: [u, v], z, .. } in points {
            keep_steps_apart();
            let (powers, owner) = (&mut open[first % OPEN_CELLS], &mut owners[first % OPEN_CELLS]);
            if *owner != first as u32 {
                close(powers, std::mem::replace(owner, first as u32), net, nodes);
            }
            let powers_of =
                |t: f64| (from[0] * t + before[0]) * (from[1] * t + before[1]) * (from[2] * t + before[2]);
            let (across, vv, uu) = (powers_of(u), v * v, u * u);
            let heights = across * (*others * (z - base) + *last * (u * vv));
            let CellPowers { low, high, heights: sums } = powers;
            *high += powers_of(v) * (uu * uu);
            let (once, twice) = (across * v, across * vv);
            *low = [low[0] + across, low[1] + once, low[2] + twice, low[3] + once * vv, low[4] + twice * vv];
            *sums = [sums[0] + heights, sums[1] + heights * v, sums[2] + heights * vv];
        }
    }

    /// Call this after the last point.
    pub fn finish(&mut self, net: &Net) {
        for (powers, owner) in self.open.iter_mut().zip(self.owners.drain(..)) {
            close(powers, owner, net, &mut self.nodes);
        }
    }

    /// Cancels the `penalty` of a cell, whose elements each bring their own.
    pub fn take_out(&mut self, cell: usize, cols: usize, penalty: &CellMatrix) {
        for (south, north) in PAIRS {
            for (west, east) in PAIRS {
                let sums = &mut self.nodes[cell + south * cols + west].0[north - south];
                sums.0[east - west] -= penalty[pair(south, north)][pair(west, east)];
            }
        }
    }
}

/// Adds to the sums of three coefficients side by side, with the row `dy` north of theirs.
#[inline(always)]
fn add_to_row(nodes: &mut [NodeSums], dy: usize, columns: [Quad; 3], factors: Quad) {
    let [a, b, c] = nodes.first_chunk_mut().expect("a cell has three columns");
    a.0[dy] += columns[0] * factors;
    b.0[dy] += columns[1] * factors;
    c.0[dy] += columns[2] * factors;
}

/// Heights are summed above this, so that they keep their digits.
fn base_height(net: &Net) -> f64 {
    net.coefficients[net.window.len() / 2]
}

#[inline(always)]
fn times([first, second, third]: [Quad; 3], Lanes([a, b, c, _]): Quad) -> Quad {
    first * a + second * b + third * c
}

/// Moves the powers of a cell into the sums of its coefficients.
#[inline(never)]
fn close(powers: &mut CellPowers, cell: u32, net: &Net, nodes: &mut [NodeSums]) {
    if cell == NOBODY {
        return;
    }
    simd(
        #[inline(always)]
        || {
            let (first, cols, base) = (cell as usize, net.window.cols, base_height(net));
            let Constants { splines, products, last, before, .. } = constants();
            let CellPowers { low, high, heights } = &*powers;
            // For each power of v and each B-spline across, its sums with all three.
            let mut across = [[Quad::default(); 3]; 5];
            for (power, across) in across.iter_mut().enumerate() {
                keep_steps_apart();
                let (Lanes([a, b, c, d]), e) =
                    (low[power], if power < 4 { high.0[power] } else { heights[2].0[3] });
                let sum =
                    |[one, u, uu, uuu, uuuu]: [Quad; 5]| (one * a + u * b) + (uu * c + uuu * d) + uuuu * e;
                *across = [sum(products[0]), sum(products[1]), sum(products[2])];
            }
            let mut right_sides = [Quad::default(); 3];
            for (sums, [one, v, vv]) in right_sides.iter_mut().zip(&POLYNOMIALS) {
                keep_steps_apart();
                let Lanes([z, zu, zuu, _]) = heights[0] * *one + heights[1] * *v + heights[2] * *vv;
                *sums = splines[0][0] * z + splines[0][1] * zu + splines[0][2] * zuu;
            }
            *powers = CellPowers::default();
            let depth = |row: usize| Quad::splat(base) - Lanes::load(&net.coefficients[first + row * cols..]);
            let (depths, nodes) = ([depth(0), depth(1), depth(2)], &mut nodes[first..][..2 * cols + 3]);
            for (south, north) in PAIRS {
                keep_steps_apart();
                let mut sums = [Quad::default(); 3];
                for (across, up) in across.iter().zip(&products[south]) {
                    let up = up.0[north];
                    sums = [sums[0] + across[0] * up, sums[1] + across[1] * up, sums[2] + across[2] * up];
                }
                // The right side is that of the residuals, so what the net gives is taken out.
                right_sides[south] += times(sums, depths[north]);
                if north > south {
                    right_sides[north] += times(sums, depths[south]);
                }
                let [own, Lanes([a, b, c, d]), Lanes([e, f, g, h])] = sums;
                let nodes = &mut nodes[south * cols..][..3];
                nodes[0].0[north - south] += own;
                nodes[1].0[north - south] += Lanes([b, c, d, a]) * before[1];
                nodes[2].0[north - south] += Lanes([g, h, e, f]) * before[0];
            }
            for (row, sums) in right_sides.iter().enumerate() {
                nodes[row * cols..][..3]
                    .iter_mut()
                    .zip(sums.0)
                    .for_each(|(node, sum)| node.0[0] += *last * sum);
            }
        },
    );
}
