//! Water levels in time, from a CARIS `.tid` file, a NOAA table, or rows of a time and a height.

use std::path::{Path, PathBuf};

use chrono::{DateTime, NaiveDateTime};

use crate::error::{Error, Result};
use crate::numeric;
use crate::runtime::Runtime;
use crate::source::stream::{lines, read_whole};
use crate::source::text::Name;
use crate::source::words::words;

/// A gap is not bridged if it is longer than this many seconds, and than this many times the usual step.
const LONGEST_GAP: [f64; 2] = [3600.0, 4.0];
/// A smaller number is no count of the seconds since 1970, but one of the day or of the week.
const EARLIEST: f64 = 1e8;
/// The words that name a column of levels, from the best. A row uses the best that it has.
const LEVEL_WORDS: [&str; 7] =
    ["verified", "level", "preliminary", "tide", "height", "predicted", "prediction"];
const TIME_WORDS: [&str; 7] = ["date", "time", "datetime", "timestamp", "t", "utc", "gmt"];
const LOCAL_TIME_WORDS: [&str; 3] = ["lst", "ldt", "local"];
const SEPARATORS: [char; 3] = [';', '\t', ','];
const ROW: &str =
    "a time such as 2020/01/07 03:54, 2020-01-07T03:54:00Z or seconds since 1970, and then a water level";
/// What stands for a missing level.
const MISSING: [f64; 6] = [99.99, 99.999, 999.0, 999.999, 9999.0, 99999.0];

#[derive(Debug)]
pub struct Tide {
    path: PathBuf,
    /// Seconds since 1970 in UTC, which rise, and metres above the datum.
    levels: Vec<[f64; 2]>,
    longest_gap: f64,
}

/// What the lines before the first row say.
struct Preamble {
    separator: Option<char>,
    /// The columns that may hold the level, counted from the first after the time, each with the metres in its unit.
    columns: Vec<(usize, Option<f64>)>,
    states_zone: bool,
}

impl Tide {
    pub fn read(runtime: &Runtime, path: &Path) -> Result<Self> {
        let bytes = read_whole(path)?;
        let texts = (1..).zip(lines(&bytes).map(String::from_utf8_lossy));
        let mut texts =
            texts.map(|(number, text)| (number, text.trim_matches(is_padding).to_owned())).peekable();
        let is_row = |text: &str| {
            SEPARATORS
                .map(Some)
                .into_iter()
                .chain([None])
                .any(|separator| time(&fields(text, separator)).is_some())
        };
        let before = Vec::from_iter(std::iter::from_fn(|| Some(texts.next_if(|(_, text)| !is_row(text))?.1)));
        let first_row = texts.peek().map_or("", |(_, text)| text);
        let mut preamble = Preamble::of(&before, first_row).map_err(|problem| Error::input(path, problem))?;

        let mut levels = Vec::new();
        let is_remark =
            |text: &String| text.is_empty() || text.starts_with(['#', '-']) || before.contains(text);
        for (number, text) in texts.filter(|(_, text)| !is_remark(text)) {
            let level =
                preamble.row(&text).map_err(|flaw| Error::input(path, format!("line {number}: {flaw}")))?;
            levels.extend(level);
        }
        let guesses = [
            (preamble.columns.iter().all(|(_, unit)| unit.is_some()), "its levels are taken to be metres"),
            (preamble.states_zone, "its times are taken to be UTC"),
        ];
        let guesses = Vec::from_iter(
            guesses.into_iter().filter_map(|(is_stated, guess)| (!is_stated).then_some(guess)),
        );
        let tide = Self::of(path, levels).map_err(|problem| Error::input(path, problem))?;
        if !guesses.is_empty() {
            let remedy = "a header such as `time (UTC), level (ft)` states both";
            runtime.warn(format!("{}: {}; {remedy}", path.display(), guesses.join(", and ")));
        }
        Ok(tide)
    }

    fn of(path: &Path, mut levels: Vec<[f64; 2]>) -> Result<Self, String> {
        levels.sort_by(|a, b| a[0].total_cmp(&b[0]));
        levels.dedup();
        if let Some(pair) = levels.windows(2).find(|pair| pair[0][0] == pair[1][0]) {
            return Err(format!("has two levels for {}; keep one", spelt(pair[0][0])));
        }
        let mut steps = Vec::from_iter(levels.windows(2).map(|pair| pair[1][0] - pair[0][0]));
        let step = numeric::median(&mut steps).ok_or(format!("has fewer than two rows of {ROW}"))?;
        Ok(Self { path: path.to_owned(), levels, longest_gap: LONGEST_GAP[0].max(LONGEST_GAP[1] * step) })
    }

    /// The level at a time, on the straight line between those before and after.
    pub fn at(&self, time: f64) -> Result<f64, String> {
        let last = self.levels.len() - 1;
        let after = self.levels.partition_point(|level| level[0] < time).clamp(1, last);
        let ([from, low], [to, high]) = (self.levels[after - 1], self.levels[after]);
        let (place, from, to) = if !(from..=to).contains(&time) {
            ("outside the times", self.levels[0][0], self.levels[last][0])
        } else if to - from > self.longest_gap && time != from && time != to {
            ("in a gap", from, to)
        } else {
            return Ok(low + (high - low) * (time - from) / (to - from));
        };
        let (path, [time, from, to]) = (self.path.display(), [time, from, to].map(spelt));
        Err(format!(
            "is at {time}, {place} of {path}, from {from} to {to}; give a tide that covers it, in UTC"
        ))
    }
}

impl Preamble {
    fn of(lines: &[String], first_row: &str) -> Result<Self, String> {
        let separator = SEPARATORS.into_iter().find(|&separator| first_row.contains(separator));
        // A comma in a row that blanks part into a time and a level is a decimal mark.
        let is_decimal = |separator: char| {
            let (before, _) = first_row.split_once(separator).unwrap_or_default();
            separator == ',' && time(&fields(before, None)).is_some_and(|(_, _, rest)| !rest.is_empty())
        };
        let separator = separator.filter(|&separator| !is_decimal(separator));
        let last =
            lines.iter().rfind(|line| !line.is_empty()).map_or("", |line| line.trim_start_matches('#'));
        if has_word(last, &LOCAL_TIME_WORDS)
            || ["UTC+", "UTC-", "GMT+", "GMT-"].iter().any(|zone| last.contains(zone))
        {
            return Err(
                "its times are local; get them in UTC, or end each in its offset, such as -08:00".into()
            );
        }
        // CARIS has a line of dashes, and is in metres and UTC.
        let is_caris = last.starts_with("---");
        let (header, is_time) = (fields(last, separator), |name: &&str| has_word(name, &TIME_WORDS));
        let columns = match separator {
            // A title is no header, and the `Ft` of a fort in it is no unit.
            _ if !header.first().is_some_and(is_time) => vec![(0, is_caris.then_some(1.0))],
            Some(_) => level_columns(&Vec::from_iter(header.into_iter().skip_while(is_time)))?,
            None => vec![(0, Name::new(last).unit)],
        };
        Ok(Self { separator, columns, states_zone: is_caris || has_word(last, &["utc", "gmt"]) })
    }

    /// Nothing if the row has no level.
    fn row(&mut self, text: &str) -> Result<Option<[f64; 2]>, String> {
        let fields = fields(text, self.separator);
        let (time, has_zone, rest) = time(&fields).ok_or_else(|| format!("expected {ROW}"))?;
        self.states_zone |= has_zone;
        for &(place, unit) in &self.columns {
            let field = rest.get(place).filter(|field| !["", "-"].contains(field));
            let level = field.map(|field| {
                field.replace(',', ".").parse::<f64>().map_err(|_| format!("`{field}` is no water level"))
            });
            if let Some(level) =
                level.transpose()?.filter(|level| level.is_finite() && !MISSING.contains(&level.abs()))
            {
                return Ok(Some([time, level * unit.unwrap_or(1.0)]));
            }
        }
        Ok(None)
    }
}

/// From the `names` of the columns after the time.
fn level_columns(names: &[&str]) -> Result<Vec<(usize, Option<f64>)>, String> {
    // NOAA has a column `O or I (for verified)`, and a `Level Sigma` is no level either.
    let last_word =
        |name: &str| words(name.split('(').next()?).into_iter().rfind(|word| Name::new(word).unit.is_none());
    let named = LEVEL_WORDS
        .iter()
        .filter_map(|&word| names.iter().position(|name| last_word(name).as_deref() == Some(word)));
    match (Vec::from_iter(named), names) {
        (places, _) if !places.is_empty() => {
            Ok(places.into_iter().map(|place| (place, Name::new(names[place]).unit)).collect())
        }
        (_, [] | [_]) => Ok(vec![(0, names.first().and_then(|name| Name::new(name).unit))]),
        _ => Err("none of its columns is known to hold the water level; name that one `level`".into()),
    }
}

fn has_word(text: &str, wanted: &[&str]) -> bool {
    words(text).iter().any(|word| wanted.contains(&word.as_str()))
}

fn is_padding(character: char) -> bool {
    character.is_whitespace() || "\u{feff}\x1a".contains(character)
}

/// Between blanks, unless there is a separator.
fn fields(text: &str, separator: Option<char>) -> Vec<&str> {
    match separator {
        Some(separator) => text.split(separator).map(|field| field.trim().trim_matches('"')).collect(),
        None => text.split_whitespace().collect(),
    }
}

/// The time in the first field or the first two, whether it states its zone, and the fields after it.
fn time<'a>(fields: &'a [&'a str]) -> Option<(f64, bool, &'a [&'a str])> {
    let first = fields.first()?;
    if let Ok(seconds) = first.parse::<f64>() {
        return (EARLIEST..100.0 * EARLIEST).contains(&seconds).then_some((seconds, true, &fields[1..]));
    }
    let (stamp, rest) = fields.split_at_checked(if first.contains(':') { 1 } else { 2 })?;
    // The year comes first and in full, or day and month could be either way round.
    let stamp = Some(stamp.join(" ").replace('/', "-").replace('T', " "))
        .filter(|stamp| stamp.find('-') == Some(4))?;
    let (moment, has_zone) = ["%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%d %H:%M"].into_iter().find_map(|form| {
        let zoned =
            DateTime::parse_from_str(&stamp, &format!("{form}%#z")).map(|zoned| (zoned.to_utc(), true));
        zoned
            .or_else(|_| NaiveDateTime::parse_from_str(&stamp, form).map(|plain| (plain.and_utc(), false)))
            .ok()
    })?;
    Some((moment.timestamp_millis() as f64 / 1e3, has_zone, rest))
}

fn spelt(time: f64) -> String {
    DateTime::from_timestamp(time as i64, 0).map_or(format!("{time} s"), |moment| moment.to_string())
}
