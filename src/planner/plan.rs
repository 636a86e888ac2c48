//! A policy, with the product it runs on and how it was made.

use std::sync::Arc;

use super::analyse::assessment::Assessment;
use super::analyse::evaluate::{PolicyEvaluation, evaluate};
use super::analyse::risks::locate_risks;
use super::analyse::route::{self, Step, Steps};
use super::analyse::sample::{self, RunCounts, SampledRun, SamplingSpec};
use super::model::contingency::{DoorApproach, PlanContingencies};
use super::model::policy::{ChainState, InducedChain, Policy};
use super::model::product::Product;
use super::report::{PlanMethod, PlanReport, Proof};
use crate::solver::{CancellationToken, Cancelled, Discount};
use crate::task::{DfaState, GoalId, Monitor, StateChain, Task, TaskState};
use crate::world::{Cell, HazardMap, World};

/// A heat map's range leaves out the lowest values: one in this many.
const HEAT_MAP_VALUES_PER_OUTLIER: usize = 20;
/// A heat map's range also leaves out the cells whose hazard is this or more.
const MAX_HEAT_MAP_HAZARD: f64 = 1e-4;

/// A route that has not repeated itself after this many laps is taken to have no steady lap.
const MAX_LAPS_TO_REPEAT: usize = 12;

/// The route of one lap without slips, from the state and the cell in which it begins.
pub struct LapRoute {
    pub state: DfaState,
    pub cell: Cell,
    pub steps: Vec<Step>,
}

/// What follows the success of a plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AfterSuccess {
    /// Nothing: the task has finished.
    Finish,
    /// A standing order rests until a signal changes.
    Rest,
    /// More laps, with no risk at all.
    SafeLaps,
    /// More laps. No policy can drive them for ever.
    RiskyLaps,
    /// More laps, by a policy that has some risk. Whether its runs ever get past the risk is not known.
    DoubtfulLaps,
}

/// Why a `try` goal is left out.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DropReason {
    /// The text is the cause.
    #[error("{0}")]
    Impossible(String),
    /// The text is the greatest of its risks, if it has one at a place.
    #[error("it would put the rest of the task at risk{}", .0.as_ref().map_or(String::new(), |risk| format!(": {risk}")))]
    TooRisky(Option<String>),
    #[error("it needs a signal that the rest of the task does not wait for")]
    NeedsSignal,
    #[error("it cannot be done together with the other goals")]
    Conflict,
    #[error("it was violated on the way")]
    Violated,
}

/// Clones share the policy. The plan of a task that goes on for ever succeeds at the end of the lap under way.
#[derive(Clone)]
pub struct TaskPlan {
    /// The task as it was sent.
    pub whole_task: Arc<Task>,
    /// The task with the `try` goals that were kept. The product's task may be a stage of it, with other states.
    pub task: Arc<Task>,
    pub after_success: AfterSuccess,
    /// The `try` goals that the plan leaves out, as they are written.
    pub dropped_goals: Vec<String>,
    pub drop_reasons: Vec<(GoalId, DropReason)>,
    pub product: Arc<Product>,
    pub method: PlanMethod,
    pub proof: Proof,
    pub discount: Discount,
    pub report: PlanReport,
    pub contingencies: PlanContingencies,
    pub(super) policy: Arc<dyn Policy>,
}

impl TaskPlan {
    /// A policy that was refined counts as optimal, until [`TaskPlan::with_proof_at_most`] says otherwise.
    pub(super) fn new(
        product: &Arc<Product>,
        policy: Arc<dyn Policy>,
        method: PlanMethod,
        discount: Discount,
        report: PlanReport,
    ) -> Self {
        Self {
            whole_task: product.request.task.clone(),
            task: product.request.task.clone(),
            after_success: AfterSuccess::Finish,
            dropped_goals: Vec::new(),
            drop_reasons: Vec::new(),
            product: product.clone(),
            method,
            proof: match method {
                PlanMethod::Product | PlanMethod::Search => Proof::Optimal,
                PlanMethod::Sketch | PlanMethod::Options | PlanMethod::Soft => Proof::None,
            },
            discount,
            report,
            contingencies: PlanContingencies::default(),
            policy,
        }
    }

    pub(super) fn with_proof_at_most(mut self, proof: Proof) -> Self {
        self.proof = self.proof.min(proof);
        self
    }

    /// Which method ran and why, and what is proven.
    pub fn explanation(&self) -> String {
        format!("{}, since {}; {}", self.method, self.report.reason, self.proof)
    }

    /// Whether the policy was solved for moves, with the hard Bellman operator.
    pub fn is_refined(&self) -> bool {
        matches!(self.method, PlanMethod::Product | PlanMethod::Search)
    }

    /// This plan on a `world` that differs only in its localisation error.
    pub(super) fn with_world(mut self, world: Arc<World>) -> Self {
        self.product = Arc::new(self.product.with_world(world));
        if self.has_laps() {
            self.after_success = AfterSuccess::DoubtfulLaps;
        }
        self.with_proof_at_most(Proof::None)
    }

    pub fn has_laps(&self) -> bool {
        self.product.itinerary().is_some() || self.product.state_chain().is_some_and(StateChain::is_lap)
    }

    /// Whether the policy goes on after the lap under way. One from the search is made anew for each lap.
    pub fn has_later_laps(&self) -> bool {
        self.product.itinerary().is_some()
    }

    /// The state of the product for a robot in `cell` whose task has come as far as `monitor` says. `None` if the
    /// plan is for other goals, or for another order of them.
    pub fn locate(&self, monitor: &Monitor, cell: Cell) -> Option<DfaState> {
        if !Arc::ptr_eq(monitor.task(), &self.task) {
            return None;
        }
        if monitor.is_resting() {
            return Some(DfaState::SATISFIED);
        }
        if !monitor.state().is_open() {
            return Some(monitor.state().in_dfa());
        }
        if let Some(chain) = self.product.state_chain() {
            // Of two states with one value, `max_by` would take the later.
            let located = chain.locate(monitor).into_iter().rev();
            let states = located.map(|state| self.product.acting_if_there(state, cell));
            return states.max_by(|&one, &other| self.value(one, cell).total_cmp(&self.value(other, cell)));
        }
        let Some(itinerary) = self.product.itinerary() else {
            // Without an automaton, a plan that has no chain is for a task at rest.
            return self.task.whole_dfa().map(|_| monitor.state().in_dfa());
        };
        let joined = match self.product.winning_region() {
            Some(_) => self
                .product
                .apply_winning_region(itinerary.approach_state(monitor.state())?, cell),
            None => self.product.request.state,
        };
        match itinerary.order_index(joined) {
            Some(circuit) => itinerary.locate(monitor, circuit),
            None => Some(joined),
        }
    }

    /// The task's own state in a state of the product.
    pub fn task_state(&self, state: DfaState) -> TaskState {
        if let Some(chain) = self.product.state_chain().filter(|_| state.is_open()) {
            return chain.task_state(state);
        }
        let itinerary = self.product.itinerary();
        itinerary.map_or(TaskState::from_dfa(state), |itinerary| itinerary.task_state(state))
    }

    /// The probability that an infinite run satisfies the task, and a bound on its error, given the plan's
    /// `evaluation`.
    pub fn infinite_run_probability(&self, evaluation: &PolicyEvaluation) -> (f64, f64) {
        match self.after_success {
            AfterSuccess::Finish | AfterSuccess::Rest | AfterSuccess::SafeLaps => {
                (evaluation.probability, evaluation.error)
            }
            AfterSuccess::RiskyLaps => (0.0, 0.0),
            AfterSuccess::DoubtfulLaps => (0.0, (evaluation.probability + evaluation.error).min(1.0)),
        }
    }

    pub(super) fn chain(&self) -> InducedChain<'_> {
        InducedChain {
            product: &self.product,
            policy: &*self.policy,
            discount: self.discount,
        }
    }

    /// The planner's own value: the discounted probability of success, or the options' estimate of it.
    pub fn value(&self, state: DfaState, cell: Cell) -> f64 {
        match state {
            DfaState::SATISFIED => 1.0,
            DfaState::VIOLATED => 0.0,
            open => self.policy.value(open, self.after_approach(open, cell)),
        }
    }

    pub fn approach(&self) -> Option<&DoorApproach> {
        self.contingencies.doors.as_ref()?.approach.as_ref()
    }

    /// The steps that are left of the plan's approach to a door, if it has one.
    fn approach_steps(&self, state: DfaState, cell: Cell) -> impl Iterator<Item = Step> {
        let steps = self
            .approach()
            .into_iter()
            .flat_map(move |approach| approach.steps_from(state, cell));
        steps.map(move |(command, cell)| Step { command, cell, state })
    }

    /// The cell from which a robot in `cell` follows the policy on the product.
    fn after_approach(&self, state: DfaState, cell: Cell) -> Cell {
        self.approach()
            .filter(|approach| approach.steps_from(state, cell).next().is_some())
            .map_or(cell, |approach| approach.end)
    }

    /// The figures of all runs, from those of the runs that find each door open.
    fn with_doors(&self, nominal: PolicyEvaluation) -> PolicyEvaluation {
        self.contingencies
            .doors
            .as_ref()
            .map_or(nominal, |doors| PolicyEvaluation {
                probability: (nominal.probability * doors.probability_factor).min(1.0),
                error: nominal.error + doors.probability_error,
                value: nominal.value * doors.value_factor,
                steps: nominal.steps + doors.extra_steps,
                length: nominal.length + doors.extra_steps,
                ..nominal
            })
    }

    pub(super) fn start_value(&self) -> f64 {
        self.value(self.product.request.state, self.product.request.cell)
    }

    /// The least and the greatest value of `state` that a heat map should span. A few risky cells would squeeze all
    /// others into one colour, so those with a hazard are left out, and the lowest twentieth of the rest.
    pub fn value_range(&self, state: DfaState) -> Option<(f64, f64)> {
        let positive_values = |hazard: Option<&Arc<HazardMap>>| -> Vec<f64> {
            let is_safe = |cell: &Cell| hazard.is_none_or(|hazard| hazard.at(*cell) < MAX_HEAT_MAP_HAZARD);
            let cells = self.product.world().free_cells().filter(is_safe);
            cells
                .map(|cell| self.value(state, cell))
                .filter(|&value| value > 0.0)
                .collect()
        };
        let mut positive = positive_values(self.hazard(state));
        if positive.is_empty() {
            positive = positive_values(None);
        }
        let greatest = positive.iter().copied().reduce(f64::max)?;
        let left_out = positive.len() / HEAT_MAP_VALUES_PER_OUTLIER;
        let (_, lowest, _) = positive.select_nth_unstable_by(left_out, f64::total_cmp);
        Some((*lowest, greatest))
    }

    /// Whether the two are clones of one plan.
    pub fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.policy, &other.policy)
    }

    /// The name of the option that is in charge.
    pub fn describe(&self, state: DfaState, cell: Cell) -> String {
        self.policy.describe(state, cell)
    }

    /// The next step without slips. Each raises the value, so steps within a DFA state never form a cycle.
    pub fn step(&self, state: DfaState, cell: Cell) -> Option<Step> {
        self.approach_steps(state, cell)
            .next()
            .or_else(|| route::step(self.chain(), state, cell))
    }

    /// Repeated [`TaskPlan::step`]s, ending early if they come back to where they have been.
    pub fn steps(&self, state: DfaState, cell: Cell) -> impl Iterator<Item = Step> {
        self.approach_steps(state, cell).chain(Steps::new(
            self.chain(),
            ChainState::new(state, self.after_approach(state, cell)),
        ))
    }

    /// Whether [`TaskPlan::steps`] lead from the start to success.
    pub(super) fn route_succeeds(&self) -> bool {
        let request = &self.product.request;
        let last = self.steps(request.state, request.cell).last();
        last.is_some_and(|step| step.state == DfaState::SATISFIED)
    }

    /// The route from the start without slips. It is [`TaskPlan::steps`] where those succeed. For a soft policy, whose
    /// values need not rise, it backtracks from dead ends. Empty if the policy cannot succeed.
    pub fn route(&self) -> Vec<Step> {
        self.route_from(self.product.request.state, self.product.request.cell)
    }

    fn route_from(&self, state: DfaState, cell: Cell) -> Vec<Step> {
        let rest = route::search(self.chain(), ChainState::new(state, self.after_approach(state, cell)));
        self.approach_steps(state, cell).chain(rest).collect()
    }

    /// [`TaskPlan::route`], and then the route of each later lap.
    pub fn laps(&self) -> impl Iterator<Item = LapRoute> {
        let from = |state, cell| LapRoute {
            state,
            cell,
            steps: self.route_from(state, cell),
        };
        let request = &self.product.request;
        let mut start = Some((request.state, request.cell));
        std::iter::from_fn(move || {
            let lap = start.take().map(|(state, cell)| from(state, cell))?;
            let (before, end) = last_arrival(lap.state, &lap.steps)?;
            start = self.product.next_lap(before, end).map(|state| (state, end));
            Some(lap)
        })
    }

    /// The lap that the route settles into and then repeats, if it does so within [`MAX_LAPS_TO_REPEAT`].
    pub fn steady_lap(&self) -> Option<LapRoute> {
        let mut earlier: Vec<LapRoute> = Vec::new();
        for lap in self.laps().take(MAX_LAPS_TO_REPEAT) {
            if earlier
                .iter()
                .any(|other| (other.state, other.cell) == (lap.state, lap.cell))
            {
                return Some(lap);
            }
            earlier.push(lap);
        }
        None
    }

    /// The changes of signals that the plan assumes along `steps` from a state and a cell, such as "`loaded` becomes
    /// true".
    pub fn assumptions(&self, state: DfaState, cell: Cell, steps: &[Step]) -> Vec<String> {
        // The robot may have to wait where it stands. Each later cell is read in the state before the step to it.
        let mut awaited = self.product.awaited_signals(state, cell);
        let mut before = state;
        for step in steps {
            awaited.extend(self.product.awaited_signals(before, step.cell));
            before = step.state;
        }

        let mut assumptions = Vec::new();
        for (name, value) in awaited {
            let assumption = format!("`{name}` becomes {value}");
            if !assumptions.contains(&assumption) {
                assumptions.push(assumption);
            }
        }
        assumptions
    }

    /// The length of `steps` from `start`, in metres.
    pub fn route_length(&self, start: Cell, steps: &[Step]) -> f64 {
        let mut cells = 0.0;
        let mut from = start;
        for step in steps {
            let dx = f64::from(step.cell.x - from.x);
            let dy = f64::from(step.cell.y - from.y);
            cells += dx.hypot(dy);
            from = step.cell;
        }
        cells * self.product.world().geometry().resolution
    }

    /// What the policy achieves from the start.
    pub fn evaluate(&self, token: &CancellationToken) -> Result<PolicyEvaluation, Cancelled> {
        let ChainState { state, cell, .. } = ChainState::start(&self.product);
        let (evaluation, _) = evaluate(
            self.chain(),
            ChainState::new(state, self.after_approach(state, cell)),
            token,
        )?;
        Ok(self.with_doors(evaluation))
    }

    /// What the policy achieves from a state and a cell, and where it may fail.
    pub fn assess(&self, state: DfaState, cell: Cell, token: &CancellationToken) -> Result<Assessment, Cancelled> {
        let (evaluation, occupancy) = evaluate(
            self.chain(),
            ChainState::new(state, self.after_approach(state, cell)),
            token,
        )?;
        Ok(Assessment {
            evaluation: self.with_doors(evaluation),
            risks: locate_risks(&self.product, occupancy),
        })
    }

    /// The hazard that the route keeps its distance from in `state`, if there is a localisation error.
    pub fn hazard(&self, state: DfaState) -> Option<&Arc<HazardMap>> {
        self.policy.hazard(state)
    }

    /// A quick estimate of the probability from the start.
    pub(super) fn estimated_probability(&self) -> f64 {
        let request = &self.product.request;
        let steps: Vec<Step> = self.steps(request.state, request.cell).collect();
        self.estimate_along(request.state, request.cell, &steps).probability
    }

    /// A quick estimate of [`TaskPlan::assess`]: probability ≈ value / discount^(length of the route). `steps` are the
    /// [`TaskPlan::steps`] from `state` and `cell`.
    pub fn estimate_along(&self, state: DfaState, cell: Cell, steps: &[Step]) -> PolicyEvaluation {
        let world = self.product.world();
        let mut moves = 0.0;
        let mut length = 0.0;
        let mut slowed_length = 0.0;
        let mut act_discount = 1.0;
        // The probability that the robot takes the step, which is less than 1 in the later legs of a search.
        let mut share = 1.0;
        let (mut before, mut from) = (state, cell);
        for step in steps {
            if let Some(act) = self.product.act(before) {
                act_discount *= self.discount.of_act(act.steps).powf(share);
                share = act.share_after(share);
            } else {
                let zone_dynamics = world.zone_dynamics(from);
                let moves_per_step = share * zone_dynamics.motion.moves_per_step();
                moves += moves_per_step;
                length += moves_per_step * step.command.length();
                slowed_length += moves_per_step * step.command.length().max(1.0) / zone_dynamics.speed;
            }
            (before, from) = (step.state, step.cell);
        }
        // The values of a lap include the value of the next lap as a factor.
        let next_lap = last_arrival(state, steps).and_then(|(before, end)| {
            let next = self.product.next_lap_unrewound(before, end)?;
            Some(self.value(next, end)).filter(|&value| value > 0.0)
        });
        let value = self.value(state, cell) / next_lap.unwrap_or(1.0);
        let route_discount = act_discount * self.discount.straight.powf(slowed_length);
        self.with_doors(PolicyEvaluation {
            probability: (value / route_discount).min(1.0),
            // Nothing bounds the error of an estimate.
            error: 1.0,
            value,
            steps: moves,
            length,
            abandoned: 0.0,
        })
    }

    /// Run `number` of those that `spec` gives. It is the same whatever other runs are drawn, on any thread.
    pub fn sample(&self, spec: SamplingSpec, number: u64) -> SampledRun {
        sample::sample(self.chain(), spec, number)
    }

    /// How the first `runs` runs of `spec` end.
    pub fn simulate(&self, runs: u64, spec: SamplingSpec, token: &CancellationToken) -> RunCounts {
        sample::simulate(self.chain(), runs, spec, token)
    }
}

/// The cell that the last of `steps` arrives in, and the state before it. They begin in `state`.
fn last_arrival(state: DfaState, steps: &[Step]) -> Option<(DfaState, Cell)> {
    let (last, earlier) = steps.split_last()?;
    Some((earlier.last().map_or(state, |step| step.state), last.cell))
}
