//! Which states of an automaton on endless runs can still be satisfied.
//!
//! The graph is the decision diagram itself, with a vertex for each test and each state, so no letter is listed.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashSet;

use super::automaton::RabinPair;
use crate::task::automata::diagram::{DecisionDiagram, DiagramEdge};
use crate::task::automata::product::ProductBuilder;
use crate::task::automata::reach::{WordQuantifier, reaching_satisfied};
use crate::task::automata::state::DfaState;
use crate::task::error::TaskError;

pub struct NonEmptiness {
    /// By open state, whether some run from it is accepted.
    pub is_hopeful: Vec<bool>,
    /// Those that accept some run.
    pub regimes: Vec<RabinPair>,
}

/// `marks` are as in `Mark::guard`.
pub fn hope(
    transitions: &DecisionDiagram,
    marks: &[DecisionDiagram],
    regimes: Vec<RabinPair>,
) -> Result<NonEmptiness, TaskError> {
    let mut to_acceptance = transitions.clone();
    let mut accepting = Vec::new();
    for regime in regimes {
        let mut allowed = transitions.clone();
        for &mark in &regime.shunned {
            let unless_marked = |ends: &[DfaState]| match ends[1] {
                DfaState::SATISFIED => DfaState::VIOLATED,
                _ => ends[0],
            };
            allowed = ProductBuilder::by_state(&[&allowed, &marks[mark]], unless_marked)?;
        }
        let cycles = CyclicComponents::of(&allowed);
        let mut accepts = false;
        for states in &cycles.states {
            if regime.sought.iter().all(|&mark| cycles.pass(states, &marks[mark])) {
                to_acceptance.roots[states[0].index()] = DiagramEdge::State(DfaState::SATISFIED);
                accepts = true;
            }
        }
        accepting.extend(accepts.then_some(regime));
    }
    let mut is_hopeful = vec![false; transitions.roots.len()];
    for reaching in reaching_satisfied(&to_acceptance, WordQuantifier::AtLeastOne) {
        is_hopeful[reaching.state.index()] = true;
    }
    Ok(NonEmptiness {
        is_hopeful,
        regimes: accepting,
    })
}

/// The strongly connected parts of a diagram that hold a cycle.
struct CyclicComponents<'a> {
    diagram: &'a DecisionDiagram,
    /// By part, its states.
    states: Vec<Vec<DfaState>>,
    /// By [`vertex`], its index into `states`.
    part_of: Vec<Option<usize>>,
}

/// The open states come first, and then the tests.
fn vertex(diagram: &DecisionDiagram, jump: DiagramEdge) -> Option<usize> {
    match jump {
        DiagramEdge::State(state) => state.is_open().then(|| state.index()),
        DiagramEdge::Test(index) => Some(diagram.roots.len() + index as usize),
    }
}

impl<'a> CyclicComponents<'a> {
    fn of(diagram: &'a DecisionDiagram) -> Self {
        let open_states = diagram.roots.len();
        let vertices = open_states + diagram.tests.len();
        let mut graph = DiGraph::<(), ()>::new();
        for _ in 0..vertices {
            graph.add_node(());
        }
        let of_states = diagram.roots.iter().copied().enumerate();
        let tests = (open_states..).zip(&diagram.tests);
        let of_tests = tests.flat_map(|(from, test)| [(from, test.low), (from, test.high)]);
        for (from, jump) in of_states.chain(of_tests) {
            if let Some(to) = vertex(diagram, jump) {
                graph.add_edge(NodeIndex::new(from), NodeIndex::new(to), ());
            }
        }

        let mut cycles = Self {
            diagram,
            states: Vec::new(),
            part_of: vec![None; vertices],
        };
        for part in kosaraju_scc(&graph) {
            if part.len() == 1 && !graph.contains_edge(part[0], part[0]) {
                continue;
            }
            for member in &part {
                cycles.part_of[member.index()] = Some(cycles.states.len());
            }
            let states = part
                .iter()
                .map(|member| member.index())
                .filter(|&index| index < open_states);
            cycles.states.push(states.map(DfaState::open).collect());
        }
        cycles
    }

    /// Whether some transition within the part that has these `states` is marked.
    fn pass(&self, states: &[DfaState], mark: &DecisionDiagram) -> bool {
        let part = self.part_of[states[0].index()];
        let roots = |&state: &DfaState| (self.diagram.root(state), mark.root(state));
        let mut stack: Vec<(DiagramEdge, DiagramEdge)> = states.iter().map(roots).collect();
        let mut seen = FxHashSet::default();
        while let Some((onward, marking)) = stack.pop() {
            let is_within = vertex(self.diagram, onward).is_some_and(|vertex| self.part_of[vertex] == part);
            if !is_within || marking == DiagramEdge::State(DfaState::VIOLATED) || !seen.insert((onward, marking)) {
                continue;
            }
            // From a vertex of the part, some way leads to one of its states.
            let DiagramEdge::Test(of_mark) = marking else {
                return true;
            };
            let mut prop = mark.test(of_mark).prop;
            if let DiagramEdge::Test(index) = onward {
                prop = prop.min(self.diagram.test(index).prop);
            }
            for value in [false, true] {
                stack.push((
                    self.diagram.given(onward, prop, value),
                    mark.given(marking, prop, value),
                ));
            }
        }
        false
    }
}
