//! Follows a task along a run: its state, its laps and its `try` goals.

use std::sync::Arc;

use super::laps::{AcceptanceSetIds, LapCounter, LapInput, SavedLap};
use super::state::TaskState;
use crate::task::automata::dfa::Dfa;
use crate::task::automata::omega::RabinAutomaton;
use crate::task::automata::round::RoundProgress;
use crate::task::automata::state::{DfaState, Prop};
use crate::task::compiled::Task;
use crate::task::error::TaskError;
use crate::task::syntax::formula::GoalId;

/// The names of a task that hold at one step.
pub type TrueNames = Vec<String>;

/// One change of state on the way to the present one.
#[derive(Clone, Debug)]
struct TraceStep {
    /// As [`Monitor::states`].
    from: Vec<DfaState>,
    held: TrueNames,
}

#[derive(Clone, Debug)]
pub struct Monitor {
    /// The task as it was sent.
    whole: Arc<Task>,
    /// The state of `whole`, and then that of each of its `try` goals.
    states: Vec<DfaState>,
    /// `whole`, with the `try` goals that were chosen last, and its state.
    pursued: Arc<Task>,
    state: DfaState,
    /// For `whole` and for `pursued`, if it is a long round: by stop, whether it is done.
    whole_stops: Vec<bool>,
    stops: Vec<bool>,
    /// By regime of `pursued`.
    laps: Vec<LapCounter>,
    /// The lap under way, while `pursued` has no regime to keep it.
    notes: SavedLap,
    laps_done: u32,
    /// The way from the first states to `states`, without loops, so it is no longer than the automata are large.
    trace: Vec<TraceStep>,
    /// What was read last.
    held: TrueNames,
    /// Grows whenever anything changes that a planner or a saved mission depends on.
    version: u64,
}

impl Monitor {
    pub fn new(task: Arc<Task>) -> Self {
        let mut monitor = Self {
            states: Vec::new(),
            state: task.dfa().initial(),
            whole_stops: Vec::new(),
            stops: Vec::new(),
            laps: Vec::new(),
            notes: SavedLap::default(),
            laps_done: 0,
            trace: Vec::new(),
            held: TrueNames::new(),
            version: 0,
            pursued: task.clone(),
            whole: task,
        };
        monitor.restart();
        monitor
    }

    /// The monitor that has read `trace`, and is in the middle of the lap that `notes` tell of.
    pub fn restored(task: Arc<Task>, trace: &[TrueNames], notes: SavedLap) -> Self {
        let mut monitor = Self::new(task);
        for held in trace {
            monitor.read(held);
        }
        // The last change of state need not be the last step, and signals start false again.
        monitor.held.clear();
        monitor.laps_done = 0;
        monitor.take_up_lap(notes);
        monitor
    }

    /// Begins the task again, with the same choice of goals.
    pub fn restart(&mut self) {
        self.states = self.automata().map(Dfa::initial).collect();
        self.state = self.pursued.dfa().initial();
        self.whole_stops = no_stops(&self.whole);
        self.stops = no_stops(&self.pursued);
        self.trace.clear();
        self.version += 1;
        self.take_up_lap(SavedLap::default());
    }

    fn automata(&self) -> impl Iterator<Item = &Dfa> {
        std::iter::once(self.whole.dfa()).chain(self.whole.optional_goals())
    }

    fn take_up_lap(&mut self, notes: SavedLap) {
        self.laps = match self.pursued.omega() {
            Some(omega) => {
                let regimes = omega.regimes.iter();
                regimes
                    .map(|regime| LapCounter::from_notes(&notes, omega, regime))
                    .collect()
            }
            None => Vec::new(),
        };
        self.notes = notes;
    }

    /// The task as it was sent.
    pub fn whole(&self) -> &Arc<Task> {
        &self.whole
    }

    /// The task with the `try` goals that are pursued. [`Monitor::state`] is one of its states.
    pub fn task(&self) -> &Arc<Task> {
        &self.pursued
    }

    pub fn state(&self) -> TaskState {
        TaskState::from_dfa(self.state)
    }

    pub fn version(&self) -> u64 {
        self.version
    }

    /// Those since the monitor was made or restored.
    pub fn laps_done(&self) -> u32 {
        self.laps_done
    }

    /// By stop of a long round, whether it is done.
    pub fn stops_done(&self) -> &[bool] {
        &self.stops
    }

    pub fn lap(&self, regime: usize) -> &LapCounter {
        &self.laps[regime]
    }

    /// The lap of the regime that has come furthest.
    pub fn lap_notes(&self) -> SavedLap {
        let leader = self.laps.iter().max_by_key(|lap| (lap.done(), lap.passed().len()));
        match (leader, self.pursued.omega()) {
            (Some(lap), Some(omega)) => lap.notes(omega),
            _ => self.notes.clone(),
        }
    }

    /// Steps that take the task from its start to where it has come.
    pub fn trace(&self) -> Vec<TrueNames> {
        self.trace.iter().map(|change| change.held.clone()).collect()
    }

    fn holds<'a>(&'a self, held: &'a [String]) -> impl Fn(Prop) -> bool + Copy + 'a {
        |prop| held.contains(&self.whole.names()[prop])
    }

    /// Whether the task goes on, and standing still would satisfy it for as long as no signal changes.
    pub fn is_resting(&self) -> bool {
        let Some(omega) = self.pursued.omega() else {
            return false;
        };
        let would_finish = omega.resting.step(self.state, self.holds(&self.held)) == DfaState::SATISFIED;
        self.state.is_open() && self.whole.formula().is_standing_order() && would_finish
    }

    /// Takes one step.
    pub fn read(&mut self, held: &TrueNames) {
        // The automata of a finished task stay as they are, although its rules could still be broken.
        if !self.state.is_open() {
            self.held.clone_from(held);
            return;
        }
        let names = self.whole.names();
        let holds = |prop: Prop| held.contains(&names[prop]);
        let whole = step(
            &self.whole,
            self.whole.dfa(),
            self.states[0],
            &mut self.whole_stops,
            holds,
        );
        let goals = self.whole.optional_goals().iter().zip(&self.states[1..]);
        let goals = goals.map(|(dfa, &state)| dfa.step(state, holds));
        let states: Vec<DfaState> = std::iter::once(whole).chain(goals).collect();
        let state = step(&self.pursued, self.pursued.dfa(), self.state, &mut self.stops, holds);
        if let Some(step) = self.pursued.omega().map(|omega| self.marked_step(omega, held)) {
            self.count_laps(&step);
        }
        self.note_change(states, held);
        self.held.clone_from(held);
        self.version += u64::from(state != self.state);
        self.state = state;
        // Only the rest of the task can fail it. A `try` goal that is lost calls for a new choice.
        if state == DfaState::VIOLATED && self.whole.formula().awaits_choice() {
            self.pursue(self.whole.clone());
        }
    }

    fn note_change(&mut self, states: Vec<DfaState>, held: &TrueNames) {
        if states == self.states {
            return;
        }
        let from = std::mem::replace(&mut self.states, states);
        match self.trace.iter().position(|change| change.from == self.states) {
            Some(loop_start) => self.trace.truncate(loop_start),
            None => self.trace.push(TraceStep {
                from,
                held: held.clone(),
            }),
        }
        self.version += 1;
    }

    fn marked_step(&self, omega: &RabinAutomaton, held: &TrueNames) -> LapInput {
        let marks_on = |holds: &dyn Fn(Prop) -> bool| -> AcceptanceSetIds {
            let marks = 0..omega.marks.len();
            marks
                .filter(|&mark| omega.marks[mark].is_on(self.state, holds))
                .collect()
        };
        let on_open_floor =
            |held: &TrueNames| marks_on(&|prop| self.whole.formula().is_signal(prop) && self.holds(held)(prop));
        let idle = on_open_floor(held);
        LapInput {
            on: marks_on(&self.holds(held)),
            called: on_open_floor(&self.held).difference(&idle).copied().collect(),
            idle,
            has_new_labels: *held != self.held,
        }
    }

    fn count_laps(&mut self, step: &LapInput) {
        let Some(omega) = self.pursued.omega() else {
            return;
        };
        let before = self.laps.clone();
        for (lap, regime) in self.laps.iter_mut().zip(&omega.regimes) {
            lap.read(regime, step);
        }
        // One circuit can be a lap of several regimes, and counts once.
        let most_done = |laps: &[LapCounter]| laps.iter().map(LapCounter::done).max().unwrap_or(0);
        self.laps_done = self
            .laps_done
            .saturating_add(most_done(&self.laps) - most_done(&before));
        self.version += u64::from(self.laps != before);
    }

    /// Goes on with `task`, which is the whole one with some choice of its `try` goals.
    pub fn pursue(&mut self, task: Arc<Task>) {
        if Arc::ptr_eq(&task, &self.pursued) {
            return;
        }
        // The trace leaves out loops, but leads to the same state of every goal, and so to the same remainder.
        let dfa = task.omega().map_or(task.dfa(), |omega| &omega.endless);
        let mut stops = no_stops(&task);
        let read = |state, change: &TraceStep| step(&task, dfa, state, &mut stops, self.holds(&change.held));
        let mut state = self.trace.iter().fold(dfa.initial(), read);
        if task.omega().is_some() && task.dfa().step(state, self.holds(&self.held)) == DfaState::SATISFIED {
            state = DfaState::SATISFIED;
        }
        // One of the goals has been lost since they were chosen.
        if state == DfaState::VIOLATED && !Arc::ptr_eq(&task, &self.whole) {
            return self.pursue(self.whole.clone());
        }
        let notes = self.lap_notes();
        self.state = state;
        self.stops = stops;
        self.pursued = task;
        self.take_up_lap(notes);
    }

    /// Goes on with every `try` goal that has not been violated, unless goals have been chosen already.
    pub fn pursue_all(&mut self) -> Result<(), TaskError> {
        if self.pursued.formula().awaits_choice() && self.state.is_open() {
            let formula = self.whole.formula().keeping(self.possible_goals());
            self.pursue(Arc::new(Task::compile(formula)?));
        }
        Ok(())
    }

    /// The `try` goals that have not been violated.
    pub fn possible_goals(&self) -> Vec<GoalId> {
        let goals = self.whole.formula().optional_goals();
        goals
            .filter(|goal| self.states[goal + 1] != DfaState::VIOLATED)
            .collect()
    }

    /// The `try` goals that are neither done nor pursued, as they are written. There are none before the first choice.
    pub fn dropped_goals(&self) -> Vec<String> {
        let formula = self.pursued.formula();
        if formula.awaits_choice() {
            return Vec::new();
        }
        let is_dropped = |&goal: &GoalId| !formula.keeps(goal) && self.states[goal + 1] != DfaState::SATISFIED;
        let dropped = formula.optional_goals().filter(is_dropped);
        dropped.map(|goal| formula.goal_text(goal).to_owned()).collect()
    }
}

fn no_stops(task: &Task) -> Vec<bool> {
    vec![false; task.round().map_or(0, |round| round.stops.len())]
}

/// The next state of `dfa`, which is one of the automata of `task`. For a long round, its `stops` are the real state.
fn step(task: &Task, dfa: &Dfa, state: DfaState, stops: &mut [bool], holds: impl Fn(Prop) -> bool + Copy) -> DfaState {
    let Some(round) = task.round().filter(|_| state.is_open()) else {
        return dfa.step(state, holds);
    };
    match round.step(stops, holds) {
        RoundProgress::Violated => DfaState::VIOLATED,
        // While its `try` goals may yet be pursued, a round with all its stops done is still open.
        RoundProgress::StopsDone(count) if count < stops.len() || task.formula().awaits_choice() => {
            DfaState::open(count)
        }
        RoundProgress::StopsDone(_) => DfaState::SATISFIED,
    }
}
