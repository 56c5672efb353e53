//! Reads a survey once and fits it with every method: `cargo run --release --example compare_methods -- INPUT...`.

use std::sync::Arc;

use terraspline::{METHODS, Monitor, Options, PointCloud};

struct PrintWarnings;

impl Monitor for PrintWarnings {
    fn warning(&self, message: &str) {
        eprintln!("warning: {message}");
    }
}

fn main() -> terraspline::Result<()> {
    let mut options = Options::default();
    options.monitor = Some(Arc::new(PrintWarnings));
    let cloud = PointCloud::read(&Vec::from_iter(std::env::args_os().skip(1)), &options)?;
    println!("{cloud:?}");

    for method in METHODS {
        options.set("method", method.name)?;
        let model = cloud.fit(&options)?;
        let report = model.report();
        println!(
            "{:<8} {:>10} coefficients, {:.4} rms at the points",
            method.name, report.coefficients, report.rms_error
        );
    }
    Ok(())
}
