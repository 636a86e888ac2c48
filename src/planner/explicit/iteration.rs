//! The optimal policy by value iteration on single states, greatest value first.
//!
//! Values rise from 0, so the greedy policy earns at least what they promise.

use std::sync::Arc;

use super::arena::{LocalTransitions, ProductGraph};
use crate::planner::command::GridAction;
use crate::planner::error::PlanError;
use crate::planner::policy::{ActionChoice, ActionDistribution, ChainState, Policy};
use crate::planner::product::Product;
use crate::solver::{CancellationToken, Cancelled, Discount, SweepQueue, action_values};
use crate::task::DfaState;
use crate::world::{Cell, HazardMap};

/// Where a policy waits for rare slips, values crawl. After so many backups, and so many more for each node, the
/// tolerance is loosened by this factor, and again after each as many.
const BASE_EFFORT: usize = 500_000;
const EFFORT_PER_NODE: usize = 200;
const LOOSENING: f64 = 100.0;
/// Below 1, so that every node that can succeed gets a value.
const MAX_TOLERANCE: f64 = 0.01;

pub struct ExplicitPolicy {
    product: Arc<Product>,
    discount: Discount,
    arena: ProductGraph,
    /// By node.
    values: Vec<f64>,
    tolerance: f64,
}

impl ExplicitPolicy {
    /// Solves the layers of these `states`.
    pub fn solve(
        product: &Arc<Product>,
        states: Vec<DfaState>,
        discount: Discount,
        memory_budget: usize,
        watch: &CancellationToken,
    ) -> Result<Self, PlanError> {
        let arena = ProductGraph::new(product, states, memory_budget)?;
        let mut policy = Self {
            product: product.clone(),
            discount,
            values: vec![0.0; arena.nodes()],
            arena,
            tolerance: discount.tolerance(),
        };
        policy.iterate(watch)?;
        Ok(policy)
    }

    pub fn states(&self) -> &[DfaState] {
        &self.arena.states
    }

    /// Whether the values have settled in full. If not, the policy still earns what they promise.
    pub fn is_settled(&self) -> bool {
        self.tolerance == self.discount.tolerance()
    }

    fn iterate(&mut self, watch: &CancellationToken) -> Result<(), Cancelled> {
        let product = &self.product;
        let mut agenda = SweepQueue::new(self.arena.nodes());
        self.arena
            .visit_all_sources(product, DfaState::SATISFIED, |node| agenda.wake(node, 1.0));
        let effort = BASE_EFFORT + EFFORT_PER_NODE * self.arena.nodes();
        let mut backups = 0;
        while let Some(node) = agenda.take() {
            watch.check()?;
            backups += 1;
            if backups % effort == 0 {
                self.tolerance = (self.tolerance * LOOSENING).min(MAX_TOLERANCE);
            }
            let (state, cell) = self.arena.situation(product, node);
            let new = self.best(state, cell).map_or(0.0, |(_, value)| value);
            if new - self.values[node] > self.tolerance * new {
                self.values[node] = new;
                self.arena
                    .visit_sources(product, state, cell, |source| agenda.wake(source, new));
            }
        }
        Ok(())
    }

    /// The best command and its worth, unless none is worth anything.
    fn best(&self, state: DfaState, cell: Cell) -> Option<(GridAction, f64)> {
        let product = &*self.product;
        let world = product.world();
        let arrival = |to| self.arrival(product, state, to);
        let moves = action_values(world, product.exposure(state), self.discount, cell, arrival);
        let surround = product.is_safe_for_ever(state).then(|| {
            let surround = LocalTransitions::new(product, state, cell);
            (surround.ending(|next, _| next != DfaState::VIOLATED), surround)
        });

        let mut best = None;
        let mut best_value = 0.0;
        for command in product.commands() {
            let value = match command {
                GridAction::Go(heading) => moves[heading.index()],
                GridAction::Stay if product.enter(state, cell) == state => continue,
                GridAction::Stay => command.discount(self.discount, world.footing(cell)) * arrival(cell),
            };
            let is_barred = |(allowed, surround): &(_, LocalTransitions)| !surround.is_safe(command, *allowed);
            if value > best_value && !surround.as_ref().is_some_and(is_barred) {
                best = Some((command, value));
                best_value = value;
            }
        }
        best
    }
}

impl Policy for ExplicitPolicy {
    fn choices(&self, at: ChainState) -> ActionDistribution {
        let best = self
            .arena
            .node(&self.product, at.state, at.cell)
            .and_then(|_| self.best(at.state, at.cell));
        best.into_iter()
            .map(|(command, _)| ActionChoice::certain(command))
            .collect()
    }

    fn value(&self, state: DfaState, cell: Cell) -> f64 {
        let node = self.arena.node(&self.product, state, cell);
        node.map_or(0.0, |node| self.values[node])
    }

    fn hazard(&self, state: DfaState) -> Option<&Arc<HazardMap>> {
        state.is_open().then(|| self.product.exposure(state))?.hazard.as_ref()
    }
}
