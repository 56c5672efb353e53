//! The vertical part of a CRS. It labels heights, and never converts them.

use serde::{Deserialize, Serialize};

use super::is_same_unit;
use super::registry::{self, ListedSystem, ListedVertical, plain};
use super::wkt::{WktNode, authority, length_unit_wkt, quoted};

const ELLIPSOIDAL: &str = "ellipsoidal height";
/// A name that has only these words names no datum.
const FILLERS: &[&str] = &[
    "unknown",
    "unnamed",
    "unspecified",
    "undefined",
    "none",
    "user",
    "defined",
    "vertical",
    "crs",
    "cs",
    "height",
    "heights",
    "depth",
    "elevation",
    "z",
    "unit",
    "units",
    "in",
    "m",
    "metre",
    "metres",
    "meter",
    "meters",
    "ft",
    "ftus",
    "foot",
    "feet",
    "us",
    "survey",
    "international",
    "intl",
];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "Stored")]
pub struct Vertical {
    /// The code that means exactly this system, its unit and direction included.
    pub epsg: Option<u16>,
    /// Empty when only the unit is known, or a code that is newer than the registry.
    pub name: String,
    /// Metres in a unit of z.
    pub unit: f64,
    /// Whether the system counts depths.
    pub down: bool,
    pub datum: Option<u16>,
}

/// What a model keeps. In those of the first release, the code may be for another unit or for depths.
#[derive(Deserialize)]
struct Stored {
    epsg: Option<u16>,
    name: String,
    unit: f64,
    down: bool,
    datum: Option<u16>,
}

impl From<Stored> for Vertical {
    fn from(Stored { epsg, name, unit, down, datum }: Stored) -> Self {
        let coded = epsg.and_then(Self::from_epsg).or_else(|| Self::on_datum(datum?, unit, down));
        let found = coded.unwrap_or_else(|| Self::named(&[&name], unit));
        Self { epsg: found.epsg.or(epsg.filter(|_| found.datum.is_none())), ..found }.counted(unit, down)
    }
}

impl From<ListedVertical> for Vertical {
    fn from(ListedVertical { code, datum, unit, down, name, .. }: ListedVertical) -> Self {
        Self { epsg: Some(code), name: name.to_owned(), unit, down, datum: Some(datum) }
    }
}

impl Vertical {
    /// Heights of which only the unit is known.
    pub fn in_unit(unit: f64) -> Self {
        Self { epsg: None, name: String::new(), unit, down: false, datum: None }
    }

    pub(super) fn ellipsoidal(unit: f64) -> Self {
        Self { name: ELLIPSOIDAL.into(), ..Self::in_unit(unit) }
    }

    /// From the code of a vertical system, or whatever else writers put in its place.
    pub(super) fn from_epsg(code: u16) -> Option<Self> {
        /// GeoTIFF 1.0 has these numbers for heights above each of its ellipsoids.
        const ELLIPSOIDS: std::ops::RangeInclusive<u16> = 5001..=5033;
        let of_datum =
            || ListedVertical::on_datum(code).min_by_key(|listed| (listed.down, listed.is_deprecated));
        let of_compound = || ListedVertical::find(registry::compound(code)?.1);
        let is_ellipsoidal = || {
            ELLIPSOIDS.contains(&code)
                || ListedSystem::find(code).is_some_and(ListedSystem::has_ellipsoidal_heights)
        };
        let listed = ListedVertical::find(code).or_else(of_datum).or_else(of_compound);
        listed.map(Self::from).or_else(|| is_ellipsoidal().then(|| Self::ellipsoidal(1.0)))
    }

    pub(super) fn unlisted(code: u16) -> Self {
        Self { epsg: Some(code), ..Self::in_unit(1.0) }
    }

    pub(super) fn on_datum(datum: u16, unit: f64, down: bool) -> Option<Self> {
        let fitting = ListedVertical::on_datum(datum)
            .filter(|listed| listed.down == down && is_same_unit(listed.unit, unit));
        let name =
            format!("{} {}", registry::vertical_datum_name(datum)?, if down { "depth" } else { "height" });
        let uncoded = Self { epsg: None, name, unit, down, datum: Some(datum) };
        Some(fitting.min_by_key(|listed| listed.is_deprecated).map_or(uncoded, Self::from))
    }

    /// From the names of the datum and of the system, or a citation such as `NAVD88 - Geoid12B (Feet)`.
    pub(super) fn named(names: &[&str], unit: f64) -> Self {
        let is_telling = |name: &&str| registry::words(name).any(|word| !FILLERS.contains(&word.as_str()));
        let telling = || names.iter().copied().filter(is_telling);
        let datum = telling().find_map(|name| registry::vertical_datum_named(plain(name)));
        match datum
            .or_else(|| telling().find_map(cited_datum))
            .and_then(|datum| Self::on_datum(datum, unit, false))
        {
            Some(listed) => listed,
            None if telling().any(|name| plain(name).contains("ellipsoid")) => Self::ellipsoidal(unit),
            None => {
                Self { name: telling().next_back().unwrap_or_default().to_owned(), ..Self::in_unit(unit) }
            }
        }
    }

    /// `implied` is the code of this part, if it belongs to a compound system whose code is known.
    pub(super) fn from_node(root: &WktNode, implied: Option<u16>) -> Option<Self> {
        /// The type of datum that WKT 1 has for heights above the ellipsoid.
        const ELLIPSOIDAL_TYPE: f64 = 2002.0;
        let node = root.find(&["VERT_CS", "VERTCS", "VERTCRS", "VERTICALCRS"])?;
        let parameter =
            |name: &str| node.all(&["PARAMETER"]).find(|found| plain(found.name()) == name)?.number(1);
        let datum = node.child(&["VERT_DATUM", "VDATUM", "VERTICALDATUM", "VRF", "ENSEMBLE"]);
        let (code, unit) = (node.epsg().or(implied), node.length_unit());
        let spelt = || match datum {
            _ if parameter("verticalshift").is_some_and(|shift| shift != 0.0) => {
                Self { name: format!("shifted {}", node.name()), ..Self::in_unit(1.0) }
            }
            Some(datum) if datum.number(1) == Some(ELLIPSOIDAL_TYPE) => Self::ellipsoidal(1.0),
            None if node.child(&["DATUM"]).is_some() => Self::ellipsoidal(1.0),
            _ => (datum.and_then(|datum| Self::on_datum(datum.epsg()?, 1.0, false)))
                .unwrap_or_else(|| Self::named(&[datum.map_or("", WktNode::name), node.name()], 1.0)),
        };
        let found = code.and_then(Self::from_epsg).unwrap_or_else(|| {
            let spelt = spelt();
            Self { epsg: spelt.epsg.or(code), ..spelt }
        });
        let axis = node.child(&["AXIS"]).and_then(|axis| axis.value(1));
        let down = found.down
            || axis.is_some_and(|way| way.eq_ignore_ascii_case("down"))
            || parameter("direction").is_some_and(|sign| sign < 0.0);
        let unit = unit.unwrap_or(found.unit);
        Some(found.counted(unit, down))
    }

    /// The same datum in another unit or direction, which has another code or none. Files often pair the code for
    /// metres with a unit of feet, and the unit is what the data is in.
    pub fn counted(self, unit: f64, down: bool) -> Self {
        if is_same_unit(self.unit, unit) && self.down == down {
            return self;
        }
        self.datum.and_then(|datum| Self::on_datum(datum, unit, down)).unwrap_or_else(|| match self.epsg {
            Some(code) if self.name.is_empty() => {
                Self { name: format!("height above the datum of EPSG:{code}"), down, ..Self::in_unit(unit) }
            }
            _ => Self { epsg: None, unit, down, ..self },
        })
    }

    /// The same datum and unit, counted upwards, as every surface is.
    pub fn upward(self) -> Self {
        let unit = self.unit;
        self.counted(unit, false)
    }

    /// Whether it says what the heights count from.
    pub fn has_datum(&self) -> bool {
        self.epsg.is_some() || !self.name.is_empty()
    }

    pub fn is_ellipsoidal(&self) -> bool {
        self.name == ELLIPSOIDAL
    }

    pub fn agrees_with(&self, other: &Self) -> bool {
        let is_same_datum = || match (self.datum.or(self.epsg), other.datum.or(other.epsg)) {
            (None, None) => plain(&self.name) == plain(&other.name),
            (ours, theirs) => ours == theirs,
        };
        is_same_unit(self.unit, other.unit)
            && (!self.has_datum() || !other.has_datum() || self.down == other.down && is_same_datum())
    }

    pub(super) fn label(&self) -> String {
        let unit = registry::length_unit(self.unit)
            .map_or(format!("units of {} m", self.unit), |(_, name)| name.into());
        match self.epsg {
            _ if self.name.is_empty() => format!("{} in {unit}", if self.down { "depth" } else { "height" }),
            None if self.datum.is_some() && self.unit != 1.0 => format!("{} in {unit}", self.name),
            _ => self.name.clone(),
        }
    }

    pub(super) fn wkt(&self) -> String {
        let label = self.label();
        let datum = self.datum.and_then(registry::vertical_datum_name).unwrap_or(&label);
        format!(
            "VERT_CS[{},VERT_DATUM[{},2005{}],{},{}{}]",
            quoted(&label),
            quoted(datum),
            authority(self.datum),
            length_unit_wkt(self.unit),
            if self.down { "AXIS[\"Depth\",DOWN]" } else { "AXIS[\"Up\",UP]" },
            authority(self.epsg)
        )
    }
}

/// The datum whose code a name quotes, or whose name it starts with.
fn cited_datum(name: &str) -> Option<u16> {
    let words = Vec::from_iter(registry::words(name));
    let quoted = words.windows(2).find(|pair| pair[0] == "epsg").and_then(|pair| pair[1].parse().ok());
    // `MSL Lisbon` is not any mean sea level, so what follows must be no more than a unit or a geoid model.
    let is_remark = |word: &String| word.starts_with("geoid") || FILLERS.contains(&word.as_str());
    let leading = (1..words.len()).rev().filter(|&count| {
        words[count..].iter().all(is_remark) || words[count..].iter().any(|word| word.starts_with("geoid"))
    });
    let listed = quoted.and_then(ListedVertical::find).map(|listed| listed.datum);
    listed.or_else(|| {
        leading.into_iter().find_map(|count| registry::vertical_datum_named(words[..count].concat()))
    })
}
