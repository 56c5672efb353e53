//! Cuts a survey into squares whose points fit in a worker's memory.
//!
//! Each tile is then fitted at its own point spacing, which suits dense and sparse parts alike.

use crate::error::Result;
use crate::geometry::Rect;
use crate::runtime::Runtime;
use crate::store::Tiling;
use crate::survey::Cloud;

pub const MOST_POINTS: u64 = 48_000;
/// The side of the largest tiles, in the survey's point spacings. At even density most are not split.
const SIDE: f64 = 180.0;

pub struct Tile {
    /// The points that this tile judges.
    pub core: Rect,
    /// The points that it judges them by: about ten point spacings more each way.
    pub region: Rect,
}

pub fn cut(runtime: &Runtime, cloud: &Cloud) -> Result<Vec<Tile>> {
    let tiling = Tiling::cut(runtime, &cloud.store, cloud.lattice(SIDE * cloud.spacing), MOST_POINTS)?;
    let tiles = tiling.leaves(cloud.store.tiles(runtime, &tiling.roots)?, &Rect::EVERYWHERE);
    Ok(tiles
        .into_iter()
        .map(|tile| Tile { core: tiling.rect(tile), region: tiling.with_rim(tile) })
        .collect())
}
