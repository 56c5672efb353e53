//! A run: one batch of points on a shelf, as a table of buckets, their positions, and their attributes.
//!
//! Nothing is rounded. A position of floats takes 24 bytes, and one from LAS 12, or 6 where its bucket spans
//! fewer than 65,536 steps of the file's scale, as nearly all do.

use bytemuck::{Pod, Zeroable, cast_slice};

use super::attributes::{Row, Schema};
use super::coordinates::Frame;
use super::packer::PointList;
use crate::area::{Overlap, Territory};
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::runtime::{Blob, Keep, Memo, MemoReader, Shelf};

/// Points are handed out in slices of at most this many, which stay in the first-level cache.
const SLICE_POINTS: usize = 256;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct BucketHeader {
    pub bounds: Rect,
    /// What the bucket's integers count from.
    pub base: [i32; 3],
    /// Where its positions start, how many they are, and the bytes in each.
    pub start: u32,
    pub len: u32,
    pub width: u32,
}

#[derive(Clone)]
pub struct Run {
    pub(super) bounds: Rect,
    pub(super) len: usize,
    buckets: usize,
    table_checksum: u32,
    pub(super) frame: Option<Frame>,
    pub(super) schema: Schema,
    blob: Blob,
}

impl Run {
    pub(super) fn shelve(
        table: &[BucketHeader],
        frame: Option<Frame>,
        positions: &[u8],
        schema: Schema,
        rows: &[u8],
        shelf: &Shelf,
    ) -> Result<Option<Self>> {
        if table.is_empty() {
            return Ok(None);
        }
        Ok(Some(Self {
            bounds: table.iter().fold(Rect::EMPTY, |bounds, entry| bounds.union(&entry.bounds)),
            len: table.iter().map(|entry| entry.len as usize).sum(),
            buckets: table.len(),
            table_checksum: crc32fast::hash(cast_slice(table)),
            frame,
            schema,
            blob: shelf.put(&[cast_slice(table), positions, rows])?,
        }))
    }

    pub fn bounds(&self) -> Rect {
        self.bounds
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Replaces `points` with all the points of the run, in the order of its buckets.
    pub fn read_into(&self, points: &mut Vec<Point>) -> Result<()> {
        points.clear();
        self.each_bucket(|bucket| bucket.visit(|some| points.extend_from_slice(some)))
    }

    /// Adds all its points to `list`, with their attributes.
    pub fn add_to(&self, list: &mut PointList) -> Result<()> {
        self.each_bucket(|bucket| bucket.each_point(|point, row| list.push(point, row)))
    }

    /// Empties `list`, to take points of this run with their attributes.
    pub fn prepare(&self, list: &mut PointList) {
        list.reset(self.frame, self.schema);
    }

    #[cfg(test)]
    pub(super) fn bytes(&self) -> usize {
        self.blob.len()
    }

    /// The box and the size of each bucket, without touching the points.
    pub(super) fn boxes(&self) -> Result<Vec<(Rect, usize)>> {
        let len = self.buckets * size_of::<BucketHeader>();
        let view = self.blob.open_start(len, self.table_checksum)?;
        Ok(cast_slice::<u8, BucketHeader>(&view.values()[..len])
            .iter()
            .map(|entry| (entry.bounds, entry.len as usize))
            .collect())
    }

    pub fn each_bucket(&self, mut visitor: impl FnMut(&mut Bucket)) -> Result<()> {
        let view = self.blob.open()?;
        let (table, points) = view.values::<u8>().split_at(self.buckets * size_of::<BucketHeader>());
        let (schema, frame, buffer) =
            (self.schema, &self.frame.unwrap_or_default(), &mut [Point::default(); SLICE_POINTS]);
        let (row_bytes, mut rows) = (schema.width(), &points[points.len() - self.len * schema.width()..]);
        for entry in cast_slice::<u8, BucketHeader>(table) {
            let bytes = &points[entry.start as usize..][..(entry.len * entry.width) as usize];
            let own_rows;
            (own_rows, rows) = rows.split_at(entry.len as usize * row_bytes);
            visitor(&mut Bucket { entry, frame, bytes, schema, rows: own_rows, buffer });
        }
        Ok(())
    }
}

impl Keep for Run {
    fn save(&self, memo: &mut Memo) {
        (self.bounds, self.len, self.buckets, self.table_checksum, self.frame, self.schema).save(memo);
        self.blob.save(memo);
    }

    fn load(memo: &mut MemoReader) -> Option<Self> {
        let (bounds, len, buckets, table_checksum, frame, schema) = Keep::load(memo)?;
        Some(Self { bounds, len, buckets, table_checksum, frame, schema, blob: Blob::load(memo)? })
    }
}

/// Some points that lie close together.
pub struct Bucket<'a> {
    entry: &'a BucketHeader,
    frame: &'a Frame,
    bytes: &'a [u8],
    schema: Schema,
    rows: &'a [u8],
    buffer: &'a mut [Point; SLICE_POINTS],
}

impl<'a> Bucket<'a> {
    /// Its header, its positions and its attributes.
    pub(super) fn as_stored(&self) -> (BucketHeader, &'a [u8], &'a [u8]) {
        (*self.entry, self.bytes, self.rows)
    }

    pub fn bounds(&self) -> Rect {
        self.entry.bounds
    }

    pub fn len(&self) -> usize {
        self.entry.len as usize
    }

    pub fn visit(&mut self, mut visitor: impl FnMut(&[Point])) {
        self.decode(&mut |points| visitor(points));
    }

    /// Hands `visitor` each point with its attributes. [`Bucket::visit`] is faster where those are not needed.
    pub fn each_point(&mut self, mut visitor: impl FnMut(&Point, Row)) {
        let (schema, width, mut rows) = (self.schema, self.schema.width(), self.rows);
        self.decode(&mut |points| {
            for point in &*points {
                visitor(point, Row { schema, bytes: &rows[..width] });
                rows = &rows[width..];
            }
        });
    }

    pub fn visit_within(&mut self, region: &Rect, mut visitor: impl FnMut(&[Point])) {
        let is_whole = region.encloses(&self.entry.bounds);
        self.decode(&mut |points| {
            let kept = if is_whole { points.len() } else { keep_within(points, *region) };
            if kept > 0 {
                visitor(&points[..kept]);
            }
        });
    }

    /// The same for the points that are also in `territory`.
    pub fn visit_in(&mut self, region: &Rect, territory: &Territory, mut visitor: impl FnMut(&[Point])) {
        match territory.overlap(&self.bounds()) {
            Overlap::None => {}
            Overlap::All => self.visit_within(region, visitor),
            Overlap::Part => {
                let mut kept = Vec::new();
                self.visit_within(region, |points| kept.extend_from_slice(points));
                territory.retain(&self.bounds(), &mut kept);
                visitor(&kept);
            }
        }
    }

    fn decode(&mut self, visitor: &mut dyn FnMut(&mut [Point])) {
        let (decoder, width) = (self.frame.decoder(self.entry.base), self.entry.width as usize);
        for stored in self.bytes.chunks(SLICE_POINTS * width) {
            let points = &mut self.buffer[..stored.len() / width];
            match width {
                6 => decoder.decode::<u16>(cast_slice(stored), points),
                12 => decoder.decode::<i32>(cast_slice(stored), points),
                _ => points.copy_from_slice(cast_slice(stored)),
            }
            visitor(points);
        }
    }
}

/// Moves the points that `region` contains to the front, and counts them.
fn keep_within(points: &mut [Point], region: Rect) -> usize {
    let mut kept = 0;
    for index in 0..points.len() {
        // Without a branch, which near an edge could not be predicted.
        let point = points[index];
        points[kept] = point;
        kept += usize::from(region.contains(point.x, point.y));
    }
    kept
}
