//! Text as bytes, whatever it was saved as, and its lines.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::path::Path;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use super::format::Parts;
use crate::error::{Error, Result};

/// A thousand times an ordinary row. It stops a file without line ends from being read as one line.
pub const LONGEST_LINE: usize = 1 << 16;
pub const GZIP: &[u8] = &[0x1f, 0x8b];

/// Some of a stream's bytes, and the number of what they start with: a byte, a word or a record.
pub struct StreamPiece {
    pub first: u64,
    pub bytes: Vec<u8>,
}

/// A file inflated and turned from UTF-16 into UTF-8, as far as it needs either.
pub struct Stream {
    file: Arc<File>,
    text: Box<dyn Read + Send>,
    is_plain: bool,
    /// The start of a line that is not complete yet, and its offset.
    held: Vec<u8>,
    offset: u64,
}

impl Stream {
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = Arc::new(File::open(path)?);
        let mut bytes: Box<dyn BufRead + Send> = Box::new(BufReader::new(Arc::clone(&file)));
        let is_gzip = bytes.fill_buf()?.starts_with(GZIP);
        if is_gzip {
            bytes = Box::new(BufReader::new(MultiGzDecoder::new(bytes)));
        }
        let wide = utf16(bytes.fill_buf()?);
        let text: Box<dyn Read + Send> = match wide {
            Some(_) => Box::new(DecodeReaderBytesBuilder::new().encoding(wide).strip_bom(true).build(bytes)),
            None => Box::new(bytes),
        };
        Ok(Self { file, text, is_plain: !is_gzip && wide.is_none(), held: Vec::new(), offset: 0 })
    }

    pub fn is_plain(&self) -> bool {
        self.is_plain
    }

    /// The file in the pieces that `next` takes, up to and with the first that is empty.
    pub fn pieces<'a>(
        path: &'a Path,
        mut next: impl FnMut(&mut Self) -> io::Result<StreamPiece> + Send + 'a,
    ) -> Result<Parts<'a, StreamPiece>> {
        let mut stream = Some(Self::open(path).map_err(|cause| failure(path, cause))?);
        let mut passed = 0;
        Ok(Box::new(std::iter::from_fn(move || {
            let mut open = stream.take()?;
            let piece = next(&mut open).map_err(|cause| failure(path, cause));
            let position = (&*open.file).stream_position().unwrap_or(passed);
            stream = piece.as_ref().is_ok_and(|piece| !piece.bytes.is_empty()).then_some(open);
            Some(piece.map(|piece| (piece, position - std::mem::replace(&mut passed, position))))
        })))
    }

    /// About `bytes` more, up to the place that `cut` finds in them, and their offset. There are none at the end.
    fn next_until(
        &mut self,
        bytes: usize,
        cut: impl FnOnce(&[u8]) -> Option<usize>,
    ) -> io::Result<(u64, Vec<u8>)> {
        let mut text = std::mem::take(&mut self.held);
        text.reserve_exact(bytes);
        if (&mut self.text).take(bytes as u64).read_to_end(&mut text)? == bytes {
            self.held = text.split_off(cut(&text).ok_or_else(too_long)?);
        }
        self.offset += text.len() as u64;
        Ok((self.offset - text.len() as u64, text))
    }

    pub fn next_bytes(&mut self, bytes: usize) -> io::Result<Vec<u8>> {
        Ok(self.next_until(bytes, |text| Some(text.len()))?.1)
    }

    pub fn next_words(&mut self, bytes: usize) -> io::Result<Vec<u8>> {
        Ok(self.next_until(bytes, |text| Some(text.iter().rposition(u8::is_ascii_whitespace)? + 1))?.1)
    }

    pub fn next_lines(&mut self, bytes: usize) -> io::Result<(u64, Vec<u8>)> {
        self.next_until(bytes, whole_lines)
    }

    /// Whole lines that end with one that `may_end` them, if there is one near the end.
    pub fn next_rows(&mut self, bytes: usize, may_end: impl Fn(&[u8]) -> bool) -> io::Result<(u64, Vec<u8>)> {
        self.next_until(bytes, |text| {
            let (start, end) = (text.len().saturating_sub(LONGEST_LINE), whole_lines(text)?);
            Some(
                text.get(start..end)
                    .and_then(|tail| row_end(tail, may_end))
                    .map_or(end, |length| start + length),
            )
        })
    }
}

/// The length of the lines that are complete. A carriage return at the very end may have its line feed to come.
pub fn whole_lines(text: &[u8]) -> Option<usize> {
    let last = memchr::memrchr2(b'\n', b'\r', &text[..text.len().checked_sub(1)?])?;
    Some(last + if text[last..].starts_with(b"\r\n") { 2 } else { 1 })
}

/// The end of the first line that `may_end` a part, in whole lines after one that is cut. Else the end of that one.
pub fn row_end(text: &[u8], may_end: impl Fn(&[u8]) -> bool) -> Option<usize> {
    let first = first_line_length(text)?;
    let mut ends = lines(&text[first..]).scan(first, |end, line| {
        *end += line.len();
        Some((*end, line))
    });
    Some(ends.find(|(_, line)| may_end(line)).map_or(first, |(end, _)| end))
}

/// By the byte-order mark, or else by the zero that every other byte of ASCII text then is.
fn utf16(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// Without the byte-order mark that Windows programs put before UTF-8.
#[inline]
pub fn without_bom(text: &[u8]) -> &[u8] {
    text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text)
}

/// A config or `.prj` file as text.
pub fn read_small(path: &Path) -> io::Result<String> {
    const LARGEST: usize = 1 << 20;
    let mut bytes = Vec::new();
    if Stream::open(path)?.text.take(LARGEST as u64).read_to_end(&mut bytes)? == LARGEST {
        return Err(io::Error::other("it is larger than 1 MiB"));
    }
    let text = String::from_utf8(bytes)
        .map_err(|_| io::Error::other("it is not UTF-8 or UTF-16; save it as UTF-8"))?;
    Ok(text.trim_start_matches('\u{feff}').trim_end_matches('\x1a').replace("\r\n", "\n").replace('\r', "\n"))
}

/// The text of a table that is read whole. It and its numbers must fit in the least budget.
pub fn read_whole(path: &Path) -> Result<Vec<u8>> {
    const MOST_BYTES: usize = 16 << 20;
    let mut stream = Stream::open(path).map_err(|cause| failure(path, cause))?;
    let mut next =
        |bytes| stream.next_lines(bytes).map(|(_, text)| text).map_err(|cause| failure(path, cause));
    let text = next(MOST_BYTES)?;
    match next(1 << 17)?.is_empty() {
        true => Ok(text),
        false => {
            Err(Error::input(path, "is larger than 16 MiB, the limit for such a table; thin it or split it"))
        }
    }
}

/// Each line with its line end: a line feed, a carriage return, or both.
pub fn lines(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let (line, rest) = text.split_at(first_line_length(text).unwrap_or(text.len()));
        text = rest;
        (!line.is_empty()).then_some(line)
    })
}

#[inline]
pub fn first_line_length(text: &[u8]) -> Option<usize> {
    let end = memchr::memchr2(b'\n', b'\r', text)?;
    Some(end + if text[end..].starts_with(b"\r\n") { 2 } else { 1 })
}

/// The number, from 1, of the line that starts at `offset`.
pub fn line_number(path: &Path, offset: u64) -> io::Result<usize> {
    let mut stream = Stream::open(path)?;
    let mut number = 1;
    loop {
        let (start, text) = stream.next_lines(1 << 20)?;
        let before = (offset - start).min(text.len() as u64) as usize;
        number += lines(&text[..before]).count();
        if before < text.len() || text.is_empty() {
            return Ok(number);
        }
    }
}

pub fn too_long() -> io::Error {
    io::Error::new(
        io::ErrorKind::InvalidData,
        format!("a line is longer than {LONGEST_LINE} bytes, so this is not a table of points"),
    )
}

pub fn failure(path: &Path, cause: io::Error) -> Error {
    match cause.kind() {
        io::ErrorKind::UnexpectedEof | io::ErrorKind::InvalidInput => Error::input(
            path,
            format!("the gzip stream is cut short or damaged ({cause}); copy the file again"),
        )
        .caused_by(cause),
        io::ErrorKind::InvalidData => Error::input(path, &cause).caused_by(cause),
        _ => Error::unreadable(path, cause),
    }
}
