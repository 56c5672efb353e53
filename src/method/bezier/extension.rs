//! The second stage: from polynomials on some of the triangles to the whole Bézier net.
//!
//! Colour the cells as a chessboard. The west triangles of the black cells determine a C1 cubic through the
//! smoothness conditions alone (Davydov and Zeilfelder, 2004). For the C2 sextic those leave ten
//! coefficients free for each pair of cells, which are fixed so that quintics are reproduced:
//!
//! 1. on each side of a cell that no determining triangle has, the spline has degree 5;
//! 2. at both ends of a black cell's east side, one C3 condition holds across it;
//! 3. the C3 conditions across a white cell's diagonals hold in the least-squares sense.
//!
//! Every coefficient then depends on determining triangles at most two cells away. So the weights are derived
//! once, by solving the conditions on a torus of 4 x 4 cells.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use super::mesh::{self, Spot, TRIANGLES, turned};
use crate::numeric::binomial;

/// How many cells away a coefficient's determining triangles can be.
pub const REACH: usize = 2;
const TORUS: i32 = 4;
/// The true weights are simple fractions; anything this small is rounding.
const NOTHING: f64 = 1e-9;

/// One triangle's coefficient, and its weight in a coefficient of the net.
#[derive(Clone, Copy, Debug)]
pub struct Contribution {
    pub offset: [i32; 2],
    pub triangle: usize,
    pub coefficient: usize,
    pub weight: f64,
}

/// The terms of each coefficient that a cell owns. Averaged, they take in all eight choices of colour and
/// direction. Otherwise they are for a net in which the triangles of the white cells count as 0.
pub fn contributions(degree: usize, averaged: bool) -> Vec<Vec<Contribution>> {
    static DERIVED: [OnceLock<Vec<(Spot, Contribution)>>; 2] = [OnceLock::new(), OnceLock::new()];
    let derived = DERIVED[usize::from(degree == 6)].get_or_init(|| Torus::solved(degree).terms());
    let (directions, share) = if averaged { (TRIANGLES, 1.0 / 8.0) } else { (1, 1.0) };
    let mut terms = vec![Vec::new(); mesh::owned(degree)];
    for triangle in 0..directions {
        for (spot, term) in derived {
            let centred = turned(spot.map(|along| along - degree as i32), triangle);
            if let ([0, 0], number) = mesh::owner(degree, centred.map(|along| along + degree as i32)) {
                terms[number].push(Contribution {
                    offset: turned(term.offset, triangle),
                    triangle,
                    weight: share * term.weight,
                    ..*term
                });
            }
        }
    }
    terms
}

/// A weighted sum of coefficients, by their number on the torus.
type LinearForm = BTreeMap<usize, f64>;
/// Three vertices, in units of half a cell.
type Vertices = [[i32; 2]; 3];

struct Torus {
    degree: usize,
    /// The cell and the number within its triangle of each determining coefficient.
    given: BTreeMap<usize, ([i32; 2], usize)>,
    /// Each coefficient that has been eliminated, in terms of those that have not.
    solved: BTreeMap<usize, LinearForm>,
}

impl Torus {
    fn solved(degree: usize) -> Self {
        let mut torus = Self { degree, given: BTreeMap::new(), solved: BTreeMap::new() };
        let cells = || (0..TORUS * TORUS).map(|cell| [cell % TORUS, cell / TORUS]);
        let is_black = |cell: &[i32; 2]| (cell[0] + cell[1]) % 2 == 0;
        for cell in cells().filter(is_black) {
            for (coefficient, index) in mesh::indices(degree).enumerate() {
                torus.given.insert(torus.number(point(triangle(cell, 0), index)), (cell, coefficient));
            }
        }
        for order in 1..=degree / 3 {
            for (cell, side) in cells().flat_map(|cell| (0..TRIANGLES).map(move |side| (cell, side))) {
                let [centre, first, second] = triangle(cell, side);
                let conditions = [[centre, first, second], [second, centre, first]]
                    .map(|triangle| torus.across(triangle, order));
                conditions.into_iter().flatten().for_each(|condition| torus.impose(&condition));
            }
        }
        if degree == 6 {
            for cell in cells().filter(is_black) {
                (1..TRIANGLES).for_each(|side| torus.impose(&torus.highest_difference(triangle(cell, side))));
                let east = torus.across(triangle(cell, 2), 3);
                [&east[0], &east[3]].into_iter().for_each(|condition| torus.impose(condition));
            }
            for cell in cells().filter(|cell| !is_black(cell)) {
                let diagonals = (0..TRIANGLES)
                    .map(|side| triangle(cell, side))
                    .map(|[centre, first, second]| [second, centre, first]);
                torus.minimise(&diagonals.flat_map(|triangle| torus.across(triangle, 3)).collect::<Vec<_>>());
            }
        }
        torus
    }

    fn number(&self, spot: Spot) -> usize {
        let (cell, number) = mesh::owner(self.degree, spot);
        (cell[1].rem_euclid(TORUS) * TORUS + cell[0].rem_euclid(TORUS)) as usize * mesh::owned(self.degree)
            + number
    }

    /// The conditions of one order across the side opposite the first vertex, from one end to the other.
    fn across(&self, [apex, first, second]: Vertices, order: usize) -> Vec<LinearForm> {
        // The triangle on the other side is the mirror image, and these are its apex's barycentric coordinates.
        let squared = |a: [i32; 2], b: [i32; 2]| (a[0] - b[0]).pow(2) + (a[1] - b[1]).pow(2);
        let weights = if squared(apex, first) == squared(apex, second) { [-1, 1, 1] } else { [-1, 2, 0] };
        let mirrored =
            [0, 1].map(|axis| weights[0] * apex[axis] + weights[1] * first[axis] + weights[2] * second[axis]);
        let condition = |j: usize| {
            let k = self.degree - order - j;
            let mut form =
                LinearForm::from([(self.number(point([mirrored, first, second], [order, j, k])), -1.0)]);
            for index in mesh::indices(order) {
                let weight: i32 = (0..3).map(|vertex| weights[vertex].pow(index[vertex] as u32)).product();
                let number =
                    self.number(point([apex, first, second], [index[0], j + index[1], k + index[2]]));
                *form.entry(number).or_default() += mesh::multinomial(index) * f64::from(weight);
            }
            form
        };
        (0..=self.degree - order).map(condition).collect()
    }

    /// The coefficient of the highest power along the side opposite the first vertex.
    fn highest_difference(&self, triangle: Vertices) -> LinearForm {
        let signed = |j: usize| binomial(self.degree, j) * if j.is_multiple_of(2) { 1.0 } else { -1.0 };
        (0..=self.degree)
            .map(|j| (self.number(point(triangle, [0, j, self.degree - j])), signed(j)))
            .collect()
    }

    fn reduced(&self, form: &LinearForm) -> LinearForm {
        let mut reduced = LinearForm::new();
        for (number, &weight) in form {
            match self.solved.get(number) {
                Some(solution) => add(&mut reduced, solution, weight),
                None => *reduced.entry(*number).or_default() += weight,
            }
        }
        reduced.retain(|_, weight| weight.abs() > NOTHING);
        reduced
    }

    /// Makes the form 0, by eliminating one coefficient that is not given. A redundant condition has none.
    fn impose(&mut self, condition: &LinearForm) {
        let mut form = self.reduced(condition);
        let unknowns = form.iter().filter(|(number, _)| !self.given.contains_key(number));
        let Some((&pivot, &size)) = unknowns.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())) else { return };
        form.remove(&pivot);
        form.values_mut().for_each(|weight| *weight /= -size);
        for solution in self.solved.values_mut() {
            if let Some(weight) = solution.remove(&pivot) {
                add(solution, &form, weight);
                solution.retain(|_, weight| weight.abs() > NOTHING);
            }
        }
        self.solved.insert(pivot, form);
    }

    /// Minimises the sum of the squares of the forms, through its normal equations.
    fn minimise(&mut self, forms: &[LinearForm]) {
        let mut equations: BTreeMap<usize, LinearForm> = BTreeMap::new();
        for form in forms.iter().map(|form| self.reduced(form)) {
            for (&number, &weight) in form.iter().filter(|(number, _)| !self.given.contains_key(number)) {
                add(equations.entry(number).or_default(), &form, weight);
            }
        }
        equations.values().for_each(|equation| self.impose(equation));
    }

    /// For every spot of a black cell and of a white one, its terms. Their offsets tell the two apart.
    fn terms(&self) -> Vec<(Spot, Contribution)> {
        let side = 2 * self.degree as i32;
        let spots = (0..=side).flat_map(|up| (up % 2..=side).step_by(2).map(move |across| [across, up]));
        let mut terms = Vec::new();
        for (spot, col) in spots.flat_map(|spot| [(spot, 0), (spot, 1)]) {
            for (number, weight) in
                self.reduced(&LinearForm::from([(self.number([spot[0] + col * side, spot[1]]), 1.0)]))
            {
                let (cell, coefficient) = self.given[&number];
                let offset = [cell[0] - col, cell[1]].map(|along| (along + 1).rem_euclid(TORUS) - 1);
                terms.push((spot, Contribution { offset, triangle: 0, coefficient, weight }));
            }
        }
        terms
    }
}

fn add(sum: &mut LinearForm, form: &LinearForm, factor: f64) {
    form.iter().for_each(|(&number, weight)| *sum.entry(number).or_default() += factor * weight);
}

fn triangle(cell: [i32; 2], side: usize) -> Vertices {
    [[0, 0], [-1, 1], [-1, -1]]
        .map(|vertex| turned(vertex, side))
        .map(|[u, v]| [2 * cell[0] + 1 + u, 2 * cell[1] + 1 + v])
}

fn point(triangle: Vertices, index: [usize; 3]) -> Spot {
    [0, 1].map(|axis| (0..3).map(|vertex| index[vertex] as i32 * triangle[vertex][axis]).sum())
}
