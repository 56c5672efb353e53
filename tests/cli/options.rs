//! Configs, presets, help, and what a run says of itself.

use crate::support::*;

#[test]
fn flags_win_over_a_config_and_that_over_a_preset() {
    let site = Site::with(&plane_points());
    site.write("a.toml", "\u{feff}Cell = 4\r\nmax-gap = 12\r\nmethod = 'bezier'\r\n[set]\r\nm_min = 20\r\n");
    let parameters = &site.grid("p.las --preset lidar --config a.toml --cell 5").report["parameters"];
    assert!(
        parameters["cell"] == 5.0
            && parameters["max_gap"] == 12.0
            && parameters["set"]["m_min"] == 20
            && parameters["classes"][2] == 9
    );
    assert_eq!(site.grid("p.las --config a.toml --method bspline").report["method"], "bspline");
}

#[test]
fn a_misspelling_gets_the_nearest_match() {
    let site = Site::with(&plane_points());
    site.write("a.toml", "max_gab = 3");
    site.write("b.toml", "cell = 0,5");
    site.refuse("grid p.las -o dem.tif --config a.toml", 2, &["a.toml", "max_gab", "did you mean `max_gap`"]);
    site.refuse("grid p.las -o dem.tif --config b.toml", 2, &["b.toml", "line 1"]);
    site.refuse("grid p.las -o dem.tif --set smothing=1", 2, &["did you mean `smoothing`"]);
    site.refuse("grid p.las -o dem.tif --method besier", 2, &["did you mean `bezier`"]);
    site.refuse("grid p.las -o dem.tif --preset lidr", 2, &["did you mean `lidar`"]);
    for wrong in [
        "--cell -1",
        "--cell x",
        "--bounds 1,2,0,3",
        "--threads 0",
        "--classes 300",
        "--crs EPSG:1",
        "--set smoothing=-1",
        "--columns x,z",
    ] {
        site.refuse(&format!("grid p.las -o dem.tif {wrong}"), 2, &[wrong.split(' ').next().unwrap()]);
    }
}

#[test]
fn a_run_says_what_it_chose() {
    let site = Site::with(&plane_points());
    let dem = site.grid("p.las --preview relief.png");
    for words in ["10,000 used", "classes  2", "cells of 1", "bspline", "dem.tif"] {
        assert!(dem.stderr.contains(words), "{}", dem.stderr);
    }
    for field in ["points_read", "points_used", "coefficients", "rms_error", "max_error", "seconds"] {
        assert!(dem.report[field].as_f64().unwrap() > 0.0, "{field}");
    }
    let picture = png::Decoder::new(std::io::Cursor::new(site.read("relief.png"))).read_info().unwrap();
    let (width, height) = picture.info().size();
    assert!(width == height && width.abs_diff(800) < 40, "8 pixels for each of 100 points: {width}");
    assert_eq!(site.grid("p.las --quiet").stderr, "");
}

#[test]
fn the_demo_finds_its_own_ground() {
    let site = Site::new();
    let stderr = site.succeed("demo --points 120000").stderr;
    let centimetres: f64 =
        stderr.split("within ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    assert!(centimetres < 6.0, "{stderr}");
    assert_eq!(site.names("demo"), ["dem.tif", "preview.png", "report.html", "survey.laz"]);
    assert_eq!(
        las::Reader::from_path(site.path("demo/survey.laz")).unwrap().read_all().unwrap().len(),
        120_000
    );
    site.refuse("demo", 1, &["--overwrite"]);
}

#[test]
fn a_dense_rbf_that_cannot_be_done_is_refused() {
    let site = Site::with(&plane_points());
    let dense = "grid p.las -o dem.tif --method rbf --set kernel=gaussian";
    site.refuse(&format!("{dense} --set centres=9000 --memory 256M"), 2, &["--memory", "compact kernel"]);
    site.refuse(&format!("{dense} --set centres=200000 --memory 1000G"), 2, &["hours", "compact kernel"]);
}
