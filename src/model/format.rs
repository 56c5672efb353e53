//! The bytes of a model file. docs/model-format.md describes them.

use libdeflater::{CompressionLvl, Compressor, Decompressor};
use serde::{Deserialize, Serialize};

use crate::geometry::Key;

/// As in PNG, the line ends and the high bit reveal a file that was damaged by a transfer in text mode.
pub const MAGIC: &[u8; 8] = b"\x89TSPL\r\n\x1a";
/// Version 2 adds blends and further masks, 3 shapes and smoother voids, 4 smaller tiles, and 5 the skirts of blends.
pub const VERSION: u32 = 5;
pub const HEADER_BYTES: u64 = 12;
pub const TRAILER_BYTES: u64 = 28;
/// The limit on one unpacked stretch of bytes. No tile comes near it, and the directory only with a hundred
/// million tiles.
const MOST_BYTES: u32 = 1 << 31;
/// Up to this size, the best compression takes no time to speak of.
const SMALL_BYTES: usize = 1 << 14;
/// A row of a tile of the coverage. Packed by this width, each byte follows the one south of it, which it mostly equals.
pub const COVERAGE_WIDTH: usize = 128;
/// The width of a layer whose tiles their method has compressed already.
pub const AS_THEY_ARE: usize = 0;

/// Where a compressed stretch of bytes is, and how to check it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Extent {
    /// In a directory of version 4 or later it is 0, since each tile follows the last.
    pub offset: u64,
    pub stored_bytes: u32,
    pub bytes: u32,
    /// CRC-32 of the stored bytes.
    pub checksum: u32,
}

/// All but the tiles.
#[derive(Serialize, Deserialize)]
pub struct Directory {
    /// JSON, so that later versions can add to it.
    pub description: String,
    /// Whatever the method needs besides its tiles, in its own encoding. From version 3 on, the breaklines, the water
    /// and the boundary come before that.
    pub shape: Vec<u8>,
    /// The coverage, and then the method's own.
    pub layers: Vec<StoredLayer>,
}

#[derive(Serialize, Deserialize)]
pub struct StoredLayer {
    /// That of its values, or [`AS_THEY_ARE`].
    pub width: u8,
    pub tiles: Vec<(Key, Extent)>,
}

impl Extent {
    pub fn of(offset: u64, stored: &[u8], bytes: usize) -> Self {
        Self {
            offset,
            stored_bytes: stored.len() as u32,
            bytes: bytes as u32,
            checksum: crc32fast::hash(stored),
        }
    }

    pub fn as_trailer(&self) -> Vec<u8> {
        let sizes = [self.stored_bytes, self.bytes, self.checksum].map(u32::to_le_bytes);
        [&self.offset.to_le_bytes(), sizes.as_flattened(), MAGIC].concat()
    }

    pub fn from_trailer(trailer: &[u8]) -> Option<Self> {
        let (offset, rest) = trailer.strip_suffix(MAGIC)?.split_first_chunk()?;
        let [stored_bytes, bytes, checksum] =
            <[[u8; 4]; 3]>::try_from(rest.as_chunks().0).ok()?.map(u32::from_le_bytes);
        Some(Self { offset: u64::from_le_bytes(*offset), stored_bytes, bytes, checksum })
    }

    pub fn range(&self) -> std::ops::Range<u64> {
        self.offset..self.offset.saturating_add(self.stored_bytes.into())
    }

    /// The bytes as they were before [`pack`], in words; nothing if they are damaged.
    pub fn unpack(&self, stored: &[u8], width: usize) -> Option<Vec<u64>> {
        // Deflate compresses by about 1,000 to 1 at most, so a larger claim is damage.
        let is_plausible = self.bytes < MOST_BYTES && self.bytes as usize <= 1100 * stored.len();
        if !is_plausible || crc32fast::hash(stored) != self.checksum {
            return None;
        }
        let mut planes = vec![0; self.bytes as usize];
        let len = match width {
            AS_THEY_ARE => std::io::Read::read(&mut &*stored, &mut planes).ok(),
            _ => Decompressor::new().deflate_decompress(stored, &mut planes).ok(),
        };
        len.filter(|&len| len == planes.len() && len > 0)?;
        let mut words = vec![0; planes.len().div_ceil(8)];
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut words);
        let width = fitting_width(planes.len(), width);
        for (place, plane) in planes.chunks(planes.len() / width).enumerate() {
            bytes[place..].iter_mut().step_by(width).zip(plane).for_each(|(byte, &stored)| *byte = stored);
        }
        Some(words)
    }
}

/// Bytes that are no whole number of values, as a tile of the coverage that is all set, are packed as they lie.
fn fitting_width(bytes: usize, width: usize) -> usize {
    if width != AS_THEY_ARE && bytes.is_multiple_of(width) { width } else { 1 }
}

/// Gathers the first byte of every value, then the second, and so on, and deflates that.
pub fn pack(bytes: &[u8], width: usize) -> Vec<u8> {
    if width == AS_THEY_ARE {
        return bytes.to_vec();
    }
    // The low bytes of floats are mostly noise, so in the tiles that hold most of them higher levels gain nothing.
    let is_of_floats = (2..=8).contains(&width) && bytes.len() > SMALL_BYTES;
    let (level, width) = (if is_of_floats { 3 } else { 9 }, fitting_width(bytes.len(), width));
    let planes: Vec<u8> =
        (0..width).flat_map(|place| bytes[place..].iter().step_by(width).copied()).collect();
    let mut compressor = Compressor::new(CompressionLvl::new(level).unwrap_or_default());
    let mut stored = vec![0; compressor.deflate_compress_bound(planes.len())];
    let len = compressor
        .deflate_compress(&planes, &mut stored)
        .expect("the buffer has the size that the library asks for");
    stored.truncate(len);
    stored
}
