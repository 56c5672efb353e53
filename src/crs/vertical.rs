//! The vertical part of a CRS. Heights are never converted, only labelled.

use serde::{Deserialize, Serialize};

use super::wkt::Node;
use super::{FOOT, US_FOOT, is_close, length_unit};

/// Codes that share a datum and differ in unit: (code, the code in metres, name, metres in a unit).
/// Any other code is taken to be in metres unless its file says otherwise.
const FAMILIES: [(u16, u16, &str, f64); 8] = [
    (5703, 5703, "NAVD88 height", 1.0),
    (6360, 5703, "NAVD88 height (ftUS)", US_FOOT),
    (8228, 5703, "NAVD88 height (ft)", FOOT),
    (7968, 7968, "NGVD29 height (m)", 1.0),
    (5702, 7968, "NGVD29 height (ftUS)", US_FOOT),
    (5714, 5714, "MSL height", 1.0),
    (8050, 5714, "MSL height (ft)", FOOT),
    (8052, 5714, "MSL height (ftUS)", US_FOOT),
];

/// Systems of depths, and the system of heights on the same datum where there is one.
const DEPTHS: [(u16, Option<u16>); 10] = [
    (5715, Some(5714)),
    (6357, Some(5703)),
    (6358, Some(6360)),
    (6359, Some(5702)),
    (8051, Some(8050)),
    (8053, Some(8052)),
    (5831, Some(5829)),
    (5861, None),
    (5866, None),
    (5867, None),
];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Vertical {
    pub epsg: Option<u16>,
    /// Empty when only the code or the unit is known.
    pub name: String,
    /// Metres in a unit of z.
    pub unit: f64,
    /// Whether the system counts depths.
    pub down: bool,
}

impl Vertical {
    /// Files often pair the code for metres with a unit of feet; the unit is what the data is in.
    pub(super) fn from_epsg(code: u16, unit: Option<f64>) -> Self {
        let depth = DEPTHS.iter().find(|depth| depth.0 == code);
        let as_height = depth.and_then(|depth| depth.1).unwrap_or(code);
        let known = FAMILIES.iter().find(|entry| entry.0 == as_height);
        let unit = unit.or(known.map(|entry| entry.3)).unwrap_or(1.0);
        match known
            .and_then(|known| FAMILIES.iter().find(|entry| entry.1 == known.1 && is_close(entry.3, unit)))
        {
            Some(entry) if depth.is_none() => {
                Self { epsg: Some(entry.0), name: entry.2.to_owned(), unit, down: false }
            }
            _ => Self { epsg: Some(code), name: String::new(), unit, down: depth.is_some() },
        }
    }

    pub(super) fn from_node(root: &Node) -> Option<Self> {
        let node = root.find(&["VERT_CS", "VERTCS", "VERTCRS", "VERTICALCRS"])?;
        // Some writers name the foot and give it a size of one.
        let unit = node.unit().map(|(name, size)| match name.to_ascii_lowercase() {
            name if size == 1.0 && name.contains("foot") => [FOOT, US_FOOT][usize::from(name.contains("us"))],
            _ => size,
        });
        let unnamed = Self { epsg: None, name: String::new(), unit: unit.unwrap_or(1.0), down: false };
        let mut vertical = node.epsg().map_or(unnamed, |code| Self::from_epsg(code, unit));
        vertical.down |= node
            .child(&["AXIS"])
            .and_then(|axis| axis.value(1))
            .is_some_and(|way| way.eq_ignore_ascii_case("down"));
        if vertical.name.is_empty() {
            node.name().clone_into(&mut vertical.name);
        }
        Some(vertical)
    }

    /// The same datum and unit, counted upwards, as every output is.
    pub fn upward(self) -> Self {
        if !self.down {
            return self;
        }
        match DEPTHS.iter().find(|depth| Some(depth.0) == self.epsg).and_then(|depth| depth.1) {
            Some(code) => Self::from_epsg(code, Some(self.unit)),
            None => {
                let datum = self.epsg.map_or_else(|| self.label(), |code| format!("EPSG:{code}"));
                Self {
                    epsg: None,
                    name: format!("height above the datum of {datum}"),
                    unit: self.unit,
                    down: false,
                }
            }
        }
    }

    /// The code, unless a reader would take it for another unit than ours.
    pub(super) fn own_code(&self) -> Option<u16> {
        self.epsg.filter(|&code| is_close(Self::from_epsg(code, None).unit, self.unit))
    }

    pub(super) fn agrees_with(&self, other: &Self) -> bool {
        is_close(self.unit, other.unit) && self.epsg.zip(other.epsg).is_none_or(|(a, b)| a == b)
    }

    /// Whether it says more than that z is in the unit of x and y.
    pub(super) fn is_worth_stating(&self, horizontal_unit: f64) -> bool {
        self.epsg.is_some() || !self.name.is_empty() || !is_close(self.unit, horizontal_unit)
    }

    pub(super) fn label(&self) -> String {
        if self.name.is_empty() {
            let datum = self
                .epsg
                .filter(|_| self.own_code().is_none())
                .map(|code| format!(" above the datum of EPSG:{code}"));
            format!("height in {}{}", self.unit_name(), datum.unwrap_or_default())
        } else {
            self.name.replace('"', "'")
        }
    }

    fn unit_name(&self) -> &'static str {
        length_unit(self.unit).map_or("unknown", |(_, name)| name)
    }

    pub(super) fn wkt(&self) -> String {
        let authority =
            self.own_code().map_or_else(String::new, |code| format!(",AUTHORITY[\"EPSG\",\"{code}\"]"));
        let (label, unit_name, unit) = (self.label(), self.unit_name(), self.unit);
        format!(
            "VERT_CS[\"{label}\",VERT_DATUM[\"{label}\",2005],UNIT[\"{unit_name}\",{unit}],AXIS[\"Up\",UP]{authority}]"
        )
    }
}
