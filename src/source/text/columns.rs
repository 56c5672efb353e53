//! Which columns hold x, y and z: from `--columns`, or from their names in a header.

use std::str::FromStr;

use crate::source::Quantity;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Role {
    X,
    Y,
    Height,
    Depth,
}

/// The names of each role, the more telling first: a table with `easting` and `lon` is read by its eastings.
const NAMES: [(Role, &[&[&str]]); 4] = [
    (
        Role::X,
        &[&["x", "easting", "eastings", "east", "rechtswert"], &["e"], &["lon", "long", "longitude", "lng"]],
    ),
    (Role::Y, &[&["y", "northing", "northings", "north", "hochwert"], &["n"], &["lat", "latitude"]]),
    (
        Role::Height,
        &[&["z"], &["elevation", "elev", "ele", "height", "altitude", "alt", "level", "rl"], &["h"]],
    ),
    (Role::Depth, &[&["depth", "depths", "sounding", "tiefe"]]),
];

/// Words that qualify a name without changing what it means, as in `POINT_X` and `depth_m`.
const QUALIFIERS: [&str; 24] = [
    "m",
    "metre",
    "metres",
    "meter",
    "meters",
    "ft",
    "feet",
    "usft",
    "ftus",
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
    "ground",
];

/// The names of ∂z/∂x and of ∂z/∂y, in letters alone.
const GRADIENT_NAMES: [[&str; 7]; 2] = [
    ["dzdx", "dfdx", "slopex", "zx", "fx", "gx", "gradx"],
    ["dzdy", "dfdy", "slopey", "zy", "fy", "gy", "grady"],
];

/// The positions of x, y and z, from 0.
#[derive(Clone, Debug, PartialEq)]
pub struct Columns {
    pub places: [usize; 3],
    /// Whether the third is called depth, which leaves its sign open.
    pub is_depth: bool,
    /// Those of ∂z/∂x and ∂z/∂y, if both are named.
    pub gradients: Option<[usize; 2]>,
}

impl Default for Columns {
    fn default() -> Self {
        Self { places: [0, 1, 2], is_depth: false, gradients: None }
    }
}

impl Columns {
    /// Reads a header. Returns nothing if it names neither x nor y.
    pub(super) fn from_names(names: &[String], prefer_depth: bool) -> Result<Option<Self>, String> {
        let roles: Vec<_> = names.iter().map(|name| role(name)).collect();
        let find = |wanted: Role| {
            let ranked = || {
                roles
                    .iter()
                    .enumerate()
                    .filter_map(|(place, role)| Some((role.filter(|role| role.0 == wanted)?.1, place)))
            };
            match ranked().min() {
                Some((best, place)) => match ranked().find(|&(rank, other)| rank == best && other != place) {
                    Some((_, other)) => {
                        Err(format!("both `{}` and `{}` could be meant", names[place], names[other]))
                    }
                    None => Ok(Some(place)),
                },
                None => Ok(None),
            }
        };
        let (x, y) = match (find(Role::X)?, find(Role::Y)?) {
            (Some(x), Some(y)) => (x, y),
            (None, None) => return Ok(None),
            _ => return Err("only one of x and y has a known name".into()),
        };
        let (z, is_depth) = match (find(Role::Height)?, find(Role::Depth)?) {
            (Some(height), depth) if depth.is_none() || !prefer_depth => (height, false),
            (_, Some(depth)) => (depth, true),
            // Of three columns, the one that is left.
            _ if names.len() <= 3 && x + y <= 3 => {
                (3 - x - y, names.get(3 - x - y).is_some_and(|name| mentions_depth(name)))
            }
            _ => return Err("no column has a known name for z".into()),
        };
        let letters =
            |name: &String| without_units(name).to_lowercase().replace(|c: char| !c.is_alphabetic(), "");
        let [east, north] =
            GRADIENT_NAMES.map(|known| names.iter().position(|name| known.contains(&&*letters(name))));
        Ok(Some(Self { places: [x, y, z], is_depth, gradients: east.zip(north).map(<[_; 2]>::from) }))
    }

    /// The columns that hold `quantity` in place of z.
    pub(super) fn of(self, quantity: Quantity) -> Self {
        let [x, y, z] = self.places;
        let third = match quantity {
            Quantity::Height => z,
            Quantity::Nothing => y,
            Quantity::Gradient(axis) => {
                self.gradients.map_or(x.max(y).max(z) + 1 + axis, |places| places[axis])
            }
        };
        Self { places: [x, y, third], ..self }
    }
}

/// `--columns`: a name for each column from the first, with `_` or any other word for one to pass over.
impl FromStr for Columns {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let names: Vec<String> = text.split(',').map(str::to_owned).collect();
        let names_z = names.iter().any(|name| matches!(role(name), Some((Role::Height | Role::Depth, _))));
        let columns = Self::from_names(&names, false)?.filter(|_| names_z || names.len() == 2);
        columns.ok_or_else(|| "name x, y and z in the order of the file's columns, such as `_,y,x,z`".into())
    }
}

pub(super) fn is_known(name: &str) -> bool {
    role(name).is_some()
}

pub(super) fn mentions_depth(name: &str) -> bool {
    name.to_lowercase().contains("depth")
}

/// The text without what it has in brackets, which is units.
pub(super) fn without_units(text: &str) -> String {
    let mut depth = 0;
    let outside = |c: &char| {
        depth += i32::from("([".contains(*c)) - i32::from(")]".contains(*c));
        depth == 0 && !")]".contains(*c)
    };
    text.chars().filter(outside).collect()
}

/// A name's role, and its rank among the names of that role.
fn role(name: &str) -> Option<(Role, usize)> {
    let name = without_units(name).to_lowercase();
    let mut words = name
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty() && !QUALIFIERS.contains(word));
    let word = words.next().filter(|_| words.next().is_none())?;
    let word = word.strip_suffix("coord").unwrap_or(word);
    NAMES
        .iter()
        .find_map(|(role, ranks)| Some((*role, ranks.iter().position(|names| names.contains(&word))?)))
}
