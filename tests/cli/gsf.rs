//! Multibeam files, built here from the specification.

use crate::support::*;

fn record(kind: u32, mut data: Vec<u8>, checksum: bool) -> Vec<u8> {
    data.resize(data.len().next_multiple_of(4), 0);
    let sum = data.iter().map(|&byte| u32::from(byte)).sum::<u32>();
    let words = [data.len() as u32, kind | u32::from(checksum) << 31, sum];
    words[..2 + usize::from(checksum)].iter().flat_map(|word| word.to_be_bytes()).chain(data).collect()
}

fn subrecord(id: u32, data: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let data: Vec<u8> = data.into_iter().collect();
    (id << 24 | data.len() as u32).to_be_bytes().into_iter().chain(data).collect()
}

/// A ship at the equator that heads east, with 21 beams 5 m apart and 10 m ahead, over a seabed that deepens
/// to starboard from 40 m. The first beam of each ping is flagged, and so is the whole of the third ping.
pub fn survey(major_version: u8, pings: i32) -> Vec<u8> {
    let mut file = record(1, format!("GSF-v0{major_version}.09").into(), false);
    for number in 0..pings {
        let mut ping = vec![0; if major_version == 3 { 56 } else { 42 }];
        ping[8..12].copy_from_slice(&(30_000_000 + 450 * number).to_be_bytes());
        (ping[17], ping[21]) = (21, u8::from(number == 2));
        ping[30..32].copy_from_slice(&9000u16.to_be_bytes());
        if number == 0 {
            let factors = [3, 1 << 24, 1000, -30, 2 << 24, 100, 0, 3 << 24, 10, 0];
            ping.extend(subrecord(100, factors.into_iter().flat_map(i32::to_be_bytes)));
        }
        ping.extend(subrecord(1, (0..21u32).flat_map(|beam| (10_000 + 500 * beam).to_be_bytes())));
        ping.extend(subrecord(2, (-10..=10i16).flat_map(|beam| (500 * beam).to_be_bytes())));
        ping.extend(subrecord(3, (0..21).flat_map(|_| 100i16.to_be_bytes())));
        ping.extend(subrecord(16, (0..21).map(|beam| if beam == 0 { 5 } else { 2 })));
        file.extend(record(2, ping, number % 2 == 0));
        file.extend(record(6, b"a comment".into(), false));
    }
    file
}

/// A short line with these processing parameters.
pub fn with_parameters(parameters: &[&str]) -> Vec<u8> {
    let texts = parameters
        .iter()
        .flat_map(|text| [0, text.len() as u8 + 1].into_iter().chain(text.bytes()).chain([0]));
    let (data, mut file) = ([0; 9].into_iter().chain([parameters.len() as u8]).chain(texts), survey(3, 40));
    file.splice(20..20, record(4, data.collect(), false));
    file
}

/// Pings whose 21 depths are compressed: one as it is, and a run of 20 equal differences.
pub fn compressed() -> Vec<u8> {
    let mut ping = vec![0; 56];
    ping[17] = 21;
    ping.extend(subrecord(100, [1, 1 << 24 | 1 << 16, 100, 0].into_iter().flat_map(i32::to_be_bytes)));
    let words = [4000, 12 << 28 | 16 << 10 | 101u32].into_iter().flat_map(u32::to_be_bytes);
    ping.extend(subrecord(1, [0x21].into_iter().chain(words)));
    [record(1, b"GSF-v03.11".into(), false), record(2, ping, false).repeat(3)].concat()
}

#[test]
fn compressed_arrays_are_expanded() {
    let site = Site::new();
    site.write("line.gsf", compressed());
    let info = site.answer("info line.gsf");
    assert!(info["points"] == 63 && info["min"][2] == -50.0 && info["max"][2] == -40.0, "{info}");
}

#[test]
fn outliers_go_back_as_flags() {
    let (site, mut bytes) = (Site::new(), survey(3, 40));
    // The depth of beam 7 in the last ping, which has no checksum, gains 16.384 m.
    let ping = bytes.len() - 20 - 264;
    bytes[ping + 56 + 4 + 7 * 4 + 2] += 64;
    site.write("lines/a.gsf", &bytes);
    site.succeed("clean lines -o cleaned --format gsf");
    let copy = site.read("cleaned/a.gsf");
    let changed =
        Vec::from_iter((0..bytes.len()).filter(|&i| bytes[i] != copy[i]).map(|i| (i - ping, copy[i])));
    assert_eq!(changed, [(56 + 88 + 46 + 46 + 4 + 7, 9)]);
    assert!(String::from_utf8_lossy(&copy[bytes.len()..]).contains("flagged 1 beam "));
    assert_eq!(site.answer("info cleaned")["flagged_beams"], 61);

    site.succeed("clean lines -o as_before");
    assert_eq!(site.names("as_before"), ["a.laz"]);
    site.las("p.las", &plane_points());
    assert!(site.succeed("clean p.las -o kept --format csv").stderr.contains("--format has no effect"));
    site.refuse("clean p.las -o x.gsf", 2, &["only GSF"]);
    site.refuse("clean lines -o x.laz --format gsf", 2, &["--format"]);
    for job in
        ["clean lines -o x.gsf --drop", "clean lines -o x.laz --rejected r.gsf", "classify lines -o x.gsf"]
    {
        site.refuse(job, 2, &["all its beams"]);
    }
}

#[test]
fn beams_are_placed_scaled_and_flagged() {
    let site = Site::new();
    for version in [2, 3] {
        // Enough pings for several parts, which must inherit the scale factors of the first.
        site.write("line.gsf", survey(version, 20_000));
        let info = site.answer("info line.gsf");
        assert!(
            info["points"] == 19_999 * 20 && info["flagged_beams"] == 20_020 && info["crs"] == "EPSG:4326"
        );
        let metres = |corner: &str, axis: usize| {
            info[corner][axis].as_f64().unwrap() * [111_319.49, 110_574.28, 1.0][axis]
        };
        let found = [
            metres("min", 0) - 3.0 * 111_319.49,
            metres("min", 1),
            metres("max", 1),
            metres("min", 2),
            metres("max", 2),
        ];
        assert!(
            found
                .iter()
                .zip([10.0, -50.0, 45.0, -50.0, -40.5])
                .all(|(found, truth)| (found - truth).abs() < 0.001),
            "{found:?}"
        );
    }
}

#[test]
fn a_line_grids_in_its_utm_zone() {
    let site = Site::new();
    site.write("line.gsf", survey(3, 40));
    let dem = site.grid("line.gsf --preset multibeam");
    assert!(dem.key(3072) == Some(32731) && dem.largest_error(|_, y| -45.0 + 0.1 * (y - 1e7)) < 0.01);
    assert_eq!(dem.report["points_dropped"]["flagged_beam"], 60);
    site.refuse("grid line.gsf -o x.tif --crs 32731", 1, &["line.gsf", "--to-crs"]);
}

#[test]
fn damage_is_reported() {
    let (site, mut bytes) = (Site::new(), survey(3, 40));
    site.write("cut.gsf", &bytes[..bytes.len() - 100]);
    site.refuse("info cut.gsf", 1, &["cut.gsf", "cut short"]);
    assert_eq!(site.answer("info cut.gsf --allow-truncated")["points"], 38 * 20);
    let mut comment = record(6, b"a comment".into(), true);
    comment[12] ^= 1;
    site.write("comment.gsf", [&bytes[..], &comment].concat());
    site.refuse("info comment.gsf", 1, &["comment.gsf", "checksum"]);
    bytes[200] ^= 1;
    site.write("flipped.gsf", bytes);
    site.refuse("info flipped.gsf", 1, &["flipped.gsf", "byte 20", "checksum"]);
}
