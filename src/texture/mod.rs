//! Divides each band of density further, by the texture of its ground.
//!
//! A band is cut into districts, and a sample of each is measured. Sites that lie apart are zones of their own.
//! Within a site, districts of like texture form a class. That becomes a zone only if the method's parameters
//! would differ there, because every zone costs a search for parameters and a rim that is fitted twice.

mod classes;
mod districts;
mod smoothing;

use classes::Class;
use districts::{Districts, Texture};

use crate::area::Area;
use crate::error::Result;
use crate::runtime::Runtime;
use crate::survey::{Cloud, Zone};

/// Bounds the zones of a band. Further classes stay in what is left of it.
const MOST_ZONES: usize = 16;

/// What a method's parameters depend on, besides the band of density.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sensitivity {
    Nothing,
    /// The size of the noise, as a tolerance does.
    Noise,
    /// The noise beside the relief, as smoothing does.
    Smoothing,
}

impl Sensitivity {
    /// The differences in texture that one set of parameters is sure to serve. On real ground, smoothing that is
    /// off by as much as these allow costs under 3% in hold-out error.
    fn alike(self) -> Texture {
        match self {
            Self::Smoothing => Texture { spacing: 0.6, scatter: 1.3, growth: 0.6 },
            // Rough ground scatters too, and should not get a wider tolerance for it.
            _ => Texture { spacing: 1.0, scatter: 2.5, growth: f64::INFINITY },
        }
    }
}

/// The zones of all the cloud's bands, from the top.
pub fn zones(runtime: &Runtime, cloud: &Cloud, sensitivity: Sensitivity) -> Result<Vec<Zone>> {
    if sensitivity == Sensitivity::Nothing {
        return Ok(cloud.bands().to_vec());
    }
    let mut zones = Vec::new();
    for (number, band) in cloud.bands_or_whole().iter().enumerate() {
        let runtime = &runtime.within(format_args!("band {number}"));
        let areas = runtime.remember("textures", |runtime| areas(runtime, cloud, band, sensitivity))?;
        zones.extend(band.split(runtime, &cloud.store, areas)?);
    }
    Ok(zones)
}

/// The areas to take out of a band, from the top. What is left of it is one more zone.
fn areas(runtime: &Runtime, cloud: &Cloud, band: &Zone, sensitivity: Sensitivity) -> Result<Vec<Area>> {
    let store = cloud.store.measured();
    let (districts, mut classes) = (Districts::measure(runtime, &store, band)?, Vec::new());
    let sites = classes::sites(&districts);
    for site in &sites {
        let of_site = Class::all_of(&districts, site, sensitivity.alike());
        classes.extend(match sensitivity == Sensitivity::Smoothing && of_site.len() > 1 {
            true => smoothing::merge_compatible(runtime, &districts, of_site, sensitivity.alike())?,
            false => of_site,
        });
    }
    classes.sort_by(|a, b| districts.points(&b.districts).total_cmp(&districts.points(&a.districts)));
    classes.truncate(MOST_ZONES);
    // Knots that are too fine do less harm than too coarse ones, so denser classes lie on top.
    classes.sort_by(|a, b| a.centre.spacing.total_cmp(&b.centre.spacing));
    // The last class can stay in the rest of the band and save a zone. But that zone is also fitted to the rims of
    // all others, so not if one is far away: it would pull on the class's edges.
    let has_far_zones = band.area.is_none() && cloud.bounds().extent() > 2.0 * band.bounds.extent();
    if sites.len() == 1 && !has_far_zones {
        classes.pop();
    }
    Ok(classes.iter().map(|class| districts.area(&class.districts)).collect())
}
