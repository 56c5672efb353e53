//! A fitted surface with its coverage and CRS: all that outputs are made from.

use crate::crs::Crs;
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::runtime::Runtime;
use crate::store::Store;
use crate::surface::{Patch, Surface};
use crate::survey::Coverage;

pub struct Terrain {
    pub surface: Box<dyn Surface>,
    /// None if the surface is extrapolated everywhere.
    pub coverage: Option<Coverage>,
    pub crs: Crs,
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
    let within = store
        .blocks(runtime, &tiles.scaled(1.0 / 64.0), 64, 0)?
        .into_iter()
        .map(|key| tiles.rect(&key.cells(1)).intersection(&region));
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
