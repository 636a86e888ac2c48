//! Finds the winning region, where laps can go on for ever: the greatest set of states from which a lap can be ended
//! without leaving the set. It is a nested fixed point, as for a Büchi objective.

use std::collections::VecDeque;

use super::graph::{LocalTransitions, ProductGraph, ProductNode};
use crate::planner::error::PlanError;
use crate::planner::model::product::Product;
use crate::planner::model::winning_region::{WinningKind, WinningRegion};
use crate::solver::{CancellationToken, Cancelled};
use crate::task::{DfaState, Itinerary};
use crate::world::Cell;

/// `product` is that of `itinerary`, with no winning region yet. Finishing the task counts as winning.
pub fn find_winning_region(
    product: &Product,
    itinerary: &Itinerary,
    kind: WinningKind,
    memory_budget: usize,
    token: &CancellationToken,
) -> Result<WinningRegion, PlanError> {
    let mut states = product.reachable_states(itinerary.task.dfa().initial());
    states.retain(|&state| itinerary.order_index(state).is_some());
    let graph = ProductGraph::new(product, states, memory_budget)?;
    let mut search = WinningRegionSearch {
        product,
        itinerary,
        kind,
        inside: vec![true; graph.node_count()],
        graph: &graph,
        token,
    };
    loop {
        let ending = search.nodes_that_end_a_lap()?;
        let is_lost = |&node: &ProductNode| search.inside[node] && !ending[node];
        let lost: Vec<ProductNode> = (0..graph.node_count()).filter(is_lost).collect();
        if lost.is_empty() {
            break;
        }
        search.inside = ending;
        search.prune(lost)?;
    }

    let grid = product.world().geometry();
    let mut cells = vec![Vec::new(); product.open_states()];
    for (state, table) in graph.states.iter().zip(search.inside.chunks(grid.cell_count())) {
        cells[state.index()] = table.to_vec();
    }
    Ok(WinningRegion::new(kind, grid, cells))
}

struct WinningRegionSearch<'a> {
    product: &'a Product,
    itinerary: &'a Itinerary,
    kind: WinningKind,
    graph: &'a ProductGraph,
    /// By node, whether it is still in the candidate region. States of the lap after the tour are rewound before a
    /// look-up.
    inside: Vec<bool>,
    token: &'a CancellationToken,
}

impl WinningRegionSearch<'_> {
    fn is_past_tour(&self, state: DfaState) -> bool {
        self.itinerary.rewound(state) != state
    }

    fn is_among(&self, nodes: &[bool], state: DfaState, cell: Cell) -> bool {
        self.graph
            .node(self.product, state, cell)
            .is_some_and(|node| nodes[node])
    }

    fn is_inside(&self, state: DfaState, cell: Cell) -> bool {
        state == DfaState::SATISFIED || self.is_among(&self.inside, self.itinerary.rewound(state), cell)
    }

    /// Whether `node` has an action that keeps inside the region, and that has an outcome which is `wanted`.
    fn can_reach(&self, node: ProductNode, wanted: impl Fn(DfaState, Cell) -> bool) -> bool {
        let (state, cell) = self.graph.state_and_cell(self.product, node);
        if self.is_past_tour(state) {
            return false;
        }
        let transitions = LocalTransitions::new(self.product, state, cell);
        let inside = transitions.outcomes_where(|state, cell| self.is_inside(state, cell));
        let wanted = inside & transitions.outcomes_where(wanted);
        let keeps_inside = |command| self.kind == WinningKind::Possible || transitions.is_safe(command, inside);
        let mut commands = self.product.commands(state);
        commands.any(|command| transitions.outcomes_of(command) & wanted != 0 && keeps_inside(command))
    }

    /// A breadth-first search back from the end of the tour.
    fn nodes_that_end_a_lap(&self) -> Result<Vec<bool>, Cancelled> {
        let is_end = |state| state == DfaState::SATISFIED || self.is_past_tour(state);
        let mut is_reached = vec![false; self.graph.node_count()];
        let mut is_queued = vec![false; self.graph.node_count()];
        let mut queue = VecDeque::new();
        let enqueue = |node: ProductNode, is_queued: &mut [bool], queue: &mut VecDeque<ProductNode>| {
            if self.inside[node] && !std::mem::replace(&mut is_queued[node], true) {
                queue.push_back(node);
            }
        };
        let states = self.graph.states.iter().copied().chain([DfaState::SATISFIED]);
        for end in states.filter(|&state| is_end(state)) {
            let visit = |predecessor| enqueue(predecessor, &mut is_queued, &mut queue);
            self.graph.visit_all_predecessors(self.product, end, visit);
        }
        while let Some(node) = queue.pop_front() {
            self.token.check()?;
            if !self.can_reach(node, |state, cell| {
                is_end(state) || self.is_among(&is_reached, state, cell)
            }) {
                // The node is tried again when another of its successors has been reached.
                is_queued[node] = false;
                continue;
            }
            is_reached[node] = true;
            let (state, cell) = self.graph.state_and_cell(self.product, node);
            let visit = |predecessor| enqueue(predecessor, &mut is_queued, &mut queue);
            self.graph.visit_predecessors(self.product, state, cell, visit);
        }
        Ok(is_reached)
    }

    /// Removes the nodes that can only stand still now that the `lost` nodes are gone, and so on. The next search would
    /// find them too, but only one step of a dead end each time.
    fn prune(&mut self, mut lost: Vec<ProductNode>) -> Result<(), Cancelled> {
        let mut to_recheck = Vec::new();
        while let Some(node) = lost.pop() {
            self.token.check()?;
            let (state, cell) = self.graph.state_and_cell(self.product, node);
            if self.product.world().is_free(cell) {
                self.graph
                    .visit_predecessors(self.product, state, cell, |predecessor| to_recheck.push(predecessor));
            }
            for predecessor in to_recheck.drain(..) {
                let here = self.graph.state_and_cell(self.product, predecessor);
                if self.inside[predecessor] && !self.can_reach(predecessor, |state, cell| (state, cell) != here) {
                    self.inside[predecessor] = false;
                    lost.push(predecessor);
                }
            }
        }
        Ok(())
    }
}
