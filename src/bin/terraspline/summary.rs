//! Results as lines for people.

use indicatif::{HumanBytes, HumanCount};
use serde_json::Value;
use terraspline::{Accuracy, Conformance, Demo, Info, Profile, Report, Skipped, Validation};

use super::wording::{counted, rounded, with_unit};

/// What a command has to say when it is done.
pub enum Outcome {
    /// The answer that was asked for, for stdout.
    Answer(String),
    /// The closing lines of a job that wrote files, for stderr.
    Summary(String),
    /// The command has printed its answer as it went.
    Printed,
}

fn joined(items: impl IntoIterator<Item = impl ToString>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

/// Leaves out the rows that have nothing to say.
pub fn table(rows: impl IntoIterator<Item = (&'static str, String)>) -> String {
    let lines = rows
        .into_iter()
        .filter(|(_, text)| !text.is_empty())
        .map(|(label, text)| format!("{label:<9}{text}"));
    lines.collect::<Vec<_>>().join("\n")
}

fn setting((name, value): (&String, &Value)) -> String {
    match value {
        Value::Number(number) if number.is_f64() => {
            format!("{name}={}", rounded(number.as_f64().unwrap_or_default()))
        }
        Value::String(text) => format!("{name}={text}"),
        other => format!("{name}={other}"),
    }
}

fn method(report: &Report) -> String {
    let tolerance = report.parameters.get_key_value("tolerance");
    let settings = joined(
        tolerance
            .into_iter()
            .chain(report.parameters.get("set").and_then(Value::as_object).into_iter().flatten())
            .filter(|(name, _)| *name != "by_place" || !report.details.contains_key("zones"))
            .map(setting),
    );
    if settings.is_empty() { settings } else { format!("{} ({settings})", report.method) }
}

fn spacing(report: &Report) -> String {
    let figures = match report.point_spacing_range.map(rounded) {
        [densest, sparsest] if densest != sparsest => format!("{densest} to {sparsest}"),
        _ => rounded(report.point_spacing),
    };
    with_unit(figures, &report.xy_unit)
}

/// How many zones were fitted, and the range of their meshes.
fn zones(report: &Report) -> String {
    let Some(zones) = report.details.get("zones").and_then(Value::as_array) else { return String::new() };
    let spacings = || zones.iter().filter_map(|zone| zone["set"]["spacing"].as_f64());
    let range = spacings().reduce(f64::min).zip(spacings().reduce(f64::max));
    let range =
        range.map(|(finest, coarsest)| format!(", spacing={} to {}", rounded(finest), rounded(coarsest)));
    format!(
        "{} with their own parameters{}; those above are the largest's",
        zones.len(),
        range.unwrap_or_default()
    )
}

/// The breaklines, and the bodies of water with the range of their levels.
fn shapes(report: &Report) -> String {
    let segments = report.details.get("breakline_segments").and_then(Value::as_u64);
    let bodies = report.details.get("water").and_then(Value::as_array).map_or(&[][..], Vec::as_slice);
    let levels = bodies.iter().filter_map(|body| body["levels"][0].as_f64().zip(body["levels"][1].as_f64()));
    let water = [("lake", true), ("river", false)].into_iter().filter_map(|(kind, is_flat)| {
        let of_kind = levels.clone().filter(|(low, high)| (low == high) == is_flat);
        let (low, high) = of_kind.clone().reduce(|all, one| (all.0.min(one.0), all.1.max(one.1)))?;
        let range = if low == high { format!("{low:.2}") } else { format!("{low:.2} to {high:.2}") };
        Some(format!("{} at {}", counted(of_kind.count() as u64, kind), with_unit(range, &report.z_unit)))
    });
    joined(segments.map(|count| counted(count, "breakline segment")).into_iter().chain(water))
}

fn skipped(skipped: &Skipped) -> String {
    let kinds =
        [(skipped.files, "file"), (skipped.nodes, "node")].into_iter().filter(|(count, _)| *count > 0);
    let kinds = Vec::from_iter(kinds.map(|(count, kind)| counted(count, kind))).join(" and ");
    format!(
        "{kinds} with {}, beyond the reach of the fit; --read-all reads them",
        counted(skipped.points, "point")
    )
}

fn model(report: &Report) -> String {
    report
        .model_bytes
        .map(|bytes| format!("{} coefficients in {}", HumanCount(report.coefficients), HumanBytes(bytes)))
        .unwrap_or_default()
}

pub fn report(report: &Report) -> String {
    let height = |figure: f64| with_unit(rounded(figure), &report.z_unit);
    let cleaning = report.cleaning.as_ref().map(|cleaning| {
        let [aside, restored, high, low] =
            [cleaning.set_aside, cleaning.restored, cleaning.high, cleaning.low].map(HumanCount);
        let in_runs = if cleaning.in_runs > 0 {
            format!(", {} of them in runs along a ping", HumanCount(cleaning.in_runs))
        } else {
            String::new()
        };
        format!(
            "{aside} set aside, {restored} restored; outliers {high} high, {low} low{in_runs}; noise {}",
            height(cleaning.noise)
        )
    });
    let ground = report.ground.as_ref().map(|found| {
        let share = 100.0 * found.ground as f64 / (found.ground + found.low_noise + found.other) as f64;
        let largest = with_unit(rounded(found.largest_building), &report.xy_unit);
        format!(
            "{}, or {share:.1}% of those judged; roofs up to {largest} long",
            counted(found.ground, "point")
        )
    });
    // Classifying alone fits no surface.
    let error = (!report.method.is_empty()).then(|| {
        format!("rms {}, largest {} at the points used", height(report.rms_error), height(report.max_error))
    });
    let merged = report.details.get("points_merged").and_then(Value::as_u64).filter(|&count| count > 0);
    let raster = report.raster.as_ref().map(|raster| {
        let filled = 100.0 * raster.cells_with_value as f64 / (raster.columns as f64 * raster.rows as f64);
        format!(
            "{} x {} cells of {}, {filled:.0}% with a value",
            raster.columns,
            raster.rows,
            with_unit(raster.cell, &report.xy_unit)
        )
    });
    table([
        (
            "points",
            format!(
                "{} used of {} read, {} apart",
                HumanCount(report.points_used),
                HumanCount(report.points_read),
                spacing(report)
            ),
        ),
        ("skipped", report.skipped.as_ref().map(skipped).unwrap_or_default()),
        ("classes", joined(&report.classes)),
        (
            "dropped",
            joined(
                report
                    .points_dropped
                    .iter()
                    .map(|(reason, &count)| format!("{} {}", HumanCount(count), reason.replace('_', " "))),
            ),
        ),
        (
            "merged",
            merged
                .map(|count| format!("{} into others at the same x and y", counted(count, "point")))
                .unwrap_or_default(),
        ),
        ("ground", ground.unwrap_or_default()),
        ("cleaning", cleaning.unwrap_or_default()),
        ("shapes", shapes(report)),
        ("method", method(report)),
        ("zones", zones(report)),
        ("model", model(report)),
        ("error", error.unwrap_or_default()),
        ("crs", report.crs_name.clone().unwrap_or("none stated".into())),
        ("datum", report.tidal_datum.clone().unwrap_or_default()),
        ("raster", raster.unwrap_or_default()),
        ("layers", joined(report.layers.values().map(|path| path.display()))),
        ("wrote", format!("{} in {:.1} s", report.output.display(), report.seconds)),
    ])
}

pub fn demo(demo: &Demo) -> String {
    let more = table([
        (
            "truth",
            format!("the surface is within {:.1} cm rms of the true ground", 100.0 * demo.rms_against_truth),
        ),
        ("planted", format!("{} outliers", HumanCount(demo.outliers_planted))),
        ("survey", demo.survey.display().to_string()),
        ("look at", joined([demo.preview.display(), demo.page.display()])),
    ]);
    format!("{}\n{more}", report(&demo.report))
}

pub fn info(info: &Info) -> String {
    let decimals = |value: f64| format!("{value:.7}").trim_end_matches('0').trim_end_matches('.').to_owned();
    let range = |axis: usize| {
        info.min
            .zip(info.max)
            .map(|(min, max)| format!("{} to {}", decimals(min[axis]), decimals(max[axis])))
            .unwrap_or_default()
    };
    let if_any = |count: u64| if count > 0 { HumanCount(count).to_string() } else { String::new() };
    table([
        ("files", info.files.to_string()),
        ("points", HumanCount(info.points).to_string()),
        ("x", range(0)),
        ("y", range(1)),
        ("z", range(2)),
        (
            "classes",
            joined(info.classes.iter().map(|(class, &count)| format!("{class} ({})", HumanCount(count)))),
        ),
        ("withheld", if_any(info.withheld)),
        ("flagged", if_any(info.flagged_beams)),
        ("outliers", if_any(info.marked_outliers)),
        ("nodata", if_any(info.nodata)),
        ("method", info.model.as_ref().map(method).unwrap_or_default()),
        ("model", info.model.as_ref().map(model).unwrap_or_default()),
        ("crs", info.crs_name.clone().unwrap_or("none stated".into())),
        ("datum", info.tidal_datum.clone().unwrap_or_default()),
    ])
}

pub fn features(report: &Report) -> String {
    let counts = joined(
        report.details["features"]
            .as_object()
            .into_iter()
            .flatten()
            .map(|(kind, count)| counted(count.as_u64().unwrap_or_default(), kind)),
    );
    table([
        ("cell", with_unit(&report.parameters["cell"], &report.xy_unit)),
        ("found", if counts.is_empty() { "nothing".into() } else { counts }),
        ("wrote", report.output.display().to_string()),
    ])
}

pub fn contours(report: &Report) -> String {
    let levels = ["interval", "levels"]
        .into_iter()
        .filter_map(|key| report.parameters.get_key_value(key))
        .map(setting);
    table([
        ("cell", with_unit(&report.parameters["cell"], &report.xy_unit)),
        (
            "traced",
            format!(
                "{} ({})",
                counted(report.details["lines"].as_u64().unwrap_or_default(), "line"),
                with_unit(joined(levels), &report.z_unit)
            ),
        ),
        ("wrote", report.output.display().to_string()),
    ])
}

pub fn profile(profile: &Profile) -> String {
    let row = |name: &str, cells: [String; 4]| {
        format!("{name:<16}{}", cells.map(|cell| format!("{cell:>13}")).concat())
    };
    let mut lines = vec![row("column", ["terms", "mean error", "RMSE", "max error"].map(String::from))];
    for curve in &profile.curves {
        let terms = curve.trend.len() + curve.detail.len();
        lines.push(row(
            &curve.name,
            [
                terms.to_string(),
                rounded(curve.mean_error),
                rounded(curve.rms_error),
                rounded(curve.max_error),
            ],
        ));
    }
    lines.push(format!(
        "{} samples along {}; --json prints the formulas",
        HumanCount(profile.samples as u64),
        profile.abscissa
    ));
    lines.join("\n")
}

pub fn validation(validation: &Validation) -> String {
    let row = |name: &str, cells: [String; 7]| {
        format!("{name:<8}{}", cells.map(|cell| format!("{cell:>13}")).concat())
    };
    let mut lines = vec![row(
        "method",
        ["bias", "rmse", "mae", "95%", "max", "seconds", "coefficients"].map(String::from),
    )];
    lines.extend(validation.methods.iter().map(|method| {
        let figure = |value: f64| if value.abs() < 1e-4 { rounded(value) } else { format!("{value:.4}") };
        let [bias, rmse, mae, p95, max] =
            [method.bias, method.rmse, method.mae, method.p95, method.max].map(figure);
        row(
            &method.method,
            [
                bias,
                rmse,
                mae,
                p95,
                max,
                format!("{:.2}", method.seconds),
                HumanCount(method.coefficients).to_string(),
            ],
        )
    }));
    let is_holdout = validation.against == "holdout";
    let checked =
        counted(validation.points_checked, if is_holdout { "withheld point" } else { "checkpoint" });
    let [used, outside] = [validation.points_used, validation.points_outside].map(HumanCount);
    let unit = validation.z_unit.as_ref().map(|unit| format!(", in {unit},")).unwrap_or_default();
    let folds = if validation.folds > 1 { format!(" in {} folds", validation.folds) } else { String::new() };
    lines.push(format!(
        "\nSurface minus point{unit} at {checked}{folds}, from {used} fitted; outside the surface: {outside}."
    ));
    if is_holdout {
        lines.push("Withheld points share the survey's noise and bias: this compares methods, and is not a certified accuracy.".into());
    }
    lines.extend(conformance(&validation.methods));
    lines.extend(validation.skipped.iter().map(|unread| format!("skipped {}", skipped(unread))));
    lines.join("\n")
}

/// A column for each method, with the share of the points that meet the order of IHO S-44.
fn conformance(methods: &[Accuracy]) -> Vec<String> {
    let checked =
        Vec::from_iter(methods.iter().filter_map(|method| Some((&method.method, method.iho.as_ref()?))));
    let Some((_, first)) = checked.first() else { return Vec::new() };
    let row = |label: &str, cell: &dyn Fn(&str, &Conformance) -> String| {
        format!(
            "{label:<26}{}",
            String::from_iter(checked.iter().map(|(name, iho)| format!("{:>13}", cell(name, iho))))
        )
    };
    let percent = |share: f64| format!("{:.2}%", 100.0 * share);
    let mut lines = vec![
        "\nWithin the vertical uncertainty of IHO S-44, which asks for 95%:".into(),
        row("", &|name, _| name.into()),
        row("all points", &|_, iho| percent(iho.within)),
    ];
    lines.extend(first.by_angle.iter().map(|sector| {
        let label = format!(
            "{:>3} to {:>3} deg {:>10}",
            sector.angles[0],
            sector.angles[1],
            HumanCount(sector.points).to_string()
        );
        let share =
            |iho: &Conformance| Some(iho.by_angle.iter().find(|other| other.angles == sector.angles)?.within);
        row(&label, &|_, iho| share(iho).map(percent).unwrap_or_default())
    }));
    lines
}
