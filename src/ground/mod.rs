//! Tells the ground from what stands on it, and from the noise under it.
//!
//! The lowest point of each cell stands for the cell. Those that are ground are found by openings, walls and a spline,
//! and give each cell a slab. A point's class then follows from its position alone, so it needs no record, no return
//! number, and no place in the order of the input.
//!
//! Within this module all lengths are in metres, or in cells where it says so. The constants are empirical:
//! docs/ground.md says which data guided them, and `scripts/ground.py` measures what a change to one costs.

mod cells;
mod hint;
mod judging;
mod lowest;
mod opening;
mod planes;
mod scale;
mod slab;
mod stages;
mod walls;

use serde::{Deserialize, Serialize};

use self::scale::{BLOCK, CellScale};
use self::slab::Slab;
use self::stages::{Filtered, TILE};
use crate::crs::Crs;
use crate::error::Result;
use crate::geometry::Point;
use crate::runtime::{Blocks, Runtime, WithBlobs};
use crate::source::label::{GROUND, LOW_NOISE, UNCLASSIFIED};
use crate::store::{Packer, PointList, Run, Store};
use crate::survey::Cloud;

/// The default, in metres.
pub const LARGEST_BUILDING: f64 = 300.0;

/// What classifying found.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GroundSummary {
    /// The points that are ground.
    pub ground: u64,
    /// Those that are noise under it.
    pub low_noise: u64,
    /// The others that were judged.
    pub other: u64,
    /// The length of the largest roof that was looked for, in map units.
    pub largest_building: f64,
}

#[derive(Clone, Copy)]
pub struct GroundFilter {
    /// The metres in a unit of x and y, and in one of z.
    xy_unit: f64,
    z_unit: f64,
    largest_building: f64,
}

impl GroundFilter {
    /// `largest_building` is in the units of `crs`.
    pub fn new(crs: &Crs, largest_building: Option<f64>) -> Self {
        let (xy_unit, z_unit) = (crs.ground_unit(), crs.vertical_unit());
        Self {
            xy_unit,
            z_unit,
            largest_building: largest_building.map_or(LARGEST_BUILDING, |length| length * xy_unit),
        }
    }

    pub fn classifier(&self, runtime: &Runtime, cloud: &Cloud) -> Result<Classifier> {
        let (all, mut scales) = (CellScale::all_of(cloud, self.xy_unit), Vec::new());
        let last = all.len() - 1;
        for (number, scale) in all.into_iter().enumerate() {
            // The stages of the largest scale keep their plain names, by which a plan finds them for its shards.
            let runtime = &if number == last {
                runtime.clone()
            } else {
                runtime.within(format_args!("scale {number}"))
            };
            let keys = cloud.store.blocks(runtime, "blocks to classify", &scale.cells, BLOCK, 0)?;
            scales.push(self.run(runtime, &cloud.store, scale, &keys)?);
        }
        Ok(Classifier { filter: *self, scales })
    }
}

/// Gives a class to any point of a survey.
pub struct Classifier {
    filter: GroundFilter,
    scales: Vec<Filtered>,
}

/// What the report and the preview need, once the points have their classes.
#[derive(Clone)]
pub struct Ground {
    pub summary: GroundSummary,
    /// The class of the lowest point of each cell, in tiles.
    scales: Vec<(CellScale, Blocks)>,
}

impl Classifier {
    pub fn classes(&self, points: &[Point]) -> Result<Vec<u8>> {
        let mut classes = vec![UNCLASSIFIED; points.len()];
        for Filtered { scale, slabs, .. } in &self.scales {
            scale.each_in(slabs, BLOCK, points, |number, slab: Slab, offset| {
                classes[number] = slab
                    .class(offset, (points[number].z * self.filter.z_unit) as f32)
                    .unwrap_or(classes[number]);
            })?;
        }
        Ok(classes)
    }

    /// Counts the classes of the points in `store`, and returns those that are ground if they are wanted.
    pub fn sort(&self, runtime: &Runtime, store: &Store, keeps_ground: bool) -> Result<(Ground, Store)> {
        let shelf = runtime.point_shelf();
        let of_run = |(packer, list, points): &mut (Packer, PointList, Vec<Point>), run: &Run| {
            run.read_into(points)?;
            let classes = self.classes(points)?;
            let counts = [GROUND, LOW_NOISE, UNCLASSIFIED]
                .map(|class| memchr::memchr_iter(class, &classes).count() as u64);
            if !keeps_ground {
                return Ok(WithBlobs(counts, Vec::new()));
            }
            let mut classes = classes.into_iter();
            run.prepare(list);
            run.each_bucket(|bucket| {
                bucket.each_point(|point, row| {
                    if classes.next() == Some(GROUND) {
                        list.push(point, row);
                    }
                })
            })?;
            Ok(WithBlobs(counts, Vec::from_iter(packer.repack(list, &shelf)?)))
        };
        let largest_building = self.filter.largest_building / self.filter.xy_unit;
        let (mut summary, mut runs) = (GroundSummary { largest_building, ..Default::default() }, Vec::new());
        runtime.stage(
            "classifying",
            store.runs(),
            of_run,
            |WithBlobs([ground, low_noise, other], run)| {
                summary.ground += ground;
                summary.low_noise += low_noise;
                summary.other += other;
                runs.extend(run);
                Ok(())
            },
        )?;
        let scales =
            self.scales.iter().map(|filtered| (filtered.scale.clone(), filtered.classes.clone())).collect();
        Ok((Ground { summary, scales }, Store::new(runs)))
    }
}

impl Ground {
    /// Whether the cell at each place has points, of which not even the lowest is ground.
    pub fn is_hidden(&self, places: &[Point]) -> Result<Vec<bool>> {
        let mut is_hidden = vec![false; places.len()];
        for (scale, classes) in &self.scales {
            scale.each_in(classes, TILE, places, |number, class: u8, _| {
                is_hidden[number] = class == UNCLASSIFIED || (class != GROUND && is_hidden[number])
            })?;
        }
        Ok(is_hidden)
    }
}
