//! The mean position and height of the points in each quarter of a cell: the data of the coarse levels.
//! Four means to a knot give a level the slope at the edge of the data, which one would not.
//! Each side of a breakline has its own means.

use std::collections::BTreeSet;

use super::cut::{MOST_PIECES, Pieces};
use super::trend::Moments;
use super::{Net, RATIO, Solver};
use crate::error::Result;
use crate::geometry::{Key, Lattice, Locator, Point, Window};
use crate::outline::Lines;
use crate::runtime::{Blocks, Runtime};
use crate::simd::Lanes;
use crate::survey::Cloud;

/// Cells along a block's side.
const SIDE: usize = 96;
/// Cells of means along the side of a cell of knots.
const SPLIT: usize = 2;
/// Below this many cells with points, the plane is fitted to the points: their means may be collinear.
const FEWEST_MEANS: usize = 1000;
/// A piece with less than this share of the usual count has no mean. A point or two on the wrong side of a line
/// would otherwise set the height of an empty side far along it.
const FEWEST_SHARE: f64 = 0.1;
/// Points within this many point spacings of a step may belong to its other side, and join no mean. The finest level can
/// then tell which side they suit.
const DOUBTFUL: f64 = 0.15;

#[derive(Clone, Copy, Default)]
pub(super) struct Mean {
    point: Point,
    count: f64,
}

/// A mean in half the room: x and y in cells from its block's corner, z above a base height, and the count. A block
/// starts with one that has only that height.
type PackedMean = [f32; 4];

/// Blocks that list their occupied cells.
pub(super) struct Means {
    lattice: Lattice,
    blocks: Blocks,
}

impl Means {
    pub fn of_points(
        runtime: &Runtime,
        cloud: &Cloud,
        knots: &Lattice,
        lines: &Lines,
    ) -> Result<(Self, Moments)> {
        let lattice = knots.scaled((SPLIT as f64).recip());
        let keys = cloud.store.blocks(runtime, "blocks to average", &lattice, SIDE, 0)?;
        let none = Moments::about(cloud.bounds().centre());
        let average = |means: &mut Vec<Mean>, key: Key, block: &mut Vec<PackedMean>| {
            let (mut sums, mut moments) = (CellSums::new(lattice, key.cells(SIDE), Some(lines)), none);
            cloud.store.visit(&lattice.rect(&key.cells(SIDE)), |points| {
                sums.add_points(points, DOUBTFUL * cloud.spacing / lattice.step[0])
            })?;
            sums.list_means(means);
            pack(&lattice, key, means, block);
            means.iter().for_each(|mean| moments.add_weighted(&mean.point, mean.count));
            Ok((moments, means.len()))
        };
        let (mut moments, mut count) = (none, 0);
        let blocks = Blocks::build_of_points(runtime, "averaging", &keys, average, |_, (more, means)| {
            moments.merge(&more);
            count += means;
        })?;
        if count < FEWEST_MEANS {
            moments = runtime.remember("moments", |_| {
                let mut moments = none;
                cloud.store.visit(&cloud.bounds().closed(), |points| moments.add(points)).map(|()| moments)
            })?;
        }
        Ok((Self { lattice, blocks }, moments))
    }

    pub fn coarsened(&self, runtime: &Runtime, lines: Option<&Lines>) -> Result<Self> {
        let lattice = self.lattice.scaled(RATIO as f64);
        let keys: BTreeSet<Key> = self.blocks.keys().map(|key| key.block(RATIO)).collect();
        let blocks = Blocks::build(
            runtime,
            "averaging",
            &Vec::from_iter(keys),
            |means: &mut Vec<Mean>, key, block: &mut Vec<PackedMean>| {
                let mut sums = CellSums::new(lattice, key.cells(SIDE), lines);
                for finer in key.cells(RATIO).keys() {
                    self.each_in(finer, |mean| sums.add_mean(&mean))?;
                }
                sums.list_means(means);
                pack(&lattice, key, means, block);
                Ok(())
            },
        )?;
        Ok(Self { lattice, blocks })
    }

    /// The blocks of `side` knots that may have a mean within `halo` knots.
    pub fn blocks_near(&self, side: usize, halo: usize) -> Vec<Key> {
        let near = self.blocks.keys().flat_map(|key| key.cells(SIDE / SPLIT).grown(halo).blocks(side).keys());
        near.collect::<BTreeSet<_>>().into_iter().collect()
    }

    pub fn visit(&self, cells: &Window, mut visitor: impl FnMut(&[Mean])) -> Result<()> {
        let region = self.lattice.rect(&cells.split(SPLIT));
        let mut within = Vec::new();
        for key in cells.blocks(SIDE / SPLIT).keys() {
            within.clear();
            self.each_in(key, |mean| {
                if region.contains(mean.point.x, mean.point.y) {
                    within.push(mean);
                }
            })?;
            visitor(&within);
        }
        Ok(())
    }

    fn each_in(&self, key: Key, mut visitor: impl FnMut(Mean)) -> Result<()> {
        let (corner, step) = (self.lattice.rect(&key.cells(SIDE)), self.lattice.step[0]);
        let unpack = |block: &[PackedMean]| {
            for [u, v, z, count] in block[1..].iter().map(|mean| mean.map(f64::from)) {
                let point = Point {
                    x: corner.west + u * step,
                    y: corner.south + v * step,
                    z: z + f64::from(block[0][2]),
                };
                visitor(Mean { point, count });
            }
        };
        self.blocks.read(key, unpack).map(drop)
    }
}

fn pack(lattice: &Lattice, key: Key, means: &[Mean], block: &mut Vec<PackedMean>) {
    let Some(base) = means.first().map(|mean| mean.point.z as f32) else { return };
    let (corner, per_step) = (lattice.rect(&key.cells(SIDE)), lattice.step[0].recip());
    // Rounding must not take a mean out of its block.
    let within = |offset: f64| ((offset * per_step) as f32).min((SIDE as f32).next_down());
    block.push([0.0, 0.0, base, 0.0]);
    block.extend(means.iter().map(|&Mean { point: Point { x, y, z }, count }| {
        [within(x - corner.west), within(y - corner.south), (z - f64::from(base)) as f32, count as f32]
    }));
}

pub(super) fn of_slice(
    points: &[Point],
    lattice: &Lattice,
    cells: &Window,
    lines: Option<&Lines>,
) -> Vec<Mean> {
    let mut sums = CellSums::new(lattice.scaled((SPLIT as f64).recip()), cells.split(SPLIT), lines);
    sums.add_points(points, 0.0);
    let mut means = Vec::new();
    sums.list_means(&mut means);
    means
}

/// A mean errs mostly by the detail that its level cannot follow, so beyond a few points more add no weight.
pub(super) fn add_to(solver: &mut Solver, net: &Net, means: &[Mean]) {
    let mut points = [Point::default(); 128];
    for means in means.chunks(points.len()) {
        points.iter_mut().zip(means).for_each(|(point, mean)| *point = mean.point);
        solver.add_weighted(net, &points[..means.len()], |index| {
            means[index].count / (means[index].count + 2.0)
        });
    }
}

/// For each piece of each cell, the sums of the fractions within the cell, of z, and of 1.
struct CellSums {
    lattice: Lattice,
    window: Window,
    locator: Locator,
    pieces: Option<Pieces>,
    /// Those of the whole cells, and then those of the pieces of each cut one.
    sums: Vec<Lanes<f64, 4>>,
}

/// Where the sums are for the fractions `within` of a cell.
#[inline(always)]
fn slot(pieces: &Pieces, cell: usize, within: [f64; 2]) -> usize {
    match pieces.cut_at(cell) {
        cut if pieces.count(cut) > 1 => {
            pieces.window.len() + cut as usize * MOST_PIECES + pieces.piece_at(cut, within)
        }
        _ => cell,
    }
}

impl CellSums {
    fn new(lattice: Lattice, window: Window, lines: Option<&Lines>) -> Self {
        let pieces = lines.and_then(|lines| Pieces::new(lines, &lattice, window));
        let count = window.len() + pieces.as_ref().map_or(0, |pieces| pieces.cut_cells().len() * MOST_PIECES);
        Self {
            lattice,
            window,
            locator: lattice.locator(&window),
            pieces,
            sums: vec![Lanes::default(); count],
        }
    }

    /// Leaves out those within `margin` cells of a step.
    fn add_points(&mut self, points: &[Point], margin: f64) {
        let sums = &mut self.sums[..];
        match &self.pieces {
            None => self.locator.each_place(
                points,
                #[inline(always)]
                move |cell, [u, v], point| sums[cell] += Lanes([u, v, point.z, 1.0]),
            ),
            Some(pieces) => self.locator.each_place(
                points,
                #[inline(always)]
                move |cell, [u, v], point| {
                    if !pieces.is_by_step(pieces.cut_at(cell), [u, v], margin) {
                        sums[slot(pieces, cell, [u, v])] += Lanes([u, v, point.z, 1.0]);
                    }
                },
            ),
        }
    }

    fn add_mean(&mut self, mean: &Mean) {
        let ((col, u), (row, v)) = (self.locator.along(0, mean.point.x), self.locator.along(1, mean.point.y));
        let cell = row * self.window.cols + col;
        let slot = self.pieces.as_ref().map_or(cell, |pieces| slot(pieces, cell, [u, v]));
        self.sums[slot] += Lanes([u, v, mean.point.z, 1.0]) * mean.count;
    }

    fn list_means(&self, means: &mut Vec<Mean>) {
        means.clear();
        let mean_of = |key: Key, &Lanes([u, v, z, count]): &Lanes<f64, 4>| {
            let Lanes([u, v, z, _]) = Lanes([u, v, z, count]) / Lanes::splat(count);
            let [x, y] = self.lattice.position(key.col as f64 + u, key.row as f64 + v);
            ([u, v], Mean { point: Point { x, y, z }, count })
        };
        let is_occupied = |sums: &Lanes<f64, 4>| sums.0[3] > 0.0;
        let Some(pieces) = &self.pieces else {
            for (row, sums) in (self.window.row..).zip(self.sums.chunks_exact(self.window.cols)) {
                let occupied = (self.window.col..).zip(sums).filter(|(_, sums)| is_occupied(sums));
                occupied.for_each(|(col, sums)| means.push(mean_of(Key::new(col, row), sums).1));
            }
            return;
        };
        let counts = || self.sums.iter().filter(|sums| is_occupied(sums)).map(|sums| sums.0[3]);
        let fewest = FEWEST_SHARE * counts().sum::<f64>() / counts().count() as f64;
        let keys = self.window.keys().chain(pieces.cut_cells().flat_map(|key| [key; MOST_PIECES]));
        for (number, (key, sums)) in
            keys.zip(&self.sums).enumerate().filter(|(_, (_, sums))| is_occupied(sums))
        {
            let (within, mean) = mean_of(key, sums);
            let is_stray = number >= self.window.len() && mean.count < fewest;
            // The mean of a piece that lies around a bend may be across the line.
            let is_across = slot(pieces, self.window.index(key), within) != number;
            means.extend((!is_stray && !is_across).then_some(mean));
        }
    }
}
