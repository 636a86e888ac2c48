//! The synchronous product of automata, computed on their decision diagrams.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use super::bdd::MAX_OPERATIONS;
use super::diagram::{DecisionDiagram, DecisionNode, DiagramEdge};
use super::state::{DfaState, MAX_STATES};
use crate::task::error::{LimitedQuantity, TaskError};

/// A product node counts once towards [`MAX_OPERATIONS`] for each group of this many source diagrams.
const SOURCES_PER_NODE: usize = 8;

/// Maps the successors in the source diagrams to the successor in the product.
pub type LeafFn<'a> = dyn FnMut(&[DfaState]) -> Result<DfaState, TaskError> + 'a;

/// Builds a reduced diagram, in which equal functions have equal edges.
#[derive(Default)]
pub struct ProductBuilder {
    pub diagram: DecisionDiagram,
    unique: FxHashMap<DecisionNode, DiagramEdge>,
    /// The results of [`ProductBuilder::product`], by its edges alone. The cache is valid only while equal edges imply
    /// equal sources and an equal leaf function.
    computed: FxHashMap<Vec<DiagramEdge>, DiagramEdge>,
    /// The work done so far, which [`MAX_OPERATIONS`] limits.
    node_count: usize,
}

impl ProductBuilder {
    /// Must be called before a product of other sources, or with another leaf function.
    pub fn clear_cache(&mut self) {
        self.computed = FxHashMap::default();
    }

    /// Clears the cache, and gives the next root a limit of its own.
    pub fn begin_separate_root(&mut self) {
        self.clear_cache();
        self.node_count = 0;
    }

    /// The edge to `node`, which is added unless it is redundant or exists already.
    pub fn make_node(&mut self, node: DecisionNode) -> DiagramEdge {
        if node.low == node.high {
            return node.low;
        }
        *self.unique.entry(node).or_insert_with(|| self.diagram.push(node))
    }

    /// The function that reads a letter in each of `sources`, starting at the matching one of `edges`, and applies
    /// `leaf` to the successors.
    pub fn product(
        &mut self,
        sources: &[&DecisionDiagram],
        edges: Vec<DiagramEdge>,
        leaf: &mut LeafFn,
    ) -> Result<DiagramEdge, TaskError> {
        if let Some(&known) = self.computed.get(&edges) {
            return Ok(known);
        }
        self.node_count += edges.len().div_ceil(SOURCES_PER_NODE);
        if self.node_count > MAX_OPERATIONS {
            return Err(TaskError::too_large(LimitedQuantity::DecisionNodes, MAX_OPERATIONS));
        }

        let mut successors = Vec::new();
        let mut first_prop: Option<u32> = None;
        for (source, &edge) in sources.iter().zip(&edges) {
            match edge {
                DiagramEdge::State(state) => successors.push(state),
                DiagramEdge::Node(index) => {
                    let prop = source.node(index).prop;
                    first_prop = Some(first_prop.map_or(prop, |first| first.min(prop)));
                }
            }
        }
        let result = match first_prop {
            None => DiagramEdge::State(leaf(&successors)?),
            Some(prop) => {
                let cofactors = |value| {
                    let operands = sources.iter().zip(&edges);
                    operands
                        .map(|(source, &edge)| source.cofactor(edge, prop, value))
                        .collect()
                };
                let low = self.product(sources, cofactors(false), leaf)?;
                let high = self.product(sources, cofactors(true), leaf)?;
                self.make_node(DecisionNode { prop, low, high })
            }
        };
        self.computed.insert(edges, result);
        Ok(result)
    }

    /// For `sources` that have the same states: the diagram that has, for each state, the product of their roots.
    pub fn product_by_state(
        sources: &[&DecisionDiagram],
        leaf: impl Fn(&[DfaState]) -> DfaState,
    ) -> Result<DecisionDiagram, TaskError> {
        let mut builder = Self::default();
        for state in 0..sources[0].roots.len() {
            let roots = sources.iter().map(|source| source.roots[state]).collect();
            let root = builder.product(sources, roots, &mut |successors| Ok(leaf(successors)))?;
            builder.diagram.roots.push(root);
        }
        Ok(builder.diagram)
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
