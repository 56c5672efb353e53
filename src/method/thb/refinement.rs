//! Algorithm 2: refines the supports of the functions over every point that misses the tolerance.
//!
//! Tiles only propose cells to refine. Their proposals are united in one set for each level, and a coefficient
//! depends on nothing but its function and the points, so the hierarchy is the same across tile borders.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashSet;

use serde::{Deserialize, Serialize};

use super::block::{self, BlockBits, Coefficients, SIDE, Set};
use super::functional::{DegreeCounts, Functional, Scratch};
use super::hierarchy::{Hierarchy, Space};
use crate::error::Result;
use crate::geometry::{Key, Lattice, Point, Rect, Window};
use crate::method::Task;
use crate::numeric::Errors;
use crate::runtime::{Blocks, Runtime};
use crate::spline::Spline;
use crate::surface::Patch;

/// The refinement ends after this many steps without a gain. Where finer levels fit worse, going on would spread
/// the misses over the whole survey.
const PATIENCE: usize = 3;
/// The backdrop is seen in wide voids, which should look smooth. So its quantum is this share of the hierarchy's.
const BACKDROP_QUANTUM: f64 = 0.25;
/// Points under other zones only guide the surface to its border, and may miss it by this many tolerances.
const HIDDEN_TOLERANCES: f64 = 2.0;

pub struct Goal {
    pub tolerance: f64,
    /// The share of the points that may miss the tolerance.
    pub exceed: f64,
    pub levels: usize,
    pub sigma: f64,
    pub guard: f64,
}

/// How the points of a tile, or of all tiles, lie to the surface.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Misfit {
    pub errors: Errors,
    /// How many miss the tolerance, the points around a zone included.
    misses_around: u64,
    /// The sum of what those miss it by.
    excess: f64,
    /// How many of the zone's own points do, where those are, and the worst of them.
    pub misses: u64,
    pub region: Option<Rect>,
    pub worst: Point,
    pub worst_error: f64,
}

impl Misfit {
    fn merge(&mut self, other: &Self) {
        if other.worst_error > self.worst_error {
            (self.worst, self.worst_error) = (other.worst, other.worst_error);
        }
        self.misses_around += other.misses_around;
        self.excess += other.excess;
        self.errors.merge(&other.errors);
        self.misses += other.misses;
        self.region = self.region.into_iter().chain(other.region).reduce(|a, b| a.union(&b));
    }
}

/// The surface after one step of refinement.
pub struct RefinementStep {
    pub levels: usize,
    pub coefficients: u64,
    pub misfit: Misfit,
}

pub struct Refiner<'a> {
    task: &'a Task<'a>,
    goal: &'a Goal,
    pub hierarchy: Hierarchy,
    /// The hierarchy's backdrop with one more level. That bears only on the coefficients, so no model has to keep it.
    fine_backdrop: Spline,
    /// The cells of level 0 that have points. Functions that miss them all are left out: the trimmed domain.
    domain: Set,
    /// For each level, the cells that are split, and the functions that are in the hierarchy.
    pub refined: Vec<Set>,
    present: Vec<Set>,
    tiles: Lattice,
    misfits: BTreeMap<Key, Misfit>,
    /// The tiles whose surface has changed since they were checked.
    stale: BTreeSet<Key>,
    pub degrees: DegreeCounts,
}

impl<'a> Refiner<'a> {
    pub fn new(task: &'a Task<'a>, goal: &'a Goal, space: Space, fine_backdrop: Spline) -> Result<Self> {
        let backdrop = fine_backdrop.compacted(task.runtime, BACKDROP_QUANTUM * space.quantum)?;
        let hierarchy = Hierarchy { space, levels: Vec::new(), backdrop };
        let (space, store, tiles) = (&hierarchy.space, &task.cloud.store, hierarchy.space.tiles(goal.levels));
        let mut keys = store.tiles(task.runtime, "tiles to fit", &tiles)?;
        keys.retain(|key| tiles.rect(&key.cells(1)).meets(&task.domain()));
        let occupied = |(): &mut (), key: &Key| {
            let (region, mut cells) = (tiles.rect(&key.cells(1)), Set::default());
            let window = space.cells(0, &region);
            let mut has_points = vec![false; window.len()];
            store.visit(&region, |points| {
                let along = |axis: usize, at: f64, first: i64, count: usize| {
                    ((space.axes[axis].parameter(at) - first as f64) as usize).min(count - 1)
                };
                points.iter().for_each(|p| {
                    has_points[along(1, p.y, window.row, window.rows) * window.cols
                        + along(0, p.x, window.col, window.cols)] = true
                });
            })?;
            window
                .keys()
                .zip(has_points)
                .filter(|(_, has_points)| *has_points)
                .for_each(|(cell, _)| cells.insert(&cell.cells(1)));
            Ok(cells)
        };
        let mut domain = Set::default();
        task.runtime.stage("trimming", &keys, occupied, |cells| {
            domain.merge(&cells, |_| {});
            Ok(())
        })?;
        let sets = vec![Set::default(); goal.levels];
        let misfits = keys.iter().map(|&key| (key, Misfit::default())).collect();
        let stale = keys.into_iter().collect();
        Ok(Self {
            task,
            goal,
            hierarchy,
            fine_backdrop,
            domain,
            refined: sets.clone(),
            present: sets,
            tiles,
            misfits,
            stale,
            degrees: DegreeCounts::default(),
        })
    }

    /// Refines until the goal is met, or else ends with the step whose points missed the tolerance by least in all.
    pub fn run(&mut self) -> Result<Vec<RefinementStep>> {
        let space = self.hierarchy.space.clone();
        let near_points = self
            .domain
            .blocks
            .keys()
            .flat_map(|key| space.functions_on(&key.cells(SIDE)).blocks(SIDE).keys());
        self.add_functions(self.task.runtime, 0, &near_points.collect())?;
        let (mut rounds, mut best) = (Vec::<RefinementStep>::new(), (0, Default::default()));
        loop {
            let runtime = &self.task.runtime.within(format_args!("pass {}", rounds.len() + 1));
            let marked = self.check(runtime)?;
            let mut misfit = Misfit::default();
            self.misfits.values().for_each(|tile| misfit.merge(tile));
            rounds.push(RefinementStep {
                levels: self.hierarchy.levels.len(),
                coefficients: self.active_count(),
                misfit,
            });
            if misfit.misses_around as f64 <= self.goal.exceed * misfit.errors.count as f64 {
                return Ok(rounds);
            }
            if misfit.excess <= rounds[best.0].misfit.excess {
                best = (
                    rounds.len() - 1,
                    (self.hierarchy.levels.clone(), self.refined.clone(), self.present.clone()),
                );
            } else if rounds.len() > PATIENCE + best.0.max(self.goal.levels) {
                break;
            }
            for (level, marked) in marked.iter().enumerate().take(self.goal.levels - 1) {
                let mut keys = BTreeSet::new();
                self.refined[level].merge(marked, |key| {
                    keys.extend(space.functions_on(&key.cells(SIDE).split(2)).blocks(SIDE).keys())
                });
                self.add_functions(runtime, level + 1, &keys)?;
            }
            self.task
                .runtime
                .budget()
                .check_index(4 * self.present.iter().map(|set| set.blocks.len()).sum::<usize>())?;
            if self.stale.is_empty() {
                break;
            }
        }
        rounds.truncate(best.0 + 1);
        (self.hierarchy.levels, self.refined, self.present) = best.1;
        Ok(rounds)
    }

    /// Computes the coefficients of the functions in these blocks that have newly entered the hierarchy.
    fn add_functions(&mut self, runtime: &Runtime, level: usize, keys: &BTreeSet<Key>) -> Result<()> {
        let Hierarchy { space, levels, .. } = &self.hierarchy;
        let functional = Functional {
            space,
            store: &self.task.cloud.store,
            backdrop: &self.fine_backdrop,
            point_spacing: self.task.cloud.spacing,
            sigma: self.goal.sigma,
            guard: self.goal.guard,
        };
        let compute = |scratch: &mut Scratch, key: Key, bytes: &mut Vec<u8>| {
            let known = self.present[level].blocks.get(&key).copied().unwrap_or_default();
            let refined = level.checked_sub(1).map_or([u32::MAX; SIDE], |above| {
                self.refined[above].holds_supports(key, space.degree + 1, 1, true)
            });
            if refined.iter().zip(known).all(|(refined, known)| refined & !known == 0) {
                return Ok(None);
            }
            let in_domain = self.domain.holds_supports(key, space.degree + 1, level, false);
            let wanted: BlockBits = std::array::from_fn(|row| refined[row] & in_domain[row] & !known[row]);
            let stored =
                levels.get(level).map(|blocks| Coefficients::read(blocks, key)).transpose()?.flatten();
            let mut block = stored.unwrap_or_else(Coefficients::none);
            let degrees = functional.fill(scratch, level, key, &wanted, &mut block)?;
            let added = key
                .cells(SIDE)
                .keys()
                .enumerate()
                .filter(|&(place, _)| block::has(&block.present, place) && !block::has(&known, place));
            let Some(added) = Window::around(added.map(|(_, function)| function)) else { return Ok(None) };
            block.encode(bytes);
            Ok(Some((block.present, added, degrees)))
        };
        let mut notes = Vec::new();
        let stage = format!("level {level}");
        let blocks = Blocks::build_with_figures(
            runtime,
            &stage,
            &Vec::from_iter(keys.iter().copied()),
            compute,
            |key, note| notes.extend(note.map(|note| (key, note))),
        )?;
        if notes.is_empty() && level > 0 {
            return Ok(());
        }
        for (key, (present, added, degrees)) in notes {
            self.present[level].blocks.insert(key, present);
            self.stale.extend(
                self.tiles
                    .window(&space.rect(level, &space.support(&added)))
                    .keys()
                    .filter(|tile| self.misfits.contains_key(tile)),
            );
            self.degrees.iter_mut().zip(degrees).for_each(|(sum, count)| *sum += count);
        }
        let levels = &mut self.hierarchy.levels;
        levels.resize(levels.len().max(level + 1), Blocks::default());
        levels[level].update(blocks);
        Ok(())
    }

    /// Measures the stale tiles, and returns the cells that they want refined on each level.
    fn check(&mut self, runtime: &Runtime) -> Result<Vec<Set>> {
        let (hierarchy, tolerance, levels) = (&self.hierarchy, self.goal.tolerance, self.goal.levels);
        let within = self.task.cloud.bounds().intersection(&self.task.domain()).closed();
        let is_miss = |point: &Point, error: f64| {
            error > tolerance
                && (error > HIDDEN_TOLERANCES * tolerance
                    || !self.task.cloud.hidden.contains(point.x, point.y))
        };
        let check_tile = |heights: &mut Vec<f64>, key: Key| {
            let (region, mut misfit, mut functions) = (
                self.tiles.rect(&key.cells(1)).intersection(&within),
                Misfit::default(),
                FxHashSet::default(),
            );
            let mut marked = vec![Set::default(); levels];
            if region.is_empty() {
                return Ok((key, misfit, marked));
            }
            let tree = hierarchy.tree(&region)?;
            self.task.cloud.store.visit(&region, |points| {
                heights.clear();
                tree.heights(points, heights);
                misfit.errors.add_all(points, heights);
                let errors =
                    points.iter().zip(&*heights).map(|(point, height)| (point, (height - point.z).abs()));
                for (point, error) in errors.filter(|&(point, error)| is_miss(point, error)) {
                    misfit.misses_around += 1;
                    misfit.excess += error - tolerance;
                    if self.task.cloud.own.contains(point.x, point.y) {
                        let region = Some(Rect::at(point.x, point.y));
                        misfit.merge(&Misfit { misses: 1, region, ..Misfit::default() });
                        if error > misfit.worst_error {
                            (misfit.worst, misfit.worst_error) = (*point, error);
                        }
                    }
                    tree.functions_at(point.x, point.y, |level, function| {
                        if level + 1 < levels && functions.insert((level, function)) {
                            marked[level].insert(&hierarchy.space.support(&function.cells(1)));
                        }
                    });
                }
            })?;
            Ok((key, misfit, marked))
        };
        let (mut all, mut checked) = (vec![Set::default(); levels], Vec::new());
        runtime.stage("checking", std::mem::take(&mut self.stale), check_tile, |(key, misfit, marked)| {
            all.iter_mut().zip(marked).for_each(|(all, marked)| all.merge(&marked, |_| {}));
            checked.push((key, misfit));
            Ok(())
        })?;
        self.misfits.extend(checked);
        Ok(all)
    }

    /// The functions of the truncated basis: those in the hierarchy whose support is not wholly refined.
    fn active_count(&self) -> u64 {
        let span = self.hierarchy.space.degree + 1;
        let of_level = |(present, refined): (&Set, &Set)| {
            let of_block = |(&key, bits): (&Key, &BlockBits)| {
                let is_split_near = !refined.blocks.is_empty() && refined.blocks.contains_key(&key);
                let replaced = if is_split_near {
                    refined.holds_supports(key, span, 0, true)
                } else {
                    BlockBits::default()
                };
                bits.iter()
                    .zip(replaced)
                    .map(|(present, replaced)| u64::from((present & !replaced).count_ones()))
                    .sum::<u64>()
            };
            present.blocks.iter().map(of_block).sum::<u64>()
        };
        self.present.iter().zip(&self.refined).map(of_level).sum()
    }
}
