//! Which columns hold what: from `--columns`, or from their names in a header.

use std::str::FromStr;

use super::names::{ColumnRole, Name};

/// The names of ∂z/∂x and of ∂z/∂y, in letters alone.
const GRADIENT_NAMES: [[&str; 7]; 2] = [
    ["dzdx", "dfdx", "slopex", "zx", "fx", "gx", "gradx"],
    ["dzdy", "dfdy", "slopey", "zy", "fy", "gy", "grady"],
];

/// Positions count from 0.
#[derive(Clone, Debug, PartialEq)]
pub struct Columns {
    /// Those of x, y and z.
    pub places: [usize; 3],
    /// Whether the third is called depth, which leaves its sign open.
    pub is_depth: bool,
    /// Those of ∂z/∂x and ∂z/∂y, if both are named.
    pub gradients: Option<[usize; 2]>,
    /// Of as many columns as have one.
    pub(super) names: Vec<Name>,
}

/// What decides between columns that could each be meant.
#[derive(Clone, Copy)]
pub(super) struct Preference<'a> {
    pub depths: bool,
    pub degrees: bool,
    pub is_filled: &'a dyn Fn(usize) -> bool,
}

impl Default for Columns {
    fn default() -> Self {
        Self { places: [0, 1, 2], is_depth: false, gradients: None, names: Vec::new() }
    }
}

impl Columns {
    /// Reads a header. Returns nothing if it names neither x nor y.
    pub(super) fn from_names(names: &[Name], preference: Preference) -> Result<Option<Self>, String> {
        let everything = Preference { is_filled: &|_| true, ..preference };
        if let Some(name) = names.iter().find(|name| name.is(ColumnRole::Reversed)) {
            return Err(format!("`{}` does not grow to the east or the north", name.text));
        }
        let Some([x, y]) = plan_columns(names, preference)?
            .map_or_else(|| plan_columns(names, everything), |found| Ok(Some(found)))?
        else {
            let is_plan = |name: &Name| {
                [ColumnRole::X, ColumnRole::Y, ColumnRole::Longitude, ColumnRole::Latitude]
                    .into_iter()
                    .any(|role| name.is(role))
            };
            return if names.iter().any(is_plan) {
                Err("only one of x and y has a known name".into())
            } else {
                Ok(None)
            };
        };
        // In a table with longitudes, columns called X, Y and Z may be geocentric, and that Z is no height.
        let is_of_other_axes = |place: usize| {
            names[x].is(ColumnRole::Longitude)
                && names.iter().any(|name| name.letters() == "x")
                && names[place].letters() == "z"
        };
        let preference = Preference {
            is_filled: &|place| (preference.is_filled)(place) && !is_of_other_axes(place),
            ..preference
        };
        let others = Vec::from_iter((0..names.len().max(3)).filter(|&place| {
            place != x
                && place != y
                && names
                    .get(place)
                    .is_none_or(|name| name.role.is_none() && !name.is_added() || name.is_coordinate())
        }));
        let (z, is_depth) = match (
            z_column(names, preference)?
                .map_or_else(|| z_column(names, everything), |found| Ok(Some(found)))?,
            &others[..],
        ) {
            (Some(found), _) => found,
            // If only one column is left, it is z whatever its name.
            (None, &[left]) => (left, names.get(left).is_some_and(Name::mentions_depth)),
            _ => return Err("no column has a known name for z".into()),
        };
        let [east, north] =
            GRADIENT_NAMES.map(|known| names.iter().position(|name| known.contains(&&*name.letters())));
        let gradients = east.zip(north).map(<[_; 2]>::from);
        Ok(Some(Self { places: [x, y, z], is_depth, gradients, names: names.to_vec() }))
    }

    /// With the `header`'s names for the columns past those that are named, and with its units.
    pub(super) fn completed(mut self, header: &[Name]) -> Self {
        self.names.iter_mut().zip(header).for_each(|(ours, theirs)| ours.unit = ours.unit.or(theirs.unit));
        // Where `--columns` is given, a further column that the header calls just `class` does not filter the
        // rows.
        let is_given = !self.names.is_empty();
        let further = header.iter().skip(self.names.len());
        self.names.extend(
            further.map(|name| if is_given && name.is_bare_class() { Name::new("_") } else { name.clone() }),
        );
        self
    }

    /// The column with a role beside x, y and z.
    pub(super) fn find(&self, role: ColumnRole) -> Option<usize> {
        let ranked = self
            .names
            .iter()
            .enumerate()
            .filter(|(place, name)| name.is(role) && !self.places.contains(place));
        ranked.min_by_key(|(_, name)| name.role.map(|(_, rank)| rank)).map(|(place, _)| place)
    }

    /// Reads y twice in place of z, for a table that need not have a third column.
    pub(super) fn without_z(self) -> Self {
        let [x, y, _] = self.places;
        Self { places: [x, y, y], ..self }
    }

    /// The columns of ∂z/∂x and ∂z/∂y: as they are named, or else the two after x, y and z.
    pub(super) fn gradient_places(&self) -> [usize; 2] {
        let last = self.places.into_iter().max().unwrap_or(0);
        self.gradients.unwrap_or([last + 1, last + 2])
    }
}

/// The filled column with the most telling name for `role`.
fn best(names: &[Name], role: ColumnRole, preference: Preference) -> Result<Option<usize>, String> {
    let ranked = || {
        let filled =
            names.iter().enumerate().filter(|(place, name)| name.is(role) && (preference.is_filled)(*place));
        filled.filter_map(|(place, name)| Some((name.role?.1, place)))
    };
    let Some((rank, place)) = ranked().min() else { return Ok(None) };
    match ranked().find(|&(other_rank, other)| other_rank == rank && other != place) {
        Some((_, other)) => {
            Err(format!("both `{}` and `{}` could be meant", names[place].text, names[other].text))
        }
        None => Ok(Some(place)),
    }
}

/// An easting never goes with a latitude.
fn plan_columns(names: &[Name], preference: Preference) -> Result<Option<[usize; 2]>, String> {
    let mut pairs = [[ColumnRole::X, ColumnRole::Y], [ColumnRole::Longitude, ColumnRole::Latitude]];
    if preference.degrees {
        pairs.reverse();
    }
    for [across, up] in pairs {
        if let Some(found) = best(names, across, preference)?.zip(best(names, up, preference)?) {
            return Ok(Some(found.into()));
        }
    }
    Ok(None)
}

/// With whether it holds depths.
fn z_column(names: &[Name], preference: Preference) -> Result<Option<(usize, bool)>, String> {
    // Beside a depth, an altitude is that of the vehicle over the bed.
    let is_altitude = best(names, ColumnRole::Height, preference)
        .is_ok_and(|found| found.is_some_and(|place| names[place].letters().starts_with("alt")));
    let first = if is_altitude || preference.depths {
        [ColumnRole::Depth, ColumnRole::Height]
    } else {
        [ColumnRole::Height, ColumnRole::Depth]
    };
    for role in first.into_iter().chain([ColumnRole::OtherHeight]) {
        if let Some(place) = best(names, role, preference)? {
            return Ok(Some((place, role == ColumnRole::Depth)));
        }
    }
    Ok(None)
}

/// `--columns`: a name for each column from the first, with `_` or any other word for one to pass over.
impl FromStr for Columns {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let names = Vec::from_iter(text.split(',').map(Name::new));
        let names_z = names.iter().any(|name| name.is(ColumnRole::Height) || name.is(ColumnRole::Depth));
        let columns =
            Self::from_names(&names, Preference { depths: false, degrees: false, is_filled: &|_| true })?;
        let columns = columns.filter(|_| names_z || names.len() == 2);
        columns.ok_or_else(|| "name x, y and z in the order of the file's columns, such as `_,y,x,z`".into())
    }
}
