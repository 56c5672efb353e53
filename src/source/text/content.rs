//! Tells a table of points from a trajectory, a tile index or a report, by what it holds.

use std::collections::BTreeSet;
use std::path::Path;

use super::names::{ColumnRole, Name};
use super::sample::{LineSample, is_bulk};
use crate::source::companion::Companion;
use crate::source::words::has_word;

const ATTITUDE: [&str; 4] = ["roll", "pitch", "heading", "yaw"];
const POSE: [&str; 8] = ["omega", "phi", "kappa", "qw", "qx", "q0", "q1", "quaternion"];
const TIME: [&str; 6] = ["time", "gpstime", "timestamp", "t", "sow", "tow"];
const EXTREMES: [&str; 12] =
    ["min", "max", "minx", "maxx", "miny", "maxy", "xmin", "xmax", "ymin", "ymax", "left", "right"];

/// What the table is if it is not points, by the names of its columns and by its rows.
pub(super) fn companion(path: &Path, sample: &LineSample, names: &[Name]) -> Option<Companion> {
    let count = |known: &[&str]| names.iter().filter(|name| has_word(&name.text, known)).count();
    // Soundings and returns may carry the attitude of their platform too.
    let has_returns = names.iter().any(|name| name.is(ColumnRole::Depth) || name.is(ColumnRole::Class))
        || count(&["beam", "intensity"]) > 0;
    let has_poses = count(&POSE) >= 2 || count(&ATTITUDE) >= 2 && count(&TIME) > 0;
    let is_point_file = |field: &&[u8]| {
        [b".las", b".laz", b".xyz"].iter().any(|end| field.to_ascii_lowercase().ends_with(*end))
    };
    let files =
        BTreeSet::from_iter(sample.rows.iter().filter_map(|row| row.iter().copied().find(is_point_file)));
    let starts_like_a_row = |line: &&&[u8]| {
        sample.dialect.fields(line).take(3).filter(|field| sample.dialect.is_numeric(field)).count() >= 2
    };
    let regular = sample.rows.iter().filter(|row| row.len() == sample.width).count();
    if !has_returns
        && (has_poses
            || names.is_empty() && is_logged_by_the_clock(sample)
            || Companion::by_path(path).is_some())
    {
        Some(Companion::Trajectory)
    } else if count(&EXTREMES) >= 2 && !names.iter().any(|name| name.is(ColumnRole::X))
        || is_bulk(files.len(), sample.rows.len())
    {
        Some(Companion::TileIndex)
    } else {
        (2 * regular.max(sample.body.iter().filter(starts_like_a_row).count()) <= sample.body.len())
            .then_some(Companion::Report)
    }
}

/// Whether a time that goes up in equal steps comes before a position and three angles.
fn is_logged_by_the_clock(sample: &LineSample) -> bool {
    let step = sample.first_column_step().filter(|&step| step != 1.0);
    step.is_some() && sample.width >= 7 && (1..7).all(|place| sample.is_numeric(place))
}
