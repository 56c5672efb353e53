//! What an output or a message says is true, and nothing stale is left beside it.

use flatgeobuf::{FallibleStreamingIterator, FgbReader};
use las::point::Format;

use crate::support::*;

fn spiked() -> Vec<Point> {
    let mut points = with_noise(jittered([0.0; 2], 40, plane), 0.02);
    [500, 1599].into_iter().for_each(|index| points[index].z += 30.0);
    points
}

#[test]
fn statistics_and_overviews_go_with_the_old_raster() {
    let site = Site::with(&jittered([0.0; 2], 20, plane));
    site.succeed("grid p.las -o dem.tif --layers slope");
    site.succeed("grid p.las -o tiles --tile-size 8");
    let stale = [
        "dem.tif.aux.xml",
        "dem.tif.ovr",
        "dem.slope.tif.aux.xml",
        "tiles/mosaic.vrt.ovr",
        "tiles/tile_r0002_c0002.tif.aux.xml",
    ];
    stale.iter().chain(&["dem.qml", "tiles/notes.ovr"]).for_each(|name| site.write(name, "old"));
    site.succeed("grid p.las -o dem.tif --layers slope --overwrite");
    site.succeed("grid p.las -o tiles --tile-size 16 --overwrite");
    assert!(stale.iter().all(|name| !site.path(name).exists()));
    assert!(site.path("dem.qml").exists() && site.path("tiles/notes.ovr").exists());
}

#[test]
fn no_contours_are_a_file_without_an_index_and_no_crs_is_a_warning() {
    let site = Site::new();
    site.write("p.xyz", xyz(&jittered([0.0; 2], 20, plane)));
    site.succeed("fit p.xyz -o m.tspl");
    site.succeed("contour m.tspl -o none.fgb --levels 5");
    let reader = FgbReader::open(std::fs::File::open(site.path("none.fgb")).unwrap()).unwrap();
    assert_eq!(reader.header().index_node_size(), 0);
    assert_eq!(reader.select_all().unwrap().count().unwrap(), 0);
    let said = site.succeed("contour m.tspl -o one.geojson --levels 103").stderr;
    assert!(said.contains("WGS 84") && said.contains("1 line "), "{said}");
}

#[test]
fn shade_and_count_are_whole_numbers_without_a_height_datum() {
    let site = Site::with(&with_noise(jittered([0.0; 2], 150, hills), 0.03));
    let dem = site.grid("p.las --crs 32633+3855 --layers hillshade,count,highest");
    let [shade, count, highest] =
        ["hillshade", "count", "highest"].map(|layer| Dem::open(&site.path(&format!("dem.{layer}.tif"))));
    assert_eq!(
        [&dem, &highest, &shade, &count].map(|layer| layer.key(4096)),
        [Some(3855), Some(3855), None, None]
    );
    assert!(
        shade.cells.iter().chain(&count.cells).all(|cell| cell[2].fract() == 0.0)
            && shade.key(3072) == Some(32633)
    );
    assert!(2 * shade.bytes.len() < dem.bytes.len());
}

#[test]
fn a_cleaned_file_is_not_called_copc_and_has_a_date() {
    let site = Site::new();
    site.las("in/a.copc.laz", &spiked());
    site.write("in/b.xyz", xyz(&jittered([40.0, 0.0], 20, plane)));
    site.succeed("clean in -o out");
    assert_eq!(site.names("out"), ["a.laz", "b.xyz", "b.xyz.prj"]);
    site.refuse("clean in/a.copc.laz -o c.copc.laz", 2, &["COPC"]);
    site.succeed("clean in/b.xyz -o b.las");
    assert!(
        las::Reader::from_path(site.path("b.las")).unwrap().header().date().unwrap().to_string().as_str()
            > "2025"
    );
}

#[test]
fn a_cleaned_file_promises_waveforms_only_if_they_are_there() {
    let site = Site::new();
    site.las_with("p.las", &spiked(), |header| header.point_format = Format::new(9).unwrap());
    let mut bytes = site.read("p.las");
    bytes[6] |= 0b100;
    site.write("p.las", bytes);
    site.succeed("clean p.las -o without.las");
    site.write("p.wdp", "waves");
    site.succeed("clean p.las -o with.las");
    assert_eq!([site.read("without.las")[6] & 0b100, site.read("with.las")[6] & 0b100], [0, 0b100]);
    assert_eq!(site.read("with.wdp"), b"waves");
}

#[test]
fn no_range_is_stale_after_points_are_dropped() {
    let site = Site::new();
    let mut descriptor = vec![0; 192];
    (descriptor[2], descriptor[3], descriptor[88]) = (1, 0b110, 255);
    site.las_with("p.las", &spiked(), |header| {
        header.point_format.extra_bytes = 1;
        header.vlrs = vec![las::Vlr {
            user_id: "LASF_Spec".into(),
            record_id: 4,
            data: descriptor,
            ..Default::default()
        }];
    });
    // LAS 1.5 has 18 bytes more in its header, which start with the range of the times.
    let mut bytes = site.read("p.las");
    let points_start = u32::from_le_bytes(bytes[96..100].try_into().unwrap()) + 18;
    bytes.splice(375..375, [0; 18]);
    bytes[25] = 5;
    bytes.splice(94..100, [&393u16.to_le_bytes()[..], &points_start.to_le_bytes()].concat());
    site.write("p.las", bytes);
    // Its count stands only in the 64-bit field.
    assert_eq!(site.answer("info p.las")["warnings"].as_array().unwrap().len(), 0);
    for (flag, options, last_time) in [("", 0b110, 1599.0), ("--drop", 0, 1598.0)] {
        site.succeed(&format!("clean p.las -o c.las --overwrite {flag}"));
        let bytes = site.read("c.las");
        let number = |place: usize| f64::from_le_bytes(bytes[place..place + 8].try_into().unwrap());
        assert_eq!(
            (bytes[393 + 54 + 3], number(375), number(211) > 120.0),
            (options, last_time, flag.is_empty())
        );
    }
}

#[test]
fn figures_have_their_units() {
    let site = Site::with(&spiked());
    let said =
        site.succeed("grid p.las -o dem.tif --clean --cell 2 --crs 32633+6360 --report page.html").stderr;
    let page = String::from_utf8(site.read("page.html")).unwrap();
    assert!(
        [" m apart", "cells of 2 m", " US ft, largest", " US ft\nmethod"]
            .iter()
            .all(|part| said.contains(part)),
        "{said}"
    );
    assert!(page.contains("in US ft") && !page.contains("map unit") && !page.contains("z units"));
}

#[test]
fn spikes_bring_a_word_of_cleaning() {
    let site = Site::with(&spiked());
    assert!(site.grid("p.las").stderr.contains("--clean"));
    assert!(!site.grid("p.las --clean").stderr.contains("--clean"));
    site.las("p.las", &with_noise(jittered([0.0; 2], 40, hills), 0.3));
    assert!(!site.grid("p.las").stderr.contains("--clean"));
}

#[test]
fn level_ground_brings_no_warning_and_a_layer_left_behind_does() {
    let site = Site::new();
    site.write(
        "p.xyz",
        String::from_iter(
            (0..3600).map(|i| format!("{}.5 {}.5 100\n", 500_000 + i % 60, 5_000_000 + i / 60)),
        ),
    );
    assert!(!site.grid("p.xyz --layers slope").stderr.contains("warning"));
    site.write("dem.aux", "EHFA_HEADER_TAG\0dem.tif\0");
    assert!(
        site.grid("p.xyz").stderr.contains("dem.slope.tif: is from an earlier run")
            && !site.path("dem.aux").exists()
    );
}

#[test]
fn a_raster_that_leaves_the_range_of_its_points_gets_a_warning() {
    let site = Site::with(&jittered([0.0; 2], 50, |x, _| if x < X0 + 25.0 { 100.0 } else { 140.0 }));
    assert!(site.grid("p.las --method rbf").stderr.contains("but the points only 100.0 to 140.0 m"));
    assert!(!site.grid("p.las").stderr.contains("overshoots"));
    site.shapes("site.geojson", "Polygon", &[circle([25.0; 2], 20.0, f64::NAN)]);
    for window in ["--bounds 500010,5000010,500040,5000040", "--clip site.geojson"] {
        site.succeed(&format!("fit p.las -o m.tspl --method rbf --overwrite {window}"));
        assert!(
            site.make("render", "m.tspl").stderr.contains("but the points only 100.0 to 140.0 m"),
            "{window}"
        );
    }
    // A lake that the user has put far below the land is no overshoot.
    site.shapes("pit.geojson", "Polygon", &[circle([12.0, 25.0], 6.0, 70.0)]);
    assert!(!site.grid("p.las --water pit.geojson").stderr.contains("overshoots"));
}
