//! The steps to a plan that takes an automaton to `SATISFIED`, in order. A co-safe task needs nothing more.
//!
//! Like the mixed planner of Liu and Fu (Sec. IV), the default uses options for speed and moves for optimality
//! (Remark 2). It runs the two in turn and not in one MDP, so that the robot can set off on the options' policy at
//! once.

use std::sync::Arc;

use super::explicit::ExplicitPolicy;
use super::first_plan::{FirstPlan, FirstPlanBuilder};
use super::legs::LegPolicy;
use super::optimal::OptimalPolicy;
use super::prune::ValueBounds;
use super::soft::SoftPlanner;
use super::undiscounted;
use crate::planner::analyse::diagnose;
use crate::planner::error::PlanError;
use crate::planner::model::policy::Policy;
use crate::planner::model::product::Product;
use crate::planner::plan::TaskPlan;
use crate::planner::report::{PlanMethod, PlanReport, Proof};
use crate::planner::request::PlanRequest;
use crate::planner::search::assumptions::assumptions;
use crate::planner::search::candidate::{CandidatePlan, SAFE_PROBABILITY};
use crate::planner::search::last_order::LastOrder;
use crate::planner::settings::{Method, PlannerSettings};

use crate::options::{OptionLibrary, SoftCache, warm};
use crate::solver::{CancellationToken, Cancelled};
use crate::task::{DfaState, Task};
use crate::world::World;

/// Receives a plan that serves until the final one is ready.
pub type FirstPlanCallback<'a> = &'a mut dyn FnMut(&TaskPlan);

/// Plans reachability in a product, on one library of options.
pub struct ReachPlanner {
    pub settings: PlannerSettings,
    /// Made when the first world is seen.
    library: Option<OptionLibrary>,
    soft_options: SoftCache,
    pub last_order: Option<LastOrder>,
}

impl ReachPlanner {
    pub fn new(settings: PlannerSettings) -> Self {
        Self {
            settings,
            library: None,
            soft_options: SoftCache::default(),
            last_order: None,
        }
    }

    /// The memory that the library holds.
    pub fn library_bytes(&self) -> usize {
        self.library.as_ref().map_or(0, OptionLibrary::bytes)
    }

    /// Solves an option for each region, ahead of any task, in at most a quarter of the memory budget. The next task
    /// probably avoids what `last_task` did, so each region also gets an option that does.
    pub fn warm(
        &mut self,
        world: &Arc<World>,
        last_task: Option<&Task>,
        token: &CancellationToken,
    ) -> Result<(), Cancelled> {
        let library = library_for(world, &mut self.library, &self.settings);
        warm(library, last_task, self.settings.memory_budget / 4, token)
    }

    /// The library, brought up to date with `world`.
    pub fn library(&mut self, world: &Arc<World>) -> &OptionLibrary {
        library_for(world, &mut self.library, &self.settings)
    }

    /// The final plan for `request`. Where a first plan comes sooner, it goes to `on_first`.
    pub fn plan(
        &mut self,
        request: &PlanRequest,
        token: &CancellationToken,
        on_first: FirstPlanCallback,
    ) -> Result<TaskPlan, PlanError> {
        let fixed = Product::new(request, self.settings.memory_budget)?;
        self.plan_with_signals(fixed, token, on_first)
    }

    /// As [`ReachPlanner::plan`], from the product in which no signal changes.
    pub fn plan_with_signals(
        &mut self,
        fixed: Product,
        token: &CancellationToken,
        on_first: FirstPlanCallback,
    ) -> Result<TaskPlan, PlanError> {
        let fixed = Arc::new(fixed);
        let request = &fixed.request;
        if fixed.signal_props().is_empty() || !request.state.is_open() {
            let plan = self.plan_on(&fixed, token, on_first)?;
            return plan.ok_or_else(|| diagnose::failure(&fixed, &self.settings));
        }

        // The robot must not set off on a risky route while waiting for a signal may yet prove better.
        let mut on_safe_first = |plan: &TaskPlan| {
            if plan.estimated_probability() >= SAFE_PROBABILITY {
                on_first(plan);
            }
        };
        let mut candidates = Vec::new();
        if let Some(plan) = self.plan_on(&fixed, token, &mut on_safe_first)? {
            let candidate = CandidatePlan::new(plan, 0, token)?;
            if candidate.probability >= SAFE_PROBABILITY {
                return Ok(candidate.plan);
            }
            candidates.push(candidate);
        }
        self.add_assumptions(&fixed, &mut candidates, token)?;
        if let Some(plan) = CandidatePlan::choose(candidates) {
            return Ok(plan);
        }
        // The task is impossible, or too large for the search over patches.
        let optimistic = Arc::new(fixed.with_all_signal_changes());
        let plan = self.plan_on(&optimistic, token, on_first)?;
        plan.ok_or_else(|| diagnose::failure(&optimistic, &self.settings))
    }

    /// Plans under one assumption after another, until more signals could not be worth waiting for.
    fn add_assumptions(
        &mut self,
        fixed: &Product,
        candidates: &mut Vec<CandidatePlan>,
        token: &CancellationToken,
    ) -> Result<(), PlanError> {
        let mut is_working = !candidates.is_empty();
        for assumption in assumptions(fixed) {
            let is_safe_with_fewer = |other: &CandidatePlan| {
                other.signal_count < assumption.signal_count && other.probability >= SAFE_PROBABILITY
            };
            // A branch that only waits has no risk, and would otherwise win over all work that has some.
            if (assumption.only_waits && is_working) || candidates.iter().any(is_safe_with_fewer) {
                break;
            }
            if let Some(plan) = self.plan_on(&Arc::new(assumption.product), token, &mut |_| {})? {
                is_working |= !assumption.only_waits;
                candidates.push(CandidatePlan::new(plan, assumption.signal_count, token)?);
            }
        }
        Ok(())
    }

    /// `None` if the task cannot be done.
    pub fn plan_on(
        &mut self,
        product: &Arc<Product>,
        token: &CancellationToken,
        on_first: FirstPlanCallback,
    ) -> Result<Option<TaskPlan>, PlanError> {
        let settings = &self.settings;
        let request = &product.request;
        if product.rank(request.state).is_none() {
            return Ok(None);
        }
        if product.state_chain().is_some() {
            return self.plan_chain(product, token);
        }
        let library = library_for(&request.world, &mut self.library, settings);
        let discount = settings.discount(&request.world);
        let components = product.components();

        // Composition of the library's options.
        let mut report = PlanReport::default();
        if settings.composes_hard_options(&request.world) {
            let builder = FirstPlanBuilder {
                product,
                components: &components,
                library,
                settings,
                token,
            };
            match builder.first_plan(on_first)? {
                FirstPlan::Final(plan) => {
                    on_first(&plan);
                    let is_wanted = settings.method != Method::Option;
                    let pruned = is_wanted.then(|| refine_within_bounds(&plan, &components, library, settings, token));
                    return Ok(pruned.transpose()?.flatten().or(Some(plan)));
                }
                FirstPlan::Interim(plan) => {
                    on_first(&plan);
                    if let Some(pruned) = refine_within_bounds(&plan, &components, library, settings, token)? {
                        return Ok(Some(pruned));
                    }
                    report = plan.report;
                }
                FirstPlan::Unusable(attempt_report) => report = attempt_report,
            }
        }

        // Refinement, which takes a value function for each live state of the automaton.
        let states = components.concat();
        let layers = states.len();
        if layers > settings.max_value_functions(library.model()) {
            // More memory would not help a task that is impossible anyway.
            if diagnose::is_cut_off(product) {
                return Ok(None);
            }
            return Err(PlanError::OverBudget {
                needed: layers * library.model().value_function_bytes(),
                budget: settings.memory_budget,
            });
        }
        // The grid solver and the soft planners have only moves, and no standing still.
        let gains_by_staying = product.gains_by_staying(&states);
        if gains_by_staying && settings.soft_constants(&request.world).is_none() {
            return self.plan_explicitly(product, states, report, token);
        }
        library.begin_plan();
        let optimal = Arc::new(OptimalPolicy::solve(product, &components, library, token)?);
        if optimal.has_zero_start_value() && gains_by_staying {
            return self.plan_explicitly(product, states, report, token);
        }
        if optimal.has_zero_start_value() {
            return Ok(None);
        }

        // The refined policy is optimal at temperature 0 and the library's discount. Other settings go on from it.
        let plan = if let Some(constants) = settings.soft_constants(&request.world) {
            let planner = SoftPlanner {
                optimal: &optimal,
                components: &components,
                library,
                settings,
                constants,
                token,
            };
            planner.plan(&mut self.soft_options)?
        } else if discount == library.model().discount {
            TaskPlan::new(product, optimal, PlanMethod::Product, discount, report)
        } else {
            let layers: Vec<DfaState> = optimal.solved_states().collect();
            let first = TaskPlan::new(product, optimal, PlanMethod::Product, discount, report);
            undiscounted::improve(first, &layers, token)?
        };
        Ok(Some(plan))
    }

    /// The plan for the product of a chain of states. `None` if the chain cannot be followed.
    fn plan_chain(&mut self, product: &Arc<Product>, token: &CancellationToken) -> Result<Option<TaskPlan>, PlanError> {
        let PlanRequest { world, state, .. } = &product.request;
        let model = library_for(world, &mut self.library, &self.settings).model();
        let discount = self.settings.discount(world);
        let states = product.live_states_from(*state);
        // The grid solver has only moves, and no standing still.
        let gains_by_staying = product.gains_by_staying(&states);
        let Some(policy) = LegPolicy::solve(product, model, self.settings.memory_budget, token)? else {
            let plan = gains_by_staying.then(|| self.plan_explicitly(product, states, PlanReport::default(), token));
            return Ok(plan.transpose()?.flatten().map(|plan| TaskPlan {
                method: PlanMethod::Search,
                ..plan
            }));
        };
        let plan = TaskPlan::new(
            product,
            Arc::new(policy),
            PlanMethod::Search,
            discount,
            PlanReport::default(),
        );
        if discount != model.discount && state.is_open() {
            return Ok(Some(undiscounted::improve(plan, &states, token)?));
        }
        Ok(Some(plan.with_proof_at_most(if gains_by_staying {
            Proof::None
        } else {
            Proof::Optimal
        })))
    }

    /// The optimal plan in the layers of these `states`, without the library. `None` if the task cannot be done.
    pub fn plan_explicitly(
        &self,
        product: &Arc<Product>,
        states: Vec<DfaState>,
        report: PlanReport,
        token: &CancellationToken,
    ) -> Result<Option<TaskPlan>, PlanError> {
        let request = &product.request;
        let discount = self.settings.discount(&request.world);
        let iterated = self.settings.iterated_discount(&request.world);
        let policy = Arc::new(ExplicitPolicy::solve(
            product,
            states,
            iterated,
            self.settings.memory_budget,
            token,
        )?);
        let proof = if policy.has_converged() {
            Proof::Optimal
        } else {
            Proof::None
        };
        let plan =
            TaskPlan::new(product, policy.clone(), PlanMethod::Product, discount, report).with_proof_at_most(proof);
        if plan.start_value() == 0.0 {
            return Ok(None);
        }
        if discount == iterated {
            return Ok(Some(plan));
        }
        Ok(Some(undiscounted::improve(plan, policy.states(), token)?))
    }
}

/// The optimal plan in only the layers that the options of `first` cannot rule out. `None` if the options give no
/// bounds, or if even those layers would not fit.
fn refine_within_bounds(
    first: &TaskPlan,
    components: &[Vec<DfaState>],
    library: &OptionLibrary,
    settings: &PlannerSettings,
    token: &CancellationToken,
) -> Result<Option<TaskPlan>, Cancelled> {
    let product = &first.product;
    let request = &product.request;
    let options = first
        .report
        .composed_policy()
        .filter(|_| first.discount == library.model().discount);
    let bounded =
        options.and_then(|options| Some((options, ValueBounds::new(product, components, options, first.discount)?)));
    let Some((options, bounds)) = bounded.filter(|_| !product.gains_by_staying(&components.concat())) else {
        return Ok(None);
    };
    // The options' estimate is nearly always achieved. If it is not, the achieved value becomes the bound.
    let mut lower_bound = first.start_value();
    loop {
        let kept = bounds.components_reaching(components, lower_bound);
        if kept.len() + options.options().len() > settings.max_value_functions(library.model()) {
            return Ok(None);
        }
        library.begin_plan();
        let optimal = Arc::new(OptimalPolicy::solve(product, &kept, library, token)?);
        let achieved = optimal.value(request.state, request.cell);
        if achieved >= lower_bound || bounds.components_reaching(components, achieved).len() == kept.len() {
            let proof = if kept.len() < components.len() {
                Proof::WithinBounds
            } else {
                Proof::Optimal
            };
            let plan = TaskPlan::new(
                product,
                optimal,
                PlanMethod::Product,
                first.discount,
                first.report.clone(),
            )
            .with_proof_at_most(proof);
            return Ok(Some(plan).filter(|_| achieved > 0.0));
        }
        lower_bound = achieved;
    }
}

/// Brings `library` up to date with `world`, or makes it if there is none yet.
fn library_for<'a>(
    world: &Arc<World>,
    library: &'a mut Option<OptionLibrary>,
    settings: &PlannerSettings,
) -> &'a OptionLibrary {
    let discount = settings.iterated_discount(world);
    let library = library.get_or_insert_with(|| OptionLibrary::new(world.clone(), discount, settings.memory_budget));
    library.update(world, discount);
    library
}
