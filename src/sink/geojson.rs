//! Points and lines as GeoJSON, written as they come.

use std::path::Path;

use serde_json::json;

use super::PendingFile;
use crate::crs::Crs;
use crate::error::Result;
use crate::geometry::Point;

pub struct GeoJson {
    file: PendingFile,
    separator: &'static str,
}

impl GeoJson {
    /// Coordinates stay in the map's CRS. The `crs` member is from GeoJSON 2008, and GDAL and QGIS honour it.
    pub fn create(path: &Path, crs: &Crs) -> Result<Self> {
        let name = crs.horizontal_part().identifier().map(|name| match name.strip_prefix("EPSG:") {
            Some(code) => format!("urn:ogc:def:crs:EPSG::{code}"),
            None => name,
        });
        let member = name
            .map(|name| format!(r#""crs":{},"#, json!({ "type": "name", "properties": { "name": name } })));
        let mut file = PendingFile::create(path)?;
        file.write_with(|out| {
            write!(out, r#"{{"type":"FeatureCollection",{}"features":["#, member.unwrap_or_default())
        })?;
        Ok(Self { file, separator: "" })
    }

    /// One point, or a line through several. Its `z` is their mean height.
    pub fn add(&mut self, kind: &str, points: &[Point]) -> Result<()> {
        let positions: Vec<[f64; 3]> = points.iter().map(|point| [point.x, point.y, point.z]).collect();
        let geometry = match &positions[..] {
            [position] => json!({ "type": "Point", "coordinates": position }),
            _ => json!({ "type": "LineString", "coordinates": positions }),
        };
        let z = points.iter().map(|point| point.z).sum::<f64>() / points.len() as f64;
        let feature =
            json!({ "type": "Feature", "properties": { "kind": kind, "z": z }, "geometry": geometry });
        let separator = std::mem::replace(&mut self.separator, ",");
        self.file.write_with(|out| write!(out, "{separator}\n{feature}"))
    }

    pub fn finish(mut self) -> Result<PendingFile> {
        self.file.write_with(|out| writeln!(out, "\n]}}"))?;
        Ok(self.file)
    }
}
