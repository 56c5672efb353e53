//! Writes the inputs back with their outliers or their ground marked.
//!
//! LAS comes back as LAS with every record in its place, text as text with every line in its place, and GSF may too.
//! What has no such form to come back in is written afresh.

mod flags;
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
use crate::source::sonar::{Gsf, SonarFile};
use crate::source::text::TextFile;
use crate::source::{self, Applied, Input};
use crate::store::Schema;
use crate::survey::{Placement, Survey};

/// Which points a file gets.
#[derive(Clone, Copy, PartialEq)]
pub enum Subset {
    /// All of them, marked.
    All,
    /// Those that get no new class.
    Kept,
    /// Those that get one: the outliers.
    Rejected,
}

impl Subset {
    fn has(self, marking: Marking) -> bool {
        self == Self::All || (self == Self::Kept) == marking.class.is_none()
    }
}

/// What the inputs that are neither LAS nor text are written as in a folder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PointFormat {
    /// Compressed LAS.
    Laz,
    /// Plain LAS.
    Las,
    /// Text with a header.
    Csv,
    /// The same GSF file, with flags on its outliers.
    Gsf,
}

impl PointFormat {
    /// They are its extensions too.
    pub(crate) const NAMES: &[(&str, Self)] =
        &[("laz", Self::Laz), ("las", Self::Las), ("csv", Self::Csv), ("gsf", Self::Gsf)];
}

/// The kind of file that a name asks for.
#[derive(Clone, Copy, PartialEq)]
pub enum Target {
    Las { compressed: bool },
    Text { gzip: bool },
    Gsf,
}

impl Target {
    pub const EXTENSIONS: &[&str] = &["laz", "las", "xyz", "csv", "tsv", "txt", "pts", "gz", "gsf", "mb121"];

    pub fn of(path: &Path) -> Self {
        match source::extension(path).as_str() {
            "las" => Self::Las { compressed: false },
            "laz" => Self::Las { compressed: true },
            "gsf" | "mb121" => Self::Gsf,
            other => Self::Text { gzip: other == "gz" },
        }
    }

    /// Whether the points of `input` come back as they were written, and so in its own CRS.
    pub fn keeps_coordinates(self, input: &Input) -> bool {
        match self {
            Self::Las { .. } => input.is::<LasFile>(),
            Self::Text { .. } => input.is::<TextFile>(),
            Self::Gsf => input.is::<SonarFile<Gsf>>(),
        }
    }

    /// Refuses the conversions that would lose something, or have to make something up.
    pub fn check(path: &Path, input: &Input) -> Result<()> {
        let problem = match Self::of(path) {
            Self::Text { .. } if input.is::<LasFile>() => {
                "text would lose the attributes of LAS records; name it .las or .laz".into()
            }
            Self::Gsf if !Self::Gsf.keeps_coordinates(input) => {
                format!("only GSF is written as GSF, and {} is not; write LAZ or text", input.path.display())
            }
            _ => return Ok(()),
        };
        Err(Error::Usage(format!("{}: {problem}", path.display())))
    }
}

pub struct Rewriter<'a> {
    pub runtime: Runtime,
    placement: Arc<Placement>,
    input_crs: &'a Crs,
    /// The bounds of the survey, and its least point spacing. They set the precision of new files.
    bounds: Rect,
    spacing: f64,
    /// The attributes that the survey's points have.
    attributes: Schema,
    /// What the job has done to the heights.
    applied: Applied,
}

impl<'a> Rewriter<'a> {
    pub fn new(
        runtime: &Runtime,
        Survey { cloud, placement, .. }: &Survey,
        input_crs: &'a Crs,
        applied: Applied,
    ) -> Self {
        // The rewritten records are not kept in the journal, so they spill to unnamed files instead.
        let (runtime, placement) = (runtime.with_journal(None), Arc::clone(placement));
        Self {
            runtime,
            placement,
            input_crs,
            bounds: cloud.bounds(),
            spacing: cloud.spacing_range()[0],
            attributes: cloud.store.schema(),
            applied,
        }
    }

    pub fn write(
        &self,
        input: &Input,
        marks: (Marker, Subset),
        target: Target,
        file: PendingFile,
    ) -> Result<PendingFile> {
        if let (Some(gsf), (Marker::Outliers(verdicts), _), Target::Gsf) = (input.as_format(), marks, target)
        {
            return flags::write(self, input, gsf, verdicts, file);
        }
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
        inputs: &[Input],
        outliers: &Outliers,
        target: Target,
        file: PendingFile,
    ) -> Result<PendingFile> {
        fresh::outliers(self, (inputs, outliers), target, file)
    }
}
