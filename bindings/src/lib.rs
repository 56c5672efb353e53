//! `terraspline._native`: the library and the program, for the package in `python/`.
//!
//! It only moves values across. Keywords, progress, warnings and the wording of errors are written in Python.

mod convert;
mod job;
// A wheel holds either a module or a program. So the program is in the module, and a script calls it.
#[expect(dead_code, reason = "its `main` is for the binary")]
#[path = "../../src/bin/terraspline/main.rs"]
mod program;
mod watch;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ffi::OsString;
    use std::io::Write;
    use std::path::PathBuf;

    use numpy::PyReadonlyArray2;
    use pyo3::prelude::*;
    use terraspline::{METHODS, OPTIONS, embedding};

    #[pymodule_export]
    use crate::convert::Failure;
    use crate::convert::{detached, georeference_of};
    #[pymodule_export]
    use crate::job::{Job, Model};

    #[pyfunction]
    fn version() -> &'static str {
        env!("CARGO_PKG_VERSION")
    }

    /// The name of each option, and that of its value.
    #[pyfunction]
    fn options() -> Vec<(&'static str, &'static str)> {
        OPTIONS.iter().map(|option| (option.name, option.value_name)).collect()
    }

    /// The name and the help of each option that `command` takes.
    #[pyfunction]
    fn option_help(command: &str) -> Vec<(&'static str, &'static str)> {
        OPTIONS.iter().filter_map(|option| Some((option.name, option.help(command)?.1))).collect()
    }

    #[pyfunction]
    fn methods() -> Vec<&'static str> {
        METHODS.iter().map(|method| method.name).collect()
    }

    #[pyfunction]
    fn is_model(path: PathBuf) -> bool {
        embedding::is_model(&path)
    }

    #[pyfunction]
    fn picture(py: Python, georeference: &str, heights: PyReadonlyArray2<f32>) -> PyResult<Vec<u8>> {
        let (georeference, heights) = (georeference_of(georeference)?, heights.as_slice()?);
        detached(py, || Ok(georeference.picture(heights)))
    }

    /// Runs the program, and returns its exit status. It takes over the process: its signals, and for `--help` its exit.
    #[pyfunction]
    fn program(py: Python, words: Vec<OsString>) -> u8 {
        let status = py.detach(|| crate::program::exit_status_of(words));
        // Rust does this by itself only at the end of its own `main`.
        let _ = std::io::stdout().flush();
        status
    }
}
