//! The horizontal part of a CRS, and which EPSG code it has.

use std::sync::Mutex;

use serde::{Deserialize, Serialize};

use super::datum::GEOGRAPHIC;
use super::definition::{Definition, PROJECTED, SAME_PLACE};
use super::registry::{self, ListedSystem, plain};
use super::wkt::WktNode;
use super::{Axes, is_same_unit};
use crate::runtime::locked;

/// How many metres a definition may lie from the code that it quotes, since writers round and the registry is revised.
const NEAR_ITS_CODE: f64 = 0.5;
/// GDAL reads 2,400 bytes of WKT from a GeoTIFF, and the vertical part needs room too.
const LONGEST_WKT: usize = 1800;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "Stored")]
pub struct Horizontal {
    /// The code that means exactly this system, its unit included.
    pub epsg: Option<u16>,
    pub name: String,
    pub geographic: bool,
    /// Metres in a unit of x and y, or radians if geographic.
    pub unit: f64,
    /// As WKT 1. Empty for a code that is newer than the registry, which is carried through but not projected.
    pub wkt: String,
    #[serde(skip)]
    pub(super) definition: Option<Definition>,
    /// The code that its WKT quoted, if that code means another system.
    #[serde(skip)]
    pub(super) misquoted: Option<u16>,
}

/// What a model keeps. In those of the first release, the unit may be another than that of the code and the WKT.
#[derive(Deserialize)]
struct Stored {
    epsg: Option<u16>,
    name: String,
    unit: f64,
    wkt: String,
}

impl From<Stored> for Horizontal {
    fn from(Stored { epsg, name, unit, wkt }: Stored) -> Self {
        let spelt = WktNode::parse(&wkt).and_then(|root| Self::from_node(&root, epsg).ok()?);
        let found = spelt.or_else(|| Self::from_epsg(epsg?));
        found.unwrap_or(Self { epsg, name, wkt, ..Self::unlisted(0) }).in_unit(unit)
    }
}

impl Horizontal {
    pub fn from_epsg(code: u16) -> Option<Self> {
        let system = ListedSystem::find(code)?;
        Some(Self::new(Definition::listed(system)?, system.name(), Some(system)))
    }

    /// A projected system that is known by its code alone.
    pub(super) fn unlisted(code: u16) -> Self {
        let (name, wkt) = ("unlisted CRS".into(), String::new());
        Self { epsg: Some(code), name, geographic: false, unit: 1.0, wkt, definition: None, misquoted: None }
    }

    fn new(definition: Definition, name: &str, listed: Option<ListedSystem>) -> Self {
        Self {
            epsg: listed.map(ListedSystem::code),
            name: name.to_owned(),
            geographic: definition.projection.is_none(),
            unit: definition.unit,
            wkt: definition.wkt(name, listed),
            definition: Some(definition),
            misquoted: None,
        }
    }

    /// The listed system that has this definition, under `name`; else a system without a code.
    pub(super) fn identified(definition: Definition, name: &str) -> Self {
        let listed = identify(&definition, name);
        Self::new(listed.and_then(Definition::listed).unwrap_or(definition), name, listed)
    }

    /// `implied` is the code of this part, if it belongs to a compound system whose code is known.
    pub(super) fn from_node(root: &WktNode, implied: Option<u16>) -> Result<Option<Self>, String> {
        let Some(node) = root.find(PROJECTED).or_else(|| root.find(GEOGRAPHIC)) else { return Ok(None) };
        let (name, code) = (node.name(), node.epsg().or(implied));
        let listed = code.and_then(Self::from_epsg);
        let Some(spelt) = Definition::from_node(node) else {
            let known = listed.or(code.filter(|_| node.is(PROJECTED)).map(Self::unlisted));
            let known = known.ok_or("the WKT lacks a datum or a projection")?;
            return Ok(Some(
                node.length_unit().filter(|_| !known.geographic).into_iter().fold(known, Self::in_unit),
            ));
        };
        let fits = |listed: &&Self| {
            listed.definition.as_ref().is_some_and(|own| fits(&spelt, own, NEAR_ITS_CODE, true))
        };
        if let Some(listed) = listed.as_ref().filter(fits) {
            return Ok(Some(Self { name: name.to_owned(), ..listed.clone() }.in_unit(spelt.unit)));
        }
        let mut found = Self { misquoted: listed.and(code), ..Self::identified(spelt, name) };
        if found.epsg.is_none() && found.misquoted.is_none() {
            found.epsg = code;
            // The file's own WKT is kept where possible, since it may hold more than is understood here.
            let is_plain =
                node.is(&["PROJCS", "GEOGCS"]) && !node.text.contains("CRS[") && !node.text.contains("VERT");
            if is_plain && node.text.len() <= LONGEST_WKT {
                node.text.clone_into(&mut found.wkt);
            }
        }
        Ok(Some(found))
    }

    /// The same system with coordinates in another unit, which has another code or none.
    pub fn in_unit(self, unit: f64) -> Self {
        match self.definition {
            _ if is_same_unit(self.unit, unit) => self,
            Some(definition) => {
                let definition = Definition { unit, ..definition };
                let twin = identify(&definition, "").and_then(|twin| Self::from_epsg(twin.code()));
                let unit_name = registry::length_unit(unit).map_or("another unit", |(_, name)| name);
                twin.unwrap_or_else(|| Self::new(definition, &format!("{} in {unit_name}", self.name), None))
            }
            None => Self { unit, ..self },
        }
    }

    pub fn is_same_as(&self, other: &Self) -> bool {
        let definitions = self.definition.as_ref().zip(other.definition.as_ref());
        self.epsg.is_some() && self.epsg == other.epsg && is_same_unit(self.unit, other.unit)
            || definitions.is_some_and(|(ours, theirs)| ours.is_same_as(theirs))
    }

    pub fn axes(&self) -> Axes {
        self.definition.as_ref().and_then(|definition| definition.axes).unwrap_or_default()
    }

    pub(super) fn listed(&self) -> Option<ListedSystem> {
        ListedSystem::find(self.epsg?)
    }
}

/// Whether `spelt` is the `listed` system, in whatever unit. One that `is_claimed` by its code or its name may
/// leave out what WKT 1 cannot say.
fn fits(spelt: &Definition, listed: &Definition, metres: f64, is_claimed: bool) -> bool {
    let has_no_spelling = || {
        let both = spelt.projection.as_ref().zip(listed.projection.as_ref());
        both.is_some_and(|(spelt, listed)| listed.method.is_none() && spelt.has_parameters_of(listed, metres))
    };
    let has_its_axes = spelt.axes.is_none() && is_claimed
        || spelt.axes.unwrap_or_default() == listed.axes.unwrap_or_default();
    listed.datum.has_shape_of(&spelt.datum)
        && has_its_axes
        && (spelt.projects_like(listed, metres) || is_claimed && has_no_spelling())
}

/// Among the systems on the same datum, the one that gives the same coordinates. The name breaks ties.
fn identify(wanted: &Definition, name: &str) -> Option<ListedSystem> {
    // A search takes milliseconds, and all the files of a survey ask for the same system. So the last answer is
    // kept.
    static LAST: Mutex<Option<(Definition, String, Option<ListedSystem>)>> = Mutex::new(None);
    let name = plain(name);
    if let Some((_, _, found)) = locked(&LAST).as_ref().filter(|last| (&last.0, &last.1) == (wanted, &name)) {
        return *found;
    }
    let best_of = |is_candidate: &dyn Fn(ListedSystem) -> bool| {
        let matches = |system: &ListedSystem| {
            system.conversion().is_some() == wanted.projection.is_some()
                && is_same_unit(system.unit(), wanted.unit)
                && Definition::listed(*system)
                    .is_some_and(|listed| fits(wanted, &listed, SAME_PLACE, system.is_named(&name)))
        };
        ListedSystem::all().filter(|&system| is_candidate(system)).filter(matches).min_by_key(|system| {
            let is_unusual = system.lists_north_first() == wanted.projection.is_some();
            (!system.is_named(&name), system.is_deprecated(), system.has_ellipsoidal_heights(), is_unusual)
        })
    };
    // The registry has moved some systems, such as the Polish grids, to another datum than their files name.
    let found = best_of(&|system| Some(system.datum()) == wanted.datum.code)
        .or_else(|| best_of(&|system| wanted.projection.is_some() && system.is_named(&name)));
    *locked(&LAST) = Some((wanted.clone(), name, found));
    found
}
