//! A model in, its contour lines out.

use std::cell::Cell;
use std::path::Path;

use serde_json::json;

use super::checks::OutputKind;
use super::{Job, Report};
use crate::contour::{self, Flats, Levels, SIDE};
use crate::error::Result;
use crate::model;
use crate::numeric::round_number;
use crate::options::Options;
use crate::sink::{FlatGeobuf, GeoJson, Outputs};
use crate::source::extension;

/// The default interval gives about this many levels.
const USUAL_LEVELS: f64 = 20.0;
/// However few the points, the default cell gives about this many across them.
const FEWEST_CELLS: f64 = 200.0;

/// Writes the contour lines of a model as GeoJSON or FlatGeobuf, each with its height as `z`.
///
/// The lines are traced on a raster of `options.cell`, at `options.levels` if there are any and otherwise at
/// `options.interval`. They have the higher ground on their left, and end where the surface does. The report's
/// `details` count them under `lines`.
pub fn contour(model: impl AsRef<Path>, output: impl AsRef<Path>, options: &Options) -> Result<Report> {
    let (path, output) = (model.as_ref(), output.as_ref());
    let (terrain, description) = model::open(path)?;
    let job = Job::start(options, Some(output))?;
    let data = description.extent();
    let raster = job.raster(&data, description.point_spacing.min(data.extent() / FEWEST_CELLS))?;
    job.hint_at_finer_cell(&raster, description.unevenness, &description.crs);
    job.check_outputs([path], &[(output, OutputKind::File(&["geojson", "json", "fgb"]))])?;

    let [low, high] = description.heights;
    let (levels, parameter) = if options.levels.is_empty() {
        let interval = options
            .interval
            .unwrap_or_else(|| if high > low { round_number((high - low) / USUAL_LEVELS) } else { 1.0 });
        (Levels::Every(interval), ("interval".to_owned(), json!(interval)))
    } else {
        let mut heights = options.levels.clone();
        heights.sort_unstable_by(f64::total_cmp);
        heights.dedup();
        (Levels::At(heights.clone()), ("levels".to_owned(), json!(heights)))
    };
    let tiles = terrain.tiles(&job.runtime, raster.bounds(), |region| raster.window(region).blocks(SIDE))?;

    let spacing = description.unevenness.map_or(description.point_spacing, |uneven| uneven.spacing_range[0]);
    let flats = Flats::new(description.heights, description.rms_error, spacing, terrain.crs.vertical_unit());
    let lines = Cell::new(0);
    let trace = |add: &mut contour::LineSink| {
        contour::trace(&job.runtime, &terrain, &raster, (tiles, SIDE), (&levels, flats), &mut |z, line| {
            lines.set(lines.get() + 1);
            add(z, line)
        })
    };
    let mut outputs = Outputs::default();
    outputs.add(if extension(output) == "fgb" {
        let mut file = FlatGeobuf::create(output, "contours", &terrain.crs)?;
        // Its spatial index is built in memory, at about half an entry of a tile index for each line.
        trace(&mut |z, line| {
            job.runtime.budget().check_index(lines.get() / 2).and_then(|()| file.add(z, line))
        })?;
        file.finish()?
    } else {
        let mut file = GeoJson::create(&job.runtime, output, &terrain.crs)?;
        trace(&mut |z, line| file.add(&json!({ "z": z }), line))?;
        file.finish()?
    });
    if lines.get() == 0 {
        job.runtime.warn(format!("no line was found; the points lie from {low:.2} to {high:.2}, so check the levels and --bounds, or lower --cell"));
    }

    let mut report = Report { output: output.to_owned(), ..Report::of_model(description) };
    report.parameters.extend([("cell".to_owned(), raster.cell.into()), parameter]);
    report.details.insert("lines".into(), lines.get().into());
    job.finish(report, outputs, None)
}
