//! What is kept of one tile: its triangles, their corners, and its part of the border of the triangulation.

use bytemuck::{Pod, Zeroable, cast_slice};

use super::cubic::{self, Corner};
use super::gradient::{self, Gradients};
use super::mesh::{Mesh, Triangle};
use super::reach::Reach;
use crate::error::Result;
use crate::geometry::{Key, Point, Rect};
use crate::spline::Spline;
use crate::store::{Store, Tile};

/// An edge with no triangle on its other side, or a point on such edges, or a point in no triangle.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Border {
    /// The nodes at the ends of an edge. For a point, both are that point.
    pub ends: [u32; 2],
    /// The triangle at the edge, or the smallest at the point; the point thrice if it has none.
    pub triangle: Triangle,
}

/// A block's 32-bit words: four counts, and then the three lists.
pub struct StoredTile<'a> {
    pub corners: &'a [Corner],
    pub triangles: &'a [Triangle],
    pub borders: &'a [Border],
    /// Whether the triangles cover all of the tile.
    pub is_whole: bool,
}

impl<'a> StoredTile<'a> {
    pub fn decode(words: &'a [u64]) -> Option<Self> {
        let (&[corners, triangles, borders, is_whole], rest) =
            cast_slice::<u64, u32>(words).split_first_chunk()?;
        let (corners, rest) = rest.split_at_checked(10 * corners as usize)?;
        let (triangles, rest) = rest.split_at_checked(3 * triangles as usize)?;
        let borders = rest.get(..5 * borders as usize)?;
        Some(Self {
            corners: cast_slice(corners),
            triangles: cast_slice(triangles),
            borders: cast_slice(borders),
            is_whole: is_whole != 0,
        })
    }

    fn encode(&self, words: &mut Vec<u64>) {
        let counts = [self.corners.len(), self.triangles.len(), self.borders.len(), self.is_whole.into()]
            .map(|count| count as u32);
        let halves =
            [&counts, cast_slice(self.corners), cast_slice(self.triangles), cast_slice(self.borders)]
                .concat();
        words.resize(halves.len().div_ceil(2), 0);
        bytemuck::cast_slice_mut(words)[..halves.len()].copy_from_slice(&halves);
    }
}

pub struct TileBuilder {
    pub store: Store,
    pub reach: Reach,
    pub gradients: Gradients,
    pub backdrop: Spline,
}

impl TileBuilder {
    pub fn build(&self, address: Key, words: &mut Vec<u64>) -> Result<()> {
        let core = self.reach.tiling.rect(Tile::at_address(address));
        let mesh = Mesh::of_tile(&self.store, &core, self.reach.largest_radius)?;
        let on_core = || mesh.facets.iter().filter(|facet| facet.meets_core);
        let is_whole = on_core().all(|facet| facet.is_kept);
        let mut triangles =
            Vec::from_iter(on_core().filter(|facet| facet.is_kept).map(|facet| facet.corners));
        let mut borders = if is_whole { Vec::new() } else { borders(&mesh, &core) };

        // The block numbers its own nodes, as it meets them.
        let (mut numbers, mut nodes) = (vec![u32::MAX; mesh.nodes.len()], Vec::new());
        for node in triangles.as_flattened_mut().iter_mut().chain(bytemuck::cast_slice_mut(&mut borders)) {
            if numbers[*node as usize] == u32::MAX {
                numbers[*node as usize] = nodes.len() as u32;
                nodes.push(*node);
            }
            *node = numbers[*node as usize];
        }
        if !nodes.is_empty() {
            StoredTile {
                corners: &self.corners(&mesh, &nodes)?,
                triangles: &triangles,
                borders: &borders,
                is_whole,
            }
            .encode(words);
        }
        Ok(())
    }

    fn corners(&self, mesh: &Mesh, nodes: &[u32]) -> Result<Vec<Corner>> {
        let mut corners = Vec::from_iter(
            nodes.iter().map(|&node| Corner { point: mesh.nodes[node as usize], gradient: [0.0; 2] }),
        );
        let (shape, guard) = match &self.gradients {
            Gradients::Unused => return Ok(corners),
            Gradients::Given(store) => {
                // The means that stand for a denser zone have no gradient of their own.
                for number in gradient::look_up(store, &mut corners)? {
                    let Point { x, y, .. } = corners[number].point;
                    corners[number].gradient = self.backdrop.gradient(x, y)?;
                }
                return Ok(corners);
            }
            &Gradients::Estimated { shape, guard } => (shape, guard),
        };
        let mut failure = Ok(());
        let backdrop = &mut |point: &Point| {
            self.backdrop.gradient(point.x, point.y).map_err(|error| failure = Err(error)).unwrap_or_default()
        };
        corners
            .iter_mut()
            .zip(gradient::estimate(mesh, nodes, backdrop, shape, guard))
            .for_each(|(corner, gradient)| corner.gradient = gradient);
        failure.map(|()| corners)
    }
}

/// The border edges whose middles are in `core`, and the points in `core` that are on the border or in no triangle.
fn borders(mesh: &Mesh, core: &Rect) -> Vec<Border> {
    let (mut borders, mut is_open) = (Vec::new(), vec![false; mesh.nodes.len()]);
    for (ends, [left, right]) in mesh.edges().filter(|(_, [left, right])| !(left.is_kept && right.is_kept)) {
        ends.iter().for_each(|&end| is_open[end as usize] = true);
        let [from, to] = ends.map(|end| mesh.nodes[end as usize]);
        let kept = [left, right]
            .into_iter()
            .find(|facet| facet.is_kept)
            .filter(|_| core.contains(from.x.midpoint(to.x), from.y.midpoint(to.y)));
        borders.extend(kept.map(|facet| Border { ends, triangle: facet.corners }));
    }
    let area = |triangle: &Triangle| cubic::doubled_area(triangle.map(|node| &mesh.nodes[node as usize]));
    for (_, node) in mesh
        .nodes
        .iter()
        .zip(0..)
        .filter(|&(point, node)| is_open[node as usize] && core.contains(point.x, point.y))
    {
        let smallest = mesh
            .around(node)
            .filter(|facet| facet.is_kept)
            .map(|facet| facet.corners)
            .min_by(|a, b| area(a).total_cmp(&area(b)));
        borders.push(Border { ends: [node; 2], triangle: smallest.unwrap_or([node; 3]) });
    }
    borders
}
