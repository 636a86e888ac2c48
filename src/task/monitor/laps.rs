//! Counts the laps of an endless task.
//!
//! A lap of a Rabin pair is complete when it has passed each of the pair's Inf sets. The sets that closed one lap count
//! for the next only after all the others, so every lap is a whole circuit and ends where the last one did.
//!
//! The sets that signals call for wait in a queue, oldest first. A call that comes again before the patrol has made
//! another stop is *deferred* until that stop, so that it cannot starve the patrol.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::task::automata::conjunction::Conjunction;
use crate::task::automata::rabin::{AcceptanceSetId, RabinPair};

pub type AcceptanceSetIds = BTreeSet<AcceptanceSetId>;

/// What one step means for laps.
pub struct LapInput {
    /// The acceptance sets that the step visits.
    pub visited: AcceptanceSetIds,
    /// The sets that the step would visit outside all regions, with the same signals. The others need the robot to go
    /// somewhere.
    pub idle: AcceptanceSetIds,
    /// The sets that were idle before this step, and that a change of signal has made not idle.
    pub called: AcceptanceSetIds,
    pub has_new_labels: bool,
}

/// The lap under way, by the names of its acceptance sets, so that it can be saved or carried over to another
/// automaton. The fields are those of [`LapCounter`], and their names are keys of the state file.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct SavedLap {
    pub passed: Vec<String>,
    pub closing: Vec<String>,
    /// Oldest first.
    pub called: Vec<String>,
    /// A call that is listed here too is deferred.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub served: Vec<String>,
}

impl SavedLap {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// Whether the lap under way will count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum LapDemand {
    /// Every Inf set has been idle, as in a standing order without a call.
    #[default]
    None,
    /// Some Inf set has needed the robot to go somewhere, so the lap counts.
    Made,
    /// The last lap has just ended, and the labels have not changed since.
    Met,
}

/// When an acceptance set counts within a lap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum VisitPriority {
    /// A signal has called for the set, after so many earlier calls that still wait. It counts at any time.
    Called(usize),
    Any,
    /// The set closed the last lap, so it counts only after all the others.
    Last,
    /// A call that waits for the patrol's next stop. It counts at any time.
    Deferred,
}

/// Counts the laps of one Rabin pair.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LapCounter {
    /// The Inf sets that have counted in the lap under way.
    passed: AcceptanceSetIds,
    /// The sets whose visit ended the last lap.
    closing: AcceptanceSetIds,
    /// The sets that a signal has called for, and that have not been visited since. The oldest come first, and those of
    /// one step are together.
    called: Vec<AcceptanceSetIds>,
    /// The calls that are deferred, oldest first.
    deferred: Vec<AcceptanceSetId>,
    /// The calls that have been served since the patrol's last stop.
    served: AcceptanceSetIds,
    demand: LapDemand,
    /// How many laps have counted.
    done: u32,
}

impl LapCounter {
    pub fn from_saved(saved: &SavedLap, conjunction: &Conjunction, pair: &RabinPair) -> Self {
        let sets = |names: &[String]| -> AcceptanceSetIds {
            let is_named = |set: &AcceptanceSetId| names.iter().any(|name| name == conjunction.set_name(*set));
            pair.inf.iter().copied().filter(is_named).collect()
        };
        let mut lap = Self {
            passed: sets(&saved.passed),
            closing: sets(&saved.closing),
            served: sets(&saved.served),
            demand: if saved.called.is_empty() {
                LapDemand::None
            } else {
                LapDemand::Made
            },
            ..Self::default()
        };
        for name in saved.called.chunks(1) {
            let (deferred, called): (AcceptanceSetIds, _) = sets(name).iter().partition(|set| lap.served.contains(set));
            lap.deferred.extend(deferred);
            lap.called.extend(Some(called).filter(|called| !called.is_empty()));
        }
        lap
    }

    pub fn to_saved(&self, conjunction: &Conjunction) -> SavedLap {
        let name = |set: &AcceptanceSetId| conjunction.set_name(*set).to_owned();
        SavedLap {
            passed: self.passed.iter().map(name).collect(),
            closing: self.closing.iter().map(name).collect(),
            called: self.called.iter().flatten().chain(&self.deferred).map(name).collect(),
            served: self.served.iter().map(name).collect(),
        }
    }

    pub fn done(&self) -> u32 {
        self.done
    }

    pub fn passed(&self) -> &AcceptanceSetIds {
        &self.passed
    }

    pub fn priority(&self, set: AcceptanceSetId) -> VisitPriority {
        if let Some(earlier) = self.called.iter().position(|calls| calls.contains(&set)) {
            VisitPriority::Called(earlier)
        } else if self.deferred.contains(&set) {
            VisitPriority::Deferred
        } else if self.closing.contains(&set) {
            VisitPriority::Last
        } else {
            VisitPriority::Any
        }
    }

    /// Whether a signal has called for `set`, which has not been visited since.
    pub fn is_call(&self, set: AcceptanceSetId) -> bool {
        matches!(self.priority(set), VisitPriority::Called(_) | VisitPriority::Deferred)
    }

    /// Whether the lap or a call still needs a visit to the Inf set `set`.
    pub fn is_pending(&self, set: AcceptanceSetId) -> bool {
        !self.passed.contains(&set) || matches!(self.priority(set), VisitPriority::Called(_))
    }

    pub fn has_deferred_call(&self) -> bool {
        !self.deferred.is_empty()
    }

    /// Whether a call must wait for an older call or for the patrol.
    pub fn has_call_queue(&self) -> bool {
        self.called.len() > 1 || self.has_deferred_call()
    }

    /// Queues the calls that a step makes, and removes those that it serves.
    fn read_calls(&mut self, pair: &RabinPair, input: &LapInput) {
        let is_new_call = |set: &AcceptanceSetId| input.called.contains(set) && !self.is_call(*set);
        let new_calls: Vec<AcceptanceSetId> = pair.inf.iter().copied().filter(is_new_call).collect();
        let is_patrol_stop = |set: &AcceptanceSetId| {
            !input.idle.contains(set) && !self.passed.contains(set) && !self.is_call(*set) && !new_calls.contains(set)
        };
        let patrol_stops: Vec<AcceptanceSetId> = pair.inf.iter().copied().filter(is_patrol_stop).collect();
        let mut called = AcceptanceSetIds::new();
        for set in new_calls {
            self.closing.remove(&set);
            if self.served.contains(&set) {
                self.deferred.push(set);
            } else {
                self.passed.remove(&set);
                called.insert(set);
            }
        }
        self.called.push(called);

        let calls = self.called.iter().flatten().chain(&self.deferred);
        self.served.extend(calls.filter(|set| input.visited.contains(set)));
        self.deferred.retain(|set| !input.visited.contains(set));
        // The patrol has had its turn, or needs none.
        if patrol_stops.is_empty() || patrol_stops.iter().any(|set| input.visited.contains(set)) {
            self.served.clear();
            let promoted = self.deferred.drain(..).map(|set| AcceptanceSetIds::from([set]));
            self.called.extend(promoted);
        }
        for calls in &mut self.called {
            calls.retain(|set| !input.visited.contains(set));
        }
        self.called.retain(|calls| !calls.is_empty());
    }

    pub fn read(&mut self, pair: &RabinPair, input: &LapInput) {
        if pair.fin.iter().any(|set| input.visited.contains(set)) {
            self.passed.clear();
            return;
        }
        self.read_calls(pair, input);
        if self.demand == LapDemand::Met && input.has_new_labels {
            self.demand = LapDemand::None;
        }
        if self.demand == LapDemand::None && !pair.inf.iter().all(|set| input.idle.contains(set)) {
            self.demand = LapDemand::Made;
        }

        let is_new = |set: &&AcceptanceSetId| input.visited.contains(set) && !self.passed.contains(set);
        let new: AcceptanceSetIds = pair.inf.iter().filter(is_new).copied().collect();
        self.passed.extend(new.difference(&self.closing));
        let is_passed_or_closing = |set: &AcceptanceSetId| self.passed.contains(set) || self.closing.contains(set);
        // A robot that stays where a lap has ended does not end another.
        if self.demand == LapDemand::Met || !pair.inf.iter().all(is_passed_or_closing) {
            return;
        }
        self.passed.extend(&new);
        if self.passed.len() < pair.inf.len() {
            return;
        }
        self.passed.clear();
        if self.demand == LapDemand::Made {
            self.done = self.done.saturating_add(1);
            self.closing = new;
            self.demand = LapDemand::Met;
        }
    }
}
