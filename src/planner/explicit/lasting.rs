//! Where laps can go on for ever: the greatest set of states from which a lap can be ended without leaving it.

use std::collections::VecDeque;

use super::arena::{LocalTransitions, ProductGraph, ProductNode};
use crate::planner::error::PlanError;
use crate::planner::product::Product;
use crate::planner::winning_region::{WinningKind, WinningRegion};
use crate::solver::{CancellationToken, Cancelled};
use crate::task::{DfaState, Itinerary};
use crate::world::Cell;

/// `product` is that of `itinerary`, with no refuge yet. Finishing the task counts as going on for ever.
pub fn refuge(
    product: &Product,
    itinerary: &Itinerary,
    assurance: WinningKind,
    memory_budget: usize,
    watch: &CancellationToken,
) -> Result<WinningRegion, PlanError> {
    let mut states = product.reachable(itinerary.task.dfa().initial());
    states.retain(|&state| itinerary.circuit(state).is_some());
    let arena = ProductGraph::new(product, states, memory_budget)?;
    let mut search = WinningRegionSearch {
        product,
        itinerary,
        assurance,
        inside: vec![true; arena.nodes()],
        arena: &arena,
        watch,
    };
    loop {
        let ending = search.nodes_that_end_a_lap()?;
        let is_lost = |&node: &ProductNode| search.inside[node] && !ending[node];
        let lost: Vec<ProductNode> = (0..arena.nodes()).filter(is_lost).collect();
        if lost.is_empty() {
            break;
        }
        search.inside = ending;
        search.prune(lost)?;
    }

    let grid = product.world().geometry();
    let mut cells = vec![Vec::new(); product.open_states()];
    for (state, table) in arena.states.iter().zip(search.inside.chunks(grid.area())) {
        cells[state.index()] = table.to_vec();
    }
    Ok(WinningRegion::new(assurance, grid, cells))
}

struct WinningRegionSearch<'a> {
    product: &'a Product,
    itinerary: &'a Itinerary,
    assurance: WinningKind,
    arena: &'a ProductGraph,
    /// By node, whether it has not been ruled out. The lap after the tour has none: its states are rewound.
    inside: Vec<bool>,
    watch: &'a CancellationToken,
}

impl WinningRegionSearch<'_> {
    fn is_past_tour(&self, state: DfaState) -> bool {
        self.itinerary.rewound(state) != state
    }

    fn is_among(&self, nodes: &[bool], state: DfaState, cell: Cell) -> bool {
        self.arena
            .node(self.product, state, cell)
            .is_some_and(|node| nodes[node])
    }

    fn is_inside(&self, state: DfaState, cell: Cell) -> bool {
        state == DfaState::SATISFIED || self.is_among(&self.inside, self.itinerary.rewound(state), cell)
    }

    /// Whether `node` has a command that keeps inside, and that can end where it is `wanted`.
    fn can_reach(&self, node: ProductNode, wanted: impl Fn(DfaState, Cell) -> bool) -> bool {
        let (state, cell) = self.arena.situation(self.product, node);
        if self.is_past_tour(state) {
            return false;
        }
        let surround = LocalTransitions::new(self.product, state, cell);
        let inside = surround.ending(|state, cell| self.is_inside(state, cell));
        let wanted = inside & surround.ending(wanted);
        let keeps_inside = |command| self.assurance == WinningKind::Possible || surround.is_safe(command, inside);
        let mut commands = self.product.commands();
        commands.any(|command| surround.of(command) & wanted != 0 && keeps_inside(command))
    }

    /// A breadth-first search back from the end of the tour.
    fn nodes_that_end_a_lap(&self) -> Result<Vec<bool>, Cancelled> {
        let is_end = |state| state == DfaState::SATISFIED || self.is_past_tour(state);
        let mut is_reached = vec![false; self.arena.nodes()];
        let mut is_queued = vec![false; self.arena.nodes()];
        let mut queue = VecDeque::new();
        let enqueue = |node: ProductNode, is_queued: &mut [bool], queue: &mut VecDeque<ProductNode>| {
            if self.inside[node] && !std::mem::replace(&mut is_queued[node], true) {
                queue.push_back(node);
            }
        };
        let states = self.arena.states.iter().copied().chain([DfaState::SATISFIED]);
        for end in states.filter(|&state| is_end(state)) {
            let visit = |source| enqueue(source, &mut is_queued, &mut queue);
            self.arena.visit_all_sources(self.product, end, visit);
        }
        while let Some(node) = queue.pop_front() {
            self.watch.check()?;
            if !self.can_reach(node, |state, cell| {
                is_end(state) || self.is_among(&is_reached, state, cell)
            }) {
                // It is tried again when another of its outcomes has been reached.
                is_queued[node] = false;
                continue;
            }
            is_reached[node] = true;
            let (state, cell) = self.arena.situation(self.product, node);
            let visit = |source| enqueue(source, &mut is_queued, &mut queue);
            self.arena.visit_sources(self.product, state, cell, visit);
        }
        Ok(is_reached)
    }

    /// Rules out the nodes that can only stand still now that those `lost` are gone, and so on. The next search would
    /// find them too, but only one step of a dead end each time.
    fn prune(&mut self, mut lost: Vec<ProductNode>) -> Result<(), Cancelled> {
        let mut doubtful = Vec::new();
        while let Some(node) = lost.pop() {
            self.watch.check()?;
            let (state, cell) = self.arena.situation(self.product, node);
            if self.product.world().is_free(cell) {
                self.arena
                    .visit_sources(self.product, state, cell, |source| doubtful.push(source));
            }
            for source in doubtful.drain(..) {
                let here = self.arena.situation(self.product, source);
                if self.inside[source] && !self.can_reach(source, |state, cell| (state, cell) != here) {
                    self.inside[source] = false;
                    lost.push(source);
                }
            }
        }
        Ok(())
    }
}
