//! Points in, the same points out with their outliers marked.

use std::path::{Path, PathBuf};

use super::checks::Kind;
use super::manifest::{Command, Order};
use super::report::Scene;
use super::{Job, Report};
use crate::error::{Error, Result};
use crate::method::METHODS;
use crate::options::Options;
use crate::runtime::Unit;
use crate::sink::cloud::{Rewriter, Share, Target};
use crate::sink::{Outputs, PendingFile};
use crate::source::{self, Format, Inputs};
use crate::survey::Cloud;

const POINT_FILE: Kind = Kind::File(Target::EXTENSIONS);

/// Finds the outliers in `inputs`, and writes the points to `output` with those marked or left out.
///
/// LAS records keep their place and all their fields, and outliers become class 7 (low) or 18 (high). Text
/// gains a last column that is 1 for an outlier. Several inputs are judged together; `output` is then a
/// folder, in which each keeps its name.
pub fn clean(inputs: &[impl AsRef<Path>], output: impl AsRef<Path>, options: &Options) -> Result<Report> {
    super::carry_out(&Order::new(Command::Clean, inputs, output), options, None)
}

impl Job<'_> {
    pub(super) fn check_cleaned(&self, inputs: &Inputs, output: &Path) -> Result<()> {
        let names = names_in_folder(inputs, output)?;
        let mut outputs = vec![(output, if names.is_some() { Kind::Folder } else { POINT_FILE })];
        outputs.extend(self.options.rejected.as_deref().map(|path| (path, POINT_FILE)));
        self.check_outputs(inputs.paths(), &outputs)?;
        match names {
            Some(names) => super::checks::spare(inputs.paths(), names.iter().map(|name| output.join(name))),
            None => Target::check(output, &inputs.files[0]),
        }
    }

    pub(super) fn clean(&self, order: &Order, inputs: &Inputs) -> Result<Report> {
        let (mut survey, output) = (self.survey(inputs)?, &order.output);
        let (outliers, survivors) =
            self.options.cleaning.judge(&self.runtime, &survey, self.draws(), true)?;
        let (mut outputs, rewriter) =
            (Outputs::default(), Rewriter { runtime: &self.runtime, survey: &survey, outliers: &outliers });
        write(self, inputs, &rewriter, output, names_in_folder(inputs, output)?, &mut outputs)?;

        survey.account.drop_points("outlier", outliers.count());
        let report = Report {
            output: output.clone(),
            method: METHODS[0].name.to_owned(),
            coefficients: outliers.coefficients,
            ..self.report_of(&survey, &outliers.errors, Some(&outliers))
        };
        let mut exhibits = None;
        if self.draws() {
            // The ground that is left, with the outliers on it.
            survey.cloud = Cloud::new(&self.runtime, survivors)?;
            let (terrain, _, findings) = self.fit(&survey, &self.choose_method()?, None)?;
            let bounds = survey.cloud.bounds().grown(survey.cloud.spacing);
            let scene = Scene {
                terrain: &terrain,
                spacing: report.point_spacing,
                bounds,
                outliers: Some(&outliers),
                quality: findings.quality,
            };
            exhibits = self.draw(order.command.name(), &order.inputs, output, scene, &mut outputs)?;
        }
        self.finish(report, outputs, exhibits)
    }
}

/// The name of each input's copy, if the output is a folder.
fn names_in_folder(inputs: &Inputs, output: &Path) -> Result<Option<Vec<PathBuf>>> {
    let is_named_as_file = output.extension().is_some() && !output.is_dir();
    if is_named_as_file && inputs.files.len() == 1 {
        return Ok(None);
    } else if is_named_as_file && Target::EXTENSIONS.contains(&&*source::extension(output)) {
        return Err(Error::Usage(format!(
            "{}: there are {} inputs, so --output must be a folder",
            output.display(),
            inputs.files.len()
        )));
    }
    let mut names = Vec::new();
    for input in &inputs.files {
        let mut name = PathBuf::from(input.path.file_name().unwrap_or_default());
        if let (Format::Gsf(_) | Format::Las(_), Target::Text { .. }) = (&input.format, Target::of(&name)) {
            name.set_extension("laz");
        }
        if names.contains(&name) {
            return Err(Error::Usage(format!(
                "two inputs would both be written as {}; rename one",
                name.display()
            )));
        }
        names.push(name);
    }
    Ok(Some(names))
}

fn write(
    job: &Job,
    inputs: &Inputs,
    rewriter: &Rewriter,
    output: &Path,
    names: Option<Vec<PathBuf>>,
    outputs: &mut Outputs,
) -> Result<()> {
    let share = if job.options.drop { Share::Kept } else { Share::All };
    job.runtime.begin("writing", inputs.files.iter().map(|input| input.bytes).sum(), Unit::Bytes);
    match names {
        None => outputs.add(rewriter.write(
            &inputs.files[0],
            share,
            Target::of(output),
            PendingFile::create(output)?,
        )?),
        Some(names) => {
            let folder = outputs.folder(output)?;
            for (input, name) in inputs.files.iter().zip(names) {
                rewriter.write(input, share, Target::of(&name), folder.file(&name)?)?.flush()?;
            }
        }
    }
    if let Some(path) = &job.options.rejected {
        let (target, file) = (Target::of(path), PendingFile::create(path)?);
        outputs.add(match &inputs.files[..] {
            [only] if Target::check(path, only).is_ok() => {
                job.runtime.begin("writing outliers", only.bytes, Unit::Bytes);
                rewriter.write(only, Share::Rejected, target, file)?
            }
            _ => rewriter.write_outliers(target, file)?,
        });
    }
    Ok(())
}
