//! The steps from the optimal policy to a soft plan, in order.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::cache::{SoftCache, option_bytes};
use super::maker::{SoftOptionBuilder, TaskOptions};
use super::mdp::{ActionSet, SoftMdp};
use super::policy::SoftPolicy;
use crate::options::{OptionLibrary, SoftConstants, SoftOption};
use crate::planner::decompose::Decomposition;
use crate::planner::error::PlanError;
use crate::planner::plan::{PlanQuality, TaskPlan};
use crate::planner::refine::OptimalPolicy;
use crate::planner::settings::{Method, PlannerSettings};
use crate::solver::{CancellationToken, Cancelled, GridMdp};
use crate::task::DfaState;

/// What soft value iteration is reckoned to take for each state of the product, besides the options.
const BYTES_PER_STATE: usize = 32;

/// What a soft plan is made from.
pub struct SoftPlanner<'a> {
    /// Says which states can succeed, and gives their values a start.
    pub optimal: &'a Arc<OptimalPolicy>,
    /// Those of its product.
    pub components: &'a [Vec<DfaState>],
    pub library: &'a OptionLibrary,
    pub settings: &'a PlannerSettings,
    pub softness: SoftConstants,
    pub watch: &'a CancellationToken,
}

impl SoftPlanner<'_> {
    pub fn plan(&self, cache: &mut SoftCache) -> Result<TaskPlan, PlanError> {
        let product = &self.optimal.product;
        let decomposition = match self.settings.method {
            // The action planner has no options in any state.
            Method::Action => Decomposition::new(product, std::iter::empty()),
            _ => Decomposition::new(product, self.optimal.solved_states()),
        };

        let own_model = (self.softness.discount != self.library.model().discount)
            .then(|| GridMdp::new(product.request.world.clone(), self.softness.discount, None));
        let model = own_model.as_ref().unwrap_or(self.library.model());
        let needed = self.bytes_needed(&decomposition);
        let budget = self.settings.memory_budget;
        if needed > budget {
            return Err(PlanError::OverBudget { needed, budget });
        }
        cache.prepare_for(model, budget - needed);

        let maker = SoftOptionBuilder {
            product,
            library: self.library,
            model,
            cache,
            softness: self.softness,
            eta: self.settings.eta.unwrap_or(self.softness.temperature.recip()),
            watch: self.watch,
            used: FxHashMap::default(),
        };
        let TaskOptions { offers, mut report } = maker.make(&decomposition)?;
        let policy = self.solve(model, offers)?;
        report.convergence.clone_from(&policy.solution.convergence);
        Ok(TaskPlan::new(
            product,
            Arc::new(policy),
            PlanQuality::Soft,
            self.softness.discount,
            report,
        ))
    }

    fn bytes_needed(&self, decomposition: &Decomposition) -> usize {
        // A state that has subtasks is reckoned to have one more option, for their disjunction.
        let offering = decomposition.offers.iter().filter(|subtasks| !subtasks.is_empty());
        let options: usize = offering.map(|subtasks| subtasks.len() + 1).sum();
        options * option_bytes(self.library.model()) + self.optimal.size() * BYTES_PER_STATE
    }

    /// The policy of the MDP that has these options, by open state.
    fn solve(&self, model: &GridMdp, offers: Vec<Vec<Arc<SoftOption>>>) -> Result<SoftPolicy, Cancelled> {
        let repertoire = match self.settings.method {
            Method::Option => ActionSet::OptionsOnly,
            _ => ActionSet::MovesAndOptions,
        };
        let mut mdp = SoftMdp {
            optimal: self.optimal.clone(),
            softness: self.softness,
            repertoire,
            offers,
        };
        let mut solution = mdp.solve(model, self.components, self.watch)?;
        // Options alone cannot do a task that must raise the rank on its way. Moves always can.
        if repertoire == ActionSet::OptionsOnly && mdp.worth_at_start(&solution) == 0.0 {
            mdp.repertoire = ActionSet::MovesAndOptions;
            solution = mdp.solve(model, self.components, self.watch)?;
        }
        let temperature = if self.settings.best_move {
            0.0
        } else {
            self.softness.temperature
        };
        Ok(SoftPolicy {
            mdp,
            solution,
            temperature,
        })
    }
}
