//! Which CRS the surface is fitted and written in, and how the points get there.

use super::Cloud;
use crate::crs::{Crs, Projector, Vertical, local_utm};
use crate::error::{Error, Result};
use crate::geometry::{Point, Rect};
use crate::runtime::Runtime;
use crate::store::Store;

/// Across more degrees of longitude than this, the scale of one UTM zone is off by over a percent.
const WIDEST_FOR_UTM: f64 = 18.0;
const DEGREES: Rect = Rect::from_edges([-360.0, -90.0, 360.1, 90.1]);

pub struct Placement {
    pub crs: Crs,
    projector: Option<Projector>,
}

impl Placement {
    /// Finds what is wrong with `--to-crs` before anything is read.
    pub(super) fn check(from: &Crs, to: Option<&Crs>) -> Result<()> {
        to.map_or(Ok(()), |to| Self::between(from, to).map(drop))
    }

    pub fn between(from: &Crs, to: &Crs) -> Result<Self> {
        let (Some(source), Some(target)) = (&from.horizontal, &to.horizontal) else {
            return Err(Error::Usage(
                "--to-crs needs to know the CRS of the input; state it with --crs".into(),
            ));
        };
        if !(Crs { horizontal: None, ..from.clone() }).agrees_with(to) {
            return Err(Error::Data(format!(
                "heights cannot be converted from {from} to {to}; give --to-crs without a vertical part"
            )));
        }
        let mut crs = to.clone().or(Crs { horizontal: None, ..from.clone() });
        // Heights stay in their unit, which the new CRS would otherwise imply to be its own.
        let unit = from.vertical_unit();
        let unnamed = (unit != crs.horizontal_unit()).then_some(Vertical {
            epsg: None,
            name: String::new(),
            unit,
            down: false,
        });
        crs.vertical = crs.vertical.or(unnamed).map(Vertical::upward);
        let projector = (!source.is_same_as(target))
            .then(|| Projector::new(source, target))
            .transpose()
            .map_err(Error::Data)?;
        Ok(Self { crs, projector })
    }

    pub(super) fn choose(runtime: &Runtime, store: &Store, from: &Crs, to: Option<&Crs>) -> Result<Self> {
        if from.is_geographic() && !DEGREES.encloses(&store.bounds()) {
            let [west, south, east, north] = store.bounds().edges();
            return Err(Error::Data(format!(
                "the CRS is {from}, but x from {west} to {east} and y from {south} to {north} are not longitudes \
                 and latitudes; correct --crs, or the order of the --columns"
            )));
        }
        let placement = match (to, &from.horizontal) {
            (Some(to), _) => Self::between(from, to)?,
            (None, Some(geographic)) if geographic.geographic => {
                let bounds = runtime.once(|| unwrapped_bounds(store))?;
                let [longitude, latitude] = bounds.centre();
                let zone = Crs {
                    horizontal: Some(local_utm(geographic, longitude, latitude).map_err(Error::Data)?),
                    vertical: None,
                };
                runtime.warn(format!(
                    "the input is in degrees, and is fitted and written in {zone}; --to-crs chooses another"
                ));
                if bounds.width() > WIDEST_FOR_UTM {
                    runtime.warn(format!(
                        "the data spans {:.0} degrees of longitude, which UTM distorts",
                        bounds.width()
                    ));
                }
                Self::between(from, &zone)?
            }
            (None, _) => Self {
                crs: Crs { vertical: from.vertical.clone().map(Vertical::upward), ..from.clone() },
                projector: None,
            },
        };
        if let Some(caveat) = placement.projector.as_ref().and_then(|projector| projector.caveat.as_ref()) {
            runtime.warn(caveat);
        }
        if from.vertical.as_ref().is_some_and(|vertical| vertical.down) {
            runtime.warn(
                "the vertical CRS counts depths, and outputs are heights; give --z-down if z grows downwards",
            );
        }
        Ok(placement)
    }

    pub fn moves_points(&self) -> bool {
        self.projector.is_some()
    }

    pub fn apply(&self, points: &mut [Point]) -> Result<()> {
        let Some(projector) = &self.projector else { return Ok(()) };
        points.iter_mut().try_for_each(|point| projector.apply(point)).map_err(Error::Data)
    }

    /// Degrees put points thousandths of a unit apart, which no survey in metres does.
    pub(super) fn hint_at_degrees(&self, runtime: &Runtime, cloud: &Cloud) {
        let bounds = cloud.bounds();
        let is_away_from_origin = !bounds.grown(bounds.extent() / 4.0).contains(0.0, 0.0);
        if self.crs.horizontal.is_none()
            && DEGREES.encloses(&bounds)
            && cloud.spacing < 0.1
            && is_away_from_origin
        {
            runtime.warn("x and y look like degrees but are taken as planar; if they are longitude and latitude, give --crs EPSG:4326");
        }
    }
}

/// The bounds with longitudes from -180 or from 0, whichever does not cut through the data.
fn unwrapped_bounds(store: &Store) -> Result<Rect> {
    if store.bounds().width() <= 180.0 {
        return Ok(store.bounds());
    }
    let mut bounds = [Rect::EMPTY; 2];
    store.visit(&Rect::EVERYWHERE, |points| {
        for (bounds, start) in bounds.iter_mut().zip([-180.0, 0.0]) {
            let wrapped =
                points.iter().map(|point| Rect::at((point.x - start).rem_euclid(360.0) + start, point.y));
            *bounds = wrapped.fold(*bounds, |bounds, place| bounds.union(&place));
        }
    })?;
    Ok(if bounds[0].width() <= bounds[1].width() { bounds[0] } else { bounds[1] })
}
