//! Map projections, brought to one form from the names that EPSG, GDAL and Esri give them.

use super::Axes;
use super::registry::plain;
use super::wkt::quoted;

/// The families that can be projected.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ProjectionFamily {
    TransverseMercator,
    LambertConic,
    Albers,
    Cassini,
    PolarStereographic,
    Stereographic,
    DoubleStereographic,
    /// With its false origin where the centre line crosses the aposphere's equator.
    Hotine,
    HotineFromCentre,
    LambertAzimuthal,
    AzimuthalEquidistant,
    Mercator,
    WebMercator,
    Polyconic,
    Krovak,
    CylindricalEqualArea,
    Equirectangular,
    EqualEarth,
}

use ProjectionFamily::*;

/// Each family's name in GDAL's WKT 1, its name in PROJ, and its other plain names.
const METHODS: [(ProjectionFamily, &str, &str, &[&str]); 18] = [
    (
        TransverseMercator,
        "Transverse_Mercator",
        "tmerc",
        &[
            "gausskruger",
            "transversemercatorsouthorientated",
            "transversemercator3d",
            "transversemercatorcomplex",
        ],
    ),
    (
        LambertConic,
        "Lambert_Conformal_Conic_2SP",
        "lcc",
        &[
            "lambertconformalconic",
            "lambertconformalconic1sp",
            "lambertconicconformal1sp",
            "lambertconicconformal1spvariantb",
            "lambertconicconformal2sp",
            "lambertconicconformal2spmichigan",
        ],
    ),
    (Albers, "Albers_Conic_Equal_Area", "aea", &["albers", "albersequalarea"]),
    (Cassini, "Cassini_Soldner", "cass", &["cassini"]),
    (
        PolarStereographic,
        "Polar_Stereographic",
        "stere",
        &[
            "polarstereographicvarianta",
            "polarstereographicvariantb",
            "stereographicnorthpole",
            "stereographicsouthpole",
        ],
    ),
    (Stereographic, "Stereographic", "stere", &[]),
    (DoubleStereographic, "Oblique_Stereographic", "sterea", &["doublestereographic"]),
    (
        Hotine,
        "Hotine_Oblique_Mercator",
        "omerc +no_uoff",
        &[
            "hotineobliquemercatorvarianta",
            "hotineobliquemercatorazimuthnaturalorigin",
            "rectifiedskeworthomorphicnaturalorigin",
        ],
    ),
    (
        HotineFromCentre,
        "Hotine_Oblique_Mercator_Azimuth_Center",
        "omerc",
        &["hotineobliquemercatorvariantb", "rectifiedskeworthomorphiccenter", "obliquemercator"],
    ),
    (LambertAzimuthal, "Lambert_Azimuthal_Equal_Area", "laea", &[]),
    (AzimuthalEquidistant, "Azimuthal_Equidistant", "aeqd", &["modifiedazimuthalequidistant"]),
    (
        Mercator,
        "Mercator_1SP",
        "merc",
        &["mercator", "mercator2sp", "mercatorvarianta", "mercatorvariantb", "mercator1spspherical"],
    ),
    (WebMercator, "Mercator_1SP", "merc", &["popularvisualisationpseudomercator", "mercatorauxiliarysphere"]),
    (Polyconic, "Polyconic", "poly", &["americanpolyconic"]),
    (Krovak, "Krovak", "krovak", &["krovaknorthorientated"]),
    (CylindricalEqualArea, "Cylindrical_Equal_Area", "cea", &["lambertcylindricalequalarea", "behrmann"]),
    (Equirectangular, "Equirectangular", "eqc", &["equidistantcylindrical", "platecarree"]),
    (EqualEarth, "Equal_Earth", "eqearth", &[]),
];

/// What a parameter does, whatever it is called.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ParameterRole {
    Latitude,
    Longitude,
    Parallel,
    SecondParallel,
    Azimuth,
    Skew,
    Scale,
    Easting,
    Northing,
    Other,
}

use ParameterRole::*;

impl ParameterRole {
    /// The first word that a name has decides.
    const WORDS: [(&str, Self); 16] = [
        ("easting", Easting),
        ("northing", Northing),
        ("scalefactor", Scale),
        ("scalingfactor", Scale),
        ("parallel2", SecondParallel),
        ("2ndstandard", SecondParallel),
        ("parallel", Parallel),
        ("azimuth", Azimuth),
        ("colatitude", Azimuth),
        ("rectified", Skew),
        ("planerotation", Skew),
        ("longitude", Longitude),
        ("meridian", Longitude),
        ("latitude", Latitude),
        ("lat0", Latitude),
        ("lon0", Longitude),
    ];

    pub fn of(name: &str) -> Self {
        let name = plain(name);
        Self::WORDS.iter().find(|(word, _)| name.contains(word)).map_or(Other, |(_, role)| *role)
    }

    pub fn is_length(self) -> bool {
        matches!(self, Easting | Northing)
    }

    pub fn is_angle(self) -> bool {
        !matches!(self, Easting | Northing | Scale | Other)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Projection {
    /// Nothing for a method that is only carried through.
    pub method: Option<ProjectionFamily>,
    /// By role, in metres and degrees, with the defaults filled in.
    values: [f64; Other as usize],
    /// The directions that the method implies.
    pub axes: Option<Axes>,
    /// The method and its parameters as they were spelt, in metres and degrees.
    pub name: String,
    parameters: Vec<(String, f64)>,
}

impl Projection {
    pub fn new(name: &str, parameters: Vec<(String, f64)>) -> Self {
        let plain_name = plain(name);
        let is_named = |entry: &&(ProjectionFamily, &str, &str, &[&str])| {
            plain(entry.1) == plain_name || entry.3.contains(&plain_name.as_str())
        };
        let mut method = METHODS.iter().find(is_named).map(|entry| entry.0);
        let (mut given, mut x_scale) = ([None; Other as usize], None);
        for (name, value) in &parameters {
            match (ParameterRole::of(name), plain(name).as_str()) {
                // Lambert's variant B: the cone touches at the natural origin, and northings count from another
                // latitude.
                (Latitude, "latitudenaturalorigin") if plain_name.ends_with("1spvariantb") => {
                    given[Parallel as usize] = Some(*value)
                }
                (Other, "xscale") => x_scale = Some(*value),
                (Other, "yscale" | "semiminor") => {}
                (Other, _) => method = method.filter(|_| *value == 0.0),
                (role, _) => given[role as usize] = Some(*value),
            }
        }
        let mut values = given.map(Option::unwrap_or_default);
        let [latitude, _, parallel, second, azimuth, skew, scale, ..] = given;
        let mut set =
            |role: ParameterRole, value: Option<f64>| values[role as usize] = value.unwrap_or_default();
        set(Scale, scale.map(f64::abs).or(Some(1.0)));
        let is_polar = latitude.is_some_and(|latitude| (latitude.abs() - 90.0).abs() < 1e-9);
        method = method
            .map(|method| if method == Stereographic && is_polar { PolarStereographic } else { method });
        match method {
            Some(LambertConic | Albers) => {
                set(Latitude, latitude.or(parallel.filter(|_| second.is_none())));
                set(Parallel, parallel.or(latitude));
                set(SecondParallel, second.or(parallel).or(latitude));
            }
            Some(PolarStereographic) => {
                set(Latitude, parallel.or(latitude).map(|latitude| 90f64.copysign(latitude)));
                set(Parallel, parallel.or(latitude));
            }
            Some(Mercator) => {
                set(Latitude, None);
                set(Parallel, parallel.or(latitude));
            }
            Some(Hotine | HotineFromCentre) => set(Skew, skew.or(azimuth)),
            // Esri turns the axes with this parameter.
            Some(Krovak) => set(Skew, None),
            _ => {}
        }
        let axes = match x_scale {
            Some(scale) => Some(if scale < 0.0 { Axes::EastNorth } else { Axes::SouthWest }),
            None => (plain_name.ends_with("mercatorsouthorientated")
                || scale.is_some_and(|scale| scale < 0.0))
            .then_some(Axes::WestSouth),
        };
        Self { method, values, axes, name: name.to_owned(), parameters }
    }

    pub fn utm(zone: u16, south: bool, meridian: f64) -> Self {
        let longitude = f64::from(6 * zone) - 183.0 - meridian;
        let northing = if south { 10_000_000.0 } else { 0.0 };
        Self::of_roles("Transverse_Mercator", [0.0, longitude, 0.9996, 500_000.0, northing])
    }

    /// The polar counterpart of UTM.
    pub fn ups(south: bool, meridian: f64) -> Self {
        Self::of_roles(
            "Polar_Stereographic",
            [if south { -90.0 } else { 90.0 }, 0.0 - meridian, 0.994, 2e6, 2e6],
        )
    }

    fn of_roles(name: &str, values: [f64; 5]) -> Self {
        let names = ["latitude", "longitude", "scale factor", "easting", "northing"].map(str::to_owned);
        Self::new(name, names.into_iter().zip(values).collect())
    }

    pub fn value(&self, role: ParameterRole) -> f64 {
        self.values[role as usize]
    }

    /// Whether no parameter differs by more than moves a place by about `metres`.
    pub fn has_parameters_of(&self, other: &Self, metres: f64) -> bool {
        const EARTH_RADIUS: f64 = 6.4e6;
        [Latitude, Longitude, Parallel, SecondParallel, Azimuth, Skew, Scale, Easting, Northing].iter().all(
            |&role| {
                let difference = self.value(role) - other.value(role);
                let moved = match role {
                    Easting | Northing => difference,
                    Scale => difference * EARTH_RADIUS,
                    _ => ((difference + 180.0).rem_euclid(360.0) - 180.0).to_radians() * EARTH_RADIUS,
                };
                moved.abs() <= metres
            },
        )
    }

    /// Whether it is the same method with the same parameters.
    pub fn is_spelt_like(&self, other: &Self, metres: f64) -> bool {
        let others = |projection: &Self| {
            let unknown = projection.parameters.iter().filter(|(name, _)| ParameterRole::of(name) == Other);
            unknown.map(|(_, value)| value).sum::<f64>()
        };
        let is_same_unknown =
            || plain(&self.name) == plain(&other.name) && (others(self) - others(other)).abs() < 1e-6;
        self.method == other.method
            && (self.method.is_some() || is_same_unknown())
            && self.has_parameters_of(other, metres)
    }

    /// The roles that the method takes.
    fn roles(&self, method: ProjectionFamily) -> &'static [ParameterRole] {
        let is_tangent = self.value(Parallel) == self.value(Latitude);
        match method {
            TransverseMercator | Stereographic | DoubleStereographic => &[Latitude, Longitude, Scale],
            LambertConic => &[Latitude, Longitude, Parallel, SecondParallel, Scale],
            Albers => &[Latitude, Longitude, Parallel, SecondParallel],
            Cassini | LambertAzimuthal | AzimuthalEquidistant | Polyconic => &[Latitude, Longitude],
            PolarStereographic if is_tangent => &[Latitude, Longitude, Scale],
            PolarStereographic | Equirectangular => &[Latitude, Longitude, Parallel],
            Hotine | HotineFromCentre => &[Latitude, Longitude, Azimuth, Skew, Scale],
            Mercator | WebMercator if is_tangent => &[Longitude, Scale],
            Mercator | WebMercator | CylindricalEqualArea => &[Parallel, Longitude],
            Krovak => &[Latitude, Longitude, Azimuth, Parallel, Scale],
            EqualEarth => &[Longitude],
        }
    }

    /// For proj4rs, without the ellipsoid: to eastings and northings in metres.
    pub fn proj_string(&self) -> Option<String> {
        let method = self.method?;
        let is_swiss = method == HotineFromCentre && (self.value(Azimuth) - 90.0).abs() < 1e-9;
        let terms = self.roles(method).iter().chain(&[Easting, Northing]).map(|&role| {
            let name = match (role, method) {
                (Longitude, Hotine | HotineFromCentre) if !is_swiss => "lonc",
                (Parallel, LambertConic | Albers) => "lat_1",
                _ => ["lat_0", "lon_0", "lat_ts", "lat_2", "alpha", "gamma", "k_0", "x_0", "y_0"]
                    [role as usize],
            };
            format!(" +{name}={}", self.value(role))
        });
        let name = if is_swiss { "somerc" } else { METHODS[method as usize].2 };
        // PROJ's Swiss form of this projection has no parameter for a skewed grid.
        (!is_swiss || (self.value(Skew) - 90.0).abs() < 1e-9)
            .then(|| format!("+proj={name}{}", String::from_iter(terms)))
    }

    /// The method and the parameters as GDAL spells them, where it has names for them.
    fn spelling(&self, axes: Axes) -> Option<(&'static str, Vec<(&'static str, ParameterRole)>)> {
        let method = self.method?;
        let is_tangent =
            [Parallel, SecondParallel].iter().all(|&role| self.value(role) == self.value(Latitude));
        let (name, roles): (_, &[ParameterRole]) = match (method, self.roles(method)) {
            (TransverseMercator, roles) if axes == Axes::WestSouth => {
                ("Transverse_Mercator_South_Orientated", roles)
            }
            (LambertConic, _) if is_tangent => ("Lambert_Conformal_Conic_1SP", &[Latitude, Longitude, Scale]),
            (LambertConic, _) if self.value(Scale) != 1.0 => return None,
            (LambertConic, roles) => (METHODS[method as usize].1, &roles[..4]),
            (PolarStereographic, [.., Parallel]) => {
                return Some((
                    "Polar_Stereographic",
                    vec![("latitude_of_origin", Parallel), ("central_meridian", Longitude)],
                ));
            }
            (Mercator, roles @ [Parallel, ..]) => ("Mercator_2SP", roles),
            (_, roles) => (METHODS[method as usize].1, roles),
        };
        let has_centre = matches!(
            method,
            Albers | Hotine | HotineFromCentre | LambertAzimuthal | AzimuthalEquidistant | Krovak
        );
        let named = roles.iter().map(|&role| {
            let name = match role {
                Latitude if has_centre => "latitude_of_center",
                Longitude if has_centre => "longitude_of_center",
                Latitude => "latitude_of_origin",
                Longitude => "central_meridian",
                Parallel if method == Krovak => "pseudo_standard_parallel_1",
                Parallel => "standard_parallel_1",
                SecondParallel => "standard_parallel_2",
                Azimuth => "azimuth",
                Skew => "rectified_grid_angle",
                _ => "scale_factor",
            };
            (name, role)
        });
        Some((name, named.collect()))
    }

    /// The `PROJECTION` and `PARAMETER` nodes of WKT 1, for coordinates in units of `unit` metres.
    pub fn wkt(&self, unit: f64, axes: Axes) -> String {
        let (name, parameters): (&str, Vec<(&str, f64)>) = match self.spelling(axes) {
            Some((name, roles)) => {
                let all = roles.into_iter().chain([("false_easting", Easting), ("false_northing", Northing)]);
                (name, all.map(|(name, role)| (name, self.value(role))).collect())
            }
            None => {
                (&self.name, self.parameters.iter().map(|(name, value)| (name.as_str(), *value)).collect())
            }
        };
        let parameters = parameters.into_iter().map(|(name, value)| {
            // Rounded to eight decimals, which undoes the error of converting to metres and back.
            let value =
                if ParameterRole::of(name).is_length() { (value / unit * 1e8).round() / 1e8 } else { value };
            format!(",PARAMETER[{},{value}]", quoted(name))
        });
        format!("PROJECTION[{}]{}", quoted(name), String::from_iter(parameters))
    }
}
