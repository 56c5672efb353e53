//! A fitted surface with its coverage and CRS: all that outputs are made from.

use crate::crs::Crs;
use crate::error::Result;
use crate::geometry::{Key, Point, Rect};
use crate::runtime::Runtime;
use crate::store::Store;
use crate::surface::{Patch, Sample, Surface};
use crate::survey::Coverage;

pub struct Terrain {
    pub surface: Box<dyn Surface>,
    /// None if the surface is extrapolated everywhere.
    pub coverage: Option<Coverage>,
    pub crs: Crs,
    /// The bounds that the fit was limited to, where they do not limit the output already.
    pub domain: Option<Rect>,
}

impl Terrain {
    /// Fills `out` for the crossings of `xs` and `ys`, row by row. `values` appends the values of a patch
    /// on a part of that grid. Crossings that are not covered get NaN. Returns whether any is covered.
    pub fn render(
        &self,
        xs: &[f64],
        ys: &[f64],
        out: &mut Vec<f32>,
        values: impl Fn(&dyn Patch, &[f64], &[f64], &mut Vec<f64>),
    ) -> Result<bool> {
        let mut mask = Vec::new();
        match &self.coverage {
            Some(coverage) => coverage.mask(xs, ys, &mut mask)?,
            None => mask.resize(xs.len() * ys.len(), true),
        }
        if let Some(domain) = self.domain.map(|domain| domain.closed()) {
            mask.iter_mut()
                .enumerate()
                .for_each(|(i, covered)| *covered &= domain.contains(xs[i % xs.len()], ys[i / xs.len()]));
        }
        out.clear();
        out.resize(mask.len(), f32::NAN);
        let tiles = self.surface.tiles();
        let col_spans = spans(xs, |x| tiles.key(x, 0.0).col);
        let (mut found, mut is_covered) = (Vec::new(), false);
        for rows in spans(ys, |y| tiles.key(0.0, y).row) {
            for cols in &col_spans {
                let places =
                    || rows.clone().map(|row| row * xs.len() + cols.start..row * xs.len() + cols.end);
                if places().all(|row| !mask[row].contains(&true)) {
                    continue;
                }
                let (xs, ys) = (&xs[cols.clone()], &ys[rows.clone()]);
                let region = Rect::at(xs[0], ys[0]).union(&Rect::at(xs[xs.len() - 1], ys[ys.len() - 1]));
                found.clear();
                values(&*self.surface.patch(&region)?, xs, ys, &mut found);
                for (row, found) in places().zip(found.chunks(xs.len())) {
                    for ((out, &covered), &value) in out[row.clone()].iter_mut().zip(&mask[row]).zip(found) {
                        *out = if covered { value as f32 } else { f32::NAN };
                    }
                }
                is_covered = true;
            }
        }
        Ok(is_covered)
    }

    /// The surface at each place that it covers.
    pub fn sample(&self, places: &[[f64; 2]]) -> Result<Vec<Option<Sample>>> {
        // Tile numbers must stay far from overflowing.
        let domain = self.domain.unwrap_or(Rect::at(0.0, 0.0).grown(1e12)).closed();
        let tiles = self.surface.tiles();
        let within = places.iter().enumerate().filter(|(_, [x, y])| domain.contains(*x, *y));
        let mut order: Vec<(Key, usize)> =
            within.map(|(number, &[x, y])| (tiles.key(x, y), number)).collect();
        order.sort_unstable();
        let mut samples = vec![None; places.len()];
        for tile in order.chunk_by(|a, b| a.0 == b.0) {
            let points: Vec<Point> = tile
                .iter()
                .map(|&(_, number)| Point { x: places[number][0], y: places[number][1], z: 0.0 })
                .collect();
            let covered = self
                .coverage
                .as_ref()
                .map_or_else(|| Ok(vec![true; points.len()]), |coverage| coverage.covers(&points))?;
            if covered.contains(&true) {
                let patch = self.surface.patch(&Rect::around(&points))?;
                for ((&(_, number), point), _) in
                    tile.iter().zip(&points).zip(covered).filter(|(_, covered)| *covered)
                {
                    samples[number] = Some(patch.sample(point.x, point.y));
                }
            }
        }
        Ok(samples)
    }
}

/// The stretches of `values` that share a tile.
fn spans(values: &[f64], tile: impl Fn(f64) -> i64) -> Vec<std::ops::Range<usize>> {
    let lengths = values.chunk_by(|&a, &b| tile(a) == tile(b)).map(<[f64]>::len);
    lengths.scan(0, |start, length| Some(std::mem::replace(start, *start + length)..*start)).collect()
}

/// Goes through the points within `region` tile by tile, with the surface's height under each.
/// Each tile's points are folded into a `Sum`, and the sums are passed to `collect` in order.
pub fn compare<Sum: Default + Send>(
    runtime: &Runtime,
    surface: &dyn Surface,
    store: &Store,
    region: &Rect,
    fold: impl Fn(&mut Sum, &[Point], &[f64]) -> Result<()> + Sync,
    mut collect: impl FnMut(Sum),
) -> Result<()> {
    let tiles = surface.tiles();
    let region = region.intersection(&store.bounds().closed());
    let within =
        store.tiles(runtime, &tiles)?.into_iter().map(|key| tiles.rect(&key.cells(1)).intersection(&region));
    let parts: Vec<Rect> = within.filter(|part| part.width() > 0.0 && part.height() > 0.0).collect();
    runtime.run(
        "checking",
        parts,
        |heights: &mut Vec<f64>, part| {
            let (patch, mut sum, mut outcome) = (surface.patch(&part)?, Sum::default(), Ok(()));
            store.visit(&part, |points| {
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
