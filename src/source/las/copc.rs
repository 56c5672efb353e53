//! The index of a Cloud Optimized Point Cloud (COPC 1.0): which chunk holds which node of an octree.
//!
//! Programs that know only LAZ copy the index along with points that they have moved or compressed again. So the
//! chunk table says what there is to read, and the index is used only as far as the two agree.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::Vlr;
use super::chunks::Chunk;
use crate::geometry::Rect;
use crate::source::Vicinity;
use crate::source::location::OpenFile;
use crate::source::octree::NodeKey;

const ENTRY_BYTES: usize = 32;
/// The count of an entry that stands for a further page.
const IS_PAGE: i32 = -1;
/// A page of two million nodes.
const LONGEST_PAGE: u64 = 1 << 26;

#[derive(Clone)]
pub(super) struct CopcIndex {
    /// The root's cube from above.
    root: Rect,
    first_page: Range<u64>,
}

impl CopcIndex {
    pub fn read(file: &OpenFile, vlrs: &[Vlr]) -> Option<Self> {
        let info = vlrs.iter().find(|vlr| vlr.is("copc", 1))?.read(file)?;
        let [x, y, _, half_side, _, start, len] = *info.as_chunks::<8>().0.first_chunk()?;
        let [x, y, half_side] = [x, y, half_side].map(f64::from_le_bytes);
        let [start, len] = [start, len].map(u64::from_le_bytes);
        Some(Self { root: Rect::at(x, y).grown(half_side), first_page: start..start.checked_add(len)? })
    }

    /// Those of the file's `chunks` that may have points in a `vicinity`, each with its bounds. Nothing if the index
    /// does not fit the chunks, or the `bounds` of the points.
    pub fn select(
        &self,
        file: &OpenFile,
        (chunks, bounds): (&[Chunk], &Rect),
        vicinity: &Vicinity,
    ) -> Option<Vec<(Chunk, Rect)>> {
        NodeKey::default().plan(&self.root).encloses(bounds).then_some(())?;
        let mut unlisted = BTreeMap::from_iter(chunks.iter().map(|chunk| (chunk.bytes.start, chunk)));
        let (mut pages, mut seen) = (vec![self.first_page.clone()], BTreeSet::new());
        let (mut near, mut has_far_pages) = (Vec::new(), false);
        while let Some(page) = pages.pop() {
            let len = page.end - page.start;
            (len <= LONGEST_PAGE && page.end <= file.len() && seen.insert(page.start)).then_some(())?;
            for entry in file.bytes(page).ok()?.as_chunks::<ENTRY_BYTES>().0 {
                let [depth, x, y, z, _, _, len, points] =
                    bytemuck::cast::<_, [i32; 8]>(*entry).map(i32::from_le);
                let start = u64::from_le_bytes(*entry[16..].first_chunk()?);
                let bytes = start..start.checked_add(len.try_into().ok()?)?;
                let plan = NodeKey::new([depth, x, y, z].map(i64::from))?.plan(&self.root);
                match points {
                    0 => {}
                    IS_PAGE if vicinity.meets(&plan) => pages.push(bytes),
                    IS_PAGE => has_far_pages = true,
                    _ => {
                        let chunk = unlisted.remove(&start)?;
                        (chunk.bytes == bytes && points.try_into() == Ok(chunk.points)).then_some(())?;
                        near.extend(
                            vicinity.meets(&plan).then(|| (chunk.clone(), plan.intersection(bounds))),
                        );
                    }
                }
            }
        }
        near.sort_by_key(|(chunk, _)| chunk.first);
        (unlisted.is_empty() || has_far_pages).then_some(near)
    }
}
