//! How soundings stand to their witnesses.
//!
//! Several are worked out at a time, one in each lane. A witness that a sounding lacks is NaN.

use super::swaths::{WITNESSES, Witness, Witnesses};
use crate::simd::{Lanes, simd};

const LANES: usize = 8;
const PAIRS: usize = WITNESSES * (WITNESSES - 1) / 2;
/// Witnesses that are closer to each other than this share of the point spacing, or of their distance from the
/// sounding, tell little of the slope.
const BLUR: f32 = 0.3;
/// A witness loses its weight if it is this many times as far from the middle one as most are.
const TOLERANCE: f32 = 3.0;
/// A witness stands off with the sounding if it is nearer to that than to the bed.
const ALIKE: f32 = 0.5;

type Vector = Lanes<f32, LANES>;
type PerWitness = [Vector; WITNESSES];

/// All zero for a sounding with fewer than two witnesses.
#[derive(Clone, Copy, Default)]
pub struct Stance {
    /// The sounding's height above the bed as its witnesses have it.
    pub offset: f32,
    /// The slope of that bed along the track, and how far most witnesses are from it.
    pub slope: f32,
    pub scatter: f32,
    /// How many times less certain the offset is than between witnesses on both sides.
    pub doubt: f32,
}

impl Stance {
    /// Adds one for each sounding.
    pub fn of_all(witnesses: &[Witnesses], spacing: f32, stances: &mut Vec<Self>) {
        simd(
            #[inline(always)]
            || {
                for some in witnesses.chunks(LANES) {
                    let [mut ahead, mut rise] = [[Vector::splat(f32::NAN); WITNESSES]; 2];
                    for (lane, witnesses) in some.iter().enumerate() {
                        for (place, witness) in witnesses.all().iter().enumerate() {
                            (ahead[place].0[lane], rise[place].0[lane]) = (witness.ahead, witness.rise);
                        }
                    }
                    let found = stances_among(&ahead, &rise, spacing);
                    stances.extend(some.iter().enumerate().map(|(lane, witnesses)| {
                        let [offset, slope, scatter, doubt] = found.map(|values| values.0[lane]);
                        if witnesses.all().len() < 2 {
                            Self::default()
                        } else {
                            Self { offset, slope, scatter, doubt }
                        }
                    }));
                }
            },
        );
    }

    /// How far a witness is below the sounding, but for the slope of the bed.
    pub fn above(&self, witness: &Witness) -> f32 {
        self.slope * witness.ahead - witness.rise
    }

    /// Whether the next witness ahead or behind stands off with the sounding.
    pub fn has_company(&self, witnesses: &Witnesses) -> bool {
        witnesses
            .next()
            .into_iter()
            .flatten()
            .any(|next| self.above(next) * self.offset < ALIKE * self.offset * self.offset)
    }

    /// Whether another sounding stands off its own bed about as far.
    pub fn is_like(&self, other: &Self) -> bool {
        (ALIKE..ALIKE.recip()).contains(&(other.offset / self.offset))
    }
}

/// The fields of a [`Stance`], in their order.
#[inline(always)]
fn stances_among(ahead: &PerWitness, rise: &PerWitness, spacing: f32) -> [Vector; 4] {
    let [zero, one] = [0.0, 1.0].map(Vector::splat);
    let (mut nearest, mut count, mut sum, mut squares) = (Vector::splat(f32::MAX), zero, zero, zero);
    for &ahead in ahead {
        (nearest, count) = (ahead.map(f32::abs).min(nearest), count + presence(ahead));
        (sum, squares) = (sum + or(ahead, 0.0), squares + or(ahead * ahead, 0.0));
    }
    let (blur, mean) = (nearest.max(Vector::splat(spacing)) * BLUR, sum / count);
    let variance = (squares / count - mean * mean).max(zero);
    let doubt = (one + mean * mean * 0.5 / (variance + blur * blur)).map(f32::sqrt);

    // A level bed suits better than a sloping one if one of only three or four witnesses is bad. Any two lie on a
    // slope, so they are taken to be level, and to be as far from the bed as from each other.
    let (slope, is_pair) = (median_slope(ahead, rise, blur), count.map(|count| f32::from(count == 2.0)));
    let ([level_middle, level_scatter], [middle, scatter]) =
        (fit(ahead, rise, zero), fit(ahead, rise, slope));
    let is_sloping = scatter.combine(level_scatter, |ours, level| f32::from(ours < level)) * (one - is_pair);
    let (slope, middle) = (slope * is_sloping, middle * is_sloping + level_middle * (one - is_sloping));
    let scatter = scatter * is_sloping + level_scatter * (one - is_sloping) * (one + is_pair);

    let (tolerance, mut sum, mut weights) = ((scatter * TOLERANCE).max(blur * 1e-6), zero, zero);
    for (&ahead, &rise) in ahead.iter().zip(rise) {
        let above = slope * ahead - rise;
        let miss = (above - middle) / tolerance;
        let weight = one / ((ahead.map(f32::abs) + blur) * (one + miss * miss) * (one + miss * miss));
        (sum, weights) = (sum + or(weight * above, 0.0), weights + or(weight, 0.0));
    }
    [sum / weights, slope, scatter, doubt]
}

/// After Theil (1950) and Sen (1968).
#[inline(always)]
fn median_slope(ahead: &PerWitness, rise: &PerWitness, blur: Vector) -> Vector {
    let (mut slopes, mut pair) = ([blur; PAIRS], 0);
    for first in 0..WITNESSES {
        for second in 0..first {
            let run = ahead[first] - ahead[second];
            slopes[pair] = (rise[first] - rise[second]) * run / (run * run + blur * blur);
            pair += 1;
        }
    }
    median(slopes)
}

/// The median height of the sounding above the witnesses on a bed of this slope, and their median distance from that.
#[inline(always)]
fn fit(ahead: &PerWitness, rise: &PerWitness, slope: Vector) -> [Vector; 2] {
    let mut above = *ahead;
    above.iter_mut().zip(rise).for_each(|(value, &rise)| *value = slope * *value - rise);
    let middle = median(above);
    above.iter_mut().for_each(|value| *value = (*value - middle).map(f32::abs));
    [middle, median(above)]
}

#[inline(always)]
fn median<const N: usize>(mut values: [Vector; N]) -> Vector {
    let mut count = Vector::default();
    for sorted in 0..N {
        count += presence(values[sorted]);
        let mut value = or(values[sorted], f32::MAX);
        for other in &mut values[..sorted] {
            (*other, value) = (other.min(value), other.max(value));
        }
        values[sorted] = value;
    }
    // The middle one has all the weight, or the middle two have half each.
    let (middle, mut median) = ((count - Vector::splat(1.0)) * 0.5, Vector::default());
    for (rank, value) in values.into_iter().enumerate() {
        median += value * middle.map(|middle| 1.0 - (middle - rank as f32).abs()).max(Vector::default());
    }
    median
}

#[inline(always)]
fn presence(values: Vector) -> Vector {
    values.map(|value| f32::from(!value.is_nan()))
}

#[inline(always)]
fn or(values: Vector, missing: f32) -> Vector {
    values.map(|value| if value.is_nan() { missing } else { value })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::{self, Random};

    #[test]
    fn the_median_of_each_lane_passes_over_what_is_missing() {
        let mut random = Random::new(9);
        for _ in 0..50 {
            let mut value = || if random.uniform() < 0.3 { f32::NAN } else { random.normal() as f32 };
            let values: [Vector; PAIRS] = std::array::from_fn(|_| Lanes(std::array::from_fn(|_| value())));
            for (lane, found) in median(values).0.into_iter().enumerate() {
                let present =
                    || values.iter().map(|values| f64::from(values.0[lane])).filter(|value| !value.is_nan());
                let [upper, lower] = [1.0, -1.0].map(|sign| {
                    sign * numeric::median(&mut Vec::from_iter(present().map(|value| sign * value))).unwrap()
                });
                assert!((f64::from(found) - upper.midpoint(lower)).abs() < 1e-6);
            }
        }
    }
}
