use super::neighbours::PointCells;
use super::rules::Rules;
use super::support::Suspect;
use super::*;
use crate::geometry::{Point, Rect};
use crate::numeric::Random;
use crate::source::{Classes, Inputs, Reading, Rows};
use crate::store::Schema;
use crate::survey::SurveyScope;

/// Points about 1 apart in a square of `side`, with `height` of each column and row.
fn jittered_grid(side: i32, mut height: impl FnMut(i32, i32) -> f64) -> Vec<Point> {
    let mut random = Random::new(3);
    let mut jittered = |place: i32| f64::from(place) + 0.1 * (random.uniform() - 0.5);
    let places = (0..side * side).map(|i| (i % side, i / side));
    places.map(|(col, row)| Point { x: jittered(col), y: jittered(row), z: height(col, row) }).collect()
}

fn cells_of(points: &[Point]) -> PointCells {
    let mut cells = PointCells::default();
    cells.fill(points, 1e-3);
    cells
}

/// Whether the highest point at (15, 15) is supported, if the heights are the residuals from a level surface.
fn is_supported(points: &[Point]) -> bool {
    let cells = cells_of(points);
    let residuals = Vec::from_iter(cells.points.iter().map(|point| point.z));
    let central =
        (0..points.len()).filter(|&i| (cells.points[i].x - 15.0).hypot(cells.points[i].y - 15.0) < 0.3);
    let index = central.max_by(|&a, &b| residuals[a].total_cmp(&residuals[b])).unwrap();
    let mut near = Vec::new();
    let spacing = cells.around(index, &mut near);
    Suspect {
        is_by_line: false,
        near: &near,
        residuals: &residuals,
        residual: residuals[index],
        threshold: 0.3,
        spacing,
        z_per_xy: 1.0,
    }
    .is_supported()
}

/// Level ground that is `height` higher wherever `is_raised` says so of the offset from (15, 15).
fn raised(height: f64, is_raised: impl Fn(i32, i32) -> bool) -> Vec<Point> {
    jittered_grid(30, |col, row| if is_raised(col - 15, row - 15) { height } else { 0.0 })
}

#[test]
fn a_boulder_a_pit_a_pipeline_and_the_edge_of_a_step_are_supported() {
    assert!(is_supported(&raised(2.0, |x, y| x.abs() <= 1 && y.abs() <= 1)));
    assert!(is_supported(&raised(-2.0, |x, y| x.abs() <= 1 && y.abs() <= 1)));
    assert!(is_supported(&raised(1.0, |_, y| y.abs() <= 1)));
    assert!(is_supported(&raised(30.0, |x, _| x >= 0)));
    assert!(is_supported(&raised(30.0, |x, y| x + 2 * y >= 0)));
}

#[test]
fn a_spike_bad_pings_and_a_needle_are_not() {
    assert!(!is_supported(&raised(2.0, |x, y| x == 0 && y == 0)));
    assert!(!is_supported(&raised(2.0, |_, y| y == 0)));
    assert!(!is_supported(&raised(2.0, |x, y| x == y)));
    assert!(!is_supported(&raised(8.0, |_, y| y == 0 || y == 1)));
    assert!(!is_supported(&raised(30.0, |x, y| x.abs() <= 1 && y.abs() <= 1)));
}

#[test]
fn a_boulder_with_ground_under_it_is_a_burst() {
    let mut points = raised(2.0, |x, y| x.abs() <= 1 && y.abs() <= 1);
    let under =
        points.iter().filter(|point| point.z > 0.0).map(|p| Point { x: p.x + 0.2, y: p.y + 0.3, z: 0.0 });
    points.extend(Vec::from_iter(under));
    assert!(!is_supported(&points));
}

#[test]
fn neighbours_are_the_nearest_points_in_order() {
    let points = jittered_grid(40, |col, row| f64::from(col * row % 7));
    let (cells, mut near) = (cells_of(&points), Vec::new());
    for (index, centre) in cells.points.iter().enumerate().step_by(11) {
        assert_eq!(points[cells.source(index)].place_bits(), centre.place_bits());
        let spacing = cells.around(index, &mut near);
        assert!((0.8..1.5).contains(&spacing) && near.len() >= 8, "{spacing}, {}", near.len());
        let mut distances = Vec::from_iter(points.iter().map(|p| (p.x - centre.x).hypot(p.y - centre.y)));
        distances.sort_by(f64::total_cmp);
        assert!(
            near.iter().zip(&distances[1..]).all(|(found, truth)| (found.distance - truth).abs() < 1e-12)
        );
    }
}

#[test]
fn the_noise_follows_each_half_of_a_tile_and_ignores_outliers() {
    let (mut random, truth) = (Random::new(5), |x: f64| if x < 49.5 { 0.1 } else { 0.5 });
    let cells = cells_of(&jittered_grid(100, |col, _| {
        truth(f64::from(col)) * random.normal() + if random.uniform() < 0.03 { 50.0 } else { 0.0 }
    }));
    let mut sigmas = Vec::new();
    noise::estimate(&cells, &Vec::from_iter(cells.points.iter().map(|point| point.z)), &mut sigmas);
    for (point, sigma) in cells.points.iter().zip(sigmas).filter(|(point, _)| (point.x - 49.5).abs() > 16.0) {
        assert!((0.8..2.0).contains(&(sigma / truth(point.x))), "{sigma} at {point:?}");
    }
}

fn rules(cleaning: &Cleaning, z_unit: f64, spacing: f64) -> Rules<'_> {
    Rules { cleaning, breaklines: Box::leak(Box::default()), z_unit, z_per_xy: 1.0, spacing }
}

#[test]
fn the_floor_follows_the_unit_and_the_spacing() {
    let usual = Cleaning::default();
    assert_eq!(rules(&usual, 1.0, 0.5).floor(0.5), 0.2);
    assert_eq!(rules(&usual, 0.3048, 1.0).floor(1.0), 0.2 / 0.3048);
    assert_eq!(rules(&usual, 1.0, 6.0).floor(6.0), 1.0);
    assert_eq!(rules(&usual, 1.0, 0.001).floor(0.001), 0.004);
    let strict = Cleaning { strictness: 2.0, ..usual };
    assert_eq!(rules(&strict, 1.0, 0.5).floor(0.5), 0.1);
    assert_eq!(rules(&Cleaning { floor: Some(0.7), ..strict }, 1.0, 6.0).floor(6.0), 0.7);
}

#[test]
fn a_side_and_an_iho_order_spare_points() {
    let above = Cleaning { side: Side::Above, ..Cleaning::default() };
    assert!(
        rules(&above, 1.0, 1.0).may_reject(-20.0, 3.0) && !rules(&above, 1.0, 1.0).may_reject(-20.0, -3.0)
    );
    // S-44 allows Order 1 a vertical uncertainty of 1.39 m at a depth of 100 m.
    let order = Cleaning { iho_order: Some(IhoOrder::One), ..Cleaning::default() };
    for unit in [1.0, 0.3048] {
        let may_reject = |off: f64| rules(&order, unit, 1.0).may_reject((off - 100.0) / unit, off / unit);
        assert_eq!([-1.40, -1.38, 1.38, 1.40].map(may_reject), [true, false, false, true]);
    }
}

/// The low and the high outliers by place, and the number of points that were kept.
fn judge(points: &[Point], shelf_bytes: u64) -> ([Vec<[u64; 2]>; 2], u64) {
    let runtime = Runtime::for_tests(shelf_bytes);
    let scope = SurveyScope {
        separation: None,
        finds_ground: false,
        wants_water: false,
        wants_others: false,
        classes: &Classes::All,
        to_crs: None,
        bounds: None,
        keep_strays: false,
        is_sign_stated: false,
        keeps_coordinates: false,
        attributes: Schema::NONE,
    };
    let positions = points.iter().map(|point| [point.x, point.y, point.z]);
    let survey = Rows::lend(&mut { positions }, |rows| {
        Survey::read(&runtime, &Inputs::in_memory(&runtime, rows, &Reading::default()), scope)
    });
    let survey = survey.unwrap();
    let (outliers, kept) = Cleaning::default().judge(&runtime, &survey, &Default::default(), true).unwrap();
    let places = [outliers.low, outliers.high].map(|store| {
        let mut places = Vec::new();
        store.visit(&Rect::EVERYWHERE, |some| places.extend(some.iter().map(Point::place_bits))).unwrap();
        places.sort_unstable();
        places
    });
    (places, kept.len())
}

#[test]
fn the_spikes_on_hills_are_found_across_tiles_in_any_order() {
    let (mut random, ground) = (Random::new(9), |x: f64, y: f64| 6.0 * (x / 17.0).sin() * (y / 23.0).cos());
    let spike = |number: i32| [-3.0, 3.0].get(number as usize % 211).copied().unwrap_or(0.0);
    let mut points = jittered_grid(230, |col, row| {
        ground(f64::from(col), f64::from(row)) + 0.02 * random.normal() + spike(230 * row + col)
    });
    let planted = [-1.0, 1.0].map(|sign| {
        let spikes = points.iter().filter(|point| sign * (point.z - ground(point.x, point.y)) > 1.0);
        let mut places = Vec::from_iter(spikes.map(Point::place_bits));
        places.sort_unstable();
        places
    });
    let expected = (planted.clone(), (points.len() - planted[0].len() - planted[1].len()) as u64);
    assert!(planted[0].len() > 200 && points.len() as u64 > tiles::MOST_POINTS);
    assert!(judge(&points, 1 << 26) == expected);
    points.sort_by_key(|point| numeric::hash(point.place_bits()));
    assert!(judge(&points, 0) == expected);
}
