//! What both kinds of LAZ chunk share: the records that come out of them, and the ways in which that can fail.

use std::io;

use laz::record::RecordDecompressor;

use crate::error::{Error, Result};

/// Records are handed on in this many bytes at a time.
const BUFFER_BYTES: usize = 1 << 16;
/// How far from a chunk's end the decoder may stop: encoders differ in how they pad.
pub(super) const PADDING: u64 = 2;

/// How much of each record is wanted. Formats 6 to 10 compress in layers, which can be skipped.
#[derive(Clone, Copy, PartialEq)]
pub enum Fields {
    PositionAndClass,
    All,
}

/// Takes some records, and the length of each.
pub type RecordSink<'a> = dyn FnMut(&[u8], usize) -> Result<()> + 'a;

/// Why a chunk did not decode.
pub(super) enum Fault {
    /// The bytes ran out.
    Ended,
    Damaged,
    /// It has this many points, which take more memory than a worker has.
    TooLarge(u64),
    Other(Error),
}

impl From<io::Error> for Fault {
    fn from(cause: io::Error) -> Self {
        if cause.kind() == io::ErrorKind::UnexpectedEof { Self::Ended } else { Self::Damaged }
    }
}

/// Decodes `points` records into `sink`. Those before a fault are handed on too.
pub(super) fn pump<R>(
    decompressor: &mut impl RecordDecompressor<R>,
    points: u64,
    sink: &mut RecordSink,
) -> Result<(), Fault> {
    let length = decompressor.record_size();
    let mut buffer = vec![0; BUFFER_BYTES.next_multiple_of(length)];
    let mut left = points;
    while left > 0 {
        let count = left.min((buffer.len() / length) as u64) as usize;
        let filled = decompressor.decompress_until_end_of_file(&mut buffer[..count * length])?;
        sink(&buffer[..filled], length).map_err(Fault::Other)?;
        if filled < count * length {
            return Err(Fault::Ended);
        }
        left -= count as u64;
    }
    Ok(())
}
