//! The two lossless forms that positions are held in.

use serde::{Deserialize, Serialize};

use crate::geometry::Point;
use crate::simd::{Lanes, keep_steps_apart, simd};

/// The most points that a reader hands over at once, and so the size of a run.
pub const BATCH_POINTS: usize = 1 << 17;

/// How the integers of a LAS file become coordinates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    shift: [f64; 3],
    scale: [f64; 3],
    offset: [f64; 3],
}

impl Frame {
    /// An offset that is a whole number of steps is added before scaling. A point then has the same bits
    /// whichever file it comes from, however the offsets differ.
    pub fn new(scale: [f64; 3], mut offset: [f64; 3]) -> Self {
        let mut shift = [0.0; 3];
        for axis in 0..3 {
            let steps = offset[axis] / scale[axis];
            if (steps - steps.round()).abs() < 1e-5 && steps.abs() < 1e15 {
                (shift[axis], offset[axis]) = (steps.round(), 0.0);
            }
        }
        Self { shift, scale, offset }
    }

    /// A frame that gives all the `sampled` positions to the bit, if one with a usual scale and a round offset does.
    ///
    /// Floats that another program read from LAS mostly have one, and then take a quarter of the room.
    pub fn guess(sampled: &[[f64; 3]]) -> Option<Self> {
        const SCALES: [f64; 8] = [1.0, 0.1, 0.01, 0.001, 0.00025, 0.0001, 1e-5, 1e-7];
        const ROUND_NUMBERS: [f64; 7] = [1e6, 1e5, 1e4, 1e3, 100.0, 10.0, 1.0];
        let along = |axis: usize| {
            let values = || sampled.iter().map(|position| position[axis]);
            let least = values().reduce(f64::min)?;
            let offsets = || [0.0].into_iter().chain(ROUND_NUMBERS.map(|unit| (least / unit).floor() * unit));
            let mut frames =
                SCALES.into_iter().flat_map(|scale| offsets().map(move |offset| [scale, offset]));
            frames.find(|&[scale, offset]| {
                values().all(|value| {
                    f64::from(((value - offset) / scale).round() as i32) * scale + offset == value
                })
            })
        };
        let axes = [along(0)?, along(1)?, along(2)?];
        Some(Self { shift: [0.0; 3], scale: axes.map(|axis| axis[0]), offset: axes.map(|axis| axis[1]) })
    }

    #[inline(always)]
    pub fn point(&self, integers: [i32; 3]) -> Point {
        bytemuck::cast([0, 1, 2].map(|axis| {
            (f64::from(integers[axis]) + self.shift[axis]) * self.scale[axis] + self.offset[axis]
        }))
    }

    /// Finds the integers of the `points`, and returns whether those give every one of them back to the bit.
    pub(super) fn encode(&self, points: &[[f64; 3]], integers: &mut Vec<[i32; 3]>) -> bool {
        // Adding this rounds a float to a whole number, which then stands in its low bits.
        const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
        let per_step = self.scale.map(f64::recip);
        integers.resize(points.len(), [0; 3]);
        simd(
            #[inline(always)]
            || {
                let mut differing_bits = 0;
                for (integers, point) in integers.iter_mut().zip(points) {
                    for axis in 0..3 {
                        let (shift, scale, offset) = (self.shift[axis], self.scale[axis], self.offset[axis]);
                        integers[axis] =
                            ((point[axis] - offset) * per_step[axis] - shift + ROUNDER).to_bits() as i32;
                        let decoded = (f64::from(integers[axis]) + shift) * scale + offset;
                        differing_bits |= decoded.to_bits() ^ point[axis].to_bits();
                    }
                }
                differing_bits == 0
            },
        )
    }

    /// The same as [`Frame::point`] for many points, whose integers count from `base`.
    pub(super) fn decoder(&self, base: [i32; 3]) -> FrameDecoder {
        let repeated = |values: [f64; 3]| Lanes(std::array::from_fn(|lane| values[lane % 3]));
        let shift = [0, 1, 2].map(|axis| self.shift[axis] + f64::from(base[axis]));
        FrameDecoder { shift: repeated(shift), scale: repeated(self.scale), offset: repeated(self.offset) }
    }
}

/// A frame laid out for eight points at a time: three whole vectors.
pub(super) struct FrameDecoder {
    shift: Lanes<f64, 24>,
    scale: Lanes<f64, 24>,
    offset: Lanes<f64, 24>,
}

impl FrameDecoder {
    pub fn decode<T: Copy + Into<f64>>(&self, stored: &[[T; 3]], points: &mut [Point]) {
        let (groups, rest) = stored.as_flattened().as_chunks::<24>();
        let (whole, last) = bytemuck::cast_slice_mut::<Point, f64>(points).as_chunks_mut::<24>();
        simd(
            #[inline(always)]
            || {
                for (out, integers) in whole.iter_mut().zip(groups) {
                    keep_steps_apart();
                    let mut values = Lanes([0.0; 24]);
                    for (value, &integer) in values.0.iter_mut().zip(integers) {
                        *value = integer.into();
                    }
                    *out = ((values + self.shift) * self.scale + self.offset).0;
                }
            },
        );
        for (lane, (out, &integer)) in last.iter_mut().zip(rest).enumerate() {
            *out = (integer.into() + self.shift.0[lane]) * self.scale.0[lane] + self.offset.0[lane];
        }
    }
}

/// Positions as their file has them. Integers take half the room of floats.
#[derive(Clone, Default)]
pub struct Coordinates {
    /// With a frame the positions are in `integers`, without one in `points`.
    pub frame: Option<Frame>,
    pub integers: Vec<[i32; 3]>,
    pub points: Vec<Point>,
}

impl Coordinates {
    pub fn reset(&mut self, frame: Option<Frame>) {
        self.frame = frame;
        self.integers.clear();
        self.points.clear();
    }

    pub fn len(&self) -> usize {
        self.integers.len() + self.points.len()
    }

    /// Adds positions. From the first that the frame does not give to the bit, all are held as floats.
    pub fn extend(&mut self, points: &[Point], scratch: &mut Vec<[i32; 3]>) {
        if let Some(frame) = self.frame {
            if frame.encode(bytemuck::cast_slice(points), scratch) {
                return self.integers.extend_from_slice(scratch);
            }
            self.points.extend(self.integers.drain(..).map(|integers| frame.point(integers)));
            self.frame = None;
        }
        self.points.extend_from_slice(points);
    }

    pub fn to_points(&self) -> Vec<Point> {
        self.frame.map_or_else(
            || self.points.clone(),
            |frame| self.integers.iter().map(|&integers| frame.point(integers)).collect(),
        )
    }

    /// Keeps the positions whose index passes `keep`.
    pub fn retain(&mut self, keep: impl Fn(usize) -> bool) {
        fn compact<T: Copy>(values: &mut Vec<T>, keep: impl Fn(usize) -> bool) {
            let mut kept = 0;
            for index in 0..values.len() {
                // No branch: classes alternate too irregularly to predict.
                values[kept] = values[index];
                kept += usize::from(keep(index));
            }
            values.truncate(kept);
        }
        compact(&mut self.integers, &keep);
        compact(&mut self.points, &keep);
    }

    /// The least and the greatest x, y and z, unless there are no points.
    pub fn limits(&self) -> Option<[[f64; 3]; 2]> {
        let corners = match &self.frame {
            Some(frame) => super::sorter::limits(&self.integers)?.map(|corner| frame.point(corner)),
            None => super::sorter::limits::<f64>(bytemuck::cast_slice(&self.points))?.map(bytemuck::cast),
        };
        // A negative scale swaps the corners.
        let [a, b]: [[f64; 3]; 2] = bytemuck::cast(corners);
        Some([[0, 1, 2].map(|axis| a[axis].min(b[axis])), [0, 1, 2].map(|axis| a[axis].max(b[axis]))])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::Random;

    #[test]
    fn floats_from_las_are_held_as_integers_until_one_does_not_fit() {
        let (mut random, scales) = (Random::new(1), [0.001, 0.01, 0.00025]);
        for offsets in [[0.0; 3], [500_000.0, -4_100_000.0, 200.0]] {
            let mut value = |axis: usize| (random.uniform() * 1e6).floor() * scales[axis] + offsets[axis];
            let mut points =
                Vec::from_iter((0..2000).map(|_| Point { x: value(0), y: value(1), z: value(2) }));
            let mut coordinates = Coordinates::default();
            coordinates.reset(Frame::guess(bytemuck::cast_slice(&points[..1000])));
            coordinates.extend(&points, &mut Vec::new());
            assert!(coordinates.integers.len() == 2000 && coordinates.to_points() == points);

            points.push(Point { x: points[0].x.next_up(), ..points[0] });
            coordinates.extend(&points[2000..], &mut Vec::new());
            assert!(coordinates.frame.is_none() && coordinates.to_points() == points);
            assert_eq!(Frame::guess(bytemuck::cast_slice(&points)), None);
        }
    }
}
