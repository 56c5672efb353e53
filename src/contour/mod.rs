//! Contour lines: marching squares on the surface's heights at the centres of a raster, tile by tile.
//!
//! Every line runs with the higher ground on its left, and a crossing is known by the edge that it lies on.
//! So the pieces of neighbouring tiles join exactly, and only the lines that are still open are held.

mod flats;
mod join;
mod levels;
mod march;

pub use flats::Flats;
pub use levels::Levels;

use crate::error::Result;
use crate::geometry::{Key, Window};
use crate::raster::RasterGrid;
use crate::runtime::Runtime;
use crate::terrain::Terrain;
use join::Joiner;

/// Cells along the side of a tile.
pub const SIDE: usize = 64;

/// Takes a level and the vertices of one whole line.
pub type LineSink<'a> = dyn FnMut(f64, &[[f64; 2]]) -> Result<()> + 'a;

/// `tiles` are those of `side` cells that may have heights, in the order of their rows.
pub fn trace(
    runtime: &Runtime,
    terrain: &Terrain,
    raster: &RasterGrid,
    (tiles, side): (Vec<Key>, usize),
    (levels, flats): (&Levels, Flats),
    sink: &mut LineSink,
) -> Result<()> {
    let of_tile = |(): &mut (), tile: Key| {
        // One more column and row, which the next tiles have too.
        let window =
            Window { cols: side + 1, rows: side + 1, ..tile.cells(side) }.intersection(&raster.all());
        let [xs, ys] = raster.centres(&window);
        let nodes = flats.settle(terrain, [&xs, &ys], &terrain.heights(&xs, &ys)?, levels)?;
        march::pieces(&window, [&xs, &ys], &nodes, levels)
    };
    let mut joiner = Joiner::new(runtime, levels, sink);
    runtime.run("tracing", tiles, of_tile, |pieces| {
        pieces.into_iter().try_for_each(|piece| joiner.add(piece))
    })?;
    joiner.finish()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Rect;
    use crate::method::testing::{fit, scatter};

    #[test]
    fn the_contours_of_a_cone_are_one_closed_circle_each_at_any_tile_size() {
        let surface = fit("bspline", &[], &scatter(5000, 1, |x, y| 1.0 - (x - 0.5).hypot(y - 0.5))).surface;
        let terrain = Terrain {
            surface: surface.into(),
            coverage: None,
            shapes: Default::default(),
            crs: Default::default(),
            domain: None,
        };
        let raster = RasterGrid::within(&Rect::from_edges([0.0, 0.0, 1.0, 1.0]), 0.01).unwrap();
        for side in [1, 3, 17, 64, 200] {
            let (tiles, mut lines) = (raster.all().blocks(side).keys().collect(), Vec::new());
            let sink = &mut |level: f64, line: &[[f64; 2]]| {
                assert!(
                    line[0] == line[line.len() - 1]
                        && line.iter().all(|[x, y]| ((x - 0.5).hypot(y - 0.5) - 1.0 + level).abs() < 2e-3)
                );
                let area: f64 = line
                    .windows(2)
                    .map(|pair| pair[0][0] * pair[1][1] - pair[1][0] * pair[0][1])
                    .sum::<f64>()
                    / 2.0;
                assert!((area / std::f64::consts::PI / (1.0 - level).powi(2) - 1.0).abs() < 0.02);
                lines.push(level);
                Ok(())
            };
            trace(
                &Runtime::for_tests(0),
                &terrain,
                &raster,
                (tiles, side),
                (&Levels::At(vec![0.6, 0.7, 0.8, 0.9]), Flats::new([0.3, 1.0], 0.0, 0.01, 1.0)),
                sink,
            )
            .unwrap();
            lines.sort_by(f64::total_cmp);
            assert_eq!(lines, [0.6, 0.7, 0.8, 0.9]);
        }
    }
}
