//! What every method produces: a surface that can be loaded and evaluated piece by piece.

use std::borrow::Cow;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::encoding;
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::numeric::Jet;
use crate::outline::Lines;
use crate::runtime::Blocks;
use crate::store::Tiling;

/// The height at a place, with its first and second derivatives.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// The height.
    pub z: f64,
    /// ∂z/∂x.
    pub dx: f64,
    /// ∂z/∂y.
    pub dy: f64,
    /// ∂²z/∂x².
    pub dxx: f64,
    /// ∂²z/∂x∂y.
    pub dxy: f64,
    /// ∂²z/∂y².
    pub dyy: f64,
}

impl Sample {
    pub(crate) fn from_jet(Jet([z, dx, dy, dxx, dxy, dyy]): Jet) -> Self {
        Self { z, dx, dy, dxx, dxy, dyy }
    }

    /// `derivative(i, j)` is the one of order `i` in x and `j` in y.
    pub(crate) fn from_derivatives(derivative: impl Fn(usize, usize) -> f64) -> Self {
        Self::from_jet(Jet([(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)].map(|(i, j)| derivative(i, j))))
    }

    pub(crate) fn to_jet(self) -> Jet {
        Jet([self.z, self.dx, self.dy, self.dxx, self.dxy, self.dyy])
    }

    /// From derivatives by cells of `step` to derivatives by map units.
    pub(crate) fn per_unit(self, [x, y]: [f64; 2]) -> Self {
        let Self { z, dx, dy, dxx, dxy, dyy } = self;
        Self { z, dx: dx / x, dy: dy / y, dxx: dxx / (x * x), dxy: dxy / (x * y), dyy: dyy / (y * y) }
    }
}

/// A surface with a finite value at every place in the plane. Coverage decides which of them are shown.
pub trait Surface: Send + Sync {
    /// The tiles that the surface is kept in. A patch within one tile fits a worker's memory.
    fn tiling(&self) -> Cow<'_, Tiling>;

    /// Loads what is needed to evaluate the surface in `region`, which is about a tile at most.
    fn patch(&self, region: &Rect) -> Result<Box<dyn Patch + '_>>;

    /// All that the method needs to make this surface again.
    fn save(&self) -> Saved;
}

/// A surface as a model file holds it. A change to what a method saves is a change of the model format.
pub struct Saved {
    /// All of the surface but its blocks, as the method has encoded it.
    pub shape: Vec<u8>,
    pub layers: Vec<Blocks>,
    /// Whether it is several surfaces of the method, blended.
    pub is_blend: bool,
    /// The lines that it was fitted with. They are the terrain's to save, and are handed back for loading.
    pub breaklines: Arc<Lines>,
}

impl Saved {
    pub fn new(shape: &impl Serialize, layers: Vec<Blocks>) -> Self {
        Self::of_bytes(encoding::encode(shape), layers)
    }

    pub fn of_bytes(shape: Vec<u8>, layers: Vec<Blocks>) -> Self {
        Self { shape, layers, is_blend: false, breaklines: Arc::default() }
    }

    pub fn shape<T: DeserializeOwned>(&self) -> Option<T> {
        encoding::decode(&self.shape)
    }

    /// Adds another surface that this one depends on.
    pub fn with(self, part: Self) -> Self {
        Self::new(&(self.shape, part.shape, self.layers.len()), [self.layers, part.layers].concat())
    }

    /// Undoes [`Saved::with`].
    pub fn take_part(&mut self) -> Option<Self> {
        let (own, shape, layers): (Vec<u8>, Vec<u8>, usize) = self.shape()?;
        self.shape = own;
        (layers <= self.layers.len()).then(|| Self::of_bytes(shape, self.layers.split_off(layers)))
    }
}

/// A piece of a surface, in memory.
pub trait Patch {
    fn sample(&self, x: f64, y: f64) -> Sample;

    fn height(&self, x: f64, y: f64) -> f64 {
        self.sample(x, y).z
    }

    /// The distance between the knots at a place, if the surface has knots.
    fn knot_spacing(&self, _x: f64, _y: f64) -> Option<f64> {
        None
    }

    /// Appends the height under each point.
    fn heights(&self, points: &[Point], heights: &mut Vec<f64>) {
        heights.extend(points.iter().map(|point| self.height(point.x, point.y)));
    }

    /// Appends the height at each crossing of `xs` and `ys`, row by row.
    fn grid(&self, xs: &[f64], ys: &[f64], heights: &mut Vec<f64>) {
        for &y in ys {
            heights.extend(xs.iter().map(|&x| self.height(x, y)));
        }
    }
}
