//! Finds the point files among the paths that were given.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::registry;
use crate::error::{Error, Result};

/// What one of the given paths stands for.
pub struct Found {
    pub paths: Vec<PathBuf>,
    /// Whether it is a file that was asked for by name, rather than a folder.
    pub is_named: bool,
}

/// Each file once, with folders searched to any depth in the order of their names.
pub fn point_files(paths: &[PathBuf]) -> Result<Vec<Found>> {
    let mut search = FolderWalk::default();
    let find = |path: &PathBuf| {
        let matches = search.matches;
        search.enter(path, true)?;
        if search.matches == matches {
            let extensions = Vec::from_iter(registry::extensions()).join(", .");
            return Err(Error::input(path, format!("the folder has no point files (.{extensions})")));
        }
        Ok(Found { paths: std::mem::take(&mut search.found), is_named: !path.is_dir() })
    };
    // Files go before folders, so that a file which is both named and in a named folder counts as named.
    let mut order = Vec::from_iter(paths.iter().enumerate());
    order.sort_by_key(|(_, path)| path.is_dir());
    let mut found: Vec<_> = order.iter().map(|(_, path)| *path).map(find).zip(&order).collect();
    found.sort_by_key(|(_, (place, _))| *place);
    found.into_iter().map(|(found, _)| found).collect()
}

#[derive(Default)]
struct FolderWalk {
    found: Vec<PathBuf>,
    /// Counts what has been seen before too, so that naming a folder twice is no error.
    matches: usize,
    seen: HashSet<PathBuf>,
}

impl FolderWalk {
    fn enter(&mut self, path: &Path, named: bool) -> Result<()> {
        let unreadable = |cause| Error::unreadable(path, cause);
        let is_folder = path.is_dir();
        if !is_folder && !named && !registry::is_of_interest(path) {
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
            self.found.push(path.to_owned());
        }
        Ok(())
    }
}
