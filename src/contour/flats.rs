//! Ground that lies flat at a level, such as a lake, where the ripples of the fit would be traced as scribbles.
//!
//! From each place a little above a level, a walk goes uphill. If it ends on a low top with still ground around,
//! the place counts as just below the level, which leaves the shore as the one line. If the ground around is only
//! as flat as its noise, changing heights would cut lines. Such places are only marked, and a line that runs around
//! nothing else is left out.

use std::f64::consts::TAU;

use super::Levels;
use crate::error::Result;
use crate::surface::Sample;
use crate::terrain::Terrain;

/// How far, in metres, heights on flat ground are moved off their level: more than their rounding.
const ROUNDING: f64 = 0.0005;
/// Ground within this many metres of a level may be still, as water is.
const STILL: f64 = 0.003;
/// Noise is twice the fit's RMS error, but no more than this many metres.
const NOISE: f64 = 0.02;
/// The height in metres of the ripples that a fit makes beside a shore.
const RIPPLE: f64 = 0.1;
/// Ground is still if it changes by less than [`STILL`] over this many point spacings. The ground around a top is
/// probed at 2 to 5 times that distance.
const REACH: f64 = 3.0;
/// A walk that still rises after this many steps is on a gentle slope, and no ripple. Each step is `GROWTH` times
/// as long as the last.
const STEPS: i32 = 24;
const GROWTH: f64 = 1.12;
/// How many places around a top are probed, and how many tops at once, so that their samples fit a worker's
/// memory.
const PROBES: usize = 48;
const PROBED_AT_ONCE: usize = 128;

#[derive(Clone, Copy)]
pub struct Flats {
    /// [`ROUNDING`], [`STILL`], [`NOISE`] and [`RIPPLE`], in the unit of z and adapted to the surface.
    rounding: f64,
    still: f64,
    noise: f64,
    ripple: f64,
    spacing: f64,
    /// Flat ground at a level above this is the highest there is. It counts as just over its level and not just
    /// under, or it would get no line.
    top: f64,
}

/// A way uphill from a node, or downhill if `sign` is negative.
#[derive(Clone, Copy)]
struct Walk {
    node: usize,
    level: f64,
    sign: f64,
    place: [f64; 2],
    /// The most that it has risen over the level.
    rise: f64,
}

/// The nodes of a tile, row by row.
pub struct TileHeights {
    pub heights: Vec<f64>,
    /// Whether each stands out from flat ground at a level by no more than noise.
    pub is_noise: Vec<bool>,
}

impl Flats {
    /// `rms_error` is the fit's, `spacing` is that of its closest points, and `unit` is z's in metres.
    pub fn new([low, high]: [f64; 2], rms_error: f64, spacing: f64, unit: f64) -> Self {
        // Not every surface is terrain, so the sizes must be small beside the relief too.
        let scale = (1.0 / unit).min(high - low);
        let rounding = (ROUNDING * scale).max(4.0 * f64::from(f32::EPSILON) * high.max(-low));
        let still = (STILL * scale).max(2.0 * rounding);
        let noise = (2.0 * rms_error).min(NOISE * scale).max(still);
        let ripple = (RIPPLE * scale).max(noise);
        Self { rounding, still, noise, ripple, spacing, top: high - noise }
    }

    /// The `heights` at the crossings of `xs` and `ys`, with those on flats moved off their level.
    pub fn settle(
        &self,
        terrain: &Terrain,
        [xs, ys]: [&[f64]; 2],
        heights: &[f32],
        levels: &Levels,
    ) -> Result<TileHeights> {
        let most = levels.least_gap() / 4.0;
        let [rounding, still, noise, ripple] =
            [self.rounding.min(most / 2.0), self.still, self.noise, self.ripple].map(|size| size.min(most));
        let (flats, mut walks) = (Self { rounding, still, noise, ripple, ..*self }, Vec::new());
        let mut settled = Vec::from_iter(heights.iter().map(|&z| f64::from(z)));
        for (node, z) in settled.iter_mut().enumerate().filter(|(_, z)| !z.is_nan()) {
            let level = levels.nearest(*z);
            let sign = if level >= self.top { -1.0 } else { 1.0 };
            // Moves heights near the level just off it. The shift fades to 0 at `still` from the level, so a line
            // on a gentle slope stays smooth, and one on a steep slope stays exact.
            *z -= sign * rounding * (1.0 - (*z - level).abs() / still).max(0.0);
            if (0.0..ripple).contains(&(sign * (*z - level))) {
                walks.push(Walk {
                    node,
                    level,
                    sign,
                    place: [xs[node % xs.len()], ys[node / xs.len()]],
                    rise: f64::MIN,
                });
            }
        }
        let mut is_noise = vec![false; settled.len()];
        for tops in flats.climb(terrain, walks)?.chunks(PROBED_AT_ONCE) {
            let samples = terrain.sample(&Vec::from_iter(tops.iter().flat_map(|top| flats.probes(top))))?;
            for (top, ring) in tops.iter().zip(samples.chunks(PROBES)) {
                let count = |holds: &dyn Fn(&Sample) -> bool| {
                    ring.iter().flatten().filter(|sample| holds(sample)).count()
                };
                let still = count(&|sample| flats.is_still(sample, top.level));
                let near = count(&|sample| (sample.z - top.level).abs() < noise);
                if still >= PROBES / 12 {
                    settled[top.node] = top.level - top.sign * rounding;
                } else {
                    is_noise[top.node] = still > 0 || top.rise < noise && near >= PROBES / 3;
                }
            }
        }
        Ok(TileHeights { heights: settled, is_noise })
    }

    fn is_still(&self, sample: &Sample, level: f64) -> bool {
        (sample.z - level).abs() < self.still
            && REACH * self.spacing * sample.dx.hypot(sample.dy) < self.still
    }

    /// The walks that end no higher than a ripple, or that start on still ground.
    fn climb(&self, terrain: &Terrain, mut walks: Vec<Walk>) -> Result<Vec<Walk>> {
        let mut tops = Vec::new();
        for count in 0..STEPS {
            let mut samples =
                terrain.sample(&Vec::from_iter(walks.iter().map(|walk| walk.place)))?.into_iter();
            walks.retain_mut(|walk| {
                let Some(sample) = samples.next().flatten() else { return false };
                let (rise, slope) = (walk.sign * (sample.z - walk.level), sample.dx.hypot(sample.dy));
                let has_ended =
                    rise <= walk.rise || slope == 0.0 || count == 0 && self.is_still(&sample, walk.level);
                walk.rise = walk.rise.max(rise);
                tops.extend(has_ended.then_some(*walk));
                let along = walk.sign * GROWTH.powi(count) * self.spacing / (4.0 * slope);
                walk.place = [walk.place[0] + along * sample.dx, walk.place[1] + along * sample.dy];
                !has_ended && rise < self.ripple
            });
        }
        Ok(tops)
    }

    fn probes(&self, top: &Walk) -> [[f64; 2]; PROBES] {
        std::array::from_fn(|probe| {
            let (sin, cos) = (TAU * probe as f64 / PROBES as f64).sin_cos();
            let radius = (2 + probe % 4) as f64 * REACH * self.spacing;
            [top.place[0] + radius * cos, top.place[1] + radius * sin]
        })
    }
}
