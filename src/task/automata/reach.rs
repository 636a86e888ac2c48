//! Which states reach `SATISFIED`, by a search backwards through the decision diagram.
//!
//! The graph has a vertex for each test and each state. A test has an edge for each of its two branches, and an
//! open state has one to its root. Only a state's edge reads a letter, so it is the only one with a cost.

use std::collections::VecDeque;

use super::diagram::{DecisionDiagram, DiagramEdge};
use super::state::DfaState;

/// Which words from a state have to satisfy the task.
#[derive(Clone, Copy)]
pub enum WordQuantifier {
    AtLeastOne,
    All,
}

/// An open state that reaches `SATISFIED`, with the letters it takes.
pub struct ReachingState {
    pub state: DfaState,
    pub letters: u32,
}

/// The open states from which `words` satisfy the task, nearest first.
pub fn reaching_satisfied(diagram: &DecisionDiagram, words: WordQuantifier) -> Vec<ReachingState> {
    let branches_needed: u8 = match words {
        WordQuantifier::AtLeastOne => 1,
        WordQuantifier::All => 2,
    };
    let graph = ReversedDiagram::of(diagram);
    let mut found = Vec::new();
    let mut branches_arrived = vec![0; diagram.tests.len()];
    // Free edges go to the front and the others to the back, so the queue stays ordered by letters.
    let mut queue = VecDeque::from([(DiagramEdge::State(DfaState::SATISFIED), 0)]);
    while let Some((reached, letters)) = queue.pop_front() {
        for source in graph.sources(reached) {
            match source {
                DiagramEdge::State(state) => {
                    found.push(ReachingState {
                        state,
                        letters: letters + 1,
                    });
                    queue.push_back((source, letters + 1));
                }
                DiagramEdge::Test(index) => {
                    let arrived = &mut branches_arrived[index as usize];
                    *arrived += 1;
                    if *arrived == branches_needed {
                        queue.push_front((source, letters));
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

/// The edges into each vertex, as linked lists in one array. That takes no allocation for each vertex.
struct ReversedDiagram {
    tests: usize,
    open_states: usize,
    /// By [`ReversedDiagram::vertex`], the last edge that leads there.
    last_into: Vec<Option<EdgeId>>,
    edges: Vec<ReversedEdge>,
}

impl ReversedDiagram {
    fn of(diagram: &DecisionDiagram) -> Self {
        /// Satisfied and violated.
        const END_STATES: usize = 2;

        let tests = diagram.tests.len();
        let open_states = diagram.roots.len();
        let mut graph = Self {
            tests,
            open_states,
            last_into: vec![None; tests + open_states + END_STATES],
            edges: Vec::with_capacity(2 * tests + open_states),
        };
        for (index, test) in diagram.tests.iter().enumerate() {
            let source = DiagramEdge::Test(index as u32);
            graph.add_edge(source, test.low);
            graph.add_edge(source, test.high);
        }
        for (index, &root) in diagram.roots.iter().enumerate() {
            graph.add_edge(DiagramEdge::State(DfaState::open(index)), root);
        }
        graph
    }

    /// The tests are numbered first, then the open states, then the two that end the task.
    fn vertex(&self, jump: DiagramEdge) -> usize {
        match jump {
            DiagramEdge::Test(index) => index as usize,
            DiagramEdge::State(DfaState::SATISFIED) => self.tests + self.open_states,
            DiagramEdge::State(DfaState::VIOLATED) => self.tests + self.open_states + 1,
            DiagramEdge::State(state) => self.tests + state.index(),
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
