//! Tokens to a syntax tree, by recursive descent.
//!
//! Each rule of the grammar is a method, from the loosest operator to the tightest:
//!
//! ```text
//! implication  = exclusive_or [ ( "->" | "<->" ) implication ]
//! exclusive_or = disjunction [ "xor" exclusive_or ]
//! disjunction  = conjunction { "|" conjunction }
//! conjunction  = until { ( "&" | "\" ) until }
//! until        = operand [ ( "U" | "W" | "R" | "M" ) until ]
//! operand      = name | constant | "(" implication ")" | ( "!" | "X" | "F" | "G" | "try" ) operand
//! ```

use std::iter::Peekable;
use std::vec::IntoIter;

use super::lexer::lex;
use super::prefix::to_infix;
use super::token::{Lexeme, Token};
use super::tree::{BinaryTemporalOperator, SyntaxKind, SyntaxTree};
use crate::task::error::{Span, TaskError, TaskFault};

pub const MAX_TASK_BYTES: usize = 128 * 1024;
/// Every later stage recurses on the tree too, so this limit bounds the stack for all of them. Each place of a sequence
/// `F(a & F(b & …))` takes two levels.
pub const MAX_NESTING_DEPTH: usize = 4096;

const TEMPORAL_INFIXES: [(Token, BinaryTemporalOperator); 4] = [
    (Token::Until, BinaryTemporalOperator::Until),
    (Token::WeakUntil, BinaryTemporalOperator::WeakUntil),
    (Token::Release, BinaryTemporalOperator::Release),
    (Token::StrongRelease, BinaryTemporalOperator::StrongRelease),
];

type ParseResult = Result<SyntaxTree, TaskError>;

pub fn parse(text: &str) -> ParseResult {
    if text.len() > MAX_TASK_BYTES {
        return Err(TaskError::without_span(TaskFault::TooLong {
            bytes: text.len(),
            limit: MAX_TASK_BYTES,
        }));
    }
    let lexemes = lex(text)?;
    let parsed = parse_lexemes(text, lexemes.clone());
    parsed.map_err(|error| match to_infix(text, &lexemes) {
        // A task with only prefix operators reads the same in both notations, so if it is too deep, the notation is not
        // the cause.
        Some(infix) if !error.is_too_deep() => TaskError::without_span(TaskFault::PrefixNotation { infix }),
        _ => error,
    })
}

fn parse_lexemes(text: &str, lexemes: Vec<Lexeme>) -> ParseResult {
    let mut parser = Parser {
        text,
        unread: lexemes.into_iter().peekable(),
        depth: 0,
        last: None,
    };
    let syntax = parser.implication()?;
    match parser.unread.next() {
        None => Ok(syntax),
        Some(extra) if extra.token == Token::Close => Err(parser.error(extra.span, TaskFault::UnopenedBracket)),
        Some(extra) => Err(parser.missing_operator(extra.span)),
    }
}

struct Parser<'a> {
    text: &'a str,
    unread: Peekable<IntoIter<Lexeme>>,
    depth: usize,
    /// The token taken last.
    last: Option<Span>,
}

impl Parser<'_> {
    /// Takes the next token if it is `wanted`, and returns its span.
    fn take(&mut self, wanted: &Token) -> Option<Span> {
        let lexeme = self.unread.next_if(|next| next.token == *wanted)?;
        self.last = Some(lexeme.span.clone());
        Some(lexeme.span)
    }

    /// Applies `rule` one level deeper, for the `operator` that was just taken.
    fn nested(&mut self, operator: &Span, rule: fn(&mut Self) -> ParseResult) -> ParseResult {
        if self.depth == MAX_NESTING_DEPTH {
            return Err(self.error(
                operator.clone(),
                TaskFault::TooDeep {
                    limit: MAX_NESTING_DEPTH,
                },
            ));
        }
        self.depth += 1;
        let syntax = rule(self);
        self.depth -= 1;
        syntax
    }

    /// `a -> b` becomes `!a | b`.
    fn implication(&mut self) -> ParseResult {
        let premise = self.exclusive_or()?;
        if let Some(arrow) = self.take(&Token::Iff) {
            return Ok(premise.iff(self.nested(&arrow, Self::implication)?));
        }
        let Some(arrow) = self.take(&Token::Implies) else {
            return Ok(premise);
        };
        let conclusion = self.nested(&arrow, Self::implication)?;
        Ok(SyntaxTree::chain(vec![premise.negated(), conclusion], SyntaxKind::Or))
    }

    /// `a xor b` becomes `a <-> !b`.
    fn exclusive_or(&mut self) -> ParseResult {
        let left = self.disjunction()?;
        let Some(operator) = self.take(&Token::Xor) else {
            return Ok(left);
        };
        Ok(left.iff(self.nested(&operator, Self::exclusive_or)?.negated()))
    }

    fn disjunction(&mut self) -> ParseResult {
        let mut parts = vec![self.conjunction()?];
        while self.take(&Token::Or).is_some() {
            parts.push(self.conjunction()?);
        }
        Ok(SyntaxTree::chain(parts, SyntaxKind::Or))
    }

    /// `a \ b` becomes `a & !b`.
    fn conjunction(&mut self) -> ParseResult {
        let mut parts = vec![self.until()?];
        loop {
            if self.take(&Token::And).is_some() {
                parts.push(self.until()?);
            } else if self.take(&Token::AndNot).is_some() {
                parts.push(self.until()?.negated());
            } else {
                return Ok(SyntaxTree::chain(parts, SyntaxKind::And));
            }
        }
    }

    fn until(&mut self) -> ParseResult {
        let left = self.operand()?;
        for (token, operator) in TEMPORAL_INFIXES {
            let Some(operator_span) = self.take(&token) else {
                continue;
            };
            let right = self.nested(&operator_span, Self::until)?;
            return Ok(SyntaxTree {
                span: left.span.start..right.span.end,
                kind: SyntaxKind::Binary {
                    operator,
                    left: Box::new(left),
                    right: Box::new(right),
                },
            });
        }
        Ok(left)
    }

    fn operand(&mut self) -> ParseResult {
        let Some(Lexeme { token, span }) = self.unread.next() else {
            let end = self.text.len();
            return Err(self.missing_operand(self.last.clone(), end..end));
        };
        let previous = self.last.replace(span.clone());
        match token {
            Token::Name(name) => Ok(SyntaxTree {
                kind: SyntaxKind::Name(name),
                span,
            }),
            Token::Constant(value) => Ok(SyntaxTree {
                kind: SyntaxKind::Constant(value),
                span,
            }),
            Token::Open => self.group(span),
            Token::Not => self.prefixed(span, SyntaxKind::Not),
            Token::Next => self.prefixed(span, SyntaxKind::Next),
            Token::Eventually => self.prefixed(span, SyntaxKind::Eventually),
            Token::Within(limit) => self.prefixed(span, SyntaxKind::Eventually).map(|goal| SyntaxTree {
                span: goal.span.clone(),
                kind: SyntaxKind::Within(limit, Box::new(goal)),
            }),
            Token::Always => self.prefixed(span, SyntaxKind::Always),
            Token::Try => self.prefixed(span, SyntaxKind::Try),
            Token::Until
            | Token::WeakUntil
            | Token::Release
            | Token::StrongRelease
            | Token::And
            | Token::AndNot
            | Token::Or
            | Token::Xor
            | Token::Implies
            | Token::Iff
            | Token::Close => Err(self.missing_operand(previous, span)),
        }
    }

    /// The rest of an operand that starts with a prefix `operator`.
    fn prefixed(&mut self, operator: Span, kind: fn(Box<SyntaxTree>) -> SyntaxKind) -> ParseResult {
        let inner = self.nested(&operator, Self::operand)?;
        Ok(SyntaxTree {
            span: operator.start..inner.span.end,
            kind: kind(Box::new(inner)),
        })
    }

    /// The rest of an operand that starts with the bracket at `open`.
    fn group(&mut self, open: Span) -> ParseResult {
        let inner = self.nested(&open, Self::implication)?;
        if let Some(close) = self.take(&Token::Close) {
            return Ok(SyntaxTree {
                kind: inner.kind,
                span: open.start..close.end,
            });
        }
        match self.unread.next() {
            Some(extra) => Err(self.missing_operator(extra.span)),
            None => Err(self.error(open, TaskFault::UnclosedBracket)),
        }
    }

    /// An operand should have followed the token `after`, but `found` did. At the end of the text, `found` is empty.
    fn missing_operand(&self, after: Option<Span>, found: Span) -> TaskError {
        let fault = match after.map(|span| &self.text[span]) {
            None if found.is_empty() => TaskFault::Empty,
            None => TaskFault::NoFirstOperand,
            Some(letter @ ("F" | "G" | "X")) => TaskFault::NoOperandAfterLetter {
                letter: letter.to_owned(),
            },
            Some(after) => TaskFault::NoOperand {
                after: after.to_owned(),
            },
        };
        self.error(found, fault)
    }

    fn missing_operator(&self, found: Span) -> TaskError {
        let word = self.text[found.clone()].to_owned();
        let fault = match word.as_str() {
            // With no operand after them, the lexer has left these as names.
            "W" | "R" | "V" | "M" => TaskFault::NoOperand { after: word },
            _ => TaskFault::NoOperator { before: word },
        };
        self.error(found, fault)
    }

    fn error(&self, span: Span, fault: TaskFault) -> TaskError {
        TaskError::at(self.text, span, fault)
    }
}
