//! The layer in each cell whose points are ground. It lies about a supple spline through the lowest of them.

use bytemuck::{Pod, Zeroable};

use super::cells::Cells;
use super::lowest::Lowest;
use super::planes;
use crate::geometry::{Key, Window};
use crate::source::label::{GROUND, LOW_NOISE, UNCLASSIFIED};
use crate::spline::Solver;

const SMOOTHING: f64 = 0.02;
/// The spline is trusted within this many cells of the ground.
const NEAR: usize = 3;
/// The slab reaches above the spline by `ABOVE`, plus `ABOVE_PER_SPACING` times the point spacing, which counts up to
/// `WIDEST_SPACING`. It reaches below by `BELOW`.
const ABOVE: f32 = 0.14;
const ABOVE_PER_SPACING: f32 = 0.32;
const WIDEST_SPACING: f32 = 1.5;
const BELOW: f32 = 0.7;
/// On a slope it reaches further, by this times the slope and the root of a cell's size. Below sparse ground, which the
/// spline misses by more, the larger factor holds.
const PER_SLOPE: f32 = 0.6;
const PER_SLOPE_BELOW_SPARSE: f32 = 1.44;
/// A cell has plants if its points span `PLANT_HEIGHT`, plus `PLANTS_PER_RISE` times the spline's rise in it. The slab
/// shrinks with the share of such cells around, since the lowest leaves would be in it.
const PLANT_HEIGHT: f32 = 0.35;
const PLANTS_PER_RISE: f32 = 0.5;
/// The slab reaches at least this far above and below a lowest point that is ground.
const ABOVE_LOWEST: f32 = 0.17;
/// In dense data the lowest point lies well under the others. So the slab grows by this many times their thickness,
/// where that is below this many millimetres.
const PER_THICKNESS: f32 = 1.5;
const THICKEST: u16 = 300;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Slab {
    /// At the centre of the cell.
    floor: f32,
    ceiling: f32,
    /// How much both rise in a cell, to the east and to the north.
    rises: [f32; 2],
}

impl Slab {
    /// All points are above it.
    pub const NONE: Self = Self { floor: f32::MIN, ceiling: f32::MIN, rises: [0.0; 2] };

    /// That of a cell which is left to another scale.
    pub const FOREIGN: Self = Self { floor: f32::NAN, ..Self::NONE };

    /// For a point that is `east` and `north` of the centre of the cell, in cells.
    #[inline(always)]
    pub fn class(&self, [east, north]: [f32; 2], z: f32) -> Option<u8> {
        let z = z - self.rises[0] * east - self.rises[1] * north;
        let class =
            [UNCLASSIFIED, GROUND, LOW_NOISE][usize::from(z < self.ceiling) + usize::from(z < self.floor)];
        (!self.floor.is_nan()).then_some(class)
    }
}

/// The slabs of the cells of `core`. `size` is that of a cell, and `spacing` gives the point spacing at one,
/// unless it is foreign.
pub fn around_ground(
    solver: &mut Solver,
    (lowest, is_ground): (&Cells<Lowest>, &Cells<bool>),
    core: &Window,
    size: f32,
    spacing: impl Fn(Key) -> Option<f32>,
) -> Cells<Slab> {
    let (mut planes, mut has_plants) = (lowest.map(|_| None), lowest.map(|_| false));
    let around = core.grown(NEAR).intersection(&lowest.inner());
    planes::of_spline(solver, (lowest, is_ground), &around, SMOOTHING, |cell, plane| {
        planes[cell] = Some(plane);
        has_plants[cell] = lowest[cell].top - lowest[cell].z > PLANT_HEIGHT + PLANTS_PER_RISE * plane.rise();
    });
    let thickness =
        |point: Lowest, is_ground| if is_ground && point.thickness < THICKEST { point.thickness } else { 0 };
    let (thicknesses, plants) = (lowest.zip(is_ground, thickness).sums(NEAR), has_plants.sums(NEAR));
    let (ground, occupied) = (is_ground.sums(NEAR), lowest.map(Lowest::exists).sums(NEAR));
    let (mut slabs, root_of_size) = (lowest.map(|_| Slab::NONE), size.sqrt());
    for (key, cell) in core.keys().map(|key| (key, lowest.window.index(key))) {
        let Some(spacing) = spacing(key) else {
            slabs[cell] = Slab::FOREIGN;
            continue;
        };
        let Some(plane) = planes[cell].filter(|_| ground[cell] > 0) else { continue };
        let (slope, per_cell) = (plane.rise() / root_of_size, (occupied[cell] as f32).recip());
        let in_the_open = ABOVE + ABOVE_PER_SPACING * spacing.min(WIDEST_SPACING) + PER_SLOPE * slope;
        let mut above = in_the_open * (1.0 - plants[cell] as f32 * per_cell)
            + PER_THICKNESS * thicknesses[cell] as f32 * per_cell / 1000.0;
        let is_dense = is_ground[cell] && lowest[cell].thickness > 0;
        let mut below = BELOW + slope * if is_dense { PER_SLOPE } else { PER_SLOPE_BELOW_SPARSE };
        if is_ground[cell] {
            let own = plane.residual(lowest[cell]);
            (above, below) = (above.max(own + ABOVE_LOWEST), below.max(ABOVE_LOWEST - own));
        }
        slabs[cell] = Slab { floor: plane.z - below, ceiling: plane.z + above, rises: plane.rises };
    }
    slabs
}
