//! The parts of a file's name that tell its format, and the name of the file beside it that states its CRS.

use std::path::{Path, PathBuf};

/// In lower case; empty if there is none.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

pub fn without_gz(path: &Path) -> PathBuf {
    if extension(path) == "gz" { path.with_extension("") } else { path.to_owned() }
}

/// Where the CRS of a file stands if it has no place for one: `site.xyz.prj`, which no other file shares.
pub fn own_sidecar(path: &Path) -> PathBuf {
    path.with_added_extension("prj")
}
