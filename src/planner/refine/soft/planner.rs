//! The steps from the optimal policy to a soft plan. The planners of Liu and Fu (Sec. IV) differ only in the actions of
//! their MDP: moves for `action`, options for `option`, and both for `mixed`.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::policy::SoftPolicy;
use crate::options::{
    ActionSet, Decomposition, OptionLibrary, SoftCache, SoftConstants, SoftMdp, SoftOption, SoftOptionBuilder,
    SoftOptionSet, soft_option_bytes,
};
use crate::planner::error::PlanError;
use crate::planner::plan::TaskPlan;
use crate::planner::refine::optimal::OptimalPolicy;
use crate::planner::report::{OptionsUsed, PlanMethod, PlanReport};
use crate::planner::settings::{Method, PlannerSettings};
use crate::solver::{CancellationToken, Cancelled, GridMdp};
use crate::task::DfaState;

/// The estimated memory of soft value iteration for each state of the product, besides the options.
const PRODUCT_STATE_BYTES: usize = 32;

/// What a soft plan is made from.
pub struct SoftPlanner<'a> {
    /// Says which states can succeed, and gives their values a start.
    pub optimal: &'a Arc<OptimalPolicy>,
    /// The strongly connected components of the product's DFA.
    pub components: &'a [Vec<DfaState>],
    pub library: &'a OptionLibrary,
    pub settings: &'a PlannerSettings,
    pub constants: SoftConstants,
    pub token: &'a CancellationToken,
}

impl SoftPlanner<'_> {
    pub fn plan(&self, cache: &mut SoftCache) -> Result<TaskPlan, PlanError> {
        let product = &self.optimal.product;
        let decomposition = match self.settings.method {
            // The action planner has no options in any state.
            Method::Action => Decomposition::new(product.dfa(), std::iter::empty()),
            _ => Decomposition::new(product.dfa(), self.optimal.solved_states()),
        };

        let own_model = (self.constants.discount != self.library.model().discount)
            .then(|| GridMdp::new(product.request.world.clone(), self.constants.discount, None));
        let model = own_model.as_ref().unwrap_or(self.library.model());
        let needed = self.bytes_needed(&decomposition);
        let budget = self.settings.memory_budget;
        if needed > budget {
            return Err(PlanError::OverBudget { needed, budget });
        }
        cache.prepare_for(model, budget - needed);

        let builder = SoftOptionBuilder {
            dfa: product.dfa(),
            library: self.library,
            model,
            cache,
            constants: self.constants,
            eta: self.settings.eta.unwrap_or(self.constants.temperature.recip()),
            token: self.token,
            used: FxHashMap::default(),
        };
        let SoftOptionSet {
            by_state,
            options_solved,
            options_reused,
            explanations,
        } = builder.build(&decomposition)?;
        let policy = self.solve(model, by_state)?;
        let report = PlanReport {
            options_solved,
            options_reused,
            convergence: policy.solution.convergence.clone(),
            options: OptionsUsed::Soft(explanations),
            ..PlanReport::default()
        };
        Ok(TaskPlan::new(
            product,
            Arc::new(policy),
            PlanMethod::Soft,
            self.constants.discount,
            report,
        ))
    }

    fn bytes_needed(&self, decomposition: &Decomposition) -> usize {
        // A state that has subtasks is counted with one more option, for their disjunction.
        let with_subtasks = decomposition
            .subtasks_by_state
            .iter()
            .filter(|subtasks| !subtasks.is_empty());
        let options: usize = with_subtasks.map(|subtasks| subtasks.len() + 1).sum();
        options * soft_option_bytes(self.library.model()) + self.optimal.product_state_count() * PRODUCT_STATE_BYTES
    }

    /// The policy of the MDP that has these options, by open state.
    fn solve(&self, model: &GridMdp, options: Vec<Vec<Arc<SoftOption>>>) -> Result<SoftPolicy, Cancelled> {
        let action_set = match self.settings.method {
            Method::Option => ActionSet::OptionsOnly,
            _ => ActionSet::MovesAndOptions,
        };
        let mut mdp = SoftMdp {
            optimal: self.optimal.clone(),
            constants: self.constants,
            action_set,
            options,
        };
        let mut solution = mdp.solve(model, self.components, self.token)?;
        // Options alone cannot do a task that must raise the rank on its way. With moves the optimum is always within
        // reach (Liu and Fu, Remark 2).
        if action_set == ActionSet::OptionsOnly && mdp.start_value(&solution) == 0.0 {
            mdp.action_set = ActionSet::MovesAndOptions;
            solution = mdp.solve(model, self.components, self.token)?;
        }
        let temperature = if self.settings.best_move {
            0.0
        } else {
            self.constants.temperature
        };
        Ok(SoftPolicy {
            mdp,
            solution,
            temperature,
        })
    }
}
