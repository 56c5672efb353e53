//! A CARIS `.tid` file, a NOAA table, or rows of a time and a water level.

use super::LARGEST_RANGE;
use super::moment::Moment;
use crate::source::stream::lines;
use crate::source::text::Name;
use crate::source::words::{has_word, shortened, words};

const SEPARATORS: [char; 3] = [';', '\t', ','];
const TIME_WORDS: [&str; 7] = ["date", "time", "datetime", "timestamp", "t", "utc", "gmt"];
/// What else may follow them in the name of a time. Any other word may be a zone.
const FORM_WORDS: [&str; 15] = [
    "z", "zone", "hours", "iso", "stamp", "s", "seconds", "since", "unix", "epoch", "yyyy", "mm", "dd", "hh",
    "ss",
];
/// The words that end the name of a measured level, from the best. A row uses the best that it has.
const LEVEL_WORDS: [&str; 7] = ["verified", "observed", "measured", "level", "preliminary", "tide", "height"];
const PREDICTION_WORDS: [&str; 2] = ["predicted", "prediction"];

/// A column after the time, with the metres in its unit if that is stated.
type LevelColumn = (usize, Option<f64>);

/// What the lines before the first row say.
struct Preamble<'a> {
    separator: Option<char>,
    columns: Vec<LevelColumn>,
    states_utc: bool,
    /// The words that seem to name another zone.
    other_zone: Option<&'a str>,
}

/// The times and the levels in metres, and what had to be assumed of them.
pub fn read(text: &[u8]) -> Result<(Vec<[f64; 2]>, Option<String>), String> {
    let text = String::from_utf8_lossy(text);
    let is_padding = |character: char| character.is_whitespace() || "\u{feff}\x1a".contains(character);
    let lines = || {
        lines(text.as_bytes()).map(|line| str::from_utf8(line).unwrap_or_default().trim_matches(is_padding))
    };
    let Some((first, (separator, width))) =
        lines().enumerate().find_map(|(number, line)| Some((number, separator_of(line)?)))
    else {
        let with_digit = (1..)
            .zip(lines())
            .find(|(_, line)| line.trim_start_matches('"').starts_with(|first: char| first.is_ascii_digit()));
        return Err(with_digit.map_or("has no rows of a time and a water level".into(), |(number, line)| {
            no_time(number, line)
        }));
    };
    let before = Vec::from_iter(lines().take(first).filter(|line| !line.is_empty()).take(1000));
    let preamble = Preamble::of(&before, separator, width)?;

    let (mut levels, mut guesses_unit, mut guesses_zone) = (Vec::new(), false, false);
    let is_remark = |line: &str| line.is_empty() || line.starts_with(['#', '-']) || before.contains(&line);
    for (number, line) in (1..).zip(lines()).skip(first).filter(|(_, line)| !is_remark(line)) {
        let fields = fields(line, preamble.separator);
        let moment = Moment::of(&fields).ok_or_else(|| no_time(number, line))?;
        if let Some(zone) = preamble.other_zone.filter(|_| !moment.states_zone) {
            return Err(format!(
                "`{zone}` seems to name a local time; give the times in UTC, or end each in its offset, such as -08:00"
            ));
        }
        if let Some((level, unit)) =
            preamble.level(&fields[moment.fields..]).map_err(|flaw| format!("line {number}: {flaw}"))?
        {
            levels.push([moment.seconds, level * unit.unwrap_or(1.0)]);
            guesses_unit |= unit.is_none();
            guesses_zone |= !moment.states_zone && !preamble.states_utc;
        }
    }
    let range = levels.iter().map(|level| (level[1] - levels[0][1]).abs()).fold(0.0, f64::max);
    if guesses_unit && range > LARGEST_RANGE {
        return Err(format!(
            "its levels differ by {range:.0}, and so are hardly metres; state their unit in a header such as `time (UTC), level (cm)`"
        ));
    }
    let guess = match (guesses_unit, guesses_zone) {
        (true, true) => "its levels are taken to be metres, and its times to be UTC",
        (true, false) => "its levels are taken to be metres",
        (false, true) => "its times are taken to be UTC",
        (false, false) => return Ok((levels, None)),
    };
    Ok((levels, Some(format!("{guess}; a header such as `time (UTC), level (ft)` states both"))))
}

impl<'a> Preamble<'a> {
    /// The first row has `width` fields after its time.
    fn of(lines: &[&'a str], separator: Option<char>, width: usize) -> Result<Self, String> {
        let last =
            lines.iter().rfind(|line| !is_about_zone(line)).map_or("", |line| line.trim_start_matches('#'));
        let (mut header, is_time) = (fields(last, separator), |name: &&str| has_word(name, &TIME_WORDS));
        let names =
            header.split_off(header.iter().take_while(|name| is_time(name) || name.starts_with('(')).count());
        // Between blanks a name may be several words, so the names count only if there is one for each column.
        let bare = Vec::from_iter(names.iter().copied().filter(|name| !name.starts_with('(')));
        let mut columns = match separator {
            _ if header.is_empty() => vec![(0, None)],
            Some(_) => level_columns(&names)?,
            None if bare.len() == width => level_columns(&bare)?,
            None => vec![(0, None)],
        };
        // CARIS has a line of dashes, and is in metres and UTC.
        let is_caris = last.starts_with("---");
        // A title says nothing of the unit, or a town called Ft Myers would.
        let names_unit = is_caris || separator.is_none() && !header.is_empty();
        let about_units = lines.iter().copied().filter(|line| has_word(line, &["unit", "units"]));
        let unit = about_units.chain(names_unit.then_some(last)).find_map(|line| Name::new(line).unit);
        columns.iter_mut().for_each(|(_, own)| *own = own.or(unit).or(is_caris.then_some(1.0)));
        let zones = || header.iter().chain(lines.iter().filter(|line| is_about_zone(line))).copied();
        Ok(Self {
            separator,
            columns,
            states_utc: is_caris || zones().any(|text| has_word(text, &["utc", "gmt"])),
            other_zone: zones().find(|text| names_other_zone(text)),
        })
    }

    /// From the fields after a row's time, with its unit. Nothing if the row has none.
    fn level(&self, fields: &[&str]) -> Result<Option<(f64, Option<f64>)>, String> {
        for &(place, unit) in &self.columns {
            let Some(field) = fields.get(place).filter(|field| !["", "-"].contains(field)) else { continue };
            let level: f64 =
                field.replace(',', ".").parse().map_err(|_| format!("`{field}` is no water level"))?;
            let suffix =
                fields.get(place + 1).filter(|_| self.separator.is_none()).map(|word| Name::new(word));
            if !is_missing(level) {
                return Ok(Some((level, unit.or(suffix.and_then(|suffix| suffix.unit)))));
            }
        }
        Ok(None)
    }
}

/// The separator with which a line starts with a time, and the number of fields after that time. `None` for the
/// separator means blanks, and a comma in the line is then a decimal mark.
fn separator_of(line: &str) -> Option<(Option<char>, usize)> {
    let present = SEPARATORS.into_iter().filter(|&separator| line.contains(separator)).map(Some);
    present.chain([None]).find_map(|separator| {
        let fields = fields(line, separator);
        Some((separator, fields.len() - Moment::of(&fields)?.fields))
    })
}

fn fields(line: &str, separator: Option<char>) -> Vec<&str> {
    let (Some(separator), mut is_quoted) = (separator, false) else {
        return line.split_whitespace().collect();
    };
    let ends_field = |character: char| {
        is_quoted ^= character == '"';
        character == separator && !is_quoted
    };
    line.split(ends_field).map(|field| field.trim().trim_matches('"')).collect()
}

fn no_time(number: usize, line: &str) -> String {
    let start = shortened(line.as_bytes(), 40);
    format!(
        "line {number} is `{start}`; a row must start with a time such as 2020/01/07 03:54, 2020-01-07T03:54:00Z or seconds since 1970"
    )
}

/// From the `names` of the columns after the time. A prediction is used only if nothing was measured, since the two
/// differ by the weather.
fn level_columns(names: &[&str]) -> Result<Vec<LevelColumn>, String> {
    // NOAA has a column `O or I (for verified)`, and a `Level Sigma` is no level either.
    let last_word =
        |name: &str| words(name.split('(').next()?).into_iter().rfind(|word| Name::new(word).unit.is_none());
    let is_predicted = |name: &&str| has_word(name, &PREDICTION_WORDS);
    let measured = |&word: &&str| {
        names.iter().position(|name| !is_predicted(name) && last_word(name).as_deref() == Some(word))
    };
    let mut places = Vec::from_iter(LEVEL_WORDS.iter().filter_map(measured));
    if places.is_empty() {
        let only = if names.len() <= 1 { Some(0) } else { names.iter().position(is_predicted) };
        places
            .push(only.ok_or("none of its columns is known to hold the water level; name that one `level`")?);
    }
    Ok(places
        .into_iter()
        .map(|place| (place, names.get(place).and_then(|name| Name::new(name).unit)))
        .collect())
}

/// Whether a line is a remark such as `Time zone: UTC`, and no header with such a column.
fn is_about_zone(line: &str) -> bool {
    line.to_lowercase().replace(' ', "").contains("timezone") && !has_word(line, &LEVEL_WORDS)
}

/// As `Time (CET)`, `local time` and `Time zone: UTC+1` do.
fn names_other_zone(text: &str) -> bool {
    let is_plain = |word: &str| {
        TIME_WORDS.contains(&word)
            || FORM_WORDS.contains(&word)
            || ["1970", "8601"].contains(&word)
            || word.bytes().all(|digit| digit == b'0')
    };
    let words = words(text);
    has_word(text, &["local"])
        || !words
            .iter()
            .skip_while(|word| !TIME_WORDS.contains(&word.as_str()) && *word != "timezone")
            .skip(1)
            .all(|word| is_plain(word))
}

/// Gauges mark a missing level with nines, or with the limit of 16 bits. Dropping a true 9.99 does no harm,
/// since the levels before and after it are joined.
fn is_missing(level: f64) -> bool {
    let is_nines = level.abs() > 9.95 && level.abs().to_string().bytes().all(|digit| b"9.".contains(&digit));
    !level.is_finite() || is_nines || [32767.0, 32768.0].contains(&level.abs())
}
