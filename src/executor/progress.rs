//! How far a task has come. It follows where the robot is, never where it was told to go.

use std::sync::Arc;

use super::saved::{HeldNames, Laps, SavedMission};
use crate::planner::Signals;
use crate::task::{DfaState, Task, TaskError};
use crate::world::{Cell, World};

/// One change of state on the way to the present one.
struct Transition {
    from: DfaState,
    held: HeldNames,
}

/// What became of a lap that was satisfied.
#[derive(Debug, PartialEq, Eq)]
pub enum LapEnd {
    /// It was the last.
    AllDone,
    NextBegun,
    /// The task holds where the robot stands, so the next lap would be over before anything had happened.
    HoldsHere,
}

pub struct Progress {
    task: Arc<Task>,
    laps: Laps,
    laps_done: u32,
    state: DfaState,
    steps: u64,
    /// The way from the initial state to `state`, without loops, so it is no longer than the automaton is large.
    trace: Vec<Transition>,
    /// What was read last. `None` until the robot has been seen.
    held: Option<HeldNames>,
    /// Whether a signal has ended a lap, which counts already, and the next waits for the task to stop holding.
    is_between_laps: bool,
    is_saved: bool,
}

impl Progress {
    pub fn new(task: Arc<Task>, laps: Laps) -> Self {
        Self {
            state: task.dfa().initial(),
            task,
            laps,
            laps_done: 0,
            steps: 0,
            trace: Vec::new(),
            held: None,
            is_between_laps: false,
            is_saved: false,
        }
    }

    pub fn restored(saved: SavedMission) -> Result<Self, TaskError> {
        let mut progress = Self::new(Arc::new(Task::parse(&saved.task)?), saved.laps);
        progress.laps_done = saved.laps_done;
        for held in &saved.trace {
            progress.follow(held);
        }
        progress.is_saved = true;
        Ok(progress)
    }

    /// What to save, if it has changed since the last call.
    ///
    /// Progress is saved as the names that held, not as a state's number, so it does not depend on how states are
    /// numbered.
    pub fn poll_saved(&mut self) -> Option<SavedMission> {
        if self.is_saved {
            return None;
        }
        self.is_saved = true;
        Some(SavedMission {
            task: self.task.text().to_owned(),
            laps: self.laps,
            laps_done: self.laps_done,
            trace: self.trace.iter().map(|transition| transition.held.clone()).collect(),
        })
    }

    pub fn task(&self) -> &Arc<Task> {
        &self.task
    }

    pub fn state(&self) -> DfaState {
        self.state
    }

    pub fn steps(&self) -> u64 {
        self.steps
    }

    pub fn laps_done(&self) -> u32 {
        self.laps_done.saturating_add(u32::from(self.is_between_laps))
    }

    /// What was read last, if the robot has been seen.
    pub fn held(&self) -> Option<&HeldNames> {
        self.held.as_ref()
    }

    /// The task's names that hold in `cell`.
    pub fn held_at(&self, world: &World, cell: Cell, signals: &Signals) -> HeldNames {
        let holds = |name: &&String| signals.contains(*name) || world.labels(cell).any(|label| label == *name);
        self.task.names().iter().filter(holds).cloned().collect()
    }

    fn successor(&self, state: DfaState, held: &[String]) -> DfaState {
        self.task.read(state, |name| held.iter().any(|other| other == name))
    }

    /// The state that follows `state` if the robot stays where it is.
    fn successor_here(&self, state: DfaState) -> DfaState {
        self.successor(state, self.held.as_deref().unwrap_or_default())
    }

    /// Whether the state stays as it is while the robot moves among the labels that it has now.
    pub fn is_steady_here(&self) -> bool {
        self.successor_here(self.state) == self.state
    }

    /// Whether steps are read. A lap that has ended reads none, but for two cases: a robot that has not been seen
    /// yet, and one that waits between two laps for its task to stop holding.
    pub fn is_reading(&self) -> bool {
        self.state.is_open() || self.held.is_none() || self.laps.is_none() || self.is_between_laps
    }

    /// Takes one step of the automaton.
    pub fn read(&mut self, held: HeldNames) {
        // The labels of the start are read, but the robot has taken no step to get there.
        if self.held.is_some() {
            self.steps += 1;
        }
        self.follow(&held);
        self.held = Some(held);
    }

    fn follow(&mut self, held: &HeldNames) {
        let next = self.successor(self.state, held);
        if next == self.state {
            return;
        }
        match self.trace.iter().position(|transition| transition.from == next) {
            Some(loop_start) => self.trace.truncate(loop_start),
            None => self.trace.push(Transition {
                from: self.state,
                held: held.clone(),
            }),
        }
        self.state = next;
        self.is_saved = false;
    }

    /// Whether the lap under way is satisfied, and the robot has been seen since any restart.
    pub fn is_lap_satisfied(&self) -> bool {
        self.state == DfaState::SATISFIED && self.held.is_some()
    }

    /// Whether standing still would satisfy a new lap, and only for as long as some of the `signals` stay as they are.
    fn holds_by_signal(&self, signals: &[String]) -> bool {
        let dfa = self.task.dfa();
        let names = self.task.names();
        let held = self.held.as_deref().unwrap_or_default();
        let mut state = dfa.initial();
        let mut could_stay_open = false;
        // After so many steps with the same labels, the automaton has ended or goes round in a circle.
        for _ in 0..dfa.open_states() {
            let next = self.successor_here(state);
            let variations = dfa.variations(
                state,
                |prop| held.contains(&names[prop]),
                |prop| signals.contains(&names[prop]),
            );
            could_stay_open |= variations.iter().any(|(other, _)| *other != next && other.is_open());
            if next == state || !next.is_open() {
                return next == DfaState::SATISFIED && could_stay_open;
            }
            state = next;
        }
        false
    }

    /// Counts a lap that is satisfied, and begins the next with the same labels. `signals` are the world's.
    pub fn end_lap(&mut self, signals: &[String]) -> LapEnd {
        debug_assert!(self.is_lap_satisfied());
        let initial = self.task.dfa().initial();
        let holds_here = self.successor_here(initial) == DfaState::SATISFIED;
        let laps_done = self.laps_done.saturating_add(1);
        let is_last = self.laps.is_some_and(|laps| laps_done >= laps);
        // One load is one lap, so the next waits for the signal to change.
        self.is_between_laps = !is_last && self.holds_by_signal(signals);
        if self.is_between_laps {
            return LapEnd::HoldsHere;
        }
        // A patrol for ever would spin through laps, so this one counts once the robot has been moved away.
        if holds_here && self.laps.is_none() {
            return LapEnd::HoldsHere;
        }
        // Where the robot's place alone satisfies the task, all the laps that are left are done at once.
        if let Some(laps) = self.laps.filter(|_| is_last || holds_here) {
            self.laps_done = laps;
            return LapEnd::AllDone;
        }
        self.laps_done = laps_done;
        self.state = initial;
        self.trace.clear();
        self.is_saved = false;
        self.follow(&self.held.clone().unwrap_or_default());
        LapEnd::NextBegun
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(task: &str, laps: Laps, steps: &[&str]) -> Progress {
        let mut progress = Progress::new(Arc::new(Task::parse(task).unwrap()), laps);
        for step in steps {
            progress.read(step.split_whitespace().map(str::to_owned).collect());
        }
        progress
    }

    #[test]
    fn what_is_saved_has_no_loops_and_leads_back_to_the_state() {
        let mut progress = after("F(a & X b & F c)", Some(2), &["", "a", "", "a", "", "a", "b"]);
        assert_eq!(progress.steps(), 6);
        let saved = progress.poll_saved().unwrap();
        assert_eq!(saved.trace, [["a"], ["b"]]);
        assert_eq!(progress.poll_saved(), None);
        assert_eq!(Progress::restored(saved).unwrap().state(), progress.state());
    }

    #[test]
    fn laps_are_counted_and_a_task_that_holds_on_the_spot_does_not_spin() {
        let mut patrol = after("F(a & F b)", Some(2), &["a", "b"]);
        assert_eq!(patrol.end_lap(&[]), LapEnd::NextBegun);
        assert_eq!(patrol.laps_done(), 1);
        patrol.read(vec!["a".into()]);
        patrol.read(vec!["b".into()]);
        assert_eq!(patrol.end_lap(&[]), LapEnd::AllDone);
        assert_eq!(patrol.laps_done(), 2);

        assert_eq!(after("F a", Some(5), &["a"]).end_lap(&[]), LapEnd::AllDone);
        assert_eq!(after("F a", None, &["a"]).end_lap(&[]), LapEnd::HoldsHere);
    }
}
