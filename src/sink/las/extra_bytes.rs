//! The extra bytes at the end of each record, as the record `LASF_Spec` 4 describes them (LAS 1.4 R15, section 4.3).

use std::ops::Range;

pub const USER: &str = "LASF_Spec";
pub const RECORD_ID: u16 = 4;

type Descriptor = [u8; 192];
/// Where its fields are. A descriptor of type 0 has its size in place of its options.
const TYPE: usize = 2;
const OPTIONS: usize = 3;
const NAME: Range<usize> = 4..36;
const RANGE: Range<usize> = 64..112;
const SCALE: usize = 112;
const OFFSET: usize = 136;
/// Bits of the options.
const HAS_RANGE: u8 = 0b110;
const HAS_SCALE: u8 = 0b1000;
const HAS_OFFSET: u8 = 0b1_0000;
/// The bytes in the types from 1. Odd ones are unsigned, and the last two are floats. Arrays of two and of three follow.
const SIZES: [usize; 10] = [1, 1, 2, 2, 4, 4, 8, 8, 4, 8];
const FLOAT: u8 = 9;
const DOUBLE: u8 = 10;

/// One number in each record.
#[derive(Clone, Copy)]
pub struct ExtraField {
    /// Where it is in a record.
    start: usize,
    kind: u8,
    scale: f64,
    offset: f64,
}

fn size(descriptor: &Descriptor) -> usize {
    match usize::from(descriptor[TYPE]).checked_sub(1) {
        Some(kind) => SIZES[kind % SIZES.len()] * (1 + kind / SIZES.len()),
        None => descriptor[OPTIONS].into(),
    }
}

fn described(kind: u8, options: u8, name: &str) -> Descriptor {
    let mut descriptor = [0; 192];
    (descriptor[TYPE], descriptor[OPTIONS]) = (kind, options);
    descriptor[NAME][..name.len()].copy_from_slice(name.as_bytes());
    descriptor
}

fn withdraw_range(descriptor: &mut Descriptor) {
    if descriptor[TYPE] != 0 {
        descriptor[OPTIONS] &= !HAS_RANGE;
        descriptor[RANGE].fill(0);
    }
}

/// Withdraws the least and greatest values from the `descriptors`, which fewer points may not reach.
pub fn withdraw_ranges(descriptors: &mut [u8]) {
    descriptors.as_chunks_mut().0.iter_mut().for_each(withdraw_range);
}

impl ExtraField {
    /// The field of this name among the `extra` bytes of a record. If there is none, a float is added after them.
    pub fn find_or_add(name: &str, descriptors: &mut Vec<u8>, extra: Range<usize>) -> Result<Self, String> {
        let (mut start, (whole, rest)) = (extra.start, descriptors.as_chunks_mut());
        if !rest.is_empty() || whole.iter().map(size).sum::<usize>() > extra.len() {
            return Err("its records have fewer extra bytes than it describes".into());
        }
        for descriptor in whole {
            if descriptor[NAME].split(|&byte| byte == 0).next() == Some(name.as_bytes()) {
                withdraw_range(descriptor);
                return Self::of(descriptor, start)
                    .ok_or_else(|| format!("its field {name} is not one number"));
            }
            start += size(descriptor);
        }
        // Bytes that nothing describes would be taken for the new field. Some readers allow such a descriptor only 7.
        for first in (start..extra.end).step_by(7) {
            descriptors.extend(described(0, (extra.end - first).min(7) as u8, &format!("byte {first}")));
        }
        descriptors.extend(described(FLOAT, 0, name));
        Ok(Self { start: extra.end, kind: FLOAT, scale: 1.0, offset: 0.0 })
    }

    fn of(descriptor: &Descriptor, start: usize) -> Option<Self> {
        let given = |bit: u8, at: usize| {
            (descriptor[OPTIONS] & bit != 0)
                .then(|| f64::from_le_bytes(bytemuck::pod_read_unaligned(&descriptor[at..at + 8])))
        };
        let (scale, offset) =
            (given(HAS_SCALE, SCALE).unwrap_or(1.0), given(HAS_OFFSET, OFFSET).unwrap_or(0.0));
        (1..=DOUBLE).contains(&descriptor[TYPE]).then_some(Self {
            start,
            kind: descriptor[TYPE],
            scale,
            offset,
        })
    }

    /// Where it ends in a record.
    pub fn end(&self) -> usize {
        self.start + SIZES[usize::from(self.kind) - 1]
    }

    /// An integer takes the nearest value that it can hold.
    pub fn set(&self, record: &mut [u8], value: f64) {
        let (bytes, value) = (&mut record[self.start..self.end()], (value - self.offset) / self.scale);
        match self.kind {
            FLOAT => bytes.copy_from_slice(&(value as f32).to_le_bytes()),
            DOUBLE => bytes.copy_from_slice(&value.to_le_bytes()),
            kind => {
                let span = 1i128 << (8 * bytes.len());
                let least = if kind.is_multiple_of(2) { -span / 2 } else { 0 };
                bytes.copy_from_slice(
                    &(value.round() as i128).clamp(least, least + span - 1).to_le_bytes()[..bytes.len()],
                );
            }
        }
    }
}
