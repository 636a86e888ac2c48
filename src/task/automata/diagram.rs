//! An automaton's transition function, as one shared multi-terminal BDD from the propositions to the next state.

use super::state::DfaState;

/// An edge of the diagram. It leads to another decision node, or to a terminal, which is the next state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DiagramEdge {
    /// An index into [`DecisionDiagram::nodes`].
    Node(u32),
    State(DfaState),
}

/// A test of one proposition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct DecisionNode {
    pub prop: u32,
    /// Taken when the proposition is false.
    pub low: DiagramEdge,
    /// Taken when it is true.
    pub high: DiagramEdge,
}

/// Along any path, propositions are tested in rising order, and so each at most once.
#[derive(Clone, Debug, Default)]
pub struct DecisionDiagram {
    /// By open state, the root of its transition function.
    pub roots: Vec<DiagramEdge>,
    /// Children come before their parents.
    pub nodes: Vec<DecisionNode>,
}

impl DecisionDiagram {
    /// The root of the transition function of `state`. `SATISFIED` and `VIOLATED` are sinks.
    pub fn root(&self, state: DfaState) -> DiagramEdge {
        if state.is_open() {
            self.roots[state.index()]
        } else {
            DiagramEdge::State(state)
        }
    }

    pub fn node(&self, index: u32) -> DecisionNode {
        self.nodes[index as usize]
    }

    /// The function `edge` with `prop` set to `value`. `edge` must not test an earlier proposition.
    pub fn cofactor(&self, edge: DiagramEdge, prop: u32, value: bool) -> DiagramEdge {
        let DiagramEdge::Node(index) = edge else {
            return edge;
        };
        let node = self.node(index);
        debug_assert!(prop <= node.prop);
        match (node.prop == prop, value) {
            (false, _) => edge,
            (true, false) => node.low,
            (true, true) => node.high,
        }
    }

    /// Adds `node`, and returns the edge to it.
    pub fn push(&mut self, node: DecisionNode) -> DiagramEdge {
        debug_assert!(self.respects_order(node, node.low) && self.respects_order(node, node.high));
        let index = self.nodes.len() as u32;
        self.nodes.push(node);
        DiagramEdge::Node(index)
    }

    /// Whether `edge`, as a child of `node`, respects the variable order.
    fn respects_order(&self, node: DecisionNode, edge: DiagramEdge) -> bool {
        match edge {
            DiagramEdge::Node(index) => node.prop < self.node(index).prop,
            DiagramEdge::State(_) => true,
        }
    }
}
