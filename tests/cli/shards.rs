//! Planned jobs and resumed runs give the bytes of one undisturbed run.

use std::fs;
use std::time::{Duration, Instant};

use crate::support::*;

/// Three files of three formats in `in`, with a void and some outliers.
fn site(side: usize) -> Site {
    let (site, mut points) = (Site::new(), with_noise(jittered([0.0; 2], side, hills), 0.05));
    points.retain(|p| (p.x - X0 - 60.0).hypot(p.y - Y0 - 70.0) > 35.0);
    points.iter_mut().step_by(501).for_each(|p| p.z += 9.0);
    fs::create_dir(site.path("in")).unwrap();
    let third = points.len() / 3;
    site.las("in/a.laz", &points[..third]);
    site.las("in/b.las", &points[third..2 * third]);
    site.write("in/c.xyz", xyz(&points[2 * third..]));
    site
}

/// Returns the number of rounds.
fn share(site: &Site, job: &str, shards: usize) -> usize {
    let mut plan = format!("plan job {job} --overwrite");
    for rounds in 1.. {
        let is_last = site.answer(&plan)["is_last"] == true;
        (0..shards).rev().for_each(|shard| _ = site.succeed(&format!("work job --shard {shard}/{shards}")));
        if is_last {
            site.succeed("merge job");
            return rounds;
        }
        plan = "plan job".into();
    }
    unreachable!()
}

#[track_caller]
pub fn assert_shared_alike(site: &Site, job: &str, outputs: &[&str]) {
    site.succeed(&format!("{job} --overwrite"));
    let expected = Vec::from_iter(outputs.iter().map(|name| site.read(name)));
    for (options, shards) in [("", 3), ("--rounds", 2)] {
        outputs.iter().for_each(|name| fs::remove_file(site.path(name)).unwrap());
        assert_eq!(share(site, &format!("{job} {options}"), shards) > 1, !options.is_empty());
        assert!(
            outputs.iter().zip(&expected).all(|(name, bytes)| site.read(name) == *bytes),
            "{job} {options}"
        );
    }
}

#[test]
fn every_method_is_shared_alike() {
    let site = site(200);
    for method in METHODS {
        assert_shared_alike(
            &site,
            &format!("grid in -o dem.tif --cell 0.5 {}", method_flags(method)),
            &["dem.tif"],
        );
    }
    for method in ["bspline", "hermite", "rbf --tolerance 0.5 --set centres=30"] {
        assert_shared_alike(&site, &format!("fit in -o m.tspl --method {method}"), &["m.tspl"]);
    }
}

/// The rounds go by the names of stages. If a method renamed one, its fit would quietly fall to `plan`.
#[test]
fn the_shards_get_the_fit_of_every_method() {
    let site = Site::with(&jittered([0.0; 2], 40, hills));
    let names = METHODS.map(|method| {
        let plan = format!("plan {method} grid p.las -o dem.tif {}", method_flags(method));
        site.answer(&plan)["name"].as_str().unwrap().to_owned()
    });
    assert_eq!(names, ["fitting", "fitting", "checking", "accumulating", "triangulating", "gridding"]);
}

#[test]
fn shapes_are_shared_alike_and_must_not_change() {
    let (site, _, shapes) = crate::boundaries::estate();
    assert_shared_alike(&site, &format!("grid p.las -o dem.tif --clean {shapes}"), &["dem.tif"]);
    assert_shared_alike(
        &site,
        "grid p.las -o dem.tif --method hermite --water lake.geojson --clip site.geojson",
        &["dem.tif"],
    );
    site.succeed(&format!("plan job grid p.las -o new.tif --overwrite {shapes}"));
    site.shapes("lake.geojson", "Polygon", &[circle([150.0, 205.0], 20.0, 1.0)]);
    site.refuse("work job --shard 0/1", 1, &["lake.geojson has changed"]);
}

#[test]
fn the_ground_is_shared_alike() {
    let mut points = crate::ground::raw(&crate::ground::town());
    // More blocks than a stage needs for a round of its own.
    (1..40).for_each(|step| {
        points.extend(crate::ground::raw(&jittered([f64::from(step) * 200.0, -300.0], 8, plane)))
    });
    let site = Site::with(&points);
    assert_shared_alike(&site, "classify p.las -o out.las --heights", &["out.las"]);
    let grid = "grid p.las -o dem.tif --ground --layers chm --cell 2 --preview p.png";
    assert_shared_alike(&site, grid, &["dem.tif", "dem.chm.tif", "p.png"]);
}

#[test]
fn an_uneven_survey_is_shared_alike() {
    let site = Site::with(&crate::density::harbour());
    let grid = "grid p.las -o dem.tif --cell 2 --bounds 499500,4999500,500500,5000500";
    assert_shared_alike(
        &site,
        &format!("{grid} --clean --layers uncertainty"),
        &["dem.tif", "dem.uncertainty.tif"],
    );
    assert_shared_alike(&site, &format!("{grid} --method bsplash"), &["dem.tif"]);
    assert_shared_alike(&site, "fit p.las -o m.tspl --method thb", &["m.tspl"]);
    assert_shared_alike(&site, "clean p.las -o cleaned.las", &["cleaned.las"]);
}

#[test]
fn cleaning_layers_and_tiles_are_shared_alike() {
    let site = site(330);
    let grid = "grid in -o tiles --tile-size 50 --clean --layers slope,residual,uncertainty --preview p.png";
    let tiles = [
        "tiles/mosaic.vrt",
        "tiles.slope/tile_r0002_c0003.tif",
        "tiles.residual/tile_r0003_c0003.tif",
        "tiles.uncertainty/tile_r0005_c0001.tif",
        "p.png",
    ];
    assert_shared_alike(&site, grid, &tiles);
    assert_shared_alike(
        &site,
        "clean in -o out --rejected r.xyz",
        &["out/a.laz", "out/b.las", "out/c.xyz", "r.xyz"],
    );
}

#[test]
fn a_missing_or_damaged_shard_is_named_and_can_be_done_again() {
    let site = site(200);
    site.succeed("plan job grid in -o dem.tif --cell 0.25");
    site.refuse("merge job", 1, &["every shard is missing"]);
    ["0/3", "2/3", "2/3"].iter().for_each(|shard| _ = site.succeed(&format!("work job --shard {shard}")));
    site.refuse("merge job", 1, &["shard 1/3 is missing"]);
    let pack = site.names("job/parts").into_iter().find(|name| name.ends_with("2-of-3")).unwrap();
    site.succeed("work job --shard 1/3");
    for (file, is_cut) in [("data", false), ("data", true), ("log", false), ("log", true)] {
        let path = format!("job/parts/{pack}/{file}");
        let mut bytes = site.read(&path);
        let middle = bytes.len() / 2;
        if is_cut {
            bytes.truncate(middle)
        } else {
            bytes[middle..middle + 9].iter_mut().for_each(|byte| *byte ^= 1)
        }
        site.write(&path, bytes);
        site.refuse("merge job", 1, &["shard 2/3 is damaged"]);
        site.succeed("work job --shard 2/3");
    }
    site.succeed("merge job");
    assert!(site.read("dem.tif") == site.grid("in --cell 0.25").bytes);
    site.refuse("work job --shard 3/3", 2, &["0/8"]);
}

#[test]
fn a_plan_refuses_changed_inputs_and_other_folders() {
    let site = site(130);
    site.refuse("plan in grid in -o dem.tif", 1, &["other files"]);
    fs::create_dir(site.path("mine")).unwrap();
    site.write("mine/job.json", r#"{"name": "not ours"}"#);
    site.refuse("plan mine grid in -o dem.tif --overwrite", 1, &["other files"]);
    site.refuse("plan job grid in -o job --tile-size 50", 2, &["job's folder"]);
    site.refuse("plan job grid in -o dem.tif --method nope", 2, &["nope"]);
    site.succeed("plan job grid in -o dem.tif");
    site.refuse("plan job grid in -o dem.tif --cell 2", 1, &["another job", "--overwrite"]);
    site.write("in/c.xyz", xyz(&plane_points()));
    site.refuse("work job --shard 0/1", 1, &["c.xyz has changed"]);
}

#[test]
fn a_late_shard_of_a_replaced_plan_is_ignored() {
    let site = site(130);
    ["plan job grid in -o dem.tif --set smoothing=0.01", "work job --shard 0/1"]
        .iter()
        .for_each(|step| _ = site.succeed(step));
    let pack = site.names("job/parts").into_iter().find(|name| name.ends_with("0-of-1")).unwrap();
    fs::rename(site.path("job/parts").join(&pack), site.path("late")).unwrap();
    site.succeed("plan job grid in -o dem.tif --set smoothing=100 --overwrite");
    fs::rename(site.path("late"), site.path("job/parts").join(&pack)).unwrap();
    site.refuse("merge job", 1, &["missing"]);
}

/// The fixture is `job.json` of `plan job grid p.xyz -o dem.tif ...`, and must open in every later release.
#[test]
fn plans_of_every_format_version_open() {
    let site = Site::new();
    site.write("p.xyz", xyz(&plane_points()));
    let file = fs::File::options().write(true).open(site.path("p.xyz")).unwrap();
    file.set_modified(std::time::UNIX_EPOCH + Duration::from_secs(1_700_000_000)).unwrap();
    fs::create_dir(site.path("job")).unwrap();
    let manifest =
        include_str!("../fixtures/v1-job.json").replace("/survey/", site.path("").to_str().unwrap());
    site.write("job/job.json", manifest.replace("\"format\": 1", "\"format\": 99"));
    site.refuse("plan job", 1, &["version 99", "upgrade"]);
    site.write("job/job.json", manifest.replace("\"release\": \"", "\"release\": \"earlier-"));
    site.refuse("work job --shard 0/1", 1, &["earlier-", "plan job"]);
    ["plan job", "plan job"].iter().for_each(|step| _ = site.succeed(step));
    ["work job --shard 0/1", "merge job"].iter().for_each(|step| _ = site.succeed(step));
    let dem = Dem::open(&site.path("dem.tif"));
    assert!(dem.cell == 2.0 && dem.key(3072) == Some(32633) && site.path("dem.slope.tif").exists());
    dem.assert_is_plane(0.005);
}

#[test]
fn a_run_that_is_killed_again_and_again_is_resumed() {
    let (site, job) =
        (site(330), "grid in -o dem.tif --ground --clean --cell 0.1 --layers slope --threads 1");
    let bytes = |file| site.path("dem.tif.resume").join(file).metadata().map_or(0, |metadata| metadata.len());
    for (file, more) in [("log", 1), ("log", 300), ("log", 3000), ("data", 3000), ("log", 1000)] {
        let (enough, started) = (bytes(file) + more, Instant::now());
        let mut child = site
            .command(&format!("{job} --resume --quiet"))
            .stderr(std::process::Stdio::null())
            .spawn()
            .unwrap();
        while bytes(file) < enough {
            assert!(started.elapsed() < Duration::from_secs(300) && child.try_wait().unwrap().is_none());
            std::thread::sleep(Duration::from_millis(2));
        }
        child.kill().and_then(|()| child.wait()).unwrap();
        assert_eq!(site.names("."), ["dem.tif.resume", "in"]);
    }
    // A power cut may tear the log, and lose data that the log names.
    let (log, mut data) = (site.read("dem.tif.resume/log"), site.read("dem.tif.resume/data"));
    let middle = data.len() / 2;
    data[middle..middle + 1000].fill(0);
    site.write("dem.tif.resume/data", data);
    site.write("dem.tif.resume/log", &log[..log.len() - 3]);

    site.write("dem.slope.tif", "precious");
    site.refuse(&format!("{job} --resume"), 1, &["--overwrite"]);
    fs::remove_file(site.path("dem.slope.tif")).unwrap();
    site.refuse(&format!("{job} --resume --cell 0.2"), 1, &["--cell has changed"]);
    site.write("in/d.xyz", xyz(&plane_points()));
    site.refuse(&format!("{job} --resume"), 1, &["d.xyz is new"]);
    fs::remove_file(site.path("in/d.xyz")).unwrap();
    site.succeed(&format!("{job} --resume --threads 2"));
    assert_eq!(site.names("."), ["dem.slope.tif", "dem.tif", "in"]);
    let resumed = ["dem.tif", "dem.slope.tif"].map(|name| site.read(name));
    site.succeed(&format!("{job} --overwrite --threads 2"));
    assert!(resumed == ["dem.tif", "dem.slope.tif"].map(|name| site.read(name)));
}
