//! What the columns and the values of a table mean: marks, classes, names, units, and spreadsheets' habits.

use serde_json::json;

use crate::support::*;

fn points() -> Vec<Point> {
    jittered([0.0; 2], 30, plane)
}

fn numbered(points: &[Point], row: impl Fn(usize, &Point) -> String) -> String {
    points.iter().enumerate().map(|(i, p)| row(i, p) + "\n").collect()
}

impl Site {
    #[track_caller]
    fn assert_reads_as(&self, text: impl AsRef<[u8]>, options: &str, points: &[Point]) {
        self.write("plain.xyz", xyz(points));
        self.write("table.csv", text);
        let (found, expected) =
            (self.answer(&format!("info table.csv {options}")), self.answer("info plain.xyz"));
        ["points", "min", "max"].iter().for_each(|key| assert_eq!(found[key], expected[key], "{key}"));
    }
}

#[test]
fn marks_for_no_data_are_counted_and_left_out() {
    let (site, points) = (Site::new(), points());
    for (mark, options) in [
        ("-9999", ""),
        ("-32768.00", ""),
        ("-999999", ""),
        ("-3.4028235e+38", ""),
        ("1.70141e38", ""),
        ("NaN", ""),
        ("0", "--nodata 0"),
        ("-88.8", "--nodata -88.8"),
    ] {
        site.write(
            "p.xyz",
            numbered(&points, |i, p| {
                format!("{} {} {}", p.x, p.y, if i % 7 == 3 { mark.into() } else { p.z.to_string() })
            }),
        );
        let dem = site.grid(&format!("p.xyz {options}"));
        assert_eq!(
            (&dem.report["points_dropped"], &dem.report["points_read"]),
            (&json!({ "nodata": 129 }), &json!(900)),
            "{mark}"
        );
        assert!(dem.largest_error(plane) < 0.003 && dem.stderr.contains("no data") == options.is_empty());
        assert!(site.grid("p.xyz --config report.json").bytes == dem.bytes);
    }
    site.write("p.xyz", "0 0 1\n1 0 2\n0 1 -9999\n");
    assert_eq!(site.answer("info p.xyz --nodata nan")["min"][2], -9999.0);
}

#[test]
fn a_mark_among_the_heights_is_a_height() {
    let site = Site::new();
    let depth = |p: &Point| (p.z * 100.0).round() - 11_400.0;
    site.assert_reads_as(
        rows(&points(), |p| format!("{} {} {}", p.x, p.y, depth(p))),
        "",
        &Vec::from_iter(points().iter().map(|p| Point { z: depth(p), ..*p })),
    );
    site.write(
        "p.xyz",
        numbered(&points(), |i, p| format!("{} {} {}", p.x, p.y, if i < 99 { -999.0 } else { depth(p) })),
    );
    assert!(site.succeed("info p.xyz").stderr.contains("--nodata -999"));
}

#[test]
fn a_file_may_open_with_megabytes_of_missing_heights() {
    let (site, points) = (Site::new(), jittered([0.0; 2], 260, plane));
    for (mark, options) in [("nan", ""), ("-9999", ""), ("n/a", "--skip-bad-rows")] {
        let row = |i: usize, p: &Point| {
            format!("{}\t{}\t{}", p.x, p.y, if i < 50_000 { mark.into() } else { p.z.to_string() })
        };
        site.assert_reads_as(numbered(&points, row), options, &points[50_000..]);
    }
}

#[test]
fn a_class_column_filters_as_in_las() {
    let site = Site::new();
    let row = |i: usize, p: &Point| {
        format!("{},{},{},{}.000", p.x, p.y, p.z + [0.0, 9.0, -5.0][i % 3], [2, 5, 7][i % 3])
    };
    site.write("p.csv", format!("//X,Y,Z,Classification\n{}", numbered(&points(), row)));
    let dem = site.grid("p.csv");
    assert!(
        dem.largest_error(plane) < 0.003
            && dem.report["points_dropped"] == json!({ "class_5": 300, "class_7": 300 })
    );
    assert!(site.grid("p.csv --classes 5").largest_error(|x, y| plane(x, y) + 9.0) < 0.003);
    site.succeed("clean p.csv -o p.laz");
    assert_eq!(site.answer("info p.laz")["classes"], json!({ "2": 300, "5": 300, "7": 300 }));
    site.write("p.csv", numbered(&points(), row));
    assert_eq!(site.grid("p.csv --columns x,y,z,class").report["points_used"], 300);
    assert!(site.grid("p.csv --classes 2").stderr.contains("--classes does not apply"));
    site.write(
        "p.csv",
        format!("X,Y,Z,Class\n{}", rows(&points(), |p| format!("{},{},{},kerb", p.x, p.y, p.z))),
    );
    assert!(site.grid("p.csv").stderr.contains("`Class` is not applied"));
}

#[test]
fn what_clean_marks_is_passed_over_whatever_the_table_looked_like() {
    let (site, mut points) = (Site::new(), with_noise(points(), 0.02));
    points.iter_mut().skip(40).step_by(97).for_each(|p| p.z += 8.0);
    let with = |row: fn(usize, &Point) -> String| numbered(&points, row);
    let plain = xyz(&points);
    for (text, options) in [
        (plain.clone(), ""),
        (format!("\u{feff}{}", plain.replace('\n', " \r\n")), ""),
        (format!("Survey of the harbour\n900\n{plain}"), ""),
        (format!("# columns: x y z\n{plain}"), ""),
        (format!("a;b;c\n{}", plain.replace(' ', ";").replace('.', ",")), ""),
        (
            format!(
                "x,y,z,note\n{}",
                with(|i, p| format!("{},{},{}{}", p.x, p.y, p.z, [",", ",\"a\nb\"", ",c"][i % 3]))
            ),
            "",
        ),
        (with(|i, p| format!("{} {} {} {}", p.x, p.y, p.z, ["top", "top of bank", "toe"][i % 3])), ""),
        (with(|i, p| format!("{i},{},{},{},GND", p.y, p.x, p.z)), "--columns _,y,x,z"),
        (with(|_, p| format!("{} {} {}", p.x, p.y, -p.z)), "--z-down"),
    ] {
        site.write("p.txt", &text);
        site.succeed(&format!("clean p.txt -o once.txt --overwrite {options}"));
        site.succeed(&format!("clean once.txt -o twice.txt --overwrite {options}"));
        assert!(site.read("once.txt") == site.read("twice.txt"), "{}", &text[..60]);
        let dem = site.grid(&format!("once.txt {options}"));
        assert!(
            dem.largest_error(plane) < 0.1 && dem.report["points_dropped"] == json!({ "marked_outlier": 9 }),
            "{}",
            &text[..60]
        );
    }
    site.refuse("grid once.txt -o x.tif", 1, &["--z-down"]);
    assert_eq!(site.grid("once.txt --z-down --classes all").report["points_used"], 900);
}

#[test]
fn a_table_that_can_be_read_can_be_read_with_its_added_columns() {
    let (site, mut points) = (Site::new(), jittered([0.0; 2], 30, plane));
    points[465].z += 20.0;
    for (header, end) in [("x,y,z", ","), ("x,y,value", ""), ("a,b,c", "")] {
        site.write(
            "p.csv",
            format!("{header}\n{}", rows(&points, |p| format!("{},{},{}{end}", p.x, p.y, p.z))),
        );
        for command in ["clean", "classify", "classify --heights"] {
            site.succeed(&format!("{command} p.csv -o c.csv --overwrite"));
            assert!(site.grid("c.csv").largest_error(plane) < 0.003, "{header}: {command}");
        }
    }
}

#[test]
fn one_odd_row_turns_no_guard_off() {
    let (site, points) = (Site::new(), points());
    let ids: [fn(usize) -> String; 6] = [
        |i| (i % 200 * 10).to_string(),
        |i| (i % 899).to_string(),
        |i| if i == 0 { "BM1".into() } else { i.to_string() },
        |i| format!("P{i}"),
        |i| (i % 100).to_string(),
        |i| (i * 7919 % 877).to_string(),
    ];
    let shifted = |p: &Point| format!("{:.3},{:.3},{}", p.y - Y0 + 5000.0, p.x - X0 + 2000.0, p.z);
    let mut tables =
        Vec::from(ids.map(|id| numbered(&points, |i, p| format!("{},{},GND", id(i), shifted(p)))));
    tables.push(xyz(&points).replace([' ', '.'], ",") + "1,5,2,5,3,5.5\n");
    tables.push(rows(&points, |p| format!("500,{:07.3},5,000,{:07.3},{}", p.x - X0, p.y - Y0, p.z)));
    tables.push(numbered(&points, |i, p| format!("{}.5 {} {} {}", 3000 + i, p.x, p.y, p.z)));
    tables.push(rows(&points, |p| format!("{} ", p.z).repeat(40)));
    for text in tables {
        site.write("p.csv", &text);
        for options in ["", "--skip-bad-rows"] {
            let run = site.run(&format!("info p.csv {options}"));
            assert!(
                run.code == Some(1) && run.stderr.contains("--columns") && !run.stderr.contains("--skip"),
                "{}",
                &text[..60]
            );
        }
    }
    let grid = Vec::from_iter((0..900).map(|i| point(X0 + f64::from(i % 30), Y0 + f64::from(i / 30), plane)));
    site.assert_reads_as(rows(&grid, |p| format!("{} {} {} 17", p.x, p.y, p.z)), "", &grid);
}

#[test]
fn skipping_rows_is_advised_only_where_it_helps() {
    let site = Site::new();
    site.write("p.csv", rows(&points(), |p| format!("{},{},fix,{}", p.x, p.y, p.z)));
    let run = site.run("info p.csv");
    assert!(
        run.code == Some(1) && run.stderr.contains("--columns") && !run.stderr.contains("--skip-bad-rows")
    );
    site.refuse("grid p.csv -o x.tif --skip-bad-rows", 1, &["no row can be read", "--columns"]);
}

#[test]
fn filled_columns_and_stated_axes_win_over_bare_names() {
    let (site, points) = (Site::new(), points());
    let north_first = rows(&points, |p| format!("{},{},{}", p.y, p.x, p.z));
    for header in [
        "X(North),Y(East),H",
        "X_North,Y_East,Z",
        "X [N],Y [E],Z [m]",
        "Nothing,Eastng,Elevaton",
        "GridNorth,GridEast,ElevM",
        "X (Nord),Y (Ost),Z",
        "Y (UTM 33 South),X (UTM 33 South),DEM_50_cm",
        "Northing (X),Easting (Y),Z",
    ] {
        site.assert_reads_as(format!("{header}\n{north_first}"), "", &points);
    }
    site.assert_reads_as(format!("X (North) Y (East) Z (m)\n{}", north_first.replace(',', " ")), "", &points);
    for empty in [",,", "0.000,0.000,0.000", "NaN,NaN,NaN"] {
        let body = numbered(&points, |i, p| format!("{i},{empty},{},{},{}", p.x, p.y, p.z));
        site.assert_reads_as(
            format!("Name,Easting,Northing,Elevation,Longitude,Latitude,Ellipsoidal height\n{body}"),
            "",
            &points,
        );
    }
    for (header, remedy) in [("X(South),Y(West),Z", "--columns"), ("Y,X,Z (down)", "--z-down")] {
        site.write("p.csv", format!("{header}\n{north_first}"));
        site.refuse("info p.csv", 1, &[remedy]);
    }
}

#[test]
fn a_unit_in_a_header_or_under_it_is_honoured() {
    let site = Site::new();
    for (header, unit) in [
        ("x,y,Depth (ft)", "ft"),
        ("x,y,depth_usft", "US ft"),
        ("x,y,depth\nm,m,fathoms", "fathom"),
        ("x,y,Depth (m, LAT)", "m"),
    ] {
        site.write("p.csv", format!("{header}\n{}", xyz(&points()).replace(' ', ",")));
        let report = site.grid("p.csv --crs 32633 --z-down").report;
        assert_eq!([&report["xy_unit"], &report["z_unit"]], ["m", unit]);
    }
}

#[test]
fn thousands_separators_are_read() {
    let (site, points) = (Site::new(), points());
    for (group, decimal, separator, quote) in [
        (",", ".", ",", "\""),
        (",", ".", "\t", ""),
        (".", ",", ";", ""),
        (" ", ",", ";", ""),
        ("\u{202f}", ",", ";", ""),
        ("'", ".", ";", ""),
    ] {
        let row = |p: &Point| {
            let numbers =
                [format!("500_{:07.3}", p.x - X0), format!("5_000_{:07.3}", p.y - Y0), p.z.to_string()];
            numbers
                .map(|number| format!("{quote}{}{quote}", number.replace('.', decimal).replace('_', group)))
                .join(separator)
        };
        site.assert_reads_as(rows(&points, row), "", &points);
    }
    let small = [point(123.456, 234.567, |_, _| 12.345), point(1.234, 2.345, |_, _| 3.456)];
    site.assert_reads_as(xyz(&small).replace(' ', "\t").replace('.', ","), "", &small);
    site.write("p.csv", xyz(&points).replace(' ', "\t") + "500000.5\t5000000.5\t100,123\n");
    site.refuse("info p.csv", 1, &["line 901"]);
}

#[test]
fn a_quoted_line_break_stays_in_its_row_wherever_the_file_is_cut() {
    let (site, points) = (Site::new(), jittered([0.0; 2], 350, plane));
    let notes = ["\"kerb\nwest\"", "\"a \"\"b\"\"\r\n\n1,2,3,4\"", "\"1\n2\n3\n4\n5\n6\""];
    for is_first in [false, true] {
        let join = |note: &str, rest: String| {
            if is_first { format!("{note},{rest}") } else { format!("{rest},{note}") }
        };
        let body = numbered(&points, |i, p| join(notes[i % 3], format!("{},{},{}", p.x, p.y, p.z)));
        let text = format!("{}\n{body}", join("Note", "\"Easting\n(m)\",Northing,Z".into()));
        assert!(text.len() > 5 << 20);
        site.assert_reads_as(&text, "", &points);
        site.assert_reads_as(gzip(text.as_bytes()), "", &points);
    }
    let marks = ["\"", "\"", "12\" pipe", "\"open", "x"];
    site.assert_reads_as(
        numbered(&points[..10], |i, p| format!("{},{},{},{}", p.x, p.y, p.z, marks[i % 5])),
        "",
        &points[..10],
    );
}

#[test]
fn of_several_heights_the_ground_is_taken_and_named() {
    let (site, points) = (Site::new(), points());
    let body = rows(&points, |p| format!("{},{},{},7.5", p.x, p.y, p.z));
    for header in
        ["Bed Elevation,Water Level", "Ortho Height,Height (antenna)", "Elevation,Z (error)", "Z,Height"]
    {
        site.assert_reads_as(format!("Easting,Northing,{header}\n{body}"), "", &points);
    }
    assert!(site.succeed("info table.csv").stderr.contains("from `Z`, not `Height`"));
    site.write("p.csv", format!("Easting,Northing,Depth,Altitude\n{body}"));
    site.refuse("info p.csv", 1, &["--z-down"]);
    site.write(
        "p.csv",
        "X,Y,Z,Lat (S),Lon (W),Height\n4e6,1e6,4e6,33.5,70.25,12\n4e6,1e6,4e6,33.75,70.5,14\n",
    );
    assert_eq!(site.answer("info p.csv --crs 4326")["max"], json!([-70.25, -33.5, 14.0]));
}

#[test]
fn a_doubtful_class_or_mark_is_named() {
    let site = Site::new();
    site.write(
        "p.csv",
        format!(
            "x,y,z,Class\n{}",
            numbered(&points(), |i, p| format!("{},{},{},{}", p.x, p.y, p.z, ["1", "2", "NA"][i % 3]))
        ),
    );
    assert!(site.grid("p.csv").stderr.contains("--classes all"));
    assert_eq!(site.grid("p.csv --columns x,y,z").report["points_used"], 900);
    site.write(
        "p.xyz",
        numbered(&points(), |i, p| format!("{} {} {}", p.x, p.y, if i < 200 { -88.8 } else { p.z })),
    );
    assert!(site.succeed("info p.xyz").stderr.contains("--nodata -88.8"));
}
