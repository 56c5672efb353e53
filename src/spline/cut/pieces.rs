//! The pieces that lines divide the cells of a lattice into.
//!
//! A *chain* is a stretch of a line that runs right through a cell. A place's *signature* has a bit for each chain
//! between it and the cell's centre, and a piece is the places of one signature. So no polygon has to be built, and
//! lines may cross, touch and coincide. Pieces of neighbouring cells meet at *gates*: the parts of a side between
//! two chains.

use std::ops::Range;

use super::NONE;
use super::strokes::Stroke;
use crate::geometry::{Key, Lattice, Window};
use crate::outline::{Binned, Lines, cross, minus, straddles};

/// Enough for two lines that cross, or three side by side. A cell with more is left whole, which bounds the memory.
pub const MOST_PIECES: usize = 4;
/// A cell with more chains is left whole without a look, since they hardly ever make just [`MOST_PIECES`].
const MOST_CHAINS: u32 = 6;
/// A shorter gate, as a share of the side, is a gap between lines that coincide but for rounding.
const SHORTEST_GATE: f64 = 1e-6;
/// A piece with no gate this long is a sliver.
const WIDE_GATE: f64 = 0.25;

/// A segment as seen from the centre of a cell, with the bit of its chain.
struct Edge {
    ends: [[f64; 2]; 2],
    chain: u16,
    has_heights: bool,
}

/// A part of a side, from the end of the gate before it to the fraction `end` of that side.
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

/// A straight band that holds the only chain of a cell. Outside it, the sign of the distance tells the piece.
#[derive(Clone, Copy)]
struct Corridor {
    /// The distance from its middle is this times u, v and 1. It is positive towards the second piece.
    line: [f32; 3],
    half_width: f32,
}

impl Corridor {
    /// For a cell that is whole, and for one that has no such corridor.
    const WHOLE: Self = Self { line: [0.0, 0.0, -1.0], half_width: 0.0 };
    const NONE: Self = Self { line: [0.0; 3], half_width: f32::INFINITY };

    #[inline(always)]
    fn distance(&self, within: [f64; 2]) -> f32 {
        self.line[0] * within[0] as f32 + self.line[1] * within[1] as f32 + self.line[2]
    }

    /// For a chain that enters its cell and leaves it at these two places, as fractions of the cell.
    fn new(edges: &[Edge], [from, to]: [[f64; 2]; 2]) -> Self {
        let [x, y] = minus(to, from);
        let per_length = (x * x + y * y).sqrt().recip();
        let distance = |place: [f64; 2]| cross([x, y], minus(place, from)) * per_length;
        let bends = edges.iter().flat_map(|edge| edge.ends).filter(|[u, v]| u.abs().max(v.abs()) <= 0.5);
        // The margin is for the rounding to `f32`.
        let half_width = bends.map(|[u, v]| distance([u + 0.5, v + 0.5]).abs()).fold(0.0, f64::max) + 1e-5;
        let centre = distance([0.5; 2]);
        if centre.abs() <= half_width || !centre.is_finite() {
            return Self::NONE;
        }
        let line = [-y, x, cross(from, [x, y])].map(|factor| (-centre.signum() * factor * per_length) as f32);
        Self { line, half_width: half_width as f32 }
    }
}

struct CutCell {
    key: Key,
    edges: Range<usize>,
    /// Where the gates of the west, east, south and north side begin, and where the last end.
    gates: [usize; 5],
    pieces: [Piece; MOST_PIECES],
    count: usize,
    /// Whether just one chain cuts it.
    is_halved: bool,
}

pub struct Pieces {
    pub window: Window,
    /// For each cell, its number among those that are cut.
    numbers: Vec<u32>,
    cells: Vec<CutCell>,
    /// One for each of those, and last one for all the others.
    corridors: Vec<Corridor>,
    /// The cells that a line touches but does not cut: where it ends, or is one of too many.
    pub left_whole: Vec<Key>,
    edges: Vec<Edge>,
    gates: Vec<Gate>,
}

impl Pieces {
    /// Nothing if no cell of the window is cut.
    pub fn new(lines: &Lines, lattice: &Lattice, window: Window) -> Option<Self> {
        let strokes = Some(Stroke::all_in(lines, lattice, &window)).filter(|strokes| !strokes.is_empty())?;
        let by_cell = Binned::by_cell(strokes.iter().map(|stroke| stroke.ends), 1e-9, &window);
        let touched = Vec::from_iter((0..window.len()).filter(|&index| !by_cell.get(index).is_empty()));
        let numbers = vec![NONE; window.len()];
        let mut pieces = Self {
            window,
            numbers,
            cells: Vec::with_capacity(touched.len()),
            corridors: Vec::with_capacity(touched.len() + 1),
            left_whole: Vec::new(),
            edges: Vec::with_capacity(strokes.len() + touched.len()),
            gates: Vec::with_capacity(6 * touched.len()),
        };
        let mut crossings = Vec::new();
        for (index, key) in touched.into_iter().map(|index| (index, window.key(index))) {
            let (first_edge, first_gate) = (pieces.edges.len(), pieces.gates.len());
            let chains = pieces.add_chains(key, by_cell.get(index), &strokes);
            match chains.and_then(|edges| pieces.divide(key, edges, &mut crossings)) {
                Some((cell, corridor)) => {
                    pieces.corridors.push(corridor);
                    pieces.numbers[index] = pieces.cells.len() as u32;
                    pieces.cells.push(cell);
                }
                None => {
                    pieces.left_whole.push(key);
                    pieces.edges.truncate(first_edge);
                    pieces.gates.truncate(first_gate);
                }
            }
        }
        pieces.corridors.push(Corridor::WHOLE);
        Some(pieces).filter(|pieces| !pieces.cells.is_empty())
    }

    /// Adds the edges of a cell's chains, unless there are too many.
    fn add_chains(&mut self, cell: Key, members: &[u32], strokes: &[Stroke]) -> Option<Range<usize>> {
        let (stroke, centre) =
            (|&number: &u32| &strokes[number as usize], [cell.col as f64 + 0.5, cell.row as f64 + 0.5]);
        let continues = |a: &u32, b: &u32| a + 1 == *b && stroke(b).goes_on && stroke(b).has_end_in(0, cell);
        let (first_edge, mut bits, mut start_of_ring) = (self.edges.len(), 0..MOST_CHAINS, 0);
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
            let edge = |number| Edge {
                ends: stroke(number).ends.map(|end| minus(end, centre)),
                chain: bit,
                has_heights: stroke(number).has_heights,
            };
            self.edges.extend(chain.iter().map(edge));
        }
        Some(first_edge..self.edges.len())
    }

    /// Adds the gates of a cell, and returns it if it has two pieces or more, but not too many.
    fn divide(
        &mut self,
        key: Key,
        edges: Range<usize>,
        crossings: &mut Vec<f64>,
    ) -> Option<(CutCell, Corridor)> {
        let chains = &self.edges[edges.clone()];
        // The first piece is that of the centre, even if it has no gate.
        let mut pieces = [Piece { witness: [0.5; 2], ..Piece::default() }; MOST_PIECES];
        let (mut gates, mut count) = ([self.gates.len(); 5], 1);
        let (mut doors, mut door_count) = ([[0.0; 2]; 2], 0);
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
            let on_side = |along: f64| if across == 0 { [level + 0.5, along] } else { [along, level + 0.5] };
            for &along in crossings.iter() {
                (doors[door_count % 2], door_count) = (on_side(along), door_count + 1);
            }
            let mut start = 0.0;
            for end in crossings.iter().copied().chain([1.0]) {
                let (width, along) = (end - start, start.midpoint(end));
                start = end;
                if width >= SHORTEST_GATE {
                    let witness = on_side(along);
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
        let is_halved = (count, door_count) == (2, 2);
        let corridor = if is_halved { Corridor::new(chains, doors) } else { Corridor::NONE };
        (count > 1).then_some((CutCell { key, edges, gates, pieces, count, is_halved }, corridor))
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

    /// Whether a cell is whole, or cut by just one chain.
    #[inline(always)]
    pub fn is_simple(&self, cut: u32) -> bool {
        self.cell(cut).is_none_or(|cell| cell.is_halved)
    }

    /// The piece at the fractions `within` of a cell.
    #[inline(always)]
    pub fn piece_at(&self, cut: u32, within: [f64; 2]) -> usize {
        let corridor = self.corridors[(cut as usize).min(self.cells.len())];
        let distance = corridor.distance(within);
        if distance.abs() > corridor.half_width {
            usize::from(distance > 0.0)
        } else {
            self.piece_by_signature(cut, within)
        }
    }

    /// A part that lines shut off from all the sides goes with the piece that the fewest lines part it from.
    #[inline(never)]
    fn piece_by_signature(&self, cut: u32, within: [f64; 2]) -> usize {
        let Some(cell) = self.cell(cut) else { return 0 };
        let found = signature(&self.edges[cell.edges.clone()], within);
        (0..cell.count).min_by_key(|&piece| (cell.pieces[piece].signature ^ found).count_ones()).unwrap_or(0)
    }

    /// How many chains part two pieces of a cell.
    pub fn chains_between(&self, cut: u32, [a, b]: [usize; 2]) -> u32 {
        self.cell(cut).map_or(0, |cell| (cell.pieces[a].signature ^ cell.pieces[b].signature).count_ones())
    }

    /// Whether a line without heights cuts a cell within `margin` of the fractions `within`.
    #[inline(always)]
    pub fn is_by_step(&self, cut: u32, within: [f64; 2], margin: f64) -> bool {
        let Some(cell) = self.cell(cut) else { return false };
        let corridor = self.corridors[cut as usize];
        let is_near = |Edge { ends: [from, to], .. }: &Edge| {
            let ([x, y], [u, v]) = (minus(*to, *from), minus(minus(within, [0.5; 2]), *from));
            let share = ((u * x + v * y) / (x * x + y * y)).clamp(0.0, 1.0);
            (u - share * x).powi(2) + (v - share * y).powi(2) < margin * margin
        };
        corridor.distance(within).abs() <= corridor.half_width + margin as f32
            && self.edges[cell.edges.clone()].iter().any(|edge| !edge.has_heights && is_near(edge))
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
