//! Which states reach `SATISFIED`, by a backward search through the decision diagram.
//!
//! The graph has a vertex for each decision node and each state. A node has an edge for each of its two branches, and
//! an open state has one to its root. Only a state's edge reads a letter, so it is the only one with a cost.

use std::collections::VecDeque;

use super::diagram::{DecisionDiagram, DiagramEdge};
use super::state::DfaState;

/// Which words from a state have to satisfy the task.
#[derive(Clone, Copy)]
pub enum WordQuantifier {
    AtLeastOne,
    All,
}

/// An open state that reaches `SATISFIED`.
pub struct ReachingState {
    pub state: DfaState,
    /// In letters.
    pub distance: u32,
}

/// The open states from which `words` satisfy the task, nearest first.
pub fn reaching_satisfied(diagram: &DecisionDiagram, words: WordQuantifier) -> Vec<ReachingState> {
    let branches_needed: u8 = match words {
        WordQuantifier::AtLeastOne => 1,
        WordQuantifier::All => 2,
    };
    let graph = ReversedDiagram::of(diagram);
    let mut found = Vec::new();
    let mut branches_arrived = vec![0; diagram.nodes.len()];
    // Edges of no cost go to the front and the others to the back, so the queue stays ordered by distance.
    let mut queue = VecDeque::from([(DiagramEdge::State(DfaState::SATISFIED), 0)]);
    while let Some((reached, distance)) = queue.pop_front() {
        for source in graph.sources(reached) {
            match source {
                DiagramEdge::State(state) => {
                    found.push(ReachingState {
                        state,
                        distance: distance + 1,
                    });
                    queue.push_back((source, distance + 1));
                }
                DiagramEdge::Node(index) => {
                    let arrived = &mut branches_arrived[index as usize];
                    *arrived += 1;
                    if *arrived == branches_needed {
                        queue.push_front((source, distance));
                    }
                }
            }
        }
    }
    found
}

/// An index into [`ReversedDiagram::edges`].
type EdgeId = u32;

struct ReversedEdge {
    source: DiagramEdge,
    /// The edge before this one that has the same destination.
    previous: Option<EdgeId>,
}

/// The edges into each vertex, as linked lists in one array, which avoids an allocation for each vertex.
struct ReversedDiagram {
    node_count: usize,
    open_states: usize,
    /// By [`ReversedDiagram::vertex`], the last edge that leads there.
    last_into: Vec<Option<EdgeId>>,
    edges: Vec<ReversedEdge>,
}

impl ReversedDiagram {
    fn of(diagram: &DecisionDiagram) -> Self {
        /// Satisfied and violated.
        const END_STATES: usize = 2;

        let node_count = diagram.nodes.len();
        let open_states = diagram.roots.len();
        let mut graph = Self {
            node_count,
            open_states,
            last_into: vec![None; node_count + open_states + END_STATES],
            edges: Vec::with_capacity(2 * node_count + open_states),
        };
        for (index, node) in diagram.nodes.iter().enumerate() {
            let source = DiagramEdge::Node(index as u32);
            graph.add_edge(source, node.low);
            graph.add_edge(source, node.high);
        }
        for (index, &root) in diagram.roots.iter().enumerate() {
            graph.add_edge(DiagramEdge::State(DfaState::open(index)), root);
        }
        graph
    }

    /// The decision nodes are numbered first, then the open states, then `SATISFIED` and `VIOLATED`.
    fn vertex(&self, edge: DiagramEdge) -> usize {
        match edge {
            DiagramEdge::Node(index) => index as usize,
            DiagramEdge::State(DfaState::SATISFIED) => self.node_count + self.open_states,
            DiagramEdge::State(DfaState::VIOLATED) => self.node_count + self.open_states + 1,
            DiagramEdge::State(state) => self.node_count + state.index(),
        }
    }

    fn add_edge(&mut self, source: DiagramEdge, destination: DiagramEdge) {
        let vertex = self.vertex(destination);
        let previous = self.last_into[vertex];
        self.last_into[vertex] = Some(self.edges.len() as EdgeId);
        self.edges.push(ReversedEdge { source, previous });
    }

    /// The source of each edge that leads to `destination`.
    fn sources(&self, destination: DiagramEdge) -> impl Iterator<Item = DiagramEdge> {
        let edge = |id: EdgeId| &self.edges[id as usize];
        let last = self.last_into[self.vertex(destination)].map(edge);
        std::iter::successors(last, move |later| later.previous.map(edge)).map(|edge| edge.source)
    }
}
