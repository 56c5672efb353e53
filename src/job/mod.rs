//! The jobs that the library offers. Each checks what it can, then strings the stages together.

mod checkpoints;
mod checks;
mod choice;
mod classify;
mod clean;
mod conformance;
mod contour;
mod copies;
mod demo;
pub mod embedding;
mod excerpt;
mod features;
mod finish;
mod fit;
mod fitting;
mod grid;
mod info;
mod lists;
mod manifest;
mod page;
mod pipeline;
mod plan;
mod points;
mod profile;
mod rasters;
mod render;
mod report;
mod resume;
mod rounds;
mod route;
mod sample;
mod shaping;
#[cfg(test)]
mod tests;
mod validate;

use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

pub use classify::classify;
pub use clean::clean;
pub use conformance::{Conformance, Sector};
pub use contour::contour;
pub use demo::{Demo, demo};
pub use features::features;
pub use fit::fit;
pub use grid::grid;
pub use info::{Info, info};
pub use manifest::Command;
pub use pipeline::{Model, PointCloud, Raster, find_classes, find_outliers};
pub use plan::Plan;
pub use profile::{Profile, profile};
pub use render::render;
pub use report::{RasterSummary, Report};
pub use sample::sample;
pub use validate::{Accuracy, Validation, Validator, validate};

use self::manifest::Request;
use self::route::{Origin, Route};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::method::Method;
use crate::options::Options;
use crate::outline::Lines;
use crate::runtime::{Budget, ResumableJournal, Runtime, ShelvedBytes};
use crate::source::{Inputs, Reading, read_small};
use crate::store::Schema;
use crate::survey::SurveyScope;
use crate::web::Web;

/// What every job starts from: its options resolved, and its resources.
struct Job<'a> {
    options: &'a Options,
    runtime: Runtime,
    /// The runtime's journal, for a run on one machine that writes files.
    resumable: Option<Arc<ResumableJournal>>,
    reading: Reading,
    to_crs: Option<Crs>,
    vector_layers: shaping::ReadLayers,
    /// In the CRS of the output, once they have been placed.
    breaklines: OnceLock<Arc<Lines>>,
    started: Instant,
}

impl<'a> Job<'a> {
    /// Spills go beside `output`, or to the system's temporary folder if there is none.
    fn start(options: &'a Options, output: Option<&Path>) -> Result<Self> {
        Self::start_beside(options, output, ShelvedBytes::default())
    }

    /// The same, with the results of earlier jobs counted towards the budget.
    fn start_beside(options: &'a Options, output: Option<&Path>, shelved: ShelvedBytes) -> Result<Self> {
        let started = Instant::now();
        options.check()?;
        let is_global = Method::named(options.method.as_deref()).is_ok_and(|method| method.is_global);
        let budget = Budget::new(options.memory, options.threads, is_global)?;
        // A block that breaklines cut all over has several times the unknowns, so its worker needs more memory.
        let budget = if options.breaklines.is_some() { budget.with_double_shares() } else { budget };
        let columns = options
            .columns
            .as_ref()
            .map(|text| text.parse().map_err(|problem| Error::Usage(format!("--columns {text}: {problem}"))));
        let reading = Reading {
            crs: parse_crs("--crs", options.crs.as_deref())?,
            columns: columns.transpose()?,
            z_down: options.z_down,
            nodata: options.nodata,
            allow_truncated: options.allow_truncated,
            skip_bad_rows: options.skip_bad_rows,
            web: Arc::new(Web::new(options.timeout)),
            follows_urls: options.follow_urls,
            ..Reading::default()
        };
        if let Some(folder) = &options.work_dir {
            checks::writable(folder, folder)?;
        }
        let beside_output = output.map(|output| crate::sink::folder_of(output).to_owned());
        let work_dir = options.work_dir.clone().or(beside_output).unwrap_or_else(std::env::temp_dir);
        let runtime = Runtime::new(budget, shelved, &work_dir, options.monitor.clone())?;
        let to_crs = parse_crs("--to-crs", options.to_crs.as_deref())?;
        for (flag, crs) in [("--crs", &reading.crs), ("--to-crs", &to_crs)] {
            crs.iter()
                .filter_map(Crs::misquotation)
                .for_each(|problem| runtime.warn(format!("{flag}: {problem}")));
        }
        let (vector_layers, breaklines) = Default::default();
        Ok(Self { options, runtime, resumable: None, reading, to_crs, vector_layers, breaklines, started })
    }

    /// Opens the inputs, and finds what is wrong with the request before any point is read.
    fn check(&self, request: &Request) -> Result<Inputs> {
        self.check_route(request.command, Origin::files(&request.inputs), Some(&request.output))
    }

    /// The same where the points or the result may be in memory.
    fn check_route(&self, command: Command, origin: Origin, output: Option<&Path>) -> Result<Inputs> {
        // A wrong method is refused before the inputs are opened.
        match command.writes_a_surface() {
            true => self.choose_method_for_shapes()?,
            false => self.choose_method()?,
        };
        if command == Command::Grid {
            self.check_size()?;
        }
        let inputs = self.open_for(origin, command.writes_a_surface())?;
        match (command, output) {
            (Command::Grid, _) => self.check_rasters(inputs.paths(), output)?,
            (_, None) => self.check_outputs(inputs.paths(), &[])?,
            (Command::Fit, Some(output)) => self.check_outputs(inputs.paths(), &[(output, fit::MODEL)])?,
            (Command::Clean | Command::Classify, Some(output)) => {
                self.check_copies(command, &inputs, output)?
            }
        }
        self.check_vector_layers(command)?;
        Ok(inputs)
    }

    /// Passes on how a job ended. One that was stopped keeps what it has done, to be resumed from.
    fn conclude<T>(&self, outcome: Result<T>) -> Result<T> {
        if let (Err(Error::Cancelled), Some(journal)) = (&outcome, &self.resumable) {
            journal.interrupt();
        }
        outcome
    }

    fn bounds(&self) -> Option<Rect> {
        self.options.bounds.map(Rect::from_edges)
    }

    /// The places that the output may show: those within the bounds or on their edges.
    fn domain(&self) -> Rect {
        self.bounds().map_or(Rect::EVERYWHERE, |bounds| bounds.closed())
    }

    fn scope(&self) -> SurveyScope<'_> {
        SurveyScope {
            classes: &self.options.classes,
            attributes: Schema::NONE,
            to_crs: self.to_crs.as_ref(),
            separation: self.options.separation.as_deref(),
            bounds: self.bounds(),
            keep_strays: self.options.keep_strays,
            is_sign_stated: self.options.z_down.is_some(),
            keeps_coordinates: false,
            finds_ground: false,
            wants_water: self.options.water.is_some(),
            wants_others: false,
        }
    }
}

/// Runs a request by itself, or as one process of a planned job.
fn carry_out(request: &Request, options: &Options, planned: Option<resume::Planned>) -> Result<Report> {
    // `clean` and `classify` write every point, so the bounds in a shared config must not limit their surface.
    let options =
        Options { bounds: options.bounds.filter(|_| request.command.writes_a_surface()), ..options.clone() };
    let mut job = Job::start(&options, Some(&request.output))?;
    let inputs = job.check(request)?;
    job.open_journal(request, &inputs, planned)?;
    let route = Route::of(request);
    job.conclude(match request.command {
        Command::Grid => job.grid(&inputs, route).map(|(rendered, _)| rendered.report),
        Command::Fit => job.fit_model(&inputs, route).map(|fit| fit.report),
        Command::Clean => job.clean(request, &inputs),
        Command::Classify => job.classify(request, &inputs),
    })
}

fn parse_crs(flag: &str, text: Option<&str>) -> Result<Option<Crs>> {
    let parse = |text: &str| match Path::new(text).is_file() {
        true => {
            read_small(Path::new(text)).map_err(|cause| cause.to_string()).and_then(|text| Crs::parse(&text))
        }
        false => Crs::parse(text),
    };
    text.map(parse).transpose().map_err(|problem| Error::Usage(format!("{flag}: {problem}")))
}
