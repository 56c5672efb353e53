//! An endless synthetic landscape with known truth, and an airborne survey of it.

use std::f64::consts::TAU;

use crate::numeric::{Random, hash, smoothstep};

const PULSES_PER_SQUARE_METRE: f64 = 4.0;
const NOISE: f64 = 0.04;
const OUTLIERS: f64 = 0.001;
/// A strip's width, and the share of it that the next strip flies over again.
const SWATH: f64 = 160.0;
const OVERLAP: f64 = 0.2;
/// Each square of this side may have one house.
const PLOT: f64 = 70.0;

/// Smooth noise from -1 to 1 that changes over about one unit.
fn noise(x: f64, y: f64, seed: u64) -> f64 {
    let corner = |col: f64, row: f64| {
        let bits = hash([col as i64 as u64, row as i64 as u64, seed]);
        let slope = |shift: u32| f64::from((bits >> shift) as u16) / 32768.0 - 1.0;
        slope(0) * (x - col) + slope(16) * (y - row)
    };
    let fade = |t: f64| t * t * t * (10.0 + t * (6.0 * t - 15.0));
    let (col, row) = (x.floor(), y.floor());
    let along = |row: f64| corner(col, row) + fade(x - col) * (corner(col + 1.0, row) - corner(col, row));
    2.0 * (along(row) + fade(y - row) * (along(row + 1.0) - along(row)))
}

/// The true height of the ground, at metres from the survey's corner: hills, a river and a scarp.
pub fn ground(x: f64, y: f64) -> f64 {
    let octave = |(seed, length): (u64, f64)| {
        // Each octave is turned, so that none shows its lattice.
        let (sin, cos) = (seed as f64).sin_cos();
        0.012 * length.powf(1.2) * noise((cos * x - sin * y) / length, (sin * x + cos * y) / length, seed)
    };
    let hills: f64 = (1..).zip([520.0, 210.0, 85.0, 33.0, 12.0]).map(octave).sum();
    let from_river = (y - 0.25 * x - 28.0 * (x / 47.0).sin() + 170.0).rem_euclid(600.0) - 300.0;
    let valley = -9.0 * (-(from_river / 60.0).powi(2)).exp() - 2.0 * smoothstep(from_river.abs(), 8.0, 3.0);
    let scarp = 2.5
        * (60.0 * (TAU * (x + 0.6 * y + 25.0 * noise(x / 90.0, y / 90.0, 9) - 520.0) / 1400.0).sin()).tanh();
    240.0 + hills + valley + scarp
}

/// Flight strips over a square.
pub struct Flight {
    pub side: f64,
    strips: u64,
    lines: u64,
    pulses_per_line: u64,
}

impl Flight {
    /// A flight that has at least `points` pulses.
    pub fn new(points: u64) -> Self {
        let side = (points as f64 * (1.0 - OVERLAP) / PULSES_PER_SQUARE_METRE).sqrt();
        let strips = (side / SWATH / (1.0 - OVERLAP)).round().max(1.0) as u64;
        let lines = (side * PULSES_PER_SQUARE_METRE.sqrt()).ceil() as u64;
        Self { side, strips, lines, pulses_per_line: points.div_ceil(strips * lines) }
    }

    /// How far a pulse's return is off, if it is an outlier: a bird, or an echo that went astray.
    pub fn blunder(number: u64) -> Option<f64> {
        let mut random = Random::new(!number);
        (random.uniform() < OUTLIERS).then(|| 30f64.powf(random.uniform()).copysign(random.uniform() - 0.3))
    }

    /// The position of a pulse's return, and whether the pulse reached the ground.
    pub fn pulse(&self, number: u64) -> ([f64; 3], bool) {
        let mut random = Random::new(number);
        let (line, step) = (number / self.pulses_per_line, number % self.pulses_per_line);
        let (strip, line) = (line / self.lines, line % self.lines);
        // The mirror swings to and fro, and so does the aircraft.
        let mut swing = |turn: u64, step: u64, steps: u64| {
            let share = (step as f64 + random.uniform()) / steps as f64;
            if turn.is_multiple_of(2) { share } else { 1.0 - share }
        };
        let (across, y) =
            (swing(line, step, self.pulses_per_line), self.side * swing(strip, line, self.lines));
        let width = self.side / (self.strips as f64 * (1.0 - OVERLAP) + OVERLAP);
        let x = width * (strip as f64 * (1.0 - OVERLAP) + across) + 1.5 * (y / 40.0 + strip as f64).sin();

        let z = ground(x, y) + NOISE * random.normal();
        let canopy = smoothstep(noise(x / 110.0, y / 110.0, 11), 0.1, 0.5)
            * (0.8 + 0.25 * noise(x / 7.0, y / 7.0, 12));
        match is_under_roof(x, y) {
            true => ([x, y, z + 6.0], false),
            false if random.uniform() < canopy => ([x, y, z + 2.0 + 20.0 * random.uniform().sqrt()], false),
            false => ([x, y, z + Self::blunder(number).unwrap_or(0.0)], true),
        }
    }
}

/// Most roofs are houses, whose voids are filled. One in fifteen is a hall, whose void is too wide.
fn is_under_roof(x: f64, y: f64) -> bool {
    let mut random = Random::new(hash([(x / PLOT).floor() as i64 as u64, (y / PLOT).floor() as i64 as u64]));
    let kind = random.uniform();
    let size = if kind < 0.02 { 27.0 } else { 4.0 + 4.0 * random.uniform() };
    kind < 0.3
        && [(x, 1.2), (y, 0.9)]
            .iter()
            .all(|(along, stretch)| (along.rem_euclid(PLOT) - PLOT / 2.0).abs() < stretch * size)
}
