//! The heights at which contours are drawn, each with a number.

pub enum Levels {
    /// The multiples of this.
    Every(f64),
    /// In rising order.
    At(Vec<f64>),
}

impl Levels {
    pub fn height(&self, level: i64) -> f64 {
        match self {
            // Rounded to nine decimals, so that level 3 of 0.1 is 0.3 and not 0.30000000000000004.
            Self::Every(interval) if *interval > 1e-6 => (level as f64 * interval * 1e9).round() / 1e9,
            Self::Every(interval) => level as f64 * interval,
            Self::At(heights) => heights[level as usize],
        }
    }

    pub(super) fn nearest(&self, z: f64) -> f64 {
        let (first, last) = match self {
            Self::Every(_) => (i64::MIN, i64::MAX),
            Self::At(heights) => (0, heights.len() as i64 - 1),
        };
        let above = self.above(z);
        let [lower, upper] =
            [above.saturating_sub(1), above].map(|level| self.height(level.clamp(first, last)));
        if z - lower < upper - z { lower } else { upper }
    }

    pub(super) fn least_gap(&self) -> f64 {
        match self {
            Self::Every(interval) => *interval,
            Self::At(heights) => {
                heights.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min)
            }
        }
    }

    /// The number of the first level above `z`.
    pub(super) fn above(&self, z: f64) -> i64 {
        match self {
            Self::Every(interval) => (z / interval).floor().min(1e18) as i64 + 1,
            Self::At(heights) => heights.partition_point(|&height| height <= z) as i64,
        }
    }
}
