//! The methods that pass through every point, as users meet them.

use crate::support::*;

#[test]
fn gradients_come_from_named_columns_or_the_two_after_z() {
    let bowl = |x: f64, y: f64| 0.01 * (x - X0).powi(2) - 0.02 * (x - X0) * (y - Y0);
    let (points, site) = (jittered([0.0; 2], 12, bowl), Site::new());
    let slopes = |p: &Point| [0.02 * (p.x - X0) - 0.02 * (p.y - Y0), -0.02 * (p.x - X0)];
    let named =
        rows(&points, |p| format!("{},{},{},{},{}", slopes(p)[1], p.x, p.y, bowl(p.x, p.y), slopes(p)[0]));
    site.write("named.csv", format!("dz/dy,x,y,z,dz/dx\n{named}"));
    site.write(
        "depths.xyz",
        rows(&points, |p| format!("{} {} {} {} {}", p.x, p.y, -bowl(p.x, p.y), -slopes(p)[0], -slopes(p)[1])),
    );
    for input in ["named.csv", "depths.xyz --z-down --set gradients=given"] {
        let dem =
            site.grid(&format!("{input} --method hermite --cell 0.3 --bounds 500001,5000001,500011,5000011"));
        assert!(dem.report["parameters"]["set"]["gradients"] == "given" && dem.largest_error(bowl) < 1e-6);
    }
    assert!(site.grid("named.csv --method hermite --set gradients=estimated").largest_error(bowl) > 1e-5);
    site.las("p.las", &points);
    site.refuse("grid p.las -o x.tif --method hermite --set gradients=given", 1, &["p.las", "no gradients"]);
}

#[test]
fn merged_points_are_reported_and_errors_are_measured_on_the_surface() {
    let points = with_noise(jittered([0.0; 2], 30, hills), 0.1);
    let higher = Vec::from_iter(points[..7].iter().map(|p| Point { z: p.z + 0.5, ..*p }));
    for (twins, miss) in [(&points[..7], 0.0), (&higher[..], 0.25)] {
        let site = Site::with(&[&points[..], twins].concat());
        for method in ["hermite", "bsplash"] {
            let dem = site.grid(&format!("p.las --method {method}"));
            assert!(dem.stderr.contains("7 points into others"), "{}", dem.stderr);
            assert!((dem.report["max_error"].as_f64().unwrap() - miss).abs() < 1e-9, "{method}");
        }
    }
}
