//! A map projection that can be computed, by way of `proj4rs`.

use proj4rs::Proj;
use proj4rs::adaptors::transform_xy;

use super::datum::Datum;
use super::projection::{Projection, ProjectionFamily};

/// Converts between longitude and latitude in radians, and easting and northing in metres.
pub(super) struct MapProjection {
    angles: Proj,
    plane: Proj,
}

impl MapProjection {
    pub fn new(datum: &Datum, projection: &Projection) -> Result<Self, String> {
        let terms = projection
            .proj_string()
            .ok_or_else(|| format!("its method, {}, is not supported", projection.name))?;
        let figure = match datum.inverse_flattening == 0.0
            || projection.method == Some(ProjectionFamily::WebMercator)
        {
            true => format!("+R={}", datum.semi_major),
            false => format!("+a={} +rf={}", datum.semi_major, datum.inverse_flattening),
        };
        let parse = |terms: &str| {
            Proj::from_proj_string(&format!("{terms} {figure}")).map_err(|cause| cause.to_string())
        };
        Ok(Self { angles: parse("+proj=longlat")?, plane: parse(&terms)? })
    }

    pub fn forward(&self, place: [f64; 2]) -> Option<[f64; 2]> {
        Self::transform(&self.angles, &self.plane, place)
    }

    pub fn inverse(&self, place: [f64; 2]) -> Option<[f64; 2]> {
        Self::transform(&self.plane, &self.angles, place)
    }

    fn transform(from: &Proj, to: &Proj, [x, y]: [f64; 2]) -> Option<[f64; 2]> {
        transform_xy(from, to, x, y)
            .ok()
            .filter(|(x, y)| x.is_finite() && y.is_finite())
            .map(<[f64; 2]>::from)
    }
}
