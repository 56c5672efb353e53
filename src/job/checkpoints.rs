//! Brings independent points to the CRS and the vertical datum of a survey.

use super::Job;
use crate::crs::{Crs, Vertical};
use crate::error::Result;
use crate::source::{Input, Inputs};
use crate::store::attributes::ANGLE;
use crate::store::{Schema, Store};
use crate::survey::{self, Ingested, Placement, Separation, SurveyScope};

/// Checkpoints without a CRS of their own are in that of the `inputs`, which have this `placement`.
pub fn read(job: &Job, checkpoints: &Inputs, inputs: &Inputs, placement: &Placement) -> Result<Store> {
    let (runtime, has_pings) = (&job.runtime, checkpoints.files.iter().any(Input::has_pings));
    let attributes = if has_pings { Schema::NONE.with_pings().with(ANGLE) } else { Schema::NONE };
    let scope = SurveyScope { attributes, wants_water: false, ..job.scope() };
    let Ingested { store, account, .. } = survey::ingest(runtime, checkpoints, &scope)?;

    let has_own_crs = checkpoints.crs.horizontal.is_some() && inputs.crs.horizontal.is_some();
    let mut crs = if has_own_crs { &checkpoints.crs } else { &inputs.crs }.clone();
    let mut separation = None;
    if let Some(path) = scope.separation.filter(|_| !is_on_another_datum(&checkpoints.crs, &inputs.crs)) {
        checkpoints.check_lack_separation(&job.runtime, path)?;
        if !checkpoints.crs.has_vertical_datum() && !checkpoints.has_soundings() {
            runtime.warn(
                "the checkpoints state no vertical CRS, so --separation moves them too; if they are on the new datum \
                 already, state that in a .prj file",
            );
        }
        separation = Some(Separation::open(runtime, path, &crs)?.loaded(&store.bounds())?);
        crs = crs.without_vertical_datum();
    }
    // With the unit of z spelt out, so that checkpoints in another are refused.
    let unit = Crs { vertical: Some(Vertical::in_unit(placement.crs.vertical_unit())), ..Crs::default() };
    let mut own =
        has_own_crs.then(|| Placement::between(&crs, &placement.crs.clone().or(unit))).transpose()?;
    if let Some(own) = own.as_mut().filter(|_| crs.counts_depths() && job.options.z_down.is_none()) {
        own.follow_depths(runtime, account.heights, checkpoints.names_heights())?;
    }
    store.moved(runtime, "projecting", |points| {
        own.as_ref().unwrap_or(placement).apply_with(separation.as_ref(), points)
    })
}

/// Whether the checkpoints state a vertical datum that is neither the inputs' nor an ellipsoid. They are then taken
/// to be on the datum that `--separation` leads to, and are not moved.
fn is_on_another_datum(checkpoints: &Crs, inputs: &Crs) -> bool {
    let datum = |crs: &Crs| crs.vertical.clone().filter(Vertical::has_datum);
    datum(checkpoints).is_some_and(|ours| {
        !ours.is_ellipsoidal() && datum(inputs).is_none_or(|theirs| !theirs.agrees_with(&ours))
    })
}
