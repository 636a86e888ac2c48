//! Makes a plan of the library's options, and decides whether the robot may follow it.
//!
//! Composing options by the GCD needs no new solve, but a conjunction can dither and an exclusion can be empty. So
//! that is tried first and checked. If it fails, the composed goals are solved directly, and that is checked too.

use std::sync::Arc;

use super::conjunction::{CompositionMode, OptionSupply};
use super::decompose::Decomposition;
use super::plan::{PlanQuality, TaskPlan};
use super::policy::Policy;
use super::product::Product;
use super::prune::is_worth_pruning;
use super::recompose::{CompositionInputs, OptionPolicy};
use super::refine::solve_ahead;
use super::report::PlanReport;
use super::settings::{Method, PlannerSettings};
use super::sketch::Sketch;
use crate::options::OptionLibrary;
use crate::solver::{CancellationToken, Cancelled};
use crate::task::DfaState;

/// A final plan with a conjunction or an exclusion must earn this share of the value that it promises.
const MIN_SHARE_OF_PROMISE: f64 = 0.999;
/// Any other final plan may give up at most this often for each success.
const MAX_ABANDONED_PER_SUCCESS: f64 = 0.01;

pub enum FirstPlan {
    /// No refined plan is to follow it.
    Final(TaskPlan),
    /// It serves until the refined plan is ready.
    Interim(TaskPlan),
    /// The options do not serve. The report says what was solved in trying.
    Unusable(PlanReport),
}

/// What a first plan is made from.
pub struct FirstPlanBuilder<'a> {
    pub product: &'a Arc<Product>,
    /// Those of `product`.
    pub components: &'a [Vec<DfaState>],
    pub library: &'a OptionLibrary,
    pub settings: &'a PlannerSettings,
    pub watch: &'a CancellationToken,
}

impl FirstPlanBuilder<'_> {
    /// If options have to be solved first, a sketch may go to `on_sketch` meanwhile.
    pub fn first_plan(&self, on_sketch: &mut dyn FnMut(&TaskPlan)) -> Result<FirstPlan, Cancelled> {
        let discount = self.settings.discount(&self.product.request.world);
        let outline = CompositionInputs {
            components: self.components,
            decomposition: Decomposition::new(self.product, self.components.iter().flatten().copied()),
            room: self.settings.room_for_fields(self.library.model()),
        };
        let spare = || self.refine_ahead(outline.decomposition.subtasks.len());
        let compose = |composition, supply| {
            OptionPolicy::new(self.product, &outline, self.library, composition, supply, self.watch)
        };
        let mut ready = compose(CompositionMode::Gcd, OptionSupply::Ready)?;
        // A sketch knows nothing of risks, so it cannot say whether the robot would do better to wait for a signal.
        if ready.is_none()
            && self.product.signal_props().is_empty()
            && let Some(guide) = compose(CompositionMode::Gcd, OptionSupply::Heedless)?
            && let Some(sketch) = Sketch::new(self.product, guide, self.library.model().discount)
        {
            on_sketch(&TaskPlan::new(
                self.product,
                Arc::new(sketch),
                PlanQuality::Sketch,
                discount,
                PlanReport::default(),
            ));
        }

        let mut report = PlanReport::default();
        for composition in [CompositionMode::Gcd, CompositionMode::Direct] {
            let policy = match ready.take() {
                Some(policy) => Some(policy),
                None => compose(composition, OptionSupply::Solved { spare: &spare })?,
            };
            // The options alone pass the memory budget.
            let Some(policy) = policy else { break };
            let policy = Arc::new(policy);
            report = PlanReport::of_options(&policy, &report);
            let plan = TaskPlan::new(
                self.product,
                policy.clone(),
                PlanQuality::Options,
                discount,
                report.clone(),
            );

            if self.serves(&policy, &plan)? {
                return Ok(if self.is_final(&policy) {
                    FirstPlan::Final(plan)
                } else {
                    FirstPlan::Interim(plan)
                });
            }
            // With nothing composed, solving directly would give the same policy again.
            if !policy.has_doubtful_compositions() {
                break;
            }
        }
        Ok(FirstPlan::Unusable(report))
    }

    /// Solves a layer of the refined policy, if all of them will be needed beside so many `options`.
    fn refine_ahead(&self, options: usize) -> Result<(), Cancelled> {
        if self.is_final_with(options) || is_worth_pruning(self.product, self.components) {
            return Ok(());
        }
        solve_ahead(self.product, self.components, self.library, self.watch)
    }

    fn is_final(&self, policy: &OptionPolicy) -> bool {
        self.is_final_with(policy.options().len())
    }

    /// Whether no refinement follows: none was asked for, or its layers would not fit beside so many `options`.
    fn is_final_with(&self, options: usize) -> bool {
        let layers: usize = self.components.iter().map(Vec::len).sum();
        let room = self.settings.room_for_fields(self.library.model());
        self.settings.method == Method::Option || layers + options > room
    }

    /// Whether `plan`, made of `policy`, can be trusted. Its route must arrive. Unless it is plain, or a refined policy
    /// is to replace it, it must also earn nearly what it promises, slips included.
    fn serves(&self, policy: &OptionPolicy, plan: &TaskPlan) -> Result<bool, Cancelled> {
        let request = &self.product.request;
        // The task is over before it has begun.
        if !request.state.is_open() {
            return Ok(true);
        }
        let promised = policy.value(request.state, request.cell);
        if promised == 0.0 {
            return Ok(false);
        }
        // A promise rests on a few cells of each goal, and the robot may be cut off from those. Walking the route shows
        // whether it is, but takes ten times as long as all the rest.
        if policy.is_plain() {
            return Ok(policy.has_no_dead_end() || plan.arrives());
        }
        if !plan.arrives() {
            return Ok(false);
        }
        // An evaluation would hold up the first action, for the sake of a policy that is soon replaced.
        if !self.is_final(policy) {
            return Ok(true);
        }

        let guarantee = plan.evaluate(self.watch)?;
        if policy.has_doubtful_compositions() {
            Ok(guarantee.value >= MIN_SHARE_OF_PROMISE * promised)
        } else {
            // There is no better composition to try, so it need only be fit for use.
            Ok(guarantee.value > 0.0 && guarantee.abandoned <= MAX_ABANDONED_PER_SUCCESS * guarantee.probability)
        }
    }
}
