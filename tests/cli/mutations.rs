//! No damage to an input makes a reader panic. The seed is fixed; `PROPTEST_CASES` lengthens the run.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use terraspline::Options;

use crate::kongsberg::{START, all, kmall, line};
use crate::support::*;

fn samples(site: &Site) -> Vec<(&'static str, Vec<u8>)> {
    let points = jittered([0.0; 2], 8, hills);
    let wkt = &format!(
        r#"COMPD_CS["both",{},VERT_CS["NAP",VERT_DATUM["NAP",2005],UNIT["metre",1]]]"#,
        crate::crs::UTM_33
    )[..];
    site.las_with("a.las", &points, |header| header.evlrs = vec![projection_record(2112, wkt.into())]);
    site.las("b.laz", &points);
    site.las_with("c.laz", &points, |header| header.point_format = las::point::Format::new(3).unwrap());
    site.write("d.gsf", crate::gsf::survey(3, 4));
    site.write(
        "e.csv",
        format!("Title\n64\n\"y\";x;z (m)\n{}", rows(&points, |p| format!("{};\"{}\";{}", p.x, p.y, p.z))),
    );
    site.write("f.prj", wkt);
    site.write("f.xyz", xyz(&points));
    site.write(
        "g.asc",
        "ncols 3\nnrows 2\nxllcorner 5\nyllcorner 7\ncellsize 2\nnodata_value 9\n1 2 3\n4 9 6\n",
    );
    let properties = ["x", "y", "z", "class"].map(|name| format!("property short {name}\n")).concat();
    site.write(
        "h.ply",
        format!(
            "ply\nformat binary_big_endian 1.0\nelement vertex 2\n{properties}end_header\n0123456789abcdef"
        ),
    );
    site.write(
        "i.csv",
        format!(
            "note,x,y,z,class,outlier\n,m,m,ft,,\n{}",
            rows(&points, |p| format!("\"a\nb\",\"1,{}\",{},NaN,2,0", p.x, p.y))
        ),
    );
    let mut pings = line(0.0, START, 4, |_| 0.0);
    pings.iter_mut().for_each(|ping| ping.beams.truncate(3));
    site.write("j.all", all(&pings, false, |_| true));
    site.write("k.kmall", kmall(&pings, 0));
    site.write("l.gsf", crate::gsf::compressed());
    site.write(
        "m.tid",
        format!("Date,Time (GMT),Verified (ft)\n{}", crate::datums::CARIS[10..].replace(' ', ",")),
    );
    site.write("n.gtx", crate::datums::geoid());
    site.succeed("grid b.laz -o o.tif");
    site.las("whole.las", &jittered([2.0; 2], 4, hills));
    site.write("whole.kmall", kmall(&pings, 0));
    [
        "a.las", "b.laz", "c.laz", "d.gsf", "e.csv", "f.prj", "g.asc", "h.ply", "i.csv", "j.all", "k.kmall",
        "l.gsf", "m.tid", "n.gtx", "o.tif",
    ]
    .map(|name| (name, site.read(name)))
    .into()
}

#[test]
fn readers_survive_any_damage() {
    let site = Site::new();
    let samples = samples(&site);
    let mut options = Options::default();
    (options.memory, options.threads) = (Some(128 << 20), Some(1));
    let byte = prop_oneof![any::<u8>(), Just(0), Just(0xff), prop::sample::select(&b"\",;[]()\n -9e"[..])];
    let edits = prop::collection::vec((0.0..1.0f64, byte, 1..4usize), 1..6);
    let cases = ProptestConfig::default().cases * 4;
    let config = ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    };
    proptest!(config, |(sample in 0..samples.len(), edits in edits, kept in 0.0..6.0f64)| {
        let (name, mut bytes) = samples[sample].clone();
        for (share, byte, count) in edits {
            // Mostly near the start, where the headers are.
            let place = (share * share * bytes.len() as f64) as usize;
            bytes.iter_mut().skip(place).take(count).for_each(|old| *old = byte);
        }
        bytes.truncate((kept * bytes.len() as f64) as usize);
        site.write(name, bytes);
        let (mut options, mut input) = (options.clone(), name.replace("prj", "xyz"));
        if name.ends_with("tid") {
            (options.tide, input) = (Some(site.path(name)), "whole.kmall".into());
        } else if name.ends_with("gtx") || name.ends_with("tif") {
            options.separation = Some(site.path(name));
            _ = terraspline::PointCloud::read(&[site.path("whole.las")], &options);
        }
        if let Ok(info) = terraspline::info(&[site.path(&input)], &options) {
            prop_assert!(info.min.into_iter().chain(info.max).flatten().all(f64::is_finite));
        }
    });
}
