//! Where centres go when they do not follow the terrain's features.

use std::collections::{BTreeMap, BTreeSet};

use super::basis::Place;
use crate::error::Result;
use crate::geometry::{Key, Lattice, Rect, Window};
use crate::method::Task;
use crate::numeric::{Random, hash_cell};
use crate::survey::Cloud;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CentreLayout {
    Grid,
    Jittered,
    Halton,
    Subset,
    Incremental,
}

impl CentreLayout {
    pub const NAMES: &[(&str, Self)] = &[
        ("grid", Self::Grid),
        ("jittered", Self::Jittered),
        ("halton", Self::Halton),
        ("subset", Self::Subset),
        ("incremental", Self::Incremental),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(_, layout)| *layout == self).map_or("", |(name, _)| name)
    }
}

/// The region that centres are spread over: the bounds of the points, or if those are mostly empty, the
/// parts of them near a point.
pub struct CentreRegion {
    pub bounds: Rect,
    parts: Vec<Rect>,
    /// No side is shorter than this, so that a line of points has an area.
    least_side: f64,
}

impl CentreRegion {
    /// Parts reach this many point spacings from the points, which covers the voids that are filled by default.
    const MARGIN: usize = 64;

    pub fn of(task: &Task) -> Result<Self> {
        let (cloud, bounds) = (task.cloud, task.cloud.bounds());
        let lattice = cloud.lattice(cloud.spacing);
        let keys = cloud.store.blocks(task.runtime, "ground", &lattice, Self::MARGIN, Self::MARGIN)?;
        let parts = keys.into_iter().map(|key| lattice.rect(&key.cells(Self::MARGIN)).intersection(&bounds));
        let mut region = Self {
            bounds,
            parts: parts.filter(|part| !part.is_empty()).collect(),
            least_side: cloud.spacing,
        };
        if region.area() > region.area_of(&bounds) / 2.0 {
            region.parts = vec![bounds];
        }
        Ok(region)
    }

    fn area_of(&self, rect: &Rect) -> f64 {
        rect.width().max(self.least_side) * rect.height().max(self.least_side)
    }

    fn area(&self) -> f64 {
        self.parts.iter().map(|part| self.area_of(part)).sum()
    }

    /// How far apart `count` centres are.
    pub fn spacing(&self, count: usize) -> f64 {
        let length: f64 = self.parts.iter().map(Rect::extent).fold(0.0, f64::max);
        (self.area() / count as f64).sqrt().max(length / count as f64)
    }

    pub fn corners(&self) -> [Place; 4] {
        let Rect { west, south, east, north } = self.bounds;
        [[west, south], [east, south], [west, north], [east, north]]
    }

    /// About `count` nodes of a grid from edge to edge, each moved by up to `jitter` of a step.
    pub fn grid(&self, count: usize, jitter: f64) -> Vec<Place> {
        let (spacing, sides) = (self.spacing(count), [self.bounds.width(), self.bounds.height()]);
        let [cols, rows] = sides
            .map(|side| ((side / spacing).round() as usize).max(1 + usize::from(side > self.least_side)));
        let step = |side: f64, nodes: usize| if nodes > 1 { side / (nodes - 1) as f64 } else { spacing };
        let lattice = Lattice {
            origin: [self.bounds.west, self.bounds.south],
            step: [step(sides[0], cols), step(sides[1], rows)],
        };
        let all = Window { col: 0, row: 0, cols, rows };
        let nodes = |part: &Rect| lattice.window(&part.grown(1e-6 * spacing)).intersection(&all).keys();
        let place = |key @ Key { row, col }: Key| {
            let mut random = Random::new(hash_cell(key));
            let [u, v] = [col, row].map(|node| node as f64 + jitter * (2.0 * random.uniform() - 1.0));
            lattice.position(u, v)
        };
        self.parts.iter().flat_map(nodes).collect::<BTreeSet<_>>().into_iter().map(place).collect()
    }

    /// The first points of the Halton sequence in bases 2 and 3, shared among the parts by their areas.
    pub fn halton(&self, count: usize) -> Vec<Place> {
        let (mut places, mut area, whole) = (Vec::new(), 0.0, self.area());
        for part in &self.parts {
            area += self.area_of(part);
            let share = (count as f64 * area / whole).round() as usize - places.len();
            let place =
                |i| [part.west + part.width() * mirrored(i, 2), part.south + part.height() * mirrored(i, 3)];
            places.extend((1..=share).map(place));
        }
        places
    }
}

/// The digits of a number, mirrored about the point.
fn mirrored(number: usize, base: usize) -> f64 {
    if number == 0 { 0.0 } else { ((number % base) as f64 + mirrored(number / base, base)) / base as f64 }
}

/// Points of the data, drawn by their places so that their order does not matter.
pub fn subset(cloud: &Cloud, count: usize) -> Result<Vec<Place>> {
    let (fine, mut drawn) = (cloud.lattice(cloud.spacing_range()[0] / 997.0), BTreeMap::<u64, Place>::new());
    let mut highest = u64::MAX;
    cloud.store.visit(&Rect::EVERYWHERE, |points| {
        for point in points {
            let lot = hash_cell(fine.key(point.x, point.y));
            if lot < highest {
                drawn.insert(lot, [point.x, point.y]);
                if drawn.len() > count {
                    highest = drawn.pop_last().map_or(highest, |last| last.0);
                }
            }
        }
    })?;
    Ok(drawn.into_values().collect())
}
