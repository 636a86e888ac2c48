//! Reachability and strongly connected components in an automaton.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use crate::task::DfaState;

/// The strongly connected components of the states that `successors` lead to from `starts`, which are all open. Each
/// component comes after those that it leads to.
pub fn components_from<I: Iterator<Item = DfaState>>(
    starts: &[DfaState],
    open_states: usize,
    successors: impl Fn(DfaState) -> I,
) -> Vec<Vec<DfaState>> {
    let mut graph = DiGraph::<DfaState, ()>::new();
    let mut node_of = vec![None; open_states];
    for &start in starts {
        node_of[start.index()].get_or_insert_with(|| graph.add_node(start));
    }

    // Nodes are numbered as they are found, so the graph is its own breadth-first queue.
    let mut explored = 0;
    while explored < graph.node_count() {
        let from = NodeIndex::new(explored);
        for next in successors(graph[from]) {
            let to = *node_of[next.index()].get_or_insert_with(|| graph.add_node(next));
            graph.add_edge(from, to, ());
        }
        explored += 1;
    }

    let states_of = |nodes: Vec<NodeIndex>| nodes.into_iter().map(|node| graph[node]).collect();
    kosaraju_scc(&graph).into_iter().map(states_of).collect()
}

/// The open states that `successors` lead to from `start`, itself included, nearest first.
pub fn reachable_from<I: Iterator<Item = DfaState>>(
    start: DfaState,
    open_states: usize,
    successors: impl Fn(DfaState) -> I,
) -> Vec<DfaState> {
    let mut is_found = vec![false; open_states];
    let mut is_new = |state: &DfaState| state.is_open() && !std::mem::replace(&mut is_found[state.index()], true);
    let mut found: Vec<DfaState> = Some(start).filter(&mut is_new).into_iter().collect();
    let mut explored = 0;
    while let Some(&state) = found.get(explored) {
        found.extend(successors(state).filter(&mut is_new));
        explored += 1;
    }
    found
}
