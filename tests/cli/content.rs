//! Awkward points: duplicates, lines, classes, cliffs and tracks.

use serde_json::json;

use crate::support::*;

fn each_method(site: &Site, arguments: &str, check: impl Fn(Dem)) {
    METHODS.iter().for_each(|method| check(site.grid(&format!("{arguments} --method {method}"))));
}

fn in_class(class: u8, points: Vec<Point>) -> Vec<Point> {
    points.into_iter().map(|point| Point { class, ..point }).collect()
}

#[test]
fn duplicates_give_the_plane() {
    let points = plane_points();
    let shifted = |by: f64| points.iter().step_by(3).map(|p| Point { z: p.z + by, ..*p }).collect::<Vec<_>>();
    for extra in [points.clone(), [shifted(0.05), shifted(-0.05)].concat(), vec![points[5050]; 1000]] {
        each_method(&Site::with(&[points.clone(), extra].concat()), "p.las --cell 1", |dem| {
            dem.assert_is_plane(0.01)
        });
    }
}

#[test]
fn near_empty_tiles_among_good_ones_do_no_harm() {
    let site = Site::new();
    let line = |count: usize, y: f64| {
        (0..count).map(|i| point(X0 + 300.0 + i as f64, Y0 + y, plane)).collect::<Vec<_>>()
    };
    for (name, points) in [
        ("good", plane_points()),
        ("none", vec![]),
        ("one", line(1, 0.0)),
        ("two", line(2, 200.0)),
        ("line", line(50, 400.0)),
    ] {
        site.las(&format!("{name}.las"), &points);
    }
    site.write("empty.las", "");
    each_method(&site, ".", |dem| {
        assert!(dem.largest_error(plane) < 0.02 && dem.report["points_used"] == 10_053);
        assert!(
            dem.stderr.contains("none.las: has no points")
                && dem.stderr.contains("empty.las: the file is empty")
        );
    });
}

#[test]
fn the_smallest_inputs_grid_or_say_why_not() {
    let corners =
        [[0.0, 0.0], [10.0, 0.0], [0.0, 10.0], [10.0, 10.0]].map(|[x, y]| point(X0 + x, Y0 + y, plane));
    each_method(&Site::with(&corners[..3]), "p.las --cell 1", |dem| {
        assert!(dem.largest_error(plane) < 0.01, "{}", dem.report)
    });
    each_method(&Site::with(&corners[..2]), "p.las --cell 1 --extrapolate", |dem| {
        assert!(dem.largest_error(plane) < 0.2)
    });
    Site::with(&[corners[0]; 5]).refuse("grid p.las -o dem.tif", 1, &["two places"]);
}

#[test]
fn noise_and_withheld_points_are_dropped_and_counted() {
    let wild = |by: f64| {
        plane_points().into_iter().step_by(100).map(|p| Point { z: p.z + by, ..p }).collect::<Vec<_>>()
    };
    let withheld = wild(50.0).into_iter().map(|point| Point { withheld: true, ..point }).collect();
    for ground in [2, 0] {
        let points = [
            in_class(ground, plane_points()),
            in_class(7, wild(-50.0)),
            in_class(18, wild(50.0)),
            Vec::clone(&withheld),
        ]
        .concat();
        let dem = Site::with(&points).grid("p.las");
        dem.assert_is_plane(0.003);
        assert_eq!(dem.report["points_dropped"], json!({ "class_18": 100, "class_7": 100, "withheld": 100 }));
        assert_eq!(
            (&dem.report["points_read"], &dem.report["points_used"]),
            (&json!(10_300), &json!(10_000))
        );
    }
}

#[test]
fn ground_in_a_later_file_displaces_the_other_classes() {
    let site = Site::new();
    site.las("a.las", &in_class(5, jittered([0.0; 2], 100, |x, y| plane(x, y) + 20.0)));
    site.las("b.las", &in_class(40, plane_points()));
    site.grid("a.las b.las").assert_is_plane(0.003);
    assert_eq!(site.grid("a.las b.las --classes all").report["classes"], json!([5, 40]));
    site.refuse("grid a.las b.las -o x.tif --classes 9", 1, &["5 (10000)", "40 (10000)", "--classes"]);
}

#[test]
fn a_cliff_beside_a_void_does_not_ring() {
    let mut points =
        with_noise(jittered([0.0; 2], 100, |x, _| if x > X0 + 48.0 { 110.0 } else { 100.0 }), 0.03);
    points.retain(|p| (p.x - X0 - 62.0).abs() > 12.0 || (p.y - Y0 - 50.0).abs() > 15.0);
    each_method(&Site::with(&points), "p.las --cell 0.5", |dem| {
        let overshoot = dem.largest_error(|_, _| 105.0) - 5.0;
        // A sum of radial functions rings at a step, as a Fourier series does, and Shepard's sum spreads
        // what the spline misses there.
        let limit = match dem.report["method"].as_str().unwrap() {
            "bspline" => 0.3,
            "rbf" => 2.0,
            "bsplash" => 3.5,
            _ => 1.0,
        };
        assert!(overshoot < limit, "{}: {overshoot}", dem.report["method"]);
    });
}

#[test]
fn sideways_jitter_on_tracks_makes_no_slopes() {
    let (seabed, mut random) = (|_, y: f64| -20.0 + 2.0 * ((y - Y0) / 15.0).sin(), Random(1));
    let track = |i: usize| {
        point(X0 + 50.0 * (i / 600) as f64 + 0.01 * random.normal(), Y0 + 0.5 * (i % 600) as f64, seabed)
    };
    each_method(&Site::with(&with_noise((0..4200).map(track).collect(), 0.05)), "p.las --cell 2", |dem| {
        assert!(
            dem.share_with_value() > 0.97 && dem.largest_error(seabed) < 1.5,
            "{}",
            dem.largest_error(seabed)
        );
    });
}

#[test]
fn both_ends_of_a_hundredfold_density_come_out_well() {
    let (mut points, mut random) = (with_noise(jittered([0.0; 2], 400, hills), 0.05), Random(2));
    points.retain(|p| p.x < X0 + 100.0 || random.uniform() < 0.01);
    let mut dem = Site::with(&points).grid("p.las --cell 1");
    assert!(dem.share_with_value() > 0.95 && dem.rms_error(hills) < 0.3, "{}", dem.rms_error(hills));
    dem.cells.retain(|cell| cell[0] < X0 + 98.0);
    assert!(dem.rms_error(hills) < 0.025, "{}", dem.rms_error(hills));
}
