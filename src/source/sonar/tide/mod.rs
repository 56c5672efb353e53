//! Water levels in time.

mod moment;
mod table;

use std::path::{Path, PathBuf};

use self::moment::spelt;
use crate::error::{Error, Result};
use crate::numeric;
use crate::runtime::Runtime;
use crate::source::stream::read_whole;

const HOUR: f64 = 3600.0;
/// A gap is not bridged if it is longer than an hour, and than this many times the usual step.
const LONGEST_GAP: f64 = 4.0;
/// Between levels that are further apart, a straight line misses a tide by over a twentieth of its range.
const LONGEST_STEP: f64 = 2.0 * HOUR;
/// No tide has a range of this many metres.
const LARGEST_RANGE: f64 = 20.0;

#[derive(Debug)]
pub struct Tide {
    pub path: PathBuf,
    /// Seconds since 1970 in UTC, which rise, and metres above the datum.
    levels: Vec<[f64; 2]>,
    usual_step: f64,
}

impl Tide {
    pub fn read(runtime: &Runtime, path: &Path) -> Result<Self> {
        let unusable = |problem| Error::input(path, problem);
        let (mut levels, guess) = table::read(&read_whole(path)?).map_err(unusable)?;
        levels.sort_by(|a, b| a[0].total_cmp(&b[0]));
        levels.dedup();
        if let Some(pair) = levels.windows(2).find(|pair| pair[0][0] == pair[1][0]) {
            return Err(unusable(format!("has two levels for {}; keep one", spelt(pair[0][0]))));
        }
        let mut steps = Vec::from_iter(levels.windows(2).map(|pair| pair[1][0] - pair[0][0]));
        let usual_step =
            numeric::median(&mut steps).ok_or_else(|| unusable("has fewer than two water levels".into()))?;
        let is_coarse = usual_step > LONGEST_STEP && levels.iter().any(|level| level[1] != levels[0][1]);
        let coarseness =
            format!("its levels are {:.1} hours apart, and are joined by straight lines", usual_step / HOUR);
        for problem in guess.into_iter().chain(is_coarse.then_some(coarseness)) {
            runtime.warn(format!("{}: {problem}", path.display()));
        }
        Ok(Self { path: path.to_owned(), levels, usual_step })
    }

    /// The level at a time, on the straight line between those before and after.
    pub fn at(&self, time: f64) -> Result<f64, String> {
        let last = self.levels.len() - 1;
        let after = self.levels.partition_point(|level| level[0] < time).clamp(1, last);
        let ([from, low], [to, high]) = (self.levels[after - 1], self.levels[after]);
        let (place, from, to) = if !(from..=to).contains(&time) {
            ("outside the times", self.levels[0][0], self.levels[last][0])
        } else if to - from > HOUR.max(LONGEST_GAP * self.usual_step) && time != from && time != to {
            ("in a gap", from, to)
        } else if (high - low).abs() > LARGEST_RANGE {
            ("in an impossible jump", from, to)
        } else {
            return Ok(low + (high - low) * (time - from) / (to - from));
        };
        let (path, [time, from, to]) = (self.path.display(), [time, from, to].map(spelt));
        Err(format!(
            "is at {time}, {place} of {path}, from {from} to {to}; give a tide that covers it, in UTC"
        ))
    }
}
