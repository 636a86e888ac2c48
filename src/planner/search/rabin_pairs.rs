//! Which Rabin pairs of a task have an accepting cycle over the letters of this map, wherever those letters lie.

use crate::options::LetterId;
use crate::planner::model::components::{components_from, reachable_from};
use crate::planner::model::product::Product;
use crate::task::{AcceptanceSetId, DfaState, Prop, RabinAutomaton, RabinPair};

/// A task's Rabin automaton over the letters of one map, where the `free_signals` may take any values.
#[derive(Clone, Copy)]
pub struct RabinProduct<'a> {
    /// The product of the task's resting automaton.
    pub product: &'a Product,
    pub automaton: &'a RabinAutomaton,
    pub free_signals: &'a [Prop],
}

impl RabinProduct<'_> {
    pub fn successors(&self, state: DfaState, letter: LetterId) -> Vec<DfaState> {
        if self.free_signals.is_empty() {
            return vec![self.product.next(state, letter)];
        }
        self.product.successors_with(state, letter, self.free_signals)
    }

    /// Whether the transition from `state` on `letter` is in the acceptance set `set`, with the signals as they are.
    fn is_in_set(&self, set: AcceptanceSetId, state: DfaState, letter: LetterId) -> bool {
        self.automaton.acceptance_sets[set].contains(state, |prop| self.product.holds(letter, prop))
    }

    /// Whether some values of the free signals put the transition from `state` on `letter` in `set`.
    pub fn can_be_in_set(&self, set: AcceptanceSetId, state: DfaState, letter: LetterId) -> bool {
        if self.free_signals.is_empty() {
            return self.is_in_set(set, state, letter);
        }
        let holds = |prop| self.product.holds(letter, prop);
        self.automaton.acceptance_sets[set].can_contain(state, holds, |prop| self.free_signals.contains(&prop))
    }

    pub fn reachable_states(&self) -> Vec<DfaState> {
        reachable_from(self.product.request.state, self.product.open_states(), |state| {
            let letters = self.product.alphabet.occurring();
            letters.flat_map(move |letter| self.successors(state, letter))
        })
    }

    /// The Inf sets of `rabin_pair` that some transition from `states` is not in. A lap need not seek the others.
    pub fn sets_to_visit(&self, rabin_pair: &RabinPair, states: &[DfaState]) -> Vec<AcceptanceSetId> {
        let is_missed = |&set: &AcceptanceSetId| {
            states.iter().any(|&state| {
                let mut letters = self.product.alphabet.occurring();
                let stays_open = |letter| self.successors(state, letter).iter().any(|next| next.is_open());
                letters.any(|letter| !self.is_in_set(set, state, letter) && stays_open(letter))
            })
        };
        rabin_pair.inf.iter().copied().filter(is_missed).collect()
    }

    /// The indices of the Rabin pairs that a run may satisfy without finishing. With free signals, this
    /// over-approximates.
    pub fn feasible_pairs(&self) -> Vec<usize> {
        let states = self.reachable_states();
        let pair_indices = 0..self.automaton.rabin_pairs.len();
        pair_indices
            .filter(|&index| self.has_accepting_cycle(&self.automaton.rabin_pairs[index], &states))
            .collect()
    }

    /// Whether, without the transitions of the pair's Fin sets, some strongly connected component meets all its Inf
    /// sets.
    fn has_accepting_cycle(&self, rabin_pair: &RabinPair, states: &[DfaState]) -> bool {
        let steps_from = |state: DfaState| {
            let is_allowed = move |&letter: &LetterId| {
                !self.free_signals.is_empty() || !rabin_pair.fin.iter().any(|&set| self.is_in_set(set, state, letter))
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
            let is_visited = |&set: &AcceptanceSetId| {
                inner
                    .iter()
                    .any(|&(state, letter)| self.can_be_in_set(set, state, letter))
            };
            if !inner.is_empty() && rabin_pair.inf.iter().all(is_visited) {
                return true;
            }
        }
        false
    }
}
