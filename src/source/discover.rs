//! Finds the point files among the paths and the URLs that were given.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::listing::{EPT_FILE, Listing};
use super::{Reading, extension, registry};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::runtime::Runtime;
use crate::web::{Url, scheme};

/// What one of the given paths stands for.
pub struct Found {
    pub files: Vec<FoundFile>,
    /// Whether they were asked for by name, or by a list, rather than as a folder.
    pub is_named: bool,
    pub listings: Vec<Listing>,
}

pub struct FoundFile {
    /// A path or a URL.
    pub address: PathBuf,
    /// The CRS of the list that names it.
    pub listed_crs: Option<Arc<Crs>>,
    /// Whether its folder has been seen to have no `.prj`, which spares looking for one under four names.
    pub lacks_sidecar: bool,
}

impl FoundFile {
    pub fn named(address: &Path, listed_crs: Option<&Arc<Crs>>) -> Self {
        Self { address: address.to_owned(), listed_crs: listed_crs.cloned(), lacks_sidecar: false }
    }
}

/// Each file once, with folders searched to any depth in the order of their names.
pub fn point_files(runtime: &Runtime, paths: &[PathBuf], reading: &Reading) -> Result<Vec<Found>> {
    let mut search = FolderWalk {
        runtime,
        reading,
        files: Vec::new(),
        listings: Vec::new(),
        matches: 0,
        seen: HashSet::new(),
    };
    let find = |path: &PathBuf| {
        let matches = search.matches;
        search.enter(path, None)?;
        if search.matches == matches {
            let extensions = Vec::from_iter(registry::extensions()).join(", .");
            return Err(Error::input(path, format!("the folder has no point files (.{extensions})")));
        }
        let (files, listings) = (std::mem::take(&mut search.files), std::mem::take(&mut search.listings));
        Ok(Found { files, is_named: !path.is_dir(), listings })
    };
    // Files go before folders, so that a file which is both named and in a named folder counts as named.
    let mut order = Vec::from_iter(paths.iter().enumerate());
    order.sort_by_cached_key(|(_, path)| path.is_dir());
    let mut found: Vec<_> = order.iter().map(|(_, path)| *path).map(find).zip(&order).collect();
    found.sort_by_key(|(_, (place, _))| *place);
    found.into_iter().map(|(found, _)| found).collect()
}

struct FolderWalk<'a> {
    runtime: &'a Runtime,
    reading: &'a Reading,
    files: Vec<FoundFile>,
    listings: Vec<Listing>,
    /// How many files were met, repeats included, so that a folder that is named twice does not seem empty.
    matches: usize,
    /// Canonical paths and URLs, so that each file is read once.
    seen: HashSet<PathBuf>,
}

impl FolderWalk<'_> {
    /// Takes a file or a folder that is named, by the user or by a list.
    fn enter(&mut self, path: &Path, listed_crs: Option<&Arc<Crs>>) -> Result<()> {
        if let Some(url) = Url::of(path) {
            return self.take(FoundFile::named(path, listed_crs), url.whole().into());
        } else if let Some(scheme) = path.to_str().and_then(scheme).filter(|_| !path.exists()) {
            return Err(Error::input(
                path,
                format!("{scheme}:// is not read; give its https:// address, or a path"),
            ));
        }
        let real = path.canonicalize().map_err(|cause| Error::unreadable(path, cause));
        if path.is_dir() {
            self.enter_folder(path, real?)
        } else if path.exists() && !path.is_file() {
            Err(Error::input(path, "is a pipe or a device, which cannot be mapped; save it as a file first"))
        } else {
            self.take(FoundFile::named(path, listed_crs), real?)
        }
    }

    fn enter_folder(&mut self, path: &Path, real: PathBuf) -> Result<()> {
        if path.join(EPT_FILE).is_file() {
            return self.enter(&path.join(EPT_FILE), None);
        } else if !self.seen.insert(real.clone()) {
            self.matches += 1;
            return Ok(());
        }
        let entries = path.read_dir().and_then(|entries| {
            entries.map(|entry| entry.and_then(|entry| Ok((entry.file_name(), entry.file_type()?)))).collect()
        });
        let mut entries: Vec<(std::ffi::OsString, std::fs::FileType)> =
            entries.map_err(|cause| Error::unreadable(path, cause))?;
        entries.retain(|(name, _)| !name.as_encoded_bytes().starts_with(b"."));
        entries.sort_by(|a, b| a.0.cmp(&b.0));
        let tide = self.reading.tide.as_ref().and_then(|tide| tide.path.canonicalize().ok());
        let is_wanted = |path: &Path| {
            registry::is_of_interest(path)
                && !Listing::is_at(path)
                && (tide.is_none() || path.canonicalize().ok() != tide)
        };
        let lacks_sidecar = !entries.iter().any(|(name, _)| extension(Path::new(name)) == "prj");
        for (name, kind) in entries {
            let path = path.join(&name);
            // The folder has told that this is no link, which spares asking the system about each of many files.
            if kind.is_file() {
                if is_wanted(&path) {
                    self.take(FoundFile { address: path, listed_crs: None, lacks_sidecar }, real.join(name))?;
                }
            } else if path.is_dir() || is_wanted(&path) {
                self.enter(&path, None)?;
            }
        }
        Ok(())
    }

    fn take(&mut self, file: FoundFile, real: PathBuf) -> Result<()> {
        self.matches += 1;
        if !self.seen.insert(real) {
            return Ok(());
        } else if !Listing::is_at(&file.address) {
            self.files.push(file);
            return Ok(());
        }
        let listing = Listing::read(self.runtime, &file.address, self.reading)?;
        let (members, _) = listing.members(self.runtime, self.reading, &|_| !self.reading.may_prune)?;
        let crs = Arc::new(listing.crs.clone());
        members.iter().try_for_each(|member| self.enter(&member.address, Some(&crs)))?;
        self.listings.push(listing);
        Ok(())
    }
}
