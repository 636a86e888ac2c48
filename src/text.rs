//! Small helpers for users' text: names, suggestions and safe display.

use unicode_normalization::UnicodeNormalization;

/// The bytes in a mebibyte, the unit in which messages give sizes.
pub const MIB: u64 = 1 << 20;
/// How much of a user's word an error message repeats.
pub const EXCERPT_CHARS: usize = 40;

/// The form in which names are compared, so that composed and decomposed accents are one name.
pub fn normalise(name: &str) -> String {
    name.nfc().collect()
}

/// The candidate that `word` most plausibly misspells.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word.chars().take(256).flat_map(char::to_lowercase).collect();
    let scored = candidates.into_iter().map(|candidate| {
        let lower = candidate.to_lowercase();
        (
            strsim::jaro_winkler(&word, &lower).max(strsim::normalized_damerau_levenshtein(&word, &lower)),
            candidate,
        )
    });
    scored
        .filter(|(score, _)| *score >= 0.6)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, candidate)| candidate)
}

/// "did you mean `x`?" where a candidate is near `word`, and otherwise a list of the candidates.
pub fn suggestion<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    const SHOWN: usize = 12;
    let candidates: Vec<&str> = candidates.into_iter().collect();
    if let Some(near) = nearest(word, candidates.iter().copied()) {
        return format!("did you mean `{}`?", printable(near));
    }
    let shown: Vec<String> = candidates
        .iter()
        .take(SHOWN)
        .map(|name| format!("`{}`", printable(name)))
        .collect();
    match candidates.len() {
        0 => "none is defined".to_owned(),
        1..=SHOWN => format!("expected one of {}", shown.join(", ")),
        all => format!("expected one of {} and {} more", shown.join(", "), all - SHOWN),
    }
}

/// `text` with its control characters written as escapes, fit for a terminal, a log or one line of an export.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{2028}' | '\u{2029}') {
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
