//! What a point may carry besides x, y and z. A job pays only for the attributes that it asks for.

use std::marker::PhantomData;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

/// One value of type `T` for each point. It is zero where the input does not have it.
pub struct Attribute<T> {
    number: usize,
    value: PhantomData<T>,
}

/// The record of the input that the point came from.
pub const RECORD: Attribute<RecordId> = Attribute::numbered(0);
/// ∂z/∂x and ∂z/∂y; NaN where a row of text leaves them open.
pub const GRADIENT: Attribute<[f64; 2]> = Attribute::numbered(1);
/// The LAS class.
pub const CLASS: Attribute<u8> = Attribute::numbered(2);
/// The number of the return from 1, and how many returns its pulse had.
pub const RETURNS: Attribute<[u8; 2]> = Attribute::numbered(3);
/// The flight line of a LAS record, or the number of the file that a sounding is in.
pub const LINE: Attribute<u32> = Attribute::numbered(4);
/// The number of the ping within its line, from 1.
pub const PING: Attribute<u32> = Attribute::numbered(5);
/// The number of the beam within its ping, from 0.
pub const BEAM: Attribute<u16> = Attribute::numbered(6);
/// The mark of a point that was made up, on a line with heights. No run mixes such points with others.
pub const STATION: Attribute<()> = Attribute::numbered(7);
/// The angle of a beam, as [`stored_angle`] has it.
pub const ANGLE: Attribute<u8> = Attribute::numbered(8);

/// The bytes in each attribute, by its number.
const WIDTHS: [usize; 9] = [8, 16, 1, 2, 4, 4, 2, 0, 1];

/// A beam's angle, in degrees to starboard of straight down, as a byte: 1 for the port horizon, and one more for each
/// whole degree. 0 is left for an angle that is not known.
pub fn stored_angle(degrees: f64) -> u8 {
    (degrees + 91.0).clamp(1.0, 180.0) as u8
}

/// The degrees, rounded down, if they are known.
pub fn angle_of_stored(stored: u8) -> Option<i32> {
    (stored > 0).then(|| i32::from(stored) - 91)
}

impl<T> Attribute<T> {
    const fn numbered(number: usize) -> Self {
        assert!(WIDTHS[number] == size_of::<T>());
        Self { number, value: PhantomData }
    }
}

/// One record among all the inputs of a job. Ids rise in the order in which the inputs are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub struct RecordId(u64);

impl RecordId {
    /// A format may number its records by their bytes, so this many bits allow files of 4 TiB.
    const NUMBER_BITS: u32 = 42;
    /// The file's number takes the other bits but one, which cleaning needs for its verdict on the record.
    pub const MOST_FILES: usize = 1 << (63 - Self::NUMBER_BITS);
    pub const MOST_RECORDS: u64 = 1 << Self::NUMBER_BITS;

    #[inline]
    pub fn new(file: usize, number: u64) -> Self {
        Self((file as u64) << Self::NUMBER_BITS | number)
    }

    /// Below 2^63.
    #[inline]
    pub fn bits(self) -> u64 {
        self.0
    }
}

/// Which attributes some points have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Schema(u16);

impl Schema {
    pub const NONE: Self = Self(0);

    pub fn with<T>(self, attribute: Attribute<T>) -> Self {
        Self(self.0 | 1 << attribute.number)
    }

    /// With line, ping and beam.
    pub fn with_pings(self) -> Self {
        self.with(LINE).with(PING).with(BEAM)
    }

    pub(super) fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline]
    pub fn has<T>(self, attribute: Attribute<T>) -> bool {
        self.offset(attribute).is_some()
    }

    /// The bytes that the attributes of one point take.
    #[inline]
    pub(super) fn width(self) -> usize {
        self.width_below(WIDTHS.len())
    }

    #[inline]
    fn width_below(self, end: usize) -> usize {
        (0..end).map(|number| WIDTHS[number] * usize::from(self.0 >> number & 1)).sum()
    }

    #[inline]
    fn offset<T>(self, attribute: Attribute<T>) -> Option<usize> {
        (self.0 >> attribute.number & 1 == 1).then(|| self.width_below(attribute.number))
    }
}

/// The attributes of one point.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub(super) schema: Schema,
    pub(super) bytes: &'a [u8],
}

impl Row<'_> {
    #[inline]
    pub fn get<T: Pod>(self, attribute: Attribute<T>) -> Option<T> {
        let offset = self.schema.offset(attribute)?;
        Some(bytemuck::pod_read_unaligned(&self.bytes[offset..offset + size_of::<T>()]))
    }
}

/// The attributes of a list of points, a row for each.
#[derive(Default)]
pub struct Attributes {
    schema: Schema,
    width: usize,
    bytes: Vec<u8>,
}

impl Attributes {
    pub fn reset(&mut self, schema: Schema) {
        (self.schema, self.width) = (schema, schema.width());
        self.bytes.clear();
    }

    #[inline]
    pub fn schema(&self) -> Schema {
        self.schema
    }

    /// Adds a row of zeros, for [`Attributes::set_last`] to fill.
    #[inline]
    pub fn push_blank(&mut self) {
        self.bytes.resize(self.bytes.len() + self.width, 0);
    }

    /// A row of another schema becomes a blank one. Only made-up points, such as means, have such rows.
    #[inline]
    pub fn push(&mut self, row: Row) {
        match self.width {
            0 => {}
            _ if row.schema == self.schema => self.bytes.extend_from_slice(row.bytes),
            _ => self.push_blank(),
        }
    }

    /// Does nothing if the attribute was not asked for.
    #[inline]
    pub fn set_last<T: Pod>(&mut self, attribute: Attribute<T>, value: T) {
        if let Some(offset) = self.schema.offset(attribute) {
            let start = self.bytes.len() - self.width + offset;
            self.bytes[start..start + size_of::<T>()].copy_from_slice(bytemuck::bytes_of(&value));
        }
    }

    #[inline]
    pub fn row(&self, index: usize) -> Row<'_> {
        Row { schema: self.schema, bytes: &self.bytes[index * self.width..][..self.width] }
    }

    /// Keeps the rows whose index passes `keep`.
    pub fn retain(&mut self, keep: impl Fn(usize) -> bool) {
        let (width, mut end) = (self.width, 0);
        for index in (0..self.bytes.len().checked_div(width).unwrap_or(0)).filter(|&index| keep(index)) {
            self.bytes.copy_within(index * width..(index + 1) * width, end);
            end += width;
        }
        self.bytes.truncate(end);
    }
}
