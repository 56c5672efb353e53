//! Whether the points can be in the CRS that they are said to be in.

use super::{Cloud, Placement};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::{Point, Rect};
use crate::runtime::Runtime;

const DEGREES: Rect = Rect::from_edges([-360.0, -90.0, 360.1, 90.1]);
/// The distances of all land and seabed from the centre of the Earth, in metres.
const EARTH_RADII: std::ops::Range<f64> = 6.34e6..6.39e6;
/// Nearer to the equator's plane than this, an Earth-centred z could be a height in some unit.
const NO_HEIGHT: f64 = 3e4;

/// `heights` are the least and the greatest z.
pub fn refuse_impossible(bounds: Rect, heights: [f64; 2], crs: &Crs) -> Result<()> {
    let ([west, south, east, north], [x, y]) = (bounds.edges(), bounds.centre());
    let z = (heights[0] + heights[1]) / 2.0;
    // In Earth-centred coordinates, z is huge or changes about as fast as x and y. Heights in millimetres are
    // large too, but are seldom that huge or that steep.
    let is_tilted = z.abs() > 10.0 * NO_HEIGHT || heights[1] - heights[0] > bounds.extent() / 4.0;
    if heights.iter().all(|z| z.abs() > NO_HEIGHT) && is_tilted && EARTH_RADII.contains(&x.hypot(y).hypot(z))
    {
        return Err(Error::Data(format!(
            "the points lie around {x:.0}, {y:.0}, {z:.0}, which are geocentric (ECEF) coordinates with no heights; \
             transform them with PROJ first, or check the order of the --columns"
        )));
    }
    let Some(geographic) = crs.horizontal.as_ref().filter(|horizontal| horizontal.geographic) else {
        return Ok(());
    };
    if !DEGREES
        .grown(1e-9)
        .encloses(&Rect::from_edges(bounds.edges().map(|edge| edge * geographic.unit.to_degrees())))
    {
        return Err(Error::Data(format!(
            "the CRS is {crs}, but x from {west} to {east} and y from {south} to {north} are not longitudes \
             and latitudes; correct --crs, or the order of the --columns if they are swapped"
        )));
    }
    Ok(())
}

/// Warns if the `centre` of the points is far from where their CRS is used, or the one that they are moved to.
pub fn check_areas(runtime: &Runtime, centre: [f64; 2], from: &Crs, to: Option<&Placement>) {
    let [x, y] = centre;
    if let Some(doubt) = from.horizontal.as_ref().and_then(|horizontal| horizontal.doubt_about(centre)) {
        let decimals = if x.abs().max(y.abs()) < 1e3 { 3 } else { 0 };
        let (area, cause) = (doubt.area, doubt.cause);
        runtime.warn(format!("the points, around {x:.decimals$}, {y:.decimals$}, lie far outside {area}: {cause}; check --crs and --columns"));
    } else if let Some(to) = to {
        let mut moved = [Point { x, y, z: 0.0 }];
        let target = to.crs.horizontal.as_ref().filter(|_| to.apply(&mut moved).is_ok());
        if let Some(doubt) = target.and_then(|horizontal| horizontal.doubt_about([moved[0].x, moved[0].y])) {
            runtime.warn(format!(
                "the points lie far outside {}, which distorts them; check --to-crs",
                doubt.area
            ));
        }
    }
}

/// Degrees put points thousandths of a unit apart, which no survey in metres does.
pub fn hint_at_degrees(runtime: &Runtime, cloud: &Cloud, crs: &Crs) {
    let bounds = cloud.bounds();
    let is_away_from_origin = !bounds.grown(bounds.extent() / 4.0).contains(0.0, 0.0);
    if crs.horizontal.is_none() && DEGREES.encloses(&bounds) && cloud.spacing < 0.1 && is_away_from_origin {
        runtime.warn("x and y look like degrees but are taken as planar; if they are longitude and latitude, give --crs EPSG:4326");
    }
}
