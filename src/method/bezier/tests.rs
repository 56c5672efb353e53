//! The properties that the construction promises, checked on the whole blocked surface.

use crate::method::testing::{assert_smooth_across, evaluate, fit, franke, largest_error, scatter};

const EXACT: [(&str, &str); 4] = [("guard", "false"), ("m_min", "120"), ("m_max", "400"), ("kappa_p", "1e9")];

fn settings<'a>(more: &[(&'a str, &'a str)]) -> Vec<(&'a str, &'a str)> {
    [&EXACT[..], more].concat()
}

#[test]
fn polynomials_are_reproduced() {
    let cubic = |x: f64, y: f64| 1.0 + x - 2.0 * y + x * y + 3.0 * x.powi(3) - x * y * y + 0.5 * y.powi(3);
    let quintic = |x: f64, y: f64| cubic(x, y) + x.powi(5) - 2.0 * x * x * y.powi(3) + y.powi(4);
    for averaged in ["true", "false"] {
        for (smoothness, truth) in [("1", &cubic as &dyn Fn(f64, f64) -> f64), ("2", &quintic)] {
            let more = [("mesh", "9x7"), ("averaged", averaged), ("smoothness", smoothness)];
            let error =
                largest_error(&*fit("bezier", &settings(&more), &scatter(3000, 1, truth)).surface, truth);
            assert!(error < 1e-6, "smoothness {smoothness}, averaged {averaged}: {error}");
        }
    }
}

#[test]
fn the_surface_is_smooth_across_every_kind_of_edge() {
    let mut points = scatter(20_000, 2, franke);
    // Noise makes neighbouring fits differ, and a void brings in the backdrop.
    points.iter_mut().enumerate().for_each(|(i, point)| point.z += 0.01 * (i % 7) as f64);
    points.retain(|point| (point.x - 0.8).hypot(point.y - 0.75) > 0.12);
    let variants = [(1, "true"), (1, "false"), (2, "true"), (2, "false")];
    for ((smoothness, averaged), is_hybrid) in
        variants.into_iter().flat_map(|variant| [(variant, false), (variant, true)])
    {
        let more = [
            ("mesh", "60x60"),
            ("averaged", averaged),
            ("smoothness", ["1", "2"][smoothness - 1]),
            ("kappa_p", "20"),
        ];
        let hybrid =
            if is_hybrid { &[("local", "hybrid"), ("delta", "0.4"), ("kappa_h", "1e3")][..] } else { &[] };
        let surface = fit("bezier", &settings(&[&more, hybrid].concat()), &points).surface;
        let lattice = surface.tiling().roots.scaled(1.0 / 48.0);
        // Cell 48 starts a block, and cell 96 one that no point reaches.
        for (col, row) in [(10, 11), (11, 11), (48, 20), (21, 48), (48, 48), (43, 41), (96, 30)] {
            let edges = [([0.0, 0.3], [1.0, 0.0]), ([0.6, 0.0], [0.0, 1.0]), ([0.2, 0.2], [1.0, -1.0])];
            let more = [([0.9, 0.9], [1.0, -1.0]), ([0.3, 0.7], [1.0, 1.0]), ([0.6, 0.4], [1.0, 1.0])];
            for ([u, v], across) in edges.into_iter().chain(more) {
                let place = lattice.position(f64::from(col) + u, f64::from(row) + v);
                assert_smooth_across(&*surface, place, across, lattice.step[0], smoothness);
            }
        }
    }
}

#[test]
fn the_cubic_converges_at_order_four() {
    let wave = |x: f64, y: f64| (3.0 * x).sin() * (2.0 * y + 0.3).cos();
    let rms = |cells: usize| {
        let surface =
            fit("bezier", &settings(&[("mesh", &cells.to_string())]), &scatter(40 * cells * cells, 3, wave))
                .surface;
        let probes = scatter(2000, 4, wave);
        let squares = probes.iter().map(|p| (evaluate(&*surface, p.x, p.y).z - p.z).powi(2));
        (squares.sum::<f64>() / probes.len() as f64).sqrt()
    };
    let order = (rms(30) / rms(90)).log(3.0);
    assert!((3.7..4.5).contains(&order), "{order}");
}
