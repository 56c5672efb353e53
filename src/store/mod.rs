//! The points of a job, bucketed by place, in RAM or spilled.
//!
//! Each batch that is read becomes a run of compact buckets, and an R-tree says which runs meet a region.
//! Nothing is laid out over the extent, so empty space costs nothing, and nothing needs to be known about
//! the data beforehand, so the inputs are decoded once. Readers are handed a few points at a time: a region
//! may hold more of them than fit in memory.

pub mod attributes;
mod bins;
mod cell_index;
mod coordinates;
mod derived;
mod nearest;
mod packer;
mod regroup;
mod run;
mod sorter;
mod tiling;

use std::collections::BTreeSet;
use std::sync::Arc;

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

pub use attributes::{Attributes, RecordId, Row, Schema};
pub use bins::Bins;
pub use cell_index::CellIndex;
pub use coordinates::{BATCH_POINTS, Coordinates, Frame};
pub use nearest::{Nearest, Neighbour, Query};
pub use packer::{Packer, PointList};
pub use run::{Bucket, Run};
pub use tiling::{RIM, Tile, Tiling};

use crate::area::{Overlap, Territory};
use crate::error::Result;
use crate::geometry::{Key, Lattice, Point, Rect, Window};
use crate::runtime::Runtime;

/// A bucket whose box touches more blocks than this is mostly empty space, so its blocks are found point by point.
const MOST_BLOCKS_PER_BUCKET: usize = 64;

#[derive(Clone)]
pub struct Store {
    runs: Arc<[Run]>,
    tree: Arc<RTree<GeomWithData<Rectangle<[f64; 2]>, usize>>>,
    bounds: Rect,
    len: u64,
    /// All the attributes that any run of measured points has.
    schema: Schema,
    /// The frame of the first run that has one. It mostly suits the others too, since files tend to share a scale.
    frame: Option<Frame>,
}

impl Store {
    pub fn new(runs: Vec<Run>) -> Self {
        let boxes =
            runs.iter().enumerate().map(|(i, run)| GeomWithData::new(run.bounds.envelope().into(), i));
        Self {
            tree: Arc::new(RTree::bulk_load(boxes.collect())),
            bounds: runs.iter().fold(Rect::EMPTY, |bounds, run| bounds.union(&run.bounds)),
            len: runs.iter().map(|run| run.len as u64).sum(),
            schema: runs
                .iter()
                .filter(|run| !run.schema.has(attributes::STATION))
                .fold(Schema::NONE, |schema, run| schema.union(run.schema)),
            frame: runs.iter().find_map(|run| run.frame),
            runs: runs.into(),
        }
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// The smallest rectangle around the points. Some lie on its edges.
    pub fn bounds(&self) -> Rect {
        self.bounds
    }

    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    pub fn schema(&self) -> Schema {
        self.schema
    }

    /// Empties `list`, to take points of this store with their attributes.
    pub fn prepare(&self, list: &mut PointList) {
        list.reset(self.frame, self.schema);
    }

    /// Hands `visitor` the points that `region` contains, in an order that depends on the inputs alone.
    pub fn visit(&self, region: &Rect, mut visitor: impl FnMut(&[Point])) -> Result<()> {
        self.each_bucket(region, |bucket| bucket.visit_within(region, &mut visitor))
    }

    /// The same for the points that are also in `territory`.
    pub fn visit_in(
        &self,
        region: &Rect,
        territory: &Territory,
        mut visitor: impl FnMut(&[Point]),
    ) -> Result<()> {
        self.each_bucket(region, |bucket| bucket.visit_in(region, territory, &mut visitor))
    }

    /// Hands `visitor` each point that `region` contains, with its attributes, in the order of [`Store::visit`].
    pub fn each_point(&self, region: &Rect, mut visitor: impl FnMut(&Point, Row)) -> Result<()> {
        self.each_bucket(region, |bucket| {
            bucket.each_point(|point, row| {
                if region.contains(point.x, point.y) {
                    visitor(point, row);
                }
            })
        })
    }

    pub fn count(&self, region: &Rect) -> Result<u64> {
        let mut count = 0;
        self.each_bucket(region, |bucket| match region.encloses(&bucket.bounds()) {
            true => count += bucket.len(),
            false => bucket.visit_within(region, |points| count += points.len()),
        })?;
        Ok(count as u64)
    }

    /// The number of points in `territory`.
    pub fn count_in(&self, runtime: &Runtime, territory: &Territory) -> Result<u64> {
        if territory.overlap(&self.bounds) == Overlap::All {
            return Ok(self.len);
        }
        let of_run = |(): &mut (), run: &Run| {
            let mut count = 0;
            run.each_bucket(|bucket| {
                bucket.visit_in(&Rect::EVERYWHERE, territory, |points| count += points.len())
            })?;
            Ok(count as u64)
        };
        let mut total = 0;
        runtime.stage("counting", self.runs(), of_run, |count: u64| {
            total += count;
            Ok(())
        })?;
        Ok(total)
    }

    /// Hands `visitor` the buckets that meet `region`.
    pub fn each_bucket(&self, region: &Rect, mut visitor: impl FnMut(&mut Bucket)) -> Result<()> {
        self.runs_meeting(region).try_for_each(|run| {
            run.each_bucket(|bucket| {
                if region.meets(&bucket.bounds()) {
                    visitor(bucket);
                }
            })
        })
    }

    fn runs_meeting(&self, region: &Rect) -> impl Iterator<Item = &Run> {
        let mut hits: Vec<usize> =
            self.tree.locate_in_envelope_intersecting(region.envelope()).map(|hit| hit.data).collect();
        hits.sort_unstable();
        hits.into_iter().map(|i| &self.runs[i])
    }

    /// The blocks of `side` cells that have a point within `halo` cells, and perhaps a few that have none.
    pub fn blocks(
        &self,
        runtime: &Runtime,
        stage: &str,
        lattice: &Lattice,
        side: usize,
        halo: usize,
    ) -> Result<Vec<Key>> {
        // One cell more, in case rounding puts a point on the other side of a border.
        let near = |rect: &Rect| lattice.window(rect).grown(halo + 1).blocks(side);
        let of_run = |_: &mut (), run: &Run| {
            let mut windows: Vec<Window> = Vec::new();
            let mut add = |window: Window| {
                if windows.last() != Some(&window) {
                    windows.push(window);
                }
            };
            let boxes = run.boxes()?;
            if boxes.iter().all(|(bounds, _)| near(bounds).len() <= MOST_BLOCKS_PER_BUCKET) {
                boxes.iter().for_each(|(bounds, _)| add(near(bounds)));
            } else {
                run.each_bucket(|bucket| match near(&bucket.bounds()) {
                    window if window.len() <= MOST_BLOCKS_PER_BUCKET => add(window),
                    _ => bucket.visit(|points| points.iter().for_each(|p| add(near(&Rect::at(p.x, p.y))))),
                })?;
            }
            let mut keys = BTreeSet::new();
            for window in windows {
                runtime.budget().check_index(keys.len().saturating_add(window.len()))?;
                keys.extend(window.keys());
            }
            Ok(keys)
        };
        runtime.remember(stage, |runtime| {
            let mut keys = BTreeSet::new();
            runtime.stream(self.runs(), of_run, |found| {
                keys.extend(found);
                runtime.budget().check_index(keys.len())
            })?;
            Ok(keys.into_iter().collect())
        })
    }

    /// The cells of a coarse lattice that have a point, and perhaps a few that have none.
    pub fn tiles(&self, runtime: &Runtime, stage: &str, tiles: &Lattice) -> Result<Vec<Key>> {
        const CELLS: usize = 64;
        self.blocks(runtime, stage, &tiles.scaled((CELLS as f64).recip()), CELLS, 0)
    }

    #[cfg(test)]
    pub fn of(runtime: &Runtime, points: &[Point], batch: usize) -> Self {
        Self::of_points_with(runtime, points, batch, Schema::NONE, |_, _| {})
    }

    /// `fill` sets the attributes of the point with an index.
    #[cfg(test)]
    pub fn of_points_with(
        runtime: &Runtime,
        points: &[Point],
        batch: usize,
        schema: Schema,
        fill: impl Fn(usize, &mut Attributes),
    ) -> Self {
        let (shelf, mut list) = (runtime.shelf(), PointList::default());
        list.reset(None, schema);
        let pack = |(number, batch): (usize, &[Point])| {
            for (index, point) in (number..).zip(batch) {
                list.points.push(*point);
                list.attributes.push_blank();
                fill(index, &mut list.attributes);
            }
            Packer::default().repack(&mut list, &shelf).unwrap()
        };
        Self::new((0..).step_by(batch).zip(points.chunks(batch)).filter_map(pack).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::Random;

    #[test]
    fn a_region_yields_what_a_plain_filter_does() {
        let mut random = Random::new(1);
        let points: Vec<Point> = (0..200_000)
            .map(|i| {
                let spread = [1000.0, 3.0, 0.0][i % 3];
                Point { x: random.uniform() * spread, y: random.uniform() * spread, z: i as f64 }
            })
            .collect();
        for shelf_bytes in [0, 1 << 30] {
            let runtime = Runtime::for_tests(shelf_bytes);
            let store = Store::of(&runtime, &points, 9000);
            let regrouped = Store::of(&runtime, &points, 9000).regrouped(&runtime).unwrap();
            assert!(regrouped.runs.len() < store.runs.len());
            for edges in [[0.0, 0.0, 1.0, 2.0], [100.0, 0.5, 400.0, 700.0], [-5.0, -5.0, 0.0, 9.0]] {
                let region = Rect::from_edges(edges);
                let expected: Vec<_> = points.iter().filter(|p| region.contains(p.x, p.y)).copied().collect();
                for store in [&store, &regrouped] {
                    let mut found = Vec::new();
                    store.visit(&region, |some| found.extend_from_slice(some)).unwrap();
                    found.sort_by(|a, b| a.z.total_cmp(&b.z));
                    assert_eq!(found, expected);
                }
            }
        }
    }
}
