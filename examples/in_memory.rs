//! From points in memory to heights in memory, without a file: `cargo run --release --example in_memory`.

use terraspline::{Options, PointCloud};

fn hill(x: f64, y: f64) -> f64 {
    40.0 * (-((x - 100.0).powi(2) + (y - 100.0).powi(2)) / 3000.0).exp()
}

fn main() -> terraspline::Result<()> {
    // Evenly scattered soundings of a hill, of which one in a thousand is 25 m too high.
    let soundings = (0..40_000).map(|number| {
        let [x, y] = [0.754_877_666, 0.569_840_291].map(|step| 200.0 * (step * f64::from(number)).fract());
        [x, y, hill(x, y) + if number % 1000 == 999 { 25.0 } else { 0.0 }]
    });

    let mut options = Options::default();
    let cloud = PointCloud::from_points(soundings, &options)?.clean(&options)?;
    println!("{} points are left after cleaning", cloud.point_count());

    let model = cloud.fit(&options)?;
    if let Some(top) = model.sample(100.0, 100.0)? {
        println!("the top is at {:.3} m, and truly at {:.3} m", top.z, hill(100.0, 100.0));
    }

    options.cell = Some(2.0);
    let raster = model.render(&options)?;
    let volume: f32 =
        raster.values().iter().filter(|height| !height.is_nan()).map(|height| 4.0 * height).sum();
    println!("{} x {} cells hold {volume:.0} cubic metres", raster.columns(), raster.rows());
    Ok(())
}
