//! Cuts a survey into squares whose points fit in a worker's memory: a quadtree on exact counts.
//!
//! Each tile is then fitted at its own point spacing, which suits dense and sparse parts alike.

use crate::error::Result;
use crate::geometry::{Key, Rect};
use crate::runtime::Runtime;
use crate::store::Store;
use crate::survey::Cloud;

pub const MOST_POINTS: u64 = 48_000;
/// The side of the largest tiles, in the survey's point spacings. At even density most are not split.
const SIDE: f64 = 180.0;
/// The rim, as a share of the side: about ten point spacings.
const RIM: f64 = 1.0 / 20.0;
/// Points that are still too many after this many splits are as good as on one spot.
const DEEPEST: usize = 16;

pub struct Tile {
    /// The points that this tile judges.
    pub core: Rect,
    /// The points that it judges them by.
    pub region: Rect,
    pub points: u64,
}

pub fn cut(runtime: &Runtime, cloud: &Cloud) -> Result<Vec<Tile>> {
    let lattice = cloud.lattice(SIDE * cloud.spacing);
    let roots = cloud.store.tiles(runtime, &lattice)?;
    let mut tiles = Vec::new();
    let split_root = |(): &mut (), key: Key| {
        let mut leaves = Vec::new();
        split(&cloud.store, lattice.rect(&key.cells(1)), 0, &mut leaves).map(|()| leaves)
    };
    runtime.run("tiling", roots, split_root, |leaves| {
        tiles.extend(leaves);
        runtime.budget().check_index(tiles.len())
    })?;
    Ok(tiles)
}

fn split(store: &Store, core: Rect, depth: usize, leaves: &mut Vec<Tile>) -> Result<()> {
    let region = core.grown(RIM * core.extent());
    let points = store.count(&region)?;
    if points > MOST_POINTS && depth < DEEPEST {
        let [x, y] = core.centre();
        for (west, east) in [(core.west, x), (x, core.east)] {
            for (south, north) in [(core.south, y), (y, core.north)] {
                split(store, Rect { west, south, east, north }, depth + 1, leaves)?;
            }
        }
    } else if points > 0 {
        leaves.push(Tile { core, region, points });
    }
    Ok(())
}
