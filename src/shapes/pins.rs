//! Makes a surface pass exactly through the heights of lines.
//!
//! A fit comes close to them already. What it misses at the nearest point of a line is added in full on the line, and
//! fades out over a short reach.

use crate::geometry::{Lattice, Point, Rect};
use crate::numeric::Real;
use crate::outline::{Binned, Lines, Segment, Sieve};

/// The most bins along a side of a region.
const MOST_BINS: f64 = 256.0;
/// A place within this share of the reach is on the line.
const ON_LINE: f64 = 1e-7;

/// The lines around one region.
pub struct Pins {
    segments: Vec<Segment>,
    /// Those within reach of each bin.
    bins: Binned,
    pub sieve: Sieve,
    reach: f64,
}

impl Pins {
    /// Nothing if no line with heights is within reach.
    pub fn new(lines: &Lines, region: &Rect, reach: f64) -> Option<Self> {
        let segments =
            Some(lines.near(&region.grown(reach))).filter(|near| near.iter().any(Segment::has_heights))?;
        let step = reach.max(region.extent() / MOST_BINS);
        let lattice = Lattice { origin: [region.west, region.south], step: [step; 2] };
        let (window, local) = (lattice.window(region), |end: Point| lattice.local(end.x, end.y));
        let ends = segments.iter().map(|segment| [segment.from, segment.to].map(local));
        let bins = Binned::by_cell(ends, reach / step, &window);
        let is_set = (0..window.len()).map(|bin| !bins.get(bin).is_empty()).collect();
        Some(Self { bins, segments, sieve: Sieve { locator: lattice.locator(&window), is_set }, reach })
    }

    #[inline]
    fn around(&self, x: f64, y: f64) -> &[u32] {
        self.bins.get(self.sieve.locator.index(x, y))
    }

    #[inline]
    fn holds(&self, segment: &Segment, place: [f64; 2]) -> bool {
        // The box rules out most segments of a bin, without a division.
        segment.bounds().grown(self.reach).contains(place[0], place[1])
            && segment.has_heights()
            && segment.distance(place) < self.reach
    }

    #[inline(always)]
    pub fn move_surface_at(&self, x: f64, y: f64) -> bool {
        self.around(x, y).iter().any(|&number| self.holds(&self.segments[number as usize], [x, y]))
    }

    /// The `height` of the surface at a place, pinned. Its `slope` there tells the height that it has on the line.
    pub fn apply<T: Real>(&self, [x, y]: [T; 2], height: T, slope: [T; 2]) -> T {
        let (place, segment) = ([x.value(), y.value()], |&number: &u32| &self.segments[number as usize]);
        let around = self.around(place[0], place[1]);
        let [mut misses, mut weights, mut nearest] = [0.0, 0.0, self.reach].map(T::from);
        for line in around.chunk_by(|a, b| segment(a).line == segment(b).line) {
            let holding = || line.iter().map(segment).filter(|segment| self.holds(segment, place));
            if line.len() < around.len() && is_hidden(holding(), around.iter().map(segment), place) {
                continue;
            }
            for segment in holding() {
                let (Segment { from, to, .. }, [along_x, along_y]) = (segment, segment.vector());
                let share = match segment.nearest_share(place) {
                    end @ (0.0 | 1.0) => T::from(end),
                    _ => ((x - from.x) * along_x + (y - from.y) * along_y) * segment.length().powi(-2),
                };
                let [east, north] = [share * along_x - (x - from.x), share * along_y - (y - from.y)];
                let miss = share * (to.z - from.z) + from.z - (height + slope[0] * east + slope[1] * north);
                let distance = (east * east + north * north).sqrt();
                if distance.value() < ON_LINE * self.reach {
                    return height + miss.value();
                }
                // A segment's weight is infinite on it, and 0 from the end of its reach.
                let closeness = distance.recip() * self.reach - 1.0;
                (misses, weights) = (misses + miss * closeness * closeness, weights + closeness * closeness);
                nearest = if distance.value() < nearest.value() { distance } else { nearest };
            }
        }
        let fade = nearest * -self.reach.recip() + 1.0;
        if weights.value() > 0.0 { height + misses * weights.recip() * fade * fade } else { height }
    }
}

/// Whether another line lies between a place and the nearest of some segments of one line.
fn is_hidden<'a>(
    own: impl Iterator<Item = &'a Segment>,
    mut all: impl Iterator<Item = &'a Segment>,
    place: [f64; 2],
) -> bool {
    let Some(nearest) = own.min_by(|a, b| a.distance(place).total_cmp(&b.distance(place))) else {
        return true;
    };
    let from = Point { x: place[0], y: place[1], z: 0.0 };
    let way = Segment { from, to: nearest.at(nearest.nearest_share(place)), ..*nearest };
    all.any(|other| other.line != way.line && way.meeting(other).is_some_and(|[share, _]| share < 0.999))
}
