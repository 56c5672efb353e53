//! A run: one batch of points on a shelf, as a table of buckets followed by their points.

use bytemuck::{Pod, Zeroable, cast_slice};

use super::bucket::{Scalar, Sorter};
use super::{Coordinates, Frame};
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::runtime::{Blob, Shelf};
use crate::simd::simd;

/// Points are handed out in slices of at most this many, which stay in the first-level cache.
const SLICE_POINTS: usize = 256;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Entry {
    bounds: Rect,
    end: u64,
}

#[derive(Clone)]
pub struct Run {
    pub(super) bounds: Rect,
    pub(super) len: usize,
    buckets: usize,
    frame: Option<Frame>,
    blob: Blob,
}

/// A worker's buffers for making runs.
#[derive(Default)]
pub struct Packer {
    integers: Sorter<i32>,
    floats: Sorter<f64>,
}

impl Packer {
    /// Makes a run, unless there are no points. The positions are left scrambled.
    pub fn pack(&mut self, coordinates: &mut Coordinates, shelf: &Shelf) -> Result<Option<Run>> {
        let Some(frame) = coordinates.frame else { return self.pack_points(&mut coordinates.points, shelf) };
        self.integers.sort(&mut coordinates.integers);
        shelve(&self.integers, Some(frame), |integers| frame.point(integers), shelf)
    }

    pub(super) fn pack_points(&mut self, points: &mut [Point], shelf: &Shelf) -> Result<Option<Run>> {
        self.floats.sort(bytemuck::cast_slice_mut(points));
        shelve(&self.floats, None, bytemuck::cast, shelf)
    }
}

fn shelve<T: Scalar>(
    sorter: &Sorter<T>,
    frame: Option<Frame>,
    point: impl Fn([T; 3]) -> Point,
    shelf: &Shelf,
) -> Result<Option<Run>> {
    if sorter.sorted.is_empty() {
        return Ok(None);
    }
    let table: Vec<Entry> = (sorter.spans.iter())
        .map(|&(end, corners)| Entry { bounds: Rect::around(&corners.map(&point)), end: end as u64 })
        .collect();
    Ok(Some(Run {
        bounds: table.iter().fold(Rect::EMPTY, |bounds, entry| bounds.union(&entry.bounds)),
        len: sorter.sorted.len(),
        buckets: table.len(),
        frame,
        blob: shelf.put(&[cast_slice(&table), cast_slice(&sorter.sorted)])?,
    }))
}

impl Run {
    pub fn each_bucket(&self, mut visitor: impl FnMut(&mut Bucket)) -> Result<()> {
        let view = self.blob.open()?;
        let (table, points) = view.values::<u8>().split_at(self.buckets * size_of::<Entry>());
        let point_bytes = points.len() / self.len;
        let buffer = &mut [Point::default(); SLICE_POINTS];
        let mut start = 0;
        for entry in cast_slice::<u8, Entry>(table) {
            let end = entry.end as usize;
            let bytes = &points[start * point_bytes..end * point_bytes];
            visitor(&mut Bucket {
                bounds: entry.bounds,
                len: end - start,
                frame: &self.frame,
                bytes,
                buffer,
            });
            start = end;
        }
        Ok(())
    }

    pub fn visit(&self, region: &Rect, mut visitor: impl FnMut(&[Point])) -> Result<()> {
        self.each_bucket(|bucket| {
            if region.encloses(&bucket.bounds) {
                bucket.visit(&mut visitor);
            } else if region.meets(&bucket.bounds) {
                bucket.decode(|points| {
                    let mut kept = 0;
                    for index in 0..points.len() {
                        // No branch: near an edge it would be a coin toss.
                        let point = points[index];
                        points[kept] = point;
                        kept += usize::from(region.contains(point.x, point.y));
                    }
                    if kept > 0 {
                        visitor(&points[..kept]);
                    }
                });
            }
        })
    }
}

/// Some points that lie close together.
pub struct Bucket<'a> {
    bounds: Rect,
    len: usize,
    frame: &'a Option<Frame>,
    bytes: &'a [u8],
    buffer: &'a mut [Point; SLICE_POINTS],
}

impl Bucket<'_> {
    pub fn bounds(&self) -> Rect {
        self.bounds
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn visit(&mut self, mut visitor: impl FnMut(&[Point])) {
        self.decode(|points| visitor(points));
    }

    fn decode(&mut self, mut visitor: impl FnMut(&mut [Point])) {
        let Some(frame) = *self.frame else {
            for stored in cast_slice::<u8, Point>(self.bytes).chunks(SLICE_POINTS) {
                let points = &mut self.buffer[..stored.len()];
                points.copy_from_slice(stored);
                visitor(points);
            }
            return;
        };
        for stored in cast_slice::<u8, [i32; 3]>(self.bytes).chunks(SLICE_POINTS) {
            let points = &mut self.buffer[..stored.len()];
            simd(
                #[inline(always)]
                || {
                    for (point, &integers) in points.iter_mut().zip(stored) {
                        *point = frame.point(integers);
                    }
                },
            );
            visitor(points);
        }
    }
}
