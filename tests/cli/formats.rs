//! Esri ASCII grids and PLY are read, and no other format passes for rows of x, y and z.

use crate::support::*;

fn ascii_grid(cols: usize, header: &str, line_length: usize) -> String {
    let cell = |i: usize| match i {
        7 => "-1".to_owned(),
        _ => format!("{:.3}", plane(X0 + 1.0 + 2.0 * (i % cols) as f64, Y0 + 39.0 - 2.0 * (i / cols) as f64)),
    };
    let values = Vec::from_iter((0..20 * cols).map(cell));
    let body = String::from_iter(values.chunks(line_length).map(|line| line.join(" ") + "\n"));
    format!("ncols {cols}\nnrows 20\n{header}\nNODATA_value -1\n{body}")
}

#[test]
fn an_esri_grid_gives_the_centres_of_its_cells() {
    let site = Site::new();
    let corner = format!("xllcorner {X0}\nyllcorner {Y0}\ncellsize 2");
    let centre = format!("XLLCENTER {}\nYLLCENTER {}\nDX 2\nDY 2", X0 + 1.0, Y0 + 1.0);
    for (name, bytes) in [
        ("g.asc", ascii_grid(30, &corner, 30).into_bytes()),
        ("g.txt", ascii_grid(30, &centre, 7).replace('.', ",").replace('\n', "\r\n").into()),
        ("g.asc.gz", gzip(ascii_grid(30, &corner, 600).as_bytes())),
    ] {
        site.write(name, bytes);
        let dem = site.grid(&format!("{name} --cell 2"));
        dem.assert_is_plane(0.003);
        assert_eq!(
            (dem.west, dem.north, &dem.report["points_dropped"]["nodata"]),
            (X0, Y0 + 40.0, &1.into())
        );
    }
    let wide = ascii_grid(20_000, &corner, 20_000);
    site.write("wide.asc", &wide);
    let info = site.answer("info wide.asc");
    assert_eq!((&info["points"], &info["max"][0]), (&399_999.into(), &(X0 + 39_999.0).into()));
    site.write("cut.asc", &wide[..wide.len() / 2]);
    site.refuse("info cut.asc", 1, &["cut short", "--allow-truncated"]);
    site.write("long.asc", wide + "5\n");
    site.refuse("info long.asc", 1, &["holds more"]);
}

#[test]
fn a_ply_file_gives_its_vertices_and_not_its_faces() {
    let (site, points) = (Site::new(), jittered([0.0; 2], 20, plane));
    let header = |format: &str| {
        format!(
            "ply\nformat {format} 1.0\ncomment 1 2 3\nelement vertex 400\nproperty short tag\nproperty double y\n\
             property double x\nproperty float z\nelement face 1\nproperty list uchar int vertex_indices\nend_header\n"
        )
    };
    let binary = |format: &str, is_big: bool| {
        let ordered =
            |bytes: &[u8]| if is_big { Vec::from_iter(bytes.iter().rev().copied()) } else { bytes.to_vec() };
        let vertex = |p: &Point| {
            [&[1, 2][..], &p.y.to_le_bytes(), &p.x.to_le_bytes(), &(p.z as f32).to_le_bytes()]
                .map(ordered)
                .concat()
        };
        [header(format).into_bytes(), points.iter().flat_map(vertex).collect(), vec![3; 40]].concat()
    };
    let text = header("ascii") + &rows(&points, |p| format!("7 {} {} {}", p.y, p.x, p.z)) + "3 0 1 2\n";
    for bytes in [text.into_bytes(), binary("binary_little_endian", false), binary("binary_big_endian", true)]
    {
        site.write("p.ply", &bytes);
        let dem = site.grid("p.ply");
        assert!(dem.largest_error(plane) < 0.003 && dem.report["points_read"] == 400);
        site.write("p.ply", &bytes[..bytes.len() / 2]);
        assert_eq!(site.run("info p.ply").code, Some(1));
    }
}

#[test]
fn a_mark_for_no_data_holds_in_ply_and_gets_a_warning_in_las() {
    let mut points = jittered([0.0; 2], 20, plane);
    points.iter_mut().step_by(10).for_each(|point| point.z = -88.5);
    points[5].z = -9999.0;
    let site = Site::with(&points);
    let header = "ply\nformat ascii 1.0\nelement vertex 400\nproperty double x\nproperty double y\nproperty float z\nend_header\n";
    site.write("p.ply", header.to_owned() + &xyz(&points));
    let dem = site.grid("p.ply --nodata -88.5");
    assert!(dem.largest_error(plane) < 0.003 && dem.report["points_dropped"]["nodata"] == 41);
    assert!(!dem.stderr.contains("no effect"), "{}", dem.stderr);
    assert!(site.succeed("info p.las --nodata -88.5").stderr.contains("--nodata has no effect"));
}

#[test]
fn a_ply_file_that_is_cleaned_to_text_keeps_its_classes() {
    let (site, points) = (Site::new(), jittered([0.0; 2], 20, plane));
    let header = "ply\nformat ascii 1.0\nelement vertex 800\nproperty double x\nproperty double y\nproperty float z\n\
                  property uchar classification\nend_header\n";
    let vertices = rows(&points, |p| format!("{} {} {} 2\n{} {} {} 5", p.x, p.y, p.z, p.x, p.y, p.z + 12.0));
    site.write("p.ply", header.to_owned() + &vertices);
    site.succeed("clean p.ply -o c.csv");
    assert!(site.grid("c.csv").largest_error(plane) < 0.003);
}

#[test]
fn other_formats_are_refused_by_name() {
    let (site, body) = (Site::with(&plane_points()), xyz(&plane_points()));
    let ptx = format!(
        "100\n100\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n{}",
        body.replace('\n', " 0.5\n")
    );
    for (name, bytes, format) in [
        ("scan.ptx", ptx.clone().into_bytes(), "PTX"),
        ("scan.txt", ptx.into(), "PTX"),
        ("scan.e57", b"ASTM-E57\x01\0\0\0".into(), "E57"),
        ("raster.xyz", site.grid("p.las").bytes, "GeoTIFF"),
        ("cloud.txt", format!("# .PCD v0.7\nDATA ascii\n{body}").into(), "PCD"),
        ("mesh.obj", body.replace("\n5", "\nv 5").into(), "OBJ"),
        ("surfer.grd", format!("DSAA\n3 3\n0 2\n0 2\n0 9\n{body}").into(), "Surfer"),
        ("p.las.gz", gzip(&site.read("p.las")), "unpack"),
    ] {
        site.write(name, bytes);
        site.refuse(&format!("info {name} --skip-bad-rows"), 1, &[name, format]);
    }
}
