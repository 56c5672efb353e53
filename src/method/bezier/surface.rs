//! The whole Bézier surface, in blocks.

use std::borrow::Cow;
use std::sync::Arc;

use super::builder::{self, NetBuilder, Scratch};
use super::local::{FitCounts, Recipe};
use super::mesh;
use super::net::{BezierNet, owners};
use crate::error::Result;
use crate::geometry::{Key, Lattice, Rect, Window};
use crate::method::Task;
use crate::runtime::Blocks;
use crate::spline::Spline;
use crate::store::Tiling;
use crate::surface::{Patch, Saved, Surface};

/// Cells along a block's side. Its index of points must fit a worker's memory at any density.
pub const SIDE: usize = 48;

pub struct BezierSurface {
    builder: Arc<NetBuilder>,
    backdrop: Spline,
    /// The cells within reach of the points' bounds.
    extent: Window,
    /// The coefficients of each block's cells and of one more column and row, as far as they are in the extent.
    /// Those that no point reaches follow from the backdrop, and are not kept.
    blocks: Blocks,
}

impl BezierSurface {
    pub fn fit(task: &Task, builder: NetBuilder, backdrop: Spline) -> Result<(Self, FitCounts)> {
        let (store, lattice) = (&task.cloud.store, builder.local.lattice);
        let mut keys = store.blocks(task.runtime, "blocks to fit", &lattice, SIDE, builder::HALO + 1)?;
        keys.retain(|key| task.shows(&lattice.rect(&key.cells(SIDE).grown(1))));
        let (extent, mut counts) =
            (lattice.window(&store.bounds()).grown(builder::HALO), FitCounts::default());
        keys.retain(|&key| !kept(key, &extent).is_empty());
        let builder = Arc::new(builder);
        let (own, below, store) = (Arc::clone(&builder), backdrop.clone(), store.clone());
        let build = move |scratch: &mut Scratch, key: Key, net: &mut Vec<f64>| {
            let cells = kept(key, &extent);
            let (index_lattice, index_window) = own.index_for(&cells);
            scratch.index.load(&store, &index_lattice, index_window)?;
            if !scratch.index.is_empty() {
                own.build(scratch, &below.net(&own.backdrop_for(&cells))?, &cells, net);
            }
            Ok(std::mem::take(&mut scratch.local.counts))
        };
        let blocks =
            Blocks::build_on_demand(task.runtime, "fitting", &keys, build, |more| counts.merge(&more))?;
        Ok((Self { builder, backdrop, extent, blocks }, counts))
    }

    pub fn load(mut saved: Saved) -> Option<Box<dyn Surface>> {
        let backdrop = Spline::take_from(&mut saved)?;
        let (degree, averaged, lattice, extent): (usize, bool, Lattice, Window) = saved.shape()?;
        let builder = [3, 6]
            .contains(&degree)
            .then(|| Arc::new(NetBuilder::new(Recipe::without_points(degree, averaged), lattice)))?;
        Some(Box::new(Self { builder, backdrop, extent, blocks: saved.layers.pop()? }))
    }

    pub fn coefficient_count(&self, within: &Rect) -> u64 {
        let (needed, degree) = (self.builder.local.lattice.window(within), self.builder.local.recipe.degree);
        self.blocks
            .keys()
            .map(|key| (key.cells(SIDE).intersection(&needed).len() * mesh::owned(degree)) as u64)
            .sum()
    }
}

fn kept(block: Key, extent: &Window) -> Window {
    owners(&block.cells(SIDE)).intersection(extent)
}

impl Surface for BezierSurface {
    fn tiling(&self) -> Cow<'_, Tiling> {
        Cow::Owned(self.builder.local.lattice.scaled(SIDE as f64).into())
    }

    fn patch(&self, region: &Rect) -> Result<Box<dyn Patch + '_>> {
        let (lattice, degree) = (&self.builder.local.lattice, self.builder.local.recipe.degree);
        let [x, y] = region.centre();
        let key: Key = self.tiling().roots.key(x, y);
        // Rounding may put an edge of the region in the next block.
        let (cells, owned) =
            (lattice.window(region).grown(1).intersection(&key.cells(SIDE)), mesh::owned(degree));
        let (needed, kept, mut net) = (owners(&cells), kept(key, &self.extent), Vec::new());
        if self.blocks.contains(key)? && needed.intersection(&kept) == needed {
            net.resize(needed.len() * owned, 0.0);
        } else {
            let backdrop = self.backdrop.net(&self.builder.backdrop_for(&needed))?;
            self.builder.build(&mut Scratch::default(), &backdrop, &needed, &mut net);
        }
        self.blocks.read(key, |block: &[f64]| {
            for rows in needed.shared_rows(&kept) {
                let [ours, theirs] = rows.map(|row| row.start * owned..row.end * owned);
                net[ours].copy_from_slice(&block[theirs]);
            }
        })?;
        Ok(Box::new(BezierNet::new(degree, lattice, &cells, net)))
    }

    fn save(&self) -> Saved {
        let local = &self.builder.local;
        Saved::new(
            &(local.recipe.degree, local.recipe.averaged, local.lattice, self.extent),
            vec![self.blocks.clone()],
        )
        .with(self.backdrop.save())
    }
}
