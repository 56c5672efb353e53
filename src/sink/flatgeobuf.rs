//! Lines as FlatGeobuf, with its spatial index.

use std::io;
use std::path::{Path, PathBuf};

use flatgeobuf::geozero::{self, ColumnValue, GeomProcessor, GeozeroGeometry, PropertyProcessor};
use flatgeobuf::{ColumnType, FgbCrs, FgbWriter, FgbWriterOptions, GeometryType};

use super::PendingFile;
use crate::crs::Crs;
use crate::error::{Error, Result};

/// The lines wait in the system's temporary folder until the index can be built.
pub struct FlatGeobuf<'a> {
    path: PathBuf,
    writer: FgbWriter<'a>,
    /// The same without an index, until a line comes. GDAL cannot open an index of nothing.
    while_empty: Option<FgbWriter<'a>>,
}

struct LineString<'a>(&'a [[f64; 2]]);

impl GeozeroGeometry for LineString<'_> {
    fn process_geom<P: GeomProcessor>(&self, processor: &mut P) -> geozero::error::Result<()> {
        processor.linestring_begin(true, self.0.len(), 0)?;
        self.0.iter().enumerate().try_for_each(|(number, &[x, y])| processor.xy(x, y, number))?;
        processor.linestring_end(true, 0)
    }
}

impl FlatGeobuf<'_> {
    pub fn create(path: &Path, layer: &str, crs: &Crs) -> Result<Self> {
        let code = crs.horizontal.as_ref().and_then(|horizontal| horizontal.epsg);
        let wkt = crs.horizontal_part().wkt().filter(|_| code.is_none());
        let writer = |write_index: bool| {
            let crs = FgbCrs {
                org: code.map(|_| "EPSG"),
                code: code.map_or(0, i32::from),
                wkt: wkt.as_deref(),
                ..FgbCrs::default()
            };
            let options = FgbWriterOptions {
                crs,
                write_index,
                promote_to_multi: false,
                detect_type: false,
                ..FgbWriterOptions::default()
            };
            let mut writer = FgbWriter::create_with_options(layer, GeometryType::LineString, options)
                .map_err(|cause| Error::output(path, cause))?;
            writer.add_column("z", ColumnType::Double, |_, column| column.nullable = false);
            Ok(writer)
        };
        Ok(Self { path: path.to_owned(), writer: writer(true)?, while_empty: Some(writer(false)?) })
    }

    pub fn add(&mut self, z: f64, vertices: &[[f64; 2]]) -> Result<()> {
        self.while_empty = None;
        let mut property = Ok(false);
        let added = self.writer.add_feature_geom(LineString(vertices), |feature| {
            property = feature.property(0, "z", &ColumnValue::Double(z))
        });
        added.and(property).map(drop).map_err(|cause| {
            Error::output(&self.path, format!("{cause}; is the system's temporary folder full?"))
        })
    }

    pub fn finish(self) -> Result<PendingFile> {
        let mut file = PendingFile::create(&self.path)?;
        file.write_with(|out| {
            self.while_empty.unwrap_or(self.writer).write(out).map_err(|cause| match cause {
                flatgeobuf::Error::IO(cause) => cause,
                other => io::Error::other(other),
            })
        })?;
        Ok(file)
    }
}
