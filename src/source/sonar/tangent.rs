//! From metres beside a ship to longitude and latitude.

const WGS84_SEMI_MAJOR: f64 = 6_378_137.0;
const WGS84_ECCENTRICITY_SQUARED: f64 = 6.694_379_990_14e-3;

/// A longitude and a latitude, unless they hold the values out of range that stand for no fix.
pub fn on_earth([longitude, latitude]: [f64; 2]) -> Option<[f64; 2]> {
    (longitude.abs() <= 180.0 && latitude.abs() <= 90.0).then_some([longitude, latitude])
}

/// The plane that touches the WGS 84 ellipsoid at the ship.
///
/// A point on it is dropped to the ellipsoid, which holds at the poles too. That falls short of the
/// geodesic by d³ / 3R²: 1 mm at 5 km.
pub struct Tangent {
    longitude: f64,
    sin: f64,
    cos: f64,
    /// The radius of curvature across the meridian.
    radius: f64,
    /// The sine and the cosine of the ship's heading.
    heading: (f64, f64),
}

impl Tangent {
    /// All three are in degrees.
    pub fn at([longitude, latitude]: [f64; 2], heading: f64) -> Self {
        let (sin, cos) = latitude.to_radians().sin_cos();
        Self {
            longitude,
            sin,
            cos,
            radius: WGS84_SEMI_MAJOR / (1.0 - WGS84_ECCENTRICITY_SQUARED * sin * sin).sqrt(),
            heading: heading.to_radians().sin_cos(),
        }
    }

    /// The longitude and latitude of a place so many metres from the ship.
    pub fn offset(&self, starboard: f64, forward: f64) -> [f64; 2] {
        let (sin, cos) = self.heading;
        let (east, north) = (forward * sin + starboard * cos, forward * cos - starboard * sin);
        let flattened = 1.0 - WGS84_ECCENTRICITY_SQUARED;
        let drop = (east * east + north * north) / (2.0 * self.radius);
        // Earth-centred coordinates, turned so that the ship is on the prime meridian.
        let outward = (self.radius - drop) * self.cos - north * self.sin;
        let polar = (self.radius * flattened - drop) * self.sin + north * self.cos;
        let longitude = self.longitude + east.atan2(outward).to_degrees();
        [longitude, polar.atan2(flattened * outward.hypot(east)).to_degrees()]
    }
}
