//! How a line splits into fields, and a field becomes a number.

use super::records::closing_quote;
use crate::source::nodata::HUGE;
use crate::source::without_bom;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dialect {
    /// A space stands for any run of blanks.
    pub separator: u8,
    pub decimal_comma: bool,
    /// Whether `1,234` is a thousand and more, or `1.234` beside decimal commas. `1,234.5` is read either way.
    groups_thousands: bool,
}

/// The numbers in three columns of a row, its count of fields, and that count without the empty ones at its end.
pub struct Scanned {
    pub values: [f64; 3],
    pub count: usize,
    pub filled: usize,
}

impl Dialect {
    /// In order of preference, for rows that several of them read equally well.
    pub fn all() -> impl Iterator<Item = Self> {
        let with = |separator| {
            [false, true].map(|decimal_comma| Self { separator, decimal_comma, groups_thousands: false })
        };
        b";\t|, ".iter().copied().flat_map(with)
    }

    /// The one in which most of the `lines` have the numbers that are `needed`, if any line has.
    pub fn of(lines: &[&[u8]], needed: usize) -> Option<Self> {
        let score = |dialect: Self| {
            let rows = lines.iter().filter(|line| dialect.count_numbers(line) >= needed).count();
            (
                rows,
                if rows > 0 { lines.iter().map(|line| dialect.count_telling_numbers(line)).sum() } else { 0 },
            )
        };
        let occurs = |dialect: &Self| {
            dialect.separator == b' ' || lines.iter().any(|line| line.contains(&dialect.separator))
        };
        let candidates = Self::all().filter(occurs).map(|dialect| dialect.with_evident_groups(lines));
        let scored = candidates.map(|dialect| (dialect, score(dialect)));
        scored
            .min_by_key(|(dialect, score)| (std::cmp::Reverse(*score), dialect.groups_thousands))
            .filter(|(_, (rows, _))| *rows > 0)
            .map(|best| best.0)
    }

    /// Lets a lone group count as thousands, if a good part of the lines can be read in no other way.
    fn with_evident_groups(self, lines: &[&[u8]]) -> Self {
        let (grouping, mark) = (Self { groups_thousands: true, ..self }, self.marks()[1]);
        let is_evidence = |line: &&&[u8]| {
            let grouped = || {
                self.fields(line).filter(|field| field.contains(&mark) && grouping.number(field).is_some())
            };
            line.contains(&mark)
                && (grouped().count() >= 2 || grouped().any(|field| self.number(field).is_some()))
        };
        if 10 * lines.iter().filter(is_evidence).count() > lines.len() { grouping } else { self }
    }

    /// The decimal mark, and the other of point and comma.
    fn marks(self) -> [u8; 2] {
        if self.decimal_comma { *b",." } else { *b".," }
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
            let quoted = if text.first() == Some(&b'"') { closing_quote(text, 1).unwrap_or(0) } else { 0 };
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

    /// Reads the usual row in one pass, since a number's parser finds its end too. Returns nothing for a row with
    /// quotes, or with anything but an ordinary number at one of the `places`.
    #[inline(always)]
    pub fn scan_plain(self, mut line: &[u8], places: [usize; 3]) -> Option<Scanned> {
        let is_separator = |byte: u8| byte == self.separator || self.separator == b' ' && byte == b'\t';
        let mut row = Scanned { values: [0.0; 3], count: 0, filled: 0 };
        loop {
            while let [b' ', rest @ ..] = line {
                line = rest;
            }
            let length = if places.contains(&row.count) {
                let (value, length): (f64, _) =
                    fast_float2::parse_partial(line).ok().filter(|_| !self.decimal_comma)?;
                row.values =
                    [0, 1, 2].map(|axis| if places[axis] == row.count { value } else { row.values[axis] });
                (value.abs() < HUGE).then_some(length)?
            } else {
                let length = line.iter().position(|&byte| is_separator(byte) || b"\"'\t".contains(&byte));
                length.map_or(Some(line.len()), |length| {
                    (length > 0 || self.separator != b' ').then_some(length)
                })?
            };
            row.count += 1;
            row.filled = if length == 0 { row.filled } else { row.count };
            match &line[length..] {
                [] => return Some(row),
                [next, rest @ ..] if is_separator(*next) => line = rest,
                _ => return None,
            }
        }
    }

    #[inline]
    pub fn number(self, field: &[u8]) -> Option<f64> {
        let plain = if self.decimal_comma { None } else { fast_float2::parse(field).ok() };
        plain.or_else(|| self.respelt(field)).filter(|number: &f64| number.is_finite())
    }

    /// Numbers with a decimal comma, thousands separators, a typographic minus, no-break spaces or Fortran's exponent.
    fn respelt(self, mut field: &[u8]) -> Option<f64> {
        let (mut plain, mut length, [decimal, group]) = ([0; 48], 0, self.marks());
        while !field.is_empty() {
            let (byte, used) = match field {
                [mark, ..] if *mark == decimal => (b'.', 1),
                [mark, ..] if *mark == group => (b',', 1),
                [b'D' | b'd', ..] => (b'e', 1),
                [0xe2, 0x88, 0x92, ..] => (b'-', 3),
                // Thin and no-break spaces and apostrophes, in UTF-8 and in Windows-1252.
                [0xe2, 0x80, 0x89 | 0x99 | 0xaf, ..] => (b' ', 3),
                [0xc2, 0xa0, ..] => (b' ', 2),
                [0xa0 | 0x92 | b'\'', ..] => (b' ', 1),
                _ => (field[0], 1),
            };
            *plain.get_mut(length)? = byte;
            (length, field) = (length + 1, &field[used..]);
        }
        let plain = plain[..length].trim_ascii();
        fast_float2::parse(plain).ok().or_else(|| self.ungrouped(plain))
    }

    /// `plain` has a decimal point, and commas or blanks between groups of three digits.
    #[cold]
    fn ungrouped(self, plain: &[u8]) -> Option<f64> {
        let is_gap = |byte: &u8| b", ".contains(byte);
        let (whole, fraction) = plain.split_at(memchr::memchr(b'.', plain).unwrap_or(plain.len()));
        let digits = whole.strip_prefix(b"-").or(whole.strip_prefix(b"+")).unwrap_or(whole);
        if !digits.iter().any(is_gap) {
            return None;
        }
        let groups = Vec::from_iter(digits.split(is_gap));
        let is_grouped = (1..=3).contains(&groups[0].len())
            && groups[0][0] != b'0'
            && groups[1..].iter().all(|group| group.len() == 3)
            && !(digits.contains(&b',') && digits.contains(&b' '));
        let could_be_decimal = groups.len() == 2 && digits.contains(&b',') && fraction.is_empty();
        let joined = Vec::from_iter(whole.iter().filter(|byte| !is_gap(byte)).chain(fraction).copied());
        fast_float2::parse(joined).ok().filter(|_| is_grouped && (self.groups_thousands || !could_be_decimal))
    }

    /// Whether the field is a number, or stands for a missing one.
    pub fn is_numeric(self, field: &[u8]) -> bool {
        self.number(field).is_some() || is_nan(field)
    }

    /// How many numbers speak for this dialect. Between blanks, those after a word do not count: they may be part
    /// of a remark in a table with tabs.
    fn count_telling_numbers(self, line: &[u8]) -> usize {
        let from_the_first =
            self.fields(line).map(|field| self.is_numeric(field)).skip_while(|is_number| !is_number);
        from_the_first
            .take_while(|&is_number| is_number || self.separator != b' ')
            .filter(|&is_number| is_number)
            .count()
    }

    pub fn count_numbers(self, line: &[u8]) -> usize {
        self.fields(line).filter(|field| self.is_numeric(field)).count()
    }
}

/// As GMT, NumPy, R and C print it.
pub fn is_nan(field: &[u8]) -> bool {
    let word = field.strip_prefix(b"-").unwrap_or(field);
    ["nan", "na", "nan(ind)", "1.#qnan", "1.#ind"]
        .iter()
        .any(|name| word.eq_ignore_ascii_case(name.as_bytes()))
}

/// Whether the line has one whole number and no more.
pub fn is_count(line: &[u8]) -> bool {
    let digits = line.trim_ascii_start();
    let end = digits.iter().position(|byte| !byte.is_ascii_digit()).unwrap_or(digits.len());
    end > 0 && is_blank(&digits[end..])
}

/// A line without its line end, the blanks after it, a byte-order mark or DOS's end-of-file mark.
#[inline]
pub fn trim(line: &[u8]) -> &[u8] {
    let line = without_bom(line);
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_quick_scan_agrees_with_the_fields() {
        let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
        let config =
            ProptestConfig { cases: 20_000, rng_seed, failure_persistence: None, ..Default::default() };
        let scanned = std::cell::Cell::new(0);
        let piece = prop::sample::select(
            &["1", "2.5", "-3e1", "1 2", "1,2", "4\t5", ",", ";", " ", "\t", "\"", "a", "nan"][..],
        );
        proptest!(config, |(pieces in prop::collection::vec(piece, 1..8))| {
            let text = pieces.concat();
            let line = trim(text.as_bytes());
            for (dialect, row) in Dialect::all().filter_map(|dialect| Some((dialect, dialect.scan_plain(line, [1, 0, 1])?))) {
                let fields = Vec::from_iter(dialect.fields(line));
                let filled = fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1);
                prop_assert_eq!((row.count, row.filled), (fields.len(), filled));
                prop_assert!(fields.iter().zip(&row.values[1..]).all(|(field, value)| dialect.number(field) == Some(*value)));
                scanned.set(scanned.get() + usize::from(row.count > 2));
            }
        });
        assert!(scanned.get() > 100);
    }
}
