//! Cuts a survey into squares whose points fit in a worker's memory.
//!
//! Each tile is then fitted at its own point spacing, which suits dense and sparse parts alike.

use crate::area::{Overlap, Territory};
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::outline::Lines;
use crate::runtime::Runtime;
use crate::store::Tiling;
use crate::survey::Cloud;

/// The most points in a tile with its rim, so that they and the solver fit a worker's memory.
pub const MOST_POINTS: u64 = 48_000;
/// The side of the largest tiles, in the band's point spacings. At even density most are not split.
const SIDE: f64 = 180.0;

pub struct CleaningTile<'a> {
    pub cloud: &'a Cloud,
    /// The cloud's own points in this square are those that the tile judges.
    pub core: Rect,
    own: Territory,
    /// The points that it judges them by: about ten point spacings more each way.
    pub region: Rect,
}

impl CleaningTile<'_> {
    pub fn judges(&self, point: &Point) -> bool {
        self.core.contains(point.x, point.y) && self.own.contains(point.x, point.y)
    }
}

/// The survey as clouds of about one density each, which between them own every point once.
pub fn bands(runtime: &Runtime, cloud: &Cloud, breaklines: &Lines) -> Result<Vec<Cloud>> {
    let mut clouds = Vec::new();
    for (number, band) in cloud.bands().iter().enumerate().filter(|(_, band)| band.points > 0) {
        let runtime = &runtime.within(format_args!("band {number}"));
        match band.cloud(runtime, cloud, breaklines)? {
            Some(part) => clouds.push(part),
            None => clouds.push(cloud.as_band(runtime, band, band.spacing)?),
        }
    }
    Ok(if clouds.is_empty() { vec![cloud.clone()] } else { clouds })
}

pub fn cut<'a>(runtime: &Runtime, cloud: &'a Cloud) -> Result<Vec<CleaningTile<'a>>> {
    let (tiling, leaves) =
        Tiling::cut(runtime, &cloud.store, cloud.lattice(SIDE * cloud.spacing), MOST_POINTS)?;
    let tiles = leaves.into_iter().map(|tile| {
        let core = tiling.rect(tile);
        CleaningTile { cloud, core, own: cloud.own.simplified(&core), region: tiling.with_rim(tile) }
    });
    Ok(tiles.filter(|tile| tile.own.overlap(&tile.core) != Overlap::None).collect())
}
