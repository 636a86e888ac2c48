//! The syntax tree of a task.

use std::time::Duration;

use crate::task::error::Span;

/// A formula as written.
#[derive(Debug)]
pub struct SyntaxTree {
    pub kind: SyntaxKind,
    pub span: Span,
}

/// Chains of `&` and `|` are flat, so that only nesting counts towards the parser's limit on depth.
#[derive(Debug)]
pub enum SyntaxKind {
    Constant(bool),
    Name(String),
    Not(Box<SyntaxTree>),
    Next(Box<SyntaxTree>),
    Eventually(Box<SyntaxTree>),
    /// An `Eventually` with a deadline.
    Within(Duration, Box<SyntaxTree>),
    Always(Box<SyntaxTree>),
    Try(Box<SyntaxTree>),
    Binary {
        operator: BinaryTemporalOperator,
        left: Box<SyntaxTree>,
        right: Box<SyntaxTree>,
    },
    And(Vec<SyntaxTree>),
    Or(Vec<SyntaxTree>),
    Iff(Box<SyntaxTree>, Box<SyntaxTree>),
}

/// `U`, `W`, `R` and `M`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryTemporalOperator {
    Until,
    WeakUntil,
    Release,
    StrongRelease,
}

impl BinaryTemporalOperator {
    /// The dual operator: `!(a op b)` is `!a dual !b`.
    pub fn dual(self) -> Self {
        match self {
            Self::Until => Self::Release,
            Self::Release => Self::Until,
            Self::WeakUntil => Self::StrongRelease,
            Self::StrongRelease => Self::WeakUntil,
        }
    }
}

impl SyntaxTree {
    pub fn negated(self) -> Self {
        Self {
            span: self.span.clone(),
            kind: SyntaxKind::Not(Box::new(self)),
        }
    }

    pub fn always(self) -> Self {
        Self {
            span: self.span.clone(),
            kind: SyntaxKind::Always(Box::new(self)),
        }
    }

    pub fn iff(self, other: Self) -> Self {
        Self {
            span: self.span.start..other.span.end,
            kind: SyntaxKind::Iff(Box::new(self), Box::new(other)),
        }
    }

    /// `parts` joined by the operator `kind`. A single part stands for itself.
    pub fn chain(mut parts: Vec<Self>, kind: fn(Vec<Self>) -> SyntaxKind) -> Self {
        debug_assert!(!parts.is_empty());
        if parts.len() == 1 {
            return parts.remove(0);
        }
        Self {
            span: parts[0].span.start..parts[parts.len() - 1].span.end,
            kind: kind(parts),
        }
    }

    pub fn children(&self) -> Vec<&Self> {
        match &self.kind {
            SyntaxKind::Constant(_) | SyntaxKind::Name(_) => Vec::new(),
            SyntaxKind::Not(inner)
            | SyntaxKind::Next(inner)
            | SyntaxKind::Eventually(inner)
            | SyntaxKind::Within(_, inner)
            | SyntaxKind::Always(inner)
            | SyntaxKind::Try(inner) => vec![inner],
            SyntaxKind::Binary { left, right, .. } | SyntaxKind::Iff(left, right) => vec![left, right],
            SyntaxKind::And(parts) | SyntaxKind::Or(parts) => parts.iter().collect(),
        }
    }

    /// Whether the formula contains a temporal operator or a `try`.
    pub fn is_temporal(&self) -> bool {
        match &self.kind {
            SyntaxKind::Constant(_) | SyntaxKind::Name(_) => false,
            SyntaxKind::Not(inner) => inner.is_temporal(),
            SyntaxKind::And(parts) | SyntaxKind::Or(parts) => parts.iter().any(Self::is_temporal),
            SyntaxKind::Iff(left, right) => left.is_temporal() || right.is_temporal(),
            SyntaxKind::Next(_)
            | SyntaxKind::Eventually(_)
            | SyntaxKind::Within(..)
            | SyntaxKind::Always(_)
            | SyntaxKind::Try(_)
            | SyntaxKind::Binary { .. } => true,
        }
    }
}
