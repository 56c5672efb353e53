//! Lays an image out as a Cloud-Optimized GeoTIFF (OGC 21-026): all directories, then the tile indexes, then
//! the tiles from the smallest overview to the full image. BigTIFF is used when offsets need it.

use std::io::{self, Write};

use super::cog::{Image, NODATA};
use crate::crs::{Crs, GeoKeys};
use crate::error::Result;
use crate::geometry::Window;

/// GDAL's note that the layout is a COG's, and that each tile has its size before it and an echo after it.
const STRUCTURE: &str = "LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n\
                         BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n ";
const FRAMING: u64 = 4;

const ASCII: u16 = 2;
const SHORT: u16 = 3;
const LONG: u16 = 4;
const DOUBLE: u16 = 12;
const LONG8: u16 = 16;

struct Field {
    tag: u16,
    kind: u16,
    count: u64,
    value: Value,
}

enum Value {
    Bytes(Vec<u8>),
    /// The place of an array that is written later.
    At(u64),
}

impl Field {
    fn of<const N: usize>(tag: u16, kind: u16, values: impl IntoIterator<Item = [u8; N]>) -> Self {
        let bytes: Vec<u8> = values.into_iter().flatten().collect();
        Self { tag, kind, count: (bytes.len() / N) as u64, value: Value::Bytes(bytes) }
    }

    fn short(tag: u16, value: u16) -> Self {
        Self::of(tag, SHORT, [value.to_le_bytes()])
    }

    fn long(tag: u16, value: usize) -> Self {
        Self::of(tag, LONG, [(value as u32).to_le_bytes()])
    }

    fn doubles(tag: u16, values: &[f64]) -> Self {
        Self::of(tag, DOUBLE, values.iter().map(|value| value.to_le_bytes()))
    }

    fn text(tag: u16, text: &[u8]) -> Self {
        Self::of(tag, ASCII, text.iter().chain(&[0]).map(|&byte| [byte]))
    }
}

struct TiffLayout<'a> {
    image: &'a Image,
    crs: &'a Crs,
    unit: Option<&'a str>,
    /// The bytes in an offset: 4, or 8 in a BigTIFF.
    width: usize,
    /// Where the tile indexes start.
    indexes: u64,
}

pub fn write(
    out: &mut dyn Write,
    image: &Image,
    crs: &Crs,
    unit: Option<&str>,
    proceed: &dyn Fn() -> Result<()>,
) -> io::Result<()> {
    let classic = TiffLayout::new(image, crs, unit, 4);
    let end = classic.tiles_start(0) + classic.tile_bytes(0);
    if end > u64::from(u32::MAX) { TiffLayout::new(image, crs, unit, 8) } else { classic }.write(out, proceed)
}

impl<'a> TiffLayout<'a> {
    fn new(image: &'a Image, crs: &'a Crs, unit: Option<&'a str>, width: usize) -> Self {
        let mut layout = Self { image, crs, unit, width, indexes: 0 };
        // The directories' length does not depend on the offsets in them.
        layout.indexes = layout.head().len() as u64;
        layout
    }

    fn write(&self, out: &mut dyn Write, proceed: &dyn Fn() -> Result<()>) -> io::Result<()> {
        out.write_all(&self.head())?;
        for level in self.levels().filter(|&level| self.index_bytes(level) > 0) {
            self.index(level)
                .try_for_each(|(offset, _)| out.write_all(&offset.to_le_bytes()[..self.width]))?;
            self.index(level)
                .try_for_each(|(_, length)| out.write_all(&length.to_le_bytes()[..self.width]))?;
        }
        for blob in self.image.levels.iter().rev().flat_map(|tiles| tiles.values()) {
            let view = proceed().and_then(|()| blob.open()).map_err(io::Error::other)?;
            let bytes = view.values::<u8>();
            [&(bytes.len() as u32).to_le_bytes(), bytes, &bytes[bytes.len() - 4..]]
                .iter()
                .try_for_each(|part| out.write_all(part))?;
        }
        Ok(())
    }

    fn levels(&self) -> std::ops::Range<usize> {
        0..self.image.levels.len()
    }

    fn tiles(&self, level: usize) -> Window {
        let [cols, rows] = self.image.size(level);
        Window { col: 0, row: 0, cols, rows }.blocks(self.image.tile)
    }

    /// The index of a single tile fits in the directory.
    fn index_bytes(&self, level: usize) -> u64 {
        let count = self.tiles(level).len();
        if count > 1 { (2 * count * self.width) as u64 } else { 0 }
    }

    fn tile_bytes(&self, level: usize) -> u64 {
        self.image.levels[level].values().map(|blob| blob.len() as u64 + 2 * FRAMING).sum()
    }

    fn tiles_start(&self, level: usize) -> u64 {
        let smaller = self.levels().skip(level + 1).map(|level| self.tile_bytes(level));
        self.indexes + self.levels().map(|level| self.index_bytes(level)).sum::<u64>() + smaller.sum::<u64>()
    }

    /// The offset and the length of every tile; both 0 for one without values.
    fn index(&self, level: usize) -> impl Iterator<Item = (u64, u64)> {
        let mut next = self.tiles_start(level);
        self.tiles(level).keys().map(move |key| {
            self.image.levels[level].get(&key).map_or((0, 0), |blob| {
                let (start, length) = (next, blob.len() as u64);
                next += length + 2 * FRAMING;
                (start + FRAMING, length)
            })
        })
    }

    /// The header and all the directories.
    fn head(&self) -> Vec<u8> {
        let width = self.width;
        let offset = |value: usize| (value as u64).to_le_bytes().into_iter().take(width);
        let mut head = if width == 4 { b"II\x2a\0".to_vec() } else { b"II\x2b\0\x08\0\0\0".to_vec() };
        // Each directory is named by a link before it, which is filled in once its place is known.
        let mut link = head.len();
        head.extend(offset(0));
        head.extend(
            format!("GDAL_STRUCTURAL_METADATA_SIZE={:06} bytes\n{STRUCTURE}", STRUCTURE.len()).bytes(),
        );
        for level in self.levels() {
            head.resize(head.len().next_multiple_of(2), 0);
            let (fields, start) = (self.fields(level), head.len());
            head.splice(link..link + width, offset(start));
            head.extend(offset(fields.len()).take(if width == 4 { 2 } else { 8 }));
            link = head.len() + fields.len() * (4 + 2 * width);
            let mut overflow = Vec::new();
            for field in fields {
                head.extend(
                    [field.tag, field.kind]
                        .into_iter()
                        .flat_map(u16::to_le_bytes)
                        .chain(offset(field.count as usize)),
                );
                match field.value {
                    Value::At(place) => head.extend(offset(place as usize)),
                    Value::Bytes(bytes) if bytes.len() <= width => {
                        head.extend(bytes.into_iter().chain([0; 8]).take(width))
                    }
                    Value::Bytes(bytes) => {
                        head.extend(offset(link + width + overflow.len()));
                        overflow.extend(bytes);
                        overflow.resize(overflow.len().next_multiple_of(2), 0);
                    }
                }
            }
            head.extend(offset(0).chain(overflow));
        }
        head
    }

    /// In the order of their tags.
    fn fields(&self, level: usize) -> Vec<Field> {
        let ([cols, rows], count) = (self.image.size(level), self.tiles(level).len() as u64);
        let start = self.indexes + (0..level).map(|level| self.index_bytes(level)).sum::<u64>();
        let (offsets, lengths) = match count {
            1 => self.index(level).next().unwrap_or_default(),
            _ => (start, start + self.index_bytes(level) / 2),
        };
        let index = |tag: u16, place: u64| Field {
            tag,
            kind: if self.width == 4 { LONG } else { LONG8 },
            count,
            value: Value::At(place),
        };
        let mut fields = vec![
            Field::long(254, usize::from(level > 0)), // an overview or not
            Field::long(256, cols),
            Field::long(257, rows),
            Field::short(258, 32), // bits in a sample
            Field::short(259, 8),  // deflate
            Field::short(262, 1),  // black is zero
            Field::short(277, 1),  // samples in a pixel
            Field::short(284, 1),  // contiguous
            Field::short(317, 3),  // floating-point predictor
            Field::long(322, self.image.tile),
            Field::long(323, self.image.tile),
            index(324, offsets),
            index(325, lengths),
            Field::short(339, 3), // floats
        ];
        if level == 0 {
            fields.extend(self.georeference());
        }
        fields.push(Field::text(42113, NODATA.to_string().as_bytes()));
        fields
    }

    fn georeference(&self) -> Vec<Field> {
        let (raster, keys) = (self.image.raster.part(&self.image.window), GeoKeys::of(self.crs));
        let mut fields = vec![
            Field::doubles(33550, &[raster.cell, raster.cell, 0.0]),
            Field::doubles(33922, &[0.0, 0.0, 0.0, raster.west, raster.north, 0.0]),
        ];
        fields.extend(
            (!keys.is_empty())
                .then(|| Field::of(34735, SHORT, keys.directory.iter().map(|key| key.to_le_bytes()))),
        );
        fields.extend((!keys.ascii.is_empty()).then(|| Field::text(34737, &keys.ascii)));
        fields.extend(self.unit.map(|unit| {
            let item = format!("<Item name=\"UNITTYPE\" sample=\"0\" role=\"unittype\">{unit}</Item>");
            Field::text(42112, format!("<GDALMetadata>{item}</GDALMetadata>").as_bytes())
        }));
        fields
    }
}

#[cfg(test)]
mod tests {
    use tiff::decoder::{Decoder, DecodingResult};

    use super::*;
    use crate::geometry::Rect;
    use crate::raster::{Band, Bands, Overview, RasterGrid};
    use crate::runtime::Runtime;
    use crate::sink::cog;

    struct Ramp;

    impl Bands for Ramp {
        fn regions(&self) -> Option<Vec<Rect>> {
            None
        }

        fn render(&self, _: &RasterGrid, window: &Window) -> Result<Vec<Vec<f32>>> {
            Ok(vec![window.keys().map(|key| (key.col + 1000 * key.row) as f32).collect()])
        }

        fn bands(&self) -> Vec<Band> {
            vec![Band { unit: None, overview: Overview::Mean, has_heights: true }]
        }
    }

    #[test]
    fn another_reader_gets_the_image_and_its_overviews_from_both_kinds_of_tiff() {
        let (runtime, raster) =
            (Runtime::for_tests(0), RasterGrid { west: 0.0, north: 0.0, cell: 1.0, cols: 601, rows: 300 });
        let blank = Image::new(&runtime, raster, raster.all(), vec![raster.all()]).unwrap();
        let mut images = cog::render(&runtime, &Ramp, vec![blank]).unwrap().0.remove(0);
        cog::add_overviews(&runtime, &mut images, Overview::Mean).unwrap();
        for width in [4, 8] {
            let mut file = Vec::new();
            TiffLayout::new(&images[0], &Crs::default(), None, width).write(&mut file, &|| Ok(())).unwrap();
            let mut decoder = Decoder::new(io::Cursor::new(file)).unwrap();
            for (level, size, expected) in
                [(0, (601, 300), 1002.0), (1, (301, 150), 2504.5), (2, (151, 75), 5509.5)]
            {
                decoder.seek_to_image(level).unwrap();
                assert_eq!(decoder.dimensions().unwrap(), size);
                let DecodingResult::F32(values) = decoder.read_image().unwrap() else { panic!("not floats") };
                assert_eq!(values[size.0 as usize + 2], expected);
            }
        }
    }
}
