//! Small samples of the survey, each split into points to fit and points to predict, for choosing parameters.

use std::collections::{BTreeMap, BTreeSet};

use super::zoning::FEWEST_FOR_TRIALS;
use super::{Cloud, Score};
use crate::error::Result;
use crate::geometry::{Key, Lattice, Point, Rect};
use crate::numeric::{hash_cell, hash_cell_with, sample_by_hash};
use crate::outline::{Lines, minus, straddles};
use crate::runtime::Runtime;

/// The side of a trial and the rim of further points to fit, in point spacings.
const SIDE: f64 = 32.0;
const RIM: f64 = 4.0;
/// One point in this many is withheld.
const FOLDS: usize = 6;
/// A zone gets a trial for this many of its points.
const POINTS_PER_TRIAL: u64 = 128;
/// Bounds the cost of a trial in the densest part of a survey.
const MOST_POINTS: usize = 1 << 13;
/// Points that share a square of this many spacings are withheld together, or duplicates would predict
/// each other perfectly.
const GROUP: f64 = 0.1237;

pub struct Trial {
    pub region: Rect,
    pub fitted: Vec<Point>,
    pub withheld: Vec<Point>,
}

impl Trial {
    /// Each class is four times as dense as the last, and the average density is in the middle of one.
    pub(super) fn density_class(&self) -> u32 {
        let average = (SIDE + 2.0 * RIM).powi(2);
        ((128.0 * self.fitted.len() as f64 / average) as u64).max(1).ilog(4)
    }
}

pub struct Trials<'a> {
    runtime: &'a Runtime,
    trials: Vec<Trial>,
    /// The point spacing.
    spacing: f64,
}

impl<'a> Trials<'a> {
    /// This many give about 8,000 predictions: enough to tell apart errors that differ by a few tenths of a percent.
    pub const USUAL: usize = 48;

    pub fn draw(runtime: &'a Runtime, cloud: &Cloud, count: usize) -> Result<Self> {
        Self::draw_between(runtime, cloud, count, &Lines::default())
    }

    /// Each trial keeps to one side of the `breaklines`, so it can be fitted without them.
    pub fn draw_between(
        runtime: &'a Runtime,
        cloud: &Cloud,
        count: usize,
        breaklines: &Lines,
    ) -> Result<Self> {
        let cloud = &Cloud { store: cloud.store.measured(), ..cloud.clone() };
        // Small zones get fewer trials, so that the cost follows the number of points and not that of zones.
        let affordable = (cloud.points_owned / POINTS_PER_TRIAL) as usize;
        let fewest = if cloud.points_owned < FEWEST_FOR_TRIALS { FOLDS / 2 } else { 4 * FOLDS };
        let count = if cloud.is_zone { count.min(affordable.max(fewest)) } else { count };
        runtime.begin("choosing parameters", 0, crate::runtime::Unit::Tiles);
        let (squares, groups) = (cloud.lattice(SIDE * cloud.spacing), cloud.lattice(GROUP * cloud.spacing));
        let keys = pick_squares(runtime, cloud, &squares, count)?;
        let folds = (count / keys.len().max(1)).clamp(1, FOLDS);
        let trials = runtime.map(keys, |_: &mut (), key| {
            let core = squares.rect(&key.cells(1));
            let mut points = load(cloud, &core.grown(RIM * cloud.spacing), &groups)?;
            keep_one_side(&mut points, breaklines);
            let split = |fold: usize| {
                let is_withheld = |point: &Point| {
                    core.contains(point.x, point.y)
                        && group_hash(&groups, point, 1) as usize % FOLDS == fold
                        && cloud.sampled.contains(point.x, point.y)
                };
                let (withheld, fitted) = points.iter().copied().partition(is_withheld);
                Trial { region: Rect::around(&points), fitted, withheld }
            };
            Ok((0..folds)
                .map(split)
                .filter(|trial| !trial.fitted.is_empty() && !trial.withheld.is_empty())
                .collect::<Vec<_>>())
        })?;
        Ok(Self { runtime, trials: trials.into_iter().flatten().collect(), spacing: cloud.spacing })
    }

    /// `predict` fits a trial and gives the height at each of its withheld points.
    pub fn score<Scratch: Default>(
        &self,
        predict: impl Fn(&mut Scratch, &Trial) -> Result<Vec<f64>> + Sync,
    ) -> Result<Score> {
        Ok(Score::of(&self.trials, self.runtime.map(&self.trials, predict)?, self.spacing))
    }
}

/// Keeps the points that can be seen from one of them. A few are tried, and the one that sees the most is taken.
fn keep_one_side(points: &mut Vec<Point>, breaklines: &Lines) {
    const VIEWPOINTS: usize = 3;
    let segments = if points.is_empty() { Vec::new() } else { breaklines.near(&Rect::around(points)) };
    if segments.is_empty() {
        return;
    }
    let seen_from = |eye: &Point| {
        let from_eye = |point: &Point| minus(point.place(), eye.place());
        let lines = Vec::from_iter(segments.iter().map(|segment| [&segment.from, &segment.to].map(from_eye)));
        let is_seen = |point: &&Point| {
            !lines.iter().fold(false, |is_hidden, &ends| is_hidden | straddles(ends, from_eye(point)))
        };
        Vec::from_iter(points.iter().filter(is_seen).copied())
    };
    let eyes = (0..VIEWPOINTS).map(|eye| &points[(2 * eye + 1) * points.len() / (2 * VIEWPOINTS)]);
    *points = eyes.map(seen_from).max_by_key(Vec::len).unwrap_or_default();
}

fn group_hash(groups: &Lattice, point: &Point, salt: u64) -> u64 {
    hash_cell_with(groups.key(point.x, point.y), salt)
}

/// Picks squares all over the survey. A cell's chance goes by the square root of its count: going by points would
/// judge only the dense parts, and going by area only the sparse.
pub fn pick_squares(
    runtime: &Runtime,
    cloud: &Cloud,
    squares: &Lattice,
    count: usize,
) -> Result<BTreeSet<Key>> {
    let groups = cloud.lattice(GROUP * cloud.spacing);
    let rank = |point: &Point| group_hash(&groups, point, 0);
    let census = &cloud.census;
    let mut cells: Vec<(Key, f64)> =
        census.counts.iter().map(|(&key, &count)| (key, (count as f64).sqrt())).collect();
    cells.sort_by_key(|&(key, _)| hash_cell(key));
    let total: f64 = cells.iter().map(|cell| cell.1).sum();
    // Twice as many draws as trials, as some fall in the same square.
    let stride = total / (2 * count) as f64;
    let mut passed = stride / 2.0;
    cells.retain(|(_, weight)| {
        passed += weight;
        (passed / stride).floor() > ((passed - weight) / stride).floor()
    });
    let found = runtime.map(cells, |_: &mut (), (key, _)| {
        let mut first: Option<(u64, Key)> = None;
        cloud.store.visit_in(&census.cell(key), &cloud.sampled, |points| {
            first =
                points.iter().map(|point| (rank(point), squares.key(point.x, point.y))).chain(first).min();
        })?;
        Ok(first)
    })?;
    let ranked: BTreeMap<u64, Key> = found.into_iter().flatten().collect();
    let mut keys = BTreeSet::new();
    for key in ranked.into_values() {
        if keys.len() < count {
            keys.insert(key);
        }
    }
    Ok(keys)
}

/// The points of a region in a fixed order. If there are too many, those with the lowest hashes.
fn load(cloud: &Cloud, region: &Rect, groups: &Lattice) -> Result<Vec<Point>> {
    let fine = groups.scaled(1.0 / 64.0);
    let hash_of = |point: &Point| hash_cell(fine.key(point.x, point.y));
    let mut points = sample_by_hash(&cloud.store, region, MOST_POINTS, hash_of, |_| true)?;
    points.sort_unstable_by(|a, b| {
        a.y.total_cmp(&b.y).then_with(|| a.x.total_cmp(&b.x)).then_with(|| a.z.total_cmp(&b.z))
    });
    Ok(points)
}
