//! What goes wrong is said clearly, leaves nothing behind, and touches no input.

use crate::support::*;

#[test]
fn inputs_that_are_not_point_files() {
    let site = Site::new();
    site.write("fake.las", "this is not a point cloud, whatever its name says");
    site.write("notes.txt", "nor is this");
    site.write("empty.las", "");
    std::fs::create_dir(site.path("nothing")).unwrap();
    site.refuse("grid fake.las -o dem.tif", 1, &["fake.las", "LASF"]);
    site.refuse("grid notes.txt -o dem.tif", 1, &["notes.txt", "no rows"]);
    site.refuse("grid empty.las -o dem.tif", 1, &["empty.las", "empty"]);
    site.refuse("grid missing.las -o dem.tif", 1, &["missing.las"]);
    site.refuse("grid nothing -o dem.tif", 1, &["nothing", "no point files"]);
}

#[test]
fn inputs_that_disagree_on_their_crs() {
    let site = Site::with(&plane_points());
    site.las_with("q.las", &plane_points(), |header| header.vlrs = vec![geokeys(&[(3072, 32632)])]);
    site.refuse("grid p.las q.las -o dem.tif", 1, &["p.las", "32633", "q.las", "32632"]);
    assert_eq!(site.grid("p.las q.las --crs EPSG:25833").key(3072), Some(25833));
}

#[test]
fn outputs_that_must_not_be_written() {
    let site = Site::with(&plane_points());
    site.write("dem.tif", "precious");
    site.write("points.json", xyz(&plane_points()));
    site.refuse("grid p.las -o dem.tif", 1, &["dem.tif", "--overwrite"]);
    site.refuse("grid p.las -o p.las --overwrite", 1, &["is an input"]);
    site.refuse("grid points.json -o new.tif --report ./points.json --overwrite", 1, &["is an input"]);
    site.refuse("grid p.las -o missing/dem.tif", 1, &["missing/dem.tif", "create the folder"]);
    site.refuse("grid p.las -o new.tif --work-dir missing", 1, &["missing"]);
    site.refuse("grid p.las -o dem.asc", 2, &[".tif"]);
    assert_eq!(site.read("dem.tif"), b"precious");
}

#[test]
fn replacing_tiles_spares_other_files() {
    let site = Site::with(&plane_points());
    site.succeed("grid p.las -o tiles --tile-size 50");
    site.write("tiles/notes.md", "mine");
    site.succeed("grid p.las -o tiles --tile-size 100 --overwrite");
    assert_eq!(site.names("tiles"), ["mosaic.vrt", "notes.md", "tile_r0000_c0000.tif"]);
}

#[test]
fn jobs_past_a_limit() {
    let site = Site::with(&plane_points());
    site.refuse("grid p.las -o dem.tif --memory 100M", 2, &["128M"]);
    site.refuse("grid p.las -o dem.tif --cell 0.00001", 2, &["limit", "--cell"]);
    site.refuse("grid p.las -o dem.tif --set spacing=0.00001", 2, &["too fine"]);
}

#[cfg(unix)]
#[test]
fn a_full_disk() {
    let site = Site::with(&with_noise(plane_points(), 0.1));
    for output in ["dem.tif", "tiles --tile-size 200"] {
        // A limit on the size of files fails writes as a full disk does.
        let script = format!(
            "trap '' XFSZ; ulimit -f 20; exec '{}' grid p.las --cell 0.25 -o {output}",
            env!("CARGO_BIN_EXE_terraspline")
        );
        let run = std::process::Command::new("sh")
            .args(["-c", &script])
            .current_dir(site.path("."))
            .output()
            .unwrap();
        assert!(
            run.status.code() == Some(1) && String::from_utf8_lossy(&run.stderr).contains("free some space")
        );
        assert_eq!(site.names("."), ["p.las"]);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn an_interrupted_job() {
    use std::io::BufRead;
    let site = Site::with(&plane_points());
    site.write("empty.las", "");
    for (signal, code) in [("INT", Some(130)), ("KILL", None)] {
        let mut command = site.command("grid p.las empty.las -o dem.tif --cell 0.001 --memory 128M");
        let mut child = command.stderr(std::process::Stdio::piped()).spawn().unwrap();
        // The warning about the empty file shows that the job has begun.
        let mut stderr = std::io::BufReader::new(child.stderr.take().unwrap());
        stderr.read_line(&mut String::new()).unwrap();
        std::thread::sleep(std::time::Duration::from_millis(700));
        std::process::Command::new("sh")
            .args(["-c", &format!("kill -{signal} {}", child.id())])
            .status()
            .unwrap();
        assert_eq!(child.wait().unwrap().code(), code);
        assert_eq!(
            site.names(".").into_iter().filter(|name| name != "dem.tif.resume").collect::<Vec<_>>(),
            ["empty.las", "p.las"]
        );
    }
}
