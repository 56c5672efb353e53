//! `classify`, `--ground`, and the layers `dsm` and `chm`, against scenes whose truth is known.

use las::point::Format;

use crate::clean::{classes, records};
use crate::support::*;

const SIDE: usize = 250;
const ROOF: f64 = 175.0;
const TREE: f64 = 14.0;

fn is_hall(x: f64, y: f64) -> bool {
    (x - X0 - 150.0).abs() < 75.0 && (y - Y0 - 175.0).abs() < 50.0
}

fn is_house(x: f64, y: f64) -> bool {
    (x - X0 - 30.0).abs() < 8.0 && (y - Y0 - 40.0).abs() < 5.0
}

fn is_wood(x: f64, y: f64) -> bool {
    distance([x, y], [170.0, 55.0]) < 40.0
}

/// Hills with a hall of 150 x 100 m, a house, a wood and low noise. Each point has the class that it should get.
pub fn town() -> Vec<Point> {
    let (mut points, mut random) = (with_noise(jittered([0.0; 2], SIDE, hills), 0.02), Random(3));
    for p in &mut points {
        let (luck, share) = (random.uniform(), random.uniform());
        let (z, class) = match luck {
            _ if is_hall(p.x, p.y) => (ROOF, 1),
            _ if is_house(p.x, p.y) => (119.0 - 0.5 * (p.y - Y0 - 40.0).abs(), 1),
            ..0.75 if is_wood(p.x, p.y) => (p.z + TREE - share, 1),
            0.99.. => (p.z - 1.0 - 14.0 * share, 7),
            _ => continue,
        };
        *p = Point { class, ..point(p.x, p.y, |_, _| z) };
    }
    points
}

pub fn raw(points: &[Point]) -> Vec<Point> {
    points.iter().map(|&p| Point { class: 0, ..p }).collect()
}

fn classified(points: &[Point]) -> Vec<u8> {
    let site = Site::with(&raw(points));
    site.succeed("classify p.las -o out.las");
    classes(&site, "out.las")
}

/// The share of the points of the class `truth` that were given the class `found`.
fn share(points: &[Point], classes: &[u8], [truth, found]: [u8; 2]) -> f64 {
    let given = Vec::from_iter(points.iter().zip(classes).filter(|(p, _)| p.class == truth));
    assert!(given.len() > 100);
    given.iter().filter(|(_, class)| **class == found).count() as f64 / given.len() as f64
}

#[test]
fn roofs_trees_and_low_noise_are_no_ground() {
    let points = town();
    let found = classified(&points);
    assert_eq!(share(&points, &found, [1, 2]), 0.0);
    assert!(share(&points, &found, [2, 2]) > 0.99 && share(&points, &found, [7, 7]) > 0.97);
}

#[test]
fn halls_that_the_edge_of_the_data_cuts_are_no_ground() {
    let slope = |x: f64, y: f64| hills(x, y) - 0.1 * (y - Y0);
    let mut points = jittered([0.0; 2], 200, slope);
    for p in &mut points {
        if p.x > X0 + 140.0 && p.y > Y0 + 140.0 {
            (p.z, p.class) = (150.0, 1);
        } else if p.x < X0 + 30.0 && (p.y - Y0 - 70.0).abs() < 25.0 {
            // This roof follows the hillside.
            (p.z, p.class) = (p.z + 6.0, 1);
        }
    }
    let found = classified(&points);
    assert!(share(&points, &found, [1, 2]) == 0.0 && share(&points, &found, [2, 2]) > 0.99);
}

#[test]
fn a_roof_across_a_corridor_is_no_ground_and_fields_between_canals_are() {
    let mut corridor = jittered([0.0; 2], 260, plane);
    corridor.retain(|p| p.y < Y0 + 40.0);
    corridor.iter_mut().filter(|p| (p.x - X0 - 130.0).abs() < 30.0).for_each(|p| (p.z, p.class) = (132.0, 1));
    let found = classified(&corridor);
    assert!(share(&corridor, &found, [1, 2]) == 0.0 && share(&corridor, &found, [2, 2]) > 0.99);
    let is_canal = |along: f64| (along + 50.0) % 80.0 < 10.0;
    let polder = jittered([0.0; 2], 240, |x, y| 3.0 * f64::from(!is_canal(x - X0) && !is_canal(y - Y0)));
    assert!(share(&polder, &classified(&polder), [2, 2]) > 0.95);
}

#[test]
fn the_top_is_never_far_above_the_returns_beside_a_cliff() {
    let cliff = |x: f64, y: f64| plane(x, y) + 20.0 * f64::from(x - X0 > 0.7 * (y - Y0) + 20.0);
    let mut points = jittered([0.0; 2], 80, cliff);
    // Trees at the foot, and no returns from the brink.
    points.retain(|p| cliff(p.x, p.y) - cliff(p.x - 1.5, p.y) < 10.0);
    let trees = points.iter().filter(|p| cliff(p.x + 8.0, p.y) - p.z > 10.0).map(|&p| Point {
        z: p.z + 15.0,
        class: 5,
        ..p
    });
    let site = Site::with(&[Vec::from_iter(trees), points].concat());
    site.grid("p.las --layers dsm --cell 1");
    assert!(Dem::open(&site.path("dem.dsm.tif")).cells.iter().all(|&[x, y, top]| top < plane(x, y) + 21.5));
}

#[test]
fn a_sharp_ridge_and_an_embankment_stay_at_any_density() {
    let ridge = |x: f64, y: f64| 200.0 - (y - Y0 - 0.3 * (x - X0) - 30.0).abs();
    let bank = |x, y| 100.0 + ((ridge(x, y) - 191.5) / 1.5).clamp(0.0, 4.0);
    for spacing in [0.6, 1.4] {
        for height in [&ridge as &dyn Fn(f64, f64) -> f64, &bank] {
            let spread = |p: &Point| point(X0 + spacing * (p.x - X0), Y0 + spacing * (p.y - Y0), height);
            let points = with_noise(
                jittered([0.0; 2], (110.0 / spacing) as usize, plane).iter().map(spread).collect(),
                0.02,
            );
            assert!(share(&points, &classified(&points), [2, 2]) > 0.97, "{spacing}");
        }
    }
}

#[test]
fn noise_is_found_where_each_cell_has_several_points_of_it() {
    let (shrunk, mut random) =
        (|p: &Point| point(X0 + (p.x - X0) / 24.0, Y0 + (p.y - Y0) / 24.0, hills), Random(5));
    let mut points = with_noise(jittered([0.0; 2], 400, plane).iter().map(shrunk).collect(), 0.02);
    for p in &mut points {
        if random.uniform() < 0.01 {
            (p.z, p.class) = (p.z - 1.0 - 14.0 * random.uniform(), 7);
        }
    }
    let found = classified(&points);
    assert!(share(&points, &found, [2, 2]) > 0.98 && share(&points, &found, [7, 2]) < 0.03);
}

#[test]
fn one_command_gives_the_terrain_the_top_and_the_canopy() {
    let mut points = raw(&town());
    // A bird, and a pond without returns beside the wood.
    points.push(Point { class: 0, ..point(X0 + 60.5, Y0 + 90.5, |x, y| hills(x, y) + 60.0) });
    points.retain(|p| distance([p.x, p.y], [220.0, 55.0]) > 10.0);
    let site = Site::with(&points);
    let dtm = site.grid("p.las --ground --layers dsm,chm --cell 1 --preview p.png");
    let [dsm, chm] = ["dem.dsm.tif", "dem.chm.tif"].map(|name| Dem::open(&site.path(name)));
    assert!(!dtm.stderr.contains("seem to hold") && dtm.report["ground"]["low_noise"].as_u64() > Some(400));
    assert!(dtm.at(X0 + 150.0, Y0 + 175.0).is_none() && dsm.share_with_value() > 0.99);
    for &[x, y, top] in &dsm.cells {
        let all_around = |test: fn(f64, f64) -> bool| {
            [(-3.0, -3.0), (-3.0, 3.0), (3.0, -3.0), (3.0, 3.0)].map(|(u, v)| test(x + u, y + v))
        };
        let is_clear = [is_hall, is_house, is_wood].into_iter().all(|test| all_around(test) == [false; 4]);
        if all_around(is_hall) == [true; 4] {
            assert!((top - ROOF).abs() < 0.15, "{x} {y} {top}");
        } else if is_clear && distance([x, y], [220.0, 55.0]) > 11.0 {
            assert!(
                (top - hills(x, y)).abs() < 0.3 && chm.at(x, y).is_none_or(|height| height < 0.2),
                "{x} {y} {top}"
            );
        }
    }
    let crowns =
        Vec::from_iter(chm.cells.iter().filter(|cell| distance([cell[0], cell[1]], [170.0, 55.0]) < 35.0));
    let pits = crowns.iter().filter(|cell| (cell[2] - TREE).abs() > 1.5).count();
    assert!(
        pits * 50 < crowns.len() && chm.at(X0 + 220.0, Y0 + 55.0) < Some(0.1),
        "{pits} of {}",
        crowns.len()
    );
    assert!(chm.largest_error(|x, y| dsm.at(x, y).unwrap() - dtm.at(x, y).unwrap()) < 1e-3);

    // The same from the classified points, whose other classes are read for the top alone.
    site.succeed("classify p.las -o out.laz");
    let again = site.grid("out.laz --layers dsm --cell 1 --bounds 500000,5000000,500250,5000250");
    assert_eq!(again.report["points_used"], dtm.report["points_used"]);
    assert!(
        Dem::open(&site.path("dem.dsm.tif"))
            .at(X0 + 150.0, Y0 + 175.0)
            .is_some_and(|top| (top - ROOF).abs() < 0.15)
    );
    site.succeed(
        "grid out.laz -o tiles --tile-size 70 --layers dsm --cell 0.3 --bounds 500130,5000000,500172,5000042",
    );
    site.grid("out.laz --layers dsm --cell 0.3 --bounds 500130,5000000,500172,5000042");
    let whole = Dem::open(&site.path("dem.dsm.tif"));
    assert!(
        Dem::open(&site.path("tiles.dsm/tile_r0001_c0001.tif")).largest_error(|x, y| whole.at(x, y).unwrap())
            < 1e-3
    );
}

#[test]
fn the_steps_of_the_library_keep_the_returns_for_the_top() -> terraspline::Result<()> {
    let (plain, mut options) = (terraspline::Options::default(), terraspline::Options::default());
    (options.ground, options.layers) = (true, vec![terraspline::Layer::Chm]);
    let cloud = terraspline::PointCloud::from_points(corner().iter().map(|p| [p.x, p.y, p.z]), &plain)?;
    let raster = cloud.clone().clean(&options)?.grid(&options)?;
    assert!(raster.layer(terraspline::Layer::Chm).unwrap().iter().any(|&height| height > 4.0));
    assert!(
        cloud.clean(&plain)?.grid(&options).is_err_and(|error| error.to_string().contains("earlier step"))
    );
    Ok(())
}

#[test]
fn piles_of_points_on_the_nodes_of_a_grid_are_ground() {
    let node = |i: usize| point(X0 + (i % 20) as f64, Y0 + (i / 20 % 20) as f64, hills);
    let points = with_noise((0..80_000).map(node).collect(), 0.01);
    assert!(share(&points, &classified(&points), [2, 2]) > 0.99);
}

#[test]
fn a_raw_cloud_gets_a_hint_and_bare_ground_none() {
    let site = Site::with(&raw(&town()));
    assert!(site.grid("p.las --cell 5 --classes 0").stderr.contains("--ground leaves"));
    let mut bare = raw(&jittered([0.0; 2], 100, |x, y| 4.0 * hills(x, y)));
    bare.iter_mut().step_by(50).for_each(|p| p.z += 9.0);
    site.las("bare.las", &bare);
    assert!(!site.grid("bare.las --cell 5").stderr.contains("--ground"));
}

/// The corner of the town that has the house.
fn corner() -> Vec<Point> {
    town().into_iter().filter(|p| p.x < X0 + 70.0 && p.y < Y0 + 70.0).collect()
}

#[test]
fn only_the_class_changes_and_stated_classes_stay() {
    let (site, truth) = (Site::new(), corner());
    let stated =
        |(i, p): (usize, &Point)| Point { class: [0, 1, 2, 9, 6, 8, 7][i % 7], withheld: i % 100 == 0, ..*p };
    let given = Vec::from_iter(truth.iter().enumerate().map(stated));
    for (format, name) in [(3, "old.laz"), (8, "new.las")] {
        site.las_with(name, &given, |builder| {
            builder.point_format = Format { extra_bytes: 9, ..Format::new(format).unwrap() }
        });
        site.succeed(&format!("classify {name} -o out.laz --overwrite"));
        let before = records(&site, name);
        for (((after, before), given), truth) in
            records(&site, "out.laz").into_iter().zip(&before).zip(&given).zip(&truth)
        {
            let class = u8::from(after.classification);
            let is_kept = given.withheld || matches!(given.class, 6 | 7 | 9);
            assert!(
                if is_kept { class == given.class } else { truth.class != 1 || class == 1 },
                "{given:?} {class}"
            );
            assert!(given.class != 8 || class != 2);
            assert_eq!(las::Point { classification: before.classification, ..after }, *before);
        }
        // The second run finds the field that the first has added.
        site.succeed(&format!("classify {name} -o once.laz --heights --classes all --overwrite"));
        site.succeed("classify once.laz -o twice.las --heights --overwrite");
        assert!(share(&truth, &classes(&site, "once.laz"), [2, 2]) > 0.8);
        for (after, before) in records(&site, "twice.las").iter().zip(&before) {
            let (old, height) = after.extra_bytes.split_at(9);
            let height = f64::from(f32::from_le_bytes(height.try_into().unwrap()));
            assert!(old == before.extra_bytes && (after.z - height - hills(after.x, after.y)).abs() < 0.7);
        }
    }
    site.las("roofs.las", &Vec::from_iter(truth.iter().map(|&p| Point { class: 6, ..p })));
    site.refuse("classify roofs.las -o none.las", 1, &["6 (4900)", "--classes"]);
    site.refuse("classify new.las -o new.las --overwrite", 1, &["is an input"]);
}

#[test]
fn text_gains_a_column_of_classes_that_grid_reads() {
    let (site, points) = (Site::new(), corner());
    let expected = classified(&points);
    let ground = expected.iter().filter(|&&class| class == 2).count();
    let commas = rows(&points, |p| format!("{};{};{}", p.x, p.y, p.z).replace('.', ","));
    site.write("plain.xyz", xyz(&points));
    site.write("short.csv", format!("x;y;z;remark\n{commas}"));
    site.write(
        "classed.csv",
        format!("x,class,y,z\n{}", rows(&points, |p| format!("{},0,{},{}", p.x, p.y, p.z))),
    );
    let tabs = rows(&points, |p| {
        format!("{}\t{}\t{}\t{}", p.x, p.y, p.z, if p.x < X0 + 9.0 { "verge" } else { "" })
    });
    site.write("notes.tsv", format!("x\ty\tz\tnote\n{tabs}"));
    for name in ["plain.xyz", "short.csv", "notes.tsv", "classed.csv"] {
        assert!(
            site.succeed(&format!("classify {name} -o out.txt --heights --overwrite"))
                .stderr
                .contains("in metres")
        );
        site.succeed("classify out.txt -o again.txt --heights --overwrite");
        assert_eq!(
            site.read("out.txt").iter().filter(|byte| b",; ".contains(byte)).count(),
            site.read("again.txt").iter().filter(|byte| b",; ".contains(byte)).count()
        );
        assert_eq!(site.grid("out.txt --cell 5").report["points_used"], ground, "{name}");
    }
    assert!(site.read("out.txt").starts_with(b"x,class,y,z,HeightAboveGround\n"));
    site.succeed("classify plain.xyz -o out.las --heights");
    assert_eq!(classes(&site, "out.las"), expected);
    let in_memory = Vec::from_iter(points.iter().map(|p| [p.x, p.y, p.z]).chain([[f64::NAN; 3]]));
    assert_eq!(
        terraspline::find_classes(&in_memory, &Default::default()).unwrap(),
        [expected, vec![1]].concat()
    );
}

#[test]
fn order_files_threads_memory_and_unit_leave_the_classes() {
    // The town lies across the corner of four tiles.
    let mut points = raw(&town());
    points.extend(raw(&jittered([-230.0, -200.0], 30, hills)));
    let (site, expected) = (Site::new(), classified(&points));
    assert_eq!(share(&town(), &expected, [1, 2]), 0.0);
    let (even, odd): (Vec<_>, Vec<_>) = (0..points.len()).rev().partition(|i| i % 2 == 0);
    for (name, numbers) in [("in/a.laz", &even), ("in/b.las", &odd)] {
        site.las(name, &Vec::from_iter(numbers.iter().map(|&i| points[i])));
    }
    site.succeed("classify in -o out --threads 1 --memory 128M");
    for (name, numbers) in [("out/a.laz", &even), ("out/b.las", &odd)] {
        assert!(classes(&site, name) == Vec::from_iter(numbers.iter().map(|&i| expected[i])));
    }
    let feet =
        rows(&points, |p| format!("{} {} {}", p.x / 0.3048 + 17.3, (p.y - Y0) / 0.3048 + 9e5, p.z / 0.3048));
    site.write("feet.xyz", feet);
    site.succeed("classify feet.xyz -o feet.las --crs EPSG:2994");
    assert!(classes(&site, "feet.las").iter().zip(&expected).filter(|(a, b)| a != b).count() < 10);
}

#[test]
fn a_sparse_survey_beside_a_dense_one_has_cells_of_its_own() {
    let spread = |p: &Point| {
        let (x, y) = (X0 + 70.0 + 4.0 * (p.x - X0), Y0 + 4.0 * (p.y - Y0));
        let is_roof = (x - X0 - 250.0).abs() < 25.0 && (y - Y0 - 200.0).abs() < 25.0;
        Point {
            class: 2 - u8::from(is_roof),
            ..point(x, y, |x, y| if is_roof { 185.0 } else { hills(x, y) })
        }
    };
    let points = [corner(), jittered([0.0; 2], 90, plane).iter().map(spread).collect()].concat();
    let found = classified(&points);
    assert!(share(&points, &found, [1, 2]) == 0.0 && share(&points, &found, [2, 2]) > 0.97);
}

#[test]
fn a_mesa_is_a_roof_only_if_buildings_are_so_large() {
    let points =
        jittered([0.0; 2], 160, |x, y| hills(x, y) + 12.0 * f64::from(distance([x, y], [80.0; 2]) < 45.0));
    let site = Site::with(&raw(&points));
    let ground = |flags: &str| {
        site.succeed(&format!("classify p.las -o out.las --overwrite {flags}"));
        share(&points, &classes(&site, "out.las"), [2, 2])
    };
    assert!(ground("") < 0.8 && ground("--largest-building 30") > 0.97);
    site.refuse("classify p.las -o no.las --largest-building 0", 2, &["--largest-building"]);
}
