//! The whole Hermite surface, and the search for the triangle under a place.

use std::borrow::Cow;
use std::cell::OnceCell;

use super::block::StoredTile;
use super::cubic::{self, Corner};
use super::exterior::{BorderElement, Exterior};
use super::mesh::Triangle;
use super::reach::Reach;
use super::scan::triangles_under;
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::numeric::{Jet, Real};
use crate::runtime::Blocks;
use crate::spline::{Net, Spline};
use crate::store::{Bins, Tiling};
use crate::surface::{Patch, Sample, Saved, Surface};

/// A place this far outside a triangle, in barycentric coordinates, is on its edge.
const ON_EDGE: f64 = 1e-9;
const TRIANGLES_PER_BIN: usize = 6;

pub struct HermiteSurface {
    pub reach: Reach,
    pub blocks: Blocks,
    pub backdrop: Spline,
}

impl HermiteSurface {
    pub fn load(mut saved: Saved) -> Option<Box<dyn Surface>> {
        let backdrop = Spline::take_from(&mut saved)?;
        Some(Box::new(Self { reach: saved.shape()?, blocks: saved.layers.pop()?, backdrop }))
    }

    fn exterior(&self, region: &Rect) -> Result<(Exterior, Net)> {
        let mut elements = Vec::new();
        for tile in self.reach.tiling.meeting(&region.grown(self.reach.influence())) {
            self.blocks.read(tile.address(), |words| {
                let Some(StoredTile { borders, corners, .. }) = StoredTile::decode(words) else { return };
                let all = borders.iter().map(|border| BorderElement::new(border, corners, &self.reach));
                elements.extend(all.filter(|element| element.bounds().meets(region)));
            })?;
        }
        elements.iter_mut().try_for_each(|element| element.follow(&self.backdrop))?;
        Ok((Exterior::new(elements, &self.reach), self.backdrop.net(region)?))
    }
}

impl Surface for HermiteSurface {
    fn tiling(&self) -> Cow<'_, Tiling> {
        Cow::Borrowed(&self.reach.tiling)
    }

    fn patch(&self, region: &Rect) -> Result<Box<dyn Patch + '_>> {
        let (tiling, is_linear) = (&self.reach.tiling, self.reach.is_linear);
        // A region that only touches a tile, by the rounding of its edge, needs nothing of it.
        let mut tiles = tiling.meeting(&region.grown(-1e-9 * region.extent()));
        if tiles.is_empty() {
            tiles = tiling.meeting(region);
        }
        let (mut corners, mut triangles, mut is_whole) = (Vec::new(), Vec::new(), true);
        for tile in tiles {
            let part = tiling.rect(tile).intersection(region);
            let is_most = 2.0 * part.width() * part.height() > tiling.lattice(tile.depth).step[0].powi(2);
            let add = |words: &[u64]| {
                let (block, first) = (StoredTile::decode(words)?, corners.len() as u32);
                let meets = |triangle: &&Triangle| {
                    is_most || Rect::around(&outline(block.corners, triangle)).meets(region)
                };
                triangles.extend(
                    block
                        .triangles
                        .iter()
                        .filter(meets)
                        .map(|triangle| triangle.map(|corner| first + corner)),
                );
                corners.extend_from_slice(block.corners);
                Some(block.is_whole)
            };
            is_whole &= self.blocks.read(tile.address(), add)?.flatten().unwrap_or(false);
        }
        let exterior = (!is_whole || triangles.is_empty()).then(|| self.exterior(region)).transpose()?;
        Ok(Box::new(HermitePatch {
            region: *region,
            corners,
            triangles,
            bins: OnceCell::new(),
            exterior,
            is_linear,
        }))
    }

    fn save(&self) -> Saved {
        Saved::new(&self.reach, vec![self.blocks.clone()]).with(self.backdrop.save())
    }
}

#[inline]
fn outline(corners: &[Corner], &[a, b, c]: &Triangle) -> [Point; 3] {
    [corners[a as usize].point, corners[b as usize].point, corners[c as usize].point]
}

struct HermitePatch {
    region: Rect,
    corners: Vec<Corner>,
    triangles: Vec<Triangle>,
    bins: OnceCell<Bins>,
    /// What lies outside the triangles, with the backdrop. `None` if the triangles cover the whole region.
    exterior: Option<(Exterior, Net)>,
    is_linear: bool,
}

impl HermitePatch {
    fn corners_of(&self, triangle: u32) -> [&Corner; 3] {
        let [a, b, c] = self.triangles[triangle as usize];
        [&self.corners[a as usize], &self.corners[b as usize], &self.corners[c as usize]]
    }

    fn evaluate<T: Real>(&self, place: [T; 2], backdrop: impl FnOnce(&Net) -> T) -> T {
        let [x, y] = place.map(T::value);
        let bins = self.bins.get_or_init(|| {
            Bins::of_polygons(
                &self.region,
                self.triangles.len() / TRIANGLES_PER_BIN,
                self.triangles.iter().map(|triangle| outline(&self.corners, triangle)),
            )
        });
        let areas = |triangle: u32| {
            let [a, b, c] = self.corners_of(triangle);
            cubic::areas([&a.point, &b.point, &c.point], [x, y])
        };
        let near = || bins.at(x, y).iter().map(|&triangle| (areas(triangle), triangle));
        let inside = near()
            .find(|&([a, b, c], _)| (a >= 0.0) & (b >= 0.0) & (c >= 0.0))
            .map(|(_, triangle)| (0.0, triangle));
        // If rounding puts the place in no triangle, take the one that it is least outside of.
        let nearest = || {
            near()
                .map(|([a, b, c], triangle)| (a.min(b).min(c) / (a + b + c), triangle))
                .max_by(|a, b| a.0.total_cmp(&b.0))
        };
        let best = inside.or_else(nearest).unwrap_or((f64::NEG_INFINITY, 0));
        match &self.exterior {
            Some((exterior, net)) if best.0 < -ON_EDGE => exterior.height(place, backdrop(net)),
            _ => cubic::height(self.corners_of(best.1), place, self.is_linear),
        }
    }
}

impl Patch for HermitePatch {
    fn sample(&self, x: f64, y: f64) -> Sample {
        Sample::from_jet(self.evaluate(Jet::place(x, y), |net| net.sample(x, y).to_jet()))
    }

    fn height(&self, x: f64, y: f64) -> f64 {
        self.evaluate([x, y], |net| net.height(x, y))
    }

    fn grid(&self, xs: &[f64], ys: &[f64], heights: &mut Vec<f64>) {
        let outlines = self.triangles.iter().map(|triangle| outline(&self.corners, triangle));
        let mut under = triangles_under(outlines, xs, ys).into_iter();
        for &y in ys {
            heights.extend(xs.iter().map(|&x| match under.next().flatten() {
                Some(triangle) => cubic::height(self.corners_of(triangle), [x, y], self.is_linear),
                None => self.height(x, y),
            }));
        }
    }
}
