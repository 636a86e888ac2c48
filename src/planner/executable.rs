//! A plan as the executor sees it: a policy over the states of some automaton and the cells of a world.
//!
//! The product, and how its automaton was made, stay behind this interface.

use std::sync::Arc;

use super::analyse::assessment::Assessment;
use super::analyse::evaluate::PolicyEvaluation;
use super::analyse::route::Step;
use super::model::act::PlannedAct;
use super::model::command::GridAction;
use super::model::contingency::{DoorFigures, PlannedDeadline};
use super::plan::{DropReason, TaskPlan};
use super::report::PlanMethod;
use super::request::{Signals, holds_at};
use crate::solver::{CancellationToken, Cancelled};
use crate::task::{DfaState, Formula, GoalId, Monitor, Task, TaskState};
use crate::world::{Cell, HazardMap, World};

/// A state of the automaton that a plan runs on. After a search, or for a patrol, that is not the task's own: it has
/// put the stops in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PlanDfaState(DfaState);

impl PlanDfaState {
    pub const SATISFIED: Self = Self(DfaState::SATISFIED);
    pub const VIOLATED: Self = Self(DfaState::VIOLATED);

    pub fn is_open(self) -> bool {
        self.0.is_open()
    }
}

/// A state of a plan's product MDP. The cell is one of the plan's own world.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ProductState {
    pub state: PlanDfaState,
    pub cell: Cell,
}

/// An action, and the cell and the state that it leads to without slip.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PlanStep {
    pub command: GridAction,
    pub cell: Cell,
    pub state: PlanDfaState,
}

impl From<Step> for PlanStep {
    fn from(Step { command, cell, state }: Step) -> Self {
        let state = PlanDfaState(state);
        Self { command, cell, state }
    }
}

/// The route without slip, to the end of the task or of its lap.
pub struct NominalRoute {
    pub steps: Vec<PlanStep>,
    /// In metres.
    pub length: f64,
    /// A quick estimate of [`ExecutablePlan::assess`].
    pub estimate: PolicyEvaluation,
    /// The changes of signals that it counts on, such as "`loaded` becomes true".
    pub assumptions: Vec<String>,
}

/// The options that a plan had to solve, and those that it found in the library.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct OptionCounts {
    pub solved: usize,
    pub reused: usize,
}

/// Clones share the policy.
#[derive(Clone)]
pub struct ExecutablePlan(TaskPlan);

impl ExecutablePlan {
    pub fn new(plan: TaskPlan) -> Self {
        Self(plan)
    }

    /// The world that it was made for, which may be older than the one that the robot drives in.
    pub fn world(&self) -> &Arc<World> {
        &self.0.product.request.world
    }

    /// The signals that were true when it was made.
    pub fn signals(&self) -> &Signals {
        &self.0.product.request.signals
    }

    /// The task as it was sent.
    pub fn whole_task(&self) -> &Arc<Task> {
        &self.0.whole_task
    }

    /// The task with the `try` goals that were kept.
    pub fn task(&self) -> &Arc<Task> {
        &self.0.task
    }

    /// The `try` goals that were left out, as they are written.
    pub fn dropped_goals(&self) -> &[String] {
        &self.0.dropped_goals
    }

    pub fn drop_reason(&self, goal: GoalId) -> DropReason {
        let known = self.0.drop_reasons.iter().find(|(dropped, _)| *dropped == goal);
        known.map_or(DropReason::Violated, |(_, reason)| reason.clone())
    }

    /// The act that is done in `state`.
    pub fn act(&self, state: PlanDfaState) -> Option<&PlannedAct> {
        self.0.product.act(state.0)
    }

    /// The automaton on the way to the place of `act`.
    pub fn approach(&self, act: &PlannedAct) -> PlanCursor<'_> {
        self.cursor(PlanDfaState(act.approach()))
    }

    pub fn door_figures(&self) -> Option<&DoorFigures> {
        self.0.contingencies.doors.as_deref()
    }

    /// Each deadline, with the state whose leg or act meets it.
    pub fn deadlines(&self) -> impl Iterator<Item = (&PlannedDeadline, Option<PlanDfaState>)> {
        self.0
            .contingencies
            .deadlines
            .iter()
            .map(|deadline| (deadline, deadline.last_state.map(PlanDfaState)))
    }

    /// Whether the robot is to go as far as `cell` before it follows the rest of the route, which may turn back there.
    pub fn is_viewpoint(&self, state: PlanDfaState, cell: Cell) -> bool {
        self.0
            .approach()
            .is_some_and(|approach| (approach.state, approach.end) == (state.0, cell))
    }

    /// Whether each step of the task calls for a new plan, since the doors or the time left may then favour another.
    pub fn is_made_stop_by_stop(&self) -> bool {
        !self.world().spec().doors.is_empty() || !self.task().formula().deadlines().is_empty()
    }

    pub fn method(&self) -> PlanMethod {
        self.0.method
    }

    pub fn is_refined(&self) -> bool {
        self.0.is_refined()
    }

    /// Which method ran and why, and what is proven.
    pub fn explanation(&self) -> String {
        self.0.explanation()
    }

    /// `None` for a sketch, which comes before the options are solved.
    pub fn option_counts(&self) -> Option<OptionCounts> {
        (self.method() != PlanMethod::Sketch).then_some(OptionCounts {
            solved: self.0.report.options_solved,
            reused: self.0.report.options_reused,
        })
    }

    /// Whether it succeeds at the end of a lap, and not at the end of the task.
    pub fn has_laps(&self) -> bool {
        self.0.has_laps()
    }

    /// Whether the two are clones of one plan.
    pub fn is_same(&self, other: &Self) -> bool {
        self.0.is_same(&other.0)
    }

    /// Where it was planned from.
    pub fn start(&self) -> ProductState {
        let request = &self.0.product.request;
        ProductState {
            state: PlanDfaState(request.state),
            cell: request.cell,
        }
    }

    pub fn task_state(&self, state: PlanDfaState) -> TaskState {
        self.0.task_state(state.0)
    }

    /// The state for a robot in `cell` whose task has come as far as `monitor` says. `None` if the plan is for other
    /// goals, or for another order of them.
    pub fn locate(&self, monitor: &Monitor, cell: Cell) -> Option<PlanDfaState> {
        self.0.locate(monitor, cell).map(PlanDfaState)
    }

    pub fn cursor(&self, state: PlanDfaState) -> PlanCursor<'_> {
        PlanCursor {
            automaton: CursorAutomaton::OfPlan(&self.0.product.request.task),
            state,
            plan: Some(self),
        }
    }

    /// The next step without slip. `None` where the policy gives up.
    pub fn step(&self, state: PlanDfaState, cell: Cell) -> Option<PlanStep> {
        self.0.step(state.0, cell).map(PlanStep::from)
    }

    /// Repeated [`ExecutablePlan::step`]s.
    pub fn steps(&self, state: PlanDfaState, cell: Cell) -> impl Iterator<Item = PlanStep> {
        self.0.steps(state.0, cell).map(PlanStep::from)
    }

    pub fn nominal_route(&self, ProductState { state, cell }: ProductState) -> NominalRoute {
        let steps: Vec<Step> = self.0.steps(state.0, cell).collect();
        NominalRoute {
            length: self.0.route_length(cell, &steps),
            estimate: self.0.estimate_along(state.0, cell, &steps),
            assumptions: self.0.assumptions(state.0, cell, &steps),
            steps: steps.into_iter().map(PlanStep::from).collect(),
        }
    }

    /// The exact probability of success, and where the plan may fail.
    pub fn assess(&self, from: ProductState, token: &CancellationToken) -> Result<Assessment, Cancelled> {
        self.0.assess(from.state.0, from.cell, token)
    }

    /// The discounted probability of success, or the options' estimate of it.
    pub fn value(&self, state: PlanDfaState, cell: Cell) -> f64 {
        self.0.value(state.0, cell)
    }

    /// The least and the greatest value that a heat map of `state` should span.
    #[cfg(feature = "ros")]
    pub fn value_range(&self, state: PlanDfaState) -> Option<(f64, f64)> {
        self.0.value_range(state.0)
    }

    /// The name of the option that is in charge.
    pub fn option_name(&self, state: PlanDfaState, cell: Cell) -> String {
        self.0.describe(state.0, cell)
    }

    /// What the route keeps its distance from in `state`, because of the localisation error.
    pub fn hazard(&self, state: PlanDfaState) -> Option<&Arc<HazardMap>> {
        self.0.hazard(state.0)
    }

    /// The signals that must change, and to what, for arriving in `cell` to do what the plan expects.
    pub fn awaited_signals(&self, state: PlanDfaState, cell: Cell) -> Vec<(&str, bool)> {
        self.0.product.awaited_signals(state.0, cell)
    }

    /// Whether any labels of this map lead from `state` to success.
    pub fn can_succeed_from(&self, state: PlanDfaState) -> bool {
        self.0.product.rank(state.0).is_some()
    }

    /// Whether the labels of `cell` take the automaton out of `state`. Joining a lap changes the state without that.
    pub fn reads_change_in(&self, state: PlanDfaState, cell: Cell) -> bool {
        let product = &self.0.product;
        product.next(state.0, product.letter_at(cell)) != state.0
    }

    /// The state that the plan expects after arriving in `cell`.
    pub fn enter(&self, state: PlanDfaState, cell: Cell) -> PlanDfaState {
        PlanDfaState(self.0.product.enter(state.0, cell))
    }

    /// The same if the labels take the automaton from `state` to `read`.
    pub fn arrive(&self, state: PlanDfaState, read: PlanDfaState, cell: Cell) -> PlanDfaState {
        PlanDfaState(self.0.product.arrive(state.0, read.0, cell))
    }
}

#[derive(Clone, Copy)]
enum CursorAutomaton<'a> {
    OfPlan(&'a Task),
    OfMonitor(&'a Monitor),
}

/// The automaton that the robot is driven by, in one of its states.
#[derive(Clone, Copy)]
pub struct PlanCursor<'a> {
    automaton: CursorAutomaton<'a>,
    pub state: PlanDfaState,
    /// `None` if no plan fits the task's progress. The automaton is then the task's own.
    pub plan: Option<&'a ExecutablePlan>,
}

impl<'a> PlanCursor<'a> {
    pub fn without_plan(monitor: &'a Monitor) -> Self {
        Self {
            automaton: CursorAutomaton::OfMonitor(monitor),
            state: PlanDfaState(monitor.state().in_dfa()),
            plan: None,
        }
    }

    pub fn formula(&self) -> &'a Formula {
        match self.automaton {
            CursorAutomaton::OfPlan(task) => task.formula(),
            CursorAutomaton::OfMonitor(monitor) => monitor.task().formula(),
        }
    }

    /// The same automaton in another state.
    #[must_use]
    pub fn at(self, state: PlanDfaState) -> Self {
        Self { state, ..self }
    }

    /// The state after a step in which exactly the names that `holds` are true.
    pub fn read(&self, holds: impl Fn(&str) -> bool) -> PlanDfaState {
        PlanDfaState(match self.automaton {
            CursorAutomaton::OfPlan(task) => task.read(self.state.0, holds),
            CursorAutomaton::OfMonitor(monitor) => monitor.peek(TaskState::from_dfa(self.state.0), holds).in_dfa(),
        })
    }

    /// The state after the robot has been seen in `cell`.
    pub fn read_cell(&self, world: &World, cell: Cell, signals: &Signals) -> PlanDfaState {
        self.read(|name| holds_at(world, cell, signals, name))
    }
}
