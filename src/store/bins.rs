//! For each cell of a grid over a region, the numbers of the shapes that may meet it.

use crate::geometry::{Lattice, Locator, Point, Rect, Window};
use crate::outline::Binned;

/// A shape whose box has more cells than this is followed row by row, so that a sliver takes few.
const SMALL_BOX: usize = 16;

pub struct Bins {
    locator: Locator,
    cells: Binned,
}

impl Bins {
    /// About `cells` cells, and convex polygons by their corners. Two corners stand for their box.
    pub fn of_polygons<const N: usize>(
        region: &Rect,
        cells: usize,
        polygons: impl Iterator<Item = [Point; N]>,
    ) -> Self {
        let side = cells.isqrt().max(1);
        let step = (region.extent() / side as f64).max(f64::MIN_POSITIVE.sqrt());
        let count = |length: f64| ((length / step).ceil() as usize).clamp(1, side);
        let window = Window { col: 0, row: 0, cols: count(region.width()), rows: count(region.height()) };
        let locator = Lattice { origin: [region.west, region.south], step: [step; 2] }.locator(&window);
        let span =
            |axis: usize, low: f64, high: f64| locator.along(axis, low).0..locator.along(axis, high).0 + 1;

        let mut pairs = Vec::with_capacity(3 * polygons.size_hint().0);
        for (corners, number) in polygons.zip(0..) {
            let bounds = Rect::around(&corners);
            let (cols, rows) = (span(0, bounds.west, bounds.east), span(1, bounds.south, bounds.north));
            let is_boxed = N < 3 || cols.len() * rows.len() <= SMALL_BOX;
            for row in rows {
                let edge = |by: f64| region.south + (row as f64 + by) * step;
                let cols = match is_boxed {
                    true => cols.clone(),
                    false => width_between(&corners, edge(-0.01), edge(1.01))
                        .map_or(0..0, |[west, east]| span(0, west - step / 100.0, east + step / 100.0)),
                };
                for col in cols {
                    pairs.push([(row * window.cols + col) as u32, number]);
                }
            }
        }
        Self { locator, cells: Binned::new(window.len(), &pairs) }
    }

    /// The same for rectangles.
    pub fn of_rects(region: &Rect, cells: usize, rects: impl Iterator<Item = Rect>) -> Self {
        let corners = |Rect { west, south, east, north }| {
            [[west, south], [east, north]].map(|[x, y]| Point { x, y, z: 0.0 })
        };
        Self::of_polygons(region, cells, rects.map(corners))
    }

    /// In rising order.
    #[inline]
    pub fn at(&self, x: f64, y: f64) -> &[u32] {
        self.cells.get(self.locator.index(x, y))
    }
}

/// The least and the greatest x of a polygon between two values of y.
fn width_between(corners: &[Point], south: f64, north: f64) -> Option<[f64; 2]> {
    let edges = corners.iter().zip(corners.iter().cycle().skip(1));
    let ends = edges.filter(|(a, b)| a.y.max(b.y) >= south && a.y.min(b.y) <= north).flat_map(|(a, b)| {
        [(a, b), (b, a)].map(|(end, other)| match end.y.clamp(south, north) - end.y {
            0.0 => end.x,
            rise => end.x + (other.x - end.x) * rise / (other.y - end.y),
        })
    });
    ends.map(|x| [x, x]).reduce(|[west, east], [x, _]| [west.min(x), east.max(x)])
}
