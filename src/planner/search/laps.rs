//! Chooses between finishing the task, safe laps and risky laps.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::assumptions::only_waits;
use super::lap_order::LapOrderSearch;
use super::rabin_pairs::RabinProduct;
use super::symbols::InputSymbols;
use crate::planner::analyse::diagnose;
use crate::planner::error::PlanError;
use crate::planner::model::policy::ChainState;
use crate::planner::model::product::Product;
use crate::planner::model::winning_region::WinningKind;
use crate::planner::plan::{AfterSuccess, TaskPlan};
use crate::planner::refine::explicit;
use crate::planner::refine::reachability::{FirstPlanCallback, ReachPlanner};
use crate::planner::report::PlanReport;
use crate::planner::request::PlanRequest;
use crate::planner::settings::PlannerSettings;
use crate::solver::{CancellationToken, Cancelled};
use crate::task::{DfaState, Itinerary, Monitor, RabinAutomaton};

/// Probabilities that differ by less than this count as equal.
const PROBABILITY_TOLERANCE: f64 = 1e-9;

/// `monitor` follows the task of `request`, and `automaton` is that task's.
pub fn plan(
    planner: &mut ReachPlanner,
    request: &PlanRequest,
    monitor: &Monitor,
    automaton: &RabinAutomaton,
    token: &CancellationToken,
    on_first: FirstPlanCallback,
) -> Result<TaskPlan, PlanError> {
    let finishing = Product::new(
        &finishing_request(request, monitor, automaton),
        planner.settings.memory_budget,
    )?;
    let mut planner = LapPlanner {
        planner,
        monitor,
        automaton,
        finishing: Arc::new(finishing),
        token,
    };
    planner.plan(on_first)
}

/// The product in which the greatest probability of reaching `SATISFIED` or a safe lap is that of satisfying the task.
pub fn product_to_export(
    planner: &mut ReachPlanner,
    request: &PlanRequest,
    token: &CancellationToken,
) -> Result<Arc<Product>, PlanError> {
    let budget = planner.settings.memory_budget;
    let monitor = request.monitor.as_deref();
    let Some((monitor, automaton)) = monitor.and_then(|monitor| Some((monitor, monitor.task().rabin_automaton()?)))
    else {
        return Ok(Arc::new(Product::new(request, budget)?));
    };
    let mut planner = LapPlanner {
        planner,
        monitor,
        automaton,
        finishing: Arc::new(Product::new(&finishing_request(request, monitor, automaton), budget)?),
        token,
    };
    let rabin_pairs = planner.rabin_product(&[]).feasible_pairs();
    if rabin_pairs.is_empty() {
        return Ok(planner.finishing);
    }
    let (product, _) = planner.itinerary_product(&rabin_pairs, &[])?;
    Ok(Arc::new(with_safe_laps(&product, &planner.planner.settings, token)?))
}

/// The `product` of an itinerary, with its approach leading to the laps that have no risk.
pub fn with_safe_laps(
    product: &Product,
    settings: &PlannerSettings,
    token: &CancellationToken,
) -> Result<Product, PlanError> {
    restricted_to_winning_region(product, WinningKind::Safe, settings, token)
}

fn restricted_to_winning_region(
    product: &Product,
    kind: WinningKind,
    settings: &PlannerSettings,
    token: &CancellationToken,
) -> Result<Product, PlanError> {
    let product = product.unrestricted();
    let Some(itinerary) = product.itinerary() else {
        unreachable!("laps are planned on the product of an itinerary");
    };
    let winning_region = explicit::find_winning_region(&product, itinerary, kind, settings.memory_budget, token)?;
    Ok(product.restricted_to(winning_region))
}

/// The request to reach a state in which standing still satisfies the task.
fn finishing_request(request: &PlanRequest, monitor: &Monitor, automaton: &RabinAutomaton) -> PlanRequest {
    // A standing order is at rest in its initial state. Starting the automaton there would make every state seem to
    // need no work.
    let is_triggered = monitor.task().formula().is_standing_order() && request.state.is_open();
    let initial = if is_triggered {
        request.state
    } else {
        automaton.resting_dfa.initial()
    };
    let finishing_task = monitor.task().with_dfa(automaton.resting_dfa.starting_in(initial));
    let state = if monitor.is_resting() {
        DfaState::SATISFIED
    } else {
        request.state
    };
    request.for_stage(Arc::new(finishing_task), state)
}

struct LapPlanner<'a> {
    planner: &'a mut ReachPlanner,
    monitor: &'a Monitor,
    automaton: &'a RabinAutomaton,
    /// The product of [`finishing_request`].
    finishing: Arc<Product>,
    token: &'a CancellationToken,
}

impl LapPlanner<'_> {
    fn rabin_product<'a>(&'a self, free_signals: &'a [usize]) -> RabinProduct<'a> {
        RabinProduct {
            product: &self.finishing,
            automaton: self.automaton,
            free_signals,
        }
    }

    fn plan(&mut self, on_first: FirstPlanCallback) -> Result<TaskPlan, PlanError> {
        let rabin_pairs = self.rabin_product(&[]).feasible_pairs();
        if rabin_pairs.is_empty() {
            return self.plan_without_cycle(on_first);
        }
        let Some(finishing) = self.planner.plan_on(&self.finishing, self.token, on_first)? else {
            let laps = self.plan_laps(&rabin_pairs, &[], on_first);
            // Signals may yet let the task finish.
            if matches!(laps, Err(PlanError::Impossible(_))) && !self.finishing.signal_props().is_empty() {
                return unless_impossible(self.plan_without_cycle(&mut |_| {}))?.map_or(laps, Ok);
            }
            return laps;
        };

        let probability = finishing.evaluate(self.token)?.probability;
        if probability >= 1.0 - PROBABILITY_TOLERANCE || !finishing.is_refined() {
            return Ok(finishing);
        }
        let (product, _) = self.itinerary_product(&rabin_pairs, &[])?;
        match self.plan_in_winning_region(&product, WinningKind::Safe, finishing.report.clone())? {
            Some(safe) if safe.evaluate(self.token)?.probability > probability + PROBABILITY_TOLERANCE => Ok(safe),
            _ => Ok(finishing),
        }
    }

    /// With the signals as they are, the task can be satisfied only by finishing.
    fn plan_without_cycle(&mut self, on_first: FirstPlanCallback) -> Result<TaskPlan, PlanError> {
        let finishing = self
            .planner
            .plan_with_signals((*self.finishing).clone(), self.token, on_first);
        let is_idle = match &finishing {
            Ok(plan) => {
                let changing = plan.product.changing_signals();
                !changing.is_empty() && only_waits(&self.finishing, changing)
            }
            Err(error) => matches!(error, PlanError::Impossible(_)),
        };
        let signals = self.finishing.signal_props();
        if !is_idle || signals.is_empty() {
            return finishing;
        }
        let rabin_pairs = self.rabin_product(&signals).feasible_pairs();
        if rabin_pairs.is_empty() {
            return finishing;
        }
        unless_impossible(self.plan_laps(&rabin_pairs, &signals, &mut |_| {}))?.map_or(finishing, Ok)
    }

    /// The product of the itinerary for these `rabin_pairs`, and how many options were solved to put its laps in order.
    fn itinerary_product(
        &mut self,
        rabin_pairs: &[usize],
        free_signals: &[usize],
    ) -> Result<(Product, usize), PlanError> {
        let request = &self.finishing.request;
        let rabin_product = RabinProduct {
            product: &self.finishing,
            automaton: self.automaton,
            free_signals,
        };
        let states = rabin_product.reachable_states();
        let memory_budget = self.planner.settings.memory_budget;

        let mut search = LapOrderSearch {
            request,
            monitor: self.monitor,
            symbols: &InputSymbols::new(request, &self.finishing.alphabet, self.monitor, free_signals),
            library: self.planner.library(&request.world),
            token: self.token,
            options_solved: 0,
        };
        let lap_order = |&index: &usize| {
            search.lap_order(
                index,
                &rabin_product.sets_to_visit(&self.automaton.rabin_pairs[index], &states),
            )
        };
        let orders = rabin_pairs.iter().map(lap_order).collect::<Result<_, _>>()?;
        let itinerary = Itinerary::new(self.monitor, self.automaton, orders)?;
        Ok((
            Product::of_itinerary(request, itinerary, memory_budget)?,
            search.options_solved,
        ))
    }

    /// The safest laps, for a task that cannot finish.
    fn plan_laps(
        &mut self,
        rabin_pairs: &[usize],
        free_signals: &[usize],
        on_first: FirstPlanCallback,
    ) -> Result<TaskPlan, PlanError> {
        let (approach, options_solved) = self.itinerary_product(rabin_pairs, free_signals)?;
        let with_option_count = |mut plan: TaskPlan| {
            plan.report.add_solved_earlier(options_solved);
            plan
        };
        let on_first: FirstPlanCallback = &mut |plan| on_first(&with_option_count(plan.clone()));
        let direct = self.plan_direct(&approach, on_first)?;
        let plan = self.safest(&approach, direct)?;
        plan.map(with_option_count).ok_or_else(|| {
            let entrance = approach
                .itinerary()
                .and_then(|it| it.entry_states(approach.request.state).next());
            let first_circuit = approach.starting_in(entrance.unwrap_or(approach.request.state));
            match diagnose::failure(&first_circuit, &self.planner.settings) {
                // The first laps have a path.
                PlanError::ValueTooSmall { .. } => PlanError::Impossible("its laps cannot go on for ever".to_owned()),
                other => other,
            }
        })
    }

    /// The best plan that joins a circuit at once. It is made from the library, like that of a co-safe task.
    fn plan_direct(&mut self, approach: &Product, on_first: FirstPlanCallback) -> Result<Option<TaskPlan>, PlanError> {
        let entrances = approach.itinerary().into_iter();
        let entrances: Vec<DfaState> = entrances
            .flat_map(|it| it.entry_states(approach.request.state))
            .collect();
        let has_one_state = self.automaton.infinite_dfa.open_states() == 1;
        // The robot must not set off on laps that can be driven only a few times, or that may not be the best.
        let mut on_repeatable = |plan: &TaskPlan| {
            let lap = one_lap(plan.clone(), AfterSuccess::DoubtfulLaps);
            if entrances.len() == 1 && (has_one_state || lap.steady_lap().is_some()) {
                on_first(&lap);
            }
        };
        let mut plans = Vec::new();
        for &entrance in &entrances {
            let circuit = approach.starting_in(entrance);
            plans.extend(unless_impossible(self.planner.plan_with_signals(
                circuit,
                self.token,
                &mut on_repeatable,
            ))?);
        }

        let signals = |plan: &TaskPlan| plan.product.changing_signals().len();
        let best = plans.into_iter().min_by(|one, other| {
            signals(one)
                .cmp(&signals(other))
                .then(other.start_value().total_cmp(&one.start_value()))
        });
        Ok(best)
    }

    /// `direct` if it has no risk. Otherwise the plan that reaches safe laps, if there is one, and failing that the
    /// best risky laps.
    fn safest(&self, approach: &Product, direct: Option<TaskPlan>) -> Result<Option<TaskPlan>, PlanError> {
        let product = direct.as_ref().map_or(approach, |plan| &plan.product).clone();
        let report = direct.as_ref().map(|plan| plan.report.clone()).unwrap_or_default();
        let direct = direct.map(|plan| one_lap(plan, AfterSuccess::DoubtfulLaps));
        let Some(mut direct) = direct.filter(|plan| plan.steady_lap().is_some()) else {
            return match self.plan_in_winning_region(&product, WinningKind::Safe, report.clone())? {
                Some(safe) => Ok(Some(safe)),
                None => self.plan_in_winning_region(&product, WinningKind::Possible, report),
            };
        };
        if is_riskless(&direct, self.token)? {
            direct.after_success = AfterSuccess::SafeLaps;
        } else if direct.is_refined() {
            match self.plan_in_winning_region(&product, WinningKind::Safe, report) {
                Ok(Some(safe)) => return Ok(Some(safe)),
                Ok(None) => direct.after_success = AfterSuccess::RiskyLaps,
                // The laps can be driven all the same.
                Err(PlanError::OverBudget { .. }) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(Some(direct))
    }

    /// The best plan that reaches the winning region of this `kind` and drives laps in it. `None` if there is none.
    fn plan_in_winning_region(
        &self,
        product: &Product,
        kind: WinningKind,
        report: PlanReport,
    ) -> Result<Option<TaskPlan>, PlanError> {
        let product = Arc::new(restricted_to_winning_region(
            product,
            kind,
            &self.planner.settings,
            self.token,
        )?);
        if product.winning_region().is_some_and(|region| region.is_empty()) {
            return Ok(None);
        }
        let states = product.live_states_from(product.request.task.dfa().initial());
        let after_success = match kind {
            WinningKind::Safe => AfterSuccess::SafeLaps,
            WinningKind::Possible => AfterSuccess::RiskyLaps,
        };
        let plan = self.planner.plan_explicitly(&product, states, report, self.token)?;
        Ok(plan.map(|plan| one_lap(plan, after_success)))
    }
}

fn unless_impossible(outcome: Result<TaskPlan, PlanError>) -> Result<Option<TaskPlan>, PlanError> {
    match outcome {
        Err(PlanError::Impossible(_)) => Ok(None),
        other => other.map(Some),
    }
}

/// `plan`, which is for a whole itinerary, as far as the end of one lap.
fn one_lap(mut plan: TaskPlan, after_success: AfterSuccess) -> TaskPlan {
    plan.product = Arc::new(plan.product.for_one_lap());
    plan.after_success = after_success;
    plan
}

/// Whether no run of `plan` can fail, in any lap.
fn is_riskless(plan: &TaskPlan, token: &CancellationToken) -> Result<bool, Cancelled> {
    let product = &plan.product;
    let start = ChainState::start(product);
    let mut seen = FxHashSet::from_iter([start]);
    let mut stack = vec![start];
    while let Some(at) = stack.pop() {
        token.check()?;
        let choices = plan.policy.choices(at);
        if choices.is_empty() {
            return Ok(false);
        }
        for successor in choices.into_iter().flat_map(|choice| at.successors(product, choice)) {
            let mut to = successor.to;
            if to.state == DfaState::SATISFIED {
                to.state = product.next_lap(at.state, to.cell).unwrap_or(to.state);
            }
            if to.state == DfaState::VIOLATED {
                return Ok(false);
            }
            if to.state.is_open() && seen.insert(to) {
                stack.push(to);
            }
        }
    }
    // An optimal policy makes progress from every state. A policy of options may go round in a cycle.
    Ok(plan.is_refined() || plan.evaluate(token)?.probability >= 1.0 - PROBABILITY_TOLERANCE)
}
