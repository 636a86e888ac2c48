//! Follows a task along a run: its state, its laps and its `try` goals.

use std::sync::Arc;

use super::laps::{AcceptanceSetIds, LapCounter, LapInput, SavedLap};
use super::state::TaskState;
use crate::task::automata::dfa::Dfa;
use crate::task::automata::rabin::RabinAutomaton;
use crate::task::automata::round::RoundProgress;
use crate::task::automata::state::{DfaState, Prop};
use crate::task::compiled::Task;
use crate::task::error::TaskError;
use crate::task::syntax::formula::GoalId;

/// The names of a task that hold at one step.
pub type TrueNames = Vec<String>;

/// One change of state on the path to the present state.
#[derive(Clone, Debug)]
struct TraceStep {
    /// The value of [`Monitor::whole_states`] before the step.
    from: Vec<DfaState>,
    true_names: TrueNames,
}

/// The runtime monitor of one task. It runs the whole task, each `try` goal, and the task with the chosen goals.
#[derive(Clone, Debug)]
pub struct Monitor {
    /// The task as it was sent.
    whole_task: Arc<Task>,
    /// The state of `whole_task`, and then that of each of its `try` goals.
    whole_states: Vec<DfaState>,
    /// `whole_task` with the `try` goals that were chosen last.
    pursued_task: Arc<Task>,
    /// The state of `pursued_task`.
    state: DfaState,
    /// If `whole_task` is a long round: by stop, whether it is done.
    whole_stops_done: Vec<bool>,
    /// The same for `pursued_task`.
    stops_done: Vec<bool>,
    /// By Rabin pair of `pursued_task`.
    laps: Vec<LapCounter>,
    /// Holds the lap under way while `pursued_task` has no Rabin pair to count it.
    carried_lap: SavedLap,
    laps_done: u32,
    /// The path from the initial states to `whole_states`. Loops are removed, so its length is bounded by the number of
    /// joint states.
    trace: Vec<TraceStep>,
    /// The letter that was read last.
    last_true_names: TrueNames,
    /// Grows whenever anything changes that a planner or a saved mission depends on.
    version: u64,
}

impl Monitor {
    pub fn new(task: Arc<Task>) -> Self {
        let mut monitor = Self {
            whole_states: Vec::new(),
            state: task.dfa().initial(),
            whole_stops_done: Vec::new(),
            stops_done: Vec::new(),
            laps: Vec::new(),
            carried_lap: SavedLap::default(),
            laps_done: 0,
            trace: Vec::new(),
            last_true_names: TrueNames::new(),
            version: 0,
            pursued_task: task.clone(),
            whole_task: task,
        };
        monitor.restart();
        monitor
    }

    /// The monitor that has read `trace`, and is in the middle of `saved_lap`.
    pub fn restored(task: Arc<Task>, trace: &[TrueNames], saved_lap: SavedLap) -> Self {
        let mut monitor = Self::new(task);
        for true_names in trace {
            monitor.read(true_names);
        }
        // The last change of state need not be the last step, and signals start false again.
        monitor.last_true_names.clear();
        monitor.laps_done = 0;
        monitor.resume_lap(saved_lap);
        monitor
    }

    /// Begins the task again, with the same choice of goals.
    pub fn restart(&mut self) {
        self.whole_states = self.automata().map(Dfa::initial).collect();
        self.state = self.pursued_task.dfa().initial();
        self.whole_stops_done = no_stops_done(&self.whole_task);
        self.stops_done = no_stops_done(&self.pursued_task);
        self.trace.clear();
        self.version += 1;
        self.resume_lap(SavedLap::default());
    }

    fn automata(&self) -> impl Iterator<Item = &Dfa> {
        std::iter::once(self.whole_task.dfa()).chain(self.whole_task.optional_goal_dfas())
    }

    fn resume_lap(&mut self, saved_lap: SavedLap) {
        self.laps = match self.pursued_task.rabin_automaton() {
            Some(automaton) => {
                let pairs = automaton.rabin_pairs.iter();
                pairs
                    .map(|pair| LapCounter::from_saved(&saved_lap, automaton, pair))
                    .collect()
            }
            None => Vec::new(),
        };
        self.carried_lap = saved_lap;
    }

    /// The task as it was sent.
    pub fn whole_task(&self) -> &Arc<Task> {
        &self.whole_task
    }

    /// The task with the `try` goals that are pursued. [`Monitor::state`] is one of its states.
    pub fn task(&self) -> &Arc<Task> {
        &self.pursued_task
    }

    pub fn state(&self) -> TaskState {
        TaskState::from_dfa(self.state)
    }

    pub fn version(&self) -> u64 {
        self.version
    }

    /// The laps since the monitor was made or restored.
    pub fn laps_done(&self) -> u32 {
        self.laps_done
    }

    /// By stop of a long round, whether it is done.
    pub fn stops_done(&self) -> &[bool] {
        &self.stops_done
    }

    pub fn lap(&self, rabin_pair: usize) -> &LapCounter {
        &self.laps[rabin_pair]
    }

    /// The lap under way, of the Rabin pair that has come furthest.
    pub fn saved_lap(&self) -> SavedLap {
        let leader = self.laps.iter().max_by_key(|lap| (lap.done(), lap.passed().len()));
        match (leader, self.pursued_task.rabin_automaton()) {
            (Some(lap), Some(automaton)) => lap.to_saved(automaton),
            _ => self.carried_lap.clone(),
        }
    }

    /// A word that takes the task from its initial state to the present one.
    pub fn trace(&self) -> Vec<TrueNames> {
        self.trace.iter().map(|change| change.true_names.clone()).collect()
    }

    fn holds<'a>(&'a self, true_names: &'a [String]) -> impl Fn(Prop) -> bool + Copy + 'a {
        |prop| true_names.contains(&self.whole_task.names()[prop])
    }

    /// Whether the task goes on, and standing still would satisfy it for as long as no signal changes.
    pub fn is_resting(&self) -> bool {
        let Some(automaton) = self.pursued_task.rabin_automaton() else {
            return false;
        };
        let would_finish = automaton
            .resting_dfa
            .step(self.state, self.holds(&self.last_true_names))
            == DfaState::SATISFIED;
        self.state.is_open() && self.whole_task.formula().is_standing_order() && would_finish
    }

    /// Reads the letter of one step.
    pub fn read(&mut self, true_names: &TrueNames) {
        // The automata of a finished task stay as they are, although its rules could still be broken.
        if !self.state.is_open() {
            self.last_true_names.clone_from(true_names);
            return;
        }
        let names = self.whole_task.names();
        let holds = |prop: Prop| true_names.contains(&names[prop]);
        let whole = step(
            &self.whole_task,
            self.whole_task.dfa(),
            self.whole_states[0],
            &mut self.whole_stops_done,
            holds,
        );
        let goals = self.whole_task.optional_goal_dfas().iter().zip(&self.whole_states[1..]);
        let goals = goals.map(|(dfa, &state)| dfa.step(state, holds));
        let states: Vec<DfaState> = std::iter::once(whole).chain(goals).collect();
        let state = step(
            &self.pursued_task,
            self.pursued_task.dfa(),
            self.state,
            &mut self.stops_done,
            holds,
        );
        if let Some(input) = self
            .pursued_task
            .rabin_automaton()
            .map(|automaton| self.lap_input(automaton, true_names))
        {
            self.count_laps(&input);
        }
        self.record_change(states, true_names);
        self.last_true_names.clone_from(true_names);
        self.version += u64::from(state != self.state);
        self.state = state;
        // Only the required conjuncts can fail the task. A violated `try` goal calls for a new choice.
        if state == DfaState::VIOLATED && self.whole_task.formula().has_unchosen_goals() {
            self.pursue(self.whole_task.clone());
        }
    }

    fn record_change(&mut self, states: Vec<DfaState>, true_names: &TrueNames) {
        if states == self.whole_states {
            return;
        }
        let from = std::mem::replace(&mut self.whole_states, states);
        match self.trace.iter().position(|change| change.from == self.whole_states) {
            Some(loop_start) => self.trace.truncate(loop_start),
            None => self.trace.push(TraceStep {
                from,
                true_names: true_names.clone(),
            }),
        }
        self.version += 1;
    }

    fn lap_input(&self, automaton: &RabinAutomaton, true_names: &TrueNames) -> LapInput {
        let visited_sets = |holds: &dyn Fn(Prop) -> bool| -> AcceptanceSetIds {
            let sets = 0..automaton.acceptance_sets.len();
            sets.filter(|&set| automaton.acceptance_sets[set].contains(self.state, holds))
                .collect()
        };
        let visited_outside_regions = |true_names: &TrueNames| {
            visited_sets(&|prop| self.whole_task.formula().is_signal(prop) && self.holds(true_names)(prop))
        };
        let idle = visited_outside_regions(true_names);
        LapInput {
            visited: visited_sets(&self.holds(true_names)),
            called: visited_outside_regions(&self.last_true_names)
                .difference(&idle)
                .copied()
                .collect(),
            idle,
            has_new_labels: *true_names != self.last_true_names,
        }
    }

    fn count_laps(&mut self, input: &LapInput) {
        let Some(automaton) = self.pursued_task.rabin_automaton() else {
            return;
        };
        let before = self.laps.clone();
        for (lap, pair) in self.laps.iter_mut().zip(&automaton.rabin_pairs) {
            lap.read(pair, input);
        }
        // One circuit can be a lap of several Rabin pairs, and counts once.
        let max_done = |laps: &[LapCounter]| laps.iter().map(LapCounter::done).max().unwrap_or(0);
        self.laps_done = self.laps_done.saturating_add(max_done(&self.laps) - max_done(&before));
        self.version += u64::from(self.laps != before);
    }

    /// Goes on with `task`, which is the whole task with some choice of its `try` goals.
    pub fn pursue(&mut self, task: Arc<Task>) {
        if Arc::ptr_eq(&task, &self.pursued_task) {
            return;
        }
        // The trace leaves out loops, but leads to the same state of every goal, and so to the same remainder.
        let dfa = task
            .rabin_automaton()
            .map_or(task.dfa(), |automaton| &automaton.infinite_dfa);
        let mut stops_done = no_stops_done(&task);
        let read = |state, change: &TraceStep| step(&task, dfa, state, &mut stops_done, self.holds(&change.true_names));
        let mut state = self.trace.iter().fold(dfa.initial(), read);
        if task.rabin_automaton().is_some()
            && task.dfa().step(state, self.holds(&self.last_true_names)) == DfaState::SATISFIED
        {
            state = DfaState::SATISFIED;
        }
        // One of the goals has been violated since they were chosen.
        if state == DfaState::VIOLATED && !Arc::ptr_eq(&task, &self.whole_task) {
            return self.pursue(self.whole_task.clone());
        }
        let saved_lap = self.saved_lap();
        self.state = state;
        self.stops_done = stops_done;
        self.pursued_task = task;
        self.resume_lap(saved_lap);
    }

    /// Goes on with every `try` goal that has not been violated, unless goals have been chosen already.
    pub fn pursue_all(&mut self) -> Result<(), TaskError> {
        if self.pursued_task.formula().has_unchosen_goals() && self.state.is_open() {
            let formula = self.whole_task.formula().keeping_goals(self.possible_goals());
            self.pursue(Arc::new(Task::compile(formula)?));
        }
        Ok(())
    }

    /// The `try` goals that have not been violated.
    pub fn possible_goals(&self) -> Vec<GoalId> {
        let goals = self.whole_task.formula().optional_goals();
        goals
            .filter(|goal| self.whole_states[goal + 1] != DfaState::VIOLATED)
            .collect()
    }

    /// The `try` goals that are neither done nor pursued, as they are written. There are none before the first choice.
    pub fn dropped_goals(&self) -> Vec<String> {
        let formula = self.pursued_task.formula();
        if formula.has_unchosen_goals() {
            return Vec::new();
        }
        let is_dropped = |&goal: &GoalId| !formula.keeps(goal) && self.whole_states[goal + 1] != DfaState::SATISFIED;
        let dropped = formula.optional_goals().filter(is_dropped);
        dropped.map(|goal| formula.goal_text(goal).to_owned()).collect()
    }
}

fn no_stops_done(task: &Task) -> Vec<bool> {
    vec![false; task.round().map_or(0, |round| round.stops.len())]
}

/// The next state of `dfa`, which is one of the automata of `task`. For a long round, `stops_done` is the real state.
fn step(
    task: &Task,
    dfa: &Dfa,
    state: DfaState,
    stops_done: &mut [bool],
    holds: impl Fn(Prop) -> bool + Copy,
) -> DfaState {
    let Some(round) = task.round().filter(|_| state.is_open()) else {
        return dfa.step(state, holds);
    };
    match round.step(stops_done, holds) {
        RoundProgress::Violated => DfaState::VIOLATED,
        // While its `try` goals may yet be pursued, a round with all its stops done is still open.
        RoundProgress::StopsDone(count) if count < stops_done.len() || task.formula().has_unchosen_goals() => {
            DfaState::open(count)
        }
        RoundProgress::StopsDone(_) => DfaState::SATISFIED,
    }
}
