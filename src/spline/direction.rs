//! Finds ditches, banks and kerbs in a rough first fit, the pilot, and makes the penalty follow them.
//!
//! A cell's *relief* is the pilot's slope there, less the mean slope around it. Where the reliefs around a cell lie
//! along one axis, a linear feature crosses that axis. There the surface gets a tension along the feature, which joins
//! its points, and is let bend across it. Stiffer bending along it would do as well, with twice the iterations.
//!
//! Only ratios are used, so no height or noise has to be known, and a kerb is followed as well as a quarry's wall.

use super::net::Net;
use super::overshoot::Ranges;
use super::penalty::{self, Axis, Energy, Fairness};
use super::rows::{Blur, LANES, PaddedRows, Vector};
use super::stencil::System;
use crate::geometry::Window;
use crate::simd::keep_steps_apart;

/// A perfectly straight feature has this strength, at a `direction` of 1.
const STRENGTH: f32 = 20.0;
/// The tension along a feature, for each unit of its strength.
const TENSION: f32 = 4.0;
/// Where fewer of the cells around than this have points, the strength falls in proportion. In a void nothing would
/// stop the tension within a block's halo, and blocks would disagree.
const OCCUPIED: f32 = 1.0 / 8.0;
/// What a cell without points counts for in the mean slope. Were it more, a steep ramp across a void would tilt that
/// mean, and the ground beside it would seem to be a feature.
const EMPTY_WEIGHT: f32 = 0.01;
/// Keeps level ground from dividing by 0. Its square is still a normal `f32`.
const TINY: f32 = 1e-18;

/// A worker's buffers. All but `pilot` have a value for each cell.
#[derive(Default)]
pub struct Directions {
    pilot: PaddedRows,
    slope: [PaddedRows; 2],
    /// The mean of the slopes times their weights.
    weighted_slope: [PaddedRows; 2],
    /// The length of the relief.
    relief: PaddedRows,
    mean_relief: PaddedRows,
    /// The mean of the reliefs with their angles doubled, so that the two sides of a ditch add up.
    mean_axis: [PaddedRows; 2],
    /// At first 1 where a cell has points, and then the share of such cells around.
    occupied: PaddedRows,
    blur: Blur,
    energies: Vec<Energy>,
}

impl Directions {
    /// The `system`'s solution is the pilot's correction to `net`, in the window `active`. The cells that are `cut` show
    /// no feature and get no direction: a breakline says all there is to say of them.
    #[inline(always)]
    pub fn steer(
        &mut self,
        system: &mut System,
        net: &Net,
        active: &Window,
        ranges: &Ranges,
        cut: &[[usize; 2]],
        fairness: &Fairness,
    ) {
        let (stride, rows) = (system.stride, active.rows - 2);
        self.reset(active, stride);
        self.take_pilot(system, net, active);
        ranges.mark_occupied(active, self.occupied.values_mut().chunks_mut(stride));
        clear(&mut self.occupied, cut);
        self.measure_slopes(stride, rows, cut);
        self.blur.apply(&mut self.occupied);
        self.measure_relief(stride, rows, cut);
        system.skew();
        for row in 0..rows {
            for line in 0..stride / LANES {
                keep_steps_apart();
                self.energies[line] = self.energy(row * stride + line * LANES, fairness);
            }
            penalty::add_row(system, row, &self.energies);
        }
        system.precondition();
    }

    fn reset(&mut self, active: &Window, stride: usize) {
        let Self { pilot, slope, weighted_slope, relief, mean_axis, occupied, .. } = self;
        pilot.reset(stride, active.rows);
        for values in slope.iter_mut().chain(weighted_slope).chain(mean_axis).chain([relief, occupied]) {
            values.reset(stride, active.rows - 2);
        }
        self.blur.reset(active.cols - 2, active.rows - 2, stride);
        self.energies.resize(stride / LANES, Energy::default());
    }

    #[inline(always)]
    fn take_pilot(&mut self, system: &System, net: &Net, active: &Window) {
        let base = net.coefficients[net.window.index(active.first())];
        let rows = self.pilot.values_mut().chunks_mut(system.stride);
        let rows = rows.zip(system.solution.values().chunks(system.stride));
        for ([starts, _], (heights, corrections)) in net.window.shared_rows(active).zip(rows) {
            for ((height, correction), start) in
                heights.iter_mut().zip(corrections).zip(&net.coefficients[starts])
            {
                *height = (start - base) as f32 + correction;
            }
        }
    }

    /// At the centre of each cell, times a constant.
    #[inline(always)]
    fn measure_slopes(&mut self, stride: usize, rows: usize, cut: &[[usize; 2]]) {
        for (axis, [forward, sideways]) in [[1, stride], [stride, 1]].into_iter().enumerate() {
            for at in (0..rows * stride).step_by(LANES) {
                keep_steps_apart();
                let rise = |from: usize| self.pilot.load(from + 2 * forward) - self.pilot.load(from);
                let slope = rise(at + sideways) * 6.0 + (rise(at) + rise(at + 2 * sideways));
                self.slope[axis].store(at, slope);
                self.weighted_slope[axis].store(at, slope * self.weight(at));
            }
            clear(&mut self.weighted_slope[axis], cut);
            self.blur.apply(&mut self.weighted_slope[axis]);
        }
    }

    #[inline(always)]
    fn weight(&self, at: usize) -> Vector {
        self.occupied.load(at) + Vector::splat(EMPTY_WEIGHT)
    }

    /// A relief counts by its length. By its square, a bank would set the direction far out into the field beside it.
    #[inline(always)]
    fn measure_relief(&mut self, stride: usize, rows: usize, cut: &[[usize; 2]]) {
        for at in (0..rows * stride).step_by(LANES) {
            keep_steps_apart();
            let x = self.slope[0].load(at) - self.weighted_slope[0].load(at) / self.weight(at);
            let y = self.slope[1].load(at) - self.weighted_slope[1].load(at) / self.weight(at);
            let relief = length(x, y);
            self.relief.store(at, relief);
            self.mean_axis[0].store(at, (x * x - y * y) / relief);
            self.mean_axis[1].store(at, x * y * 2.0 / relief);
        }
        clear(&mut self.relief, cut);
        self.mean_relief.copy_from(&self.relief);
        let [cos, sin] = &mut self.mean_axis;
        for values in [cos, sin, &mut self.mean_relief] {
            clear(values, cut);
            self.blur.apply(values);
        }
    }

    /// What the cells from `at` on add to the penalty that holds everywhere.
    #[inline(always)]
    fn energy(&self, at: usize, fairness: &Fairness) -> Energy {
        let (one, cos, sin) = (Vector::splat(1.0), self.mean_axis[0].load(at), self.mean_axis[1].load(at));
        let (aligned, mean_relief) = (length(cos, sin), self.mean_relief.load(at) + Vector::splat(TINY));
        // Noise is about a fifth aligned by chance. The cube keeps that from becoming swirls.
        let alignment = at_most_one(aligned / mean_relief);
        // The flat ground beside a feature has less relief than the mean. Following it there would draw streaks.
        let prominence = at_most_one(self.relief.load(at) / mean_relief);
        let strength = (alignment * alignment * alignment)
            * ((prominence * prominence) * (prominence * prominence))
            * at_most_one(self.occupied.load(at) * OCCUPIED.recip())
            * (STRENGTH * fairness.direction as f32);

        let (softness, smoothing) = (one / (one + strength), fairness.smoothing as f32);
        Energy::along(
            Axis([cos / aligned, sin / aligned]),
            (softness * softness * softness - one) * smoothing,
            (softness * softness - one) * (smoothing * fairness.tension as f32),
            strength * (smoothing * TENSION),
        )
    }
}

fn clear(values: &mut PaddedRows, cut: &[[usize; 2]]) {
    cut.iter().for_each(|&[_, at]| values.values_mut()[at] = 0.0);
}

#[inline(always)]
fn length(x: Vector, y: Vector) -> Vector {
    (x * x + y * y).map(f32::sqrt) + Vector::splat(TINY)
}

#[inline(always)]
fn at_most_one(values: Vector) -> Vector {
    values.map(|value| if value < 1.0 { value } else { 1.0 })
}
