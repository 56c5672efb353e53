//! Sorts a batch of points into compact buckets.

use bytemuck::Pod;

use crate::geometry::whole_part;
use crate::simd::{keep_steps_apart, simd};

/// Small enough that a tile reads little beyond its edges, large enough that the boxes cost nothing.
const BUCKET_POINTS: usize = 1024;
/// A bucket this much fuller than planned is split again.
const OVERFULL: usize = 4;
/// Bounds the recursion on points that cluster at ever smaller scales.
const DEEPEST_SPLIT: usize = 8;

/// A coordinate as it is stored.
pub trait Coordinate: Pod + PartialOrd + Into<f64> {}
impl Coordinate for i32 {}
impl Coordinate for f64 {}

/// A bucket's place within the sorted batch, and the corners of its box.
pub type BucketSpan<T> = (std::ops::Range<usize>, [[T; 3]; 2]);

/// The least and the greatest value along each axis.
pub fn limits<T: Coordinate>(points: &[[T; 3]]) -> Option<[[T; 3]; 2]> {
    #[inline(always)]
    fn widen<T: Coordinate>(low: &mut T, high: &mut T, value: T) {
        *low = if value < *low { value } else { *low };
        *high = if value > *high { value } else { *high };
    }
    let first = *points.first()?;
    // Sixteen points fill whole vectors, with each axis always in the same lanes.
    let (groups, rest) = points.as_flattened().as_chunks::<48>();
    let mut low: [T; 48] = std::array::from_fn(|lane| first[lane % 3]);
    let mut high = low;
    simd(
        #[inline(always)]
        || {
            for group in groups {
                keep_steps_apart();
                for lane in 0..48 {
                    widen(&mut low[lane], &mut high[lane], group[lane]);
                }
            }
        },
    );
    let (mut least, mut greatest) = (first, first);
    for values in [&low[..], &high[..], rest] {
        for (lane, &value) in values.iter().enumerate() {
            widen(&mut least[lane % 3], &mut greatest[lane % 3], value);
        }
    }
    Some([least, greatest])
}

/// Reusable buffers for sorting.
#[derive(Default)]
pub struct Sorter<T> {
    pub sorted: Vec<[T; 3]>,
    pub spans: Vec<BucketSpan<T>>,
    /// Where each sorted point was before, if that was asked for.
    pub order: Vec<u32>,
    cells: Vec<u16>,
}

impl<T: Coordinate> Sorter<T> {
    /// Fills `sorted` and `spans`. `points` is used as scratch.
    pub fn sort(&mut self, points: &mut [[T; 3]], wants_order: bool) {
        self.order.clear();
        self.order.extend(0..if wants_order { points.len() as u32 } else { 0 });
        self.sorted.resize(points.len(), [T::zeroed(); 3]);
        self.spans.clear();
        if let Some(corners) = limits(points) {
            self.split(points, 0, corners, 0);
        }
    }

    /// A counting sort on a grid of near-square cells, from `points` into `sorted[start..]`.
    fn split(&mut self, points: &mut [[T; 3]], start: usize, [low, high]: [[T; 3]; 2], depth: usize) {
        let (west, south): (f64, f64) = (low[0].into(), low[1].into());
        let (width, height) = (high[0].into() - west, high[1].into() - south);
        let wanted = points.len().div_ceil(BUCKET_POINTS).min(1 << 14) as f64;
        let cols =
            if height > 0.0 { (wanted * width / height).sqrt().round().clamp(1.0, wanted) } else { wanted };
        let rows = (wanted / cols).ceil();
        let (per_x, per_y) = (cols / width, rows / height);

        self.cells.resize(points.len(), 0);
        simd(
            #[inline(always)]
            || {
                let stride = cols as u32;
                for (cell, point) in self.cells.iter_mut().zip(&*points) {
                    let col = whole_part((point[0].into() - west) * per_x, cols - 1.0);
                    let row = whole_part((point[1].into() - south) * per_y, rows - 1.0);
                    *cell = (row * stride + col) as u16;
                }
            },
        );
        let mut ends = vec![0; (cols * rows) as usize];
        self.cells.iter().for_each(|&cell| ends[usize::from(cell)] += 1);
        // Each cell's count becomes its first slot. Placing the points then moves that on to the cell's end.
        ends.iter_mut().fold(start, |next, slot| next + std::mem::replace(slot, next));
        if !self.order.is_empty() {
            let (before, mut slots) = (self.order[start..start + points.len()].to_vec(), ends.clone());
            for (index, &cell) in before.into_iter().zip(&self.cells) {
                self.order[slots[usize::from(cell)]] = index;
                slots[usize::from(cell)] += 1;
            }
        }
        for (point, &cell) in points.iter().zip(&self.cells) {
            let slot = &mut ends[usize::from(cell)];
            self.sorted[*slot] = *point;
            *slot += 1;
        }

        let mut begin = start;
        for end in ends {
            let bucket = &self.sorted[begin..end];
            match limits(bucket) {
                Some(corners) if bucket.len() > OVERFULL * BUCKET_POINTS && depth < DEEPEST_SPLIT => {
                    let again = &mut points[begin - start..end - start];
                    again.copy_from_slice(bucket);
                    self.split(again, begin, corners, depth + 1);
                }
                Some(corners) => self.spans.push((begin..end, corners)),
                None => {}
            }
            begin = end;
        }
    }
}
