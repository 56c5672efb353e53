//! The lowest point of each cell that is not noise.
//!
//! Low noise is scattered over all depths, so a point of it has few others at its own level. The ground has many,
//! even under trees. Each cell keeps its few lowest points, and the next one steps in when one is dropped.

use bytemuck::{Pod, Zeroable};

use super::cells::{Cells, Offset, RIM};
use super::opening::higher;
use crate::error::Result;
use crate::geometry::{Lattice, Window};
use crate::numeric::hash;
use crate::store::Store;

/// How many of its lowest points a cell keeps.
const KEPT: usize = 8;
/// Dropping one point can leave another without company. This many rounds find nearly all.
const ROUNDS: usize = 5;
/// Points are at one level if they differ by less than `LEVEL_HEIGHT`, plus `LEVEL_SLOPE` times their distance.
const LEVEL_HEIGHT: f32 = 0.8;
const LEVEL_SLOPE: f32 = 0.1;
/// A point is no noise if this many of the eight cells around it are about as low.
const LOW_NEIGHBOURS: usize = 4;
/// The surface around a point is judged within this many cells.
const SURROUNDINGS: usize = 3;
/// A surface whose scatter is below this is solid, so a point under it is noise.
const TIGHT: f32 = 0.14;
/// A point counts as under it from a depth of `UNDER_TIGHT`, plus `UNDER_TIGHT_SCATTERS` times its scatter.
const UNDER_TIGHT: f32 = 0.25;
const UNDER_TIGHT_SCATTERS: f32 = 3.0;
/// A point that is this far below the others around it is noise, unless it has this many at its level.
const DEEP: f32 = 2.5;
const COMPANY: usize = 3;
/// Those are sought within this many cells. Under a canopy, where the ground is rarely hit, they are sought further.
const COMPANY_RADII: [usize; 2] = [5, RIM];
/// The lowest points of a canopy scatter by more than this.
const CANOPY: f32 = 1.5;
/// In dense data, most cells have noise. So up to one in `DENSE_SHARE` of a cell's points is passed over, if they lie
/// more than `GAP_UNDER_LAYER` under three points that are within `LAYER_THICKNESS`.
const DENSE_SHARE: usize = 12;
const GAP_UNDER_LAYER: f32 = 0.4;
const LAYER_THICKNESS: f32 = 0.1;
/// A cell with more than `CROWDED` points is thinned to about `THINNED`, or noise alone would fill its stack.
const CROWDED: u32 = 64;
const THINNED: u32 = 48;
/// A median needs this many values.
const FEWEST_FOR_MEDIAN: usize = 3;
/// With this many points in a cell, the range of the lowest shows their noise.
const DENSE_POINTS: u32 = 24;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Lowest {
    /// NaN in an empty cell.
    pub z: f32,
    /// The highest point of the cell.
    pub top: f32,
    /// Where it is in its cell, in 256ths.
    place: [u8; 2],
    /// In a dense cell, the millimetres from it up to the last of the kept points; otherwise 0.
    pub thickness: u16,
}

impl Lowest {
    pub const NONE: Self = Self { z: f32::NAN, top: f32::NAN, place: [0; 2], thickness: 0 };

    #[inline(always)]
    pub fn exists(self) -> bool {
        !self.z.is_nan()
    }

    /// East and north from the centre of its cell, in cells.
    #[inline(always)]
    pub fn offset(self) -> [f32; 2] {
        let from_centre = |along: u8| (f32::from(along) - 127.5) / 256.0;
        [from_centre(self.place[0]), from_centre(self.place[1])]
    }
}

/// A point as one number that sorts by its height, and then by its place. The order of the input then never matters.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Ranked(u64);

impl Ranked {
    /// Its height is NaN.
    const NONE: Self = Self(u64::MAX);

    #[inline(always)]
    fn new(z: f32, within: [f64; 2]) -> Self {
        // Negative floats sort backwards, so all their bits are flipped. Only the sign of the others is.
        let ordered = z.to_bits() ^ ((z.to_bits() as i32 >> 31) as u32 | 1 << 31);
        Self(
            u64::from(ordered) << 32
                | u64::from(u16::from_le_bytes([(256.0 * within[0]) as u8, (256.0 * within[1]) as u8])),
        )
    }

    #[inline(always)]
    fn place(self) -> u16 {
        self.0 as u16
    }

    #[inline(always)]
    fn z(self) -> f32 {
        let ordered = (self.0 >> 32) as u32;
        f32::from_bits(ordered ^ ((!ordered as i32 >> 31) as u32 | 1 << 31))
    }
}

/// What is kept of the points in one cell.
#[derive(Clone, Copy)]
struct Stack {
    lowest: [Ranked; KEPT],
    top: f32,
    count: u32,
}

impl Stack {
    #[inline(always)]
    fn insert(&mut self, mut point: Ranked) {
        if point < self.lowest[KEPT - 1] {
            for kept in &mut self.lowest {
                (*kept, point) = (point.min(*kept), point.max(*kept));
            }
        }
    }

    fn z(&self, rank: usize) -> f32 {
        self.lowest.get(rank).map_or(f32::NAN, |point| point.z())
    }

    /// The rank of the lowest point that is not plainly noise within its own cell.
    fn first_rank(&self) -> usize {
        let starts_layer = |&rank: &usize| {
            self.z(rank) - self.z(rank - 1) > GAP_UNDER_LAYER
                && self.z(rank + 2) - self.z(rank) < LAYER_THICKNESS
        };
        (1..=(self.count.min(CROWDED) as usize / DENSE_SHARE).min(KEPT - 3))
            .rev()
            .find(starts_layer)
            .unwrap_or(0)
    }

    fn point(&self, rank: usize) -> Lowest {
        let Some(&point) = self.lowest.get(rank).filter(|&&point| point != Ranked::NONE) else {
            return Lowest::NONE;
        };
        let is_dense = self.count >= DENSE_POINTS && rank < KEPT / 2;
        let thickness = if is_dense { (1000.0 * (self.z(KEPT - 1) - point.z())) as u16 } else { 0 };
        Lowest { z: point.z(), top: self.top, place: point.place().to_le_bytes(), thickness }
    }
}

/// The stacks of a window.
pub struct Stacks(Cells<Stack>);

impl Stacks {
    /// `z_unit` turns the heights into metres.
    pub fn gather(store: &Store, cells: &Lattice, window: &Window, z_unit: f64) -> Result<Self> {
        let mut stacks =
            Self(Cells::filled(window, Stack { lowest: [Ranked::NONE; KEPT], top: f32::MIN, count: 0 }));
        stacks.visit(store, cells, z_unit, |stack, point| {
            (stack.top, stack.count) = (higher(point.z(), stack.top), stack.count.saturating_add(1));
            stack.insert(point);
        })?;
        stacks.thin(store, cells, z_unit).map(|()| stacks)
    }

    fn thin(&mut self, store: &Store, cells: &Lattice, z_unit: f64) -> Result<()> {
        let is_crowded = |stack: Stack| stack.count > CROWDED;
        let crowded = Vec::from_iter(self.0.those(is_crowded).map(|cell| (cell, self.0[cell].lowest[0])));
        if crowded.is_empty() {
            return Ok(());
        }
        crowded.iter().for_each(|&(cell, _)| self.0[cell].lowest = [Ranked::NONE; KEPT]);
        // A point is drawn by its place in its cell, which neither the order nor the origin changes.
        self.visit(store, cells, z_unit, |stack, point| {
            let draw = ((hash([point.place().into()]) >> 32) * u64::from(stack.count)) >> 32;
            if is_crowded(*stack) && draw < THINNED.into() {
                stack.insert(point);
            }
        })?;
        // Points on one spot share a hash, so the draw may have missed them all. The lowest is then put back.
        for (cell, lowest) in crowded {
            if self.0[cell].lowest[0] == Ranked::NONE {
                self.0[cell].insert(lowest);
            }
        }
        Ok(())
    }

    fn visit(
        &mut self,
        store: &Store,
        cells: &Lattice,
        z_unit: f64,
        visit: impl Fn(&mut Stack, Ranked),
    ) -> Result<()> {
        let (window, cols) = (self.0.inner(), self.0.window.cols);
        let (locator, stacks) =
            (cells.locator(&window).with_row_length(cols), &mut self.0.values[RIM * cols + RIM..]);
        store.visit(&cells.rect(&window), |points| {
            locator.each_place(
                points,
                #[inline(always)]
                |cell, within, point| {
                    visit(&mut stacks[cell], Ranked::new((point.z * z_unit) as f32, within))
                },
            )
        })
    }

    /// `size` is that of a cell.
    pub fn lowest(&self, size: f32) -> Cells<Lowest> {
        let mut ranks = self.0.map(|stack| stack.first_rank());
        let mut test = NoiseTest::new(self.0.zip(&ranks, |stack, rank| stack.z(rank)), size);
        let mut suspects = Vec::from_iter(test.heights.those(|z| !z.is_nan()));
        for _ in 0..ROUNDS {
            suspects.retain(|&cell| test.is_suspect(cell));
            let noise = Vec::from_iter(suspects.iter().copied().filter(|&cell| test.is_noise(cell)));
            for &cell in &noise {
                ranks[cell] += 1;
                test.heights[cell] = self.0[cell].z(ranks[cell]);
            }
            if noise.is_empty() {
                break;
            }
        }
        self.0.zip(&ranks, |stack, rank| stack.point(rank))
    }
}

struct NoiseTest {
    heights: Cells<f32>,
    size: f32,
    adjoining: Vec<Offset>,
    surroundings: Vec<Offset>,
    /// One of each two opposite ones among those.
    pairs: Vec<Offset>,
    company: [Vec<Offset>; 2],
}

impl NoiseTest {
    fn new(heights: Cells<f32>, size: f32) -> Self {
        let (adjoining, surroundings) = (heights.disc(1), heights.disc(SURROUNDINGS));
        let pairs = surroundings.iter().copied().filter(Offset::is_forward).collect();
        Self {
            company: COMPANY_RADII.map(|radius| heights.disc(radius)),
            adjoining,
            surroundings,
            pairs,
            heights,
            size,
        }
    }

    /// How far a cell is below the middle of each two opposite ones. A slope cancels in that.
    #[inline(always)]
    fn sags(&self, cell: usize) -> impl Iterator<Item = f32> {
        let z = &self.heights;
        self.pairs.iter().map(move |to| 0.5 * (z[to.from(cell)] + z[to.back_from(cell)]) - z[cell])
    }

    /// A quick test that clears most cells.
    #[inline(always)]
    fn is_suspect(&self, cell: usize) -> bool {
        let z = self.heights[cell];
        let as_low =
            self.adjoining.iter().filter(|to| self.heights[to.from(cell)] < z + LEVEL_HEIGHT).count();
        let is_sagging = || {
            let count = |[deep, known]: [usize; 2], sag: f32| {
                [deep + usize::from(sag >= UNDER_TIGHT), known + usize::from(!sag.is_nan())]
            };
            let [deep, known] = self.sags(cell).fold([0; 2], count);
            2 * deep >= known || known < FEWEST_FOR_MEDIAN
        };
        !z.is_nan() && as_low < LOW_NEIGHBOURS && is_sagging()
    }

    fn is_noise(&self, cell: usize) -> bool {
        let rise = |to: &Offset| self.heights[to.from(cell)] - self.heights[cell];
        let has_company = |among: &[Offset], slope: f32, count: usize| {
            let is_level = |to: &&Offset| rise(to).abs() < LEVEL_HEIGHT + slope * self.size * to.length;
            among.iter().filter(is_level).nth(count - 1).is_some()
        };
        let is_under_tight = || {
            median_and_scatter(self.sags(cell)).is_some_and(|[sag, scatter]| {
                scatter < TIGHT && sag > UNDER_TIGHT + UNDER_TIGHT_SCATTERS * scatter
            })
        };
        let is_deep_and_alone = || {
            median_and_scatter(self.surroundings.iter().map(rise)).is_some_and(|[depth, scatter]| {
                depth > DEEP && (scatter < CANOPY || !has_company(&self.company[1], LEVEL_SLOPE, COMPANY))
            })
        };
        // Two adjoining cells at its level make it part of a ditch.
        (!has_company(&self.adjoining, 0.0, 2) && is_under_tight())
            || (!has_company(&self.company[0], LEVEL_SLOPE, COMPANY) && is_deep_and_alone())
    }
}

/// Of the values that are not NaN. The scatter is their median distance from the median.
fn median_and_scatter(values: impl Iterator<Item = f32>) -> Option<[f32; 2]> {
    let (mut known, mut count) = ([0.0; (2 * SURROUNDINGS + 1).pow(2)], 0);
    for value in values {
        known[count] = value;
        count += usize::from(!value.is_nan());
    }
    let known = Some(&mut known[..count]).filter(|_| count >= FEWEST_FOR_MEDIAN)?;
    let median = *known.select_nth_unstable_by(count / 2, f32::total_cmp).1;
    known.iter_mut().for_each(|value| *value = (*value - median).abs());
    Some([median, *known.select_nth_unstable_by(count / 2, f32::total_cmp).1])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_keep_heights_and_their_order() {
        let heights = [-9000.5, -1.0, -0.001, 0.0, 0.001, 2.5, 8848.0];
        let ranked = heights.map(|z| Ranked::new(z, [0.99, 0.0]));
        assert_eq!(ranked.map(Ranked::z), heights);
        assert!(ranked.is_sorted() && ranked[6] < Ranked::NONE && Ranked::NONE.z().is_nan());
    }
}
