//! One call of the library with its options. One thread runs it while another watches.

use std::path::PathBuf;
use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use terraspline::embedding::{self, Rendered};
use terraspline::{Options, Validator};

use crate::convert::{Points, RasterParts, detached, failure, georeference_of, json};
use crate::watch::Watch;

#[derive(Debug)]
#[pyclass(module = "terraspline._native")]
pub struct Job {
    options: Options,
    watch: Arc<Watch>,
}

#[pymethods]
impl Job {
    #[new]
    fn new() -> Self {
        let (mut options, watch) = (Options::default(), Arc::new(Watch::default()));
        options.monitor = Some(watch.clone());
        Self { options, watch }
    }

    fn set(&mut self, name: &str, value: &str) -> PyResult<()> {
        self.options.set(name, value).map_err(failure)
    }

    fn load_preset(&mut self, name: &str) -> PyResult<()> {
        self.options.load_preset(name).map_err(failure)
    }

    fn load_config(&mut self, py: Python, path: PathBuf) -> PyResult<()> {
        detached(py, || self.options.load_config(&path))
    }

    /// The memory, the threads, the folder for spills, and whether it is quiet.
    fn resources(&self) -> (Option<u64>, Option<usize>, Option<PathBuf>, bool) {
        (self.options.memory, self.options.threads, self.options.work_dir.clone(), self.options.quiet)
    }

    /// The current stage, how much of it is done, and its total.
    fn progress(&self) -> (String, u64, u64) {
        let news = self.watch.news();
        (news.stage.clone(), news.done, news.total)
    }

    fn take_warnings(&self) -> Vec<String> {
        std::mem::take(&mut self.watch.news().warnings)
    }

    fn cancel(&self) {
        self.watch.cancel();
    }

    fn grid<'py>(
        &self,
        py: Python<'py>,
        points: Points,
        output: Option<PathBuf>,
    ) -> PyResult<RasterParts<'py>> {
        self.parts(py, detached(py, || embedding::grid(points.origin(), output.as_deref(), &self.options))?)
    }

    fn fit(&self, py: Python, points: Points, output: Option<PathBuf>) -> PyResult<Model> {
        detached(py, || embedding::fit(points.origin(), output.as_deref(), &self.options)).map(Model)
    }

    fn outliers<'py>(&self, py: Python<'py>, points: Points) -> PyResult<Bound<'py, PyArray1<bool>>> {
        Ok(detached(py, || embedding::outliers(points.origin(), &self.options))?.into_pyarray(py))
    }

    /// The points are given twice, because they are read twice.
    fn classes<'py>(
        &self,
        py: Python<'py>,
        points: Points,
        again: Points,
    ) -> PyResult<Bound<'py, PyArray1<u8>>> {
        Ok(detached(py, || embedding::classes(points.origin(), again.origin(), &self.options))?
            .into_pyarray(py))
    }

    fn classify(&self, py: Python, inputs: Vec<PathBuf>, output: PathBuf) -> PyResult<String> {
        detached(py, || Ok(json(&terraspline::classify(&inputs, output, &self.options)?)))
    }

    fn clean(&self, py: Python, inputs: Vec<PathBuf>, output: PathBuf) -> PyResult<String> {
        detached(py, || Ok(json(&terraspline::clean(&inputs, output, &self.options)?)))
    }

    /// `split` is the share to withhold, the folds and the seed.
    fn validate(
        &self,
        py: Python,
        points: Points,
        methods: Vec<String>,
        split: (f64, usize, u64),
        checkpoints: Option<Points>,
    ) -> PyResult<String> {
        let mut validator = Validator::default();
        (validator.methods, (validator.holdout, validator.folds, validator.seed)) = (methods, split);
        let (origin, checkpoints) = (points.origin(), checkpoints.map(Points::origin));
        detached(py, || Ok(json(&embedding::validation_of(origin, checkpoints, &validator, &self.options)?)))
    }

    fn info(&self, py: Python, points: Points) -> PyResult<String> {
        detached(py, || Ok(json(&embedding::info_of(points.origin(), &self.options)?)))
    }

    fn open_model(&self, py: Python, path: PathBuf) -> PyResult<Model> {
        detached(py, || terraspline::Model::open(path)).map(Model)
    }

    fn render<'py>(
        &self,
        py: Python<'py>,
        model: &Model,
        output: Option<PathBuf>,
    ) -> PyResult<RasterParts<'py>> {
        self.parts(py, detached(py, || embedding::render(&model.0, output.as_deref(), &self.options))?)
    }

    /// z, dz/dx and dz/dy at each of the `places`, end to end.
    fn sample<'py>(
        &self,
        py: Python<'py>,
        model: &Model,
        places: PyReadonlyArray2<f64>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let places = places.as_slice()?.as_chunks().0;
        let values = detached(py, || embedding::sample(&model.0, places, &self.options))?;
        Ok(values.into_flattened().into_pyarray(py))
    }

    fn save_model(&self, py: Python, model: &Model, path: PathBuf) -> PyResult<()> {
        detached(py, || model.0.save(path, &self.options))
    }

    fn save_raster(
        &self,
        py: Python,
        georeference: &str,
        bands: Vec<PyReadonlyArray2<f32>>,
        path: PathBuf,
    ) -> PyResult<()> {
        let georeference = georeference_of(georeference)?;
        let bands = bands.iter().map(PyReadonlyArray2::as_slice).collect::<Result<Vec<_>, _>>()?;
        detached(py, || georeference.save(&bands, &path, &self.options))
    }
}

impl Job {
    fn parts<'py>(&self, py: Python<'py>, rendered: Rendered) -> PyResult<RasterParts<'py>> {
        RasterParts::new(py, rendered, self.options.layers.iter().map(|layer| layer.name()).collect())
    }
}

#[derive(Debug)]
#[pyclass(frozen, module = "terraspline._native")]
pub struct Model(terraspline::Model);

#[pymethods]
impl Model {
    fn report(&self) -> String {
        json(self.0.report())
    }

    fn crs(&self) -> Option<String> {
        embedding::wkt_of(&self.0)
    }

    fn bounds(&self) -> (f64, f64, f64, f64) {
        self.0.bounds().into()
    }
}
