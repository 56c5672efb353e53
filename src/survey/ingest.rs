//! The one pass over the inputs, which filters by class and fills the store.
//!
//! Whether the input has ground is known only at its end. So the other classes are kept on trial, and let go
//! as soon as any ground turns up.

use std::ops::ControlFlow;
use std::sync::{PoisonError, RwLock};

use super::Account;
use crate::error::{Error, Result};
use crate::runtime::{Runtime, Shelf, WithBlobs};
use crate::source::text::TextFile;
use crate::source::{Batch, Classes, Inputs, Label, Selection, Tally};
use crate::store::{Attributes, Packer, Run, Schema, Store};
use crate::wording::counted;

/// The classes of the water's surface: from topographic and from bathymetric LiDAR.
const WATER: [u8; 2] = [9, 41];

/// The last store has the points that are classed as water, if `wants_water`, whether or not they pass the filter.
pub fn ingest(
    runtime: &Runtime,
    inputs: &Inputs,
    classes: &Classes,
    attributes: Schema,
    wants_water: bool,
) -> Result<(Store, Account, Store)> {
    let (shelf, water_shelf, mut water) = (runtime.point_shelf(), runtime.point_shelf(), Vec::new());
    let trial_shelf = RwLock::new(Some(runtime.point_shelf()));
    // Each run, and whether it is on trial.
    let mut runs: Vec<(Run, bool)> = Vec::new();
    let mut found_ground = false;
    let tallies = inputs.read(
        runtime,
        attributes,
        |packer: &mut Packer, batch| {
            let has_ground = Selection::has_ground(&batch.tally);
            let on_trial = *classes == Classes::Automatic && !has_ground && !batch.tally.labels.is_empty();
            let on_water = if wants_water { pack_water(packer, batch, &water_shelf)? } else { None };
            Selection::new(classes, &batch.tally).filter(batch);
            let run = match on_trial {
                false => packer.pack(&mut batch.coordinates, &batch.attributes, &shelf)?,
                true => match &*trial_shelf.read().unwrap_or_else(PoisonError::into_inner) {
                    Some(shelf) => packer.pack(&mut batch.coordinates, &batch.attributes, shelf)?,
                    None => None,
                },
            };
            Ok(WithBlobs(
                (on_trial, has_ground, on_water.is_some()),
                run.into_iter().chain(on_water).collect(),
            ))
        },
        |WithBlobs((on_trial, has_ground, has_water), mut run): WithBlobs<_, Run>| {
            water.extend(run.pop_if(|_| has_water));
            if has_ground && !std::mem::replace(&mut found_ground, true) {
                *trial_shelf.write().unwrap_or_else(PoisonError::into_inner) = None;
                runs.retain(|(_, on_trial)| !on_trial);
            }
            runs.extend(run.into_iter().filter(|_| !(on_trial && found_ground)).map(|run| (run, on_trial)));
            runtime.budget().check_index(runs.len()).map(ControlFlow::Continue)
        },
    )?;

    let tally = Tally::sum(&tallies);
    let selection = Selection::new(classes, &tally);
    if runs.is_empty() {
        return Err(nothing_usable(inputs, &tally));
    }
    for (input, tally) in inputs.files.iter().zip(&tallies).filter(|(_, tally)| tally.points() > 0) {
        if selection.dropped(tally).values().sum::<u64>() == tally.points() {
            let problem =
                format!("gives no point, because none passes the class filter; it has {}", contents(tally));
            runtime.warn_about(&input.path, "filtered out", problem);
        } else if tally.labels.is_empty() && matches!(classes, Classes::Only(_)) {
            runtime.warn_about(
                &input.path,
                "no classes",
                "has no classes, so --classes does not apply to it",
            );
        } else if let Some(text) = input.as_format::<TextFile>()
            && let Some(column) = text.layout.doubtful_class_column()
            && *classes == Classes::Automatic
            && tally.labels.keys().any(|&label| !selection.keeps(label))
        {
            let problem = format!(
                "its column `{column}` is taken for LAS classes, and some are left out; --classes all uses every row"
            );
            runtime.warn_about(&input.path, "bare class", problem);
        }
    }
    runtime.say_gathered();
    Ok((
        Store::new(runs.into_iter().map(|(run, _)| run).collect()),
        account(&tally, &selection),
        Store::new(water),
    ))
}

fn pack_water(packer: &mut Packer, batch: &Batch, shelf: &Shelf) -> Result<Option<Run>> {
    let labels = WATER.map(|class| Label::new(class, false));
    if !labels.iter().any(|label| batch.tally.labels.contains_key(label)) {
        return Ok(None);
    }
    let mut coordinates = batch.coordinates.clone();
    coordinates.retain(|index| labels.contains(&batch.labels[index]));
    packer.pack(&mut coordinates, &Attributes::default(), shelf)
}

fn account(tally: &Tally, selection: &Selection) -> Account {
    let mut account = Account {
        points_read: tally.points() + tally.flagged_beams + tally.nodata + tally.bad_rows,
        heights: tally.limits.map_or([0.0; 2], |[low, high]| [low[2], high[2]]),
        classes: selection.classes(tally),
        dropped: selection.dropped(tally),
    };
    account.drop_points("flagged_beam", tally.flagged_beams);
    account.drop_points("nodata", tally.nodata);
    account.drop_points("bad_row", tally.bad_rows);
    account
}

/// The classes, each with its count.
fn contents(tally: &Tally) -> String {
    let classes = tally.labels.iter().map(|(label, count)| {
        format!("{} ({count}{})", label.class(), if label.is_withheld() { ", withheld" } else { "" })
    });
    let marked = (tally.marked_outliers > 0).then(|| format!("marked outliers ({})", tally.marked_outliers));
    Vec::from_iter(classes.chain(marked)).join(", ")
}

fn nothing_usable(inputs: &Inputs, tally: &Tally) -> Error {
    if inputs.are_in_memory() {
        let why = if tally.nodata > 0 { "each has a NaN or a mark for no data" } else { "there are none" };
        return Error::Data(format!("none of the points can be used: {why}"));
    }
    let problem = if tally.points() > 0 {
        let present = contents(tally);
        format!(
            "no points pass the class filter; the classes present are {present}; choose among them with --classes"
        )
    } else if tally.flagged_beams > 0 {
        format!("there are no usable points: all {} beams are flagged", tally.flagged_beams)
    } else if tally.nodata > 0 {
        "there are no usable points: every height is a mark for no data; check --nodata and --columns"
            .to_owned()
    } else if tally.bad_rows > 0 {
        "there are no usable points: no row can be read; name the columns in order with --columns".to_owned()
    } else {
        "there are no points, and so no classes present".to_owned()
    };
    match &inputs.files[..] {
        [only] => Error::input(&only.path, problem),
        files => {
            let others = counted(files.len() as u64 - 1, "other file");
            Error::Data(format!("in {} and {others}, {problem}", files[0].path.display()))
        }
    }
}
