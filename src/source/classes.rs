//! Which LAS classes take part in a job.

use std::collections::BTreeMap;

use super::label::{NOISE, UNCLASSIFIED};
use super::{Batch, Label, Tally};

/// The LAS classes to use. Withheld points are always dropped, and formats without classes are used whole.
///
/// Rows of text that are marked as outliers count as noise.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Classes {
    /// Ground (2, 8 and 40) if the input has any; otherwise all but noise (7 and 18). Where the ground is
    /// sought, it is among the classes 0 and 1 and those of ground.
    #[default]
    Automatic,
    /// Every class, noise included.
    All,
    /// These classes.
    Only(Vec<u8>),
}

/// [`Classes`], decided.
pub struct Selection {
    keeps: [bool; Label::COUNT],
}

impl Selection {
    /// The selection for an input that holds what `tally` counts.
    pub fn new(classes: &Classes, tally: &Tally) -> Self {
        let has_ground = Self::has_ground(tally);
        Self::with_default(classes, |label| if has_ground { label.is_ground() } else { !label.is_noise() })
    }

    /// The points among which the ground is sought. By default, those that have no class yet, or one of ground.
    pub fn to_judge(classes: &Classes) -> Self {
        Self::with_default(classes, |label| label.class() <= UNCLASSIFIED || label.is_ground())
    }

    fn with_default(classes: &Classes, is_kept: impl Fn(Label) -> bool) -> Self {
        let mut keeps = [false; Label::COUNT];
        for label in (0..=u8::MAX).map(|class| Label::new(class, false)) {
            keeps[label.index()] = match classes {
                Classes::Automatic => is_kept(label),
                Classes::All => true,
                Classes::Only(listed) => listed.contains(&label.class()),
            };
        }
        keeps[Label::NONE.index()] = true;
        keeps[Label::OUTLIER.index()] = NOISE.iter().any(|&class| keeps[Label::new(class, false).index()]);
        Self { keeps }
    }

    pub fn has_ground(tally: &Tally) -> bool {
        tally.labels.keys().any(|label| label.is_ground())
    }

    #[inline]
    pub fn keeps(&self, label: Label) -> bool {
        self.keeps[label.index()]
    }

    /// Removes the other points from the batch. Its labels stay as they were.
    pub fn filter(&self, batch: &mut Batch) {
        if batch.tally.marked_outliers > 0 || batch.tally.labels.keys().any(|&label| !self.keeps(label)) {
            let is_kept = |index: usize| self.keeps(batch.labels[index]);
            batch.coordinates.retain(is_kept);
            batch.attributes.retain(is_kept);
        }
    }

    /// The classes that are both present and kept.
    pub fn classes(&self, tally: &Tally) -> Vec<u8> {
        tally.labels.keys().filter(|&&label| self.keeps(label)).map(|label| label.class()).collect()
    }

    /// How many points are not kept, by reason.
    pub fn dropped(&self, tally: &Tally) -> BTreeMap<String, u64> {
        let mut dropped = BTreeMap::new();
        for (label, count) in tally.labels.iter().filter(|(label, _)| !self.keeps(**label)) {
            let reason =
                if label.is_withheld() { "withheld".to_owned() } else { format!("class_{}", label.class()) };
            *dropped.entry(reason).or_default() += count;
        }
        if tally.marked_outliers > 0 && !self.keeps(Label::OUTLIER) {
            dropped.insert("marked_outlier".into(), tally.marked_outliers);
        }
        dropped
    }
}
