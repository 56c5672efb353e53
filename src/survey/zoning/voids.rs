//! What a zone does about the voids on its border.
//!
//! Two zones agree among points, but each fills a void in its own way, and a quick fade there would show as a straight
//! step. So the upper zone fades across the whole void, and the lower one is also fitted to the void's hidden shores.

use super::{FADE, MARGIN, Zone};
use crate::area::Area;

/// A void is followed for this many cells; wider fades look no smoother. The weights of stored models depend on it.
pub const SKIRT: usize = 12;

impl Zone {
    /// Lets its surface reach into the voids beside its area, as far as the next points.
    pub fn with_skirt(self) -> Self {
        let Some(area) = &self.area else { return self };
        Self { skirt: self.voids_beside(area, &area.grown(SKIRT)), ..self }
    }

    /// The part of the `hidden` cells whose points cannot bear on any place where this zone shows.
    pub(super) fn deep_within(&self, hidden: &Area) -> Area {
        let (outside, rim) = (hidden.grown(1).difference(hidden), hidden.difference(&hidden.shrunk(SKIRT)));
        let shores = self.voids_beside(&outside, &rim).grown(1 + MARGIN);
        hidden.shrunk(MARGIN).difference(&shores)
    }

    /// The void cells `within` an area that can be reached from `start` without crossing any points.
    fn voids_beside(&self, start: &Area, within: &Area) -> Area {
        let around = within.difference(&start.grown(1));
        let voids =
            Area::of_cells(self.cells, around.cells().filter(|cell| !self.occupied.has(cell.block(2))));
        // The occupied cells are coarse, so those of the near shore may reach two cells past the start.
        let first = voids.intersection(&start.grown(FADE));
        (FADE..SKIRT).fold(first, |reached, _| reached.grown(1).intersection(&voids))
    }
}

/// The cells in which a surface with this area and skirt has any weight.
pub fn shown_cells(area: &Area, skirt: &Area) -> Area {
    let mut cells = area.grown(1);
    cells.merge(skirt);
    cells.grown(FADE - 1)
}
