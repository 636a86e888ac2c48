//! The rank of a DFA state: the fewest transitions from it to `SATISFIED`. The states of rank k are the level set L_k
//! of Liu and Fu, Sec. III-A.

use std::collections::VecDeque;

use crate::task::DfaState;

/// A transition, in a linked list of those that have the same target.
struct InboundTransition {
    source: DfaState,
    /// The index of the transition that was added to the list before this one.
    previous: Option<u32>,
}

/// An automaton's transitions, by their target. Linked lists in one vector save an allocation for each state.
pub struct ReversedDfa {
    /// By open state, and last for `SATISFIED`: the index of the latest transition into it.
    list_heads: Vec<Option<u32>>,
    transitions: Vec<InboundTransition>,
}

impl ReversedDfa {
    pub fn new(open_states: usize) -> Self {
        Self {
            list_heads: vec![None; open_states + 1],
            transitions: Vec::new(),
        }
    }

    pub fn add(&mut self, source: DfaState, target: DfaState) {
        debug_assert!(source.is_open());
        // No shortest path to `SATISFIED` takes a self-loop or a violation.
        if target == source || target == DfaState::VIOLATED {
            return;
        }
        let list = self.list_of(target);
        let previous = self.list_heads[list];
        self.list_heads[list] = Some(self.transitions.len() as u32);
        self.transitions.push(InboundTransition { source, previous });
    }

    /// By open state, its rank, or `None` if it cannot succeed. This is a breadth-first search back from success.
    pub fn ranks(&self) -> Vec<Option<u32>> {
        let mut ranks = vec![None; self.open_states()];
        let mut queue = VecDeque::from([(DfaState::SATISFIED, 0)]);
        while let Some((target, rank)) = queue.pop_front() {
            let mut link = self.list_heads[self.list_of(target)];
            while let Some(index) = link {
                let InboundTransition { source, previous } = self.transitions[index as usize];
                if ranks[source.index()].is_none() {
                    ranks[source.index()] = Some(rank + 1);
                    queue.push_back((source, rank + 1));
                }
                link = previous;
            }
        }
        ranks
    }

    fn open_states(&self) -> usize {
        self.list_heads.len() - 1
    }

    fn list_of(&self, target: DfaState) -> usize {
        if target.is_open() {
            target.index()
        } else {
            self.open_states()
        }
    }
}

/// The rank of any state, given the `ranks` of the open ones.
pub fn rank_among(ranks: &[Option<u32>], state: DfaState) -> Option<u32> {
    match state {
        DfaState::SATISFIED => Some(0),
        DfaState::VIOLATED => None,
        open => ranks[open.index()],
    }
}
