//! The raster of a job: its grid, its files, and its values in memory.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::checks::{GEOTIFF, OutputKind};
use super::{Job, RasterSummary, Report, Route};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::layers::{Layer, Layers};
use crate::model::Description;
use crate::numeric::round_number;
use crate::options::Options;
use crate::raster::{Bands, CellTally, RasterGrid};
use crate::sink::{self, BandsInMemory, Outputs, Picture};
use crate::survey::Unevenness;
use crate::terrain::Terrain;
use crate::wording::{rounded, with_unit};

/// A cell of this many point spacings shows little of what the points hold.
const COARSE_CELL: f64 = 3.0;
/// A raster gets a warning if it leaves the range of its points by this share of that range, and by this many metres.
const OVERSHOOT: f64 = 0.1;
const LEAST_OVERSHOOT: f64 = 1.0;

/// A raster as a job leaves it.
#[derive(Clone, Debug)]
pub struct Rendered {
    /// Where its cells are.
    pub georeference: Georeference,
    /// The heights and then each layer, row by row with NaN for no value. Empty if they were not kept.
    pub values: Vec<Vec<f32>>,
    /// How it was made.
    pub report: Report,
}

/// Where the cells of a raster are on the Earth.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Georeference {
    pub(super) grid: RasterGrid,
    pub(super) crs: Crs,
}

impl Georeference {
    /// The number of rows and of columns.
    pub fn shape(&self) -> [usize; 2] {
        [self.grid.rows, self.grid.cols]
    }

    /// GDAL's six numbers.
    pub fn transform(&self) -> [f64; 6] {
        let RasterGrid { west, north, cell, .. } = self.grid;
        [west, cell, 0.0, north, 0.0, -cell]
    }

    /// The CRS as WKT, or as EPSG codes if nothing else is known of it.
    pub fn wkt(&self) -> Option<String> {
        self.crs.wkt_or_codes()
    }

    /// Writes the heights and the `options.layers` that are in `values`.
    pub fn save(&self, values: &[&[f32]], path: &Path, options: &Options) -> Result<()> {
        let bands = Layer::bands(&options.layers, &self.crs);
        assert!(values.len() == bands.len() && values.iter().all(|band| band.len() == self.grid.all().len()));
        let (job, mut outputs) = (Job::start(options, Some(path))?, Outputs::default());
        job.check_rasters([], Some(path))?;
        let source = BandsInMemory { bands, values, regions: None };
        job.write_rasters(&source, self, path, &mut outputs, &mut Report::default())?;
        job.runtime.say_gathered();
        job.runtime.check_cancelled()?;
        outputs.commit()
    }

    /// The shaded `heights` as a PNG file.
    pub fn picture(&self, heights: &[f32]) -> Vec<u8> {
        let mut png = Vec::new();
        let picture = Picture::of_cells(&self.grid, heights, &self.crs);
        picture.write_png(&mut png).expect("writing to memory does not fail");
        png
    }
}

impl Job<'_> {
    /// Renders into the files, the memory or both, as the `route` says. The description is the source's own.
    pub(super) fn deliver(
        &self,
        (source, description): (&Layers, &Description),
        grid: RasterGrid,
        route: Route,
        outputs: &mut Outputs,
        mut report: Report,
    ) -> Result<Rendered> {
        let georeference = Georeference { grid, crs: source.terrain.crs.clone() };
        let room = route.keeps_values.then(|| self.runtime.reserve(self.raster_bytes(&grid))).flatten();
        let values = match room {
            Some(_) => sink::render_in_memory(&self.runtime, source, &grid)?,
            None => Vec::new(),
        };
        let slices = Vec::from_iter(values.iter().map(Vec::as_slice));
        let kept = BandsInMemory { bands: source.bands(), values: &slices, regions: source.regions() };
        let cells = match route.output {
            Some(output) => {
                let source: &dyn Bands = if room.is_some() { &kept } else { source };
                self.write_rasters(source, &georeference, output, outputs, &mut report)?
            }
            None => {
                let cells = CellTally::of(values.first().ok_or_else(|| self.too_large(&grid))?);
                self.report_raster(&grid, cells.with_value, &mut report);
                cells
            }
        };
        self.warn_of_overshoot(source.terrain, cells, description);
        Ok(Rendered { georeference, values, report })
    }

    fn warn_of_overshoot(&self, terrain: &Terrain, cells: CellTally, description: &Description) {
        let shows_all_points = description.domain.is_none() && terrain.shapes.is_empty();
        let heights = description.all_heights.or(shows_all_points.then_some(description.heights));
        // An extrapolated slope rightly leaves the range of its points.
        let Some(([low, high], [lowest, highest])) =
            heights.zip(cells.range.ends()).filter(|_| terrain.coverage.is_some())
        else {
            return;
        };
        let allowed = (OVERSHOOT * (high - low)).max(LEAST_OVERSHOOT / terrain.crs.vertical_unit());
        if (low - lowest).max(highest - high) > allowed {
            let [_, unit] = terrain.crs.unit_symbols();
            let span = |from: f64, to: f64| with_unit(format!("{from:.1} to {to:.1}"), &unit);
            self.runtime.warn(format!(
                "the surface overshoots: the raster spans {}, but the points only {}; \
                 this happens at cliffs and where lines disagree, and least with --method bspline",
                span(lowest, highest),
                span(low, high)
            ));
        }
    }

    fn raster_bytes(&self, grid: &RasterGrid) -> u64 {
        grid.all().len() as u64 * (1 + self.options.layers.len() as u64) * size_of::<f32>() as u64
    }

    /// Refuses a raster that has no file to go to, and would not fit in what is left of the budget.
    pub(super) fn check_room(&self, grid: &RasterGrid, route: Route) -> Result<()> {
        let has_room = route.output.is_some() || self.raster_bytes(grid) <= self.runtime.free_bytes();
        if has_room { Ok(()) } else { Err(self.too_large(grid)) }
    }

    fn too_large(&self, grid: &RasterGrid) -> Error {
        Error::Usage(format!(
            "a raster of {} x {} cells takes {} MiB, which does not fit in memory beside the job; \
             write it to a file with --output, or choose a coarser --cell, smaller --bounds or more --memory",
            grid.cols,
            grid.rows,
            self.raster_bytes(grid).div_ceil(1 << 20)
        ))
    }

    /// The path of the heights, and then that of each layer: `dem.slope.tif` beside `dem.tif`, or `tiles.slope` beside
    /// the folder `tiles`.
    fn raster_paths(&self, output: &Path, layers: &[Layer]) -> Vec<PathBuf> {
        let beside = |name: &str| match (self.options.tile_size, output.file_name()) {
            (None, _) => {
                output.with_extension(name).with_added_extension(output.extension().unwrap_or_default())
            }
            (Some(_), Some(_)) => output.components().as_path().with_added_extension(name),
            (Some(_), None) => {
                output.canonicalize().unwrap_or_else(|_| output.to_owned()).with_added_extension(name)
            }
        };
        std::iter::once(output.to_owned()).chain(layers.iter().map(|layer| beside(layer.name()))).collect()
    }

    pub(super) fn check_rasters<'p>(
        &self,
        inputs: impl IntoIterator<Item = &'p Path>,
        output: Option<&Path>,
    ) -> Result<()> {
        let Some(output) = output else { return self.check_outputs(inputs, &[]) };
        let (paths, kind) = (
            self.raster_paths(output, &self.options.layers),
            if self.options.tile_size.is_some() { OutputKind::Folder } else { GEOTIFF },
        );
        self.check_outputs(inputs, &Vec::from_iter(paths.iter().map(|path| (path.as_path(), kind))))
    }

    /// Refuses a raster past the limits at once, if the options alone decide its size.
    pub(super) fn check_size(&self) -> Result<()> {
        self.bounds()
            .zip(self.options.cell)
            .map_or(Ok(()), |(bounds, cell)| RasterGrid::within(&bounds, cell).map(drop))
    }

    pub(super) fn raster(&self, data: &Rect, spacing: f64) -> Result<RasterGrid> {
        self.raster_within(self.bounds(), data, spacing)
    }

    pub(super) fn raster_within(
        &self,
        bounds: Option<Rect>,
        data: &Rect,
        spacing: f64,
    ) -> Result<RasterGrid> {
        let cell = self.options.cell.unwrap_or_else(|| round_number(spacing));
        bounds.map_or_else(|| RasterGrid::around(data, cell), |bounds| RasterGrid::within(&bounds, cell))
    }

    /// Says how to see the densest part of a survey, if a cell that the user did not choose hides its detail.
    pub(super) fn hint_at_finer_cell(&self, raster: &RasterGrid, unevenness: Option<Unevenness>, crs: &Crs) {
        let Some(Unevenness { spacing_range: [spacing, _], densest }) = unevenness else { return };
        let (cell, shown) = (round_number(spacing), densest.intersection(&raster.bounds()));
        if self.options.cell.is_some() || raster.cell < COARSE_CELL * spacing || shown.is_empty() {
            return;
        }
        let Ok(finer) = RasterGrid::around(&shown, cell) else { return };
        // The edges are multiples of the cell. Rounding to three more digits than the cell has prints them without
        // float noise.
        let scale = 10f64.powi(3 - cell.log10().floor().min(3.0) as i32);
        let [west, south, east, north] = finer.bounds().edges().map(|edge| (edge * scale).round() / scale);
        let [unit, _] = crs.unit_symbols();
        self.runtime.warn(format!(
            "cells of {} hide the detail of the densest part, where points are {} apart; \
             --cell {cell} --bounds {west},{south},{east},{north} shows it",
            with_unit(raster.cell, &unit),
            with_unit(rounded(spacing), &unit)
        ));
    }

    fn write_rasters(
        &self,
        source: &dyn Bands,
        Georeference { grid: raster, crs }: &Georeference,
        output: &Path,
        outputs: &mut Outputs,
        report: &mut Report,
    ) -> Result<CellTally> {
        let (paths, tile_size) = (self.raster_paths(output, &self.options.layers), self.options.tile_size);
        let cells = sink::write_rasters(&self.runtime, outputs, &paths, source, raster, crs, tile_size)?;
        self.report_raster(raster, cells.with_value, report);
        let others = Vec::from_iter(
            Layer::NAMES.iter().map(|named| named.1).filter(|layer| !self.options.layers.contains(layer)),
        );
        for path in self.raster_paths(output, &others).iter().skip(1).filter(|path| path.exists()) {
            self.runtime.warn_about(
                path,
                "stale layer",
                "is from an earlier run, and is not renewed; add it to --layers, or delete it",
            );
        }
        let mut to_open =
            paths.into_iter().map(|path| if tile_size.is_some() { path.join(sink::MOSAIC) } else { path });
        report.output = to_open.next().unwrap_or_default();
        report.layers =
            self.options.layers.iter().map(|layer| layer.name().to_owned()).zip(to_open).collect();
        Ok(cells)
    }

    fn report_raster(&self, grid: &RasterGrid, cells_with_value: u64, report: &mut Report) {
        if cells_with_value == 0 {
            self.runtime.warn("no cell centre lies on the surface, so the raster is empty; try a finer --cell, or --extrapolate");
        }
        report.parameters.shift_insert(0, "cell".into(), grid.cell.into());
        report.raster = Some(RasterSummary::new(grid, cells_with_value));
    }
}
