//! The grid of an output, and what can be drawn on it.

use crate::error::{Error, Result};
use crate::geometry::{Key, Rect, Window};
use crate::terrain::Terrain;

/// A million cells each way. The index of a larger image alone would take hundreds of megabytes.
const MOST_CELLS: f64 = (1u64 << 40) as f64;
const LONGEST_SIDE: f64 = (1u64 << 30) as f64;
/// An edge this close to a whole number of cells is on it: 0.3 is three cells of 0.1.
const SLACK: f64 = 1e-6;

/// North up, with values at cell centres. In its windows, rows count southwards.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Raster {
    pub west: f64,
    pub north: f64,
    pub cell: f64,
    pub cols: usize,
    pub rows: usize,
}

impl Raster {
    /// Starts at the north-west corner of `bounds`, and reaches at least to the opposite one.
    pub fn within(bounds: &Rect, cell: f64) -> Result<Self> {
        let [cols, rows] =
            [bounds.width(), bounds.height()].map(|length| (length / cell - SLACK).ceil().max(1.0));
        if cols * rows > MOST_CELLS || cols.max(rows) > LONGEST_SIDE {
            return Err(Error::Usage(format!(
                "the raster would have {cols} x {rows} cells of {cell}, and the limit is 2^40 cells, 2^30 along a side; \
                 choose a coarser --cell or smaller --bounds"
            )));
        }
        Ok(Self { west: bounds.west, north: bounds.north, cell, cols: cols as usize, rows: rows as usize })
    }

    /// Holds `data`, with its edges on multiples of the cell.
    pub fn around(data: &Rect, cell: f64) -> Result<Self> {
        let [west, south] = [data.west, data.south].map(|edge| (edge / cell + SLACK).floor());
        let [east, north] = [data.east, data.north].map(|edge| (edge / cell - SLACK).ceil());
        let snapped = Rect::from_edges([west, south, east.max(west + 1.0), north.max(south + 1.0)]);
        // Dividing by 10 gives the decimal that multiplying by 0.1 misses.
        let per_unit = cell.recip();
        let scaled = |cells: f64| if per_unit.fract() == 0.0 { cells / per_unit } else { cells * cell };
        Self::within(&Rect::from_edges(snapped.edges().map(scaled)), cell)
    }

    pub fn all(&self) -> Window {
        Window { col: 0, row: 0, cols: self.cols, rows: self.rows }
    }

    pub fn bounds(&self) -> Rect {
        let (width, height) = (self.cols as f64 * self.cell, self.rows as f64 * self.cell);
        Rect { west: self.west, south: self.north - height, east: self.west + width, north: self.north }
    }

    /// The cells that `rect` touches.
    pub fn window(&self, rect: &Rect) -> Window {
        let key = |x: f64, y: f64| {
            Key::new(
                ((x - self.west) / self.cell).floor() as i64,
                ((self.north - y) / self.cell).floor() as i64,
            )
        };
        Window::spanning(key(rect.west, rect.north), key(rect.east, rect.south)).intersection(&self.all())
    }

    /// A window as a raster of its own.
    pub fn part(&self, window: &Window) -> Self {
        let (west, north) =
            (self.west + window.col as f64 * self.cell, self.north - window.row as f64 * self.cell);
        Self { west, north, cell: self.cell, cols: window.cols, rows: window.rows }
    }

    /// The x of each column's centre and the y of each row's.
    pub fn centres(&self, window: &Window) -> [Vec<f64>; 2] {
        let along = |edge: f64, step: f64, first: i64, count: usize| {
            (first..).take(count).map(|i| edge + (i as f64 + 0.5) * step).collect()
        };
        [
            along(self.west, self.cell, window.col, window.cols),
            along(self.north, -self.cell, window.row, window.rows),
        ]
    }
}

/// One quantity that has a value in some cells of any raster.
pub trait Band: Sync {
    /// Rectangles that hold all the cells with a value; nothing if any cell may have one.
    fn regions(&self) -> Option<Vec<Rect>>;

    /// Fills `out` row by row, with NaN for no value. Returns whether any cell has one.
    fn render(&self, raster: &Raster, window: &Window, out: &mut Vec<f32>) -> Result<bool>;

    fn unit(&self) -> Option<&str>;
}

pub struct Heights<'a>(pub &'a Terrain);

impl Band for Heights<'_> {
    fn regions(&self) -> Option<Vec<Rect>> {
        Some(self.0.coverage.as_ref()?.regions().collect())
    }

    fn render(&self, raster: &Raster, window: &Window, out: &mut Vec<f32>) -> Result<bool> {
        let [xs, ys] = raster.centres(window);
        *out = self.0.heights(&xs, &ys)?;
        Ok(out.iter().any(|height| !height.is_nan()))
    }

    fn unit(&self) -> Option<&str> {
        self.0.crs.vertical_unit_name()
    }
}
