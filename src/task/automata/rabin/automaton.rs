//! A deterministic automaton on infinite runs, with generalised Rabin acceptance on its transitions.

use crate::task::automata::dfa::Dfa;
use crate::task::automata::state::{DfaState, Prop};
use crate::task::error::TaskError;

/// An index into [`RabinAutomaton::acceptance_sets`].
pub type AcceptanceSetId = usize;

/// A set of transitions between open states. A run *visits* the set when it takes one of them. The command line calls a
/// set a "mark".
#[derive(Debug)]
pub struct AcceptanceSet {
    /// The text of the claim whose breakpoints these transitions are. Names are unique within an automaton.
    pub name: String,
    /// Leads from each open state to `SATISFIED` on the letters whose transition is in the set, and else to `VIOLATED`.
    pub guard: Dfa,
}

impl AcceptanceSet {
    /// Whether the set contains the transition from `state` on the letter that `holds` describes.
    pub fn contains(&self, state: DfaState, holds: impl Fn(Prop) -> bool) -> bool {
        self.guard.step(state, holds) == DfaState::SATISFIED
    }

    /// Whether the set contains that transition for some values of the `free` propositions.
    pub fn can_contain(&self, state: DfaState, holds: impl Fn(Prop) -> bool, free: impl Fn(Prop) -> bool) -> bool {
        self.guard.can_satisfy(state, holds, free)
    }
}

/// A generalised Rabin pair. It accepts a run that visits every `inf` set infinitely often, and every `fin` set only
/// finitely often.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RabinPair {
    pub inf: Vec<AcceptanceSetId>,
    pub fin: Vec<AcceptanceSetId>,
}

/// A run satisfies the task if it reaches `SATISFIED` in `infinite_dfa`, or if one of the `rabin_pairs` accepts it.
#[derive(Debug)]
pub struct RabinAutomaton {
    /// The transition structure. It goes to `VIOLATED` at the first step after which no continuation satisfies the
    /// task.
    pub infinite_dfa: Dfa,
    /// The same states and transitions, except that it also goes to `SATISFIED` where the co-safe conjuncts are done
    /// and standing still for ever would satisfy the rest.
    pub resting_dfa: Dfa,
    pub acceptance_sets: Vec<AcceptanceSet>,
    pub rabin_pairs: Vec<RabinPair>,
}

impl RabinAutomaton {
    /// A line such as "m0 on a & !h" for each acceptance set that has a transition from `state`.
    pub fn describe_acceptance_sets(&self, state: DfaState, names: &[String]) -> Result<Vec<String>, TaskError> {
        let mut lines = Vec::new();
        for (id, set) in self.acceptance_sets.iter().enumerate() {
            if set.guard.successors(state).contains(&DfaState::SATISFIED) {
                let guard = set.guard.guard(state, |next| next == DfaState::SATISFIED)?;
                lines.push(format!("m{id} on {}", guard.text(names)));
            }
        }
        Ok(lines)
    }
}
