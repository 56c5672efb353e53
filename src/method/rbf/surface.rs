//! A plane plus a weighted sum of radial functions.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::basis::{Basis, CentreCells, Radial};
use crate::error::Result;
use crate::geometry::{Key, Lattice, Rect};
use crate::runtime::{Blocks, Runtime};
use crate::simd::{Lanes, keep_steps_apart, simd};
use crate::store::Tiling;
use crate::surface::{Patch, Sample, Saved, Surface};

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct LinearPart {
    /// Its origin, and the length that is 1 in its own coordinates.
    pub frame: Lattice,
    /// Of 1, u and v.
    pub coefficients: [f64; 3],
}

impl LinearPart {
    /// Beyond this far from its origin it is level, so that extrapolation stays bounded.
    const REACH: f64 = 1.5;

    #[inline(always)]
    pub fn local(&self, x: f64, y: f64) -> [f64; 2] {
        self.frame.local(x, y).map(|along| along.clamp(-Self::REACH, Self::REACH))
    }

    #[inline(always)]
    pub fn height(&self, x: f64, y: f64) -> f64 {
        let ([u, v], [level, east, north]) = (self.local(x, y), self.coefficients);
        level + east * u + north * v
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct RbfShape {
    radial: Radial,
    plane: Option<LinearPart>,
    tiles: Lattice,
    /// The bounds of the centres.
    bounds: Rect,
}

pub struct RbfSurface {
    shape: RbfShape,
    /// The x, y and weight of the centres in each tile.
    terms: Blocks,
}

impl RbfSurface {
    /// `tiles` are a few times as wide as a compact kernel's reach.
    pub fn new(
        runtime: &Runtime,
        basis: &Basis,
        weights: &[f64],
        plane: Option<LinearPart>,
        tiles: Lattice,
    ) -> Result<Self> {
        let mut members: BTreeMap<Key, Vec<u32>> = BTreeMap::new();
        for (&[x, y], number) in basis.centres.iter().zip(0..) {
            members.entry(tiles.key(x, y)).or_default().push(number);
        }
        let keys: Vec<Key> = members.keys().copied().collect();
        let terms =
            Blocks::build(runtime, "sorting centres", &keys, |(): &mut (), key, terms: &mut Vec<f64>| {
                for number in members[&key].iter().map(|&number| number as usize) {
                    terms.extend([basis.centres[number][0], basis.centres[number][1], weights[number]]);
                }
                Ok(())
            })?;
        Ok(Self { shape: RbfShape { radial: basis.radial, plane, tiles, bounds: basis.bounds }, terms })
    }

    pub fn load(mut saved: Saved) -> Option<Box<dyn Surface>> {
        Some(Box::new(Self { shape: saved.shape()?, terms: saved.layers.pop()? }))
    }
}

impl Surface for RbfSurface {
    fn tiling(&self) -> Cow<'_, Tiling> {
        Cow::Owned(self.shape.tiles.into())
    }

    fn patch(&self, region: &Rect) -> Result<Box<dyn Patch + '_>> {
        let RbfShape { radial, plane, tiles, bounds } = self.shape;
        let mut terms: Vec<[f64; 3]> = Vec::new();
        for key in tiles.window(&region.grown(radial.reach()).intersection(&bounds)).keys() {
            self.terms.read(key, |block| terms.extend_from_slice(block))?;
        }
        let cells = CentreCells::new(region, terms.iter().map(|&[x, y, _]| [x, y]), radial.reach(), 0.0);
        let columns = |members: &Vec<u32>| {
            [0, 1, 2].map(|field| {
                let values = members.iter().map(|&member| terms[member as usize][field]);
                // Padding has no weight, and a place that keeps the kernel finite.
                let padding = [region.west, region.south, 0.0][field];
                values.chain(std::iter::repeat(padding)).take(members.len().next_multiple_of(LANES)).collect()
            })
        };
        Ok(Box::new(Sum { radial, plane, terms: cells.members.iter().map(columns).collect(), cells }))
    }

    fn save(&self) -> Saved {
        Saved::new(&self.shape, vec![self.terms.clone()])
    }
}

const LANES: usize = 8;

struct Sum {
    radial: Radial,
    plane: Option<LinearPart>,
    cells: CentreCells,
    /// For each cell: the x of its centres, their y, and their weights.
    terms: Vec<[Vec<f64>; 3]>,
}

impl Patch for Sum {
    fn sample(&self, x: f64, y: f64) -> Sample {
        let ([xs, ys, weights], Radial { kernel, alpha }) =
            (&self.terms[self.cells.locator.index(x, y)], self.radial);
        let mut sum = Sample::default();
        for ((from_x, from_y), weight) in xs.iter().zip(ys).zip(weights) {
            let (u, v) = (alpha * (x - from_x), alpha * (y - from_y));
            // The derivatives divide by r, so exactly at a centre they are taken a tiny step to the east.
            let (u, r) = if u == 0.0 && v == 0.0 { (1e-12, 1e-12) } else { (u, (u * u + v * v).sqrt()) };
            let [value, slope, bend] = kernel.derivatives(r).map(|derivative| weight * derivative);
            let (cos, sin, turn) = (u / r, v / r, slope / r);
            sum.z += value;
            sum.dx += slope * cos;
            sum.dy += slope * sin;
            sum.dxx += bend * cos * cos + turn * sin * sin;
            sum.dxy += (bend - turn) * cos * sin;
            sum.dyy += bend * sin * sin + turn * cos * cos;
        }
        let mut sum = sum.per_unit([alpha.recip(); 2]);
        if let Some(plane) = &self.plane {
            let slope = |axis: usize| match plane.local(x, y)[axis].abs() < LinearPart::REACH {
                true => plane.coefficients[1 + axis] / plane.frame.step[axis],
                false => 0.0,
            };
            (sum.z, sum.dx, sum.dy) = (sum.z + plane.height(x, y), sum.dx + slope(0), sum.dy + slope(1));
        }
        sum
    }

    fn height(&self, x: f64, y: f64) -> f64 {
        const GROUP: usize = 8 * LANES;
        let [xs, ys, weights] = &self.terms[self.cells.locator.index(x, y)];
        let radial = simd(
            #[inline(always)]
            || {
                let (mut values, mut sum) = ([0.0; GROUP], Lanes([0.0; LANES]));
                for ((xs, ys), weights) in xs.chunks(GROUP).zip(ys.chunks(GROUP)).zip(weights.chunks(GROUP)) {
                    let values = &mut values[..xs.len()];
                    self.radial.squares([xs, ys], [x, y], values);
                    self.radial.kernel.apply(values);
                    for (values, weights) in values.chunks_exact(LANES).zip(weights.chunks_exact(LANES)) {
                        keep_steps_apart();
                        sum += Lanes::load(values) * Lanes::<f64, LANES>::load(weights);
                    }
                }
                sum.total()
            },
        );
        radial + self.plane.map_or(0.0, |plane| plane.height(x, y))
    }
}
