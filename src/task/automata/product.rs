//! Builds an automaton that reads each letter with several others side by side.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use super::bdd::MAX_OPERATIONS;
use super::diagram::{DecisionDiagram, DecisionNode, DiagramEdge};
use super::state::{DfaState, MAX_STATES};
use crate::task::error::{LimitedQuantity, TaskError};

/// A node counts against the limit once for each so many diagrams that it reads.
const SOURCES_PER_NODE: usize = 8;

/// Gives the next state from those that the woven diagrams have come to.
pub type LeafFn<'a> = dyn FnMut(&[DfaState]) -> Result<DfaState, TaskError> + 'a;

/// A reduced diagram in the making. Equal functions have equal jumps.
#[derive(Default)]
pub struct ProductBuilder {
    pub diagram: DecisionDiagram,
    unique: FxHashMap<DecisionNode, DiagramEdge>,
    /// The results of [`ProductBuilder::weave`], by its jumps. So equal jumps must mean equal sources and an equal leaf.
    woven: FxHashMap<Vec<DiagramEdge>, DiagramEdge>,
    nodes: usize,
}

impl ProductBuilder {
    /// Call this before weaving other sources.
    pub fn forget(&mut self) {
        self.woven = FxHashMap::default();
    }

    /// The jump that takes `low` or `high` by `prop`.
    pub fn test(&mut self, test: DecisionNode) -> DiagramEdge {
        if test.low == test.high {
            return test.low;
        }
        *self.unique.entry(test).or_insert_with(|| self.diagram.push(test))
    }

    /// Reads a letter with each of `sources`, from its one of `jumps`, and goes where `leaf` says.
    pub fn weave(
        &mut self,
        sources: &[&DecisionDiagram],
        jumps: Vec<DiagramEdge>,
        leaf: &mut LeafFn,
    ) -> Result<DiagramEdge, TaskError> {
        if let Some(&known) = self.woven.get(&jumps) {
            return Ok(known);
        }
        self.nodes += jumps.len().div_ceil(SOURCES_PER_NODE);
        if self.nodes > MAX_OPERATIONS {
            return Err(TaskError::too_large(LimitedQuantity::DecisionNodes, MAX_OPERATIONS));
        }

        let mut ends = Vec::new();
        let mut first_prop: Option<u32> = None;
        for (source, &jump) in sources.iter().zip(&jumps) {
            match jump {
                DiagramEdge::State(state) => ends.push(state),
                DiagramEdge::Test(index) => {
                    let prop = source.test(index).prop;
                    first_prop = Some(first_prop.map_or(prop, |first| first.min(prop)));
                }
            }
        }
        let woven = match first_prop {
            None => DiagramEdge::State(leaf(&ends)?),
            Some(prop) => {
                let given = |value| {
                    let onward = sources.iter().zip(&jumps);
                    onward.map(|(source, &jump)| source.given(jump, prop, value)).collect()
                };
                let low = self.weave(sources, given(false), leaf)?;
                let high = self.weave(sources, given(true), leaf)?;
                self.test(DecisionNode { prop, low, high })
            }
        };
        self.woven.insert(jumps, woven);
        Ok(woven)
    }

    /// A diagram of its own, whose one root is the weave of `parts`. Its nodes count against this weaver's limit.
    pub fn apart(
        &mut self,
        parts: &[(&DecisionDiagram, DiagramEdge)],
        leaf: fn(&[DfaState]) -> DfaState,
    ) -> Result<DecisionDiagram, TaskError> {
        let mut weaver = Self {
            nodes: self.nodes,
            ..Self::default()
        };
        let (sources, roots): (Vec<&DecisionDiagram>, Vec<DiagramEdge>) = parts.iter().copied().unzip();
        let root = weaver.weave(&sources, roots, &mut |ends| Ok(leaf(ends)))?;
        weaver.diagram.roots.push(root);
        self.nodes = weaver.nodes;
        Ok(weaver.diagram)
    }

    /// The diagram that has, for each state, the weave of what all `sources` do in that state.
    pub fn by_state(
        sources: &[&DecisionDiagram],
        leaf: impl Fn(&[DfaState]) -> DfaState,
    ) -> Result<DecisionDiagram, TaskError> {
        let mut weaver = Self::default();
        for state in 0..sources[0].roots.len() {
            let roots = sources.iter().map(|source| source.roots[state]).collect();
            let root = weaver.weave(sources, roots, &mut |ends| Ok(leaf(ends)))?;
            weaver.diagram.roots.push(root);
        }
        Ok(weaver.diagram)
    }
}

/// Numbers the open states of a new automaton as they are found.
#[derive(Clone, Debug)]
pub struct StateNumbering<K> {
    /// By open state.
    pub keys: Vec<K>,
    states: FxHashMap<K, DfaState>,
}

impl<K> Default for StateNumbering<K> {
    fn default() -> Self {
        Self {
            keys: Vec::new(),
            states: FxHashMap::default(),
        }
    }
}

impl<K: Clone + Eq + Hash> StateNumbering<K> {
    pub fn get(&self, key: &K) -> Option<DfaState> {
        self.states.get(key).copied()
    }

    /// The state of `key`, which is added if it is new.
    pub fn number(&mut self, key: K) -> Result<DfaState, TaskError> {
        if let Some(known) = self.get(&key) {
            return Ok(known);
        }
        if self.keys.len() == MAX_STATES {
            return Err(TaskError::too_large(LimitedQuantity::States, MAX_STATES));
        }
        let state = DfaState::open(self.keys.len());
        self.keys.push(key.clone());
        self.states.insert(key, state);
        Ok(state)
    }
}
