//! What the tests of every method need.

use super::{Fitted, Method, Settings, Task};
use crate::geometry::{Point, Rect};
use crate::numeric::Random;
use crate::runtime::Runtime;
use crate::store::Store;
use crate::surface::{Sample, Surface};
use crate::survey::{Cloud, Gap};

/// Franke's (1982) test function on the unit square.
pub fn franke(x: f64, y: f64) -> f64 {
    let (x, y) = (9.0 * x, 9.0 * y);
    0.75 * (-((x - 2.0).powi(2) + (y - 2.0).powi(2)) / 4.0).exp()
        + 0.75 * (-(x + 1.0).powi(2) / 49.0 - (y + 1.0) / 10.0).exp()
        + 0.5 * (-((x - 7.0).powi(2) + (y - 3.0).powi(2)) / 4.0).exp()
        - 0.2 * (-(x - 4.0).powi(2) - (y - 7.0).powi(2)).exp()
}

/// Random points in the unit square.
pub fn scatter(count: usize, seed: u64, height: impl Fn(f64, f64) -> f64) -> Vec<Point> {
    let mut random = Random::new(seed);
    (0..count)
        .map(|_| (random.uniform(), random.uniform()))
        .map(|(x, y)| Point { x, y, z: height(x, y) })
        .collect()
}

/// Several tiles of points, and a patch a hundred times as dense that splits some of them.
pub fn uneven(height: impl Fn(f64, f64) -> f64) -> Vec<Point> {
    let shrunk = scatter(40_000, 8, |_, _| 0.0).into_iter().map(|p| (0.3 + p.x / 10.0, 0.45 + p.y / 10.0));
    scatter(40_000, 7, &height)
        .into_iter()
        .chain(shrunk.map(|(x, y)| Point { x, y, z: height(x, y) }))
        .collect()
}

pub fn assert_interpolates(surface: &dyn Surface, points: &[Point]) {
    let tiling = surface.tiling();
    let mut tiles = std::collections::BTreeMap::<_, Vec<Point>>::new();
    points.iter().for_each(|point| tiles.entry(tiling.at(point.x, point.y)).or_default().push(*point));
    for points in tiles.values() {
        let patch = surface.patch(&Rect::around(points)).unwrap();
        assert!(points.iter().all(|p| (patch.height(p.x, p.y) - p.z).abs() < 1e-9));
        // A report's errors come from `heights`. Equal bits show that it evaluates the surface, and does not look the points up.
        let mut heights = Vec::new();
        patch.heights(points, &mut heights);
        assert!(points.iter().zip(heights).all(|(p, height)| height == patch.height(p.x, p.y)));
    }
}

/// `tolerance` may be among the settings.
pub fn with_task<R>(
    settings: &[(&str, &str)],
    points: &[Point],
    test: impl FnOnce(&Task, &Settings) -> R,
) -> R {
    let runtime = Runtime::for_tests(1 << 30);
    let cloud = Cloud::new(&runtime, Store::of(&runtime, points, 50_000)).unwrap();
    let mut settings = Settings {
        values: settings.iter().map(|&(key, value)| (key.into(), value.into())).collect(),
        tolerance: None,
    };
    settings.tolerance = settings.values.remove("tolerance").map(|text| text.parse().unwrap());
    test(
        &Task {
            runtime: &runtime,
            cloud: &cloud,
            bounds: None,
            clip: None,
            max_gap: Gap::Fixed(0.0),
            breaklines: &Default::default(),
        },
        &settings,
    )
}

pub fn fit(method: &str, settings: &[(&str, &str)], points: &[Point]) -> Fitted {
    with_task(settings, points, |task, settings| {
        Method::named(Some(method)).unwrap().fitter(settings).unwrap().fit(task).unwrap()
    })
}

pub fn evaluate(surface: &dyn Surface, x: f64, y: f64) -> Sample {
    let patch = surface.patch(&Rect::at(x, y)).unwrap();
    assert!((patch.sample(x, y).z - patch.height(x, y)).abs() <= 1e-9 * (1.0 + patch.height(x, y).abs()));
    patch.sample(x, y)
}

/// Checks that the heights of many points at once are those of each alone, over the first tile.
fn assert_heights_match(surface: &dyn Surface, points: &[Point]) {
    let (tiles, mut heights) = (surface.tiling(), Vec::new());
    let tile = tiles.rect(tiles.at(points[0].x, points[0].y));
    let points = Vec::from_iter(points.iter().copied().filter(|p| tile.contains(p.x, p.y)));
    surface.patch(&Rect::around(&points)).unwrap().heights(&points, &mut heights);
    assert!(points.iter().zip(heights).all(|(p, z)| (evaluate(surface, p.x, p.y).z - z).abs() < 1e-9));
}

/// Over the unit square.
pub fn largest_error(surface: &dyn Surface, truth: impl Fn(f64, f64) -> f64) -> f64 {
    assert_heights_match(surface, &scatter(100, 98, &truth));
    scatter(500, 99, truth).iter().map(|p| (evaluate(surface, p.x, p.y).z - p.z).abs()).fold(0.0, f64::max)
}

/// Checks that derivatives up to `order` agree on the two sides of `place`, and with finite differences.
/// `scale` is the size of the surface's pieces.
pub fn assert_smooth_across(
    surface: &dyn Surface,
    [x, y]: [f64; 2],
    across: [f64; 2],
    scale: f64,
    order: usize,
) {
    let at = |by: f64| evaluate(surface, x + by * scale * across[0], y + by * scale * across[1]);
    let (before, after) = (at(-1e-9), at(1e-9));
    let scaled = |s: Sample| {
        [s.z, scale * s.dx, scale * s.dy, scale * scale * s.dxx, scale * scale * s.dxy, scale * scale * s.dyy]
    };
    for (before, after) in scaled(before).into_iter().zip(scaled(after)).take([1, 3, 6][order]) {
        assert!((before - after).abs() < 1e-6, "at {x}, {y} across {across:?}: {before} against {after}");
    }
    let (near, middle, far) = (scaled(at(1e-4)), scaled(at(2e-4)), scaled(at(3e-4)));
    for (value, first, second) in [(0, 1, 2), (1, 3, 4), (2, 4, 5)] {
        let along = across[0] * middle[first] + across[1] * middle[second];
        assert!(
            ((far[value] - near[value]) / 2e-4 - along).abs() < 1e-5,
            "derivative of {value} at {x}, {y}"
        );
    }
}
