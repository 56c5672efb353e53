//! The points that a method is given, and what is known of their density.

use super::{Census, Zone, zoning};
use crate::area::Territory;
use crate::error::{Error, Result};
use crate::geometry::{Lattice, Rect};
use crate::runtime::Runtime;
use crate::store::Store;

/// Points with a measure of how they are spread: what a method fits. It is a whole survey, or one zone of it.
#[derive(Clone)]
pub struct Cloud {
    pub store: Store,
    pub census: Census,
    /// The side of the square that each point has to itself, on average.
    pub spacing: f64,
    /// The spacing that sets the origin of its lattices.
    pub(super) lattice_offset: f64,
    /// Whether it is one zone of a survey.
    pub is_zone: bool,
    /// Where a zone's own points are, and how many. The others only inform its fit.
    pub own: Territory,
    pub points_owned: u64,
    /// Where other zones lie over this one, so that its surface is not seen.
    pub hidden: Territory,
    /// Where the points are that choose its parameters.
    pub(super) sampled: Territory,
    /// The bands of density of a whole survey, from the densest.
    pub(super) bands: Vec<Zone>,
}

/// What a survey with several bands of density says of them.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct Unevenness {
    /// The point spacing of the densest band and of the sparsest.
    pub spacing_range: [f64; 2],
    /// The bounds of the densest.
    pub densest: Rect,
}

impl Cloud {
    pub fn new(runtime: &Runtime, store: Store) -> Result<Self> {
        let count = store.len();
        let Some(census) = Census::of_part(runtime, &store, &Territory::EVERYWHERE, store.bounds(), count)?
        else {
            return Err(Error::Data(format!(
                "a surface needs points at two places or more, and the input has {} at one place",
                crate::wording::counted(count, "point")
            )));
        };
        let (store, spacing) = (store.regrouped(runtime)?, census.spacing());
        let bands = zoning::divide(runtime, &store, &census)?;
        Ok(Self {
            store,
            census,
            spacing,
            lattice_offset: spacing,
            is_zone: false,
            own: Territory::EVERYWHERE,
            hidden: Territory::NOWHERE,
            sampled: Territory::EVERYWHERE,
            points_owned: count,
            bands,
        })
    }

    /// Some of these points as a cloud of the same kind: a whole survey, or the same zone.
    pub fn with_points(&self, runtime: &Runtime, store: Store) -> Result<Self> {
        match self.is_zone {
            true => Ok(Self { store, ..self.clone() }),
            false => Self::new(runtime, store),
        }
    }

    /// Adds `more` as stations, which must lie within its bounds. Its spacing and its bands stay as they are.
    pub fn with_more(&self, more: &Store) -> Self {
        match more.len() {
            0 => self.clone(),
            _ => Self { store: self.store.with(more.as_stations()), ..self.clone() },
        }
    }

    /// The bands of density from the densest, if there are several.
    pub fn bands(&self) -> &[Zone] {
        if self.bands.len() > 1 { &self.bands } else { &[] }
    }

    /// The same, but with one band for an even survey that covers an area.
    pub fn bands_or_whole(&self) -> &[Zone] {
        &self.bands
    }

    pub fn unevenness(&self) -> Option<Unevenness> {
        // A band that only bridges a jump in density has too few points for a sure spacing.
        let is_telling =
            |band: &&Zone| band.is_measured() && (band.area.is_none() || band.points >= zoning::FEWEST_DENSE);
        let mut bands = Vec::from_iter(self.bands().iter().filter(is_telling));
        bands.sort_by(|a, b| a.spacing.total_cmp(&b.spacing));
        let (densest, sparsest) = (bands.first()?, bands.last()?);
        let spacing_range = [densest.spacing, sparsest.spacing.max(self.spacing)];
        Some(Unevenness { spacing_range, densest: densest.bounds })
    }

    /// The point spacing of the densest band and of the sparsest.
    pub fn spacing_range(&self) -> [f64; 2] {
        self.unevenness().map_or([self.spacing; 2], |unevenness| unevenness.spacing_range)
    }

    /// The same points on the same lattices, tuned to those of one band and taken to be `spacing` apart.
    pub fn as_band(&self, runtime: &Runtime, band: &Zone, spacing: f64) -> Result<Self> {
        let cloud = band.cloud_of(runtime, self.store.clone())?.unwrap_or_else(|| self.clone());
        Ok(Self { spacing, lattice_offset: self.lattice_offset, ..cloud })
    }

    pub fn bounds(&self) -> Rect {
        self.store.bounds()
    }

    /// The square lattice of `step` that is tied to these points.
    pub fn lattice(&self, step: f64) -> Lattice {
        Lattice::anchored(&self.bounds(), step, self.lattice_offset)
    }
}
