//! Small helpers for users' text: names, suggestions and safe display.

use std::time::Duration;

use unicode_normalization::UnicodeNormalization;

/// The bytes in a mebibyte, the unit in which messages give sizes.
pub const MIB: u64 = 1 << 20;
/// How much of a user's word an error message repeats.
pub const EXCERPT_CHARS: usize = 40;

/// The limit on a notice, or on a user's text in a field of a message.
pub const MAX_FIELD_CHARS: usize = 1000;
/// The longest time that a task or a world may name: 30 days.
pub const MAX_DURATION: Duration = Duration::from_secs(30 * 24 * 3600);

/// How much of a word is compared with the candidates, which bounds the time for a word of any length.
const MAX_COMPARED_CHARS: usize = 256;
/// A candidate whose [`similarity`] to the word is lower is not suggested.
const MIN_SIMILARITY: f64 = 0.6;
/// How many candidates an error lists.
const MAX_LISTED_CANDIDATES: usize = 12;

// These two break a line, though they are not control characters.
const LINE_SEPARATOR: char = '\u{2028}';
const PARAGRAPH_SEPARATOR: char = '\u{2029}';

/// The form in which names are compared, so that composed and decomposed accents are one name.
pub fn normalise(name: &str) -> String {
    name.nfc().collect()
}

/// Parses `text`, ignoring any space around it. `None` for infinity and NaN too.
pub fn finite_number(text: &str) -> Option<f64> {
    let number: f64 = text.trim().parse().ok()?;
    number.is_finite().then_some(number)
}

/// Parses a time with its unit, such as `20s`, `1.5 min` or `2h`. `None` beyond [`MAX_DURATION`].
pub fn parse_duration(text: &str) -> Option<Duration> {
    let in_unit = |(unit, seconds): (&str, f64)| Some(finite_number(text.trim_end().strip_suffix(unit)?)? * seconds);
    let seconds = [("s", 1.0), ("min", 60.0), ("h", 3600.0)]
        .into_iter()
        .find_map(in_unit)?;
    Duration::try_from_secs_f64(seconds)
        .ok()
        .filter(|time| *time <= MAX_DURATION)
}

/// The candidate that `word` most plausibly misspells.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word
        .chars()
        .take(MAX_COMPARED_CHARS)
        .flat_map(char::to_lowercase)
        .collect();
    let mut best = None;
    let mut best_similarity = MIN_SIMILARITY;
    for candidate in candidates {
        let similarity = similarity(&word, &candidate.to_lowercase());
        if similarity >= best_similarity {
            best = Some(candidate);
            best_similarity = similarity;
        }
    }
    best
}

/// From 0 to 1. Jaro-Winkler forgives a different ending, and Damerau-Levenshtein a typing error anywhere.
fn similarity(one: &str, other: &str) -> f64 {
    let by_shared_letters = strsim::jaro_winkler(one, other);
    let by_edits = strsim::normalized_damerau_levenshtein(one, other);
    by_shared_letters.max(by_edits)
}

/// "did you mean `x`?" where a candidate is near `word`, and otherwise a list of the candidates.
pub fn suggestion<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let candidates: Vec<&str> = candidates.into_iter().collect();
    if candidates.is_empty() {
        return "none is defined".to_owned();
    }
    let in_backticks = |name: &str| format!("`{}`", printable(name));
    if let Some(near) = nearest(word, candidates.iter().copied()) {
        return format!("did you mean {}?", in_backticks(near));
    }
    let listed: Vec<String> = candidates
        .iter()
        .copied()
        .take(MAX_LISTED_CANDIDATES)
        .map(in_backticks)
        .collect();
    let mut advice = format!("expected one of {}", listed.join(", "));
    if candidates.len() > MAX_LISTED_CANDIDATES {
        advice += &format!(" and {} more", candidates.len() - MAX_LISTED_CANDIDATES);
    }
    advice
}

/// `text` with its control characters written as escapes, fit for a terminal, a log or one line of an export.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || c == LINE_SEPARATOR || c == PARAGRAPH_SEPARATOR {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

/// At most `limit` characters of `text`, with an ellipsis where it was cut.
pub fn shortened(text: &str, limit: usize) -> String {
    match text.char_indices().nth(limit) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn suggests_a_near_name_and_lists_the_rest() {
        assert_eq!(suggestion("dokc", ["shelf", "dock"]), "did you mean `dock`?");
        assert_eq!(suggestion("DOCK", ["shelf", "dock"]), "did you mean `dock`?");
        assert_eq!(suggestion("zzz", ["shelf", "dock"]), "expected one of `shelf`, `dock`");
    }

    #[test]
    fn control_characters_never_reach_a_terminal() {
        assert_eq!(printable("a\0\x1b[2J\né"), "a\\u{0}\\u{1b}[2J\\né");
    }
}
