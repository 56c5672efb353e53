//! What is really in some files.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::path::Path;

use serde::Serialize;

use super::{Job, Origin, Report};
use crate::error::Result;
use crate::model;
use crate::options::Options;
use crate::source::Tally;
use crate::store::Schema;

/// What some files hold, measured from their points and not taken from their headers.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Info {
    /// The number of files.
    pub files: usize,
    /// Every point; for a sonar, the beams that are not flagged.
    pub points: u64,
    /// The least x, y and z in the files' own CRS, if there are points. For a sonar, z is height.
    pub min: Option<[f64; 3]>,
    /// The greatest.
    pub max: Option<[f64; 3]>,
    /// The number of points in each LAS class.
    pub classes: BTreeMap<u8, u64>,
    /// How many of the points are marked as withheld.
    pub withheld: u64,
    /// Beams that are flagged as unusable, or cannot be placed.
    pub flagged_beams: u64,
    /// How many of the points are rows of text that are marked as outliers.
    pub marked_outliers: u64,
    /// Rows of text and cells of a grid that have a mark for no data. They are not among the points.
    pub nodata: u64,
    /// The CRS, as EPSG codes or WKT.
    pub crs: Option<String>,
    /// The same, by name.
    pub crs_name: Option<String>,
    /// What the heights count from, such as `MLLW`, if the lines of a sonar name that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tidal_datum: Option<String>,
    /// For a model, the report of its fit. The points above are then those that it was fitted to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub model: Option<Report>,
    /// Whatever deserved attention.
    pub warnings: Vec<String>,
}

/// Reads all of `inputs`, files or folders or one model, and says what they hold.
pub fn info(inputs: &[impl AsRef<Path>], options: &Options) -> Result<Info> {
    info_of(Origin::files(inputs), options)
}

/// [`info`] for files or for memory.
pub fn info_of(origin: Origin, options: &Options) -> Result<Info> {
    if let [path] = origin.paths()
        && model::is_model(path)
    {
        return describe_model(path);
    }
    let job = Job::start(options, None)?;
    let inputs = job.open(origin)?;
    let tally = Tally::sum(&inputs.read(
        &job.runtime,
        Schema::NONE,
        |(): &mut (), _| Ok(()),
        |()| Ok(ControlFlow::Continue(())),
    )?);
    Ok(Info {
        files: if inputs.are_in_memory() { 0 } else { inputs.files.len() },
        points: tally.points(),
        min: tally.limits.map(|limits| limits[0]),
        max: tally.limits.map(|limits| limits[1]),
        classes: tally.classes(),
        withheld: tally.labels.iter().filter(|(label, _)| label.is_withheld()).map(|(_, count)| count).sum(),
        flagged_beams: tally.flagged_beams,
        marked_outliers: tally.marked_outliers,
        nodata: tally.nodata,
        crs: inputs.crs.identifier(),
        crs_name: inputs.crs.name(),
        tidal_datum: inputs.tidal_datum(),
        model: None,
        warnings: job.runtime.warnings(),
    })
}

fn describe_model(path: &Path) -> Result<Info> {
    let (_, description) = model::open(path)?;
    let ([west, south, east, north], [low, high]) = (description.extent().edges(), description.heights);
    let model_bytes = path.metadata().ok().map(|metadata| metadata.len());
    let report = Report { output: path.to_owned(), model_bytes, ..Report::of_model(description) };
    Ok(Info {
        files: 1,
        points: report.points_used,
        min: Some([west, south, low]),
        max: Some([east, north, high]),
        crs: report.crs.clone(),
        crs_name: report.crs_name.clone(),
        tidal_datum: report.tidal_datum.clone(),
        model: Some(report),
        ..Info::default()
    })
}
