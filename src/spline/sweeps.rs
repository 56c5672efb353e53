//! The matrix of one block, laid out so that a Gauss-Seidel sweep runs in SIMD.
//!
//! A coefficient is coupled to the 5 x 5 around it, and a sweep needs the new values of its neighbours in the row. So
//! the columns are cut into eight strips, one for each lane, and a *step* takes one column of each. The unknowns are
//! in the order of their rows, and within a row in that of their steps.

use crate::simd::{Lanes, keep_steps_apart};

pub const STRIPS: usize = 8;
pub type Octet = Lanes<f32, STRIPS>;

/// How far the couplings reach.
const REACH: usize = 2;

/// Where the unknowns of a row are.
#[derive(Clone, Copy, Default)]
pub struct Strips {
    /// The width of one. Its two edges have no column in common.
    pub steps: usize,
}

impl Strips {
    pub fn of(cols: usize) -> Self {
        Self { steps: cols.div_ceil(STRIPS).max(2 * REACH) }
    }

    /// The unknowns in a row, with those that only fill the last strip.
    pub fn stride(self) -> usize {
        self.steps * STRIPS
    }

    #[inline(always)]
    pub fn unknown(self, col: usize, row: usize) -> usize {
        let strip = (col as u32 / self.steps as u32) as usize;
        (row * self.steps + col - strip * self.steps) * STRIPS + strip
    }

    /// The value of each strip's column, for one step.
    #[inline(always)]
    pub fn gather(self, step: usize, of_column: impl Fn(usize) -> f32) -> Octet {
        let of = |strip: usize| of_column(strip * self.steps + step);
        Lanes([of(0), of(1), of(2), of(3), of(4), of(5), of(6), of(7)])
    }
}

/// What each strip finds in the one east of it.
#[inline(always)]
fn from_the_east(Lanes([_, b, c, d, e, f, g, h]): Octet) -> Octet {
    Lanes([b, c, d, e, f, g, h, 0.0])
}

#[inline(always)]
pub fn from_the_west(Lanes([a, b, c, d, e, f, g, _]): Octet) -> Octet {
    Lanes([0.0, a, b, c, d, e, f, g])
}

/// The entries of one step's unknowns with themselves, and with those to their east and north.
#[derive(Clone, Copy, Default)]
#[repr(C, align(32))]
pub struct Entries(pub [Octet; 13]);

impl Entries {
    pub const DIAGONAL: usize = Self::slot(0, 0);

    /// Where the entry is with the unknown `dx` to the east and `dy` to the north.
    pub const fn slot(dx: isize, dy: usize) -> usize {
        (5 * dy).strict_add_signed(dx)
    }

    /// Their products with the five `values` around their column, in the row `dy` to the north.
    #[inline(always)]
    fn times(&self, dy: usize, values: &[Octet]) -> Octet {
        let product = |i: usize| self.0[Self::slot(-2, dy) + i] * values[i];
        (product(0) + product(1)) + (product(2) + product(3)) + product(4)
    }

    /// Adds their products with their own `value` to the sums of the five columns around theirs, in the row `dy` to
    /// the north. `open` has the last four of those for the step before. Returns the first, which is complete.
    #[inline(always)]
    fn spread(&self, dy: usize, value: Octet, open: &mut [Octet; 4]) -> Octet {
        let product = |i: usize| self.0[Self::slot(-2, dy) + i] * value;
        let complete = open[0] + product(0);
        *open = [open[1] + product(1), open[2] + product(2), open[3] + product(3), product(4)];
        complete
    }
}

const NEAR: usize = Entries::slot(1, 0);
const FAR: usize = Entries::slot(2, 0);

#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(32))]
struct Aligned(Octet);

#[derive(Default)]
pub struct Matrix {
    pub strips: Strips,
    /// Step by step, and row by row.
    pub entries: Vec<Entries>,
    /// Three rows of values for a sweep, each with [`REACH`] more steps at both ends.
    rows: Vec<Aligned>,
}

impl Matrix {
    /// In both sweeps, `value_of` gets the number of a step, its diagonal, its item, and the sum of its entries times
    /// the values that the sweep has been given so far. It gives the value of that step.
    #[inline(always)]
    pub fn sweep_backward<Item>(
        &mut self,
        items: &mut [Item],
        mut value_of: impl FnMut(usize, Octet, &mut Item, Octet) -> Octet,
    ) {
        let steps = self.strips.steps;
        let [mut own, mut one_up, mut two_up] = cleared(&mut self.rows, steps);
        let rows = self.entries.chunks_exact(steps).zip(items.chunks_exact_mut(steps));
        for (row, (entries, items)) in rows.enumerate().rev() {
            let (mut next, mut after) = (Octet::default(), Octet::default());
            let (entries, items) = (&entries[..steps], &mut items[..steps]);
            let (near_row, far_row, values) =
                (&one_up[..steps + 4], &two_up[..steps + 4], &mut own[REACH..steps + REACH]);
            for step in (0..steps).rev() {
                keep_steps_apart();
                let here = &entries[step];
                let mut sum =
                    here.times(1, &near_row[step..step + 5]) + here.times(2, &far_row[step..step + 5]);
                // The last steps of the strip to the west have had their turn.
                if step < REACH {
                    let product = |step: usize, slot: usize| entries[step].0[slot] * values[step];
                    let (last, before) = (steps - 1, steps - 2);
                    sum += from_the_west(if step == 1 {
                        product(last, FAR)
                    } else {
                        product(last, NEAR) + product(before, FAR)
                    });
                }
                let sum = (sum + here.0[FAR] * after) + here.0[NEAR] * next;
                (after, next) =
                    (next, value_of(row * steps + step, here.0[Entries::DIAGONAL], &mut items[step], sum));
                values[step] = next;
            }
            for edge in 0..REACH {
                own[edge] = from_the_west(own[steps + edge]);
                own[steps + REACH + edge] = from_the_east(own[REACH + edge]);
            }
            (own, one_up, two_up) = (two_up, own, one_up);
        }
    }

    #[inline(always)]
    pub fn sweep_forward<Item>(
        &mut self,
        items: &mut [Item],
        mut value_of: impl FnMut(usize, Octet, &mut Item, Octet) -> Octet,
    ) {
        let steps = self.strips.steps;
        // An entry is stored with its southern unknown, which therefore passes its products on.
        let [mut own, mut one_up, mut two_up] = cleared(&mut self.rows, steps);
        let rows = self.entries.chunks_exact(steps).zip(items.chunks_exact_mut(steps));
        for (row, (entries, items)) in rows.enumerate() {
            for edge in 0..REACH {
                own[steps + edge] += from_the_east(own[edge]);
                own[REACH + edge] += from_the_west(own[steps + REACH + edge]);
            }
            let (mut for_next, mut for_after) = (Octet::default(), Octet::default());
            let (mut near_open, mut far_open) = ([Octet::default(); 4], [Octet::default(); 4]);
            let (entries, items) = (&entries[..steps], &mut items[..steps]);
            let (near_row, far_row, sums) =
                (&mut one_up[..steps + 4], &mut two_up[..steps + 4], &mut own[REACH..steps + REACH]);
            for step in 0..steps {
                keep_steps_apart();
                let here = &entries[step];
                let sum = sums[step] + for_next;
                let value = value_of(row * steps + step, here.0[Entries::DIAGONAL], &mut items[step], sum);
                (for_next, for_after) = (for_after + here.0[NEAR] * value, here.0[FAR] * value);
                near_row[step] += here.spread(1, value, &mut near_open);
                far_row[step] = here.spread(2, value, &mut far_open);
                // The last steps of the strip to the west are yet to have their turn.
                if step < REACH {
                    let (value, last) = (from_the_east(value), steps - 1);
                    sums[last] += entries[last].0[if step == 0 { NEAR } else { FAR }] * value;
                    if step == 0 {
                        sums[last - 1] += entries[last - 1].0[FAR] * value;
                    }
                }
            }
            near_row[steps..].iter_mut().zip(near_open).for_each(|(sum, open)| *sum += open);
            far_row[steps..].copy_from_slice(&far_open);
            (own, one_up, two_up) = (one_up, two_up, own);
        }
    }
}

#[inline(always)]
fn cleared(rows: &mut Vec<Aligned>, steps: usize) -> [&mut [Octet]; 3] {
    let len = steps + 2 * REACH;
    rows.clear();
    rows.resize(3 * len, Aligned::default());
    let (first, others) = bytemuck::cast_slice_mut(rows).split_at_mut(len);
    let (second, third) = others.split_at_mut(len);
    [first, second, third]
}
