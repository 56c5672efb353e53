//! A virtual point cloud of QGIS and PDAL: a STAC item collection, with an item for each file.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::{Listing, Member, follow, plan_of, read_json};
use crate::error::{Error, Result};
use crate::runtime::Runtime;
use crate::source::pruning::Holding;
use crate::source::{Reading, extension};
use crate::web::{Url, scheme, shown};

#[derive(Deserialize)]
struct ItemCollection {
    features: Vec<Item>,
}

#[derive(Deserialize)]
struct Item {
    assets: BTreeMap<String, Asset>,
    properties: Option<ItemProperties>,
}

#[derive(Deserialize)]
struct Asset {
    href: String,
    #[serde(default)]
    roles: Vec<String>,
}

#[derive(Deserialize)]
struct ItemProperties {
    #[serde(rename = "proj:bbox")]
    bounds: Option<Vec<f64>>,
    #[serde(rename = "pc:count")]
    points: Option<u64>,
}

impl Item {
    /// Its other assets are pictures, and overviews that repeat some of the points.
    fn link(&self) -> Option<&str> {
        let has_role = |asset: &Asset, role: &str| asset.roles.iter().any(|own| own == role);
        let is_cloud = |asset: &&Asset| ["las", "laz"].contains(&&*extension(&shown(Path::new(&asset.href))));
        let others =
            || self.assets.iter().filter(|(name, asset)| *name != "overview" && !has_role(asset, "overview"));
        let others = || others().map(|(_, asset)| asset);
        let asset = self.assets.get("data").or(others().find(is_cloud));
        Some(&asset.or(others().find(|asset| has_role(asset, "data")))?.href)
    }
}

/// At least one file.
pub(super) fn read(runtime: &Runtime, address: &Path, reading: &Reading) -> Result<Vec<Member>> {
    let ItemCollection { features } = read_json(runtime, address, reading, "a virtual point cloud")?;
    let (is_local, refuse) =
        (Url::of(address).is_none(), |problem: String| Error::input(&shown(address), problem));
    let member = |(item, number): (&Item, u64)| {
        let link = item
            .link()
            .ok_or_else(|| refuse(format!("item {number} names no point file; export it again")))?;
        let place = match (scheme(link).as_deref(), Url::parse(link)) {
            (_, Some(url)) if is_local && !reading.follows_urls => {
                let first = url.shown();
                return Err(refuse(format!(
                    "lists files on the web, such as {}; --follow-urls fetches them",
                    first.display()
                )));
            }
            (_, Some(url)) => Some(url.whole().into()),
            (Some("file"), _) if is_local => Some(PathBuf::from(&link["file://".len()..])),
            (Some(_), _) => None,
            // A list that was made on Windows.
            (None, _) => follow(address, &link.replace('\\', "/")),
        };
        let place = place.filter(|place| !Listing::is_at(place)).ok_or_else(|| {
            refuse(format!(
                "item {number} is {link}, and only point files by path, HTTP or HTTPS are read from a list"
            ))
        })?;
        // For a file on disk the list's bounds are ignored: its header is quick to read, and may be newer.
        let stated = item.properties.as_ref().filter(|_| Url::of(&place).is_some()).and_then(|properties| {
            Some(Holding {
                bounds: plan_of(properties.bounds.as_ref()?)?,
                points: properties.points.unwrap_or(0),
            })
        });
        Ok(Member { address: place, stated })
    };
    if features.is_empty() {
        return Err(refuse("lists no files; export it again".into()));
    }
    features.iter().zip(1..).map(member).collect()
}
