//! Files that list LAS and LAZ files, and say where the points of each lie: EPT datasets and virtual point clouds.

mod ept;
mod vpc;

use std::borrow::Cow;
use std::io::Read;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;

use super::pruning::{Holding, Skipped};
use super::stream::{GZIP, without_bom};
use super::{Reading, extension};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::runtime::Runtime;
use crate::web::{Url, shown};
use ept::Ept;

pub const EPT_FILE: &str = "ept.json";
const NODE_FOLDER: &str = "ept-data";

/// Whether a file is one node of an EPT dataset.
pub fn is_node(path: &Path) -> bool {
    path.parent().is_some_and(|folder| folder.ends_with(NODE_FOLDER))
}

/// One of the files that are listed.
#[derive(Clone)]
pub struct Member {
    /// A path or a URL.
    pub address: PathBuf,
    /// What the list says of it, where that can spare opening it.
    pub stated: Option<Holding>,
}

#[derive(Clone)]
pub struct Listing {
    pub address: PathBuf,
    /// It overrides the CRS that the members state.
    pub crs: Crs,
    content: Members,
}

#[derive(Clone)]
enum Members {
    Tree(Ept),
    Files(Vec<Member>),
}

impl Listing {
    /// Whether the name of the file is that of a list.
    pub fn is_at(address: &Path) -> bool {
        Self::is_tree_at(address) || extension(&shown(address)) == "vpc"
    }

    fn is_tree_at(address: &Path) -> bool {
        shown(address).file_name().is_some_and(|name| name.eq_ignore_ascii_case(EPT_FILE))
    }

    pub fn read(runtime: &Runtime, address: &Path, reading: &Reading) -> Result<Self> {
        let (content, crs) = match Self::is_tree_at(address) {
            true => Ept::read(runtime, address, reading).map(|(tree, crs)| (Members::Tree(tree), crs))?,
            false => (Members::Files(vpc::read(runtime, address, reading)?), Crs::default()),
        };
        Ok(Self { address: address.to_owned(), crs, content })
    }

    /// The members whose headers show whether the list can be believed. The first is always opened.
    pub fn members_to_check(&self) -> Cow<'_, [Member]> {
        match &self.content {
            Members::Tree(tree) => vec![tree.root_node()].into(),
            Members::Files(files) => files.into(),
        }
    }

    /// Around all that it states.
    pub fn bounds(&self) -> Rect {
        match &self.content {
            Members::Tree(tree) => tree.bounds,
            Members::Files(files) => files
                .iter()
                .filter_map(|file| file.stated)
                .fold(Rect::EMPTY, |all, one| all.union(&one.bounds)),
        }
    }

    /// The first member and all that may have points where `is_near` holds; and what that leaves out.
    pub fn members(
        &self,
        runtime: &Runtime,
        reading: &Reading,
        is_near: &dyn Fn(&Rect) -> bool,
    ) -> Result<(Vec<Member>, Skipped)> {
        let files = match &self.content {
            Members::Tree(tree) => return tree.nodes(runtime, reading, is_near),
            Members::Files(files) => files,
        };
        let (mut near, mut skipped) = (Vec::new(), Skipped::default());
        for file in files {
            match file.stated.filter(|stated| !near.is_empty() && !is_near(&stated.bounds)) {
                Some(stated) => skipped.add_file(stated.points),
                None => near.push(file.clone()),
            }
        }
        Ok((near, skipped))
    }
}

/// Where a link in the file at `address` leads.
fn follow(address: &Path, link: &str) -> Option<PathBuf> {
    match Url::of(address) {
        Some(url) => Some(url.join(link)?.whole().into()),
        None => Some(address.parent()?.join(link.strip_prefix("./").unwrap_or(link))),
    }
}

/// The JSON in a file, which may be gzipped. `what` it should be is for the message.
fn read_json<T: DeserializeOwned>(
    runtime: &Runtime,
    address: &Path,
    reading: &Reading,
    what: &str,
) -> Result<T> {
    let unreadable = |cause| Error::unreadable(&shown(address), cause);
    let mut bytes = match Url::of(address) {
        Some(url) => reading.web.document(runtime, &url)?,
        None => std::fs::read(address).map_err(unreadable)?,
    };
    if bytes.starts_with(GZIP) {
        let packed = std::mem::take(&mut bytes);
        flate2::read::MultiGzDecoder::new(&packed[..]).read_to_end(&mut bytes).map_err(unreadable)?;
    }
    serde_json::from_slice(without_bom(&bytes))
        .map_err(|cause| Error::input(&shown(address), format!("is not {what} ({cause}); export it again")))
}

/// From the four numbers of a box in the plane, or the six of one in space.
fn plan_of(numbers: &[f64]) -> Option<Rect> {
    match *numbers {
        [west, south, east, north] | [west, south, _, east, north, _] => {
            Some(Rect::from_edges([west, south, east, north]))
                .filter(|plan| !plan.is_empty() && plan.extent() > 0.0)
        }
        _ => None,
    }
}
