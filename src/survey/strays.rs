//! Finds the handful of positions that lie absurdly far from the rest, such as a failed fix at (0, 0).
//!
//! They would stretch the raster over a continent. Only positions count, not how often each is repeated. The
//! body of the survey is its bounds without the outermost few positions on each side, so the search reads
//! only the buckets along its edges.

use std::collections::BTreeSet;

use crate::area::Overlap;
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::runtime::Runtime;
use crate::store::{Run, Store};
use crate::wording::counted;

/// More far positions than this are a sparse survey, and stay.
const MOST_STRAYS: usize = 16;
/// In a small survey, at most one position in this many is a stray.
const POSITIONS_PER_STRAY: usize = 10;
/// A stray is this many of the body's extents away from it.
const FAR: f64 = 10.0;
const MOST_NAMED: usize = 5;

/// The store without its strays. No point within `spared` is a stray.
pub fn remove(runtime: &Runtime, store: Store, spared: Option<Rect>) -> Result<Store> {
    let mut strays = runtime.remember("strays", |_| find(&store))?;
    strays.retain(|point| spared.is_none_or(|spared| !spared.contains(point.x, point.y)));
    if strays.is_empty() {
        return Ok(store);
    }
    let kept_of = |bounds: &Rect| match strays.iter().any(|stray| bounds.closed().contains(stray.x, stray.y))
    {
        true => Overlap::Part,
        false => Overlap::All,
    };
    let is_kept = |point: &Point| !strays.iter().any(|stray| is_at(stray, point));
    let kept = store.filtered(runtime, "removing strays", kept_of, |_| {
        |points: &[Point]| points.iter().map(is_kept).collect()
    })?;
    let named = Vec::from_iter(
        strays.iter().take(MOST_NAMED).map(|p| format!("({:.3}, {:.3}, {:.3})", p.x, p.y, p.z)),
    );
    let more = if strays.len() > MOST_NAMED { " and more" } else { "" };
    let count = store.len() - kept.len();
    runtime.warn(format!(
        "left out {} far from the rest, at {}{more}; --keep-strays keeps them",
        counted(count, "stray point"),
        named.join(", ")
    ));
    Ok(kept)
}

fn is_at(a: &Point, b: &Point) -> bool {
    (a.x, a.y) == (b.x, b.y)
}

/// One point for each stray position, from the farthest.
fn find(store: &Store) -> Result<Vec<Point>> {
    let most = count_positions(store, MOST_STRAYS * POSITIONS_PER_STRAY)? / POSITIONS_PER_STRAY;
    let (mut outer, mut edges) = (Vec::<Point>::new(), [0.0; 4]);
    for (side, edge) in edges.iter_mut().enumerate() {
        let outermost = outermost(store, side, most + 1)?;
        *edge = outermost.last().map_or(0.0, |point| Rect::at(point.x, point.y).edges()[side]);
        for point in outermost {
            if !outer.iter().any(|known| is_at(known, &point)) {
                outer.push(point);
            }
        }
    }
    let mut body = Rect::from_edges(edges);
    loop {
        let distance = |point: &Point| body.distance(&Rect::at(point.x, point.y));
        outer.retain(|point| distance(point) > FAR * body.extent());
        outer.sort_by(|a, b| distance(b).total_cmp(&distance(a)));
        match outer.last() {
            // Too many far positions to be strays. The nearest joins the body of the survey, which may bring
            // others within reach.
            Some(nearest) if outer.len() > most => body = body.union(&Rect::at(nearest.x, nearest.y)),
            _ => return Ok(outer),
        }
    }
}

/// How many different positions there are, up to `most`.
fn count_positions(store: &Store, most: usize) -> Result<usize> {
    let mut seen = BTreeSet::new();
    for run in store.runs() {
        if seen.len() >= most {
            break;
        }
        run.each_bucket(|bucket| {
            if seen.len() < most {
                bucket.visit(|points| seen.extend(points.iter().map(Point::place_bits)));
            }
        })?;
    }
    Ok(seen.len().min(most))
}

/// The `count` positions that lie farthest to the west, south, east or north (`side` 0 to 3), from the outermost.
fn outermost(store: &Store, side: usize, count: usize) -> Result<Vec<Point>> {
    let reach = |rect: &Rect| if side < 2 { -rect.edges()[side] } else { rect.edges()[side] };
    let reach_of = |point: &Point| reach(&Rect::at(point.x, point.y));
    let to_beat = |found: &[Point]| found.get(count - 1).map_or(f64::NEG_INFINITY, reach_of);
    let mut runs: Vec<&Run> = store.runs().iter().collect();
    runs.sort_by(|a, b| reach(&b.bounds()).total_cmp(&reach(&a.bounds())));

    let mut found = Vec::new();
    for run in runs {
        if reach(&run.bounds()) <= to_beat(&found) {
            break;
        }
        run.each_bucket(|bucket| {
            if reach(&bucket.bounds()) <= to_beat(&found) {
                return;
            }
            bucket.visit(|points| {
                for point in points {
                    if reach_of(point) > to_beat(&found) && !found.iter().any(|known| is_at(known, point)) {
                        found.insert(
                            found.partition_point(|known| reach_of(known) >= reach_of(point)),
                            *point,
                        );
                        found.truncate(count);
                    }
                }
            });
        })?;
    }
    Ok(found)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::Random;

    /// How many strays are found beside `site` points in a unit square.
    fn strays_beside(site: usize, others: impl Iterator<Item = [f64; 2]>) -> usize {
        let (runtime, mut random) = (Runtime::for_tests(1 << 30), Random::new(4));
        let site = Vec::from_iter((0..site).map(|_| [random.uniform(), random.uniform()]));
        let points = Vec::from_iter(site.into_iter().chain(others).map(|[x, y]| Point { x, y, z: 0.0 }));
        find(&Store::of(&runtime, &points, 3000)).unwrap().len()
    }

    fn ring(count: usize, radius: f64) -> impl Iterator<Item = [f64; 2]> {
        let angle = move |i: usize| std::f64::consts::TAU * i as f64 / count as f64;
        (0..count).map(move |i| [radius * angle(i).cos(), radius * angle(i).sin()])
    }

    #[test]
    fn only_a_handful_of_far_positions_are_strays() {
        assert_eq!(strays_beside(10_000, ring(16, 500.0)), 16);
        assert_eq!(strays_beside(10_000, ring(16, 5.0)), 0);
        for count in [17, 40, 3000] {
            assert_eq!(strays_beside(10_000, ring(count, 500.0)), 0, "{count}");
            assert_eq!(strays_beside(10_000, ring(count, 500.0).chain([[-1e6, 0.0]])), 1, "{count}");
        }
    }

    #[test]
    fn a_repeated_position_counts_once() {
        assert_eq!(strays_beside(1000, std::iter::repeat_n([-9e3, -9e3], 20_000)), 1);
        assert_eq!(strays_beside(0, std::iter::repeat_n([-9e3, -9e3], 20_000)), 0);
    }

    #[test]
    fn a_few_points_have_no_strays() {
        assert_eq!(strays_beside(3, ring(2, 500.0)), 0);
    }
}
