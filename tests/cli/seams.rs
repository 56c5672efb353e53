//! The result depends on the points alone: not on threads, memory, order, files, tiles, offset or unit.

use crate::support::*;

/// Several blocks of every method, with a near-empty patch across their corners.
fn survey() -> Vec<Point> {
    let (mut points, mut random) = (with_noise(jittered([0.0; 2], 450, hills), 0.05), Random(3));
    points.retain(|p| {
        (p.x - X0 - 256.0).abs().max((p.y - Y0 - 200.0).abs()) > 125.0 || random.uniform() < 0.002
    });
    points
}

/// Its south-western part: still two blocks or more each way, and one side of the patch.
fn corner() -> Vec<Point> {
    survey().into_iter().filter(|p| p.x < X0 + 300.0 && p.y < Y0 + 280.0).collect()
}

#[test]
fn threads_and_memory_leave_the_bytes() {
    let sites = [corner(), survey()].map(|points| Site::with(&points));
    for method in METHODS {
        let site = &sites[usize::from(method == "rbf")];
        let grid = |limits: &str| site.grid(&format!("p.las --method {method} {limits}"));
        let (small, large) = (grid("--threads 1 --memory 128M"), grid("--threads 7 --memory 4G"));
        small.assert_matches(&large);
        // The one global solve may differ with the budget, by rounding.
        let alike = if method == "rbf" { grid("--threads 1 --memory 4G") } else { small };
        assert!(alike.bytes == large.bytes, "{method}");
    }
}

#[test]
fn order_and_files_leave_the_values() {
    let (mut points, mut random) = (corner(), Random(5));
    let site = Site::with(&points);
    (1..points.len()).for_each(|i| points.swap(i, (random.uniform() * i as f64) as usize));
    std::fs::create_dir(site.path("parts")).unwrap();
    site.las("parts/a.laz", &points[..20_000]);
    site.las_with("parts/b.las", &points[20_000..35_000], |header| header.transforms.x.offset += 123.0);
    site.write("parts/c.xyz", xyz(&points[35_000..]));
    for method in METHODS {
        let grid = |input: &str| site.grid(&format!("{input} {}", method_flags(method)));
        grid("parts").assert_matches(&grid("p.las"));
    }
}

#[test]
fn tiles_hold_the_same_values_as_one_file() {
    let site = Site::with(&survey());
    let whole = site.grid("p.las --max-gap 300");
    for (size, count) in [(100, 25), (333, 4)] {
        site.succeed(&format!("grid p.las --max-gap 300 -o tiles --tile-size {size} --overwrite"));
        let (names, mosaic) =
            (site.names("tiles"), String::from_utf8(site.read("tiles/mosaic.vrt")).unwrap());
        assert!(names.len() == count + 1 && names[1..].iter().all(|name| mosaic.contains(name)));
        let tiles: Vec<Dem> =
            names[1..].iter().map(|name| Dem::open(&site.path("tiles").join(name))).collect();
        assert!(tiles.iter().all(|tile| tile.largest_error(|x, y| whole.at(x, y).unwrap()) < 1e-4));
        assert_eq!(tiles.iter().map(|tile| tile.cells.len()).sum::<usize>(), whole.cells.len());
    }
}

#[test]
fn a_near_empty_patch_has_no_seam() {
    let site = Site::with(&survey());
    for method in METHODS {
        let dem = site.grid(&format!("p.las --max-gap 300 --cell 1 {}", method_flags(method)));
        let at = |col: i32, row: i32| dem.at(X0 + f64::from(col) + 0.5, Y0 + f64::from(row) + 0.5).unwrap();
        // A seam is a column or a row that bends more, on the whole, than the others.
        for along in [[1, 0], [0, 1]] {
            let bend = |line: i32| {
                let place = |i: i32, step: i32| {
                    at(
                        150 + along[0] * (line + step) + along[1] * i,
                        95 + along[1] * (line + step) + along[0] * i,
                    )
                };
                (0..210).map(|i| (place(i, -1) - 2.0 * place(i, 0) + place(i, 1)).abs()).sum::<f64>()
            };
            let bends: Vec<f64> = (0..210).map(bend).collect();
            let worst = bends.windows(5).map(|near| near[2] / (near[0] + near[4]) * 2.0).fold(0.0, f64::max);
            assert!(worst < 2.5, "{method}: {worst}");
        }
    }
}

#[test]
fn the_bed_of_a_canal_has_no_steps_and_no_hump() {
    // It runs from corner to corner. The foot of one bank rises and falls, and the other bank is ten times as noisy.
    let ashore = |x: f64, y: f64| (x - X0 - y + Y0).abs() / 2f64.sqrt() - 25.0;
    let (mut points, mut random) = (jittered([0.0; 2], 240, |x, y| (ashore(x, y) / 2.0).min(2.0)), Random(3));
    points.retain(|p| ashore(p.x, p.y) > 0.0);
    for p in &mut points {
        let foot = 0.3 * ((p.x - X0 + p.y - Y0) / 15.0).sin() * (-ashore(p.x, p.y) / 6.0).exp();
        p.z += if p.x - X0 > p.y - Y0 { foot + 0.01 * random.normal() } else { 0.1 * random.normal() };
    }
    let dem = Site::with(&points).grid("p.las --cell 1 --max-gap 100");
    assert!(dem.report["details"]["zones"].is_array());
    let at = |col: i32, row: i32| dem.at(X0 + f64::from(col) + 0.5, Y0 + f64::from(row) + 0.5).unwrap();
    for (col, row) in (50..190).flat_map(|col| (col - 15..col + 15).map(move |row| (col, row))) {
        let bends = [at(col - 1, row) + at(col + 1, row), at(col, row - 1) + at(col, row + 1)]
            .map(|sum| (sum - 2.0 * at(col, row)).abs());
        assert!(
            bends[0].max(bends[1]) < 0.006 && at(col, row) < 0.1,
            "{col} {row}: {bends:?} {}",
            at(col, row)
        );
    }
}

#[test]
fn offset_and_unit_leave_the_surface() {
    const FOOT: f64 = 0.3048;
    let (points, site) = (with_noise(jittered([0.0; 2], 120, hills), 0.05), Site::new());
    site.write("metres.xyz", xyz(&points));
    site.write(
        "feet.xyz",
        rows(&points, |p| format!("{} {} {}", (p.x - X0) / FOOT, (p.y - Y0) / FOOT, p.z / FOOT)),
    );
    for method in METHODS.into_iter().chain(["bezier --set local=hybrid --set smoothness=2"]) {
        let metres = site.grid(&format!("metres.xyz --method {method} --cell 1 --extrapolate"));
        let feet = site.grid(&format!("feet.xyz --method {method} --cell {} --extrapolate", 1.0 / FOOT));
        let difference =
            metres.largest_error(|x, y| FOOT * feet.at((x - X0) / FOOT, (y - Y0) / FOOT).unwrap());
        assert!(difference < 1e-3, "{method}: {difference}");
    }
}

#[test]
fn the_reported_parameters_repeat_the_run() {
    let site = Site::with(&with_noise(jittered([0.0; 2], 120, hills), 0.05));
    for method in METHODS.into_iter().chain(["bezier --set local=hybrid"]) {
        let first = site.grid(&format!("p.las --method {method}"));
        site.write("again.json", first.report["parameters"].to_string());
        assert!(site.grid("p.las --config again.json").bytes == first.bytes, "{method}");
    }
}
