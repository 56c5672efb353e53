//! Where a job's points come from and where its result goes. Either may be memory instead of files.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Job;
use super::manifest::Request;
use crate::error::{Error, Result};
use crate::source::sonar::Tide;
use crate::source::{Inputs, Reading, Rows};

/// Where points come from.
#[derive(Debug)]
pub enum Origin {
    /// Files and folders.
    Files(Vec<PathBuf>),
    /// The caller's memory.
    Memory(Rows),
}

impl Origin {
    pub(super) fn files(paths: &[impl AsRef<Path>]) -> Self {
        Self::Files(paths.iter().map(|path| path.as_ref().to_owned()).collect())
    }

    /// Empty for memory.
    pub(super) fn paths(&self) -> &[PathBuf] {
        match self {
            Self::Files(paths) => paths,
            Self::Memory(_) => &[],
        }
    }
}

/// The two ends of a job.
#[derive(Clone, Copy)]
pub struct Route<'a> {
    /// As they were given; empty for memory.
    pub inputs: &'a [PathBuf],
    pub output: Option<&'a Path>,
    /// Whether the caller wants a raster's values. Without an output they must fit in memory.
    pub keeps_values: bool,
}

impl<'a> Route<'a> {
    pub const IN_MEMORY: Self = Self { inputs: &[], output: None, keeps_values: true };

    pub fn of(request: &'a Request) -> Self {
        Self { inputs: &request.inputs, output: Some(&request.output), keeps_values: false }
    }
}

impl Job<'_> {
    pub(super) fn open(&self, origin: Origin) -> Result<Inputs> {
        self.open_for(origin, false)
    }

    /// If the points are for a fit (`is_fitted`), files far from its bounds may be skipped. [`Job::read`] then opens
    /// those that it needs.
    pub(super) fn open_for(&self, origin: Origin, is_fitted: bool) -> Result<Inputs> {
        let reading = Reading { may_prune: is_fitted && self.may_skip(), ..self.reading_with_tide()? };
        let inputs = self.open_as(origin, &reading)?;
        Inputs::check_tides(&self.runtime, &[&inputs], &reading).map(|()| inputs)
    }

    pub(super) fn reading_with_tide(&self) -> Result<Reading> {
        let tide = self.options.tide.as_ref().map(|path| Tide::read(&self.runtime, path)).transpose()?;
        Ok(Reading { tide: tide.map(Arc::new), ..self.reading.clone() })
    }

    pub(super) fn open_as(&self, origin: Origin, reading: &Reading) -> Result<Inputs> {
        let paths = match origin {
            Origin::Files(paths) => paths,
            Origin::Memory(rows) => return Ok(Inputs::in_memory(&self.runtime, rows, reading)),
        };
        if let Some(path) = paths.iter().find(|path| crate::model::is_model(path)) {
            return Err(Error::input(
                path,
                "is a model, and points are needed here; `render` and `sample` take models",
            ));
        }
        Inputs::open(&self.runtime, &paths, reading)
    }
}
