//! Text as bytes, whatever it was saved as, and its lines.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::path::Path;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use crate::error::Error;
use crate::runtime::MappedFile;

/// A thousand times an ordinary row. It stops a file without line ends from being read as one line.
pub const LONGEST_LINE: usize = 1 << 16;
const GZIP: &[u8] = &[0x1f, 0x8b];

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

    pub fn file_position(&self) -> u64 {
        (&*self.file).stream_position().unwrap_or(0)
    }

    /// About `bytes` of whole lines, and their offset. There are none at the end.
    pub fn next_lines(&mut self, bytes: usize) -> io::Result<(u64, Vec<u8>)> {
        let mut text = std::mem::take(&mut self.held);
        text.reserve_exact(bytes);
        if (&mut self.text).take(bytes as u64).read_to_end(&mut text)? == bytes {
            // A carriage return at the very end may have its line feed still to come.
            let last = memchr::memrchr2(b'\n', b'\r', &text[..text.len() - 1]).ok_or_else(too_long)?;
            let end = last + if text[last..].starts_with(b"\r\n") { 2 } else { 1 };
            self.held = text.split_off(end);
        }
        self.offset += text.len() as u64;
        Ok((self.offset - text.len() as u64, text))
    }
}

/// By the byte-order mark, or else by the zero that every other byte of ASCII text then is.
fn utf16(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    }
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

/// Each line with its line end: a line feed, a carriage return, or both.
pub fn lines(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let (line, rest) = text.split_at(first_line_length(text).unwrap_or(text.len()));
        text = rest;
        (!line.is_empty()).then_some(line)
    })
}

#[inline]
fn first_line_length(text: &[u8]) -> Option<usize> {
    let end = memchr::memchr2(b'\n', b'\r', text)?;
    Some(end + if text[end..].starts_with(b"\r\n") { 2 } else { 1 })
}

/// The end of the line that has the byte at `place`, or of the file.
pub fn line_end_after(file: &MappedFile, place: u64) -> io::Result<u64> {
    let ahead = file.map(place..place + LONGEST_LINE as u64 + 1)?;
    match first_line_length(&ahead) {
        Some(length) => Ok(place + length as u64),
        None if ahead.len() <= LONGEST_LINE => Ok(file.len()),
        None => Err(too_long()),
    }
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
        ),
        io::ErrorKind::InvalidData => Error::input(path, cause),
        _ => Error::unreadable(path, cause),
    }
}
