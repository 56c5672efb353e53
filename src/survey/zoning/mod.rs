//! Divides an uneven survey into zones that are each even enough for one set of parameters.
//!
//! Zones lie on each other like sheets, from the densest on top to one without bounds at the bottom. A point
//! belongs to the uppermost zone whose area holds it. Each zone is worked on as a survey of its own: its points,
//! those around them, and means in place of any denser ones. So far data cannot change its parameters, and its
//! cost follows its points. Where densities jump, zones with few or no points of their own lead from one scale
//! to the next, a factor of four at a time.

mod bands;
mod pyramid;
mod thinning;
mod voids;

use std::sync::Arc;

use bands::AreaPoints;
pub use bands::{FEWEST_DENSE, divide};
use pyramid::Pyramid;
pub use voids::{SKIRT, shown_cells};

use super::{Census, Cloud};
use crate::area::{Area, Territory};
use crate::error::Result;
use crate::geometry::{Lattice, Rect};
use crate::outline::Lines;
use crate::runtime::Runtime;
use crate::store::Store;

/// A zone's surface gives way to those below it over this many cells around its area, and over more in [`voids`].
pub const FADE: usize = 3;
/// It is fitted to the points this many cells beyond where it shows.
const MARGIN: usize = 3;
/// A zone's point spacing is taken to be at least the spacing of its means, divided by this.
const SPACINGS_PER_MEAN: f64 = 8.0;
/// Fewer points than this cannot choose parameters.
pub const FEWEST_FOR_TRIALS: u64 = 32;
/// A zone's points are a survey, with voids to fill, where four adjoining cells each have this many. Cells of
/// about this many point spacings are tried, among others.
const SURVEYED: u32 = 3;
const SURVEYED_SPACINGS: f64 = 3.5;

#[derive(Clone)]
pub struct Zone {
    /// None for the zone at the bottom.
    pub area: Option<Arc<Area>>,
    /// The void cells beside its area, over which its surface fades slowly. Empty until [`Zone::with_skirt`].
    pub skirt: Area,
    /// The points that belong to it: where they are, how many, their bounds and their spacing.
    pub own: Territory,
    pub points: u64,
    pub bounds: Rect,
    pub spacing: f64,
    /// Where the points are that choose its parameters.
    sampled: Territory,
    /// Of its own points, unless they are too few.
    census: Option<Census>,
    /// The lattice of its area, and the cells of it that are filled with points of any zone.
    pub cells: Lattice,
    filled: Area,
    /// The filled cells of the lattice that is twice as coarse. All other places are voids at this zone's scale.
    occupied: Arc<Area>,
    /// The areas of the zones above it, and how many of the first are denser.
    above: Vec<Arc<Area>>,
    denser: usize,
    /// The points of those are replaced by their means in these cells.
    means: Lattice,
}

impl Zone {
    /// The usual side of a cell, in point spacings.
    const CELL_SPACINGS: f64 = 8.0;

    /// A band under the denser ones `above`, with the spacing that its cells suggest.
    fn new(area: Option<Arc<Area>>, cells: Lattice, above: &[Arc<Area>], tally: AreaPoints) -> Self {
        let own =
            area.clone().map_or(Territory::EVERYWHERE, Territory::Within).except(Territory::any_of(above));
        Self {
            sampled: if tally.points < FEWEST_FOR_TRIALS { Territory::EVERYWHERE } else { own.clone() },
            own,
            area,
            skirt: Area::empty(cells),
            points: tally.points,
            bounds: tally.bounds,
            spacing: cells.step[0] / Self::CELL_SPACINGS,
            census: None,
            cells,
            filled: Area::empty(cells),
            occupied: Arc::new(Area::empty(cells.scaled(2.0))),
            above: above.to_vec(),
            denser: above.len(),
            means: cells.scaled(Self::CELL_SPACINGS.recip()),
        }
    }

    /// The one band of an even survey.
    fn whole(store: &Store, census: Census, cells: Lattice) -> Self {
        let zone = Self::new(None, cells, &[], AreaPoints { points: store.len(), bounds: store.bounds() });
        Self { spacing: census.spacing(), census: Some(census), ..zone }
    }

    /// With the spacing of its points, if it has enough.
    fn measured(self, runtime: &Runtime, store: &Store) -> Result<Self> {
        if self.points < FEWEST_FOR_TRIALS {
            return Ok(self);
        }
        let census = Census::of_part(runtime, store, &self.own, self.bounds, self.points)?;
        // A census takes scattered pockets of points for one sparse area. The filled cells set a limit on the
        // spacing.
        let widest = self.cells.step[0] / 2.0;
        Ok(self.counted(census, widest))
    }

    fn counted(self, census: Option<Census>, widest: f64) -> Self {
        let Some(census) = census else { return self };
        // The points of a lone line are close, but the means around them must not be fitted at that scale.
        let closest = if self.denser > 0 { self.means.step[0] / SPACINGS_PER_MEAN } else { 0.0 };
        Self { spacing: census.spacing().clamp(closest, widest), census: Some(census.compacted()), ..self }
    }

    /// A zone for its points in each of `areas`, and last one for the rest.
    pub fn split(&self, runtime: &Runtime, store: &Store, areas: Vec<Area>) -> Result<Vec<Self>> {
        if areas.is_empty() {
            return Ok(vec![self.clone()]);
        }
        let (first, last) = (self.above.len(), self.above.len() + areas.len());
        let within =
            |area: Area| Arc::new(self.area.as_ref().map(|whole| area.intersection(whole)).unwrap_or(area));
        let all = Vec::from_iter(
            self.above.iter().cloned().chain(areas.into_iter().map(within)).chain(self.area.clone()),
        );
        let tallies = bands::tally(runtime, store, &all)?;
        let part = |number: usize| {
            let runtime = &runtime.within(format_args!("part {number}"));
            let zone = Self::new(all.get(number).cloned(), self.cells, &all[..number], tallies[number]);
            let zone = Self { occupied: Arc::clone(&self.occupied), ..zone };
            if number == last && zone.points < FEWEST_FOR_TRIALS {
                // A zone without points of its own only fills the voids between the others, for which coarser
                // means will do.
                let means = zone.means.scaled(4.0);
                return Ok(Self { spacing: means.step[0], means, ..zone });
            }
            let mut zone =
                Self { denser: self.denser, spacing: self.spacing, ..zone }.measured(runtime, store)?;
            // A border between textures is only roughly known, so the points along it do not choose parameters.
            let others =
                Territory::Union(all[first..number].iter().map(|area| area.grown(1).into()).collect());
            let inner = all[..last].get(number).map_or(Territory::EVERYWHERE, |area| area.shrunk(1).into());
            let inner = zone.own.clone().and(inner).except(others);
            if zone.is_measured() && 2 * store.count_in(runtime, &inner)? > zone.points {
                zone.sampled = inner;
            }
            Ok(zone)
        };
        (first..=last).map(part).collect()
    }

    /// The cells that are filled with its own points, as far as the cells can tell.
    pub fn filled_cells(&self) -> Area {
        let within = self.area.as_ref().map_or(self.filled.clone(), |area| self.filled.intersection(area));
        self.above.iter().fold(within, |own, above| own.difference(&above.touched(&self.cells)))
    }

    /// Whether it has points enough to speak of its spacing.
    pub fn is_measured(&self) -> bool {
        self.census.is_some()
    }

    /// The zone with the most points.
    pub fn bulk(zones: &[Self]) -> usize {
        (0..zones.len()).max_by_key(|&zone| zones[zone].points).unwrap_or(0)
    }

    /// The survey that this zone of `whole` is worked on as; none if that would have no extent.
    pub fn cloud(&self, runtime: &Runtime, whole: &Cloud, breaklines: &Lines) -> Result<Option<Cloud>> {
        let mut hidden = Area::empty(self.above.first().map_or(self.cells, |area| area.lattice));
        for area in &self.above {
            hidden = hidden.filled(&area.lattice);
            hidden.merge(area);
        }
        let near_shown = |area: &Arc<Area>| shown_cells(area, &self.skirt).grown(MARGIN).into();
        let reach = self.area.as_ref().map_or(Territory::EVERYWHERE, near_shown);
        let wanted = reach.except(self.deep_within(&hidden.filled(&self.cells)).into());
        let denser = &self.above[..self.denser];
        let points = whole.store.within(runtime, &wanted.clone().except(Territory::any_of(denser)))?;
        let store =
            points.with(thinning::means(runtime, &whole.store, denser, &wanted, self.means, breaklines)?);
        self.cloud_of(runtime, store)
    }

    /// The points of `store`, to be worked on at this zone's spacing and tuned to its own points.
    pub fn cloud_of(&self, runtime: &Runtime, store: Store) -> Result<Option<Cloud>> {
        let census = match &self.census {
            Some(census) if store.bounds().extent() > 0.0 => Some(census.clone()),
            _ => Census::of_part(runtime, &store, &Territory::EVERYWHERE, store.bounds(), store.len())?,
        };
        Ok(census.map(|census| Cloud {
            store,
            census,
            spacing: self.spacing,
            lattice_offset: self.spacing,
            is_zone: true,
            own: self.own.clone(),
            hidden: Territory::any_of(&self.above),
            sampled: self.sampled.clone(),
            points_owned: self.points,
            bands: Vec::new(),
        }))
    }

    /// The part of its area that has points of about its density, with a rim that joins it to the other zones.
    pub fn surveyed(&self, runtime: &Runtime, store: &Store) -> Result<Area> {
        if !self.is_measured() {
            return Ok(Area::empty(self.cells));
        }
        let not_denser = Territory::EVERYWHERE.except(Territory::any_of(&self.above));
        let near = self.area.as_ref().map_or(Territory::EVERYWHERE, |area| area.grown(2).into());
        let pyramid = Pyramid::count(runtime, store, &near.and(not_denser), SURVEYED)?;
        let depth_of = |step: f64| (pyramid.lattice(0).step[0] / step).log2().round().max(0.0) as u32;
        let (own, by_spacing) = (depth_of(self.cells.step[0]), depth_of(SURVEYED_SPACINGS * self.spacing));
        // The zone's own cells may be too coarse or too fine for its points, so cells that suit its spacing are
        // tried too.
        let coarsest = own.min(by_spacing);
        let mut surveyed = Area::empty(pyramid.lattice(coarsest));
        for depth in coarsest..=own.max(by_spacing).min(own + 1) + 1 {
            surveyed.merge(&pyramid.filled(depth).touched(&surveyed.lattice));
        }
        Ok(surveyed.grown(2))
    }
}
