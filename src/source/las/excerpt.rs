//! What can be left unread of a file, by its header and its index.

use super::{LasFile, position};
use crate::error::Result;
use crate::geometry::Rect;
use crate::runtime::Runtime;
use crate::source::Vicinity;
use crate::source::batch::footprint;
use crate::source::location::OpenFile;
use crate::source::pruning::Holding;

/// So many records, spread over a file, must lie within the bounds of its header for those to be believed.
const PROBES: usize = 8;

/// The nodes of a COPC file that are needed.
pub struct NodeChoice {
    /// The same file, with only these to read.
    pub file: LasFile,
    pub bytes: u64,
    pub holdings: Vec<Holding>,
    pub nodes_skipped: u64,
}

impl LasFile {
    /// The bounds and the count in its header, unless they are impossible. Writers that fill in no bounds leave
    /// zeros or huge numbers.
    pub fn stated(&self) -> Option<Holding> {
        let bounds = footprint(self.layout.limits);
        let [least, greatest] = [i32::MIN, i32::MAX].map(|integer| self.frame.point([integer; 3]));
        let is_possible = Rect::around(&[least, greatest]).closed().encloses(&bounds) && !bounds.is_empty();
        let is_filled_in = bounds != Rect::at(0.0, 0.0) && self.layout.count > 0;
        (is_possible && is_filled_in).then_some(Holding { bounds, points: self.count })
    }

    /// How far points may lie beyond true bounds, since writers take those before they round the points.
    pub fn slack(&self) -> f64 {
        2.0 * self.layout.scale[0].abs().max(self.layout.scale[1].abs())
    }

    /// Whether a few of its points lie within `bounds`. A header may be left over from before the points were moved,
    /// or more were added.
    pub fn seems_within(&self, bounds: &Rect) -> Result<bool> {
        let (file, bounds) = (self.location.open()?, bounds.grown(self.slack()));
        let is_within = |start: u64| {
            let point = file.array::<12>(start).map(|record| self.frame.point(position(&record)));
            point.is_some_and(|point| bounds.contains(point.x, point.y))
        };
        let starts = self.plain_records(&file);
        self.location.unless_fetch_failed(Ok(!starts.is_empty() && starts.into_iter().all(is_within)))
    }

    /// Where some records start that need no decoding, the first and the last among them. A chunk starts with one.
    fn plain_records(&self, file: &OpenFile) -> Vec<u64> {
        // On a server each probe costs a request.
        let probes = if self.location.remote.is_some() { 1 } else { PROBES as u64 };
        let spread = |count: u64| {
            (0..probes.min(count)).map(move |i| i * (count - 1) / (probes.min(count) - 1).max(1))
        };
        let Some(compression) = &self.compression else {
            return spread(self.count).map(|number| self.place_of(number)).collect();
        };
        let chunks = compression.chunks(file, &self.layout).unwrap_or_default();
        spread(chunks.len() as u64).map(|number| chunks[number as usize].bytes.start).collect()
    }

    /// Nothing unless it has a sound COPC index.
    pub fn nodes_near(&self, runtime: &Runtime, vicinity: &Vicinity) -> Result<Option<NodeChoice>> {
        let (Some(index), Some(compression), Some(stated)) = (&self.index, &self.compression, self.stated())
        else {
            return Ok(None);
        };
        let file = self.location.open()?;
        let chunks = compression.chunks(&file, &self.layout).unwrap_or_default();
        let is_whole = chunks.iter().map(|chunk| chunk.points).sum::<u64>() == self.count;
        let near = index.select(&file, (&chunks, &stated.bounds), vicinity).filter(|_| is_whole);
        let Some(near) = self.location.unless_fetch_failed(Ok(near))? else {
            let problem = "its COPC index does not fit its points, so all of it is read";
            runtime.warn_about(&self.location.path, "stale index", problem);
            return Ok(None);
        };
        let holdings = Vec::from_iter(
            near.iter().map(|(chunk, bounds)| Holding { bounds: *bounds, points: chunk.points }),
        );
        let bytes = near.iter().map(|(chunk, _)| chunk.bytes.end - chunk.bytes.start).sum();
        let nodes_skipped = (chunks.len() - near.len()) as u64;
        let chosen = (nodes_skipped > 0).then(|| near.into_iter().map(|(chunk, _)| chunk).collect());
        Ok(Some(NodeChoice { file: Self { chosen, ..self.clone() }, bytes, holdings, nodes_skipped }))
    }
}
