//! Points, rectangles and the regular lattices that tiles, knots and raster cells lie on.

mod lattice;
mod locator;
mod rect;
mod window;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

pub use self::lattice::{Lattice, floor};
pub use self::locator::{Locator, whole_part};
pub use self::rect::Rect;
pub use self::window::{Key, Window};

/// A position and its height.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    pub z: f64,
}

impl Point {
    #[inline(always)]
    pub fn place(&self) -> [f64; 2] {
        [self.x, self.y]
    }

    /// A key that is equal for points with exactly the same x and y.
    #[inline]
    pub fn place_bits(&self) -> [u64; 2] {
        [self.x.to_bits(), self.y.to_bits()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_of_negative_cells_round_down() {
        assert_eq!(Key::new(-1, 7).block(4), Key::new(-1, 1));
        assert_eq!(Key::new(-1, 1).cells(4).grown(1).blocks(4), Window { col: -2, row: 0, cols: 3, rows: 3 });
    }

    #[test]
    fn a_locator_holds_points_to_its_window() {
        let lattice = Lattice { origin: [10.0, 20.0], step: [2.0, 4.0] };
        let locator = lattice.locator(&Window { col: -1, row: 0, cols: 3, rows: 2 });
        assert_eq!(locator.along(0, 11.0), (1, 0.5));
        assert_eq!((locator.along(0, 7.9).0, locator.along(1, 28.0).0), (0, 1));
    }
}
