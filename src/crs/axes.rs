//! Which way x and y point on the ground.

/// Files hold the easting first, whichever a system lists first. Only a few systems count west or south.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Axes {
    #[default]
    EastNorth,
    /// x grows westwards and y southwards, as in the South African grids.
    WestSouth,
    /// x grows southwards and y westwards, as in the Czech and Slovak grids.
    SouthWest,
    NorthWest,
    WestNorth,
}

impl Axes {
    /// From the first letters of two directions. A polar grid has both axes pointing south, or both north.
    pub(super) fn from_initials(initials: &str) -> Self {
        match initials {
            "ws" => Self::WestSouth,
            "sw" => Self::SouthWest,
            "nw" => Self::NorthWest,
            "wn" => Self::WestNorth,
            _ => Self::EastNorth,
        }
    }

    /// The parts of a vector towards the east and the north.
    #[inline]
    pub fn to_east_north<T: std::ops::Neg<Output = T>>(self, [x, y]: [T; 2]) -> [T; 2] {
        match self {
            Self::EastNorth => [x, y],
            Self::WestSouth => [-x, -y],
            Self::SouthWest => [-y, -x],
            Self::NorthWest => [-y, x],
            Self::WestNorth => [-x, y],
        }
    }

    /// The parts along x and y of a vector that is given towards the east and the north.
    #[inline]
    pub(super) fn to_xy(self, [east, north]: [f64; 2]) -> [f64; 2] {
        // For all other axes the conversion is its own inverse.
        if self == Self::NorthWest { [north, -east] } else { self.to_east_north([east, north]) }
    }

    pub(super) fn wkt(self) -> &'static str {
        match self {
            Self::EastNorth => r#"AXIS["Easting",EAST],AXIS["Northing",NORTH]"#,
            Self::WestSouth => r#"AXIS["Westing",WEST],AXIS["Southing",SOUTH]"#,
            Self::SouthWest => r#"AXIS["Southing",SOUTH],AXIS["Westing",WEST]"#,
            Self::NorthWest => r#"AXIS["Northing",NORTH],AXIS["Westing",WEST]"#,
            Self::WestNorth => r#"AXIS["Westing",WEST],AXIS["Northing",NORTH]"#,
        }
    }
}
