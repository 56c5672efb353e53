//! The commands of docs/walkthroughs.md, as they are printed, on text.

use crate::support::*;

/// Those under the heading of this number.
fn follow(site: &Site, section: usize) {
    let text = include_str!("../../docs/walkthroughs.md").split("\n## ").nth(section).unwrap();
    let commands = Vec::from_iter(text.lines().filter_map(|line| line.strip_prefix("terraspline ")));
    assert!(commands.len() >= 2);
    commands.into_iter().for_each(|command| _ = site.succeed(command));
}

#[test]
fn a_raw_cloud_becomes_a_dtm() {
    let site = Site::new();
    site.las("raw/flight.laz", &crate::ground::raw(&crate::ground::town()[..25_000]));
    follow(&site, 1);
    assert!(Dem::open(&site.path("dtm.tif")).rms_error(hills) < 0.05);
    assert!(site.answer("info classified/flight.laz")["classes"]["1"].as_u64() > Some(3000));
}

#[test]
fn lidar_tiles_as_text_become_a_dtm() {
    let site = Site::new();
    for (name, east) in [("a", 0.0), ("b", 40.0)] {
        let ground = rows(&jittered([east, 0.0], 40, hills), |p| {
            format!("{},{},{},2\n{},{},{},5", p.x, p.y, p.z, p.x, p.y, p.z + 12.0)
        });
        site.write(&format!("tiles/{name}.csv"), format!("X,Y,Z,Classification\n{ground}"));
    }
    follow(&site, 2);
    assert!(Dem::open(&site.path("dtm.tif")).rms_error(hills) < 0.01 && site.read("dtm.fgb").len() > 5000);
}

#[test]
fn soundings_as_text_become_a_seabed_without_their_spikes() {
    let (site, seabed) = (Site::new(), |x, y| hills(x, y) - 140.0);
    for (name, east) in [("a", 0.0), ("b", 35.0)] {
        let mut points = with_noise(jittered([east, 0.0], 40, seabed), 0.03);
        points.iter_mut().skip(50).step_by(101).for_each(|p| p.z += 8.0);
        site.write(&format!("lines/{name}.xyz"), xyz(&points));
    }
    follow(&site, 3);
    assert!(Dem::open(&site.path("seabed.highest.tif")).largest_error(seabed) < 0.6);
    assert_eq!(site.answer("info rejected.laz")["points"], 32);
}
