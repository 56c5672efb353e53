//! A survey that is made up on the spot, so that anyone can try the main job and judge its result.

mod landscape;

use std::path::{Path, PathBuf};

use super::checks::{GEOTIFF, OutputKind};
use super::manifest::{Command, Request};
use super::rasters::Rendered;
use super::{Job, Report, Route};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::numeric::Errors;
use crate::options::Options;
use crate::raster::RasterGrid;
use crate::sink::las::{RecordEncoder, Template, Writer};
use crate::sink::{Outputs, PendingFile};
use crate::source::label::UNCLASSIFIED;
use crate::source::las::CHUNK_POINTS;
use crate::terrain::Terrain;
use landscape::Flight;

/// The survey's south-west corner, in UTM zone 33N.
const CORNER: [f64; 3] = [500_000.0, 5_000_000.0, 0.0];
const EPSG: u16 = 32633;
const FEWEST_POINTS: u64 = 100;

/// What [`demo`] made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Demo {
    /// The synthetic point cloud.
    pub survey: PathBuf,
    /// How many of its ground points were made outliers.
    pub outliers_planted: u64,
    /// The shaded picture of the result.
    pub preview: PathBuf,
    /// The report as a page.
    pub page: PathBuf,
    /// The report of the grid job, which names the raster.
    pub report: Report,
    /// The root mean square of the surface minus the true ground, in metres, voids included.
    pub rms_against_truth: f64,
}

/// Writes a synthetic airborne survey of `points` unclassified points into `folder`. Then finds its ground, cleans and
/// grids that, and draws the result.
pub fn demo(folder: impl AsRef<Path>, points: u64, options: &Options) -> Result<Demo> {
    let folder = folder.as_ref();
    if points < FEWEST_POINTS {
        return Err(Error::Usage(format!("--points must be at least {FEWEST_POINTS}")));
    }
    let [survey, dem, preview, page] =
        ["survey.laz", "dem.tif", "preview.png", "report.html"].map(|name| folder.join(name));
    let options = Options {
        preview: Some(preview.clone()),
        report: Some(page.clone()),
        tile_size: None,
        ground: true,
        clean: true,
        ..options.clone()
    };
    let job = Job::start(&options, Some(&dem))?;
    job.choose_method()?;
    std::fs::create_dir_all(folder).map_err(|cause| Error::unwritable(folder, cause))?;
    job.check_outputs([], &[(&survey, OutputKind::File(&["laz"])), (&dem, GEOTIFF)])?;

    let flight = Flight::new(points);
    write_survey(&job, &flight, points, &survey)?;
    let request = Request::new(Command::Grid, &[&survey], &dem);
    let job = Job::start(&options, Some(&dem))?;
    let (Rendered { report, .. }, terrain) = job.grid(&job.check(&request)?, Route::of(&request))?;
    let is_planted = |&number: &u64| Flight::blunder(number).is_some() && flight.pulse(number).1;
    let outliers_planted = (0..points).filter(is_planted).count() as u64;
    Ok(Demo {
        survey,
        outliers_planted,
        preview,
        page,
        report,
        rms_against_truth: error_against_truth(&terrain, flight.side)?,
    })
}

fn write_survey(job: &Job, flight: &Flight, points: u64, path: &Path) -> Result<()> {
    let template = Template::new([0.001; 3], CORNER, &Crs::from_epsg(EPSG).unwrap_or_default(), true);
    let mut writer = Writer::new(PendingFile::create(path)?, template.clone())?;
    let chunk = |(): &mut (), chunk: usize| {
        let mut encoder = RecordEncoder::new(&template, job.runtime.shelf());
        for number in (chunk as u64 * CHUNK_POINTS as u64..points).take(CHUNK_POINTS) {
            let ([x, y, z], _) = flight.pulse(number);
            encoder.push(&template.record([CORNER[0] + x, CORNER[1] + y, z], UNCLASSIFIED))?;
        }
        encoder.finish()
    };
    job.runtime.run("surveying", 0..points.div_ceil(CHUNK_POINTS as u64) as usize, chunk, |pieces| {
        writer.append(pieces)
    })?;
    let mut outputs = Outputs::default();
    outputs.add(writer.finish(|_| Ok((0, None)))?);
    outputs.commit()
}

fn error_against_truth(terrain: &Terrain, side: f64) -> Result<f64> {
    const SAMPLES_PER_SIDE: f64 = 300.0;
    let raster = RasterGrid::within(
        &Rect::from_edges([CORNER[0], CORNER[1], CORNER[0] + side, CORNER[1] + side]),
        side / SAMPLES_PER_SIDE,
    )?;
    let ([xs, ys], mut errors) = (raster.centres(&raster.all()), Errors::default());
    let heights = terrain.heights(&xs, &ys)?;
    for (cell, height) in raster.all().keys().zip(heights).filter(|(_, height)| !height.is_nan()) {
        errors.add(
            f64::from(height)
                - landscape::ground(xs[cell.col as usize] - CORNER[0], ys[cell.row as usize] - CORNER[1]),
        );
    }
    Ok(errors.rms())
}
