//! Rows that span several lines, because a quoted cell has a line break in it.

use crate::source::stream::{LONGEST_LINE, first_line_length};

/// A quote that stays open for longer is a stray one.
const MOST_LINES: usize = 32;

/// Each row with its line end.
pub fn records(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let has_quotes = memchr::memchr(b'"', text).is_some();
    std::iter::from_fn(move || {
        let line = line_length(text);
        let (record, rest) = text.split_at(if has_quotes { record_length(text, line) } else { line });
        text = rest;
        (!record.is_empty()).then_some(record)
    })
}

#[inline]
fn line_length(text: &[u8]) -> usize {
    first_line_length(text).unwrap_or(text.len())
}

fn is_separator(byte: u8) -> bool {
    b",;\t| ".contains(&byte)
}

/// The place of the quote that closes a cell whose text starts at `start`.
pub fn closing_quote(text: &[u8], start: usize) -> Option<usize> {
    let mut quotes = memchr::memchr_iter(b'"', &text[start..]).map(|place| start + place);
    loop {
        let place = quotes.next()?;
        if text.get(place + 1) != Some(&b'"') {
            return Some(place);
        }
        quotes.next();
    }
}

/// The place of a quote that opens a cell of `line` and is not closed in it.
pub fn open_quote(line: &[u8]) -> Option<usize> {
    let mut from = 0;
    loop {
        let place = from + memchr::memchr(b'"', &line[from..])?;
        // A quote in the middle of a cell means inches or seconds of arc, and opens nothing.
        let opens = place == 0 || is_separator(line[place - 1]);
        let end = if opens { closing_quote(line, place + 1) } else { Some(place) };
        let Some(end) = end else { return Some(place) };
        from = end + 1;
    }
}

/// The length of the row that `text` starts with. `end` is the end of its first line.
fn record_length(text: &[u8], mut end: usize) -> usize {
    let (text, mut from) = (&text[..text.len().min(LONGEST_LINE.max(end))], 0);
    while let Some(open) = open_quote(&text[from..end]).map(|place| from + place) {
        let Some(close) = closing_quote(text, open + 1) else { break };
        // A quote alone in its cell is a ditto mark, and one before a word opens a cell of the next row. Neither
        // closes this cell.
        let ends_cell =
            text.get(close + 1).is_none_or(|&byte| is_separator(byte) || byte.is_ascii_whitespace());
        let is_ditto = text[open + 1..end].trim_ascii().is_empty() && is_separator(text[close - 1]);
        // The opening quote was a stray one if the next line has about as many digits as this one had before it:
        // that line is a row.
        let digits = |text: &[u8]| text.iter().take(open).filter(|byte| byte.is_ascii_digit()).count();
        let next_line = &text[end..end + line_length(&text[end..])];
        let is_stray = from == 0 && digits(text) >= 3 && 3 * digits(next_line) >= 2 * digits(text);
        if !ends_cell
            || is_ditto
            || is_stray
            || crate::source::stream::lines(&text[open..close]).count() > MOST_LINES
        {
            break;
        }
        from = close + 1;
        end = from + line_length(&text[from..]);
    }
    end
}
