//! What the user may say about which points are outliers.

use super::Verdict;
use crate::outline::Lines;

/// The threshold at a strictness of 1, in robust standard deviations. Real ground has long tails, so the
/// usual 3 would take over half a percent of it.
const SIGMAS: f64 = 4.0;
/// The default floor. Kerbs, stones and ruts stand this high, and on smooth ground would be many times the noise.
const FLOOR_METRES: f64 = 0.2;
/// The floor is at least this share of the local point spacing, since sparser points miss more of the ground's detail.
const FLOOR_SPACINGS: f64 = 1.0 / 6.0;
/// The floor in metres is at most this many point spacings, or it would hide all the outliers of a laboratory scan.
const MOST_FLOOR_SPACINGS: f64 = 4.0;

/// How outliers are told from the ground.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Cleaning {
    /// The threshold is 4 / `strictness` times the local noise.
    pub strictness: f64,
    /// No point nearer to the surface than this is rejected, in the unit of z. By default 0.2 m, or a sixth
    /// of the local point spacing if that is more.
    pub floor: Option<f64>,
    /// Which side of the surface points may be rejected on.
    pub side: Side,
    /// No point within this order's vertical uncertainty, at its depth, is rejected.
    pub iho_order: Option<IhoOrder>,
    /// What the threshold is.
    pub rule: Rule,
}

impl Default for Cleaning {
    fn default() -> Self {
        Self { strictness: 1.0, floor: None, side: Side::Both, iho_order: None, rule: Rule::Robust }
    }
}

/// A side of the surface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Side {
    /// Above and below.
    Both,
    /// Higher, or shoaler.
    Above,
    /// Lower, or deeper.
    Below,
}

/// An order of survey in IHO S-44, edition 6.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IhoOrder {
    /// 0.15 m and 0.75% of the depth.
    Exclusive,
    /// 0.25 m and 0.75% of the depth.
    Special,
    /// Orders 1a and 1b: 0.5 m and 1.3% of the depth.
    One,
    /// 1 m and 2.3% of the depth.
    Two,
}

/// What the threshold is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rule {
    /// A multiple of the local noise and roughness. Coherent features are kept.
    Robust,
    /// The RMS error of the fit, as in Bracco, Giannelli and Sestini (2017). It takes a third of Gaussian noise.
    Rms,
}

impl Side {
    pub(crate) const NAMES: &[(&str, Self)] =
        &[("both", Self::Both), ("above", Self::Above), ("below", Self::Below)];
}

impl IhoOrder {
    pub(crate) const NAMES: &[(&str, Self)] = &[
        ("exclusive", Self::Exclusive),
        ("special", Self::Special),
        ("1a", Self::One),
        ("1b", Self::One),
        ("1", Self::One),
        ("2", Self::Two),
    ];

    /// The total vertical uncertainty that is allowed, in metres.
    pub(crate) fn uncertainty(self, depth: f64) -> f64 {
        let (constant, share): (f64, f64) = match self {
            Self::Exclusive => (0.15, 0.0075),
            Self::Special => (0.25, 0.0075),
            Self::One => (0.5, 0.013),
            Self::Two => (1.0, 0.023),
        };
        constant.hypot(share * depth)
    }
}

impl Rule {
    pub(crate) const NAMES: &[(&str, Self)] = &[("robust", Self::Robust), ("rms", Self::Rms)];
}

/// The rules in the units of one survey.
pub(super) struct Rules<'a> {
    pub cleaning: &'a Cleaning,
    pub breaklines: &'a Lines,
    /// Metres in a unit of z.
    pub z_unit: f64,
    /// Units of z in one of x and y.
    pub z_per_xy: f64,
    /// The point spacing of the band of density.
    pub spacing: f64,
}

impl Rules<'_> {
    pub fn sigmas(&self) -> f64 {
        SIGMAS / self.cleaning.strictness
    }

    /// The least threshold where the points are `spacing` apart.
    pub fn floor(&self, spacing: f64) -> f64 {
        let absolute = (FLOOR_METRES / self.z_unit).min(MOST_FLOOR_SPACINGS * self.spacing * self.z_per_xy);
        let chosen = absolute.max(FLOOR_SPACINGS * spacing * self.z_per_xy);
        self.cleaning.floor.unwrap_or(chosen / self.cleaning.strictness)
    }

    /// The side of the surface that an outlier is on, unless the options spare it.
    pub fn verdict_on_outlier(&self, z: f64, residual: f64) -> Verdict {
        match self.may_reject(z, residual) {
            true if residual > 0.0 => Verdict::High,
            true => Verdict::Low,
            false => Verdict::Kept,
        }
    }

    /// Whether the options allow rejecting a point at height `z` that is `residual` above the surface.
    pub fn may_reject(&self, z: f64, residual: f64) -> bool {
        let depth = (residual - z).max(0.0) * self.z_unit;
        let allowed = self.cleaning.iho_order.map_or(0.0, |order| order.uncertainty(depth) / self.z_unit);
        let spared = if residual > 0.0 { Side::Below } else { Side::Above };
        self.cleaning.side != spared && residual.abs() > allowed.max(self.cleaning.floor.unwrap_or(0.0))
    }
}
