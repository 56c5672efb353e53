//! Points in, the same points out with their outliers marked.

use std::path::{Path, PathBuf};

use super::checks::{self, OutputKind};
use super::fitting::Fit;
use super::manifest::{Command, Request};
use super::report::Scene;
use super::{Job, Report, Route};
use crate::clean::Verdicts;
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::method::METHODS;
use crate::options::Options;
use crate::runtime::Unit;
use crate::sink::cloud::{Rewriter, Subset, Target};
use crate::sink::{Outputs, PendingFile, PendingFolder};
use crate::source::las::LasFile;
use crate::source::text::TextFile;
use crate::source::{self, Input, Inputs, own_sidecar};
use crate::store::Schema;
use crate::store::attributes::RECORD;
use crate::survey::{Survey, SurveyScope};

const POINT_FILE: OutputKind = OutputKind::File(Target::EXTENSIONS);

/// Finds the outliers in `inputs`, and writes the points to `output` with those marked or left out.
///
/// LAS records keep their place and all their fields, and outliers become class 7 (low) or 18 (high). Text
/// gains a last column that is 1 for an outlier, and a `.prj` file if its CRS is known. Several inputs are judged
/// together; `output` is then a folder, in which each keeps its name.
pub fn clean(inputs: &[impl AsRef<Path>], output: impl AsRef<Path>, options: &Options) -> Result<Report> {
    super::carry_out(&Request::new(Command::Clean, inputs, output), options, None)
}

impl Job<'_> {
    pub(super) fn check_cleaned(&self, inputs: &Inputs, output: &Path) -> Result<()> {
        let Copies { paths, folder } = Copies::of(inputs, output)?;
        let mut outputs = vec![(output, if folder.is_some() { OutputKind::Folder } else { POINT_FILE })];
        outputs.extend(self.options.rejected.as_deref().map(|path| (path, POINT_FILE)));
        self.check_outputs(inputs.paths(), &outputs)?;
        if let Some((path, _)) =
            outputs.iter().find(|(path, kind)| matches!(kind, OutputKind::File(_)) && is_named_copc(path))
        {
            return Err(Error::Usage(format!(
                "{}: a cleaned file has no COPC index; name it without `.copc`",
                path.display()
            )));
        }
        checks::spare(inputs.paths(), paths.iter().cloned())?;
        for (input, path) in inputs.files.iter().zip(&paths) {
            Target::check(path, input)?;
            if let Some((_, copy)) =
                waveforms(input, path).filter(|(_, copy)| copy.exists() && !self.options.overwrite)
            {
                return Err(checks::exists(&copy));
            }
            let is_moved = self.to_crs.as_ref().is_some_and(|to| !inputs.crs.says_all_of(to));
            if is_moved && Target::of(path).keeps_coordinates(input) {
                return Err(Error::Usage(format!(
                    "--to-crs: `clean` keeps the coordinates of {} as they are; give --to-crs to `grid` or `fit` instead",
                    input.path.display()
                )));
            }
        }
        Ok(())
    }

    pub(super) fn clean(&self, request: &Request, inputs: &Inputs) -> Result<Report> {
        let copies = Copies::of(inputs, &request.output)?;
        let keeps_coordinates = inputs
            .files
            .iter()
            .zip(&copies.paths)
            .all(|(input, path)| Target::of(path).keeps_coordinates(input));
        let scope = SurveyScope { attributes: Schema::NONE.with(RECORD), keeps_coordinates, ..self.scope() };
        let mut points = self.points_of(Survey::read(&self.runtime, inputs, scope)?);
        let survivors = self.find_outliers(&mut points, self.draws())?;
        let outliers = points.outliers.as_ref().expect("they were just found");

        // The rewritten records are not kept in the journal, so they spill to unnamed files instead.
        let (runtime, mut outputs) = (&self.runtime.with_journal(None), Outputs::default());
        let verdicts = &Verdicts::of(runtime, outliers)?;
        let rewriter =
            Rewriter { runtime, survey: &points.survey, input_crs: &inputs.crs, outliers, verdicts };
        write(self, inputs, &rewriter, &copies, &mut outputs)?;

        let written = rewriter.crs(keeps_coordinates);
        let report = Report {
            crs: written.identifier(),
            crs_name: written.name(),
            output: request.output.clone(),
            method: METHODS[0].name.to_owned(),
            coefficients: outliers.coefficients,
            ..points.report(&outliers.errors)
        };
        let mut illustrations = None;
        if self.draws() {
            // The ground that is left, with the outliers on it.
            let points = points.with_only(&self.runtime.within("survivors"), survivors)?;
            let (Fit { terrain, quality, .. }, cloud) =
                (self.fit(&points, &self.choose_method()?)?, &points.survey.cloud);
            let (bounds, outliers) = (cloud.bounds().grown(cloud.spacing), points.outliers.as_ref());
            let scene = Scene { terrain: &terrain, spacing: report.point_spacing, bounds, outliers, quality };
            illustrations = self.draw(request.command.name(), Route::of(request), scene, &mut outputs)?;
        }
        self.finish(report, outputs, illustrations)
    }
}

/// The file of waveforms that the records of `input` point into, and where readers of its copy at `path` look for it.
fn waveforms(input: &Input, path: &Path) -> Option<(PathBuf, PathBuf)> {
    let (source, copy) = (input.as_format::<LasFile>()?.waveform_file()?, path.with_extension("wdp"));
    (source.canonicalize().ok() != copy.canonicalize().ok()).then_some((source, copy))
}

fn is_named_copc(path: &Path) -> bool {
    source::extension(&path.with_extension("")) == "copc"
}

/// Where the cleaned copy of each input goes.
struct Copies<'a> {
    paths: Vec<PathBuf>,
    /// The output, if it is a folder that holds them.
    folder: Option<&'a Path>,
}

impl<'a> Copies<'a> {
    fn of(inputs: &Inputs, output: &'a Path) -> Result<Self> {
        Ok(match names_in_folder(inputs, output)? {
            Some(names) => {
                Self { paths: names.iter().map(|name| output.join(name)).collect(), folder: Some(output) }
            }
            None => Self { paths: vec![output.to_owned()], folder: None },
        })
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
        if is_named_copc(&name) {
            name = name.with_extension("").with_extension("laz");
        } else if !input.is::<TextFile>() && matches!(Target::of(&name), Target::Text { .. }) {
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
    Copies { paths, folder }: &Copies,
    outputs: &mut Outputs,
) -> Result<()> {
    let subset = if job.options.drop { Subset::Kept } else { Subset::All };
    job.runtime.begin("writing", inputs.files.iter().map(|input| input.bytes).sum(), Unit::Bytes);
    let folder = folder.map(|folder| outputs.folder(folder)).transpose()?;
    let mut files = Vec::new();
    for (input, path) in inputs.files.iter().zip(paths) {
        let (target, mut destination) = (Target::of(path), Destination { folder, files: &mut files });
        destination.write(path, |file| rewriter.write(input, subset, target, file))?;
        destination.write_crs(path, rewriter.crs(target.keeps_coordinates(input)))?;
        destination.copy_waveforms(input, path)?;
    }
    if let Some(path) = &job.options.rejected {
        let (target, mut destination) = (Target::of(path), Destination { folder: None, files: &mut files });
        let only =
            inputs.files.first().filter(|only| inputs.files.len() == 1 && Target::check(path, only).is_ok());
        destination.write(path, |file| match only {
            Some(only) => {
                job.runtime.begin("writing outliers", only.bytes, Unit::Bytes);
                rewriter.write(only, Subset::Rejected, target, file)
            }
            None => rewriter.write_outliers(target, file),
        })?;
        let is_as_given = only.is_some_and(|only| target.keeps_coordinates(only));
        destination.write_crs(path, rewriter.crs(is_as_given))?;
    }
    files.into_iter().for_each(|file| outputs.add(file));
    paths.iter().chain(&job.options.rejected).for_each(|path| outputs.outdate(own_sidecar(path)));
    Ok(())
}

/// Where cleaned files and those that belong to them go: into a folder, or else each to its own path.
struct Destination<'a> {
    folder: Option<&'a PendingFolder>,
    files: &'a mut Vec<PendingFile>,
}

impl Destination<'_> {
    fn write(&mut self, path: &Path, fill: impl FnOnce(PendingFile) -> Result<PendingFile>) -> Result<()> {
        match self.folder {
            Some(folder) => fill(folder.file(Path::new(path.file_name().unwrap_or_default()))?)?.flush(),
            None => fill(PendingFile::create(path)?).map(|file| self.files.push(file)),
        }
    }

    /// Text has no place for a CRS, so that goes beside it.
    fn write_crs(&mut self, path: &Path, crs: &Crs) -> Result<()> {
        let is_wanted = crs.horizontal.is_some() && matches!(Target::of(path), Target::Text { .. });
        let Some(text) = crs.wkt_or_codes().filter(|_| is_wanted) else { return Ok(()) };
        self.write(&own_sidecar(path), |mut file| {
            file.write_with(|out| writeln!(out, "{text}")).map(|()| file)
        })
    }

    fn copy_waveforms(&mut self, input: &Input, path: &Path) -> Result<()> {
        let Some((source, copy)) = waveforms(input, path) else { return Ok(()) };
        let mut waveforms =
            std::fs::File::open(&source).map_err(|cause| Error::unreadable(&source, cause))?;
        self.write(&copy, |mut file| file.write_with(|out| std::io::copy(&mut waveforms, out)).map(|_| file))
    }
}
