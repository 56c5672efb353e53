//! Points along the lines that have heights, which let any method see those lines.

use super::Shapes;
use crate::error::Result;
use crate::geometry::Point;
use crate::outline::{Lines, Segment};
use crate::runtime::Runtime;
use crate::store::{Nearest, PointList, Query, Store};
use crate::survey::Cloud;

/// Stations are this many point spacings apart.
const SPACINGS: f64 = 1.0;
/// They are set further apart if they would outnumber both this and the points.
const MANY: u64 = 200_000;
/// Each side of a breakline has its own stations, this share of their distance off the line.
const ASIDE: f64 = 1e-3;
/// A shore has no station within this many point spacings of a point, where an interpolating method would spike.
const CLEARANCE: f64 = 0.5;
const STATIONS_PER_JOB: usize = 1 << 15;

/// Some stations on one segment.
struct StationRow {
    segment: Segment,
    /// The share of the way along it of the first, and from each to the next.
    first: f64,
    step: f64,
    count: usize,
}

impl Shapes {
    /// Those within the bounds of the points. A shore has none further from the points than `gap`.
    pub fn stations(&self, runtime: &Runtime, cloud: &Cloud, gap: f64) -> Result<Store> {
        let beside_line = |rows: &[StationRow], list: &mut PointList| {
            for row in rows {
                let [x, y] = row.segment.vector().map(|along| ASIDE * row.step * along);
                for (mut station, sign) in
                    row.stations().flat_map(|station| [(station, 1.0), (station, -1.0)])
                {
                    (station.x, station.y) = (station.x - sign * y, station.y + sign * x);
                    list.without_attributes()
                        .extend(cloud.bounds().contains(station.x, station.y).then_some(station));
                }
            }
            Ok(())
        };
        let on_lines = along(runtime, "marking breaklines", cloud, &self.breaklines, beside_line)?;
        let Some(water) = &self.water else { return Ok(on_lines) };
        let on_shore = |rows: &[StationRow], list: &mut PointList| {
            let (stations, mut nearest) =
                (Vec::from_iter(rows.iter().flat_map(StationRow::stations)), Nearest::default());
            let query = Query { count: 1, reach: gap, usual: 2.0 * cloud.spacing };
            let is_clear =
                |squared_distance: f64| squared_distance.sqrt() >= CLEARANCE * cloud.spacing_range()[0];
            nearest.each_along(&cloud.store, &stations, query, |number, found| {
                let is_wanted = found.first().is_some_and(|first| is_clear(first.squared_distance));
                list.without_attributes().extend(is_wanted.then_some(stations[number]));
            })
        };
        Ok(on_lines.with(along(runtime, "marking shores", cloud, &water.shore, on_shore)?))
    }
}

impl StationRow {
    fn stations(&self) -> impl Iterator<Item = Point> {
        (0..self.count).map(|number| self.segment.at(self.first + number as f64 * self.step))
    }
}

fn along(
    runtime: &Runtime,
    stage: &str,
    cloud: &Cloud,
    lines: &Lines,
    gather: impl Fn(&[StationRow], &mut PointList) -> Result<()> + Sync,
) -> Result<Store> {
    let bounds = cloud.bounds();
    let spans = || {
        let with_heights = lines.segments().filter(Segment::has_heights);
        with_heights.filter_map(|segment| Some((segment, segment.span_within(&bounds)?)))
    };
    let length: f64 = spans().map(|(segment, [first, last])| (last - first) * segment.length()).sum();
    if length == 0.0 {
        return Ok(Store::new(Vec::new()));
    }
    let distance = (SPACINGS * cloud.spacing).max(length / MANY.max(cloud.store.len()) as f64);
    // The distance to the next station carries over from segment to segment, so short segments are not crowded.
    let (mut jobs, mut room, mut to_next) = (Vec::<Vec<StationRow>>::new(), 0, 0.5);
    for (segment, [start, end]) in spans() {
        let step = distance / segment.length();
        let mut first = start + to_next * step;
        while first < end {
            if room == 0 {
                jobs.push(Vec::new());
                room = STATIONS_PER_JOB;
            }
            let count = (((end - first) / step).ceil() as usize).clamp(1, room);
            jobs.last_mut().expect("there is a job with room").push(StationRow {
                segment,
                first,
                step,
                count,
            });
            (first, room) = (first + count as f64 * step, room - count);
        }
        to_next = (first - end) / step;
    }
    cloud.store.assemble(runtime, stage, &jobs, |rows, list| gather(rows, list))
}
