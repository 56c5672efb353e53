//! Profiles and tracks.

use serde_json::Value;

use crate::support::*;

fn table(count: u32, row: impl FnMut(f64) -> String) -> String {
    (0..count).map(|i| f64::from(i) / f64::from(count - 1)).map(row).collect()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn the_papers_functions_have_its_centres_and_errors() {
    let functions: [fn(f64) -> f64; 3] = [
        |x| (15.0 * x * x).sin() + 5.0 * x,
        |x| (4.88 * x - 1.88) * (4.88 * x - 1.88).powi(2).sin() + 1.0,
        |x| (10.0 * x - 6.0).exp() * (5.0 * x - 2.0).powi(2).sin() + (3.0 * x - 1.0).powi(3),
    ];
    let paper = [("gaussian", 7, 3.13e-3), ("inverse_quadric", 7, 9.49e-3), ("wendland_3_2", 6, 7.52e-2)];
    let site = Site::new();
    for (f, (kernel, knots, error)) in functions.into_iter().zip(paper) {
        site.write("f.txt", table(200, |x| format!("{x} {}\n", f(x))));
        let curve = &site.answer(&format!("profile f.txt --set kernel={kernel}"))["curves"][0];
        let terms = ["trend", "detail"].map(|step| curve[step].as_array().unwrap().len());
        assert!(terms[0] == knots && terms[1] <= 13, "{kernel}: {terms:?}");
        assert!(number(&curve["mean_error"]) <= 1.5 * error, "{kernel}: {}", curve["mean_error"]);
    }
}

#[test]
fn a_noisy_track_is_smoothed_and_keeps_its_ends() {
    let (site, mut random) = (Site::new(), Random(3));
    let truth =
        |s: f64| [X0 + 900.0 * s + 60.0 * (19.0 * s).sin(), Y0 + 300.0 * (7.0 * s * s).cos(), 40.0, 5.0 * s];
    let row = |s: f64| {
        let [x, y, z, w] = truth(s);
        format!(
            "{};{};{};{z};{w}\r\n",
            1.7e9 + 3600.0 * s,
            x + 0.3 * random.normal(),
            y + 0.3 * random.normal()
        )
    };
    let text = format!("time;east;north;level;ramp\r\n{}", table(3000, row));
    site.write("track.csv", text.replace('.', ","));
    let answer = site.answer("profile track.csv -o fit.csv --set centres=60");
    assert_eq!((&answer["abscissa"], &answer["curves"][1]["name"]), (&"time".into(), &"north".into()));

    let rows =
        |text: &str| {
            Vec::from_iter(text.lines().skip(1).map(|line| {
                Vec::from_iter(line.split([',', ';']).map(|field| field.parse::<f64>().unwrap()))
            }))
        };
    let (given, fitted) = (rows(&text), rows(&String::from_utf8(site.read("fit.csv")).unwrap()));
    for column in 1..5 {
        assert!([0, 2999].iter().all(|&end| (given[end][column] - fitted[end][column]).abs() < 1e-4));
        let squares: f64 = fitted
            .iter()
            .map(|row| (row[column] - truth((row[0] - 1.7e9) / 3600.0)[column - 1]).powi(2))
            .sum();
        assert!((squares / 3000.0).sqrt() < 0.3, "column {column}: {}", (squares / 3000.0).sqrt());
    }
}

#[test]
fn bad_tables_are_refused() {
    let site = Site::new();
    for (text, words) in
        [("0 1\n1 2\n2 x\n3 4\n", "line 3"), ("0 1\n0 2\n1 3\n2 3\n", "four rows"), ("a\nb\n", "no rows")]
    {
        site.write("bad.txt", text);
        site.refuse("profile bad.txt -o fit.csv", 1, &["bad.txt", words]);
    }
    site.refuse("profile bad.txt --set kernal=gaussian", 2, &["kernel"]);
}
