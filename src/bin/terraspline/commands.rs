//! Each command: what it takes, and which library call it makes.

use std::fmt::Write as _;
use std::path::PathBuf;

use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};
use terraspline::{METHODS, Options, Result, Validator};

use super::arguments::{file, inputs, job, json, model, option, output, path, paths, value};
use super::summary::Outcome;
use super::{flags, manual, planning, summary};

pub struct Spec {
    name: &'static str,
    about: &'static str,
    args: fn() -> Vec<Arg>,
    pub run: fn(&ArgMatches, &Options) -> Result<Outcome>,
}

const COMMANDS: &[Spec] = &[
    Spec {
        name: "demo",
        about: "Make a survey, process it, and say where to look",
        args: || {
            let points = option("points", "N", "Size of the survey, in points")
                .default_value("1000000")
                .value_parser(value_parser!(u64));
            vec![
                output("DIR", "Folder for the survey and the results").required(false).default_value("demo"),
                points,
            ]
        },
        run: |args, options| {
            summarised(
                terraspline::demo(path(args, "output"), *value(args, "points"), options),
                summary::demo,
            )
        },
    },
    Spec {
        name: "info",
        about: "Say what is really in the files",
        args: || vec![inputs(), json()],
        run: |args, options| Ok(answer(args, &terraspline::info(&paths(args), options)?, summary::info)),
    },
    Spec {
        name: "grid",
        about: "Fit a surface to points and write it as a GeoTIFF",
        args: || vec![inputs(), output("dem.tif", "The raster; with --tile-size, a folder")],
        run: |args, options| {
            summarised(terraspline::grid(&paths(args), path(args, "output"), options), summary::report)
        },
    },
    Spec {
        name: "classify",
        about: "Find the ground among plants and buildings, and write the points back with it marked",
        args: || {
            vec![inputs(), output("ground.laz", "A LAS, LAZ or text file; for several inputs, a folder")]
        },
        run: |args, options| {
            summarised(terraspline::classify(&paths(args), path(args, "output"), options), summary::report)
        },
    },
    Spec {
        name: "clean",
        about: "Find outliers in two passes, and write the points back with those marked",
        args: || vec![inputs(), output("clean.laz", "A LAS, LAZ or text file; for several inputs, a folder")],
        run: |args, options| {
            summarised(terraspline::clean(&paths(args), path(args, "output"), options), summary::report)
        },
    },
    Spec {
        name: "fit",
        about: "Fit a surface to points and keep it as a compact model",
        args: || vec![inputs(), output("site.tspl", "The model")],
        run: |args, options| {
            summarised(terraspline::fit(&paths(args), path(args, "output"), options), summary::report)
        },
    },
    Spec {
        name: "render",
        about: "Write a model as a GeoTIFF of any cell size or window",
        args: || vec![model(), output("dem.tif", "The raster; with --tile-size, a folder")],
        run: |args, options| {
            summarised(
                terraspline::render(path(args, "model"), path(args, "output"), options),
                summary::report,
            )
        },
    },
    Spec {
        name: "sample",
        about: "Print x y z dz/dx dz/dy for each x y; nan outside the surface",
        args: || {
            vec![
                model(),
                file("points", "POINTS", "Text with x and y, a LAS or LAZ file, or - for standard input"),
            ]
        },
        run: |args, options| {
            super::sampling::print(path(args, "model"), path(args, "points"), options)
                .map(|()| Outcome::Printed)
        },
    },
    Spec {
        name: "validate",
        about: "Measure the error at withheld points or checkpoints, method against method",
        args: || {
            let methods =
                option("method", "NAMES", "Methods to compare, such as bspline,bezier [default: bspline]");
            vec![
                inputs(),
                methods.value_delimiter(',').action(ArgAction::Append),
                option("holdout", "SHARE", "Share of the points to withhold")
                    .default_value("0.1")
                    .value_parser(value_parser!(f64)),
                option("folds", "N", "Withhold that many different shares in turn, and pool the errors")
                    .default_value("1")
                    .value_parser(value_parser!(usize)),
                option("seed", "N", "Decides which points are withheld")
                    .default_value("0")
                    .value_parser(value_parser!(u64)),
                option(
                    "checkpoints",
                    "FILE",
                    "Fit all the points, and compare with these instead [default: none]",
                )
                .value_parser(value_parser!(PathBuf)),
                json(),
            ]
        },
        run: validate,
    },
    Spec {
        name: "features",
        about: "Write a model's peaks, pits, saddles, and level crests and troughs as GeoJSON",
        args: || vec![model(), output("out.geojson", "The points and lines")],
        run: |args, options| {
            summarised(
                terraspline::features(path(args, "model"), path(args, "output"), options),
                summary::features,
            )
        },
    },
    Spec {
        name: "contour",
        about: "Write a model's contour lines as GeoJSON or FlatGeobuf",
        args: || vec![model(), output("out.geojson", "The lines, as .geojson or .fgb")],
        run: |args, options| {
            summarised(
                terraspline::contour(path(args, "model"), path(args, "output"), options),
                summary::contours,
            )
        },
    },
    Spec {
        name: "profile",
        about: "Fit a short formula to a terrain profile or a track",
        args: || {
            vec![
                file(
                    "curve",
                    "CURVE",
                    "Text with a distance or a time, and then one or more columns of values",
                ),
                output("fit.csv", "Write the fitted values [default: none]").required(false),
                json().help("Print the formulas as JSON [default: a table of their sizes and errors]"),
            ]
        },
        run: |args, options| {
            let output = args.get_one::<PathBuf>("output").map(PathBuf::as_path);
            Ok(answer(args, &terraspline::profile(path(args, "curve"), output, options)?, summary::profile))
        },
    },
    Spec {
        name: "plan",
        about: "Plan a job for several machines; with JOB alone, open its next round",
        args: || {
            vec![job(), json().global(true).help("Print the round as JSON [default: say what to run next]")]
        },
        run: planning::plan,
    },
    Spec {
        name: "work",
        about: "Do one share of a planned job",
        args: || {
            vec![
                job(),
                option("shard", "i/n", "Do share i of n, counted from 0")
                    .required(true)
                    .value_parser(planning::shard),
            ]
        },
        run: planning::work,
    },
    Spec {
        name: "merge",
        about: "Check the shares of a planned job, and write its outputs",
        args: || vec![job()],
        run: planning::merge,
    },
    Spec {
        name: "completions",
        about: "Print a shell's completion script",
        args: || {
            vec![
                Arg::new("shell")
                    .value_name("SHELL")
                    .help("The shell")
                    .required(true)
                    .value_parser(value_parser!(clap_complete::Shell)),
            ]
        },
        run: |args, _| Ok(Outcome::Answer(manual::completions(definition(), *value(args, "shell")))),
    },
    Spec {
        name: "man",
        about: "Print the man page",
        args: Vec::new,
        run: |_, _| Ok(Outcome::Answer(manual::page(definition()))),
    },
];

pub fn named(name: &str) -> &'static Spec {
    COMMANDS.iter().find(|command| command.name == name).expect("only these commands parse")
}

fn validate(args: &ArgMatches, options: &Options) -> Result<Outcome> {
    let mut validator = Validator::default();
    validator.methods = args.get_many("method").into_iter().flatten().cloned().collect();
    validator.holdout = *value(args, "holdout");
    validator.folds = *value(args, "folds");
    validator.seed = *value(args, "seed");
    validator.checkpoints = args.get_one("checkpoints").cloned();
    Ok(answer(args, &terraspline::validate(&paths(args), &validator, options)?, summary::validation))
}

fn command(spec: &Spec) -> Command {
    let mut command = Command::new(spec.name).about(spec.about).args((spec.args)());
    if spec.name == "plan" {
        let inner =
            |(name, _): &(&str, _)| self::command(named(name)).mut_arg("resume", |arg| arg.hide(true));
        // `--rounds` is global, so that it may come before or after the command within.
        command = command
            .args(flags::of("plan").map(|arg| if arg.get_id() == "rounds" { arg.global(true) } else { arg }));
        return command.subcommands(planning::PLANNED.iter().map(inner)).disable_help_subcommand(true);
    }
    command = command.args(flags::of(spec.name));
    if !["work", "merge", "completions", "man"].contains(&spec.name) {
        command = command.args(flags::config_args());
    }
    let fits = command.get_arguments().any(|arg| arg.get_id() == "method");
    if fits { command.after_long_help(methods_help()) } else { command }
}

pub fn definition() -> Command {
    Command::new("terraspline")
        .version(env!("CARGO_PKG_VERSION"))
        .about("Point clouds of any size to smooth spline surfaces and seamless rasters, in fixed memory")
        .subcommand_required(true)
        .arg_required_else_help(true)
        .args_override_self(true)
        .max_term_width(110)
        .subcommands(COMMANDS.iter().map(command))
}

fn methods_help() -> String {
    let mut help = "Methods, and their parameters for --set:".to_owned();
    for method in METHODS {
        let _ = write!(help, "\n\n  {}: {}", method.name, method.summary);
        method
            .parameters
            .iter()
            .for_each(|parameter| _ = write!(help, "\n    {:<13} {}", parameter.name, parameter.help));
    }
    help
}

fn answer<T: serde::Serialize>(args: &ArgMatches, result: &T, as_table: fn(&T) -> String) -> Outcome {
    Outcome::Answer(match args.get_flag("json") {
        true => serde_json::to_string_pretty(result).expect("results have text keys only"),
        false => as_table(result),
    })
}

fn summarised<T>(result: Result<T>, as_lines: fn(&T) -> String) -> Result<Outcome> {
    result.map(|result| Outcome::Summary(as_lines(&result)))
}
