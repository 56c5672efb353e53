//! Stores that are made from another. Points keep their attributes, and take no more room than they did.

use super::attributes::STATION;
use super::{Packer, PointList, Run, Store};
use crate::area::{Overlap, Territory};
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::runtime::{Runtime, WithBlobs};

impl Store {
    /// A store of at least the points in `regions`, which shares their room.
    pub fn near(&self, regions: &[Rect]) -> Self {
        let is_near = |run: &&Run| regions.iter().any(|region| region.meets(&run.bounds));
        Self::new(self.runs.iter().filter(is_near).cloned().collect())
    }

    /// The same points, marked as stations.
    pub fn as_stations(&self) -> Self {
        let mut runs = self.runs.to_vec();
        runs.iter_mut().for_each(|run| run.schema = run.schema.with(STATION));
        Self::new(runs)
    }

    /// Its points but the stations, which must not choose parameters.
    pub fn measured(&self) -> Self {
        match self.runs.iter().any(|run| run.schema.has(STATION)) {
            true => Self::new(self.runs.iter().filter(|run| !run.schema.has(STATION)).cloned().collect()),
            false => self.clone(),
        }
    }

    /// A store of these points and those of `other`.
    pub fn with(&self, other: Self) -> Self {
        Self::new([self.runs(), other.runs()].concat())
    }

    /// A copy with the points where `shift` puts them.
    pub fn moved(
        &self,
        runtime: &Runtime,
        stage: &str,
        shift: impl Fn(&mut [Point]) -> Result<()> + Sync,
    ) -> Result<Self> {
        self.assemble(runtime, stage, &self.runs, |run, list| {
            run.add_to(list)?;
            shift(&mut list.points)
        })
    }

    /// A copy of the points that pass `keep`.
    pub fn selected(
        &self,
        runtime: &Runtime,
        stage: &str,
        keep: impl Fn(&Point) -> bool + Sync,
    ) -> Result<Self> {
        self.assemble(runtime, stage, &self.runs, |run, list| {
            run.each_bucket(|bucket| {
                bucket.each_point(|point, row| {
                    if keep(point) {
                        list.push(point, row)
                    }
                })
            })
        })
    }

    /// A store of the points in `territory`.
    pub fn within(&self, runtime: &Runtime, territory: &Territory) -> Result<Self> {
        let test_in = |bounds: &Rect| {
            let simple = territory.simplified(bounds);
            move |points: &[Point]| simple.contains_each(points)
        };
        self.filtered(runtime, "selecting", |bounds| territory.overlap(bounds), test_in)
    }

    /// A store of some of the points. `kept` says whether all, none or a part of those in a box stay. For a part,
    /// `test_in` gives the test for the points in the box. Runs that lose no point are shared and not copied.
    pub fn filtered<Test: Fn(&[Point]) -> Vec<bool>>(
        &self,
        runtime: &Runtime,
        stage: &str,
        kept: impl Fn(&Rect) -> Overlap + Sync,
        test_in: impl Fn(&Rect) -> Test + Sync,
    ) -> Result<Self> {
        let shelf = runtime.point_shelf();
        let (mut runs, mut cut) = (Vec::new(), Vec::new());
        for (run, overlap) in self.runs.iter().map(|run| (run, kept(&run.bounds))) {
            cut.extend((overlap == Overlap::Part).then_some((runs.len(), run)));
            runs.extend((overlap != Overlap::None).then(|| Some(run.clone())));
        }
        let filter = |packer: &mut Packer, (number, run): (usize, &Run)| {
            // The number of a run that lost points, and what is left of it.
            Ok(match packer.sift(run, &kept, &test_in)? < run.len {
                true => WithBlobs(Some(number), Vec::from_iter(packer.shelve_sifted(run, &shelf)?)),
                false => WithBlobs(None, Vec::new()),
            })
        };
        runtime.stage(stage, cut, filter, |WithBlobs(changed, mut left)| {
            changed.into_iter().for_each(|number| runs[number] = left.pop());
            Ok(())
        })?;
        Ok(Self::new(runs.into_iter().flatten().collect()))
    }

    /// A store with one run for each job, of the points that `gather` draws from this one: a batch at most.
    pub fn assemble<Job: Sync>(
        &self,
        runtime: &Runtime,
        stage: &str,
        jobs: &[Job],
        gather: impl Fn(&Job, &mut PointList) -> Result<()> + Sync,
    ) -> Result<Self> {
        let (shelf, mut runs) = (runtime.point_shelf(), Vec::new());
        let pack = |(packer, list): &mut (Packer, PointList), job| {
            self.prepare(list);
            gather(job, list)?;
            Ok(WithBlobs((), Vec::from_iter(packer.repack(list, &shelf)?)))
        };
        runtime.stage(stage, jobs, pack, |WithBlobs((), run)| {
            runs.extend(run);
            Ok(())
        })?;
        Ok(Self::new(runs))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::Random;
    use crate::store::attributes::{BEAM, GRADIENT, RECORD};
    use crate::store::{Attributes, Coordinates, Frame, RecordId, Schema};

    #[test]
    fn attributes_stay_with_their_points_through_every_change() {
        let (runtime, mut random) = (Runtime::for_tests(1 << 20), Random::new(3));
        // Every third point is in a cluster, whose buckets are split again.
        let points = Vec::from_iter((0..120_000).map(|i| {
            let spread = [900.0, 900.0, 0.5][i % 3];
            Point { x: spread * random.uniform(), y: spread * random.uniform(), z: i as f64 }
        }));
        let fill = |index: usize, attributes: &mut Attributes| {
            attributes.set_last(RECORD, RecordId::new(3, index as u64));
            attributes.set_last(BEAM, index as u16);
        };
        let read =
            Store::of_points_with(&runtime, &points[..], 8000, Schema::NONE.with(RECORD).with(BEAM), fill);
        let lift = |points: &mut [Point]| {
            points.iter_mut().for_each(|point| point.y += 7.0);
            Ok(())
        };
        let store = read.moved(&runtime, "moving", lift).unwrap().regrouped(&runtime).unwrap();
        let store = store.selected(&runtime, "selecting", |point| point.z % 2.0 == 0.0).unwrap();
        let store = store
            .filtered(
                &runtime,
                "cutting",
                |_| Overlap::Part,
                |_| |points: &[Point]| points.iter().map(|point| point.z >= 20_000.0).collect(),
            )
            .unwrap();
        let mut count = 0;
        let check = |point: &Point, row: crate::store::Row| {
            let index = point.z as usize;
            assert_eq!((point.x, point.y), (points[index].x, points[index].y + 7.0));
            assert_eq!(row.get(RECORD), Some(RecordId::new(3, index as u64)));
            assert_eq!((row.get(BEAM), row.get(GRADIENT)), (Some(index as u16), None));
            count += 1;
        };
        store.each_point(&Rect::EVERYWHERE, check).unwrap();
        assert_eq!(count, 50_000);
    }

    #[test]
    fn points_from_integers_stay_narrow_and_exact_until_they_move() {
        let (runtime, mut random) = (Runtime::for_tests(1 << 30), Random::new(4));
        // An offset that is no whole number of steps, and depths.
        let frame = Frame::new([0.001, 0.01, -0.001], [500_000.000_37, 5e6, 12.5]);
        let integers =
            (0..100_000).map(|_| [3e5, 3e4, 4e4].map(|span| (span * (random.uniform() - 0.5)) as i32));
        let mut batch = Coordinates { frame: Some(frame), integers: integers.collect(), points: Vec::new() };
        let bits = |points: Vec<Point>| {
            std::collections::BTreeSet::<[u64; 3]>::from_iter(points.into_iter().map(bytemuck::cast))
        };
        let expected = bits(batch.to_points());
        let read = Store::new(Vec::from_iter(
            Packer::default().pack(&mut batch, &Attributes::default(), &runtime.shelf()).unwrap(),
        ));
        let bytes_each = |store: &Store| store.runs[0].bytes() as u64 / store.len();

        let copy = read.selected(&runtime, "copying", |_| true).unwrap();
        let mut found = Vec::new();
        copy.visit(&Rect::EVERYWHERE, |points| found.extend_from_slice(points)).unwrap();
        assert!(bits(found) == expected && bytes_each(&copy) == 6);
        let nudge = |points: &mut [Point]| {
            points.iter_mut().for_each(|point| point.z += 1e-9);
            Ok(())
        };
        assert_eq!(bytes_each(&read.moved(&runtime, "moving", nudge).unwrap()), 24);
    }
}
