//! Esri ASCII grids, as a point at the centre of each cell that has a value.
//!
//! A header of names and numbers comes first, and then the values row by row from the north. Line ends carry no
//! meaning, so the values are counted in order, and parsed in parallel.

use std::path::{Path, PathBuf};

use super::companion::Standing;
use super::format::{Format, Opened, Parts};
use super::nodata::{HUGE, Marks};
use super::sidecar::Sidecar;
use super::stream::{Stream, StreamPiece, failure, without_bom};
use super::words::{shortened, split_at_blanks};
use super::{Batch, BatchSink, Reading};
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::runtime::Runtime;

const PART_BYTES: usize = 1 << 20;
const KEYS: [&str; 10] = [
    "ncols",
    "nrows",
    "xllcorner",
    "xllcenter",
    "yllcorner",
    "yllcenter",
    "cellsize",
    "dx",
    "dy",
    "nodata_value",
];

pub struct GridFile {
    path: PathBuf,
    cols: u64,
    rows: u64,
    /// The centre of the south-west cell.
    origin: [f64; 2],
    step: [f64; 2],
    header_words: usize,
    marks: Marks,
    z_sign: f64,
    allow_truncated: bool,
}

fn key(word: &[u8]) -> Option<&'static str> {
    let word = without_bom(word);
    KEYS.into_iter().find(|key| word.eq_ignore_ascii_case(key.as_bytes()))
}

/// ArcGIS writes decimal commas where the locale has them.
fn number(word: &[u8]) -> Option<f64> {
    fast_float2::parse(word).ok().or_else(|| String::from_utf8_lossy(word).replace(',', ".").parse().ok())
}

impl Format for GridFile {
    type Part = StreamPiece;

    const EXTENSIONS: &[&str] = &["asc"];
    const IS_STREAMED: bool = true;

    fn has_signature(start: &[u8]) -> bool {
        let keys = Vec::from_iter(split_at_blanks(start).step_by(2).map_while(key));
        keys.contains(&"ncols") && keys.contains(&"nrows")
    }

    fn open(_: &Runtime, path: &Path, reading: &Reading, sidecar: &Sidecar) -> Result<Opened<Self>> {
        let (file, crs) = (Self::from_header(path, reading), sidecar());
        Ok(Opened { file, crs, standing: Standing::Derived("an Esri ASCII grid") })
    }

    /// Each piece is numbered by its first word.
    fn parts(&self) -> Result<Parts<'_, StreamPiece>> {
        let mut counted = 0;
        Stream::pieces(&self.path, move |stream| {
            let bytes = stream.next_words(PART_BYTES)?;
            let first = counted;
            counted += split_at_blanks(&bytes).count() as u64;
            Ok(StreamPiece { first, bytes })
        })
    }

    fn decode(
        &self,
        runtime: &Runtime,
        piece: &StreamPiece,
        batch: &mut Batch,
        sink: &mut BatchSink,
    ) -> Result<()> {
        let (cells, header) = (self.cols * self.rows, self.header_words as u64);
        let miscounted = |found: &str| {
            format!("its header promises {} x {} cells, but it holds {found}", self.cols, self.rows)
        };
        if piece.bytes.is_empty() && piece.first < cells + header {
            let problem =
                format!("cut short: {}", miscounted(&piece.first.saturating_sub(header).to_string()));
            super::cut_short(runtime, &self.path, &problem, self.allow_truncated)?;
        }
        batch.start(None);
        for (place, word) in
            (piece.first..).zip(split_at_blanks(&piece.bytes)).filter(|(place, _)| *place >= header)
        {
            let (row, col) = ((place - header) / self.cols, (place - header) % self.cols);
            if row >= self.rows {
                return Err(Error::input(&self.path, format!("{}; export it again", miscounted("more"))));
            }
            let z = number(word).ok_or_else(|| {
                let text = shortened(word, 40);
                Error::input(
                    &self.path,
                    format!(
                        "`{text}` in row {}, column {} is not a number; export it again",
                        row + 1,
                        col + 1
                    ),
                )
            })?;
            if self.marks.has(z) {
                batch.tally.count_nodata(z, &self.marks);
                continue;
            }
            let [x, y] = [
                self.origin[0] + col as f64 * self.step[0],
                self.origin[1] + (self.rows - 1 - row) as f64 * self.step[1],
            ];
            batch.push(place, Point { x, y, z: self.z_sign * z }, None, sink)?;
        }
        sink(batch)
    }
}

impl GridFile {
    fn from_header(path: &Path, reading: &Reading) -> Result<Self> {
        let start = Stream::open(path).and_then(|mut stream| stream.next_words(PART_BYTES));
        let start = start.map_err(|cause| failure(path, cause))?;
        let pairs =
            split_at_blanks(&start).step_by(2).map_while(key).zip(split_at_blanks(&start).skip(1).step_by(2));
        let header = Vec::from_iter(pairs.map(|(key, value)| (key, number(value))));
        let value = |name: &str| header.iter().find(|(key, _)| *key == name)?.1;
        let needed = |name: &str, found: Option<f64>| {
            let problem =
                format!("the header of this Esri ASCII grid has no usable `{name}`; export it again");
            found.filter(|value| value.abs() < HUGE).ok_or_else(|| Error::input(path, problem))
        };
        let count = |name| {
            needed(name, value(name).filter(|count| (1.0..4e9).contains(count) && count.fract() == 0.0))
        };
        let step = |name| needed("cellsize", value(name).or(value("cellsize")).filter(|&size| size > 0.0));
        let step = [step("dx")?, step("dy")?];
        let origin = |centre, corner, step: f64| {
            needed(corner, value(centre).or(value(corner).map(|edge| edge + step / 2.0)))
        };
        let sampled =
            Vec::from_iter(split_at_blanks(&start).skip(2 * header.len()).step_by(7).filter_map(number));
        let stated = value("nodata_value").filter(|mark| !mark.is_nan());
        Ok(Self {
            path: path.to_owned(),
            cols: count("ncols")? as u64,
            rows: count("nrows")? as u64,
            origin: [origin("xllcenter", "xllcorner", step[0])?, origin("yllcenter", "yllcorner", step[1])?],
            step,
            header_words: 2 * header.len(),
            marks: Marks::new(stated.into_iter().chain(reading.nodata), &sampled),
            z_sign: reading.z_sign(),
            allow_truncated: reading.allow_truncated,
        })
    }
}
