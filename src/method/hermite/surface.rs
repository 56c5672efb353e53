//! The whole Hermite surface, and the search for the triangle under a place.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::block::{Block, Triangle};
use super::cubic::{self, Corner};
use super::exterior::{Element, Exterior};
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::numeric::{Jet, Real};
use crate::runtime::Blocks;
use crate::spline::{Net, Spline};
use crate::store::{Bins, Tiling};
use crate::surface::{Patch, Sample, Saved, Surface};

/// A place this far outside a triangle, in barycentric coordinates, is on its edge.
const ON_EDGE: f64 = 1e-9;

#[derive(Clone, Serialize, Deserialize)]
pub struct Shape {
    pub tiling: Tiling,
    pub is_linear: bool,
    /// Of a triangle's circumcircle.
    pub largest_radius: f64,
    /// Of a point's weight outside the triangles.
    pub blend_radius: f64,
}

impl Shape {
    /// The radius of the longest edges' weights.
    pub fn widest_blend(&self) -> f64 {
        8.0 * self.blend_radius
    }

    /// How far from its middle an edge of the border counts.
    pub fn influence(&self) -> f64 {
        self.largest_radius + self.widest_blend()
    }
}

pub struct HermiteSurface {
    pub shape: Shape,
    pub blocks: Blocks,
    pub backdrop: Spline,
}

impl HermiteSurface {
    pub fn load(mut saved: Saved) -> Option<Box<dyn Surface>> {
        let backdrop = Spline::take_from(&mut saved)?;
        Some(Box::new(Self { shape: saved.shape()?, blocks: saved.layers.pop()?, backdrop }))
    }

    fn exterior(&self, region: &Rect) -> Result<(Exterior, Net)> {
        let mut elements = Vec::new();
        for tile in self.shape.tiling.meeting(&region.grown(self.shape.influence())) {
            self.blocks.read(tile.address(), |words| {
                let Some(Block { borders, corners, .. }) = Block::decode(words) else { return };
                let all = borders.iter().map(|border| Element::new(border, corners, &self.shape));
                elements.extend(all.filter(|element| element.bounds().meets(region)));
            })?;
        }
        elements.iter_mut().try_for_each(|element| element.follow(&self.backdrop))?;
        Ok((Exterior::new(elements, &self.shape), self.backdrop.net(region)?))
    }
}

impl Surface for HermiteSurface {
    fn tiling(&self) -> Cow<'_, Tiling> {
        Cow::Borrowed(&self.shape.tiling)
    }

    fn patch(&self, region: &Rect) -> Result<Box<dyn Patch + '_>> {
        let ([x, y], is_linear) = (region.centre(), self.shape.is_linear);
        let within = |words: &[u64]| {
            let Block { corners, triangles, is_whole, .. } = Block::decode(words)?;
            let meets = |triangle: &&Triangle| {
                Rect::around(&triangle.map(|i| corners[i as usize].point)).meets(region)
            };
            Some((corners.to_vec(), Vec::from_iter(triangles.iter().filter(meets).copied()), is_whole))
        };
        let (corners, triangles, is_whole) =
            self.blocks.read(self.shape.tiling.at(x, y).address(), within)?.flatten().unwrap_or_default();
        let outlines = triangles.iter().map(|triangle| triangle.map(|i| corners[i as usize].point));
        let bins = Bins::of_polygons(region, triangles.len() / 2, outlines);
        let exterior = (!is_whole || triangles.is_empty()).then(|| self.exterior(region)).transpose()?;
        Ok(Box::new(Piece { corners, triangles, bins, exterior, is_linear }))
    }

    fn save(&self) -> Saved {
        Saved::new(&self.shape, vec![self.blocks.clone()]).with(self.backdrop.save())
    }
}

struct Piece {
    corners: Vec<Corner>,
    triangles: Vec<Triangle>,
    bins: Bins,
    /// Unless the triangles cover all.
    exterior: Option<(Exterior, Net)>,
    is_linear: bool,
}

impl Piece {
    fn corners_of(&self, triangle: u32) -> [&Corner; 3] {
        self.triangles[triangle as usize].map(|i| &self.corners[i as usize])
    }

    fn evaluate<T: Real>(&self, place: [T; 2], backdrop: impl FnOnce(&Net) -> T) -> T {
        let [x, y] = place.map(T::value);
        // The least barycentric coordinate, which is negative outside.
        let depth = |triangle: u32| {
            let points: [&Point; 3] = self.corners_of(triangle).map(|corner| &corner.point);
            let [a, b, c] = cubic::areas(points, [x, y]);
            if (a >= 0.0) & (b >= 0.0) & (c >= 0.0) { 0.0 } else { a.min(b).min(c) / (a + b + c) }
        };
        let mut best = (f64::NEG_INFINITY, 0);
        for &triangle in self.bins.at(x, y) {
            let depth = depth(triangle);
            best = if depth > best.0 { (depth, triangle) } else { best };
            if depth == 0.0 {
                break;
            }
        }
        match &self.exterior {
            Some((exterior, net)) if best.0 < -ON_EDGE => exterior.height(place, backdrop(net)),
            _ => cubic::height(self.corners_of(best.1), place, self.is_linear),
        }
    }
}

impl Patch for Piece {
    fn sample(&self, x: f64, y: f64) -> Sample {
        Sample::from_jet(self.evaluate(Jet::place(x, y), |net| net.sample(x, y).to_jet()))
    }

    fn height(&self, x: f64, y: f64) -> f64 {
        self.evaluate([x, y], |net| net.height(x, y))
    }
}
