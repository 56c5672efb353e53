//! Finds out before the long work whether the outputs can be written, and that they harm nothing.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::Job;
use super::manifest::make_paths_absolute;
use crate::error::{Error, Result};
use crate::options::Effect;
use crate::runtime::ResumableJournal;
use crate::sink::folder_of;

#[derive(Clone, Copy)]
pub enum OutputKind {
    /// A file with one of these extensions.
    File(&'static [&'static str]),
    Folder,
}

pub const GEOTIFF: OutputKind = OutputKind::File(&["tif", "tiff"]);

pub fn writable(folder: &Path, named: &Path) -> Result<()> {
    tempfile::tempfile_in(folder).map(drop).map_err(|cause| Error::unwritable(named, cause))
}

pub fn exists(output: &Path) -> Error {
    Error::output(output, "it exists; replace it with --overwrite, or choose another name")
}

impl Job<'_> {
    /// Refuses outputs that are inputs, under whatever name. The files that options such as `--clip` name are inputs too.
    pub(super) fn check_spares_inputs<'p>(
        &self,
        inputs: impl IntoIterator<Item = &'p Path>,
        outputs: impl IntoIterator<Item = PathBuf>,
    ) -> Result<()> {
        let of_options = make_paths_absolute(&mut self.options.given(Effect::shapes_outputs));
        let inputs = inputs.into_iter().map(Path::to_owned).chain(of_options);
        let inputs: HashSet<PathBuf> = inputs.filter_map(|path| path.canonicalize().ok()).collect();
        match outputs.into_iter().find(|path| path.canonicalize().is_ok_and(|real| inputs.contains(&real))) {
            Some(path) => Err(Error::output(
                &path,
                "it is an input, and inputs are never written to; choose another name",
            )),
            None => Ok(()),
        }
    }

    /// Checks `outputs`, and the preview and the report.
    pub(super) fn check_outputs<'p>(
        &self,
        inputs: impl IntoIterator<Item = &'p Path>,
        outputs: &[(&Path, OutputKind)],
    ) -> Result<()> {
        let preview = self.options.preview.as_deref().map(|path| (path, OutputKind::File(&["png"])));
        let report =
            self.options.report.as_deref().map(|path| (path, OutputKind::File(&["json", "html", "htm"])));
        let folders: Vec<&Path> = outputs
            .iter()
            .filter(|output| matches!(output.1, OutputKind::Folder))
            .map(|output| output.0)
            .collect();
        let all = || outputs.iter().copied().chain(preview).chain(report);
        self.check_spares_inputs(inputs, all().map(|(path, _)| path.to_owned()))?;
        // A run may have been killed while its outputs were appearing.
        let is_resumed = self.options.resume
            && outputs
                .first()
                .is_some_and(|output| ResumableJournal::was_finishing(&self.resume_folder(output.0)));
        let mut seen = Vec::new();
        for (path, kind) in all() {
            check_kind(path, kind)?;
            let is_taken = if path.is_dir() {
                path.read_dir().is_ok_and(|mut entries| entries.next().is_some())
            } else {
                path.exists()
            };
            if is_taken && !self.options.overwrite && !is_resumed {
                return Err(exists(path));
            }
            if folders.contains(&folder_of(path)) && !folder_of(path).exists() {
                return Err(Error::output(
                    path,
                    "its folder is an output that does not exist yet; put it beside the folder",
                ));
            }
            writable(folder_of(path), path)?;
            let place = (folder_of(path).canonicalize().ok(), path.file_name());
            if seen.contains(&place) {
                return Err(Error::Usage(format!(
                    "{} is named for two outputs; give each its own name",
                    path.display()
                )));
            }
            seen.push(place);
        }
        Ok(())
    }
}

fn check_kind(path: &Path, kind: OutputKind) -> Result<()> {
    let name = path.display();
    match kind {
        OutputKind::File(_) if path.is_dir() => {
            Err(Error::output(path, "it is a folder; give the name of a file"))
        }
        OutputKind::File(extensions) if !extensions.contains(&&*crate::source::extension(path)) => {
            Err(Error::Usage(format!("{name}: this output's name must end in .{}", extensions.join(" or ."))))
        }
        OutputKind::Folder if path.exists() && !path.is_dir() => {
            Err(Error::output(path, "it is a file, and a folder is needed"))
        }
        _ => Ok(()),
    }
}
