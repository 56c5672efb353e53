//! Centres that follow the terrain (Majdisova, Skala and Smolik, 2019): first at the stationary points of the
//! smoothed heights, then level by level at the maxima of the smoothed residuals.
//!
//! The paper has gridded input. Scattered points are summed into pixels, and the Gaussian filter spreads those.

use serde_json::{Value, json};

use super::basis::Place;
use super::layout::CentreRegion;
use super::{Solution, distinct};
use crate::error::Result;
use crate::geometry::{Key, Lattice, Point, Rect, Window};
use crate::method::Task;
use crate::numeric::Errors;
use crate::numeric::stationary::{self, Stationary, StationaryKind};
use crate::runtime::Runtime;
use crate::surface::{Patch, Surface};

/// Pixels along the longer side, at most; and empty ones around them, so that a maximum may lie at the edge.
const MOST_ACROSS: f64 = 512.0;
const PADDING: usize = 4;
/// The filter's first standard deviation as a share of the longer side, and its last in pixels.
const FIRST_SIGMA: f64 = 1.0 / 24.0;
const LAST_SIGMA: f64 = 1.0;
/// A level adds at most this share to the number of centres, at the highest maxima. More would chase residuals
/// that the first of them already remove.
const GROWTH: f64 = 0.3;
const FEWEST_ADDED: usize = 8;

pub struct GrowthLimits {
    pub centres: usize,
    pub tolerance: Option<f64>,
    pub sigma: Option<f64>,
}

/// Returns the last fit, a row for each level, and the first sigma.
pub fn grow(
    task: &Task,
    region: &CentreRegion,
    goal: &GrowthLimits,
    fit: impl Fn(&Task, Vec<Place>) -> Result<Solution>,
) -> Result<(Solution, Vec<Value>, f64)> {
    let lattice = task.cloud.lattice(task.cloud.spacing.max(region.bounds.extent() / MOST_ACROSS));
    let pixels = Pixels { task, lattice, window: lattice.window(&region.bounds).grown(PADDING) };
    let first_sigma = goal.sigma.unwrap_or(FIRST_SIGMA * region.bounds.extent());
    let mut sigma = (first_sigma / lattice.step[0]).clamp(LAST_SIGMA, MOST_ACROSS);

    let blurred_sum = |name: &str, value: fn(&Point, f64) -> f64| {
        pixels.sum(&task.runtime.within(name), None, value).map(|(sums, _)| pixels.blur(&sums, sigma))
    };
    let (heights, counts) = (blurred_sum("heights", |point, _| point.z)?, blurred_sum("counts", |_, _| 1.0)?);
    let terrain: Vec<f64> = heights.iter().zip(counts).map(|(sum, count)| sum / count).collect();
    let mut centres = distinct(region.corners().to_vec());
    pixels.add(&mut centres, &pixels.stationary(&terrain), (goal.centres / 2).saturating_sub(4), sigma);

    let mut levels = Vec::new();
    loop {
        let runtime = &task.runtime.within(format_args!("level {}", levels.len()));
        let solution = fit(&Task { runtime, ..*task }, centres.clone())?;
        let (residuals, errors) =
            pixels.sum(runtime, Some(&solution.surface), |point, height| (height - point.z).abs())?;
        levels.push(json!({ "centres": centres.len(), "mean_error": errors.mean_absolute(), "rms_error": errors.rms(), "max_error": errors.largest }));
        let is_met = goal.tolerance.is_some_and(|tolerance| errors.largest <= tolerance);
        let wanted = ((GROWTH * centres.len() as f64) as usize).max(FEWEST_ADDED);
        let wanted = if is_met { 0 } else { wanted.min(goal.centres.saturating_sub(centres.len())) };
        let mut added = 0;
        // The paper halves sigma at every level. Here it is halved when it has no more maxima to give.
        while added < wanted {
            let mut maxima = pixels.stationary(&pixels.blur(&residuals, sigma));
            maxima.retain(|point| point.kind == StationaryKind::Peak);
            maxima.sort_by(|a, b| b.z.total_cmp(&a.z));
            added += pixels.add(&mut centres, &maxima, wanted - added, sigma);
            if added == wanted || sigma == LAST_SIGMA {
                break;
            }
            sigma = (sigma / 2.0).max(LAST_SIGMA);
        }
        if added == 0 {
            if let Some(tolerance) = goal.tolerance.filter(|_| !is_met) {
                let (count, largest) = (centres.len(), errors.largest);
                task.runtime.warn(format!(
                    "{count} centres miss the tolerance of {tolerance}, with errors up to {largest:.3}; raise `centres` or --tolerance"
                ));
            }
            return Ok((solution, levels, first_sigma));
        }
    }
}

struct Pixels<'a> {
    task: &'a Task<'a>,
    lattice: Lattice,
    window: Window,
}

impl Pixels<'_> {
    /// Sums `value` of each point and the surface's height there, by pixel.
    fn sum(
        &self,
        runtime: &Runtime,
        surface: Option<&dyn Surface>,
        value: fn(&Point, f64) -> f64,
    ) -> Result<(Vec<f64>, Errors)> {
        const SIDE: usize = 32;
        let of_block = |heights: &mut Vec<f64>, key: Key| {
            let (window, region) = (key.cells(SIDE), self.lattice.rect(&key.cells(SIDE)));
            let (locator, mut sums, mut errors) =
                (self.lattice.locator(&window), vec![0.0; window.len()], Errors::default());
            let patch: Option<Box<dyn Patch>> = surface.map(|surface| surface.patch(&region)).transpose()?;
            self.task.cloud.store.visit(&region, |points| {
                heights.clear();
                patch.iter().for_each(|patch| patch.heights(points, heights));
                heights.resize(points.len(), 0.0);
                errors.add_all(points, heights);
                for (point, &height) in points.iter().zip(&*heights) {
                    sums[locator.index(point.x, point.y)] += value(point, height);
                }
            })?;
            Ok((window, sums, errors))
        };
        let (mut all, mut errors) = (vec![0.0; self.window.len()], Errors::default());
        runtime.stage(
            "seeking features",
            Vec::from_iter(self.window.blocks(SIDE).keys()),
            of_block,
            |(window, sums, more)| {
                self.window
                    .shared_rows(&window)
                    .for_each(|[ours, theirs]| all[ours].copy_from_slice(&sums[theirs]));
                errors.merge(&more);
                Ok(())
            },
        )?;
        Ok((all, errors))
    }

    fn blur(&self, values: &[f64], sigma: f64) -> Vec<f64> {
        let weights: Vec<f64> =
            (0..=(4.0 * sigma) as usize).map(|i| (-0.5 * (i as f64 / sigma).powi(2)).exp()).collect();
        // Filters the rows, and writes them as columns.
        let pass = |values: &[f64], cols: usize| {
            let mut turned = vec![0.0; values.len()];
            for (row, line) in values.chunks(cols).enumerate() {
                for (col, out) in turned[row..].iter_mut().step_by(values.len() / cols).enumerate() {
                    let near = col.saturating_sub(weights.len() - 1)..cols.min(col + weights.len());
                    *out = near.map(|other| weights[col.abs_diff(other)] * line[other]).sum();
                }
            }
            turned
        };
        pass(&pass(values, self.window.cols), self.window.rows)
    }

    fn stationary(&self, values: &[f64]) -> Vec<Stationary> {
        stationary::find(values, self.window.cols, 0.0)
    }

    /// Adds up to `most` of the points that are not already centres, and counts them.
    fn add(&self, centres: &mut Vec<Place>, points: &[Stationary], most: usize, sigma: f64) -> usize {
        let (before, apart) = (centres.len(), 0.5 * sigma * self.lattice.step[0]);
        let Rect { west, south, east, north } = self.task.cloud.bounds();
        for &Stationary { place: [u, v], .. } in points {
            let [x, y] =
                self.lattice.position(self.window.col as f64 + u + 0.5, self.window.row as f64 + v + 0.5);
            let [x, y] = [x.clamp(west, east), y.clamp(south, north)];
            if centres.len() == before + most {
                break;
            } else if centres.iter().all(|centre| (centre[0] - x).abs().max((centre[1] - y).abs()) > apart) {
                centres.push([x, y]);
            }
        }
        centres.len() - before
    }
}
