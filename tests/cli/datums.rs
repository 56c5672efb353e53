//! Tides, separations and the check of cross lines.

use crate::kongsberg::{START, all, kmall, line, often, seabed_on_map};
use crate::support::*;

/// 1 m at 23:00, and 2 m more each hour.
fn tide(time: f64) -> f64 {
    1.0 + (time - START + 3590.0) / 1800.0
}

pub const CARIS: &str =
    "--------\r\n2020/01/07 23:00 1.000\r\n2020/01/08 00:00:00 3.000\r\n2020/01/08 01:00 5.000\r\n";

/// Two lines that overlap, sounded fifty minutes apart.
fn site() -> Site {
    let site = Site::new();
    site.write("lines/a.all", all(&line(0.0, START, 80, tide), false, often));
    site.write("lines/b.kmall", kmall(&line(30.0, START + 3000.0, 80, tide), 0));
    site.write("gauge.tid", CARIS);
    site
}

#[test]
fn lines_at_different_tides_meet_without_a_step() {
    let site = site();
    let raw = site.grid("lines");
    assert!(raw.largest_error(seabed_on_map) > 4.0 && raw.stderr.contains("no tide applied"));
    let reduced = site.grid("lines --tide gauge.tid");
    assert!(
        reduced.largest_error(seabed_on_map) < 0.04 && !reduced.stderr.contains("tide"),
        "{}",
        reduced.stderr
    );
}

#[test]
fn drying_heights_stay_heights_under_a_datum_of_depths() {
    let site = site();
    site.write("high.tid", CARIS.replace(" 1.000", " 31").replace(" 3.000", " 33").replace(" 5.000", " 35"));
    let dem = site.grid("lines --tide high.tid --crs EPSG:4326+5866");
    assert!(dem.largest_error(|x, y| seabed_on_map(x, y) + 30.0) < 0.04 && !dem.stderr.contains("depths"));
}

#[test]
fn every_form_of_a_tide_gives_the_same_heights() {
    let site = site();
    let lowest = |file: &str| {
        let info = site.answer(&format!("info lines --tide {file}"));
        (info["min"][2].as_f64().unwrap(), info["warnings"].to_string())
    };
    let (expected, _) = lowest("gauge.tid");
    site.write("lines/gauge.csv", "time (UTC),level (m)\n2020/01/07 23:00,1\n2020/01/08 01:00,5\n");
    assert_eq!(lowest("lines/gauge.csv"), (expected, "[]".into()));
    std::fs::remove_file(site.path("lines/gauge.csv")).unwrap();
    let forms = [
        (
            "Date Time, Water Level, Sigma, O or I (for verified), F, R, L, Quality \n2020-01-07 23:00,1.0,0.01,0,0,0,0,p\n2020-01-08 00:00,,,1,1,1,1,p\n2020-01-08 01:00,5.0,0.01,0,0,0,0,p\n",
            "metres, and its times",
        ),
        (
            "\u{feff}\"Date\",\"Time (GMT)\",\"Predicted (ft)\",\"Preliminary (ft)\",\"Verified (ft)\"\n\"2020/01/07\",\"23:00\",\"9\",\"9\",\"3.28084\"\n\"2020/01/08\",\"01:00\",\"9\",\"16.4042\",\"-\"\n",
            "[]",
        ),
        (
            "# time, level (cm)\n2020-01-08T01:00:00Z 500\n2020-01-07T15:00-08:00 100\n2020-01-08T00:00:00.000Z -9999\n",
            "[]",
        ),
        ("8725520 Ft Myers\n1578438000 1.0\n1578445200 5.0\n", "metres;"),
        ("time (UTC);level (m)\n2020-01-07 23:00;1,0\n2020-01-08 01:00;5,0", "[]"),
        (
            "Date Time,Predicted level (m),Observed (m)\n2020-01-07 23:00 UTC,9,\"1,0\"\n2020-01-08 00:00 UTC,9,\n2020-01-08 01:00 UTC,9,5\n",
            "[]",
        ),
        (
            "Units: centimetres\n08.01.2020 01:00:00 +0200 100\n08.01.2020 02:00:00 +0200 -32767\n08.01.2020 03:00:00 +0200 500\n",
            "[]",
        ),
        (
            "Time zone: GMT\n2020-01-07 11:00 PM 3.28084 ft\n2020-01-08 00:00 -99.9999 ft\n2020-01-08 01:00 AM 16.4042 ft\n",
            "[]",
        ),
        ("date time (UTC) predicted (m) observed (m)\n2020-01-07 23:00 9 1\n2020-01-08 01:00 9 5\n", "[]"),
        ("2020-01-07 22:00 -1\n2020-01-08 02:00 7\n", "4.0 hours apart"),
        ("2020-01-07 23:00 1,0\n2020-01-08 01:00 5,0\n", "UTC"),
    ];
    for (text, warning) in forms {
        site.write("other.txt", text);
        let (found, warnings) = lowest("other.txt");
        assert!((found - expected).abs() < 1e-5 && warnings.contains(warning), "{text}: {found}, {warnings}");
    }
}

#[test]
fn a_tide_that_does_not_fit_is_refused() {
    let site = site();
    let cases = [
        (
            "2020/01/07 23:00 1\n2020/01/08 00:30 2\n",
            "b.kmall: ping 0 is at 2020-01-08 00:49:50 UTC, outside",
        ),
        ("2020/01/07 22:00 1\n2020/01/07 22:06 1\n2020/01/07 22:12 1\n2020/01/08 02:00 2\n", "in a gap"),
        ("07/01/2020 23:00 1\n08/01/2020 01:00 5\n", "line 1 is `07/01/2020"),
        ("07/01/20 23:00 1\n08/01/20 01:00 5\n", "line 1 is `07/01/20 "),
        (
            "time (UTC +10),level\n2020/01/07 23:00,1\n2020/01/08 01:00,5\n",
            "`time (UTC +10)` seems to name a local time",
        ),
        ("# Time zone: CET\n2020/01/07 23:00 1\n2020/01/08 01:00 5\n", "local"),
        ("---\n2020/01/07 23:00 1\n2020/01/08 01:00 -88\n", "impossible jump"),
        ("2020/01/07 23:00 100\n2020/01/08 00:00 115\n2020/01/08 01:00 130\n", "hardly metres"),
        ("2020/01/07 23:00 1\n2020/01/08 01:00 high\n", "line 2: `high`"),
        ("time,station,value\n2020/01/07 23:00,7,1\n2020/01/08 01:00,7,5\n", "`level`"),
        ("2020/01/07 23:00 1\n2020/01/07 23:00 2\n", "two levels"),
        ("Date,Time (LST/LDT),Verified (m)\n2020/01/07,23:00,1\n2020/01/08,01:00,5\n", "local"),
    ];
    for (text, problem) in cases {
        site.write("bad.txt", text);
        site.refuse("grid lines -o x.tif --tide bad.txt", 1, &["bad.txt", problem]);
    }
}

#[test]
fn a_tide_is_never_applied_twice() {
    let site = site();
    site.write("reduced.gsf", crate::gsf::with_parameters(&["TIDE_COMPENSATED=YES", "TIDAL_DATUM=MLLW  "]));
    site.refuse("info reduced.gsf --tide gauge.tid", 1, &["reduced.gsf", "already holds a tide"]);
    let mixed = site.answer("info lines reduced.gsf --tide gauge.tid");
    assert!(
        mixed["min"][2] == -50.0 && mixed["warnings"][0].as_str().unwrap().contains("reduced.gsf: already")
    );
    site.succeed("clean lines -o cleaned --tide gauge.tid");
    site.refuse("grid cleaned -o x.tif --tide gauge.tid", 1, &["a.laz", "no times"]);
    assert!(site.grid("cleaned").largest_error(seabed_on_map) < 0.04);

    site.succeed("fit reduced.gsf -o m.tspl");
    assert_eq!(site.make("render", "m.tspl").report["tidal_datum"], "MLLW");
    site.write("other.gsf", crate::gsf::with_parameters(&["TIDE_COMPENSATED=YES", "TIDAL_DATUM=LAT"]));
    site.refuse(
        "validate reduced.gsf --checkpoints other.gsf",
        1,
        &["reduced.gsf is on MLLW", "other.gsf is on LAT"],
    );
    site.write("joined.gsf", [site.read("reduced.gsf"), site.read("other.gsf")].concat());
    site.refuse("info joined.gsf", 1, &["joined.gsf", "another tide"]);
    assert!(site.succeed("clean reduced.gsf -o reduced.laz").stderr.contains("on MLLW, which LAZ"));
    assert!(site.answer("info reduced.gsf other.gsf --crs EPSG:4326+5866")["tidal_datum"].is_null());
}

#[test]
fn a_cross_line_with_a_roll_fails_in_its_outer_beams() {
    let (site, mut cross) = (site(), line(15.0, START + 1000.0, 60, tide));
    cross.iter_mut().flat_map(|ping| &mut ping.beams).for_each(|beam| beam[1] += 0.024 * beam[0].max(0.0));
    site.write("cross.all", all(&cross, false, often));
    let job = "validate lines --checkpoints cross.all --tide gauge.tid --iho-order";
    assert_eq!(site.answer(&format!("{job} 1a"))["methods"][0]["iho"]["within"], 1.0);
    // The limit at 20 m is 0.29 m, which the 15 beams from 12.5 m to starboard exceed. They are beyond 30 degrees.
    let iho = &site.answer(&format!("{job} special"))["methods"][0]["iho"];
    assert!((iho["within"].as_f64().unwrap() - 64.0 / 79.0).abs() < 0.01, "{iho}");
    for sector in iho["by_angle"].as_array().unwrap() {
        let [angle, within, bias] =
            [&sector["angles"][0], &sector["within"], &sector["bias"]].map(|value| value.as_f64().unwrap());
        assert!(
            [20.0, 30.0].contains(&angle)
                || within == f64::from(angle < 30.0) && (bias > 0.3) == (angle > 30.0),
            "{sector}"
        );
    }
    assert!(site.succeed(&format!("{job} special")).stdout.contains(" 40 to  50 deg"));
}

/// A world of 10-degree steps, with 0.1 m for each degree north. One node west of Greenwich is 10 m higher.
pub fn geoid() -> Vec<u8> {
    let header = [-90.0, 0.0, 10.0, 10.0]
        .into_iter()
        .flat_map(f64::to_be_bytes)
        .chain([19, 36].into_iter().flat_map(u32::to_be_bytes));
    let node = |i: i16| f32::from(i / 36 - 9) + if i == 14 * 36 + 35 { 10.0 } else { 0.0 };
    header.chain((0..19 * 36).map(node).flat_map(f32::to_be_bytes)).collect()
}

#[test]
fn a_separation_is_subtracted_and_takes_the_old_datum_away() {
    let site = Site::new();
    site.write("geoid.gtx", geoid());
    // Halfway between the last column and the first, at 50 degrees north: 5 m and half of 10 m.
    let places = jittered([0.0; 2], 20, |_, _| 100.0);
    site.write(
        "p.xyz",
        rows(&places, |p| format!("{} {} 100", -5.0 + (p.x - X0) * 1e-5, 50.0 + (p.y - Y0) * 1e-5)),
    );
    let dem = site.grid("p.xyz --crs EPSG:4326+5703 --separation geoid.gtx");
    assert!(dem.largest_error(|_, _| 90.0) < 0.001 && dem.report["crs"] == "EPSG:32630");
    let dem = site.grid("p.xyz --crs EPSG:4326+6360 --separation geoid.gtx --to-crs EPSG:32630");
    assert!(
        dem.largest_error(|_, _| 100.0 - 32.8083) < 0.002
            && !dem.report["crs_name"].to_string().contains("NAVD")
    );
    let dem = site.grid("p.xyz --crs EPSG:4979 --z-down --separation geoid.gtx --to-crs EPSG:32630+5773");
    assert!(
        dem.largest_error(|_, _| -110.0) < 0.001
            && dem.key(4096) == Some(5773)
            && !dem.stderr.contains("warning")
    );

    site.write("moved.xyz", "# EPSG:4326+5773\n-4.9999 50.0001 90\n");
    site.write("raw.xyz", "-4.9999 50.0001 100\n");
    for checkpoints in ["moved.xyz", "raw.xyz"] {
        let result = site.answer(&format!(
            "validate p.xyz --crs EPSG:4979 --separation geoid.gtx --checkpoints {checkpoints}"
        ));
        assert!(result["methods"][0]["max"].as_f64().unwrap() < 0.001, "{result}");
    }

    site.refuse("grid p.xyz -o x.tif --separation geoid.gtx", 2, &["--crs"]);
    site.refuse(
        "clean p.xyz -o x.xyz --crs 4326 --separation geoid.gtx",
        2,
        &["--separation", "keeps the coordinates"],
    );
    let mut south = geoid()[..40 + 4 * 36 * 9].to_vec();
    site.write("cut.gtx", &south);
    site.refuse("grid p.xyz -o x.tif --crs 4326 --separation cut.gtx", 1, &["cut.gtx", "36 x 19"]);
    // A GeoTIFF whose tag for the format of its samples has no value.
    let mut damaged = site.read("dem.tif");
    let tag = damaged.windows(8).position(|bytes| bytes == [0x53, 1, 3, 0, 1, 0, 0, 0]).unwrap();
    damaged[tag + 4] = 0;
    site.write("damaged.tif", damaged);
    site.refuse(
        "grid p.xyz -o x.tif --crs 4326 --separation damaged.tif",
        1,
        &["damaged.tif", "cannot be read"],
    );
    south[35] = 9;
    site.write("south.gtx", south);
    site.refuse("grid p.xyz -o x.tif --crs 4326 --separation south.gtx", 1, &["south.gtx", "no value at"]);
}

#[test]
fn one_config_for_clean_and_grid_flips_and_shifts_the_heights_once() {
    let (site, seabed) = (Site::new(), |x, y| hills(x, y) - 140.0);
    site.write("p.xyz", rows(&jittered([0.0; 2], 30, seabed), |p| format!("{} {} {}", p.x, p.y, -p.z)));
    site.write("depths.toml", "z_down = true\ncrs = 'EPSG:32633'");
    site.succeed("clean p.xyz -o c.laz --config depths.toml");
    site.succeed("classify c.laz -o again.laz --config depths.toml");
    for copy in ["c.laz", "again.laz"] {
        let dem = site.grid(&format!("{copy} --config depths.toml"));
        assert!(dem.largest_error(seabed) < 0.05 && dem.stderr.contains("--z-down is not applied"), "{copy}");
    }

    site.write("p.asc", "ncols 2\nnrows 2\nxllcorner 500000\nyllcorner 5000000\ncellsize 9\n31 31\n31 31\n");
    site.write("geoid.gtx", geoid());
    site.write("other.gtx", geoid());
    let highest = |arguments: &str| site.answer(&format!("info {arguments}"))["max"][2].as_f64().unwrap();
    for copy in ["shifted.laz", "shifted.csv"] {
        site.succeed(&format!("clean p.asc -o {copy} --config depths.toml --separation geoid.gtx"));
        assert!(highest(copy) < -31.0 && highest(&format!("{copy} --z-down")) == highest(copy));
        site.refuse(&format!("grid {copy} -o x.tif --separation geoid.gtx"), 1, &[copy, "subtracted twice"]);
        assert!(site.grid(&format!("{copy} --separation other.gtx")).stderr.contains("subtracted as well"));
    }
    site.succeed("clean shifted.laz shifted.csv -o both --rejected rejected.csv");
    assert!(site.read("rejected.csv").windows(9).any(|bytes| bytes == b"geoid.gtx"));
}
