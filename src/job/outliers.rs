//! Points in, a verdict for each out, in memory.

use std::ops::ControlFlow;

use super::Job;
use crate::clean::{Verdict, Verdicts};
use crate::error::{Error, Result};
use crate::source::{Batch, Inputs, Tally};
use crate::store::attributes::RECORD;
use crate::store::{RecordId, Schema};
use crate::survey::{Survey, SurveyScope};

impl Job<'_> {
    /// Whether each row in memory, or each point of the files, is an outlier.
    pub(super) fn outlier_flags(&self, inputs: &Inputs) -> Result<Vec<bool>> {
        let (runtime, attributes) = (&self.runtime, Schema::NONE.with(RECORD));
        let survey = Survey::read(
            runtime,
            inputs,
            SurveyScope { attributes, keeps_coordinates: true, ..self.scope() },
        )?;
        let (outliers, _) =
            self.options.cleaning.judge(runtime, &survey, &*self.breaklines(&survey)?, false)?;
        let verdicts = Verdicts::of(runtime, &outliers)?;
        let mut reader = verdicts.reader();
        let mut is_outlier = |record| Ok(reader.verdict(record)? != Verdict::Kept);
        if inputs.are_in_memory() {
            return (0..survey.account.points_read).map(|row| is_outlier(RecordId::new(0, row))).collect();
        }

        // The records of a file need not count up by one, so they are listed by reading it again.
        let list = |(): &mut (), batch: &mut Batch| {
            let record = |index| batch.attributes.row(index).get(RECORD).map(RecordId::bits);
            Ok(Vec::from_iter((0..batch.coordinates.len()).filter_map(record)))
        };
        let mut flags = Vec::new();
        let tallies = inputs.read(runtime, attributes, list, |records| {
            for record in records {
                flags.push(is_outlier(bytemuck::cast(record))?);
            }
            Ok(ControlFlow::Continue(()))
        })?;
        let Tally { nodata, bad_rows, flagged_beams, .. } = Tally::sum(&tallies);
        match nodata + bad_rows + flagged_beams {
            0 => Ok(flags),
            left_out => Err(Error::Data(format!(
                "{left_out} of the records are no points, so a list of verdicts would not line up with them; \
                 write the cleaned points with --output"
            ))),
        }
    }
}
