//! Marching squares within one tile.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Levels;
use super::flats::TileHeights;
use crate::error::{Error, Result};
use crate::geometry::{Key, Window};

/// The most segments in one tile, which bounds its memory. At this many, each cell has dozens of lines through it.
const MOST_SEGMENTS: usize = 120_000;

/// Where a level crosses the edge from a node to the next one east or south.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Crossing {
    pub level: i64,
    node: Key,
    is_southward: bool,
}

/// A stretch of a line.
pub struct LinePiece {
    pub ends: [Crossing; 2],
    pub vertices: Vec<[f64; 2]>,
    /// How many vertices lie beside a node that stands out from flat ground only by noise.
    pub on_noise: usize,
    /// Whether it may go on in another tile.
    pub is_open: bool,
}

/// The nodes are those of `window`, whose rows count southwards.
pub fn pieces(
    window: &Window,
    [xs, ys]: [&[f64]; 2],
    TileHeights { heights, is_noise }: &TileHeights,
    levels: &Levels,
) -> Result<Vec<LinePiece>> {
    let segments = segments(window, heights, levels)?;
    let vertex = |Crossing { level, node, is_southward }: Crossing| {
        let (col, row, first) =
            ((node.col - window.col) as usize, (node.row - window.row) as usize, window.index(node));
        let [from, to] =
            [first, first + if is_southward { window.cols } else { 1 }].map(|node| heights[node]);
        let share = ((levels.height(level) - from) / (to - from)).clamp(0.0, 1.0);
        match is_southward {
            true => [xs[col], ys[row] + share * (ys[row + 1] - ys[row])],
            false => [xs[col] + share * (xs[col + 1] - xs[col]), ys[row]],
        }
    };
    let is_on_noise = |crossing: &Crossing| {
        let first = window.index(crossing.node);
        is_noise[first] || is_noise[first + if crossing.is_southward { window.cols } else { 1 }]
    };
    let is_on_rim = |end: &Crossing| match end.is_southward {
        true => end.node.col == window.col || end.node.col == window.last().col,
        false => end.node.row == window.row || end.node.row == window.last().row,
    };

    let mut next: FxHashMap<Crossing, Crossing> = segments.iter().map(|&[from, to]| (from, to)).collect();
    let reached: FxHashSet<Crossing> = segments.iter().map(|segment| segment[1]).collect();
    let mut pieces = Vec::new();
    // Lines from their starts first. What is left after that are rings.
    let starts = || segments.iter().map(|segment| segment[0]);
    for start in starts().filter(|start| !reached.contains(start)).chain(starts()) {
        let (mut end, mut vertices, mut on_noise) = (start, Vec::new(), usize::from(is_on_noise(&start)));
        while let Some(following) = next.remove(&end) {
            on_noise += usize::from(is_on_noise(&following));
            vertices.push(vertex(std::mem::replace(&mut end, following)));
        }
        if !vertices.is_empty() {
            vertices.push(vertex(end));
            pieces.push(LinePiece {
                ends: [start, end],
                vertices,
                on_noise,
                is_open: start != end && (is_on_rim(&start) || is_on_rim(&end)),
            });
        }
    }
    Ok(pieces)
}

fn segments(window: &Window, heights: &[f64], levels: &Levels) -> Result<Vec<[Crossing; 2]>> {
    let above = Vec::from_iter(heights.iter().map(|&z| levels.above(z)));
    let mut segments = Vec::new();
    for cell in (Window { cols: window.cols - 1, rows: window.rows - 1, ..*window }).keys() {
        // Anticlockwise on the map, from the north-west corner; each with the edge that leads to the next.
        let (first, south, east) =
            (window.index(cell), Key::new(cell.col, cell.row + 1), Key::new(cell.col + 1, cell.row));
        let corners = [first, first + window.cols, first + window.cols + 1, first + 1];
        let edges = [(cell, true), (south, false), (east, true), (cell, false)];
        let middle = corners.map(|corner| heights[corner]).iter().sum::<f64>() / 4.0;
        let bands = corners.map(|corner| above[corner]);
        let crossed = bands.into_iter().fold(i64::MAX, i64::min)..bands.into_iter().fold(i64::MIN, i64::max);
        for level in crossed.take(if middle.is_nan() { 0 } else { MOST_SEGMENTS }) {
            let is_high = |corner: usize| level < bands[corner % 4];
            let crossing =
                |edge: usize| Crossing { level, node: edges[edge % 4].0, is_southward: edges[edge % 4].1 };
            for entry in (0..4).filter(|&edge| is_high(edge) && !is_high(edge + 1)) {
                // At a saddle, the height in the middle decides which corners are joined.
                let turns = if middle >= levels.height(level) { [1, 2, 3] } else { [3, 2, 1] };
                let exit = turns
                    .into_iter()
                    .map(|turn| entry + turn)
                    .find(|&edge| !is_high(edge) && is_high(edge + 1));
                segments.extend(exit.map(|exit| [crossing(entry), crossing(exit)]));
            }
        }
        if segments.len() >= MOST_SEGMENTS {
            return Err(Error::Usage(
                "the contours are far closer than the cells; raise --interval, or lower --cell".into(),
            ));
        }
    }
    Ok(segments)
}
