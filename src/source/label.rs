//! The classes of the LAS specification, and the label that a point is read with.

use serde::{Deserialize, Serialize};

pub const UNCLASSIFIED: u8 = 1;
pub const GROUND: u8 = 2;
pub const LOW_NOISE: u8 = 7;
const MODEL_KEY_POINT: u8 = 8;
pub const HIGH_NOISE: u8 = 18;
/// The bottom under water.
pub const BATHYMETRIC: u8 = 40;

pub const NOISE: [u8; 2] = [LOW_NOISE, HIGH_NOISE];

/// A point's LAS class, and whether it is withheld.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Label(u16);

impl Label {
    pub const COUNT: usize = 514;
    /// A point without a class, such as a row of a table that has a column of flags but none of classes.
    pub const NONE: Self = Self(512);
    /// A row of text that is marked as an outlier, whatever its class.
    pub const OUTLIER: Self = Self(513);

    #[inline(always)]
    pub fn new(class: u8, withheld: bool) -> Self {
        Self(u16::from(class) | u16::from(withheld) << 8)
    }

    /// All but [`Label::NONE`] and [`Label::OUTLIER`], in the order of their indexes.
    pub(super) fn all_with_a_class() -> impl Iterator<Item = Self> {
        (0..Self::NONE.0).map(Self)
    }

    pub fn class(self) -> u8 {
        self.0 as u8
    }

    /// Whether it has one of these classes, and is not withheld.
    fn is_one_of(self, classes: &[u8]) -> bool {
        classes.iter().any(|&class| self == Self::new(class, false))
    }

    pub fn is_ground(self) -> bool {
        self.is_one_of(&[GROUND, MODEL_KEY_POINT, BATHYMETRIC])
    }

    /// The class to write where there are no flags: withheld points and outliers become noise. A point without a
    /// class gets the `usual` one.
    pub fn class_or(self, usual: u8) -> u8 {
        match self {
            Self::NONE => usual,
            _ if self.is_withheld() || self == Self::OUTLIER => LOW_NOISE,
            _ => self.class(),
        }
    }

    /// Whether it is of a noise class, withheld, or marked as an outlier.
    pub fn is_noise(self) -> bool {
        self.is_one_of(&NOISE) || self.is_withheld() || self == Self::OUTLIER
    }

    pub fn is_withheld(self) -> bool {
        self.0 >> 8 == 1
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        usize::from(self.0).min(Self::COUNT - 1)
    }
}
