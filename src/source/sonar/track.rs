//! Where a ship was, from the fixes of its position.

/// Fixes that are closer in time than this many seconds add nothing but memory.
const LEAST_INTERVAL: f64 = 0.04;
/// Over eleven hours at the least interval.
const MOST_FIXES: usize = 1 << 20;

#[derive(Clone, Copy)]
pub struct Fix {
    pub time: f64,
    /// Longitude and latitude.
    pub place: [f64; 2],
}

/// In the order of time.
#[derive(Default)]
pub struct Track(Vec<Fix>);

impl Track {
    pub fn add(&mut self, fix: Fix) -> Result<(), String> {
        let after = self.0.partition_point(|other| other.time < fix.time + LEAST_INTERVAL);
        if self.0.len() == MOST_FIXES {
            return Err(format!("it is past the limit of {MOST_FIXES} positions in a file"));
        } else if after == 0 || self.0[after - 1].time <= fix.time - LEAST_INTERVAL {
            self.0.insert(after, fix);
        }
        Ok(())
    }

    /// Whether it has enough fixes to tell where the ship was at other times.
    pub fn is_known(&self) -> bool {
        self.0.len() >= 2
    }

    /// On the straight line through the fixes before and after, or through the first two or the last two. Nothing if
    /// no fix is within `patience` seconds.
    pub fn at(&self, time: f64, patience: f64) -> Option<[f64; 2]> {
        let after = self.0.partition_point(|fix| fix.time < time).min(self.0.len().checked_sub(1)?).max(1);
        let (mut from, mut to) = (self.0[after - 1], *self.0.get(after)?);
        // The ship may have gone anywhere in a long gap, so the track is drawn on from its nearer end.
        if to.time - from.time > 2.0 * patience {
            match time - from.time < to.time - time {
                true if after > 1 => (from, to) = (self.0[after - 2], from),
                false if after + 1 < self.0.len() => (from, to) = (to, self.0[after + 1]),
                _ => {}
            }
        }
        let share = (time - from.time) / (to.time - from.time);
        let east = (to.place[0] - from.place[0] + 180.0).rem_euclid(360.0) - 180.0;
        let place = [from.place[0] + share * east, from.place[1] + share * (to.place[1] - from.place[1])];
        ((time - from.time).abs().min((time - to.time).abs()) <= patience).then_some(place)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_track_runs_on_past_its_ends_and_across_the_antimeridian_but_not_through_a_long_gap() {
        let mut track = Track::default();
        for (time, longitude) in [(11.0, -179.5), (10.0, 179.5), (11.0, 0.0), (100.0, -170.0)] {
            track.add(Fix { time, place: [longitude, time / 2.0] }).unwrap();
        }
        assert_eq!(track.at(10.75, 5.0), Some([180.25, 5.375]));
        assert_eq!(track.at(13.0, 5.0), Some([182.5, 6.5]));
        assert_eq!(track.at(8.0, 5.0), Some([177.5, 4.0]));
        assert_eq!([50.0, 4.0, 106.0].map(|time| track.at(time, 5.0)), [None; 3]);
    }
}
