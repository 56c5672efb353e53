//! Readers fill in the attributes that their formats have.

use ::las::point::{Classification, Format as PointFormat};

use super::*;
use crate::store::Row;
use crate::store::attributes::{BEAM, CLASS, LINE, PING, RETURNS};

fn read_rows<const N: usize>(
    paths: &[std::path::PathBuf],
    schema: Schema,
    values: fn(Row) -> [u32; N],
) -> Vec<Vec<u32>> {
    let (runtime, mut rows) = (Runtime::for_tests(1 << 24), Vec::new());
    let of_batch = |(): &mut (), batch: &mut Batch| {
        let count = batch.tally.points() as usize;
        Ok(Vec::from_iter((0..count).map(|index| values(batch.attributes.row(index)).to_vec())))
    };
    let inputs = Inputs::open(&runtime, paths, &Reading::default()).unwrap();
    let collect = |some| {
        rows.extend(some);
        Ok(ControlFlow::Continue(()))
    };
    inputs.read(&runtime, schema, of_batch, collect).unwrap();
    rows
}

#[test]
fn las_and_laz_give_the_class_the_returns_and_the_line() {
    let folder = tempfile::tempdir().unwrap();
    for (format, name, most_returns) in [(1, "a.las", 5), (1, "b.laz", 5), (6, "c.las", 15), (6, "d.laz", 15)]
    {
        let truth = Vec::from_iter(
            (0..500).map(|i| vec![2 + i % 4, 1 + i % most_returns, most_returns, 60_000 + i / 7]),
        );
        let (path, mut header) = (folder.path().join(name), ::las::Builder::from((1, 4)));
        header.point_format = PointFormat::new(format).unwrap();
        let mut writer = ::las::Writer::from_path(&path, header.into_header().unwrap()).unwrap();
        for (row, place) in truth.iter().zip(0..) {
            let point = ::las::Point {
                x: f64::from(place),
                classification: Classification::new(row[0] as u8).unwrap(),
                return_number: row[1] as u8,
                number_of_returns: row[2] as u8,
                point_source_id: row[3] as u16,
                gps_time: Some(0.0),
                ..Default::default()
            };
            writer.write_point(point).unwrap();
        }
        writer.close().unwrap();
        let found = read_rows(&[path], Schema::NONE.with(CLASS).with(RETURNS).with(LINE), |row| {
            let [number, count] = row.get(RETURNS).unwrap();
            [row.get(CLASS).unwrap().into(), number.into(), count.into(), row.get(LINE).unwrap()]
        });
        assert!(found == truth, "{name}");
    }
}

#[test]
fn gsf_gives_the_line_the_ping_and_the_beam() {
    const PINGS: u32 = 30_000;
    let words = |words: &[u32]| Vec::from_iter(words.iter().flat_map(|word| word.to_be_bytes()));
    let mut file = [&words(&[12, 1])[..], b"GSF-v03.09\0\0"].concat();
    for _ in 0..PINGS {
        // Four beams, with scale factors, depths, distances across the track, and flags that mark the second.
        let mut ping = vec![0; 56];
        ping[17] = 4;
        ping.extend(words(&[100 << 24 | 28, 2, 1 << 24, 100, 0, 2 << 24, 100, 0]));
        ping.extend(words(&[
            1 << 24 | 16,
            900,
            900,
            900,
            900,
            2 << 24 | 16,
            0,
            100,
            200,
            300,
            16 << 24 | 4,
            1 << 16,
        ]));
        file.extend(words(&[ping.len() as u32, 2]).into_iter().chain(ping));
    }
    let folder = tempfile::tempdir().unwrap();
    let paths = ["a.gsf", "b.gsf"].map(|name| folder.path().join(name));
    paths.iter().for_each(|path| std::fs::write(path, &file).unwrap());
    let found = read_rows(&paths, Schema::NONE.with(LINE).with(PING).with(BEAM), |row| {
        [row.get(LINE).unwrap(), row.get(PING).unwrap(), row.get(BEAM).unwrap().into()]
    });
    let pings = (0..2).flat_map(|line| (0..PINGS).map(move |ping| (line, ping)));
    assert!(found.into_iter().eq(pings.flat_map(|(line, ping)| [0, 2, 3].map(|beam| vec![
        line,
        ping + 1,
        beam
    ]))));
}

#[test]
fn text_ply_of_several_parts_keeps_the_lines_between_them() {
    const VERTICES: u64 = 200_000;
    let properties = String::from_iter(["x", "y", "z"].map(|axis| format!("property double {axis}\n")));
    let rows = "500000.25 5000000.5 100.75\n".repeat(VERTICES as usize);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.ply");
    let text = format!("ply\nformat ascii 1.0\nelement vertex {VERTICES}\n{properties}end_header\n{rows}");
    std::fs::write(&path, text).unwrap();
    let runtime = Runtime::for_tests(1 << 24);
    let inputs = Inputs::open(&runtime, &[path], &Reading::default()).unwrap();
    let nothing = |(): &mut (), _: &mut Batch| Ok(Vec::<u32>::new());
    let tallies = inputs.read(&runtime, Schema::NONE, nothing, |_| Ok(ControlFlow::Continue(()))).unwrap();
    assert_eq!(tallies[0].points(), VERTICES);
    assert_eq!(tallies[0].limits, Some([[500_000.25, 5_000_000.5, 100.75]; 2]));
}
