//! Errors that point into a task's text.

use std::fmt;
use std::ops::Range;

use unicode_width::UnicodeWidthStr;

use crate::text::{EXCERPT_CHARS, printable, shortened};

/// How many characters of the task an error shows before its span, within it, and after it.
const CONTEXT_CHARS: usize = 60;
/// How many characters an error shows of a task that was rewritten from prefix to infix notation.
const MAX_INFIX_CHARS: usize = 400;

/// A range of bytes in a task's text.
pub type Span = Range<usize>;

/// Why a task was refused. `{}` gives one line, and `{:#}` adds the text with carets under the faulty span.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TaskError {
    fault: TaskFault,
    /// `None` for a fault of the task as a whole. Boxed to keep `Result<_, TaskError>` small.
    excerpt: Option<Box<SourceExcerpt>>,
}

/// What is wrong with a task.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TaskFault {
    #[error("the task is {bytes} bytes long, and the limit is {limit}")]
    TooLong { bytes: usize, limit: usize },
    #[error("the task is nested more than {limit} deep")]
    TooDeep { limit: usize },
    #[error("the task is too large: it has more than {limit} {what}")]
    TooLarge { what: LimitedQuantity, limit: usize },

    #[error("the conjunct `{conjunct}` is too large: it has more than {limit} {what}")]
    ConjunctTooLarge {
        conjunct: String,
        what: LimitedQuantity,
        limit: usize,
    },
    #[error("the task is too large for one automaton, so each of its {conjuncts} conjuncts has its own")]
    NoAutomaton { conjuncts: usize },
    #[error("`{0}` has no meaning in a task")]
    StrayCharacter(char),
    #[error("the name is empty")]
    EmptyName,
    #[error("a name cannot hold a control character")]
    ControlInName,
    #[error("this quote is never closed")]
    UnclosedQuote,
    #[error("expected `at(x, y)` or `at(x, y, yaw)`, in metres and radians of at most ten million")]
    MalformedWaypoint,
    #[error("expected the name of an act, as in `do(photo)`")]
    MalformedAct,
    #[error("expected a time of at most 30 days, in `s`, `min` or `h`, as in `wait(20s)`")]
    MalformedWait,

    #[error(
        "`{operator}` cannot take this bound; a deadline is `F<=` and at most 30 days in `s`, `min` or `h`, as in \
         `F<=90s dock`, and `X` counts steps, as in `a | X a | X X a`"
    )]
    TimeBound { operator: String },
    #[error(
        "a deadline must be a whole conjunct, as in `F<=90s dock`, or answer a call, as in `G(call -> F<=2min desk)`"
    )]
    NestedDeadline,
    #[error("what has a deadline must come to an end, so it cannot have `G` or `W`")]
    EndlessDeadline,
    #[error("the task has more than {limit} deadlines")]
    TooManyDeadlines { limit: usize },
    #[error("only `Pmax=?` can be asked; to refuse a task that is too risky, set the minimum probability")]
    UnsupportedQuery,
    #[error("this `[` is never closed")]
    UnclosedWrapper,
    #[error(
        "the task is in prefix notation; write it as `{}`",
        shortened(infix, MAX_INFIX_CHARS)
    )]
    PrefixNotation { infix: String },

    #[error("the task is empty")]
    Empty,
    #[error("this `(` is never closed")]
    UnclosedBracket,
    #[error("this `)` closes nothing")]
    UnopenedBracket,
    #[error("expected a name or a formula")]
    NoFirstOperand,
    #[error("expected a name or a formula after `{after}`")]
    NoOperand { after: String },
    /// The operator is one letter, so it may have been meant as a name.
    #[error("expected a name or a formula after `{letter}`; a region of that name is written \"{letter}\"")]
    NoOperandAfterLetter { letter: String },
    #[error(
        "expected an operator such as `&`, `|` or `U` before `{}`; a name with spaces needs quotes",
        shortened(before, EXCERPT_CHARS)
    )]
    NoOperator { before: String },

    #[error("`try` is allowed only before a whole top-level conjunct, as in `F a & try F b` or `try(!c U b)`")]
    NestedTry,

    #[error("unknown region `{name}`; {advice}")]
    UnknownName { name: String, advice: String },
    #[error("unknown act `{name}`; {advice}")]
    UnknownAct { name: String, advice: String },
    #[error("a track does not show whether an act has succeeded; record the node's `~/progress` too")]
    UnseenAct,
}

/// What a task can have too many of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LimitedQuantity {
    Names,
    Obligations,
    DecisionNodes,
    States,
    Alternatives,
    OptionalGoals,
    Conjuncts,
    GuardTerms,
    Transitions,
}

impl fmt::Display for LimitedQuantity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Names => "names",
            Self::Obligations => "temporal subformulas",
            Self::DecisionNodes => "decision nodes in its automaton",
            Self::States => "DFA states",
            Self::Alternatives => "ways to be satisfied in the long run",
            Self::OptionalGoals => "`try` goals",
            Self::Conjuncts => "stops and other conjuncts",
            Self::GuardTerms => "terms in one guard to write out",
            Self::Transitions => "transitions to write out",
        })
    }
}

impl TaskError {
    /// A fault at `span` of the task's `text`.
    pub(super) fn at(text: &str, span: Span, fault: TaskFault) -> Self {
        Self {
            fault,
            excerpt: Some(Box::new(SourceExcerpt::of(text, span))),
        }
    }

    /// A fault of the task as a whole.
    pub(super) fn without_span(fault: TaskFault) -> Self {
        Self { fault, excerpt: None }
    }

    pub(super) fn is_too_deep(&self) -> bool {
        matches!(self.fault, TaskFault::TooDeep { .. })
    }

    pub(super) fn is_too_large(&self) -> bool {
        matches!(
            self.fault,
            TaskFault::TooLarge { .. } | TaskFault::ConjunctTooLarge { .. }
        )
    }

    /// This error, as one of the conjunct with this text.
    pub(super) fn in_conjunct(self, conjunct: String) -> Self {
        match self.fault {
            TaskFault::TooLarge { what, limit } => {
                Self::without_span(TaskFault::ConjunctTooLarge { conjunct, what, limit })
            }
            _ => self,
        }
    }

    pub(super) fn too_large(what: LimitedQuantity, limit: usize) -> Self {
        Self::without_span(TaskFault::TooLarge { what, limit })
    }
}

impl fmt::Display for TaskError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = printable(&self.fault.to_string());
        let Some(excerpt) = &self.excerpt else {
            return f.write_str(&message);
        };
        write!(f, "column {} of the task: {message}", excerpt.column)?;
        if f.alternate() {
            write!(f, "\n  {}\n  {}", excerpt.line, excerpt.carets)?;
        }
        Ok(())
    }
}

impl std::error::Error for TaskError {}

/// The text around a span of a task, ready to show.
#[derive(Clone, Debug, PartialEq, Eq)]
struct SourceExcerpt {
    /// In characters, from 1.
    column: usize,
    /// The span and its context, on one line.
    line: String,
    /// The `^^^` that goes under `line`.
    carets: String,
}

impl SourceExcerpt {
    fn of(text: &str, span: Span) -> Self {
        let start = &text[..span.start];
        let before = match start.char_indices().rev().nth(CONTEXT_CHARS) {
            Some((cut, _)) => format!("…{}", on_one_line(&start[cut..])),
            None => on_one_line(start),
        };
        let spanned = on_one_line(&shortened(&text[span.clone()], CONTEXT_CHARS));
        let after = on_one_line(&shortened(&text[span.end..], CONTEXT_CHARS));

        // Widths are in terminal columns. An empty span, as at the end of the text, still gets one caret.
        let indent = " ".repeat(before.width());
        let carets = "^".repeat(spanned.width().max(1));
        Self {
            column: start.chars().count() + 1,
            line: format!("{before}{spanned}{after}"),
            carets: format!("{indent}{carets}"),
        }
    }
}

fn on_one_line(text: &str) -> String {
    printable(&text.replace(['\n', '\r', '\t'], " "))
}
