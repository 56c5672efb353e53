//! A model in, its peaks, pits, saddles and level crests and troughs out, as GeoJSON.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::json;

use super::checks::OutputKind;
use super::{Job, Report};
use crate::error::Result;
use crate::features::{self, Feature, SIDE, StationaryKind};
use crate::geometry::Lattice;
use crate::model;
use crate::options::Options;
use crate::sink::{GeoJson, Outputs};

/// The least second difference that counts as a bend, as shares of the heights' range and of their magnitude. Less
/// is rounding on flat ground.
const LEAST_BEND: [f64; 2] = [1e-6, 1e-8];
/// Points on curves wait in memory, at about two entries of a tile index each.
const INDEX_ENTRIES_PER_POINT: usize = 2;

/// Writes the stationary points of a model, and the curves that they form, as GeoJSON.
///
/// The surface is looked at on a raster of `options.cell`, which sets the size of the smallest feature.
/// The report's `details` count each kind under `features`.
pub fn features(model: impl AsRef<Path>, output: impl AsRef<Path>, options: &Options) -> Result<Report> {
    let (path, output) = (model.as_ref(), output.as_ref());
    let (terrain, description) = model::open(path)?;
    let job = Job::start(options, Some(output))?;
    let raster = job.raster(&description.extent(), description.point_spacing)?;
    job.hint_at_finer_cell(&raster, description.unevenness, &description.crs);
    job.check_outputs([path], &[(output, OutputKind::File(&["geojson", "json"]))])?;
    let [low, high] = description.heights;
    let (bounds, least_bend) =
        (raster.bounds(), LEAST_BEND[0] * (high - low) + LEAST_BEND[1] * high.max(-low));
    let cells = Lattice { origin: [bounds.west, bounds.south], step: [raster.cell; 2] };
    let tiles = terrain
        .tiles(&job.runtime, bounds, |region| cells.window(&region.intersection(&bounds)).blocks(SIDE))?;

    let (mut file, mut counts) =
        (GeoJson::create(&job.runtime, output, &terrain.crs)?, BTreeMap::<&str, u64>::new());
    let mut write = |chain: &[Feature]| {
        let name = match (chain[0].kind, chain[0].ridge.filter(|_| chain.len() > 1)) {
            (_, Some(ridge)) if ridge.is_crest => "crest",
            (_, Some(_)) => "trough",
            (StationaryKind::Peak, None) => "peak",
            (StationaryKind::Pit, None) => "pit",
            (StationaryKind::Saddle, None) => "saddle",
        };
        *counts.entry(name).or_default() += 1;
        let z = chain.iter().map(|feature| feature.point.z).sum::<f64>() / chain.len() as f64;
        let positions = Vec::from_iter(chain.iter().map(|Feature { point, .. }| [point.x, point.y, point.z]));
        file.add(&json!({ "kind": name, "z": z }), &positions)
    };
    let mut waiting = Vec::new();
    let of_tile = |(): &mut (), tile| features::in_tile(&terrain, &cells, tile, least_bend);
    job.runtime.run("seeking features", tiles, of_tile, |found| {
        for feature in found.into_iter().filter(|feature| bounds.contains(feature.point.x, feature.point.y)) {
            match feature.ridge {
                Some(_) => waiting.push(feature),
                None => write(&[feature])?,
            }
        }
        job.runtime.budget().check_index(INDEX_ENTRIES_PER_POINT * waiting.len())
    })?;
    for chain in features::link(&waiting, raster.cell * std::f64::consts::SQRT_2) {
        write(&chain)?;
    }

    let (mut outputs, mut report) = (Outputs::default(), Report::of_model(description));
    outputs.add(file.finish()?);
    report.output = output.to_owned();
    report.parameters.insert("cell".into(), raster.cell.into());
    report.details.insert("features".into(), json!(counts));
    job.finish(report, outputs, None)
}
