//! An external sort for inputs in no spatial order.
//!
//! A run of shuffled points spans the whole survey, so every tile would read a part of every run. Gathering
//! buckets that lie together into new runs makes each about a hundred times more compact.

use super::{BATCH_POINTS, Store};
use crate::error::Result;
use crate::geometry::Rect;
use crate::runtime::Runtime;

/// Overlapping flight strips stack a few buckets on one place; shuffled points stack one from every run.
const DEEPEST_STACK: usize = 12;
const PROBES: usize = 15;

/// A bucket's place on the Z curve, its run, its number within the run, and its size.
type BucketPlace = (u64, u32, u16, u32);

impl Store {
    /// The same points, in runs that overlap little.
    pub fn regrouped(mut self, runtime: &Runtime) -> Result<Self> {
        let mut depth_before = usize::MAX;
        for pass in 1.. {
            let runtime = runtime.within(format_args!("pass {pass}"));
            let depth = runtime.remember("depth", |_| self.stack_depth())?;
            // Stop once a sort no longer halves the depth: points that truly share a place stay stacked however
            // often they are sorted.
            if depth <= DEEPEST_STACK || depth > depth_before / 2 {
                break;
            }
            (depth_before, self) = (depth, self.gathered(&runtime)?);
        }
        Ok(self)
    }

    /// How many buckets typically cover one place.
    fn stack_depth(&self) -> Result<usize> {
        let mut depths = Vec::new();
        for run in self.runs.iter().step_by(self.runs.len().div_ceil(PROBES).max(1)) {
            let boxes = run.boxes()?;
            let [x, y] = boxes[boxes.len() / 2].0.centre();
            let place = Rect::at(x, y);
            let mut depth = 0;
            self.each_bucket(&place, |_| depth += 1)?;
            depths.push(depth);
        }
        depths.sort_unstable();
        Ok(depths.get(depths.len() / 2).copied().unwrap_or(0))
    }

    fn buckets_in_z_order(&self) -> Result<Vec<BucketPlace>> {
        let mut buckets: Vec<BucketPlace> = Vec::new();
        for (run_number, run) in self.runs.iter().enumerate() {
            for ((bounds, len), number) in run.boxes()?.into_iter().zip(0..) {
                buckets.push((self.bounds.z_order(bounds.centre()), run_number as u32, number, len as u32));
            }
        }
        buckets.sort_unstable();
        Ok(buckets)
    }

    fn gathered(&self, runtime: &Runtime) -> Result<Self> {
        let buckets = runtime.remember("order", |_| self.buckets_in_z_order())?;
        let mut filled = buckets[0].3 as usize;
        let groups: Vec<&[BucketPlace]> = buckets
            .chunk_by(|_, next| {
                filled += next.3 as usize;
                let fits = filled <= BATCH_POINTS;
                if !fits {
                    filled = next.3 as usize;
                }
                fits
            })
            .collect();
        self.assemble(runtime, "sorting", &groups, |group, list| {
            group.iter().try_for_each(|&(_, run, wanted, _)| {
                let mut number = 0;
                self.runs[run as usize].each_bucket(|bucket| {
                    if number == wanted {
                        bucket.each_point(|point, row| list.push(point, row));
                    }
                    number += 1;
                })
            })
        })
    }
}
