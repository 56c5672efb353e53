//! From inputs to a survey: the usable points in the output's CRS, and what is known about their layout.
//!
//! All that is measured here depends on the set of points alone: not on their order, on how they are split
//! into files, or on the origin and unit of their coordinates.

mod census;
mod cloud;
mod coverage;
mod ingest;
mod placement;
mod plausibility;
mod score;
mod separation;
mod strays;
mod trials;
mod zoning;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

pub use census::Census;
pub use cloud::{Cloud, Unevenness};
pub use coverage::{Coverage, Gap, Mask};
pub use ingest::{Ingested, ingest};
pub use placement::Placement;
pub use score::Score;
pub use separation::Separation;
pub use trials::{Trial, Trials, pick_squares};
pub use zoning::{FADE, SKIRT, Zone, shown_cells};

use crate::crs::Crs;
use crate::error::Result;
use crate::geometry::Rect;
use crate::runtime::Runtime;
use crate::source::{Classes, Inputs};
use crate::store::{Schema, Store};

/// Which points of the inputs are wanted, and where.
#[derive(Clone, Copy)]
pub struct SurveyScope<'a> {
    pub classes: &'a Classes,
    pub attributes: Schema,
    pub to_crs: Option<&'a Crs>,
    pub separation: Option<&'a Path>,
    /// Points within these bounds are never taken for strays.
    pub bounds: Option<Rect>,
    pub keep_strays: bool,
    /// Whether `--z-down` says which way z grows.
    pub is_sign_stated: bool,
    /// Whether the outputs keep the coordinates of the inputs, so that a projection is only for judging them.
    pub keeps_coordinates: bool,
    /// Whether the ground is yet to be found among the points.
    pub finds_ground: bool,
    pub wants_water: bool,
    pub wants_others: bool,
}

#[derive(Clone)]
pub struct Survey {
    pub cloud: Cloud,
    pub placement: Arc<Placement>,
    pub account: Account,
    /// The points that are classed as water, if they were wanted. They tell its level, and are not fitted.
    pub water: Store,
    /// The points that the class filter left out, apart from noise. `None` if there were some and they were not kept.
    pub others: Option<Store>,
    /// Around the points that were not read, as far as their headers tell.
    pub unread: Rect,
}

/// What became of the points.
#[derive(Clone, Debug, Default)]
pub struct Account {
    pub points_read: u64,
    /// The least and the greatest z as it was read.
    pub heights: [f64; 2],
    /// The classes that were present and used.
    pub classes: Vec<u8>,
    pub dropped: BTreeMap<String, u64>,
    /// Those that were read with others, and lie beyond the reach of the fit. They are not among the dropped yet.
    pub points_beyond: u64,
    /// Whether some file has points beyond the bounds in its header.
    pub has_wrong_bounds: bool,
    pub has_soundings: bool,
    /// The datum of the heights, if the sonar files name one.
    pub tidal_datum: Option<String>,
}

impl Account {
    pub fn drop_points(&mut self, reason: &str, count: u64) {
        if count > 0 {
            *self.dropped.entry(reason.to_owned()).or_default() += count;
        }
    }
}

impl Survey {
    /// Takes the points to the CRS of the output, without their strays.
    pub fn read(runtime: &Runtime, inputs: &Inputs, scope: SurveyScope) -> Result<Self> {
        Self::read_if_any(runtime, inputs, scope)
            .map(|survey| survey.expect("only an excerpt can come out empty"))
    }

    /// Around all the points that were given, read or not.
    pub fn extent(&self) -> Rect {
        self.cloud.bounds().union(&self.unread)
    }

    /// As [`Survey::read`]. Nothing if the inputs are an excerpt that has no points at two places.
    pub fn read_if_any(runtime: &Runtime, inputs: &Inputs, scope: SurveyScope) -> Result<Option<Self>> {
        scope.separation.iter().try_for_each(|grid| inputs.check_lack_separation(runtime, grid))?;
        let separation =
            scope.separation.map(|path| Separation::open(runtime, path, &inputs.crs)).transpose()?;
        let crs =
            &if separation.is_some() { inputs.crs.without_vertical_datum() } else { inputs.crs.clone() };
        let scope =
            SurveyScope { is_sign_stated: scope.is_sign_stated || inputs.has_only_soundings(), ..scope };
        Placement::check(crs, scope.to_crs)?;
        let Ingested { store, mut account, mut water, mut others } = ingest(runtime, inputs, &scope)?;
        let (selected, whole) = (store.len(), inputs.excerpt.as_ref().map(|excerpt| excerpt.whole));
        if whole.is_some() && (selected == 0 || store.bounds().extent() == 0.0) {
            return Ok(None);
        }
        // Before projecting, so that a stray neither picks the zone nor fails to project.
        let is_moved = crs.is_geographic() || scope.to_crs.is_some();
        let without_strays = |state: &str, store, spared| {
            if scope.keep_strays { Ok(store) } else { strays::remove(&runtime.within(state), store, spared) }
        };
        let mut store = without_strays("as read", store, scope.bounds.filter(|_| !is_moved))?;
        let mut placement =
            Placement::choose(runtime, (&store, whole), account.heights, crs, inputs.names_heights(), scope)?;
        if placement.moves_points() || separation.is_some() {
            let near = others
                .take_if(|others| others.len() > 0)
                .map(|others| without_strays("others", others, None))
                .transpose()?;
            let bounds =
                near.iter().chain([&water]).fold(store.bounds(), |all, more| all.union(&more.bounds()));
            placement.separation = separation.map(|separation| separation.loaded(&bounds)).transpose()?;
            let moved = store.moved(runtime, "projecting", |points| placement.apply(points))?;
            drop(store);
            store = without_strays("as projected", moved, scope.bounds)?;
            if water.len() > 0 {
                water = water.moved(runtime, "projecting water", |points| placement.apply(points))?;
            }
            if let Some(near) = near {
                others = Some(near.moved(runtime, "projecting others", |points| placement.apply(points))?);
            }
        }
        account.drop_points("stray", selected - store.len());
        let cloud = Cloud::new(&runtime.within("survey"), store)?;
        plausibility::hint_at_degrees(runtime, &cloud, &placement.crs);
        let unread = whole.and_then(|whole| placement.image_of(&whole)).unwrap_or(Rect::EMPTY);
        Ok(Some(Self { cloud, placement: Arc::new(placement), account, water, others, unread }))
    }
}
