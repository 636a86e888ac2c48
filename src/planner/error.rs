//! Why there is no plan.

use crate::solver::Cancelled;
use crate::task::TaskError;
use crate::text::{EXCERPT_CHARS, printable, shortened};
use crate::world::Point;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum PlanError {
    #[error("planning was cancelled")]
    Cancelled,

    /// The request is valid, but every policy succeeds with probability 0.
    #[error("the task is impossible: {0}")]
    Impossible(String),

    /// The search has ended without a plan, and without a proof that there is none. The text says what it tried.
    #[error("no plan was found: {0}")]
    NotFound(String),

    /// `risks` says where the plan may fail, and may be empty.
    #[error(
        "the task's probability is {}, below the minimum of {minimum}{}{risks}",
        format_below(*.probability, *.minimum),
        if .risks.is_empty() { "" } else { "; the risk is " }
    )]
    TooRisky {
        probability: f64,
        minimum: f64,
        risks: String,
    },

    /// Both figures are in seconds.
    #[error("the deadline `{}` cannot be met: it needs about {needed:.0} s, and has {left:.0} s", printable(&shortened(.deadline, EXCERPT_CHARS)))]
    TooLate { deadline: String, needed: f64, left: f64 },

    /// Both figures are in metres.
    #[error("no charge is enough: from the charger to {} and back is {needed:.0} m, and a full battery lasts for {range:.0} m above its reserve", match .place.as_str() { "" => "the end of the route".to_owned(), place => format!("`{}`", printable(place)) })]
    OutOfRange { place: String, needed: f64, range: f64 },

    #[error("{0}")]
    NotExportable(&'static str),

    #[error("the {setting} must be from {low:?} to {high:?}, not {given:?}")]
    SettingOutOfRange {
        setting: &'static str,
        given: f64,
        low: f64,
        high: f64,
    },

    /// A positive temperature with no discount: a run would earn most by never ending.
    #[error("at discount 1, entropy is worth more than any goal; lower the discount or use temperature 0")]
    UndiscountedEntropy,

    /// `start` is the centre of the start's cell.
    #[error("the start ({:.2}, {:.2}) is off the map", .start.x, .start.y)]
    StartOffMap { start: Point },

    /// `start` is the centre of the start's cell.
    #[error(
        "the start ({:.2}, {:.2}) is blocked: it is in an obstacle or unknown space, \
         or within the robot's radius of one",
        .start.x,
        .start.y
    )]
    StartBlocked { start: Point },

    /// The task names something that is neither a region nor a signal of the world. The error is boxed, as it is large.
    #[error("{0}")]
    UnknownName(Box<TaskError>),

    /// An automaton that the planner makes of the task, for its laps or its `try` goals, would be too large.
    #[error("{0}")]
    TooLarge(#[from] TaskError),

    /// The automaton's transitions on this map would not fit, even without any values.
    #[error("the task's {states} states and {letters} label sets pass the memory budget")]
    TooManyTransitions { states: usize, letters: usize },

    /// The values would not fit. Both figures are in bytes.
    #[error(
        "this task needs {:.1} MiB, and the memory budget is {:.1} MiB; raise the budget or `cell_size`",
        mebibytes(*.needed),
        mebibytes(*.budget)
    )]
    OverBudget { needed: usize, budget: usize },

    #[error("success is possible, but its value at discount {discount} is too small to compute")]
    ValueTooSmall { discount: f64 },
}

impl PlanError {
    /// Whether the task is too large for the method that was tried, so that another may yet plan it.
    pub fn is_due_to_size(&self) -> bool {
        matches!(
            self,
            Self::TooLarge(_) | Self::TooManyTransitions { .. } | Self::OverBudget { .. }
        )
    }
}

impl From<Cancelled> for PlanError {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled
    }
}

/// `probability` to three decimals, or to as many as it takes to show that it is below `minimum`.
fn format_below(probability: f64, minimum: f64) -> String {
    let mut texts = (3..=12).map(|decimals| format!("{probability:.decimals$}"));
    let is_below = |text: &String| text.parse().is_ok_and(|text: f64| text < minimum);
    texts.find(is_below).unwrap_or_else(|| probability.to_string())
}

fn mebibytes(bytes: usize) -> f64 {
    const MEBIBYTE: f64 = 1024.0 * 1024.0;
    bytes as f64 / MEBIBYTE
}
