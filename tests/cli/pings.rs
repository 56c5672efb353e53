//! Cleaning that knows the line, ping and beam of each sounding.

use std::collections::BTreeSet;

use crate::support::*;

type Key = [usize; 3];

/// Lines 0 and 1 overlap by half. Beams are 0.2 m apart and pings 0.7 m, over a rough bed. `raised` adds to it.
fn soundings(raised: impl Fn(Key, [f64; 2]) -> f64) -> Vec<(Key, [f64; 3])> {
    let mut random = Random(3);
    let keys =
        (0..2).flat_map(|line| (0..50).flat_map(move |ping| (0..150).map(move |beam| [line, ping, beam])));
    let sounding = |key @ [line, ping, beam]: Key| {
        let x = 15.0 * line as f64 + 0.2 * beam as f64;
        let y = 0.7 * ping as f64 + 0.1 * line as f64 + 0.01 * x * (ping as f64 / 5.0).sin();
        let z = -25.0 + 0.15 * y + 0.3 * (x / 2.0).sin() * (y / 3.0).cos() + 0.02 * random.normal();
        (key, [X0 + x, Y0 + y, z + raised(key, [x, y])])
    };
    keys.map(sounding).collect()
}

fn table(header: &str, soundings: &[(Key, [f64; 3])], fields: impl Fn(Key) -> String) -> String {
    let rows = soundings.iter().map(|&(key, [x, y, z])| format!("{x:.3},{y:.3},{z:.3},{}\n", fields(key)));
    format!("x,y,z,{header}\n{}", String::from_iter(rows))
}

fn numbers([line, ping, beam]: Key) -> String {
    format!("{line},{ping},{beam}")
}

fn outliers(soundings: &[(Key, [f64; 3])], text: String, options: &str) -> BTreeSet<Key> {
    let site = Site::new();
    site.write("p.csv", text);
    site.succeed(&format!("clean p.csv -o clean.csv {options}"));
    let text = String::from_utf8(site.read("clean.csv")).unwrap();
    text.lines()
        .skip(1)
        .zip(soundings)
        .filter(|(row, _)| row.ends_with(",1"))
        .map(|(_, (key, _))| *key)
        .collect()
}

/// Each is lower than the floor, or hardly higher.
fn fault([line, ping, beam]: Key) -> f64 {
    match (line, ping, beam) {
        (0, 10, 20..60) | (1, 1, 100..130) => 0.18,
        (1, 30, 90..) | (0, 40, 5..9) => -0.25,
        _ => 0.0,
    }
}

#[test]
fn runs_are_found_whatever_the_order_and_the_names_of_the_columns() {
    let mut all = soundings(|key, _| fault(key));
    let planted = BTreeSet::from_iter(all.iter().map(|sounding| sounding.0).filter(|&key| fault(key) != 0.0));
    let found = outliers(&all, table("line,ping,beam", &all, numbers), "");
    assert!(found.symmetric_difference(&planted).count() <= 3, "{found:?}");
    assert!(
        outliers(&all, table("a,b,c", &all, numbers), "").intersection(&planted).count() < planted.len() / 2
    );
    let deep = outliers(&all, table("line,ping,beam", &all, numbers), "--side below");
    assert!(deep.len() >= 62 && deep.iter().all(|&key| fault(key) <= 0.0));
    assert!(outliers(&all, table("line,ping,beam", &all, numbers), "--iho-order special").len() < 10);

    all.sort_by_key(|(key, _)| (key[2] * 7919 + key[1] * 31) % 1009);
    let named = |[line, ping, beam]: Key| format!("L{line}_north,{},{}", ping + 500, beam + 1);
    assert_eq!(outliers(&all, table("Line Name,Profile,Beam No", &all, named), ""), found);
    let unnumbered =
        outliers(&all, table("line,ping_number", &all, |[line, ping, _]| format!("{line},{ping}")), "");
    assert_eq!(unnumbered, found);
}

#[test]
fn what_other_pings_or_lines_see_stays() {
    let boulder = |[x, y]: [f64; 2]| (1.0 - ((x - 7.0).powi(2) + (y - 7.0).powi(2)) / 1.2).max(0.0).sqrt();
    let wreck = |[x, y]: [f64; 2]| 3.0 * f64::from((3.0..11.0).contains(&x) && (20.0..23.0).contains(&y));
    // One ping of each line hits it.
    let pipe = |[x, y]: [f64; 2]| 0.18 * f64::from((18.0..24.0).contains(&x) && (10.4..10.8).contains(&y));
    let wall = |[x, y]: [f64; 2]| 4.0 * (2.0 * (x - 36.0 - 0.1 * y)).clamp(0.0, 1.0);
    let all = soundings(|_, place| boulder(place) + wreck(place) + pipe(place) + wall(place));
    let lost = outliers(&all, table("line,ping,beam", &all, numbers), "");
    assert!(lost.len() <= 3, "{lost:?}");
}

#[test]
fn a_pipeline_stays_though_no_two_pings_hit_it_side_by_side() {
    for degrees in [70f64, 80.0] {
        let (sin, cos) = degrees.to_radians().sin_cos();
        let pipe =
            |[x, y]: [f64; 2]| 0.5 * (1.0 - (((y - 12.0) * sin - x * cos) / 0.35).powi(2)).max(0.0).sqrt();
        let all = &soundings(|_, place| pipe(place))[..50 * 150];
        let hits = all.iter().filter(|(_, [x, y, _])| pipe([x - X0, y - Y0]) > 0.0).count();
        let lost = outliers(all, table("line,ping,beam", all, numbers), "");
        assert!(hits > 100 && lost.len() <= hits / 20, "{degrees}: {lost:?}");
    }
}

#[test]
fn runs_are_found_on_a_steep_bank() {
    let all = soundings(|key, [x, _]| 0.84 * x + 3.0 * fault(key));
    let found = outliers(&all, table("line,ping,beam", &all, numbers), "");
    assert!(found.len() >= 130 && found.iter().filter(|&&key| fault(key) == 0.0).count() <= 3, "{found:?}");
}
