//! Finds the few points that lie absurdly far from the rest, such as a failed fix at (0, 0).
//!
//! They would stretch the raster over a continent. A far group that could carry a surface of its own stays.

use super::Census;
use crate::error::Result;
use crate::geometry::{Key, Point, Rect};
use crate::runtime::Runtime;
use crate::store::Store;

/// The share of the points, taken from the fullest cells, whose bounds are the body of the survey.
const BODY: f64 = 0.9;
/// A stray is this many of the body's extents away from it.
const FAR: f64 = 10.0;
/// A far cell with more different positions than this is a site.
const MOST_POSITIONS: usize = 16;
const MOST_NAMED: usize = 5;

/// The store without its strays, and its census. No point within `spared` is a stray.
pub fn remove(runtime: &Runtime, mut store: Store, spared: Option<Rect>) -> Result<(Store, Census)> {
    // The farthest strays make the cells so large that they hide the nearer ones.
    loop {
        let census = Census::take(runtime, &store)?;
        let mut strays = runtime.once(|| find(&store, &census))?;
        strays.retain(|point| spared.is_none_or(|spared| !spared.contains(point.x, point.y)));
        if strays.is_empty() {
            return Ok((store, census));
        }
        let (before, around) = (store.len(), Rect::around(&strays).closed());
        store = store.rewritten(runtime, "removing strays", |points| {
            points.retain(|point| {
                !(around.contains(point.x, point.y) && strays.iter().any(|stray| is_at(stray, point)))
            });
            Ok(())
        })?;
        let named: Vec<String> =
            strays.iter().take(MOST_NAMED).map(|p| format!("({:.3}, {:.3}, {:.3})", p.x, p.y, p.z)).collect();
        let more = if strays.len() > MOST_NAMED { " and more" } else { "" };
        runtime.warn(format!(
            "left out {} stray points far from the rest, at {}{more}",
            before - store.len(),
            named.join(", ")
        ));
    }
}

fn is_at(a: &Point, b: &Point) -> bool {
    (a.x, a.y) == (b.x, b.y)
}

/// One point for each stray position.
fn find(store: &Store, census: &Census) -> Result<Vec<Point>> {
    let mut cells: Vec<(Key, u64)> = census.counts.iter().map(|(&key, &count)| (key, count)).collect();
    cells.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    let (mut body, mut held) = (Rect::EMPTY, 0);
    for &(key, count) in &cells {
        if held as f64 >= BODY * store.len() as f64 {
            break;
        }
        (body, held) = (body.union(&census.cell(key)), held + count);
    }
    let near = body.grown(FAR * body.extent());

    let mut strays = Vec::new();
    for cell in cells.iter().map(|&(key, _)| census.cell(key)).filter(|cell| !near.meets(cell)) {
        let mut positions: Vec<Point> = Vec::new();
        // With its surroundings, so that the fringe of a far site is not taken for a stray.
        store.visit(&cell.grown(cell.extent()), |points| {
            for point in points {
                if positions.len() <= MOST_POSITIONS && !positions.iter().any(|seen| is_at(seen, point)) {
                    positions.push(*point);
                }
            }
        })?;
        if positions.len() <= MOST_POSITIONS {
            strays.extend(positions.into_iter().filter(|point| cell.contains(point.x, point.y)));
        }
    }
    // Were the body itself one position repeated, the survey proper would count as strays.
    let mut in_body = Rect::EMPTY;
    if !strays.is_empty() {
        store.visit(&body, |points| in_body = in_body.union(&Rect::around(points)))?;
    }
    Ok(if in_body.extent() > 0.0 { strays } else { Vec::new() })
}
