//! Counts the laps of a task that goes on for ever.
//!
//! A lap of a regime has passed each of its sought marks. The marks that ended one lap count for the next only once
//! all others have come, so every lap is a whole circuit and ends where the last one did.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::task::automata::omega::{AcceptanceSetId, RabinAutomaton, RabinPair};

pub type AcceptanceSetIds = BTreeSet<AcceptanceSetId>;

/// What one step means for laps.
pub struct LapInput {
    pub on: AcceptanceSetIds,
    /// The marks that would be on outside all regions. The others ask something of the robot.
    pub idle: AcceptanceSetIds,
    /// Those that a signal has just made ask for something.
    pub called: AcceptanceSetIds,
    pub has_new_labels: bool,
}

/// The lap under way, by the names of its marks, so that it can be saved or carried over to another automaton.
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
    /// Nothing has been asked of the robot, as of a standing order without a call.
    #[default]
    None,
    Made,
    /// The last lap has just ended, and the labels have not changed since.
    Met,
}

/// When a mark counts within a lap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum VisitPriority {
    /// A signal has called for it. It counts at any time, and is wanted at once.
    First,
    Any,
    Last,
}

/// The laps of one regime.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LapCounter {
    passed: AcceptanceSetIds,
    closing: AcceptanceSetIds,
    called: AcceptanceSetIds,
    demand: LapDemand,
    /// How many laps have counted.
    done: u32,
}

impl LapCounter {
    pub fn from_notes(notes: &SavedLap, omega: &RabinAutomaton, regime: &RabinPair) -> Self {
        let marks = |names: &[String]| {
            let sought = regime.sought.iter().copied();
            sought.filter(|&mark| names.contains(&omega.marks[mark].name)).collect()
        };
        Self {
            passed: marks(&notes.passed),
            closing: marks(&notes.closing),
            called: marks(&notes.called),
            demand: if notes.called.is_empty() {
                LapDemand::None
            } else {
                LapDemand::Made
            },
            done: 0,
        }
    }

    pub fn notes(&self, omega: &RabinAutomaton) -> SavedLap {
        let names = |marks: &AcceptanceSetIds| marks.iter().map(|&mark| omega.marks[mark].name.clone()).collect();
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

    pub fn turn(&self, mark: AcceptanceSetId) -> VisitPriority {
        if self.called.contains(&mark) {
            VisitPriority::First
        } else if self.closing.contains(&mark) {
            VisitPriority::Last
        } else {
            VisitPriority::Any
        }
    }

    pub fn read(&mut self, regime: &RabinPair, step: &LapInput) {
        if regime.shunned.iter().any(|mark| step.on.contains(mark)) {
            self.passed.clear();
            return;
        }
        for &mark in regime.sought.iter().filter(|mark| step.called.contains(mark)) {
            self.passed.remove(&mark);
            self.closing.remove(&mark);
            self.called.insert(mark);
        }
        self.called.retain(|mark| !step.on.contains(mark));
        if self.demand == LapDemand::Met && step.has_new_labels {
            self.demand = LapDemand::None;
        }
        if self.demand == LapDemand::None && !regime.sought.iter().all(|mark| step.idle.contains(mark)) {
            self.demand = LapDemand::Made;
        }

        let is_new = |mark: &&AcceptanceSetId| step.on.contains(mark) && !self.passed.contains(mark);
        let new: AcceptanceSetIds = regime.sought.iter().filter(is_new).copied().collect();
        self.passed.extend(new.difference(&self.closing));
        let is_behind = |mark: &AcceptanceSetId| self.passed.contains(mark) || self.closing.contains(mark);
        // A robot that stays where a lap has ended does not end another.
        if self.demand == LapDemand::Met || !regime.sought.iter().all(is_behind) {
            return;
        }
        self.passed.extend(&new);
        if self.passed.len() < regime.sought.len() {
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
