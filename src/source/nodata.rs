//! Heights that stand for no height.

/// What programs write where a grid has no value; -999999 is our own.
const USUAL: [f64; 26] = [
    -9999.0,
    -999_999.0,
    -32768.0,
    -32767.0,
    -99999.0,
    -999.0,
    -9_999_999.0,
    -99_999_999.0,
    -999.9,
    -999.99,
    -999.999,
    -999.25,
    -9999.9,
    -9999.99,
    -9999.999,
    -2_147_483_648.0,
    9999.0,
    99999.0,
    999_999.0,
    1_000_000.0,
    32767.0,
    65535.0,
    -99999.99,
    -99999.999,
    9999.99,
    2_147_483_647.0,
];
/// No coordinate is this large. So the extremes of a 32-bit float are marks too, however they were rounded.
pub const HUGE: f64 = 1e15;

#[derive(Clone, Debug)]
pub struct Marks {
    /// Those that the user or the file gave.
    stated: Vec<f64>,
    /// The usual ones that lie far from the file's heights.
    assumed: Vec<f64>,
    /// The smallest magnitude of any mark. Most heights are below it, and need no search.
    least: f64,
}

impl Marks {
    /// A usual mark that is near the range of the `sampled` heights is kept as a height, as -999 is on a deep seabed.
    /// If NaN is `stated`, no usual mark is assumed.
    pub fn new(stated: impl IntoIterator<Item = f64>, sampled: &[f64]) -> Self {
        let stated = Vec::from_iter(stated);
        let mut heights = Vec::from_iter(
            sampled.iter().copied().filter(|z| z.abs() < HUGE && !USUAL.contains(z) && !stated.contains(z)),
        );
        heights.sort_by(f64::total_cmp);
        // Without the outermost hundredths, so that a wild row does not pass for terrain.
        let range = heights.get(heights.len() / 100).zip(heights.iter().nth_back(heights.len() / 100));
        let is_far = |mark: &f64| {
            range.is_none_or(|(low, high)| {
                (low - mark).max(mark - high) > 0.02 * mark.abs() + 0.05 * (high - low)
            })
        };
        let assumed = Vec::from_iter(
            USUAL.into_iter().filter(is_far).filter(|_| !stated.iter().any(|mark| mark.is_nan())),
        );
        let least = stated.iter().chain(&assumed).map(|mark| 0.999 * mark.abs()).fold(HUGE, f64::min);
        Self { stated, assumed, least }
    }

    #[inline]
    pub fn has(&self, z: f64) -> bool {
        z.is_nan()
            || z.abs() >= self.least && (z.abs() >= HUGE || self.is_stated(z) || self.assumed.contains(&z))
    }

    /// Whether a height is too small to be a mark. Unlike [`Marks::has`], this needs no branch.
    #[inline]
    pub fn rules_out(&self, z: f64) -> bool {
        z.abs() < self.least
    }

    /// A grid's header may give its mark with more digits than its cells do.
    pub fn is_stated(&self, z: f64) -> bool {
        self.stated
            .iter()
            .any(|&mark| z == mark || (z - mark).abs() <= 1e-7 * mark.abs() || z.is_nan() && mark.is_nan())
    }

    /// A height that many of the `sampled` have and that is kept, though it is a usual mark or lies far from the rest.
    pub fn suspect(&self, sampled: &[f64]) -> Option<f64> {
        let mut heights = Vec::from_iter(sampled.iter().copied().filter(|&z| !self.has(z)));
        heights.sort_by(f64::total_cmp);
        let commonest = heights.chunk_by(|a, b| a == b).max_by_key(|same| same.len())?;
        let (height, others) = (commonest[0], || heights.iter().filter(|&&z| z != commonest[0]));
        let (low, high) = (others().next()?, others().next_back()?);
        let is_apart = (low - height).max(height - high) > 3.0 * (high - low) && high > low;
        let is_off = self.stated.iter().any(|mark| mark.is_nan());
        (commonest.len() > 5 + heights.len() / 50 && (is_apart || USUAL.contains(&height)) && !is_off)
            .then_some(height)
    }
}
