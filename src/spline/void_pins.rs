//! Evens out the [overshoot limits](super::overshoot) of the coefficients in a void.
//!
//! Each limit comes from the points in a square of cells, and jumps where a far shore enters that square. Pinned to
//! those limits, the bed of a canal would show straight steps. So each pin takes the mean of the limits around it.

use rustc_hash::FxHashMap;

use super::stencil::System;
use crate::geometry::Key;

/// Limits are averaged over this many knots. More would join those of separate slopes, and cost accuracy in hilly voids.
const RADIUS: usize = 3;

pub struct VoidPin {
    pub key: Key,
    /// Its number in the system.
    pub unknown: usize,
    pub start: f32,
    /// The correction that went too far.
    pub wanted: f32,
}

#[derive(Default)]
pub struct VoidPins {
    waiting: Vec<VoidPin>,
    /// Those of all the pins so far, by their coefficient and whether they are ceilings.
    limits: FxHashMap<(Key, bool), f32>,
}

impl VoidPins {
    pub fn add(&mut self, pin: VoidPin, allowed: f32) {
        self.limits.insert((pin.key, pin.wanted > 0.0), pin.start + allowed);
        self.waiting.push(pin);
    }

    /// Fixes the unknowns of the pins that were added since the last call.
    pub fn apply(&mut self, system: &mut System) {
        for VoidPin { key, unknown, start, wanted } in self.waiting.drain(..) {
            let (mut sum, mut weights) = (0.0, 0.0);
            for near in key.cells(1).grown(RADIUS).keys() {
                let Some(limit) = self.limits.get(&(near, wanted > 0.0)) else { continue };
                let square = (near.col - key.col).pow(2) + (near.row - key.row).pow(2);
                let weight = (1.0 - square as f32 / (RADIUS + 1).pow(2) as f32).max(0.0).powi(2);
                (sum, weights) = (sum + weight * (limit - start), weights + weight);
            }
            // A pin only shortens a correction.
            system.fix(unknown, (sum / weights).clamp(wanted.min(0.0), wanted.max(0.0)));
        }
    }
}
