//! One task's automata, in the state that a word has led them to.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use crate::task::automata::conjunction::JointState;
use crate::task::automata::state::{DfaState, Prop};
use crate::task::compiled::Task;
use crate::task::syntax::formula::GoalId;

/// The names of a task that hold at one step.
pub type TrueNames = Vec<String>;

/// The path from a run's initial state to its present one, without loops. Each change of state has the
/// [`TaskRun::fingerprint`] before it, and its letter.
#[derive(Clone, Debug, Default)]
pub struct Trace(Vec<(u64, TrueNames)>);

impl Trace {
    /// Adds a step between the states with these fingerprints.
    pub fn record(&mut self, from: u64, to: u64, true_names: &TrueNames) {
        match self.0.iter().position(|&(passed, _)| passed == to) {
            Some(loop_start) => self.0.truncate(loop_start),
            None if from != to => self.0.push((from, true_names.clone())),
            None => {}
        }
    }

    pub fn letters(&self) -> Vec<TrueNames> {
        self.0.iter().map(|(_, true_names)| true_names.clone()).collect()
    }
}

#[derive(Clone, Debug)]
pub struct TaskRun {
    pub task: Arc<Task>,
    pub joint: JointState,
    /// The verdict. Before there is one, the state of the task's automaton, or without that the number of stops done.
    pub state: DfaState,
}

impl TaskRun {
    pub fn new(task: Arc<Task>) -> Self {
        let mut run = Self {
            joint: task.conjunction().initial(),
            state: DfaState::VIOLATED,
            task,
        };
        run.update_state();
        run
    }

    /// Reads one letter, and finishes the task if that letter does.
    pub fn step(&mut self, holds: impl Fn(Prop) -> bool + Copy) {
        let formula = self.task.formula();
        // An act holds for one step, so standing still does not repeat its letter.
        let is_repeatable = formula.is_co_safe() || !formula.acts().iter().any(|act| holds(act.prop));
        if self.state.is_open() && self.advance(holds) && self.task.can_finish() && is_repeatable {
            self.state = DfaState::SATISFIED;
        }
    }

    /// Reads one letter. Returns whether it finishes every conjunct, which does not change `state`.
    pub fn advance(&mut self, holds: impl Fn(Prop) -> bool + Copy) -> bool {
        let finishes = self.task.conjunction().step(&mut self.joint, holds);
        self.update_state();
        finishes
    }

    fn update_state(&mut self) {
        let conjunction = self.task.conjunction();
        let is_optional =
            |id: usize| conjunction.conjuncts[id].goal.is_some() && self.task.formula().has_unchosen_goals();
        let is_fatal = |(id, &state): (usize, &DfaState)| state == DfaState::VIOLATED && !is_optional(id);
        self.state = if self.task.whole_dfa().is_some() {
            self.joint[0]
        } else if self.joint.iter().enumerate().any(is_fatal) {
            DfaState::VIOLATED
        } else {
            DfaState::open(conjunction.stops_done(&self.joint))
        };
    }

    /// Whether standing still for ever on this letter, which was read last, would satisfy the task.
    pub fn can_rest(&self, holds: impl Fn(Prop) -> bool + Copy) -> bool {
        let conjunction = self.task.conjunction();
        let is_rule_or_done = |(id, &state): (usize, &DfaState)| {
            state == DfaState::SATISFIED || conjunction.conjuncts[id].rabin().is_some()
        };
        self.joint.iter().enumerate().all(is_rule_or_done) && conjunction.step(&mut self.joint.clone(), holds)
    }

    /// The states of the conjuncts of a `try` goal.
    pub fn states_of(&self, goal: GoalId) -> impl Iterator<Item = DfaState> {
        let conjuncts = self.task.conjunction().conjuncts.iter().zip(&self.joint);
        conjuncts.filter_map(move |(conjunct, &state)| (conjunct.goal == Some(goal)).then_some(state))
    }

    /// Sets the conjuncts of a `try` goal to `VIOLATED`.
    pub fn violate(&mut self, goal: GoalId) {
        for (conjunct, state) in self.task.conjunction().conjuncts.iter().zip(&mut self.joint) {
            if conjunct.goal == Some(goal) {
                *state = DfaState::VIOLATED;
            }
        }
    }

    /// A hash that stands for the state, which may have thousands of parts.
    pub fn fingerprint(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        (&self.joint, self.state).hash(&mut hasher);
        hasher.finish()
    }
}
