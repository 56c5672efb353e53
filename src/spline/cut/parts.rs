//! Which of the pieces around a coefficient hang together.

use super::{MOST_PIECES, Pieces};

/// The cells around a coefficient as columns and rows from their south-west corner, from the nearest.
pub const AROUND: [[usize; 2]; 9] = [[1, 1], [0, 1], [2, 1], [1, 0], [1, 2], [0, 0], [2, 0], [0, 2], [2, 2]];
/// Their neighbours: the pairs from west to east, and those from south to north.
const NEIGHBOURS: [[[usize; 2]; 6]; 2] =
    [[[5, 3], [3, 6], [1, 0], [0, 2], [7, 4], [4, 8]], [[5, 1], [1, 7], [3, 0], [0, 4], [6, 2], [2, 8]]];

/// A bit for each piece of each cell of [`AROUND`].
pub type PieceSet = u64;

/// How one cell joins its neighbours to the east and to the north.
#[derive(Clone, Copy)]
struct Joints {
    /// As [`Pieces::links`] has them.
    links: [u16; 2],
    /// For cells with one chain at most: 1 where its first piece is on the side of the neighbour's second.
    swaps: [u8; 2],
    /// 1 where its chain goes on in the neighbour.
    passes: [u8; 2],
    /// 1 if it has a chain, and [`TANGLED`] if it has several, or one that ends at a neighbour.
    chains: u8,
}

/// More than the twelve passes that nine cells can have, so [`far_side`] refuses any nine with such a cell.
const TANGLED: u8 = 16;

pub struct Links(Vec<Joints>);

impl Links {
    pub fn new(pieces: &Pieces) -> Self {
        let whole = Joints { links: [1; 2], swaps: [0; 2], passes: [0; 2], chains: 0 };
        let of_cell = |(index, links): (usize, [u16; 2])| {
            let cut = pieces.cut_at(index);
            if links == whole.links && pieces.count(cut) == 1 {
                return whole;
            }
            let is_one_to_one = |link: &u16| matches!(link, 0x01 | 0x02 | 0x10 | 0x20 | 0x21 | 0x12);
            let is_simple = pieces.is_simple(cut) && links.iter().all(is_one_to_one);
            Joints {
                links,
                swaps: links.map(|link| u8::from(link & 0x12 != 0)),
                passes: links.map(|link| u8::from(link.count_ones() == 2)),
                chains: if is_simple { pieces.count(cut) as u8 - 1 } else { TANGLED },
            }
        };
        Self(pieces.links().into_iter().enumerate().map(of_cell).collect())
    }

    /// Sets `parts` to the connected parts of the `cells` around a coefficient, in the order of their nearest piece.
    /// The part that holds the coefficient's centre is left out.
    #[inline]
    pub fn further_parts(&self, pieces: &Pieces, cells: &[usize; 9], parts: &mut Vec<PieceSet>) {
        let mut joints = [self.0[cells[0]]; 9];
        joints.iter_mut().zip(cells).for_each(|(joints, &cell)| *joints = self.0[cell]);
        parts.clear();
        match far_side(&joints) {
            Some(part) => parts.push(part),
            None => join_all(&joints, cells.map(|cell| pieces.count(pieces.cut_at(cell))), parts),
        }
    }
}

/// The part across the line, if just one runs right through the cells. That is nearly always so.
#[inline]
fn far_side(joints: &[Joints; 9]) -> Option<PieceSet> {
    let passes =
        |axis: usize| NEIGHBOURS[axis].iter().map(|&[from, _]| joints[from].passes[axis]).sum::<u8>();
    if joints.iter().map(|joints| joints.chains).sum::<u8>() != passes(0) + passes(1) + 1 {
        return None;
    }
    // Whether the first piece of each cell is on the far side: along the middle row, and from there up and down.
    let ([west, east], up) = ([1, 0].map(|cell| joints[cell].swaps[0]), |cell: usize| joints[cell].swaps[1]);
    let is_far = [0, west, east, up(3), up(0), west ^ up(5), east ^ up(6), west ^ up(1), east ^ up(2)];
    let far_piece =
        |cell: usize| PieceSet::from(is_far[cell] | ((is_far[cell] ^ 1) & joints[cell].chains) << 1);
    Some((0..9).fold(0, |part, cell| part | far_piece(cell) << (cell * MOST_PIECES)))
}

/// Spreads from piece to piece through the gates, until each part is whole.
fn join_all(joints: &[Joints; 9], counts: [usize; 9], parts: &mut Vec<PieceSet>) {
    let mut joined = [0 as PieceSet; 9 * MOST_PIECES];
    for (axis, pairs) in NEIGHBOURS.iter().enumerate() {
        for &[ours, theirs] in pairs {
            let mut bits = joints[ours].links[axis];
            while bits != 0 {
                let bit = bits.trailing_zeros() as usize;
                let (a, b) =
                    (ours * MOST_PIECES + bit / MOST_PIECES, theirs * MOST_PIECES + bit % MOST_PIECES);
                (joined[a], joined[b]) = (joined[a] | 1 << b, joined[b] | 1 << a);
                bits &= bits - 1;
            }
        }
    }
    let mut left =
        (0..9).fold(0, |all: PieceSet, cell| all | ((1 << counts[cell]) - 1) << (cell * MOST_PIECES));
    while left != 0 {
        let (before, mut open) = (left, left & left.wrapping_neg());
        while open != 0 {
            let piece = open.trailing_zeros() as usize;
            left &= !(1 << piece);
            open = (open | joined[piece]) & left;
        }
        parts.extend((before & 1 == 0).then_some(before & !left));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{Key, Lattice, Point, Window};
    use crate::numeric::Random;
    use crate::outline::Lines;

    #[test]
    fn the_short_cut_for_one_line_finds_what_joining_all_the_gates_does() {
        let (mut random, window) = (Random::new(5), Window { col: 0, row: 0, cols: 100, rows: 100 });
        let wander = |_| {
            let (mut x, mut y, mut angle) =
                (100.0 * random.uniform(), 100.0 * random.uniform(), 7.0 * random.uniform());
            let step = |_| {
                angle += 0.7 * random.normal();
                (x, y) = (x + 0.8 * angle.cos(), y + 0.8 * angle.sin());
                Point { x, y, z: f64::NAN }
            };
            (0..60).map(step).collect()
        };
        let lines = Lines::new((0..40).map(wander).collect());
        let pieces = Pieces::new(&lines, &Lattice { origin: [0.0; 2], step: [1.0; 2] }, window).unwrap();
        let (links, mut count) = (Links::new(&pieces), 0);
        for key in window.shrunk(1).keys() {
            let cells = AROUND
                .map(|[col, row]| window.index(Key::new(key.col + col as i64 - 1, key.row + row as i64 - 1)));
            let (joints, mut parts) = (cells.map(|cell| links.0[cell]), Vec::new());
            if let Some(part) = far_side(&joints) {
                join_all(&joints, cells.map(|cell| pieces.count(pieces.cut_at(cell))), &mut parts);
                assert_eq!(parts, [part], "{key:?}");
                count += 1;
            }
        }
        assert!(count > 1500, "{count}");
    }
}
