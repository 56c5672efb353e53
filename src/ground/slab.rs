//! The layer in each cell whose points are ground. It lies about a supple spline through the lowest of them.

use bytemuck::{Pod, Zeroable};

use super::cells::Cells;
use super::lowest::Lowest;
use super::planes;
use super::{GROUND, LOW_NOISE, OTHER};
use crate::geometry::{Key, Window};
use crate::spline::Solver;

const SMOOTHING: f64 = 0.02;
/// The spline is trusted within this many cells of the ground.
const NEAR: usize = 3;
/// The slab reaches above it by this height, plus this share of the point spacing, up to the third as a spacing.
const ABOVE: [f32; 3] = [0.14, 0.32, 1.5];
/// It reaches below it by this height.
const BELOW: f32 = 0.7;
/// A slope adds this many times itself and the root of a cell's size: above, and below. The first also holds below
/// where the ground is dense, since the spline then misses it by less.
const PER_SLOPE: [f32; 2] = [0.6, 1.44];
/// A cell has plants if its points span this height, plus this share of the spline's rise in it. The slab shrinks with
/// the share of such cells around, since the lowest leaves would be in it.
const PLANTS: [f32; 2] = [0.35, 0.5];
/// It always takes in what is this near above a lowest point that is ground.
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
        let class = [OTHER, GROUND, LOW_NOISE][usize::from(z < self.ceiling) + usize::from(z < self.floor)];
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
        has_plants[cell] = lowest[cell].top - lowest[cell].z > PLANTS[0] + PLANTS[1] * plane.rise();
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
        let in_the_open = ABOVE[0] + ABOVE[1] * spacing.min(ABOVE[2]) + PER_SLOPE[0] * slope;
        let mut above = in_the_open * (1.0 - plants[cell] as f32 * per_cell)
            + PER_THICKNESS * thicknesses[cell] as f32 * per_cell / 1000.0;
        let is_dense = is_ground[cell] && lowest[cell].thickness > 0;
        let mut below = BELOW + PER_SLOPE[usize::from(!is_dense)] * slope;
        if is_ground[cell] {
            let own = plane.residual(lowest[cell]);
            (above, below) = (above.max(own + ABOVE_LOWEST), below.max(ABOVE_LOWEST - own));
        }
        slabs[cell] = Slab { floor: plane.z - below, ceiling: plane.z + above, rises: plane.rises };
    }
    slabs
}
