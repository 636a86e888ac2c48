//! Counts the laps of an endless task.
//!
//! A lap of a Rabin pair is complete when it has passed each of the pair's Inf sets. The sets that closed one lap count
//! for the next only after all the others, so every lap is a whole circuit and ends where the last one did.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::task::automata::rabin::{AcceptanceSetId, RabinAutomaton, RabinPair};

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
    pub called: Vec<String>,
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
    /// A signal has called for the set. It counts at any time, and is wanted at once.
    First,
    Any,
    /// The set closed the last lap, so it counts only after all the others.
    Last,
}

/// Counts the laps of one Rabin pair.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LapCounter {
    /// The Inf sets that have counted in the lap under way.
    passed: AcceptanceSetIds,
    /// The sets whose visit ended the last lap.
    closing: AcceptanceSetIds,
    /// The sets that a signal has called for, and that have not been visited since.
    called: AcceptanceSetIds,
    demand: LapDemand,
    /// How many laps have counted.
    done: u32,
}

impl LapCounter {
    pub fn from_saved(saved: &SavedLap, automaton: &RabinAutomaton, pair: &RabinPair) -> Self {
        let sets = |names: &[String]| {
            let inf = pair.inf.iter().copied();
            inf.filter(|&set| names.contains(&automaton.acceptance_sets[set].name))
                .collect()
        };
        Self {
            passed: sets(&saved.passed),
            closing: sets(&saved.closing),
            called: sets(&saved.called),
            demand: if saved.called.is_empty() {
                LapDemand::None
            } else {
                LapDemand::Made
            },
            done: 0,
        }
    }

    pub fn to_saved(&self, automaton: &RabinAutomaton) -> SavedLap {
        let names = |sets: &AcceptanceSetIds| {
            sets.iter()
                .map(|&set| automaton.acceptance_sets[set].name.clone())
                .collect()
        };
        SavedLap {
            passed: names(&self.passed),
            closing: names(&self.closing),
            called: names(&self.called),
        }
    }

    pub fn done(&self) -> u32 {
        self.done
    }

    pub fn passed(&self) -> &AcceptanceSetIds {
        &self.passed
    }

    pub fn priority(&self, set: AcceptanceSetId) -> VisitPriority {
        if self.called.contains(&set) {
            VisitPriority::First
        } else if self.closing.contains(&set) {
            VisitPriority::Last
        } else {
            VisitPriority::Any
        }
    }

    pub fn read(&mut self, pair: &RabinPair, input: &LapInput) {
        if pair.fin.iter().any(|set| input.visited.contains(set)) {
            self.passed.clear();
            return;
        }
        for &set in pair.inf.iter().filter(|set| input.called.contains(set)) {
            self.passed.remove(&set);
            self.closing.remove(&set);
            self.called.insert(set);
        }
        self.called.retain(|set| !input.visited.contains(set));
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
