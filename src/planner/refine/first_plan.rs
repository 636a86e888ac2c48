//! Makes a plan of the library's options, and decides whether the robot may follow it.
//!
//! Composing options by the GCD (Liu and Fu, Sec. III-B) needs no new solve, but a conjunction can dither and an
//! exclusion can be empty. So composition is tried first and checked. If it fails, the composed goals are solved
//! directly, and the result is checked too.

use std::sync::Arc;

use super::option_policy::OptionPolicy;
use crate::planner::plan::TaskPlan;

use super::prune::is_worth_pruning;
use crate::planner::model::product::Product;

use super::optimal::solve_ahead;
use super::sketch::SketchPolicy;
use crate::options::{ComposedPolicy, CompositionInputs, CompositionMode, Decomposition, OptionLibrary, OptionSupply};
use crate::planner::report::{PlanMethod, PlanReport};
use crate::planner::settings::{Method, PlannerSettings};
use crate::solver::{CancellationToken, Cancelled};
use crate::task::DfaState;

/// A final plan with a conjunction or an exclusion must achieve this share of the value that its options estimate.
const MIN_ACHIEVED_VALUE_SHARE: f64 = 0.999;
/// Any other final plan may give up at most this often for each success.
const MAX_ABANDONED_PER_SUCCESS: f64 = 0.01;

pub enum FirstPlan {
    /// No refinement of the whole product is to follow.
    Final(TaskPlan),
    /// The plan serves until the refined plan is ready.
    Interim(TaskPlan),
    /// The options give no usable policy. The report says what was solved in trying.
    Unusable(PlanReport),
}

/// What a first plan is made from.
pub struct FirstPlanBuilder<'a> {
    pub product: &'a Arc<Product>,
    /// The strongly connected components of the product's DFA.
    pub components: &'a [Vec<DfaState>],
    pub library: &'a OptionLibrary,
    pub settings: &'a PlannerSettings,
    pub token: &'a CancellationToken,
}

impl FirstPlanBuilder<'_> {
    /// If options have to be solved first, a sketch may go to `on_sketch` meanwhile.
    pub fn first_plan(&self, on_sketch: &mut dyn FnMut(&TaskPlan)) -> Result<FirstPlan, Cancelled> {
        let discount = self.settings.discount(&self.product.request.world);
        let inputs = CompositionInputs {
            dfa: self.product.dfa(),
            components: self.components,
            decomposition: Decomposition::new(self.product.dfa(), self.components.iter().flatten().copied()),
            max_options: self.settings.max_value_functions(self.library.model()),
        };
        let spare_work = || self.refine_ahead(inputs.decomposition.subtasks.len());
        let compose = |composition, supply| -> Result<Option<OptionPolicy>, Cancelled> {
            let composed = ComposedPolicy::new(&inputs, self.library, composition, supply, self.token)?;
            Ok(composed.map(|composed| OptionPolicy {
                product: self.product.clone(),
                composed,
            }))
        };
        let mut cached = compose(CompositionMode::Gcd, OptionSupply::Cached)?;
        // A sketch knows nothing of risks, so it cannot say whether the robot would do better to wait for a signal.
        if cached.is_none()
            && self.product.signal_props().is_empty()
            && let Some(guide) = compose(CompositionMode::Gcd, OptionSupply::Unconstrained)?
            && let Some(sketch) = SketchPolicy::new(self.product, guide, self.library.model().discount)
        {
            on_sketch(&TaskPlan::new(
                self.product,
                Arc::new(sketch),
                PlanMethod::Sketch,
                discount,
                PlanReport::default(),
            ));
        }

        let mut report = PlanReport::default();
        for composition in [CompositionMode::Gcd, CompositionMode::Direct] {
            let policy = match cached.take() {
                Some(policy) => Some(policy),
                None => compose(
                    composition,
                    OptionSupply::Solved {
                        spare_work: &spare_work,
                    },
                )?,
            };
            // The options alone exceed the memory budget.
            let Some(policy) = policy else { break };
            let policy = Arc::new(policy);
            report = PlanReport::of_options(&policy, &report);
            let plan = TaskPlan::new(
                self.product,
                policy.clone(),
                PlanMethod::Options,
                discount,
                report.clone(),
            );

            if self.is_usable(&policy.composed, &plan)? {
                return Ok(if self.is_final(&policy.composed) {
                    FirstPlan::Final(plan)
                } else {
                    FirstPlan::Interim(plan)
                });
            }
            // With nothing composed, solving directly would give the same policy again.
            if !policy.composed.has_inexact_compositions() {
                break;
            }
        }
        Ok(FirstPlan::Unusable(report))
    }

    /// Solves a layer of the refined policy in advance, if all layers will be needed and fit beside `option_count`
    /// options.
    fn refine_ahead(&self, option_count: usize) -> Result<(), Cancelled> {
        if self.is_final_with(option_count) || is_worth_pruning(self.product, self.components) {
            return Ok(());
        }
        solve_ahead(self.product, self.components, self.library, self.token)
    }

    fn is_final(&self, policy: &ComposedPolicy) -> bool {
        self.is_final_with(policy.options().len())
    }

    /// Whether no refinement follows: none was asked for, or its layers would not fit beside `option_count` options.
    fn is_final_with(&self, option_count: usize) -> bool {
        let layers: usize = self.components.iter().map(Vec::len).sum();
        let capacity = self.settings.max_value_functions(self.library.model());
        self.settings.method == Method::Option || layers + option_count > capacity
    }

    /// Whether `plan`, made of `policy`, can be trusted. Its route must succeed. Unless the policy always progresses,
    /// or a refined policy is to replace it, it must also achieve nearly its estimated value, slips included.
    fn is_usable(&self, policy: &ComposedPolicy, plan: &TaskPlan) -> Result<bool, Cancelled> {
        let request = &self.product.request;
        // The task is over before it has begun.
        if !request.state.is_open() {
            return Ok(true);
        }
        let estimate = policy.value(request.state, request.cell);
        if estimate == 0.0 {
            return Ok(false);
        }
        // The estimate rests on a few cells of each goal, and the robot may be cut off from those. Walking the route
        // shows whether it is, but takes ten times as long as the rest of the first plan.
        if policy.always_progresses() {
            return Ok(policy.has_no_dead_end(self.product.dfa(), self.product.world()) || plan.route_succeeds());
        }
        if !plan.route_succeeds() {
            return Ok(false);
        }
        // An evaluation would hold up the first action, for the sake of a policy that is soon replaced.
        if !self.is_final(policy) {
            return Ok(true);
        }

        let evaluation = plan.evaluate(self.token)?;
        if policy.has_inexact_compositions() {
            Ok(evaluation.value >= MIN_ACHIEVED_VALUE_SHARE * estimate)
        } else {
            // There is no better composition to try, so the policy need only be fit for use.
            Ok(evaluation.value > 0.0 && evaluation.abandoned <= MAX_ABANDONED_PER_SUCCESS * evaluation.probability)
        }
    }
}
