//! The rank of a DFA state: the fewest transitions from it to `SATISFIED`.

use std::collections::VecDeque;

use crate::task::DfaState;

/// A transition, in a linked list of those that have the same target.
struct InboundTransition {
    source: DfaState,
    /// The index of the list's next transition.
    earlier: Option<u32>,
}

/// An automaton's transitions, by their target. Linked lists in one vector save an allocation for each state.
pub struct ReversedDfa {
    /// The index of the last transition into each open state, and then of that into `SATISFIED`.
    latest: Vec<Option<u32>>,
    transitions: Vec<InboundTransition>,
}

impl ReversedDfa {
    pub fn new(open_states: usize) -> Self {
        Self {
            latest: vec![None; open_states + 1],
            transitions: Vec::new(),
        }
    }

    pub fn add(&mut self, source: DfaState, target: DfaState) {
        debug_assert!(source.is_open());
        // No shortest way to success takes either of these.
        if target == source || target == DfaState::VIOLATED {
            return;
        }
        let list = self.list_of(target);
        let earlier = self.latest[list];
        self.latest[list] = Some(self.transitions.len() as u32);
        self.transitions.push(InboundTransition { source, earlier });
    }

    /// By open state, its rank, or `None` if it cannot succeed. This is a breadth-first search back from success.
    pub fn ranks(&self) -> Vec<Option<u32>> {
        let mut ranks = vec![None; self.open_states()];
        let mut queue = VecDeque::from([(DfaState::SATISFIED, 0)]);
        while let Some((target, rank)) = queue.pop_front() {
            let mut link = self.latest[self.list_of(target)];
            while let Some(index) = link {
                let InboundTransition { source, earlier } = self.transitions[index as usize];
                if ranks[source.index()].is_none() {
                    ranks[source.index()] = Some(rank + 1);
                    queue.push_back((source, rank + 1));
                }
                link = earlier;
            }
        }
        ranks
    }

    fn open_states(&self) -> usize {
        self.latest.len() - 1
    }

    fn list_of(&self, target: DfaState) -> usize {
        if target.is_open() {
            target.index()
        } else {
            self.open_states()
        }
    }
}
