//! Coordinate reference systems: read from EPSG codes, WKT or GeoTIFF keys, compared, and projected.
//!
//! Whatever its spelling, a system is brought to its definition and looked up in the registry. So two systems are
//! compared by what they are, and a code is kept only where it means exactly the system in hand.

mod area;
mod axes;
mod datum;
mod definition;
mod geokeys;
mod horizontal;
mod map_projection;
mod project;
mod projection;
mod registry;
#[cfg(test)]
mod tests;
mod vertical;
mod wkt;

use std::fmt;
use std::ops::Range;

pub use axes::Axes;
pub use geokeys::GeoKeys;
pub use horizontal::Horizontal;
pub use project::{Projector, local_utm};
use registry::ListedSystem;
use serde::{Deserialize, Serialize};
pub use vertical::Vertical;
use wkt::{WktNode, length_unit_wkt, quoted};

/// The codes that GeoTIFF reserves for the EPSG registry.
const EPSG_CODES: Range<u16> = 1024..32767;
pub const FOOT: f64 = 0.3048;
pub const US_FOOT: f64 = 1200.0 / 3937.0;
const DEGREE: f64 = std::f64::consts::PI / 180.0;
const IS_GEOCENTRIC: &str = "the CRS is geocentric, and has no heights";
const LOCAL_GRID: &str = "local grid";

/// Any part may be unknown.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Crs {
    pub horizontal: Option<Horizontal>,
    pub vertical: Option<Vertical>,
    /// Metres in a unit of x and y, where that is all that is known of them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub local_unit: Option<f64>,
}

impl From<Horizontal> for Crs {
    fn from(horizontal: Horizontal) -> Self {
        let is_3d = horizontal.listed().is_some_and(ListedSystem::has_ellipsoidal_heights);
        Self {
            horizontal: Some(horizontal),
            vertical: is_3d.then(|| Vertical::ellipsoidal(1.0)),
            local_unit: None,
        }
    }
}

impl Crs {
    /// Reads `EPSG:26910`, `EPSG:26910+6360`, a bare code, or WKT.
    pub fn parse(text: &str) -> Result<Self, String> {
        if text.contains('[') {
            return Self::from_wkt(text);
        }
        let code = |part: &str| {
            let part = part.trim().to_ascii_uppercase();
            let digits = part.trim_start_matches("EPSG").trim_start_matches([':', ' ']);
            digits.parse().ok().filter(|code| EPSG_CODES.contains(code)).ok_or_else(|| {
                let start = text.trim().lines().next().unwrap_or_default();
                format!("`{start}` is no EPSG code such as EPSG:32633 or EPSG:26910+6360, no WKT and no file of those")
            })
        };
        let Some((horizontal, vertical)) = text.split_once('+') else { return Self::from_code(code(text)?) };
        let (crs, vertical) = (Self::from_code(code(horizontal)?)?, code(vertical)?);
        let unlisted = || ListedSystem::find(vertical).is_none().then(|| Vertical::unlisted(vertical));
        let found = Vertical::from_epsg(vertical).or_else(unlisted);
        Ok(Self {
            vertical: Some(found.ok_or_else(|| format!("EPSG:{vertical} is not a vertical CRS"))?),
            ..crs
        })
    }

    pub fn from_epsg(code: u16) -> Option<Self> {
        match registry::compound(code) {
            Some((horizontal, vertical)) => Some(Self {
                vertical: Vertical::from_epsg(vertical),
                ..Horizontal::from_epsg(horizontal)?.into()
            }),
            None => Horizontal::from_epsg(code).map(Self::from),
        }
    }

    fn from_code(code: u16) -> Result<Self, String> {
        Self::from_epsg(code).ok_or_else(|| match registry::geocentric_name(code) {
            Some(name) => format!(
                "EPSG:{code} ({name}) is geocentric, and has no heights; transform the points with PROJ first"
            ),
            None => format!("EPSG:{code} is not a known horizontal CRS; give its WKT or a .prj file"),
        })
    }

    pub fn from_wkt(text: &str) -> Result<Self, String> {
        let root = WktNode::parse(text).ok_or("the WKT is not well formed")?;
        let is_cartesian = |node: &WktNode| {
            node.child(&["CS"]).is_some_and(|axes| axes.name().eq_ignore_ascii_case("Cartesian"))
        };
        if root.is(&["GEOCCS"]) || root.is(datum::GEOGRAPHIC) && is_cartesian(&root) {
            return Err(IS_GEOCENTRIC.into());
        }
        let parts = root.epsg().and_then(registry::compound);
        let vertical = Vertical::from_node(&root, parts.map(|parts| parts.1));
        // A site grid that is fitted to a projection is not that projection.
        if let Some(local) =
            root.find(&["LOCAL_CS", "ENGCRS", "ENGINEERINGCRS", "FITTED_CS", "DERIVEDPROJCRS"])
        {
            let unit = local.length_unit().or_else(|| local.find(definition::PROJECTED)?.length_unit());
            return Ok(Self { horizontal: None, vertical, local_unit: unit });
        }
        let horizontal = Horizontal::from_node(&root, parts.map(|parts| parts.0))?;
        if horizontal.is_none() && vertical.is_none() {
            return Err("the WKT describes no projected, geographic or vertical CRS".into());
        }
        let third_axis = root
            .all(&["AXIS"])
            .nth(2)
            .and_then(WktNode::length_unit)
            .or_else(|| root.child(&["LINUNIT"])?.number(1));
        let crs = horizontal.map(Self::from).unwrap_or_default();
        Ok(Self { vertical: vertical.or(third_axis.map(Vertical::ellipsoidal)).or(crs.vertical), ..crs })
    }

    /// A warning, if its WKT quoted the code of another system.
    pub fn misquotation(&self) -> Option<String> {
        let code = self.horizontal.as_ref()?.misquoted?;
        Some(format!(
            "its WKT quotes EPSG:{code} but defines another system, and is followed; --crs EPSG:{code} takes the code"
        ))
    }

    pub fn horizontal_part(&self) -> Self {
        Self { vertical: None, ..self.clone() }
    }

    /// With the unit and the direction of z, but not what it counts from.
    pub fn without_vertical_datum(&self) -> Self {
        let bare = |vertical: &Vertical| Vertical { down: vertical.down, ..Vertical::in_unit(vertical.unit) };
        let is_implied =
            |bare: &Vertical| !bare.down && is_same_unit(bare.unit, self.horizontal_part().vertical_unit());
        Self { vertical: self.vertical.as_ref().map(bare).filter(|bare| !is_implied(bare)), ..self.clone() }
    }

    pub fn name(&self) -> Option<String> {
        self.horizontal_name().map(|_| self.to_string())
    }

    /// Nothing for plain metres without a system, because metres are assumed anyway.
    fn horizontal_name(&self) -> Option<&str> {
        let is_local = self.local_unit.is_some_and(|unit| unit != 1.0 || self.stated_vertical().is_some());
        self.horizontal.as_ref().map(|horizontal| horizontal.name.as_str()).or(is_local.then_some(LOCAL_GRID))
    }

    pub fn is_geographic(&self) -> bool {
        self.horizontal.as_ref().is_some_and(|horizontal| horizontal.geographic)
    }

    pub fn axes(&self) -> Axes {
        self.horizontal.as_ref().map(Horizontal::axes).unwrap_or_default()
    }

    /// Metres in a unit of x and y, if they are lengths of a known unit.
    pub fn known_horizontal_unit(&self) -> Option<f64> {
        self.horizontal
            .as_ref()
            .map_or(self.local_unit, |horizontal| (!horizontal.geographic).then_some(horizontal.unit))
    }

    /// Metres in a unit of z, which is that of x and y unless the CRS says otherwise. Beside degrees it is the metre.
    pub fn known_vertical_unit(&self) -> Option<f64> {
        let stated = self.vertical.as_ref().map(|vertical| vertical.unit);
        stated.or(self.known_horizontal_unit()).or(self.is_geographic().then_some(1.0))
    }

    /// Metres in a unit of x and y; 1 if that is not known.
    pub fn horizontal_unit(&self) -> f64 {
        self.known_horizontal_unit().unwrap_or(1.0)
    }

    /// Like the horizontal unit, but a degree counts as its length along a meridian.
    pub fn ground_unit(&self) -> f64 {
        const EARTH_RADIUS: f64 = 6_371_000.0;
        let geographic = self.horizontal.as_ref().filter(|horizontal| horizontal.geographic);
        geographic.map_or(self.horizontal_unit(), |geographic| geographic.unit * EARTH_RADIUS)
    }

    /// Metres in a unit of z; 1 if that is not known.
    pub fn vertical_unit(&self) -> f64 {
        self.known_vertical_unit().unwrap_or(1.0)
    }

    /// The name of the unit of z, if the CRS states one.
    pub fn vertical_unit_name(&self) -> Option<&'static str> {
        registry::length_unit(self.vertical.as_ref()?.unit).map(|(_, name)| name)
    }

    /// What to write after a figure along x and y, and after one along z, where their units are known.
    pub fn unit_symbols(&self) -> [Option<String>; 2] {
        let angle = self.horizontal.as_ref().filter(|horizontal| horizontal.geographic);
        let angle = angle
            .map(|horizontal| if is_same_unit(horizontal.unit, DEGREE) { "deg" } else { "grad" }.to_owned());
        [angle.or(self.known_horizontal_unit().map(unit_symbol)), self.known_vertical_unit().map(unit_symbol)]
    }

    /// Whether no part that both know differs.
    pub fn agrees_with(&self, other: &Self) -> bool {
        let has_unit = |crs: &Self| crs.horizontal.is_some() || crs.local_unit.is_some();
        let horizontals_agree = match self.horizontal.as_ref().zip(other.horizontal.as_ref()) {
            Some((ours, theirs)) => ours.is_same_as(theirs),
            None => {
                !has_unit(self)
                    || !has_unit(other)
                    || is_same_unit(self.horizontal_unit(), other.horizontal_unit())
            }
        };
        let verticals = self.vertical.as_ref().zip(other.vertical.as_ref());
        horizontals_agree && verticals.is_none_or(|(ours, theirs)| ours.agrees_with(theirs))
    }

    /// Whether it agrees with `other`, and leaves open nothing that the other states.
    pub fn says_all_of(&self, other: &Self) -> bool {
        self.agrees_with(other)
            && (self.horizontal.is_some() || other.horizontal.is_none())
            && (self.has_vertical_datum() || !other.has_vertical_datum())
            && is_same_unit(self.horizontal_unit(), other.horizontal_unit())
            && is_same_unit(self.vertical_unit(), other.vertical_unit())
    }

    pub fn counts_depths(&self) -> bool {
        self.vertical.as_ref().is_some_and(|vertical| vertical.down)
    }

    pub fn has_vertical_datum(&self) -> bool {
        self.vertical.as_ref().is_some_and(Vertical::has_datum)
    }

    /// This CRS, with what it leaves open taken from `other`.
    pub fn or(self, other: Self) -> Self {
        let vertical = match (self.vertical, other.vertical) {
            (Some(ours), Some(theirs)) if !ours.has_datum() => {
                let down = ours.down || theirs.down;
                Some(theirs.counted(ours.unit, down))
            }
            (Some(ours), Some(theirs)) if ours.is_ellipsoidal() && theirs.has_datum() => Some(theirs),
            (ours, theirs) => ours.or(theirs),
        };
        let horizontal = self.horizontal.or(other.horizontal);
        Self {
            local_unit: self.local_unit.or(other.local_unit).filter(|_| horizontal.is_none()),
            horizontal,
            vertical,
        }
    }

    /// The vertical part, if it says more than that z is in the unit of x and y.
    ///
    /// Heights above the ellipsoid have no vertical system, and GDAL would take a made-up one for a geoid.
    fn stated_vertical(&self) -> Option<&Vertical> {
        self.vertical.as_ref().filter(|vertical| {
            vertical.has_datum() && !vertical.is_ellipsoidal()
                || vertical.down
                || !is_same_unit(vertical.unit, self.horizontal_unit())
        })
    }

    /// The shortest text that `--crs` and GDAL both read: EPSG codes where they give the place and the units, else WKT.
    pub fn identifier(&self) -> Option<String> {
        let is_implied = |vertical: &Vertical| {
            vertical.epsg.is_none() && is_same_unit(vertical.unit, self.horizontal_unit())
        };
        match self.horizontal.as_ref().and_then(|horizontal| horizontal.epsg) {
            Some(code) if self.stated_vertical().is_some_and(is_implied) => Some(format!("EPSG:{code}")),
            _ => self.definition(),
        }
    }

    /// Like the identifier, but WKT wherever the codes would leave anything out.
    pub fn definition(&self) -> Option<String> {
        let code = self
            .horizontal
            .as_ref()
            .and_then(|horizontal| horizontal.epsg)
            .map(|code| format!("EPSG:{code}"));
        match (code, self.stated_vertical().map(|vertical| vertical.epsg)) {
            (Some(code), None) => Some(code),
            (Some(code), Some(Some(vertical))) => Some(format!("{code}+{vertical}")),
            (code, _) => self.wkt().or(code),
        }
    }

    /// WKT, but for a system of which only the codes are known.
    pub fn wkt_or_codes(&self) -> Option<String> {
        self.wkt().or_else(|| self.definition())
    }

    /// The whole CRS as WKT 1, if anything is known of it.
    pub fn wkt(&self) -> Option<String> {
        let name = self.horizontal_name()?;
        let horizontal = match &self.horizontal {
            Some(horizontal) => Some(horizontal.wkt.clone()).filter(|wkt| !wkt.is_empty())?,
            None => format!(
                "LOCAL_CS[\"{name}\",LOCAL_DATUM[\"unknown\",32767],{},{}]",
                length_unit_wkt(self.horizontal_unit()),
                Axes::EastNorth.wkt()
            ),
        };
        Some(match self.stated_vertical() {
            Some(vertical) => {
                format!(
                    "COMPD_CS[{},{horizontal},{}]",
                    quoted(&format!("{name} + {}", vertical.label())),
                    vertical.wkt()
                )
            }
            None => horizontal,
        })
    }
}

impl fmt::Display for Crs {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let code = |epsg: Option<u16>| epsg.map_or(String::new(), |code| format!(" (EPSG:{code})"));
        match (&self.horizontal, self.local_unit) {
            (Some(horizontal), _) => write!(out, "{}{}", horizontal.name, code(horizontal.epsg))?,
            (None, Some(unit)) => write!(out, "a {LOCAL_GRID} in {}", unit_symbol(unit))?,
            (None, None) => write!(out, "no CRS")?,
        }
        let vertical =
            self.stated_vertical().or(self.vertical.as_ref().filter(|vertical| vertical.has_datum()));
        vertical.map_or(Ok(()), |vertical| write!(out, " + {}{}", vertical.label(), code(vertical.epsg)))
    }
}

/// Tells the two feet apart, which differ by two parts in a million, and allows for sizes with eight digits.
pub fn is_same_unit(a: f64, b: f64) -> bool {
    (a - b).abs() <= 5e-8 * a.abs().max(b.abs())
}

/// For a unit of `size` metres.
pub fn unit_symbol(size: f64) -> String {
    const SYMBOLS: [(f64, &str); 7] = [
        (1.0, "m"),
        (FOOT, "ft"),
        (US_FOOT, "US ft"),
        (0.1, "dm"),
        (0.01, "cm"),
        (0.001, "mm"),
        (1000.0, "km"),
    ];
    let symbol = SYMBOLS.iter().find(|(known, _)| is_same_unit(*known, size)).map(|(_, symbol)| *symbol);
    symbol.or_else(|| Some(registry::length_unit(size)?.1)).map_or(format!("x {size} m"), str::to_owned)
}
