//! The one pass over the inputs, which filters by class and fills the store.
//!
//! By default only ground is used, if there is any, and that is known only at the end of the input. So batches
//! without ground are kept *on trial*, and let go as soon as any ground turns up.

use std::ops::ControlFlow;
use std::sync::{PoisonError, RwLock};

use serde::{Deserialize, Serialize};

use super::{Account, SurveyScope};
use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::runtime::{Runtime, Shelf, WithBlobs};
use crate::source::text::TextFile;
use crate::source::{Batch, Classes, Inputs, Label, Selection, Tally, Vicinity, is_node};
use crate::store::{Attributes, Packer, Run, Store};
use crate::wording::counted;

/// The classes of the water's surface: from topographic and from bathymetric LiDAR.
const WATER: [u8; 2] = [9, 41];

/// The points of the inputs, in the CRS of those.
pub struct Ingested {
    /// Those that pass the filter.
    pub store: Store,
    pub account: Account,
    /// As in a [`Survey`](super::Survey).
    pub water: Store,
    pub others: Option<Store>,
}

/// What is known of the runs of one batch.
#[derive(Serialize, Deserialize)]
struct BatchFacts {
    is_on_trial: bool,
    has_ground: bool,
    /// Whether it has a run of points that pass the filter, one of water, and one of others.
    has_runs: [bool; 3],
    /// How many points pass the filter, and lie beyond the vicinity of an excerpt.
    beyond: u64,
}

pub fn ingest(runtime: &Runtime, inputs: &Inputs, scope: &SurveyScope) -> Result<Ingested> {
    let SurveyScope { classes, attributes, finds_ground, wants_water, wants_others, .. } = *scope;
    let select = |tally: &Tally| {
        if finds_ground { Selection::to_judge(classes) } else { Selection::new(classes, tally) }
    };
    let [shelf, water_shelf, others_shelf] = std::array::from_fn(|_| runtime.point_shelf());
    let trial_shelf = RwLock::new(Some(runtime.point_shelf()));
    let vicinity = inputs.excerpt.as_ref().map(|excerpt| &excerpt.vicinity);
    // The points beyond the vicinity: those that are not on trial, and those that are.
    let mut beyond = [0; 2];
    // Each run, and whether it is on trial.
    let mut runs: Vec<(Run, bool)> = Vec::new();
    let (mut water, mut others, mut found_ground) = (Vec::new(), Vec::new(), false);
    let pack = |packer: &mut Packer, batch: &mut Batch| {
        let (has_ground, selection) = (Selection::has_ground(&batch.tally), select(&batch.tally));
        let is_on_trial =
            *classes == Classes::Automatic && !finds_ground && !has_ground && !batch.tally.labels.is_empty();
        let beyond = vicinity.map_or(0, |vicinity| crop(batch, vicinity, &selection));
        let is_water = |label: Label| wants_water && !label.is_withheld() && WATER.contains(&label.class());
        let is_other = |label: Label| wants_others && !selection.keeps(label) && !label.is_noise();
        let (water, others) = (
            pack_aside(packer, batch, is_water, &water_shelf)?,
            pack_aside(packer, batch, is_other, &others_shelf)?,
        );
        selection.filter(batch);
        let run = match is_on_trial {
            false => packer.pack(&mut batch.coordinates, &batch.attributes, &shelf)?,
            true => match &*trial_shelf.read().unwrap_or_else(PoisonError::into_inner) {
                Some(shelf) => packer.pack(&mut batch.coordinates, &batch.attributes, shelf)?,
                None => None,
            },
        };
        let runs = [run, water, others];
        let facts =
            BatchFacts { is_on_trial, has_ground, has_runs: runs.each_ref().map(Option::is_some), beyond };
        Ok(WithBlobs(facts, Vec::from_iter(runs.into_iter().flatten())))
    };
    let tallies =
        inputs.read(runtime, attributes, pack, |WithBlobs(facts, packed): WithBlobs<BatchFacts, Run>| {
            let mut packed = packed.into_iter();
            let [run, of_water, of_others] =
                facts.has_runs.map(|has_run| has_run.then(|| packed.next()).flatten());
            runs.extend(run.map(|run| (run, facts.is_on_trial)));
            beyond[usize::from(facts.is_on_trial)] += facts.beyond;
            water.extend(of_water);
            others.extend(of_others);
            let is_first_ground = facts.has_ground && !std::mem::replace(&mut found_ground, true);
            if is_first_ground && !wants_others {
                *trial_shelf.write().unwrap_or_else(PoisonError::into_inner) = None;
            }
            if is_first_ground || found_ground && facts.is_on_trial {
                let failed = runs.extract_if(.., |(_, is_on_trial)| *is_on_trial);
                others.extend(failed.filter_map(|(run, _)| wants_others.then_some(run)));
            }
            runtime.budget().check_index(runs.len() + others.len()).map(ControlFlow::Continue)
        })?;

    let tally = Tally::sum(&tallies);
    let selection = select(&tally);
    let beyond = beyond[0] + if found_ground { 0 } else { beyond[1] };
    if runs.is_empty() && (vicinity.is_none() || beyond == 0 && tally.points() > 0) {
        return Err(nothing_usable(inputs, &tally));
    }
    warn_of_filtered_files(runtime, inputs, &tallies, classes, &selection);
    runtime.say_gathered();
    let has_lost_others =
        !wants_others && tally.labels.keys().any(|&label| !selection.keeps(label) && !label.is_noise());
    Ok(Ingested {
        store: Store::new(runs.into_iter().map(|(run, _)| run).collect()),
        account: Account {
            points_beyond: beyond,
            has_wrong_bounds: inputs
                .files
                .iter()
                .zip(&tallies)
                .any(|(input, tally)| input.exceeds_its_header(tally)),
            has_soundings: inputs.has_soundings(),
            tidal_datum: inputs.tidal_datum().filter(|_| scope.separation.is_none()),
            ..account(&tally, &selection)
        },
        water: Store::new(water),
        others: (!has_lost_others).then(|| Store::new(others)),
    })
}

/// Names each file on which the class filter may not do what the user meant. There is a tally for each file.
fn warn_of_filtered_files(
    runtime: &Runtime,
    inputs: &Inputs,
    tallies: &[Tally],
    classes: &Classes,
    selection: &Selection,
) {
    // A small node of a tree may well have no point of a class.
    let files =
        inputs.files.iter().zip(tallies).filter(|(input, tally)| tally.points() > 0 && !is_node(&input.path));
    for (input, tally) in files {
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
}

/// Takes out the points that are not in a `vicinity`, and counts those of them that a `selection` keeps.
fn crop(batch: &mut Batch, vicinity: &Vicinity, selection: &Selection) -> u64 {
    if batch.tally.plan().is_none_or(|plan| vicinity.encloses(&plan)) {
        return 0;
    }
    let points = batch.coordinates.to_points();
    let is_near = Vec::from_iter(points.iter().map(|point| vicinity.meets(&Rect::at(point.x, point.y))));
    let is_kept = |index: usize| batch.labels.get(index).is_none_or(|&label| selection.keeps(label));
    let beyond = (0..points.len()).filter(|&index| !is_near[index] && is_kept(index)).count();
    batch.retain(&is_near);
    beyond as u64
}

/// A run of the points whose label `is_wanted`, which also stay in the batch.
fn pack_aside(
    packer: &mut Packer,
    batch: &Batch,
    is_wanted: impl Fn(Label) -> bool,
    shelf: &Shelf,
) -> Result<Option<Run>> {
    if !batch.tally.labels.keys().any(|&label| is_wanted(label)) {
        return Ok(None);
    }
    let mut coordinates = batch.coordinates.clone();
    coordinates.retain(|index| is_wanted(batch.labels[index]));
    packer.pack(&mut coordinates, &Attributes::default(), shelf)
}

fn account(tally: &Tally, selection: &Selection) -> Account {
    let mut account = Account {
        points_read: tally.points() + tally.flagged_beams + tally.nodata + tally.bad_rows,
        heights: tally.limits.map_or([0.0; 2], |[low, high]| [low[2], high[2]]),
        classes: selection.classes(tally),
        dropped: selection.dropped(tally),
        ..Account::default()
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
