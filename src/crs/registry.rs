//! The EPSG registry, as `scripts/crs_table.py` takes it from PROJ's database. NOTICE has its terms.
//!
//! Rows stay text until they are asked for, since a job needs a handful of the eleven thousand.

use std::io::Read;
use std::sync::LazyLock;

use super::Axes;
use crate::geometry::Rect;

static TEXT: LazyLock<String> = LazyLock::new(|| {
    let mut text = String::with_capacity(3 << 19);
    let read = flate2::read::GzDecoder::new(&include_bytes!("registry.tsv.gz")[..]).read_to_string(&mut text);
    read.map(|_| text).expect("the table is part of the program")
});

static SECTIONS: LazyLock<Vec<(&str, Vec<RegistryRow>)>> = LazyLock::new(|| {
    let mut sections: Vec<(&str, Vec<RegistryRow>)> = Vec::new();
    for line in TEXT.lines() {
        match (line.strip_prefix('['), sections.last_mut()) {
            (Some(name), _) => sections.push((name.trim_end_matches(']'), Vec::new())),
            (None, Some((_, rows))) => rows.push(RegistryRow(line)),
            (None, None) => {}
        }
    }
    sections
});

/// A code, and then the cells of its section.
#[derive(Clone, Copy)]
struct RegistryRow(&'static str);

impl RegistryRow {
    fn all(section: &str) -> &'static [Self] {
        SECTIONS.iter().find(|(name, _)| *name == section).map_or(&[], |(_, rows)| rows)
    }

    fn find(section: &str, code: u16) -> Option<Self> {
        let rows = Self::all(section);
        rows.binary_search_by_key(&code, |row| row.code(0)).ok().map(|place| rows[place])
    }

    fn cells(self, first: usize) -> impl Iterator<Item = &'static str> {
        self.0.split('\t').skip(first)
    }

    fn text(self, place: usize) -> &'static str {
        self.cells(place).next().unwrap_or_default()
    }

    /// 0 for an empty cell.
    fn code(self, place: usize) -> u16 {
        self.text(place).parse().unwrap_or_default()
    }

    fn number(self, place: usize) -> f64 {
        self.text(place).parse().unwrap_or_default()
    }
}

/// The words of a name in lower case, without those that dialects add, and with 1989 as 89.
pub fn words(name: &str) -> impl Iterator<Item = String> {
    // CH1903+ is another datum than CH1903.
    let name = name.split(|c: char| !c.is_ascii_alphanumeric() && c != '+').map(str::to_ascii_lowercase);
    name.filter(|word| !["", "+", "d", "gcs", "datum", "ensemble", "of"].contains(&word.as_str())).map(
        |word| word.strip_prefix("19").filter(|year| year.len() == 2).map_or(word.clone(), str::to_owned),
    )
}

/// `D_ETRS_1989`, `GCS_ETRS_1989` and `ETRS89` all become `etrs89`.
pub fn plain(name: &str) -> String {
    words(name).collect()
}

/// The codes of a section by each of their plain names, with own names before aliases.
struct Names(Vec<(String, bool, u16)>);

impl Names {
    fn of(section: &str, first: usize) -> Self {
        let names = |row: &RegistryRow| {
            let code = row.code(0);
            row.cells(first).enumerate().map(move |(place, name)| (plain(name), place > 0, code))
        };
        let mut all = Vec::from_iter(RegistryRow::all(section).iter().flat_map(names));
        all.sort_unstable();
        Self(all)
    }

    fn codes(&self, plain_name: String) -> impl Iterator<Item = u16> {
        let first = self.0.partition_point(|entry| entry.0 < plain_name);
        self.0[first..].iter().take_while(move |entry| entry.0 == plain_name).map(|entry| entry.2)
    }
}

/// The size of a unit in metres or radians.
pub fn unit_size(code: u16) -> Option<f64> {
    RegistryRow::find("units", code).map(|row| row.number(2))
}

/// The code and the name of the unit of length that is `size` metres long.
pub fn length_unit(size: f64) -> Option<(u16, &'static str)> {
    let error = |row: &RegistryRow| (row.number(2) / size - 1.0).abs();
    let lengths = RegistryRow::all("units").iter().filter(|row| row.text(1) == "length");
    let nearest = lengths.min_by(|a, b| error(a).total_cmp(&error(b)));
    nearest.filter(|row| super::is_same_unit(row.number(2), size)).map(|row| (row.code(0), row.text(3)))
}

/// Its name, its semi-major axis, and its inverse flattening, which is 0 for a sphere.
pub fn ellipsoid(code: u16) -> Option<(&'static str, f64, f64)> {
    RegistryRow::find("ellipsoids", code).map(|row| (row.text(3), row.number(1), row.number(2)))
}

/// In degrees from Greenwich.
pub fn meridian(code: u16) -> Option<f64> {
    RegistryRow::find("meridians", code).map(|row| row.number(1))
}

pub fn meridian_name(degrees: f64) -> Option<&'static str> {
    RegistryRow::all("meridians")
        .iter()
        .find(|row| (row.number(1) - degrees).abs() < 1e-7)
        .map(|row| row.text(2))
}

#[derive(Clone, Copy)]
pub struct ListedDatum(RegistryRow);

impl ListedDatum {
    pub fn find(code: u16) -> Option<Self> {
        RegistryRow::find("datums", code).map(Self)
    }

    /// Those that have this name, or whose geographic system has it. An alias may be another's own name, as ETRS89
    /// is for the Irish datum, so own names come first.
    pub fn named(name: &str) -> Vec<Self> {
        static NAMES: LazyLock<Names> = LazyLock::new(|| Names::of("datums", 6));
        let (name, is_own) = (plain(name), |own: &str, name: &str| plain(own) == name);
        let mut found = Vec::from_iter(NAMES.codes(name.clone()).filter_map(Self::find));
        found.sort_by_key(|datum| {
            let system = datum.system();
            let has_own_name =
                is_own(datum.name(), &name) || system.is_some_and(|system| is_own(system.name(), &name));
            (system.is_none_or(ListedSystem::is_deprecated), !has_own_name)
        });
        found
    }

    pub fn code(self) -> u16 {
        self.0.code(0)
    }

    pub fn ellipsoid(self) -> u16 {
        self.0.code(1)
    }

    pub fn meridian(self) -> f64 {
        meridian(self.0.code(2)).unwrap_or_default()
    }

    /// The same datum with longitudes from Greenwich, if there is one; else its own code.
    pub fn greenwich_twin(self) -> u16 {
        self.0.code(3)
    }

    /// Whether it lies within about 2 m of WGS 84.
    pub fn is_earth_centred(self) -> bool {
        self.0.text(4) == "1"
    }

    /// Its system of longitude and latitude.
    pub fn system(self) -> Option<ListedSystem> {
        ListedSystem::find(self.0.code(5))
    }

    pub fn name(self) -> &'static str {
        self.0.text(6)
    }
}

/// The name of a map projection's method, and its parameters by name in metres and degrees.
pub fn conversion(code: u16) -> Option<(&'static str, Vec<(String, f64)>)> {
    let row = RegistryRow::find("conversions", code)?;
    let pairs = row.cells(2).step_by(2).zip(row.cells(3).step_by(2));
    Some((row.text(1), pairs.map(|(name, value)| (name.into(), value.parse().unwrap_or_default())).collect()))
}

/// A projected or geographic system.
#[derive(Clone, Copy)]
pub struct ListedSystem(RegistryRow);

impl ListedSystem {
    pub fn find(code: u16) -> Option<Self> {
        RegistryRow::find("horizontal", code).map(Self)
    }

    pub fn all() -> impl Iterator<Item = Self> {
        RegistryRow::all("horizontal").iter().copied().map(Self)
    }

    pub fn code(self) -> u16 {
        self.0.code(0)
    }

    pub fn datum(self) -> u16 {
        self.0.code(1)
    }

    /// Nothing if it is geographic.
    pub fn conversion(self) -> Option<u16> {
        Some(self.0.code(2)).filter(|&code| code > 0)
    }

    pub fn unit(self) -> f64 {
        unit_size(self.0.code(3)).unwrap_or(1.0)
    }

    pub fn axes(self) -> Axes {
        Axes::from_initials(&self.0.text(4)[..2])
    }

    /// Whether the registry lists its northing or latitude first. Files have the easting first all the same.
    pub fn lists_north_first(self) -> bool {
        self.0.text(4).starts_with("ne")
    }

    pub fn has_ellipsoidal_heights(self) -> bool {
        self.0.text(4).len() == 3
    }

    pub fn is_deprecated(self) -> bool {
        self.0.text(5) == "1"
    }

    /// Where it is meant to be used, in degrees. The east edge is past 180 if the area crosses that meridian.
    pub fn area(self) -> Option<Rect> {
        let edges: Vec<f64> = self.0.text(6).split(' ').filter_map(|edge| edge.parse().ok()).collect();
        edges.try_into().ok().map(Rect::from_edges)
    }

    pub fn name(self) -> &'static str {
        self.0.text(7)
    }

    pub fn is_named(self, plain_name: &str) -> bool {
        self.0.cells(7).any(|name| plain(name) == plain_name)
    }
}

pub fn geocentric_name(code: u16) -> Option<&'static str> {
    RegistryRow::find("geocentric", code).map(|row| row.text(1))
}

pub fn vertical_datum_name(code: u16) -> Option<&'static str> {
    RegistryRow::find("vertical_datums", code).map(|row| row.text(1))
}

/// The datum that has this plain name, or one of whose systems has it.
pub fn vertical_datum_named(plain_name: String) -> Option<u16> {
    static NAMES: LazyLock<Names> = LazyLock::new(|| Names::of("vertical_datums", 1));
    NAMES.codes(plain_name).next()
}

/// A system of heights or depths.
#[derive(Clone, Copy)]
pub struct ListedVertical {
    pub code: u16,
    pub datum: u16,
    pub unit: f64,
    pub down: bool,
    pub is_deprecated: bool,
    pub name: &'static str,
}

impl ListedVertical {
    fn of(row: RegistryRow) -> Self {
        Self {
            code: row.code(0),
            datum: row.code(1),
            unit: unit_size(row.code(2)).unwrap_or(1.0),
            down: row.text(3) == "down",
            is_deprecated: row.text(4) == "1",
            name: row.text(5),
        }
    }

    pub fn find(code: u16) -> Option<Self> {
        RegistryRow::find("vertical", code).map(Self::of)
    }

    pub fn on_datum(datum: u16) -> impl Iterator<Item = Self> {
        RegistryRow::all("vertical").iter().filter(move |row| row.code(1) == datum).copied().map(Self::of)
    }
}

/// The codes of the horizontal and the vertical part.
pub fn compound(code: u16) -> Option<(u16, u16)> {
    RegistryRow::find("compound", code).map(|row| (row.code(1), row.code(2)))
}
