//! The coverage of points of one density: their morphological closing.
//!
//! It fills narrow voids, follows the rim of wide ones, and ends at the outer edge of the data. It is worked out
//! on pixels of half a point spacing.

use super::occupancy::Occupancy;
use crate::error::Result;
use crate::geometry::{Key, Lattice, Point, Rect, Window};
use crate::runtime::{Blocks, Runtime};
use crate::survey::Cloud;

/// Pixels along a block's side. A block is a bit for each pixel, row by row, or one word if all are set.
const SIDE: usize = 1024;
const WORDS_PER_ROW: usize = SIDE / 64;
/// Pixels grow once the disc's radius is more than this many, which bounds the search around a block.
const LARGEST_RADIUS: f64 = 256.0;
/// Discs are tried at centres this share of their radius apart.
const FINEST_SHARE: f64 = 1.0 / 8.0;

#[derive(Clone)]
pub struct Mask {
    pub pixels: Lattice,
    pub blocks: Blocks,
}

impl Mask {
    pub(super) fn trace(runtime: &Runtime, cloud: &Cloud, max_gap: f64, domain: &Rect) -> Result<Self> {
        // Discs larger than the data all trace nearly its convex hull.
        let radius = (max_gap / 2.0).min(cloud.bounds().extent()).max(cloud.spacing / 2.0);
        let pixel = (cloud.spacing / 2.0).clamp(radius / LARGEST_RADIUS, radius / 2.0);
        let pixels = cloud.lattice(pixel);
        let discs =
            Discs { radius: radius / pixel, margin: (cloud.spacing.min(radius / 2.0) / pixel).max(1.0) };
        let mut keys =
            cloud.store.blocks(runtime, "blocks to trace", &pixels, SIDE, discs.radius.ceil() as usize)?;
        let domain = domain.intersection(&cloud.bounds().grown(2.0 * discs.margin * pixel));
        keys.retain(|key| pixels.rect(&key.cells(SIDE)).meets(&domain));
        let blocks =
            Blocks::build(runtime, "tracing voids", &keys, |occupancy: &mut Occupancy, key, rows| {
                let window = key.cells(SIDE).grown(discs.reach());
                if cloud.census.has_no_void(&pixels.rect(&window), radius) {
                    rows.push(u64::MAX);
                    return Ok(());
                }
                occupancy.load(cloud, &pixels, window, radius)?;
                discs.carve(occupancy, key.cells(SIDE), rows);
                Ok(())
            })?;
        Ok(Self { pixels, blocks })
    }

    /// Rectangles that together hold all that is covered.
    pub(super) fn regions(&self) -> impl Iterator<Item = Rect> {
        self.blocks.keys().map(|key| self.pixels.rect(&key.cells(SIDE)))
    }

    /// Sets the crossings of `xs` and `ys` that are covered, row by row.
    pub(super) fn mark_grid(&self, xs: &[f64], ys: &[f64], mask: &mut [bool]) -> Result<()> {
        let cols: Vec<(usize, i64)> = xs.iter().map(|&x| self.pixels.key(x, 0.0).col).enumerate().collect();
        let rows: Vec<(usize, i64)> = ys.iter().map(|&y| self.pixels.key(0.0, y).row).enumerate().collect();
        let same_block =
            |a: &(usize, i64), b: &(usize, i64)| a.1.div_euclid(SIDE as i64) == b.1.div_euclid(SIDE as i64);
        for rows in rows.chunk_by(same_block) {
            for cols in cols.chunk_by(same_block) {
                self.blocks.read(Key::new(cols[0].1, rows[0].1).block(SIDE), |words: &[u64]| {
                    for &(j, row) in rows {
                        let out = &mut mask[j * xs.len() + cols[0].0..][..cols.len()];
                        match words {
                            [_] => out.fill(true),
                            _ => out
                                .iter_mut()
                                .zip(cols)
                                .for_each(|(out, &(_, col))| *out |= is_set(words, Key::new(col, row))),
                        }
                    }
                })?;
            }
        }
        Ok(())
    }

    /// Sets the points that are covered.
    pub(super) fn mark_points(&self, points: &[Point], covered: &mut [bool]) -> Result<()> {
        let pixels = Vec::from_iter(points.iter().map(|point| self.pixels.key(point.x, point.y)).enumerate());
        for pixels in pixels.chunk_by(|a, b| a.1.block(SIDE) == b.1.block(SIDE)) {
            self.blocks.read(pixels[0].1.block(SIDE), |words: &[u64]| {
                pixels
                    .iter()
                    .for_each(|&(number, pixel)| covered[number] |= words.len() == 1 || is_set(words, pixel));
            })?;
        }
        Ok(())
    }
}

#[inline]
fn is_set(words: &[u64], pixel: Key) -> bool {
    let [col, row] = [pixel.col, pixel.row].map(|along| along.rem_euclid(SIDE as i64) as usize);
    words[row * WORDS_PER_ROW + col / 64] >> (col % 64) & 1 != 0
}

/// The empty discs, in pixels.
struct Discs {
    radius: f64,
    /// How far the surface goes beyond the outermost points.
    margin: f64,
}

impl Discs {
    /// The side of the squares that the search for centres starts from.
    fn root_side(&self) -> usize {
        ((0.7 * self.radius) as usize / 2 + 1).next_power_of_two()
    }

    fn finest_side(&self) -> usize {
        ((FINEST_SHARE * self.radius) as usize / 2 + 1).next_power_of_two()
    }

    /// No decision needs to know of a point farther from a centre than this.
    fn largest(&self) -> f64 {
        self.radius + (self.root_side() + 2 * self.finest_side()) as f64
    }

    /// How far around a block points matter.
    fn reach(&self) -> usize {
        2 * self.largest().ceil() as usize
    }

    /// Sets the block's pixels and clears those in a disc, splitting squares of centres where it is unclear.
    /// Only the outermost centres need their discs drawn; the squares of the others are cleared as they are.
    fn carve(&self, occupancy: &Occupancy, block: Window, rows: &mut Vec<u64>) {
        rows.resize(SIDE * WORDS_PER_ROW, u64::MAX);
        let (root, finest) = (self.root_side(), self.finest_side());
        let inner = self.radius + 1.5 * finest as f64;
        let mut squares: Vec<Window> =
            block.grown(inner as usize).blocks(root).keys().map(|key| key.cells(root)).collect();
        while let Some(square) = squares.pop() {
            let half = square.cols as f64 / 2.0;
            let centre = [square.col as f64 + half, square.row as f64 + half];
            let slack = if square.cols > finest { half * std::f64::consts::SQRT_2 } else { 0.0 };
            let distance = occupancy.distance(centre, self.radius - slack, self.largest());
            if distance - slack >= inner {
                let Window { col, row, cols, rows: count } = square.intersection(&block);
                let (col, row) = ((col - block.col) as usize, (row - block.row) as usize);
                (row..row + count).filter(|_| cols > 0).for_each(|row| clear(rows, row, col..col + cols));
            } else if square.cols == finest && distance >= self.radius {
                clear_disc(
                    rows,
                    [centre[0] - block.col as f64, centre[1] - block.row as f64],
                    distance - self.margin,
                );
            } else if distance + slack >= self.radius {
                squares.extend(square.blocks(square.cols / 2).keys().map(|key| key.cells(square.cols / 2)));
            }
        }
        if rows.iter().all(|&word| word == u64::MAX) {
            rows.truncate(1);
        } else if rows.iter().all(|&word| word == 0) {
            rows.clear();
        }
    }
}

fn clear_disc(rows: &mut [u64], [u, v]: [f64; 2], radius: f64) {
    let span = |centre: f64, half: f64| {
        ((centre - half + 0.5) as usize).min(SIDE)..((centre + half + 0.5) as usize).min(SIDE)
    };
    span(v, radius)
        .for_each(|row| clear(rows, row, span(u, (radius * radius - (row as f64 + 0.5 - v).powi(2)).sqrt())));
}

fn clear(rows: &mut [u64], row: usize, cols: std::ops::Range<usize>) {
    for word in cols.start / 64..cols.end.div_ceil(64) {
        let below = |col: usize| u64::MAX.unbounded_shr(64 - col.saturating_sub(64 * word).min(64) as u32);
        rows[row * WORDS_PER_ROW + word] &= !below(cols.end) | below(cols.start);
    }
}
