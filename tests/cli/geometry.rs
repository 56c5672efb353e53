//! Where the cells are, and which of them have values.

use crate::support::*;

#[test]
fn every_cell_centre_is_on_the_plane() {
    let site = Site::with(&plane_points());
    for method in METHODS {
        for (cell, west, north, cols) in
            [(0.5, X0, Y0 + 100.0, 200), (2.0, X0, Y0 + 100.0, 50), (3.0, X0 - 2.0, Y0 + 100.0, 34)]
        {
            let dem = site.grid(&format!("p.las --cell {cell} --method {method}"));
            assert_eq!((dem.west, dem.north, dem.cols, dem.key(3072)), (west, north, cols, Some(32633)));
            assert!(dem.share_with_value() > 0.95 && dem.largest_error(plane) < 0.004, "{method} at {cell}");
        }
    }
}

#[test]
fn trimming_the_edge_leaves_the_lattice() {
    let mut points = plane_points();
    points.retain(|p| (p.x - X0 - 50.0).abs().max((p.y - Y0 - 50.0).abs()) < 49.63);
    let dem = Site::with(&points).grid("p.las");
    assert_eq!((dem.west, dem.north, dem.cell, dem.cols, dem.rows), (X0, Y0 + 100.0, 1.0, 100, 100));
}

#[test]
fn bounds_are_outer_edges() {
    let site = Site::with(&plane_points());
    let wide = site.grid("p.las --cell 100 --bounds 500000,5000000,500200,5000200");
    assert_eq!((wide.cols, wide.rows, wide.cells.len()), (2, 2, 1));
    let narrow = site.grid("p.las --cell 0.1 --bounds 500040.1,5000040.1,500040.4,5000040.4");
    assert_eq!((narrow.cols, narrow.rows), (3, 3));
    narrow.assert_is_plane(0.002);
    site.refuse("grid p.las -o far.tif --bounds 0,0,100,100", 1, &["--bounds", "5000099.9"]);
}

#[test]
fn a_window_equals_that_part_of_the_whole() {
    let site = Site::with(&with_noise(jittered([0.0; 2], 300, hills), 0.05));
    for method in METHODS.map(method_flags) {
        let whole = site.grid(&format!("p.las --cell 1 {method}"));
        let window = site.grid(&format!("p.las --cell 1 {method} --bounds 500030,5000240,500060,5000280"));
        assert!(window.cells.len() == 1200 && window.largest_error(|x, y| whole.at(x, y).unwrap()) < 1e-4);
        assert_eq!(
            window.report["points_used"].as_u64().unwrap()
                + window.report["points_dropped"]["outside_bounds"].as_u64().unwrap(),
            90_000
        );
    }
}

#[test]
fn only_voids_narrower_than_the_gap_are_filled() {
    let mut points = [plane_points(), jittered([300.0, 0.0], 100, plane)].concat();
    points.retain(|p| {
        (p.x - X0 - 50.0).hypot(p.y - Y0 - 50.0) > 1.5 && (p.x - X0 - 350.0).hypot(p.y - Y0 - 50.0) > 30.0
    });
    let site = Site::with(&points);
    for method in METHODS {
        let dem = site.grid(&format!("p.las --max-gap 10 --method {method}"));
        let has_value = |x: f64| dem.at(X0 + x, Y0 + 50.0).is_some();
        assert_eq!(
            [50.0, 99.5, 103.0, 200.0, 319.0, 323.0, 350.0].map(has_value),
            [true, true, false, false, true, false, false]
        );
        assert!(points.iter().all(|p| dem.at(p.x, p.y).is_some()) && dem.largest_error(plane) < 0.005);
    }
    assert!(site.grid("p.las --max-gap 70").at(X0 + 350.0, Y0 + 50.0).is_some());
    assert!(site.grid("p.las --preset sparse").at(X0 + 200.0, Y0 + 50.0).is_some());
}

#[test]
fn a_building_is_filled_by_default() {
    let mut points = plane_points();
    points.retain(|p| (p.x - X0 - 50.0).abs() > 20.0 || (p.y - Y0 - 50.0).abs() > 15.0);
    let site = Site::with(&points);
    METHODS.iter().for_each(|method| site.grid(&format!("p.las --method {method}")).assert_is_plane(0.005));
}

#[test]
fn extrapolation_fills_the_bounds_and_stays_bounded() {
    let site = Site::with(&plane_points());
    for method in METHODS {
        let dem = site.grid(&format!(
            "p.las --method {method} --extrapolate --cell 1000 --bounds 490000,4990000,510000,5010000"
        ));
        assert!(dem.share_with_value() == 1.0 && dem.largest_error(|_, _| 115.0) < 200.0);
    }
}

#[test]
fn empty_space_costs_next_to_nothing() {
    let far = |x, y| plane(x - 85_000.0, y - 56_000.0);
    let site = Site::with(&[plane_points(), jittered([85_000.0, 56_000.0], 100, far)].concat());
    for method in METHODS {
        let dem = site.grid(&format!("p.las --method {method}"));
        assert_eq!((dem.cell, dem.cols, dem.rows), (1.0, 85_100, 56_100));
        assert!((19_900..21_000).contains(&dem.cells.len()) && dem.bytes.len() < 500_000);
        let error = dem.largest_error(|x, y| if x < X0 + 1000.0 { plane(x, y) } else { far(x, y) });
        // One plane and a few wide functions follow two slopes so far apart less closely.
        assert!(error < if method == "rbf" { 0.5 } else { 0.1 }, "{method}: {error}");
    }
}

#[test]
fn strays_are_named_and_change_nothing() {
    let site = Site::new();
    let coarse = |header: &mut las::Builder| {
        [&mut header.transforms.x, &mut header.transforms.y].into_iter().for_each(|axis| axis.scale = 0.01)
    };
    let points = with_noise(plane_points(), 0.03);
    let largest = 0.01 * f64::from(i32::MAX);
    site.las_with("p.las", &points, coarse);
    site.las_with(
        "q.las",
        &[points, vec![point(0.0, 0.0, |_, _| 0.0), point(X0 + largest, Y0 + largest, |_, _| 9.0)]].concat(),
        coarse,
    );
    let (clean, strayed) = (site.grid("p.las"), site.grid("q.las"));
    assert!(clean.bytes == strayed.bytes && strayed.stderr.contains("(0.000, 0.000, 0.000)"));
    assert_eq!(strayed.report["points_dropped"]["stray"], 2);
}
