//! Lets a spline step or kink at breaklines, as virtual nodes do for cracks in finite elements.
//!
//! Lines divide a cell into *pieces*. Where they part the nine cells that a coefficient reaches over, each part gets
//! its own *copy* of the coefficient. An *element* is a piece with its nine coefficients. So each side has a spline
//! of its own, which runs on under the line unseen, and a step closes over the last two cells of its line.
//!
//! All of this follows from the lines and the lattice alone, and is worked out again wherever it is needed. A model
//! keeps only the values of the copies, in their order, so a change to these rules is a change of its format.

mod batch;
mod equations;
mod parts;
mod pieces;
mod strokes;

pub use batch::ElementBatch;
pub use equations::CutEquations;
pub use pieces::{MOST_PIECES, Pieces};

use self::parts::{AROUND, Links, PieceSet};
use crate::geometry::{Key, Lattice, Window};
use crate::outline::Lines;

const NONE: u32 = u32::MAX;

/// A piece of a cell that is cut, or a whole cell that has a copy among its coefficients.
pub struct CutElement {
    /// The cell, numbered like its first coefficient.
    pub cell: u32,
    /// Where its coefficients are in the net, row by row.
    pub coefficients: [u32; 9],
    /// The number of its cell among those that are cut.
    cut: u32,
    is_wide: bool,
}

/// A further copy of a coefficient. The first belongs to the side that the centre of its cell is on.
pub struct FurtherCopy {
    pub original: usize,
    /// A place on its side of the lines, near the coefficient.
    pub witness: [f64; 2],
}

/// How lines cut a window of coefficients.
pub struct Cuts {
    pieces: Pieces,
    /// For each cell its first element, if it has any.
    first_elements: Vec<u32>,
    pub elements: Vec<CutElement>,
    /// In the order of their originals. A net keeps their values from `first_copy` on.
    pub copies: Vec<FurtherCopy>,
    pub first_copy: usize,
}

/// The nine coefficients over a cell, row by row, in a net of `cols` columns.
#[inline(always)]
fn originals_over(cell: usize, cols: usize) -> [u32; 9] {
    std::array::from_fn(|i| (cell + i / 3 * cols + i % 3) as u32)
}

impl Cuts {
    /// Nothing if no cell is cut.
    pub fn new(lines: &Lines, lattice: &Lattice, window: &Window) -> Option<Self> {
        let pieces = Pieces::new(lines, lattice, window.grown(1))?;
        let (links, mut is_near) = (Links::new(&pieces), vec![false; window.len()]);
        for cell in pieces.cut_cells() {
            window.shared_rows(&cell.cells(1).grown(1)).for_each(|[row, _]| is_near[row].fill(true));
        }
        let (first_elements, first_copy, count) =
            (vec![NONE; window.len()], window.len() + 1, pieces.cut_cells().len());
        let mut cuts = Self {
            pieces,
            first_elements,
            elements: Vec::with_capacity(4 * count),
            copies: Vec::with_capacity(3 * count),
            first_copy,
        };
        let mut parts = Vec::new();
        for (key, _) in window.keys().zip(is_near).filter(|(_, is_near)| *is_near) {
            let corner = cuts.pieces.window.index(Key::new(key.col - 1, key.row - 1));
            let cells = AROUND.map(|[col, row]| corner + row * (window.cols + 2) + col);
            links.further_parts(&cuts.pieces, &cells, &mut parts);
            parts.iter().for_each(|&members| cuts.add_copy(key, &cells, members, lattice, window));
        }
        Some(cuts)
    }

    /// Gives one part of the `cells` around a coefficient a copy of it.
    fn add_copy(
        &mut self,
        key: Key,
        cells: &[usize; 9],
        mut members: PieceSet,
        lattice: &Lattice,
        window: &Window,
    ) {
        let (copy, inner, first_member) =
            ((self.first_copy + self.copies.len()) as u32, window.shrunk(1), members);
        while members != 0 {
            let member = members.trailing_zeros() as usize;
            let (around, piece) = (member / MOST_PIECES, member % MOST_PIECES);
            let ([col, row], cut) = (AROUND[around], self.pieces.cut_at(cells[around]));
            let cell = Key::new(key.col + col as i64 - 1, key.row + row as i64 - 1);
            if members == first_member {
                let [u, v] = self.pieces.witness(cut, piece);
                let witness = lattice.position(cell.col as f64 + u, cell.row as f64 + v);
                self.copies.push(FurtherCopy { original: window.index(key), witness });
            }
            if inner.contains(cell) {
                let first = self.elements_of(window.index(cell) - window.cols - 1, cut, window.cols);
                self.elements[first + piece].coefficients[8 - 3 * row - col] = copy;
            }
            members &= members - 1;
        }
    }

    /// The first element of a cell. They are made when they are first asked for.
    #[inline]
    fn elements_of(&mut self, cell: usize, cut: u32, cols: usize) -> usize {
        if self.first_elements[cell] == NONE {
            self.first_elements[cell] = self.elements.len() as u32;
            let coefficients = originals_over(cell, cols);
            for piece in 0..self.pieces.count(cut) {
                let is_wide = self.pieces.is_wide(cut, piece);
                self.elements.push(CutElement { cell: cell as u32, coefficients, cut, is_wide });
            }
        }
        self.first_elements[cell] as usize
    }

    #[inline(always)]
    pub fn is_plain(&self, cell: usize) -> bool {
        self.first_elements[cell] == NONE
    }

    /// [`Cuts::is_plain`] for inner loops, which keep what it needs in registers.
    #[inline(always)]
    pub fn plain_cells(&self) -> impl Fn(usize) -> bool {
        let first_elements = &self.first_elements[..];
        #[inline(always)]
        move |cell| first_elements[cell] == NONE
    }

    /// The number of the element at the fractions `within` of a cell, unless the cell is plain.
    #[inline(always)]
    pub fn element_at(&self, cell: usize, within: [f64; 2]) -> Option<usize> {
        let first = self.first_elements[cell] as usize;
        let cut = self.elements.get(first)?.cut;
        Some(first + self.pieces.piece_at(cut, within))
    }

    /// The elements of a cell that is not plain.
    fn elements_in(&self, cell: usize) -> &[CutElement] {
        let first = self.first_elements[cell] as usize;
        &self.elements[first..][..self.pieces.count(self.elements[first].cut)]
    }

    /// Each coefficient that has further copies, with where they are in the net.
    pub fn copied(&self) -> impl Iterator<Item = (usize, std::ops::Range<usize>)> {
        self.copies.chunk_by(|a, b| a.original == b.original).scan(self.first_copy, |next, copies| {
            *next += copies.len();
            Some((copies[0].original, *next - copies.len()..*next))
        })
    }
}
