//! A batch of decoded points, and the counts kept of them.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::nodata::{HUGE, Marks};
use super::{BatchSink, Label};
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::runtime::Runtime;
use crate::store::attributes::{CLASS, RECORD};
use crate::store::{Attributes, BATCH_POINTS, Coordinates, Frame, RecordId, Schema};
use crate::wording::counted;

/// At most [`BATCH_POINTS`] points from one file.
#[derive(Default)]
pub struct Batch {
    pub coordinates: Coordinates,
    /// One for each point, or none if the format has no classes.
    pub labels: Vec<Label>,
    pub attributes: Attributes,
    pub tally: Tally,
    /// The number of the file among the inputs.
    pub(super) file: usize,
}

impl Batch {
    /// Says which file is decoded next, and which attributes of its points are wanted.
    pub fn expect(&mut self, file: usize, attributes: Schema) {
        self.file = file;
        self.attributes.reset(attributes);
    }

    /// Empties it, for positions that are integers in a `frame`, or without one floats.
    pub(super) fn start(&mut self, frame: Option<Frame>) {
        self.coordinates.reset(frame);
        self.labels.clear();
        self.attributes.reset(self.attributes.schema());
        self.tally = Tally::default();
    }

    /// Hands the batch on and starts another, if `more` points would not fit.
    #[inline]
    pub(super) fn make_room(&mut self, more: usize, sink: &mut BatchSink) -> Result<()> {
        if self.coordinates.len() + more > BATCH_POINTS {
            sink(self)?;
            self.start(self.coordinates.frame);
        }
        Ok(())
    }

    /// Adds a point. Its `record` is any number that rises through the file, such as the offset of its line.
    /// A file gives all its points a label, or none. Further attributes are set by [`Attributes::set_last`].
    #[inline]
    pub(super) fn push(
        &mut self,
        record: u64,
        point: Point,
        label: Option<Label>,
        sink: &mut BatchSink,
    ) -> Result<()> {
        self.make_room(1, sink)?;
        self.coordinates.points.push(point);
        self.labels.extend(label);
        if self.has_attributes() {
            self.push_attributes(record, label);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn has_attributes(&self) -> bool {
        self.attributes.schema() != Schema::NONE
    }

    #[inline]
    pub(super) fn push_attributes(&mut self, record: u64, label: Option<Label>) {
        self.attributes.push_blank();
        self.attributes.set_last(RECORD, RecordId::new(self.file, record));
        self.attributes.set_last(CLASS, label.filter(|&label| label < Label::NONE).map_or(0, Label::class));
    }

    /// Keeps the points whose entry in `is_kept` is true. The tally still counts them all.
    pub fn retain(&mut self, is_kept: &[bool]) {
        let mut marks = is_kept.iter();
        self.coordinates.retain(|index| is_kept[index]);
        self.attributes.retain(|index| is_kept[index]);
        self.labels.retain(|_| marks.next() == Some(&true));
    }

    /// Completes the tally with the labels and the limits.
    pub(super) fn complete_tally(&mut self) -> &Tally {
        let mut counts = [0; Label::COUNT];
        // Whole stretches often share a label, and counting those one by one would stall on one counter.
        for stretch in self.labels.chunks(64) {
            if stretch.iter().fold(true, |same, label| same & (*label == stretch[0])) {
                counts[stretch[0].index()] += stretch.len() as u64;
            } else {
                stretch.iter().for_each(|label| counts[label.index()] += 1);
            }
        }
        self.tally.labels = Label::all_with_a_class().zip(counts).filter(|(_, count)| *count > 0).collect();
        self.tally.unlabelled =
            (self.coordinates.len() - self.labels.len()) as u64 + counts[Label::NONE.index()];
        self.tally.marked_outliers = counts[Label::OUTLIER.index()];
        self.tally.limits = self.coordinates.limits();
        &self.tally
    }
}

/// What some part of the input held.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    pub labels: BTreeMap<Label, u64>,
    pub unlabelled: u64,
    pub marked_outliers: u64,
    pub limits: Option<Limits>,
    /// Beams that are marked as unusable, or cannot be placed. They are not among the points.
    pub flagged_beams: u64,
    pub unplaced_pings: u64,
    /// Rows and cells without a height. They are not among the points either.
    pub nodata: u64,
    /// The first height that was taken for no data, such as -9999, though neither the file nor the user named it.
    pub assumed_mark: Option<f64>,
    pub bad_rows: u64,
    /// The row's offset in the text, and what is wrong with it.
    pub first_bad_row: Option<(u64, String)>,
}

impl Tally {
    pub fn sum(tallies: &[Self]) -> Self {
        let mut sum = Self::default();
        tallies.iter().for_each(|tally| sum.merge(tally));
        sum
    }

    pub fn points(&self) -> u64 {
        self.unlabelled + self.marked_outliers + self.labels.values().sum::<u64>()
    }

    /// The limits in x and y.
    pub fn plan(&self) -> Option<Rect> {
        self.limits.map(footprint)
    }

    pub(super) fn count_nodata(&mut self, mark: f64, marks: &Marks) {
        self.nodata += 1;
        if self.assumed_mark.is_none() && !marks.is_stated(mark) {
            self.assumed_mark = Some(mark);
        }
    }

    pub(super) fn warn_of_assumed_mark(&self, runtime: &Runtime, path: &Path) {
        let Some(mark) = self.assumed_mark else { return };
        let (places, is_height) = (counted(self.nodata, "place"), mark.abs() < HUGE);
        let shown =
            if is_height { format!("{mark}; --nodata nan keeps such heights") } else { format!("{mark:e}") };
        runtime.warn_about(path, "nodata", format!("left out {places} with a mark for no data, {shown}"));
    }

    /// The count of each class, withheld points included.
    pub fn classes(&self) -> BTreeMap<u8, u64> {
        let mut classes = BTreeMap::new();
        self.labels.iter().for_each(|(label, count)| *classes.entry(label.class()).or_default() += count);
        classes
    }

    pub fn merge(&mut self, other: &Self) {
        other.labels.iter().for_each(|(&label, count)| *self.labels.entry(label).or_default() += count);
        self.unlabelled += other.unlabelled;
        self.flagged_beams += other.flagged_beams;
        self.unplaced_pings += other.unplaced_pings;
        self.marked_outliers += other.marked_outliers;
        self.nodata += other.nodata;
        self.assumed_mark = self.assumed_mark.or(other.assumed_mark);
        self.bad_rows += other.bad_rows;
        if self.first_bad_row.is_none() {
            self.first_bad_row.clone_from(&other.first_bad_row);
        }
        self.limits = self.limits.into_iter().chain(other.limits).reduce(united);
    }
}

/// The least and the greatest x, y and z.
pub type Limits = [[f64; 3]; 2];

pub(super) fn footprint([low, high]: Limits) -> Rect {
    Rect::from_edges([low[0], low[1], high[0], high[1]])
}

/// The limits of two sets of points together.
pub(super) fn united(a: Limits, b: Limits) -> Limits {
    [[0, 1, 2].map(|axis| a[0][axis].min(b[0][axis])), [0, 1, 2].map(|axis| a[1][axis].max(b[1][axis]))]
}
