use std::collections::BTreeSet;

use spade::{DelaunayTriangulation, Point2, Triangulation};

use super::block::StoredTile;
use crate::geometry::{Point, Rect};
use crate::method::testing::*;
use crate::method::{Method, Task};
use crate::numeric::median;
use crate::store::attributes::GRADIENT;
use crate::store::{Schema, Store};
use crate::surface::Surface;

fn with_gradients(points: &[Point], truth: impl Fn(f64, f64) -> f64) -> Box<dyn Surface> {
    with_task(&[], points, |task, settings| {
        let slope =
            |p: Point, [dx, dy]: [f64; 2]| (truth(p.x + dx, p.y + dy) - truth(p.x - dx, p.y - dy)) / 2e-5;
        let store = Store::of_points_with(
            task.runtime,
            points,
            50_000,
            Schema::NONE.with(GRADIENT),
            |index, attributes| {
                attributes
                    .set_last(GRADIENT, [[1e-5, 0.0], [0.0, 1e-5]].map(|step| slope(points[index], step)))
            },
        );
        let task = Task { cloud: &task.cloud.with_points(task.runtime, store).unwrap(), ..*task };
        Method::named(Some("hermite")).unwrap().fitter(settings).unwrap().fit(&task).unwrap().surface
    })
}

/// The corners of every triangle of every tile.
fn triangles(surface: &dyn Surface) -> BTreeSet<BTreeSet<[u64; 2]>> {
    let (blocks, mut all) = (surface.save().layers.remove(0), BTreeSet::new());
    for key in blocks.keys() {
        let add =
            |words: &[u64]| {
                let StoredTile { corners, triangles, .. } = StoredTile::decode(words).unwrap();
                all.extend(triangles.iter().map(|triangle| {
                    BTreeSet::from(triangle.map(|i| corners[i as usize].point.place_bits()))
                }));
            };
        blocks.read(key, add).unwrap();
    }
    all
}

#[test]
fn every_point_is_met() {
    let mut points = uneven(|x, y| franke(x, y) + 0.05 * (1e4 * x).sin());
    points.push(Point { x: 1.4, y: 1.5, z: 3.0 });
    assert_interpolates(&*fit("hermite", &[], &points).surface, &points);
}

#[test]
fn exact_gradients_reproduce_quadratics_inside_and_just_outside() {
    let bowl = |x: f64, y: f64| 1.0 + x - 2.0 * y + 3.0 * x * x - x * y + 0.5 * y * y;
    assert!(largest_error(&*with_gradients(&scatter(800, 1, bowl), bowl), bowl) < 1e-7);
}

#[test]
fn frankes_function_at_1000_points() {
    let mean_square = |surface: &dyn Surface| {
        let inner = |i: usize| 0.05 + 0.9 * i as f64 / 29.0;
        (0..900)
            .map(|i| [inner(i % 30), inner(i / 30)])
            .map(|[x, y]| (evaluate(surface, x, y).z - franke(x, y)).powi(2))
            .sum::<f64>()
            / 900.0
    };
    let draws = || (0..5).map(|seed| scatter(1000, seed, franke));
    let exact =
        median(&mut Vec::from_iter(draws().map(|points| mean_square(&*with_gradients(&points, franke)))));
    let estimated = median(&mut Vec::from_iter(
        draws().map(|points| mean_square(&*fit("hermite", &[], &points).surface)),
    ));
    assert!(exact < Some(2.5e-8) && estimated < Some(8e-8), "{exact:?} {estimated:?}");
}

#[test]
fn tiles_have_the_triangles_of_the_whole() {
    let mut points = uneven(franke);
    points.retain(|p| (p.x - 0.6).hypot(p.y - 0.55) > 0.09 && (p.x < 0.8 || p.y < 0.7));
    let surface = fit("hermite", &[("by_place", "none")], &points).surface;
    let shape: super::Reach = {
        let mut saved = surface.save();
        saved.take_part().and_then(|_| saved.shape()).unwrap()
    };
    let whole = DelaunayTriangulation::<Point2<f64>>::bulk_load(
        points.iter().map(|p| Point2::new(p.x, p.y)).collect(),
    )
    .unwrap();
    let kept = whole.inner_faces().filter(|face| face.circumcircle().1 <= shape.largest_radius.powi(2));
    let expected = BTreeSet::from_iter(
        kept.map(|face| BTreeSet::from(face.positions().map(|p| [p.x.to_bits(), p.y.to_bits()]))),
    );
    let found = triangles(&*surface);
    // The skew decides the few near-ties, and each changes two triangles.
    assert!(
        found.len() == expected.len() && found.difference(&expected).count() <= 8,
        "{} {}",
        found.len(),
        expected.len()
    );
}

#[test]
fn tiles_of_gridded_points_choose_the_same_diagonals() {
    let node = |i: usize| Point {
        x: 500_000.0 + 0.1 * (i % 200) as f64,
        y: 5e6 + 0.1 * (i / 200) as f64,
        z: (i % 7) as f64,
    };
    let found = triangles(&*fit("hermite", &[], &Vec::from_iter((0..40_000).map(node))).surface);
    assert_eq!(found.len(), 2 * 199 * 199);
}

#[test]
fn near_duplicates_and_slivers_give_no_spike() {
    let mut points = scatter(3000, 4, |x, y| 0.01 * (1e4 * x + 3e3 * y).sin());
    let twins =
        Vec::from_iter(points.iter().step_by(10).map(|p| Point { x: p.x + 1e-6, y: p.y - 2e-7, z: -p.z }));
    points.extend(twins);
    points.extend((0..50).map(|i| Point {
        x: 0.02 * f64::from(i),
        y: 1e-7 * f64::from(i % 3),
        z: 0.01 * f64::from(i % 3 - 1),
    }));
    assert!(largest_error(&*fit("hermite", &[], &points).surface, |_, _| 0.0) < 0.025);
}

#[test]
fn there_is_no_step_where_the_triangles_end() {
    let surface = fit("hermite", &[], &scatter(400, 5, |x, y| franke(x, y) + 0.02 * (1e4 * x).sin())).surface;
    for y in [0.2, 0.5, 0.7] {
        let heights = Vec::from_iter((0..3000).map(|i| evaluate(&*surface, 0.9 + 1e-4 * f64::from(i), y).z));
        assert!(heights.windows(2).all(|pair| (pair[0] - pair[1]).abs() < 2e-3));
    }
}

#[test]
fn points_that_share_a_place_are_merged_and_counted() {
    let mut points = scatter(100, 6, |_, _| 1.0);
    points.extend([2.0, 6.0].map(|z| Point { z, ..points[0] }));
    for (rule, height) in [("mean", 3.0), ("highest", 6.0), ("lowest", 1.0)] {
        for method in ["hermite", "bsplash"] {
            let fitted = fit(method, &[("duplicates", rule)], &points);
            assert!((evaluate(&*fitted.surface, points[0].x, points[0].y).z - height).abs() < 1e-9);
            assert_eq!(fitted.details["points_merged"], 2);
        }
    }
}

#[test]
fn a_grid_has_the_heights_of_its_places_one_by_one() {
    // Points on the centres of cells, so that triangles share them, beside a void that slivers span.
    let mut points = scatter(3000, 7, franke);
    let on_centre = |i: i32| [i % 10, i / 10].map(|step| f64::from(step) / 32.0);
    points.extend((0..100).map(on_centre).map(|[x, y]| Point { x, y, z: franke(x, y) }));
    points.retain(|p| (p.x + p.y - 1.2).abs() > 0.2);
    let surface = fit("hermite", &[], &points).surface;
    let patch = surface.patch(&Rect::from_edges([-0.1, -0.1, 1.1, 1.1])).unwrap();
    let xs = Vec::from_iter((-2..35).map(|i| f64::from(i) / 32.0));
    let (ys, mut heights) = (Vec::from_iter(xs.iter().rev().copied()), Vec::new());
    patch.grid(&xs, &ys, &mut heights);
    assert!(
        heights
            .into_iter()
            .eq(ys.iter().flat_map(|&y| xs.iter().map(move |&x| (x, y))).map(|(x, y)| patch.height(x, y)))
    );
}
