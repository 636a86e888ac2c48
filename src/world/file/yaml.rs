//! Parses YAML, with advice where that fails. No other file of this module uses serde_yaml.

use serde::de::DeserializeOwned;

use crate::text::{shortened, suggestion};
use crate::world::error::YamlError;

/// The deepest nesting of brackets. The parser takes time quadratic in the depth.
const MAX_BRACKET_DEPTH: usize = 256;
/// How much of an unknown key an error repeats.
const MAX_KEY_CHARS: usize = 60;
/// How much of the parser's message an error repeats. The message can quote any amount of the file.
const MAX_MESSAGE_CHARS: usize = 400;
const NO_BREAK_SPACE: char = '\u{a0}';

pub fn parse<T: DeserializeOwned>(text: &str) -> Result<T, YamlError> {
    check_depth(text)?;
    if text.trim().is_empty() {
        return Err(YamlError::Empty);
    }
    // Text copied from a web page has no-break spaces where it shows spaces.
    let text = text.replace(NO_BREAK_SPACE, " ");
    serde_yaml::from_str(&text).map_err(|error| explain(&error, &text))
}

fn check_depth(text: &str) -> Result<(), YamlError> {
    let mut depth = 0_usize;
    for (index, line) in text.lines().enumerate() {
        for byte in line.bytes() {
            match byte {
                b'[' | b'{' => depth += 1,
                b']' | b'}' => depth = depth.saturating_sub(1),
                _ => {}
            }
            if depth > MAX_BRACKET_DEPTH {
                return Err(YamlError::TooDeep {
                    line: index + 1,
                    limit: MAX_BRACKET_DEPTH,
                });
            }
        }
    }
    Ok(())
}

/// The parser's message, with a suggestion for a misspelt key and advice on characters that cannot be seen.
fn explain(error: &serde_yaml::Error, text: &str) -> YamlError {
    let full_message = error.to_string();
    let line = error.location().map(|position| position.line());
    if let Some(unknown_key) = as_unknown_key(&full_message, line) {
        return unknown_key;
    }
    let mut message = shortened(&full_message, MAX_MESSAGE_CHARS);
    // The parser leaves out the position when it is the very start of the file.
    if line.is_some() && !full_message.contains(" line ") {
        message += " at line 1";
    }
    YamlError::Malformed {
        message,
        advice: advice(&full_message, line, text),
    }
}

/// Takes apart a message of the form "motion: unknown field `slipp`, expected one of `moves`, `slip`".
fn as_unknown_key(message: &str, line: Option<usize>) -> Option<YamlError> {
    let (within, rest) = message.split_once("unknown field `")?;
    let (key, expected) = rest.split_once("`, expected")?;
    // Every second piece lies between a pair of backticks.
    let known_keys = expected.split('`').skip(1).step_by(2);
    Some(YamlError::UnknownKey {
        line,
        within: within.to_owned(),
        key: shortened(key, MAX_KEY_CHARS),
        advice: suggestion(key, known_keys),
    })
}

/// What to do about the common mistakes that the parser's `message` does not name. `line` counts from 1.
fn advice(message: &str, line: Option<usize>, text: &str) -> Option<&'static str> {
    let faulty_line = line.and_then(|line| text.lines().nth(line.checked_sub(1)?));
    if faulty_line.is_some_and(|line| line.starts_with('\t')) {
        Some("indent with spaces, not tabs")
    } else if text.lines().any(|line| line.starts_with("```")) {
        Some("remove the lines of backticks around the YAML")
    } else if message.contains("escape") {
        // In double quotes, each backslash of a Windows path starts an escape.
        Some("write paths with / or in single quotes")
    } else {
        None
    }
}
