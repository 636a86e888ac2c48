//! The non-emptiness check: from which states a Rabin automaton accepts some run.
//!
//! The graph is the decision diagram itself, with a vertex for each decision node and each state, so letters are never
//! enumerated.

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
    pub is_non_empty: Vec<bool>,
    /// The pairs that accept some run.
    pub accepting_pairs: Vec<RabinPair>,
}

/// A pair accepts some run if, with its Fin transitions removed, a strongly connected component has a transition of
/// each of its Inf sets. A state is non-empty if it reaches such a component or `SATISFIED`.
///
/// `sets` has the diagram of each acceptance set, as in `AcceptanceSet::guard`.
pub fn check_non_emptiness(
    transitions: &DecisionDiagram,
    sets: &[DecisionDiagram],
    pairs: Vec<RabinPair>,
) -> Result<NonEmptiness, TaskError> {
    let mut to_acceptance = transitions.clone();
    let mut accepting_pairs = Vec::new();
    for pair in pairs {
        let mut allowed = transitions.clone();
        for &set in &pair.fin {
            let unless_in_set = |successors: &[DfaState]| match successors[1] {
                DfaState::SATISFIED => DfaState::VIOLATED,
                _ => successors[0],
            };
            allowed = ProductBuilder::product_by_state(&[&allowed, &sets[set]], unless_in_set)?;
        }
        let components = CyclicComponents::of(&allowed);
        let mut accepts = false;
        for states in &components.states {
            if pair.inf.iter().all(|&set| components.intersects(states, &sets[set])) {
                to_acceptance.roots[states[0].index()] = DiagramEdge::State(DfaState::SATISFIED);
                accepts = true;
            }
        }
        accepting_pairs.extend(accepts.then_some(pair));
    }
    let mut is_non_empty = vec![false; transitions.roots.len()];
    for reaching in reaching_satisfied(&to_acceptance, WordQuantifier::AtLeastOne) {
        is_non_empty[reaching.state.index()] = true;
    }
    Ok(NonEmptiness {
        is_non_empty,
        accepting_pairs,
    })
}

/// The strongly connected components of a diagram that contain a cycle.
struct CyclicComponents<'a> {
    diagram: &'a DecisionDiagram,
    /// By component, its states.
    states: Vec<Vec<DfaState>>,
    /// By [`vertex`], the component's index into `states`.
    component_of: Vec<Option<usize>>,
}

/// The open states come first, and then the decision nodes. The two sinks have no vertex.
fn vertex(diagram: &DecisionDiagram, edge: DiagramEdge) -> Option<usize> {
    match edge {
        DiagramEdge::State(state) => state.is_open().then(|| state.index()),
        DiagramEdge::Node(index) => Some(diagram.roots.len() + index as usize),
    }
}

impl<'a> CyclicComponents<'a> {
    fn of(diagram: &'a DecisionDiagram) -> Self {
        let open_states = diagram.roots.len();
        let vertices = open_states + diagram.nodes.len();
        let mut graph = DiGraph::<(), ()>::new();
        for _ in 0..vertices {
            graph.add_node(());
        }
        let of_states = diagram.roots.iter().copied().enumerate();
        let nodes = (open_states..).zip(&diagram.nodes);
        let of_nodes = nodes.flat_map(|(from, node)| [(from, node.low), (from, node.high)]);
        for (from, edge) in of_states.chain(of_nodes) {
            if let Some(to) = vertex(diagram, edge) {
                graph.add_edge(NodeIndex::new(from), NodeIndex::new(to), ());
            }
        }

        let mut components = Self {
            diagram,
            states: Vec::new(),
            component_of: vec![None; vertices],
        };
        for component in kosaraju_scc(&graph) {
            if component.len() == 1 && !graph.contains_edge(component[0], component[0]) {
                continue;
            }
            for member in &component {
                components.component_of[member.index()] = Some(components.states.len());
            }
            let states = component
                .iter()
                .map(|member| member.index())
                .filter(|&index| index < open_states);
            components.states.push(states.map(DfaState::open).collect());
        }
        components
    }

    /// Whether `set` contains some transition within the component that has these `states`.
    fn intersects(&self, states: &[DfaState], set: &DecisionDiagram) -> bool {
        let component = self.component_of[states[0].index()];
        let roots = |&state: &DfaState| (self.diagram.root(state), set.root(state));
        let mut stack: Vec<(DiagramEdge, DiagramEdge)> = states.iter().map(roots).collect();
        let mut seen = FxHashSet::default();
        while let Some((transition, membership)) = stack.pop() {
            let is_within =
                vertex(self.diagram, transition).is_some_and(|vertex| self.component_of[vertex] == component);
            if !is_within
                || membership == DiagramEdge::State(DfaState::VIOLATED)
                || !seen.insert((transition, membership))
            {
                continue;
            }
            // The letters so far are in the set, and from any vertex of the component some path leads to one of its
            // states.
            let DiagramEdge::Node(set_node) = membership else {
                return true;
            };
            let mut prop = set.node(set_node).prop;
            if let DiagramEdge::Node(index) = transition {
                prop = prop.min(self.diagram.node(index).prop);
            }
            for value in [false, true] {
                stack.push((
                    self.diagram.cofactor(transition, prop, value),
                    set.cofactor(membership, prop, value),
                ));
            }
        }
        false
    }
}
