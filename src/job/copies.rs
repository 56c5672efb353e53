//! Where the copy of each input goes, for the commands that write points back.

use std::path::{Path, PathBuf};

use super::Job;
use super::checks::{self, OutputKind};
use super::manifest::Command;
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::runtime::Unit;
use crate::sink::cloud::{Marker, PointFormat, Rewriter, Subset, Target};
use crate::sink::{Outputs, PendingFile, PendingFolder};
use crate::source::las::LasFile;
use crate::source::text::TextFile;
use crate::source::{self, Applied, Input, Inputs, own_sidecar};
use crate::survey::Survey;
use crate::web::unescaped_name;

const POINT_FILE: OutputKind = OutputKind::File(Target::EXTENSIONS);

impl Job<'_> {
    pub(super) fn rewriter<'a>(&self, survey: &Survey, inputs: &'a Inputs) -> Rewriter<'a> {
        let applied = Applied::new(self.options.z_down == Some(true), self.options.separation.as_deref());
        Rewriter::new(&self.runtime, survey, &inputs.crs, applied)
    }

    pub(super) fn check_copies(&self, command: Command, inputs: &Inputs, output: &Path) -> Result<()> {
        let Copies { paths, folder } =
            Copies::of(inputs, output, self.options.format.filter(|_| command == Command::Clean))?;
        let mut outputs = vec![(output, if folder.is_some() { OutputKind::Folder } else { POINT_FILE })];
        outputs.extend(
            self.options
                .rejected
                .as_deref()
                .filter(|_| command == Command::Clean)
                .map(|path| (path, POINT_FILE)),
        );
        self.check_outputs(inputs.paths(), &outputs)?;
        if let Some((path, _)) =
            outputs.iter().find(|(path, kind)| matches!(kind, OutputKind::File(_)) && is_named_copc(path))
        {
            return Err(Error::Usage(format!(
                "{}: the copy has no COPC index; name it without `.copc`",
                path.display()
            )));
        }
        self.check_formats(command, inputs, &paths)?;
        self.check_spares_inputs(inputs.paths(), paths.iter().cloned())?;
        inputs
            .files
            .iter()
            .zip(&paths)
            .try_for_each(|(input, path)| self.check_copy(command, inputs, input, path))
    }

    /// Whether one of the `inputs` can be copied to `path`.
    fn check_copy(&self, command: Command, inputs: &Inputs, input: &Input, path: &Path) -> Result<()> {
        Target::check(path, input)?;
        let is_ragged = input.as_format::<TextFile>().is_some_and(|text| !text.layout.takes_columns());
        if command == Command::Classify && is_ragged && Target::of(path).keeps_coordinates(input) {
            let problem = "its rows differ in their number of fields, so a column of classes could not be found again; write a .laz file instead";
            return Err(Error::input(&input.path, problem));
        }
        if let Some((_, copy)) =
            waveforms(input, path).filter(|(_, copy)| copy.exists() && !self.options.overwrite)
        {
            return Err(checks::exists(&copy));
        }
        let is_moved = self.to_crs.as_ref().is_some_and(|to| !inputs.crs.says_all_of(to));
        let moving =
            self.options.separation.as_ref().map(|_| "--separation").or(is_moved.then_some("--to-crs"));
        if let Some(flag) = moving.filter(|_| Target::of(path).keeps_coordinates(input)) {
            return Err(Error::Usage(format!(
                "{flag}: `{}` keeps the coordinates of {} as they are; give {flag} to `grid` or `fit` instead",
                command.name(),
                input.path.display()
            )));
        }
        Ok(())
    }

    /// What the formats of the copies at `paths` cannot hold.
    fn check_formats(&self, command: Command, inputs: &Inputs, paths: &[PathBuf]) -> Result<()> {
        let (options, is_clean) = (self.options, command == Command::Clean);
        let is_gsf = |path: &&PathBuf| Target::of(path) == Target::Gsf;
        let partial = paths.iter().filter(|_| !is_clean || options.drop);
        if let Some(path) = partial.chain(options.rejected.iter().filter(|_| is_clean)).find(is_gsf) {
            return Err(Error::Usage(format!(
                "{}: GSF is written with all its beams, and so not by --drop, --rejected or `classify`; write LAZ or text",
                path.display()
            )));
        }
        let is_labelled = inputs.crs.has_vertical_datum() || paths.iter().all(|path| is_gsf(&path));
        if let Some(datum) = inputs.tidal_datum().filter(|_| options.separation.is_none() && !is_labelled) {
            self.runtime.warn(format!(
                "the lines are on {datum}, which LAZ and text do not state; --crs with a vertical part labels them"
            ));
        }
        if is_clean && options.format.is_some() && inputs.files.iter().all(keeps_its_format) {
            self.runtime.warn("--format has no effect, because LAS and text keep their own");
        }
        Ok(())
    }
}

/// Whether its copy in an output folder has its own format, whatever `--format` says.
fn keeps_its_format(input: &Input) -> bool {
    input.is::<LasFile>() || input.is::<TextFile>()
}

/// The file of waveforms that the records of `input` point into, and where readers of its copy at `path` look for it.
fn waveforms(input: &Input, path: &Path) -> Option<(PathBuf, PathBuf)> {
    let (source, copy) = (input.as_format::<LasFile>()?.waveform_file()?, path.with_extension("wdp"));
    (source.canonicalize().ok() != copy.canonicalize().ok()).then_some((source, copy))
}

fn is_named_copc(path: &Path) -> bool {
    source::extension(&path.with_extension("")) == "copc"
}

/// Where the copy of each input goes.
pub struct Copies<'a> {
    paths: Vec<PathBuf>,
    /// The output, if it is a folder that holds them.
    folder: Option<&'a Path>,
}

impl<'a> Copies<'a> {
    pub fn of(inputs: &Inputs, output: &'a Path, format: Option<PointFormat>) -> Result<Self> {
        Ok(match names_in_folder(inputs, output, format)? {
            Some(names) => {
                Self { paths: names.iter().map(|name| output.join(name)).collect(), folder: Some(output) }
            }
            None => Self { paths: vec![output.to_owned()], folder: None },
        })
    }

    /// Whether they all have the coordinates of the inputs, as those were written.
    pub fn keep_coordinates(&self, inputs: &Inputs) -> bool {
        inputs.files.iter().zip(&self.paths).all(|(input, path)| Target::of(path).keeps_coordinates(input))
    }

    pub fn write(
        &self,
        inputs: &Inputs,
        rewriter: &Rewriter,
        marks: (Marker, Subset),
        outputs: &mut Outputs,
    ) -> Result<()> {
        rewriter.runtime.begin("writing", inputs.files.iter().map(|input| input.bytes).sum(), Unit::Bytes);
        let folder = self.folder.map(|folder| outputs.folder(folder)).transpose()?;
        let mut destination = Destination { folder, files: Vec::new() };
        for (input, path) in inputs.files.iter().zip(&self.paths) {
            let target = Target::of(path);
            destination.write(path, |file| rewriter.write(input, marks, target, file))?;
            destination.write_crs(path, rewriter.crs(target.keeps_coordinates(input)))?;
            destination.copy_waveforms(input, path)?;
        }
        destination.files.into_iter().for_each(|file| outputs.add(file));
        self.paths.iter().for_each(|path| outputs.outdate(own_sidecar(path)));
        Ok(())
    }
}

/// The name of each input's copy, if the output is a folder.
fn names_in_folder(
    inputs: &Inputs,
    output: &Path,
    format: Option<PointFormat>,
) -> Result<Option<Vec<PathBuf>>> {
    let is_named_as_file = output.extension().is_some() && !output.is_dir();
    let (extension, _) = PointFormat::NAMES[format.unwrap_or(PointFormat::Laz) as usize];
    if is_named_as_file && inputs.files.len() == 1 {
        return match format.is_none() || source::extension(output) == extension {
            true => Ok(None),
            false => Err(Error::Usage(format!(
                "--format is for a folder; {} has the format of its name",
                output.display()
            ))),
        };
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
        if input.remote().is_some() {
            name = unescaped_name(&name);
        }
        if is_named_copc(&name) {
            name = name.with_extension("").with_extension("laz");
        } else if input.is::<LasFile>() && !matches!(Target::of(&name), Target::Las { .. }) {
            name.set_extension("laz");
        } else if !keeps_its_format(input) {
            name.set_extension(extension);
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

/// Writes one further file of points in a `crs`.
pub fn write_beside(
    path: &Path,
    crs: &Crs,
    outputs: &mut Outputs,
    fill: impl FnOnce(PendingFile) -> Result<PendingFile>,
) -> Result<()> {
    let mut destination = Destination { folder: None, files: Vec::new() };
    destination.write(path, fill)?;
    destination.write_crs(path, crs)?;
    destination.files.into_iter().for_each(|file| outputs.add(file));
    outputs.outdate(own_sidecar(path));
    Ok(())
}

/// Where copies and their `.prj` and `.wdp` files go: into a folder, or else each to its own path.
struct Destination<'a> {
    folder: Option<&'a PendingFolder>,
    files: Vec<PendingFile>,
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
