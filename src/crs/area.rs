//! Whether a place can be in a system, going by the area that the registry gives it.

use super::project::Geolocator;
use super::{FOOT, Horizontal};
use crate::geometry::Rect;

/// Systems are used past the edges of their areas. Half the area's size is allowed, held within this range of
/// degrees.
const MARGIN: [f64; 2] = [0.5, 3.0];

/// Countries stretch one UTM zone over their whole width, as Norway does zone 33.
const ZONE_MARGIN: f64 = 14.0;

/// Why a place seems not to be in a system.
pub struct Doubt {
    /// Where the system is used, in words.
    pub area: String,
    pub cause: &'static str,
}

impl Horizontal {
    /// Nothing, unless `place` lies far outside the area that the system is meant for.
    pub fn doubt_about(&self, place: [f64; 2]) -> Option<Doubt> {
        let (area, geolocator) = (self.listed()?.area()?, Geolocator::new(self).ok()?);
        let [across, up] = [area.width(), area.height()].map(|size| (size / 2.0).clamp(MARGIN[0], MARGIN[1]));
        let is_zone = area.height() > 20.0 && area.width() < 12.0;
        let across = if is_zone { ZONE_MARGIN } else { across };
        let generous =
            Rect::from_edges([area.west - across, area.south - up, area.east + across, area.north + up]);
        let degrees = |place: [f64; 2]| {
            // Far from its origin a projection gives angles that do not project back to the same place. Those are
            // refused.
            let returns = |angles: &[f64; 2]| {
                geolocator
                    .to_xy(*angles)
                    .is_some_and(|back| (back[0] - place[0]).hypot(back[1] - place[1]) < 10.0)
            };
            geolocator.to_angles(place).filter(returns).map(|angles| angles.map(f64::to_degrees))
        };
        let is_within = |place: [f64; 2], area: &Rect| {
            degrees(place).is_some_and(|[longitude, latitude]| {
                area.closed().contains((longitude - area.west).rem_euclid(360.0) + area.west, latitude)
            })
        };
        if is_within(place, &generous) {
            return None;
        }
        let [x, y] = place;
        let (is_planar, in_feet) = (!self.geographic, self.unit < 1.0);
        let causes = [
            (is_planar, [x % 1e6, y], "the eastings seem to have the zone's number in front"),
            (true, [y, x], "x and y seem to be swapped"),
            (is_planar && !in_feet, [x * FOOT, y * FOOT], "they may be in feet"),
            (is_planar && in_feet, [x / FOOT, y / FOOT], "they may be in metres"),
        ];
        let cause = match causes.iter().find(|(applies, mended, _)| *applies && is_within(*mended, &area)) {
            _ if is_planar && x.abs() <= 360.0 && y.abs() <= 90.0 => {
                "they may be in degrees, or in a local grid"
            }
            Some((.., cause)) => cause,
            None => "the CRS may be wrong",
        };
        let [west, south, east, north] = area.edges();
        let area = format!(
            "the area of use of {} (longitude {west} to {east}, latitude {south} to {north})",
            self.name
        );
        Some(Doubt { area, cause })
    }
}
