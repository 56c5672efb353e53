//! A CRS as keys: by its codes where it has them, and otherwise as WKT in a citation.

use super::*;
use crate::crs::registry::{ListedDatum, length_unit};
use crate::crs::{Crs, Horizontal, Vertical};

impl GeoKeys {
    pub fn of(crs: &Crs) -> Self {
        let mut keys = Self { directory: vec![1, 1, 1, 0], ..Self::default() };
        let (Some(name), vertical) = (crs.horizontal_name(), crs.stated_vertical()) else { return keys };
        let has_keys = vertical.is_none_or(|vertical| {
            length_unit(vertical.unit).is_some() && (vertical.epsg.is_some() || !vertical.down)
        });
        let coded = crs.horizontal.as_ref().and_then(|horizontal| Some((horizontal, key_code(horizontal)?)));
        let coded = coded.filter(|(horizontal, _)| has_keys || horizontal.wkt.is_empty());
        let model = |horizontal: &Horizontal| if horizontal.geographic { GEOGRAPHIC } else { PROJECTED };
        keys.push(MODEL_TYPE, coded.map_or(USER_DEFINED, |(horizontal, _)| model(horizontal)));
        // Raster type 1 is `PixelIsArea`: the tie point is a cell's corner, and not its centre.
        keys.push(RASTER_TYPE, 1);
        match coded {
            Some((horizontal, code)) if horizontal.geographic => keys.push(GEODETIC_CRS, code),
            Some((horizontal, code)) => {
                keys.push(PROJECTED_CRS, code);
                if horizontal.wkt.is_empty() && horizontal.unit != 1.0 {
                    keys.push_unit(LINEAR_UNIT, horizontal.unit);
                }
            }
            None => {
                keys.push_text(CITATION, name);
                keys.push_text(PROJECTED_CITATION, &format!("{WKT_MARK}{}", crs.wkt().unwrap_or_default()));
                return keys;
            }
        }
        vertical.into_iter().for_each(|vertical| keys.push_vertical(vertical));
        keys
    }

    fn push_vertical(&mut self, vertical: &Vertical) {
        self.push(VERTICAL_CRS, vertical.epsg.unwrap_or(USER_DEFINED));
        if vertical.epsg.is_none() {
            self.push_text(VERTICAL_CITATION, &vertical.label());
            self.push(VERTICAL_DATUM, vertical.datum.unwrap_or(USER_DEFINED));
        }
        self.push_unit(VERTICAL_UNIT, vertical.unit);
    }

    fn push(&mut self, id: u16, value: u16) {
        self.push_entry([id, 0, 1, value]);
    }

    fn push_unit(&mut self, id: u16, size: f64) {
        length_unit(size).into_iter().for_each(|(code, _)| self.push(id, code));
    }

    fn push_text(&mut self, id: u16, text: &str) {
        self.push_entry([id, IN_ASCII, text.len() as u16 + 1, self.ascii.len() as u16]);
        self.ascii.extend(text.replace('|', " ").bytes().chain([b'|']));
    }

    fn push_entry(&mut self, entry: [u16; 4]) {
        self.directory.extend(entry);
        self.directory[3] += 1;
    }
}

/// The code for the keys. A geographic system with ellipsoidal heights goes as its two-dimensional form, since the
/// key takes no other.
fn key_code(horizontal: &Horizontal) -> Option<u16> {
    match horizontal.listed().filter(|listed| horizontal.geographic && listed.has_ellipsoidal_heights()) {
        Some(listed) => Some(ListedDatum::find(listed.datum())?.system()?.code()),
        None => horizontal.epsg,
    }
}
