//! The numbers in a record, by their offsets.

use bytemuck::Pod;

use super::Flaw;

#[derive(Clone, Copy)]
pub struct RecordFields<'a> {
    pub bytes: &'a [u8],
    pub is_big_endian: bool,
}

impl<'a> RecordFields<'a> {
    pub fn big_endian(bytes: &'a [u8]) -> Self {
        Self { bytes, is_big_endian: true }
    }

    pub fn little_endian(bytes: &'a [u8]) -> Self {
        Self { bytes, is_big_endian: false }
    }

    #[inline]
    pub fn get<T: Pod>(self, offset: usize) -> Result<T, Flaw> {
        let mut value: T = bytemuck::pod_read_unaligned(self.within(offset, size_of::<T>())?.bytes);
        if self.is_big_endian != cfg!(target_endian = "big") {
            bytemuck::bytes_of_mut(&mut value).reverse();
        }
        Ok(value)
    }

    #[inline]
    pub fn number<T: Pod + Into<f64>>(self, offset: usize) -> Result<f64, Flaw> {
        self.get::<T>(offset).map(Into::into)
    }

    /// A count or a size, in 16 bits.
    pub fn count(self, offset: usize) -> Result<usize, Flaw> {
        self.get::<u16>(offset).map(usize::from)
    }

    #[inline]
    pub fn within(self, offset: usize, length: usize) -> Result<Self, Flaw> {
        let bytes = self.bytes.get(offset..offset + length).ok_or("it is shorter than its contents")?;
        Ok(Self { bytes, ..self })
    }

    /// A Kongsberg datagram starts with its length, less `uncounted` bytes, and then `mark`. Nothing if these bytes
    /// end within its header.
    pub fn datagram_length(self, mark: u8, uncounted: usize) -> Result<Option<usize>, Flaw> {
        const HEADER_BYTES: usize = 20;
        // A logger that stops dead leaves zeros.
        let Some(header) = self.bytes.first_chunk().filter(|header| **header != [0; HEADER_BYTES]) else {
            return Ok(None);
        };
        let length = self.get::<u32>(0)? as usize + uncounted;
        if header[4] == mark && length >= HEADER_BYTES {
            Ok(Some(length))
        } else {
            Err("no datagram starts there".into())
        }
    }

    /// The sum of the bytes, as checksums have it.
    pub fn sum(self) -> u32 {
        self.bytes.iter().fold(0, |sum: u32, &byte| sum.wrapping_add(byte.into()))
    }
}
