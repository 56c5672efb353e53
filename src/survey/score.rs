//! The hold-out error of one choice of parameters over all the trials, and how much of it may be chance.

use std::collections::BTreeMap;

use super::Trial;
use crate::numeric::{quantile, robust_sigma};

/// An error counts as no more than this many times the 95th percentile. Otherwise one cliff or a few wild points
/// would choose the parameters for all the rest.
const LARGEST_ERROR: f64 = 8.0;
/// Errors up to this many point spacings always count whole, so that small features on exact, flat ground do.
const WHOLE_ERROR: f64 = 0.25;
/// A score keeps this many sums apart, to tell a gain in most trials from a gain in one.
const PARTS: usize = 24;

/// How well the withheld points were predicted.
#[derive(Clone, Copy, Debug)]
pub struct Score {
    pub rms: f64,
    /// From the median error: the noise on ordinary ground, whatever happens at cliffs.
    pub noise: f64,
    /// The standard error of `rms`, as a share of it.
    pub chance: f64,
    /// The weighted sums of squared errors, with the trials dealt out among them.
    parts: [f64; PARTS],
}

impl Score {
    pub(super) fn of(trials: &[Trial], predictions: Vec<Vec<f64>>, spacing: f64) -> Self {
        let errors_of = |(trial, heights): (&Trial, Vec<f64>)| {
            Vec::from_iter(trial.withheld.iter().zip(heights).map(|(point, height)| (height - point.z).abs()))
        };
        let errors = Vec::from_iter(trials.iter().zip(predictions).map(errors_of));
        let mut all = errors.concat();
        let noise = robust_sigma(&mut all);
        let largest = (LARGEST_ERROR * quantile(&mut all, 0.95).unwrap_or(0.0)).max(WHOLE_ERROR * spacing);
        let square = |error: &f64| error.min(largest).powi(2);

        // The weighted sum of mean squares, and the weight, for each class of density.
        let mut classes: BTreeMap<u32, [f64; 2]> = BTreeMap::new();
        let (mut parts, mut part) = ([0.0; PARTS], 0);
        for (number, (trial, errors)) in trials.iter().zip(&errors).enumerate() {
            let weight = (errors.len() as f64).sqrt();
            let weighted = errors.iter().map(square).sum::<f64>() / weight;
            let [squares, weights] = classes.entry(trial.density_class()).or_default();
            *squares += weighted;
            *weights += weight;
            // The folds of one square go in one part, since their errors are not independent.
            part += usize::from(number > 0 && trial.region != trials[number - 1].region);
            parts[part % PARTS] += weighted;
        }
        // A geometric mean, so that the small errors of dense parts count as much as the large ones of sparse.
        let total: f64 = classes.values().map(|[_, weights]| weights).sum();
        // Without a floor, one class with no error, as on exact level ground, would make the geometric mean 0.
        let floor = 1e-4 * classes.values().map(|[squares, _]| squares).sum::<f64>() / total;
        let rms = classes
            .values()
            .map(|[squares, weights]| (squares / weights).max(floor).powf(0.5 * weights / total))
            .product();
        let sum_of = |power: i32| errors.iter().flatten().map(|error| square(error).powi(power)).sum::<f64>();
        let chance = sum_of(2).sqrt() / sum_of(1).max(f64::MIN_POSITIVE) / 2.0;
        Self { rms, noise, chance, parts }
    }

    /// The share by which two scores on the same trials may differ through the luck of the sample: two standard errors.
    pub fn doubt_against(&self, other: &Self) -> f64 {
        let differences: [f64; PARTS] = std::array::from_fn(|i| self.parts[i] - other.parts[i]);
        let mean = differences.iter().sum::<f64>() / PARTS as f64;
        let spread = differences.iter().map(|difference| (difference - mean).powi(2)).sum::<f64>().sqrt();
        // The RMS changes by half the share that the sum of squares does, so one standard error of that sum is two of
        // the RMS.
        spread / other.parts.iter().sum::<f64>().max(f64::MIN_POSITIVE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{Point, Rect};
    use crate::survey::Trials;

    #[test]
    fn a_gain_in_one_trial_is_in_doubt_and_the_same_gain_in_all_is_not() {
        let score = |error: &dyn Fn(usize) -> f64| {
            let point = Point { x: 0.0, y: 0.0, z: 0.0 };
            let trial = |number| Trial {
                region: Rect::at(number as f64, 0.0),
                fitted: vec![point],
                withheld: vec![point],
            };
            let trials = Vec::from_iter((0..Trials::USUAL).map(trial));
            Score::of(&trials, (0..Trials::USUAL).map(|number| vec![error(number)]).collect(), 1.0)
        };
        let plain = score(&|_| 1.0);
        let [in_one, in_all] = [score(&|number| f64::from(number != 7)), score(&|_| 0.99)];
        assert!(in_one.rms < in_all.rms && in_one.rms > 1.0 - in_one.doubt_against(&plain));
        assert!(in_all.doubt_against(&plain) < 1e-9);
    }
}
