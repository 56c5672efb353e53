//! Lakes are level, rivers fall, and the land meets both.

use terraspline::Model;

use crate::support::*;

const LAKE: [f64; 2] = [60.0, 60.0];
const ISLAND: [f64; 2] = [70.0, 55.0];
const LEVEL: f64 = 20.0;

/// The distance from the shore, which is negative on the water.
fn inland(x: f64, y: f64) -> f64 {
    (distance([x, y], LAKE) - 45.0).max(8.0 - distance([x, y], ISLAND))
}

fn basin(x: f64, y: f64) -> f64 {
    LEVEL + inland(x, y).max(0.0) * (0.2 + 0.1 * ((x - X0) / 15.0).sin())
}

fn land() -> Vec<Point> {
    let mut points = with_noise(jittered([0.0; 2], 120, basin), 0.01);
    points.retain(|p| inland(p.x, p.y) > 0.0);
    points
}

fn lake_site(points: &[Point], z: f64) -> Site {
    let site = Site::with(points);
    site.shapes("lake.geojson", "Polygon", &[circle(ISLAND, 8.0, z), circle(LAKE, 45.0, z)]);
    site
}

/// The one value that all the cells on the water have.
#[track_caller]
fn level_of(dem: &Dem) -> f64 {
    let mut levels = dem.cells.iter().filter(|&&[x, y, _]| inland(x, y) < -0.01).map(|cell| cell[2]);
    let first = levels.next().unwrap();
    assert!(levels.all(|level| level == first) && dem.share_with_value() > 0.995, "{}", dem.stderr);
    first
}

#[test]
fn every_method_has_a_level_lake_whose_land_meets_it() {
    let drowned = jittered([40.0; 2], 10, |_, _| LEVEL - 3.0);
    let site = lake_site(&[land(), drowned].concat(), LEVEL);
    for method in METHODS {
        let dem = site
            .grid(&format!("p.las --water lake.geojson --cell 0.5 --max-gap 20 {}", method_flags(method)));
        assert_eq!((level_of(&dem), &dem.report["points_dropped"]["water"]), (LEVEL, &100.into()));
        let by_shore = dem
            .cells
            .iter()
            .filter(|&&[x, y, _]| inland(x, y) < 3.0)
            .map(|&[x, y, z]| (z - basin(x, y)).abs())
            .fold(0.0, f64::max);
        let lowest = dem.cells.iter().map(|cell| cell[2]).fold(f64::MAX, f64::min);
        assert!(by_shore < 0.15 && lowest > LEVEL - 0.03, "{method}: {by_shore} {lowest}");
    }
}

#[test]
fn a_level_comes_from_the_shore_or_from_calm_returns_but_not_from_the_bed() {
    let level = |within: Vec<Point>, lift: f64| {
        let raised = land().into_iter().map(|p| Point { z: p.z + lift, ..p });
        level_of(
            &lake_site(&Vec::from_iter(raised.chain(within)), f64::NAN).grid("p.las --water lake.geojson"),
        )
    };
    let returns =
        with_noise(jittered([40.0; 2], 10, |_, _| LEVEL), 0.02).into_iter().map(|p| Point { class: 9, ..p });
    assert!((level(Vec::new(), 0.0) - LEVEL).abs() < 0.02);
    assert!((level(returns.collect(), 1.5) - LEVEL).abs() < 0.01);
    assert!((level(jittered([30.0; 2], 20, |x, _| LEVEL - 0.2 * (x - X0)), 0.0) - LEVEL).abs() < 0.02);
}

#[test]
fn a_lake_in_two_polygons_has_one_level_and_a_gap_to_the_land_is_filled() {
    let mut points = land();
    points.retain(|p| p.y > Y0 + 60.0 || !(45.0..50.0).contains(&distance([p.x, p.y], LAKE)));
    let (site, ring) = (Site::with(&points), circle(LAKE, 45.0, f64::NAN));
    // Neither half is closed.
    site.shapes(
        "halves.geojson",
        "Polygon",
        &[ring[45..=135].to_vec(), [&ring[135..], &ring[..=45]].concat(), circle(ISLAND, 8.0, f64::NAN)],
    );
    let dem = site.grid("p.las --water halves.geojson --cell 0.5 --max-gap 12");
    assert!(
        (level_of(&dem) - LEVEL).abs() < 0.03 && dem.largest_error(basin) < 0.2,
        "{}",
        dem.largest_error(basin)
    );
}

#[test]
fn a_breakline_on_the_shore_makes_a_quay() {
    let quay = |x: f64, y: f64| if inland(x, y) > 0.0 { basin(x, y) + 0.8 } else { LEVEL };
    let site = lake_site(&Vec::from_iter(land().into_iter().map(|p| Point { z: p.z + 0.8, ..p })), LEVEL);
    site.shapes("quay.geojson", "LineString", &[circle(ISLAND, 8.0, f64::NAN), circle(LAKE, 45.0, f64::NAN)]);
    let dem = site.grid("p.las --water lake.geojson --breaklines quay.geojson --cell 0.5");
    let clear = dem.cells.iter().filter(|&&[x, y, _]| inland(x, y).abs() > 0.01);
    assert!(clear.map(|&[x, y, z]| (z - quay(x, y)).abs()).fold(0.0, f64::max) < 0.25);
}

/// A river that runs east and falls by 1%, with an island, a bay to the south, and a steeper brook from the north.
#[test]
fn a_river_is_level_across_in_its_arms_and_bays_and_its_brook_has_its_own_fall() {
    let level = |x: f64, y: f64| {
        if y - 70.0 > ((x - 125.0).abs() - 5.0).max(0.0) {
            28.75 + 0.03 * (y - 70.0)
        } else {
            30.0 - 0.01 * x
        }
    };
    let outline = [
        [-9.0, 50.0],
        [40.0, 50.0],
        [40.0, 44.0],
        [52.0, 44.0],
        [52.0, 50.0],
        [209.0, 50.0],
        [209.0, 70.0],
        [130.0, 70.0],
        [130.0, 209.0],
        [120.0, 209.0],
        [120.0, 70.0],
        [-9.0, 70.0],
    ];
    let is_wet = |x: f64, y: f64| {
        let is_island = (x - 85.0).hypot(y - 58.0) < 4.0;
        (50.0..70.0).contains(&y) && !is_island
            || (120.0..130.0).contains(&x) && y > 60.0
            || (40.0..52.0).contains(&x) && (44.0..50.0).contains(&y)
    };
    let mut points = with_noise(jittered([0.0; 2], 200, |x, y| level(x - X0, y - Y0) + 0.05), 0.02);
    points.retain(|p| !is_wet(p.x - X0, p.y - Y0));
    let site = Site::with(&points);
    site.shapes(
        "river.geojson",
        "Polygon",
        &[outline.map(|[x, y]| [x, y, f64::NAN]).to_vec(), circle([85.0, 58.0], 4.0, f64::NAN)],
    );
    assert!(site.succeed("fit p.las --water river.geojson -o m.tspl").stderr.contains("1 river at"));
    let model = Model::open(site.path("m.tspl")).unwrap();
    let at = |x: f64, y: f64| model.sample(X0 + x, Y0 + y).unwrap().unwrap().z;
    for x in (1..199).map(f64::from) {
        assert!(
            (at(x, 51.0) - at(x, 69.0)).abs() < 0.05 && (at(x, 65.0) - level(x, 65.0)).abs() < 0.1,
            "{x}"
        );
        assert!([51.0, 65.0].iter().all(|&y| at(x + 1.0, y) <= at(x, y) + 0.002), "{x}");
    }
    for y in (72..199).map(f64::from) {
        assert!(
            (at(121.0, y) - at(129.0, y)).abs() < 0.01 && (at(125.0, y) - level(125.0, y)).abs() < 0.15,
            "{y}"
        );
    }
    assert!((at(46.0, 45.0) - at(46.0, 60.0)).abs() < 0.03);
}

#[test]
fn a_long_lake_between_uneven_banks_stays_level() {
    let bank = |x: f64, y: f64| {
        LEVEL + ((y - Y0 - 60.0).abs() - 8.0) * (0.3 + 0.002 * (x - X0)) + 0.05 * ((x - X0) / 9.0).sin()
    };
    let mut points = with_noise(jittered([0.0; 2], 120, bank), 0.03);
    points.retain(|p| (p.y - Y0 - 60.0).abs() > 8.0);
    let site = Site::with(&points);
    let corners = [[0.0, 52.0], [120.0, 52.0], [120.0, 68.0], [0.0, 68.0]];
    site.shapes("lake.geojson", "Polygon", &[corners.map(|[x, y]| [x, y, f64::NAN]).to_vec()]);
    assert!(site.grid("p.las --water lake.geojson").stderr.contains("1 lake at"));
}
