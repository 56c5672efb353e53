//! Files that are delivered with a survey and have rows of numbers, but are no points on the ground.

use std::path::Path;

use super::words::words;

const TRAJECTORY_FILES: [&str; 7] =
    ["trajectory", "trajectories", "traj", "trj", "sbet", "flightpath", "poses"];

/// What a file seems to be. That decides whether it is read when it is found in a folder.
#[derive(Clone, Copy, PartialEq)]
pub enum Standing {
    Points,
    /// A kind of file, named here, that is usually made from the point files beside it.
    Derived(&'static str),
    Companion(Companion),
    /// It gives no points, for this kind of reason.
    Unusable(&'static str),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Companion {
    Trajectory,
    TileIndex,
    Report,
    /// It lies nowhere near the other points, as a sound-velocity cast does, or a log in degrees beside projected
    /// points.
    Elsewhere,
}

impl Companion {
    pub fn name(self) -> &'static str {
        ["a trajectory", "a tile index", "a report", "a table in other coordinates"][self as usize]
    }

    /// By the name of the file or of its folder.
    pub(super) fn by_path(path: &Path) -> Option<Self> {
        let parts = path
            .iter()
            .rev()
            .take(2)
            .map(|part| part.to_string_lossy().replace(|c: char| c.is_ascii_digit(), " "));
        let mut words = parts.flat_map(|part| words(&part));
        words.any(|word| TRAJECTORY_FILES.contains(&&*word)).then_some(Self::Trajectory)
    }
}
