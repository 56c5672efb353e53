//! Makes runs: sorts a batch of points into buckets, and stores each bucket as narrowly as it can without loss.

use bytemuck::{cast_slice, cast_slice_mut};

use super::attributes::{Attributes, Row, Schema};
use super::coordinates::{Coordinates, Frame};
use super::run::{BucketHeader, Run};
use super::sorter::{Sorter, limits};
use crate::area::Overlap;
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::runtime::Shelf;
use crate::simd::simd;

/// Points on their way from one store into another.
#[derive(Default)]
pub struct PointList {
    pub points: Vec<Point>,
    pub attributes: Attributes,
    /// The frame of the LAS integers that they were read from, if any. Points that have not moved are stored as
    /// those integers again.
    frame: Option<Frame>,
}

impl PointList {
    pub(super) fn reset(&mut self, frame: Option<Frame>, schema: Schema) {
        self.frame = frame;
        self.points.clear();
        self.attributes.reset(schema);
    }

    pub fn clear(&mut self) {
        self.reset(self.frame, self.attributes.schema());
    }

    /// For points that are no records of the input, or that several records have merged into.
    pub fn without_attributes(&mut self) -> &mut Vec<Point> {
        self.attributes.reset(Schema::NONE);
        &mut self.points
    }

    #[inline]
    pub fn push(&mut self, point: &Point, row: Row) {
        self.points.push(*point);
        self.attributes.push(row);
    }
}

/// A worker's buffers for making runs.
#[derive(Default)]
pub struct Packer {
    integers: Sorter<i32>,
    floats: Sorter<f64>,
    encoded: Vec<[i32; 3]>,
    positions: Positions,
    rows: Vec<u8>,
}

impl Packer {
    /// Makes a run of a batch as it was read, unless it is empty. The positions are left scrambled.
    pub fn pack(
        &mut self,
        coordinates: &mut Coordinates,
        attributes: &Attributes,
        shelf: &Shelf,
    ) -> Result<Option<Run>> {
        let Some(frame) = coordinates.frame else {
            return self.pack_floats(&mut coordinates.points, None, attributes, shelf);
        };
        self.integers.sort(&mut coordinates.integers, attributes.schema() != Schema::NONE);
        self.positions.clear();
        for (span, corners) in self.integers.spans.iter().cloned() {
            let bounds = Rect::around(&corners.map(|corner| frame.point(corner)));
            self.positions.push_integers(bounds, &self.integers.sorted[span], corners);
        }
        gather_rows(attributes, &self.integers.order, &mut self.rows);
        let Positions { table, words } = &self.positions;
        Run::shelve(table, Some(frame), cast_slice(words), attributes.schema(), &self.rows, shelf)
    }

    /// The same for points from another store. The list is left empty.
    pub fn repack(&mut self, list: &mut PointList, shelf: &Shelf) -> Result<Option<Run>> {
        let run = self.pack_floats(&mut list.points, list.frame, &list.attributes, shelf);
        list.clear();
        run
    }

    /// Takes some points of a run, as [`Store::filtered`](super::Store::filtered) chooses them, and counts them. They
    /// keep their buckets and their bytes, so nothing is sorted or encoded again.
    pub(super) fn sift<Test: Fn(&[Point]) -> Vec<bool>>(
        &mut self,
        run: &Run,
        kept: impl Fn(&Rect) -> Overlap,
        test_in: impl Fn(&Rect) -> Test,
    ) -> Result<usize> {
        let Self { positions, rows, .. } = self;
        positions.clear();
        rows.clear();
        let (mut numbers, mut left) = (Vec::new(), Vec::new());
        run.each_bucket(|bucket| {
            let (BucketHeader { bounds, base, width, .. }, bytes, own_rows) = bucket.as_stored();
            let (words, row_bytes) = (cast_slice::<u8, u16>(bytes), run.schema.width());
            match kept(&bounds) {
                Overlap::None => {}
                Overlap::All => {
                    positions.begin(bounds, base, bucket.len(), width);
                    positions.words.extend_from_slice(words);
                    rows.extend_from_slice(own_rows);
                }
                Overlap::Part => {
                    let (keep, mut next) = (test_in(&bounds), 0..);
                    numbers.clear();
                    left.clear();
                    bucket.visit(|points| {
                        let marked = points.iter().zip(&mut next).zip(keep(points));
                        for ((point, number), _) in marked.filter(|&(_, is_kept)| is_kept) {
                            numbers.push(number);
                            left.push(*point);
                        }
                    });
                    if !left.is_empty() {
                        positions.begin(Rect::around(&left), base, left.len(), width);
                    }
                    for stretch in numbers.chunk_by(|a, b| a + 1 == *b) {
                        let span = |each: usize| stretch[0] * each..(stretch[0] + stretch.len()) * each;
                        positions.words.extend_from_slice(&words[span(width as usize / 2)]);
                        rows.extend_from_slice(&own_rows[span(row_bytes)]);
                    }
                }
            }
        })?;
        Ok(positions.table.iter().map(|bucket| bucket.len as usize).sum())
    }

    /// What [`Packer::sift`] has left of `run`.
    pub(super) fn shelve_sifted(&self, run: &Run, shelf: &Shelf) -> Result<Option<Run>> {
        let Positions { table, words } = &self.positions;
        Run::shelve(table, run.frame, cast_slice(words), run.schema, &self.rows, shelf)
    }

    fn pack_floats(
        &mut self,
        points: &mut [Point],
        frame: Option<Frame>,
        attributes: &Attributes,
        shelf: &Shelf,
    ) -> Result<Option<Run>> {
        self.floats.sort(cast_slice_mut(points), attributes.schema() != Schema::NONE);
        gather_rows(attributes, &self.floats.order, &mut self.rows);
        self.positions.clear();
        if frame.is_none() {
            // The sorted points are the run's positions as they stand, which saves a copy.
            let table = Vec::from_iter(self.floats.spans.iter().map(|(span, corners)| BucketHeader {
                bounds: Rect::around(cast_slice(corners)),
                base: [0; 3],
                start: 24 * span.start as u32,
                len: span.len() as u32,
                width: 24,
            }));
            return Run::shelve(
                &table,
                None,
                cast_slice(&self.floats.sorted),
                attributes.schema(),
                &self.rows,
                shelf,
            );
        }
        for (span, corners) in self.floats.spans.iter().cloned() {
            let (bounds, points) = (Rect::around(cast_slice(&corners)), &self.floats.sorted[span]);
            let is_exact = frame.is_some_and(|frame| frame.encode(points, &mut self.encoded));
            match is_exact.then(|| limits(&self.encoded)).flatten() {
                Some(corners) => self.positions.push_integers(bounds, &self.encoded, corners),
                None => self.positions.push_floats(bounds, points),
            }
        }
        let Positions { table, words } = &self.positions;
        Run::shelve(table, frame, cast_slice(words), attributes.schema(), &self.rows, shelf)
    }
}

fn gather_rows(attributes: &Attributes, order: &[u32], rows: &mut Vec<u8>) {
    rows.clear();
    order.iter().for_each(|&index| rows.extend_from_slice(attributes.row(index as usize).bytes));
}

/// The buckets of a run in the making.
#[derive(Default)]
struct Positions {
    table: Vec<BucketHeader>,
    words: Vec<u16>,
}

impl Positions {
    fn clear(&mut self) {
        self.table.clear();
        self.words.clear();
    }

    /// Every bucket starts on a multiple of 8 bytes, which suits all three widths.
    fn begin(&mut self, bounds: Rect, base: [i32; 3], len: usize, width: u32) {
        self.words.resize(self.words.len().next_multiple_of(4), 0);
        self.table.push(BucketHeader {
            bounds,
            base,
            start: 2 * self.words.len() as u32,
            len: len as u32,
            width,
        });
    }

    fn push_floats(&mut self, bounds: Rect, points: &[[f64; 3]]) {
        self.begin(bounds, [0; 3], points.len(), 24);
        self.words.extend_from_slice(cast_slice(points));
    }

    fn push_integers(&mut self, bounds: Rect, points: &[[i32; 3]], [low, high]: [[i32; 3]; 2]) {
        if (0..3).any(|axis| high[axis].abs_diff(low[axis]) > u16::MAX.into()) {
            self.begin(bounds, [0; 3], points.len(), 12);
            return self.words.extend_from_slice(cast_slice(points));
        }
        self.begin(bounds, low, points.len(), 6);
        let start = self.words.len();
        self.words.resize(start + 3 * points.len(), 0);
        let narrow = self.words[start..].as_chunks_mut::<3>().0;
        simd(
            #[inline(always)]
            || {
                for (out, point) in narrow.iter_mut().zip(points) {
                    *out =
                        [(point[0] - low[0]) as u16, (point[1] - low[1]) as u16, (point[2] - low[2]) as u16];
                }
            },
        );
    }
}
