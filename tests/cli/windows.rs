//! With `--bounds` or `--clip`, only what lies within the reach of the fit is read.

use serde_json::{Value, json};

use crate::shards::assert_shared_alike;
use crate::support::*;

pub const SIDE: usize = 400;
/// With a reach of 80, it needs the four tiles in the south-west.
pub const WINDOW: &str = "--bounds 500060,5000060,500110,5000110 --cell 1";
const NOISE: f64 = 0.03;

pub fn survey() -> Vec<Point> {
    with_noise(jittered([0.0; 2], SIDE, hills), NOISE)
}

/// The points as sixteen files in `tiles`, named by column and row.
pub fn tiled(points: &[Point], extension: &str) -> Site {
    let site = Site::new();
    for (col, row) in (0..16).map(|tile| (tile % 4, tile / 4)) {
        let is_within =
            |p: &&Point| [p.x - X0, p.y - Y0].map(|along| (along as usize / 100).min(3)) == [col, row];
        site.las(
            &format!("tiles/{col}{row}.{extension}"),
            &Vec::from_iter(points.iter().filter(is_within).copied()),
        );
    }
    site
}

/// The points as an EPT dataset in `ept`: three levels, of which the last has pages of its own.
pub fn write_ept(site: &Site, points: &[Point]) {
    let mut nodes = std::collections::BTreeMap::<_, Vec<Point>>::new();
    for (number, p) in points.iter().enumerate() {
        let depth = [0, 1, 1].get(number % 31).copied().unwrap_or(2);
        let [col, row] = [p.x - X0, p.y - Y0].map(|along| (along as usize).min(SIDE - 1) / (SIDE >> depth));
        nodes.entry((depth, col, row)).or_default().push(*p);
    }
    let mut pages = std::collections::BTreeMap::<String, Value>::new();
    for (&(depth, col, row), points) in &nodes {
        let name = format!("{depth}-{col}-{row}-0");
        site.las_with(&format!("ept/ept-data/{name}.laz"), points, |builder| builder.vlrs.clear());
        let page = if depth == 0 {
            name.clone()
        } else {
            format!("1-{}-{}-0", col >> (depth - 1), row >> (depth - 1))
        };
        pages.entry("0-0-0-0".into()).or_default()[&page] = json!(-1);
        pages.entry(page).or_default()[name] = points.len().into();
    }
    pages
        .iter()
        .for_each(|(name, page)| site.write(&format!("ept/ept-hierarchy/{name}.json"), page.to_string()));
    let (side, srs) = (SIDE as f64, json!({ "authority": "EPSG", "horizontal": "32633" }));
    let bounds = [X0, Y0, 0.0, X0 + side, Y0 + side, side];
    let metadata = json!({ "bounds": bounds, "dataType": "laszip", "points": points.len(), "srs": srs });
    site.write("ept/ept.json", metadata.to_string());
}

/// A list of the tiles, whose links start with `prefix`.
pub fn virtual_cloud(prefix: &str, west: f64) -> String {
    let item = |tile: u8| {
        let (x, y) = (west + 100.0 * f64::from(tile % 4), Y0 + 100.0 * f64::from(tile / 4));
        json!({
            "properties": { "proj:bbox": [x, y, 0, x + 100.0, y + 100.0, 300], "pc:count": 10_000 },
            "assets": {
                "data": { "href": format!("{prefix}tiles/{}{}.laz", tile % 4, tile / 4), "roles": ["data"] },
                "overview": { "href": "./missing-overview.copc.laz", "roles": ["overview"] },
            },
        })
    };
    json!({ "type": "FeatureCollection", "features": Value::from_iter((0..16).map(item)) }).to_string()
}

fn assert_agrees(part: &Dem, whole: &Dem) {
    assert_eq!(part.cells.len(), whole.cells.len());
    let difference = part.rms_error(|x, y| whole.at(x, y).unwrap());
    assert!(difference < NOISE / 4.0, "{difference}");
}

#[test]
fn a_window_skips_far_files_and_nodes_and_agrees_with_the_whole() {
    // The void is filled only if its far side, in another tile, is seen.
    let points = Vec::from_iter(survey().into_iter().filter(|p| distance([p.x, p.y], [128.0, 85.0]) > 22.0));
    let site = tiled(&points, "laz");
    write_ept(&site, &points);
    site.write("list.vpc", virtual_cloud("./", X0));
    let (part, whole) =
        (site.grid(&format!("tiles {WINDOW}")), site.grid(&format!("tiles {WINDOW} --read-all")));
    assert_agrees(&part, &whole);
    assert_eq!((part.share_with_value(), &whole.report["skipped"]), (1.0, &Value::Null));
    assert!(part.stderr.contains("12 files with 1") && part.stderr.contains("--read-all"), "{}", part.stderr);

    for input in ["list.vpc", "ept", "ept/ept.json"] {
        let other = site.grid(&format!("{input} {WINDOW}"));
        other.assert_matches(&part);
        let count = |pointer: &str| other.report.pointer(pointer).and_then(Value::as_u64).unwrap();
        assert_eq!(count("/points_read"), count("/points_used") + count("/points_dropped/outside_bounds"));
        assert_eq!(count("/points_read") + count("/skipped/points"), points.len() as u64);
        assert!(
            count("/skipped/points") > 100_000
                && other.key(3072) == Some(32633)
                && other.report["warnings"] == json!([])
        );
        assert_eq!(site.answer(&format!("info {input}"))["points"], points.len());
    }
    site.write("again.json", part.report.to_string());
    assert!(site.grid("tiles --config again.json").bytes == part.bytes);
    assert_eq!(
        site.grid(&format!("tiles {WINDOW} --extrapolate --set spacing=9")).report["skipped"],
        Value::Null
    );
    site.refuse("grid ept -o d.tif --report ept/ept.json --overwrite", 1, &["it is an input"]);
    site.refuse("grid tiles -o far.tif --bounds 0,0,10,10", 1, &["no points lie within --bounds", "500399"]);
}

#[test]
fn a_file_whose_header_cannot_be_believed_is_read() {
    let site = tiled(&survey(), "las");
    // The bounds of one point have no area, and are right all the same.
    site.las("tiles/lone.las", &[point(X0 + 70.0, Y0 + 70.0, hills)]);
    let honest = site.grid(&format!("tiles {WINDOW}"));
    let original = site.read("tiles/00.las");
    // The greatest and the least x, and the same of y: not filled in, upside down, absurd, and left from another place.
    let far = [X0 + 900.0, X0 + 800.0, Y0 + 900.0, Y0 + 800.0];
    for bounds in [[0.0; 4], [-1e300, 1e300, -1e300, 1e300], [f64::NAN; 4], [9e9, 8e9, 9e9, 8e9], far] {
        site.write(
            "tiles/00.las",
            [&original[..179], &bounds.map(f64::to_le_bytes).concat(), &original[211..]].concat(),
        );
        let dem = site.grid(&format!("tiles {WINDOW} --reach 80"));
        assert!(dem.bytes == honest.bytes && dem.report["skipped"]["files"] == 12, "{bounds:?}");
        assert_eq!(dem.stderr.contains("may be wrong too"), bounds == far, "{}", dem.stderr);
    }
}

#[test]
fn sparse_ground_is_read_again_from_farther() {
    let mut points = survey();
    let mut random = Random(3);
    points.iter_mut().filter(|_| random.uniform() > 0.25).for_each(|p| (p.class, p.z) = (5, p.z + 9.0));
    let site = tiled(&points, "las");
    let window = "tiles --bounds 500010,5000010,500060,5000060 --cell 2";
    let dem = site.grid(window);
    assert!(dem.report["parameters"]["reach"].as_f64().unwrap() >= 125.0 && dem.largest_error(hills) < 0.3);
    assert_shared_alike(&site, &format!("grid {window} -o dem.tif"), &["dem.tif"]);
}

#[test]
fn a_boundary_needs_only_the_files_near_its_polygons_in_any_crs() {
    let site = tiled(&survey(), "las");
    site.shapes(
        "sites.geojson",
        "Polygon",
        &[circle([12.0; 2], 6.0, f64::NAN), circle([388.0; 2], 6.0, f64::NAN)],
    );
    site.shapes("walls.geojson", "LineString", &[vec![[350.0, 20.0, f64::NAN], [380.0, 40.0, f64::NAN]]]);
    site.shapes("lake.geojson", "Polygon", &[circle([30.0, 360.0], 9.0, f64::NAN)]);
    let clipped = "tiles --cell 1 --clip sites.geojson --breaklines walls.geojson --water lake.geojson";
    for crs in ["", "--to-crs EPSG:32634"] {
        let [part, whole] = ["", "--read-all"].map(|flag| site.grid(&format!("{clipped} {crs} {flag}")));
        assert_agrees(&part, &whole);
        assert!(part.cols < whole.cols - 5);
        assert!(part.report["skipped"]["files"].as_u64().unwrap() >= 8 && part.cells.len() > 200);
    }
}

#[test]
fn a_polygon_over_text_beyond_all_the_tiles_is_kept() {
    let site = tiled(&survey(), "las");
    site.write("more.xyz", xyz(&jittered([600.0, 0.0], 40, hills)));
    site.shapes("sites.geojson", "Polygon", &[12.0, 620.0].map(|x| circle([x, 12.0], 6.0, f64::NAN)));
    let dem = site.grid("tiles more.xyz --cell 1 --clip sites.geojson --reach 50");
    assert!(
        dem.report["skipped"]["files"] == 15
            && dem.at(X0 + 620.0, Y0 + 12.0).is_some()
            && dem.largest_error(hills) < 0.2
    );
}

#[test]
fn a_lake_in_the_window_is_levelled_by_its_whole_shore() {
    let site = tiled(&survey(), "las");
    let corners = [[30.0, 30.0], [390.0, 30.0], [390.0, 60.0], [30.0, 60.0], [30.0, 30.0]];
    site.shapes("lake.geojson", "Polygon", &[corners.map(|[x, y]| [x, y, f64::NAN]).into()]);
    let window = "tiles --bounds 500010,5000010,500060,5000070 --cell 1 --water lake.geojson";
    let [part, whole] = ["", "--read-all"].map(|flag| site.grid(&format!("{window} {flag}")));
    assert_eq!(part.report["skipped"]["files"], 8);
    assert!(part.largest_error(|x, y| whole.at(x, y).unwrap()) < 0.2);
}
