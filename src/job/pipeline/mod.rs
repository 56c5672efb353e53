//! The steps of a job as values in memory: a [`PointCloud`] is fitted to a [`Model`], which is rendered to a [`Raster`].
//!
//! Each public step starts a [`Job`] and calls one of its methods. The functions that take paths string the same
//! methods together within one job, which has a journal.

mod model;
mod point_cloud;
mod raster;

pub use model::Model;
pub use point_cloud::{PointCloud, find_classes, find_outliers};
pub use raster::Raster;

use std::path::Path;

use super::Job;
use crate::error::Result;
use crate::options::Options;
use crate::runtime::ShelvedBytes;

/// What a step takes over from the steps before it.
#[derive(Clone, Default)]
struct History {
    shelved: ShelvedBytes,
    warnings: Vec<String>,
}

impl History {
    /// Does one step, and returns its result with the history that follows it.
    fn step<T>(
        &self,
        options: &Options,
        output: Option<&Path>,
        step: impl FnOnce(&Job) -> Result<T>,
    ) -> Result<(T, Self)> {
        let options = without_side_outputs(options);
        let job = Job::start_beside(&options, output, self.shelved.clone())?;
        let (result, mut warnings) = (step(&job)?, self.warnings.clone());
        warnings
            .extend(job.runtime.warnings().into_iter().filter(|warning| !self.warnings.contains(warning)));
        Ok((result, Self { shelved: self.shelved.clone(), warnings }))
    }
}

/// One `Options` serves all the steps, so those that belong to a whole command are left out.
fn without_side_outputs(options: &Options) -> Options {
    Options { preview: None, report: None, resume: false, ..options.clone() }
}
