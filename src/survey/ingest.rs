//! The one pass over the inputs, which filters by class and fills the store.
//!
//! Whether the input has ground is known only at its end. So the other classes are kept on trial, and let go
//! as soon as any ground turns up.

use std::sync::{PoisonError, RwLock};

use super::Account;
use crate::error::{Error, Result};
use crate::runtime::Runtime;
use crate::source::{Classes, Inputs, Selection, Tally};
use crate::store::{Packer, Run, Store};

pub fn ingest(runtime: &Runtime, inputs: &Inputs, classes: &Classes) -> Result<(Store, Selection, Account)> {
    let shelf = runtime.result_shelf();
    let trial_shelf = RwLock::new(Some(runtime.result_shelf()));
    // Each run, and whether it is on trial.
    let mut runs: Vec<(Run, bool)> = Vec::new();
    let mut found_ground = false;
    let tally = inputs.read(
        runtime,
        |packer: &mut Packer, batch| {
            let has_ground = Selection::has_ground(&batch.tally);
            let on_trial = *classes == Classes::Automatic && !has_ground && !batch.labels.is_empty();
            Selection::new(classes, &batch.tally).filter(batch);
            let run = match on_trial {
                false => packer.pack(&mut batch.coordinates, &shelf)?,
                true => match &*trial_shelf.read().unwrap_or_else(PoisonError::into_inner) {
                    Some(shelf) => packer.pack(&mut batch.coordinates, shelf)?,
                    None => None,
                },
            };
            Ok((run, on_trial, has_ground))
        },
        |(run, on_trial, has_ground)| {
            if has_ground && !std::mem::replace(&mut found_ground, true) {
                *trial_shelf.write().unwrap_or_else(PoisonError::into_inner) = None;
                runs.retain(|(_, on_trial)| !on_trial);
            }
            runs.extend(run.filter(|_| !(on_trial && found_ground)).map(|run| (run, on_trial)));
            runtime.budget().check_index(runs.len())
        },
    )?;

    let selection = Selection::new(classes, &tally);
    if runs.is_empty() {
        return Err(nothing_usable(inputs, &tally));
    }
    let mut account = Account {
        points_read: tally.points() + tally.flagged_beams + tally.bad_rows,
        classes: selection.classes(&tally),
        dropped: selection.dropped(&tally),
    };
    account.drop_points("flagged_beam", tally.flagged_beams);
    account.drop_points("bad_row", tally.bad_rows);
    Ok((Store::new(runs.into_iter().map(|(run, _)| run).collect()), selection, account))
}

fn nothing_usable(inputs: &Inputs, tally: &Tally) -> Error {
    let present: Vec<String> = (tally.labels.iter())
        .map(|(label, count)| {
            format!("{} ({count}{})", label.class(), if label.is_withheld() { ", withheld" } else { "" })
        })
        .collect();
    let problem = match tally.flagged_beams {
        _ if !present.is_empty() => {
            format!(
                "no points pass the class filter; the classes present are {}; choose among them with --classes",
                present.join(", ")
            )
        }
        0 => "there are no points, and so no classes present".to_owned(),
        beams => format!("there are no usable points: all {beams} beams are flagged"),
    };
    match &inputs.files[..] {
        [only] => Error::input(&only.path, problem),
        files => Error::Data(format!(
            "in {} and {} other files, {problem}",
            files[0].path.display(),
            files.len() - 1
        )),
    }
}
