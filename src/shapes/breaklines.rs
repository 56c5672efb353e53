//! Makes breaklines ready for a fit.

use std::collections::HashMap;
use std::sync::Arc;

use super::Shapes;
use super::layer::Placed;
use crate::crs::Crs;
use crate::error::Result;
use crate::geometry::Point;
use crate::outline::{Lines, Segment, is_closed};
use crate::runtime::Runtime;
use crate::wording::{counted, rounded, with_unit};

/// Heights that differ by more than this many metres where lines meet get a warning.
const DISAGREEMENT: f64 = 0.02;
/// A line that ends at the edge of the data is drawn out by up to `STEPS` steps of `STEP_SPACINGS` point spacings.
const STEPS: usize = 32;
const STEP_SPACINGS: f64 = 2.0;

impl Placed {
    /// Lines that end where another starts are joined, since a step fades towards an open end.
    pub fn breaklines(self, runtime: &Runtime, crs: &Crs) -> Lines {
        let (features, paths): (Vec<i64>, _) =
            self.parts.into_iter().map(|part| (part.feature, part.vertices)).unzip();
        let lines = Lines::new(paths);
        let (mut count, mut worst) = (0, (0.0, Point::default(), [0; 2]));
        if lines.segments().any(|segment| segment.has_heights()) {
            let mut last_place = None;
            lines.each_close_pair(|first, second| {
                let Some([ours, theirs]) = first.meeting(second) else { return };
                let (place, difference) = (first.at(ours), (first.at(ours).z - second.at(theirs).z).abs());
                if difference * crs.vertical_unit() > DISAGREEMENT {
                    count += u64::from(last_place.replace(place.place()) != Some(place.place()));
                    if difference > worst.0 {
                        worst = (difference, place, [first.line, second.line].map(|line| features[line]));
                    }
                }
            });
        }
        if count > 0 {
            let (difference, Point { x, y, .. }, [first, second]) = worst;
            runtime.warn(format!(
                "{}: lines cross with different heights at {}; the worst is at {x:.2}, {y:.2}, where features {} and {} \
                 differ by {}",
                self.path.display(),
                counted(count, "place"),
                first.min(second),
                first.max(second),
                with_unit(rounded(difference), &crs.unit_symbols()[1])
            ));
        }
        Lines::new(joined(lines.into_paths()))
    }
}

fn joined(mut paths: Vec<Vec<Point>>) -> Vec<Vec<Point>> {
    let key = |vertex: &Point| (vertex.place_bits(), vertex.z.to_bits());
    let mut by_end: HashMap<_, Vec<usize>> = HashMap::new();
    for (number, path) in paths.iter().enumerate().rev().filter(|(_, path)| !is_closed(path)) {
        [&path[0], &path[path.len() - 1]]
            .into_iter()
            .for_each(|end| by_end.entry(key(end)).or_default().push(number));
    }
    let mut all = Vec::new();
    for number in 0..paths.len() {
        let mut path = std::mem::take(&mut paths[number]);
        for _end in 0..2 {
            while let Some(end) = path.last().filter(|_| !is_closed(&path)).map(key)
                && let Some(next) = by_end.get_mut(&end).and_then(Vec::pop)
            {
                let mut more = std::mem::take(&mut paths[next]);
                if more.first().map(key) != Some(end) {
                    more.reverse();
                }
                path.extend(more.iter().skip(1));
            }
            path.reverse();
        }
        all.extend((!path.is_empty()).then_some(path));
    }
    all
}

impl Shapes {
    /// Draws out the lines without heights that end at the edge of the data, so that their step stays open up to
    /// there. `covers` says which places are within the data.
    pub fn drawn_out(&self, spacing: f64, covers: impl Fn(&[Point]) -> Result<Vec<bool>>) -> Result<Self> {
        let paths = self.breaklines.paths();
        let open = paths.iter().enumerate().filter(|(_, path)| !is_closed(path));
        let ends = open.flat_map(|(line, path)| {
            let last = path.len() - 1;
            [(1, 0), (last - 1, last)].map(|(from, number)| Segment {
                from: path[from],
                to: path[number],
                line,
                number,
            })
        });
        let ends = Vec::from_iter(ends.filter(|end| !end.has_heights()));
        let ahead =
            |end: &Segment, steps: usize| end.at(1.0 + steps as f64 * STEP_SPACINGS * spacing / end.length());
        let are_within = covers(&Vec::from_iter(ends.iter().map(|end| ahead(end, 1))))?;
        if !are_within.contains(&false) {
            return Ok(self.clone());
        }
        let mut paths = paths.to_vec();
        for (end, _) in ends.iter().zip(are_within).filter(|(_, is_within)| !is_within) {
            let way = Vec::from_iter((1..=STEPS).map(|steps| ahead(end, steps)));
            let free = covers(&way)?.into_iter().take_while(|is_within| !is_within).count();
            let (path, further) = (&mut paths[end.line], way[free.max(1) - 1]);
            path.insert(if end.number == 0 { 0 } else { path.len() }, further);
        }
        Ok(Self { breaklines: Arc::new(Lines::new(paths)), ..self.clone() })
    }
}
