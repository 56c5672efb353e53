//! A program that names every public item of 0.1.0, with its type and its traits.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::ops::ControlFlow;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use terraspline::{
    Accuracy, Classes, Cleaning, CleaningSummary, Command, Curve, Demo, Error, IhoOrder, Info, Layer,
    METHODS, Method, Model, Monitor, Options, Parameter, Plan, Profile, RasterSummary, Report, Result, Round,
    Rule, Sample, Side, Stage, Term, Unit, Validation, Validator,
};

use crate::support::{Site, X0, Y0, hills, jittered};

/// Compiles only if the type has fields of these names and of exactly these types.
macro_rules! fields {
    ($owner:ty { $($field:ident: $kind:ty),* $(,)? }) => {
        $(const _: for<'a> fn(&'a mut $owner) -> &'a mut $kind = |owner| &mut owner.$field;)*
    };
}

/// Compiles only if each type has the traits.
macro_rules! traits {
    ($($kind:ty),+ => $($bounds:tt)+) => {
        const _: () = {
            const fn holds<T: $($bounds)+>() {}
            $(holds::<$kind>();)+
        };
    };
}

fields!(Options {
    cell: Option<f64>, bounds: Option<[f64; 4]>, method: Option<String>, parameters: BTreeMap<String, String>,
    tolerance: Option<f64>, classes: Classes, max_gap: Option<f64>, extrapolate: bool, clean: bool, cleaning: Cleaning,
    drop: bool, rejected: Option<PathBuf>, crs: Option<String>, to_crs: Option<String>, columns: Option<String>,
    z_down: Option<bool>, allow_truncated: bool, skip_bad_rows: bool, tile_size: Option<usize>, layers: Vec<Layer>,
    interval: Option<f64>, levels: Vec<f64>, preview: Option<PathBuf>, report: Option<PathBuf>, memory: Option<u64>,
    threads: Option<usize>, work_dir: Option<PathBuf>, overwrite: bool, resume: bool, rounds: bool, quiet: bool,
    monitor: Option<Arc<dyn Monitor>>,
});
fields!(Cleaning { strictness: f64, floor: Option<f64>, side: Side, iho_order: Option<IhoOrder>, rule: Rule });
fields!(CleaningSummary {
    points: u64,
    set_aside: u64,
    restored: u64,
    added: u64,
    high: u64,
    low: u64,
    noise: f64
});
fields!(Report {
    output: PathBuf, points_read: u64, points_used: u64, points_dropped: BTreeMap<String, u64>, classes: Vec<u8>,
    point_spacing: f64, crs: Option<String>, crs_name: Option<String>, method: String, parameters: Map<String, Value>,
    coefficients: u64, rms_error: f64, max_error: f64, details: Map<String, Value>, cleaning: Option<CleaningSummary>,
    raster: Option<RasterSummary>, layers: BTreeMap<String, PathBuf>, model_bytes: Option<u64>, warnings: Vec<String>,
    seconds: f64,
});
fields!(RasterSummary { cell: f64, columns: usize, rows: usize, bounds: [f64; 4], cells_with_value: u64 });
fields!(Info {
    files: usize, points: u64, min: Option<[f64; 3]>, max: Option<[f64; 3]>, classes: BTreeMap<u8, u64>, withheld: u64,
    flagged_beams: u64, crs: Option<String>, crs_name: Option<String>, model: Option<Report>, warnings: Vec<String>,
});
fields!(Demo {
    survey: PathBuf,
    outliers_planted: u64,
    preview: PathBuf,
    page: PathBuf,
    report: Report,
    rms_against_truth: f64
});
fields!(Validator { methods: Vec<String>, holdout: f64, seed: u64, checkpoints: Option<PathBuf> });
fields!(Validation {
    against: &'static str, points_used: u64, points_checked: u64, points_outside: u64, methods: Vec<Accuracy>,
    warnings: Vec<String>,
});
fields!(Accuracy {
    method: String, bias: f64, rmse: f64, mae: f64, p95: f64, max: f64, seconds: f64, coefficients: u64,
    parameters: Map<String, Value>,
});
fields!(Profile { abscissa: String, samples: usize, curves: Vec<Curve> });
fields!(Curve {
    name: String, range: [f64; 2], line: [f64; 2], trend: Vec<Term>, detail: Vec<Term>, mean_error: f64, rms_error: f64,
    max_error: f64,
});
fields!(Term { centre: f64, alpha: f64, weight: f64 });
fields!(Sample { z: f64, dx: f64, dy: f64, dxx: f64, dxy: f64, dyy: f64 });
fields!(Method { name: &'static str, summary: &'static str, parameters: &'static [Parameter], is_adaptive: bool });
fields!(Parameter { name: &'static str, help: &'static str });
fields!(Round { name: String, is_last: bool });
fields!(Stage<'static> { name: &'static str, total: u64, unit: Unit });

traits!(Command, IhoOrder, Layer, Rule, Side, Unit => Copy + Debug + Eq + Send + Sync + UnwindSafe);
traits!(Accuracy, CleaningSummary, Command, Curve, Info, Profile, RasterSummary, Report, Round, Term, Validation
    => Clone + Debug + Serialize + Send + Sync + UnwindSafe);
traits!(Classes, Cleaning, Demo, Sample, Stage<'static>, Validator => Clone + Debug + Send + Sync + UnwindSafe);
traits!(Classes, Cleaning, CleaningSummary, Info, Options, Report, Sample, Validator => Clone + Default);
traits!(CleaningSummary, Command, Round => DeserializeOwned);
traits!(Classes => Eq);
traits!(Sample => Copy + PartialEq);
traits!(Stage<'static> => Copy);
traits!(Method, Parameter => Debug + Send + Sync);
traits!(Model, Options, Plan => Send + Sync);
traits!(Error => std::error::Error + Send + Sync + UnwindSafe + RefUnwindSafe);

const _: [IhoOrder; 4] = [IhoOrder::Exclusive, IhoOrder::Special, IhoOrder::One, IhoOrder::Two];
const _: [Rule; 2] = [Rule::Robust, Rule::Rms];
const _: [Side; 3] = [Side::Both, Side::Above, Side::Below];
const _: [Unit; 2] = [Unit::Bytes, Unit::Tiles];
const _: [Command; 3] = [Command::Grid, Command::Fit, Command::Clean];
const _: fn(Vec<u8>) -> [Classes; 3] = |list| [Classes::Automatic, Classes::All, Classes::Only(list)];
const _: [fn(String) -> Error; 2] = [Error::Usage, Error::Data];

#[derive(Default)]
struct Counter(AtomicU64);

impl Monitor for Counter {
    fn stage(&self, _stage: &Stage) {}
    fn advance(&self, amount: u64) {
        self.0.fetch_add(amount, Relaxed);
    }
    fn warning(&self, _message: &str) {}
    fn is_cancelled(&self) -> bool {
        false
    }
}

struct Canceller;

impl Monitor for Canceller {
    fn is_cancelled(&self) -> bool {
        true
    }
}

fn site() -> (Site, [PathBuf; 1]) {
    let site = Site::with(&jittered([0.0; 2], 40, hills));
    let inputs = [site.path("p.las")];
    (site, inputs)
}

#[test]
fn points_become_rasters_and_cleaned_points() -> Result<()> {
    use Layer::*;
    let ((site, inputs), counter, mut options) = (site(), Arc::new(Counter::default()), Options::default());
    let info: Info = terraspline::info(&inputs, &options)?;
    assert_eq!(info.points, 1600);
    let cleaned: Report = terraspline::clean(&inputs, site.path("clean.las"), &options)?;
    assert_eq!(cleaned.cleaning.map(|summary| summary.points), Some(1600));
    let validation: Validation = terraspline::validate(&inputs, &Validator::default(), &options)?;
    assert!(validation.methods[0].rmse < 0.01);

    site.write("a.toml", "cell = 2");
    options.load_preset("lidar")?;
    options.load_config(site.path("a.toml").as_path())?;
    options.set("max-gap", "30")?;
    options.layers = vec![
        Slope,
        Aspect,
        Hillshade,
        ProfileCurvature,
        PlanCurvature,
        Count,
        Distance,
        Residual,
        Highest,
        Uncertainty,
        Noise,
    ];
    options.monitor = Some(counter.clone());
    let report: Report = terraspline::grid(&inputs, site.path("dem.tif"), &options)?;
    assert!(
        options
            .layers
            .iter()
            .map(|layer| -> &'static str { layer.name() })
            .all(|name| report.layers[name].exists())
    );
    assert!(report.raster.is_some_and(|raster| raster.cell == 2.0) && counter.0.load(Relaxed) > 0);

    let methods: &'static [Method] = METHODS;
    for name in ["bspline", "bezier", "thb", "rbf", "hermite", "bsplash"] {
        assert!(methods.iter().any(|method| method.name == name));
    }
    Ok(())
}

#[test]
fn a_model_is_planned_and_used() -> Result<()> {
    let ((site, inputs), options) = (site(), Options::default());
    let (job, path) = (site.path("job"), site.path("m.tspl"));
    let round: Round = Plan::create(&job, Command::Fit, &inputs, &path, &options)?.next_round(&options)?;
    assert!(round.is_last && Plan::open(&job)?.work(0usize, 1usize, &options)?);
    let merged: Report = Plan::open(&job)?.merge(&options)?;
    let alone: Report = terraspline::fit(&inputs, site.path("alone.tspl"), &options)?;
    assert_eq!(merged.model_bytes, alone.model_bytes);

    let model: Model = Model::open(&path)?;
    let (method, crs, bounds): (&str, Option<String>, [f64; 4]) =
        (model.method(), model.crs(), model.bounds());
    assert!(method == "bspline" && crs == alone.crs && bounds[0] >= X0);
    let sample: Option<Sample> = model.sample(X0 + 20.0, Y0 + 20.0)?;
    assert!(sample.is_some_and(|sample| (sample.z - hills(X0 + 20.0, Y0 + 20.0)).abs() < 0.01));
    let mut seen = 0;
    terraspline::sample(&path, &inputs[0], &options, |_: [f64; 2], _: Option<Sample>| {
        seen += 1;
        if seen < 5 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    })?;
    assert_eq!(seen, 5);

    let reports: [Report; 3] = [
        terraspline::render(&path, site.path("dem.tif"), &options)?,
        terraspline::contour(&path, site.path("lines.geojson"), &options)?,
        terraspline::features(&path, site.path("peaks.geojson"), &options)?,
    ];
    assert!(reports.iter().all(|report| report.output.exists()));
    Ok(())
}

#[test]
fn a_profile_and_the_demo_are_made() -> Result<()> {
    let (site, options) = (Site::new(), Options::default());
    site.write(
        "track.xyz",
        String::from_iter((0..100).map(|t| format!("{t} {}\n", (f64::from(t) / 9.0).sin()))),
    );
    let profile: Profile = terraspline::profile(site.path("track.xyz"), None::<&Path>, &options)?;
    assert!((profile.curves[0].value(27.0) - 3f64.sin()).abs() < 0.05);
    let demo: Demo = terraspline::demo(site.path("demo"), 10_000u64, &options)?;
    assert!(demo.preview.exists());
    Ok(())
}

#[test]
fn errors_can_be_matched() {
    let ((site, inputs), mut options) = (site(), Options::default());
    let parts = |result: Result<Report, Error>| -> Option<(PathBuf, String)> {
        match result {
            Err(Error::Input { path, problem, .. } | Error::Output { path, problem, .. }) => {
                Some((path, problem))
            }
            _ => None,
        }
    };
    let missing = site.path("missing.las");
    assert_eq!(parts(terraspline::grid(&[&missing], site.path("dem.tif"), &options)).unwrap().0, missing);
    assert!(matches!(options.set("cell", "wide"), Err(Error::Usage(_))));
    options.monitor = Some(Arc::new(Canceller));
    assert!(matches!(terraspline::grid(&inputs, site.path("dem.tif"), &options), Err(Error::Cancelled)));
}
