//! All the points of a tile, sorted by cell, and the points around any one of them.

use crate::geometry::{Key, Lattice, Point, Rect, Window};

/// The side of a cell, in point spacings: enough points for a median to ignore an outlier or two.
const CELL_SPACINGS: f64 = 2.6;
/// The cells are made again if the occupied ones show a spacing below this share of the first guess. A smaller
/// difference is not worth a second pass over the points.
const RECOUNT_BELOW: f64 = 0.85;
/// Bounds the memory of a tile whose points fill little of it.
const MOST_CELLS_ACROSS: f64 = 110.0;
/// A neighbourhood has about this many points: a radius of three point spacings, which holds a small object and the
/// ground around it.
const NEIGHBOURS: usize = 28;
/// The local spacing is measured within this many cells at most, which bounds the search around a lone point.
const FARTHEST_CELLS: usize = 6;

/// A point as seen from another.
#[derive(Clone, Copy)]
pub struct NearbyPoint {
    pub index: usize,
    pub offset: [f64; 2],
    /// Its height above the other.
    pub rise: f64,
    pub distance: f64,
}

#[derive(Default)]
pub struct PointCells {
    pub points: Vec<Point>,
    pub lattice: Lattice,
    pub window: Window,
    /// Where each cell starts among the points, and where the last one ends.
    starts: Vec<u32>,
    pub spacing: f64,
    pub bounds: Rect,
    cell_of: Vec<u32>,
    /// The same points, each with its place in the list that it was given in.
    numbered: Vec<(Point, u32)>,
}

impl PointCells {
    /// There must be a point. `least_spacing` is for points that span no area.
    pub fn fill(&mut self, unsorted: &[Point], least_spacing: f64) {
        self.bounds = Rect::around(unsorted);
        let (count, extent) = (unsorted.len() as f64, self.bounds.extent());
        // A first guess from the bounds, and a second from the cells that the first finds occupied.
        self.spacing = (extent / count.sqrt()).max(least_spacing);
        self.count(unsorted, extent / MOST_CELLS_ACROSS);
        let occupied = self.starts.iter().filter(|&&count| count > 0).count() as f64;
        let measured = self.lattice.step[0] * (occupied / count).sqrt();
        if measured < RECOUNT_BELOW * self.spacing {
            self.spacing = measured.max(least_spacing);
            self.count(unsorted, extent / MOST_CELLS_ACROSS);
        }
        self.starts.iter_mut().fold(0, |end, slot| {
            *slot += end;
            *slot
        });
        self.numbered.resize(unsorted.len(), Default::default());
        for ((point, source), &cell) in unsorted.iter().zip(0..).zip(&self.cell_of) {
            self.starts[cell as usize] -= 1;
            self.numbered[self.starts[cell as usize] as usize] = (*point, source);
        }
        // Sorted by height for the medians, and then by place, so that the order of the input does not matter.
        for cell in self.starts.windows(2) {
            let order = |(a, _): &(Point, u32), (b, _): &(Point, u32)| {
                a.z.total_cmp(&b.z).then_with(|| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)))
            };
            self.numbered[cell[0] as usize..cell[1] as usize].sort_unstable_by(order);
        }
        self.points.clear();
        self.points.extend(self.numbered.iter().map(|&(point, _)| point));
    }

    fn count(&mut self, points: &[Point], least_step: f64) {
        self.lattice =
            Lattice::anchored(&self.bounds, (CELL_SPACINGS * self.spacing).max(least_step), self.spacing);
        self.window = self.lattice.window(&self.bounds);
        self.starts.clear();
        self.starts.resize(self.window.len() + 1, 0);
        self.cell_of.clear();
        self.lattice.locator(&self.window).each_cell(points, |cell, _| {
            self.starts[cell] += 1;
            self.cell_of.push(cell as u32);
        });
    }

    /// The place of a point in the list that it was given in.
    pub fn source(&self, index: usize) -> usize {
        self.numbered[index].1 as usize
    }

    /// The point of middle height in each cell.
    pub fn medians(&self) -> impl Iterator<Item = Option<Point>> {
        self.starts
            .windows(2)
            .map(|cell| (cell[0] < cell[1]).then(|| self.points[(cell[0] + cell[1]) as usize / 2]))
    }

    /// The indices of the points in a window, as a range for each row.
    pub fn rows(&self, window: Window) -> impl Iterator<Item = std::ops::Range<usize>> + use<'_> {
        let within = window.intersection(&self.window);
        (within.row..).take(if within.is_empty() { 0 } else { within.rows }).map(move |row| {
            let first = self.window.index(Key::new(within.col, row));
            self.starts[first] as usize..self.starts[first + within.cols] as usize
        })
    }

    /// The nearest others to a point, from the nearest, and the spacing of the points there.
    pub fn around(&self, index: usize, near: &mut Vec<NearbyPoint>) -> f64 {
        let centre = self.points[index];
        let (home, step) = (self.lattice.key(centre.x, centre.y).cells(1), self.lattice.step[0]);
        let count = |reach: usize| self.rows(home.grown(reach)).map(|row| row.len()).sum::<usize>();
        let reach = (1..FARTHEST_CELLS).find(|&reach| count(reach) > NEIGHBOURS).unwrap_or(FARTHEST_CELLS);

        let spacing =
            step * (home.grown(reach).intersection(&self.window).len() as f64 / count(reach) as f64).sqrt();
        let radius = spacing * (NEIGHBOURS as f64 / std::f64::consts::PI).sqrt();

        near.clear();
        for other in self.rows(self.lattice.window(&Rect::at(centre.x, centre.y).grown(radius))).flatten() {
            let point = &self.points[other];
            let offset = [point.x - centre.x, point.y - centre.y];
            let squared = offset[0] * offset[0] + offset[1] * offset[1];
            if squared <= radius * radius && other != index {
                near.push(NearbyPoint {
                    index: other,
                    offset,
                    rise: point.z - centre.z,
                    distance: squared.sqrt(),
                });
            }
        }
        near.sort_unstable_by_key(|neighbour| (neighbour.distance.to_bits(), neighbour.index));
        near.truncate(2 * NEIGHBOURS);
        spacing
    }
}
