//! A deterministic automaton on endless runs, with generalised Rabin acceptance on its transitions.

use crate::task::dfa::Dfa;
use crate::task::error::TaskError;
use crate::task::state::{DfaState, Prop};

/// An index into [`Omega::marks`].
pub type MarkId = usize;

/// Some of the transitions between open states.
#[derive(Debug)]
pub struct Mark {
    /// The claim whose checks end on them. No two marks have one name.
    pub name: String,
    /// It leads from each open state to `SATISFIED` on the letters that are marked, and else to `VIOLATED`.
    pub guard: Dfa,
}

impl Mark {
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
pub struct Regime {
    pub sought: Vec<MarkId>,
    pub shunned: Vec<MarkId>,
}

/// A run satisfies the task if it reaches `SATISFIED` in `endless`, or keeps to one of the `regimes`.
#[derive(Debug)]
pub struct Omega {
    /// It goes to `VIOLATED` at the first step after which no continuation satisfies the task.
    pub endless: Dfa,
    /// The same states. It also goes to `SATISFIED` where the co-safe conjuncts are done, and standing still for ever
    /// would satisfy the rest.
    pub resting: Dfa,
    pub marks: Vec<Mark>,
    pub regimes: Vec<Regime>,
}

impl Omega {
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
