//! Kongsberg files, built here from the specifications.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::*;

/// Metres in a degree of longitude and of latitude at the equator, and the scale of UTM in the middle of a zone.
const DEGREE: [f64; 2] = [111_319.49, 110_574.28];
const SCALE: f64 = 0.9996;
/// 2020-01-07 23:59:50 UTC, so that a line runs past midnight.
pub const START: f64 = 1_578_441_590.0;
const DRAUGHT: f64 = 2.0;

/// By metres east and north of longitude 3 on the equator.
pub fn seabed(east: f64, north: f64) -> f64 {
    -20.0 + (east / 9.0).sin() * (north / 13.0).cos() + 0.02 * east
}

/// The same in UTM zone 31N.
pub fn seabed_on_map(x: f64, y: f64) -> f64 {
    seabed((x - X0) / SCALE, y / SCALE)
}

pub struct Ping {
    pub time: f64,
    ship: [f64; 2],
    /// Metres to starboard, and the depth below the waterline. NaN is no detection.
    pub beams: Vec<[f64; 2]>,
}

/// A ship that heads north at 2 m/s, with four pings a second of 80 beams. The first beam has no detection.
pub fn line(east: f64, start: f64, pings: usize, tide: impl Fn(f64) -> f64) -> Vec<Ping> {
    let mut random = Random(5);
    let ping = |number: usize| {
        let (time, north) = (start + number as f64 / 4.0, 10.0 + number as f64 / 2.0);
        let beam = |beam: i32| {
            let starboard = 0.5 * f64::from(beam - 40);
            let depth = tide(time) - seabed(east + starboard, north) + 0.01 * random.normal();
            [starboard, if beam == 0 { f64::NAN } else { depth }]
        };
        Ping { time, ship: [3.0 + east / DEGREE[0], north / DEGREE[1]], beams: (0..80).map(beam).collect() }
    };
    (0..pings).map(ping).collect()
}

/// A record whose numbers are put at their offsets.
struct Bytes(Vec<u8>, bool);

impl Bytes {
    fn put(&mut self, offset: usize, number: impl bytemuck::Pod) -> &mut Self {
        let field = &mut self.0[offset..offset + size_of_val(&number)];
        field.copy_from_slice(bytemuck::bytes_of(&number));
        if self.1 {
            field.reverse();
        }
        self
    }
}

fn datagram(
    kind: u8,
    time: f64,
    length: usize,
    is_big_endian: bool,
    fill: impl FnOnce(&mut Bytes),
) -> Vec<u8> {
    let (mut bytes, since) = (Bytes(vec![0; length], is_big_endian), time - (START + 10.0 - 86_400.0));
    bytes.put(0, length as u32 - 4).put(4, 2u8).put(5, kind).put(6, 2040u16).put(length - 3, 3u8);
    bytes.put(8, 20_200_107 + (since / 86_400.0) as u32).put(12, (since % 86_400.0 * 1e3).round() as u32);
    fill(&mut bytes);
    let sum = bytes.0[5..length - 3].iter().map(|&byte| u32::from(byte)).sum::<u32>();
    bytes.put(length - 2, sum as u16);
    bytes.0
}

/// With a fix of the active system, and a far one of another, for some of the pings.
pub fn all(pings: &[Ping], is_big_endian: bool, has_fix: impl Fn(usize) -> bool) -> Vec<u8> {
    let mut file = datagram(b'I', START, 200, is_big_endian, |_| {});
    for (number, Ping { time, ship, beams }) in pings.iter().enumerate() {
        file.extend(datagram(b'X', *time, 44 + 20 * beams.len(), is_big_endian, |bytes| {
            bytes.put(24, DRAUGHT as f32).put(28, beams.len() as u16);
            for (&[starboard, depth], offset) in beams.iter().zip((40..).step_by(20)) {
                let down = if depth.is_nan() { 1.0 } else { depth - DRAUGHT };
                bytes.put(offset, down as f32).put(offset + 4, starboard as f32);
                bytes.put(offset + 16, u8::from(depth.is_nan()) << 7);
            }
        }));
        for (descriptor, off) in [(0xc1u8, 0.0), (0x02, 0.01)].into_iter().filter(|_| has_fix(number)) {
            file.extend(datagram(b'P', *time, 42, is_big_endian, |bytes| {
                bytes.put(20, (ship[1] * 2e7).round() as i32).put(24, ((ship[0] + off) * 1e7).round() as i32);
                bytes.put(36, descriptor);
            }));
        }
    }
    file
}

/// Each block has `growth` more bytes than this reader knows of, and each ping has an extra detection.
pub fn kmall(pings: &[Ping], growth: usize) -> Vec<u8> {
    let [common, info, sector, receiver, class, width] = [12, 144, 36, 32, 4, 120].map(|size| size + growth);
    let datagram = |Ping { time, ship, beams }: &Ping| {
        let (at_info, at_receiver) = (24 + common, 24 + common + info + 2 * sector);
        let first = at_receiver + receiver + class;
        let length = first + (beams.len() + 1) * width + 4;
        let mut bytes = Bytes(vec![0; length], false);
        bytes.put(0, length as u32).put(4, *b"#MRZ").put(length - 4, length as u32).put(20, [1u16; 2]);
        bytes.put(12, *time as u32).put(16, (time.fract() * 1e9) as u32).put(24, common as u16);
        bytes.put(at_info, info as u16).put(at_info + 92, [2, sector as u16]).put(at_info + 108, 0.5f32);
        bytes.put(at_info + 124, [ship[1], ship[0]]);
        bytes.put(at_receiver, [receiver, beams.len(), 0, width].map(|size| size as u16));
        bytes.put(at_receiver + 26, [1, 1, class as u16]);
        for (&[starboard, depth], offset) in beams.iter().chain(&[[0.0, 1.0]]).zip((first..).step_by(width)) {
            bytes.put(offset + 3, [u8::from(depth == 1.0), u8::from(!depth.is_nan())]);
            bytes.put(
                offset + 92,
                [starboard / DEGREE[0], depth.max(0.0) + 0.5, starboard].map(|value| value as f32),
            );
        }
        bytes.0
    };
    pings.iter().flat_map(datagram).collect()
}

pub fn often(ping: usize) -> bool {
    ping % 4 == 2
}

#[test]
fn any_line_is_read_as_it_was_written() {
    let site = Site::new();
    let config = ProptestConfig {
        cases: 24,
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        ..Default::default()
    };
    proptest!(config, |(east in -900.0..900.0, pings in 8..70usize, form in 0..3, growth in 0..9usize)| {
        let pings = line(east, START, pings, |_| 0.0);
        // The name says nothing, so the signature must.
        site.write("line.raw", if form == 2 { kmall(&pings, growth) } else { all(&pings, form == 1, often) });
        let info = site.answer("info line.raw");
        prop_assert_eq!(&info["points"], 79 * pings.len());
        prop_assert_eq!(&info["flagged_beams"], pings.len() * if form == 2 { 2 } else { 1 });
        let depths = || pings.iter().flat_map(|ping| &ping.beams).map(|beam| beam[1]);
        let last = 10.0 + (pings.len() - 1) as f64 / 2.0;
        let expected = [("min", [east - 19.5, 10.0, -depths().fold(0.0, f64::max)]), ("max", [east + 19.5, last, -depths().fold(99.0, f64::min)])];
        for (corner, truth) in expected {
            let [x, y, z] = [0, 1, 2].map(|axis| info[corner][axis].as_f64().unwrap());
            prop_assert!(((x - 3.0) * DEGREE[0] - truth[0]).hypot(y * DEGREE[1] - truth[1]) < 0.015 && (z - truth[2]).abs() < 1e-5);
        }
    });
}

#[test]
fn what_cannot_be_placed_or_read_is_named() {
    let (site, pings) = (Site::new(), line(0.0, START, 200, |_| 0.0));
    let whole = [("a.all", all(&pings, false, often)), ("a.kmall", kmall(&pings, 0))];
    for (name, bytes) in &whole {
        let cut = &bytes[..bytes.len() - 300];
        for bytes in [cut.to_vec(), [&bytes[..], &[0; 4096]].concat()] {
            site.write(name, &bytes);
            site.refuse(&format!("info {name}"), 1, &[name, "cut short", "--allow-truncated"]);
            let read = if bytes == cut { 199 } else { 200 };
            assert_eq!(site.answer(&format!("info {name} --allow-truncated"))["points"], read * 79);
        }
        site.write(name, [&bytes[..5000], &bytes[5007..]].concat());
        site.refuse(&format!("info {name}"), 1, &[name, "the record at byte"]);
    }
    site.write("lost.all", all(&pings, false, |_| false));
    site.refuse("grid lost.all -o x.tif", 1, &["lost.all", "no position"]);
    let mut lost = line(0.0, START, 3, |_| 0.0);
    lost.iter_mut().for_each(|ping| ping.ship = [200.0; 2]);
    site.write("lost.kmall", kmall(&lost, 0));
    site.refuse("info lost.kmall", 1, &["lost.kmall", "no position"]);
    site.write("old.all", datagram(b'D', START, 60, true, |_| {}));
    site.refuse("info old.all", 1, &["old.all", "`D` datagrams"]);

    // The last fix is at 24.5 s, and the pings from 34.75 s are too far from it.
    site.write("gap.all", all(&pings, false, |ping| ping < 100 && often(ping)));
    let info = site.answer("info gap.all");
    assert!(
        info["points"] == 139 * 79 && info["warnings"].to_string().contains("61 pings without a position")
    );
}

#[test]
fn shards_share_a_large_file_by_pings() {
    let site = Site::new();
    let mut pings = line(0.0, START, 900, |_| 0.0);
    pings[700].beams[20..40].iter_mut().for_each(|beam| beam[1] += 0.4);
    site.write("line.kmall", kmall(&pings, 0));
    crate::shards::assert_shared_alike(&site, "clean line.kmall -o clean.csv", &["clean.csv"]);
    let text = String::from_utf8(site.read("clean.csv")).unwrap();
    let outliers =
        text.lines().filter(|row| row.ends_with(",1")).map(|row| row.splitn(4, ',').last().unwrap());
    assert!(
        text.contains("x,y,z,line,ping,beam,outlier\n")
            && outliers.eq((20..40).map(|beam| format!("0,700,{beam},1")))
    );
}
