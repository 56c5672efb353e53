//! The one definition of every option. Flags, help, config keys, reports and the check of a resumed run follow from it.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use super::definition::Effect::{self, Call, Chosen, Outputs, Running};
use super::definition::{Accessor, FileUse, OptionSpec, define_options};
use super::values::{self, OptionValue};
use crate::clean::Cleaning;
use crate::layers::Layer;
use crate::runtime::Monitor;
use crate::sink::cloud::PointFormat;
use crate::source::Classes;

// The commands that share an option.
const READING: &[&str] = &["info", "grid", "classify", "clean", "fit", "sample", "validate"];
const SURVEYING: &[&str] = &["grid", "classify", "clean", "fit", "validate"];
const CLEANING: &[&str] = &["grid", "clean", "fit", "validate"];
const FITTING: &[&str] = &["grid", "fit", "validate"];
const FITTING_AND_DEMO: &[&str] = &["grid", "fit", "validate", "demo"];
const RASTERS: &[&str] = &["grid", "render"];
const REPORTING: &[&str] = &["grid", "classify", "clean", "fit", "render"];
const WRITING: &[&str] =
    &["demo", "grid", "classify", "clean", "fit", "render", "features", "contour", "profile", "merge"];
const ALL: &[&str] = &[
    "demo", "info", "grid", "classify", "clean", "fit", "render", "sample", "validate", "features",
    "contour", "profile", "plan", "work", "merge",
];

define_options! {
    /// What a job is to do. An option means the same in every job that has it, and the others ignore it.
    ///
    /// Lengths are in the units of the output's CRS. Whatever is left as `None` is chosen from the data.
    ///
    /// ```
    /// let mut options = terraspline::Options::default();
    /// options.cell = Some(0.5);
    /// options.set("memory", "512M")?;
    /// assert_eq!(options.memory, Some(512 << 20));
    /// # Ok::<(), terraspline::Error>(())
    /// ```
    #[derive(Clone, Default)]
    #[non_exhaustive]
    pub struct Options {
        /// The LAS classes to use.
        classes: Classes = option("LIST", "Input", CLEANING,
            "LAS classes to use, such as 2,9, or all; withheld points are always dropped [default: ground (2, 8, 40) if there is any, else all but noise (7, 18); with --ground, 0, 1 and ground]")
            .also_in("classify", "Input",
                "LAS classes to judge afresh, such as 1,5, or all; the others are kept [default: 0, 1 and ground (2, 8, 40)]"),

        /// Whether to use every point. By default, up to 16 positions very far from the rest are left out.
        keep_strays: bool = option("", "Input", SURVEYING,
            "Use every point, however far from the rest [default: leave out up to 16 very far positions]"),

        /// The CRS of the input, whatever its files say: `EPSG:26910+6360`, WKT, or the path of a `.prj` file.
        crs: Option<String> = option("CRS", "Input", READING,
            "CRS of the input: EPSG:32633, EPSG:26910+6360, WKT or a .prj file [default: from the files]")
            .file(FileUse::Read),

        /// The CRS to project to, in the same forms.
        to_crs: Option<String> = option("CRS", "Input", SURVEYING,
            "Project to this CRS [default: that of the input; the local UTM zone for degrees]")
            .file(FileUse::Read),

        /// The names of the columns of text in their order, such as `_,y,x,z`.
        columns: Option<String> = option("NAMES", "Input", READING,
            "Columns of text in their order, such as _,y,x,z,class [default: from the header, else x,y,z]"),

        /// Whether z is a depth that grows downwards. It must be stated for a column that is named depth.
        z_down: Option<bool> = option("", "Input", READING,
            "z is a depth, positive downwards; outputs are always heights. --z-down=false states that a column named depth holds heights [default: up]"),

        /// A file of water levels above a datum, in time. They are added to the heights of pings that hold no tide yet.
        tide: Option<PathBuf> = option("FILE", "Input", &["info", "grid", "classify", "clean", "fit", "validate"],
            "Water levels for sonar files that hold no tide yet: a CARIS .tid, a NOAA CSV, or rows of a UTC time and metres [default: none]"),

        /// A GTX or GeoTIFF grid of the height of a new vertical datum above that of the input. It is subtracted from z.
        separation: Option<PathBuf> = option("GRID", "Input", SURVEYING,
            "GTX or GeoTIFF of the new datum's height above the input's, such as a geoid; it is subtracted from the heights [default: none]"),

        /// A height in text, an Esri grid or PLY that means no data, besides NaN and the usual marks such as -9999. NaN turns those marks off.
        nodata: Option<f64> = option("V", "Input", READING,
            "A height in text, an Esri grid or PLY that means no data; nan keeps every number [default: the usual marks, such as -9999, where they are far from the other heights]")
            .set_by(|options, text| values::number_or_nan(text).map(|mark| options.nodata = Some(mark))),

        /// Whether to use what there is of a file that is cut short.
        allow_truncated: bool = option("", "Input", READING,
            "Use what there is of a file that is cut short [default: refuse it]"),

        /// Whether to count and pass over rows of text that cannot be read.
        skip_bad_rows: bool = option("", "Input", READING,
            "Count and pass over rows of text that cannot be read [default: stop at the first]"),

        /// Whether every file and node is read, however far from `bounds` and `clip`.
        read_all: bool = option("", "Input", FITTING,
            "Read every file and node, however far from --bounds or --clip [default: skip those beyond the reach]"),

        /// How far beyond `bounds` and `clip` points are used, where some files or nodes lie farther still.
        reach: Option<f64> = option("D", "Input", FITTING,
            "Skip the files and nodes that are farther than this from --bounds or --clip, in map units [default: the widest void that is filled]")
            .effect(Chosen)
            .valid_if(|options| options.reach.is_none_or(|reach| reach == 0.0 || is_positive(reach)), "must be a length of 0 or more"),

        /// Whether a `.vpc` on disk may have files fetched from the web.
        follow_urls: bool = option("", "Input", READING,
            "Fetch the files that a .vpc on disk names by URL [default: refuse it]"),

        /// The seconds that a server may be silent for, before the request is tried again.
        timeout: Option<f64> = option("SECONDS", "Running", &["info", "grid", "classify", "clean", "fit", "sample", "validate", "plan", "work", "merge"],
            "How long a server may be silent before a request is tried again [default: 20]")
            .effect(Running)
            .valid_if(|options| options.timeout.is_none_or(|seconds| (0.01..=3600.0).contains(&seconds)), "must be from 0.01 to 3,600 seconds"),

        /// The name of one of the [`METHODS`](crate::METHODS).
        method: Option<String> = option("NAME", "Surface", &["grid", "fit", "demo"],
            "How the surface is fitted; --help lists the methods [default: bspline]")
            .effect(Chosen)
            .set_by(|options, text| String::parse(text).map(|name| options.replace_method(&name))),

        /// The largest error at the points, in the unit of z, for adaptive methods. It makes `thb` the default.
        tolerance: Option<f64> = option("D", "Surface", FITTING_AND_DEMO,
            "Largest error at the points, in z units, for adaptive methods; alone it selects thb [default: five times the noise]")
            .effect(Chosen)
            .valid_if(|options| options.tolerance.is_none_or(is_positive), "must be a height above 0"),

        /// The method's parameters, as `--set` gives them.
        parameters: BTreeMap<String, String> = option("KEY=VALUE", "Surface", FITTING_AND_DEMO,
            "A parameter of the method; may be repeated; --help lists them [default: chosen from the data]")
            .named("set")
            .also_in("profile", "Curve",
                "kernel=gaussian, inverse_quadric or wendland_3_2 [default: gaussian]; centres=N, the most terms in each step [default: an eighth of the rows, up to 200]")
            .effect(Chosen),

        /// Voids up to this width are filled, and wider ones have no value.
        max_gap: Option<f64> = option("D", "Surface", FITTING_AND_DEMO,
            "Fill voids up to this width, in map units; wider ones are nodata [default: 64 point spacings, more for dense data, to fill buildings]")
            .effect(Chosen)
            .set_by(|options, text| f64::parse(text).map(|gap| (options.max_gap, options.local_gap) = (Some(gap), false)))
            .valid_if(|options| options.max_gap.is_none_or(|gap| gap >= 0.0), "must not be negative"),

        /// Whether each part of an uneven survey gets the default gap for its own spacing, even if `max_gap` is set.
        /// A report has both. Setting `max_gap` by name turns this off.
        local_gap: bool = option("", "Surface", FITTING_AND_DEMO,
            "Give each part of an uneven survey the default gap for its own point spacing [default: on, unless --max-gap is given]")
            .effect(Chosen),

        /// A file of lines at which the surface may kink or step. It passes through those that have heights.
        ///
        /// This and the next two take GeoJSON, Shapefile, GeoPackage, FlatGeobuf or DXF. `site.gpkg:walls` names a layer.
        breaklines: Option<PathBuf> = option("FILE", "Shapes", CLEANING,
            "Lines where the surface may kink or step; with heights, it passes through them. A .geojson, .shp, .gpkg, .fgb or .dxf file, or FILE:LAYER [default: none]"),

        /// A file of polygons whose surface is water.
        water: Option<PathBuf> = option("FILE", "Shapes", FITTING,
            "Polygons whose surface is level water, at their own height or at that of their shore [default: none]"),

        /// A file of polygons outside which the output has no value. Points outside still inform the fit.
        clip: Option<PathBuf> = option("FILE", "Shapes", FITTING,
            "Polygons outside which the output is nodata; points outside still inform the fit [default: none]"),

        /// The height between contours.
        interval: Option<f64> = option("D", "Contours", &["contour"],
            "Height between contours, in z units [default: a round number that gives about 20]")
            .effect(Outputs)
            .set_by(|options, text| f64::parse(text).map(|step| (options.interval, options.levels) = (Some(step), Vec::new())))
            .valid_if(|options| options.interval.is_none_or(is_positive), "must be a height above 0"),

        /// The heights of the contours, in place of an interval.
        levels: Vec<f64> = option("LIST", "Contours", &["contour"],
            "Heights of the contours instead, in z units, such as -10,-5,0 [default: none]")
            .effect(Outputs)
            .valid_if(|options| options.levels.iter().all(|level| level.is_finite()), "must be heights"),

        /// The west, south, east and north edges of the output. Points outside still inform the fit.
        bounds: Option<[f64; 4]> = option("W,S,E,N", "Surface", &["grid", "fit", "validate", "render", "features"],
            "Outer edges of the output, in map units; points outside still inform the fit [default: the data, snapped outward to the cell]")
            .also_in("contour", "Contours", "Trace only within these edges, in map units [default: the whole model]")
            .valid_if(|options| options.bounds.is_none_or(is_area),
                "must be W,S,E,N, with west less than east and south less than north"),

        /// Whether every cell gets a value, however far from the points.
        extrapolate: bool = option("", "Surface", &["grid", "fit", "validate", "render"],
            "Give every cell within the bounds a value [default: end at the data's outer edge]"),

        /// Whether the ground is found first, and only that is fitted.
        ground: bool = option("", "Ground", FITTING,
            "Find the ground among plants and buildings first, and fit only that [default: off]")
            .effect(Chosen),

        /// The length of the largest roof, where the ground is sought. Higher ground that is longer is never a roof.
        largest_building: Option<f64> = option("D", "Ground", &["grid", "classify", "fit", "validate"],
            "Length of the largest building, in map units; lower it if cliff-sided hills are taken for roofs [default: 300 m]")
            .valid_if(|options| options.largest_building.is_none_or(|length| length > 0.0 && length <= 10_000.0),
                "must be a length above 0, and at most 10,000"),

        /// Whether [`classify`](crate::classify()) adds each point's height above the terrain, as `HeightAboveGround`.
        heights: bool = option("", "Ground", &["classify"],
            "Add each point's height above the terrain, in z units, as HeightAboveGround [default: off]")
            .effect(Outputs),

        /// Whether outliers are removed before the fit.
        clean: bool = option("", "Cleaning", FITTING, "Remove outliers before the fit [default: off]")
            .effect(Chosen),

        /// How outliers are told from the ground.
        cleaning: Cleaning {
            rule = option("RULE", "Cleaning", CLEANING,
                "robust, or rms for every error above the RMS, which also rejects a third of good data [default: robust]")
                .effect(Effect::Cleaning),
            strictness = option("F", "Cleaning", CLEANING,
                "Above 1 rejects more, below 1 less: the threshold is 4 / F times the local noise [default: 1]")
                .effect(Effect::Cleaning)
                .valid_if(|options| (0.01..=100.0).contains(&options.cleaning.strictness), "must be from 0.01 to 100"),
            side = option("SIDE", "Cleaning", CLEANING,
                "Reject points above the surface, below it, or both [default: both]")
                .effect(Effect::Cleaning),
            floor = option("D", "Cleaning", CLEANING,
                "Never reject a point nearer to the surface than this, in z units [default: 0.2 m, kept between a sixth of the point spacing and four times it, and divided by --strictness]")
                .effect(Effect::Cleaning)
                .valid_if(|options| options.cleaning.floor.is_none_or(|floor| floor == 0.0 || is_positive(floor)),
                    "must be a height of 0 or more"),
            iho_order = option("ORDER", "Cleaning", &["grid", "clean", "fit"],
                "Never reject within the vertical uncertainty that IHO S-44 allows at that depth: exclusive, special, 1a, 1b or 2 [default: none]")
                .also_in("validate", "Cleaning",
                    "Give the share of the points within the vertical uncertainty of IHO S-44, which --clean also spares: exclusive, special, 1a, 1b or 2 [default: none]")
                .effect(Effect::Cleaning),
        },

        /// Whether [`clean`](crate::clean()) leaves outliers out instead of marking them.
        drop: bool = option("", "Cleaning", &["clean"],
            "Leave outliers out [default: mark them as class 7 or 18, or in a column of text]")
            .effect(Outputs),

        /// What [`clean`](crate::clean()) writes sonar files, PLY and grids as, if its output is a folder.
        format: Option<PointFormat> = option("NAME", "Cleaning", &["clean"],
            "What sonar files, PLY and grids become in a folder: laz, las, csv, or gsf for GSF with the outliers flagged [default: laz]")
            .effect(Outputs),

        /// Where [`clean`](crate::clean()) writes the outliers by themselves.
        rejected: Option<PathBuf> = option("FILE", "Cleaning", &["clean"],
            "Also write the outliers by themselves [default: none]")
            .effect(Outputs)
            .file(FileUse::Written),

        /// The size of a raster cell.
        cell: Option<f64> = option("D", "Raster", &["grid", "render", "features", "contour", "demo"],
            "Cell size, in map units [default: a round number near the mean point spacing]")
            .effect(Chosen)
            .valid_if(|options| options.cell.is_none_or(is_positive), "must be a length above 0"),

        /// Makes the output a folder of tiles with this many cells along a side, and `mosaic.vrt`.
        tile_size: Option<usize> = option("N", "Raster", RASTERS,
            "Make the output a folder of N x N cell tiles, with mosaic.vrt [default: one file]")
            .effect(Outputs)
            .valid_if(|options| options.tile_size.is_none_or(|size| (1..=1 << 30).contains(&size)),
                "must be from 1 to 2^30 cells"),

        /// Further rasters beside the output: `dem.slope.tif` for `dem.tif`, and so on.
        layers: Vec<Layer> = option("NAMES", "Raster", RASTERS,
            "Further rasters beside the output, such as dem.slope.tif: slope, aspect, hillshade, profile_curvature, plan_curvature; and from points: count, distance, residual, highest, uncertainty, noise, dsm, chm [default: none]")
            .effect(Outputs),

        /// Where to write a shaded picture, as PNG.
        preview: Option<PathBuf> = option("F.png", "Reporting", REPORTING, "Write a shaded picture [default: none]")
            .effect(Outputs)
            .file(FileUse::Written),

        /// Where to write the [`Report`](crate::Report): as JSON, or as a page if the name ends in `.html`.
        report: Option<PathBuf> = option("FILE", "Reporting", REPORTING,
            "Write what was done and how well, as F.json or as the page F.html [default: none]")
            .effect(Outputs)
            .file(FileUse::Written),

        /// Whether an output that exists may be replaced.
        overwrite: bool = option("", "Running", WRITING, "Replace outputs that exist [default: refuse]")
            .effect(Running),

        /// Whether to go on from what an interrupted run of the same job has kept.
        resume: bool = option("", "Running", &["grid", "classify", "clean", "fit"],
            "Go on from what an interrupted run of the same command has kept [default: start afresh]")
            .effect(Call),

        /// Whether a [`Plan`](crate::Plan) leaves every long stage to the shards, in a round for each.
        rounds: bool = option("", "Running", &["plan"],
            "Leave every long stage to the shards, reading included, in a round for each; `plan JOB` then opens the next [default: prepare here, and share one round]")
            .effect(Running),

        /// The most memory to use, in bytes; at least 128 MiB. By default, half of what is available.
        memory: Option<u64> = option("SIZE", "Running", ALL,
            "Most memory to use, such as 512M or 8G; at least 128M [default: half of the available RAM]")
            .effect(Running)
            .set_by(|options, text| values::bytes(text).map(|bytes| options.memory = Some(bytes))),

        /// The most threads to use. By default, one for each core.
        threads: Option<usize> = option("N", "Running", ALL, "Most threads to use [default: all cores]")
            .effect(Running)
            .valid_if(|options| options.threads != Some(0), "must be at least 1"),

        /// Where to spill. By default beside the output, or without one in the system's temporary folder.
        work_dir: Option<PathBuf> = option("DIR", "Running", ALL,
            "Where to spill what does not fit in memory [default: beside the output]")
            .effect(Running)
            .file(FileUse::Written),

        /// Whether the user wants to hear of problems only. The library prints nothing either way.
        quiet: bool = option("", "Running", ALL, "Print only problems [default: progress and a summary on stderr]")
            .effect(Call),

        /// Is told of progress and warnings, and can stop the job.
        monitor: Option<Arc<dyn Monitor>>,
    }
}

fn is_positive(length: f64) -> bool {
    length > 0.0 && length.is_finite()
}

fn is_area([west, south, east, north]: [f64; 4]) -> bool {
    west < east && south < north && (east - west + north - south).is_finite()
}
