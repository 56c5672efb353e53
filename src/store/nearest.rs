//! The k points of a store that are nearest to each of some places: exact, in fixed memory, at any density.
//!
//! The points around the places stream through a k-d tree, a batch at a time, and eight places go down the
//! tree together. Places that may have a nearer point farther out are searched again in a wider region.

use std::cmp::Ordering;

use super::Store;
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::simd::{Lanes, keep_steps_apart, simd};

/// The points in one batch, from which one tree is built.
const TREE_POINTS: usize = 1 << 15;
const LEAF_POINTS: usize = 16;
const MOST_NEIGHBOURS: usize = 16;
/// Room for the number of any point of a batch, which one more bucket may overfill.
const NUMBER_MASK: u64 = (1 << 18) - 1;
const LANES: usize = 8;

type Vector = Lanes<f64, LANES>;

#[derive(Clone, Copy, Default)]
pub struct Neighbour {
    pub point: Point,
    pub squared_distance: f64,
}

/// What to look for.
#[derive(Clone, Copy)]
pub struct Query {
    /// How many neighbours, up to 16.
    pub count: usize,
    /// Farther points are never found.
    pub reach: f64,
    /// The distance within which the points usually are. It changes the time, and not the result.
    pub usual: f64,
}

/// A worker's buffers, and the results of its last search.
#[derive(Default)]
pub struct Nearest {
    tree: KdTree,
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
        let (mut open, mut radius) = (in_z_order(places), query.usual.min(query.reach));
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
                if self.tree.points.len() >= TREE_POINTS {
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

    /// The same for any number of places in a row along some lines. `take` gets the number and the neighbours of each.
    pub fn each_along(
        &mut self,
        store: &Store,
        places: &[Point],
        query: Query,
        mut take: impl FnMut(usize, &[Neighbour]),
    ) -> Result<()> {
        /// A search reads all the points in the box around its places, so that is kept to so many usual distances.
        const SIDE: f64 = 16.0;
        let mut first = 0;
        while let Some(start) = places.get(first) {
            let square = Rect::at(start.x, start.y).grown(SIDE * query.usual).closed();
            let near = places[first..]
                .iter()
                .take(Self::PLACES)
                .take_while(|place| square.contains(place.x, place.y));
            let near = Vec::from_iter(near.map(Point::place));
            self.search(store, &near, query)?;
            (0..near.len()).for_each(|place| take(first + place, self.of(place)));
            first += near.len();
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
        self.tree.build();
        for group in open.chunks(LANES) {
            let lane = |lane: usize| group[lane.min(group.len() - 1)];
            let along = |axis: usize| Lanes(std::array::from_fn(|i| places[lane(i)][axis]));
            let bounds = Lanes(std::array::from_fn(|i| self.bound(lane(i), reach)));
            let best = &mut [bounds; MOST_NEIGHBOURS][..self.count];
            self.tree.search([along(0), along(1)], best);
            for (lane, &place) in group.iter().enumerate() {
                for key in best.iter().map(|keys| keys.0[lane]).take_while(|&key| key < bounds.0[lane]) {
                    let (point, [x, y]) =
                        (self.tree.points[(key.to_bits() & NUMBER_MASK) as usize], places[place]);
                    self.offer(
                        place,
                        Neighbour { point, squared_distance: (point.x - x).powi(2) + (point.y - y).powi(2) },
                    );
                }
            }
        }
        self.tree.points.clear();
    }

    #[inline]
    fn offer(&mut self, place: usize, neighbour: Neighbour) {
        let (found, len) = (&mut self.found[place * self.count..][..self.count], &mut self.lengths[place]);
        let mut rank = *len;
        while rank > 0 && found[rank - 1].squared_distance > neighbour.squared_distance {
            rank -= 1;
            if rank + 1 < found.len() {
                found[rank + 1] = found[rank];
            }
        }
        if rank < found.len() {
            (found[rank], *len) = (neighbour, (*len + 1).min(found.len()));
        }
    }
}

/// The numbers of the places along a Z-curve. Those that go down the tree together then visit the same few leaves.
fn in_z_order(places: &[[f64; 2]]) -> Vec<usize> {
    let around = places.iter().fold(Rect::EMPTY, |rect, &[x, y]| rect.union(&Rect::at(x, y)));
    // The upper half of a key is the place on the curve, and the lower half the number.
    let key = |(&place, number): (&[f64; 2], u32)| around.z_order(place) >> 32 << 32 | u64::from(number);
    let mut keys = Vec::from_iter(places.iter().zip(0..).map(key));
    keys.sort_unstable();
    keys.into_iter().map(|key| key as u32 as usize).collect()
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

/// A balanced k-d tree over points that it reorders. The children of node n are 2n and 2n + 1.
#[derive(Default)]
struct KdTree {
    points: Vec<Point>,
    /// Each node's box, and its stretch of the points.
    nodes: Vec<(Rect, [u32; 2])>,
}

impl KdTree {
    fn build(&mut self) {
        self.nodes
            .resize(2 * self.points.len().div_ceil(LEAF_POINTS).next_power_of_two(), Default::default());
        self.cut(1, 0, self.points.len(), Rect::around(&self.points));
    }

    /// `cell` holds the points, and decides which way they are cut.
    fn cut(&mut self, node: usize, start: usize, end: usize, cell: Rect) {
        let (points, half, mut cells) = (&mut self.points[start..end], (end - start) / 2, [cell; 2]);
        if points.len() <= LEAF_POINTS {
            self.nodes[node] = (Rect::around(points), [start as u32, end as u32]);
            return;
        } else if cell.width() > cell.height() {
            let x = points.select_nth_unstable_by(half, |a, b| order(a.x, b.x)).1.x;
            (cells[0].east, cells[1].west) = (x, x);
        } else {
            let y = points.select_nth_unstable_by(half, |a, b| order(a.y, b.y)).1.y;
            (cells[0].north, cells[1].south) = (y, y);
        }
        self.cut(2 * node, start, start + half, cells[0]);
        self.cut(2 * node + 1, start + half, end, cells[1]);
        self.nodes[node] =
            (self.nodes[2 * node].0.union(&self.nodes[2 * node + 1].0), [start as u32, end as u32]);
    }

    /// Takes the points nearer than the last of `best` into it. That holds the keys of each place in rising
    /// order: a squared distance with the point's number in its last bits. So a key is sorted in without a branch.
    fn search(&self, [xs, ys]: [Vector; 2], best: &mut [Vector]) {
        simd(
            #[inline(always)]
            || {
                let (mut stack, mut height, zero) = ([1; 32], 1, Vector::default());
                let [x, y] = [xs.0[0].midpoint(xs.0[LANES - 1]), ys.0[0].midpoint(ys.0[LANES - 1])];
                while height > 0 {
                    keep_steps_apart();
                    height -= 1;
                    let (node, (bounds, [start, end])) = (stack[height], self.nodes[stack[height]]);
                    let across =
                        (Lanes::splat(bounds.west) - xs).max(xs - Lanes::splat(bounds.east)).max(zero);
                    let up = (Lanes::splat(bounds.south) - ys).max(ys - Lanes::splat(bounds.north)).max(zero);
                    if !(across * across + up * up).is_anywhere_below(best[best.len() - 1]) {
                        continue;
                    } else if (end - start) as usize > LEAF_POINTS {
                        let [low, high] = [&self.nodes[2 * node].0, &self.nodes[2 * node + 1].0];
                        let is_high_nearer = if low.east <= high.west { x > low.east } else { y > low.north };
                        (stack[height], stack[height + 1]) =
                            (2 * node + usize::from(!is_high_nearer), 2 * node + usize::from(is_high_nearer));
                        height += 2;
                        continue;
                    }
                    for (point, number) in
                        self.points[start as usize..end as usize].iter().zip(u64::from(start)..)
                    {
                        keep_steps_apart();
                        let (across, up) = (xs - Lanes::splat(point.x), ys - Lanes::splat(point.y));
                        // `MIN_POSITIVE` keeps the key for a distance of 0 from being a subnormal number, which is
                        // slow.
                        let squared = across * across + up * up + Lanes::splat(f64::MIN_POSITIVE);
                        let mut keys =
                            squared.map(|squared| f64::from_bits(squared.to_bits() & !NUMBER_MASK | number));
                        if !keys.is_anywhere_below(best[best.len() - 1]) {
                            continue;
                        }
                        for held in best.iter_mut() {
                            keep_steps_apart();
                            (*held, keys) = (held.min(keys), held.max(keys));
                        }
                    }
                }
            },
        );
    }
}

/// Coordinates are never NaN, and this is quicker than `total_cmp`.
#[inline(always)]
fn order(a: f64, b: f64) -> Ordering {
    if a < b {
        Ordering::Less
    } else if a > b {
        Ordering::Greater
    } else {
        Ordering::Equal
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
            [(5.0, 0.0, 7, f64::INFINITY), (600.0, 0.0, 16, 30.0), (9.0, -900.0, 1, f64::INFINITY)]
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
