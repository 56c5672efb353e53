//! How many points each cell of a coarse lattice holds, and the point spacing that follows from it.

use std::collections::BTreeMap;

use crate::area::{Overlap, Territory};
use crate::error::Result;
use crate::geometry::{Key, Lattice, Rect, Window};
use crate::numeric::median;
use crate::runtime::Runtime;
use crate::store::{Run, Store};

/// Cells along the longer side of the data, at first.
const SIDE: usize = 128;
/// With fewer occupied cells than this, the outline of the data is too coarse to measure its area.
const ENOUGH_CELLS: usize = 2048;
/// With this many points in a cell on average, an empty cell is a void and not chance.
const POINTS_PER_CELL: f64 = 8.0;
/// Doubling the cells divides their number by 4 on an area and by 2 along tracks.
const AREA_LIKE: f64 = 3.0;
/// A cell with more than this many times the median count holds repeated points.
const HEAP: f64 = 8.0;
/// The spacing is rounded to this many steps in an octave, so that one point more or less does not move it.
const STEPS_PER_OCTAVE: f64 = 16.0;

#[derive(Clone)]
pub struct Census {
    pub lattice: Lattice,
    /// The occupied cells only.
    pub counts: BTreeMap<Key, u64>,
    bounds: Rect,
    total: u64,
}

impl Census {
    /// Of the `total` points in `territory`, which have these `bounds`; none if they are all at one place.
    pub fn of_part(
        runtime: &Runtime,
        store: &Store,
        territory: &Territory,
        bounds: Rect,
        total: u64,
    ) -> Result<Option<Self>> {
        if total == 0 || bounds.extent() == 0.0 {
            return Ok(None);
        }
        let runs = Vec::from_iter(
            store.runs().iter().filter(|run| territory.overlap(&run.bounds()) != Overlap::None),
        );
        // The lattice is slightly wider than the data, which keeps the far edge and any regular grid off the cell
        // borders.
        let mut step = (1.000_013 * bounds.extent() / SIDE as f64).max(f64::MIN_POSITIVE.sqrt());
        let mut runtime = runtime.within("census");
        loop {
            let lattice = Lattice { origin: [bounds.west, bounds.south], step: [step; 2] };
            let mut census = Self { lattice, counts: BTreeMap::new(), bounds, total };
            let count = |dense: &mut Vec<u32>, run: &&Run| count_run(run, territory, &lattice, dense);
            runtime.stage("measuring", &runs, count, |found| {
                found.into_iter().for_each(|(key, count)| *census.counts.entry(key).or_default() += count);
                Ok(())
            })?;
            // Data that fills little of its bounds is counted again on finer cells.
            if census.counts.len() >= ENOUGH_CELLS
                || census.mean_count() <= 4.0 * POINTS_PER_CELL
                || step <= 1e-9 * bounds.extent()
            {
                return Ok(Some(census));
            }
            step /= (SIDE * SIDE / census.counts.len()).isqrt().next_power_of_two() as f64;
            runtime = runtime.within("finer");
        }
    }

    pub fn cell(&self, key: Key) -> Rect {
        self.lattice.rect(&key.cells(1))
    }

    /// Whether the counts alone show that no place in `region` is `distance` from every point.
    pub(super) fn has_no_void(&self, region: &Rect, distance: f64) -> bool {
        let window = self.lattice.window(region);
        1.5 * self.lattice.step[0] < distance
            && window.len() <= self.counts.len()
            && (window.row..).take(window.rows).all(|row| {
                self.counts.range(Key::new(window.col, row)..=Key::new(window.last().col, row)).count()
                    == window.cols
            })
    }

    fn mean_count(&self) -> f64 {
        self.total as f64 / self.counts.len() as f64
    }

    /// On cells that are full enough to draw samples and to rule out voids, which takes less memory.
    pub(super) fn compacted(self) -> Self {
        if self.mean_count() >= POINTS_PER_CELL || self.counts.len() == 1 {
            self
        } else {
            self.coarsened().compacted()
        }
    }

    /// With no cell far fuller than the median one, as it is where a ship lay still.
    fn without_heaps(&self) -> Self {
        let usual =
            median(&mut Vec::from_iter(self.counts.values().map(|&count| count as f64))).unwrap_or(1.0);
        let counts = BTreeMap::from_iter(
            self.counts.iter().map(|(&key, &count)| (key, count.min((HEAP * usual) as u64))),
        );
        Self { total: counts.values().sum(), counts, ..*self }
    }

    fn coarsened(&self) -> Self {
        let mut counts = BTreeMap::new();
        self.counts.iter().for_each(|(key, count)| *counts.entry(key.block(2)).or_default() += count);
        Self { lattice: self.lattice.scaled(2.0), counts, ..*self }
    }

    /// The square root of the area for each point, at the finest scale at which the data covers an area. On
    /// ship tracks that is the scale of the gaps between the tracks, not of the soundings along them.
    pub(super) fn spacing(&self) -> f64 {
        let levels: Vec<Self> = std::iter::successors(Some(self.clone()), |level| {
            (level.counts.len() > 1).then(|| level.coarsened())
        })
        .collect();
        let covers_area =
            |pair: &&[Self]| pair[0].counts.len() as f64 >= AREA_LIKE * pair[1].counts.len() as f64;
        let is_filled = |level: &Self| level.mean_count() >= POINTS_PER_CELL;
        let filled = levels.iter().position(is_filled).unwrap_or(levels.len() - 1);
        let level = match levels[filled..].windows(2).find(covers_area) {
            Some(pair) => pair[0].clone(),
            // On a line or at a few places, repeated points would bring the spacing down to nothing. So cells
            // that only hold the same places as coarser ones are passed over.
            None => {
                let splits_places = |pair: &&[Self]| pair[0].counts.len() > pair[1].counts.len();
                let mut trimmed = levels.windows(2).filter(splits_places).map(|pair| pair[0].without_heaps());
                trimmed.find(is_filled).unwrap_or_else(|| levels[levels.len() - 1].clone())
            }
        };

        let step = level.lattice.step[0];
        let area_within_bounds = |&key: &Key| {
            let within = level.cell(key).intersection(&self.bounds);
            within.width().max(step / 4.0) * within.height().max(step / 4.0)
        };
        let spacing = (level.counts.keys().map(area_within_bounds).sum::<f64>() / level.total as f64).sqrt();
        let extent = self.bounds.extent();
        extent * (((spacing / extent).log2() * STEPS_PER_OCTAVE).round() / STEPS_PER_OCTAVE).exp2()
    }
}

fn count_run(
    run: &Run,
    territory: &Territory,
    lattice: &Lattice,
    dense: &mut Vec<u32>,
) -> Result<Vec<(Key, u64)>> {
    let mut found = Vec::new();
    run.each_bucket(|bucket| {
        // Rounding must put no point before the origin, since no coarser cell would join it to the others.
        let bounds = bucket.bounds().intersection(&Rect::of_corners(lattice.origin, [f64::MAX; 2]));
        let (window, overlap): (Window, _) = (lattice.window(&bounds), territory.overlap(&bucket.bounds()));
        if overlap == Overlap::None || bounds.is_empty() {
        } else if overlap == Overlap::All && window.len() == 1 {
            found.push((window.first(), bucket.len() as u64));
        } else if window.len() > 4 * bucket.len() {
            bucket.visit_in(&Rect::EVERYWHERE, territory, |points| {
                found.extend(points.iter().map(|point| (lattice.key(point.x, point.y), 1)));
            });
        } else {
            dense.clear();
            dense.resize(window.len(), 0);
            let locator = lattice.locator(&window);
            bucket.visit_in(&Rect::EVERYWHERE, territory, |points| {
                locator.each_cell(points, |cell, _| dense[cell] += 1)
            });
            found.extend(
                window
                    .keys()
                    .zip(&*dense)
                    .filter(|(_, count)| **count > 0)
                    .map(|(key, &count)| (key, count.into())),
            );
        }
    })?;
    found.sort_unstable();
    Ok(found
        .chunk_by(|a, b| a.0 == b.0)
        .map(|same| (same[0].0, same.iter().map(|entry| entry.1).sum()))
        .collect())
}

#[cfg(test)]
mod tests {
    use crate::geometry::Point;
    use crate::numeric::Random;
    use crate::runtime::Runtime;
    use crate::store::Store;
    use crate::survey::Cloud;

    fn spacing(count: usize, mut place: impl FnMut(usize, &mut Random) -> [f64; 2]) -> f64 {
        let (runtime, mut random) = (Runtime::for_tests(1 << 30), Random::new(5));
        let points: Vec<_> =
            (0..count).map(|i| place(i, &mut random)).map(|[x, y]| Point { x, y, z: 0.0 }).collect();
        Cloud::new(&runtime, Store::of(&runtime, &points, 50_000)).unwrap().spacing
    }

    #[test]
    fn the_spacing_ignores_the_space_between_patches() {
        let found = spacing(80_000, |i, random| {
            [85_000.0, 56_000.0].map(|far| (i % 2) as f64 * far + 100.0 * random.uniform())
        });
        assert!((found / 0.5 - 1.0).abs() < 0.1, "{found}");
    }

    #[test]
    fn repeated_points_leave_the_spacing_of_a_line() {
        let alone = spacing(700, |i, _| [i as f64, 0.5 * i as f64]);
        let repeated = spacing(50_000, |i, _| [i.min(699) as f64, 0.5 * i.min(699) as f64]);
        assert!((0.5..2.0).contains(&(repeated / alone)), "{repeated} against {alone}");
        assert!(spacing(9000, |i, _| [100.0 * (i % 3) as f64, 70.0 * (i % 3 / 2) as f64]) > 0.1);
    }

    #[test]
    fn the_spacing_of_tracks_counts_the_gaps_between_them() {
        let found = spacing(200_000, |i, random| [(i % 20) as f64 * 50.0, 1000.0 * random.uniform()]);
        assert!((found / 5f64.sqrt() - 1.0).abs() < 0.25, "{found}");
    }
}
