//! What the name of a column says: its role, and its unit.

use crate::crs::{FOOT, US_FOOT};
use crate::source::words::{has_word, words};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ColumnRole {
    X,
    Y,
    Longitude,
    Latitude,
    /// An x or a y that is said to grow west or south, which only `--columns` can place.
    Reversed,
    Height,
    /// A height with a qualifier, which any plain height or depth comes before.
    OtherHeight,
    Depth,
    Class,
    Withheld,
    Outlier,
}

use ColumnRole::*;

/// The name of the column that cleaning adds.
pub const FLAG_COLUMN: &str = "outlier";
/// Those that `classify` adds. The second is what PDAL and others call the height of a point above the terrain.
pub const CLASS_COLUMN: &str = "classification";
pub const HEIGHT_NAME: &str = "HeightAboveGround";

/// The names of each role, the more telling first.
const NAMES: [(ColumnRole, &[&[&str]]); 9] = [
    (X, &[&["x", "easting", "eastings", "east", "rechtswert", "ost", "oost", "est", "este"], &["e"]]),
    (Y, &[&["y", "northing", "northings", "north", "hochwert", "nord", "noord", "norte"], &["n"]]),
    (Longitude, &[&["lon", "long", "longitude", "lng"]]),
    (Latitude, &[&["lat", "latitude"]]),
    (Height, &[&["z"], &["elevation", "elev", "ele", "height", "altitude", "alt", "level", "rl"], &["h"]]),
    (Depth, &[&["depth", "depths", "sounding", "tiefe"]]),
    (Class, &[&["classification", "classifica"], &["class", "classid", "classcode", "klasse"]]),
    (Withheld, &[&["withheld"]]),
    (Outlier, &[&[FLAG_COLUMN]]),
];

/// The names that are long enough to be known with one letter wrong.
const LONG_NAMES: [&str; 8] =
    ["easting", "northing", "longitude", "latitude", "elevation", "height", "depth", "classification"];
/// A misspelt name comes after all that are right.
const MISSPELT: usize = 10;

/// Words that qualify a name without changing what it means, as in `POINT_X`.
const QUALIFIERS: &[&str] = &[
    "deg",
    "degrees",
    "dd",
    "decimal",
    "coord",
    "coordinate",
    "point",
    "pos",
    "position",
    "utm",
    "grid",
    "wgs84",
    "value",
    "water",
    "local",
    "bed",
    "seabed",
    "ground",
    "scalar",
    "las",
    "raw",
    "us",
    "survey",
    "intl",
];

/// Metres in each unit.
const UNITS: [(f64, &[&str]); 8] = [
    (1.0, &["m", "metre", "metres", "meter", "meters"]),
    (FOOT, &["ft", "feet", "foot", "ift"]),
    (US_FOOT, &["usft", "ftus", "sft"]),
    (6.0 * FOOT, &["fathom", "fathoms", "fm", "fath"]),
    (0.1, &["dm"]),
    (0.01, &["cm", "centimetres", "centimeters"]),
    (0.001, &["mm", "millimetres", "millimeters"]),
    (1000.0, &["km"]),
];

#[derive(Clone, Debug, PartialEq)]
pub struct Name {
    pub text: String,
    /// With its rank among the names of that role.
    pub role: Option<(ColumnRole, usize)>,
    /// In metres.
    pub unit: Option<f64>,
}

/// A name with one of these words describes a coordinate, such as its error, and is not the coordinate.
const NOT_COORDINATES: [&str; 10] =
    ["error", "err", "rms", "sigma", "std", "sd", "accuracy", "precision", "offset", "antenna"];
const REVERSED: [&str; 5] = ["west", "westing", "south", "southing", "up"];

impl Name {
    pub fn new(text: &str) -> Self {
        let all = words(text);
        let has = |wanted: &[&str]| all.iter().any(|word| wanted.contains(&word.as_str()));
        let role = role(&telling(&words(&without_brackets(text))), &telling(&all))
            .filter(|_| !has(&NOT_COORDINATES));
        let role = role.map(|found| match found.0 {
            Height if has(&["down", "depth"]) => (Depth, 1),
            Height if has(&["water"]) => (OtherHeight, 2),
            _ => found,
        });
        // A word counts as the column's unit only in the right place: in `DEM 50 cm` it belongs to the number, and
        // `Fm` alone is a formation, not fathoms.
        let is_own = |place: usize| {
            let follows_number = place > 0
                && all[place - 1].len() < 4
                && all[place - 1].bytes().all(|byte| byte.is_ascii_digit());
            !follows_number && (all[place] != "fm" || all.len() == 1 || role.is_some())
        };
        let unit = (0..all.len()).filter(|&place| is_own(place)).find_map(|place| unit(&all[place]));
        let unit = unit.map(|size| if size == FOOT && has(&["us", "survey"]) { US_FOOT } else { size });
        Self { text: text.to_owned(), role, unit }
    }

    /// Whether it is a longitude that is said to count west, or a latitude south.
    pub fn counts_backwards(&self) -> bool {
        self.is(Longitude) && has_word(&self.text, &["w", "west"])
            || self.is(Latitude) && has_word(&self.text, &["s", "south"])
    }

    pub fn is(&self, role: ColumnRole) -> bool {
        self.role.is_some_and(|(own, _)| own == role)
    }

    /// A column that is called just `class` may hold classes of soil or of anything else.
    pub fn is_bare_class(&self) -> bool {
        self.role == Some((Class, 1))
    }

    pub fn is_misspelt(&self) -> bool {
        self.role.is_some_and(|(_, rank)| rank == MISSPELT)
    }

    pub fn is_coordinate(&self) -> bool {
        self.role.is_some_and(|(role, _)| !matches!(role, Class | Withheld | Outlier))
    }

    /// Whether it is of a column that `clean` or `classify` adds, and so cannot be x, y or z.
    pub fn is_added(&self) -> bool {
        self.is(Outlier) || [CLASS_COLUMN, HEIGHT_NAME].contains(&&*self.text)
    }

    pub fn mentions_depth(&self) -> bool {
        self.text.to_lowercase().contains("depth")
    }

    /// In lower case, without its unit and all that is not a letter.
    pub fn letters(&self) -> String {
        without_brackets(&self.text).to_lowercase().replace(|c: char| !c.is_alphabetic(), "")
    }

    /// Whether it is a unit and no more, as in a row of units under the names.
    pub fn is_only_a_unit(&self) -> bool {
        self.unit.is_some()
            && words(&self.text)
                .iter()
                .all(|word| unit(word).is_some() || QUALIFIERS.contains(&word.as_str()))
    }
}

fn telling(words: &[String]) -> Vec<&str> {
    words
        .iter()
        .map(String::as_str)
        .filter(|word| !QUALIFIERS.contains(word) && unit(word).is_none())
        .collect()
}

/// From the telling words of a name: those `outside` its brackets, and `all`.
fn role(outside: &[&str], all: &[&str]) -> Option<(ColumnRole, usize)> {
    let is_axis = |word: &str| ["x", "y"].contains(&word);
    let direction = |word: &str| {
        listed(word).filter(|(role, _)| matches!(role, X | Y | Longitude | Latitude) && !is_axis(word))
    };
    let qualified =
        |word: &str, rank: usize| listed(word).filter(|found| found.0 == Height).map(|_| (OtherHeight, rank));
    match (outside, all) {
        // In much of the world x is the northing, and the header says so: `X (North)`. `X (UTM 33 North)` does not.
        (_, &[axis, word]) if is_axis(axis) && REVERSED.contains(&word) => Some((Reversed, 0)),
        (_, &[axis, word]) if is_axis(axis) && direction(word).is_some() => {
            direction(word).map(|(role, _)| (role, 0))
        }
        (&[word, axis], _) if is_axis(axis) && word.len() > 1 => direction(word),
        (["z", "depth" | "down"], _) => Some((Depth, 1)),
        (["orthometric" | "ortho", word], _) => qualified(word, 0),
        (["ellipsoidal" | "ellipsoid" | "ell", word], _) => qualified(word, 1),
        (["class", "id" | "code"], _) => Some((Class, 1)),
        ([word, "w" | "west" | "s" | "south" | "e" | "n"], _) => {
            listed(word).filter(|found| matches!(found.0, Longitude | Latitude))
        }
        ([word], _) => listed(word.strip_suffix("coord").unwrap_or(word)).or_else(|| misspelt(word)),
        _ => None,
    }
}

fn unit(word: &str) -> Option<f64> {
    UNITS.iter().find(|(_, names)| names.contains(&word)).map(|(size, _)| *size)
}

fn listed(word: &str) -> Option<(ColumnRole, usize)> {
    NAMES
        .iter()
        .find_map(|(role, ranks)| Some((*role, ranks.iter().position(|names| names.contains(&word))?)))
}

/// The first letter must be right, or `weight` would be a height.
fn misspelt(word: &str) -> Option<(ColumnRole, usize)> {
    let is_near = |name: &&str| {
        word.len() >= 5 && word.starts_with(&name[..1]) && strsim::damerau_levenshtein(word, name) == 1
    };
    listed(LONG_NAMES.into_iter().find(is_near)?).map(|(role, _)| (role, MISSPELT))
}

fn without_brackets(text: &str) -> String {
    let mut depth = 0;
    let outside = |c: &char| {
        depth += i32::from("([".contains(*c)) - i32::from(")]".contains(*c));
        depth == 0 && !")]".contains(*c)
    };
    text.chars().filter(outside).collect()
}
