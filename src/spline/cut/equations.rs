//! What the elements add to the normal equations of a block.
//!
//! Each element has the penalty of a whole cell, however small its piece, so slivers do not make the system ill
//! conditioned. The further copies are unknowns in rows of their own, after those of the lattice.

use std::collections::BTreeMap;

use super::{CutElement, Cuts, ElementBatch, originals_over};
use crate::geometry::{Key, Window};
use crate::simd::{Lanes, simd};
use crate::spline::net::{Net, basis, basis_lanes};
use crate::spline::overshoot::Ranges;
use crate::spline::penalty::{CellMatrix, pair};
use crate::spline::rows::LANES;
use crate::spline::stencil::System;
use crate::spline::sums::PlacedPoint;
use crate::spline::sweeps::Strips;

/// A point beside a line is taken for one from across it, and left out, if it misses its own side by `STRAY_KNOTS` knot
/// spacings and by `STRAY_RATIO` times as much as the other side.
/// Lines are rarely drawn as exactly as points are measured.
const STRAY_KNOTS: f64 = 0.25;
const STRAY_RATIO: f64 = 4.0;
/// Each round marks the coefficients two cells further from the points as reached. With the two cells that a point
/// reaches by itself, the rounds span half of a block's halo.
const ROUNDS: u8 = 2;

/// An element's [`CellMatrix`] and its right side, in whole vectors.
#[derive(Clone, Default)]
#[repr(C, align(64))]
struct ElementSums {
    first_columns: [Lanes<f64, 4>; 6],
    right_side: [Lanes<f64, 4>; 3],
    last_columns: [Lanes<f64, 2>; 6],
}

impl ElementSums {
    #[inline(always)]
    fn product(&self, row: usize, col: usize) -> f64 {
        if col < 4 { self.first_columns[row].0[col] } else { self.last_columns[row].0[col - 4] }
    }
}

/// A worker's buffers.
#[derive(Default)]
pub struct CutEquations {
    sums: Vec<ElementSums>,
    /// The points in each element, up to 255.
    counts: Vec<u8>,
    /// For each coefficient of the net, the round in which a point on its own side reached it.
    reached: Vec<u8>,
    /// Whether each joins the two sides of a line, as it does where the line ends.
    is_shared: Vec<bool>,
}

#[inline(always)]
fn products([a, b, c]: [f64; 3]) -> [f64; 6] {
    [a * a, a * b, a * c, b * b, b * c, c * c]
}

/// Where the coefficients of a net are among the unknowns of its `active` window.
struct Unknowns<'a> {
    window: &'a Window,
    active: &'a Window,
    strips: Strips,
}

impl Unknowns<'_> {
    /// Two rows of zeros keep the stencil from reaching the copies.
    const GAP: usize = 2;

    fn of(&self, coefficient: usize) -> Option<usize> {
        match coefficient.checked_sub(self.window.len() + 1) {
            Some(copy) => Some((self.active.rows + Self::GAP) * self.strips.stride() + copy),
            None => {
                self.in_rows(self.window.key(coefficient), 0).map(|[col, row]| self.strips.unknown(col, row))
            }
        }
    }

    /// The active column and row of a coefficient that has `spare` more to its east and north.
    fn in_rows(&self, Key { col, row }: Key, spare: usize) -> Option<[usize; 2]> {
        let (col, row) =
            (usize::try_from(col - self.active.col).ok()?, usize::try_from(row - self.active.row).ok()?);
        (col + spare < self.active.cols && row + spare < self.active.rows).then_some([col, row])
    }

    /// Those of a cell's first coefficient, if all its nine are active.
    fn of_cell(&self, cell: u32) -> Option<[usize; 2]> {
        self.in_rows(self.window.key(cell as usize), 2)
    }
}

impl Cuts {
    /// How many rows the copies add to a system whose lattice has `cols` columns.
    pub fn rows(&self, cols: usize) -> usize {
        Unknowns::GAP + self.copies.len().div_ceil(cols)
    }

    /// The cells of the `active` window that are not plain, by their place in the net, and their column and row there.
    pub fn active_cells(&self, window: &Window, active: &Window) -> Vec<(usize, [usize; 2])> {
        let unknowns = Unknowns { window, active, strips: Strips::of(active.cols) };
        let cells = self.elements.chunk_by(|a, b| a.cell == b.cell).map(|elements| elements[0].cell);
        cells.filter_map(|cell| Some((cell as usize, unknowns.of_cell(cell)?))).collect()
    }
}

impl CutEquations {
    pub fn begin(&mut self, cuts: &Cuts) {
        self.sums.clear();
        self.sums.resize(cuts.elements.len(), ElementSums::default());
        self.counts.clear();
        self.counts.resize(cuts.elements.len(), 0);
    }

    /// Adds the points whose cells are not plain, and returns the others.
    pub fn take_points<'p>(
        &mut self,
        net: &Net,
        cuts: &Cuts,
        points: &'p mut [PlacedPoint],
    ) -> &'p mut [PlacedPoint] {
        let (is_plain, mut left) = (cuts.plain_cells(), 0);
        simd(
            #[inline(always)]
            || {
                for index in 0..points.len() {
                    match points[index] {
                        point if is_plain(point.cell) => (points[left], left) = (point, left + 1),
                        point => self.add(net, cuts, point),
                    }
                }
            },
        );
        &mut points[..left]
    }

    #[inline(always)]
    fn add(&mut self, net: &Net, cuts: &Cuts, PlacedPoint { cell, within, z, weight }: PlacedPoint) {
        let Some(number) = cuts.element_at(cell, within) else { return };
        let [across, up] = [basis(within[0]), basis(within[1])];
        let residual_in = |element: &CutElement| z - net.combine_in(element, across, up);
        let residual = residual_in(&cuts.elements[number]);
        let suits_better = |other| STRAY_RATIO * residual_in(other).abs() < residual.abs();
        if residual.abs() > STRAY_KNOTS * net.lattice.step[0]
            && cuts.elements_in(cell).iter().any(suits_better)
        {
            return;
        }
        self.counts[number] = self.counts[number].saturating_add(1);
        let (sums, [a, b, c, d, e, f], factors) = (&mut self.sums[number], products(across), products(up));
        for (row, factor) in factors.into_iter().enumerate() {
            sums.first_columns[row] += Lanes([a, b, c, d]) * (weight * factor);
            sums.last_columns[row] += Lanes([e, f]) * (weight * factor);
        }
        for (sum, up) in sums.right_side.iter_mut().zip(up) {
            *sum += basis_lanes(within[0]) * (weight * residual * up);
        }
    }

    /// Adds the elements, each with the `penalty` of one cell.
    #[inline(always)]
    pub fn assemble(
        &self,
        system: &mut System,
        net: &Net,
        cuts: &Cuts,
        active: &Window,
        penalty: &CellMatrix,
    ) {
        let (unknowns, mut count) = (Unknowns { window: &net.window, active, strips: system.strips() }, 0);
        for (element, sums) in cuts.elements.iter().zip(&self.sums) {
            let Some([col, row]) = unknowns.of_cell(element.cell) else { continue };
            let (firsts, stride) =
                ([0, 1, 2].map(|dx| unknowns.strips.unknown(col + dx, row)), unknowns.strips.stride());
            let own = std::array::from_fn(|i| match element.coefficients[i] as usize {
                copy if copy >= cuts.first_copy => unknowns.of(copy).unwrap_or(firsts[0]),
                _ => firsts[i % 3] + i / 3 * stride,
            });
            let matrix: CellMatrix = std::array::from_fn(|row| {
                std::array::from_fn(|col| sums.product(row, col) + penalty[row][col])
            });
            for (i, &unknown) in own.iter().enumerate() {
                let diagonal = matrix[pair(i / 3, i / 3)][pair(i % 3, i % 3)];
                system.add_to_equation(unknown, diagonal as f32, sums.right_side[i / 3].0[i % 3] as f32);
            }
            if count % LANES == 0 {
                system.batches.push(ElementBatch::default());
            }
            system.batches[count / LANES].set(count % LANES, own, &matrix);
            count += 1;
        }
    }

    /// A side with no points near would keep the rough shape of the coarser levels, which may be metres off. So it
    /// gets the correction of the other side. That keeps any step which the coarser levels have found.
    pub fn fill_empty_sides(
        &mut self,
        system: &mut System,
        net: &Net,
        cuts: &Cuts,
        active: &Window,
        ranges: &Ranges,
    ) {
        self.spread(net, cuts, ranges);
        let unknowns = Unknowns { window: &net.window, active, strips: system.strips() };
        // For each empty unknown, the sum and the number of the corrections across the line from it.
        let mut offers = BTreeMap::<usize, (f32, f32)>::new();
        let cells = cuts.elements.chunk_by(|a, b| a.cell == b.cell);
        let active_cells = cells.filter(|cell| unknowns.of_cell(cell[0].cell).is_some());
        for pair in active_cells.flat_map(|cell| self.donors(cuts, cell)) {
            if let [Some(empty), Some(donor)] = pair.map(|coefficient| unknowns.of(coefficient as usize)) {
                let (sum, count) = offers.entry(empty).or_default();
                (*sum, *count) = (*sum + system.value(donor), *count + 1.0);
            }
        }
        offers.iter().for_each(|(&unknown, (sum, count))| system.fix(unknown, sum / count));
        if !offers.is_empty() {
            system.solve();
        }
    }

    /// Pairs each coefficient of a cell's elements that no point has reached with its match in the nearest elements
    /// that points have.
    fn donors(&self, cuts: &Cuts, cell: &[CutElement]) -> Vec<[u32; 2]> {
        let is_empty = |&coefficient: &u32| self.reached[coefficient as usize] == u8::MAX;
        let is_informed = |&piece: &usize| !cell[piece].coefficients.iter().any(is_empty);
        let (informed, mut pairs) = (|| (0..cell.len()).filter(is_informed), Vec::new());
        for piece in (0..cell.len()).filter(|piece| !is_informed(piece)) {
            let apart = |other: usize| cuts.pieces.chains_between(cell[piece].cut, [piece, other]);
            let least = informed().map(apart).min();
            for nearest in informed().filter(|&other| Some(apart(other)) == least) {
                let matches = cell[piece].coefficients.into_iter().zip(cell[nearest].coefficients);
                pairs.extend(matches.filter(|(ours, _)| is_empty(ours)).map(<[u32; 2]>::from));
            }
        }
        pairs
    }

    /// Works out `reached`. Slivers are reached but pass nothing on, so a narrow strip follows its sides and not its
    /// far ends. Shared coefficients pass nothing on either, or one side would seem to have the other's points.
    fn spread(&mut self, net: &Net, cuts: &Cuts, ranges: &Ranges) {
        let Self { counts, reached, is_shared, .. } = self;
        is_shared.clear();
        is_shared.resize(net.coefficients.len(), false);
        for cell in &cuts.pieces.left_whole {
            net.window.shared_rows(&cell.cells(1).grown(1)).for_each(|[row, _]| is_shared[row].fill(true));
        }
        let (cols, cells) = (net.window.cols, net.cells());
        let plain = || {
            let all = (0..cells.rows).flat_map(|row| row * cols..row * cols + cells.cols);
            all.filter(|&cell| cuts.is_plain(cell))
        };
        let under = |cell: usize| originals_over(cell, cols);
        let mark = |reached: &mut [u8], coefficients: [u32; 9], round: u8| {
            coefficients.iter().for_each(|&i| reached[i as usize] = reached[i as usize].min(round));
        };
        let is_before = |reached: &[u8], coefficients: [u32; 9], round: u8| {
            coefficients.iter().any(|&i| reached[i as usize] < round && !is_shared[i as usize])
        };
        reached.clear();
        reached.resize(net.coefficients.len(), u8::MAX);
        plain().filter(|&cell| ranges.has_points(cell)).for_each(|cell| mark(reached, under(cell), 0));
        // A lone point beside a line may belong to the other side, so it holds only its own element.
        for (element, &mut count) in cuts.elements.iter().zip(counts).filter(|(_, count)| **count > 0) {
            mark(reached, element.coefficients, if count > 1 { 0 } else { ROUNDS + 1 });
        }
        for round in 1..=ROUNDS + 1 {
            let mut is_done = true;
            for element in &cuts.elements {
                match is_before(reached, element.coefficients, round) {
                    true => {
                        mark(reached, element.coefficients, if element.is_wide { round } else { ROUNDS + 1 })
                    }
                    false => is_done = false,
                }
            }
            if is_done || round > ROUNDS {
                return;
            }
            for cell in plain() {
                if is_before(reached, under(cell), round) {
                    mark(reached, under(cell), round);
                }
            }
        }
    }

    /// Adds the corrections of the copies to `net`.
    pub fn correct(system: &System, net: &mut Net, active: &Window) {
        let unknowns = (active.rows + Unknowns::GAP) * system.strips().stride()..;
        let copies = &mut net.coefficients[net.window.len() + 1..];
        copies
            .iter_mut()
            .zip(unknowns)
            .for_each(|(value, unknown)| *value += f64::from(system.value(unknown)));
    }
}
