//! A quick look at a few places of a survey, to tell a user who has not asked for the filter that it needs it.

use super::GroundFilter;
use super::scale::{BLOCK, CellScale};
use super::slab::Slab;
use super::stages::Filtered;
use crate::error::Result;
use crate::geometry::{Key, Point, Rect};
use crate::runtime::Runtime;
use crate::source::label::UNCLASSIFIED;
use crate::store::Store;
use crate::survey::{Cloud, pick_squares};

const SAMPLED_BLOCKS: usize = 3;
/// Trees and roofs do not show plainly among points further apart than this, or on a site smaller than this.
const WIDEST_SPACING: f64 = 4.0;
const SMALLEST_SITE: f64 = 20.0;
/// A point is on a tree or a roof if it is this far above the ground.
const HEIGHT: f64 = 2.0;
/// The hint is given if more than this share of the points are. Fewer may be mere outliers.
const SHARE: f64 = 0.05;
/// The filter is run only if the points span `HEIGHT` in `ROUGH_SHARE` of the squares of `SQUARE_CELLS` cells.
const ROUGH_SHARE: f64 = 0.005;
const SQUARE_CELLS: usize = 3;
/// The filter takes the edge of a block for that of the data, so this many cells along it are not counted.
const MARGIN: usize = 24;

impl GroundFilter {
    pub fn sees_trees_or_roofs(&self, runtime: &Runtime, cloud: &Cloud) -> Result<bool> {
        let (bounds, store) = (cloud.bounds(), &cloud.store);
        let Some(scale) = CellScale::all_of(cloud, self.xy_unit).pop() else { return Ok(false) };
        if cloud.spacing * self.xy_unit > WIDEST_SPACING
            || bounds.width().min(bounds.height()) * self.xy_unit < SMALLEST_SITE
        {
            return Ok(false);
        }
        let cells = scale.cells;
        let keys = Vec::from_iter(pick_squares(runtime, cloud, &cells.scaled(BLOCK as f64), SAMPLED_BLOCKS)?);
        if !runtime.map(&keys, |(): &mut (), &key| self.is_rough(store, &scale, key))?.contains(&true) {
            return Ok(false);
        }
        let filtered = self.run(runtime, store, scale, &keys)?;
        let margin = if cells.window(&bounds).blocks(BLOCK).len() > 1 { MARGIN } else { 0 };
        let counts = runtime.map(&keys, |(): &mut (), key| {
            self.count_raised(store, &filtered, &cells.rect(&key.cells(BLOCK).shrunk(margin)))
        })?;
        let [raised, all] = [0, 1].map(|which| counts.iter().map(|counts| counts[which]).sum::<usize>());
        Ok(raised as f64 > SHARE * all as f64)
    }

    fn is_rough(&self, store: &Store, scale: &CellScale, block: Key) -> Result<bool> {
        let (squares, window) = (scale.cells.scaled(SQUARE_CELLS as f64), block.cells(BLOCK / SQUARE_CELLS));
        let (locator, mut ranges) = (squares.locator(&window), vec![[f64::MAX, f64::MIN]; window.len()]);
        store.visit(&squares.rect(&window), |points| {
            locator.each_cell(points, |square, &Point { z, .. }| {
                let [low, high] = ranges[square];
                ranges[square] = [if z < low { z } else { low }, if z > high { z } else { high }];
            })
        })?;
        let spanning = |least: f64| {
            ranges.iter().filter(|[low, high]| (high - low) * self.z_unit >= least).count() as f64
        };
        Ok(spanning(HEIGHT) > ROUGH_SHARE * spanning(0.0))
    }

    /// How many points of a region are well above the ground, and how many it has.
    fn count_raised(
        &self,
        store: &Store,
        Filtered { scale, slabs, .. }: &Filtered,
        region: &Rect,
    ) -> Result<[usize; 2]> {
        let ([mut raised, mut all], mut outcome) = ([0; 2], Ok(()));
        store.visit(region, |points| {
            let count = |number: usize, slab: Slab, offset| {
                let class = slab.class(offset, (points[number].z * self.z_unit - HEIGHT) as f32);
                (raised, all) =
                    (raised + usize::from(class == Some(UNCLASSIFIED)), all + usize::from(class.is_some()));
            };
            if outcome.is_ok() {
                outcome = scale.each_in(slabs, BLOCK, points, count);
            }
        })?;
        outcome.map(|()| [raised, all])
    }
}
