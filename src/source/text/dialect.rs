//! How a line splits into fields, and a field becomes a number.

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dialect {
    /// A space stands for any run of blanks.
    pub separator: u8,
    pub decimal_comma: bool,
}

impl Dialect {
    /// In order of preference, for rows that several of them read equally well.
    pub fn all() -> impl Iterator<Item = Self> {
        (b";\t|, ".iter())
            .flat_map(|&separator| [false, true].map(|decimal_comma| Self { separator, decimal_comma }))
    }

    /// The fields of a trimmed line, without their blanks and quotes.
    pub fn fields(self, line: &[u8]) -> impl Iterator<Item = &[u8]> {
        let mut rest = Some(line);
        std::iter::from_fn(move || {
            let blanks = rest?
                .iter()
                .take_while(|&&byte| byte == b' ' || byte == b'\t' && self.separator != b'\t')
                .count();
            let text = &rest?[blanks..];
            // A separator within quotes belongs to the field.
            let quoted = if text.first() == Some(&b'"') { closing_quote(text) } else { 0 };
            let end = match self.separator {
                b' ' => text[quoted..].iter().position(|&byte| byte == b' ' || byte == b'\t'),
                separator => text[quoted..].iter().position(|&byte| byte == separator),
            };
            rest = end.map(|end| &text[quoted + end + 1..]);
            let field = text[..end.map_or(text.len(), |end| quoted + end)].trim_ascii_end();
            Some(match field {
                [b'"', inner @ .., b'"'] | [b'\'', inner @ .., b'\''] => inner.trim_ascii(),
                _ => field,
            })
        })
    }

    #[inline]
    pub fn number(self, field: &[u8]) -> Option<f64> {
        let plain = if self.decimal_comma { None } else { fast_float2::parse(field).ok() };
        plain.or_else(|| self.respelt(field)).filter(|number: &f64| number.is_finite())
    }

    /// Numbers with a decimal comma, a typographic minus, no-break spaces or Fortran's exponent.
    fn respelt(self, mut field: &[u8]) -> Option<f64> {
        let mut plain = [0; 48];
        let mut length = 0;
        while !field.is_empty() {
            let (byte, used) = match field {
                [b',', ..] if self.decimal_comma => (b'.', 1),
                // Beside decimal commas a point groups thousands, and reading it as anything would be a guess.
                [b'.', ..] if self.decimal_comma => return None,
                [b'D' | b'd', ..] => (b'e', 1),
                [0xe2, 0x88, 0x92, ..] => (b'-', 3),
                [0xc2, 0xa0, ..] => (b' ', 2),
                _ => (field[0], 1),
            };
            *plain.get_mut(length)? = byte;
            (length, field) = (length + 1, &field[used..]);
        }
        fast_float2::parse(plain[..length].trim_ascii()).ok()
    }

    pub fn count_numbers(self, line: &[u8]) -> usize {
        self.fields(line).filter(|field| self.number(field).is_some()).count()
    }
}

/// The place of the quote that closes the one at the start; 0 if there is none.
fn closing_quote(text: &[u8]) -> usize {
    let mut quotes = memchr::memchr_iter(b'"', text).skip(1);
    while let Some(place) = quotes.next() {
        if text.get(place + 1) != Some(&b'"') {
            return place;
        }
        quotes.next();
    }
    0
}

/// A line without its line end, the blanks after it, a byte-order mark or DOS's end-of-file mark.
#[inline]
pub fn trim(line: &[u8]) -> &[u8] {
    let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
    line.strip_suffix(b"\x1a").unwrap_or(line).trim_ascii_end()
}

/// What follows the comment mark, if the line is a comment. `>` starts a segment in GMT's tables.
#[inline]
pub fn comment(line: &[u8]) -> Option<&[u8]> {
    const SPREADSHEET_ERRORS: [&[u8]; 7] =
        [b"#N/A", b"#VALUE!", b"#DIV/0!", b"#REF!", b"#NAME?", b"#NUM!", b"#NULL!"];
    match line.trim_ascii_start() {
        text @ [b'#', ..] if SPREADSHEET_ERRORS.iter().any(|error| text.starts_with(error)) => None,
        [b'/', b'/', rest @ ..] | [b'#' | b'%' | b'!' | b'>', rest @ ..] => Some(rest),
        _ => None,
    }
}

/// Whether the line has nothing but separators, as spreadsheets save an empty row.
#[inline]
pub fn is_blank(line: &[u8]) -> bool {
    line.iter().all(|byte| b" \t,;|\"".contains(byte))
}
