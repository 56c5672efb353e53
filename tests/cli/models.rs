//! Models: they render what `grid` does, answer queries lazily, and say when they are damaged.

use terraspline::Model;

use crate::density::soundings;
use crate::support::*;

#[test]
fn fit_then_render_equals_grid() {
    let mut points = with_noise(jittered([0.0; 2], 150, hills), 0.05);
    points.retain(|p| (p.x - X0 - 70.0).hypot(p.y - Y0 - 60.0) > 40.0);
    let site = Site::with(&points);
    for method in METHODS {
        for (fitting, rendering) in [
            ("", ""),
            ("--clean", "--cell 0.7 --extrapolate"),
            ("--bounds 500010,5000010,500050,5000060", "--cell 2"),
        ] {
            site.succeed(&format!("fit p.las -o m.tspl --method {method} --overwrite {fitting}"));
            let rendered = site.make("render", &format!("m.tspl {rendering}"));
            rendered.assert_matches(&site.grid(&format!("p.las --method {method} {fitting} {rendering}")));
            assert_eq!(rendered.key(3072), Some(32633));
        }
    }
}

#[test]
fn samples_have_the_derivatives_of_the_truth() {
    let bowl = |x: f64, y: f64| {
        plane(x, y) + 0.004 * (x - X0).powi(2) - 0.002 * (x - X0) * (y - Y0) + 0.001 * (y - Y0).powi(2)
    };
    let site = Site::with(&jittered([0.0; 2], 100, bowl));
    site.write("places.csv", "north,east\n5000030,500040\n1,2\n5000060.5,500020\n");
    for method in METHODS {
        site.succeed(&format!("fit p.las -o m.tspl --method {method} --overwrite"));
        let sample = Model::open(site.path("m.tspl")).unwrap().sample(X0 + 40.0, Y0 + 30.0).unwrap().unwrap();
        let errors = [
            sample.z - bowl(X0 + 40.0, Y0 + 30.0),
            sample.dx - 0.36,
            sample.dy - 0.18,
            sample.dxx - 0.008,
            sample.dxy + 0.002,
            sample.dyy - 0.002,
        ];
        assert!(
            errors.iter().all(|error| error.abs()
                < if ["rbf", "hermite", "bsplash"].contains(&method) { 0.005 } else { 0.001 }),
            "{method}: {errors:?}"
        );
        let printed = site.succeed("sample m.tspl places.csv").stdout;
        let lines: Vec<&str> = printed.lines().collect();
        let expected = [X0 + 40.0, Y0 + 30.0, sample.z, sample.dx, sample.dy];
        let found: Vec<f64> = lines[0].split(' ').map(|field| field.parse().unwrap()).collect();
        assert!(
            found.len() == 5 && found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9),
            "{printed}"
        );
        assert_eq!(lines[1], "2 1 nan nan nan");
        assert_eq!((lines.len(), &site.answer("info m.tspl")["model"]["method"]), (3, &method.into()));
    }
}

#[test]
fn only_the_tiles_that_are_needed_are_read() {
    let site = Site::with(&with_noise(jittered([0.0; 2], 400, hills), 0.05));
    site.succeed("fit p.las -o m.tspl --set spacing=0.7");
    let mut bytes = site.read("m.tspl");
    // The middle of the file is the middle rows of the finest level.
    let middle = bytes.len() * 4 / 10..bytes.len() * 6 / 10;
    bytes[middle].fill(0);
    site.write("holed.tspl", bytes);
    let (whole, holed) =
        (Model::open(site.path("m.tspl")).unwrap(), Model::open(site.path("holed.tspl")).unwrap());
    let corners = [[X0 + 5.0, Y0 + 5.0], [X0 + 395.0, Y0 + 395.0]];
    assert_eq!(holed.sample_all(&corners).unwrap(), whole.sample_all(&corners).unwrap());
    site.refuse("render holed.tspl -o dem.tif", 1, &["holed.tspl", "checksum"]);
}

#[test]
fn damaged_and_newer_files_are_refused() {
    let site = Site::with(&plane_points());
    site.succeed("fit p.las -o m.tspl");
    let bytes = site.read("m.tspl");
    let changed = |place: usize| {
        Vec::from_iter(bytes.iter().enumerate().map(|(i, byte)| byte ^ if i == place { 8 } else { 0 }))
    };
    for (bytes, words) in [
        (changed(8), "upgrade"),
        (changed(0), "not a terraspline model"),
        (changed(bytes.len() - 40), "damaged"),
        (bytes[..500].to_vec(), "cut short"),
    ] {
        site.write("bad.tspl", bytes);
        site.refuse("render bad.tspl -o dem.tif", 1, &["bad.tspl", words]);
    }
    site.refuse("grid m.tspl -o dem.tif", 1, &["is a model", "render"]);
}

/// The fixtures were fitted to 24 x 24 points on `hills`, and must open in every later release.
#[test]
fn models_of_every_format_version_open() {
    let fixtures = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
    let names = [1, 4].into_iter().flat_map(|version| METHODS.map(|method| format!("v{version}-{method}")));
    for name in names.chain(["v1-bsplash-local".into()]) {
        let model = Model::open(fixtures.join(format!("{name}.tspl"))).unwrap();
        assert_eq!(
            (Some(model.method()), model.crs().as_deref()),
            (name.split('-').nth(1), Some("EPSG:32633"))
        );
        for p in jittered([2.0; 2], 20, hills) {
            assert!((model.sample(p.x, p.y).unwrap().unwrap().z - p.z).abs() < 0.1, "{name}");
        }
        assert!(model.sample(X0 + 40.0, Y0).unwrap().is_none());
    }
}

/// These were fitted to 1,600 points on `seabed` in 20 m, among 400 in 400 m.
#[test]
fn blended_models_open() {
    let fixtures = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
    // Each with its height at a place where one zone fades into the next.
    for (name, height) in [
        ("v2-bspline", -29.260_058),
        ("v2-thb", -29.274_199),
        ("v4-thb-blended", -29.341_907),
        ("v5-thb-blended", -29.554_277),
    ] {
        let model = Model::open(fixtures.join(format!("{name}.tspl"))).unwrap();
        assert!((model.sample(X0 + 45.0, Y0 + 20.0).unwrap().unwrap().z - height).abs() < 1e-6, "{name}");
        for p in [soundings(100, 18.0, 0.0), soundings(100, 350.0, 0.0)].concat() {
            let is_among_waves = (10.0..70.0).contains(&(p.x - X0 - 20.0).abs().max((p.y - Y0 - 20.0).abs()));
            let error = (model.sample(p.x, p.y).unwrap().unwrap().z - p.z).abs();
            assert!(error < if is_among_waves { 1.0 } else { 0.15 }, "{name}: {error}");
        }
    }
}

/// This was fitted to 40 x 40 points on `hills`, with all that a model can keep of shapes. It must never change.
#[test]
fn a_model_with_shapes_opens() {
    let fixtures = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
    let model = Model::open(fixtures.join("v3-shapes.tspl")).unwrap();
    let at = |x: f64, y: f64| model.sample(X0 + x, Y0 + y).unwrap().map(|sample| sample.z);
    for along in (10..21).map(|step| f64::from(step) + 0.3) {
        // Two walls that cross, a line with heights, and a river.
        for (x, y) in [(along, 14.99), (along, 15.01), (14.99, along), (15.01, along)] {
            let step = 2.0 * f64::from(x > 15.0) + f64::from(y > 15.0);
            assert!((at(x, y).unwrap() - hills(X0 + x, Y0 + y) - step).abs() < 0.1, "{x} {y}");
        }
        assert!((at(30.0, 14.0 + along / 2.0).unwrap() - (111.5 + along / 16.0)).abs() < 1e-6);
        assert!((at(along, 34.0).unwrap() - (109.0 + 0.1 * along)).abs() < 0.02);
    }
    assert!(at(5.0, 5.0) == Some(101.0) && at(39.5, 20.0).is_none());
}

#[test]
fn a_tolerance_is_met_or_the_misses_are_located() {
    let mut points = with_noise(jittered([0.0; 2], 100, hills), 0.01);
    let site = Site::with(&points);
    let report = site.grid("p.las --tolerance 0.06").report;
    let levels = report["details"]["levels"].as_array().unwrap();
    assert!(report["method"] == "thb" && report["max_error"].as_f64().unwrap() <= 0.06 && levels.len() > 2);
    assert_eq!(levels[levels.len() - 1]["coefficients"], report["coefficients"]);
    let lenient = site.grid("p.las --tolerance 0.06 --set exceed=0.2").report;
    assert!(
        lenient["coefficients"].as_u64() < report["coefficients"].as_u64()
            && lenient["details"]["points_over_tolerance"].as_u64() <= Some(2000)
    );

    points.push(Point { z: points[5050].z + 1.0, ..points[5050] });
    site.las("p.las", &points);
    let dem = site.grid("p.las --tolerance 0.06");
    assert!(
        dem.stderr.contains("points miss the tolerance")
            && dem.stderr.contains(&format!("at ({:.2}", points[5050].x)),
        "{}",
        dem.stderr
    );
    site.refuse("grid p.las -o x.tif --tolerance 1 --method bspline", 2, &["--tolerance", "thb"]);
}

#[test]
fn a_tolerance_that_cannot_be_met_gives_no_worse_a_surface_than_a_looser_one() {
    let waves = |x: f64, y: f64| 20.0 + 5.0 * ((x - X0) / 40.0).sin() * ((y - Y0) / 55.0).cos();
    let node = |i: u32| point(X0 + f64::from(5 * (i % 80)), Y0 + f64::from(5 * (i / 80)), waves);
    let site = Site::with(&Vec::from_iter((0..6400).map(node)));
    let largest =
        |tolerance| site.grid(&format!("p.las --tolerance {tolerance}")).report["max_error"].as_f64();
    assert!(largest(0.003) < largest(0.05));
}
