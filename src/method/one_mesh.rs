//! What the methods with one even mesh do on an uneven survey: suit the bulk of the points as far as that is
//! affordable, and say which part is left without its detail.

use super::Task;
use crate::survey::Zone;
use crate::wording::rounded;

/// A mesh this much coarser than a band would get alone under-resolves it.
const TOO_COARSE: f64 = 2.0;

impl Task<'_> {
    /// The band with the most points, if the survey is uneven.
    pub(super) fn bulk(&self) -> Option<&Zone> {
        self.cloud.bands().get(Zone::bulk(self.cloud.bands()))
    }

    /// Warns if a mesh of `step` is much coarser than the one that some band would get `alone`.
    pub(super) fn check_resolution(&self, method: &str, step: f64, alone: impl Fn(&Zone) -> f64) {
        let is_under_resolved = |band: &&Zone| band.is_measured() && step > TOO_COARSE * alone(band);
        let bands = Vec::from_iter(self.cloud.bands().iter().filter(is_under_resolved));
        let Some(densest) = bands.first() else { return };
        let [west, south, east, north] = densest.bounds.edges();
        self.runtime.warn(format!(
            "{} points are under-resolved: {method} has one mesh, of {}, and those within \
             {west:.2},{south:.2},{east:.2},{north:.2} are {} apart. Use --method bspline, or fit that part alone",
            bands.iter().map(|band| band.points).sum::<u64>(),
            rounded(step),
            rounded(densest.spacing),
        ));
    }
}
