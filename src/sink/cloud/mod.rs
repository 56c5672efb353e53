//! Writes the inputs back with their outliers or their ground marked.
//!
//! LAS comes back as LAS with every record in its place, and text as text with every line in its place.
//! What has no such form to come back in is written afresh.

mod fresh;
mod lines;
mod marker;
mod records;

use std::path::Path;
use std::sync::Arc;

pub use marker::{Marker, Unmarked};

use self::marker::Marking;
use super::PendingFile;
use crate::clean::Outliers;
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::runtime::Runtime;
use crate::source::las::LasFile;
use crate::source::text::TextFile;
use crate::source::{self, Input};
use crate::survey::{Placement, Survey};

/// Which points a file gets.
#[derive(Clone, Copy, PartialEq)]
pub enum Subset {
    /// All of them, marked.
    All,
    /// Those that get no new class, and those that do.
    Kept,
    Rejected,
}

impl Subset {
    fn has(self, marking: Marking) -> bool {
        self == Self::All || (self == Self::Kept) == marking.class.is_none()
    }
}

/// The kind of file that a name asks for.
#[derive(Clone, Copy, PartialEq)]
pub enum Target {
    Las { compressed: bool },
    Text { gzip: bool },
}

impl Target {
    pub const EXTENSIONS: &[&str] = &["laz", "las", "xyz", "csv", "tsv", "txt", "pts", "gz"];

    pub fn of(path: &Path) -> Self {
        match source::extension(path).as_str() {
            "las" => Self::Las { compressed: false },
            "laz" => Self::Las { compressed: true },
            other => Self::Text { gzip: other == "gz" },
        }
    }

    /// Whether the points of `input` come back as they were written, and so in its own CRS.
    pub fn keeps_coordinates(self, input: &Input) -> bool {
        match self {
            Self::Las { .. } => input.is::<LasFile>(),
            Self::Text { .. } => input.is::<TextFile>(),
        }
    }

    /// Refuses the one conversion that would lose something.
    pub fn check(path: &Path, input: &Input) -> Result<()> {
        if input.is::<LasFile>() && matches!(Self::of(path), Self::Text { .. }) {
            return Err(Error::Usage(format!(
                "{}: text would lose the attributes of LAS records; name it .las or .laz",
                path.display()
            )));
        }
        Ok(())
    }
}

pub struct Rewriter<'a> {
    pub runtime: Runtime,
    placement: Arc<Placement>,
    input_crs: &'a Crs,
    /// Those of the survey, and its least point spacing. They set the precision of new files.
    bounds: Rect,
    spacing: f64,
}

impl<'a> Rewriter<'a> {
    pub fn new(runtime: &Runtime, Survey { cloud, placement, .. }: &Survey, input_crs: &'a Crs) -> Self {
        // The rewritten records are not kept in the journal, so they spill to unnamed files instead.
        let (runtime, placement) = (runtime.with_journal(None), Arc::clone(placement));
        Self { runtime, placement, input_crs, bounds: cloud.bounds(), spacing: cloud.spacing_range()[0] }
    }

    pub fn write(
        &self,
        input: &Input,
        marks: (Marker, Subset),
        target: Target,
        file: PendingFile,
    ) -> Result<PendingFile> {
        match (input.as_format(), input.as_format(), target) {
            (Some(las), _, Target::Las { compressed }) => {
                records::write(self, input, las, marks, compressed, file)
            }
            (_, Some(text), Target::Text { gzip }) => lines::write(self, input, text, marks, gzip, file),
            _ => fresh::convert(self, input, marks, target, file),
        }
    }

    /// The CRS of a file that is written: that of the inputs if it keeps their coordinates, else the survey's.
    pub fn crs(&self, keeps_coordinates: bool) -> &Crs {
        if keeps_coordinates { self.input_crs } else { &self.placement.crs }
    }

    /// The outliers of all the inputs in one file, as bare positions.
    pub fn write_outliers(
        &self,
        outliers: &Outliers,
        target: Target,
        file: PendingFile,
    ) -> Result<PendingFile> {
        fresh::outliers(self, outliers, target, file)
    }
}
