//! The syntax tree of a task.

use super::error::Span;

/// A formula as written.
#[derive(Debug)]
pub struct Syntax {
    pub form: Form,
    pub span: Span,
}

/// Chains of `&` and `|` are flat, so that only nesting counts towards the parser's limit on depth.
#[derive(Debug)]
pub enum Form {
    Constant(bool),
    Name(String),
    Not(Box<Syntax>),
    Next(Box<Syntax>),
    Eventually(Box<Syntax>),
    Always(Box<Syntax>),
    Try(Box<Syntax>),
    Binary {
        operator: Temporal,
        left: Box<Syntax>,
        right: Box<Syntax>,
    },
    And(Vec<Syntax>),
    Or(Vec<Syntax>),
    Iff(Box<Syntax>, Box<Syntax>),
}

/// `U`, `W`, `R` and `M`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Temporal {
    Until,
    WeakUntil,
    Release,
    StrongRelease,
}

impl Temporal {
    /// The operator that the negation has between the negated operands.
    pub fn dual(self) -> Self {
        match self {
            Self::Until => Self::Release,
            Self::Release => Self::Until,
            Self::WeakUntil => Self::StrongRelease,
            Self::StrongRelease => Self::WeakUntil,
        }
    }
}

impl Syntax {
    pub fn negated(self) -> Self {
        Self {
            span: self.span.clone(),
            form: Form::Not(Box::new(self)),
        }
    }

    pub fn throughout(self) -> Self {
        Self {
            span: self.span.clone(),
            form: Form::Always(Box::new(self)),
        }
    }

    pub fn iff(self, other: Self) -> Self {
        Self {
            span: self.span.start..other.span.end,
            form: Form::Iff(Box::new(self), Box::new(other)),
        }
    }

    /// `parts` joined by `form`. A single part stands for itself.
    pub fn chain(mut parts: Vec<Self>, form: fn(Vec<Self>) -> Form) -> Self {
        debug_assert!(!parts.is_empty());
        if parts.len() == 1 {
            return parts.remove(0);
        }
        Self {
            span: parts[0].span.start..parts[parts.len() - 1].span.end,
            form: form(parts),
        }
    }

    /// Whether this speaks of any step but the present one.
    pub fn is_temporal(&self) -> bool {
        match &self.form {
            Form::Constant(_) | Form::Name(_) => false,
            Form::Not(inner) => inner.is_temporal(),
            Form::And(parts) | Form::Or(parts) => parts.iter().any(Self::is_temporal),
            Form::Iff(left, right) => left.is_temporal() || right.is_temporal(),
            Form::Next(_) | Form::Eventually(_) | Form::Always(_) | Form::Try(_) | Form::Binary { .. } => true,
        }
    }
}
