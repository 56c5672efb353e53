//! The k points of a store that are nearest to each of some places: exact, in fixed memory, at any density.
//!
//! The points around the places stream through a k-d tree, a batch at a time. Places that may have a nearer
//! point farther out are searched again in a wider region.

use super::Store;
use crate::error::Result;
use crate::geometry::{Point, Rect};

const BATCH_POINTS: usize = 1 << 15;
const LEAF_POINTS: usize = 16;
pub const MOST_NEIGHBOURS: usize = 32;

#[derive(Clone, Copy, Default)]
pub struct Neighbour {
    pub point: Point,
    pub squared_distance: f64,
}

/// What to look for.
#[derive(Clone, Copy)]
pub struct Query {
    pub count: usize,
    /// Farther points are never found.
    pub reach: f64,
    /// The distance within which the points usually are. It changes the time, and not the result.
    pub usual: f64,
}

/// A worker's buffers, and the results of its last search.
#[derive(Default)]
pub struct Nearest {
    tree: Tree,
    count: usize,
    /// For each place, room for `count` neighbours, and how much of it is filled.
    found: Vec<Neighbour>,
    lengths: Vec<usize>,
}

impl Nearest {
    /// A good number of places to search at once. They should lie close together.
    pub const PLACES: usize = 4096;

    /// The neighbours of a place, from the nearest.
    pub fn of(&self, place: usize) -> &[Neighbour] {
        &self.found[place * self.count..][..self.lengths[place]]
    }

    pub fn search(&mut self, store: &Store, places: &[[f64; 2]], query: Query) -> Result<()> {
        self.reset(places.len(), query.count);
        let (mut open, mut radius) = (Vec::from_iter(0..places.len()), query.usual.min(query.reach));
        while !open.is_empty() {
            let around =
                open.iter().fold(Rect::EMPTY, |rect, &i| rect.union(&Rect::at(places[i][0], places[i][1])));
            let within = radius.min(sure_distance(store, &around, radius, query.count)?);
            open.iter().for_each(|&place| self.lengths[place] = 0);
            let region = around.grown(within).closed();
            store.each_bucket(&region, |bucket| {
                if around.distance(&bucket.bounds()) <= within {
                    bucket.visit_within(&region, |points| self.tree.points.extend_from_slice(points));
                }
                if self.tree.points.len() >= BATCH_POINTS {
                    self.flush(places, &open, query.reach);
                }
            })?;
            self.flush(places, &open, query.reach);
            if radius >= query.reach || within < radius || radius >= around.farthest(&store.bounds()) {
                break;
            }
            // All the points within this of a place have been seen.
            let seen = |[x, y]: [f64; 2]| {
                within + (x - around.west).min(around.east - x).min(y - around.south).min(around.north - y)
            };
            open.retain(|&place| self.bound(place, query.reach) > seen(places[place]).powi(2));
            radius = (2.0 * radius).min(query.reach);
        }
        Ok(())
    }

    /// The same among a few points in memory.
    pub fn search_among(&mut self, points: &[Point], places: &[[f64; 2]], count: usize) {
        self.reset(places.len(), count);
        self.tree.points.extend_from_slice(points);
        self.flush(places, &Vec::from_iter(0..places.len()), f64::INFINITY);
    }

    fn reset(&mut self, places: usize, count: usize) {
        self.count = count;
        self.found.resize(places * count, Neighbour::default());
        self.lengths.clear();
        self.lengths.resize(places, 0);
    }

    /// The squared distance that a point must beat to be a neighbour.
    fn bound(&self, place: usize, reach: f64) -> f64 {
        self.of(place).get(self.count - 1).map_or(reach * reach, |last| last.squared_distance)
    }

    /// Offers the batch to the open places, and lets it go.
    fn flush(&mut self, places: &[[f64; 2]], open: &[usize], reach: f64) {
        if self.tree.points.is_empty() {
            return;
        }
        let bounds = self.tree.build();
        for &place in open {
            let ([x, y], bound) = (places[place], self.bound(place, reach));
            let mut best = Best { count: self.count, len: 0, bound, entries: [(0.0, 0); MOST_NEIGHBOURS] };
            let gaps = [(bounds.west - x).max(x - bounds.east), (bounds.south - y).max(y - bounds.north)];
            self.tree.search(
                1,
                0..self.tree.points.len(),
                [x, y],
                gaps.map(|gap| gap.max(0.0).powi(2)),
                &mut best,
            );
            let (found, len) =
                (&mut self.found[place * self.count..][..self.count], &mut self.lengths[place]);
            for &(squared_distance, index) in &best.entries[..best.len] {
                let neighbour = Neighbour { point: self.tree.points[index as usize], squared_distance };
                if *len < self.count || squared_distance < found[*len - 1].squared_distance {
                    *len = (*len + 1).min(self.count);
                    insert(&mut found[..*len], neighbour, |neighbour| neighbour.squared_distance);
                }
            }
        }
        self.tree.points.clear();
    }
}

/// A distance within which every place in `around` has `count` points, as far as the buckets' boxes tell.
fn sure_distance(store: &Store, around: &Rect, radius: f64, count: usize) -> Result<f64> {
    let mut least = f64::INFINITY;
    store.each_bucket(&around.grown(radius), |bucket| {
        if bucket.len() >= count {
            least = least.min(around.farthest(&bucket.bounds()));
        }
    })?;
    Ok(least)
}

/// Puts `value` in its place among the sorted others, over the last.
#[inline(always)]
fn insert<T: Copy>(sorted: &mut [T], value: T, key: impl Fn(&T) -> f64) {
    let mut place = sorted.len() - 1;
    while place > 0 && key(&sorted[place - 1]) > key(&value) {
        sorted[place] = sorted[place - 1];
        place -= 1;
    }
    sorted[place] = value;
}

/// The nearest points of one batch so far: their squared distances and their numbers.
struct Best {
    count: usize,
    len: usize,
    bound: f64,
    entries: [(f64, u32); MOST_NEIGHBOURS],
}

/// A balanced k-d tree over points that it reorders. The children of node n are 2n and 2n + 1.
#[derive(Default)]
struct Tree {
    points: Vec<Point>,
    /// The axis and the coordinate at which each node is cut.
    cuts: Vec<(usize, f64)>,
}

impl Tree {
    fn build(&mut self) -> Rect {
        fn cut(cuts: &mut [(usize, f64)], node: usize, points: &mut [Point], bounds: Rect) {
            if points.len() > LEAF_POINTS {
                let (middle, mut halves) = (points.len() / 2, [bounds; 2]);
                if bounds.width() > bounds.height() {
                    let x = points.select_nth_unstable_by(middle, |a, b| a.x.total_cmp(&b.x)).1.x;
                    (cuts[node], halves[0].east, halves[1].west) = ((0, x), x, x);
                } else {
                    let y = points.select_nth_unstable_by(middle, |a, b| a.y.total_cmp(&b.y)).1.y;
                    (cuts[node], halves[0].north, halves[1].south) = ((1, y), y, y);
                }
                cut(cuts, 2 * node, &mut points[..middle], halves[0]);
                cut(cuts, 2 * node + 1, &mut points[middle..], halves[1]);
            }
        }
        let bounds = Rect::around(&self.points);
        self.cuts.resize(self.points.len().div_ceil(LEAF_POINTS).next_power_of_two(), (0, 0.0));
        cut(&mut self.cuts, 1, &mut self.points, bounds);
        bounds
    }

    /// `gaps` are the squared distances from the place to the node's box along each axis.
    fn search(
        &self,
        node: usize,
        span: std::ops::Range<usize>,
        place: [f64; 2],
        mut gaps: [f64; 2],
        best: &mut Best,
    ) {
        if gaps[0] + gaps[1] >= best.bound {
            return;
        }
        if span.len() <= LEAF_POINTS {
            for (point, index) in self.points[span.clone()].iter().zip(span) {
                let squared = (point.x - place[0]).powi(2) + (point.y - place[1]).powi(2);
                if squared < best.bound {
                    best.len = (best.len + 1).min(best.count);
                    insert(&mut best.entries[..best.len], (squared, index as u32), |entry| entry.0);
                    if best.len == best.count {
                        best.bound = best.entries[best.len - 1].0;
                    }
                }
            }
            return;
        }
        let ((axis, cut), middle) = (self.cuts[node], span.start + span.len() / 2);
        let (low, high) = ((2 * node, span.start..middle), (2 * node + 1, middle..span.end));
        let (near, far) = if place[axis] < cut { (low, high) } else { (high, low) };
        self.search(near.0, near.1, place, gaps, best);
        gaps[axis] = (place[axis] - cut).powi(2);
        self.search(far.0, far.1, place, gaps, best);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::Random;
    use crate::runtime::Runtime;

    #[test]
    fn the_neighbours_are_those_of_a_plain_sort() {
        let (runtime, mut random) = (Runtime::for_tests(1 << 30), Random::new(2));
        let mut place = |spread: f64| [spread * random.uniform(), spread * random.uniform()];
        let points = Vec::from_iter(
            (0..90_000).map(|i| place(if i % 100 == 0 { 500.0 } else { 3.0 })).map(|[x, y]| Point {
                x,
                y,
                z: 0.0,
            }),
        );
        let (store, mut nearest) = (Store::of(&runtime, &points, 20_000), Nearest::default());
        for (spread, shift, count, reach) in
            [(5.0, 0.0, 7, f64::INFINITY), (600.0, 0.0, 20, 30.0), (9.0, -900.0, 1, f64::INFINITY)]
        {
            let places = Vec::from_iter((0..20).map(|_| place(spread).map(|along| along + shift)));
            nearest.search(&store, &places, Query { count, reach, usual: 0.5 }).unwrap();
            for (number, [x, y]) in places.into_iter().enumerate() {
                let mut expected =
                    Vec::from_iter(points.iter().map(|p| (p.x - x).powi(2) + (p.y - y).powi(2)));
                expected.sort_unstable_by(f64::total_cmp);
                expected.truncate(count);
                expected.retain(|&squared| squared < reach * reach);
                assert_eq!(
                    Vec::from_iter(nearest.of(number).iter().map(|found| found.squared_distance)),
                    expected
                );
            }
        }
    }
}
