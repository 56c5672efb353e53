//! Formats that are not read. They are known by name, so that none of them passes for rows of x, y and z.

use std::path::Path;

use super::paths::{extension, without_gz};
use super::stream::lines;
use super::words::split_at_blanks;

/// A format that is not read.
pub struct Foreign {
    pub name: &'static str,
    pub remedy: &'static str,
    extensions: &'static [&'static str],
    signatures: &'static [&'static [u8]],
    /// Whether such a file in a folder is likely to hold points that the user expects in the result.
    pub is_missed: bool,
}

const UNPACK: &str = "unpack it first";
const CONVERT: &str = "convert it to LAZ, with `pdal translate` for one";
const EXPORT: &str = "export its soundings as GSF or as text";
const SAVE: &str = "save its points as CSV";
const TO_XYZ: &str = "convert it with `gdal_translate -of XYZ`";

const fn points(
    name: &'static str,
    remedy: &'static str,
    extensions: &'static [&str],
    signatures: &'static [&[u8]],
) -> Foreign {
    Foreign { name, remedy, extensions, signatures, is_missed: true }
}

const fn other(
    name: &'static str,
    remedy: &'static str,
    extensions: &'static [&str],
    signatures: &'static [&[u8]],
) -> Foreign {
    Foreign { name, remedy, extensions, signatures, is_missed: false }
}

pub static PTX: Foreign =
    points("a PTX scan, whose points are in the scanner's own frame", CONVERT, &["ptx"], &[]);
pub static PACKED: Foreign = points(
    "a packed file",
    UNPACK,
    &["gz", "bz2", "xz", "zst"],
    &[b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"],
);

static FOREIGN: [&Foreign; 19] = [
    &PTX,
    &points("a spreadsheet", SAVE, &["xlsx", "xlsm", "xls", "ods"], &[b"\xd0\xcf\x11\xe0"]),
    &points("a zip archive", UNPACK, &["zip"], &[b"PK\x03\x04"]),
    &points("an archive", UNPACK, &["7z", "rar", "tar", "tgz"], &[b"7z\xbc\xaf", b"Rar!"]),
    &PACKED,
    &points("an E57 scan", CONVERT, &["e57"], &[b"ASTM-E57"]),
    &points("a PCD point cloud", CONVERT, &["pcd"], &[b"# .PCD", b"VERSION .7", b"VERSION 0.7"]),
    &points(
        "a point cloud in a maker's own format",
        "export it as LAZ",
        &["zlas", "rcs", "rcp", "fls", "rxp", "pod", "xyb"],
        &[b"ZLAS"],
    ),
    &points("a raw sonar file", EXPORT, &["s7k", "xtf", "hsx"], &[]),
    &other("a GeoTIFF or TIFF raster", TO_XYZ, &["tif", "tiff"], &[b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"]),
    &other("a NetCDF, HDF or BAG grid", TO_XYZ, &["nc", "h5", "bag"], &[b"\x89HDF", b"CDF\x01", b"CDF\x02"]),
    &other("a Surfer grid", TO_XYZ, &[], &[b"DSAA", b"DSBB", b"DSRB"]),
    &other("a GRASS ASCII grid", TO_XYZ, &[], &[b"north:"]),
    &other("a raster", TO_XYZ, &["dem", "flt", "bil", "hgt", "img", "vrt", "gxf", "zmap"], &[]),
    &other(
        "a mesh (OBJ, STL, OFF or VTK)",
        "export its vertices as PLY",
        &["obj", "stl", "off", "vtk"],
        &[b"OFF\n", b"OFF\r", b"# vtk"],
    ),
    &other("a DXF or DWG drawing", SAVE, &["dxf", "dwg"], &[]),
    &other("a shapefile or a GeoPackage", SAVE, &["shp", "gpkg"], &[b"\0\0\x27\x0a", b"SQLite format"]),
    &other("XML, such as LandXML, KML or GPX", SAVE, &["xml", "kml", "gpx", "gml"], &[b"<?xml"]),
    &other("JSON or GeoJSON", SAVE, &["json", "geojson"], &[]),
];

/// Also under a further `.gz`.
pub fn by_extension(path: &Path) -> Option<&'static Foreign> {
    let inner = extension(&without_gz(path));
    FOREIGN.into_iter().find(|foreign| inner != "gz" && foreign.extensions.contains(&&*inner))
}

pub fn by_signature(start: &[u8]) -> Option<&'static Foreign> {
    FOREIGN.into_iter().find(|foreign| foreign.signatures.iter().any(|mark| start.starts_with(mark)))
}

/// Whether most of the first lines start with three numbers, which is text under whatever name.
pub fn is_table(start: &[u8]) -> bool {
    let is_row = |line: &&[u8]| {
        let words = line.split(|byte| b" \t,;\r\n".contains(byte)).filter(|word| !word.is_empty());
        words.take(4).filter(|word| fast_float2::parse::<f64, _>(word).is_ok()).count() >= 3
            && !line.starts_with(b"v ")
    };
    let lines = Vec::from_iter(lines(start).take(24));
    lines.len() >= 3 && 2 * lines.iter().filter(|line| is_row(line)).count() > lines.len()
}

/// A PTX scan starts with two counts, the scanner's place and axes, and a matrix.
pub fn is_ptx(start: &[u8]) -> bool {
    let words = lines(start).map(|line| split_at_blanks(line).count());
    words.take(10).eq([1, 1, 3, 3, 3, 3, 4, 4, 4, 4])
}
