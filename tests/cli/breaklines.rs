//! Breaklines: sharp steps, heights that are met, and sides that do not pull on each other.

use terraspline::Model;

use crate::support::*;

const NO_HEIGHT: f64 = f64::NAN;
const MIDDLE: [f64; 2] = [60.0, 60.0];

fn rolling(x: f64, y: f64) -> f64 {
    plane(x, y) + 1.5 * ((x - X0) / 19.0).sin() * ((y - Y0) / 23.0).cos()
}

/// A round terrace with a wall of 3 m.
fn terrace(x: f64, y: f64) -> f64 {
    rolling(x, y) + 3.0 * f64::from(distance([x, y], MIDDLE) < 35.0)
}

fn terraced(points: &[Point]) -> Site {
    let site = Site::with(points);
    site.shapes("wall.geojson", "LineString", &[circle(MIDDLE, 35.0, NO_HEIGHT)]);
    site
}

/// The largest error of the cells that are more than `margin` from the wall, and within 5 m of it.
fn error_by_wall(dem: &Dem, margin: f64) -> f64 {
    let beside = dem
        .cells
        .iter()
        .filter(|&&[x, y, _]| (margin..5.0).contains(&(distance([x, y], MIDDLE) - 35.0).abs()));
    beside.map(|&[x, y, z]| (z - terrace(x, y)).abs()).reduce(f64::max).unwrap()
}

#[test]
fn a_wall_is_sharp_at_any_cell_in_grids_and_models() {
    let site = terraced(&with_noise(jittered([0.0; 2], 120, terrace), 0.01));
    let dem = site.grid("p.las --breaklines wall.geojson --cell 0.25");
    assert!(error_by_wall(&dem, 0.01) < 0.05);
    assert!(error_by_wall(&site.grid("p.las --cell 0.25"), 0.25) > 1.0);
    site.succeed("fit p.las --breaklines wall.geojson -o m.tspl");
    std::fs::remove_file(site.path("wall.geojson")).unwrap();
    site.make("render", "m.tspl --cell 0.25 --layers slope").assert_matches(&dem);
    assert!(Dem::open(&site.path("dem.slope.tif")).cells.iter().all(|cell| cell[2] < 20.0));
    assert!(
        error_by_wall(
            &site.make("render", "m.tspl --cell 0.02 --bounds 500093,5000058,500097,5000062"),
            0.01
        ) < 0.03
    );
}

#[test]
fn a_wall_in_single_segments_is_the_same_wall() {
    let (site, ring) = (terraced(&jittered([0.0; 2], 120, terrace)), circle(MIDDLE, 35.0, NO_HEIGHT));
    let sides = ring.windows(2).enumerate().map(|(i, side)| vec![side[i % 2], side[i % 2], side[1 - i % 2]]);
    site.shapes("sides.geojson", "LineString", &Vec::from_iter(sides));
    site.grid("p.las --breaklines sides.geojson")
        .assert_matches(&site.grid("p.las --breaklines wall.geojson"));
}

#[test]
fn a_void_beside_a_wall_follows_its_own_side() {
    let beside = |lift: f64| {
        let mut points =
            jittered([0.0; 2], 120, |x, y| rolling(x, y) + lift * f64::from(distance([x, y], MIDDLE) < 35.0));
        points.retain(|p| !(34.9..45.0).contains(&distance([p.x, p.y], MIDDLE)));
        let mut dem = terraced(&points).grid("p.las --breaklines wall.geojson --cell 0.5 --set spacing=1");
        dem.cells.retain(|&[x, y, _]| (35.01..45.0).contains(&distance([x, y], MIDDLE)));
        dem
    };
    let (level, stepped) = (beside(0.0), beside(3.0));
    let pull = stepped.largest_error(|x, y| level.at(x, y).unwrap());
    assert!(pull < 0.3, "{pull}");
}

#[test]
fn points_on_the_wrong_side_of_a_wall_do_no_harm() {
    let site = Site::with(&jittered([0.0; 2], 120, terrace));
    site.shapes("off.geojson", "LineString", &[circle([60.1, 60.0], 35.0, NO_HEIGHT)]);
    let error = error_by_wall(&site.grid("p.las --breaklines off.geojson --cell 0.25"), 0.12);
    assert!(error < 0.25, "{error}");
}

/// Neither has a point on one side: the sliver between two lines, and the outside of the survey's own outline.
#[test]
fn a_side_without_points_stays_near_the_ground() {
    let mut points = jittered([0.0; 2], 120, hills);
    points.retain(|p| {
        distance([p.x, p.y], MIDDLE) < 58.0 && !(30.0..30.2).contains(&distance([p.x, p.y], MIDDLE))
    });
    let site = Site::with(&points);
    site.shapes(
        "rings.geojson",
        "LineString",
        &[58.0, 30.0, 30.2].map(|radius| circle(MIDDLE, radius, NO_HEIGHT)),
    );
    let error = site.grid("p.las --breaklines rings.geojson --cell 0.2").largest_error(hills);
    assert!(error < 0.3, "{error}");
}

#[test]
fn walls_that_cross_meet_and_end_at_the_edge_each_keep_their_step() {
    let beyond = |x: f64, y: f64| [(y - Y0) - 0.3 * (x - X0) - 30.0, x - X0 - 40.0, x - X0 - 80.0];
    let fields = |x: f64, y: f64| {
        let [first, second, third] = beyond(x, y).map(|offset| f64::from(offset > 0.0));
        rolling(x, y) + 2.0 * first + second - 1.5 * first * third
    };
    let site = Site::with(&jittered([0.0; 2], 120, fields));
    let lines = [[[0.0, 30.0], [120.0, 66.0]], [[40.0, 0.0], [40.0, 120.0]], [[80.0, 54.0], [80.0, 120.0]]];
    site.shapes(
        "walls.geojson",
        "LineString",
        &lines.map(|line| line.map(|[x, y]| [x, y, NO_HEIGHT]).to_vec()),
    );
    let dem = site.grid("p.las --breaklines walls.geojson --cell 0.25");
    let off_lines =
        dem.cells.iter().filter(|&&[x, y, _]| beyond(x, y).iter().all(|offset| offset.abs() > 0.01));
    let error = off_lines.map(|&[x, y, z]| (z - fields(x, y)).abs()).fold(0.0, f64::max);
    assert!(error < 0.1, "{error}");
}

#[test]
fn the_heights_of_lines_are_met_even_at_the_top_and_foot_of_one_wall() {
    let site = Site::with(&with_noise(jittered([0.0; 2], 120, terrace), 0.02));
    let on_ground = |radius: f64| {
        circle(MIDDLE, radius, 0.0).iter().map(|&[x, y, _]| [x, y, terrace(X0 + x, Y0 + y)]).collect()
    };
    let zigzag = (0..40).map(|i| {
        [f64::from(3 * i), f64::from(10 + i % 2 * 4), 101.0 + 0.3 * f64::from(i) + f64::from(i % 3)]
    });
    let lines: [Vec<[f64; 3]>; 3] = [on_ground(34.95), on_ground(35.05), zigzag.collect()];
    site.shapes("lines.geojson", "LineString", &lines);
    site.succeed("fit p.las --breaklines lines.geojson -o m.tspl");
    let model = Model::open(site.path("m.tspl")).unwrap();
    for (side, share) in
        lines.iter().flat_map(|line| line.windows(2)).zip([0.0, 0.3, 0.9].into_iter().cycle())
    {
        let [x, y, z] = [0, 1, 2].map(|axis| side[0][axis] + share * (side[1][axis] - side[0][axis]));
        assert!((model.sample(X0 + x, Y0 + y).unwrap().unwrap().z - z).abs() < 1e-3, "{x} {y}");
    }
    assert!(error_by_wall(&site.make("render", "m.tspl --cell 0.25"), 0.06) < 0.08);

    // Beside a line, where the surface is pinned, the slope is still that of the heights.
    let height = |x: f64| model.sample(X0 + x, Y0 + 12.4).unwrap().unwrap();
    for x in (0..200).map(|step| 20.013 + 0.05 * f64::from(step)) {
        assert!((height(x).dx - (height(x + 1e-6).z - height(x - 1e-6).z) / 2e-6).abs() < 0.01, "{x}");
    }
}

#[test]
fn lines_that_cross_at_different_heights_get_a_warning_with_the_place() {
    let site = Site::with(&plane_points());
    let line =
        |ends: [[f64; 2]; 2], lift: f64| ends.map(|[x, y]| [x, y, plane(X0 + x, Y0 + y) + lift]).to_vec();
    let lines = |lift| [line([[10.0, 20.0], [90.0, 20.0]], 0.0), line([[30.0, 5.0], [30.0, 60.0]], lift)];
    site.shapes("agree.geojson", "LineString", &lines(0.0));
    site.shapes("differ.geojson", "LineString", &lines(0.5));
    let dem = site.grid("p.las --breaklines agree.geojson");
    assert!(!dem.stderr.contains("warning") && dem.largest_error(plane) < 0.005, "{}", dem.stderr);
    let said = site.grid("p.las --breaklines differ.geojson").stderr;
    assert!(
        said.contains("500030.00, 5000020.00") && said.contains("features 0 and 1 differ by 0.500"),
        "{said}"
    );
}

#[test]
fn cleaning_spares_a_thin_wall_that_is_given_and_still_finds_spikes() {
    let is_on_wall = |x: f64, y: f64| (distance([x, y], MIDDLE) - 35.0).abs() < 0.4;
    let mut points =
        with_noise(jittered([0.0; 2], 120, |x, y| rolling(x, y) + 2.0 * f64::from(is_on_wall(x, y))), 0.02);
    let on_wall = points.iter().filter(|p| is_on_wall(p.x, p.y)).count() as u64;
    let spikes = points.iter_mut().step_by(131).map(|p| p.z -= 4.0).count() as u64;
    let site = Site::with(&points);
    site.shapes("wall.geojson", "LineString", &[34.6, 35.4].map(|radius| circle(MIDDLE, radius, NO_HEIGHT)));
    let outliers = |options: &str| {
        site.succeed(&format!("clean p.las -o c.las --report r.json --overwrite {options}"));
        ["high", "low"].map(|side| site.json("r.json")["cleaning"][side].as_u64().unwrap())
    };
    let ([high, low], [high_without, _]) = (outliers("--breaklines wall.geojson"), outliers(""));
    assert!(
        high <= on_wall / 50 && high_without > on_wall / 2 && low.abs_diff(spikes) <= 2,
        "{high} {low} {spikes}"
    );
}

#[test]
fn other_methods_refuse_them_before_any_point_is_read() {
    let site = terraced(&plane_points());
    site.write("broken.xyz", "1 2 3\n4 5 6\n7 8 nonsense\n");
    for method in &METHODS[1..] {
        site.refuse(
            &format!("grid broken.xyz -o dem.tif --breaklines wall.geojson --method {method}"),
            2,
            &[method, "--breaklines"],
        );
    }
    site.refuse("validate p.las --breaklines wall.geojson --method bspline,thb", 2, &["thb", "--breaklines"]);
}

#[test]
fn a_narrow_wall_on_smooth_noisy_ground_keeps_its_top() {
    let rolling = |x: f64, y: f64| plane(x, y) + ((x - X0) / 13.0).sin() * ((y - Y0) / 15.0).cos();
    let off_middle = |x, y| (distance([x, y], [45.0; 2]) - 25.0).abs();
    let truth = |x, y| rolling(x, y) + 2.0 * f64::from(off_middle(x, y) < 0.27);
    let site = Site::with(&with_noise(jittered([0.0; 2], 90, truth), 0.02));
    site.shapes(
        "wall.geojson",
        "LineString",
        &[24.73, 25.27].map(|radius| circle([45.0; 2], radius, f64::NAN)),
    );
    let mut dem = site.grid("p.las --breaklines wall.geojson --cell 0.25");
    dem.cells.retain(|&[x, y, _]| off_middle(x, y) < 0.25);
    assert!(dem.largest_error(truth) < 0.1, "{}", dem.largest_error(truth));
}
