//! The words and symbols of a task.

use std::time::Duration;

use crate::task::error::Span;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Token {
    Name(String),
    Constant(bool),
    Not,
    Next,
    Eventually,
    /// `F<=90s`.
    Within(Duration),
    Always,
    Try,
    Until,
    WeakUntil,
    Release,
    StrongRelease,
    And,
    AndNot,
    Or,
    Xor,
    Implies,
    Iff,
    Open,
    Close,
}

impl Token {
    pub fn can_start_operand(&self) -> bool {
        matches!(self, Self::Name(_) | Self::Constant(_) | Self::Open) || self.is_prefix_operator()
    }

    pub fn can_end_operand(&self) -> bool {
        matches!(self, Self::Name(_) | Self::Constant(_) | Self::Close)
    }

    pub fn is_prefix_operator(&self) -> bool {
        matches!(self, Self::Not | Self::Try) || self.is_temporal_prefix()
    }

    pub fn is_temporal_prefix(&self) -> bool {
        matches!(self, Self::Next | Self::Eventually | Self::Within(_) | Self::Always)
    }

    pub fn is_temporal_infix(&self) -> bool {
        matches!(
            self,
            Self::Until | Self::WeakUntil | Self::Release | Self::StrongRelease
        )
    }

    pub fn is_infix_operator(&self) -> bool {
        let is_boolean = matches!(
            self,
            Self::And | Self::AndNot | Self::Or | Self::Xor | Self::Implies | Self::Iff
        );
        is_boolean || self.is_temporal_infix()
    }
}

/// A token, and where it stands in the text.
#[derive(Clone, Debug)]
pub struct Lexeme {
    pub token: Token,
    pub span: Span,
}
