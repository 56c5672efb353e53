//! Moves x and y from one CRS to another on the same datum. Heights stay as they are.

use super::datum::Datum;
use super::definition::Definition;
use super::map_projection::MapProjection;
use super::projection::Projection;
use super::{Axes, DEGREE, Horizontal};
use crate::geometry::{Point, Rect};

/// Between the x and y of a system, and longitude from Greenwich and latitude in radians.
pub(super) struct Geolocator {
    mapping: Option<MapProjection>,
    unit: f64,
    axes: Axes,
    datum: Datum,
}

impl Geolocator {
    pub fn new(crs: &Horizontal) -> Result<Self, String> {
        let unsupported = |cause: String| {
            format!("cannot project from or to {}: {cause}; transform the points with PROJ first", crs.name)
        };
        let Definition { datum, projection, .. } =
            crs.definition.as_ref().ok_or_else(|| unsupported("its definition is not known".into()))?;
        let mapping = projection.as_ref().map(|projection| MapProjection::new(datum, projection));
        Ok(Self {
            mapping: mapping.transpose().map_err(unsupported)?,
            unit: crs.unit,
            axes: crs.axes(),
            datum: datum.clone(),
        })
    }

    #[inline]
    pub fn to_angles(&self, place: [f64; 2]) -> Option<[f64; 2]> {
        let place = self.axes.to_east_north(place.map(|value| value * self.unit));
        let [longitude, latitude] =
            self.mapping.as_ref().map_or(Some(place), |mapping| mapping.inverse(place))?;
        Some([longitude + self.datum.meridian.to_radians(), latitude])
    }

    #[inline]
    pub fn to_xy(&self, [longitude, latitude]: [f64; 2]) -> Option<[f64; 2]> {
        let place = [longitude - self.datum.meridian.to_radians(), latitude];
        let place = self.mapping.as_ref().map_or(Some(place), |mapping| mapping.forward(place))?;
        Some(self.axes.to_xy(place).map(|value| value / self.unit))
    }
}

pub struct Projector {
    from: Geolocator,
    to: Geolocator,
    /// What the user should know about the accuracy.
    pub caveat: Option<String>,
}

impl Projector {
    pub fn new(from: &Horizontal, to: &Horizontal) -> Result<Self, String> {
        let (from, to) = (Geolocator::new(from)?, Geolocator::new(to)?);
        let (first, second) = (&from.datum.system, &to.datum.system);
        let caveat = if from.datum.greenwich_twin().is_same_as(&to.datum.greenwich_twin()) {
            None
        } else if from.datum.is_earth_centred() && to.datum.is_earth_centred() {
            Some(format!(
                "{first} and {second} are treated as one datum; they differ by up to about 2 m, depending on the epoch"
            ))
        } else if from.datum.code.is_none() {
            return Err(format!(
                "the datum shift from `{first}` to {second} is not known; give the EPSG code of the input with --crs"
            ));
        } else {
            return Err(format!(
                "the datum shift from {first} to {second} is not made here; \
                 choose a --to-crs on {first}, or transform the points with PROJ first"
            ));
        };
        Ok(Self { from, to, caveat })
    }

    /// To degrees from Greenwich on the system's own datum.
    pub fn to_degrees(from: &Horizontal) -> Result<Self, String> {
        let from = Geolocator::new(from)?;
        let to = Geolocator {
            mapping: None,
            unit: DEGREE,
            axes: Axes::EastNorth,
            datum: from.datum.greenwich_twin(),
        };
        Ok(Self { from, to, caveat: None })
    }

    /// Around where a rectangle goes, if all of it can be projected. Its edges may bend.
    pub fn image_of(&self, rect: &Rect) -> Option<Rect> {
        const STEPS: usize = 8;
        let along = |step: usize| step as f64 / STEPS as f64;
        let place = |i: usize| {
            let (x, y) = (along(i % (STEPS + 1)) * rect.width(), along(i / (STEPS + 1)) * rect.height());
            let mut point = Point { x: rect.west + x, y: rect.south + y, z: 0.0 };
            self.apply(&mut point).ok().map(|()| point)
        };
        Some(Rect::around(&(0..(STEPS + 1).pow(2)).map(place).collect::<Option<Vec<_>>>()?))
    }

    pub fn apply(&self, point: &mut Point) -> Result<(), String> {
        let moved = self.from.to_angles([point.x, point.y]).and_then(|angles| self.to.to_xy(angles));
        [point.x, point.y] = moved.ok_or_else(|| {
            format!(
                "the point at {}, {} cannot be projected; check --crs and the order of the columns",
                point.x, point.y
            )
        })?;
        Ok(())
    }
}

/// The UTM zone of a place in `geographic`, on its datum; near the poles, the polar stereographic grid.
pub fn local_utm(geographic: &Horizontal, place: [f64; 2]) -> Result<Horizontal, String> {
    let geolocator = Geolocator::new(geographic)?;
    let [longitude, latitude] = geolocator.to_angles(place).unwrap_or_default().map(f64::to_degrees);
    let (datum, south) = (geolocator.datum.greenwich_twin(), latitude < 0.0);
    let (name, projection) = if (-80.0..=84.0).contains(&latitude) {
        // 1e-9 undoes the rounding through radians, which could move a place on a zone's edge into the zone
        // before.
        let zone = ((longitude + 180.0 + 1e-9).rem_euclid(360.0) / 6.0) as u16 % 60 + 1;
        (
            format!("UTM zone {zone}{}", if south { 'S' } else { 'N' }),
            Projection::utm(zone, south, datum.meridian),
        )
    } else {
        (
            format!("UPS {} (N,E)", if south { "South" } else { "North" }),
            Projection::ups(south, datum.meridian),
        )
    };
    let name = format!("{} / {name}", datum.system);
    Ok(Horizontal::identified(Definition::new(datum, Some(projection), 1.0), &name))
}
