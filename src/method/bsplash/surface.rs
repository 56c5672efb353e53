//! The whole surface: the grid's values and the points are kept, and the spline and the residuals follow.

use std::borrow::Cow;
use std::cell::OnceCell;

use serde::{Deserialize, Serialize};

use super::bicubic::Bicubic;
use super::first_stage::{Estimate, FirstStage};
use super::grid::GridLines;
use super::shepard::{self, Shepard, ShepardNode};
use crate::error::{Error, Result};
use crate::geometry::{Key, Point, Rect, Window};
use crate::method::Task;
use crate::method::nodes::Nodes;
use crate::numeric::{Jet, smoothstep};
use crate::runtime::Blocks;
use crate::spline::Spline;
use crate::store::{Nearest, Query, Store, Tile, Tiling};
use crate::surface::{Patch, Sample, Saved, Surface};

/// Nodes along the side of a block of the grid.
const SIDE: usize = Nearest::PLACES.isqrt();
/// In the local form, a node gives way to the backdrop as its nearest point goes from the first to the second of
/// these many point spacings away. Its neighbours are sought within the third.
const VOID_SPACINGS: [f64; 3] = [1.5, 3.0, 8.0];
/// In the local form, a node may lie beyond both its points and the backdrop by this share of the points' range. Two
/// ship tracks that disagree lie in one steep plane, which would otherwise be carried far past them.
const BEYOND_BACKDROP: f64 = 0.25;
/// Neighbours are sought from this many point spacings beside a node, which decides ties among gridded points.
const NUDGE: [f64; 2] = [1.0e-5, 2.7e-5];

#[derive(Clone, Serialize, Deserialize)]
pub struct BsplashShape {
    pub grid: GridLines,
    pub tiling: Tiling,
    /// The point spacing.
    pub spacing: f64,
}

impl BsplashShape {
    fn widest_support(&self) -> f64 {
        shepard::RADIUS_SCALES * shepard::LARGEST_SCALE * self.spacing
    }

    /// A search that in the local form ends at `reach` point spacings.
    fn query(&self, count: usize, reach: f64) -> Query {
        Query {
            count,
            reach: if self.grid.is_global() { f64::INFINITY } else { reach * self.spacing },
            usual: 3.0 * self.spacing,
        }
    }

    /// Stage one for a block of the grid.
    fn grid_values(
        &self,
        nearest: &mut Nearest,
        store: &Store,
        backdrop: &Spline,
        first_stage: FirstStage,
        key: Key,
        values: &mut Vec<f64>,
    ) -> Result<()> {
        let (window, spacing) = (key.cells(SIDE), self.spacing);
        let places = Vec::from_iter(window.keys().map(|key| self.grid.node(key)));
        let nudged =
            Vec::from_iter(places.iter().map(|[x, y]| [x + NUDGE[0] * spacing, y + NUDGE[1] * spacing]));
        nearest.search(store, &nudged, self.query(first_stage.neighbours(), VOID_SPACINGS[2]))?;
        backdrop_values(backdrop, &self.grid, &window, values)?;
        let is_held = !self.grid.is_global() && first_stage.kappa.is_finite();
        first_stage.estimate(
            nearest,
            &places,
            |number, Estimate { mut height, is_mean, range: [low, high] }| {
                if is_mean {
                    return;
                }
                let (below, slack) = (values[number], BEYOND_BACKDROP * (high - low));
                if is_held {
                    height = height.max(low.min(below) - slack).min(high.max(below) + slack);
                }
                let squared =
                    if self.grid.is_global() { 0.0 } else { nearest.of(number)[0].squared_distance };
                let void = match squared < (VOID_SPACINGS[0] * spacing).powi(2) {
                    true => 0.0,
                    false => smoothstep(squared.sqrt() / spacing, VOID_SPACINGS[0], VOID_SPACINGS[1]),
                };
                values[number] = height + void * (below - height);
            },
        );
        Ok(())
    }

    /// The points of a tile, each with its scale.
    fn nodes(&self, nearest: &mut Nearest, store: &Store, address: Key, nodes: &mut Vec<f64>) -> Result<()> {
        let (mut points, query) =
            (Vec::new(), self.query(shepard::NEIGHBOUR + 1, 2.0 * shepard::LARGEST_SCALE));
        let tile = Tile::at_address(address);
        store.visit(&self.tiling.rect(tile), |some| points.extend_from_slice(some))?;
        let places = Vec::from_iter(points.iter().map(|point| [point.x, point.y]));
        nearest.search(
            store,
            &places,
            Query { usual: query.usual * 0.5f64.powi(tile.depth as i32), ..query },
        )?;
        for (number, point) in points.iter().enumerate() {
            let found = nearest.of(number);
            let is_cut_short = found.len() < query.count && query.reach.is_finite();
            let squared =
                if is_cut_short { query.reach.powi(2) } else { found[found.len() - 1].squared_distance };
            nodes.extend([point.x, point.y, point.z, squared / 4.0]);
        }
        Ok(())
    }
}

fn backdrop_values(
    backdrop: &Spline,
    grid: &GridLines,
    window: &Window,
    values: &mut Vec<f64>,
) -> Result<()> {
    let [xs, ys] = grid.lines(window);
    values.clear();
    backdrop.net(&grid.rect(window)).map(|net| net.grid(&xs, &ys, values))
}

pub struct BsplashSurface {
    shape: BsplashShape,
    /// The heights at the grid's nodes. Where a block is missing they are the backdrop's.
    values: Blocks,
    nodes: Blocks,
    backdrop: Spline,
}

impl BsplashSurface {
    pub fn fit(task: &Task, shape: BsplashShape, nodes: Nodes, first_stage: FirstStage) -> Result<Self> {
        let (runtime, grid) = (task.runtime, &shape.grid);
        let backdrop = task.backdrop(2.0 * shape.spacing.max(grid.widest_step()))?;
        let (keys, addresses) = match grid {
            GridLines::Global(_) => (
                grid.window(&Rect::EMPTY).blocks(SIDE).keys().collect(),
                nodes.addresses(task, 0.0, f64::MAX)?,
            ),
            GridLines::Local(lattice) => {
                let halo = (VOID_SPACINGS[1] * shape.spacing / lattice.step[0]).ceil() as usize;
                let mut keys = nodes.store.blocks(runtime, "blocks to grid", lattice, SIDE, halo)?;
                let needed = task.domain().intersection(&task.cloud.bounds().grown(1e3 * lattice.step[0]));
                let needed = grid.window(&needed.grown(shape.widest_support())).blocks(SIDE);
                keys.retain(|&key| needed.contains(key));
                (keys, nodes.addresses(task, 0.0, shape.widest_support())?)
            }
        };
        let (own, store, below) = (shape.clone(), nodes.store.clone(), backdrop.clone());
        let grid = move |nearest: &mut Nearest, key, values: &mut _| {
            own.grid_values(nearest, &store, &below, first_stage, key, values)
        };
        let (values, own) =
            (Blocks::build_on_demand(runtime, "gridding", &keys, grid, |()| {})?, shape.clone());
        let weigh = move |nearest: &mut Nearest, address, block: &mut _| {
            own.nodes(nearest, &nodes.store, address, block)
        };
        let nodes = Blocks::build_on_demand(runtime, "weighting", &addresses, weigh, |()| {})?;
        Ok(Self { shape, values, nodes, backdrop })
    }

    pub fn load(mut saved: Saved) -> Option<Box<dyn Surface>> {
        let backdrop = Spline::take_from(&mut saved)?;
        let (shape, [values, nodes]) = (saved.shape()?, saved.layers.try_into().ok()?);
        Some(Box::new(Self { shape, values, nodes, backdrop }))
    }

    pub fn grid_nodes(&self, within: &Rect) -> u64 {
        let needed = match &self.shape.grid {
            GridLines::Local(lattice) => lattice.window(within).grown(1),
            global => global.window(within),
        };
        self.values.keys().map(|key| key.cells(SIDE).intersection(&needed).len() as u64).sum()
    }

    /// The lines of the grid that the spline in `region` depends on, and the heights at their crossings.
    fn grid_under(&self, region: &Rect) -> Result<([Vec<f64>; 2], Vec<f64>)> {
        let (grid, mut heights) = (&self.shape.grid, Vec::new());
        let window = grid.window(region);
        match window
            .blocks(SIDE)
            .keys()
            .try_fold(true, |all, key| Ok::<_, Error>(all && self.values.contains(key)?))?
        {
            true => heights.resize(window.len(), 0.0),
            false => backdrop_values(&self.backdrop, grid, &window, &mut heights)?,
        }
        for key in window.blocks(SIDE).keys() {
            self.values.read(key, |block: &[f64]| {
                window
                    .shared_rows(&key.cells(SIDE))
                    .for_each(|[ours, theirs]| heights[ours].copy_from_slice(&block[theirs]));
            })?;
        }
        Ok((grid.lines(&window), heights))
    }
}

impl Surface for BsplashSurface {
    fn tiling(&self) -> Cow<'_, Tiling> {
        Cow::Borrowed(&self.shape.tiling)
    }

    fn patch(&self, region: &Rect) -> Result<Box<dyn Patch + '_>> {
        let (is_global, near) = (self.shape.grid.is_global(), region.grown(self.shape.widest_support()));

        let addresses: Vec<Key> = match is_global {
            true => self.nodes.keys().collect(),
            false => self.shape.tiling.meeting(&near).into_iter().map(Tile::address).collect(),
        };
        let mut nodes: Vec<ShepardNode> = Vec::new();
        for address in addresses {
            self.nodes.read(address, |block: &[ShepardNode]| {
                let is_near = |&&ShepardNode { point: Point { x, y, .. }, r }: &&ShepardNode| {
                    near.contains(x, y)
                        && (region.contains(x, y)
                            || region.distance(&Rect::at(x, y)) <= shepard::RADIUS_SCALES * r.sqrt())
                };
                nodes.extend(block.iter().filter(|node| is_global || is_near(node)));
            })?;
        }
        let points = Vec::from_iter(nodes.iter().map(|node| node.point));
        let (lines, heights) = self.grid_under(&Rect::around(&points).union(region))?;
        let local = (!is_global).then_some((*region, self.shape.spacing));
        Ok(Box::new(BsplashPatch { lines, heights, nodes, local, stages: OnceCell::new() }))
    }

    fn save(&self) -> Saved {
        Saved::new(&self.shape, vec![self.values.clone(), self.nodes.clone()]).with(self.backdrop.save())
    }
}

struct BsplashPatch {
    lines: [Vec<f64>; 2],
    heights: Vec<f64>,
    nodes: Vec<ShepardNode>,
    /// In the local form: the region, and the point spacing.
    local: Option<(Rect, f64)>,
    stages: OnceCell<(Bicubic, Shepard)>,
}

impl BsplashPatch {
    fn stages(&self) -> &(Bicubic, Shepard) {
        self.stages.get_or_init(|| {
            let (bicubic, mut nodes) =
                (Bicubic::through(self.lines.clone(), &self.heights), self.nodes.clone());
            nodes
                .iter_mut()
                .for_each(|ShepardNode { point, .. }| point.z -= bicubic.height([point.x, point.y]));
            match self.local {
                Some((region, spacing)) => (bicubic, Shepard::local(nodes, &region, spacing)),
                None => (bicubic, Shepard::global(nodes)),
            }
        })
    }
}

impl Patch for BsplashPatch {
    fn sample(&self, x: f64, y: f64) -> Sample {
        let ((bicubic, shepard), place) = (self.stages(), Jet::place(x, y));
        Sample::from_jet(bicubic.height(place) + shepard.correction(place, shepard.nearest_residual(x, y)))
    }

    fn height(&self, x: f64, y: f64) -> f64 {
        let (bicubic, shepard) = self.stages();
        bicubic.height([x, y]) + shepard.correction([x, y], 0.0)
    }
}
