//! ESRI Shapefiles. Only the `.shp` and its `.prj` are read.

use std::path::{Path, PathBuf};

use shapefile::record::traits::HasXY;
use shapefile::{PointZ, PolygonRing, Shape, ShapeReader};

use super::{Collector, PartKind};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::source::read_small;

pub fn crs_file(path: &Path) -> Option<PathBuf> {
    ["prj", "PRJ"].map(|extension| path.with_extension(extension)).into_iter().find(|file| file.is_file())
}

pub fn read(collector: &mut Collector) -> Result<Crs> {
    let mut reader =
        ShapeReader::new(collector.open()?).map_err(|cause| collector.not_a("a Shapefile", cause))?;
    for (shape, feature) in reader.iter_shapes().zip(0..) {
        let (kind, paths) = match shape.map_err(|cause| collector.flaw_in(feature, cause))? {
            Shape::NullShape => continue,
            Shape::Polyline(shape) => (PartKind::Line, lines(shape.parts(), flat)),
            Shape::PolylineM(shape) => (PartKind::Line, lines(shape.parts(), flat)),
            Shape::PolylineZ(shape) => (PartKind::Line, lines(shape.parts(), with_height)),
            Shape::Polygon(shape) => (PartKind::Ring, rings(shape.rings(), flat)),
            Shape::PolygonM(shape) => (PartKind::Ring, rings(shape.rings(), flat)),
            Shape::PolygonZ(shape) => (PartKind::Ring, rings(shape.rings(), with_height)),
            Shape::Multipatch(_) => {
                return Err(collector.flaw_in(feature, "it is a multipatch, and no polygon"));
            }
            _ => (PartKind::Point, vec![vec![Point::default()]]),
        };
        paths.into_iter().try_for_each(|path| collector.add(feature, kind, path))?;
    }
    let Some(path) = crs_file(&collector.address.file) else { return Ok(Crs::default()) };
    let text = read_small(&path).map_err(|cause| Error::unreadable(&path, cause))?;
    let parsed = if text.trim().is_empty() { Ok(Crs::default()) } else { Crs::parse(&text) };
    collector.crs(parsed.map_err(|flaw| format!("in {}, {flaw}", path.display())))
}

fn flat(vertex: &impl HasXY) -> Point {
    Point { x: vertex.x(), y: vertex.y(), z: f64::NAN }
}

fn with_height(vertex: &PointZ) -> Point {
    Point { z: vertex.z, ..flat(vertex) }
}

fn lines<T>(parts: &[Vec<T>], convert: fn(&T) -> Point) -> Vec<Vec<Point>> {
    parts.iter().map(|part| part.iter().map(convert).collect()).collect()
}

fn rings<T>(rings: &[PolygonRing<T>], convert: fn(&T) -> Point) -> Vec<Vec<Point>> {
    rings.iter().map(|ring| ring.points().iter().map(convert).collect()).collect()
}
