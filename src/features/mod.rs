//! Peaks, pits and saddles of a surface, and the level crests and troughs that are whole curves of them.

mod curves;

pub use curves::link;

use crate::error::Result;
use crate::geometry::{Key, Lattice, Point, Window};
pub use crate::numeric::stationary::StationaryKind;
use crate::numeric::stationary::{self, REACH, Ridge};
use crate::terrain::Terrain;

/// Cells along the side of a tile.
pub const SIDE: usize = 192;

#[derive(Clone, Copy, Debug)]
pub struct Feature {
    pub point: Point,
    pub kind: StationaryKind,
    /// The crest or trough that it may be part of.
    pub ridge: Option<Ridge>,
}

/// The features of one tile, from the surface at the centres of `cells`. Each belongs to the cell that found it.
pub fn in_tile(terrain: &Terrain, cells: &Lattice, tile: Key, least_bend: f64) -> Result<Vec<Feature>> {
    let window: Window = tile.cells(SIDE).grown(REACH + 2);
    let samples = terrain.sample(&Vec::from_iter(window.keys().map(|key| cells.centre(key))))?;
    let heights: Vec<f64> = samples.iter().map(|sample| sample.map_or(f64::NAN, |sample| sample.z)).collect();
    let mut found = stationary::find(&heights, window.cols, least_bend);
    found.retain(|point| point.cell.iter().all(|along| (REACH + 2..REACH + 2 + SIDE).contains(along)));
    let on_map = |point: &stationary::Stationary| {
        let [u, v] = point.place;
        let [x, y] = cells.position(window.col as f64 + 0.5 + u, window.row as f64 + 0.5 + v);
        Feature { point: Point { x, y, z: point.z }, kind: point.kind, ridge: point.ridge }
    };
    Ok(found.iter().map(on_map).collect())
}
