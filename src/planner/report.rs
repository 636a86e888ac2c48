//! The work behind a plan.

use std::sync::Arc;

use super::explanation::Explanation;
use super::recompose::OptionPolicy;
use crate::options::{Objective, SolutionSource};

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
    /// These are put into words only on demand, which keeps that off the way to the first action.
    Hard(Arc<OptionPolicy>),
    Soft(Vec<Explanation>),
}

impl PlanReport {
    /// `earlier` is the report of a composition that was tried first, and whose options were solved for this task too.
    pub(super) fn of_options(policy: &Arc<OptionPolicy>, earlier: &Self) -> Self {
        let mut options_solved = earlier.options_solved;
        let mut options_reused = 0;
        for option in policy.options() {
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

    /// So many options were solved for the task before this plan was begun, which then found them in the library.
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
            .options()
            .iter()
            .filter(|option| option.source == SolutionSource::Solved);
        solved.any(|option| option.objective.roles == objective.roles)
    }

    pub(super) fn option_policy(&self) -> Option<&OptionPolicy> {
        match &self.options {
            OptionsUsed::Hard(policy) => Some(policy),
            OptionsUsed::None | OptionsUsed::Soft(_) => None,
        }
    }

    pub fn explain(&self) -> Vec<Explanation> {
        match &self.options {
            OptionsUsed::None => Vec::new(),
            OptionsUsed::Hard(policy) => policy.explain(),
            OptionsUsed::Soft(lines) => lines.clone(),
        }
    }
}
