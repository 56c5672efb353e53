//! The radial functions of a fit: where their centres are, and which of them reach a place.

use std::ops::Range;

use rstar::primitives::GeomWithData;
use rstar::{AABB, RTree};
use serde::{Deserialize, Serialize};

use crate::geometry::{Lattice, Locator, Rect};
use crate::numeric::Kernel;

pub type Place = [f64; 2];

/// A kernel at a scale.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Radial {
    pub kernel: Kernel,
    /// The paper's shape parameter: distances are multiplied by it.
    pub alpha: f64,
}

impl Radial {
    pub fn reach(&self) -> f64 {
        if self.kernel.is_compact() { self.alpha.recip() } else { f64::INFINITY }
    }

    /// Writes the argument that [`Kernel::apply`] takes, for each place as seen from `from`.
    #[inline(always)]
    pub fn squares(&self, [xs, ys]: [&[f64]; 2], from: Place, out: &mut [f64]) {
        let scale = self.alpha * self.alpha;
        for ((out, x), y) in out.iter_mut().zip(xs).zip(ys) {
            *out = ((x - from[0]) * (x - from[0]) + (y - from[1]) * (y - from[1])) * scale;
        }
    }
}

pub struct Basis {
    pub radial: Radial,
    /// In the order of a k-d tree, so that halving a range of them halves a region.
    pub centres: Vec<Place>,
    pub bounds: Rect,
    tree: RTree<GeomWithData<Place, u32>>,
}

impl Basis {
    pub fn new(radial: Radial, mut centres: Vec<Place>) -> Self {
        sort_by_place(&mut centres);
        let numbered = centres.iter().zip(0..).map(|(&centre, number)| GeomWithData::new(centre, number));
        Self { radial, bounds: around(&centres), tree: RTree::bulk_load(numbered.collect()), centres }
    }

    /// The centres that reach `region`, and perhaps a few more, in no order.
    pub fn reaching(&self, region: &Rect) -> impl Iterator<Item = u32> {
        let [west, south, east, north] = region.grown(self.radial.reach()).intersection(&self.bounds).edges();
        let envelope = AABB::from_corners([west, south], [east, north]);
        self.tree.locate_in_envelope(envelope).map(|centre| centre.data)
    }

    pub fn nearest(&self, centre: usize) -> impl Iterator<Item = u32> {
        self.tree.nearest_neighbor_iter(self.centres[centre]).map(|centre| centre.data)
    }

    /// Where the functions of some centres are not zero.
    pub fn support(&self, centres: &Range<usize>) -> Rect {
        around(&self.centres[centres.clone()]).grown(self.radial.reach())
    }

    /// Cuts the centres into blocks of at most `most`, whose rows of AᵀA have at most `entries` in all.
    pub fn blocks(&self, most: usize, entries: usize) -> Vec<Range<usize>> {
        let (mut blocks, mut pending) = (Vec::new(), Vec::from_iter(std::iter::once(0..self.centres.len())));
        while let Some(block) = pending.pop() {
            let fits = || block.len() * self.reaching(&self.support(&block)).count() <= entries;
            if block.len() == 1 || block.len() <= most && fits() {
                blocks.push(block);
            } else {
                let middle = block.start + block.len() / 2;
                pending.extend([middle..block.end, block.start..middle]);
            }
        }
        blocks
    }
}

pub fn around(places: &[Place]) -> Rect {
    places.iter().fold(Rect::EMPTY, |rect, &[x, y]| rect.union(&Rect::at(x, y)))
}

fn sort_by_place(places: &mut [Place]) {
    if places.len() > 1 {
        let bounds = around(places);
        let (long, middle) = (usize::from(bounds.height() > bounds.width()), places.len() / 2);
        places.select_nth_unstable_by(middle, |a, b| {
            a[long].total_cmp(&b[long]).then(a[1 - long].total_cmp(&b[1 - long]))
        });
        let (first, second) = places.split_at_mut(middle);
        [first, second].into_iter().for_each(sort_by_place);
    }
}

/// A region cut into cells, each with the centres that reach it. The points of a cell share its centres.
pub struct CentreCells {
    pub locator: Locator,
    /// For each cell, positions in the list of centres, rising.
    pub members: Vec<Vec<u32>>,
}

impl CentreCells {
    /// Cells across a kernel's reach. Smaller cells waste less on centres that reach only a corner, and take more
    /// memory.
    const PER_REACH: f64 = 3.0;
    const MOST_ACROSS: f64 = 32.0;

    pub fn new(region: &Rect, centres: impl Iterator<Item = Place>, reach: f64, least_side: f64) -> Self {
        let side = (reach / Self::PER_REACH).max(least_side).max(region.extent() / Self::MOST_ACROSS);
        let lattice =
            Lattice { origin: [region.west, region.south], step: [side.min(2.0 * region.extent() + 1.0); 2] };
        let window = lattice.window(region);
        let mut members = vec![Vec::new(); window.len()];
        for ([x, y], position) in centres.zip(0..) {
            for key in lattice.window(&Rect::at(x, y).grown(reach).intersection(region)).keys() {
                let cell = lattice.rect(&key.cells(1));
                let (dx, dy) = (x - x.clamp(cell.west, cell.east), y - y.clamp(cell.south, cell.north));
                if dx * dx + dy * dy < reach * reach {
                    members[window.index(key)].push(position);
                }
            }
        }
        Self { locator: lattice.locator(&window), members }
    }
}
