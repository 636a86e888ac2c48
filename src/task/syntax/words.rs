//! Which texts are single words, and how any other name is quoted.

use unicode_normalization::char::is_combining_mark;

use super::token::Token;
use super::waypoint::Waypoint;

pub fn keyword(word: &str) -> Option<Token> {
    Some(match word {
        "true" => Token::Constant(true),
        "false" => Token::Constant(false),
        "not" => Token::Not,
        "X" | "next" => Token::Next,
        "F" | "eventually" => Token::Eventually,
        "G" | "always" => Token::Always,
        "U" | "until" => Token::Until,
        "and" => Token::And,
        "or" => Token::Or,
        _ => return None,
    })
}

fn is_word_character(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || is_combining_mark(c)
}

/// The length in bytes of the unquoted word that starts `text`. Hyphens and dots count between word characters.
pub fn word_length(text: &str) -> usize {
    for (at, c) in text.char_indices() {
        let joins_words = at > 0 && matches!(c, '-' | '.') && text[at + 1..].starts_with(is_word_character);
        if !is_word_character(c) && !joins_words {
            return at;
        }
    }
    text.len()
}

/// `name` as it must be written in a task.
pub fn quote(name: &str) -> String {
    let is_one_word = !name.is_empty() && word_length(name) == name.len();
    let is_act = (name.starts_with("do(") || name.starts_with("wait(")) && name.ends_with(')');
    if (is_one_word && keyword(name).is_none()) || is_act || Waypoint::from_name(name).is_some() {
        name.to_owned()
    } else {
        format!("\"{}\"", name.replace('\\', "\\\\").replace('"', "\\\""))
    }
}
