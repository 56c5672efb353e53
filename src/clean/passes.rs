//! The two passes over one tile.
//!
//! Pass one fits a stiff surface through the medians of cells, and sets aside the points far from it that
//! nothing supports. Pass two fits the others in full detail, and judges every point again. Soundings are
//! also judged against the other pings, in between.

use super::neighbours::{NearbyPoint, PointCells};
use super::pings::PingJudge;
use super::rules::Rules;
use super::support::{FittedPlane, Suspect};
use super::tiles::{CleaningTile, MOST_POINTS};
use super::{Verdict, noise};
use crate::error::Result;
use crate::geometry::{Lattice, Point};
use crate::numeric::{self, Errors};
use crate::outline::Lines;
use crate::spline::{self, Fairness, Net, Solver};
use crate::store::{PointList, Row};
use crate::surface::Patch;

/// Each pass's knot spacing, in the cells of [`PointCells`], and its fairness. Pass one has a knot for each median.
/// Pass two follows the ground closely, but is too stiff to bend to a single point.
const STIFF: (f64, Fairness) = (1.0, Fairness::plain(0.02));
const DETAILED: (f64, Fairness) = (0.8, Fairness::plain(0.05));
/// Pass one sets points aside beyond this share of the threshold. It can be hasty, because pass two restores a good
/// point, while an outlier that is missed bends the detailed surface towards itself.
const SUSPICION: f64 = 0.7;
/// Beyond this share of the threshold, a point is compared with its neighbours. That finds outliers whose threshold
/// is raised by rough ground nearby. Nearer points are spared the search, which is the costliest step.
const DOUBTFUL: f64 = 0.4;
/// On rough ground good points miss the surface too. So an outlier must miss it by `BEYOND_ROUGHNESS` times as much
/// as any of this many nearest good points, which reach about two point spacings.
const ROUGH_NEIGHBOURS: usize = 10;
const BEYOND_ROUGHNESS: f64 = 1.4;
/// A point that only its neighbours' plane speaks against must miss that by this many floors, since a plane through
/// ten points is less certain than the surface.
const FLOORS_OFF_PLANE: f64 = 2.0;
/// With fewer points than this, a median and a scatter mean little, and none is rejected.
const FEWEST_POINTS: usize = 12;
/// Points that span no area are taken to be this share of their tile apart, so that their cells have a size.
const LEAST_SPACING: f64 = 1e-3;
/// A median is compared with those within the first number of cells, or within the second if those are too few.
const MEDIAN_REACHES: [usize; 2] = [2, 4];
/// Medians that differ by less than this slope over one cell count as level, so that flat ground has no spikes.
const LEVEL_SLOPE: f64 = 0.02;
/// A median is a spike if it lies this many times the spread of the middle third outside that third. On a slope the
/// spread is wide, so a summit or an edge of the data stays.
const SPIKE_SPREADS: f64 = 2.0;
/// A point is beside a breakline within this many point spacings.
const BY_LINE: f64 = 1.5;
/// Other pings confirm a sounding if they come within this many thresholds. They lie further off than its neighbours.
const CONFIRMATION: f64 = 1.5;
/// The tile's noise is the median of one estimate in this many. Neighbouring points share theirs anyway.
const NOISE_STRIDE: usize = 7;

pub struct Finding {
    pub verdict: Verdict,
    pub set_aside: bool,
    pub is_in_run: bool,
    /// The point minus the surface of pass two.
    pub residual: f64,
}

#[derive(Default)]
pub struct TileFit {
    pub noise: f64,
    pub coefficients: u64,
}

/// What pass one made of a point.
#[derive(Clone, Copy, PartialEq)]
enum FirstVerdict {
    Ordinary,
    Supported,
    SetAside,
}

/// A worker's buffers.
#[derive(Default)]
pub struct Judge {
    cells: PointCells,
    solver: Solver,
    pings: PingJudge,
    /// The tile's points with their attributes, and those that the next fit goes through.
    loaded: PointList,
    chosen: Vec<Point>,
    residuals: Vec<f64>,
    sigmas: Vec<f64>,
    first_verdicts: Vec<FirstVerdict>,
    near: Vec<NearbyPoint>,
}

impl Judge {
    /// Passes on the finding for each point of the tile's core. `rms` is the threshold of the paper's rule.
    pub fn judge(
        &mut self,
        tile: &CleaningTile,
        rules: &Rules,
        rms: Option<f64>,
        found: &mut dyn FnMut(&Point, Row, Finding) -> Result<()>,
    ) -> Result<TileFit> {
        let count = self.load(tile)?;
        if count == 0 {
            return Ok(TileFit::default());
        }
        let is_judged = self.cells.points.len() >= FEWEST_POINTS;
        if rms.is_none() && is_judged {
            self.pass_one(rules);
            self.set_runs_aside(rules);
        }
        let net = self.pass_two(rules.breaklines);
        let verdict = |point: &Point, residual: f64, is_outlier: bool| {
            if is_outlier && is_judged { rules.verdict_on_outlier(point.z, residual) } else { Verdict::Kept }
        };
        let noise =
            numeric::median(&mut self.sigmas.iter().copied().step_by(NOISE_STRIDE).collect::<Vec<_>>())
                .unwrap_or(0.0);
        if count > MOST_POINTS {
            // The points share one spot and only a sample was fitted, so there are no neighbours to consult.
            let (threshold, mut outcome) =
                (rms.unwrap_or((rules.sigmas() * noise).max(rules.floor(self.cells.spacing))), Ok(()));
            tile.cloud.store.each_point(&tile.core, |point, row| {
                if outcome.is_ok() && tile.judges(point) {
                    let residual = point.z - net.height(point.x, point.y);
                    let finding = Finding {
                        verdict: verdict(point, residual, residual.abs() > threshold),
                        set_aside: false,
                        is_in_run: false,
                        residual,
                    };
                    outcome = found(point, row, finding);
                }
            })?;
            outcome?;
        } else {
            for index in 0..self.cells.points.len() {
                let (point, residual) = (self.cells.points[index], self.residuals[index]);
                if tile.judges(&point) {
                    let in_run = self.pings.offset_in_run(index);
                    let is_outlier = match rms {
                        Some(threshold) => residual.abs() > threshold,
                        None => in_run.is_some() || self.is_outlier(index, rules),
                    };
                    let finding = Finding {
                        verdict: verdict(&point, in_run.unwrap_or(residual), is_outlier),
                        set_aside: self.first_verdicts[index] == FirstVerdict::SetAside,
                        is_in_run: in_run.is_some(),
                        residual,
                    };
                    found(&point, self.loaded.attributes.row(self.cells.source(index)), finding)?;
                }
            }
        }
        Ok(TileFit {
            noise,
            coefficients: net.lattice.window(&tile.core.intersection(&self.cells.bounds)).len() as u64,
        })
    }

    /// The errors in the tile's core of one detailed fit to all the points.
    pub fn plain_errors(&mut self, tile: &CleaningTile, breaklines: &Lines) -> Result<Errors> {
        let mut errors = Errors::default();
        if self.load(tile)? == 0 {
            return Ok(errors);
        }
        self.pass_two(breaklines);
        let in_core = self.cells.points.iter().zip(&self.residuals).filter(|(point, _)| tile.judges(point));
        in_core.for_each(|(_, &residual)| errors.add(residual));
        Ok(errors)
    }

    /// Returns how many points the tile has with its rim.
    fn load(&mut self, tile: &CleaningTile) -> Result<u64> {
        let store = &tile.cloud.store;
        let count = store.count(&tile.region)?;
        if count == 0 {
            return Ok(0);
        }
        store.prepare(&mut self.loaded);
        if count <= MOST_POINTS {
            store.each_point(&tile.region, |point, row| self.loaded.push(point, row))?;
        } else {
            sample(tile, count, self.loaded.without_attributes())?;
        }
        self.cells.fill(&self.loaded.points, LEAST_SPACING * tile.core.extent());
        self.pings.clear();
        self.first_verdicts.clear();
        self.first_verdicts.resize(self.loaded.points.len(), FirstVerdict::Ordinary);
        Ok(count)
    }

    fn fit(&mut self, (cells, fairness): (f64, Fairness), breaklines: &Lines) -> Net {
        let knots: Lattice = self.cells.lattice.scaled(cells);
        spline::fit_in_memory(
            &mut self.solver,
            &self.chosen,
            &self.cells.bounds,
            knots,
            &fairness,
            breaklines,
        )
    }

    fn measure(&mut self, net: &Net) {
        self.residuals.clear();
        net.heights(&self.cells.points, &mut self.residuals);
        self.residuals
            .iter_mut()
            .zip(&self.cells.points)
            .for_each(|(value, point)| *value = point.z - *value);
        noise::estimate(&self.cells, &self.residuals, &mut self.sigmas);
    }

    fn pass_one(&mut self, rules: &Rules) {
        let floor = rules.floor(self.cells.spacing);
        self.choose_medians(floor, rules.z_per_xy);
        let net = self.fit(STIFF, rules.breaklines);
        self.measure(&net);
        for index in 0..self.cells.points.len() {
            let threshold = SUSPICION * (rules.sigmas() * self.sigmas[index]).max(floor);
            if self.residuals[index].abs() > threshold {
                let spacing = self.cells.around(index, &mut self.near);
                let is_supported = self.suspect(index, threshold, spacing, rules).is_supported();
                self.first_verdicts[index] =
                    if is_supported { FirstVerdict::Supported } else { FirstVerdict::SetAside };
            }
        }
    }

    fn set_runs_aside(&mut self, rules: &Rules) {
        self.pings.judge(&self.cells, &self.loaded.attributes, rules);
        for index in self.pings.in_runs() {
            self.first_verdicts[index] = FirstVerdict::SetAside;
        }
    }

    /// The median point of each cell, unless it is a spike among the medians around it, as it is where a
    /// burst fills the cell or an outlier is alone in it.
    fn choose_medians(&mut self, floor: f64, z_per_xy: f64) {
        let medians: Vec<Option<Point>> = self.cells.medians().collect();
        let (window, mut heights) = (self.cells.window, Vec::new());
        let least_spread = floor.max(LEVEL_SLOPE * self.cells.lattice.step[0] * z_per_xy);
        self.chosen.clear();
        for (key, median) in window.keys().zip(&medians).filter_map(|(key, median)| Some((key, (*median)?))) {
            for reach in MEDIAN_REACHES {
                heights.clear();
                for [row, _] in window.shared_rows(&key.cells(1).grown(reach)) {
                    heights.extend(medians[row].iter().flatten().map(|other| other.z));
                }
                if heights.len() >= FEWEST_POINTS {
                    break;
                }
            }
            // A median is ordinary if over a third of those around are as high, and over a third as low. A line of bad
            // cells fills a fifth of the square and fails. Its own side of a cliff fills three fifths and passes.
            let third = heights.len() / 3;
            let is_among = |margin: f64, heights: &[f64]| {
                let count = |sign: f64| heights.iter().filter(|&&z| sign * (z - median.z) >= -margin).count();
                count(1.0) > third && count(-1.0) > third
            };
            if !is_among(least_spread, &heights) {
                heights.sort_unstable_by(f64::total_cmp);
                if !is_among(SPIKE_SPREADS * (heights[heights.len() - 1 - third] - heights[third]), &heights)
                {
                    continue;
                }
            }
            self.chosen.push(median);
        }
        if self.chosen.is_empty() {
            self.chosen.extend(medians.into_iter().flatten());
        }
    }

    fn pass_two(&mut self, breaklines: &Lines) -> Net {
        let survivors = self
            .cells
            .points
            .iter()
            .zip(&self.first_verdicts)
            .filter(|(_, verdict)| **verdict != FirstVerdict::SetAside);
        self.chosen.clear();
        self.chosen.extend(survivors.map(|(point, _)| point));
        let net = self.fit(DETAILED, breaklines);
        self.measure(&net);
        net
    }

    fn is_outlier(&mut self, index: usize, rules: &Rules) -> bool {
        let floor = rules.floor(self.cells.spacing);
        let threshold = (rules.sigmas() * self.sigmas[index]).max(floor);
        self.residuals[index].abs() > (DOUBTFUL * threshold).max(floor)
            && self.stands_alone(index, threshold, rules)
            && !self.pings.confirms(index, CONFIRMATION * threshold, &self.cells, rules)
    }

    /// Whether a doubtful point is an outlier: beyond the threshold and the roughness around it, or, where the
    /// threshold comes from rougher ground nearby, far off the plane of its own neighbours.
    fn stands_alone(&mut self, index: usize, threshold: f64, rules: &Rules) -> bool {
        if self.first_verdicts[index] == FirstVerdict::Supported {
            return false;
        }
        let spacing = self.cells.around(index, &mut self.near);
        let good = || {
            self.near
                .iter()
                .filter(|neighbour| self.first_verdicts[neighbour.index] != FirstVerdict::SetAside)
                .take(ROUGH_NEIGHBOURS)
        };
        let roughness = good().map(|neighbour| self.residuals[neighbour.index].abs()).fold(0.0, f64::max);
        let least =
            threshold.max(BEYOND_ROUGHNESS * roughness / rules.cleaning.strictness).max(rules.floor(spacing));
        let is_off = |plane: FittedPlane| {
            plane.miss.abs()
                > (rules.sigmas() * plane.scatter).max(FLOORS_OFF_PLANE * rules.floor(self.cells.spacing))
        };
        (self.residuals[index].abs() > least || FittedPlane::through(good(), spacing).is_some_and(is_off))
            && !self.suspect(index, threshold, spacing, rules).is_supported()
    }

    fn suspect(&self, index: usize, threshold: f64, spacing: f64, rules: &Rules) -> Suspect<'_> {
        let (near, residuals) = (&self.near[..], &self.residuals[..]);
        let is_by_line = rules.breaklines.come_within(BY_LINE * spacing, self.cells.points[index].place());
        Suspect {
            near,
            residuals,
            residual: residuals[index],
            threshold,
            spacing,
            z_per_xy: rules.z_per_xy,
            is_by_line,
        }
    }
}

/// About half of [`MOST_POINTS`] among the `count` points of a tile, drawn by hash so that their order does not matter.
fn sample(tile: &CleaningTile, count: u64, sample: &mut Vec<Point>) -> Result<()> {
    let limit = u64::MAX / count * (MOST_POINTS / 2);
    let is_drawn = |point: &&Point| numeric::hash([point.x, point.y, point.z].map(f64::to_bits)) <= limit;
    let mut lowest: Option<Point> = None;
    tile.cloud.store.visit(&tile.region, |points| {
        sample.extend(points.iter().filter(is_drawn).take(MOST_POINTS as usize - sample.len()));
        lowest = lowest.iter().chain(points).copied().min_by(|a, b| a.z.total_cmp(&b.z));
    })?;
    // Copies of one point share a hash, so all of them may be passed over.
    sample.extend(lowest.filter(|_| sample.is_empty()));
    Ok(())
}
