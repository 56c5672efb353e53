//! The CRS that keys state: by codes, by WKT in a citation, or parameter by parameter.

use super::*;
use crate::crs::datum::Datum;
use crate::crs::definition::Definition;
use crate::crs::projection::{ParameterRole, Projection};
use crate::crs::registry::{self, ListedSystem, ListedVertical};
use crate::crs::{Crs, DEGREE, EPSG_CODES, Horizontal, IS_GEOCENTRIC, Vertical};

const GEODETIC_CITATION: u16 = 2049;
const DATUM: u16 = 2050;
const PRIME_MERIDIAN: u16 = 2051;
const ANGULAR_UNIT: u16 = 2054;
const ELLIPSOID: u16 = 2056;
const SEMI_MAJOR: u16 = 2057;
const SEMI_MINOR: u16 = 2058;
const INVERSE_FLATTENING: u16 = 2059;
const MERIDIAN_LONGITUDE: u16 = 2061;
const TO_WGS_84: u16 = 2062;
const PROJECTION: u16 = 3074;
const METHOD: u16 = 3075;
const LINEAR_UNIT_SIZE: u16 = 3077;

const METHODS: [(u16, &str); 18] = [
    (1, "Transverse_Mercator"),
    (3, "Hotine_Oblique_Mercator"),
    (4, "Laborde_Oblique_Mercator"),
    (7, "Mercator_1SP"),
    (8, "Lambert_Conformal_Conic_2SP"),
    (9, "Lambert_Conformal_Conic_1SP"),
    (10, "Lambert_Azimuthal_Equal_Area"),
    (11, "Albers_Conic_Equal_Area"),
    (12, "Azimuthal_Equidistant"),
    (14, "Stereographic"),
    (15, "Polar_Stereographic"),
    (16, "Oblique_Stereographic"),
    (17, "Equirectangular"),
    (18, "Cassini_Soldner"),
    (22, "Polyconic"),
    (26, "New_Zealand_Map_Grid"),
    (27, "Transverse_Mercator_South_Orientated"),
    (9815, "Hotine_Oblique_Mercator_Azimuth_Center"),
];

/// A WKT parameter, and the keys that writers put it under.
const PARAMETERS: [(&str, &[u16]); 9] = [
    ("standard_parallel_1", &[3078]),
    ("standard_parallel_2", &[3079]),
    ("latitude_of_origin", &[3081, 3085, 3089]),
    ("central_meridian", &[3080, 3084, 3088, 3095]),
    ("azimuth", &[3094]),
    ("rectified_grid_angle", &[3096]),
    ("scale_factor", &[3092, 3093]),
    ("false_easting", &[3082, 3086, 3090]),
    ("false_northing", &[3083, 3087, 3091]),
];

impl GeoKeys {
    /// As much as they state, and the flaw that kept the horizontal system from being read.
    pub fn crs(&self) -> (Crs, Option<String>) {
        if self.directory.len() < 4 || self.directory[0] != 1 {
            return (Crs::default(), Some("the GeoTIFF key directory is damaged".into()));
        }
        let unit = self.linear_unit().filter(|_| self.short(MODEL_TYPE) != Some(GEOGRAPHIC));
        let stated = Crs { horizontal: None, vertical: self.vertical(), local_unit: unit };
        match self.horizontal() {
            Ok(found) => (stated.or(found), None),
            Err(flaw) => (stated, Some(flaw)),
        }
    }

    /// Whether a raster's coordinates are those of the centres of its pixels, and not of their corners.
    pub fn places_centres(&self) -> bool {
        const PIXEL_IS_POINT: u16 = 2;
        self.short(super::RASTER_TYPE) == Some(PIXEL_IS_POINT)
    }

    /// With the vertical part that a compound code or WKT brings.
    fn horizontal(&self) -> Result<Crs, String> {
        let citations = [PROJECTED_CITATION, CITATION].map(|id| self.text(id));
        let embedded = citations.iter().flatten().find_map(|text| text.strip_prefix(WKT_MARK));
        let (model, is_spelt_out) =
            (self.short(MODEL_TYPE), self.short(METHOD).or(self.code(PROJECTION)).is_some());
        // Some writers put a projected system under the key for its base.
        let is_projected =
            |code: &u16| ListedSystem::find(*code).is_some_and(|system| system.conversion().is_some());
        let projected = self.code(PROJECTED_CRS).or(self.code(GEODETIC_CRS).filter(is_projected));
        match (projected, self.code(GEODETIC_CRS), embedded) {
            (Some(code), ..) if registry::geocentric_name(code).is_some() => Err(IS_GEOCENTRIC.into()),
            (Some(code), ..) => {
                let mut crs = Crs::from_epsg(code).unwrap_or_else(|| Horizontal::unlisted(code).into());
                if let Some(unit) = self.linear_unit().filter(|_| !crs.is_geographic()) {
                    crs.horizontal = crs.horizontal.map(|horizontal| horizontal.in_unit(unit));
                }
                Ok(crs)
            }
            (_, _, Some(wkt)) => Crs::from_wkt(wkt),
            _ if model == Some(GEOCENTRIC) => Err(IS_GEOCENTRIC.into()),
            _ if is_spelt_out => {
                let name = citations.into_iter().flatten().next().unwrap_or("unnamed".into());
                Ok(Horizontal::identified(self.projected()?, name.trim_start_matches("PCS Name = ")).into())
            }
            (_, Some(code), _) if model != Some(PROJECTED) => Crs::from_code(code),
            _ if model == Some(GEOGRAPHIC) => Ok(self.datum().map_or(Crs::default(), |datum| {
                let name = datum.system.clone();
                Horizontal::identified(Definition::new(datum, None, self.angular_unit()), &name).into()
            })),
            _ => Ok(Crs::default()),
        }
    }

    fn projected(&self) -> Result<Definition, String> {
        let unit = self.linear_unit().unwrap_or(1.0);
        let datum = self.datum().ok_or("the GeoTIFF keys give a projection but no datum")?;
        if let Some((method, parameters)) = self.code(PROJECTION).and_then(registry::conversion) {
            return Ok(Definition::new(datum, Some(Projection::new(method, parameters)), unit));
        }
        let (_, method) = (METHODS.iter().find(|method| Some(method.0) == self.short(METHOD)))
            .ok_or("the GeoTIFF keys spell out a projection that is not supported")?;
        // GDAL writes these parameters in degrees whatever the angular unit, and other writers may not. So another
        // unit is ambiguous.
        if self.angular_unit() != DEGREE {
            return Err("the GeoTIFF keys spell out a projection in another unit than degrees".into());
        }
        let parameters = PARAMETERS.iter().filter_map(|&(name, ids)| {
            let value = ids.iter().find_map(|&id| self.double(id))?;
            Some((name.to_owned(), if ParameterRole::of(name).is_length() { value * unit } else { value }))
        });
        Ok(Definition::new(datum, Some(Projection::new(method, parameters.collect())), unit))
    }

    fn datum(&self) -> Option<Datum> {
        let of_system = self.code(GEODETIC_CRS).and_then(ListedSystem::find).map(ListedSystem::datum);
        if let Some(listed) = of_system.or(self.code(DATUM)).and_then(Datum::from_epsg) {
            return Some(listed);
        }
        let system = self.text(GEODETIC_CITATION).unwrap_or("unknown".into()).replace("GCS Name = ", "");
        let coded = self.code(ELLIPSOID).and_then(registry::ellipsoid);
        let semi_major = self.double(SEMI_MAJOR).or(coded.map(|ellipsoid| ellipsoid.1))?;
        let from_axes = self
            .double(SEMI_MINOR)
            .map(|minor| if minor < semi_major { semi_major / (semi_major - minor) } else { 0.0 });
        let meridian =
            self.code(PRIME_MERIDIAN).and_then(registry::meridian).or(self.double(MERIDIAN_LONGITUDE));
        let spelt = Datum {
            code: None,
            name: system.clone(),
            system,
            semi_major,
            inverse_flattening: self
                .double(INVERSE_FLATTENING)
                .or(from_axes)
                .or(coded.map(|ellipsoid| ellipsoid.2))?,
            meridian: meridian.unwrap_or(0.0),
            shift: self.doubles(TO_WGS_84).unwrap_or_default().to_vec(),
        };
        Some(spelt.identified(std::iter::empty()))
    }

    fn vertical(&self) -> Option<Vertical> {
        let (code, unit) = (self.code(VERTICAL_CRS), self.length_unit(VERTICAL_UNIT));
        // A citation alone says too little: writers put any remark there.
        let cited =
            || unit.map(|unit| Vertical::named(&[&self.text(VERTICAL_CITATION).unwrap_or_default()], unit));
        let of_datum =
            |datum: u16| Vertical::on_datum(datum, unit.or(self.linear_unit()).unwrap_or(1.0), false);
        // GeoTIFF 1.0 has the code of a datum in place of that of a system, and a datum has no unit.
        let listed = code.and_then(|code| match ListedVertical::find(code) {
            None if self.linear_unit().is_some() => of_datum(code).or_else(|| Vertical::from_epsg(code)),
            _ => Vertical::from_epsg(code),
        });
        let found = listed
            .or_else(|| of_datum(self.code(VERTICAL_DATUM)?))
            .or(code.map(Vertical::unlisted))
            .or_else(cited)?;
        let (unit, down) = (unit.unwrap_or(found.unit), found.down);
        Some(found.counted(unit, down))
    }

    fn linear_unit(&self) -> Option<f64> {
        self.length_unit(LINEAR_UNIT).or(self.double(LINEAR_UNIT_SIZE).filter(|&size| size > 0.0))
    }

    fn length_unit(&self, id: u16) -> Option<f64> {
        registry::unit_size(self.short(id)?).filter(|&size| registry::length_unit(size).is_some())
    }

    fn angular_unit(&self) -> f64 {
        const GRAD: u16 = 9105;
        self.short(ANGULAR_UNIT).filter(|&code| code == GRAD).and_then(registry::unit_size).unwrap_or(DEGREE)
    }

    fn entry(&self, id: u16, location: u16) -> Option<&[u16; 4]> {
        self.directory.as_chunks().0.iter().skip(1).find(|key| key[0] == id && key[1] == location)
    }

    fn short(&self, id: u16) -> Option<u16> {
        Some(self.entry(id, 0)?[3])
    }

    fn code(&self, id: u16) -> Option<u16> {
        self.short(id).filter(|code| EPSG_CODES.contains(code))
    }

    fn doubles(&self, id: u16) -> Option<&[f64]> {
        let [_, _, count, start] = self.entry(id, IN_DOUBLES)?.map(usize::from);
        self.doubles
            .get(start..start + count.max(1))
            .filter(|values| values.iter().all(|value| value.is_finite()))
    }

    fn double(&self, id: u16) -> Option<f64> {
        Some(self.doubles(id)?[0])
    }

    fn text(&self, id: u16) -> Option<String> {
        let [_, _, count, start] = self.entry(id, IN_ASCII)?.map(usize::from);
        let text = String::from_utf8_lossy(self.ascii.get(start..(start + count).min(self.ascii.len()))?);
        Some(text.split(['|', '\0']).next()?.trim().to_owned()).filter(|text| !text.is_empty())
    }
}
