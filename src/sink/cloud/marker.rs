//! What a command has to say of each point that is written back.

use crate::clean::{Verdict, Verdicts};
use crate::error::Result;
use crate::geometry::Point;
use crate::ground::Classifier;
use crate::source::label::{GROUND, HIGH_NOISE, LOW_NOISE, UNCLASSIFIED};
use crate::source::{Batch, Label, Selection};
use crate::store::RecordId;
use crate::store::attributes::RECORD;
use crate::survey::Placement;
use crate::terrain::Terrain;

#[derive(Clone, Copy)]
pub enum Marker<'a> {
    Outliers(&'a Verdicts),
    Classes {
        classifier: &'a Classifier,
        /// The classes that are judged afresh.
        selection: &'a Selection,
        /// If heights above it are wanted.
        terrain: Option<&'a Terrain>,
    },
}

/// Some points of an input as they were read, in their order.
#[derive(Default)]
pub struct Unmarked {
    pub records: Vec<RecordId>,
    pub points: Vec<Point>,
    pub labels: Vec<Label>,
}

#[derive(Clone, Copy, Default)]
pub struct Marking {
    /// Its new class, unless it keeps the one that it has.
    pub class: Option<u8>,
    /// Above the terrain, if that is wanted.
    pub height: Option<f64>,
}

impl Unmarked {
    /// The batch must carry [`RECORD`].
    pub fn of(batch: &Batch) -> Self {
        let (points, mut labels) = (batch.coordinates.to_points(), batch.labels.clone());
        labels.resize(points.len(), Label::NONE);
        let records = (0..points.len()).filter_map(|index| batch.attributes.row(index).get(RECORD)).collect();
        Self { records, points, labels }
    }

    #[inline]
    pub fn push(&mut self, record: RecordId, point: Point, label: Option<Label>) {
        self.records.push(record);
        self.points.push(point);
        self.labels.push(label.unwrap_or(Label::NONE));
    }

    pub fn clear(&mut self) {
        self.records.clear();
        self.points.clear();
        self.labels.clear();
    }
}

impl Marker<'_> {
    pub fn gives_heights(&self) -> bool {
        matches!(self, Self::Classes { terrain: Some(_), .. })
    }

    /// A marking for each point.
    pub fn mark(&self, placement: &Placement, unmarked: &Unmarked) -> Result<Vec<Marking>> {
        match self {
            // Outliers are found by their records, so their points need no projecting.
            Self::Outliers(_) => self.mark_placed(unmarked, &[]),
            Self::Classes { .. } => {
                self.mark_placed(unmarked, &placement.applied_where_possible(&unmarked.points))
            }
        }
    }

    /// The same, for a caller that already has the `points` in the survey's CRS.
    pub(super) fn mark_placed(
        &self,
        Unmarked { records, labels, .. }: &Unmarked,
        points: &[Point],
    ) -> Result<Vec<Marking>> {
        match *self {
            Self::Outliers(verdicts) => {
                let mut reader = verdicts.reader();
                let marking = |verdict| Marking { class: noise_class(verdict), height: None };
                records.iter().map(|&record| reader.verdict(record).map(marking)).collect()
            }
            Self::Classes { classifier, selection, terrain } => {
                let marking = |(class, label): (u8, &Label)| {
                    // A finer class that agrees with the new one is kept: a key point or a lake bed that is found
                    // to be ground, or high noise that is found not to be.
                    let is_confirmed = if class == GROUND {
                        label.is_ground()
                    } else {
                        class == UNCLASSIFIED && label.class() == HIGH_NOISE
                    };
                    Marking {
                        class: (selection.keeps(*label) && !is_confirmed).then_some(class),
                        height: None,
                    }
                };
                let mut markings =
                    Vec::from_iter(classifier.classes(points)?.into_iter().zip(labels).map(marking));
                if let Some(terrain) = terrain {
                    let samples = terrain.sample(&Vec::from_iter(points.iter().map(Point::place)))?;
                    for ((marking, point), sample) in markings.iter_mut().zip(points).zip(samples) {
                        marking.height = Some(sample.map_or(0.0, |sample| point.z - sample.z));
                    }
                }
                Ok(markings)
            }
        }
    }
}

pub fn noise_class(verdict: Verdict) -> Option<u8> {
    match verdict {
        Verdict::Kept => None,
        Verdict::High => Some(HIGH_NOISE),
        Verdict::Low => Some(LOW_NOISE),
    }
}
