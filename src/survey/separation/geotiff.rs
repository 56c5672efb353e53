//! A GeoTIFF of one band, as GDAL writes it and as PROJ's geodetic grids are.

use std::fs::File;
use std::io::BufReader;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use tiff::decoder::{ChunkType, Decoder, DecodingResult, Limits};
use tiff::tags::Tag;
use tiff::{TiffError, TiffResult};

use super::NodeFile;
use crate::crs::{FOOT, GeoKeys, US_FOOT};
use crate::geometry::{Key, Lattice, Window};

const GDAL_METADATA: Tag = Tag::Unknown(42112);
const LARGEST_CHUNK: usize = 16 << 20;

type Tiff = Decoder<BufReader<File>>;

/// How a stored number becomes metres.
#[derive(Clone, Copy)]
struct NodeCoding {
    nodata: f32,
    scale: f64,
    offset: f64,
}

impl NodeCoding {
    /// A grid that was converted from another format often keeps its mark for no data, and does not state it.
    fn is_unstated_mark(self, value: f32) -> bool {
        self.scale > 0.1 && (value.abs() >= 9999.0 || [super::gtx::NODATA, -999.0].contains(&value))
    }
}

pub fn open(path: &Path, file: File) -> Result<NodeFile, String> {
    without_panic(|| describe(path, file))
}

/// The decoder trusts some tags, and so may panic on a damaged file.
fn without_panic<T>(work: impl FnOnce() -> Result<T, String>) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err("is damaged; copy it again".into()))
}

fn describe(path: &Path, file: File) -> Result<NodeFile, String> {
    let mut tiff = decoder(file).map_err(unreadable)?;
    let mut text = |tag| tiff.get_tag_ascii_string(tag).unwrap_or_default();
    let (metadata, nodata, ascii) =
        (text(GDAL_METADATA), text(Tag::GdalNodata), text(Tag::GeoAsciiParamsTag));
    let kind = item(&metadata, "TYPE");
    if kind == Some("VERTICAL_OFFSET_VERTICAL_TO_VERTICAL") {
        return Err(
            "holds offsets to add, and a separation is subtracted; negate it with `gdal_calc.py`".into()
        );
    } else if tiff.get_tag_u32(Tag::SamplesPerPixel).is_ok_and(|bands| bands > 1) {
        return Err("has several bands; pick that of the separation with `gdal_translate -b`".into());
    }
    let keys = GeoKeys {
        directory: tiff.get_tag_u16_vec(Tag::GeoKeyDirectoryTag).unwrap_or_default(),
        doubles: tiff.get_tag_f64_vec(Tag::GeoDoubleParamsTag).unwrap_or_default(),
        ascii: ascii.into(),
    };
    let (crs, _) = keys.crs();
    let unit = match item(&metadata, "UNITTYPE").unwrap_or_default().to_lowercase().as_str() {
        "" => crs.vertical.as_ref().map_or(1.0, |vertical| vertical.unit),
        "m" | "metre" | "metres" | "meter" | "meters" => 1.0,
        "ft" | "foot" | "feet" => FOOT,
        "us survey foot" | "us-ft" | "ftus" => US_FOOT,
        other => return Err(format!("its unit `{other}` is not known; convert it to metres")),
    };
    let number = |name, default| item(&metadata, name).and_then(|text| text.parse().ok()).unwrap_or(default);
    let coding = NodeCoding {
        nodata: nodata.trim().parse().unwrap_or(f32::NAN),
        scale: unit * number("SCALE", 1.0),
        offset: unit * number("OFFSET", 0.0),
    };

    let nodes = nodes(&mut tiff, keys.places_centres()).filter(|_| crs.horizontal.is_some());
    let nodes =
        nodes.ok_or("has no CRS that is known, or its rows do not run east; give it both with `gdalwarp`")?;
    let (cols, rows) = tiff.dimensions().map_err(unreadable)?;
    while tiff.more_images() {
        tiff.next_image().map_err(unreadable)?;
        // Overviews and masks have another type.
        if tiff.get_tag_u32(Tag::NewSubfileType).unwrap_or(0) & 0b101 == 0 {
            return Err(
                "holds several grids; pick that of the survey with `gdal_translate GTIFF_DIR:N:FILE`".into(),
            );
        }
    }
    let path = path.to_owned();
    Ok(NodeFile {
        nodes,
        size: [cols as usize, rows as usize],
        crs: Some(crs),
        is_from_ellipsoid: kind == Some("VERTICAL_OFFSET_GEOGRAPHIC_TO_VERTICAL"),
        read: Box::new(move |window| without_panic(|| read(&path, window, coding).map_err(unreadable))),
    })
}

fn decoder(file: File) -> TiffResult<Tiff> {
    let mut limits = Limits::default();
    (limits.decoding_buffer_size, limits.intermediate_buffer_size) = (LARGEST_CHUNK, LARGEST_CHUNK);
    Ok(Decoder::new(BufReader::new(file))?.with_limits(limits))
}

fn unreadable(cause: TiffError) -> String {
    format!("cannot be read ({cause}); rewrite it with `gdal_translate -co TILED=YES -co COMPRESS=DEFLATE`")
}

/// From `<Item name="NAME" ...>value</Item>`.
fn item<'a>(metadata: &'a str, name: &str) -> Option<&'a str> {
    let (_, rest) = metadata.split_once(&format!("name=\"{name}\""))?;
    Some(rest.split_once('>')?.1.split_once('<')?.0.trim())
}

/// The nodes are the centres of the pixels.
fn nodes(tiff: &mut Tiff, places_centres: bool) -> Option<Lattice> {
    let [matrix, scale, tie] = [Tag::ModelTransformationTag, Tag::ModelPixelScaleTag, Tag::ModelTiepointTag]
        .map(|tag| tiff.get_tag_f64_vec(tag).unwrap_or_default());
    let (corner, step) = match (&matrix[..], &scale[..], &tie[..]) {
        (&[east, 0.0, _, x, 0.0, north, _, y, ..], _, _) => ([x, y], [east, north]),
        (_, &[east, south, ..], &[col, row, _, x, y, _]) => {
            ([x - col * east, y + row * south], [east, -south])
        }
        _ => return None,
    };
    let inset = if places_centres { 0.0 } else { 0.5 };
    Some(Lattice { origin: [0, 1].map(|axis| corner[axis] + inset * step[axis]), step })
}

fn read(path: &Path, window: &Window, coding: NodeCoding) -> TiffResult<Vec<f32>> {
    let mut tiff = decoder(File::open(path)?)?;
    let ((chunk_cols, chunk_rows), (cols, _)) = (tiff.chunk_dimensions(), tiff.dimensions()?);
    let is_tiled = tiff.get_chunk_type() == ChunkType::Tile;
    let lengths = tiff.get_tag_u64_vec(if is_tiled { Tag::TileByteCounts } else { Tag::StripByteCounts })?;
    let chunk_of = |key: Key| [key.col as u32 / chunk_cols, key.row as u32 / chunk_rows];
    let (first, last) = (chunk_of(window.first()), chunk_of(window.last()));
    let mut values = vec![f32::NAN; window.len()];
    for [col, row] in (first[1]..=last[1]).flat_map(|row| (first[0]..=last[0]).map(move |col| [col, row])) {
        let index = row * cols.div_ceil(chunk_cols) + col;
        // A sparse file leaves out the chunks that have no value.
        if lengths.get(index as usize).is_none_or(|&length| length == 0) {
            continue;
        }
        let (stored, (cols, rows)) = (numbers(tiff.read_chunk(index)?)?, tiff.chunk_data_dimensions(index));
        let (col, row) = (i64::from(col * chunk_cols), i64::from(row * chunk_rows));
        let chunk = Window { col, row, cols: cols as usize, rows: rows as usize };
        for (key, value) in chunk.keys().zip(stored).filter(|&(key, value)| {
            window.contains(key) && value != coding.nodata && !coding.is_unstated_mark(value)
        }) {
            values[window.index(key)] = (f64::from(value) * coding.scale + coding.offset) as f32;
        }
    }
    Ok(values)
}

fn numbers(chunk: DecodingResult) -> TiffResult<Vec<f32>> {
    fn narrowed<T: Into<f64>>(values: Vec<T>) -> Vec<f32> {
        values.into_iter().map(|value| value.into() as f32).collect()
    }
    Ok(match chunk {
        DecodingResult::F32(values) => values,
        DecodingResult::F64(values) => narrowed(values),
        DecodingResult::I16(values) => narrowed(values),
        DecodingResult::U16(values) => narrowed(values),
        DecodingResult::I32(values) => narrowed(values),
        DecodingResult::U32(values) => narrowed(values),
        _ => return Err(std::io::Error::other("its numbers are not of 16 or 32 bits, nor floats").into()),
    })
}
