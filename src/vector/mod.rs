//! Reads lines and polygons from the files of GIS and CAD programs.

mod arc;
mod dxf;
mod flatgeobuf;
mod geojson;
mod geopackage;
mod shapefile;
mod stream;

use std::path::{Path, PathBuf};

use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::runtime::Runtime;
use crate::source::extension;

/// What a vertex takes at most while a job runs, with its copies and its share of the R-trees.
const BYTES_PER_VERTEX: usize = 80;

/// A file, and one of its layers if it was named as `site.gpkg:lakes`.
pub struct LayerAddress {
    pub file: PathBuf,
    pub layer: Option<String>,
}

impl LayerAddress {
    pub fn of(path: &Path) -> Self {
        let split = path.to_str().and_then(|text| text.rsplit_once(':'));
        match split.filter(|(file, _)| !path.exists() && Path::new(file).is_file()) {
            Some((file, layer)) => Self { file: file.into(), layer: Some(layer.into()) },
            None => Self { file: path.to_owned(), layer: None },
        }
    }

    /// The files that are read, as far as they exist.
    pub fn files(&self) -> Vec<PathBuf> {
        let crs = (extension(&self.file) == "shp").then(|| shapefile::crs_file(&self.file)).flatten();
        self.file.is_file().then(|| self.file.clone()).into_iter().chain(crs).collect()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PartKind {
    Point,
    Line,
    Ring,
}

/// One point, line or ring of a feature. A vertex without a height has NaN for z.
#[derive(Clone)]
pub struct FeaturePart {
    /// The feature's number as GDAL and QGIS show it.
    pub feature: i64,
    pub kind: PartKind,
    pub vertices: Vec<Point>,
}

/// What a file holds.
#[derive(Default)]
pub struct Features {
    pub crs: Crs,
    /// The CRS that its format implies where none is named, but that many files are not in.
    pub implied_crs: Option<Crs>,
    /// Whether it is a drawing, whose outlines are often left open.
    pub is_drawing: bool,
    pub parts: Vec<FeaturePart>,
}

/// Gathers the parts that a reader finds, within the memory budget.
struct Collector<'a> {
    runtime: &'a Runtime,
    address: &'a LayerAddress,
    parts: Vec<FeaturePart>,
    vertices: usize,
}

impl Collector<'_> {
    fn add(&mut self, feature: i64, kind: PartKind, mut vertices: Vec<Point>) -> Result<()> {
        if vertices.iter().any(|vertex| !(vertex.x.abs() < 1e12 && vertex.y.abs() < 1e12)) {
            return Err(self.flaw_in(feature, "a vertex has no finite position"));
        }
        // Formats mark a missing height with NaN, with -1e38 or less, or as GeoTIFFs do.
        for vertex in vertices.iter_mut().filter(|vertex| vertex.z.abs() >= 99_999.0 || vertex.z == -9999.0) {
            vertex.z = f64::NAN;
        }
        self.vertices += vertices.len() + 1;
        self.parts.extend((!vertices.is_empty()).then_some(FeaturePart { feature, kind, vertices }));
        self.check_room(self.vertices * BYTES_PER_VERTEX)
    }

    fn check_room(&self, bytes: usize) -> Result<()> {
        self.runtime.budget().memory_for_index(bytes).map_or(Ok(()), |least| {
            Err(self.error(format!(
                "its shapes need --memory {least}M or more; raise that, or cut the layer to the survey first"
            )))
        })
    }

    fn error(&self, problem: impl std::fmt::Display) -> Error {
        Error::input(&self.address.file, problem)
    }

    fn flaw_in(&self, feature: i64, flaw: impl std::fmt::Display) -> Error {
        self.error(format!("feature {feature} cannot be read: {flaw}; mend it, or export the layer again"))
    }

    fn not_a(&self, format: &str, cause: impl std::fmt::Display) -> Error {
        self.error(format!("cannot be read as {format}: {cause}; export the layer again"))
    }

    fn open(&self) -> Result<std::io::BufReader<std::fs::File>> {
        let path = &self.address.file;
        std::fs::File::open(path).map(std::io::BufReader::new).map_err(|cause| Error::unreadable(path, cause))
    }

    /// Checks the layer that was asked for against those that the file has.
    fn check_layer(&self, layers: &[String]) -> Result<()> {
        match &self.address.layer {
            Some(wanted) if !layers.iter().any(|layer| layer.eq_ignore_ascii_case(wanted)) => {
                Err(self.error(format!("has no layer `{wanted}`; its layers are {}", layers.join(", "))))
            }
            _ => Ok(()),
        }
    }

    fn crs(&self, parsed: Result<Crs, String>) -> Result<Crs> {
        parsed.map_err(|flaw| {
            self.error(format!("its CRS cannot be read: {flaw}; save the layer with an EPSG code"))
        })
    }
}

pub fn read(runtime: &Runtime, path: &Path) -> Result<Features> {
    let address = &LayerAddress::of(path);
    let mut collector = Collector { runtime, address, parts: Vec::new(), vertices: 0 };
    collector.open()?;
    let format = extension(&address.file);
    if address.layer.is_some() && !["gpkg", "dxf"].contains(&&*format) {
        return Err(collector.error("has no layers to choose from; give its name alone"));
    }
    let mut features = Features { is_drawing: format == "dxf", ..Features::default() };
    match &*format {
        "geojson" | "json" => (features.crs, features.implied_crs) = geojson::read(&mut collector)?,
        "shp" => features.crs = shapefile::read(&mut collector)?,
        "gpkg" => features.crs = geopackage::read(&mut collector)?,
        "fgb" => features.crs = flatgeobuf::read(&mut collector)?,
        "dxf" => dxf::read(&mut collector)?,
        _ => {
            return Err(collector.error(
                "is no .geojson, .shp, .gpkg, .fgb or .dxf file; convert it to one of those, for example with ogr2ogr",
            ));
        }
    }
    Ok(Features { parts: collector.parts, ..features })
}
