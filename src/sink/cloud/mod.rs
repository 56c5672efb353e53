//! Writes the inputs back with their outliers marked or left out.
//!
//! LAS comes back as LAS with every record in its place, and text as text with every line in its place.
//! What has no such form to come back in is written afresh.

mod fresh;
mod lines;
mod records;

use std::path::Path;

use super::PendingFile;
use crate::clean::{Outliers, Verdict, Verdicts};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::runtime::Runtime;
use crate::source::las::LasFile;
use crate::source::text::TextFile;
use crate::source::{self, Input};
use crate::survey::Survey;

/// Which points a file gets.
#[derive(Clone, Copy, PartialEq)]
pub enum Subset {
    /// All of them, with the outliers marked.
    All,
    Kept,
    Rejected,
}

impl Subset {
    fn has(self, verdict: Verdict) -> bool {
        self == Self::All || (self == Self::Kept) == (verdict == Verdict::Kept)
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
    pub runtime: &'a Runtime,
    pub survey: &'a Survey,
    pub input_crs: &'a Crs,
    pub outliers: &'a Outliers,
    pub verdicts: &'a Verdicts,
}

impl Rewriter<'_> {
    pub fn write(
        &self,
        input: &Input,
        subset: Subset,
        target: Target,
        file: PendingFile,
    ) -> Result<PendingFile> {
        match (input.as_format(), input.as_format(), target) {
            (Some(las), _, Target::Las { compressed }) => {
                records::write(self, input, las, subset, compressed, file)
            }
            (_, Some(text), Target::Text { gzip }) => lines::write(self, input, text, subset, gzip, file),
            _ => fresh::convert(self, input, subset, target, file),
        }
    }

    /// The CRS of a file that is written: that of the inputs if it keeps their coordinates, else the survey's.
    pub fn crs(&self, keeps_coordinates: bool) -> &Crs {
        if keeps_coordinates { self.input_crs } else { &self.survey.placement.crs }
    }

    /// The outliers of all the inputs in one file, as bare positions.
    pub fn write_outliers(&self, target: Target, file: PendingFile) -> Result<PendingFile> {
        fresh::outliers(self, target, file)
    }
}

/// The LAS class of an outlier. Formats before 6 have one class for all noise.
fn noise_class(verdict: Verdict, is_extended: bool) -> Option<u8> {
    match verdict {
        Verdict::Kept => None,
        Verdict::High if is_extended => Some(18),
        Verdict::High | Verdict::Low => Some(7),
    }
}
