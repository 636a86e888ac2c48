//! Chooses between finishing, safe laps and risky ones.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::order::LapOrderSearch;
use super::rabin_pairs::MarkedProduct;
use super::sites::Sites;
use crate::planner::assumptions::only_waits;
use crate::planner::error::PlanError;
use crate::planner::plan::{AfterSuccess, PlanQuality, TaskPlan};
use crate::planner::policy::ChainState;
use crate::planner::product::Product;
use crate::planner::reachability::{FirstPlanCallback, ReachPlanner};
use crate::planner::report::PlanReport;
use crate::planner::request::PlanRequest;
use crate::planner::settings::PlannerSettings;
use crate::planner::winning_region::WinningKind;
use crate::planner::{diagnose, explicit};
use crate::solver::{CancellationToken, Cancelled};
use crate::task::{DfaState, Itinerary, Monitor, RabinAutomaton};

/// Probabilities that differ by less than this are as good as each other.
const SLACK: f64 = 1e-9;

/// `monitor` follows the task of `request`, whose automaton is `omega`.
pub fn plan(
    planner: &mut ReachPlanner,
    request: &PlanRequest,
    monitor: &Monitor,
    omega: &RabinAutomaton,
    watch: &CancellationToken,
    on_first: FirstPlanCallback,
) -> Result<TaskPlan, PlanError> {
    let finishing = Product::new(
        &finishing_request(request, monitor, omega),
        planner.settings.memory_budget,
    )?;
    let mut planner = LapPlanner {
        planner,
        monitor,
        omega,
        finishing: Arc::new(finishing),
        watch,
    };
    planner.plan(on_first)
}

/// The product in which the greatest chance to reach `SATISFIED` or a safe lap is that of satisfying the task.
pub fn product_to_export(
    planner: &mut ReachPlanner,
    request: &PlanRequest,
    watch: &CancellationToken,
) -> Result<Arc<Product>, PlanError> {
    let budget = planner.settings.memory_budget;
    let monitor = request.monitor.as_deref();
    let Some((monitor, omega)) = monitor.and_then(|monitor| Some((monitor, monitor.task().omega()?))) else {
        return Ok(Arc::new(Product::new(request, budget)?));
    };
    let mut planner = LapPlanner {
        planner,
        monitor,
        omega,
        finishing: Arc::new(Product::new(&finishing_request(request, monitor, omega), budget)?),
        watch,
    };
    let regimes = planner.marked(&[]).regimes();
    if regimes.is_empty() {
        return Ok(planner.finishing);
    }
    let (product, _) = planner.itinerary(&regimes, &[])?;
    Ok(Arc::new(with_safe_laps(&product, &planner.planner.settings, watch)?))
}

/// `product`, which is that of an itinerary, with its approach leading to the laps that have no risk.
pub fn with_safe_laps(
    product: &Product,
    settings: &PlannerSettings,
    watch: &CancellationToken,
) -> Result<Product, PlanError> {
    kept_to(product, WinningKind::Safe, settings, watch)
}

fn kept_to(
    product: &Product,
    assurance: WinningKind,
    settings: &PlannerSettings,
    watch: &CancellationToken,
) -> Result<Product, PlanError> {
    let product = product.unbounded();
    let Some(itinerary) = product.itinerary() else {
        unreachable!("laps are planned on the product of an itinerary");
    };
    let refuge = explicit::refuge(&product, itinerary, assurance, settings.memory_budget, watch)?;
    Ok(product.within(refuge))
}

/// The request to get to where standing still satisfies the task.
fn finishing_request(request: &PlanRequest, monitor: &Monitor, omega: &RabinAutomaton) -> PlanRequest {
    // A standing order that begins at rest would seem to ask for no work in any state.
    let is_called = monitor.task().formula().is_standing_order() && request.state.is_open();
    let initial = if is_called {
        request.state
    } else {
        omega.resting.initial()
    };
    let stage = monitor.task().stage(omega.resting.starting_in(initial));
    let state = if monitor.is_resting() {
        DfaState::SATISFIED
    } else {
        request.state
    };
    request.for_stage(Arc::new(stage), state)
}

struct LapPlanner<'a> {
    planner: &'a mut ReachPlanner,
    monitor: &'a Monitor,
    omega: &'a RabinAutomaton,
    /// The product of [`finishing_request`].
    finishing: Arc<Product>,
    watch: &'a CancellationToken,
}

impl LapPlanner<'_> {
    fn marked<'a>(&'a self, free: &'a [usize]) -> MarkedProduct<'a> {
        MarkedProduct {
            product: &self.finishing,
            omega: self.omega,
            free,
        }
    }

    fn plan(&mut self, on_first: FirstPlanCallback) -> Result<TaskPlan, PlanError> {
        let regimes = self.marked(&[]).regimes();
        if regimes.is_empty() {
            return self.plan_without_cycle(on_first);
        }
        let Some(finishing) = self.planner.plan_on(&self.finishing, self.watch, on_first)? else {
            let laps = self.plan_laps(&regimes, &[], on_first);
            // Signals may yet let the task finish.
            if matches!(laps, Err(PlanError::Impossible(_))) && !self.finishing.signal_props().is_empty() {
                return unless_impossible(self.plan_without_cycle(&mut |_| {}))?.map_or(laps, Ok);
            }
            return laps;
        };

        let probability = finishing.evaluate(self.watch)?.probability;
        if probability >= 1.0 - SLACK || !is_optimal(&finishing) {
            return Ok(finishing);
        }
        let (product, _) = self.itinerary(&regimes, &[])?;
        match self.plan_within(&product, WinningKind::Safe, finishing.report.clone())? {
            Some(safe) if safe.evaluate(self.watch)?.probability > probability + SLACK => Ok(safe),
            _ => Ok(finishing),
        }
    }

    /// With the signals as they are, the task can be satisfied only by finishing.
    fn plan_without_cycle(&mut self, on_first: FirstPlanCallback) -> Result<TaskPlan, PlanError> {
        let finishing = self
            .planner
            .plan_with_signals((*self.finishing).clone(), self.watch, on_first);
        let is_idle = match &finishing {
            Ok(plan) => {
                let changing = plan.product.changing();
                !changing.is_empty() && only_waits(&self.finishing, changing)
            }
            Err(error) => matches!(error, PlanError::Impossible(_)),
        };
        let signals = self.finishing.signal_props();
        if !is_idle || signals.is_empty() {
            return finishing;
        }
        let regimes = self.marked(&signals).regimes();
        if regimes.is_empty() {
            return finishing;
        }
        unless_impossible(self.plan_laps(&regimes, &signals, &mut |_| {}))?.map_or(finishing, Ok)
    }

    /// The product of the itinerary of these `regimes`, and how many options were solved to put it in order.
    fn itinerary(&mut self, regimes: &[usize], free: &[usize]) -> Result<(Product, usize), PlanError> {
        let request = &self.finishing.request;
        let marked = MarkedProduct {
            product: &self.finishing,
            omega: self.omega,
            free,
        };
        let states = marked.states();
        let settings = self.planner.settings.clone();
        let has_choice = |&regime: &usize| marked.stops(&self.omega.regimes[regime], &states).len() > 1;
        let mut sites = None;
        if regimes.iter().any(has_choice) {
            let library = self.planner.library(&request.world);
            let room = settings.room_for_fields(library.model());
            sites = Sites::new(marked, &states, library, room, self.watch)?;
        }
        let orderer = LapOrderSearch {
            marked,
            states: &states,
            sites: sites.as_ref(),
        };
        let circuit = |&regime: &usize| orderer.circuit(regime, self.monitor.lap(regime));
        let itinerary = Itinerary::new(self.monitor, self.omega, regimes.iter().map(circuit).collect())?;
        let product = Product::of_itinerary(request, itinerary, settings.memory_budget)?;
        Ok((product, sites.map_or(0, |sites| sites.options_solved)))
    }

    /// The safest laps, for a task that cannot finish.
    fn plan_laps(
        &mut self,
        regimes: &[usize],
        free: &[usize],
        on_first: FirstPlanCallback,
    ) -> Result<TaskPlan, PlanError> {
        let (approach, options_solved) = self.itinerary(regimes, free)?;
        let counted = |mut plan: TaskPlan| {
            plan.report.add_solved_earlier(options_solved);
            plan
        };
        let on_first: FirstPlanCallback = &mut |plan| on_first(&counted(plan.clone()));
        let direct = self.plan_direct(&approach, on_first)?;
        let plan = self.safest(&approach, direct)?;
        plan.map(counted).ok_or_else(|| {
            let entrance = approach
                .itinerary()
                .and_then(|it| it.entrances(approach.request.state).next());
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
        let entrances: Vec<DfaState> = entrances.flat_map(|it| it.entrances(approach.request.state)).collect();
        let has_one_state = self.omega.endless.open_states() == 1;
        // The robot must not set off on laps that can be driven only a few times, or that may not be the best.
        let mut on_lasting = |plan: &TaskPlan| {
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
                self.watch,
                &mut on_lasting,
            ))?);
        }
        let value = |plan: &TaskPlan| plan.value(plan.product.request.state, plan.product.request.cell);
        let signals = |plan: &TaskPlan| plan.product.changing().len();
        let best = plans.into_iter().min_by(|one, other| {
            signals(one)
                .cmp(&signals(other))
                .then(value(other).total_cmp(&value(one)))
        });
        Ok(best)
    }

    /// `direct` if it has no risk. Otherwise the way to a safe lap, if there is one, and failing that the best risky lap.
    fn safest(&self, approach: &Product, direct: Option<TaskPlan>) -> Result<Option<TaskPlan>, PlanError> {
        let product = direct.as_ref().map_or(approach, |plan| &plan.product).clone();
        let report = direct.as_ref().map(|plan| plan.report.clone()).unwrap_or_default();
        let direct = direct.map(|plan| one_lap(plan, AfterSuccess::DoubtfulLaps));
        let Some(mut direct) = direct.filter(|plan| plan.steady_lap().is_some()) else {
            return match self.plan_within(&product, WinningKind::Safe, report.clone())? {
                Some(safe) => Ok(Some(safe)),
                None => self.plan_within(&product, WinningKind::Possible, report),
            };
        };
        if is_riskless(&direct, self.watch)? {
            direct.sequel = AfterSuccess::SafeLaps;
        } else if is_optimal(&direct) {
            match self.plan_within(&product, WinningKind::Safe, report) {
                Ok(Some(safe)) => return Ok(Some(safe)),
                Ok(None) => direct.sequel = AfterSuccess::RiskyLaps,
                // The laps can be driven all the same.
                Err(PlanError::OverBudget { .. }) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(Some(direct))
    }

    /// The best way to where laps can go on for ever, and round them. `None` if there is none.
    fn plan_within(
        &self,
        product: &Product,
        assurance: WinningKind,
        report: PlanReport,
    ) -> Result<Option<TaskPlan>, PlanError> {
        let product = Arc::new(kept_to(product, assurance, &self.planner.settings, self.watch)?);
        if product.refuge().is_some_and(|refuge| refuge.is_empty()) {
            return Ok(None);
        }
        let states = product.live_from(product.request.task.dfa().initial());
        let sequel = match assurance {
            WinningKind::Safe => AfterSuccess::SafeLaps,
            WinningKind::Possible => AfterSuccess::RiskyLaps,
        };
        let plan = self.planner.plan_explicitly(&product, states, report, self.watch)?;
        Ok(plan.map(|plan| one_lap(plan, sequel)))
    }
}

/// Whether the settings and the memory budget let the planner seek the optimum.
fn is_optimal(plan: &TaskPlan) -> bool {
    matches!(plan.stage, PlanQuality::Optimal | PlanQuality::Unproven)
}

fn unless_impossible(outcome: Result<TaskPlan, PlanError>) -> Result<Option<TaskPlan>, PlanError> {
    match outcome {
        Err(PlanError::Impossible(_)) => Ok(None),
        other => other.map(Some),
    }
}

/// `plan`, which is for a whole itinerary, as far as the end of one lap.
fn one_lap(mut plan: TaskPlan, sequel: AfterSuccess) -> TaskPlan {
    plan.product = Arc::new(plan.product.for_one_lap());
    plan.sequel = sequel;
    plan
}

/// Whether no run of `plan` can fail, in any lap.
fn is_riskless(plan: &TaskPlan, watch: &CancellationToken) -> Result<bool, Cancelled> {
    let product = &plan.product;
    let start = ChainState::start(product);
    let mut seen = FxHashSet::from_iter([start]);
    let mut stack = vec![start];
    while let Some(at) = stack.pop() {
        watch.check()?;
        let choices = plan.policy.choices(at);
        if choices.is_empty() {
            return Ok(false);
        }
        for successor in choices.into_iter().flat_map(|choice| at.after(product, choice)) {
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
    // An optimal policy has a way on from every state. One of options may go round in a circle.
    Ok(is_optimal(plan) || plan.evaluate(watch)?.probability >= 1.0 - SLACK)
}
