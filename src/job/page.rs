//! The report as a page to look at.

use std::ffi::OsStr;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use indicatif::HumanCount;
use serde_json::Value;

use super::Report;
use crate::options::{Effect, OptionSpec, Options, as_text};
use crate::quality::Quality;
use crate::sink::Picture;
use crate::sink::html::Page;
use crate::wording::{rounded, with_unit};

const BARS: usize = 60;

/// What a page shows besides the report.
pub struct Illustrations {
    pub command: &'static str,
    /// Empty for points in memory.
    pub inputs: Vec<PathBuf>,
    pub output: Option<PathBuf>,
    pub relief: Picture,
    /// If the surface has knots.
    pub knots: Option<Picture>,
    pub quality: Option<Quality>,
}

type TableRows = Vec<(String, String)>;

fn row(name: &str, value: impl ToString) -> (String, String) {
    (name.replace('_', " "), value.to_string())
}

pub fn write(
    out: &mut dyn Write,
    report: &Report,
    options: &Options,
    illustrations: &Illustrations,
) -> io::Result<()> {
    let name = illustrations.output.as_deref().map(|output| output.file_name().unwrap_or_default());
    let mut page = Page::begin(out, &name.map_or(illustrations.command.into(), OsStr::to_string_lossy))?;
    page.table("Result", &result(report))?;
    page.table("Points", &points(report))?;
    page.text("Warnings", &report.warnings)?;
    let marks = if report.cleaning.is_some() {
        " Rejected points are red above the surface and blue below it."
    } else {
        ""
    };
    let tint = if report.ground.is_some() {
        " Green is where all the points were taken for plants or buildings, and the rest is ground."
    } else {
        ""
    };
    let [west, south, east, north] = illustrations.relief.raster.bounds().edges().map(rounded);
    let caption = format!(
        "Heights, lit from the north-west; x from {west} to {east}, y from {south} to {north}.{tint}{marks}"
    );
    page.picture("Shaded relief", &illustrations.relief, &caption, true)?;
    let across = report.xy_unit.as_deref().unwrap_or("map units");
    let up = report.z_unit.as_deref().unwrap_or("z units");
    if let Some(knots) = &illustrations.knots {
        let caption = format!("The distance between the knots, in {across}, on a logarithmic scale.");
        page.picture("Knot spacing", knots, &caption, false)?;
    }
    if let Some(quality) = &illustrations.quality {
        let (raster, histogram) = (quality.raster, quality.histogram(BARS));
        let squares = format!("in squares of {} {across}", rounded(raster.cell));
        let density = Picture::map(raster, &quality.densities(), colorous::CIVIDIS);
        page.picture(
            "Density",
            &density,
            &format!(
                "Points used for each square {}, {squares}.",
                report.xy_unit.as_deref().unwrap_or("map unit")
            ),
            false,
        )?;
        let residuals = Picture::map(raster, &quality.rms_residuals(), colorous::INFERNO);
        page.picture(
            "Residuals",
            &residuals,
            &format!("RMS of the surface minus the points, in {up}, {squares}."),
            false,
        )?;
        let caption =
            format!("Surface minus point, in {up}; beyond the axis: {}.", HumanCount(histogram.beyond));
        page.histogram("Residual histogram", &histogram, &caption)?;
    }
    page.table("Parameters", &parameters(report))?;
    if let Some(output) = illustrations.output.as_deref().filter(|_| !illustrations.inputs.is_empty()) {
        page.text("To repeat this run", &[command(report, options, illustrations, output)])?;
    }
    page.end()
}

fn result(report: &Report) -> TableRows {
    let is_written = !report.output.as_os_str().is_empty();
    let mut rows = vec![
        row("output", if is_written { report.output.to_string_lossy() } else { "in memory".into() }),
        row("CRS", report.crs_name.as_deref().unwrap_or("none stated")),
        row("method", format!("{}, {} coefficients", report.method, HumanCount(report.coefficients))),
        row("RMS residual", with_unit(rounded(report.rms_error), &report.z_unit)),
        row("largest residual", with_unit(rounded(report.max_error), &report.z_unit)),
    ];
    if let Some(raster) = &report.raster {
        rows.push(row(
            "raster",
            format!(
                "{} x {} cells of {}",
                raster.columns,
                raster.rows,
                with_unit(raster.cell, &report.xy_unit)
            ),
        ));
        rows.push(row("cells with a value", HumanCount(raster.cells_with_value)));
    }
    rows.extend(report.layers.iter().map(|(name, path)| row(name, path.display())));
    rows.push(row("time", format!("{:.1} s", report.seconds)));
    rows
}

fn points(report: &Report) -> TableRows {
    let mut rows =
        vec![row("read", HumanCount(report.points_read)), row("used", HumanCount(report.points_used))];
    rows.extend(
        report
            .points_dropped
            .iter()
            .map(|(reason, &count)| row(&format!("dropped: {reason}"), HumanCount(count))),
    );
    rows.push(row("spacing", with_unit(rounded(report.point_spacing), &report.xy_unit)));
    let [densest, sparsest] = report.point_spacing_range.map(rounded);
    rows.extend(
        (densest != sparsest).then(|| {
            row("range of spacings", with_unit(format!("{densest} to {sparsest}"), &report.xy_unit))
        }),
    );
    if let Some(ground) = &report.ground {
        let [ground, noise, other] = [ground.ground, ground.low_noise, ground.other].map(HumanCount);
        rows.push(row("classified", format!("{ground} ground, {noise} low noise, {other} other")));
    }
    rows.extend(report.tidal_datum.as_ref().map(|datum| row("tidal datum", datum)));
    if let Some(cleaning) = &report.cleaning {
        rows.push(row(
            "rejected",
            format!("{} high, {} low", HumanCount(cleaning.high), HumanCount(cleaning.low)),
        ));
        rows.push(row(
            "pass one",
            format!(
                "{} set aside, {} restored",
                HumanCount(cleaning.set_aside),
                HumanCount(cleaning.restored)
            ),
        ));
        rows.extend(
            (cleaning.in_runs > 0)
                .then(|| row("in runs along a ping", HumanCount(cleaning.in_runs).to_string())),
        );
        rows.push(row("noise", with_unit(rounded(cleaning.noise), &report.z_unit)));
    }
    rows
}

fn parameters(report: &Report) -> TableRows {
    let own = report.parameters.get("set").and_then(Value::as_object).into_iter().flatten();
    let shown = |(name, value): (&String, &Value)| match value.as_f64() {
        Some(number) if value.is_f64() => (name.clone(), rounded(number)),
        _ => (name.clone(), as_text(value)),
    };
    report.parameters.iter().filter(|(name, _)| *name != "set").chain(own).map(shown).collect()
}

/// With every parameter as it was chosen, for a POSIX shell.
fn command(report: &Report, options: &Options, illustrations: &Illustrations, output: &Path) -> String {
    // A name that starts with `-` would be read as a flag.
    let name = |path: &Path| {
        if path.to_string_lossy().starts_with('-') {
            format!("./{}", path.display())
        } else {
            path.display().to_string()
        }
    };
    let mut words = vec!["terraspline".to_owned(), illustrations.command.to_owned()];
    words.extend(illustrations.inputs.iter().map(|path| name(path)).chain(["-o".to_owned(), name(output)]));
    let (mut config, command) = (options.given(Effect::shapes_outputs), illustrations.command);
    // A model's parameters are those of its fit, which `render` does not take.
    config.extend(
        report.parameters.clone().into_iter().filter(|(key, _)| command != "render" || key == "cell"),
    );
    for (key, value) in &config {
        // A preset or a config may hold options that the command has no flag for.
        let Some(option) = OptionSpec::find(key).filter(|option| option.help(command).is_some()) else {
            continue;
        };
        let flag = option.flag();
        match value {
            Value::Object(pairs) => {
                words.extend(pairs.iter().map(|(key, value)| format!("--{flag}={key}={}", as_text(value))))
            }
            Value::Bool(true) => words.push(format!("--{flag}")),
            _ => words.push(format!("--{flag}={}", as_text(value))),
        }
    }
    Vec::from_iter(words.iter().map(|word| quoted(word))).join(" ")
}

fn quoted(word: &str) -> String {
    match word.chars().all(|c| c.is_ascii_alphanumeric() || "_-+=.,:/".contains(c)) {
        true => word.to_owned(),
        false => format!("'{}'", word.replace('\'', r"'\''")),
    }
}
