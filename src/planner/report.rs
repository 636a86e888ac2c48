//! The work behind a plan.

use std::sync::Arc;

use super::option_policy::OptionPolicy;
use crate::options::{ComposedPolicy, Explanation, Objective, SolutionSource};

/// What a planner solved and reused on its way to a plan.
#[derive(Clone, Default)]
pub struct PlanReport {
    pub options_solved: usize,
    /// Repaired options count as reused.
    pub options_reused: usize,
    /// A soft planner's value at the start before each of its sweeps.
    pub convergence: Vec<f64>,
    /// Whether layers of the product were left out, by bounds that are not proven.
    pub is_pruned: bool,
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
