use faer::linalg::solvers::SolveLstsq;

use super::*;
use crate::geometry::Point;
use crate::method::testing::*;

#[test]
fn every_block_size_equals_a_dense_qr() {
    let (points, probes) = (scatter(900, 1, franke), scatter(40, 2, franke));
    let cases = [
        ("wendland_3_1", "3", "true"),
        ("wendland_1_0", "2.5", "false"),
        ("inverse_quadric", "6", "true"),
        ("thin_plate", "1", "false"),
    ];
    for (kernel, alpha, linear) in cases {
        let settings = [
            ("layout", "halton"),
            ("centres", "60"),
            ("anchor", "0"),
            ("kernel", kernel),
            ("alpha", alpha),
            ("linear", linear),
        ];
        let (centres, choices) = with_task(&settings, &points, |task, settings| {
            (CentreRegion::of(task).unwrap().halton(60), Choices::read(settings).unwrap())
        });
        let design = |points: &[Point]| {
            faer::Mat::from_fn(points.len(), if choices.linear { 63 } else { 60 }, |i, j| {
                let Point { x, y, .. } = points[i];
                let radial = |&[cx, cy]: &Place| {
                    choices.kernel.derivatives(choices.alpha.unwrap() * (x - cx).hypot(y - cy))[0]
                };
                centres.get(j).map_or_else(|| [1.0, x, y][j - 60], radial)
            })
        };
        let expected =
            design(&probes) * design(&points).qr().solve_lstsq(faer::Col::from_fn(900, |i| points[i].z));
        for block in ["1", "2", "7", "15", "30", "60"] {
            let surface = fit("rbf", &[&settings[..], &[("block", block)]].concat(), &points).surface;
            for (probe, expected) in probes.iter().zip(expected.iter()) {
                let error = evaluate(&*surface, probe.x, probe.y).z - expected;
                // The QR lacks our ridge on the plane's slopes, which moves a wide kernel's fit by 1e-7.
                assert!(error.abs() < 3e-7, "{kernel} in blocks of {block}: {error}");
            }
        }
    }
}

#[test]
fn the_four_solvers_agree() {
    with_task(&[], &scatter(9000, 3, franke), |task, _| {
        let (runtime, region) = (task.runtime, CentreRegion::of(task).unwrap());
        let basis = Basis::new(Radial { kernel: Kernel::Wendland(3, 1), alpha: 6.0 }, region.grid(600, 0.25));
        let plane = Some(LinearPart { frame: task.cloud.lattice(1.0), coefficients: [0.0; 3] });
        let problem = Problem { cloud: task.cloud, basis: &basis, plane, anchors: &[] };
        let (normal, count) =
            (problem.accumulate(runtime, basis.blocks(50, 1 << 20)).unwrap(), basis.centres.len());
        assert!(direct::sparse(runtime, &normal, count, 1000).unwrap().is_none());
        let (dense, _) = direct::dense(runtime, &normal, count).unwrap();
        let by_qr = qr::solve(runtime, &problem, &normal).unwrap();
        let (iterated, steps) = iterative::solve(runtime, &normal, &basis, 1 << 30).unwrap();
        assert!(steps < 400, "{steps}");
        for other in [direct::sparse(runtime, &normal, count, 1 << 30).unwrap().unwrap(), iterated, by_qr] {
            // The sum of the squared differences of the heights at the points.
            let difference: Vec<f64> = other.iter().zip(&dense).map(|(a, b)| a - b).collect();
            let mut image = vec![0.0; difference.len()];
            normal.multiply(runtime, &difference, &mut image).unwrap();
            assert!(image.iter().zip(difference).map(|(a, b)| a * b).sum::<f64>() < 9000.0 * 1e-11);
        }
    });
}

#[test]
fn centres_without_points_do_no_harm() {
    let mut points = scatter(6000, 4, franke);
    points.retain(|p| (p.x - 0.6).hypot(p.y - 0.6) > 0.25);
    let narrow = fit("rbf", &[("centres", "400"), ("alpha", "7"), ("anchor", "0")], &points).surface;
    assert!(points.iter().take(300).all(|p| (evaluate(&*narrow, p.x, p.y).z - p.z).abs() < 0.03));
    for (kernel, _) in Kernel::NAMES {
        let error =
            largest_error(&*fit("rbf", &[("centres", "300"), ("kernel", kernel)], &points).surface, franke);
        assert!(error < 0.35, "{kernel}: {error}");
    }
}

#[test]
fn every_layout_fits_and_has_the_derivatives_of_its_heights() {
    for (layout, _) in CentreLayout::NAMES {
        let settings =
            [("layout", *layout), ("centres", "200"), ("corners", "true"), ("kernel", "wendland_3_2")];
        let fitted = fit("rbf", &settings, &scatter(4000, 5, franke));
        assert!((190..=210).contains(&fitted.coefficients), "{layout}: {}", fitted.coefficients);
        assert!(largest_error(&*fitted.surface, franke) < 0.02, "{layout}");
        assert_smooth_across(&*fitted.surface, [0.3, 0.4], [0.6, 0.8], 0.05, 2);
    }
}

#[test]
fn incremental_centres_stop_at_the_tolerance() {
    let points = scatter(5000, 6, franke);
    let fitted = fit("rbf", &[("tolerance", "0.01")], &points);
    assert!(fitted.coefficients < 300 && fitted.details["levels"].as_array().unwrap().len() > 2);
    assert!(points.iter().all(|p| (evaluate(&*fitted.surface, p.x, p.y).z - p.z).abs() <= 0.01));
}
