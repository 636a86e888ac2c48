//! [`Dfa`]: a deterministic automaton, and the queries on it.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use super::diagram::{DecisionDiagram, DiagramEdge};
use super::guard::Guard;
use super::reach::{WordQuantifier, reaching_satisfied};
use super::state::{DfaState, Prop};
use crate::task::error::TaskError;

/// The rank of a dead state, from which no word satisfies the task. A minimal automaton has no dead open state.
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

    /// The automaton that is in `verdict` from the start.
    pub fn constant(verdict: DfaState) -> Self {
        Self {
            initial: verdict,
            diagram: DecisionDiagram::default(),
        }
    }

    /// How many states are neither satisfied nor violated.
    pub fn open_states(&self) -> usize {
        self.diagram.roots.len()
    }

    /// The open states, in order.
    pub fn states(&self) -> impl Iterator<Item = DfaState> + use<> {
        (0..self.open_states()).map(DfaState::open)
    }

    /// The successor of `state` on the letter that `holds` describes.
    pub fn step(&self, state: DfaState, holds: impl Fn(Prop) -> bool) -> DfaState {
        let mut edge = self.diagram.root(state);
        loop {
            match edge {
                DiagramEdge::State(next) => return next,
                DiagramEdge::Node(index) => {
                    let node = self.diagram.node(index);
                    edge = if holds(node.prop as Prop) { node.high } else { node.low };
                }
            }
        }
    }

    /// The successors of `state` when the `free` propositions may be flipped from their values in `holds`. Each comes
    /// with a smallest set of flips that leads to it, and those with fewer flips come first.
    pub fn successors_with_flips(
        &self,
        state: DfaState,
        holds: impl Fn(Prop) -> bool,
        free: impl Fn(Prop) -> bool,
    ) -> Vec<(DfaState, Vec<Prop>)> {
        let mut found = Vec::new();
        let mut seen = FxHashSet::default();
        // A 0-1 breadth-first search in which only a flip has a cost, so the queue is ordered by the number of flips.
        let mut queue = VecDeque::from([(self.diagram.root(state), Vec::new())]);
        while let Some((edge, flipped)) = queue.pop_front() {
            let is_new = seen.insert(edge);
            if !is_new {
                continue;
            }
            match edge {
                DiagramEdge::State(next) => found.push((next, flipped)),
                DiagramEdge::Node(index) => {
                    let node = self.diagram.node(index);
                    let prop = node.prop as Prop;
                    let is_true = holds(prop);
                    if free(prop) {
                        let if_flipped = if is_true { node.low } else { node.high };
                        let one_more = [flipped.as_slice(), &[prop]].concat();
                        queue.push_back((if_flipped, one_more));
                    }
                    let unflipped = if is_true { node.high } else { node.low };
                    queue.push_front((unflipped, flipped));
                }
            }
        }
        found
    }

    /// Whether one step satisfies the task from `state`, for some values of the `free` propositions.
    pub fn can_satisfy(&self, state: DfaState, holds: impl Fn(Prop) -> bool, free: impl Fn(Prop) -> bool) -> bool {
        let successors = self.successors_with_flips(state, holds, free);
        successors.iter().any(|(next, _)| *next == DfaState::SATISFIED)
    }

    /// The states that some letter leads to from `state`, in order.
    pub fn successors(&self, state: DfaState) -> Vec<DfaState> {
        let mut found = Vec::new();
        let mut seen = FxHashSet::default();
        let mut stack = vec![self.diagram.root(state)];
        while let Some(edge) = stack.pop() {
            let is_new = seen.insert(edge);
            if !is_new {
                continue;
            }
            match edge {
                DiagramEdge::State(next) => found.push(next),
                DiagramEdge::Node(index) => {
                    let node = self.diagram.node(index);
                    stack.push(node.low);
                    stack.push(node.high);
                }
            }
        }
        found.sort();
        found
    }

    /// The rank of each open state: the length of the shortest word that satisfies the task from it, or [`NO_RANK`].
    pub fn ranks(&self) -> Vec<u32> {
        let mut ranks = vec![NO_RANK; self.open_states()];
        for reaching in reaching_satisfied(&self.diagram, WordQuantifier::AtLeastOne) {
            ranks[reaching.state.index()] = reaching.distance;
        }
        ranks
    }

    /// Whether some word leads from some open state to `SATISFIED`.
    pub fn can_be_satisfied(&self) -> bool {
        self.ranks().iter().any(|&rank| rank != NO_RANK)
    }

    /// The propositions that some transition depends on, with repeats.
    pub fn props(&self) -> impl Iterator<Item = Prop> {
        self.diagram.nodes.iter().map(|node| node.prop as Prop)
    }

    /// The pairs of states that some letter leads to from these two.
    pub fn successor_pairs(&self, states: [DfaState; 2]) -> Vec<[DfaState; 2]> {
        let mut found = Vec::new();
        let mut seen = FxHashSet::default();
        let mut stack = vec![states.map(|state| self.diagram.root(state))];
        while let Some(edges) = stack.pop() {
            let tested = |edge: &DiagramEdge| match *edge {
                DiagramEdge::Node(index) => Some(self.diagram.node(index).prop),
                DiagramEdge::State(_) => None,
            };
            match (edges, edges.iter().filter_map(tested).min()) {
                _ if !seen.insert(edges) => {}
                ([DiagramEdge::State(first), DiagramEdge::State(second)], _) => found.push([first, second]),
                (_, prop) => {
                    let cofactors = |value| edges.map(|edge| self.diagram.cofactor(edge, prop.unwrap_or(0), value));
                    stack.extend([cofactors(false), cofactors(true)]);
                }
            }
        }
        found
    }

    /// The letters that lead from `state` to a `wanted` state.
    pub fn guard(&self, state: DfaState, wanted: impl Fn(DfaState) -> bool) -> Result<Guard, TaskError> {
        Guard::leading_to(&self.diagram, state, &wanted)
    }

    /// The letters that lower the rank of `state`, given [`Dfa::ranks`].
    pub fn progressing_guard(&self, state: DfaState, ranks: &[u32]) -> Result<Guard, TaskError> {
        let has_lower_rank = |next: DfaState| next.is_open() && ranks[next.index()] < ranks[state.index()];
        self.guard(state, |next| next == DfaState::SATISFIED || has_lower_rank(next))
    }

    /// The letters that violate the task in `state`.
    pub fn violating_guard(&self, state: DfaState) -> Result<Guard, TaskError> {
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
