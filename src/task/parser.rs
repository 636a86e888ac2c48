//! Tokens to a syntax tree.

use std::iter::Peekable;
use std::vec::IntoIter;

use super::error::{Span, TaskError};
use super::lexer::{Token, tokens};
use crate::text::shortened;

pub const MAX_BYTES: usize = 16 * 1024;
pub const MAX_DEPTH: usize = 128;

/// A formula as written.
#[derive(Debug)]
pub struct Syntax {
    pub form: Form,
    pub span: Span,
}

/// Chains of `&` and `|` are flat, so that only nesting counts towards [`MAX_DEPTH`].
#[derive(Debug)]
pub enum Form {
    Constant(bool),
    Name(String),
    Not(Box<Syntax>),
    Next(Box<Syntax>),
    Eventually(Box<Syntax>),
    Always(Box<Syntax>),
    Until(Box<Syntax>, Box<Syntax>),
    And(Vec<Syntax>),
    Or(Vec<Syntax>),
}

impl Syntax {
    fn negated(self) -> Self {
        Self {
            span: self.span.clone(),
            form: Form::Not(Box::new(self)),
        }
    }

    fn chain(mut parts: Vec<Self>, form: fn(Vec<Self>) -> Form) -> Self {
        if parts.len() == 1 {
            return parts.remove(0);
        }
        Self {
            span: parts[0].span.start..parts[parts.len() - 1].span.end,
            form: form(parts),
        }
    }
}

pub fn parse(text: &str) -> Result<Syntax, TaskError> {
    if text.len() > MAX_BYTES {
        return Err(TaskError::too_long(text.len(), MAX_BYTES));
    }
    let mut parser = Parser {
        text,
        tokens: tokens(text)?.into_iter().peekable(),
        depth: 0,
        last: 0..0,
    };
    let syntax = parser.implication()?;
    match parser.tokens.next() {
        None => Ok(syntax),
        Some((Token::Close, span)) => Err(TaskError::at(text, span, "this `)` closes nothing")),
        Some((_, span)) => Err(parser.missing_operator(span)),
    }
}

type Parsed = Result<Syntax, TaskError>;

struct Parser<'a> {
    text: &'a str,
    tokens: Peekable<IntoIter<(Token, Span)>>,
    depth: usize,
    /// The token taken last.
    last: Span,
}

impl Parser<'_> {
    fn take(&mut self, wanted: &Token) -> bool {
        self.tokens
            .next_if(|(token, _)| token == wanted)
            .map(|(_, span)| self.last = span)
            .is_some()
    }

    fn nested(&mut self, rule: fn(&mut Self) -> Parsed) -> Parsed {
        if self.depth == MAX_DEPTH {
            let message = format!("the task is nested more than {MAX_DEPTH} deep");
            return Err(TaskError::at(self.text, self.last.clone(), message));
        }
        self.depth += 1;
        let syntax = rule(self);
        self.depth -= 1;
        syntax
    }

    fn implication(&mut self) -> Parsed {
        let left = self.disjunction()?;
        if !self.take(&Token::Implies) {
            return Ok(left);
        }
        Ok(Syntax::chain(
            vec![left.negated(), self.nested(Self::implication)?],
            Form::Or,
        ))
    }

    fn disjunction(&mut self) -> Parsed {
        let mut parts = vec![self.conjunction()?];
        while self.take(&Token::Or) {
            parts.push(self.conjunction()?);
        }
        Ok(Syntax::chain(parts, Form::Or))
    }

    fn conjunction(&mut self) -> Parsed {
        let mut parts = vec![self.until()?];
        loop {
            if self.take(&Token::And) {
                parts.push(self.until()?);
            } else if self.take(&Token::AndNot) {
                parts.push(self.until()?.negated());
            } else {
                return Ok(Syntax::chain(parts, Form::And));
            }
        }
    }

    fn until(&mut self) -> Parsed {
        let left = self.operand()?;
        if !self.take(&Token::Until) {
            return Ok(left);
        }
        let right = self.nested(Self::until)?;
        Ok(Syntax {
            span: left.span.start..right.span.end,
            form: Form::Until(Box::new(left), Box::new(right)),
        })
    }

    fn operand(&mut self) -> Parsed {
        let Some((token, span)) = self.tokens.next() else {
            return Err(self.missing_operand(self.text.len()..self.text.len()));
        };
        let previous = std::mem::replace(&mut self.last, span.clone());
        let unary = match token {
            Token::Name(name) => {
                return Ok(Syntax {
                    form: Form::Name(name),
                    span,
                });
            }
            Token::Constant(value) => {
                return Ok(Syntax {
                    form: Form::Constant(value),
                    span,
                });
            }
            Token::Open => return self.group(span),
            Token::Not => Form::Not,
            Token::Next => Form::Next,
            Token::Eventually => Form::Eventually,
            Token::Always => Form::Always,
            _ => {
                self.last = previous;
                return Err(self.missing_operand(span));
            }
        };
        let inner = self.nested(Self::operand)?;
        Ok(Syntax {
            span: span.start..inner.span.end,
            form: unary(Box::new(inner)),
        })
    }

    fn group(&mut self, open: Span) -> Parsed {
        let inner = self.nested(Self::implication)?;
        if self.take(&Token::Close) {
            return Ok(Syntax {
                form: inner.form,
                span: open.start..self.last.end,
            });
        }
        Err(match self.tokens.next() {
            Some((_, span)) => self.missing_operator(span),
            None => TaskError::at(self.text, open, "this `(` is never closed"),
        })
    }

    fn missing_operand(&self, span: Span) -> TaskError {
        let message = match &self.text[self.last.clone()] {
            "" if span.is_empty() => "the task is empty".to_owned(),
            "" => "expected a name or a formula".to_owned(),
            letter @ ("F" | "G" | "X") => {
                format!("expected a name or a formula after `{letter}`; a region of that name is written \"{letter}\"")
            }
            last => format!("expected a name or a formula after `{last}`"),
        };
        TaskError::at(self.text, span, message)
    }

    fn missing_operator(&self, span: Span) -> TaskError {
        let message = match &self.text[span.clone()] {
            weak @ ("W" | "R") => format!("`{weak}` is not co-safe, as it can hold for ever; use `U`"),
            found => format!(
                "expected an operator such as `&`, `|` or `U` before `{}`; a name with spaces needs quotes",
                shortened(found, 40)
            ),
        };
        TaskError::at(self.text, span, message)
    }
}
