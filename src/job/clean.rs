//! Points in, the same points out with their outliers marked.

use std::path::{Path, PathBuf};

use super::checks::Kind;
use super::{Job, Report};
use crate::clean::Outliers;
use crate::error::{Error, Result};
use crate::method::METHODS;
use crate::options::Options;
use crate::runtime::Unit;
use crate::sink::cloud::{Rewriter, Share, Target};
use crate::sink::{Outputs, PendingFile};
use crate::source::{self, Format, Inputs};
use crate::survey::{Cloud, Survey};

const POINT_FILE: Kind = Kind::File(Target::EXTENSIONS);

/// Finds the outliers in `inputs`, and writes the points to `output` with those marked or left out.
///
/// LAS records keep their place and all their fields, and outliers become class 7 (low) or 18 (high). Text
/// gains a last column that is 1 for an outlier. Several inputs are judged together; `output` is then a
/// folder, in which each keeps its name.
pub fn clean(inputs: &[impl AsRef<Path>], output: impl AsRef<Path>, options: &Options) -> Result<Report> {
    let output = output.as_ref();
    let job = Job::start(options, Some(output))?;
    let inputs = job.open(inputs)?;
    let names = names_in_folder(&inputs, output)?;
    check(&job, &inputs, output, names.as_deref())?;

    let mut survey = job.survey(&inputs)?;
    let (outliers, survivors) = options.cleaning.judge(&job.runtime, &survey, options.preview.is_some())?;
    let mut outputs = Outputs::default();
    write(
        &job,
        &inputs,
        &Rewriter { runtime: &job.runtime, survey: &survey, outliers: &outliers },
        output,
        names,
        &mut outputs,
    )?;

    survey.account.drop_points("outlier", outliers.count());
    let report = Report {
        output: output.to_owned(),
        method: METHODS[0].name.to_owned(),
        coefficients: outliers.coefficients,
        ..job.report_of(&survey, &outliers.errors, Some(&outliers))
    };
    if options.preview.is_some() {
        let cloud = Cloud::new(&job.runtime, survivors)?;
        draw(&job, Survey { cloud, ..survey }, &outliers, &mut outputs)?;
    }
    job.finish(report, outputs)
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

fn check(job: &Job, inputs: &Inputs, output: &Path, names: Option<&[PathBuf]>) -> Result<()> {
    let mut outputs = vec![(output, if names.is_some() { Kind::Folder } else { POINT_FILE })];
    outputs.extend(job.options.rejected.as_deref().map(|path| (path, POINT_FILE)));
    job.check_outputs(inputs.paths(), &outputs)?;
    match names {
        Some(names) => super::checks::spare(inputs.paths(), names.iter().map(|name| output.join(name))),
        None => Target::check(output, &inputs.files[0]),
    }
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

/// The ground that is left, with the outliers on it.
fn draw(job: &Job, survey: Survey, outliers: &Outliers, outputs: &mut Outputs) -> Result<()> {
    let (terrain, _) = job.fit(&survey, &job.choose_method()?, None)?;
    job.write_preview(&terrain, &survey.cloud.bounds().grown(survey.cloud.spacing), Some(outliers), outputs)
}
