//! Drives the real program in scratch folders. Inputs are written and rasters read by other crates than ours.

mod clean;
mod content;
mod failures;
mod features;
mod geometry;
mod gsf;
mod las_files;
mod models;
mod mutations;
mod options;
mod profile;
mod seams;
mod support;
mod text;
mod validate;
