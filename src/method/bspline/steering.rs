//! Chooses the direction, once the search has found the best smoothing without one.
//!
//! A few points at walls decide what a direction gains, so a sample can miss the gain or imagine it. Where it leaves
//! doubt, what suits most real ground is taken.

use crate::error::Result;
use crate::spline::Fairness;
use crate::survey::Score;

const DIRECTIONS: [f64; 3] = [0.5, 1.0, 2.0];
/// The share by which each further rung must lower the error.
const LEAST_GAIN: f64 = 0.002;
/// On smooth ground, a gain below the first share is not worth its time. One above the second is, even if a single
/// trial shows it.
const SMOOTH_GAINS: [f64; 2] = [0.005, 0.015];
/// A smoothing is soft below this share of the usual one.
const SOFT: f64 = 0.3;

pub struct Steering<F> {
    pub found: Fairness,
    /// What suits most rough ground, on the same knots.
    pub usual: Fairness,
    pub score: F,
}

impl<F: Fn(Fairness) -> Result<Score>> Steering<F> {
    /// `plain` is the score without a direction. The first rung did no harm on any rough site that was tried, so
    /// there it is taken unless it is clearly worse, and no better on ordinary ground. On smooth ground it must be
    /// clearly better.
    pub fn direction(&self, plain: Score, is_rough: bool) -> Result<f64> {
        let score_with = |direction| (self.score)(Fairness { direction, ..self.found });
        let (mut chosen, mut best) = (DIRECTIONS[0], score_with(DIRECTIONS[0])?);
        let doubt = best.doubt_against(&plain);
        let is_taken = match is_rough {
            true => best.rms < (1.0 + doubt) * plain.rms || best.noise < plain.noise,
            false => best.rms < (1.0 - doubt.clamp(SMOOTH_GAINS[0], SMOOTH_GAINS[1])) * plain.rms,
        };
        if !is_taken {
            return Ok(0.0);
        }
        for &direction in &DIRECTIONS[1..] {
            let score = score_with(direction)?;
            if score.rms >= (1.0 - LEAST_GAIN) * best.rms {
                break;
            }
            (chosen, best) = (direction, score);
        }
        Ok(chosen)
    }

    /// The search may have gone soft everywhere for the sake of one cliff. A direction would soften that further,
    /// until slopes overshoot in small voids. So the usual smoothing returns unless it is clearly worse.
    pub fn fairness(&self, direction: f64) -> Result<Fairness> {
        let [found, usual] = [self.found, self.usual].map(|fairness| Fairness { direction, ..fairness });
        // Four times the tension stiffens about as much as twice the smoothing.
        let tension = (found.tension + f64::EPSILON) / (usual.tension + f64::EPSILON);
        if direction == 0.0 || found.smoothing * tension.sqrt() > SOFT * usual.smoothing {
            return Ok(found);
        }
        let [soft, stiff] = [(self.score)(found)?, (self.score)(usual)?];
        Ok(if stiff.rms < (1.0 + stiff.doubt_against(&soft)) * soft.rms { usual } else { found })
    }
}
