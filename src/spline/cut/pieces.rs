//! The pieces that lines divide the cells of a lattice into.
//!
//! A *chain* is a stretch of a line that runs right through a cell. A place's *signature* has a bit for each chain
//! between it and the cell's centre, and a piece is the places of one signature. So no polygon has to be built, and
//! lines may cross, touch and coincide. Pieces of neighbouring cells meet at *gates*: the parts of a side between
//! two chains.

use std::f64::consts::SQRT_2;
use std::ops::Range;

use super::NONE;
use crate::geometry::{Key, Lattice, Window, floor};
use crate::outline::{Binned, Lines, Segment, is_closed, minus, straddles};

/// Enough for two lines that cross, or three side by side. A cell with more is left whole, which bounds the memory.
pub const MOST_PIECES: usize = 4;
/// A shorter gate, as a share of the side, is a gap between lines that coincide but for rounding.
const SHORTEST_GATE: f64 = 1e-6;
/// A piece with no gate this long is a sliver.
const WIDE_GATE: f64 = 0.25;

/// A segment as seen from the centre of a cell, with the bit of its chain.
struct Edge {
    ends: [[f64; 2]; 2],
    chain: u16,
}

/// It reaches from the end of the gate before it to this fraction of its side.
#[derive(Clone, Copy)]
struct Gate {
    end: f64,
    piece: usize,
}

#[derive(Clone, Copy, Default)]
struct Piece {
    signature: u16,
    /// The length of its longest gate, and the middle of that as fractions of the cell.
    width: f64,
    witness: [f64; 2],
}

struct CutCell {
    key: Key,
    edges: Range<usize>,
    /// Where the gates of the west, east, south and north side begin, and where the last end.
    gates: [usize; 5],
    pieces: [Piece; MOST_PIECES],
    count: usize,
}

pub struct Pieces {
    pub window: Window,
    /// For each cell, its number among those that are cut.
    numbers: Vec<u32>,
    cells: Vec<CutCell>,
    edges: Vec<Edge>,
    gates: Vec<Gate>,
}

/// A segment in cells of the lattice.
struct Stroke {
    segment: Segment,
    ends: [[f64; 2]; 2],
    /// Whether it is the first of its line, and whether the last.
    is_outermost: [bool; 2],
    is_in_ring: bool,
}

impl Stroke {
    /// A line does not cut the cell that it ends in. So its ends are drawn out into the next cell, which also closes
    /// the gap where it stops just short of another line.
    fn new(segment: Segment, lines: &Lines, lattice: &Lattice) -> Self {
        let path = &lines.paths()[segment.line];
        let (is_outermost, is_in_ring) =
            ([segment.number == 0, segment.number + 2 == path.len()], is_closed(path));
        let mut ends = [segment.from, segment.to].map(|end| lattice.local(end.x, end.y));
        let [x, y] = minus(ends[1], ends[0]);
        for (end, sign) in
            [(0, -1.0), (1, 1.0)].into_iter().filter(|&(end, _)| is_outermost[end] && !is_in_ring)
        {
            let by = sign * SQRT_2 / (x * x + y * y).sqrt().max(f64::MIN_POSITIVE);
            ends[end] = [ends[end][0] + by * x, ends[end][1] + by * y];
        }
        Self { segment, ends, is_outermost, is_in_ring }
    }

    fn has_end_in(&self, end: usize, cell: Key) -> bool {
        Key::new(floor(self.ends[end][0]), floor(self.ends[end][1])) == cell
    }
}

impl Pieces {
    /// Nothing if no cell of the window is cut.
    pub fn new(lines: &Lines, lattice: &Lattice, window: Window) -> Option<Self> {
        let segments =
            Some(lines.near(&lattice.rect(&window.grown(2)))).filter(|segments| !segments.is_empty())?;
        let strokes =
            Vec::from_iter(segments.into_iter().map(|segment| Stroke::new(segment, lines, lattice)));
        let by_cell = Binned::by_cell(strokes.iter().map(|stroke| stroke.ends), 1e-9, &window);
        let numbers = vec![NONE; window.len()];
        let mut pieces = Self { window, numbers, cells: Vec::new(), edges: Vec::new(), gates: Vec::new() };
        let mut crossings = Vec::new();
        for (index, key) in window.keys().enumerate().filter(|(index, _)| !by_cell.get(*index).is_empty()) {
            let (first_edge, first_gate) = (pieces.edges.len(), pieces.gates.len());
            let chains = pieces.add_chains(key, by_cell.get(index), &strokes);
            match chains.and_then(|edges| pieces.divide(key, edges, &mut crossings)) {
                Some(cell) => {
                    pieces.numbers[index] = pieces.cells.len() as u32;
                    pieces.cells.push(cell);
                }
                None => {
                    pieces.edges.truncate(first_edge);
                    pieces.gates.truncate(first_gate);
                }
            }
        }
        Some(pieces).filter(|pieces| !pieces.cells.is_empty())
    }

    /// Adds the edges of a cell's chains, unless there are more chains than bits.
    fn add_chains(&mut self, cell: Key, members: &[u32], strokes: &[Stroke]) -> Option<Range<usize>> {
        let (stroke, centre) =
            (|&number: &u32| &strokes[number as usize], [cell.col as f64 + 0.5, cell.row as f64 + 0.5]);
        let continues = |a: &u32, b: &u32| {
            let (before, after) = (&stroke(a).segment, &stroke(b).segment);
            (before.line, before.number + 1) == (after.line, after.number) && stroke(b).has_end_in(0, cell)
        };
        let (first_edge, mut bits, mut start_of_ring) = (self.edges.len(), 0..u16::BITS, 0);
        for chain in members.chunk_by(continues) {
            let outer = [stroke(&chain[0]), stroke(&chain[chain.len() - 1])];
            let [starts_here, ends_here] =
                [0, 1].map(|end| outer[end].is_outermost[end] && outer[end].has_end_in(end, cell));
            let bit = match (starts_here, ends_here, outer[0].is_in_ring) {
                (false, false, _) => 1 << bits.next()?,
                (true, false, true) => {
                    start_of_ring = 1 << bits.next()?;
                    start_of_ring
                }
                (false, true, true) => start_of_ring,
                _ => continue,
            };
            let edge = |number| Edge { ends: stroke(number).ends.map(|end| minus(end, centre)), chain: bit };
            self.edges.extend(chain.iter().map(edge));
        }
        Some(first_edge..self.edges.len())
    }

    /// Adds the gates of a cell, and returns it if it has two pieces or more, but not too many.
    fn divide(&mut self, key: Key, edges: Range<usize>, crossings: &mut Vec<f64>) -> Option<CutCell> {
        let chains = &self.edges[edges.clone()];
        // The first piece is that of the centre, even if it has no gate.
        let mut pieces = [Piece { witness: [0.5; 2], ..Piece::default() }; MOST_PIECES];
        let (mut gates, mut count) = ([self.gates.len(); 5], 1);
        for (side, (across, level)) in [(0, -0.5), (0, 0.5), (1, -0.5), (1, 0.5)].into_iter().enumerate() {
            crossings.clear();
            for Edge { ends: [from, to], .. } in chains {
                if (from[across] > level) != (to[across] > level) {
                    let share = (level - from[across]) / (to[across] - from[across]);
                    let along = from[1 - across] + share * (to[1 - across] - from[1 - across]) + 0.5;
                    crossings.extend((0.0..1.0).contains(&along).then_some(along));
                }
            }
            crossings.sort_unstable_by(f64::total_cmp);
            let mut start = 0.0;
            for end in crossings.iter().copied().chain([1.0]) {
                let (width, along) = (end - start, start.midpoint(end));
                start = end;
                if width >= SHORTEST_GATE {
                    let witness = if across == 0 { [level + 0.5, along] } else { [along, level + 0.5] };
                    let signature = signature(chains, witness);
                    let piece =
                        (0..count).find(|&piece| pieces[piece].signature == signature).unwrap_or(count);
                    if width > pieces.get(piece)?.width {
                        (pieces[piece], count) = (Piece { signature, width, witness }, count.max(piece + 1));
                    }
                    self.gates.push(Gate { end, piece });
                }
            }
            gates[side + 1] = self.gates.len();
        }
        (count > 1).then_some(CutCell { key, edges, gates, pieces, count })
    }

    pub fn cut_cells(&self) -> impl ExactSizeIterator<Item = Key> {
        self.cells.iter().map(|cell| cell.key)
    }

    /// The number among the cut cells of the cell with an index. That of a whole cell is past all of them.
    #[inline(always)]
    pub fn cut_at(&self, index: usize) -> u32 {
        self.numbers[index]
    }

    #[inline(always)]
    fn cell(&self, cut: u32) -> Option<&CutCell> {
        self.cells.get(cut as usize)
    }

    #[inline(always)]
    pub fn count(&self, cut: u32) -> usize {
        self.cell(cut).map_or(1, |cell| cell.count)
    }

    /// The piece at the fractions `within` of a cell. A part that lines shut off from all the sides goes with the
    /// piece that the fewest lines part it from.
    #[inline(always)]
    pub fn piece_at(&self, cut: u32, within: [f64; 2]) -> usize {
        let Some(cell) = self.cell(cut) else { return 0 };
        let found = signature(&self.edges[cell.edges.clone()], within);
        if cell.count == 2 && cell.pieces[1].signature.is_power_of_two() {
            return usize::from(found & cell.pieces[1].signature != 0);
        }
        (0..cell.count).min_by_key(|&piece| (cell.pieces[piece].signature ^ found).count_ones()).unwrap_or(0)
    }

    /// A place in a piece, as fractions of its cell.
    pub fn witness(&self, cut: u32, piece: usize) -> [f64; 2] {
        self.cell(cut).map_or([0.5; 2], |cell| cell.pieces[piece].witness)
    }

    pub fn is_wide(&self, cut: u32, piece: usize) -> bool {
        self.cell(cut).is_none_or(|cell| cell.pieces[piece].width >= WIDE_GATE)
    }

    /// For each cell and its neighbour to the east, and then that to the north: a bit for each of its own pieces and
    /// each of the neighbour's, which is set if the two share a gate.
    pub fn links(&self) -> Vec<[u16; 2]> {
        let gates = |index: usize, side: usize| match self.cell(self.numbers[index]) {
            Some(cell) => &self.gates[cell.gates[side]..cell.gates[side + 1]],
            None => &[Gate { end: 1.0, piece: 0 }],
        };
        let mut links = vec![[1; 2]; self.window.len()];
        for (axis, [col, row]) in [[1, 0], [0, 1]].into_iter().enumerate() {
            for key in self.cut_cells() {
                let (before, after) =
                    (Key::new(key.col - col, key.row - row), Key::new(key.col + col, key.row + row));
                for pair in [[before, key], [key, after]] {
                    if pair.iter().all(|&key| self.window.contains(key)) {
                        let [ours, theirs] = pair.map(|key| self.window.index(key));
                        links[ours][axis] = shared_gates(gates(ours, 2 * axis + 1), gates(theirs, 2 * axis));
                    }
                }
            }
        }
        links
    }
}

#[inline(always)]
fn signature(edges: &[Edge], within: [f64; 2]) -> u16 {
    let goal = minus(within, [0.5; 2]);
    edges.iter().fold(0, |bits, edge| bits ^ (edge.chain * u16::from(straddles(edge.ends, goal))))
}

fn shared_gates(mut ours: &[Gate], mut theirs: &[Gate]) -> u16 {
    let (mut bits, mut start) = (0, 0.0);
    while let ([our, our_rest @ ..], [their, their_rest @ ..]) = (ours, theirs) {
        let end = our.end.min(their.end);
        bits |= u16::from(end - start >= SHORTEST_GATE) << (our.piece * MOST_PIECES + their.piece);
        start = end;
        (ours, theirs) = if our.end < their.end { (our_rest, theirs) } else { (ours, their_rest) };
    }
    bits
}
