//! Stationary points and their curves, on the functions of Majdisova, Skala and Smolik (2019).

use std::f64::consts::PI;
use std::fmt::Write;

use serde_json::Value;

use crate::support::*;

/// The kind and the positions of each feature of a function on the paper's 120 x 120 points.
fn features(
    [west, south, east, north]: [f64; 4],
    f: fn(f64, f64) -> f64,
    [fitting, seeking]: [&str; 2],
) -> Vec<(String, Vec<[f64; 3]>)> {
    let (site, mut text) = (Site::new(), String::new());
    for i in 0..120 * 120 {
        let (x, y) = (
            west + (east - west) * f64::from(i % 120) / 119.0,
            south + (north - south) * f64::from(i / 120) / 119.0,
        );
        writeln!(text, "{x} {y} {}", f(x, y)).unwrap();
    }
    site.write("f.xyz", text);
    site.succeed(&format!("fit f.xyz -o f.tspl {fitting}"));
    site.succeed(&format!("features f.tspl -o f.geojson {seeking}"));
    let file: Value = serde_json::from_slice(&site.read("f.geojson")).unwrap();
    let read = |feature: &Value| {
        let positions = feature["geometry"]["coordinates"].clone();
        let positions = if positions[0].is_array() { positions } else { Value::Array(vec![positions]) };
        (
            feature["properties"]["kind"].as_str().unwrap().to_owned(),
            serde_json::from_value(positions).unwrap(),
        )
    };
    file["features"].as_array().unwrap().iter().map(read).collect()
}

/// Peaks, pits, saddles, crests and troughs.
fn counts(found: &[(String, Vec<[f64; 3]>)]) -> [usize; 5] {
    ["peak", "pit", "saddle", "crest", "trough"]
        .map(|kind| found.iter().filter(|feature| feature.0 == kind).count())
}

#[test]
fn isolated_points_are_found_and_told_apart() {
    let franke = |x: f64, y: f64| {
        let (x, y) = (9.0 * x, 9.0 * y);
        0.75 * (-((x - 2.0).powi(2) + (y - 2.0).powi(2)) / 4.0).exp()
            + 0.75 * (-(x + 1.0).powi(2) / 49.0 - (y + 1.0) / 10.0).exp()
            + 0.5 * (-((x - 7.0).powi(2) + (y - 3.0).powi(2)) / 4.0).exp()
            - 0.2 * (-(x - 4.0).powi(2) - (y - 7.0).powi(2)).exp()
    };
    assert_eq!(counts(&features([0.0, 0.0, 1.0, 1.0], franke, [""; 2])), [2, 1, 2, 0, 0]);
    // The finer cell spreads the surface over nine tiles.
    for options in ["", "--cell 0.008"] {
        let found = features([-2.0, -2.0, 2.0, 2.0], |x, y| (3.0 * x).sin() * (3.0 * y).cos(), ["", options]);
        assert_eq!(counts(&found), [6, 6, 12, 0, 0]);
        let is_on_lattice = |along: f64| (6.0 * along).sin().abs() < 0.01;
        assert!(found.iter().all(|(_, at)| is_on_lattice(at[0][0]) && is_on_lattice(at[0][1])));
    }
    assert!(features([0.0, 0.0, 1.0, 1.0], |x, y| 3.0 + x - y, [""; 2]).is_empty());
    assert!(features([0.0, 0.0, 1.0, 1.0], |_, _| 312.4, [""; 2]).is_empty());
}

#[test]
fn peaks_as_narrow_as_a_cell_are_found() {
    let bumps = |x: f64, y: f64| -> f64 {
        (1..40).map(f64::from).map(|k| (2.4 * (x * k.cos() + y * k.sin()) + k * k).sin()).sum()
    };
    let at = |i: i32| bumps(f64::from(i % 40) + 0.5, f64::from(i / 40) + 0.5);
    let inner = (0..1600).filter(|i| (2..38).contains(&(i % 40)) && (2..38).contains(&(i / 40)));
    let highest_cells =
        inner.filter(|i| [1, 39, 40, 41].iter().all(|step| at(*i) > at(i + step).max(at(i - step)))).count();
    let [peaks, ..] = counts(&features([0.0, 0.0, 40.0, 40.0], bumps, ["", "--cell 1"]));
    assert!(peaks.abs_diff(highest_cells) < highest_cells / 5, "{peaks} against {highest_cells}");
}

#[test]
fn level_crests_and_troughs_become_curves() {
    const SQUARE: [f64; 4] = [-1.0, -1.0, 1.0, 1.0];
    let line = features(SQUARE, |x, y| -(x - y).powi(2), [""; 2]);
    assert_eq!(counts(&line), [0, 0, 0, 1, 0]);
    assert!(line[0].1.len() > 40 && line[0].1.iter().all(|[x, y, _]| (x - y).abs() < 0.005));

    let parabolas = features([-3.0, -2.0, 3.0, 2.0], |x, y| (x + y * y).sin(), [""; 2]);
    assert_eq!(counts(&parabolas), [0, 0, 0, 1, 3]);
    assert!(parabolas.iter().flat_map(|curve| &curve.1).all(|[x, y, _]| (x + y * y).cos().abs() < 0.02));

    let rings = features(SQUARE, |x, y| (3.0 * PI * (x.hypot(y) + 0.25)).sin(), [""; 2]);
    assert_eq!(counts(&rings), [1, 0, 0, 5, 2]);
    assert_eq!(rings.iter().filter(|(_, at)| at.len() > 1 && at.first() == at.last()).count(), 3);

    // It is so flat where its crests cross that only knots as close as the points leave no ripple there.
    let cross = features(SQUARE, |x, y| 1.0 - 2.0 * (x * x - y * y).powi(2), ["--set spacing=0.02", ""]);
    assert_eq!(counts(&cross), [0, 0, 0, 2, 0]);
    assert!(cross.iter().all(|(_, at)| (at[0][0] - at[at.len() - 1][0]).abs() > 1.8));
}

#[test]
fn bounds_limit_the_search() {
    let waves = |x: f64, y: f64| x.sin() * y.sin();
    let found = features([0.0, 0.0, 12.0, 6.0], waves, ["", "--bounds 0.5,0.5,5.5,2.5"]);
    assert_eq!(counts(&found), [1, 1, 0, 0, 0]);
}
