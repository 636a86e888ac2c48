//! A deterministic automaton on endless runs, with generalised Rabin acceptance on its transitions.

use crate::task::automata::dfa::Dfa;
use crate::task::automata::state::{DfaState, Prop};
use crate::task::error::TaskError;

/// An index into [`RabinAutomaton::marks`].
pub type AcceptanceSetId = usize;

/// Some of the transitions between open states.
#[derive(Debug)]
pub struct AcceptanceSet {
    /// The claim whose checks end on them. No two marks have one name.
    pub name: String,
    /// It leads from each open state to `SATISFIED` on the letters that are marked, and else to `VIOLATED`.
    pub guard: Dfa,
}

impl AcceptanceSet {
    pub fn is_on(&self, state: DfaState, holds: impl Fn(Prop) -> bool) -> bool {
        self.guard.step(state, holds) == DfaState::SATISFIED
    }

    /// Whether it is on for some values of the `free` propositions.
    pub fn can_be_on(&self, state: DfaState, holds: impl Fn(Prop) -> bool, free: impl Fn(Prop) -> bool) -> bool {
        self.guard.can_satisfy(state, holds, free)
    }
}

/// One way to satisfy the task without end: pass each `sought` mark again and again, and from some step on none
/// that is `shunned`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RabinPair {
    pub sought: Vec<AcceptanceSetId>,
    pub shunned: Vec<AcceptanceSetId>,
}

/// A run satisfies the task if it reaches `SATISFIED` in `endless`, or keeps to one of the `regimes`.
#[derive(Debug)]
pub struct RabinAutomaton {
    /// It goes to `VIOLATED` at the first step after which no continuation satisfies the task.
    pub endless: Dfa,
    /// The same states. It also goes to `SATISFIED` where the co-safe conjuncts are done, and standing still for ever
    /// would satisfy the rest.
    pub resting: Dfa,
    pub marks: Vec<AcceptanceSet>,
    pub regimes: Vec<RabinPair>,
}

impl RabinAutomaton {
    /// A line such as "m0 on a & !h" for each mark that can come in `state`.
    pub fn describe_marks(&self, state: DfaState, names: &[String]) -> Result<Vec<String>, TaskError> {
        let mut lines = Vec::new();
        for (id, mark) in self.marks.iter().enumerate() {
            if mark.guard.successors(state).contains(&DfaState::SATISFIED) {
                let guard = mark.guard.guard(state, |next| next == DfaState::SATISFIED)?;
                lines.push(format!("m{id} on {}", guard.text(names)));
            }
        }
        Ok(lines)
    }
}
