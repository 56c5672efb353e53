//! Finds the point files among the paths that were given, and the `.prj` files beside them.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::runtime::Runtime;

const BINARY: [&str; 4] = ["las", "laz", "gsf", "mb121"];
const TEXT: [&str; 5] = ["xyz", "csv", "tsv", "txt", "pts"];

pub struct Found {
    pub path: PathBuf,
    /// Whether it was asked for by name, rather than met in a folder.
    pub named: bool,
}

/// Each file once, with folders searched to any depth in the order of their names.
pub fn point_files(paths: &[PathBuf]) -> Result<Vec<Found>> {
    let mut search = Search::default();
    for path in paths {
        let matches = search.matches;
        search.enter(path, true)?;
        if search.matches == matches {
            let extensions = [&BINARY[..], &TEXT[..]].concat().join(", .");
            return Err(Error::input(path, format!("the folder has no point files (.{extensions})")));
        }
    }
    Ok(search.found)
}

#[derive(Default)]
struct Search {
    found: Vec<Found>,
    /// Counts what has been seen before too, so that naming a folder twice is no error.
    matches: usize,
    seen: HashSet<PathBuf>,
}

impl Search {
    fn enter(&mut self, path: &Path, named: bool) -> Result<()> {
        let unreadable = |cause| Error::unreadable(path, cause);
        let is_folder = path.is_dir();
        if !is_folder && !named && !is_point_file(path) {
            return Ok(());
        }
        if path.exists() && !is_folder && !path.is_file() {
            return Err(Error::input(
                path,
                "is a pipe or a device, which cannot be mapped; save it as a file first",
            ));
        }
        let is_new = self.seen.insert(path.canonicalize().map_err(unreadable)?);
        self.matches += usize::from(!is_folder || !is_new);
        if is_new && is_folder {
            let entries =
                path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
            let mut entries: Vec<PathBuf> = entries.map_err(unreadable)?;
            entries.retain(|entry| {
                !entry.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
            });
            entries.sort();
            entries.iter().try_for_each(|entry| self.enter(entry, false))?;
        } else if is_new {
            self.found.push(Found { path: path.to_owned(), named });
        }
        Ok(())
    }
}

/// In lower case; empty if there is none.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

fn without_gz(path: &Path) -> PathBuf {
    if extension(path) == "gz" { path.with_extension("") } else { path.to_owned() }
}

fn is_point_file(path: &Path) -> bool {
    BINARY.contains(&&*extension(path)) || TEXT.contains(&&*extension(&without_gz(path)))
}

/// The CRS in `site.prj` or `site.xyz.prj`, for `site.xyz`.
pub fn sidecar_crs(runtime: &Runtime, path: &Path) -> Crs {
    let plain = without_gz(path);
    let candidates =
        [plain.with_extension("prj"), plain.with_extension("PRJ"), plain.with_added_extension("prj")];
    let Some(sidecar) = candidates.iter().find(|candidate| candidate.is_file()) else {
        return Crs::default();
    };
    let text = super::text::read_small(sidecar).map_err(|cause| cause.to_string());
    text.and_then(|text| Crs::parse(&text)).unwrap_or_else(|problem| {
        runtime.warn(format!("{}: ignored, because {problem}; give --crs", sidecar.display()));
        Crs::default()
    })
}
