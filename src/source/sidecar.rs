//! The `.prj` file beside an input that has no place for its CRS.

use std::path::Path;

use super::Reading;
use super::paths::{own_sidecar, without_gz};
use crate::crs::Crs;
use crate::runtime::Runtime;

/// The CRS in `site.xyz.prj` or `site.prj`, for `site.xyz`.
pub fn sidecar_crs(runtime: &Runtime, path: &Path, reading: &Reading) -> Crs {
    if reading.lacks_sidecar {
        return Crs::default();
    }
    let plain = without_gz(path);
    let candidates =
        [own_sidecar(path), own_sidecar(&plain), plain.with_extension("prj"), plain.with_extension("PRJ")];
    let Some(sidecar) = candidates.iter().find(|candidate| candidate.is_file()) else {
        return Crs::default();
    };
    let text = super::stream::read_small(sidecar).map_err(|cause| cause.to_string());
    let (crs, flaw) = text
        .and_then(|text| Crs::parse(&text))
        .map_or_else(|flaw| (Crs::default(), Some(flaw)), |crs| (crs, None));
    if reading.crs.is_none() {
        flaw.into_iter().for_each(|flaw| {
            runtime.warn_about(sidecar, "bad sidecar", format!("ignored, because {flaw}; give --crs"))
        });
        crs.misquotation()
            .into_iter()
            .for_each(|problem| runtime.warn_about(sidecar, "misquoted code", problem));
    }
    crs
}
