//! Counts and figures as they stand in messages.

use indicatif::HumanCount;

/// `1 point`, `2,500 points`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", HumanCount(count), if count == 1 { "" } else { "s" })
}

/// A figure with its unit, if that is known.
pub fn with_unit(figure: impl std::fmt::Display, unit: &Option<String>) -> String {
    unit.as_ref().map_or(figure.to_string(), |unit| format!("{figure} {unit}"))
}

/// Three significant digits for people to read, or all those before the point.
pub fn rounded(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        ..1e-4 => format!("{value:.2e}"),
        size => format!("{value:.*}", (2 - size.log10().floor() as i32).max(0) as usize),
    }
}
