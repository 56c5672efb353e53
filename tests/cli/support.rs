use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use las::point::{Classification, Format};
use serde_json::{Value, json};
use tiff::decoder::{Decoder, DecodingResult};
use tiff::tags::Tag;

pub const X0: f64 = 500_000.0;
pub const Y0: f64 = 5_000_000.0;
/// The methods that every promise is tested with.
pub const METHODS: [&str; 6] = ["bspline", "bezier", "thb", "rbf", "hermite", "bsplash"];

/// For a large survey, on which `rbf` would take many centres, and longer than all other methods together.
pub fn method_flags(method: &str) -> String {
    format!("--method {method} {}", if method == "rbf" { "--set centres=2100" } else { "" })
}

/// Its two slopes differ, so a shift, a flip or a transpose shows.
pub fn plane(x: f64, y: f64) -> f64 {
    100.0 + 0.1 * (x - X0) + 0.2 * (y - Y0)
}

pub fn hills(x: f64, y: f64) -> f64 {
    plane(x, y)
        + 3.0 * ((x - X0) / 23.0).sin() * ((y - Y0) / 31.0).cos()
        + 0.3 * ((x - X0 + y - Y0) / 5.0).sin()
}

pub struct Random(pub u64);

impl Random {
    pub fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 11) as f64 / (1u64 << 53) as f64
    }

    pub fn normal(&mut self) -> f64 {
        (0..12).map(|_| self.uniform()).sum::<f64>() - 6.0
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    pub z: f64,
    pub class: u8,
    pub withheld: bool,
}

/// A ground point, on whole millimetres as in a file.
pub fn point(x: f64, y: f64, height: impl FnOnce(f64, f64) -> f64) -> Point {
    let millimetres = |value: f64| (value * 1000.0).round() / 1000.0;
    let (x, y) = (millimetres(x), millimetres(y));
    Point { x, y, z: millimetres(height(x, y)), class: 2, withheld: false }
}

/// One point in each square metre of a square whose corner is `offset` from (X0, Y0).
pub fn jittered(offset: [f64; 2], side: usize, height: impl Fn(f64, f64) -> f64) -> Vec<Point> {
    let mut random = Random(7);
    let mut place = |start: f64, step: usize| start + step as f64 + random.uniform();
    (0..side * side)
        .map(|i| point(place(X0 + offset[0], i % side), place(Y0 + offset[1], i / side), &height))
        .collect()
}

pub fn plane_points() -> Vec<Point> {
    jittered([0.0; 2], 100, plane)
}

pub fn with_noise(mut points: Vec<Point>, sigma: f64) -> Vec<Point> {
    let mut random = Random(11);
    points.iter_mut().for_each(|p| p.z = point(0.0, 0.0, |_, _| p.z + sigma * random.normal()).z);
    points
}

/// A closed ring around a place that is relative to (X0, Y0).
pub fn circle([x, y]: [f64; 2], radius: f64, z: f64) -> Vec<[f64; 3]> {
    let angles = (0..=180).map(|step| f64::from(2 * (step % 180)).to_radians());
    angles.map(|angle| [x + radius * angle.cos(), y + radius * angle.sin(), z]).collect()
}

/// The distance of a place on the map from one that is relative to (X0, Y0).
pub fn distance([x, y]: [f64; 2], [from_x, from_y]: [f64; 2]) -> f64 {
    (x - X0 - from_x).hypot(y - Y0 - from_y)
}

pub fn rows(points: &[Point], row: impl Fn(&Point) -> String) -> String {
    points.iter().map(|point| row(point) + "\n").collect()
}

pub fn xyz(points: &[Point]) -> String {
    rows(points, |p| format!("{} {} {}", p.x, p.y, p.z))
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn projection_record(record_id: u16, data: Vec<u8>) -> las::Vlr {
    las::Vlr { user_id: "LASF_Projection".into(), record_id, data, ..Default::default() }
}

pub fn geokeys(keys: &[(u16, u16)]) -> las::Vlr {
    let directory = [1, 1, 0, keys.len() as u16]
        .into_iter()
        .chain(keys.iter().flat_map(|&(id, value)| [id, 0, 1, value]));
    projection_record(34735, directory.flat_map(u16::to_le_bytes).collect())
}

pub struct Run {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// A scratch folder that the program runs in.
pub struct Site(tempfile::TempDir);

impl Site {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With `points` in `p.las`.
    pub fn with(points: &[Point]) -> Self {
        let site = Self::new();
        site.las("p.las", points);
        site
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    pub fn names(&self, folder: &str) -> Vec<String> {
        let mut names: Vec<_> = self
            .path(folder)
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// GeoJSON with a feature of this `kind` for each path. Vertices are relative to (X0, Y0), and NaN is no height.
    pub fn shapes(&self, name: &str, kind: &str, paths: &[Vec<[f64; 3]>]) {
        let position =
            |&[x, y, z]: &[f64; 3]| if z.is_nan() { vec![X0 + x, Y0 + y] } else { vec![X0 + x, Y0 + y, z] };
        let feature = |path: &Vec<[f64; 3]>| {
            let line = Value::from_iter(path.iter().map(position));
            let coordinates = if kind == "Polygon" { json!([line]) } else { line };
            json!({ "type": "Feature", "properties": {}, "geometry": { "type": kind, "coordinates": coordinates } })
        };
        let features = Value::from_iter(paths.iter().map(feature));
        self.write(name, json!({ "type": "FeatureCollection", "features": features }).to_string());
    }

    /// Point format 6 in EPSG:32633; compressed if the name says so.
    pub fn las(&self, name: &str, points: &[Point]) {
        self.las_with(name, points, |_| {});
    }

    pub fn las_with(&self, name: &str, points: &[Point], adjust: impl FnOnce(&mut las::Builder)) {
        let mut builder = las::Builder::from((1, 4));
        builder.point_format = Format::new(6).unwrap();
        let transform = |offset| las::Transform { scale: 0.001, offset };
        builder.transforms = las::Vector { x: transform(X0), y: transform(Y0), z: transform(0.0) };
        builder.vlrs.push(geokeys(&[(1024, 1), (3072, 32633)]));
        adjust(&mut builder);
        let format = builder.point_format;
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        let mut writer = las::Writer::from_path(self.path(name), builder.into_header().unwrap()).unwrap();
        for (i, p) in points.iter().enumerate() {
            let point = las::Point {
                x: p.x,
                y: p.y,
                z: p.z,
                classification: Classification::new(p.class).unwrap(),
                is_withheld: p.withheld,
                intensity: i as u16,
                return_number: 1,
                number_of_returns: 1,
                gps_time: format.has_gps_time.then_some(i as f64),
                color: format.has_color.then(|| las::Color::new(1, 2, i as u16)),
                nir: format.has_nir.then_some(9),
                waveform: format.has_waveform.then(Default::default),
                extra_bytes: vec![i as u8; format.extra_bytes.into()],
                ..Default::default()
            };
            writer.write_point(point).unwrap();
        }
        writer.close().unwrap();
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_terraspline"));
        command.current_dir(self.0.path()).args(line.split_whitespace());
        command
    }

    pub fn run(&self, line: &str) -> Run {
        let output = self.command(line).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Run { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    #[track_caller]
    pub fn succeed(&self, line: &str) -> Run {
        let run = self.run(line);
        assert_eq!(run.code, Some(0), "{line}: {}", run.stderr);
        run
    }

    #[track_caller]
    pub fn answer(&self, line: &str) -> Value {
        serde_json::from_str(&self.succeed(&format!("{line} --json")).stdout).unwrap()
    }

    /// Checks the exit code, the words of the message, and that nothing is left behind.
    #[track_caller]
    pub fn refuse(&self, line: &str, code: i32, words: &[&str]) {
        let before = self.names(".");
        let run = self.run(line);
        assert_eq!(run.code, Some(code), "{line}: {}", run.stderr);
        words
            .iter()
            .for_each(|word| assert!(run.stderr.contains(word), "{line}: no `{word}` in {}", run.stderr));
        assert_eq!(self.names("."), before, "{line}");
    }

    #[track_caller]
    pub fn grid(&self, arguments: &str) -> Dem {
        self.make("grid", arguments)
    }

    /// Runs a command that writes a raster.
    #[track_caller]
    pub fn make(&self, command: &str, arguments: &str) -> Dem {
        let run = self.succeed(&format!("{command} {arguments} -o dem.tif --report report.json --overwrite"));
        Dem { report: self.json("report.json"), stderr: run.stderr, ..Dem::open(&self.path("dem.tif")) }
    }
}

pub struct Dem {
    pub west: f64,
    pub north: f64,
    pub cell: f64,
    pub cols: usize,
    pub rows: usize,
    /// The centre and the value of each cell that has one.
    pub cells: Vec<[f64; 3]>,
    keys: Vec<u16>,
    pub bytes: Vec<u8>,
    pub report: Value,
    pub stderr: String,
}

impl Dem {
    pub fn open(path: &Path) -> Self {
        let mut tiff = Decoder::new(File::open(path).unwrap()).unwrap();
        let (cols, rows) = tiff.dimensions().unwrap();
        let cell = tiff.get_tag_f64_vec(Tag::ModelPixelScaleTag).unwrap()[0];
        let [west, north] = tiff.get_tag_f64_vec(Tag::ModelTiepointTag).unwrap()[3..5].try_into().unwrap();
        assert_eq!(tiff.get_tag_ascii_string(Tag::GdalNodata).unwrap(), "-999999");
        let side = tiff.chunk_dimensions().0;
        let mut cells = Vec::new();
        for (tile, _) in
            (0..).zip(tiff.get_tag_u64_vec(Tag::TileByteCounts).unwrap()).filter(|(_, bytes)| *bytes > 0)
        {
            let DecodingResult::F32(values) = tiff.read_chunk(tile).unwrap() else { panic!("not floats") };
            let (width, across) = (tiff.chunk_data_dimensions(tile).0, cols.div_ceil(side));
            for (i, value) in (0..).zip(values).filter(|(_, value)| *value != -999_999.0) {
                assert!(value.is_finite());
                let (col, row) = (tile % across * side + i % width, tile / across * side + i / width);
                cells.push([
                    west + (f64::from(col) + 0.5) * cell,
                    north - (f64::from(row) + 0.5) * cell,
                    value.into(),
                ]);
            }
        }
        cells.sort_by(|a, b| b[1].total_cmp(&a[1]).then(a[0].total_cmp(&b[0])));
        let keys = tiff.get_tag_u16_vec(Tag::GeoKeyDirectoryTag).unwrap_or_default();
        let (cols, rows, bytes) = (cols as usize, rows as usize, fs::read(path).unwrap());
        Self { west, north, cell, cols, rows, cells, keys, bytes, report: Value::Null, stderr: String::new() }
    }

    pub fn key(&self, id: u16) -> Option<u16> {
        self.keys.chunks(4).skip(1).find(|key| key[0] == id).map(|key| key[3])
    }

    /// The value of the cell that holds a place.
    pub fn at(&self, x: f64, y: f64) -> Option<f64> {
        let centre = |edge: f64, step: f64, along: f64| edge + (((along - edge) / step).floor() + 0.5) * step;
        let (x, y) = (centre(self.west, self.cell, x), centre(self.north, -self.cell, y));
        let order = |a: f64, b: f64| {
            if (a - b).abs() < self.cell / 4.0 { std::cmp::Ordering::Equal } else { a.total_cmp(&b) }
        };
        self.cells
            .binary_search_by(|cell| order(y, cell[1]).then(order(cell[0], x)))
            .ok()
            .map(|i| self.cells[i][2])
    }

    pub fn share_with_value(&self) -> f64 {
        self.cells.len() as f64 / (self.cols * self.rows) as f64
    }

    pub fn largest_error(&self, truth: impl Fn(f64, f64) -> f64) -> f64 {
        assert!(!self.cells.is_empty());
        self.cells.iter().map(|&[x, y, z]| (z - truth(x, y)).abs()).fold(0.0, f64::max)
    }

    pub fn rms_error(&self, truth: impl Fn(f64, f64) -> f64) -> f64 {
        (self.cells.iter().map(|&[x, y, z]| (z - truth(x, y)).powi(2)).sum::<f64>() / self.cells.len() as f64)
            .sqrt()
    }

    #[track_caller]
    pub fn assert_is_plane(&self, tolerance: f64) {
        assert!(self.share_with_value() > 0.99, "{}", self.share_with_value());
        assert!(
            self.largest_error(plane) < tolerance,
            "{}: {}",
            self.report["method"],
            self.largest_error(plane)
        );
    }

    /// The same cells have values, and those agree to a millimetre.
    #[track_caller]
    pub fn assert_matches(&self, other: &Self) {
        assert_eq!(self.cells.len(), other.cells.len());
        let difference = self.largest_error(|x, y| other.at(x, y).unwrap());
        assert!(difference < 1e-3, "{}: {difference}", self.report["method"]);
    }
}
