//! Cleaning: what goes, what stays, and that nothing else changes.

use crate::support::*;

/// Rolling ground with a wall, a wreck and a boulder; and with spikes, a bad ping and a burst. Returns the
/// points and the jump of each, which is 0 for a good one.
fn harbour() -> (Vec<Point>, Vec<f64>) {
    let seabed = |x: f64, y: f64| {
        let (u, v) = (x - X0, y - Y0);
        let is_wreck = (u - 60.0).abs() < 12.0 && (v - 150.0).abs() < 3.0;
        0.2 * hills(x, y) - 50.0
            + 5.0 * f64::from(u > 200.0)
            + 2.0 * f64::from(is_wreck)
            + f64::from((u - 30.0).hypot(v - 40.0) < 1.8)
    };
    let mut points = with_noise(jittered([0.0; 2], 250, seabed), 0.03);
    let is_burst =
        |p: &Point, i: usize| (p.x - X0 - 120.0).hypot(p.y - Y0 - 200.0) < 4.0 && i.is_multiple_of(3);
    let jump = |(i, p): (usize, &Point)| match i {
        _ if is_burst(p, i) => 6.0,
        22_520..22_600 => -1.5,
        _ if i % 97 == 0 && p.x < X0 + 190.0 && p.y > Y0 + 160.0 => [7.0, -1.0][i % 2],
        _ => 0.0,
    };
    let jumps: Vec<f64> = points.iter().enumerate().map(jump).collect();
    points.iter_mut().zip(&jumps).for_each(|(p, jump)| p.z = point(0.0, 0.0, |_, _| p.z + jump).z);
    (points, jumps)
}

pub fn records(site: &Site, name: &str) -> Vec<las::Point> {
    las::Reader::from_path(site.path(name))
        .unwrap()
        .read_all()
        .unwrap()
        .points()
        .map(Result::unwrap)
        .collect()
}

pub fn classes(site: &Site, name: &str) -> Vec<u8> {
    records(site, name).iter().map(|record| record.classification.into()).collect()
}

fn count(classes: &[u8], class: u8) -> usize {
    classes.iter().filter(|&&found| found == class).count()
}

#[test]
fn blunders_go_and_features_stay() {
    let (points, jumps) = harbour();
    let site = Site::with(&points);
    site.succeed("clean p.las -o c.las --report r.json --preview c.png");
    let found = classes(&site, "c.las");
    let expected = jumps.iter().map(|&jump| {
        if jump > 0.0 {
            18
        } else if jump < 0.0 {
            7
        } else {
            2
        }
    });
    let wrong: Vec<_> =
        expected.zip(&found).zip(&points).filter(|((expected, found), _)| expected != *found).collect();
    assert!(
        wrong.len() <= 8 && wrong.iter().all(|(_, p)| (p.x - X0 - 30.0).hypot(p.y - Y0 - 40.0) > 3.0),
        "{wrong:?}"
    );
    let report = &site.json("r.json")["cleaning"];
    let field = |name: &str| report[name].as_u64().unwrap() as usize;
    assert_eq!((field("high"), field("low")), (count(&found, 18), count(&found, 7)));
    assert_eq!(field("set_aside") - field("restored") + field("added"), field("high") + field("low"));
    assert!((report["noise"].as_f64().unwrap() - 0.03).abs() < 0.005);
}

#[test]
fn only_the_class_changes() {
    let (site, (mut points, _)) = (Site::new(), harbour());
    points.iter_mut().step_by(5).for_each(|point| (point.class, point.z) = (5, point.z + 9.0));
    let note = |length: usize| las::Vlr {
        user_id: "mine".into(),
        record_id: 3,
        data: vec![7; length],
        ..Default::default()
    };
    for (format, input, output) in [(3, "p.las", "c.laz"), (7, "p.laz", "c.laz"), (6, "p.laz", "c.las")] {
        site.las_with(input, &points, |header| {
            header.point_format =
                las::point::Format { extra_bytes: 5, ..las::point::Format::new(format).unwrap() };
            header.vlrs.push(note(10));
            header.evlrs.push(note(70_000));
        });
        site.succeed(&format!("clean {input} -o {output} --overwrite"));
        let (before, after) = (records(&site, input), records(&site, output));
        assert_eq!(before.len(), after.len());
        let changed =
            before.iter().zip(&after).filter(|(before, after)| before != after).inspect(|(before, after)| {
                assert_eq!(
                    **before,
                    las::Point { classification: las::point::Classification::Ground, ..(*after).clone() }
                );
                assert!([7, if format < 6 { 7 } else { 18 }].contains(&u8::from(after.classification)));
            });
        assert!(changed.count() > 150);
        let header = las::Reader::from_path(site.path(output)).unwrap().header().clone();
        assert!(
            header.vlrs().contains(&note(10))
                && header.evlrs() == &[note(70_000)]
                && header.transforms().x.offset == X0
        );
    }
}

#[test]
fn outliers_can_be_dropped_and_written_apart() {
    let site = Site::with(&harbour().0);
    site.succeed("clean p.las -o marked.las");
    site.succeed("clean p.las -o kept.laz --drop --rejected out.laz");
    let (kept, rejected): (Vec<_>, Vec<_>) =
        records(&site, "marked.las").into_iter().partition(|record| u8::from(record.classification) == 2);
    assert!(records(&site, "kept.laz") == kept && records(&site, "out.laz") == rejected);
    site.grid("p.las --clean --cell 1").assert_matches(&site.grid("marked.las --cell 1"));
}

#[test]
fn verdicts_do_not_depend_on_files_threads_or_memory() {
    let (site, (points, _)) = (Site::new(), harbour());
    site.las("whole.las", &points);
    std::fs::create_dir(site.path("raw")).unwrap();
    let every_other = |first: usize| points.iter().skip(first).step_by(2).rev().copied().collect::<Vec<_>>();
    site.las("raw/even.laz", &every_other(0));
    site.las("raw/odd.las", &every_other(1));
    site.succeed("clean whole.las -o c.las --threads 1 --memory 128M");
    site.succeed("clean raw -o cleaned --threads 5 --rejected all.csv");
    let (even, odd) = (classes(&site, "cleaned/even.laz"), classes(&site, "cleaned/odd.las"));
    let joined: Vec<u8> = even.into_iter().zip(odd).rev().flat_map(<[u8; 2]>::from).collect();
    assert!(joined == classes(&site, "c.las"));
    assert_eq!(site.answer("info all.csv")["points"], joined.len() - count(&joined, 2));
    site.refuse("clean raw -o raw --overwrite", 1, &["is an input"]);
    site.refuse("clean raw -o one.laz", 2, &["must be a folder"]);
    site.refuse("clean whole.las -o c.xyz", 2, &["would lose"]);
}

#[test]
fn text_comes_back_as_it_was_with_a_flag() {
    let (site, (points, _)) = (Site::new(), harbour());
    let text = format!(
        "Basin 2\r\nN;E;Depth\r\n{}",
        rows(&points, |p| format!("{};{};{}\r", p.y, p.x, -p.z)).replace('.', ",")
    );
    site.write("p.csv", &text);
    site.las("p.las", &points);
    site.succeed("clean p.csv --z-down -o c.csv");
    site.succeed("clean p.las -o c.las");
    let flags = classes(&site, "c.las").into_iter().map(|class| if class == 2 { ";0" } else { ";1" });
    let expected: String = text
        .lines()
        .zip(["", ";outlier"].into_iter().chain(flags))
        .map(|(line, flag)| format!("{line}{flag}\r\n"))
        .collect();
    assert!(site.read("c.csv") == expected.as_bytes());
    site.succeed("clean p.csv --z-down -o c.csv.gz --drop");
    assert_eq!(site.answer("info c.csv.gz --z-down")["points"], expected.matches(";0\r").count());
}

#[test]
fn gsf_comes_out_as_las_or_text() {
    let site = Site::new();
    site.write("line.gsf", crate::gsf::survey(3, 40));
    site.succeed("clean line.gsf -o line.laz");
    site.succeed("clean line.gsf -o line.csv");
    let info = site.answer("info line.laz");
    assert!(
        info["classes"]["40"] == 780
            && info["crs"] == "EPSG:32731"
            && site.answer("info line.csv")["points"] == 780
    );
}

#[test]
fn a_new_las_file_holds_a_mountain_in_millimetres() {
    let (site, points) = (Site::new(), jittered([0.0; 2], 30, |x, y| 3000.0 + plane(x, y)));
    site.write(
        "p.csv",
        "x,y,z (mm)\n".to_owned() + &rows(&points, |p| format!("{},{},{}", p.x, p.y, 1000.0 * p.z)),
    );
    let run = site.succeed("clean p.csv -o c.las --crs EPSG:32633");
    assert!(!run.stderr.contains("beyond the range"), "{}", run.stderr);
    let highest = points.iter().map(|p| 1000.0 * p.z).fold(0.0, f64::max);
    assert!((site.answer("info c.las")["max"][2].as_f64().unwrap() - highest).abs() < 0.01);
}

#[test]
fn a_height_that_a_new_las_file_cannot_hold_gets_a_warning() {
    let (site, mut points) = (Site::new(), jittered([0.0; 2], 30, plane));
    points[400].z = 5e6;
    site.write("p.xyz", xyz(&points));
    let run = site.succeed("clean p.xyz -o c.las");
    assert!(run.stderr.contains("c.las: some coordinates are beyond the range"), "{}", run.stderr);
}

#[test]
fn the_options_narrow_and_widen_the_net() {
    let site = Site::with(&harbour().0);
    let rejected = |options: &str| {
        site.succeed(&format!("clean p.las -o c.las --overwrite {options}"));
        let found = classes(&site, "c.las");
        [count(&found, 7), count(&found, 18)]
    };
    let [low, high] = rejected("");
    assert_eq!((rejected("--side above"), rejected("--side below")), ([0, high], [low, 0]));
    assert!(rejected("--floor 2")[0] < 5 && rejected("--strictness 3")[1] > high);
    // At 25 m, order 2 allows 1.15 m: the spikes of 1 m stay, and the bad ping still goes.
    assert!((75..90).contains(&rejected("--iho-order 2")[0]));
    site.las("p.las", &with_noise(plane_points(), 0.05));
    assert!((2800..3500).contains(&rejected("--rule rms").iter().sum::<usize>()));
}

#[test]
fn a_heap_of_points_on_one_spot_is_judged_too() {
    let points = plane_points();
    let heap = (0..60_000).map(|i| Point {
        z: points[5050].z + if i < 10 { 30.0 } else { 0.001 * f64::from(i % 7) },
        ..points[5050]
    });
    let site = Site::with(&points.iter().copied().chain(heap).collect::<Vec<_>>());
    site.succeed("clean p.las -o c.las");
    let found = classes(&site, "c.las");
    assert_eq!((count(&found, 18), count(&found, 7)), (10, 0));
}
