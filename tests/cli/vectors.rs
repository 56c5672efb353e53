//! The files that shapes come in: their coordinate systems, their heights, and what is wrong with them.
//! `checks/test_shapes.py` has the formats as GDAL writes them.

use crate::support::*;

fn square(z: f64) -> Vec<[f64; 3]> {
    [[20.0, 20.0], [60.0, 20.0], [60.0, 60.0], [20.0, 60.0], [20.0, 20.0]].map(|[x, y]| [x, y, z]).to_vec()
}

fn drawing(entities: &str) -> String {
    let groups = format!("0 SECTION 2 HEADER 0 ENDSEC 0 SECTION 2 ENTITIES {entities} 0 ENDSEC 0 EOF");
    groups.split_whitespace().map(|word| format!("  {word}\r\n")).collect()
}

#[test]
fn bad_layers_are_named_with_their_feature() {
    let site = Site::with(&plane_points());
    let refuse =
        |options: &str, words: &[&str]| site.refuse(&format!("grid p.las -o dem.tif {options}"), 1, words);
    site.shapes("lines.geojson", "LineString", &[square(0.0), square(0.0)[..3].to_vec()]);
    refuse("--water lines.geojson", &["lines.geojson", "feature 1 is an open line", "polygons"]);
    site.shapes("spots.geojson", "MultiPoint", &[square(0.0)]);
    refuse("--breaklines spots.geojson", &["spots.geojson", "feature 0 is a point"]);
    site.shapes("none.geojson", "Polygon", &[]);
    refuse("--clip none.geojson", &["none.geojson", "no polygons"]);
    site.shapes("far.geojson", "Polygon", &[circle([9000.0, 0.0], 5.0, 0.0)]);
    for flag in ["--breaklines", "--water", "--clip"] {
        refuse(&format!("{flag} far.geojson"), &["far.geojson", "no feature lies near the points"]);
    }
    site.shapes("all.geojson", "Polygon", &[circle([50.0; 2], 90.0, 110.0)]);
    refuse("--water all.geojson", &["all.geojson", "no land"]);
    site.write(
        "crs.geojson",
        r#"{"type": "Polygon", "coordinates": [], "crs": {"properties": {"name": "Mars"}}}"#,
    );
    refuse("--clip crs.geojson", &["crs.geojson", "CRS cannot be read"]);
    refuse("--clip missing.shp", &["missing.shp", "cannot be read"]);
    for name in ["bad.geojson", "bad.shp", "bad.gpkg", "bad.fgb", "bad.dxf", "bad.kml"] {
        site.write(name, "This is no such file.\n".repeat(9));
        refuse(&format!("--clip {name}"), &[name]);
    }
}

#[test]
fn heights_that_are_far_from_the_points_get_a_warning_and_zeros_mean_none() {
    let site = Site::with(&plane_points());
    site.shapes("feet.geojson", "LineString", &[square(360.0)]);
    assert!(site.grid("p.las --breaklines feet.geojson").stderr.contains("check their unit, datum and sign"));
    site.shapes("zeros.geojson", "LineString", &[square(0.0)]);
    let dem = site.grid("p.las --breaklines zeros.geojson");
    assert!(dem.stderr.contains("taken to mean none") && dem.largest_error(plane) < 0.005);
}

#[test]
fn geojson_in_degrees_needs_no_crs() {
    let site = Site::with(&plane_points());
    // 15° east is the zone's meridian, and 5,000,000 m north is at 45.15348°.
    site.write(
        "half.geojson",
        r#"{"type": "Polygon", "coordinates": [[[14, 45], [15.000636, 45], [15.000636, 46], [14, 46]]]}"#,
    );
    assert!((site.grid("p.las --clip half.geojson").share_with_value() - 0.5).abs() < 0.011);
}

#[test]
fn a_drawing_has_arcs_layers_and_outlines_that_are_left_open() {
    let site = Site::with(&plane_points());
    // A disc of two bulges, with a circle for a hole; a mirrored triangle that lacks its last side; and a spline.
    site.write(
        "plan.dxf",
        drawing(
            "0 LWPOLYLINE 8 Site 70 1 10 500020 20 5000050 42 1 10 500080 20 5000050 42 1 \
             0 CIRCLE 8 Site 10 500050 20 5000050 40 10   0 TEXT 8 Site 10 0 20 0 1 Note \
             0 LWPOLYLINE 8 Yard 70 0 10 -500000 20 5000000 10 -500100 20 5000000 10 -500000 20 5000100 210 0 220 0 230 -1 \
             0 SPLINE 8 Yard",
        ),
    );
    let disc = site.grid("p.las --clip plan.dxf:site --cell 0.25");
    assert!(
        (disc.share_with_value() - std::f64::consts::PI * 0.08).abs() < 1e-3
            && !disc.stderr.contains("warning")
    );
    let yard = site.grid("p.las --clip plan.dxf:Yard --cell 0.25");
    assert!((yard.share_with_value() - 0.5).abs() < 0.01 && yard.stderr.contains("left out 1 SPLINE"));
    site.refuse("grid p.las -o x.tif --clip plan.dxf:Roads", 1, &["no layer `Roads`", "Site, Yard"]);
    site.write("short.dxf", &site.read("plan.dxf")[..300]);
    site.refuse("grid p.las -o x.tif --clip short.dxf", 1, &["short.dxf", "cut short"]);
}
