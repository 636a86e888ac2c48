//! Text to tokens.

use std::time::Duration;

use super::act::ActName;
use super::prism;
use super::token::{Lexeme, Token};
use super::waypoint::Waypoint;
use super::words::{keyword, word_length};
use crate::task::error::{Span, TaskError, TaskFault};
use crate::text::{normalise, parse_duration};

/// Longer symbols come before their prefixes.
const SYMBOLS: &[(&str, Token)] = &[
    ("&&", Token::And),
    ("||", Token::Or),
    ("<>", Token::Eventually),
    ("[]", Token::Always),
    ("<->", Token::Iff),
    ("<-->", Token::Iff),
    ("<=>", Token::Iff),
    ("->", Token::Implies),
    ("-->", Token::Implies),
    ("=>", Token::Implies),
    ("/\\", Token::And),
    ("\\/", Token::Or),
    ("&", Token::And),
    ("∧", Token::And),
    ("|", Token::Or),
    ("∨", Token::Or),
    ("\\", Token::AndNot),
    ("→", Token::Implies),
    ("⇒", Token::Implies),
    ("↔", Token::Iff),
    ("⇔", Token::Iff),
    ("^", Token::Xor),
    ("⊕", Token::Xor),
    ("!", Token::Not),
    ("~", Token::Not),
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

/// Each opening quote, with its closing quote.
const QUOTES: &[(char, char)] = &[('"', '"'), ('\'', '\''), ('“', '”'), ('‘', '’')];

const BYTE_ORDER_MARK: char = '\u{feff}';

pub fn lex(text: &str) -> Result<Vec<Lexeme>, TaskError> {
    let wrapped = prism::inside_wrapper(text)?;
    let Span { start: mut at, end } = wrapped.clone().unwrap_or(0..text.len());
    let mut lexemes: Vec<Lexeme> = Vec::new();
    while let Some(first) = text[at..end].chars().next() {
        if first.is_whitespace() || first == BYTE_ORDER_MARK {
            at += first.len_utf8();
            continue;
        }
        if let Some(operator) = lexemes.last_mut().filter(|last| last.token == Token::Eventually)
            && let Some((limit, bytes)) = time_limit(&text[at..end])
        {
            at += bytes;
            (operator.token, operator.span.end) = (Token::Within(limit), at);
            continue;
        }
        let lexeme = lexeme_at(&text[..end], at, first)
            .map_err(|error| time_bound_error(text, at, &lexemes).unwrap_or(error))?;
        debug_assert!(lexeme.span.end > at);
        at = lexeme.span.end;
        lexemes.push(lexeme);
    }
    let lexemes = reinterpret_words(text, &lexemes);
    Ok(match wrapped {
        Some(_) => prism::with_brackets(lexemes),
        None => lexemes,
    })
}

/// The time limit that `rest` begins with, as in `<=90s`, and its length in bytes.
fn time_limit(rest: &str) -> Option<(Duration, usize)> {
    let number = rest.strip_prefix("<=").or(rest.strip_prefix('≤'))?.trim_start();
    let unit = number
        .trim_start_matches(|c: char| c.is_ascii_digit() || c == '.')
        .trim_start();
    let bytes = number.len() - unit.len() + word_length(unit);
    Some((parse_duration(&number[..bytes])?, rest.len() - number.len() + bytes))
}

/// The error for any other bound, as in `F<=10` or `U[2,5]`, if one starts at byte `at`, after the lexemes `before`.
fn time_bound_error(text: &str, at: usize, before: &[Lexeme]) -> Option<TaskError> {
    let operator = before.last()?;
    let word = text[operator.span.clone()].trim_end_matches('_');
    let is_temporal =
        operator.token.is_temporal_prefix() || ["GF", "U", "until", "W", "R", "V", "M", "F", "G", "X"].contains(&word);
    let rest = text[at..].strip_prefix(['<', '>', '=', '≤', '≥', '[', '{'])?;
    let rest = rest.trim_start_matches(['<', '>', '=', '≤', '≥', ' ']);
    let after_bound = rest.trim_start_matches(|c: char| c.is_ascii_digit() || ",.:]}".contains(c));
    if !is_temporal || !rest.starts_with(|c: char| c.is_ascii_digit()) {
        return None;
    }
    let fault = TaskFault::TimeBound {
        operator: word.to_owned(),
    };
    Some(TaskError::at(
        text,
        operator.span.start..text.len() - after_bound.len(),
        fault,
    ))
}

/// The word, symbol or quoted name at `start`, whose first character is `first`.
fn lexeme_at(text: &str, start: usize, first: char) -> Result<Lexeme, TaskError> {
    let rest = &text[start..];
    if Waypoint::begins(rest) {
        return waypoint_at(text, start);
    }
    if let Some((act, end)) = act_at(text, start)? {
        return Ok(Lexeme {
            token: Token::Name(act.to_string()),
            span: start..end,
        });
    }
    let word = &rest[..word_length(rest)];
    if !word.is_empty() {
        return Ok(Lexeme {
            token: keyword(word).unwrap_or_else(|| Token::Name(normalise(word))),
            span: start..start + word.len(),
        });
    }
    if let Some((symbol, token)) = SYMBOLS.iter().find(|(symbol, _)| rest.starts_with(symbol)) {
        return Ok(Lexeme {
            token: token.clone(),
            span: start..start + symbol.len(),
        });
    }
    if let Some(&(_, close)) = QUOTES.iter().find(|(open, _)| *open == first) {
        let (name, end) = quoted_name(text, start, close)?;
        return Ok(Lexeme {
            token: Token::Name(name),
            span: start..end,
        });
    }
    let span = start..start + first.len_utf8();
    Err(TaskError::at(text, span, TaskFault::StrayCharacter(first)))
}

/// The `at(…)` that begins at `start`.
fn waypoint_at(text: &str, start: usize) -> Result<Lexeme, TaskError> {
    let end = text[start..].find(')').map_or(text.len(), |close| start + close + 1);
    match Waypoint::parse(&text[start..end]) {
        Some(waypoint) => Ok(Lexeme {
            token: Token::Name(waypoint.to_string()),
            span: start..end,
        }),
        None => Err(TaskError::at(text, start..end, TaskFault::MalformedWaypoint)),
    }
}

/// The `do(…)` or `wait(…)` that begins at `start`, if one does, and where it ends. No name can stand before a bracket,
/// so this is never a region called `do` or `wait`.
fn act_at(text: &str, start: usize) -> Result<Option<(ActName, usize)>, TaskError> {
    let offset = |rest: &str| text.len() - rest.len();
    let inside = |word: &str| {
        Some(
            text[start..]
                .strip_prefix(word)?
                .trim_start()
                .strip_prefix('(')?
                .trim_start(),
        )
    };
    let malformed = |fault| {
        let end = text[start..].find(')').map_or(text.len(), |close| start + close + 1);
        TaskError::at(text, start..end, fault)
    };
    if let Some(inside) = inside("wait") {
        let parsed = inside
            .split_once(')')
            .and_then(|(time, rest)| Some((parse_duration(time)?, rest)));
        let (time, rest) = parsed.ok_or_else(|| malformed(TaskFault::MalformedWait))?;
        return Ok(Some((ActName::Wait(time), offset(rest))));
    }
    let Some(inside) = inside("do") else {
        return Ok(None);
    };
    let (name, end) = match QUOTES.iter().find(|(open, _)| inside.starts_with(*open)) {
        Some(&(_, close)) => quoted_name(text, offset(inside), close)?,
        None => (
            normalise(&inside[..word_length(inside)]),
            offset(inside) + word_length(inside),
        ),
    };
    match text[end..].trim_start().strip_prefix(')') {
        Some(rest) if !name.is_empty() => Ok(Some((ActName::Do(name), offset(rest)))),
        _ => Err(malformed(TaskFault::MalformedAct)),
    }
}

/// The act that the whole of `text` names, in any spacing.
pub fn parse_act(text: &str) -> Option<ActName> {
    let (act, end) = act_at(text, 0).ok()??;
    (end == text.len()).then_some(act)
}

/// The name whose opening quote is at `start`, and where it ends.
fn quoted_name(text: &str, start: usize, close: char) -> Result<(String, usize), TaskError> {
    let mut name = String::new();
    let mut inside = text[start..].char_indices().skip(1).peekable();
    while let Some((offset, c)) = inside.next() {
        let at = start + offset;
        let end = at + c.len_utf8();
        if c == close {
            if name.is_empty() {
                return Err(TaskError::at(text, start..end, TaskFault::EmptyName));
            }
            return Ok((normalise(&name), end));
        }
        if c.is_control() {
            return Err(TaskError::at(text, at..end, TaskFault::ControlInName));
        }
        // A backslash escapes only the closing quote and itself. Before anything else it is part of the name.
        if c == '\\'
            && let Some((_, escaped)) = inside.next_if(|&(_, next)| next == close || next == '\\')
        {
            name.push(escaped);
        } else {
            name.push(c);
        }
    }
    Err(TaskError::at(text, start..text.len(), TaskFault::UnclosedQuote))
}

/// The operator that `word` means in a position where no name could stand.
fn operator_named(word: &str) -> Option<Token> {
    match word {
        "W" => return Some(Token::WeakUntil),
        // Spin writes release as `V`.
        "R" | "V" => return Some(Token::Release),
        "M" => return Some(Token::StrongRelease),
        _ => {}
    }
    match word.to_lowercase().as_str() {
        "xor" => Some(Token::Xor),
        "try" => Some(Token::Try),
        other => keyword(other),
    }
}

/// Reads `AND`, `xor`, `W`, `try` or `GF` as operators where no name could stand, and leaves them names elsewhere.
fn reinterpret_words(text: &str, lexemes: &[Lexeme]) -> Vec<Lexeme> {
    let starts_operand = |index: usize| lexemes.get(index).is_some_and(|next| next.token.can_start_operand());
    let operator_at = |index: usize| operator_named(&text[lexemes[index].span.clone()]);
    let mut output: Vec<Lexeme> = Vec::with_capacity(lexemes.len());
    for (index, lexeme) in lexemes.iter().enumerate() {
        let mut lexeme = lexeme.clone();
        // A word can be an operator only if an operand follows it directly.
        if !matches!(lexeme.token, Token::Name(_)) || !starts_operand(index + 1) {
            output.push(lexeme);
            continue;
        }
        let is_after_operand = output.last().is_some_and(|last| last.token.can_end_operand());
        if !is_after_operand && let Some(mut operators) = glued_operators(text, &lexeme.span) {
            output.append(&mut operators);
            continue;
        }
        if let Some(operator) = operator_at(index) {
            let fits_here = if is_after_operand {
                operator.is_infix_operator()
            } else if operator == Token::Try {
                // In `try xor b`, `try` is the name of a region.
                let is_before_infix = operator_at(index + 1).is_some_and(|next| next.is_infix_operator());
                !(is_before_infix && starts_operand(index + 2))
            } else {
                operator.is_prefix_operator()
            };
            if fits_here {
                lexeme.token = operator;
            }
        }
        output.push(lexeme);
    }
    output
}

/// The operators of a word such as `GF`, if each of its letters is one.
fn glued_operators(text: &str, word: &Span) -> Option<Vec<Lexeme>> {
    let mut operators = Vec::new();
    for at in word.clone() {
        let token = match text.as_bytes()[at] {
            b'F' => Token::Eventually,
            b'G' => Token::Always,
            b'X' => Token::Next,
            _ => return None,
        };
        operators.push(Lexeme {
            token,
            span: at..at + 1,
        });
    }
    Some(operators)
}
