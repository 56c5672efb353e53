//! Points in, a verdict or a class for each out, in memory.

use std::ops::ControlFlow;

use super::Job;
use crate::clean::{Verdict, Verdicts};
use crate::error::{Error, Result};
use crate::sink::cloud::{Marker, Unmarked};
use crate::source::label::UNCLASSIFIED;
use crate::source::{Batch, Inputs, Label, Selection, Tally};
use crate::store::attributes::RECORD;
use crate::store::{RecordId, Schema};
use crate::survey::{Survey, SurveyScope};

impl Job<'_> {
    /// Whether each row in memory, or each point of the files, is an outlier.
    pub(super) fn outlier_flags(&self, inputs: &Inputs) -> Result<Vec<bool>> {
        let (runtime, attributes) = (&self.runtime, inputs.with_pings(Schema::NONE.with(RECORD)));
        let survey = Survey::read(
            runtime,
            inputs,
            SurveyScope { attributes, keeps_coordinates: true, ..self.scope() },
        )?;
        let (outliers, _) =
            self.options.cleaning.judge(runtime, &survey, &*self.breaklines(&survey)?, false)?;
        let verdicts = Verdicts::of(runtime, &outliers)?;
        if inputs.are_in_memory() {
            let mut reader = verdicts.reader();
            let is_outlier = |row| Ok(reader.verdict(RecordId::new(0, row))? != Verdict::Kept);
            return (0..survey.account.points_read).map(is_outlier).collect();
        }
        self.read_again(inputs, &survey, Marker::Outliers(&verdicts), |_, class| class.is_some())
    }

    /// The class of each row in memory, or of each point of the files. The inputs are read twice, and rows in memory
    /// only once, so they are given `again`.
    pub(super) fn class_list(&self, inputs: &Inputs, again: &Inputs) -> Result<Vec<u8>> {
        let scope = SurveyScope { finds_ground: true, keeps_coordinates: true, ..self.scope() };
        let survey = Survey::read(&self.runtime, inputs, scope)?;
        let (classifier, selection) =
            (&self.classifier(&survey)?, &Selection::to_judge(&self.options.classes));
        let marker = Marker::Classes { classifier, selection, terrain: None };
        self.read_again(again, &survey, marker, |label, class| class.unwrap_or(label.class_or(UNCLASSIFIED)))
    }

    /// Lists a `value` for each point, from its label and its new class. A row in memory that was dropped, such as
    /// one with a NaN, gets the value for no label and no class.
    fn read_again<T: Copy + Send + serde::Serialize + serde::de::DeserializeOwned>(
        &self,
        inputs: &Inputs,
        survey: &Survey,
        marker: Marker,
        value: impl Fn(Label, Option<u8>) -> T + Sync,
    ) -> Result<Vec<T>> {
        let of_batch = |(): &mut (), batch: &mut Batch| {
            let unmarked = Unmarked::of(batch);
            let listed =
                unmarked.records.iter().zip(&unmarked.labels).zip(marker.mark(&survey.placement, &unmarked)?);
            Ok(Vec::from_iter(
                listed.map(|((record, &label), marking)| (record.bits(), value(label, marking.class))),
            ))
        };
        let (mut list, blank, is_in_memory) = (Vec::new(), value(Label::NONE, None), inputs.are_in_memory());
        let runtime = &self.runtime.without_warnings();
        let tallies = inputs.read(runtime, Schema::NONE.with(RECORD), of_batch, |values| {
            for (row, value) in values {
                list.resize(if is_in_memory { row as usize } else { list.len() }, blank);
                list.push(value);
            }
            Ok(ControlFlow::Continue(()))
        })?;
        let Tally { nodata, bad_rows, flagged_beams, .. } = Tally::sum(&tallies);
        match nodata + bad_rows + flagged_beams {
            left_out if left_out > 0 && !is_in_memory => Err(Error::Data(format!(
                "{left_out} of the records are no points, so a list would not line up with them; \
                 write the points with --output"
            ))),
            _ => {
                list.resize(survey.account.points_read as usize, blank);
                Ok(list)
            }
        }
    }
}
