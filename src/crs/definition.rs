//! What a horizontal system is, without how it was spelt.

use super::datum::{Datum, GEOGRAPHIC, WGS_84};
use super::map_projection::MapProjection;
use super::projection::{ParameterRole, Projection, ProjectionFamily};
use super::registry::{self, ListedSystem, plain};
use super::wkt::{WktNode, authority, length_unit_wkt, quoted};
use super::{Axes, DEGREE, is_same_unit};

pub(super) const PROJECTED: &[&str] = &["PROJCS", "PROJCRS", "PROJECTEDCRS"];
/// Two spellings are one system if they place points within this many metres of each other.
pub(super) const SAME_PLACE: f64 = 0.005;

#[derive(Clone, Debug, PartialEq)]
pub struct Definition {
    pub datum: Datum,
    /// Nothing if it is geographic.
    pub projection: Option<Projection>,
    /// Metres in a unit of x and y, or radians if it is geographic.
    pub unit: f64,
    /// The directions of x and y, if they are stated. WKT 1 and GeoTIFF keys may leave them out.
    pub axes: Option<Axes>,
}

impl Definition {
    pub fn new(datum: Datum, projection: Option<Projection>, unit: f64) -> Self {
        let axes = projection.as_ref().and_then(|projection| projection.axes);
        let mut definition = Self { datum, projection, unit, axes };
        // Web Mercator was first defined on a sphere of its own.
        if definition.datum.semi_major == 6_378_137.0 && definition.datum.inverse_flattening == 0.0 {
            definition.mark_as_web_mercator();
        }
        definition
    }

    pub fn listed(system: ListedSystem) -> Option<Self> {
        let projection = system.conversion().and_then(registry::conversion);
        let projection = projection.map(|(method, parameters)| Projection::new(method, parameters));
        let definition = Self::new(Datum::from_epsg(system.datum())?, projection, system.unit());
        Some(Self { axes: Some(system.axes()), ..definition })
    }

    pub fn from_node(node: &WktNode) -> Option<Self> {
        let base = node.find(GEOGRAPHIC)?;
        // Some writers give the base a unit of metres.
        let angle = base.unit().map(|(_, size)| size).filter(|&size| size < 0.1).unwrap_or(DEGREE);
        let angle = if is_same_unit(angle, DEGREE) { DEGREE } else { angle };
        let datum = Datum::from_node(base)?;
        if !node.is(PROJECTED) {
            return Some(Self::new(datum, None, angle));
        }
        let (unit, conversion) =
            (node.length_unit().unwrap_or(1.0), node.child(&["CONVERSION"]).unwrap_or(node));
        let parameter = |parameter: &WktNode| {
            let (role, own) = (ParameterRole::of(parameter.name()), parameter.unit().map(|(_, size)| size));
            let factor = match role {
                _ if role.is_length() => own.unwrap_or(unit),
                _ if role.is_angle() => Some(own.unwrap_or(angle) / DEGREE)
                    .filter(|&size| !is_same_unit(size, 1.0))
                    .unwrap_or(1.0),
                _ => own.unwrap_or(1.0),
            };
            Some((parameter.name().to_owned(), parameter.number(1)? * factor))
        };
        let parameters: Option<Vec<_>> = conversion.all(&["PARAMETER"]).map(parameter).collect();
        let method = conversion.child(&["PROJECTION", "METHOD"])?.name();
        let mut definition = Self::new(datum, Some(Projection::new(method, parameters?)), unit);
        let initials = node.all(&["AXIS"]).take(2).filter_map(|axis| axis.value(1)?.chars().next());
        let initials = String::from_iter(initials).to_ascii_lowercase();
        if initials.len() == 2 {
            definition.axes = definition.axes.or(Some(Axes::from_initials(&initials)));
        }
        if is_web_mercator(node) {
            definition.mark_as_web_mercator();
        }
        Some(definition)
    }

    fn mark_as_web_mercator(&mut self) {
        if let Some(projection) = &mut self.projection
            && matches!(projection.method, Some(ProjectionFamily::Mercator | ProjectionFamily::WebMercator))
            && let Some(datum) = Datum::from_epsg(WGS_84)
        {
            (projection.method, self.datum) = (Some(ProjectionFamily::WebMercator), datum);
        }
    }

    pub fn is_same_as(&self, other: &Self) -> bool {
        self.datum.is_same_as(&other.datum)
            && is_same_unit(self.unit, other.unit)
            && self.axes.unwrap_or_default() == other.axes.unwrap_or_default()
            && self.projects_like(other, SAME_PLACE)
    }

    /// Whether both give the same eastings and northings, to within `metres`.
    pub fn projects_like(&self, other: &Self, metres: f64) -> bool {
        let (Some(ours), Some(theirs)) = (&self.projection, &other.projection) else {
            return self.projection.is_none() && other.projection.is_none();
        };
        if ours.is_spelt_like(theirs, metres) {
            return true;
        }
        // One grid may have several sets of parameters, such as a cone by its scale or by its two parallels.
        let [longitude, latitude] =
            [ParameterRole::Longitude, ParameterRole::Latitude].map(|role| ours.value(role));
        let agree_at_three_places = || {
            let (ours, theirs) =
                (MapProjection::new(&self.datum, ours).ok()?, MapProjection::new(&self.datum, theirs).ok()?);
            let agree = |[east, north]: [f64; 2]| {
                let place = [longitude + east, latitude.clamp(-80.0, 80.0) + north].map(f64::to_radians);
                let both = ours.forward(place).zip(theirs.forward(place));
                both.is_some_and(|(a, b)| (a[0] - b[0]).hypot(a[1] - b[1]) <= metres)
            };
            Some([[0.0, 1.0], [2.0, 3.0], [-1.5, -3.0]].into_iter().all(agree))
        };
        ours.method == theirs.method
            && (longitude - theirs.value(ParameterRole::Longitude)).abs() < 1e-3
            && agree_at_three_places() == Some(true)
    }

    /// As GDAL's WKT 1, which most programs read.
    pub fn wkt(&self, name: &str, listed: Option<ListedSystem>) -> String {
        let code = listed.map(ListedSystem::code);
        let Some(projection) = &self.projection else { return self.datum.wkt(name, self.unit, code) };
        let axes = self.axes.unwrap_or_default();
        let mut nodes = vec![
            quoted(name),
            self.datum.base_wkt(),
            projection.wkt(self.unit, axes),
            length_unit_wkt(self.unit),
        ];
        nodes.extend((!listed.is_some_and(ListedSystem::lists_north_first)).then(|| axes.wkt().to_owned()));
        if projection.method == Some(ProjectionFamily::WebMercator) {
            let (terms, unit) = (projection.proj_string().unwrap_or_default(), self.unit);
            let sphere = "+a=6378137 +b=6378137";
            nodes.push(format!(
                "EXTENSION[\"PROJ4\",\"{terms} {sphere} +to_meter={unit} +nadgrids=@null +wktext\"]"
            ));
        }
        format!("PROJCS[{}{}]", nodes.join(","), authority(code))
    }
}

/// WKT 1 has no method for Web Mercator and calls it Mercator on the ellipsoid, which differs by up to 43 km. So
/// its name has to tell.
fn is_web_mercator(node: &WktNode) -> bool {
    const NAMES: [&str; 5] =
        ["pseudomercator", "webmercator", "popularvisual", "google", "sphericalmercator"];
    let extension = node.child(&["EXTENSION"]).and_then(|extension| extension.value(1)).unwrap_or_default();
    let has_sphere = |parameter: &WktNode| {
        plain(parameter.name()) == "semiminor" && parameter.number(1) == Some(6_378_137.0)
    };
    node.epsg() == Some(3857)
        || NAMES.iter().any(|name| plain(node.name()).contains(name))
        || ["+b=6378137", "+R=6378137", "webmerc"].iter().any(|term| extension.contains(term))
        || node.all(&["PARAMETER"]).any(has_sphere)
}
