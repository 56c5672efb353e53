//! What an interpolator passes through: the points, with those that share x and y merged, in tiles.

use rustc_hash::FxHashMap;
use serde_json::{Map, Value, json};

use super::{Parameter, Settings, Task, entries, parameter};
use crate::error::{Error, Result};
use crate::geometry::{Key, Point};
use crate::store::{Store, Tile, Tiling};

pub const DUPLICATES: Parameter = parameter(
    "duplicates",
    "the height of points that share x and y: mean, highest or lowest [default: mean]",
);

/// A tile with its rim has at most this many nodes, and at even density is this many point spacings wide.
const MOST_NODES: u64 = 28_000;
const SIDE: f64 = 120.0;
/// Points share their x and y if they are in one square of this many point spacings.
const GRAIN: f64 = 1.0 / (1 << 20) as f64;

#[derive(Clone, Copy, PartialEq)]
pub enum Duplicates {
    Mean,
    Highest,
    Lowest,
}

impl Duplicates {
    const NAMES: &[(&str, Self)] =
        &[("mean", Self::Mean), ("highest", Self::Highest), ("lowest", Self::Lowest)];

    pub fn read(settings: &Settings) -> Result<Self> {
        Ok(settings.choice(DUPLICATES.name, Self::NAMES)?.unwrap_or(Self::Mean))
    }

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    /// Takes `point` into a node that stands for `count` points, itself included.
    fn merge(self, node: &mut Point, point: &Point, count: u64) {
        let z = match self {
            Self::Mean => node.z + (point.z - node.z) / count as f64,
            Self::Highest => node.z.max(point.z),
            Self::Lowest => node.z.min(point.z),
        };
        *node = Point { z, ..if (point.y, point.x) < (node.y, node.x) { *point } else { *node } };
    }
}

#[derive(Clone)]
pub struct Nodes {
    pub store: Store,
    pub tiling: Tiling,
}

impl Nodes {
    pub fn of(task: &Task, duplicates: Duplicates) -> Result<Self> {
        let (runtime, cloud) = (task.runtime, task.cloud);
        let (tiling, tiles) =
            Tiling::cut(runtime, &cloud.store, cloud.lattice(SIDE * cloud.spacing), MOST_NODES)?;
        let grains = cloud.lattice(GRAIN * cloud.spacing);
        let store = cloud.store.assemble(runtime, "merging", &tiles, |&tile, list| {
 let nodes = list.without_attributes();
            // The number of each node, and of its points.
            let mut seen = FxHashMap::<Key, (usize, u64)>::default();
            seen.reserve((SIDE * SIDE * 1.1) as usize);
            cloud.store.visit(&tiling.rect(tile), |points| {
                for point in points.iter().take(if nodes.len() as u64 > MOST_NODES { 0 } else { usize::MAX })
                {
                    let (number, count) =
                        seen.entry(grains.key(point.x, point.y)).or_insert((nodes.len(), 0));
                    *count += 1;
                    match nodes.get_mut(*number) {
                        Some(node) => duplicates.merge(node, point, *count),
                        None => nodes.push(*point),
                    }
                }
            })?;
            if nodes.len() as u64 > MOST_NODES {
                let Point { x, y, .. } = nodes[0];
                return Err(Error::Data(format!(
                    "the points at ({x:.3}, {y:.3}) are too dense to interpolate beside the others; use --method bspline"
                )));
            }
            Ok(())
        })?;
        Ok(Self { store, tiling })
    }

    /// The addresses of the tiles within `reach` of a node, as far as they bear on the task's domain.
    pub fn addresses(&self, task: &Task, reach: f64, influence: f64) -> Result<Vec<Key>> {
        const CELLS: usize = 64;
        let cells = self.tiling.roots.scaled((CELLS as f64).recip());
        let roots = self.store.blocks(
            task.runtime,
            "tiles in reach",
            &cells,
            CELLS,
            (reach / cells.step[0]).ceil() as usize,
        )?;
        let wanted = task
            .domain()
            .grown(influence)
            .intersection(&self.store.bounds().grown(self.tiling.roots.step[0] / 1e3));
        let is_shown = |tile: &Tile| {
            task.clip.is_none() || task.shows(&self.tiling.rect(*tile).grown(influence.min(1e12)))
        };
        Ok(self.tiling.leaves(roots, &wanted).into_iter().filter(is_shown).map(Tile::address).collect())
    }

    /// The counts among a zone's own points.
    pub fn details(&self, task: &Task) -> Result<Map<String, Value>> {
        let nodes = self.store.count_in(task.runtime, &task.cloud.own)?;
        Ok(entries(json!({ "nodes": nodes, "points_merged": task.cloud.points_owned.saturating_sub(nodes) })))
    }
}
