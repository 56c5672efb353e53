//! The matrices of some elements side by side, so that they are multiplied in SIMD.

use crate::simd::Lanes;
use crate::spline::penalty::{CellMatrix, pair};
use crate::spline::rows::{LANES, Vector};

#[derive(Clone, Default)]
#[repr(align(64))]
pub struct ElementBatch {
    entries: [[Vector; 6]; 6],
    /// Where each element's unknowns are in the system.
    unknowns: [[u32; LANES]; 9],
}

impl ElementBatch {
    /// The diagonal is left out. It belongs with that of the stencil, where the preconditioner finds it.
    #[inline(always)]
    pub fn set(&mut self, lane: usize, unknowns: [usize; 9], matrix: &CellMatrix) {
        for (entries, row) in self.entries.iter_mut().zip(matrix) {
            entries.iter_mut().zip(row).for_each(|(entries, &entry)| entries.0[lane] = entry as f32);
        }
        self.unknowns.iter_mut().zip(unknowns).for_each(|(lanes, unknown)| lanes[lane] = unknown as u32);
    }

    /// Multiplies the matrices by `vector`, and hands `add` each unknown with its term of the product. Returns the dot
    /// product of those terms with `vector`, by lane.
    #[inline(always)]
    pub fn multiply(&self, vector: impl Fn(usize) -> f32, mut add: impl FnMut(usize, f32)) -> Vector {
        let mut values = [Vector::default(); 9];
        for (values, unknowns) in values.iter_mut().zip(&self.unknowns) {
            *values = Lanes(std::array::from_fn(|lane| vector(unknowns[lane] as usize)));
        }
        let rows = [
            self.row::<0>(&values),
            self.row::<1>(&values),
            self.row::<2>(&values),
            self.row::<3>(&values),
            self.row::<4>(&values),
            self.row::<5>(&values),
            self.row::<6>(&values),
            self.row::<7>(&values),
            self.row::<8>(&values),
        ];
        let mut dots = Vector::default();
        for ((unknowns, sums), values) in self.unknowns.iter().zip(&rows).zip(values) {
            dots += *sums * values;
            unknowns.iter().zip(&sums.0).for_each(|(&unknown, &sum)| add(unknown as usize, sum));
        }
        dots
    }

    /// With the row a constant, the places of its entries are known when this is compiled.
    #[inline(always)]
    fn row<const ROW: usize>(&self, values: &[Vector; 9]) -> Vector {
        let mut sums = Vector::default();
        for other in 1..9 {
            let col = (ROW + other) % 9;
            sums += self.entries[pair(ROW / 3, col / 3)][pair(ROW % 3, col % 3)] * values[col];
        }
        sums
    }
}
