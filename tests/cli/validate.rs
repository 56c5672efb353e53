//! Accuracy figures, on data whose errors are known.

use crate::support::*;

#[test]
fn withheld_points_show_the_noise() {
    let site = Site::with(&with_noise(jittered([0.0; 2], 200, plane), 0.1));
    let result = site.answer("validate p.las --method bspline,bezier --set m_min=20");
    assert!((3800..4200).contains(&result["points_checked"].as_u64().unwrap()));
    for (row, method) in result["methods"].as_array().unwrap().iter().zip(["bspline", "bezier"]) {
        let is_near = |field: &str, truth: f64| (row[field].as_f64().unwrap() - truth).abs() < 0.007;
        assert!(
            row["method"] == method
                && is_near("bias", 0.0)
                && is_near("rmse", 0.1)
                && is_near("mae", 0.08)
                && is_near("p95", 0.196),
            "{row}"
        );
    }
    // Linear interpolation adds, on average, half the variance of the noise.
    let tin = &result["methods"][2];
    assert!(tin["method"] == "tin" && (tin["rmse"].as_f64().unwrap() - 0.1225).abs() < 0.005, "{tin}");
    assert_ne!(site.answer("validate p.las --seed 1")["methods"][0]["rmse"], result["methods"][0]["rmse"]);
    assert!(site.succeed("validate p.las").stdout.contains("not a certified accuracy"));
}

#[test]
fn checkpoints_show_a_bias() {
    let site = Site::with(&plane_points());
    let checkpoints =
        [10.0, 50.0, 90.0, 500.0].map(|along| point(X0 + along, Y0 + 40.0, |x, y| plane(x, y) - 0.25));
    site.write(
        "control.csv",
        format!("name,N,E,height\n{}", rows(&checkpoints, |p| format!("pin,{},{},{}", p.y, p.x, p.z))),
    );
    let result = site.answer("validate p.las --checkpoints control.csv");
    assert!(
        result["points_used"] == 10_000 && result["points_checked"] == 3 && result["points_outside"] == 1
    );
    assert!((result["methods"][0]["bias"].as_f64().unwrap() - 0.25).abs() < 0.002);
}

#[test]
fn folds_withhold_each_point_once_and_pool_the_errors() {
    let mut points = with_noise(jittered([0.0; 2], 60, plane), 0.01);
    points[1830].z += 50.0;
    let site = Site::with(&points);
    let result = site.answer("validate p.las --holdout 0.25 --folds 4");
    let count = |field: &str| result[field].as_u64().unwrap();
    assert!(count("folds") == 4 && count("points_checked") + count("points_outside") == 3600);
    // Only the fold that withholds the spike errs by all of it.
    for row in result["methods"].as_array().unwrap() {
        assert!((row["max"].as_f64().unwrap() - 50.0).abs() < 0.1, "{row}");
        assert!(row["rmse"].as_f64().unwrap() > 50.0 / 60.0, "{row}");
    }
    assert!(site.succeed("validate p.las --folds 10").stdout.contains("in 10 folds"));
    site.refuse("validate p.las --folds 11", 2, &["1 to 10", "--holdout 0.1"]);
    site.refuse("validate p.las --folds 0", 2, &["1 to 10"]);
    site.refuse("validate p.las --folds 2 --checkpoints p.las", 2, &["--folds", "--checkpoints"]);
}
