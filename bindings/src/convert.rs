//! Points on their way in, and rasters, reports and errors on their way out.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use numpy::ndarray::ArrayView2;
use numpy::{IntoPyArray, PyArray2, PyArrayMethods, PyReadonlyArray2};
use pyo3::exceptions::{PyException, PyValueError};
use pyo3::prelude::*;
use serde::Serialize;
use terraspline::Error;
use terraspline::embedding::{Georeference, Origin, Rendered, RowSink, Rows};

use crate::program::crash;

pyo3::create_exception!(
    terraspline._native,
    Failure,
    PyException,
    "Its arguments are the kind of error, the message, and the system's error number if there is one."
);

/// Does `work` without the GIL. A panic comes back as a failure too.
pub fn detached<T: Send>(py: Python, work: impl FnOnce() -> Result<T, Error> + Send) -> PyResult<T> {
    py.detach(|| crash::caught(work)).map_err(failure)
}

pub fn failure(error: Error) -> PyErr {
    let (kind, source) = match &error {
        Error::Usage(_) => ("usage", &None),
        Error::Input { source, .. } => ("input", source),
        Error::Output { source, .. } => ("output", source),
        _ => ("data", &None),
    };
    Failure::new_err((kind, error.to_string(), source.as_ref().and_then(std::io::Error::raw_os_error)))
}

#[derive(FromPyObject)]
pub enum Points {
    Paths(Vec<PathBuf>),
    /// An `ArrayPoints` of `_points.py`.
    Array {
        count: usize,
        sample: Vec<[f64; 3]>,
        rows: Py<PyAny>,
    },
}

impl Points {
    pub fn origin(self) -> Origin {
        match self {
            Self::Paths(paths) => Origin::Files(paths),
            Self::Array { count, sample, rows } => {
                let rows = Arc::new(rows);
                Origin::Memory(Rows::indexed(count, sample, move |range, sink| fetch(&rows, range, sink)))
            }
        }
    }
}

/// NumPy converts a part at a time, so any type will do and the array is never copied whole.
fn fetch(rows: &Py<PyAny>, range: Range<usize>, sink: &mut RowSink) -> Result<(), Error> {
    let mut pass_on = |py: Python| -> PyResult<()> {
        let part: PyReadonlyArray2<f64> = rows.bind(py).call1((range.start, range.end))?.extract()?;
        let view = part.as_array();
        py.detach(|| each_slice(view, sink));
        Ok(())
    };
    let worded = |cause| Error::Data(format!("the array cannot be read: {cause}"));
    // There is nothing to attach to once the interpreter is shutting down.
    Python::try_attach(|py| pass_on(py).map_err(worded)).unwrap_or(Err(Error::Cancelled))
}

fn each_slice(rows: ArrayView2<f64>, sink: &mut RowSink) {
    /// Few enough to stay in the first-level cache.
    const GATHERED: usize = 512;
    if let Some(values) = rows.to_slice() {
        return sink(values.as_chunks().0);
    }
    let mut gathered = Vec::with_capacity(GATHERED);
    for first in (0..rows.nrows()).step_by(GATHERED) {
        gathered.clear();
        let numbers = first..rows.nrows().min(first + GATHERED);
        gathered.extend(numbers.map(|row| [rows[[row, 0]], rows[[row, 1]], rows[[row, 2]]]));
        sink(&gathered);
    }
}

/// What `_raster.py` makes a `Raster` from.
#[derive(IntoPyObject)]
pub struct RasterParts<'py> {
    /// The heights and then the `layers`; empty if they were too large to keep.
    bands: Vec<Bound<'py, PyArray2<f32>>>,
    layers: Vec<&'static str>,
    shape: [usize; 2],
    transform: [f64; 6],
    crs: Option<String>,
    /// Python keeps it as text, so that a raster can be pickled.
    georeference: String,
    report: String,
}

impl<'py> RasterParts<'py> {
    pub fn new(py: Python<'py>, rendered: Rendered, layers: Vec<&'static str>) -> PyResult<Self> {
        let Rendered { georeference, values, report } = rendered;
        let shape = georeference.shape();
        Ok(Self {
            bands: values
                .into_iter()
                .map(|band| band.into_pyarray(py).reshape(shape))
                .collect::<PyResult<_>>()?,
            layers,
            shape,
            transform: georeference.transform(),
            crs: georeference.wkt(),
            georeference: json(&georeference),
            report: json(&report),
        })
    }
}

pub fn georeference_of(text: &str) -> PyResult<Georeference> {
    serde_json::from_str(text)
        .map_err(|cause| PyValueError::new_err(format!("the raster is damaged: {cause}")))
}

pub fn json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("results have text keys only")
}
