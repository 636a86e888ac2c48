//! The automaton, and what can be asked of it.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use super::diagram::{DecisionDiagram, DiagramEdge};
use super::guard::Guard;
use super::product::ProductBuilder;
use super::reach::{WordQuantifier, reaching_satisfied};
use super::state::{DfaState, Prop};
use crate::task::error::TaskError;

/// The rank of a state from which no word satisfies the task. A minimal automaton has no such open state.
pub const NO_RANK: u32 = u32::MAX;

/// A deterministic automaton over sets of propositions.
#[derive(Clone, Debug)]
pub struct Dfa {
    pub(in crate::task) initial: DfaState,
    pub(in crate::task) diagram: DecisionDiagram,
}

/// The letters that lead from some state to `next`.
#[derive(Debug)]
pub struct DfaTransition {
    pub next: DfaState,
    pub guard: Guard,
}

impl Dfa {
    /// The state before the first letter.
    pub fn initial(&self) -> DfaState {
        self.initial
    }

    /// This automaton with another state before the first letter.
    pub fn starting_in(&self, initial: DfaState) -> Self {
        Self {
            initial,
            diagram: self.diagram.clone(),
        }
    }

    /// This automaton with one more open state, which it never leaves, in place of `SATISFIED`.
    pub(in crate::task) fn never_satisfied(&self) -> Result<Self, TaskError> {
        let sink = DfaState::open(self.open_states());
        let kept_open = |state| if state == DfaState::SATISFIED { sink } else { state };
        let mut diagram = ProductBuilder::by_state(&[&self.diagram], |ends| kept_open(ends[0]))?;
        diagram.roots.push(DiagramEdge::State(sink));
        Ok(Self {
            initial: kept_open(self.initial),
            diagram,
        })
    }

    /// How many states are neither satisfied nor violated.
    pub fn open_states(&self) -> usize {
        self.diagram.roots.len()
    }

    /// The open states, in order.
    pub fn states(&self) -> impl Iterator<Item = DfaState> + use<> {
        (0..self.open_states()).map(DfaState::open)
    }

    /// The state after the letter in which exactly the propositions that `holds` are true.
    pub fn step(&self, state: DfaState, holds: impl Fn(Prop) -> bool) -> DfaState {
        let mut jump = self.diagram.root(state);
        loop {
            match jump {
                DiagramEdge::State(next) => return next,
                DiagramEdge::Test(index) => {
                    let test = self.diagram.test(index);
                    jump = if holds(test.prop as Prop) { test.high } else { test.low };
                }
            }
        }
    }

    /// The states that follow `state` when the `free` propositions may differ from `holds`. Each comes with a
    /// smallest set that must differ, and those that need fewer come first.
    pub fn variations(
        &self,
        state: DfaState,
        holds: impl Fn(Prop) -> bool,
        free: impl Fn(Prop) -> bool,
    ) -> Vec<(DfaState, Vec<Prop>)> {
        let mut found = Vec::new();
        let mut seen = FxHashSet::default();
        // A breadth-first search in which only a flip costs anything, so the queue is ordered by the flips made.
        let mut queue = VecDeque::from([(self.diagram.root(state), Vec::new())]);
        while let Some((jump, flipped)) = queue.pop_front() {
            let is_new = seen.insert(jump);
            if !is_new {
                continue;
            }
            match jump {
                DiagramEdge::State(next) => found.push((next, flipped)),
                DiagramEdge::Test(index) => {
                    let test = self.diagram.test(index);
                    let prop = test.prop as Prop;
                    let is_true = holds(prop);
                    if free(prop) {
                        let if_flipped = if is_true { test.low } else { test.high };
                        let one_more = [flipped.as_slice(), &[prop]].concat();
                        queue.push_back((if_flipped, one_more));
                    }
                    let as_it_is = if is_true { test.high } else { test.low };
                    queue.push_front((as_it_is, flipped));
                }
            }
        }
        found
    }

    /// Whether one step satisfies the task from `state`, for some values of the `free` propositions.
    pub fn can_satisfy(&self, state: DfaState, holds: impl Fn(Prop) -> bool, free: impl Fn(Prop) -> bool) -> bool {
        let variations = self.variations(state, holds, free);
        variations.iter().any(|(next, _)| *next == DfaState::SATISFIED)
    }

    /// The states that some letter leads to from `state`, in order.
    pub fn successors(&self, state: DfaState) -> Vec<DfaState> {
        let mut found = Vec::new();
        let mut seen = FxHashSet::default();
        let mut stack = vec![self.diagram.root(state)];
        while let Some(jump) = stack.pop() {
            let is_new = seen.insert(jump);
            if !is_new {
                continue;
            }
            match jump {
                DiagramEdge::State(next) => found.push(next),
                DiagramEdge::Test(index) => {
                    let test = self.diagram.test(index);
                    stack.push(test.low);
                    stack.push(test.high);
                }
            }
        }
        found.sort();
        found
    }

    /// For each open state, the fewest letters that satisfy the task from it, or else [`NO_RANK`].
    pub fn ranks(&self) -> Vec<u32> {
        let mut ranks = vec![NO_RANK; self.open_states()];
        for reaching in reaching_satisfied(&self.diagram, WordQuantifier::AtLeastOne) {
            ranks[reaching.state.index()] = reaching.letters;
        }
        ranks
    }

    /// Which of the first `props` propositions some transition depends on.
    pub fn tested(&self, props: usize) -> Vec<bool> {
        let mut tested = vec![false; props];
        for test in &self.diagram.tests {
            tested[test.prop as usize] = true;
        }
        tested
    }

    /// The letters that lead from `state` to a `wanted` state.
    pub fn guard(&self, state: DfaState, wanted: impl Fn(DfaState) -> bool) -> Result<Guard, TaskError> {
        Guard::leading_to(&self.diagram, state, &wanted)
    }

    /// The letters that lower the rank of `state`, given [`Dfa::ranks`].
    pub fn progressing(&self, state: DfaState, ranks: &[u32]) -> Result<Guard, TaskError> {
        let has_lower_rank = |next: DfaState| next.is_open() && ranks[next.index()] < ranks[state.index()];
        self.guard(state, |next| next == DfaState::SATISFIED || has_lower_rank(next))
    }

    /// The letters that violate the task in `state`.
    pub fn violating(&self, state: DfaState) -> Result<Guard, TaskError> {
        self.guard(state, |next| next == DfaState::VIOLATED)
    }

    /// The transitions that leave `state`, self-loop included.
    pub fn transitions(&self, state: DfaState) -> Result<Vec<DfaTransition>, TaskError> {
        let mut transitions = Vec::new();
        for next in self.successors(state) {
            let guard = self.guard(state, |other| other == next)?;
            transitions.push(DfaTransition { next, guard });
        }
        Ok(transitions)
    }
}
