//! The top surface of all returns, and its height above the terrain.
//!
//! A cell takes its highest return. The work is done on heights above the terrain, so bare ground stays bare on any
//! slope and keeps its detail. Cells without a return are filled from their neighbours, or else from cells twice as
//! large. Pits, where the few returns of a cell all went through a crown, are filled too.

use super::{Layer, LayerValues};
use crate::error::Result;
use crate::geometry::{Key, Lattice, Rect, Window};
use crate::numeric::smoothstep;
use crate::raster::RasterGrid;
use crate::store::Store;
use crate::terrain::{Terrain, crossings};

/// Returns are gathered in cells at least this many point spacings wide.
const FINEST_SPACINGS: f64 = 0.7;
/// The coarser cells that fill gaps are at most this many spacings of the sparsest ground wide.
const COARSEST_SPACINGS: f64 = 3.0;
/// A return is a bird or a speck of haze if it is `LONE` metres above all others within two cells. In a cell with
/// `MANY_RETURNS`, only the others of that cell count.
const LONE: f64 = 5.0;
const MANY_RETURNS: u32 = 64;
/// A low return follows the slope of the ground across its cell, and a high one is level. The change lies between these
/// heights, in metres.
const OFF_GROUND: [f64; 2] = [0.5, 2.0];
/// An empty cell is filled if this many of its eight neighbours have a value.
const FILLING_NEIGHBOURS: usize = 4;
/// A pit lies under `PIT_NEIGHBOURS` of its neighbours by `PIT_DEPTH` metres, or by the width of a cell if that is more.
/// With `GAP_RETURNS` returns it is a real gap, and stays.
const PIT_DEPTH: f64 = 0.5;
const PIT_NEIGHBOURS: usize = 5;
const GAP_RETURNS: u32 = 8;
const PIT_ROUNDS: usize = 2;
/// Cells that have been doubled this often are wider than the gaps between the lines of a scan.
const VOID_LEVEL: usize = 2;
/// How many cells around it a cell depends on: through lone returns, filling and pits.
const HALO: usize = 3 + PIT_ROUNDS;

/// All the returns of a survey but noise.
#[derive(Clone)]
pub struct Returns {
    pub store: Store,
    /// Their point spacing where they are densest, and that of the ground where it is sparsest.
    pub spacing_range: [f64; 2],
}

#[derive(Clone, Copy)]
struct CellTop {
    /// The two greatest heights above the terrain, and the terrain under each.
    highest: [[f32; 2]; 2],
    lowest: f32,
    count: u32,
}

impl Returns {
    pub(super) fn fill(
        &self,
        values: &mut LayerValues,
        terrain: &Terrain,
        raster: &RasterGrid,
        window: &Window,
    ) -> Result<()> {
        // Where the raster's cells are large enough, these are the same cells, whatever its bounds.
        let origin =
            [raster.west, raster.north].map(|edge| edge - (edge / raster.cell).round() * raster.cell);
        let step = raster.cell * (FINEST_SPACINGS * self.spacing_range[0] / raster.cell).ceil();
        let [xs, ys] = raster.centres(window);
        let above = self.sampled(terrain, Lattice { origin, step: [step; 2] }, 0, &xs, &ys)?;
        let is_beyond =
            Vec::from_iter(above.iter().zip(&values.heights).map(|(above, z)| z.is_nan() && !above.is_nan()));
        let beyond = terrain.heights_within(&xs, &ys, &is_beyond)?;
        for (cell, (above, beyond)) in above.into_iter().zip(beyond).enumerate() {
            // Where there is no return, as on water, `max` turns the NaN into 0.
            let (ground, height) = (values.heights[cell], above.max(0.0));
            let (top, height) =
                if ground.is_nan() { (beyond + above, f32::NAN) } else { (ground + height, height) };
            for (layer, value) in [(Layer::Dsm, top), (Layer::Chm, height)] {
                values.get(layer).into_iter().for_each(|values| values[cell] = value);
            }
        }
        Ok(())
    }

    /// The height above the terrain at each crossing of `xs` and `ys`, interpolated between the centres of `cells`.
    /// Those have been doubled `level` times.
    fn sampled(
        &self,
        terrain: &Terrain,
        cells: Lattice,
        level: usize,
        xs: &[f64],
        ys: &[f64],
    ) -> Result<Vec<f32>> {
        // The cell before each place, the one after it, and the share of the latter.
        let between = |axis: usize, places: &[f64]| {
            let between = |&place: &f64| {
                // Rounded, so that a place on a centre does not depend on a neighbour.
                let along =
                    (((place - cells.origin[axis]) / cells.step[axis] - 0.5) * 1024.0).round() / 1024.0;
                ([along.floor() as i64, along.ceil() as i64], (along - along.floor()) as f32)
            };
            Vec::from_iter(places.iter().map(between))
        };
        let window = cells.window(&crossings(xs, ys).0).grown(1 + HALO);
        let (heights, cols, rows) =
            (self.on_cells(terrain, cells, level, &window)?, between(0, xs), between(1, ys));
        let at = |&(cols, across): &([i64; 2], f32), &(rows, up): &([i64; 2], f32)| {
            let blend = |[first, second]: [f32; 2], share: f32| first + share * (second - first);
            blend(
                rows.map(|row| blend(cols.map(|col| heights[window.index(Key::new(col, row))]), across)),
                up,
            )
        };
        Ok(rows.iter().flat_map(|row| cols.iter().map(|col| at(col, row))).collect())
    }

    /// The same at the centres of a window. Its outermost [`HALO`] cells lack neighbours, and must not be used.
    fn on_cells(&self, terrain: &Terrain, cells: Lattice, level: usize, window: &Window) -> Result<Vec<f32>> {
        let (tops, [xs, ys]) = (self.gather(terrain, cells, window)?, cells.centres(window));
        if tops.iter().all(|top| top.count == 0) && !self.has_coarser(cells) {
            return Ok(vec![f32::NAN; window.len()]);
        }
        let (ground, per_metre) = (
            terrain.heights_within(&xs, &ys, &vec![true; window.len()])?,
            terrain.crs.vertical_unit().recip(),
        );
        let mut heights = own_heights(&tops, &ground, window, level, per_metre);
        amend(&mut heights, window, |_, height, around| {
            height.is_nan() && around.len() >= FILLING_NEIGHBOURS
        });
        if self.has_coarser(cells) && window.shrunk(3).keys().any(|key| heights[window.index(key)].is_nan()) {
            let coarse = self.sampled(terrain, cells.scaled(2.0), level + 1, &xs, &ys)?;
            heights
                .iter_mut()
                .zip(coarse)
                .filter(|(height, _)| height.is_nan())
                .for_each(|(height, coarse)| *height = coarse);
        }
        let depth = (PIT_DEPTH.max(cells.step[0] * terrain.crs.ground_unit()) * per_metre) as f32;
        for _ in 0..PIT_ROUNDS {
            amend(&mut heights, window, |cell, height, around| {
                tops[cell].count < GAP_RETURNS
                    && around.iter().filter(|&&other| other > height + depth).count() >= PIT_NEIGHBOURS
            });
        }
        // Across a step in the terrain, a height above it would make a top that is higher than any return.
        for key in window.shrunk(2).keys() {
            let near = key.cells(1).grown(2).keys().map(|key| tops[window.index(key)].highest[0]);
            let (cell, highest) =
                (window.index(key), near.map(|[height, under]| height + under).fold(f32::NAN, f32::max));
            if heights[cell] > highest - ground[cell] {
                heights[cell] = highest - ground[cell];
            }
        }
        Ok(heights)
    }

    fn has_coarser(&self, cells: Lattice) -> bool {
        2.0 * cells.step[0] <= COARSEST_SPACINGS * self.spacing_range[1]
    }

    fn gather(&self, terrain: &Terrain, cells: Lattice, window: &Window) -> Result<Vec<CellTop>> {
        let mut tops =
            vec![CellTop { highest: [[f32::MIN, f32::NAN]; 2], lowest: f32::MAX, count: 0 }; window.len()];
        terrain.visit_with_heights(&self.store, &cells.rect(window), |points, grounds| {
            for (point, &ground) in points.iter().zip(grounds) {
                let Some(key) = Some(cells.key(point.x, point.y)).filter(|&key| window.contains(key)) else {
                    continue;
                };
                let (CellTop { highest, lowest, count }, new) =
                    (&mut tops[window.index(key)], [(point.z - ground) as f32, ground as f32]);
                (*count, *lowest) = (count.saturating_add(1), lowest.min(new[0]));
                if new > highest[1] {
                    *highest = if new > highest[0] { [new, highest[0]] } else { [highest[0], new] };
                }
            }
        })?;
        Ok(tops)
    }

    /// Rectangles that hold them all.
    pub(super) fn regions(&self) -> impl Iterator<Item = Rect> {
        self.store
            .runs()
            .iter()
            .map(|run| run.bounds().grown(2.0 * COARSEST_SPACINGS * self.spacing_range[1]))
    }
}

/// The height above the `ground` of each cell that has returns.
fn own_heights(tops: &[CellTop], ground: &[f32], window: &Window, level: usize, per_metre: f64) -> Vec<f32> {
    let mut heights = vec![f32::NAN; window.len()];
    for key in window.shrunk(2).keys().filter(|&key| tops[window.index(key)].count > 0) {
        let (cell, CellTop { highest: [first, second], count, .. }) =
            (window.index(key), tops[window.index(key)]);
        let (floor, reach) = (first[0] - (LONE * per_metre) as f32, if count < MANY_RETURNS { 2 } else { 0 });
        let has_company = |other: Key| other != key && tops[window.index(other)].highest[0][0] > floor;
        let is_lone = floor > 0.0 && second[0] <= floor && !key.cells(1).grown(reach).keys().any(has_company);
        let [height, under] = if is_lone { second } else { first };
        let off_ground =
            smoothstep(height.into(), OFF_GROUND[0] * per_metre, OFF_GROUND[1] * per_metre) as f32;
        let around = || key.cells(1).grown(1).keys().map(|key| tops[window.index(key)]);
        // A void among many returns is a real one, such as water. Trees beside it must not spread over it.
        heights[cell] = match level >= VOID_LEVEL && around().any(|top| top.count >= GAP_RETURNS) {
            true => around().map(|top| top.lowest).fold(f32::MAX, f32::min),
            false => height + off_ground * (under - ground[cell]),
        };
    }
    heights
}

/// Gives the median of its neighbours to each cell that `is_lacking`, by its number, its value and those of them.
fn amend(heights: &mut [f32], window: &Window, is_lacking: impl Fn(usize, f32, &[f32]) -> bool) {
    let (before, cols) = (heights.to_vec(), window.cols);
    for cell in window.shared_rows(&window.shrunk(1)).flat_map(|[row, _]| row) {
        let (mut around, mut count) = ([0.0; 8], 0);
        for other in [1, cols - 1, cols, cols + 1].into_iter().flat_map(|step| [cell - step, cell + step]) {
            around[count] = before[other];
            count += usize::from(!before[other].is_nan());
        }
        if is_lacking(cell, before[cell], &around[..count]) {
            heights[cell] = *around[..count].select_nth_unstable_by(count / 2, f32::total_cmp).1;
        }
    }
}
