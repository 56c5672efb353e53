//! A table in, a short formula for each of its columns out.

use std::path::Path;

use serde::Serialize;

use super::Job;
use super::checks::OutputKind;
use crate::error::{Error, Result};
use crate::method::Settings;
use crate::options::Options;
use crate::profile::{Curve, KERNELS};
use crate::sink::Outputs;
use crate::source::text::Table;

/// By default: samples for each centre, and the fewest and the most centres that this may allow.
const SAMPLES_PER_CENTRE: usize = 8;
const USUAL_CENTRES: [usize; 2] = [8, 200];
const MOST_CENTRES: usize = 1000;

/// A terrain profile or a track: each column of a table as a function of the first.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Profile {
    /// The name of the first column, such as a distance or a time.
    pub abscissa: String,
    /// The rows with distinct abscissae. Rows that share one count as their mean.
    pub samples: usize,
    /// One for each further column.
    pub curves: Vec<Curve>,
}

/// Fits each further column of a text table as a function of the first, and writes the fitted values to the
/// CSV file `output` if there is one.
///
/// `options.parameters` may have `kernel` (`gaussian`, `inverse_quadric` or `wendland_3_2`), and `centres`,
/// the most terms in each of the two steps.
pub fn profile(table: impl AsRef<Path>, output: Option<&Path>, options: &Options) -> Result<Profile> {
    let (path, job) = (table.as_ref(), Job::start(options, output)?);
    let settings = Settings { values: options.parameters.clone(), tolerance: None };
    if let Some(key) = settings.keys().find(|key| !["kernel", "centres"].contains(key)) {
        return Err(Error::unknown("profile parameter", key, &["kernel", "centres"]));
    }
    let kernels: Vec<_> = KERNELS.iter().map(|&kernel| (kernel.0.name(), kernel)).collect();
    let (kernel, centres) = (
        settings.choice("kernel", &kernels)?.unwrap_or(KERNELS[0]),
        settings.count("centres", 4..=MOST_CENTRES)?,
    );
    job.check_outputs([path], output.map(|output| (output, OutputKind::File(&["csv"]))).as_slice())?;

    let Table { names, columns } = Table::read(path)?;
    let mut order: Vec<usize> = (0..columns[0].len()).collect();
    order.sort_by(|&a, &b| columns[0][a].total_cmp(&columns[0][b]));
    let groups = || order.chunk_by(|&a, &b| columns[0][a] == columns[0][b]);
    let ts: Vec<f64> = groups().map(|rows| columns[0][rows[0]]).collect();
    if ts.len() < 4 {
        return Err(Error::input(
            path,
            "a profile needs four rows or more that differ in their first column",
        ));
    }
    let most = centres.unwrap_or((ts.len() / SAMPLES_PER_CENTRE).clamp(USUAL_CENTRES[0], USUAL_CENTRES[1]));
    let mut curves = Vec::new();
    for (name, column) in names.iter().zip(&columns).skip(1) {
        let means = groups().map(|rows| rows.iter().map(|&row| column[row]).sum::<f64>() / rows.len() as f64);
        curves.push(Curve::fit(name, &ts, &Vec::from_iter(means), kernel, most));
        job.runtime.check_cancelled()?;
    }

    let mut outputs = Outputs::default();
    if let Some(output) = output {
        outputs.write(output, |out| {
            writeln!(out, "{}", Vec::from_iter(names.iter().map(|name| name.replace(',', " "))).join(","))?;
            ts.iter().try_for_each(|&t| {
                writeln!(
                    out,
                    "{t}{}",
                    String::from_iter(curves.iter().map(|curve| format!(",{}", curve.value(t))))
                )
            })
        })?;
    }
    outputs.commit()?;
    Ok(Profile { abscissa: names[0].clone(), samples: ts.len(), curves })
}
