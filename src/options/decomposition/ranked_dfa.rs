//! A task's DFA over the letters that occur on one map, with the rank of each state (Liu and Fu, Sec. III-A).
//!
//! The paper ranks states over all of 2^AP. We count only letters that some free cell has, because a transition that
//! needs two disjoint regions at once can never be taken. A state with no rank plays the part of the paper's sink.

use std::sync::Arc;

use super::alphabet::{Alphabet, LetterId};
use super::ranks::{ReversedDfa, rank_among};
use crate::task::{DfaState, Task};

/// The transition function δ as a table, and the ranks that follow from it.
///
/// Ranks can also count *shortcuts*: changes of state that read no letter, which a planner may add to the automaton.
#[derive(Clone, Debug)]
pub struct RankedDfa {
    task: Arc<Task>,
    alphabet: Arc<Alphabet>,
    /// δ, by open state and then by letter.
    table: Vec<DfaState>,
    /// By open state, the fewest occurring letters that satisfy the task.
    ranks: Vec<Option<u32>>,
}

impl RankedDfa {
    /// The automaton on the states of `task` that has `successor` as its δ.
    pub fn new<I: IntoIterator<Item = DfaState>>(
        task: Arc<Task>,
        alphabet: Arc<Alphabet>,
        successor: impl Fn(DfaState, LetterId) -> DfaState,
        shortcuts: impl Fn(DfaState) -> I,
    ) -> Self {
        let letters = alphabet.letters.len();
        let mut table = Vec::with_capacity(task.dfa().open_states() * letters);
        for state in task.dfa().states() {
            for letter in 0..letters {
                table.push(successor(state, letter));
            }
        }
        let mut dfa = Self {
            task,
            alphabet,
            table,
            ranks: Vec::new(),
        };
        dfa.update_ranks(shortcuts);
        dfa
    }

    /// Ranks the states again, with these `shortcuts`.
    pub fn update_ranks<I: IntoIterator<Item = DfaState>>(&mut self, shortcuts: impl Fn(DfaState) -> I) {
        self.ranks = self.ranks_over(|letter| self.alphabet.letters[letter].free_cells > 0, shortcuts);
    }

    /// The ranks that the open states would have if only the `usable` letters occurred.
    pub fn ranks_over<I: IntoIterator<Item = DfaState>>(
        &self,
        usable: impl Fn(LetterId) -> bool,
        shortcuts: impl Fn(DfaState) -> I,
    ) -> Vec<Option<u32>> {
        let letters: Vec<LetterId> = (0..self.alphabet.letters.len())
            .filter(|&letter| usable(letter))
            .collect();
        let mut reversed = ReversedDfa::new(self.open_states());
        for state in self.states() {
            let successors = self.successors(state);
            for &letter in &letters {
                reversed.add(state, successors[letter]);
            }
            for target in shortcuts(state) {
                reversed.add(state, target);
            }
        }
        reversed.ranks()
    }

    pub fn alphabet(&self) -> &Arc<Alphabet> {
        &self.alphabet
    }

    /// The names of the propositions.
    pub fn names(&self) -> &[String] {
        self.task.names()
    }

    /// The number of open states.
    pub fn open_states(&self) -> usize {
        self.task.dfa().open_states()
    }

    /// The open states, in order.
    pub fn states(&self) -> impl Iterator<Item = DfaState> + use<> {
        self.task.dfa().states()
    }

    /// By letter, the successors of an open state.
    #[inline]
    pub fn successors(&self, state: DfaState) -> &[DfaState] {
        debug_assert!(state.is_open());
        let letters = self.alphabet.letters.len();
        let first = state.index() * letters;
        &self.table[first..first + letters]
    }

    /// δ(state, letter). `SATISFIED` and `VIOLATED` are absorbing.
    #[inline]
    pub fn next(&self, state: DfaState, letter: LetterId) -> DfaState {
        if state.is_open() {
            self.successors(state)[letter]
        } else {
            state
        }
    }

    /// `None` if no letters on this map satisfy the task from `state`.
    #[inline]
    pub fn rank(&self, state: DfaState) -> Option<u32> {
        rank_among(&self.ranks, state)
    }

    pub fn has_same_transitions(&self, other: &Self) -> bool {
        self.table == other.table
    }
}
