//! Algorithm 1: the coefficient of one B-spline, from a polynomial fitted to the points around it.

use super::axis::{CellValues, HIGHEST_DEGREE};
use super::block::{self, BlockBits, Coefficients, SIDE};
use super::hierarchy::Space;
use crate::error::Result;
use crate::geometry::{Key, Lattice, Rect, Window};
use crate::numeric::polynomial::{DegreeChooser, POWERS, Polynomial, terms};
use crate::numeric::{Neighbourhood, binomial, smoothstep};
use crate::spline::{Net, Spline};
use crate::store::{CellIndex, Store};
use crate::surface::Patch;

/// The paper's K_J on a uniform mesh: an empty ball grows to this many times its radius.
const MOST_RADII: usize = 5;
/// Index cells along the side of a cell. The index thins a cell to 36 points, so a cell keeps 144.
const SUBDIVISION: f64 = 2.0;

const POINTS_FOR_SLOPE: usize = 6;
/// The share of the points' range by which the coefficient itself may leave it, unless the data is smooth.
const OVERSHOOT: f64 = 0.08;

/// A function gives way to the backdrop as its nearest point goes from the first to the second of these many cells from
/// its middle. A polynomial would be extrapolated there, and put a lump into the void.
const VOID_CELLS: [f64; 2] = [0.3, 0.8];
/// That holds on cells of at least this many point spacings. Among smaller ones, every gap would count as a void.
const SMALLEST_IN_VOIDS: f64 = 1.5;

/// How many of the local polynomials had each degree.
pub type DegreeCounts = [u64; HIGHEST_DEGREE + 1];

pub struct Functional<'a> {
    pub space: &'a Space,
    pub store: &'a Store,
    /// Gives the functions in voids their coefficients.
    pub backdrop: &'a Spline,
    pub point_spacing: f64,
    /// The least singular value that a fit may have, in the power basis on the support.
    pub sigma: f64,
    /// How many times their range a fit may leave the points' heights by, on the support.
    pub guard: f64,
}

#[derive(Default)]
pub struct Scratch {
    index: CellIndex,
    near: Neighbourhood,
    /// The chooser for the last size of support, which on a uniform mesh is the only one.
    chooser: Option<([f64; 2], DegreeChooser)>,
}

/// A function's place along one axis, in index cells.
struct SupportSpan {
    centre: f64,
    width: f64,
    powers: CellValues,
}

/// One function, with the ball around its support.
struct Ball<'a> {
    spans: [&'a SupportSpan; 2],
    /// Of the index cells.
    lattice: &'a Lattice,
}

impl Ball<'_> {
    fn radius(&self) -> f64 {
        let [width, height] = [0, 1].map(|axis| self.spans[axis].width * self.lattice.step[axis]);
        (width * width + height * height).sqrt() / 2.0
    }

    fn centre(&self) -> [f64; 2] {
        self.lattice.position(self.spans[0].centre, self.spans[1].centre)
    }

    /// The place whose height is the coefficient of a plane.
    fn greville_point(&self) -> [f64; 2] {
        let [u, v] = self.spans.map(|span| span.centre + span.powers[1]);
        self.lattice.position(u, v)
    }

    /// Gathers the points within a `multiple` of the radius, and counts them.
    fn gather(&self, scratch: &mut Scratch, multiple: usize) -> usize {
        let radii = self.lattice.step.map(|step| multiple as f64 * self.radius() / step);
        scratch.near.gather(&scratch.index, self.spans.map(|span| span.centre), radii);
        scratch.near.len()
    }

    /// How far the nearest of some points is from the middle along x or y, as a share of the support's width.
    fn nearest(&self, points: &Neighbourhood) -> f64 {
        let ([u, v, _], [per_u, per_v]) = (points.values(), self.spans.map(|span| span.width.recip()));
        u.iter().zip(v).map(|(u, v)| (u * per_u).abs().max((v * per_v).abs())).fold(f64::INFINITY, f64::min)
    }
}

enum BallFit {
    /// A coefficient, and the degree of its polynomial if it has one.
    Own(f64, Option<usize>),
    /// The function keeps the coefficient that it inherits from the level above.
    Inherited,
    NeedsWiderBall,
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
        let ball =
            |place: usize| Ball { spans: [&across[place % SIDE], &up[place / SIDE]], lattice: &lattice };

        let mut waiting: Vec<usize> = (0..SIDE * SIDE).filter(|&place| block::has(wanted, place)).collect();
        let mut counts = DegreeCounts::default();
        let backdrop = self.backdrop.net(&space.rect(level, &space.support(&functions)))?;
        // Most balls have points enough, so the wider rim is loaded only for those that had not.
        for loaded in [1, MOST_RADII] {
            let around = |ball: Ball| {
                Rect::at(ball.centre()[0], ball.centre()[1]).grown(loaded as f64 * ball.radius())
            };
            let regions = waiting.iter().map(|&place| around(ball(place)));
            let Some(region) = regions.reduce(|all, one| all.union(&one)) else { break };
            scratch.index.load(self.store, &lattice, lattice.window(&region))?;
            waiting.retain(|&place| {
                let fit = match self.guard.is_finite() {
                    true => self.guarded(scratch, &ball(place), &backdrop, loaded),
                    false => self.as_in_the_paper(scratch, &ball(place), loaded),
                };
                if let BallFit::Own(value, degree) = fit {
                    block.values[place] = (value / space.quantum).round() as i64;
                    block.present[place / SIDE] |= 1 << (place % SIDE);
                    degree.into_iter().for_each(|degree| counts[degree] += 1);
                }
                matches!(fit, BallFit::NeedsWiderBall)
            });
        }
        Ok(counts)
    }

    /// The index has the points within `loaded` times the radius.
    fn as_in_the_paper(&self, scratch: &mut Scratch, ball: &Ball, loaded: usize) -> BallFit {
        if !(1..=loaded).any(|multiple| ball.gather(scratch, multiple) > 0) {
            return BallFit::NeedsWiderBall;
        }
        let (value, polynomial) = self.coefficient(scratch, ball.spans);
        BallFit::Own(value, Some(polynomial.degree))
    }

    /// An empty ball does not grow, since a few far points would put lumps into a void.
    fn guarded(&self, scratch: &mut Scratch, ball: &Ball, backdrop: &Net, loaded: usize) -> BallFit {
        let ([x, y], cells) = (ball.greville_point(), (self.space.degree + 1) as f64);
        let side = |axis: usize| ball.spans[axis].width * ball.lattice.step[axis] / cells;
        let may_be_void = side(0).min(side(1)) >= SMALLEST_IN_VOIDS * self.point_spacing;
        if ball.gather(scratch, 1) == 0 {
            return if may_be_void { BallFit::Own(backdrop.height(x, y), None) } else { BallFit::Inherited };
        }
        let (mut value, polynomial) = self.coefficient(scratch, ball.spans);
        let mut nearest = ball.nearest(&scratch.near);
        // Smooth, exact data can be extrapolated.
        if cells * nearest > VOID_CELLS[0] && polynomial.is_faithful_to(&scratch.near) {
            nearest = 0.0;
        }
        // No point lies under it, so its coefficient would only take room.
        if !may_be_void && nearest >= 0.5 {
            return BallFit::Inherited;
        }
        let void = if may_be_void { smoothstep(cells * nearest, VOID_CELLS[0], VOID_CELLS[1]) } else { 0.0 };
        if polynomial.degree == 0 && void < 1.0 {
            if scratch.near.len() < POINTS_FOR_SLOPE && loaded < MOST_RADII {
                return BallFit::NeedsWiderBall;
            }
            value = sloped(scratch, ball, backdrop, value);
        }
        BallFit::Own(value + void * (backdrop.height(x, y) - value), Some(polynomial.degree))
    }

    fn coefficient(&self, scratch: &mut Scratch, [across, up]: [&SupportSpan; 2]) -> (f64, Polynomial) {
        let (degree, widths, near) = (self.space.degree, [across.width, up.width], &scratch.near);
        scratch
            .chooser
            .take_if(|(known, _)| (known[0] - widths[0]).abs() + (known[1] - widths[1]).abs() > 1e-9);
        let (_, chooser) = scratch.chooser.get_or_insert_with(|| {
            (widths, DegreeChooser::new(degree, self.sigma, |degree| on_unit_square(degree, widths)))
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
        let polynomial = chooser.fit(near, |polynomial| {
            self.guard.is_infinite() || stays_in_range(polynomial) || polynomial.is_faithful_to(near)
        });
        (blossom(&polynomial), polynomial)
    }
}

/// A `constant` on a slope would make a terrace. So it is carried from the mean place of the gathered points along the
/// plane of more points, or failing that along the backdrop.
fn sloped(scratch: &mut Scratch, ball: &Ball, backdrop: &Net, constant: f64) -> f64 {
    let mean = scratch.near.values().map(|values| values.iter().sum::<f64>() / values.len() as f64);
    let ([x, y], [low, high], step) = (ball.centre(), scratch.near.range(), ball.lattice.step);
    let below = backdrop.sample(x, y);
    let has_more = scratch.near.len() < POINTS_FOR_SLOPE
        && (2..=MOST_RADII).any(|multiple| ball.gather(scratch, multiple) >= POINTS_FOR_SLOPE);
    let (slope, reach) = match has_more.then(|| scratch.slope()).flatten() {
        Some(slope) => (slope, scratch.near.range()),
        None => ([below.dx * step[0], below.dy * step[1]], [below.z; 2]),
    };
    let rise: f64 = (0..2).map(|axis| slope[axis] * (ball.spans[axis].powers[1] - mean[axis])).sum();
    (constant + rise).clamp(low.min(reach[0]), high.max(reach[1]))
}

impl Scratch {
    /// Of the plane through the gathered points, if they fix one.
    fn slope(&self) -> Option<[f64; 2]> {
        let plane = self.chooser.as_ref()?.1.fit(&self.near, |polynomial| polynomial.degree <= 1);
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
