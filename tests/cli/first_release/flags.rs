//! Every command of 0.1.0 with every flag that it took, and with the same as the keys of a config.

use std::collections::BTreeMap;

use crate::support::*;

/// A flag with its value, and the same as a line of TOML.
type Setting = (&'static str, &'static str);

const READING: &[Setting] = &[
    ("--crs EPSG:32633", "crs = 'EPSG:32633'"),
    ("--columns y,x,z", "columns = 'y,x,z'"),
    ("--z-down", "z-down = true"),
    ("--allow-truncated", "allow-truncated = true"),
    ("--skip-bad-rows", "skip_bad_rows = true"),
];
const SELECTION: &[Setting] =
    &[("--classes 1,2", "classes = [1, 2]"), ("--to-crs EPSG:25833", "to-crs = 'EPSG:25833'")];
const METHOD: &[Setting] = &[("--method thb", "method = 'thb'")];
const SURFACE: &[Setting] = &[
    ("--tolerance 0.5", "tolerance = 0.5"),
    ("--set degree=3", "set = { degree = 3 }"),
    ("--max-gap 5", "max-gap = 5"),
];
const BOUNDS: &[Setting] =
    &[("--bounds 499990,4999990,500040,5000040", "bounds = [499990, 4999990, 500040, 5000040]")];
const EXTRAPOLATE: &[Setting] = &[("--extrapolate", "extrapolate = true")];
const CLEAN: &[Setting] = &[("--clean", "clean = true")];
const CLEANING: &[Setting] = &[
    ("--strictness 2", "strictness = 2"),
    ("--floor 0.1", "floor = 0.1"),
    ("--side above", "side = 'above'"),
    ("--iho-order 1a", "iho-order = '1a'"),
    ("--rule rms", "rule = 'rms'"),
];
const CLEANED: &[Setting] =
    &[("--drop", "drop = true"), ("--rejected out/rejected.xyz", "rejected = 'out/rejected.xyz'")];
const CELL: &[Setting] = &[("--cell 2", "cell = 2")];
const RASTER: &[Setting] =
    &[("--tile-size 16", "tile-size = 16"), ("--layers slope,aspect", "layers = ['slope', 'aspect']")];
const INTERVAL: &[Setting] = &[("--interval 0.7", "interval = 0.7")];
const LEVELS: &[Setting] = &[("--levels -1,104", "levels = [-1, 104]")];
const CURVE: &[Setting] = &[("--set centres=8", "set = { centres = 8 }")];
const REPORTING: &[Setting] = &[
    ("--preview out/view.png", "preview = 'out/view.png'"),
    ("--report out/report.json", "report = 'out/report.json'"),
];
const WRITING: &[Setting] = &[("--overwrite", "overwrite = true")];
const RESUMING: &[Setting] = &[("--resume", "resume = true")];
const RUNNING: &[Setting] = &[
    ("--memory 200M", "memory = '200M'"),
    ("--threads 1", "threads = 1"),
    ("--work-dir .", "work-dir = '.'"),
    ("--quiet", "quiet = true"),
];
const PRESET: &[Setting] = &[("--preset sparse", "preset = 'sparse'")];

/// In `in`, text with y first and a bad row, and LAS of two classes that is cut short.
fn site() -> Site {
    let (site, mut points) =
        (Site::with(&jittered([0.0; 2], 30, hills)), with_noise(jittered([0.0; 2], 30, hills), 0.02));
    points.iter_mut().step_by(97).for_each(|p| p.z -= 9.0);
    points.iter_mut().step_by(5).for_each(|p| p.class = 1);
    let (text, las) = points.split_at(450);
    site.write("in/a.xyz", rows(text, |p| format!("{} {} {}", p.y, p.x, p.z)) + "1 2 three\n");
    site.las("in/b.las", las);
    let whole = site.read("in/b.las");
    site.write("in/b.las", &whole[..whole.len() - 100]);
    site.write(
        "track.xyz",
        String::from_iter((0..99).map(|t| format!("{t} {}\n", (f64::from(t) / 4.0).sin()))),
    );
    site.succeed("fit p.las -o m.tspl --crs EPSG:32633");
    site
}

/// The bytes of each file that a run writes into `out`, and what it prints. Times are left out.
fn outcome(site: &Site, line: &str) -> Option<BTreeMap<String, Vec<u8>>> {
    let _ = std::fs::remove_dir_all(site.path("out"));
    std::fs::create_dir(site.path("out")).unwrap();
    let run = site.run(line);
    let timeless =
        |text: &str| String::from_iter(text.lines().filter(|line| !line.contains("seconds"))).into_bytes();
    let (mut found, mut paths) =
        (BTreeMap::from([("stdout".into(), timeless(&run.stdout))]), vec!["out".to_owned()]);
    while let Some(path) = paths.pop() {
        if site.path(&path).is_dir() {
            paths.extend(site.names(&path).iter().map(|name| format!("{path}/{name}")));
        } else if !path.ends_with(".html") {
            let bytes = site.read(&path);
            found.insert(path, std::str::from_utf8(&bytes).map(timeless).unwrap_or(bytes));
        }
    }
    (run.code == Some(0)).then_some(found)
}

fn flags<'a>(settings: impl IntoIterator<Item = &'a Setting>) -> String {
    Vec::from_iter(settings.into_iter().map(|(flag, _)| *flag)).join(" ")
}

#[test]
fn each_command_takes_its_flags_and_the_same_from_a_config() {
    let site = site();
    let fitting = [READING, SELECTION, METHOD, SURFACE, BOUNDS, EXTRAPOLATE, CLEAN, CLEANING].concat();
    let commands: [(&str, &[&[Setting]]); 13] = [
        ("demo -o out --points 5000", &[METHOD, SURFACE, CELL, WRITING]),
        ("info in --json", &[READING]),
        ("grid in --output out/tiles", &[&fitting, CELL, RASTER, REPORTING, WRITING, RESUMING]),
        (
            "clean in/a.xyz -o out/a.laz",
            &[READING, SELECTION, CLEANING, CLEANED, REPORTING, WRITING, RESUMING],
        ),
        ("fit in -o out/m.tspl", &[&fitting, REPORTING, WRITING, RESUMING]),
        ("render m.tspl -o out/tiles", &[BOUNDS, EXTRAPOLATE, CELL, RASTER, REPORTING, WRITING]),
        ("sample m.tspl in/b.las", &[READING]),
        ("validate in --holdout 0.2 --seed 3 --json", &[&fitting]),
        ("validate p.las --method bspline,thb --checkpoints p.las --json", &[]),
        ("features m.tspl -o out/f.geojson", &[CELL, WRITING]),
        ("contour m.tspl -o out/c.fgb", &[INTERVAL, BOUNDS, CELL, WRITING]),
        ("contour m.tspl -o out/c.geojson", &[LEVELS]),
        ("profile track.xyz -o out/fit.csv --json", &[CURVE, WRITING]),
    ];
    for (command, groups) in commands {
        let preset = if command.starts_with("grid") { PRESET } else { &[] };
        let settings = [preset, &groups.concat(), RUNNING].concat();
        let line = format!("{command} {}", flags(&settings));
        let by_flags = outcome(&site, &line).unwrap_or_else(|| panic!("{line}: {}", site.run(&line).stderr));
        assert!(by_flags.values().any(|bytes| !bytes.is_empty()), "{command}");
        site.write("all.toml", String::from_iter(settings.iter().map(|(_, key)| format!("{key}\n"))));
        assert!(outcome(&site, &format!("{command} --config all.toml")) == Some(by_flags), "{command}");
    }
}

#[test]
fn each_flag_that_bears_on_the_output_does_so() {
    let site = site();
    let commands: [(&str, &[&[Setting]]); 5] = [
        (
            "grid in -o out/m",
            &[READING, SELECTION, SURFACE, BOUNDS, EXTRAPOLATE, CLEAN, CLEANING, CELL, RASTER, REPORTING],
        ),
        ("grid p.las -o out/dem.tif", &[METHOD]),
        ("clean in/b.las -o out/b.las --allow-truncated --z-down", &[CLEANED]),
        ("contour m.tspl -o out/c.geojson", &[INTERVAL]),
        ("contour m.tspl -o out/c.geojson", &[LEVELS]),
    ];
    for (command, groups) in commands {
        let settings = groups.concat();
        let with_all = outcome(&site, &format!("{command} {}", flags(&settings)));
        assert!(with_all.is_some(), "{command}");
        for left_out in &settings {
            let others = flags(settings.iter().filter(|setting| *setting != left_out));
            assert!(outcome(&site, &format!("{command} {others}")) != with_all, "{}", left_out.0);
        }
    }
}

#[test]
fn the_commands_for_clusters_and_shells_take_their_flags() {
    let (site, running) = (site(), flags(RUNNING));
    site.write("rounds.toml", "rounds = true");
    for (job, plan) in
        ["grid p.las -o dem.tif --rounds", "fit p.las -o n.tspl --config rounds.toml", "clean p.las -o c.las"]
            .into_iter()
            .enumerate()
    {
        let mut round = site.answer(&format!("plan {job} {plan} {running}"));
        assert_eq!(round["is_last"], job == 2, "{plan}");
        loop {
            site.succeed(&format!("work {job} --shard 0/1 {running}"));
            if round["is_last"] == true {
                break;
            }
            round = site.answer(&format!("plan {job} {running}"));
        }
        site.succeed(&format!("merge {job} --overwrite {running}"));
    }
    assert!(["dem.tif", "n.tspl", "c.las"].iter().all(|name| site.path(name).exists()));
    for command in [
        "man",
        "--version",
        "completions bash",
        "completions zsh",
        "completions fish",
        "completions elvish",
        "completions powershell",
    ] {
        assert!(site.succeed(command).stdout.contains("terraspline"), "{command}");
    }
    for preset in ["lidar", "multibeam", "sparse"] {
        site.succeed(&format!("info p.las --preset {preset}"));
    }
}
