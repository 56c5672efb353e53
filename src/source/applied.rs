//! A note in each point file that we write afresh, of what was done to its heights.
//!
//! One config often serves both `clean` and `grid`. Without the note, the second would flip or shift the heights again.

use std::path::Path;

use super::{Inputs, Reading};
use crate::error::{Error, Result};
use crate::runtime::Runtime;

const OPENING: &str = "terraspline has applied";
const Z_DOWN: &str = " --z-down";
const SEPARATION: &str = " --separation ";

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Applied {
    pub z_down: bool,
    /// The file name of the grid.
    separation: Option<String>,
}

impl Applied {
    /// The user and the id of the LAS record that holds the note. Text has it as a comment.
    pub const USER: &str = "terraspline";
    pub const RECORD_ID: u16 = 1;

    pub fn new(z_down: bool, separation: Option<&Path>) -> Self {
        Self { z_down, separation: separation.map(name_of) }
    }

    pub(super) fn from_note(note: &[u8]) -> Option<Self> {
        let rest = str::from_utf8(note).ok()?.trim().strip_prefix(OPENING)?;
        let separation = rest.split_once(SEPARATION).map(|(_, name)| name.to_owned());
        Some(Self { z_down: rest.starts_with(Z_DOWN), separation })
    }

    /// There is none if nothing was applied.
    pub fn note(&self) -> Option<String> {
        let z_down = if self.z_down { Z_DOWN } else { "" };
        let separation = self.separation.as_ref().map_or(String::new(), |name| format!("{SEPARATION}{name}"));
        (*self != Self::default()).then(|| format!("{OPENING}{z_down}{separation}"))
    }

    /// Of two separations, only the later is noted.
    pub fn after(&self, earlier: &Self) -> Self {
        let separation = self.separation.as_ref().or(earlier.separation.as_ref()).cloned();
        Self { z_down: self.z_down || earlier.z_down, separation }
    }

    /// The sign that turns a file's z into a height. A file that was flipped when it was written is not flipped back.
    pub(super) fn z_sign(&self, reading: &Reading) -> f64 {
        if self.z_down { 1.0 } else { reading.z_sign() }
    }
}

impl Inputs {
    /// Refuses a separation that one of them holds already. One of another name may be the same grid, and is warned of.
    pub fn check_lack_separation(&self, runtime: &Runtime, grid: &Path) -> Result<()> {
        for input in &self.files {
            let Some(held) = &input.applied.separation else { continue };
            let fact = format!("{held} was subtracted from its heights when it was written");
            if *held == name_of(grid) {
                let problem = format!("{fact}; leave out --separation, or it is subtracted twice");
                return Err(Error::input(&input.path, problem));
            }
            let problem = format!("{fact}, and {} is now subtracted as well", grid.display());
            runtime.warn_about(&input.path, "second separation", problem);
        }
        Ok(())
    }
}

/// On one line, as a comment must be.
fn name_of(grid: &Path) -> String {
    grid.file_name().unwrap_or_default().to_string_lossy().trim().replace(char::is_control, " ")
}
