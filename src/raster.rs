//! The grid of an output, and what can be drawn on it.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::geometry::{Key, Rect, Window};
use crate::numeric::HeightRange;

/// A million cells each way. The index of a larger image alone would take hundreds of megabytes.
const MOST_CELLS: f64 = (1u64 << 40) as f64;
const LONGEST_SIDE: f64 = (1u64 << 30) as f64;
/// An edge this close to a whole number of cells is on it: 0.3 is three cells of 0.1.
const SLACK: f64 = 1e-6;

/// North up, with values at cell centres. In its windows, rows count southwards.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct RasterGrid {
    pub west: f64,
    pub north: f64,
    pub cell: f64,
    pub cols: usize,
    pub rows: usize,
}

impl RasterGrid {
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
        // Dividing by 10 gives the nearest float to a decimal, which multiplying by 0.1 may miss.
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

    /// The cell that holds a place. The far edges belong to the last cells, since the outermost points lie on them.
    #[inline]
    pub fn key(&self, x: f64, y: f64) -> Option<Key> {
        let along = |cells: f64, count: usize| {
            (-SLACK..=count as f64 + SLACK).contains(&cells).then(|| (cells as i64).min(count as i64 - 1))
        };
        Some(Key::new(
            along((x - self.west) / self.cell, self.cols)?,
            along((self.north - y) / self.cell, self.rows)?,
        ))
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

/// Quantities that have values in some cells of any raster, and are worked out together.
pub trait Bands: Sync {
    fn bands(&self) -> Vec<Band>;

    /// Rectangles that hold all the cells with a value; nothing if any cell may have one.
    fn regions(&self) -> Option<Vec<Rect>>;

    /// Each band's values row by row, with NaN for none.
    fn render(&self, raster: &RasterGrid, window: &Window) -> Result<Vec<Vec<f32>>>;
}

#[derive(Clone, Copy)]
pub struct Band {
    pub unit: Option<&'static str>,
    pub overview: Overview,
    /// Whether its values count from the vertical datum.
    pub has_heights: bool,
}

/// What stands for four cells in an overview.
#[derive(Clone, Copy, PartialEq)]
pub enum Overview {
    Mean,
    /// The mean as a whole number, for bands that have only those.
    RoundedMean,
    Highest,
    /// One of them, for directions, which have no plain mean.
    First,
}

/// How many cells have a height, and the range of those.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct CellTally {
    pub with_value: u64,
    pub range: HeightRange,
}

impl CellTally {
    /// NaN is no value.
    pub fn of(heights: &[f32]) -> Self {
        let mut range = HeightRange::default();
        range.add_all(heights, |&height| height.into());
        Self { with_value: heights.iter().filter(|height| !height.is_nan()).count() as u64, range }
    }

    pub fn merged(mut self, other: Self) -> Self {
        self.range.merge(&other.range);
        Self { with_value: self.with_value + other.with_value, ..self }
    }
}
