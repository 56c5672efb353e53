//! Turns LiDAR and multibeam point clouds of any size into smooth spline surfaces and seamless rasters,
//! inside a fixed memory budget.
//!
//! Each command of the `terraspline` program is a function here, which takes [`Options`] and returns what it
//! did. The library never prints or exits; a [`Monitor`] hears of progress.
//!
//! ```
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let folder = tempfile::tempdir()?;
//! let soundings = folder.path().join("soundings.xyz");
//! let rows = (0..2500).map(|i| format!("{} {} {}\n", i % 50, i / 50, 0.1 * f64::from(i % 50)));
//! std::fs::write(&soundings, rows.collect::<String>())?;
//!
//! let mut options = terraspline::Options::default();
//! options.cell = Some(0.5);
//! let report = terraspline::grid(&[soundings], folder.path().join("dem.tif"), &options)?;
//! assert_eq!(report.points_used, 2500);
//! assert!(report.max_error < 1e-3);
//! # Ok(())
//! # }
//! ```

// In the order of the flow. A module imports only from those above it.
mod error;

mod wording;

mod simd;

mod encoding;

mod geometry;

mod area;

mod raster;

mod runtime;

mod crs;

mod store;

mod numeric;

mod source;

mod survey;

mod surface;

mod spline;

mod texture;

mod blend;

mod method;

mod clean;

mod terrain;

mod layers;

mod quality;

mod contour;

mod features;

mod profile;

mod sink;

mod model;

mod options;

mod job;

#[cfg(feature = "bench")]
#[doc(hidden)]
pub mod kernels;

pub use clean::{Cleaning, CleaningSummary, IhoOrder, Rule, Side};
pub use error::{Error, Result};
pub use job::{
    Accuracy, Command, Demo, Info, Plan, Profile, RasterSummary, Report, Validation, Validator, clean,
    contour, demo, features, fit, grid, info, profile, render, sample, validate,
};
pub use layers::Layer;
pub use method::{METHODS, Method, Parameter};
pub use model::Model;
pub use options::{OPTIONS, OptionSpec, Options};
pub use profile::{Curve, Term};
pub use runtime::{Monitor, Round, Stage, Unit};
pub use source::Classes;
pub use surface::Sample;
