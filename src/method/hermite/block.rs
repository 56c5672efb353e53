//! What is kept of one tile: its triangles, their corners, and its part of the border of the triangulation.

use bytemuck::{Pod, Zeroable, cast_slice};
use spade::Triangulation;

use super::cubic::{self, Corner};
use super::gradient::{self, Gradients};
use super::mesh::{self, Face, Mesh, Vertex, node};
use super::surface::Shape;
use crate::error::Result;
use crate::geometry::Key;
use crate::spline::Spline;
use crate::store::{Store, Tile};

/// The numbers of three corners, anticlockwise.
pub type Triangle = [u32; 3];

/// An edge with no triangle on its other side, or a point on such edges, or a point in no triangle.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Border {
    /// Both the same for a point.
    pub ends: [u32; 2],
    /// The triangle at the edge, or the smallest at the point; the point thrice if it has none.
    pub triangle: Triangle,
}

/// A block's 32-bit words: four counts, and then the three lists.
pub struct Block<'a> {
    pub corners: &'a [Corner],
    pub triangles: &'a [Triangle],
    pub borders: &'a [Border],
    /// Whether the triangles cover all of the tile.
    pub is_whole: bool,
}

impl<'a> Block<'a> {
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

pub struct Builder {
    pub store: Store,
    pub shape: Shape,
    pub gradients: Gradients,
    pub backdrop: Spline,
}

/// The vertices that a block uses, numbered as they are met.
struct Numbering<'a> {
    numbers: Vec<u32>,
    vertices: Vec<Vertex<'a>>,
}

impl<'a> Numbering<'a> {
    fn of(&mut self, vertex: Vertex<'a>) -> u32 {
        let number = &mut self.numbers[vertex.index()];
        if *number == u32::MAX {
            *number = self.vertices.len() as u32;
            self.vertices.push(vertex);
        }
        *number
    }
}

impl Builder {
    pub fn build(&self, address: Key, words: &mut Vec<u64>) -> Result<()> {
        let (tile, tiling) = (Tile::at_address(address), &self.shape.tiling);
        let core = tiling.rect(tile);
        let mesh = Mesh::of_tile(&self.store, &core, &tiling.with_rim(tile), self.shape.largest_radius)?;
        let triangulation = &mesh.triangulation;
        let mut is_kept = vec![false; triangulation.num_all_faces()];
        triangulation.inner_faces().for_each(|face| is_kept[face.index()] = mesh.keeps(face));
        let mut numbering =
            Numbering { numbers: vec![u32::MAX; triangulation.num_vertices()], vertices: Vec::new() };

        let (mut triangles, mut borders, mut is_whole) = (Vec::new(), Vec::new(), true);
        for face in triangulation.inner_faces().filter(|&face| mesh.meets_core(face)) {
            if !is_kept[face.index()] {
                is_whole = false;
                continue;
            }
            let triangle = face.vertices().map(|vertex| numbering.of(vertex));
            triangles.push(triangle);
            for edge in face.adjacent_edges().into_iter().filter(|edge| !is_kept[edge.rev().face().index()]) {
                let [from, to] = edge.vertices().map(node);
                if core.contains(from.x.midpoint(to.x), from.y.midpoint(to.y)) {
                    borders
                        .push(Border { ends: edge.vertices().map(|vertex| numbering.of(vertex)), triangle });
                }
            }
        }
        let is_own =
            |vertex: &Vertex| vertex.data().node.is_some_and(|point| core.contains(point.x, point.y));
        for vertex in triangulation.vertices().filter(|vertex| !is_whole && is_own(vertex)) {
            let faces = || vertex.out_edges().filter_map(|edge| edge.face().as_inner());
            if faces().any(|face| !is_kept[face.index()]) {
                let area = |face: &Face| cubic::doubled_area(face.vertices().map(node).each_ref());
                let smallest =
                    faces().filter(|face| is_kept[face.index()]).min_by(|a, b| area(a).total_cmp(&area(b)));
                let triangle =
                    smallest.map_or([vertex; 3], |face| face.vertices()).map(|vertex| numbering.of(vertex));
                borders.push(Border { ends: [numbering.of(vertex); 2], triangle });
            }
        }
        if !numbering.vertices.is_empty() {
            let corners = self.corners(&numbering.vertices, &is_kept)?;
            Block { corners: &corners, triangles: &triangles, borders: &borders, is_whole }.encode(words);
        }
        Ok(())
    }

    fn corners(&self, vertices: &[Vertex], is_kept: &[bool]) -> Result<Vec<Corner>> {
        let mut corners =
            Vec::from_iter(vertices.iter().map(|&vertex| Corner { point: node(vertex), gradient: [0.0; 2] }));
        let (shape, guard) = match &self.gradients {
            Gradients::Unused => return Ok(corners),
            Gradients::Given(stores) => return gradient::look_up(stores, &mut corners).map(|()| corners),
            &Gradients::Estimated { shape, guard } => (shape, guard),
        };
        let (mut ring, mut failure) = (Vec::new(), Ok(()));
        for (Corner { point, gradient }, vertex) in corners.iter_mut().zip(vertices) {
            mesh::ring(*vertex, |face| is_kept[face.index()], &mut ring);
            let backdrop = || {
                self.backdrop
                    .gradient(point.x, point.y)
                    .map_err(|error| failure = Err(error))
                    .unwrap_or_default()
            };
            *gradient = gradient::estimate(&mut ring, backdrop, shape, guard);
        }
        failure.map(|()| corners)
    }
}
