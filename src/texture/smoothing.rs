//! Merges classes of texture that one smoothing serves, by a quick hold-out test.
//!
//! Fields and banks differ much in texture, and yet most real sites lose nothing by one smoothing for both.

use super::classes::Class;
use super::districts::{Districts, Texture};
use crate::error::Result;
use crate::geometry::{Key, Lattice, Point};
use crate::numeric::hash_cell;
use crate::runtime::Runtime;
use crate::spline::{self, Fairness, Solver};
use crate::survey::Trial;

/// The smoothings that are tried, in octaves, on knots this many point spacings apart.
const SMOOTHINGS: [f64; 4] = [-10.0, -7.0, -4.0, -1.0];
const KNOT_SPACINGS: f64 = 0.8;
/// This many samples of a class are tried, with one point in this many withheld.
const SAMPLES: usize = 16;
const FOLDS: u64 = 6;
/// The share by which a common smoothing may raise the error of each class.
const ACCEPTABLE_LOSS: f64 = 0.03;
/// With fewer points, chance alone would make a class seem to lose that.
const FEWEST_TO_TELL: f64 = 4000.0;
/// The limit on overshoot follows the noise, and serves scatters up to this many octaves apart.
const SCATTER_OCTAVES: f64 = 3.0;

/// For each smoothing, the sum of the squared errors that a class's points would have.
type Losses = [f64; SMOOTHINGS.len()];

/// The `classes`, with each merged into the first that it is compatible with.
pub fn merge_compatible(
    runtime: &Runtime,
    districts: &Districts,
    classes: Vec<Class>,
    alike: Texture,
) -> Result<Vec<Class>> {
    let alike = Texture { scatter: SCATTER_OCTAVES, growth: f64::INFINITY, ..alike };
    let mut groups = Vec::<(Class, Vec<Losses>)>::new();
    for class in classes {
        let losses = losses(runtime, districts, &class)?;
        let takes_it = |(group, members): &&mut (Class, Vec<Losses>)| {
            group.centre.distance(&class.centre, alike) <= 1.0
                && (districts.points(&class.districts) < FEWEST_TO_TELL
                    || share_a_smoothing(&[&members[..], &[losses]].concat()))
        };
        match groups.iter_mut().find(takes_it) {
            Some((group, members)) => {
                group.districts.extend(class.districts);
                members.push(losses);
            }
            None => groups.push((class, vec![losses])),
        }
    }
    Ok(groups.into_iter().map(|(class, _)| class).collect())
}

/// Whether the smoothing that is best for all the classes together suits each.
fn share_a_smoothing(classes: &[Losses]) -> bool {
    let total = |rung: &usize| classes.iter().map(|losses| losses[*rung]).sum::<f64>();
    let common = (0..SMOOTHINGS.len()).min_by(|a, b| total(a).total_cmp(&total(b))).unwrap_or(0);
    classes
        .iter()
        .all(|losses| losses.iter().all(|other| losses[common] <= (1.0 + ACCEPTABLE_LOSS).powi(2) * other))
}

fn losses(runtime: &Runtime, districts: &Districts, class: &Class) -> Result<Losses> {
    let of_sample = |(solver, points): &mut (Solver, Vec<Point>), &district: &Key| {
        let region = districts.sample(district, points)?;
        let spacing = districts.textures[&district].spacing.exp2();
        let knots = Lattice::anchored(&region, KNOT_SPACINGS * spacing, spacing);
        // By place, so that repeated points are withheld together.
        let places = knots.scaled(0.125);
        let is_withheld = |point: &Point| hash_cell(places.key(point.x, point.y)).is_multiple_of(FOLDS);
        let (withheld, fitted) = points.iter().copied().partition(is_withheld);
        let trial = Trial { region, fitted, withheld };
        Ok(SMOOTHINGS.map(|octaves| {
            let fairness = Fairness::plain(octaves.exp2());
            let heights = if trial.fitted.is_empty() {
                Vec::new()
            } else {
                spline::predict(solver, &trial, knots, &fairness)
            };
            let squares =
                trial.withheld.iter().zip(heights).map(|(point, height)| (height - point.z).powi(2));
            squares.sum::<f64>() / trial.withheld.len().max(1) as f64
        }))
    };
    let mut drawn = class.districts.clone();
    drawn.sort_by_key(|&district| hash_cell(district));
    let samples = runtime.map(drawn.iter().take(SAMPLES), of_sample)?;
    let weight = districts.points(&class.districts) / samples.len() as f64;
    Ok(std::array::from_fn(|rung| weight * samples.iter().map(|sample| sample[rung]).sum::<f64>()))
}
