//! The `sample` command, which prints as it goes.

use std::io::{self, BufWriter, Write};
use std::ops::ControlFlow;
use std::path::Path;

use terraspline::{Error, Options, Result};

use super::progress::printed;

pub fn print(model: &Path, places: &Path, options: &Options) -> Result<()> {
    // Inputs are memory-mapped and a pipe cannot be, so standard input is copied to a temporary file.
    let piped = (places == Path::new("-")).then(|| {
        let mut copy = tempfile::NamedTempFile::with_prefix("stdin-")?;
        io::copy(&mut io::stdin(), &mut copy).map(|_| copy)
    });
    let piped = piped
        .transpose()
        .map_err(|cause| Error::Data(format!("cannot keep standard input in a scratch file: {cause}")))?;
    let (mut out, mut outcome) = (BufWriter::new(io::stdout()), Ok(()));
    terraspline::sample(
        model,
        piped.as_ref().map_or(places, |copy| copy.path()),
        options,
        |[x, y], sample| {
            outcome = match sample {
                Some(sample) => writeln!(out, "{x} {y} {} {} {}", sample.z, sample.dx, sample.dy),
                None => writeln!(out, "{x} {y} nan nan nan"),
            };
            if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        },
    )?;
    printed(outcome.and_then(|()| out.flush()))
}
