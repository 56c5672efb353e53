//! Options that must bear on all of a job, or on none of it.

use std::fs;
use std::path::{Path, PathBuf};

use super::*;

/// Waves of 600 by 40 m, as text. East of x = 300 they have a metre of noise.
fn survey(folder: &Path) -> [PathBuf; 1] {
    let mut random = crate::numeric::Random::new(1);
    let rows = (0..6000).map(|_| {
        let (x, y) = (600.0 * random.uniform(), 40.0 * random.uniform());
        let noise = if x < 300.0 { 0.01 } else { 1.0 };
        format!("{x:.3} {y:.3} {:.3}\n", 10.0 + (x / 15.0).sin() + noise * random.normal())
    });
    let path = folder.join("survey.xyz");
    fs::write(&path, String::from_iter(rows)).unwrap();
    [path]
}

fn within_bounds() -> Options {
    Options { bounds: Some([0.0, 0.0, 200.0, 40.0]), ..Options::default() }
}

#[test]
fn the_share_within_an_iho_order_is_of_the_points_within_the_bounds() {
    let (folder, mut options) = (tempfile::tempdir().unwrap(), within_bounds());
    options.set("iho_order", "special").unwrap();
    let validation = validate(&survey(folder.path()), &Validator::default(), &options).unwrap();
    assert!(validation.methods[0].iho.as_ref().unwrap().within > 0.95);
}

#[test]
fn a_file_that_an_option_reads_is_not_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let clip = folder.path().join("clip.json");
    fs::write(&clip, r#"{"type": "Polygon", "coordinates": [[[0, 0], [50, 0], [0, 40], [0, 0]]]}"#).unwrap();
    let options =
        Options { clip: Some(clip.clone()), report: Some(clip), overwrite: true, ..Options::default() };
    let error = grid(&survey(folder.path()), folder.path().join("dem.tif"), &options).unwrap_err();
    assert!(error.to_string().contains("it is an input"), "{error}");
}

#[test]
fn heights_above_the_ground_do_not_depend_on_bounds() {
    let folder = tempfile::tempdir().unwrap();
    let (inputs, copy) = (survey(folder.path()), folder.path().join("copy.xyz"));
    let [whole, bounded] = [Options::default(), within_bounds()].map(|options| {
        classify(&inputs, &copy, &Options { heights: true, overwrite: true, ..options }).unwrap();
        fs::read(&copy).unwrap()
    });
    assert!(whole == bounded);
}
