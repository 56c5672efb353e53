//! The `.prj` file beside an input that has no place for its CRS.

use std::path::Path;

use super::Reading;
use super::paths::{own_sidecar, without_gz};
use crate::crs::Crs;
use crate::runtime::Runtime;

/// Looks for the `.prj` beside a file and reads it. A format calls it only if the file itself may lack a CRS.
pub type Sidecar<'a> = dyn Fn() -> Crs + 'a;

/// The CRS in `site.xyz.prj` or `site.prj`, for `site.xyz`.
pub fn sidecar_crs(runtime: &Runtime, path: &Path, reading: &Reading) -> Crs {
    let plain = without_gz(path);
    let candidates =
        [own_sidecar(path), own_sidecar(&plain), plain.with_extension("prj"), plain.with_extension("PRJ")];
    let Some(sidecar) = candidates.iter().find(|candidate| candidate.is_file()) else {
        return Crs::default();
    };
    let text = super::stream::read_small(sidecar).map_err(|cause| cause.to_string());
    let parsed = text.and_then(|text| Crs::parse(&text));
    if reading.crs.is_none() {
        match parsed.as_ref().map(Crs::misquotation) {
            Err(flaw) => {
                runtime.warn_about(sidecar, "bad sidecar", format!("ignored, because {flaw}; give --crs"))
            }
            Ok(Some(problem)) => runtime.warn_about(sidecar, "misquoted code", problem),
            Ok(None) => {}
        }
    }
    parsed.unwrap_or_default()
}
