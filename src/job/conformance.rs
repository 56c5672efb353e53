//! How many points lie within the vertical uncertainty that IHO S-44 allows, as a check of cross lines asks.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::clean::IhoOrder;
use crate::error::Result;
use crate::geometry::Point;
use crate::runtime::Runtime;
use crate::store::attributes::{ANGLE, angle_of_stored};
use crate::store::{Run, Store};
use crate::terrain::Terrain;

/// The degrees in one sector of a swath.
const SECTOR: i32 = 10;

/// How the points that a surface was compared with meet an order of IHO S-44.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Conformance {
    /// The share, from 0 to 1, that lies within the limit at its depth. S-44 asks for 0.95.
    pub within: f64,
    /// The same from port to starboard, for the soundings whose beam angle is known.
    pub by_angle: Vec<Sector>,
}

/// The soundings between two beam angles.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Sector {
    /// The angles, in degrees from straight down. Starboard is positive.
    pub angles: [i32; 2],
    /// How many soundings there are.
    pub points: u64,
    /// The share of them that lies within the limit.
    pub within: f64,
    /// The mean of the surface minus the soundings.
    pub bias: f64,
}

/// The counts of each sector by its first angle, and those of the points without an angle.
#[derive(Default)]
pub struct SectorCounts(BTreeMap<Option<i32>, SectorCount>);

#[derive(Clone, Copy, Default)]
struct SectorCount {
    points: u64,
    within: u64,
    errors: f64,
}

impl SectorCounts {
    pub fn add(
        &mut self,
        runtime: &Runtime,
        terrain: &Terrain,
        points: &Store,
        order: IhoOrder,
    ) -> Result<()> {
        let unit = terrain.crs.vertical_unit();
        let count_run = |(): &mut (), run: &Run| {
            let (mut soundings, mut counts) = (Vec::new(), Self::default());
            run.each_bucket(|bucket| {
                bucket.each_point(|&point, row| soundings.push((point, row.get(ANGLE))))
            })?;
            for some in soundings.chunks(1 << 15) {
                let samples =
                    terrain.sample(&Vec::from_iter(some.iter().map(|(point, _)| Point::place(point))))?;
                for (&(point, angle), sample) in
                    some.iter().zip(samples).filter_map(|(ours, sample)| Some((ours, sample?)))
                {
                    let (error, depth) = (sample.z - point.z, (-sample.z * unit).max(0.0));
                    let sector =
                        angle.and_then(angle_of_stored).map(|angle| angle - angle.rem_euclid(SECTOR));
                    let within = u64::from(error.abs() * unit <= order.uncertainty(depth));
                    counts.merge(sector, SectorCount { points: 1, within, errors: error });
                }
            }
            Ok(counts)
        };
        runtime.stream(points.runs(), count_run, |counts| {
            counts.0.into_iter().for_each(|(sector, count)| self.merge(sector, count));
            Ok(())
        })
    }

    fn merge(&mut self, sector: Option<i32>, more: SectorCount) {
        let SectorCount { points, within, errors } = self.0.entry(sector).or_default();
        (*points, *within, *errors) = (*points + more.points, *within + more.within, *errors + more.errors);
    }

    /// Nothing if no point was counted.
    pub fn conformance(&self) -> Option<Conformance> {
        let total = |of: fn(&SectorCount) -> u64| self.0.values().map(of).sum::<u64>() as f64;
        let sector = |(&first, &SectorCount { points, within, errors }): (&Option<i32>, &SectorCount)| {
            let count = points as f64;
            Some(Sector {
                angles: [first?, first? + SECTOR],
                points,
                within: within as f64 / count,
                bias: errors / count,
            })
        };
        (!self.0.is_empty()).then(|| Conformance {
            within: total(|count| count.within) / total(|count| count.points),
            by_angle: self.0.iter().filter_map(sector).collect(),
        })
    }
}
