//! The steps to a plan that takes an automaton to `SATISFIED`, in order. For a co-safe task that is all.

use std::sync::Arc;

use super::assumptions::assumptions;
use super::candidate::{CandidatePlan, SAFE_ENOUGH};
use super::diagnose;
use super::error::PlanError;
use super::explicit::ExplicitPolicy;
use super::first_plan::{FirstPlan, FirstPlanBuilder};
use super::plan::{PlanQuality, TaskPlan};
use super::policy::Policy;
use super::product::Product;
use super::prune::ValueBounds;
use super::refine::OptimalPolicy;
use super::report::PlanReport;
use super::request::PlanRequest;
use super::rounds::{LastOrder, LegPolicy};
use super::settings::{Method, PlannerSettings};
use super::soft::{SoftCache, SoftPlanner};
use super::undiscounted;
use super::warm::warm;
use crate::options::OptionLibrary;
use crate::solver::{CancellationToken, Cancelled};
use crate::task::{DfaState, Task};
use crate::world::World;

/// Is told of a plan that serves until the final one is ready.
pub type FirstPlanCallback<'a> = &'a mut dyn FnMut(&TaskPlan);

/// Plans on one library of options.
pub struct ReachPlanner {
    pub settings: PlannerSettings,
    /// Made when the first world is seen.
    library: Option<OptionLibrary>,
    soft_options: SoftCache,
    pub round_memory: LastOrder,
}

impl ReachPlanner {
    pub fn new(settings: PlannerSettings) -> Self {
        Self {
            settings,
            library: None,
            soft_options: SoftCache::default(),
            round_memory: LastOrder::default(),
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
        watch: &CancellationToken,
    ) -> Result<(), Cancelled> {
        let library = library_for(world, &mut self.library, &self.settings);
        warm(library, last_task, self.settings.memory_budget / 4, watch)
    }

    /// The library, brought up to date with `world`.
    pub fn library(&mut self, world: &Arc<World>) -> &OptionLibrary {
        library_for(world, &mut self.library, &self.settings)
    }

    /// The final plan for `request`. Where a first plan comes sooner, it goes to `on_first`.
    pub fn plan(
        &mut self,
        request: &PlanRequest,
        watch: &CancellationToken,
        on_first: FirstPlanCallback,
    ) -> Result<TaskPlan, PlanError> {
        let fixed = Product::new(request, self.settings.memory_budget)?;
        self.plan_with_signals(fixed, watch, on_first)
    }

    /// As [`ReachPlanner::plan`], from the product in which no signal changes.
    pub fn plan_with_signals(
        &mut self,
        fixed: Product,
        watch: &CancellationToken,
        on_first: FirstPlanCallback,
    ) -> Result<TaskPlan, PlanError> {
        let fixed = Arc::new(fixed);
        let request = &fixed.request;
        if fixed.signal_props().is_empty() || !request.state.is_open() {
            let plan = self.plan_on(&fixed, watch, on_first)?;
            return plan.ok_or_else(|| diagnose::failure(&fixed, &self.settings));
        }

        // The robot must not set off on a route that it may yet do better to wait out.
        let mut on_safe_first = |plan: &TaskPlan| {
            if plan.estimate() >= SAFE_ENOUGH {
                on_first(plan);
            }
        };
        let mut prospects = Vec::new();
        if let Some(plan) = self.plan_on(&fixed, watch, &mut on_safe_first)? {
            let prospect = CandidatePlan::of(plan, 0, watch)?;
            if prospect.probability >= SAFE_ENOUGH {
                return Ok(prospect.plan);
            }
            prospects.push(prospect);
        }
        self.add_assumptions(&fixed, &mut prospects, watch)?;
        if let Some(plan) = CandidatePlan::choose(prospects) {
            return Ok(plan);
        }
        // The task is impossible, or too large for the search over patches.
        let hopeful = Arc::new(fixed.with_all_changes());
        let plan = self.plan_on(&hopeful, watch, on_first)?;
        plan.ok_or_else(|| diagnose::failure(&hopeful, &self.settings))
    }

    /// Plans under one assumption after another, until more signals could not be worth waiting for.
    fn add_assumptions(
        &mut self,
        fixed: &Product,
        prospects: &mut Vec<CandidatePlan>,
        watch: &CancellationToken,
    ) -> Result<(), PlanError> {
        let mut is_working = !prospects.is_empty();
        for assumption in assumptions(fixed) {
            let is_safe_with_fewer =
                |other: &CandidatePlan| other.signals < assumption.signals && other.probability >= SAFE_ENOUGH;
            // A branch that only waits has no risk, and would otherwise win over all work that has some.
            if (assumption.only_waits && is_working) || prospects.iter().any(is_safe_with_fewer) {
                break;
            }
            if let Some(plan) = self.plan_on(&Arc::new(assumption.product), watch, &mut |_| {})? {
                is_working |= !assumption.only_waits;
                prospects.push(CandidatePlan::of(plan, assumption.signals, watch)?);
            }
        }
        Ok(())
    }

    /// `None` if the task cannot be done.
    pub fn plan_on(
        &mut self,
        product: &Arc<Product>,
        watch: &CancellationToken,
        on_first: FirstPlanCallback,
    ) -> Result<Option<TaskPlan>, PlanError> {
        let settings = &self.settings;
        let request = &product.request;
        if product.rank(request.state).is_none() {
            return Ok(None);
        }
        let library = library_for(&request.world, &mut self.library, settings);
        let discount = settings.discount(&request.world);
        if product.sequence().is_some() {
            let policy = LegPolicy::solve(product, library.model(), settings.memory_budget, watch)?;
            let is_at_discount = discount == library.model().discount;
            let stage = if is_at_discount {
                PlanQuality::Optimal
            } else {
                PlanQuality::Unproven
            };
            return Ok(
                policy.map(|policy| TaskPlan::new(product, Arc::new(policy), stage, discount, PlanReport::default()))
            );
        }
        let components = product.components();

        // Recomposition.
        let mut report = PlanReport::default();
        if settings.composes_hard_options(&request.world) {
            let composer = FirstPlanBuilder {
                product,
                components: &components,
                library,
                settings,
                watch,
            };
            match composer.first_plan(on_first)? {
                FirstPlan::Final(plan) => {
                    on_first(&plan);
                    let is_wanted = settings.method != Method::Option;
                    let pruned = is_wanted.then(|| refine_within_bounds(&plan, &components, library, settings, watch));
                    return Ok(pruned.transpose()?.flatten().or(Some(plan)));
                }
                FirstPlan::Interim(plan) => {
                    on_first(&plan);
                    if let Some(pruned) = refine_within_bounds(&plan, &components, library, settings, watch)? {
                        return Ok(Some(pruned));
                    }
                    report = plan.report;
                }
                FirstPlan::Unusable(work) => report = work,
            }
        }

        // Refinement, which takes a field for each live state of the automaton.
        let states = components.concat();
        let layers = states.len();
        if layers > settings.room_for_fields(library.model()) {
            // More memory would not help a task that is impossible anyway.
            if diagnose::is_cut_off(product) {
                return Ok(None);
            }
            return Err(PlanError::OverBudget {
                needed: layers * library.model().field_bytes(),
                budget: settings.memory_budget,
            });
        }
        // The tuned solver and the soft planners have only moves.
        let gains_by_staying = product.gains_by_staying(&states);
        if gains_by_staying && settings.softness(&request.world).is_none() {
            return self.plan_explicitly(product, states, report, watch);
        }
        library.begin_plan();
        let optimal = Arc::new(OptimalPolicy::solve(product, &components, library, watch)?);
        if optimal.is_start_worthless() && gains_by_staying {
            return self.plan_explicitly(product, states, report, watch);
        }
        if optimal.is_start_worthless() {
            return Ok(None);
        }

        // The refined policy is optimal at temperature 0 and the library's discount. Other settings go on from it.
        let plan = if let Some(softness) = settings.softness(&request.world) {
            let planner = SoftPlanner {
                optimal: &optimal,
                components: &components,
                library,
                settings,
                softness,
                watch,
            };
            planner.plan(&mut self.soft_options)?
        } else if discount == library.model().discount {
            TaskPlan::new(product, optimal, PlanQuality::Optimal, discount, report)
        } else {
            let layers: Vec<DfaState> = optimal.solved_states().collect();
            let first = TaskPlan::new(product, optimal, PlanQuality::Optimal, discount, report);
            undiscounted::improve(first, &layers, watch)?
        };
        Ok(Some(plan))
    }

    /// The optimal plan in the layers of these `states`, without the library. `None` if the task cannot be done.
    pub fn plan_explicitly(
        &self,
        product: &Arc<Product>,
        states: Vec<DfaState>,
        report: PlanReport,
        watch: &CancellationToken,
    ) -> Result<Option<TaskPlan>, PlanError> {
        let request = &product.request;
        let discount = self.settings.discount(&request.world);
        let iterated = self.settings.iterated_discount(&request.world);
        let policy = Arc::new(ExplicitPolicy::solve(
            product,
            states,
            iterated,
            self.settings.memory_budget,
            watch,
        )?);
        let stage = if policy.is_settled() {
            PlanQuality::Optimal
        } else {
            PlanQuality::Unproven
        };
        let plan = TaskPlan::new(product, policy.clone(), stage, discount, report);
        if plan.value(request.state, request.cell) == 0.0 {
            return Ok(None);
        }
        if discount == iterated {
            return Ok(Some(plan));
        }
        Ok(Some(undiscounted::improve(plan, policy.states(), watch)?))
    }
}

/// The optimal plan in only the layers that the options of `first` leave in doubt. `None` if they bound nothing, or if
/// even those layers would not fit.
fn refine_within_bounds(
    first: &TaskPlan,
    components: &[Vec<DfaState>],
    library: &OptionLibrary,
    settings: &PlannerSettings,
    watch: &CancellationToken,
) -> Result<Option<TaskPlan>, Cancelled> {
    let product = &first.product;
    let request = &product.request;
    let options = first
        .report
        .option_policy()
        .filter(|_| first.discount == library.model().discount);
    let bounded =
        options.and_then(|options| Some((options, ValueBounds::new(product, components, options, first.discount)?)));
    let Some((options, bounds)) = bounded.filter(|_| !product.gains_by_staying(&components.concat())) else {
        return Ok(None);
    };
    // The options' estimate is nearly always earned. If it is not, what is earned takes its place.
    let mut least = first.value(request.state, request.cell);
    loop {
        let kept = bounds.reaching(components, least);
        if kept.len() + options.options().len() > settings.room_for_fields(library.model()) {
            return Ok(None);
        }
        library.begin_plan();
        let optimal = Arc::new(OptimalPolicy::solve(product, &kept, library, watch)?);
        let earned = optimal.value(request.state, request.cell);
        if earned >= least || bounds.reaching(components, earned).len() == kept.len() {
            let report = PlanReport {
                is_pruned: kept.len() < components.len(),
                ..first.report.clone()
            };
            let plan = TaskPlan::new(product, optimal, PlanQuality::Optimal, first.discount, report);
            return Ok(Some(plan).filter(|_| earned > 0.0));
        }
        least = earned;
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
