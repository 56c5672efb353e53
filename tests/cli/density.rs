//! Uneven surveys: each part comes out as it does alone, on terrain with detail at every scale.

use terraspline::Model;

use crate::support::*;

/// The methods that fit zone by zone.
const ZONED: [&str; 4] = ["bspline", "thb", "hermite", "bsplash"];
const PATCH: &str = "--cell 0.25 --bounds 500002,5000002,500038,5000038";

/// Banks hundreds of metres wide, with sand waves near the origin.
pub fn seabed(x: f64, y: f64) -> f64 {
    let (u, v) = (x - X0, y - Y0);
    let waves =
        0.5 * (u / 1.5).sin() * (v / 2.0).cos() * (-((u - 20.0).hypot(v - 20.0) / 40.0).powi(4)).exp();
    -30.0 + 6.0 * (u / 400.0).sin() * (v / 300.0).cos() + waves
}

/// Random points in a square of `side` around (X0 + 20, Y0 + 20).
pub fn soundings(count: usize, side: f64, noise: f64) -> Vec<Point> {
    let mut random = Random(count as u64);
    let mut along = |origin: f64| origin + 20.0 + side * (random.uniform() - 0.5);
    with_noise((0..count).map(|_| point(along(X0), along(Y0), seabed)).collect(), noise)
}

/// A patch with points 0.25 m apart, among 3 km of soundings 55 m apart.
pub fn harbour() -> Vec<Point> {
    [soundings(25_000, 40.0, 0.01), soundings(3000, 3000.0, 0.03)].concat()
}

#[track_caller]
fn model_of(site: &Site, arguments: &str) -> Model {
    // Each has its own file, which it reads from for as long as it lives.
    let name = format!("{}.tspl", site.names(".").len());
    site.succeed(&format!("fit {arguments} -o {name}"));
    Model::open(site.path(&name)).unwrap()
}

/// The RMS error of a model at some points, all of which it must cover.
#[track_caller]
fn error_at(model: &Model, truth: &[Point]) -> f64 {
    let samples = model.sample_all(&Vec::from_iter(truth.iter().map(|p| [p.x, p.y]))).unwrap();
    let squares = samples.iter().zip(truth).map(|(sample, p)| (sample.unwrap().z - p.z).powi(2));
    (squares.sum::<f64>() / truth.len() as f64).sqrt()
}

#[test]
fn a_harbour_and_its_region_each_keep_their_detail() {
    let site = Site::with(&harbour());
    site.las("patch.las", &soundings(25_000, 40.0, 0.01));
    site.las("region.las", &soundings(3000, 3000.0, 0.03));
    let mut region = soundings(2000, 2800.0, 0.0);
    region.retain(|p| (p.x - X0).hypot(p.y - Y0) > 100.0);
    for method in ZONED {
        let model = |input: &str| model_of(&site, &format!("{input}.las --method {method}"));
        let whole = model("p");
        for (name, truth) in [("patch", soundings(2000, 36.0, 0.0)), ("region", region.clone())] {
            let (together, alone) = (error_at(&whole, &truth), error_at(&model(name), &truth));
            assert!(together < 1.2 * alone, "{method}, {name}: {together} against {alone}");
        }
    }
    let report = site.grid("p.las").report;
    assert!(report["points_used"] == 28_000 && report["coefficients"].as_u64() < Some(150_000), "{report}");
}

#[test]
fn far_fliers_leave_a_site_sharp() {
    let (mut points, mut random) = (soundings(25_000, 40.0, 0.0), Random(5));
    let site = Site::with(&points);
    let alone = site.grid(&format!("p.las {PATCH}")).rms_error(seabed);
    points.extend((0..500).map(|_| {
        let (far, way) = (40.0 * 75f64.powf(random.uniform()), std::f64::consts::TAU * random.uniform());
        point(X0 + 20.0 + far * way.cos(), Y0 + 20.0 + far * way.sin(), |_, _| -far * random.uniform() / 2.0)
    }));
    site.las("p.las", &points);
    let together = site.grid(&format!("p.las {PATCH}")).rms_error(seabed);
    assert!(together < 1.2 * alone && together < 0.005, "{together} against {alone}");
}

#[test]
fn a_tripod_scan_beats_a_tin_near_and_far() {
    let ground = |x: f64, y: f64| seabed(x, y) + hills(x, y) - plane(x, y);
    let (mut random, centre) = (Random(9), [X0 + 20.0, Y0 + 20.0]);
    let mut at = |radius: f64| {
        let way = std::f64::consts::TAU * random.uniform();
        point(centre[0] + radius * way.cos(), centre[1] + radius * way.sin(), ground)
    };
    // The density falls with the cube of the distance, from 2 m out to 150 m.
    let scan = Vec::from_iter((0..40_000).map(|i| at(1.0 / (1.0 / 2.0 - f64::from(i) / 81_100.0))));
    let site = Site::with(&with_noise(scan, 0.005));
    let models =
        ["", "--method hermite --set degree=1"].map(|method| model_of(&site, &format!("p.las {method}")));
    for radius in [3.0, 8.0, 20.0, 50.0, 110.0] {
        let ring = Vec::from_iter((0..500).map(|i| at(radius * (1.0 + f64::from(i) / 2000.0))));
        let [ours, tin] = models.each_ref().map(|model| error_at(model, &ring));
        assert!(ours < tin, "at {radius}: {ours} against {tin}");
    }
}

#[test]
fn noisy_and_exact_ground_of_one_density_get_their_own_smoothing() {
    let rippled = |x: f64, y: f64| hills(x, y) + 0.3 * ((x - X0) / 1.3).sin() * ((y - Y0) / 1.7).cos();
    let (noisy, exact) =
        (with_noise(jittered([0.0; 2], 150, hills), 0.3), jittered([150.0, 0.0], 150, rippled));
    let site = Site::with(&[noisy.clone(), exact.clone()].concat());
    let truths = [jittered([10.0, 20.0], 90, hills), jittered([200.0, 20.0], 90, rippled)];
    let whole = model_of(&site, "p.las");
    for (points, truth) in [noisy, exact].iter().zip(truths) {
        site.las("alone.las", points);
        let (together, alone) = (error_at(&whole, &truth), error_at(&model_of(&site, "alone.las"), &truth));
        assert!(together < 1.15 * alone, "{together} against {alone}");
    }
}

#[test]
fn a_small_feature_on_exact_flat_ground_is_resolved() {
    let wreck =
        |x: f64, y: f64| 2.0 * (-((x - X0 - 50.0).powi(2) / 9.0 + (y - Y0 - 50.0).powi(2) / 2.0)).exp();
    assert!(Site::with(&jittered([0.0; 2], 100, wreck)).grid("p.las --cell 0.5").largest_error(wreck) < 0.4);
}

#[test]
fn the_slope_has_no_step_across_the_borders_of_zones() {
    let site = Site::with(&harbour());
    site.succeed("fit p.las -o m.tspl");
    let (model, step) = (Model::open(site.path("m.tspl")).unwrap(), 0.002);
    let line = Vec::from_iter((0..300_000).map(|i| [X0 + 30.0 + step * f64::from(i), Y0 + 27.0]));
    let samples = Vec::from_iter(model.sample_all(&line).unwrap().into_iter().flatten());
    assert_eq!(samples.len(), line.len());
    for pair in samples.windows(2) {
        let rise = (pair[1].z - pair[0].z) / step;
        assert!(
            (rise - pair[0].dx.midpoint(pair[1].dx)).abs() < 1e-3 && (pair[1].dy - pair[0].dy).abs() < 5e-3
        );
    }
}

#[test]
fn interpolators_and_tolerances_hold_at_every_point() {
    let site = Site::with(&harbour());
    for (arguments, limit) in
        [("--method hermite", 1e-6), ("--method bsplash", 1e-6), ("--tolerance 0.12", 0.12)]
    {
        let report = site.grid(&format!("p.las {arguments}")).report;
        let merged = report["details"]["points_merged"].as_u64().unwrap_or(0);
        assert!(report["details"]["zones"].as_array().unwrap().len() > 2 && merged < 3, "{report}");
        assert!(report["rms_error"].as_f64().unwrap() < if merged > 0 { 1e-3 } else { limit }, "{report}");
        assert!(merged > 0 || report["max_error"].as_f64().unwrap() <= limit, "{report}");
    }
}

#[test]
fn the_gap_follows_the_place_unless_it_is_given() {
    let mut points = jittered([0.0; 2], 200, hills);
    points.retain(|p| (p.x - X0 - 100.0).hypot(p.y - Y0 - 100.0) > 50.0);
    let far = |p: &Point| point(X0 + 5000.0 + 40.0 * (p.x - X0), Y0 + 40.0 * (p.y - Y0), seabed);
    let sparse =
        jittered([0.0; 2], 50, plane).into_iter().filter(|p| (p.x - X0 - 25.0).hypot(p.y - Y0 - 25.0) > 8.0);
    let site = Site::with(&[points, sparse.map(|p| far(&p)).collect()].concat());
    let covered = |arguments: &str| {
        let dem = site.grid(&format!("p.las --cell 5 {arguments}"));
        [[100.0, 100.0], [6000.0, 1000.0], [5300.0, 300.0], [4500.0, 1000.0]]
            .map(|[x, y]| dem.at(X0 + x, Y0 + y).is_some())
    };
    assert_eq!(covered(""), [false, true, true, false]);
    site.write("again.json", site.read("report.json"));
    assert_eq!(covered("--config again.json --max-gap 150"), [true, false, true, false]);
    assert_eq!(covered("--max-gap inf"), [true; 4]);

    let mut holed = harbour();
    holed.retain(|p| (p.x - X0 - 20.0).hypot(p.y - Y0 - 20.0) > 8.0);
    let dem = Site::with(&holed).grid(&format!("p.las --max-gap 10 {PATCH}"));
    assert!(dem.at(X0 + 26.5, Y0 + 20.0).is_none() && dem.at(X0 + 29.0, Y0 + 20.0).is_some());
}

#[test]
fn spikes_are_found_in_both_parts() {
    let mut points = harbour();
    let size = |number: usize| if number < 25_000 { 1.0 } else { 25.0 } * if number % 200 < 100 { 1.0 } else { -1.0 };
    points.iter_mut().enumerate().step_by(100).for_each(|(number, p)| p.z += size(number));
    let site = Site::new();
    site.write("p.xyz", xyz(&points));
    site.succeed("clean p.xyz -o cleaned.xyz");
    let cleaned = String::from_utf8(site.read("cleaned.xyz")).unwrap();
    let marks = Vec::from_iter(
        cleaned
            .lines()
            .filter(|line| line.starts_with(|c: char| c.is_ascii_digit()))
            .map(|line| line.ends_with('1')),
    );
    assert_eq!(marks.len(), points.len());
    for part in [0..25_000, 25_000..28_000] {
        let wrong = |is_spike: bool| {
            part.clone().filter(|&i| (i % 100 == 0) == is_spike && marks[i] != is_spike).count()
        };
        assert!(wrong(true) <= part.len() / 10_000 && wrong(false) <= part.len() / 200, "{part:?}");
    }
}

#[test]
fn the_uncertainty_knows_the_noise_of_each_part() {
    let site = Site::with(&[soundings(25_000, 40.0, 0.01), soundings(6000, 3000.0, 0.3)].concat());
    for (window, noise) in [(PATCH, 0.01), ("--cell 10 --bounds 500400,5000400,501200,5001200", 0.3)] {
        site.grid(&format!("p.las --layers noise {window}"));
        let found = Dem::open(&site.path("dem.noise.tif")).rms_error(|_, _| 0.0);
        assert!((0.7..1.4).contains(&(found / noise)), "{found} for {noise}");
        let first = site.read("dem.noise.tif");
        site.write("again.json", site.read("report.json"));
        site.grid("p.las --layers noise --config again.json");
        assert!(site.read("dem.noise.tif") == first);
    }
}

#[test]
fn a_run_says_how_uneven_it_is_and_how_to_see_the_detail() {
    let site = Site::with(&harbour());
    let dem = site.grid("p.las");
    let [densest, sparsest] = [0, 1].map(|end| dem.report["point_spacing_range"][end].as_f64().unwrap());
    assert!((0.2..0.3).contains(&densest) && (45.0..65.0).contains(&sparsest), "{}", dem.report);
    assert!(
        dem.stderr.contains(&format!("{densest:.3} to {sparsest:.1} m apart"))
            && dem.share_with_value() > 0.99
    );
    let advice = dem.stderr.split_once("; --cell").unwrap().1.split_once(" shows it").unwrap().0;
    let shown = site.grid(&format!("p.las --cell{advice}"));
    assert!(shown.cell == 0.25 && shown.cols < 400 && shown.at(X0 + 1.0, Y0 + 39.0).is_some(), "{advice}");
    assert!(!shown.stderr.contains("warning"));

    site.succeed("fit p.las -o m.tspl --report page.html");
    assert!(String::from_utf8(site.read("page.html")).unwrap().contains("Knot spacing"));
    assert!(site.make("render", "m.tspl").stderr.contains(advice));
}

#[test]
fn one_mesh_suits_the_bulk_or_says_that_it_cannot() {
    let site = Site::with(&harbour());
    site.las("near.las", &[soundings(25_000, 40.0, 0.01), soundings(1500, 300.0, 0.03)].concat());
    let near = site.grid(&format!("near.las --method bezier {PATCH}"));
    assert!(
        near.rms_error(seabed) < 0.006 && !near.stderr.contains("under-resolved"),
        "{}",
        near.rms_error(seabed)
    );
    let wide = Site::with(&[soundings(25_000, 40.0, 0.01), soundings(6000, 30_000.0, 0.03)].concat());
    for (site, method) in [(&wide, "bezier"), (&site, "rbf")] {
        assert!(
            site.grid(&format!("p.las --method {method} {PATCH}"))
                .stderr
                .contains("points are under-resolved")
        );
    }
}

#[test]
fn zones_keep_the_promises() {
    let (mut points, mut random) = (harbour(), Random(5));
    let site = Site::with(&points);
    (1..points.len()).for_each(|i| points.swap(i, (random.uniform() * i as f64) as usize));
    site.las("a.laz", &points[..9000]);
    site.write("b.xyz", xyz(&points[9000..]));
    for method in ZONED {
        let options = format!("--method {method} --cell 1 --bounds 499850,4999850,500250,5000250");
        let first = site.grid(&format!("p.las {options} --threads 1 --memory 128M"));
        site.write("again.json", site.read("report.json"));
        assert!(site.grid("p.las --config again.json --threads 7").bytes == first.bytes, "{method}");
        site.grid(&format!("a.laz b.xyz {options}")).assert_matches(&first);
        site.succeed(&format!("fit p.las -o m.tspl --method {method} --overwrite"));
        site.make("render", "m.tspl --cell 1 --bounds 499850,4999850,500250,5000250").assert_matches(&first);
    }
}

#[test]
fn given_parameters_hold_in_every_zone_and_a_given_mesh_makes_one() {
    let site = Site::with(&harbour());
    let first = site.grid("p.las --set tension=0.25");
    assert!(
        first.report["details"]["zones"]
            .as_array()
            .unwrap()
            .iter()
            .all(|zone| zone["set"]["tension"] == 0.25)
    );
    site.write("again.json", site.read("report.json"));
    assert!(site.grid("p.las --config again.json").bytes == first.bytes);
    for one in ["spacing=20", "by_place=none"] {
        assert!(site.grid(&format!("p.las --set {one}")).report["details"]["zones"].is_null());
    }
    site.refuse("grid p.las -o x.tif --set by_place=smothing", 2, &["did you mean `smoothing`"]);
}

/// Release 0.1.0 wrote the report and the raster from these points.
#[test]
fn a_released_report_repeats_its_run() {
    let fixtures = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
    let site = Site::with(&[soundings(2500, 40.0, 0.01), soundings(900, 300.0, 0.03)].concat());
    site.write("released.json", std::fs::read(fixtures.join("v1-report.json")).unwrap());
    site.grid("p.las --config released.json").assert_matches(&Dem::open(&fixtures.join("v1-report.tif")));
}

#[test]
fn rows_without_a_fix_count_as_one_stray() {
    let in_degrees = |p: &Point| {
        format!("{:.8} {:.8} {}", 15.0 + (p.x - X0) / 78_000.0, 45.0 + (p.y - Y0) / 111_000.0, p.z)
    };
    let (site, good) = (Site::new(), rows(&jittered([0.0; 2], 50, hills), in_degrees));
    site.write("good.xyz", &good);
    let expected = site.grid("good.xyz --crs 4326");
    for count in [310, 10_000] {
        site.write("log.xyz", "0 0 0\n".repeat(count) + &good);
        let dem = site.grid("log.xyz --crs 4326");
        assert!(dem.key(3072) == Some(32633) && dem.report["points_dropped"]["stray"] == count);
        dem.assert_matches(&expected);
    }
}

#[test]
fn a_lone_line_or_a_ship_at_rest_does_not_refine_the_rest() {
    let line = (0..3000).map(|i| point(X0 + 300.0 + 0.05 * f64::from(i), Y0 + 900.0, seabed));
    let at_rest = vec![point(X0 - 900.0, Y0, seabed); 3000];
    let site = Site::with(&[soundings(5000, 200.0, 0.01), line.collect(), at_rest].concat());
    let report = site.grid("p.las --cell 5").report;
    assert!(report["coefficients"].as_u64() < Some(500_000) && report["points_used"] == 11_000, "{report}");
}

#[test]
fn strays_can_be_kept() {
    let site =
        Site::with(&[jittered([0.0; 2], 50, hills), vec![point(X0 + 3000.0, Y0, |_, _| 7.0)]].concat());
    assert!(site.grid("p.las").stderr.contains("1 stray point far"));
    let kept = site.grid("p.las --keep-strays");
    assert!(kept.report["points_used"] == 2501 && kept.report["parameters"]["keep_strays"] == true);
    assert!((kept.at(X0 + 20.5, Y0 + 20.5).unwrap() - hills(X0 + 20.5, Y0 + 20.5)).abs() < 0.05);
}

#[test]
fn a_solve_that_stops_unconverged_is_told() {
    let mut random = Random(5);
    let scattered =
        (0..10_000).map(|_| point(X0 + 100.0 * random.uniform(), Y0 + 100.0 * random.uniform(), hills));
    let site = Site::with(&with_noise(scattered.collect(), 0.3));
    assert!(
        site.grid("p.las --set spacing=1 --set smoothing=1e-6 --set tension=0")
            .stderr
            .contains("did not converge")
    );
    assert!(!site.grid("p.las").stderr.contains("warning"));
}
