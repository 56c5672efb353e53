//! The vertices of a PLY file (Turk, 1994), as text or binary. Faces are not read.

use std::io;
use std::path::{Path, PathBuf};

use super::companion::Standing;
use super::format::{Format, Opened, Parts};
use super::nodata::{HUGE, Marks};
use super::sidecar::Sidecar;
use super::stream::{Stream, StreamPiece, failure, lines};
use super::text::{ColumnRole, Name};
use super::words::split_at_blanks;
use super::{Batch, BatchSink, Label, Reading};
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::runtime::Runtime;

const PART_BYTES: usize = 2 << 20;
const LONGEST_HEADER: usize = 1 << 16;

/// The two names of a type, its size, and how its bytes are read when the least comes first.
type PropertyType = (&'static str, &'static str, usize, fn([u8; 8]) -> f64);

const SCALARS: [PropertyType; 8] = [
    ("char", "int8", 1, |bytes| (u64::from_le_bytes(bytes) as i8).into()),
    ("uchar", "uint8", 1, |bytes| u64::from_le_bytes(bytes) as f64),
    ("short", "int16", 2, |bytes| (u64::from_le_bytes(bytes) as i16).into()),
    ("ushort", "uint16", 2, |bytes| u64::from_le_bytes(bytes) as f64),
    ("int", "int32", 4, |bytes| (u64::from_le_bytes(bytes) as i32).into()),
    ("uint", "uint32", 4, |bytes| u64::from_le_bytes(bytes) as f64),
    ("float", "float32", 4, |bytes| f32::from_bits(u64::from_le_bytes(bytes) as u32).into()),
    ("double", "float64", 8, f64::from_le_bytes),
];

#[derive(Clone, Copy, PartialEq)]
enum Encoding {
    Text,
    LittleEndian,
    BigEndian,
}

/// One property of a vertex: its place among them, the offset of its bytes, and its type.
#[derive(Clone, Copy)]
struct Property {
    place: usize,
    offset: usize,
    scalar: PropertyType,
}

pub struct PlyFile {
    path: PathBuf,
    encoding: Encoding,
    header_bytes: usize,
    vertices: u64,
    vertex_bytes: usize,
    position: [Property; 3],
    class: Option<Property>,
    z_sign: f64,
    marks: Marks,
    allow_truncated: bool,
}

impl Format for PlyFile {
    type Part = StreamPiece;

    const EXTENSIONS: &[&str] = &["ply"];
    const IS_STREAMED: bool = true;

    fn has_signature(start: &[u8]) -> bool {
        lines(start).next().is_some_and(|line| line.trim_ascii() == b"ply")
    }

    fn open(_: &Runtime, path: &Path, reading: &Reading, sidecar: &Sidecar) -> Result<Opened<Self>> {
        let (file, crs) = (Self::from_header(path, reading), sidecar());
        Ok(Opened { file, crs, standing: Standing::Derived("a PLY copy") })
    }

    /// Each piece is numbered by its first vertex.
    fn parts(&self) -> Result<Parts<'_, StreamPiece>> {
        let (mut counted, mut header_bytes) = (0, self.header_bytes);
        Stream::pieces(&self.path, move |stream| -> io::Result<StreamPiece> {
            // Even a read of no bytes would take the start of a line that the last piece left in the stream.
            if header_bytes > 0 {
                stream.next_bytes(std::mem::take(&mut header_bytes))?;
            }
            let bytes = match self.encoding {
                _ if counted >= self.vertices => Vec::new(),
                Encoding::Text => stream.next_lines(PART_BYTES)?.1,
                _ => stream.next_bytes(PART_BYTES.next_multiple_of(self.vertex_bytes))?,
            };
            let first = counted;
            counted += self.records(&bytes).count() as u64;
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
        if piece.bytes.is_empty() && piece.first < self.vertices {
            let problem = format!(
                "cut short: its header promises {} vertices, but it holds {}",
                self.vertices, piece.first
            );
            super::cut_short(runtime, &self.path, &problem, self.allow_truncated)?;
        }
        batch.start(None);
        for (number, record) in (piece.first..self.vertices).zip(self.records(&piece.bytes)) {
            let value = |property| {
                let problem =
                    || format!("vertex {} is not a row of numbers; export the file again", number + 1);
                self.value(record, property).ok_or_else(|| Error::input(&self.path, problem()))
            };
            let [x, y, z] = [value(self.position[0])?, value(self.position[1])?, value(self.position[2])?];
            // Scanners keep a vertex for a ray that met nothing.
            if ![x, y, z].iter().all(|value| value.abs() < HUGE) || self.marks.has(z) {
                batch.tally.nodata += 1;
                continue;
            }
            let label = self.class.map(value).transpose()?.map(|class| Label::new(class as u8, false));
            batch.push(number, Point { x, y, z: self.z_sign * z }, label, sink)?;
        }
        sink(batch)
    }

    fn has_class_field(&self) -> bool {
        self.class.is_some()
    }
}

impl PlyFile {
    fn from_header(path: &Path, reading: &Reading) -> Result<Self> {
        let start = Stream::open(path).and_then(|mut stream| stream.next_bytes(LONGEST_HEADER));
        let start = start.map_err(|cause| failure(path, cause))?;
        let file = Self::parse_header(path, &start, reading).map_err(|flaw| {
            Error::input(path, format!("this PLY file cannot be read: {flaw}; convert it to LAZ"))
        })?;
        let first_vertices = (0..file.vertices).zip(file.records(&start[file.header_bytes..]));
        let sampled =
            Vec::from_iter(first_vertices.filter_map(|(_, record)| file.value(record, file.position[2])));
        Ok(Self { marks: Marks::new(reading.nodata, &sampled), ..file })
    }

    fn parse_header(path: &Path, start: &[u8], reading: &Reading) -> Result<Self, &'static str> {
        let (mut encoding, mut header_bytes, mut elements) = (None, 0, Vec::new());
        let (mut properties, mut vertex_bytes) = (Vec::<(String, Property)>::new(), 0);
        let mut lines = lines(start);
        loop {
            let line = lines.next().ok_or("its header has no end")?;
            header_bytes += line.len();
            match String::from_utf8_lossy(line).split_whitespace().collect::<Vec<_>>()[..] {
                ["end_header"] => break,
                ["format", "ascii", ..] => encoding = Some(Encoding::Text),
                ["format", "binary_little_endian", ..] => encoding = Some(Encoding::LittleEndian),
                ["format", "binary_big_endian", ..] => encoding = Some(Encoding::BigEndian),
                ["element", name, count] => {
                    elements.push(count.parse::<u64>().ok().filter(|_| name == "vertex"))
                }
                ["property", kind, .., name] if elements.len() == 1 => {
                    let scalar = SCALARS.into_iter().find(|scalar| [scalar.0, scalar.1].contains(&kind));
                    let scalar = scalar.ok_or("a vertex has a list or a property of unknown type")?;
                    properties.push((
                        name.to_ascii_lowercase(),
                        Property { place: properties.len(), offset: vertex_bytes, scalar },
                    ));
                    vertex_bytes += scalar.2;
                }
                _ => {}
            }
        }
        let find = |is_wanted: &dyn Fn(&str) -> bool| {
            properties.iter().find(|(name, _)| is_wanted(name)).map(|found| found.1)
        };
        let axis = |axis: &str| find(&|name| name == axis).ok_or("its vertices lack x, y or z");
        Ok(Self {
            path: path.to_owned(),
            encoding: encoding.ok_or("its header names no format")?,
            header_bytes,
            vertices: elements.first().copied().flatten().ok_or("it does not start with its vertices")?,
            vertex_bytes,
            position: [axis("x")?, axis("y")?, axis("z")?],
            class: find(&|name| Name::new(name).is(ColumnRole::Class)),
            z_sign: reading.z_sign(),
            marks: Marks::new(reading.nodata, &[]),
            allow_truncated: reading.allow_truncated,
        })
    }

    fn records<'a>(&self, bytes: &'a [u8]) -> Box<dyn Iterator<Item = &'a [u8]> + 'a> {
        match self.encoding {
            Encoding::Text => Box::new(lines(bytes).filter(|line| !line.trim_ascii().is_empty())),
            _ => Box::new(bytes.chunks_exact(self.vertex_bytes)),
        }
    }

    fn value(
        &self,
        record: &[u8],
        Property { place, offset, scalar: (.., size, read) }: Property,
    ) -> Option<f64> {
        if self.encoding == Encoding::Text {
            return fast_float2::parse(split_at_blanks(record).nth(place)?).ok();
        }
        let mut bytes = [0; 8];
        bytes[..size].copy_from_slice(&record[offset..offset + size]);
        if self.encoding == Encoding::BigEndian {
            bytes[..size].reverse();
        }
        Some(read(bytes))
    }
}
