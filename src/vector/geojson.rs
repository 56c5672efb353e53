//! GeoJSON, with the `crs` member that GDAL and QGIS write.

use geojson::{GeoJson, Geometry, GeometryValue, JsonObject, Position};

use super::{Collector, PartKind};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::source::without_bom;

const WGS_84: u16 = 4326;

/// Returns the CRS that the file names, or else the one that RFC 7946 implies.
pub fn read(collector: &mut Collector) -> Result<(Crs, Option<Crs>)> {
    let path = &collector.address.file;
    let unreadable = |cause| Error::unreadable(path, cause);
    // The text is parsed whole. That ends before any point is read, so it may take more room than what is kept.
    collector.check_room(path.metadata().map_err(unreadable)?.len() as usize)?;
    let bytes = std::fs::read(path).map_err(unreadable)?;
    let parsed = serde_json::from_slice(without_bom(&bytes));
    drop(bytes);
    let (members, geometries) = match parsed.map_err(|cause| collector.not_a("GeoJSON", cause))? {
        GeoJson::FeatureCollection(all) => {
            (all.foreign_members, all.features.into_iter().map(|feature| feature.geometry).collect())
        }
        GeoJson::Feature(feature) => (feature.foreign_members, vec![feature.geometry]),
        GeoJson::Geometry(mut geometry) => (geometry.foreign_members.take(), vec![Some(geometry)]),
    };
    for (geometry, feature) in geometries.into_iter().zip(0..) {
        geometry.map_or(Ok(()), |geometry| add(collector, feature, geometry))?;
    }
    Ok(match members.and_then(named_crs) {
        Some(crs) => (collector.crs(crs)?, None),
        None => (Crs::default(), Crs::from_epsg(WGS_84)),
    })
}

fn named_crs(mut members: JsonObject) -> Option<Result<Crs, String>> {
    let member = members.remove("crs").filter(|member| !member.is_null())?;
    let name = match &member["properties"] {
        properties if properties["code"].is_u64() => properties["code"].to_string(),
        properties => properties["name"].as_str().map_or(member.to_string(), str::to_owned),
    };
    if name.ends_with("CRS84") {
        return Crs::from_epsg(WGS_84).map(Ok);
    }
    // A URN has a part for each system of a compound, and each part ends in its code.
    let codes = name
        .split(',')
        .filter(|part| part.contains("EPSG"))
        .filter_map(|part| part.rsplit([':', '/']).next());
    let codes = Vec::from_iter(codes).join("+");
    Some(Crs::parse(if codes.is_empty() || name.contains('[') { &name } else { &codes }))
}

fn add(collector: &mut Collector, feature: i64, geometry: Geometry) -> Result<()> {
    let (kind, paths) = match geometry.value {
        GeometryValue::Point { coordinates } => (PartKind::Point, vec![vec![coordinates]]),
        GeometryValue::MultiPoint { coordinates } => (PartKind::Point, vec![coordinates]),
        GeometryValue::LineString { coordinates } => (PartKind::Line, vec![coordinates]),
        GeometryValue::MultiLineString { coordinates } => (PartKind::Line, coordinates),
        GeometryValue::Polygon { coordinates } => (PartKind::Ring, coordinates),
        GeometryValue::MultiPolygon { coordinates } => {
            (PartKind::Ring, coordinates.into_iter().flatten().collect())
        }
        GeometryValue::GeometryCollection { geometries } => {
            return geometries.into_iter().try_for_each(|geometry| add(collector, feature, geometry));
        }
    };
    let vertex = |position: &Position| {
        let [x, y, z] = [0, 1, 2].map(|axis| position.as_slice().get(axis).copied().unwrap_or(f64::NAN));
        Point { x, y, z }
    };
    paths.iter().try_for_each(|path| collector.add(feature, kind, path.iter().map(vertex).collect()))
}
