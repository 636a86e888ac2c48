//! Which regimes of a task have a cycle over the letters of this map, wherever those lie.

use crate::options::LetterId;
use crate::planner::components::{components_from, reachable_from};
use crate::planner::product::Product;
use crate::task::{AcceptanceSetId, DfaState, Prop, RabinAutomaton, RabinPair};

/// A task's automaton on the letters of one map, where the `free` signals may take any values.
#[derive(Clone, Copy)]
pub struct MarkedProduct<'a> {
    /// That of the task's resting automaton.
    pub product: &'a Product,
    pub omega: &'a RabinAutomaton,
    pub free: &'a [Prop],
}

impl MarkedProduct<'_> {
    pub fn successors(&self, state: DfaState, letter: LetterId) -> Vec<DfaState> {
        if self.free.is_empty() {
            return vec![self.product.next(state, letter)];
        }
        self.product.successors_with(state, letter, self.free)
    }

    /// Whether `mark` is on with the signals as they are.
    fn is_on(&self, mark: AcceptanceSetId, state: DfaState, letter: LetterId) -> bool {
        self.omega.marks[mark].is_on(state, |prop| self.product.holds(letter, prop))
    }

    pub fn can_be_on(&self, mark: AcceptanceSetId, state: DfaState, letter: LetterId) -> bool {
        if self.free.is_empty() {
            return self.is_on(mark, state, letter);
        }
        let holds = |prop| self.product.holds(letter, prop);
        self.omega.marks[mark].can_be_on(state, holds, |prop| self.free.contains(&prop))
    }

    /// The open states that the task can come to.
    pub fn states(&self) -> Vec<DfaState> {
        reachable_from(self.product.request.state, self.product.open_states(), |state| {
            let letters = self.product.alphabet.occurring();
            letters.flat_map(move |letter| self.successors(state, letter))
        })
    }

    /// The marks of `regime` that some step from `states` lacks. A lap need not seek the others.
    pub fn stops(&self, regime: &RabinPair, states: &[DfaState]) -> Vec<AcceptanceSetId> {
        let is_missed = |&mark: &AcceptanceSetId| {
            states.iter().any(|&state| {
                let mut letters = self.product.alphabet.occurring();
                let stays_open = |letter| self.successors(state, letter).iter().any(|next| next.is_open());
                letters.any(|letter| !self.is_on(mark, state, letter) && stays_open(letter))
            })
        };
        regime.sought.iter().copied().filter(is_missed).collect()
    }

    /// The regimes that may be kept to for ever without finishing. With free signals, it may give too many.
    pub fn regimes(&self) -> Vec<usize> {
        let states = self.states();
        let regimes = 0..self.omega.regimes.len();
        regimes
            .filter(|&index| self.has_cycle(&self.omega.regimes[index], &states))
            .collect()
    }

    fn has_cycle(&self, regime: &RabinPair, states: &[DfaState]) -> bool {
        let steps_from = |state: DfaState| {
            let is_allowed = move |&letter: &LetterId| {
                !self.free.is_empty() || !regime.shunned.iter().any(|&mark| self.is_on(mark, state, letter))
            };
            let letters = self.product.alphabet.occurring().filter(is_allowed);
            let steps = letters.flat_map(move |letter| {
                let successors = self.successors(state, letter).into_iter();
                successors.map(move |next| (letter, next))
            });
            steps.filter(|(_, next)| next.is_open())
        };
        let successors = |state| steps_from(state).map(|(_, next)| next);
        for mut component in components_from(states, self.product.open_states(), successors) {
            component.sort_unstable();
            let mut inner = Vec::new();
            for &state in &component {
                let within = steps_from(state).filter(|(_, next)| component.binary_search(next).is_ok());
                inner.extend(within.map(|(letter, _)| (state, letter)));
            }
            let is_passed =
                |&mark: &AcceptanceSetId| inner.iter().any(|&(state, letter)| self.can_be_on(mark, state, letter));
            if !inner.is_empty() && regime.sought.iter().all(is_passed) {
                return true;
            }
        }
        false
    }
}
