//! Runs the filter on one scale, in three stages of blocks: the lowest points, their classes, and the slabs.

use std::collections::BTreeSet;

use super::cells::Cells;
use super::lowest::{Lowest, Stacks};
use super::planes::SPLINE_HALO;
use super::scale::{BLOCK, CellScale};
use super::slab::{self, Slab};
use super::{GroundFilter, judging, walls};
use crate::error::Result;
use crate::geometry::{Key, Window};
use crate::runtime::{Blocks, Runtime};
use crate::source::label::{GROUND, UNCLASSIFIED};
use crate::spline::Solver;
use crate::store::Store;

/// The cells are judged in tiles of this many blocks each way, because their halo is wide.
const TILE_BLOCKS: usize = 2;
pub const TILE: usize = TILE_BLOCKS * BLOCK;
/// Low noise is told from the points within about this many cells.
const NOISE_HALO: usize = 12;

/// What the filter leaves of a scale.
pub struct Filtered {
    pub scale: CellScale,
    /// The class of each cell's lowest point, or 0, in tiles.
    pub classes: Blocks,
    pub slabs: Blocks,
}

impl GroundFilter {
    /// Filters the blocks with these `keys`, as far as they belong to the scale. The others inform them.
    pub(super) fn run(
        &self,
        runtime: &Runtime,
        store: &Store,
        scale: CellScale,
        keys: &[Key],
    ) -> Result<Filtered> {
        let (size, data) = ((scale.cells.step[0] * self.xy_unit) as f32, scale.cells.window(&store.bounds()));
        let gather = |(): &mut (), key: Key, block: &mut Vec<Lowest>| {
            let window = key.cells(BLOCK).grown(NOISE_HALO).intersection(&data);
            if !window.is_empty() {
                let stacks = Stacks::gather(store, &scale.cells, &window, self.z_unit)?;
                stacks.lowest(size).write(&key.cells(BLOCK), Lowest::NONE, block);
            }
            Ok(())
        };
        let informing = scale.near(keys, judging::HALO + (self.largest_building as f32 / size) as usize);
        let blocks = Blocks::build_of_points(runtime, "lowest points", &informing, gather, |_, ()| {})?;
        let lowest = LowestBlocks { blocks, keys: informing, data, size };

        let tiles =
            BTreeSet::from_iter(scale.near(keys, SPLINE_HALO).iter().map(|key| key.block(TILE_BLOCKS)));
        let judge = |solver: &mut Solver, key, tile: &mut Vec<u8>| {
            lowest.judge(solver, key, self.largest_building as f32, tile)
        };
        let classes = Blocks::build(runtime, "finding ground", &Vec::from_iter(tiles), judge)?;

        let enclose = |solver: &mut Solver, key, block: &mut Vec<Slab>| {
            lowest.enclose(solver, key, &classes, scale.spacing_in(key, self.xy_unit), block)
        };
        let slabs = Blocks::build(runtime, "enclosing ground", &scale.near(keys, 0), enclose)?;
        Ok(Filtered { scale, classes, slabs })
    }
}

struct LowestBlocks {
    blocks: Blocks,
    /// In order.
    keys: Vec<Key>,
    /// The cells within the bounds of the points, and the size of one.
    data: Window,
    size: f32,
}

impl LowestBlocks {
    /// The lowest points of a window, which is cut down to the blocks that have any.
    fn read(&self, window: &Window) -> Result<Option<Cells<Lowest>>> {
        let blocks = window.blocks(BLOCK).keys().filter(|key| self.keys.binary_search(key).is_ok());
        let occupied = Window::around(blocks)
            .map(|blocks| blocks.split(BLOCK).intersection(window).intersection(&self.data));
        let read = |window: Window| Cells::read(&self.blocks, BLOCK, &window, Lowest::NONE);
        occupied.filter(|window| !window.is_empty()).map(read).transpose()
    }

    fn judge(&self, solver: &mut Solver, key: Key, largest: f32, tile: &mut Vec<u8>) -> Result<()> {
        let Some(lowest) = self.read(&key.cells(TILE).grown(judging::HALO))? else { return Ok(()) };
        let walls = walls::count(&self.blocks, BLOCK, [&lowest.inner(), &self.data], self.size, largest)?;
        let is_ground = judging::find_ground(solver, &lowest, &walls, self.size, largest);
        let class = |point: Lowest, is_ground| {
            if is_ground { GROUND } else { UNCLASSIFIED * u8::from(point.exists()) }
        };
        lowest.zip(&is_ground, class).write(&key.cells(TILE), 0, tile);
        Ok(())
    }

    fn enclose(
        &self,
        solver: &mut Solver,
        key: Key,
        classes: &Blocks,
        spacing: impl Fn(Key) -> Option<f32>,
        block: &mut Vec<Slab>,
    ) -> Result<()> {
        let Some(lowest) = self.read(&key.cells(BLOCK).grown(SPLINE_HALO))? else { return Ok(()) };
        let is_ground = Cells::read(classes, TILE, &lowest.inner(), 0)?.map(|class| class == GROUND);
        let core = key.cells(BLOCK).intersection(&self.data);
        let slabs = slab::around_ground(solver, (&lowest, &is_ground), &core, self.size, spacing);
        slabs.write(&key.cells(BLOCK), Slab::NONE, block);
        Ok(())
    }
}
