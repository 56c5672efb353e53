//! The pipeline in memory gives what the program writes from the same points in a file.

use std::error::Error as _;

use terraspline::{Error, Layer, Model, Options, PointCloud};

use crate::support::*;

fn spiked() -> Vec<Point> {
    let mut points = with_noise(jittered([0.0; 2], 140, hills), 0.03);
    points.retain(|p| (p.x - X0 - 60.0).hypot(p.y - Y0 - 70.0) > 25.0);
    points.iter_mut().step_by(397).for_each(|p| p.z += 8.0);
    points
}

fn rows_of(points: &[Point]) -> Vec<[f64; 3]> {
    points.iter().map(|p| [p.x, p.y, p.z]).collect()
}

fn options(flags: &[(&str, &str)]) -> Options {
    let mut options = Options::default();
    flags.iter().for_each(|(name, value)| options.set(name, value).unwrap());
    options
}

#[test]
fn a_raster_and_a_model_from_memory_have_the_bytes_of_those_from_a_file() {
    let (site, points) = (Site::new(), spiked());
    site.write("p.xyz", xyz(&points));
    let flags = "--crs EPSG:32633 --clean --max-gap 20";
    site.succeed(&format!("grid p.xyz -o file.tif {flags} --cell 0.4 --layers slope,residual"));
    site.succeed(&format!("fit p.xyz -o file.tspl {flags}"));

    let mut options =
        options(&[("crs", "EPSG:32633"), ("max-gap", "20"), ("cell", "0.4"), ("layers", "slope,residual")]);
    let cloud = PointCloud::from_points(rows_of(&points), &options).unwrap().clean(&options).unwrap();
    let (raster, model) = (cloud.grid(&options).unwrap(), cloud.fit(&options).unwrap());
    raster.save(site.path("memory.tif"), &options).unwrap();
    model.save(site.path("memory.tspl"), &options).unwrap();
    for name in ["tif", "slope.tif", "residual.tif", "tspl"] {
        assert!(site.read(&format!("memory.{name}")) == site.read(&format!("file.{name}")), "{name}");
    }
    assert!(matches!(model.save(site.path("memory.tspl"), &options), Err(Error::Output { .. })));
    assert_eq!(raster.transform(), [X0, 0.4, 0.0, Y0 + 140.0, 0.0, -0.4]);
    assert!(raster.values().iter().any(|height| height.is_nan()) && raster.layer(Layer::Aspect).is_none());
    assert_eq!(raster.report().points_dropped["outlier"], points.len().div_ceil(397) as u64);

    assert!(model.render(&options).unwrap_err().to_string().contains("needs the points"));
    options.layers.clear();
    let bits = |values: &[f32]| Vec::from_iter(values.iter().map(|value| value.to_bits()));
    for model in [model, Model::open(site.path("file.tspl")).unwrap()] {
        assert!(bits(model.render(&options).unwrap().values()) == bits(raster.values()));
    }
}

#[test]
fn a_model_that_was_opened_is_saved_as_it_was() {
    let site = Site::new();
    for name in ["v1-hermite.tspl", "v2-bspline.tspl", "v2-thb.tspl"] {
        let model = Model::open(format!("{}/tests/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        model.save(site.path(name), &Options::default()).unwrap();
        let ([west, south, east, north], copy) = (model.bounds(), Model::open(site.path(name)).unwrap());
        let diagonal = (0..=100)
            .map(|i| f64::from(i) / 100.0)
            .map(|t| [west + t * (east - west), south + t * (north - south)]);
        let places = Vec::from_iter(diagonal);
        let samples = model.sample_all(&places).unwrap();
        assert!(
            samples.iter().any(Option::is_some) && copy.sample_all(&places).unwrap() == samples,
            "{name}"
        );
    }
}

#[test]
fn outliers_come_back_in_the_order_of_the_points() {
    // More than one batch, shuffled, with rows that are never judged.
    let (mut rows, mut random) = (rows_of(&with_noise(jittered([0.0; 2], 380, hills), 0.03)), Random(5));
    (1..rows.len()).rev().for_each(|last| rows.swap(last, (random.uniform() * (last + 1) as f64) as usize));
    let is_planted = |index: usize| index % 1009 == 7;
    rows.iter_mut().enumerate().filter(|(index, _)| is_planted(*index)).for_each(|(_, row)| row[2] -= 9.0);
    (rows[0], rows[1], rows[2][2]) = ([f64::NAN, Y0, 1.0], [0.0; 3], -9999.0);
    let found = terraspline::find_outliers(rows.iter().copied(), &Options::default()).unwrap();
    assert!(found.iter().copied().eq((0..rows.len()).map(is_planted)));

    let cloud = PointCloud::from_points(rows.iter().copied(), &Options::default()).unwrap();
    let model = cloud.fit(&options(&[("clean", "true")])).unwrap();
    let dropped = &model.report().points_dropped;
    assert_eq!([dropped["nodata"], dropped["stray"], cloud.point_count()], [2, 1, rows.len() as u64 - 3]);
    assert!(["-9999", "stray"].iter().all(|word| model.report().warnings.concat().contains(word)));
}

#[test]
fn what_cannot_be_done_in_memory_is_refused() {
    let refusal = |outcome: Result<(), Error>| outcome.unwrap_err().to_string();
    let usual = Options::default();
    assert!(refusal(PointCloud::from_points([], &usual).map(drop)).contains("there are none"));
    assert!(refusal(PointCloud::from_points([[1.0, 2.0, f64::NAN]], &usual).map(drop)).contains("NaN"));
    let cloud = PointCloud::from_points(rows_of(&plane_points()), &usual).unwrap();
    assert!(
        refusal(cloud.grid(&options(&[("cell", "0.01"), ("memory", "256M")])).map(drop))
            .contains("to a file")
    );
    assert!(
        refusal(cloud.fit(&options(&[("method", "hermite"), ("set", "gradients=given")])).map(drop))
            .contains("gradients")
    );
}

#[test]
fn an_error_keeps_its_source() {
    let error = PointCloud::read(&[Site::new().path("missing.las")], &Options::default()).unwrap_err();
    let source = error.source().and_then(|source| source.downcast_ref::<std::io::Error>());
    assert_eq!(source.map(std::io::Error::kind), Some(std::io::ErrorKind::NotFound));
}
