//! Text to tokens.

use unicode_normalization::char::is_combining_mark;

use super::error::{Span, TaskError};
use crate::text::normalise;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Token {
    Name(String),
    Constant(bool),
    Not,
    Next,
    Eventually,
    Always,
    Until,
    And,
    AndNot,
    Or,
    Implies,
    Open,
    Close,
}

/// Longer symbols come before their prefixes.
const SYMBOLS: &[(&str, Token)] = &[
    ("&&", Token::And),
    ("||", Token::Or),
    ("<>", Token::Eventually),
    ("[]", Token::Always),
    ("->", Token::Implies),
    ("&", Token::And),
    ("∧", Token::And),
    ("|", Token::Or),
    ("∨", Token::Or),
    ("\\", Token::AndNot),
    ("→", Token::Implies),
    ("!", Token::Not),
    ("¬", Token::Not),
    ("◇", Token::Eventually),
    ("◊", Token::Eventually),
    ("⋄", Token::Eventually),
    ("□", Token::Always),
    ("◻", Token::Always),
    ("○", Token::Next),
    ("◯", Token::Next),
    ("(", Token::Open),
    (")", Token::Close),
];

const QUOTES: &[(char, char)] = &[('"', '"'), ('\'', '\''), ('“', '”'), ('‘', '’')];

fn keyword(word: &str) -> Option<Token> {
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

/// The length in bytes of the unquoted word that starts `text`. Hyphens and dots count between word characters.
fn word_length(text: &str) -> usize {
    let in_word = |c: char| c.is_alphanumeric() || c == '_' || is_combining_mark(c);
    let joins = |at: usize, c: char| at > 0 && matches!(c, '-' | '.') && text[at + 1..].starts_with(in_word);
    text.char_indices()
        .find(|&(at, c)| !in_word(c) && !joins(at, c))
        .map_or(text.len(), |(at, _)| at)
}

/// `name` as it must be written in a task.
pub fn quote(name: &str) -> String {
    if !name.is_empty() && word_length(name) == name.len() && keyword(name).is_none() {
        name.to_owned()
    } else {
        format!("\"{}\"", name.replace('\\', "\\\\").replace('"', "\\\""))
    }
}

/// The name in quotes at `start`, and where it ends.
fn quoted(text: &str, start: usize, close: char) -> Result<(String, usize), TaskError> {
    let mut name = String::new();
    let mut chars = text[start..]
        .char_indices()
        .skip(1)
        .map(|(at, c)| (start + at, c))
        .peekable();
    while let Some((at, c)) = chars.next() {
        let end = at + c.len_utf8();
        match c {
            _ if c == close && name.is_empty() => return Err(TaskError::at(text, start..end, "the name is empty")),
            _ if c == close => return Ok((normalise(&name), end)),
            _ if c.is_control() => return Err(TaskError::at(text, at..end, "a name cannot hold a control character")),
            '\\' => name.push(
                chars
                    .next_if(|&(_, next)| next == close || next == '\\')
                    .map_or(c, |(_, next)| next),
            ),
            _ => name.push(c),
        }
    }
    Err(TaskError::at(text, start..text.len(), "this quote is never closed"))
}

pub fn tokens(text: &str) -> Result<Vec<(Token, Span)>, TaskError> {
    let mut tokens = Vec::new();
    let mut at = 0;
    while let Some(c) = text[at..].chars().next() {
        let rest = &text[at..];
        let word = &rest[..word_length(rest)];
        let (token, end) = if c.is_whitespace() || c == '\u{feff}' {
            at += c.len_utf8();
            continue;
        } else if !word.is_empty() {
            (
                keyword(word).unwrap_or_else(|| Token::Name(normalise(word))),
                at + word.len(),
            )
        } else if let Some((symbol, token)) = SYMBOLS.iter().find(|(symbol, _)| rest.starts_with(symbol)) {
            (token.clone(), at + symbol.len())
        } else if let Some(&(_, close)) = QUOTES.iter().find(|(open, _)| *open == c) {
            let (name, end) = quoted(text, at, close)?;
            (Token::Name(name), end)
        } else {
            return Err(TaskError::at(
                text,
                at..at + c.len_utf8(),
                format!("`{c}` has no meaning in a task"),
            ));
        };
        tokens.push((token, at..end));
        at = end;
    }
    Ok(reinterpret_words(text, tokens))
}

/// Reads `AND`, `Eventually` or `GF` as operators where no name could stand, and leaves them names elsewhere.
fn reinterpret_words(text: &str, tokens: Vec<(Token, Span)>) -> Vec<(Token, Span)> {
    use Token::{Always, And, Close, Constant, Eventually, Name, Next, Not, Open, Or, Until};
    let mut read: Vec<(Token, Span)> = Vec::with_capacity(tokens.len());
    let mut tokens = tokens.into_iter().peekable();
    while let Some((token, span)) = tokens.next() {
        let word = &text[span.clone()];
        let after_operand = matches!(read.last(), Some((Name(_) | Constant(_) | Close, _)));
        let before_operand = matches!(
            tokens.peek(),
            Some((Name(_) | Constant(_) | Open | Not | Next | Eventually | Always, _))
        );
        if !matches!(token, Name(_)) || !before_operand {
            read.push((token, span));
        } else if !after_operand && word.bytes().all(|letter| b"FGX".contains(&letter)) {
            read.extend(span.filter_map(|at| Some((keyword(&text[at..=at])?, at..at + 1))));
        } else {
            match keyword(&word.to_lowercase()) {
                Some(binary @ (And | Or | Until)) if after_operand => read.push((binary, span)),
                Some(unary @ (Not | Next | Eventually | Always)) if !after_operand => read.push((unary, span)),
                _ => read.push((token, span)),
            }
        }
    }
    read
}
