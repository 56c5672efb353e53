//! Algorithm 1: the coefficient of one B-spline, from a polynomial fitted to the points around it.

use super::axis::{CellValues, HIGHEST_DEGREE};
use super::block::{self, BlockBits, Coefficients, SIDE};
use super::hierarchy::Space;
use crate::error::Result;
use crate::geometry::{Key, Lattice, Rect, Window};
use crate::numeric::polynomial::{Gauge, POWERS, Polynomial, terms};
use crate::numeric::{Neighbourhood, binomial};
use crate::spline::Spline;
use crate::store::{CellIndex, Store};
use crate::surface::Patch;

/// The paper's K_J on a uniform mesh: an empty ball grows to this many times its radius.
const MOST_RADII: usize = 5;
/// Index cells along the side of a cell. The index thins a cell to 36 points, so a cell keeps 144.
const SUBDIVISION: f64 = 2.0;

const POINTS_FOR_SLOPE: usize = 6;
/// The share of the points' range by which the coefficient itself may leave it, unless the data is smooth.
const OVERSHOOT: f64 = 0.08;

/// How many of the local polynomials had each degree.
pub type DegreeCounts = [u64; HIGHEST_DEGREE + 1];

pub struct Functional<'a> {
    pub space: &'a Space,
    pub store: &'a Store,
    pub backdrop: &'a Spline,
    /// The least singular value that a fit may have, in the power basis on the support.
    pub sigma: f64,
    /// How many times their range a fit may leave the points' heights by, on the support.
    pub guard: f64,
}

#[derive(Default)]
pub struct Scratch {
    index: CellIndex,
    near: Neighbourhood,
    /// The gauge for the last size of support, which on a uniform mesh is the only one.
    gauge: Option<([f64; 2], Gauge)>,
}

/// A function's place along one axis, in index cells.
struct SupportSpan {
    centre: f64,
    width: f64,
    powers: CellValues,
}

impl Functional<'_> {
    /// Computes the coefficients of the `wanted` functions of a block.
    pub fn fill(
        &self,
        scratch: &mut Scratch,
        level: usize,
        key: Key,
        wanted: &BlockBits,
        block: &mut Coefficients,
    ) -> Result<DegreeCounts> {
        let (space, functions) = (self.space, key.cells(SIDE));
        let step = space.axes.each_ref().map(|axis| axis.widths()[1] / (1u64 << level) as f64 / SUBDIVISION);
        let lattice = Lattice { origin: space.axes.each_ref().map(|axis| axis.knot(0, 0)), step };
        let [across, up] = [(0, functions.col), (1, functions.row)].map(|(axis, first)| {
            let span = |function: i64| {
                let (centre, width) = space.axes[axis].support(space.degree, level, function);
                let powers = space.axes[axis].power_coefficients(space.degree, level, function, step[axis]);
                SupportSpan {
                    centre: (centre - lattice.origin[axis]) / step[axis],
                    width: width / step[axis],
                    powers,
                }
            };
            Vec::from_iter((first..).take(SIDE).map(span))
        });
        let spans = |place: usize| [&across[place % SIDE], &up[place / SIDE]];
        let radius = |place: usize| {
            ((spans(place)[0].width * step[0]).powi(2) + (spans(place)[1].width * step[1]).powi(2)).sqrt()
                / 2.0
        };
        let centre = |place: usize| lattice.position(spans(place)[0].centre, spans(place)[1].centre);

        let mut waiting: Vec<usize> = (0..SIDE * SIDE).filter(|&place| block::has(wanted, place)).collect();
        let mut counts = DegreeCounts::default();
        let backdrop = self.backdrop.net(&space.rect(level, &space.support(&functions)))?;
        // Most balls have points enough, so the wider rim is loaded only for those that had not.
        for multiples in [1..=1, 1..=MOST_RADII] {
            let ball = |&place: &usize| {
                Rect::at(centre(place)[0], centre(place)[1]).grown(*multiples.end() as f64 * radius(place))
            };
            let Some(region) = waiting.iter().map(ball).reduce(|all, ball| all.union(&ball)) else { break };
            scratch.index.load(self.store, &lattice, lattice.window(&region))?;
            waiting.retain(|&place| {
                let gather = |scratch: &mut Scratch, multiple: usize, fewest: usize| {
                    let radii = step.map(|step| multiple as f64 * radius(place) / step);
                    scratch.near.gather(&scratch.index, spans(place).map(|span| span.centre), radii);
                    scratch.near.len() >= fewest
                };
                // A few far points would put lumps into a void, so with the guard the level above is left to fill it.
                let most = if self.guard.is_finite() { 1 } else { *multiples.end() };
                if !(1..=most).any(|multiple| gather(scratch, multiple, 1)) {
                    return true;
                }
                let (mut value, degree) = self.coefficient(scratch, spans(place));
                if degree == 0 && self.guard.is_finite() {
                    let (near, is_sparse) = (&scratch.near, scratch.near.len() < POINTS_FOR_SLOPE);
                    if is_sparse && *multiples.end() == 1 {
                        return true;
                    }
                    // A constant on a slope would make a terrace. It is carried along the plane of more
                    // points, or failing that along the backdrop.
                    let mean = near.values().map(|values| values.iter().sum::<f64>() / values.len() as f64);
                    let ([x, y], mut range) = (centre(place), near.range());
                    let below = backdrop.sample(x, y);
                    let (mut slope, mut reach) = ([below.dx * step[0], below.dy * step[1]], [below.z; 2]);
                    if is_sparse
                        && (2..=MOST_RADII).any(|multiple| gather(scratch, multiple, POINTS_FOR_SLOPE))
                    {
                        scratch
                            .slope()
                            .into_iter()
                            .for_each(|found| (slope, reach) = (found, scratch.near.range()));
                    }
                    value += (0..2)
                        .map(|axis| slope[axis] * (spans(place)[axis].powers[1] - mean[axis]))
                        .sum::<f64>();
                    range = [range[0].min(reach[0]), range[1].max(reach[1])];
                    value = value.clamp(range[0], range[1]);
                }
                block.values[place] = (value / space.quantum).round() as i64;
                counts[degree] += 1;
                false
            });
        }
        // Where the paper fails for want of points, a function keeps the coefficient that it inherits.
        block.present.iter_mut().zip(wanted).for_each(|(present, wanted)| *present |= wanted);
        waiting.iter().for_each(|place| block.present[place / SIDE] &= !(1 << (place % SIDE)));
        Ok(counts)
    }

    fn coefficient(&self, scratch: &mut Scratch, [across, up]: [&SupportSpan; 2]) -> (f64, usize) {
        let (degree, widths, near) = (self.space.degree, [across.width, up.width], &scratch.near);
        scratch
            .gauge
            .take_if(|(known, _)| (known[0] - widths[0]).abs() + (known[1] - widths[1]).abs() > 1e-9);
        let (_, gauge) = scratch.gauge.get_or_insert_with(|| {
            (widths, Gauge::new(degree, self.sigma, |degree| on_unit_square(degree, widths)))
        });
        let [low, high] = near.range();
        let allowed = low - self.guard * (high - low)..=high + self.guard * (high - low);
        let blossom = |polynomial: &Polynomial| -> f64 {
            let used = POWERS.iter().zip(&polynomial.coefficients[..terms(polynomial.degree)]);
            used.map(|(&(a, b), coefficient)| coefficient * across.powers[a] * up.powers[b]).sum()
        };
        let stays_in_range = |polynomial: &Polynomial| {
            let on_support = |key: Key| {
                polynomial.value(key.col as f64 * widths[0] / 2.0, key.row as f64 * widths[1] / 2.0)
            };
            (low - OVERSHOOT * (high - low)..=high + OVERSHOOT * (high - low)).contains(&blossom(polynomial))
                && Window { col: -1, row: -1, cols: 3, rows: 3 }
                    .keys()
                    .all(|key| allowed.contains(&on_support(key)))
        };
        let polynomial = gauge.fit(near, |polynomial| {
            self.guard.is_infinite() || stays_in_range(polynomial) || polynomial.is_faithful_to(near)
        });
        (blossom(&polynomial), polynomial.degree)
    }
}

impl Scratch {
    /// Of the plane through the gathered points, if they fix one.
    fn slope(&self) -> Option<[f64; 2]> {
        let plane = self.gauge.as_ref()?.1.fit(&self.near, |polynomial| polynomial.degree <= 1);
        (plane.degree == 1)
            .then(|| [plane.value(1.0, 0.0), plane.value(0.0, 1.0)].map(|z| z - plane.value(0.0, 0.0)))
    }
}

/// For each power of the coordinates that map the support to the unit square, its coefficient in each power of
/// those that count index cells from the support's middle.
fn on_unit_square(degree: usize, widths: [f64; 2]) -> Vec<Vec<f64>> {
    let factor = |theirs: usize, ours: usize, width: f64| match ours.checked_sub(theirs) {
        Some(rest) => binomial(ours, theirs) * (-0.5f64).powi(rest as i32) * width.powi(ours as i32),
        None => 0.0,
    };
    let powers = &POWERS[..terms(degree)];
    powers
        .iter()
        .map(|&(a, b)| {
            powers.iter().map(|&(p, q)| factor(a, p, widths[0]) * factor(b, q, widths[1])).collect()
        })
        .collect()
}
