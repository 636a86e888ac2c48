//! How a plan was made, what is proven of it, and the work behind it.

use std::fmt;
use std::sync::Arc;

use super::refine::option_policy::OptionPolicy;
use crate::options::{ComposedPolicy, Explanation, Objective, SolutionSource};

/// How a plan's policy was made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum PlanMethod {
    /// One path through the task, or the start of one, which serves until a real policy is ready.
    Sketch,
    /// Composed from options, and not refined.
    Options,
    /// Refined on the product of the task's automaton.
    Product,
    /// Put in order by the search between places, and refined along that order.
    Search,
    /// Entropy-regularised.
    Soft,
}

impl fmt::Display for PlanMethod {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Sketch => "a sketch",
            Self::Options => "options, not refined",
            Self::Product => "refinement on the product",
            Self::Search => "search between places, then refinement",
            Self::Soft => "soft value iteration",
        })
    }
}

/// What is proven of a plan's value, the least first. Its probability is evaluated exactly in every case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Proof {
    None,
    /// No policy does better with the same order, goals and signals.
    BestForChoices,
    /// No policy does better, unless it passes a layer that was left out by bounds that are not proven.
    WithinBounds,
    Optimal,
}

impl fmt::Display for Proof {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::None => "not proven best",
            Self::BestForChoices => "best for its order, goals and signals, which are not proven best",
            Self::WithinBounds => "optimal among the orders that the options' values do not rule out",
            Self::Optimal => "proven optimal",
        })
    }
}

/// What a planner solved and reused on its way to a plan.
#[derive(Clone, Default)]
pub struct PlanReport {
    pub options_solved: usize,
    /// Repaired options count as reused.
    pub options_reused: usize,
    /// A soft planner's value at the start before each of its sweeps.
    pub convergence: Vec<f64>,
    /// Why the plan's method was chosen.
    pub reason: String,
    pub(super) options: OptionsUsed,
}

#[derive(Clone, Default)]
pub enum OptionsUsed {
    #[default]
    None,
    /// The explanations are made only on demand, so that they do not delay the first action.
    Hard(Arc<OptionPolicy>),
    Soft(Vec<Explanation>),
}

impl PlanReport {
    /// `earlier` is the report of a composition that was tried first. Its options were solved for this task too.
    pub(super) fn of_options(policy: &Arc<OptionPolicy>, earlier: &Self) -> Self {
        let mut options_solved = earlier.options_solved;
        let mut options_reused = 0;
        for option in policy.composed.options() {
            if option.source == SolutionSource::Solved {
                options_solved += 1;
            } else if !earlier.has_solved(&option.objective) {
                options_reused += 1;
            }
        }
        Self {
            options_solved,
            options_reused,
            options: OptionsUsed::Hard(policy.clone()),
            ..Self::default()
        }
    }

    /// Counts `options` that were solved for the task before this plan was begun, and that the plan then found in the
    /// library.
    pub(super) fn add_solved_earlier(&mut self, options: usize) {
        self.options_solved += options;
        self.options_reused = self.options_reused.saturating_sub(options);
    }

    /// Whether a hard option for `objective` is among those that were solved.
    fn has_solved(&self, objective: &Objective) -> bool {
        let OptionsUsed::Hard(policy) = &self.options else {
            return false;
        };
        let mut solved = policy
            .composed
            .options()
            .iter()
            .filter(|option| option.source == SolutionSource::Solved);
        solved.any(|option| option.objective.roles == objective.roles)
    }

    pub(super) fn composed_policy(&self) -> Option<&ComposedPolicy> {
        match &self.options {
            OptionsUsed::Hard(policy) => Some(&policy.composed),
            OptionsUsed::None | OptionsUsed::Soft(_) => None,
        }
    }

    pub fn explain(&self) -> Vec<Explanation> {
        match &self.options {
            OptionsUsed::None => Vec::new(),
            OptionsUsed::Hard(policy) => policy.composed.explain(policy.product.dfa()),
            OptionsUsed::Soft(lines) => lines.clone(),
        }
    }
}
