//! Smoothing that follows linear features, on made-up ground whose truth is known.

use crate::support::*;

const NOISE: f64 = 0.03;
/// Two blocks or more each way.
const SIDE: usize = 170;

/// How far a place is to the east of a winding ditch, and to the north of a slanting bank.
fn offsets(x: f64, y: f64) -> [f64; 2] {
    let (x, y) = (x - X0, y - Y0);
    [x - 40.0 - 14.0 * (y / 22.0).sin(), 0.8 * (y - 110.0) - 0.6 * (x - 60.0)]
}

fn worked(x: f64, y: f64) -> f64 {
    let [ditch, bank] = offsets(x, y);
    plane(x, y) - 0.6 * (-(ditch / 0.9).powi(2)).exp() + 0.7 * (bank / 0.5).tanh()
}

/// One point to the square metre, at random.
fn scattered(height: impl Fn(f64, f64) -> f64) -> Vec<Point> {
    let mut random = Random(2);
    let mut place = |start: f64| start + SIDE as f64 * random.uniform();
    with_noise((0..SIDE * SIDE).map(|_| point(place(X0), place(Y0), &height)).collect(), NOISE)
}

fn direction(dem: &Dem) -> f64 {
    dem.report["parameters"]["set"]["direction"].as_f64().unwrap()
}

fn rms(values: impl Iterator<Item = f64>) -> f64 {
    let (squares, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value * value, count + 1.0));
    assert!(count > 500.0);
    f64::sqrt(squares / count)
}

/// The default, and the same with no direction.
fn both(site: &Site) -> [Dem; 2] {
    ["", "--set direction=0"].map(|option| site.grid(&format!("p.las --cell 0.5 {option}")))
}

#[test]
fn a_ditch_and_a_bank_come_out_truer_and_the_field_stays_as_it_was() {
    let [followed, plain] = both(&Site::with(&scattered(worked)));
    assert!(direction(&followed) > 0.0 && direction(&plain) == 0.0);
    let error_where = |dem: &Dem, is_there: &dyn Fn([f64; 2]) -> bool| {
        rms(dem.cells.iter().filter(|&&[x, y, _]| is_there(offsets(x, y))).map(|&[x, y, z]| z - worked(x, y)))
    };
    for feature in [0, 1] {
        let [ours, theirs] =
            [&followed, &plain].map(|dem| error_where(dem, &|offsets| offsets[feature].abs() < 2.0));
        assert!(ours < 0.8 * theirs, "{ours} against {theirs}");
    }
    // Streaks or swirls would be as large as the noise that they are made of.
    let is_field = |&&[x, y, _]: &&[f64; 3]| offsets(x, y).iter().all(|offset| offset.abs() > 8.0);
    let change = rms(followed.cells.iter().filter(is_field).map(|&[x, y, z]| z - plain.at(x, y).unwrap()));
    assert!(change < 0.1 * NOISE, "{change}");
}

#[test]
fn smooth_noisy_ground_gets_no_direction() {
    let mounds = |x: f64, y: f64| plane(x, y) + ((x - X0) / 11.0).sin() * ((y - Y0) / 13.0).cos();
    let [chosen, plain] = both(&Site::with(&with_noise(jittered([0.0; 2], SIDE, mounds), 0.05)));
    assert!(direction(&chosen) == 0.0 && chosen.bytes == plain.bytes);
}

#[test]
fn a_wall_does_not_ring() {
    let wall = |x, y| if offsets(x, y)[0] < 0.0 { 0.0 } else { 5.0 };
    let dem = Site::with(&scattered(wall)).grid("p.las --cell 0.25 --set direction=4 --set overshoot=0.05");
    let beyond = dem.cells.iter().map(|cell| (cell[2] - 2.5).abs() - 2.5).fold(0.0, f64::max);
    assert!(beyond < 0.05 + 5.0 * NOISE, "{beyond}");
}

#[test]
fn a_plane_stays_a_plane() {
    Site::with(&plane_points()).grid("p.las --set direction=4").assert_is_plane(0.005);
    let level = Site::with(&jittered([0.0; 2], 60, |_, _| 0.0)).grid("p.las --set direction=4");
    assert!(level.largest_error(|_, _| 0.0) == 0.0 && !level.stderr.contains("warning"));
}

#[test]
fn blocks_agree_wherever_their_borders_fall() {
    // A point 48 knots to the south-west moves the borders by about half a block, and leaves the coarse knots.
    let points = [scattered(worked), vec![point(X0, Y0, worked)]].concat();
    let moved = [&points[..], &[point(X0 - 36.0, Y0 - 36.0, plane)]].concat();
    let [first, second] = [points, moved].map(|points| {
        let fixed = "--set spacing=0.75 --set smoothing=0.015 --set tension=0.5 --set overshoot=inf";
        Site::with(&points).grid(&format!("p.las --cell 0.5 --keep-strays {fixed} --set direction=1"))
    });
    let inner = first.cells.iter().filter(|cell| (cell[0] - X0).min(cell[1] - Y0) > 10.0);
    let differences = Vec::from_iter(inner.filter_map(|&[x, y, z]| Some((z - second.at(x, y)?).abs())));
    let (usual, largest) = (rms(differences.iter().copied()), differences.into_iter().fold(0.0, f64::max));
    assert!(usual > 0.0 && usual < 0.02 * NOISE && largest < 0.5 * NOISE, "{usual} and {largest}");
}

#[test]
fn threads_memory_shards_order_and_unit_leave_the_surface() {
    const FOOT: f64 = 0.3048;
    let mut points = scattered(worked);
    let site = Site::with(&points);
    let first = site.grid("p.las --cell 1 --threads 1 --memory 128M");
    assert!(direction(&first) > 0.0);
    assert!(site.grid("p.las --cell 1 --threads 5 --memory 2G").bytes == first.bytes);
    for step in ["plan job grid p.las -o shared.tif --cell 1", "work job --shard 1/2", "work job --shard 0/2"]
    {
        site.succeed(step);
    }
    site.succeed("merge job");
    assert!(site.read("shared.tif") == first.bytes);

    points.reverse();
    site.write(
        "feet.xyz",
        rows(&points, |p| format!("{} {} {}", (p.x - X0) / FOOT, (p.y - Y0) / FOOT, p.z / FOOT)),
    );
    let feet = site.grid(&format!("feet.xyz --cell {} --extrapolate", 1.0 / FOOT));
    assert!(first.largest_error(|x, y| FOOT * feet.at((x - X0) / FOOT, (y - Y0) / FOOT).unwrap()) < 1e-3);
}

#[test]
fn a_report_that_names_no_direction_repeats_its_run_without_one() {
    // A larger and sparser copy is a zone of its own.
    let sparse = scattered(worked).into_iter().step_by(3).map(|p| Point {
        x: X0 + 400.0 + 4.0 * (p.x - X0),
        y: Y0 + 4.0 * (p.y - Y0),
        ..p
    });
    let site = Site::with(&Vec::from_iter(scattered(worked).into_iter().chain(sparse)));
    let [followed, plain] =
        ["", "--set direction=0"].map(|option| site.grid(&format!("p.las --cell 2 {option}")));
    assert!(followed.bytes != plain.bytes && plain.report["details"]["zones"][1].is_object());
    let mut earlier = plain.report.clone();
    earlier["parameters"]["set"].as_object_mut().unwrap().remove("direction").unwrap();
    for (report, dem) in [(&earlier, &plain), (&followed.report, &followed)] {
        site.write("again.json", report.to_string());
        assert!(site.grid("p.las --config again.json").bytes == dem.bytes);
    }
}

#[test]
fn a_drop_across_a_void_draws_no_streaks_on_the_ground_above() {
    let mounds = |x: f64, y: f64| 0.3 * (0.9 * (x - X0)).sin() * (0.9 * (y - Y0)).cos();
    let points = scattered(|x, y| if x < X0 + 80.0 { -30.0 } else { mounds(x, y) });
    let site = Site::with(&Vec::from_iter(points.into_iter().filter(|p| (p.x - X0 - 80.0).abs() > 4.0)));
    let [followed, plain] = [1, 0].map(|direction| {
        let fixed = "--set spacing=0.75 --set smoothing=0.015 --set tension=0.5 --set overshoot=0.1";
        let dem = site.grid(&format!("p.las --cell 0.5 {fixed} --set direction={direction}"));
        let beside = dem.cells.iter().filter(|cell| (86.0..90.0).contains(&(cell[0] - X0)));
        rms(beside.map(|&[x, y, z]| z - mounds(x, y)))
    });
    assert!(followed < 1.1 * plain, "{followed} against {plain}");
}
