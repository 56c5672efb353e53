//! Geodetic datums, recognised by their code or by any of their names.

use super::registry::{self, ListedDatum, ListedSystem, plain};
use super::wkt::{WktNode, authority, quoted};

pub(super) const GEOGRAPHIC: &[&str] =
    &["GEOGCS", "GEOGCRS", "GEODCRS", "GEOGRAPHICCRS", "GEODETICCRS", "BASEGEOGCRS", "BASEGEODCRS"];
pub(super) const WGS_84: u16 = 6326;

#[derive(Clone, Debug, PartialEq)]
pub struct Datum {
    pub code: Option<u16>,
    pub name: String,
    /// The name of its geographic system, which is the short one that people use.
    pub system: String,
    pub semi_major: f64,
    /// 0 for a sphere.
    pub inverse_flattening: f64,
    /// In degrees from Greenwich.
    pub meridian: f64,
    /// The Helmert parameters to WGS 84, if it has no code and its WKT gives them.
    pub shift: Vec<f64>,
}

impl Datum {
    pub fn from_epsg(code: u16) -> Option<Self> {
        let listed = ListedDatum::find(code)?;
        let (_, semi_major, inverse_flattening) = registry::ellipsoid(listed.ellipsoid())?;
        Some(Self {
            code: Some(code),
            name: listed.name().to_owned(),
            system: listed.system().map_or(listed.name(), ListedSystem::name).to_owned(),
            semi_major,
            inverse_flattening,
            meridian: listed.meridian(),
            shift: Vec::new(),
        })
    }

    pub fn from_node(base: &WktNode) -> Option<Self> {
        let datum = base.child(&["DATUM", "ENSEMBLE", "GEODETICDATUM", "TRF"])?;
        let ellipsoid = datum.child(&["SPHEROID", "ELLIPSOID"])?;
        // WKT 1 gives the meridian in degrees whatever the system's unit. WKT 2 gives it a unit of its own.
        let meridian = base.child(&["PRIMEM", "PRIMEMERIDIAN"]).and_then(|meridian| {
            let unit = meridian.unit().or(base.unit().filter(|_| !base.is(&["GEOGCS"])));
            Some(meridian.number(1)? * unit.map_or(1.0, |(_, size)| size.to_degrees()))
        });
        let shift = datum.child(&["TOWGS84"]).map(|shift| (0..7).map_while(|place| shift.number(place)));
        let spelt = Self {
            code: None,
            name: datum.name().to_owned(),
            system: base.name().to_owned(),
            semi_major: ellipsoid.number(1)? * ellipsoid.unit().map_or(1.0, |(_, size)| size),
            inverse_flattening: ellipsoid.number(2)?,
            meridian: meridian.unwrap_or(0.0),
            shift: shift.into_iter().flatten().collect(),
        };
        let of_system = base.epsg().and_then(ListedSystem::find).map(ListedSystem::datum);
        Some(spelt.identified(datum.epsg().into_iter().chain(of_system)))
    }

    /// The listed datum that has one of the `codes` or of these names, and this shape; else this one.
    pub fn identified(self, codes: impl Iterator<Item = u16>) -> Self {
        let fits = |listed: &Self| listed.has_shape_of(&self);
        let named = [&self.name, &self.system].into_iter().flat_map(|name| ListedDatum::named(name));
        let found = codes.chain(named.map(ListedDatum::code)).filter_map(Self::from_epsg).find(fits);
        found.unwrap_or(self)
    }

    /// Whether the ellipsoid and the meridian are the same, as far as files round them.
    pub fn has_shape_of(&self, other: &Self) -> bool {
        // Some writers give the meridian of Paris in grads.
        let is_at = |meridian: f64| (meridian - self.meridian).abs() < 1e-4;
        (self.semi_major - other.semi_major).abs() < 0.6
            && (self.inverse_flattening - other.inverse_flattening).abs() < 0.01
            && (is_at(other.meridian) || is_at(0.9 * other.meridian))
    }

    pub fn is_same_as(&self, other: &Self) -> bool {
        if self.code.is_some() || other.code.is_some() {
            return self.code == other.code;
        }
        let names = |datum: &Self| [plain(&datum.name), plain(&datum.system)];
        let shifts_differ = self.shift.iter().zip(&other.shift).any(|(a, b)| (a - b).abs() > 1e-3);
        names(self).iter().any(|name| names(other).contains(name))
            && self.has_shape_of(other)
            && !shifts_differ
    }

    fn listed(&self) -> Option<ListedDatum> {
        ListedDatum::find(self.code?)
    }

    /// The same datum with longitudes from Greenwich, if that is listed.
    pub fn greenwich_twin(&self) -> Self {
        self.listed()
            .and_then(|listed| Self::from_epsg(listed.greenwich_twin()))
            .unwrap_or_else(|| self.clone())
    }

    /// Whether it is known to lie within about 2 m of WGS 84. Its ellipsoid does not tell.
    pub fn is_earth_centred(&self) -> bool {
        let has_null_shift = || {
            (self.semi_major - 6_378_137.0).abs() < 0.6
                && !self.shift.is_empty()
                && self
                    .shift
                    .iter()
                    .enumerate()
                    .all(|(place, term)| term.abs() < if place < 3 { 1.5 } else { 0.05 })
        };
        self.listed().map_or_else(has_null_shift, ListedDatum::is_earth_centred)
    }

    /// A geographic system on this datum, with `unit` radians in a unit.
    pub fn wkt(&self, name: &str, unit: f64, code: Option<u16>) -> String {
        let ellipsoid_code = self.listed().map(ListedDatum::ellipsoid);
        let ellipsoid = ellipsoid_code.and_then(registry::ellipsoid).map_or("unnamed", |listed| listed.0);
        let Self { semi_major, inverse_flattening, meridian, .. } = self;
        let terms = Vec::from_iter(self.shift.iter().map(f64::to_string)).join(",");
        let shift = if terms.is_empty() { terms } else { format!(",TOWGS84[{terms}]") };
        let datum = format!(
            "DATUM[{},SPHEROID[\"{ellipsoid}\",{semi_major},{inverse_flattening}{}]{shift}{}]",
            quoted(&self.name),
            authority(ellipsoid_code),
            authority(self.code)
        );
        let meridian_name = registry::meridian_name(*meridian).unwrap_or("unnamed");
        let unit_name = if super::is_same_unit(unit, super::DEGREE) { "degree" } else { "grad" };
        format!(
            "GEOGCS[{},{datum},PRIMEM[\"{meridian_name}\",{meridian}],UNIT[\"{unit_name}\",{unit}]{}]",
            quoted(name),
            authority(code)
        )
    }

    /// The base of a projected system.
    pub fn base_wkt(&self) -> String {
        let system = self.listed().and_then(ListedDatum::system);
        let in_degrees = system.filter(|system| super::is_same_unit(system.unit(), super::DEGREE));
        self.wkt(&self.system, super::DEGREE, in_degrees.map(ListedSystem::code))
    }
}
