use crate::geometry::{Point, Rect};
use crate::method::testing::*;

const FORMS: [&str; 2] = ["global", "local"];

#[test]
fn every_point_is_met() {
    let mut points = scatter(600, 1, |x, y| franke(x, y) + 0.05 * (1e4 * x).sin());
    points.push(Point { x: points[0].x + 1e-6, z: 2.0, ..points[0] });
    for form in FORMS {
        assert_interpolates(&*fit("bsplash", &[("form", form)], &points).surface, &points);
    }
}

#[test]
fn a_dense_patch_among_sparse_points_is_met() {
    let points = uneven(franke);
    assert_interpolates(&*fit("bsplash", &[], &points).surface, &points);
}

#[test]
fn planes_are_reproduced() {
    let plane = |x: f64, y: f64| 3.0 + 2.0 * x - 5.0 * y;
    for form in FORMS {
        let error =
            largest_error(&*fit("bsplash", &[("form", form)], &scatter(900, 2, plane)).surface, plane);
        assert!(error < 1e-6, "{form}: {error}");
    }
}

#[test]
fn the_surface_is_c2_across_grid_lines_tiles_and_points() {
    for (form, count) in [("global", 300), ("local", 40_000)] {
        let points = scatter(count, 3, |x, y| franke(x, y) + 1e-3 * (1e4 * x).sin());
        let (surface, scale) =
            (fit("bsplash", &[("form", form)], &points).surface, 0.1 / (count as f64).sqrt());
        let shape: super::BsplashShape = {
            let mut saved = surface.save();
            saved.take_part().and_then(|_| saved.shape()).unwrap()
        };
        let [seam, _] = shape.tiling.roots.position(1.0, 0.0);
        for (i, point) in points.iter().enumerate().take(12) {
            let [x, y] = shape.grid.node(crate::geometry::Key::new(i as i64 + 2, 13 - i as i64));
            for (place, across) in [
                ([x, point.y], [1.0, 0.0]),
                ([point.x, y], [0.0, 1.0]),
                ([seam.min(0.9), point.y], [1.0, 0.0]),
                ([point.x, point.y], [0.6, 0.8]),
            ] {
                assert_smooth_across(&*surface, place, across, scale, 2);
            }
        }
    }
}

#[test]
fn smooth_exact_data_gets_cubics_and_noisy_data_the_papers_quadratics() {
    for seed in 0..4 {
        let fitted = fit("bsplash", &[], &scatter(1000, seed, franke));
        let patch = fitted.surface.patch(&Rect::from_edges([0.0, 0.0, 1.0, 1.0])).unwrap();
        let squares: f64 =
            scatter(5000, 9, franke).iter().map(|p| (patch.height(p.x, p.y) - p.z).powi(2)).sum();
        assert!((squares / 5000.0).sqrt() < 1e-3 && fitted.parameters["degree"] == 3, "{seed}: {squares}");
    }
    let noisy = scatter(1000, 1, |x, y| franke(x, y) + 0.02 * (1e4 * x).sin());
    assert_eq!(fit("bsplash", &[], &noisy).parameters["degree"], 2);
    assert_eq!(fit("bsplash", &[("kappa", "8")], &scatter(1000, 1, franke)).parameters["degree"], 2);
}

#[test]
fn cubics_are_reproduced_with_a_degree_of_three() {
    let cubic = |x: f64, y: f64| (x - 0.7 * y).powi(3) + x * y;
    let fitted = fit("bsplash", &[("degree", "3"), ("kappa", "inf")], &scatter(900, 2, cubic));
    let is_near = |p: &Point| (evaluate(&*fitted.surface, p.x, p.y).z - p.z).abs() < 1e-6;
    // The natural spline has no bend at its ends, which shows near them.
    assert!(
        scatter(200, 3, cubic)
            .iter()
            .filter(|p| (p.x - 0.5).abs().max((p.y - 0.5).abs()) < 0.25)
            .all(is_near)
    );
}
