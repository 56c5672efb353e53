//! A fitted surface with its coverage and CRS: all that outputs are made from.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use crate::area::Overlap;
use crate::crs::Crs;
use crate::error::Result;
use crate::geometry::{Key, Point, Rect, Window};
use crate::outline::Polygons;
use crate::runtime::{Keep, Runtime};
use crate::shapes::Shapes;
use crate::store::{Store, Tile};
use crate::surface::{Patch, Sample, Surface};
use crate::survey::Coverage;

#[derive(Clone)]
pub struct Terrain {
    pub surface: Arc<dyn Surface>,
    /// None if the surface is extrapolated everywhere.
    pub coverage: Option<Coverage>,
    /// The surface has them applied already. Water adds to the coverage, and a boundary cuts it.
    pub shapes: Shapes,
    pub crs: Crs,
    /// The bounds that the fit was limited to. Places beyond them have no value.
    pub domain: Option<Rect>,
}

impl Terrain {
    /// Whether each crossing of `xs` and `ys` has a value, row by row.
    pub fn mask(&self, xs: &[f64], ys: &[f64]) -> Result<Vec<bool>> {
        let mut mask = match &self.coverage {
            Some(coverage) => coverage.mask(xs, ys)?,
            None => vec![true; xs.len() * ys.len()],
        };
        let (region, places) = crossings(xs, ys);
        self.shapes.amend_coverage(&region, places, &mut mask);
        if let Some(domain) = self.domain.map(|domain| domain.closed()) {
            mask.iter_mut()
                .enumerate()
                .for_each(|(i, covered)| *covered &= domain.contains(xs[i % xs.len()], ys[i / xs.len()]));
        }
        Ok(mask)
    }

    /// Whether the surface has a value at each point; the domain is not checked. The points should lie close together.
    pub fn covers(&self, points: &[Point]) -> Result<Vec<bool>> {
        let mut covered = match &self.coverage {
            Some(coverage) => coverage.covers(points)?,
            None => vec![true; points.len()],
        };
        if !self.shapes.is_empty() {
            self.shapes.amend_coverage(&Rect::around(points), points.iter().map(Point::place), &mut covered);
        }
        Ok(covered)
    }

    /// Rectangles that hold all the values; nothing if any place may have one.
    pub fn regions(&self) -> Option<Vec<Rect>> {
        self.shapes.amend_regions(self.coverage.as_ref().map(|coverage| coverage.regions().collect()))
    }

    /// The tiles that may have values within `bounds`. `tiles_of` gives those that a rectangle touches.
    pub fn tiles(
        &self,
        runtime: &Runtime,
        bounds: Rect,
        tiles_of: impl Fn(&Rect) -> Window,
    ) -> Result<Vec<Key>> {
        /// A bare key takes this much less room than an entry of a tile index.
        const KEYS_PER_ENTRY: usize = 4;
        let regions = self.regions().unwrap_or(vec![bounds]);
        let mut tiles = BTreeSet::new();
        for window in regions.iter().map(tiles_of) {
            runtime.budget().check_index(tiles.len().saturating_add(window.len()) / KEYS_PER_ENTRY)?;
            tiles.extend(window.keys());
        }
        Ok(Vec::from_iter(tiles))
    }

    /// Hands `visit` the patch under each part of a grid that `mask` shows any of.
    pub fn each_patch(
        &self,
        xs: &[f64],
        ys: &[f64],
        mask: &[bool],
        mut visit: impl FnMut(&dyn Patch, &GridSection),
    ) -> Result<()> {
        let tiling = self.surface.tiling();
        let mut open = vec![(0, 0..xs.len(), 0..ys.len())];
        while let Some((depth, cols, rows)) = open.pop() {
            let tiles = tiling.lattice(depth);
            let col_spans = spans(xs, cols, |x| tiles.key(x, 0.0).col);
            for rows in spans(ys, rows, |y| tiles.key(0.0, y).row) {
                for cols in &col_spans {
                    let part = GridSection {
                        xs: &xs[cols.clone()],
                        ys: &ys[rows.clone()],
                        first: rows.start * xs.len() + cols.start,
                        stride: xs.len(),
                    };
                    if part.rows().all(|row| !mask[row].contains(&true)) {
                        continue;
                    } else if tiling.is_split(Tile { depth, key: tiles.key(part.xs[0], part.ys[0]) }) {
                        open.push((depth + 1, cols.clone(), rows.clone()));
                    } else {
                        visit(&*self.surface.patch(&crossings(part.xs, part.ys).0)?, &part);
                    }
                }
            }
        }
        Ok(())
    }

    /// The height at each crossing of `xs` and `ys`, row by row, and NaN where there is none.
    pub fn heights(&self, xs: &[f64], ys: &[f64]) -> Result<Vec<f32>> {
        self.heights_within(xs, ys, &self.mask(xs, ys)?)
    }

    /// The same wherever `mask` says, whatever the coverage.
    pub fn heights_within(&self, xs: &[f64], ys: &[f64], mask: &[bool]) -> Result<Vec<f32>> {
        let (mut heights, mut found) = (vec![f32::NAN; mask.len()], Vec::new());
        self.each_patch(xs, ys, mask, |patch, part| {
            part.fill_heights(patch, mask, &mut found, &mut heights)
        })?;
        Ok(heights)
    }

    /// Hands `visit` the points of a region, with the height of the surface under each.
    pub fn visit_with_heights(
        &self,
        store: &Store,
        region: &Rect,
        mut visit: impl FnMut(&[Point], &[f64]),
    ) -> Result<()> {
        let (tiling, region, mut heights) =
            (self.surface.tiling(), region.intersection(&store.bounds().closed()), Vec::new());
        for tile in tiling.roots.window(&region).keys().flat_map(|root| tiling.leaves([root], &region)) {
            let part = tiling.rect(tile).intersection(&region);
            if store.count(&part)? > 0 {
                let patch = self.surface.patch(&part)?;
                store.visit(&part, |points| {
                    heights.clear();
                    patch.heights(points, &mut heights);
                    visit(points, &heights);
                })?;
            }
        }
        Ok(())
    }

    /// The distance between the knots at each crossing of `xs` and `ys`, row by row, and NaN where there are none.
    pub fn knot_spacings(&self, xs: &[f64], ys: &[f64]) -> Result<Vec<f32>> {
        let mask = self.mask(xs, ys)?;
        let mut spacings = vec![f32::NAN; mask.len()];
        self.each_patch(xs, ys, &mask, |patch, part| {
            for (row, &y) in part.rows().zip(part.ys) {
                for (cell, &x) in row.zip(part.xs).filter(|&(cell, _)| mask[cell]) {
                    spacings[cell] = patch.knot_spacing(x, y).map_or(f32::NAN, |spacing| spacing as f32);
                }
            }
        })?;
        Ok(spacings)
    }

    /// The surface at each place that it covers.
    pub fn sample(&self, places: &[[f64; 2]]) -> Result<Vec<Option<Sample>>> {
        let mut samples = vec![None; places.len()];
        for tile in self.by_tile(places).chunk_by(|a, b| a.0 == b.0) {
            self.sample_tile(places, tile)?
                .into_iter()
                .for_each(|(number, sample)| samples[number] = Some(sample));
        }
        Ok(samples)
    }

    /// The same on the workers. `collect` gets the number of each place that is covered, with its sample.
    pub fn sample_on(
        &self,
        runtime: &Runtime,
        places: &[[f64; 2]],
        collect: &mut dyn FnMut(usize, Sample),
    ) -> Result<()> {
        /// The most places in one job, so that its samples fit in a worker's memory.
        const JOB_PLACES: usize = 1 << 15;
        let order = self.by_tile(places);
        let jobs = Vec::from_iter(order.chunk_by(|a, b| a.0 == b.0).flat_map(|tile| tile.chunks(JOB_PLACES)));
        runtime.run(
            "sampling",
            jobs,
            |(): &mut (), tile| self.sample_tile(places, tile),
            |samples| {
                samples.into_iter().for_each(|(number, sample)| collect(number, sample));
                Ok(())
            },
        )
    }

    /// The number of each place within the domain, sorted by its tile.
    fn by_tile(&self, places: &[[f64; 2]]) -> Vec<(Tile, usize)> {
        // Tile numbers must stay far from overflowing.
        let domain = self.domain.unwrap_or(Rect::at(0.0, 0.0).grown(1e12)).closed();
        let tiling = self.surface.tiling();
        let within = places.iter().enumerate().filter(|(_, [x, y])| domain.contains(*x, *y));
        let mut order = Vec::from_iter(within.map(|(number, &[x, y])| (tiling.at(x, y), number)));
        order.sort_unstable();
        order
    }

    fn sample_tile(&self, places: &[[f64; 2]], tile: &[(Tile, usize)]) -> Result<Vec<(usize, Sample)>> {
        let point =
            |&(_, number): &(Tile, usize)| Point { x: places[number][0], y: places[number][1], z: 0.0 };
        let points = Vec::from_iter(tile.iter().map(point));
        let covered = self.covers(&points)?;
        if !covered.contains(&true) {
            return Ok(Vec::new());
        }
        let patch = self.surface.patch(&Rect::around(&points))?;
        let shown = tile.iter().zip(&points).zip(covered).filter(|(_, covered)| *covered);
        Ok(shown.map(|((&(_, number), point), _)| (number, patch.sample(point.x, point.y))).collect())
    }
}

/// The rectangle around the crossings of a grid, and those row by row.
pub fn crossings<'a>(xs: &'a [f64], ys: &'a [f64]) -> (Rect, impl Iterator<Item = [f64; 2]> + Clone + 'a) {
    let region = Rect::at(xs[0], ys[0]).union(&Rect::at(xs[xs.len() - 1], ys[ys.len() - 1]));
    (region, ys.iter().flat_map(move |&y| xs.iter().map(move |&x| [x, y])))
}

/// The crossings of a grid that lie in one tile.
pub struct GridSection<'a> {
    pub xs: &'a [f64],
    pub ys: &'a [f64],
    first: usize,
    stride: usize,
}

impl GridSection<'_> {
    /// Where each of its rows is among the values of the whole grid.
    pub fn rows(&self) -> impl Iterator<Item = Range<usize>> {
        (self.first..).step_by(self.stride).take(self.ys.len()).map(|start| start..start + self.xs.len())
    }

    pub fn fill_heights(
        &self,
        patch: &dyn Patch,
        mask: &[bool],
        scratch: &mut Vec<f64>,
        heights: &mut [f32],
    ) {
        scratch.clear();
        patch.grid(self.xs, self.ys, scratch);
        for (row, found) in self.rows().zip(scratch.chunks(self.xs.len())) {
            for ((height, &covered), &value) in heights[row.clone()].iter_mut().zip(&mask[row]).zip(found) {
                *height = if covered { value as f32 } else { f32::NAN };
            }
        }
    }
}

/// The stretches of `values` within `span` that share a tile.
fn spans(values: &[f64], span: Range<usize>, tile: impl Fn(f64) -> i64) -> Vec<Range<usize>> {
    let lengths = values[span.clone()].chunk_by(|&a, &b| tile(a) == tile(b)).map(<[f64]>::len);
    lengths
        .scan(span.start, |start, length| Some(std::mem::replace(start, *start + length)..*start))
        .collect()
}

/// Goes through the points within `region` and `clip` tile by tile, with the surface's height under each.
/// Each tile's points are folded into a `Sum`, and the sums are passed to `collect` in order.
pub fn compare<Sum: Default + Keep>(
    runtime: &Runtime,
    surface: &dyn Surface,
    store: &Store,
    (region, clip): (&Rect, Option<&Polygons>),
    fold: impl Fn(&mut Sum, &[Point], &[f64]) -> Result<()> + Sync,
    mut collect: impl FnMut(Sum),
) -> Result<()> {
    let (tiling, region) = (surface.tiling(), region.intersection(&store.bounds().closed()));
    let tiles = tiling.leaves(store.tiles(runtime, "tiles to check", &tiling.roots)?, &region);
    let within = tiles.into_iter().map(|tile| tiling.rect(tile).intersection(&region));
    let overlap = |part: &Rect| clip.map_or(Overlap::All, |clip| clip.overlap(part));
    let is_shown = |part: &Rect| part.width() > 0.0 && part.height() > 0.0 && overlap(part) != Overlap::None;
    runtime.stage(
        "checking",
        Vec::from_iter(within.filter(is_shown)),
        |(heights, shown): &mut (Vec<f64>, Vec<Point>), part| {
            let (patch, mut sum, mut outcome) = (surface.patch(&part)?, Sum::default(), Ok(()));
            let clip =
                clip.filter(|_| overlap(&part) == Overlap::Part).map(|clip| clip.local(&part, usize::MAX));
            store.visit(&part, |points| {
                let points = clip.as_ref().map_or(points, |clip| {
                    shown.clear();
                    shown.extend(points.iter().filter(|point| clip.at(point.x, point.y).is_some()));
                    shown
                });
                heights.clear();
                patch.heights(points, heights);
                if outcome.is_ok() {
                    outcome = fold(&mut sum, points, heights);
                }
            })?;
            outcome.map(|()| sum)
        },
        |sum| {
            collect(sum);
            Ok(())
        },
    )
}
