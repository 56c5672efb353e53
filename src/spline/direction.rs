//! Finds ditches, banks and kerbs in a rough first fit, the pilot, and makes the penalty follow them.
//!
//! A cell's *relief* is the pilot's slope there, less the mean slope around it. Where the reliefs around a cell lie
//! along one axis, a linear feature crosses that axis. There the surface gets a tension along the feature, which joins
//! its points, and is let bend across it. Stiffer bending along it would do as well, with twice the iterations.
//!
//! Only ratios are used, so no height or noise has to be known, and a kerb is followed as well as a quarry's wall.

use super::net::Net;
use super::overshoot::Ranges;
use super::penalty::{self, Bearing, Energy, Fairness};
use super::rows::{Blur, LANES, PaddedRows, Vector};
use super::stencil::System;
use super::sweeps::Octet;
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
    /// The columns and rows that they are laid out for.
    shape: [usize; 2],
    pilot: PaddedRows,
    slope: [PaddedRows; 2],
    /// The mean of the slopes times their weights.
    weighted_slope: [PaddedRows; 2],
    /// The length of the relief, and in the end the strength.
    relief: PaddedRows,
    mean_relief: PaddedRows,
    /// The mean of the reliefs with their angles doubled, so that the two sides of a ditch add up.
    mean_axis: [PaddedRows; 2],
    /// At first 1 where a cell has points, and then the share of such cells around.
    occupied: PaddedRows,
    blur: Blur,
    /// Those of one row, and room to add them up.
    energies: Vec<Energy>,
    sums: Vec<[Octet; 2]>,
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
        cut: &[(usize, [usize; 2])],
        fairness: &Fairness,
    ) {
        let (strips, rows) = (system.strips(), active.rows - 2);
        let stride = strips.stride().next_multiple_of(LANES);
        let cut = &Vec::from_iter(cut.iter().map(|(_, [col, row])| row * stride + col));
        self.reset(active, stride);
        self.take_pilot(system, net, active, stride);
        ranges.mark_occupied(active, self.occupied.values_mut().chunks_mut(stride));
        clear(&mut self.occupied, cut);
        self.measure_slopes(stride, rows, cut);
        self.blur.apply(&mut self.occupied);
        self.measure_relief(stride, rows, cut);
        self.measure_strength(stride, rows, fairness);
        self.energies.resize(strips.steps + 2, Energy::default());
        for row in 0..rows {
            let [cos, sin] = &self.mean_axis;
            let [cos, sin, strength] = [cos, sin, &self.relief]
                .map(|values| &values.padded()[values.margin + row * stride - 2..][..stride + 2]);
            for (step, energy) in self.energies.iter_mut().enumerate() {
                keep_steps_apart();
                let axis =
                    Bearing([strips.gather(step, |col| cos[col]), strips.gather(step, |col| sin[col])]);
                *energy = energy_of(axis, strips.gather(step, |col| strength[col]), fairness);
            }
            penalty::add_row(&mut system.matrix, row, &self.energies, &mut self.sums);
        }
        system.precondition(1.0);
    }

    fn reset(&mut self, active: &Window, stride: usize) {
        // All but the margins is written before it is read.
        if std::mem::replace(&mut self.shape, [active.cols, active.rows]) == self.shape {
            return;
        }
        let Self { pilot, slope, weighted_slope, relief, mean_axis, occupied, .. } = self;
        pilot.reset(stride, active.rows);
        for values in slope.iter_mut().chain(weighted_slope).chain(mean_axis).chain([relief, occupied]) {
            values.reset(stride, active.rows - 2);
        }
        self.blur.reset(active.cols - 2, active.rows - 2, stride);
    }

    #[inline(always)]
    fn take_pilot(&mut self, system: &System, net: &Net, active: &Window, stride: usize) {
        let base = net.coefficients[net.window.index(active.first())];
        let rows = net.window.shared_rows(active).zip(self.pilot.values_mut().chunks_mut(stride));
        for (row, ([starts, _], heights)) in rows.enumerate() {
            heights
                .iter_mut()
                .zip(&net.coefficients[starts])
                .for_each(|(height, start)| *height = (start - base) as f32);
            system.each_in_row(row, &mut heights[..active.cols], |height, correction| *height += correction);
        }
    }

    /// At the centre of each cell, times a constant.
    #[inline(always)]
    fn measure_slopes(&mut self, stride: usize, rows: usize, cut: &[usize]) {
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
    fn measure_relief(&mut self, stride: usize, rows: usize, cut: &[usize]) {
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

    /// Leaves it in place of the relief, and the axis at a length of 1.
    #[inline(always)]
    fn measure_strength(&mut self, stride: usize, rows: usize, fairness: &Fairness) {
        for at in (0..rows * stride).step_by(LANES) {
            keep_steps_apart();
            let (cos, sin) = (self.mean_axis[0].load(at), self.mean_axis[1].load(at));
            let (aligned, mean_relief) = (length(cos, sin), self.mean_relief.load(at) + Vector::splat(TINY));
            // Noise is about a fifth aligned by chance. The cube keeps that from becoming swirls.
            let alignment = at_most_one(aligned / mean_relief);
            // The flat ground beside a feature has less relief than the mean. Following it there would draw streaks.
            let prominence = at_most_one(self.relief.load(at) / mean_relief);
            let strength = (alignment * alignment * alignment)
                * ((prominence * prominence) * (prominence * prominence))
                * at_most_one(self.occupied.load(at) * OCCUPIED.recip())
                * (STRENGTH * fairness.direction as f32);
            self.relief.store(at, strength);
            self.mean_axis[0].store(at, cos / aligned);
            self.mean_axis[1].store(at, sin / aligned);
        }
    }
}

/// What some cells add to the penalty that holds everywhere.
#[inline(always)]
fn energy_of(axis: Bearing, strength: Octet, fairness: &Fairness) -> Energy {
    let one = Octet::splat(1.0);
    let (softness, smoothing) = (one / (one + strength), fairness.smoothing as f32);
    Energy::along(
        axis,
        (softness * softness * softness - one) * smoothing,
        (softness * softness - one) * (smoothing * fairness.tension as f32),
        strength * (smoothing * TENSION),
    )
}

fn clear(values: &mut PaddedRows, cut: &[usize]) {
    cut.iter().for_each(|&at| values.values_mut()[at] = 0.0);
}

#[inline(always)]
fn length(x: Vector, y: Vector) -> Vector {
    (x * x + y * y).map(f32::sqrt) + Vector::splat(TINY)
}

#[inline(always)]
fn at_most_one(values: Vector) -> Vector {
    values.map(|value| if value < 1.0 { value } else { 1.0 })
}
