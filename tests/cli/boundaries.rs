//! `--clip`, and the promises with all three kinds of shape at once.

use crate::support::*;

#[test]
fn every_method_and_layer_ends_at_the_boundary_and_is_the_same_within_it() {
    let site = Site::with(&jittered([0.0; 2], 80, hills));
    // A ring that touches itself, a polygon that overlaps it, and one within that, which is no hole.
    let bow = [[5.0, 5.0], [25.0, 25.0], [45.0, 5.0], [45.0, 45.0], [25.0, 25.0], [5.0, 45.0]]
        .map(|[x, y]| [x, y + 0.2, 0.0]);
    site.shapes(
        "site.geojson",
        "Polygon",
        &[bow.to_vec(), circle([55.0, 40.0], 20.0, 0.0), circle([60.0, 40.0], 5.0, 0.0)],
    );
    let is_within = |x: f64, y: f64| {
        let [across, up] = [x - X0 - 25.0, y - Y0 - 25.2].map(f64::abs);
        across < 20.0 && up < across || distance([x, y], [55.0, 40.0]) < 20.0
    };
    for method in METHODS {
        let options = format!("p.las --cell 1 {}", method_flags(method));
        let (mut whole, clipped) = (
            site.grid(&options),
            site.grid(&format!("{options} --clip site.geojson --layers count,highest")),
        );
        whole.cells.retain(|&[x, y, _]| is_within(x, y));
        clipped.assert_matches(&whole);
        assert_eq!(Dem::open(&site.path("dem.count.tif")).cells.len(), whole.cells.len());
        assert!(Dem::open(&site.path("dem.highest.tif")).cells.iter().all(|&[x, y, _]| is_within(x, y)));
        let [used, outside] =
            [&clipped.report["points_used"], &clipped.report["points_dropped"]["outside_clip"]];
        assert!(used.as_u64().unwrap().abs_diff(whole.cells.len() as u64) < 30);
        assert_eq!(used.as_u64().unwrap() + outside.as_u64().unwrap(), 6400);
    }
}

/// A survey of several blocks, with a winding wall, a ditch with heights, a lake and a boundary.
pub fn estate() -> (Site, Vec<Point>, &'static str) {
    let wall = |x: f64| 120.0 + 40.0 * (x / 30.0).sin();
    let points = with_noise(
        jittered([0.0; 2], 260, |x, y| hills(x, y) + 3.0 * f64::from(y - Y0 > wall(x - X0))),
        0.02,
    );
    let site = Site::with(&points);
    let along = |vertex: &dyn Fn(f64) -> [f64; 3]| Vec::from_iter((0..=260).map(|x| vertex(x.into())));
    let lines = [along(&|x| [x, wall(x), f64::NAN]), along(&|x| [x, 30.0, hills(X0 + x, Y0 + 30.0) - 0.5])];
    site.shapes("lines.geojson", "LineString", &lines);
    site.shapes("lake.geojson", "Polygon", &[circle([150.0, 205.0], 25.0, f64::NAN)]);
    site.shapes("site.geojson", "Polygon", &[circle([130.0, 130.0], 125.0, f64::NAN)]);
    (site, points, "--breaklines lines.geojson --water lake.geojson --clip site.geojson")
}

#[test]
fn shapes_keep_the_promises() {
    let (site, mut points, shapes) = estate();
    let dem = site.grid(&format!("p.las {shapes} --cell 0.5"));
    std::fs::rename(site.path("report.json"), site.path("first.json")).unwrap();
    assert!(site.grid(&format!("p.las {shapes} --cell 0.5 --threads 1 --memory 128M")).bytes == dem.bytes);
    assert!(site.grid("p.las --config first.json").bytes == dem.bytes);
    points.reverse();
    points.chunks(30_000).enumerate().for_each(|(i, some)| site.las(&format!("parts/{i}.las"), some));
    site.grid(&format!("parts {shapes} --cell 0.5")).assert_matches(&dem);

    site.succeed(&format!("fit p.las {shapes} -o m.tspl"));
    site.succeed("render m.tspl --cell 0.5 -o tiles --tile-size 77");
    let tiles = site.names("tiles").into_iter().filter(|name| name.ends_with(".tif"));
    let cells = Vec::from_iter(tiles.flat_map(|name| Dem::open(&site.path(&format!("tiles/{name}"))).cells));
    assert!(
        cells.len() == dem.cells.len()
            && cells.iter().all(|&[x, y, z]| (dem.at(x, y).unwrap() - z).abs() < 1e-4)
    );
    site.succeed("contour m.tspl -o lines.json --interval 2");
    let contours = site.json("lines.json");
    let vertices = contours["features"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|line| line["geometry"]["coordinates"].as_array().unwrap());
    let places = Vec::from_iter(vertices.map(|vertex| [0, 1].map(|axis| vertex[axis].as_f64().unwrap())));
    assert!(
        places.len() > 1000
            && places
                .iter()
                .all(|&place| distance(place, [130.0; 2]) < 125.0 && distance(place, [150.0, 205.0]) > 23.0)
    );

    let errors = |options: &str| {
        site.answer(&format!("validate p.las {options}"))["methods"][0]["rmse"].as_f64().unwrap()
    };
    assert!(errors("--breaklines lines.geojson --clip site.geojson") < errors("--clip site.geojson") / 2.0);
}

#[test]
fn the_command_of_the_manual_runs_as_printed() {
    let (site, points, _) = estate();
    site.las("tiles/a.las", &points);
    for (ours, printed) in [("lines", "walls"), ("lake", "lakes")] {
        site.write(&format!("{printed}.geojson"), site.read(&format!("{ours}.geojson")));
    }
    let command =
        include_str!("../../docs/shapes.md").lines().find_map(|line| line.strip_prefix("terraspline "));
    assert!(site.succeed(command.unwrap()).stderr.contains("breakline segments, 1 lake at"));
}

#[test]
fn the_zones_of_an_uneven_survey_are_all_cut() {
    let step = |p: &Point| Point { z: p.z + 2.0 * f64::from(p.x > X0 + 20.0), ..*p };
    let site = Site::with(&Vec::from_iter(crate::density::harbour().iter().map(step)));
    site.shapes("wall.geojson", "LineString", &[vec![[20.0, -9000.0, f64::NAN], [20.0, 9000.0, f64::NAN]]]);
    site.succeed("fit p.las --breaklines wall.geojson -o m.tspl --report r.json");
    assert!(site.json("r.json")["details"]["zones"].as_array().unwrap().len() > 1);
    let model = terraspline::Model::open(site.path("m.tspl")).unwrap();
    for (y, allowed) in
        [(5.0, 0.05), (20.0, 0.05), (35.0, 0.05), (-900.0, 0.3), (-300.0, 0.3), (400.0, 0.3), (1200.0, 0.3)]
    {
        let [west, east] = [19.999, 20.001].map(|x| model.sample(X0 + x, Y0 + y).unwrap().unwrap().z);
        assert!((east - west - 2.0).abs() < allowed, "{y}: {}", east - west);
    }
}
