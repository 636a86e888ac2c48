//! Recognises a task in prefix notation, such as `F & a F b`, so that the error can show it in infix notation.

use std::slice::Iter;

use super::token::{Lexeme, Token};

/// A longer task is not examined, which bounds the recursion.
const MAX_LEXEMES: usize = 256;

/// A formula in infix notation.
struct InfixText {
    text: String,
    /// Whether the outermost operator is infix, so that the formula needs brackets as an operand.
    has_infix: bool,
}

impl InfixText {
    fn as_operand(&self) -> String {
        if self.has_infix {
            format!("({})", self.text)
        } else {
            self.text.clone()
        }
    }
}

/// The task in infix notation, if `lexemes` are one formula in prefix notation.
pub fn to_infix(text: &str, lexemes: &[Lexeme]) -> Option<String> {
    if lexemes.len() > MAX_LEXEMES {
        return None;
    }
    // Some tools write `i` and `e` for implication and equivalence, but those may as well be names.
    [false, true].into_iter().find_map(|has_letter_operators| {
        let mut reader = PrefixReader {
            text,
            unread: lexemes.iter(),
            has_letter_operators,
        };
        let formula = reader.formula()?;
        reader.unread.next().is_none().then_some(formula.text)
    })
}

struct PrefixReader<'a> {
    text: &'a str,
    unread: Iter<'a, Lexeme>,
    has_letter_operators: bool,
}

impl PrefixReader<'_> {
    fn formula(&mut self) -> Option<InfixText> {
        let Lexeme { token, span } = self.unread.next()?;
        let written = &self.text[span.clone()];
        let infix = match written {
            "i" if self.has_letter_operators => Some("->"),
            "e" if self.has_letter_operators => Some("<->"),
            "xor" | "W" | "R" | "M" if self.has_letter_operators => Some(written),
            _ => token.is_infix_operator().then_some(written),
        };
        let text = if let Some(operator) = infix {
            let left = self.formula()?.as_operand();
            let right = self.formula()?.as_operand();
            format!("{left} {operator} {right}")
        } else if token.is_prefix_operator() {
            let operand = self.formula()?;
            let is_tight = operand.has_infix || written == "!";
            format!("{written}{}{}", if is_tight { "" } else { " " }, operand.as_operand())
        } else if matches!(token, Token::Name(_) | Token::Constant(_)) {
            written.to_owned()
        } else {
            return None;
        };
        Some(InfixText {
            text,
            has_infix: infix.is_some(),
        })
    }
}
