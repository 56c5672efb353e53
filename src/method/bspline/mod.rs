//! `bspline`: penalised least-squares B-splines, with their parameters chosen by hold-out.
//!
//! The fit itself is in [`crate::spline`], which the other methods and the cleaning share. On real ground the
//! best smoothing grows with the area that each point has, so an uneven survey is fitted zone by zone.

mod steering;

use serde_json::json;

use self::steering::Steering;
use super::search::{Search, ladder};
use super::{BY_PLACE, Fitted, Fitter, Method, Settings, Task, entries, parameter};
use crate::error::Result;
use crate::spline::{self, Fairness, Solver, Spline};
use crate::survey::{Score, Trials};
use crate::texture::Sensitivity;

pub const METHOD: Method = Method {
    name: "bspline",
    summary: "penalised least-squares B-splines: the fastest, and the most accurate on most surveys",
    parameters: &[
        parameter("spacing", "distance between knots, in map units [default: by hold-out]"),
        parameter("smoothing", "weight of the bending energy, with lengths in knots [default: by hold-out]"),
        parameter("tension", "weight of stretching against bending [default: by hold-out]"),
        parameter(
            "direction",
            "how strongly smoothing follows ditches, banks and kerbs, from 0 for not at all to 4 [default: by hold-out; 0 if spacing, smoothing, tension and overshoot are all given]",
        ),
        parameter(
            "overshoot",
            "how far the surface may leave the range of the points around it, in z units, or inf [default: three times the noise]",
        ),
        BY_PLACE,
    ],
    is_adaptive: false,
    is_global: false,
    takes_breaklines: true,
    configure: |settings| Ok(Box::new(Choices::read(settings)?)),
    load: |saved| Some(Box::new(Spline::load(saved)?)),
};

/// The share by which finer knots must lower the error, and the share that coarser ones may raise it.
const FINER_GAIN: f64 = 0.004;
const COARSER_LOSS: f64 = 0.001;
/// Smaller gains than this are within the noise of the sample.
const LEAST_GAIN: f64 = 0.0002;
/// Two surfaces have nearly the same errors at the same points. So a difference of this share of one's standard
/// error is significant.
const SIGNIFICANT: f64 = 0.1;
/// A gain in the median error that no noise of the sample explains.
const ORDINARY_GAIN: f64 = 0.15;
/// Fewer points than this are fitted in a moment on any knots.
const FEW_POINTS: u64 = 200_000;
/// From this many on, the fit takes most of a job's time. The closest knots must then gain more than this share of the
/// error over slightly wider ones.
const MANY_POINTS: u64 = 2_000_000;
const WIDER_LOSS: f64 = 0.015;
/// Rungs of the knot spacing, the smoothing and the tension: where the search starts, because it is cheap there.
const START: [i32; 3] = [2, -3, -1];
/// The last rung of the knot spacing. Trials keep to one side of a breakline, and cannot see that wider knots would
/// spoil a narrow strip between two lines.
const WIDEST: i32 = 6;
const WIDEST_AT_LINES: i32 = 3;
/// Its first rung for few points. Many stop at that of [`ROUGH_GROUND`]: each further one doubles the time, and on real
/// sites what a sample promises from it does not come true.
const CLOSEST: i32 = -4;
/// The rungs that come within 3% of the best on every real site that was tried, whole or thinned.
const ROUGH_GROUND: [i32; 3] = [-1, -6, -1];
/// On closer knots and with less smoothing than these, with lengths in point spacings, the surface follows single
/// points: the ground is rough.
const ROUGH_KNOTS: f64 = 2.4;
const ROUGH_SMOOTHING: f64 = 0.18;
const FINEST_SPACINGS: f64 = 1.0 / 64.0;
const OVERSHOOT_SIGMAS: f64 = 3.0;
/// The noise is taken to be at least this share of the RMS error. Exact level ground has none, and a limit of 0
/// could not be loosened by a factor.
const LEAST_NOISE: f64 = 0.01;
/// Where the noise is below this share of the knot spacing, the overshoot limit is loosened until it costs at most
/// the next share of the error.
const SMOOTH_NOISE: f64 = 0.01;
const LIMIT_LOSS: f64 = 0.2;
const MOST_LOOSENINGS: usize = 6;
/// Trials are run on knots within these multiples of the point spacing; finer ones would only cost more.
const TRIAL_SPACINGS: [f64; 2] = [0.25, 64.0];

struct Choices {
    spacing: Option<f64>,
    smoothing: Option<f64>,
    tension: Option<f64>,
    direction: Option<f64>,
    overshoot: Option<f64>,
}

impl Choices {
    fn read(settings: &Settings) -> Result<Self> {
        Ok(Self {
            spacing: settings.length("spacing")?,
            smoothing: settings.number("smoothing", 1e-6..=1e6)?,
            tension: settings.number("tension", 0.0..=1e3)?,
            direction: settings.number("direction", 0.0..=4.0)?,
            overshoot: settings.number("overshoot", 0.0..=f64::INFINITY)?,
        })
    }

    /// The knot spacing and the fairness: as given, or else what predicts withheld points best.
    fn complete(&self, task: &Task) -> Result<(f64, Fairness)> {
        if let Self {
            spacing: Some(spacing),
            smoothing: Some(smoothing),
            tension: Some(tension),
            direction: Some(direction),
            overshoot: Some(overshoot),
        } = *self
        {
            return Ok((spacing, Fairness { smoothing, tension, direction, overshoot }));
        }
        let cloud = task.cloud;
        let at = |[spacing, smoothing, tension]: [i32; 3]| {
            let spacing = self.spacing.unwrap_or(cloud.spacing * (f64::from(spacing) / 2.0).exp2());
            let smoothing = self.smoothing.unwrap_or(f64::from(smoothing).exp2());
            let tension = self.tension.unwrap_or(f64::from(tension).exp2());
            (spacing, Fairness { tension, ..Fairness::plain(smoothing) })
        };
        let trials = Trials::draw_between(task.runtime, cloud, Trials::USUAL, task.breaklines)?;
        let score = |(spacing, mut fairness): (f64, Fairness)| {
            let tried = spacing.clamp(TRIAL_SPACINGS[0] * cloud.spacing, TRIAL_SPACINGS[1] * cloud.spacing);
            fairness.smoothing *= (spacing / tried).powi(2);
            trials.score(|solver: &mut Solver, trial| {
                Ok(spline::predict(solver, trial, cloud.lattice(tried), &fairness))
            })
        };
        let widest = if task.breaklines.is_empty() { WIDEST } else { WIDEST_AT_LINES };
        let closest = if cloud.points_owned < FEW_POINTS { CLOSEST } else { ROUGH_GROUND[0] };
        let limits = [
            ladder(&self.spacing, closest..=widest),
            ladder(&self.smoothing, -11..=2),
            ladder(&self.tension, -3..=3),
        ];
        let mut search = Search::new(START, limits, |rungs| score(at(rungs)));
        descend(&mut search, cloud.points_owned < FEW_POINTS)?;
        let ((spacing, fairness), best) = (at(search.rungs), search.best()?);
        let is_exact = best.noise < SMOOTH_NOISE * spacing;
        let limited = |overshoot| score((spacing, Fairness { overshoot, ..fairness }));
        let overshoot = self.overshoot.map_or_else(|| overshoot_limit(best, is_exact, limited), Ok)?;
        let [close, smoothing, tension] = ROUGH_GROUND;
        let (_, usual) = at([search.rungs[0], smoothing + close - search.rungs[0], tension]);
        // Exact points need little smoothing in any case. More would spread a shore's ripples over the water.
        let usual = if is_exact { fairness } else { usual };
        let steering = Steering { found: fairness, usual, score: |fairness| score((spacing, fairness)) };
        let knots = spacing / cloud.spacing;
        let is_rough = knots < ROUGH_KNOTS && fairness.smoothing * knots * knots < ROUGH_SMOOTHING;
        let direction = self.direction.map_or_else(|| steering.direction(best, is_rough), Ok)?;
        let fairness = steering.fairness(direction)?;
        let may_widen =
            self.spacing.is_none() && cloud.points_owned >= MANY_POINTS && search.rungs[0] == closest;
        let spacing =
            if may_widen { widened(spacing, |spacing| score((spacing, fairness)))? } else { spacing };
        Ok((spacing, Fairness { overshoot, ..fairness }))
    }
}

/// `best` is the score without a limit. On smooth data with next to no noise, a tight one would flatten every crest.
fn overshoot_limit(best: Score, is_exact: bool, score: impl Fn(f64) -> Result<Score>) -> Result<f64> {
    let mut limit = OVERSHOOT_SIGMAS * best.noise.max(LEAST_NOISE * best.rms);
    for _ in 0..if is_exact { MOST_LOOSENINGS } else { 0 } {
        if score(limit / 4.0)?.rms <= (1.0 + LIMIT_LOSS) * best.rms {
            break;
        }
        limit *= 4.0;
    }
    Ok(limit)
}

/// Half a rung wider, which takes a quarter less time, unless that is clearly less accurate.
fn widened(spacing: f64, score: impl Fn(f64) -> Result<Score>) -> Result<f64> {
    let wider = spacing * 0.25f64.exp2();
    Ok(if score(wider)?.rms <= (1.0 + WIDER_LOSS) * score(spacing)?.rms { wider } else { spacing })
}

/// Takes the search over knot spacing, smoothing and tension to its end.
fn descend(
    search: &mut Search<3, impl FnMut([i32; 3]) -> Result<Score>>,
    has_few_points: bool,
) -> Result<()> {
    // Knots that are √2 times closer need twice the smoothing for the same stiffness.
    search.walk_either_way([0, 2, 0], LEAST_GAIN)?;
    if search.walk([-1, 1, 0], FINER_GAIN)? || search.walk([1, -1, 0], -COARSER_LOSS)? {
        search.walk_either_way([0, 2, 0], LEAST_GAIN)?;
        search.walk([-1, 1, 0], FINER_GAIN)?;
    }
    let chance = search.best()?.chance;
    let gain = LEAST_GAIN.max(SIGNIFICANT * chance);
    let is_about_as_good = |other: Score, found: Score| other.rms < (1.0 + chance / 2.0) * found.rms;

    // Wide knots blur the rare features that a sample misses. Few points gain no time by them, so there they
    // must predict clearly better than close knots of the same stiffness.
    let ([wide, smoothing, tension], close) = (search.rungs, ROUGH_GROUND[0]);
    if has_few_points && wide > close {
        search.jump([close, smoothing + wide - close, tension], is_about_as_good)?;
    }
    // A walk can stall on the noise of the sample, or follow a cliff. So unless the points are noisy enough for
    // wide knots, the usual values win if they are about as good, or much better on ordinary ground.
    let is_preferred = |usual: Score, found: Score| {
        is_about_as_good(usual, found) || usual.noise < (1.0 - ORDINARY_GAIN) * found.noise
    };
    if search.rungs[0] <= START[0] && search.jump(ROUGH_GROUND, is_preferred)? {
        search.walk_either_way([0, 2, 0], gain)?;
        search.walk([-1, 1, 0], FINER_GAIN)?;
    }
    search.walk_either_way([0, -1, 2], gain.max(5.0 * LEAST_GAIN))?;
    search.walk_either_way([0, 1, 0], gain).map(drop)
}

impl Fitter for Choices {
    fn sensitivity(&self) -> Option<Sensitivity> {
        Some(Sensitivity::Smoothing)
    }

    fn reach(&self) -> f64 {
        self.spacing.map_or(0.0, |spacing| spacing * spline::HALO as f64)
    }

    /// Release 0.1.0 had only the other four, and a report or a script that gives them expects that surface.
    fn implied(&self) -> Option<(&'static str, &'static str)> {
        let is_fixed =
            [self.spacing, self.smoothing, self.tension, self.overshoot].iter().all(Option::is_some);
        (is_fixed && self.direction.is_none()).then_some(("direction", "0"))
    }

    fn fit(&self, task: &Task) -> Result<Fitted> {
        self.spacing.map_or(Ok(()), |spacing| task.check_step(spacing, FINEST_SPACINGS))?;
        let (spacing, fairness) = task.choose("parameters", |task| self.complete(task))?;
        let mut spline = Spline::backdrop(task.runtime, task.cloud, spacing, &fairness, task.breaklines)?;
        let coefficients =
            spline.fit_points(task.runtime, task.cloud, &fairness, &task.domain(), |region| {
                task.shows(region)
            })?;
        let Fairness { smoothing, tension, direction, overshoot } = fairness;
        let overshoot = super::number(overshoot);
        Ok(Fitted {
            coefficients,
            parameters: entries(json!({
                "spacing": spacing,
                "smoothing": smoothing,
                "tension": tension,
                "direction": direction,
                "overshoot": overshoot,
            })),
            details: entries(json!({})),
            tolerance: None,
            surface: Box::new(spline),
        })
    }
}
