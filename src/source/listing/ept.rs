//! Entwine Point Tiles (EPT 1.0): an octree with a LAZ file for each node, and pages of JSON that list the nodes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use serde::Deserialize;

use super::{Member, NODE_FOLDER, follow, plan_of, read_json};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::runtime::{Runtime, locked};
use crate::source::Reading;
use crate::source::octree::NodeKey;
use crate::source::pruning::{Holding, Skipped};
use crate::web::{Url, shown};

/// The count of a node that has a page of its own.
const IS_PAGE: i64 = -1;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Metadata {
    bounds: Vec<f64>,
    #[serde(default)]
    bounds_conforming: Vec<f64>,
    data_type: String,
    hierarchy_type: Option<String>,
    #[serde(alias = "numPoints")]
    points: u64,
    srs: Option<serde_json::Value>,
}

#[derive(Clone)]
pub(super) struct Ept {
    address: PathBuf,
    /// The root's cube from above.
    root: Rect,
    pub bounds: Rect,
    points: u64,
    page_extension: &'static str,
    /// Those that have been read, by their first node. A window asks for them more than once.
    pages: Arc<Mutex<BTreeMap<NodeKey, HierarchyPage>>>,
}

/// Nodes with their counts.
type HierarchyPage = Arc<[(NodeKey, i64)]>;

impl Ept {
    pub fn read(runtime: &Runtime, address: &Path, reading: &Reading) -> Result<(Self, Crs)> {
        let metadata: Metadata = read_json(runtime, address, reading, "the description of an EPT dataset")?;
        let refuse = |problem: &str| Error::input(&shown(address), problem);
        if metadata.data_type != "laszip" {
            let kind = &metadata.data_type;
            return Err(refuse(&format!(
                "its nodes are `{kind}`, and only `laszip` is read; convert it with `pdal translate`"
            )));
        }
        let root =
            plan_of(&metadata.bounds).ok_or_else(|| refuse("its bounds are no box; build it again"))?;
        let crs = crs_of(&metadata.srs.unwrap_or_default()).unwrap_or_else(|flaw| {
            if reading.crs.is_none() {
                let problem = format!("its CRS is ignored, because {flaw}; state the CRS with --crs");
                runtime.warn_about(&shown(address), "bad CRS", problem);
            }
            Crs::default()
        });
        let page_extension =
            if metadata.hierarchy_type.as_deref() == Some("gzip") { "json.gz" } else { "json" };
        let bounds = plan_of(&metadata.bounds_conforming).unwrap_or(root);
        let (address, points, pages) = (address.to_owned(), metadata.points, Arc::default());
        Ok((Self { address, root, bounds, points, page_extension, pages }, crs))
    }

    pub fn root_node(&self) -> Member {
        self.node(NodeKey::default(), 0)
    }

    fn node(&self, key: NodeKey, points: u64) -> Member {
        let stated = Some(Holding { bounds: key.plan(&self.root), points });
        Member { address: self.beside(&format!("{NODE_FOLDER}/{key}.laz")), stated }
    }

    fn beside(&self, link: &str) -> PathBuf {
        follow(&self.address, link).expect("a relative link leads somewhere")
    }

    fn page(&self, runtime: &Runtime, reading: &Reading, key: NodeKey) -> Result<HierarchyPage> {
        if let Some(page) = locked(&self.pages).get(&key) {
            return Ok(Arc::clone(page));
        }
        let address = self.beside(&format!("ept-hierarchy/{key}.{}", self.page_extension));
        let counts: BTreeMap<String, i64> =
            read_json(runtime, &address, reading, "a page of an EPT hierarchy")?;
        let entry = |(name, count): (String, i64)| {
            let node = NodeKey::parse(&name).filter(|node| count >= 0 || count == IS_PAGE && *node > key);
            let problem = || format!("is damaged at `{name}`; build the dataset again");
            Ok((node.ok_or_else(|| Error::input(&shown(&address), problem()))?, count))
        };
        let page: HierarchyPage = counts.into_iter().map(entry).collect::<Result<_>>()?;
        locked(&self.pages).insert(key, Arc::clone(&page));
        Ok(page)
    }

    /// Pages that are far away are not read, so the nodes on them count as one.
    pub fn nodes(
        &self,
        runtime: &Runtime,
        reading: &Reading,
        is_near: &dyn Fn(&Rect) -> bool,
    ) -> Result<(Vec<Member>, Skipped)> {
        let is_remote = Url::of(&self.address).is_some();
        let (mut near, mut far, mut pages) = (BTreeMap::new(), 0, vec![NodeKey::default()]);
        while !pages.is_empty() {
            let read = reading
                .look_at_each(runtime, (&pages, is_remote), &|key| self.page(runtime, reading, *key))?;
            let mut further = BTreeSet::new();
            for &(key, count) in read.iter().flat_map(|page| page.iter()).filter(|(_, count)| *count != 0) {
                match count {
                    _ if key != NodeKey::default() && !is_near(&key.plan(&self.root)) => far += 1,
                    IS_PAGE => _ = further.insert(key),
                    _ => _ = near.insert(key, count as u64),
                }
            }
            pages = Vec::from_iter(further);
        }
        let listed = near.values().fold(0, |sum: u64, &points| sum.saturating_add(points));
        if far == 0 && listed != self.points {
            let problem =
                format!("counts {} points, but its hierarchy lists {listed}; those are read", self.points);
            runtime.warn_about(&shown(&self.address), "two counts", problem);
        }
        let points = if far == 0 { 0 } else { self.points.saturating_sub(listed) };
        let members = near.into_iter().map(|(key, points)| self.node(key, points)).collect();
        Ok((members, Skipped { files: 0, nodes: far, points }))
    }
}

/// The WKT comes first, and the codes fill in what it leaves open.
fn crs_of(srs: &serde_json::Value) -> Result<Crs, String> {
    let field = |name: &str| {
        let text = srs[name].as_str().map(str::to_owned).or(srs[name].as_u64().map(|code| code.to_string()));
        text.filter(|text| !text.trim().is_empty())
    };
    let codes = field("authority").zip(field("horizontal")).map(|(authority, horizontal)| {
        let vertical = field("vertical").map(|code| format!("+{code}")).unwrap_or_default();
        Crs::parse(&format!("{authority}:{horizontal}{vertical}"))
    });
    match (field("wkt").map(|wkt| Crs::from_wkt(&wkt)), codes) {
        (Some(Ok(crs)), Some(Ok(codes))) => Ok(crs.or(codes)),
        (Some(Ok(crs)), _) | (_, Some(Ok(crs))) => Ok(crs),
        (wkt, codes) => wkt.or(codes).unwrap_or(Ok(Crs::default())),
    }
}
