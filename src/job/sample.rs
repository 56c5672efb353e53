//! A model and a file of places in, the surface at each place out.

use std::ops::ControlFlow;
use std::path::Path;

use super::{Job, Origin};
use crate::error::Result;
use crate::model;
use crate::options::Options;
use crate::runtime::Blob;
use crate::source::{Batch, Reading};
use crate::store::Schema;
use crate::surface::Sample;
use crate::survey::Placement;

/// Passes each place in the file `places` to `visit`, in order, with the model's sample there if it has one.
///
/// Text needs only x and y. Places with a CRS of their own are projected to the model's; they are passed on
/// as they were given. `visit` can end the job early.
pub fn sample(
    model: impl AsRef<Path>,
    places: impl AsRef<Path>,
    options: &Options,
    mut visit: impl FnMut([f64; 2], Option<Sample>) -> ControlFlow<()>,
) -> Result<()> {
    let terrain = model::open(model.as_ref())?.0;
    let job = Job::start(options, None)?;
    let inputs =
        job.open_as(Origin::files(&[places]), &Reading { ignores_z: true, ..job.reading.clone() })?;
    let has_crs = inputs.crs.horizontal.is_some() && terrain.crs.horizontal.is_some();
    let placement = has_crs
        .then(|| Placement::between(&inputs.crs.horizontal_part(), &terrain.crs.horizontal_part()))
        .transpose()?;

    // Results wait on a shelf, as they are several times the size of what they come from.
    let sample_batch = |(): &mut (), batch: &mut Batch| {
        let given = batch.coordinates.to_points();
        let mut moved = given.clone();
        placement.as_ref().map_or(Ok(()), |placement| placement.apply(&mut moved))?;
        let mut rows: Vec<[f64; 8]> = Vec::with_capacity(given.len());
        for (given, moved) in given.chunks(1 << 15).zip(moved.chunks(1 << 15)) {
            let samples = terrain.sample(&Vec::from_iter(moved.iter().map(|point| [point.x, point.y])))?;
            rows.extend(given.iter().zip(samples).map(|(point, sample)| {
                let Sample { z, dx, dy, dxx, dxy, dyy } =
                    sample.unwrap_or(Sample { z: f64::NAN, ..Sample::default() });
                [point.x, point.y, z, dx, dy, dxx, dxy, dyy]
            }));
        }
        job.runtime.shelf().put(&[bytemuck::cast_slice(&rows)])
    };
    let mut pass_on = |&[x, y, z, dx, dy, dxx, dxy, dyy]: &[f64; 8]| {
        visit([x, y], (!z.is_nan()).then_some(Sample { z, dx, dy, dxx, dxy, dyy }))
    };
    let collect = |rows: Blob| match rows.len() {
        0 => Ok(ControlFlow::Continue(())),
        _ => Ok(rows.open()?.values().iter().try_for_each(&mut pass_on)),
    };
    inputs.read(&job.runtime, Schema::NONE, sample_batch, collect).map(drop)
}
