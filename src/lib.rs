//! Turns LiDAR and multibeam point clouds of any size into smooth spline surfaces and seamless rasters,
//! inside a fixed memory budget.
//!
//! Points in memory or in files become a [`PointCloud`]. That is cleaned, and fitted to a [`Model`], which is sampled,
//! saved, or rendered to a [`Raster`]. Every step takes [`Options`].
//!
//! ```
//! use terraspline::{Options, PointCloud};
//!
//! let slope = (0..2500).map(|i| [f64::from(i % 50), f64::from(i / 50), 0.1 * f64::from(i % 50)]);
//! let options = Options::default();
//! let model = PointCloud::from_points(slope, &options)?.clean(&options)?.fit(&options)?;
//! let raster = model.render(&options)?;
//! assert_eq!(raster.values().len(), raster.columns() * raster.rows());
//! # Ok::<(), terraspline::Error>(())
//! ```
//!
//! Each command of the `terraspline` program is also a function from files to files, such as [`grid()`], which can be
//! resumed and takes rasters of any size. The library never prints or exits; a [`Monitor`] hears of progress.

// In the order of the flow. A module imports only from those above it.
mod error;

mod wording;

mod simd;

mod encoding;

mod geometry;

mod area;

mod outline;

mod raster;

mod runtime;

mod crs;

mod store;

mod numeric;

mod web;

mod source;

mod vector;

mod survey;

mod surface;

mod spline;

mod texture;

mod blend;

mod method;

mod shapes;

mod ground;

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

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct LibraryPage;

#[cfg(feature = "bench")]
#[doc(hidden)]
pub mod kernels;

pub use clean::{Cleaning, CleaningSummary, IhoOrder, Rule, Side};
pub use error::{Error, Result};
pub use ground::GroundSummary;
#[doc(hidden)]
pub use job::embedding;
pub use job::{
    Accuracy, Command, Conformance, Demo, Info, Model, Plan, PointCloud, Profile, Raster, RasterSummary,
    Report, Sector, Validation, Validator, classify, clean, contour, demo, features, find_classes,
    find_outliers, fit, grid, info, profile, render, sample, validate,
};
pub use layers::Layer;
pub use method::{METHODS, Method, Parameter};
pub use options::{OPTIONS, OptionSpec, Options};
pub use profile::{Curve, Term};
pub use runtime::{Monitor, Round, Stage, Unit};
pub use sink::cloud::PointFormat;
pub use source::{Classes, Skipped};
pub use surface::Sample;
