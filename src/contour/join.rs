//! Joins the pieces of the tiles into whole lines. The vertices of open lines wait on a shelf.

use std::collections::{BTreeMap, LinkedList};

use super::march::{Crossing, LinePiece};
use super::{Levels, LineSink};
use crate::error::Result;
use crate::runtime::{Blob, Runtime, Shelf};

/// The most vertices that a line around mere noise may have. A longer line is taken for a shore.
const LONGEST_SCRIBBLE: usize = 200;

pub struct Joiner<'a, 's> {
    runtime: &'a Runtime,
    levels: &'a Levels,
    sink: &'a mut LineSink<'s>,
    shelf: Shelf,
    /// For the start of each open line: its end, and its pieces, each with the number of its vertices that lie on
    /// noise.
    lines: BTreeMap<Crossing, (Crossing, LinkedList<(Blob, usize)>)>,
    /// For the end of each open line, its start.
    starts: BTreeMap<Crossing, Crossing>,
    pieces_held: usize,
}

impl<'a, 's> Joiner<'a, 's> {
    pub fn new(runtime: &'a Runtime, levels: &'a Levels, sink: &'a mut LineSink<'s>) -> Self {
        Self {
            runtime,
            levels,
            sink,
            shelf: runtime.shelf(),
            lines: BTreeMap::new(),
            starts: BTreeMap::new(),
            pieces_held: 0,
        }
    }

    pub fn add(
        &mut self,
        LinePiece { ends: [mut start, mut end], vertices, on_noise, is_open }: LinePiece,
    ) -> Result<()> {
        if !is_open {
            return self.emit(start, vertices, on_noise);
        }
        let mut pieces = LinkedList::from([(self.shelf.put(&[bytemuck::cast_slice(&vertices)])?, on_noise)]);
        self.pieces_held += 1;
        if let Some((first, (_, mut before))) =
            self.starts.remove(&start).and_then(|first| self.lines.remove_entry(&first))
        {
            before.append(&mut pieces);
            (start, pieces) = (first, before);
        }
        if let Some((last, mut after)) = self.lines.remove(&end) {
            pieces.append(&mut after);
            end = last;
        }
        if start == end {
            return self.emit_pieces(start, pieces);
        }
        self.starts.insert(end, start);
        self.lines.insert(start, (end, pieces));
        self.runtime.budget().check_index(self.pieces_held / 2 + self.lines.len())
    }

    /// What is still open ends at the edge of the surface.
    pub fn finish(mut self) -> Result<()> {
        std::mem::take(&mut self.lines)
            .into_iter()
            .try_for_each(|(start, (_, pieces))| self.emit_pieces(start, pieces))
    }

    fn emit_pieces(&mut self, start: Crossing, pieces: LinkedList<(Blob, usize)>) -> Result<()> {
        self.pieces_held -= pieces.len();
        let mut vertices = Vec::new();
        let on_noise = pieces.iter().map(|(_, count)| count).sum();
        for (piece, _) in pieces {
            vertices.extend_from_slice(piece.open()?.values());
        }
        self.emit(start, vertices, on_noise)
    }

    fn emit(&mut self, start: Crossing, mut vertices: Vec<[f64; 2]>, on_noise: usize) -> Result<()> {
        // Drops a short line that runs around noise alone. A real shore is long, or has stretches on the bank. A
        // tenth of the vertices may be off noise, since a few walks from a ripple stray onto the bank.
        if 10 * on_noise >= 9 * vertices.len() && vertices.len() <= LONGEST_SCRIBBLE {
            return Ok(());
        }
        // Pieces share their ends, and a level that meets a node crosses two edges there.
        vertices.dedup();
        if vertices.len() < 2 { Ok(()) } else { (self.sink)(self.levels.height(start.level), &vertices) }
    }
}
