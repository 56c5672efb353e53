//! Means that stand for the points of denser zones, so that those do not outweigh a zone's own.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::area::{Area, Overlap, Territory};
use crate::error::Result;
use crate::geometry::{Key, Lattice, Point};
use crate::outline::{Lines, each_cell_near};
use crate::runtime::Runtime;
use crate::simd::Lanes;
use crate::store::Store;

/// Cells along the side of a job, which has no more means than a run can hold.
const SIDE: usize = 256;

/// The mean of the points in each of `cells` that are both `wanted` and in one of the `denser` areas. In a cell
/// that one of the `breaklines` crosses, a mean would lie between the two sides, so the most central point is taken.
pub(super) fn means(
    runtime: &Runtime,
    store: &Store,
    denser: &[Arc<Area>],
    wanted: &Territory,
    cells: Lattice,
    breaklines: &Lines,
) -> Result<Store> {
    let (jobs, in_denser) = (cells.scaled(SIDE as f64), Territory::any_of(denser));
    let thinned = wanted.clone().and(in_denser.clone());
    let keys = denser.iter().flat_map(|area| Vec::from_iter(area.touched(&jobs).cells()));
    let keys =
        BTreeSet::from_iter(keys.filter(|key| thinned.overlap(&jobs.rect(&key.cells(1))) != Overlap::None));
    store.assemble(runtime, "thinning", &Vec::from_iter(keys), |key: &Key, list| {
        let (window, means) = (key.cells(SIDE), list.without_attributes());
        let (locator, mut sums) = (cells.locator(&window), vec![Lanes::<f64, 4>::default(); window.len()]);
        let mut is_crossed = vec![false; window.len()];
        for segment in breaklines.near(&cells.rect(&window)) {
            let ends = [segment.from, segment.to].map(|end| cells.local(end.x, end.y));
            each_cell_near(ends, 0.0, &window, |cell| is_crossed[cell] = true);
        }
        let off_centre = |Lanes([u, v, z, _]): Lanes<f64, 4>| ((u - 0.5).hypot(v - 0.5), z);
        store.visit_in(&cells.rect(&window), &thinned, |points| {
            locator.each_place(points, |cell, [u, v], point| {
                let (sum, one) = (&mut sums[cell], Lanes([u, v, point.z, 1.0]));
                if !is_crossed[cell] {
                    *sum += one;
                } else if sum.0[3] == 0.0 || off_centre(one) < off_centre(*sum) {
                    *sum = one;
                }
            });
        })?;
        for (cell, Lanes([u, v, z, count])) in window.keys().zip(sums).filter(|(_, sums)| sums.0[3] > 0.0) {
            let [x, y] = cells.position(cell.col as f64 + u / count, cell.row as f64 + v / count);
            // A mean that falls outside the denser areas would pass for one of the zone's own points.
            means.extend(in_denser.contains(x, y).then_some(Point { x, y, z: z / count }));
        }
        Ok(())
    })
}
