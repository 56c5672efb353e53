//! Text as words.

/// The words of a line or of several, between blanks and the mark that DOS puts at the end of a file.
pub fn split_at_blanks(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(|byte| byte.is_ascii_whitespace() || *byte == 0x1a).filter(|word| !word.is_empty())
}

/// The words of a name, in lower case. `GridNorth` and `USFeet` have two each.
pub fn words(text: &str) -> Vec<String> {
    let (letters, mut spaced) = (Vec::from_iter(text.chars()), String::new());
    for (place, &letter) in letters.iter().enumerate() {
        let (before, after) = (letters[..place].last(), letters.get(place + 1));
        let ends_capitals =
            before.is_some_and(|c| c.is_uppercase()) && after.is_some_and(|c| c.is_lowercase());
        let starts_word =
            letter.is_uppercase() && (before.is_some_and(|c| c.is_lowercase()) || ends_capitals);
        spaced.extend(starts_word.then_some(' ').into_iter().chain([letter]));
    }
    spaced
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
        .collect()
}

/// Whether one of the [`words`] of a name is among the `wanted`.
pub fn has_word(text: &str, wanted: &[&str]) -> bool {
    words(text).iter().any(|word| wanted.contains(&word.as_str()))
}

/// At most so many `characters` from the start of a text, to quote in a message.
pub fn shortened(text: &[u8], characters: usize) -> String {
    String::from_utf8_lossy(text).chars().take(characters).collect()
}
