//! Divides a survey into bands of point density.
//!
//! A place is as dense as the finest lattice on which it lies in a square of 3 x 3 filled cells. So an edge does
//! not look sparse, and soundings along a track are only as dense as the tracks are close. Neighbouring
//! lattices are grouped into bands, with the bulk of the points in the middle of one.

use std::sync::Arc;

use super::pyramid::Pyramid;
use super::{FEWEST_FOR_TRIALS, Zone};
use crate::area::{Area, Overlap, Territory};
use crate::error::Result;
use crate::geometry::{Lattice, Rect};
use crate::runtime::Runtime;
use crate::store::{Run, Store};
use crate::survey::Census;

/// With this many points a cell is filled, and is at least 2.8 point spacings wide. Fewer are too often chance.
const FILLED: u32 = 8;
/// Gaps of twice this many cells stay in the band around them: buildings, and thin patches under trees.
const CLOSING: usize = 4;
/// A denser part with fewer points than this is a cluster, and no site.
pub const FEWEST_DENSE: u64 = 256;
/// A sparser part needs [`FEWEST_FOR_TRIALS`] points, or in a small survey this share of them all.
const LEAST_SPARSE_SHARE: f64 = 0.01;

/// Points are sparser than the bulk if they are this many times as far apart.
const SPARSER: f64 = 2.0;

/// The area of one band, before its points are known.
struct BandOutline {
    area: Arc<Area>,
    filled: Area,
    occupied: Arc<Area>,
}

impl BandOutline {
    /// Tells a zone of this band which of its cells have points.
    fn describe(&self, zone: Zone) -> Zone {
        Zone { filled: self.filled.clone(), occupied: Arc::clone(&self.occupied), ..zone }
    }
}

/// The points that belong to one area.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub(super) struct AreaPoints {
    pub points: u64,
    pub bounds: Rect,
}

/// The bands from the densest. There is one for an even survey, and none if the points cover no area.
pub fn divide(runtime: &Runtime, store: &Store, census: &Census) -> Result<Vec<Zone>> {
    let outlines = outlines(&Pyramid::count(runtime, store, &Territory::EVERYWHERE, FILLED)?);
    if outlines.is_empty() {
        return Ok(Vec::new());
    }
    let counts = Vec::from_iter(tally(runtime, store, &areas(&outlines))?.iter().map(|tally| tally.points));
    let [densest, bulk, sparsest] = significant(&counts);
    let stacked = |sparsest: usize| match &outlines[densest.min(outlines.len() - 1)] {
        outline if densest == sparsest => {
            Ok(vec![outline.describe(Zone::whole(store, census.clone(), outline.area.lattice))])
        }
        _ => stack(
            &runtime.within(format_args!("down to band {sparsest}")),
            store,
            &outlines[densest..sparsest],
            outlines.get(sparsest),
        ),
    };
    let zones = stacked(sparsest)?;
    // Strips and spurs of the bulk are too narrow to fill its lattices, but need no parameters of their own.
    let (bulk_zone, rest) = (&zones[Zone::bulk(&zones)], &zones[Zone::bulk(&zones) + 1..]);
    let is_sparser = |zone: &&Zone| !zone.is_measured() || zone.spacing > SPARSER * bulk_zone.spacing;
    let sparser: u64 = rest.iter().filter(is_sparser).map(|zone| zone.points).sum();
    if sparsest > bulk && sparser < fewest_sparse(store.len()) { stacked(bulk) } else { Ok(zones) }
}

fn areas(outlines: &[BandOutline]) -> Vec<Arc<Area>> {
    outlines.iter().map(|outline| Arc::clone(&outline.area)).collect()
}

/// A zone for each of the `upper` outlines, and one for all other points, most of which are in the `last`.
fn stack(
    runtime: &Runtime,
    store: &Store,
    upper: &[BandOutline],
    last: Option<&BandOutline>,
) -> Result<Vec<Zone>> {
    let all = Vec::from_iter(upper.iter().chain(last).map(|outline| Arc::clone(&outline.area)));
    let (tallies, mut zones) = (tally(runtime, store, &all)?, Vec::new());
    for (number, outline) in upper.iter().chain(last).enumerate() {
        let area = &outline.area;
        let zone = Zone::new(Some(Arc::clone(area)), area.lattice, &all[..number], tallies[number]);
        zones.push(outline.describe(zone.measured(&runtime.within(format_args!("band {number}")), store)?));
    }
    let rest = tallies[all.len()];
    let Some(last) = zones.pop_if(|_| last.is_some()) else {
        return with_scattered_points(runtime, store, zones, rest);
    };
    // The last zone also takes the few points beyond its area, but keeps the spacing that it had without them.
    let tally = AreaPoints { points: last.points + rest.points, bounds: last.bounds.union(&rest.bounds) };
    let unbounded = Zone::new(None, last.cells, &last.above, tally);
    zones.push(Zone {
        spacing: last.spacing,
        census: last.census,
        filled: last.filled,
        occupied: last.occupied,
        ..unbounded
    });
    Ok(zones)
}

/// Adds the last band for points that fill no lattice, such as fliers, a lone track or a few spot heights.
fn with_scattered_points(
    runtime: &Runtime,
    store: &Store,
    mut zones: Vec<Zone>,
    rest: AreaPoints,
) -> Result<Vec<Zone>> {
    let areas = |zones: &[Zone]| Vec::from_iter(zones.iter().filter_map(|zone| zone.area.clone()));
    let own = Territory::EVERYWHERE.except(Territory::any_of(&areas(&zones)));
    let census = Census::of_part(runtime, store, &own, rest.bounds, rest.points)?;
    let spacing = census.as_ref().map_or(0.0, Census::spacing);
    // Empty bands only bridge a jump in density. Those coarser than the scattered points bridge nothing.
    while zones
        .pop_if(|zone| zone.points == 0 && zone.cells.step[0] > Zone::CELL_SPACINGS * spacing)
        .is_some()
    {}
    let mut cells: Lattice = zones[zones.len() - 1].cells;
    while 2.0 * cells.step[0] < Zone::CELL_SPACINGS * spacing * std::f64::consts::SQRT_2 {
        cells = cells.scaled(2.0);
    }
    zones.push(Zone::new(None, cells, &areas(&zones), rest).counted(census, f64::INFINITY));
    Ok(zones)
}

/// From the densest.
fn outlines(pyramid: &Pyramid) -> Vec<BandOutline> {
    let dense = Vec::from_iter((0..pyramid.depth()).map(|depth| pyramid.filled(depth).shrunk(1).grown(1)));
    // A cell that is filled at one depth and at no finer one holds about as many points at any depth. So the depth with
    // the most such cells has the bulk of the points.
    let mut finer = Area::empty(pyramid.lattice(pyramid.depth()));
    let cells_of_its_own = |area: &Area| {
        finer = finer.touched(&area.lattice);
        let cells = area.difference(&finer).len();
        finer.merge(area);
        cells
    };
    let counts = Vec::from_iter(dense.iter().rev().map(cells_of_its_own));
    let Some((bulk, _)) = counts.into_iter().rev().enumerate().max_by_key(|&(_, cells)| cells) else {
        return Vec::new();
    };

    // The bulk's band has the depth on either side of its own, and the other bands two depths each.
    let band = |depth: usize| (depth as i64 - bulk as i64) / 2;
    let depths = Vec::from_iter(0..dense.len());
    let outline = |depths: &[usize]| {
        let mut area = dense[depths[0]].clone();
        depths[1..].iter().for_each(|&depth| area.merge(&dense[depth].touched(&area.lattice)));
        // Growing by one cell more than the closing takes in the cells that the edge of the data only partly fills.
        (!area.is_empty()).then(|| BandOutline {
            area: Arc::new(area.grown(1 + CLOSING).shrunk(CLOSING)),
            filled: pyramid.filled(depths[0] as u32),
            occupied: Arc::new(pyramid.filled((depths[0] as u32).saturating_sub(1))),
        })
    };
    depths.chunk_by(|&a, &b| band(a) == band(b)).rev().filter_map(outline).collect()
}

/// Of the bands with these counts: the first that is worth a surface of its own, the largest, and the last.
fn significant(counts: &[u64]) -> [usize; 3] {
    let bulk = (0..counts.len()).max_by_key(|&band| counts[band]).unwrap_or(0);
    let sum = |counts: &[u64]| counts.iter().sum::<u64>();
    let densest = (0..bulk).find(|&band| sum(&counts[..=band]) >= FEWEST_DENSE);
    let sparsest = (bulk + 1..counts.len()).rfind(|&band| sum(&counts[band..]) >= fewest_sparse(sum(counts)));
    [densest.unwrap_or(bulk), bulk, sparsest.unwrap_or(bulk)]
}

fn fewest_sparse(total: u64) -> u64 {
    ((LEAST_SPARSE_SHARE * total as f64) as u64).clamp(3, FEWEST_FOR_TRIALS)
}

/// For each area the points in it and in none before it, and last the points in no area.
pub(super) fn tally(runtime: &Runtime, store: &Store, areas: &[Arc<Area>]) -> Result<Vec<AreaPoints>> {
    let none = vec![AreaPoints { points: 0, bounds: Rect::EMPTY }; areas.len() + 1];
    let add = |tally: &mut AreaPoints, points: u64, bounds: &Rect| {
        *tally = AreaPoints { points: tally.points + points, bounds: tally.bounds.union(bounds) };
    };
    // The area that has all of a box, or else the first that may have a part of it.
    let first_over = |bounds: &Rect| {
        let mut overlaps = areas.iter().map(|area| area.overlap(bounds)).enumerate();
        overlaps.find(|(_, overlap)| *overlap != Overlap::None).unwrap_or((areas.len(), Overlap::All))
    };
    let of_run = |(): &mut (), run: &Run| {
        let mut tallies = none.clone();
        if let (owner, Overlap::All) = first_over(&run.bounds()) {
            add(&mut tallies[owner], run.len() as u64, &run.bounds());
            return Ok(tallies);
        }
        run.each_bucket(|bucket| match first_over(&bucket.bounds()) {
            (owner, Overlap::All) => add(&mut tallies[owner], bucket.len() as u64, &bucket.bounds()),
            (first, _) => bucket.visit(|points| {
                let (mut left, mut own) = (points.to_vec(), Vec::new());
                for (area, tally) in areas.iter().zip(&mut tallies).skip(first) {
                    let mut marks = area.contains_each(&left).into_iter();
                    own.clear();
                    own.extend(left.extract_if(.., |_| marks.next() == Some(true)));
                    add(tally, own.len() as u64, &Rect::around(&own));
                }
                add(&mut tallies[areas.len()], left.len() as u64, &Rect::around(&left));
            }),
        })?;
        Ok(tallies)
    };
    let mut tallies = none.clone();
    runtime.stage("measuring", store.runs(), of_run, |more: Vec<AreaPoints>| {
        tallies.iter_mut().zip(more).for_each(|(tally, more)| add(tally, more.points, &more.bounds));
        Ok(())
    })?;
    Ok(tallies)
}
