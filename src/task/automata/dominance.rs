//! Direct simulation between the states of one automaton.
//!
//! A state *dominates* another if, on every word, it is violated no sooner and finishes no later, visits each Inf set
//! whenever the other does, and each Fin set only when the other does. A plan for the other state then serves for it.
//! Having visited a place dominates not having visited it, and having no call to answer dominates having one.

use std::sync::{Mutex, PoisonError};

use rustc_hash::{FxHashMap, FxHashSet};

use super::dfa::Dfa;
use super::rabin::RabinAutomaton;
use super::state::DfaState;

/// A check that meets more pairs of states answers no, which is always safe.
const MAX_CHECKED_PAIRS: usize = 4096;

/// The answers so far, by the pair of states.
#[derive(Debug, Default)]
pub struct DominanceRelation(Mutex<FxHashMap<[DfaState; 2], bool>>);

impl DominanceRelation {
    /// The answer, unless the two are different open states.
    #[inline]
    pub fn by_sinks(state: DfaState, other: DfaState) -> Option<bool> {
        if state == other || state == DfaState::SATISFIED || other == DfaState::VIOLATED {
            Some(true)
        } else if state.is_open() && other.is_open() {
            None
        } else {
            Some(false)
        }
    }

    /// Whether `state` dominates `other` in the automaton with the transitions `dfa`. Both are open.
    pub fn holds(&self, dfa: &Dfa, rabin: Option<&RabinAutomaton>, state: DfaState, other: DfaState) -> bool {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let first = [state, other];
        if let Some(&answer) = known.get(&first) {
            return answer;
        }
        // The automaton is deterministic, so it is enough that no pair which a word leads to fails by itself.
        let mut seen = FxHashSet::from_iter([first]);
        let mut stack = vec![first];
        while let Some(pair) = stack.pop() {
            let mut is_possible = |next: [DfaState; 2]| {
                let answer = Self::by_sinks(next[0], next[1]).or_else(|| known.get(&next).copied());
                if answer.is_none() && seen.insert(next) {
                    stack.push(next);
                }
                answer != Some(false)
            };
            let is_matched = dfa.successor_pairs(pair).into_iter().all(&mut is_possible)
                && rabin.is_none_or(|rabin| has_better_acceptance(rabin, pair));
            if !is_matched || seen.len() > MAX_CHECKED_PAIRS {
                known.insert(first, false);
                return false;
            }
        }
        known.extend(seen.into_iter().map(|pair| (pair, true)));
        true
    }
}

/// Whether on each letter `state` finishes and visits the acceptance sets at least as well as `other`.
fn has_better_acceptance(rabin: &RabinAutomaton, [state, other]: [DfaState; 2]) -> bool {
    let implies = |dfa: &Dfa, premise, conclusion| {
        let mut outcomes = dfa.successor_pairs([premise, conclusion]).into_iter();
        outcomes.all(|[first, second]| first != DfaState::SATISFIED || second == DfaState::SATISFIED)
    };
    let guard = |set: &usize| &rabin.acceptance_sets[*set].guard;
    implies(&rabin.resting_dfa, other, state)
        && rabin.rabin_pairs.iter().all(|pair| {
            pair.inf.iter().all(|set| implies(guard(set), other, state))
                && pair.fin.iter().all(|set| implies(guard(set), state, other))
        })
}
